"""Overcompensation: more young crabs surviving once the large ones are gone.

No records can fit it, so it is an assumption. See docs/model.md, "A rebound".
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from engine.cache import Cache
from engine.forecast.result import Forecast, Forecasting
from engine.forecast.scenario import Scenario

MOST_BREAK_EVEN = 30
ASSUMED_REBOUND = 3  # where one is needed and the user has set none; our assumption
_TRIED = (1, 2, 3.5, 6, 10, 18, MOST_BREAK_EVEN)  # in turn, since the gain need not fall steadily
_PRECISION = 0.01

_found = Cache(megabytes=100)  # each is far smaller than the cache reckons


def break_even_rebound(forecast: Forecast) -> float | None:
    """The least rebound at which the plan's median gain in biomass through the season is gone.

    It is None for a plan with no traps, or one that still gains at `MOST_BREAK_EVEN`.
    """
    forecaster, scenario = forecast.forecaster, replace(forecast.scenario, rebound=1)
    return _found.get((forecaster.key, scenario), lambda: (_break_even(forecaster, scenario),))[0]


def is_break_even_known(forecaster: Forecasting, scenario: Scenario) -> bool:
    """Whether it has been worked out, which takes about as long as eight forecasts."""
    scenario = replace(scenario.for_fit(forecaster.posterior), rebound=1)
    return _found.peek((forecaster.key, scenario)) is not None


def _break_even(forecaster: Forecasting, scenario: Scenario) -> float | None:
    if not (scenario.carried_out and scenario.schedule.any()):
        return None
    change = partial(_median_change, forecaster, scenario)
    below = change(_TRIED[0])
    if below >= 0:
        return 1.0
    for low, high in pairwise(_TRIED):
        if (above := change(high)) >= 0:
            return _first_root(change, (low, below), (high, above))
        below = above
    return None


def _median_change(forecaster: Forecasting, scenario: Scenario, rebound: float) -> float:
    forecast = forecaster.run(replace(scenario, rebound=rebound))
    return float(np.median(forecast.change("season_biomass")))


def _first_root(
    change: Callable[[float], float], low: tuple[float, float], high: tuple[float, float]
) -> float:
    """By false position, on the multiples of `_PRECISION`. Each end is a rebound and its change."""
    while high[0] - low[0] > 1.5 * _PRECISION:
        guess = low[0] + (high[0] - low[0]) * low[1] / (low[1] - high[1])
        guess = round(min(max(guess, low[0] + _PRECISION), high[0] - _PRECISION), 2)
        # Halving the far end's value keeps it from staying put (the Illinois method).
        if (found := change(guess)) >= 0:
            low, high = (low[0], low[1] / 2), (guess, found)
        else:
            low, high = (guess, found), (high[0], high[1] / 2)
    return float(high[0])

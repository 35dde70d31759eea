"""Overcompensation, or the hydra effect: more young survive once the large crabs are gone.

No records can fit it, so it is an assumption. This module finds the rebound at which a plan stops
paying, and the catch that would first show one. See docs/model.md, "A rebound".
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.forecast.forecaster import Forecaster
from engine.forecast.outlook import start_of
from engine.forecast.result import Forecast, Forecasting
from engine.forecast.scenario import Scenario
from engine.model.conditions import Conditions, stream
from engine.model.grid import PERIODS, RECRUIT_PERIOD, share_below
from engine.model.prediction import Start, predict
from engine.posterior.derived import offered_traps
from engine.support.cache import Cache

MAX_BREAK_EVEN = 30
ASSUMED_REBOUND = 3  # where one is needed and the user has set none; our assumption
_TRIED = (1, 2, 3.5, 6, 10, 18, MAX_BREAK_EVEN)  # in turn, since the gain need not fall steadily
_PRECISION = 0.01

_break_evens = Cache(megabytes=100)  # each is far smaller than the cache reckons


def break_even_rebound(forecast: Forecast) -> float | None:
    """The least rebound at which the plan's median gain in biomass through the season is gone.

    It is None for a plan with no traps, or one that still gains at `MAX_BREAK_EVEN`.
    """
    forecaster = forecast.forecaster
    scenario = replace(forecast.scenario, rebound=1)
    return _break_evens.get(
        (forecaster.key, scenario), lambda: (_break_even(forecaster, scenario),)
    )[0]


def is_break_even_known(forecaster: Forecasting, scenario: Scenario) -> bool:
    """Whether it has been worked out, which takes about as long as eight forecasts."""
    scenario = replace(scenario.for_fit(forecaster.posterior), rebound=1)
    return _break_evens.peek((forecaster.key, scenario)) is not None


def _break_even(forecaster: Forecasting, scenario: Scenario) -> float | None:
    if not (scenario.carried_out and scenario.schedule.any()):
        return None
    change = partial(_median_change, forecaster, scenario)
    at_low = change(_TRIED[0])
    if at_low >= 0:
        return 1.0
    for low, high in pairwise(_TRIED):
        at_high = change(high)
        if at_high >= 0:
            return _false_position(change, low, at_low, high, at_high)
        at_low = at_high
    return None


def _false_position(
    f: Callable[[float], float], low: float, f_low: float, high: float, f_high: float
) -> float:
    """The root of `f` in a bracket, by the Illinois method, as a multiple of `_PRECISION`.

    SciPy's root finders cannot keep to a grid, and so could give a rebound that still pays.
    """
    while high - low > 1.5 * _PRECISION:
        guess = low + (high - low) * f_low / (f_low - f_high)
        guess = round(min(max(guess, low + _PRECISION), high - _PRECISION), 2)
        value = f(guess)
        # Halving the far end's value keeps it from staying put.
        if value >= 0:
            high = guess
            f_high = value
            f_low /= 2
        else:
            low = guess
            f_low = value
            f_high /= 2
    return float(high)


def _median_change(forecaster: Forecasting, scenario: Scenario, rebound: float) -> float:
    forecast = forecaster.run(replace(scenario, rebound=rebound))
    return float(np.median(forecast.change("season_biomass")))


WATCH_TRAP_DAYS = 20  # of each type in a half-month, if the plan sets none late; our assumption
MAX_FALSE_ALARMS = 0.1  # for a sign that one site can rely on; our choice
_MIN_RISE = 1.1  # times the recruits, below which there is nothing to look for
_AS_CLEAR = 0.02  # in false alarms, within which an earlier month is preferred
_MONTHS = range(RECRUIT_PERIOD // 2 + 1, PERIODS // 2 + 1)  # from August, once the young have come

_signs = Cache(megabytes=20)


class FirstSign(NamedTuple):
    """The catch that would first show a rebound: `crabs` small crabs in one trap type and month."""

    rebound: float
    year: int
    month: int  # from April
    trap: str
    trap_days: float
    is_planned: bool  # or else those traps would have to be set for the purpose
    crabs: int
    usual_crabs: int  # the median with no rebound
    false_alarms: float  # the share of years with no rebound that would bring as many

    @property
    def can_be_told_apart(self) -> bool:
        return self.false_alarms <= MAX_FALSE_ALARMS


def first_sign(forecaster: Forecaster, scenario: Scenario) -> FirstSign | None:
    """The clearest early sign of a rebound, in the plan's second season.

    That is the first with fewer large crabs in spring than with no traps. It is None if the plan
    takes too few large crabs for its recruits to rise.
    """
    rebound = scenario.rebound if scenario.has_rebound else ASSUMED_REBOUND
    scenario = replace(scenario, rebound=rebound, years=2, burn_in=0)
    key = forecaster.key, scenario
    return _signs.get(key, lambda: (_first_sign(forecaster, scenario),))[0]


def _first_sign(forecaster: Forecaster, scenario: Scenario) -> FirstSign | None:
    forecast = forecaster.run(scenario)
    traps = forecaster.posterior.traps
    start = start_of(forecaster, scenario, scenario.draws)
    draws = len(start.crabs)
    with_rebound = forecast.recruits_multiple()[:draws, 1]
    ordinary = forecaster.run(replace(scenario, rebound=1)).recruits_multiple()[:draws, 1]
    if np.median(with_rebound / ordinary) < _MIN_RISE:
        return None

    effort = scenario.carried_out * scenario.schedule_for(traps)
    spring = predict(start, effort, stream(scenario.seed, "outlook")).next_spring[:draws]
    late = slice(2 * _MONTHS[0], PERIODS - 1)
    is_planned = bool(effort[late].any())
    if not is_planned:
        effort[late] = WATCH_TRAP_DAYS * np.isin(traps, offered_traps(forecaster.posterior))
    second = start._replace(crabs=spring, counted=share_below(scenario.small_below_mm))
    seed = (scenario.seed + 1) % 2**32
    years = start_of(forecaster, replace(scenario, seed=seed), scenario.draws)

    def catch_with(recruits_multiple: np.ndarray) -> np.ndarray:
        season = second._replace(conditions=partial(_with_recruits, years, recruits_multiple))
        return predict(season, effort, stream(seed, "outlook")).catch

    high = catch_with(with_rebound)
    usual = catch_with(ordinary)

    signs = []
    for month in _MONTHS:
        periods = slice(2 * month, 2 * month + 2)
        for trap in np.flatnonzero(effort[periods].any(axis=0)):
            caught = high[:, periods, trap].sum(axis=1)
            usually = usual[:, periods, trap].sum(axis=1)
            crabs = round(np.median(caught))
            sign = FirstSign(
                rebound=scenario.rebound,
                year=forecast.start_year + 1,
                month=month,
                trap=traps[trap],
                trap_days=float(effort[periods, trap].sum()),
                is_planned=is_planned,
                crabs=crabs,
                usual_crabs=round(np.median(usually)),
                false_alarms=float(np.mean(usually >= crabs)),
            )
            signs.append(sign)
    fewest = min(sign.false_alarms for sign in signs)
    return next(sign for sign in signs if sign.false_alarms <= fewest + _AS_CLEAR)


def _with_recruits(start: Start, multiple: np.ndarray, count: int) -> Conditions:
    years = start.conditions(count)
    return years._replace(recruits=years.recruits * multiple)

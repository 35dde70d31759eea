"""Forecasts boiled down to estimates. The page, the command line and reports all use these."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from engine.forecast.estimates import INTERVALS, Estimate, estimate, ratio
from engine.forecast.rebound import break_even_rebound
from engine.forecast.result import MEASURES, NO_TRAPPING, SPRING, Forecast, Forecasting
from engine.forecast.scenario import Scenario
from engine.posterior.derived import offered_traps
from engine.support.cache import Cache

# The paper's efforts, and enough others for a smooth curve on a logarithmic axis.
CURVE_TRAP_DAYS = (14, 28, 56, 112, 280, 560, 840, 1400, 2800, 5600, 11200)
CHARTED = (*SPRING, "catch_rate", "season_biomass")
_UNCERTAIN_SIZE = 4  # times, across the middle 90% of the first spring's crabs; our choice

_curves = Cache(megabytes=10)


class Outcome(NamedTuple):
    """One long-run measure, and how it compares with a baseline draw by draw."""

    mean: float
    level: Estimate
    change: Estimate
    percent_change: Estimate
    chance_higher: float


class EffortCurves(NamedTuple):
    """The outcome of each trap type alone, at each of `CURVE_TRAP_DAYS`.

    The `most_` fields are the highest that any of their bands reaches, for axes that hold still.
    """

    traps: Sequence[str]
    percent_left: np.ndarray  # [charted measure, median or low or high, trap, effort]
    most_in_a_year: np.ndarray  # [whether scaled, charted measure]
    most_of_a_size: np.ndarray  # [whether scaled]
    most_ratio: float


@lru_cache(32)  # a forecast's sentences and figures ask for the same few
def outcome(forecast: Forecast, measure: str, baseline: str = NO_TRAPPING) -> Outcome:
    """A measure's long-run level, and its paired change from a baseline."""
    level = forecast.long_run(measure)
    before = forecast.baseline(baseline).long_run(measure)
    change = level - before
    together = estimate(np.stack([level, change, 100 * ratio(change, before)], axis=1))
    of_level, of_change, of_percent = (Estimate(*row) for row in np.transpose(together).tolist())
    return Outcome(
        mean=float(level.mean()),
        level=of_level,
        change=of_change,
        percent_change=of_percent,
        chance_higher=float(np.mean(change > 0)),
    )


def judged_by(measure: str, scenario: Scenario) -> str:
    """The measure to judge a plan by. Under a rebound, spring counts would make it good news."""
    return "season_biomass" if scenario.has_rebound and measure in SPRING else measure


def young_at_peak(forecast: Forecast) -> tuple[Estimate, Estimate]:
    """Small crabs in the half-month with most, and their percentage change from no trapping."""
    level = forecast.by_period("small").max(axis=1)
    before = forecast.no_trapping.by_period("small").max(axis=1)
    return estimate(level), estimate(100 * ratio(level - before, before))


def increases_small_crabs(forecast: Forecast) -> bool:
    """Whether small crabs typically rise by 1% or more, and do so in most draws."""
    small = outcome(forecast, "small")
    return small.percent_change.median >= 1 and small.chance_higher > 0.5


def size_ratio(forecast: Forecast) -> np.ndarray:
    """The stable size distribution over no trapping's; NaN at sizes too rare to compare."""
    untrapped = forecast.no_trapping.size_distribution
    mean = untrapped.mean(axis=0)
    return ratio(forecast.size_distribution, untrapped * (mean > 0.01 * mean.sum()))


def size_is_uncertain(forecast: Forecast) -> bool:
    """Whether doubt about the site's size, which all plans share, would hide what they do."""
    return is_uncertain(forecast.at_start("total"))


def is_uncertain(crabs: np.ndarray) -> bool:
    """Whether the draws of a spring's crabs span too wide a range to show as they are."""
    _, low, high = estimate(crabs)
    return bool(high > _UNCERTAIN_SIZE * low)


def scale(forecast: Forecast, measure: str, is_scaled: bool) -> np.ndarray:
    """The multiplier [draw, 1] that makes a measure a percentage of its untrapped level, or 1."""
    level = forecast.no_trapping.long_run(measure)[:, None]
    return ratio(np.full_like(level, 100), level) if is_scaled else np.ones_like(level)


def percent_left(forecast: Forecast, measure: str) -> np.ndarray:
    """A long-run measure as a percentage of no trapping's: [draw]."""
    return 100 * ratio(forecast.long_run(measure), forecast.no_trapping.long_run(measure))


def effort_curves(
    forecaster: Forecasting, scenario: Scenario, interval: str = "90"
) -> EffortCurves:
    """Outcome against effort, with the scenario's assumptions, over the periods that it traps."""
    trapped = np.flatnonzero(scenario.schedule.any(axis=1)).tolist()
    base = scenario.with_effort(periods=trapped or scenario.periods or Scenario.periods)

    traps = offered_traps(forecaster.posterior)

    def most(draws: np.ndarray) -> float:
        return np.nan_to_num(estimate(draws, interval).high).max()

    def compute() -> EffortCurves:
        left = []
        highest = []
        ratios = []
        for trap, days in product(traps, CURVE_TRAP_DAYS):
            run = forecaster.run(base.with_effort(traps={trap: days}))
            left.append([estimate(percent_left(run, m), interval) for m in CHARTED])
            bands = [*((m, run.by_year(m)) for m in CHARTED), ("total", run.size_distribution)]
            highest.append([[most(d * scale(run, m, s)) for m, d in bands] for s in (False, True)])
            ratios.append(most(size_ratio(run)))
        by_trap = np.reshape(left, (len(traps), -1, len(CHARTED), 3)).transpose(2, 3, 0, 1)
        top = np.max(highest, axis=0)
        return EffortCurves(traps, by_trap, top[:, :-1], top[:, -1], max(ratios))

    return _curves.get((forecaster.key, base, interval), compute)


def describe(forecast: Forecast, measures: Sequence[str] = MEASURES) -> dict[str, Any]:
    """The forecast as plain data: the stable size distribution, then each measure."""
    sizes = forecast.size_distribution
    described: dict[str, Any] = {
        "size_mm": forecast.size_mm.tolist(),
        "mean": sizes.mean(axis=0).tolist(),
        "sd": sizes.std(axis=0).tolist(),
        **{name: values.tolist() for name, values in estimate(sizes)._asdict().items()},
        "interval": INTERVALS["90"],
    }
    for measure in measures:
        result = outcome(forecast, measure)
        described[measure] = {
            "mean": result.mean,
            **result.level._asdict(),
            "change": result.change._asdict(),
            "percent_change": result.percent_change._asdict(),
        }
    if forecast.scenario.is_rule:
        share = forecast.surging.mean(axis=1)
        described["surge_share"] = {"mean": share.mean(), **estimate(share)._asdict()}
    if forecast.scenario.has_feedback:
        level, change = young_at_peak(forecast)
        described["young_at_peak"] = level._asdict() | {"percent_change": change._asdict()}
    described["break_even_rebound"] = break_even_rebound(forecast)
    return described | {"provenance": forecast.provenance}

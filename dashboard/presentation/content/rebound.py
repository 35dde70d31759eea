"""Could this plan backfire? What to watch for, and what a rebound changes in a search."""

import numpy as np

from dashboard.presentation import wording
from engine import Forecaster, Scenario
from engine.decision.search import Answer
from engine.forecast.rebound import first_sign
from engine.forecast.result import Forecast
from engine.forecast.summaries import outcome
from engine.model.grid import MONTHS

JUDGED_IN_SEASON = (
    "A rebound is assumed, so plans are judged by biomass through the season. Spring counts would "
    "hide it, since a huge year class dies in its first winter."
)


def what_to_watch(forecaster: Forecaster, scenario: Scenario) -> str:
    """The first sign of a rebound under this plan, and whether one site could tell it."""
    if not (sign := first_sign(forecaster, scenario)):
        return "This plan takes too few large crabs in its first year for a rebound to show."
    traps = f"{wording.amount(round(sign.trap_days))} {wording.trap_name(sign.trap)} trap-days"
    if not sign.is_planned:
        traps += ", set for the purpose,"
    said = (
        f"If {sign.rebound:g} times as many young survived without the large crabs (an "
        f"assumption), the first sign would come in {MONTHS[sign.month]} {sign.year}: {traps} "
        f"would catch about {sign.crabs:,} crabs under {scenario.small_below_mm:g} mm, against "
        f"{sign.usual_crabs:,} in a typical year. An ordinary strong year would give as many in "
        f"{wording.chance(sign.false_alarms)} of years."
    )
    if sign.can_be_told_apart:
        return said
    return (
        f"{said} So one site's catch cannot tell the two apart. Compare it with lightly trapped "
        "neighbours': a strong year comes to them too, and a rebound does not."
    )


def what_it_changes(answer: Answer) -> str:
    """The best plan, beside the one that a search would find without the two assumptions."""
    if not (usual := answer.without_feedback):
        return ""
    best = answer.best.forecast
    if best.scenario.traps_like(usual.forecast.scenario):
        return "Your assumptions about the young crabs do not change the best plan."
    change = outcome(usual.forecast, answer.measure).percent_change
    return (
        f"Without your assumptions about the young crabs, the best plan would be "
        f"{wording.plan(usual.forecast.scenario)}. With them, that plan leaves "
        f"{wording.more_or_fewer(change, answer.measure)} than no trapping, and "
        f"{_large_left(usual.forecast)}. This one is {wording.plan(best.scenario)}, and leaves "
        f"{_large_left(best)}."
    )


def _large_left(forecast: Forecast) -> str:
    large = outcome(forecast, "large")
    share = np.nan_to_num(100 + large.percent_change.median, nan=100)
    return (
        f"about {wording.quantity(large.level.median, 'large')} large crabs each spring "
        f"({share:.0f}% of those with no trapping)"
    )

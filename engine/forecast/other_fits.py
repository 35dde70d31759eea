"""Whether another fit of the same site would give a materially different answer."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from engine.forecast.forecaster import Forecaster
from engine.forecast.result import Forecast
from engine.forecast.summaries import judged_by, outcome
from engine.posterior.diagnostics import convergence
from engine.posterior.draws import Posterior


class Disagreement(NamedTuple):
    """One plan under two fits. They differ on a measure's percentage change, or else its level."""

    this: Forecast
    other: Forecast
    measure: str
    on_level: bool


def is_same_site(one: Posterior, other: Posterior) -> bool:
    """Whether two fits can answer each other's plans: they share a site and its trap types."""
    return (one.site, one.traps) == (other.site, other.traps)


def other_fits(posterior: Posterior, forecasters: Iterable[Forecaster]) -> list[Forecaster]:
    """The site's other fits, those of the field model first."""
    others = [
        f
        for f in forecasters
        if is_same_site(f.posterior, posterior) and f.posterior.fingerprint != posterior.fingerprint
    ]
    return sorted(others, key=lambda f: not f.posterior.version.is_catch_matched)


def trusted_others(posterior: Posterior, forecasters: Iterable[Forecaster]) -> list[Forecaster]:
    """The site's other fits that converged."""
    return [f for f in other_fits(posterior, forecasters) if convergence(f.posterior).converged]


def counterpart(posterior: Posterior, forecasters: Iterable[Forecaster]) -> Forecaster | None:
    """The one fit that is shown beside this one."""
    return next(iter(trusted_others(posterior, forecasters)), None)


def disagreement(
    forecast: Forecast,
    forecasters: Iterable[Forecaster],
    measures: Sequence[str] = ("large", "total"),
) -> Disagreement | None:
    """The first converged fit whose medians differ enough to change a decision.

    We take that to be 10 points in a percentage change, 5 points if one change is half as large
    again as the other, or half as many crabs again.
    """
    on_level = None
    for forecaster in trusted_others(forecast.posterior, forecasters):
        other = forecaster.recall(forecast.scenario)
        for measure in dict.fromkeys(judged_by(each, forecast.scenario) for each in measures):
            one = outcome(forecast, measure).percent_change.median
            two = outcome(other, measure).percent_change.median
            if abs(one - two) >= min(max(5, min(abs(one), abs(two)) / 2), 10):
                return Disagreement(forecast, other, measure, on_level=False)
        fewer, more = sorted(outcome(f, "total").level.median for f in (forecast, other))
        if more >= 1.5 * fewer + 1:
            on_level = on_level or Disagreement(forecast, other, "total", on_level=True)
    return on_level

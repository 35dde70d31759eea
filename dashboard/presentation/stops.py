"""Where an effort slider stops and starts, and the order of its trap types."""

from dataclasses import replace

from dashboard.presentation.wording import FIT_NAMES
from engine import Posterior, Scenario
from engine.forecast.scenario import as_effort
from engine.model.traps import TRAPS
from engine.posterior.derived import last_trapped_season, offered_traps

# Whole traps in each of 14 half-months. Steps widen, so both 28 and 2,800 are easy to land on.
_TRAPS_SET = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80,
              100, 120, 150, 175, 200, 250, 300, 400, 500, 600, 800)  # fmt: skip
STOPS = [14 * traps for traps in _TRAPS_SET]
_PAPERS_EFFORT = 560  # one of those in the paper's experiment


def nearest_stop(trap_days: float) -> int:
    """The index of the stop nearest to an effort."""
    return min(range(len(STOPS)), key=lambda place: abs(STOPS[place] - trap_days))


def slider_traps(posterior: Posterior) -> list[str]:
    """The slider's trap types in order: a site's own, then the paper's from the best down."""
    order = [*posterior.own_traps, TRAPS[-1], *TRAPS[:-1]]
    return sorted(offered_traps(posterior), key=order.index)


def opening_plan(posterior: Posterior, assumptions: Scenario) -> Scenario:
    """The plan that a site opens on: its last trapped season, with catch rates in gear that it set.

    The shipped fits open on an effort from the paper, as does a fit that holds no records.
    """
    untrapped = assumptions.with_effort(periods=Scenario.periods)
    effort = None if posterior.name in FIT_NAMES else last_trapped_season(posterior)
    if effort is None:
        return untrapped.with_trap_days(slider_traps(posterior)[0], _PAPERS_EFFORT)
    plan = untrapped.with_effort(**as_effort(effort, posterior.traps))
    if plan.trap_days.get(plan.standard_trap):
        return plan
    return replace(plan, standard_trap=posterior.traps[effort.sum(axis=0).argmax()])

"""One site's outcome against cost: a ladder of ever dearer plans, each forecast once.

Each rung adds traps in the month, and of the type, that lowers the outcome most for the money. It
climbs on even where the outcome gets worse, since it may get better again.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.decision.objective import Rehearsal, smooth_outcomes
from engine.forecast.forecaster import Forecaster
from engine.forecast.scenario import MOST_TRAP_DAYS, Scenario, as_effort
from engine.model.grid import PERIODS
from engine.programme.site_fits import DRAWS
from engine.programme.site_forecasts import SiteForecasts

LEAST_TRAPS = 5  # that are worth a visit; our choice
_GROWTH, _FAST_FROM = 0.4, 20_000  # of cost from rung to rung; past these trap-days it doubles
_STEPS = 6  # options from one rung to the next
_MONTH = np.arange(PERIODS) // 2


class Ladder(NamedTuple):
    """All that a curve depends on, beside the site. With no `traps` to add, it has one rung."""

    measure: str
    standard_trap: str
    start: tuple[tuple[float, ...], ...]  # [period, trap]
    prices: tuple[float, ...] = ()
    traps: tuple[int, ...] = ()
    periods: tuple[int, ...] = ()
    cap: int = 0


class Simulations(NamedTuple):
    """The long-run measure in each draw. The first row is that of no trapping."""

    outcomes: np.ndarray  # [1 + rung, draw]
    thirds: np.ndarray  # [draw]: 0 where the site has the most crabs for its catch, to 2

    def at(self, place: float) -> np.ndarray:
        """[draw], at a place among the rungs such as 3.5."""
        below = 1 + int(place)
        low, high = self.outcomes[[below, min(below + 1, len(self.outcomes) - 1)]]
        return low + (high - low) * (place % 1)


@dataclass(frozen=True, eq=False)
class Curve:
    """Its options are the rungs, and plans between them whose outcomes are interpolated."""

    rungs: np.ndarray  # [rung, period, trap]: trap-days
    places: np.ndarray  # [option]
    shares: np.ndarray  # [option]: the same, before rounding to whole traps
    trap_days: np.ndarray  # [option, trap]
    seen: np.ndarray  # for the search; see `Simulations`
    unseen: np.ndarray  # for the score
    thirds: np.ndarray  # [2, draw]: of each

    @cached_property
    def searched(self) -> Simulations:
        return Simulations(self.seen, self.thirds[0])

    @cached_property
    def scored(self) -> Simulations:
        return Simulations(self.unseen, self.thirds[1])

    def plan(self, option: int) -> np.ndarray:
        """Trap-days: [period, trap]."""
        return _between(self.rungs, self.shares[[option]])[0]


def work_out(forecasts: SiteForecasts, site: int, ladder: Ladder) -> Curve:
    return curve_of(
        forecaster := forecasts.forecaster(site),
        ladder,
        forecasts.log_hazards(forecaster.posterior),
    )


def curve_of(forecaster: Forecaster, ladder: Ladder, log_hazards: np.ndarray) -> Curve:
    fit = Rehearsal(forecaster, Scenario(draws=DRAWS // 2, standard_trap=ladder.standard_trap))
    start, traps = np.array(ladder.start), forecaster.posterior.traps
    rungs, seen = _climb(fit, start, ladder) if ladder.traps else ([start], [])
    unseen = [
        fit.score(**as_effort(plan, traps)).long_run(ladder.measure) for plan in [0 * start, *rungs]
    ]
    hazards = [log_hazards[f.chosen(fit.seen.draws)] for f in (fit.searcher, fit.scorer)]
    thirds = np.digitize(hazards, np.quantile(hazards, [1 / 3, 2 / 3])).astype(np.int8)
    places, shares, trap_days = _options(plans := np.array(rungs), np.array(ladder.prices))
    # With one plan there is nothing to search, so the scoring draws stand in.
    searched, scored = (np.array(part, np.float32) for part in (seen or unseen, unseen))
    return Curve(plans, places, shares, trap_days, searched, scored, thirds)


def _climb(
    fit: Rehearsal, start: np.ndarray, ladder: Ladder
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The rungs; and the smooth outcomes of no trapping, and of each."""

    def smooth(plan: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return smooth_outcomes(fit.searcher, fit.seen, ladder.measure, plan, fit.seen.draws)

    rungs, seen = [start], [smooth(0 * start)[0]]
    # Keeping under a rate is a matter of each draw's own share, and not of the draws' sum.
    weights = 1 / (seen[0] + 1e-30) if ladder.measure == "catch_rate" else np.ones(len(seen[0]))
    while True:
        outcomes, slopes = smooth(rungs[-1])
        seen.append(outcomes)
        if (plan := _next_rung(rungs[-1], start, slopes @ weights, ladder)) is None:
            return rungs, seen
        rungs.append(plan)


def _next_rung(
    plan: np.ndarray, start: np.ndarray, slopes: np.ndarray, ladder: Ladder
) -> np.ndarray | None:
    """Where a month is at its cap, dearer traps may take the place of cheaper ones."""
    prices, more, moves = np.array(ladder.prices), plan.copy(), []
    left = (plan @ prices).sum() * (_GROWTH if plan.sum() < _FAST_FROM else 1)
    for month in np.unique(_MONTH[list(ladder.periods)]):
        periods = [period for period in ladder.periods if _MONTH[period] == month]
        slope = slopes[periods].mean(axis=0)
        for trap in ladder.traps:
            moves.append((slope[trap] / prices[trap], periods, trap, -1))
            for old in ladder.traps:
                if (dearer := prices[trap] - prices[old]) > 0 and plan[periods].sum(
                    axis=1
                ).max() >= ladder.cap:
                    moves.append(((slope[trap] - slope[old]) / dearer, periods, trap, old))
    for _, periods, trap, old in sorted(moves, key=lambda move: move[0]):
        is_swap = old >= 0
        price = (prices[trap] - is_swap * prices[old]) * len(periods)
        room = (
            (more - start)[periods, old].min()
            if is_swap
            else ladder.cap - more[periods].sum(axis=1).max()
        )
        wanted = max(float(f"{np.ceil(left / price):.2g}"), LEAST_TRAPS)
        if (count := min(wanted, room)) >= 1:
            more[periods, trap] += count
            more[periods, old] -= is_swap * count
            if (left := left - count * price) <= 0 or count == wanted:
                break
    return more if (more != plan).any() and more.sum() <= MOST_TRAP_DAYS else None


def _between(rungs: np.ndarray, shares: np.ndarray) -> np.ndarray:
    below = shares.astype(int)
    step = rungs[np.minimum(below + 1, len(rungs) - 1)] - rungs[below]
    return rungs[below] + np.floor(step * (shares % 1)[:, None, None] + 1e-9)


def _options(rungs: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Places, shares and trap-days. None sends a crew out with only a trap or two."""
    if len(rungs) == 1:
        return np.zeros(1), np.zeros(1), rungs.sum(axis=1)
    shares = np.arange((len(rungs) - 1) * _STEPS + 1) / _STEPS
    plans = _between(rungs, shares)
    is_new = (rungs[shares.astype(int)] == 0) & (plans > 0)
    costs = plans.sum(axis=1) @ prices
    is_rung, is_few = shares % 1 == 0, (is_new & (plans < LEAST_TRAPS)).any(axis=(1, 2))
    rung_costs = costs[is_rung]
    is_kept = is_rung | (
        ~is_few & (costs > rung_costs[shares.astype(int)]) & (np.diff(costs, prepend=-1) > 0)
    )
    places = np.interp(costs, rung_costs, range(len(rungs)))
    return places[is_kept], shares[is_kept], plans.sum(axis=1)[is_kept]

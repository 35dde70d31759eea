"""One site's outcome against cost: a ladder of ever dearer plans, each forecast once.

The ladder leads from the least that the user demands, by the effort that the records' terms keep,
to last season's effort. From there it is a greedy ascent: each rung adds traps in the month, and of
the type, whose gradient lowers the outcome most for the money. It climbs on even where the outcome
gets worse, since it may get better again. A side branch climbs from the effort that is kept, so
that the rest can go to other months or traps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.decision.objective import Rehearsal, smooth_outcomes
from engine.forecast.forecaster import Forecaster
from engine.forecast.scenario import MAX_TRAP_DAYS, Scenario, as_effort
from engine.model.grid import PERIODS
from engine.programme.budget import schedules
from engine.programme.budget.constraints import Ladder, Room
from engine.programme.budget.schedules import MIN_TRAPS
from engine.programme.populations.site_fits import DRAWS
from engine.programme.populations.site_forecasts import SiteForecasts

TAIL = 0.05  # of the draws at each end, which count only as much as the next; our choice
_GROWTH = 0.4  # of cost from rung to rung
_DOUBLING_FROM = 20_000  # trap-days
_STEPS = 6  # options from one rung to the next
_THINNING_STEPS = 24
_LINEAR_UP_TO = 100  # trap-days, below which no rung is needed to interpolate a thinned plan
_MONTH = np.arange(PERIODS) // 2


def winsorised(values: np.ndarray) -> np.ndarray:
    """Values [..., draw], with each `TAIL` of the draws brought in to its quantile."""
    return np.clip(values, *np.quantile(values, [TAIL, 1 - TAIL], axis=-1, keepdims=True))


class Simulations(NamedTuple):
    """The long-run measure in each draw. The first rung is no trapping."""

    outcomes: np.ndarray  # [rung, draw]
    thirds: np.ndarray  # [draw]: 0 where the site has the most crabs for its catch, to 2


class Reference(NamedTuple):
    """A plan that is only for comparison, and its outcome in each scoring draw."""

    plan: np.ndarray
    outcomes: np.ndarray


@dataclass(frozen=True, eq=False)
class Curve:
    """A site's options: the rungs, and plans between them whose outcomes are interpolated.

    Those of the main ladder come first, in order of cost, and then those of any side branch.
    """

    plans: np.ndarray  # [option, period, trap]: trap-days
    weights: np.ndarray  # [option, rung]: of the interpolation
    kept: int  # the first option that meets the records' terms
    main: int  # how many options the main ladder has
    searched: Simulations
    scored: Simulations
    last_season: Reference
    trial: Reference | None

    def outcomes(self, option: int) -> np.ndarray:
        """One option's, in each scoring draw."""
        return self.weights[option] @ self.scored.outcomes


def work_out(forecasts: SiteForecasts, site: int, ladder: Ladder) -> Curve:
    forecaster = forecasts.forecaster(site)
    return curve_of(forecaster, ladder, forecasts.log_hazards(forecaster.posterior))


def score_relaxed(
    forecasts: SiteForecasts, site: int, ladder: Ladder, curve: Curve
) -> dict[str, Reference]:
    """The dearest plan of a site's main ladder, with the "cap" doubled, or in all "months"."""
    if not ladder.room:
        return {}
    projections = _Site(forecasts.forecaster(site), ladder)
    plans = _relaxed(curve.plans[curve.main - 1], ladder.room)
    return {limit: projections.score(plan) for limit, plan in plans.items()}


def curve_of(forecaster: Forecaster, ladder: Ladder, log_hazards: np.ndarray) -> Curve:
    site = _Site(forecaster, ladder)
    least, kept, usual = map(np.array, (ladder.least, ladder.kept, ladder.usual))
    options = _Options(np.zeros_like(kept))
    _add_thinned(options, least, kept)
    kept_option = len(options.plans) - 1
    for share in np.linspace(kept.sum() / max(usual.sum(), 1), 1, _STEPS + 1)[1:]:
        if (plan := schedules.thinned(usual, share)).sum() > options.plans[-1].sum():
            options.add_rung(plan)
    if room := ladder.room:
        _add_ascent(options, usual, room, site.gradient)
    main = len(options.plans)
    if room and (kept != usual).any():
        _add_ascent(options, kept, room, site.gradient)

    scored = [site.score(rung).outcomes for rung in options.rungs]
    # With no choice there is nothing to search, so the scoring draws stand in.
    searched = [site.smooth(rung)[0] for rung in options.rungs] if room else scored
    hazards = [log_hazards[draws] for draws in site.draws]
    thirds = np.digitize(hazards, np.quantile(hazards, [1 / 3, 2 / 3])).astype(np.int8)
    return Curve(
        plans=np.array(options.plans),
        weights=options.weights(),
        kept=kept_option,
        main=main,
        searched=Simulations(np.array(searched, np.float32), thirds[0]),
        scored=Simulations(np.array(scored, np.float32), thirds[1]),
        last_season=site.score(np.array(ladder.last_season)),
        trial=site.score(np.array(ladder.trial)) if ladder.trial else None,
    )


class _Site:
    """One site's projections, on the search draws and on the scoring draws. None is run twice."""

    def __init__(self, forecaster: Forecaster, ladder: Ladder) -> None:
        assumptions = Scenario(draws=DRAWS // 2, standard_trap=ladder.standard_trap)
        self._fit = fit = Rehearsal(forecaster, assumptions)
        self._measure = ladder.measure
        self._smooth: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        self._scored: dict[bytes, Reference] = {}
        self.draws = fit.searcher.chosen(fit.seen.draws), fit.scorer.chosen(fit.unseen.draws)

    def score(self, plan: np.ndarray) -> Reference:
        if (key := plan.tobytes()) not in self._scored:
            forecast = self._fit.score(**as_effort(plan, self._fit.scorer.posterior.traps))
            self._scored[key] = Reference(plan, forecast.long_run(self._measure).astype(np.float32))
        return self._scored[key]

    def smooth(self, plan: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The outcome in each search draw, and its gradient [period, trap, draw]."""
        if (key := plan.tobytes()) not in self._smooth:
            fit = self._fit
            found = smooth_outcomes(fit.searcher, fit.seen, self._measure, plan, fit.seen.draws)
            self._smooth[key] = found
        return self._smooth[key]

    def gradient(self, plan: np.ndarray) -> np.ndarray:
        """The gradient [period, trap] of the search draws together, with no few in control."""
        gradients = self.smooth(plan)[1]
        if self._measure == "catch_rate":  # which is a matter of each draw's own share
            return gradients @ (1 / (self.smooth(0 * plan)[0] + 1e-30))
        sizes = abs(gradients).sum(axis=(0, 1)) + 1e-30
        return gradients @ np.minimum(1, np.quantile(sizes, 1 - TAIL) / sizes)


class _Options:
    """A curve's options as they are found. Each is a blend of one rung or two."""

    def __init__(self, no_trapping: np.ndarray) -> None:
        self.plans: list[np.ndarray] = []
        self.rungs = [no_trapping]
        self._places = {no_trapping.tobytes(): 0}
        self._blends: list[tuple[int, int, float]] = []

    def add_rung(self, plan: np.ndarray) -> None:
        self.add(plan, plan, plan, 0)

    def add(self, plan: np.ndarray, below: np.ndarray, above: np.ndarray, share: float) -> None:
        """A plan that is this share of the way from one rung to another."""
        self.plans.append(plan)
        self._blends.append((self._place(below), self._place(above), share))

    def weights(self) -> np.ndarray:
        weights = np.zeros((len(self.plans), len(self.rungs)))
        for row, (below, above, share) in zip(weights, self._blends, strict=True):
            row[below] += 1 - share
            row[above] += share
        return weights

    def _place(self, rung: np.ndarray) -> int:
        place = self._places.setdefault(rung.tobytes(), len(self.rungs))
        if place == len(self.rungs):
            self.rungs.append(rung)
        return place


def _add_thinned(options: _Options, least: np.ndarray, kept: np.ndarray) -> None:
    """The plans from `least` to `kept`, for a budget that cannot meet the records' terms."""
    path = [least]
    if (least != kept).any():
        shares = np.linspace(0, 1, _THINNING_STEPS + 1)[1:-1]
        for plan in (schedules.thinned(kept, share) for share in shares):
            # Each has all of the last one's trap types, so it is dearer at any prices.
            gained = plan.sum(axis=0) - path[-1].sum(axis=0)
            if gained.min() >= 0 and path[-1].sum() < plan.sum() < kept.sum():
                path.append(plan)
        path.append(kept)
    rungs = {0, len(path) - 1} | ({len(path) // 2} if kept.sum() > _LINEAR_UP_TO else set())
    options.add_rung(least)
    for first, last in pairwise(sorted(rungs)):
        below = path[first]
        above = path[last]
        for plan in path[first + 1 : last]:
            options.add(plan, below, above, (plan - below).sum() / (above - below).sum())
        options.add_rung(above)


def _add_ascent(
    options: _Options, start: np.ndarray, room: Room, gradient: Callable[[np.ndarray], np.ndarray]
) -> None:
    """The rungs above `start` and the plans between. None adds only a trap or two to a season."""
    prices = np.array(room.prices)
    below = start
    while (above := _next_rung(below, start, gradient(below), room)) is not None:
        step = above - below
        last_share = 0.0
        for fraction in np.arange(1, _STEPS) / _STEPS:
            plan = below + np.floor(step * fraction + 1e-9)
            share = ((plan - below) @ prices).sum() / (step @ prices).sum()
            is_few = ((below == 0) & (plan > 0) & (plan < MIN_TRAPS)).any()
            if share > last_share and not is_few and abs(plan - start).sum() >= MIN_TRAPS:
                options.add(plan, below, above, share)
                last_share = share
        options.add_rung(above)
        below = above


class _Step(NamedTuple):
    """More traps of one type in one month, in place of a cheaper type if one is `replaced`."""

    gradient: float  # for each unit of cost
    price: float  # of one trap
    periods: list[int]
    trap: int
    replaced: int | None = None


def _next_rung(
    plan: np.ndarray, start: np.ndarray, gradient: np.ndarray, room: Room
) -> np.ndarray | None:
    """The plan with its cost raised by `_GROWTH`, in the steepest steps; or None if it is full."""
    more = plan.copy()
    left = (plan @ room.prices).sum() * (_GROWTH if plan.sum() < _DOUBLING_FROM else 1)
    for step in sorted(_steps(plan, gradient, room), key=lambda step: step.gradient):
        now = more[step.periods]
        if step.replaced is None:
            space = room.cap - now.sum(axis=1)
        else:
            space = (now - start[step.periods])[:, step.replaced]
        space = np.minimum(space, room.caps[step.trap] - now[:, step.trap]).clip(0)
        if not space.any():
            continue
        affordable = np.ceil(left / step.price / np.count_nonzero(space))
        wanted = max(float(f"{affordable:.2g}"), MIN_TRAPS)
        added = np.minimum(wanted, space)
        more[step.periods, step.trap] += added
        if step.replaced is not None:
            more[step.periods, step.replaced] -= added
        left -= added.sum() * step.price
        if left <= 0 or added.max() == wanted:
            break
    return more if (more != plan).any() and more.sum() <= MAX_TRAP_DAYS else None


def _steps(plan: np.ndarray, gradient: np.ndarray, room: Room) -> list[_Step]:
    """Where a month is at its cap, dearer traps may take the place of cheaper ones."""
    steps = []
    traps = np.flatnonzero(room.caps).tolist()
    for month in np.unique(_MONTH[list(room.periods)]):
        periods = [period for period in room.periods if _MONTH[period] == month]
        by_trap = gradient[periods].mean(axis=0)
        is_full = plan[periods].sum(axis=1).max() >= room.cap
        for trap in traps:
            price = room.prices[trap]
            steps.append(_Step(by_trap[trap] / price, price, periods, trap))
            for cheaper in traps if is_full else []:
                if (extra := price - room.prices[cheaper]) > 0:
                    slope = (by_trap[trap] - by_trap[cheaper]) / extra
                    steps.append(_Step(slope, extra, periods, trap, cheaper))
    return steps


def _relaxed(dearest: np.ndarray, room: Room) -> dict[str, np.ndarray]:
    """What a site that has all that its limits allow could have, with one of them raised."""
    relaxed = {}
    if 2 * dearest.sum() <= MAX_TRAP_DAYS:
        relaxed["cap"] = 2 * dearest
    if closed := [period for period in Scenario.periods if period not in room.periods]:
        longer = dearest.copy()
        longer[closed] = dearest[dearest.sum(axis=1).argmax()]
        if longer.sum() <= MAX_TRAP_DAYS:
            relaxed["months"] = longer
    return relaxed

"""One site's response curve: its long-run outcome as a function of what is spent there.

A few plans, the *knots*, are forecast. The *options* that the budget may choose are the knots and
some plans between them, whose outcomes are interpolated linearly:

    outcomes[option, draw] = Σ_knot weights[option, knot] · outcomes[knot, draw]

The main path runs through the site's `minimum`, `required` and `usual` plans (see
`SiteConstraints`), and on from there by greedy steepest descent: each knot adds traps in the month,
and of the type, whose gradient lowers the outcome most for the money. It goes on even where the
outcome gets worse, since it may get better again. A side path starts from `required`, so that the
rest of last season's effort can go to other months or traps.

The draws are split in two. Plans are found and chosen on the search half, by the smooth projection,
and reported on the scoring half, by ordinary forecasts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.decision.objective import DrawSplit, smooth_outcomes
from engine.forecast.forecaster import Forecaster
from engine.forecast.scenario import MAX_TRAP_DAYS, Scenario, as_effort
from engine.model.grid import PERIODS
from engine.programme.budget import schedules
from engine.programme.budget.constraints import SiteConstraints, SiteLimits
from engine.programme.budget.schedules import MIN_TRAPS
from engine.programme.populations.site_fits import DRAWS

TAIL = 0.05  # the share of draws at each end that is winsorised; our choice
_COST_STEP = 0.4  # each knot costs this share more than the last
_DOUBLING_FROM = 20_000  # trap-days, from which it costs twice as much
_OPTIONS_PER_KNOT = 6

_RESTORING_KNOTS = 6

_THINNING_STEPS = 24
_LINEAR_UP_TO = 100  # trap-days, below which no knot is needed to interpolate a thinned plan
_MONTH = np.arange(PERIODS) // 2


def winsorised(values: np.ndarray) -> np.ndarray:
    """Values [..., draw], with each `TAIL` of the draws clipped to its quantile."""
    low, high = np.quantile(values, [TAIL, 1 - TAIL], axis=-1, keepdims=True)
    return np.clip(values, low, high)


class Simulations(NamedTuple):
    """The knots' long-run outcomes in one half of the draws. The first knot is no trapping."""

    outcomes: np.ndarray  # [knot, draw]
    terciles: np.ndarray  # [draw]: of trap hazard, from 0 (the most crabs for the catch) to 2


class ScoredPlan(NamedTuple):
    """A plan and its outcomes, for comparison only: the budget cannot choose it."""

    plan: np.ndarray  # [period, trap]
    outcomes: np.ndarray  # [scoring draw]


@dataclass(frozen=True, eq=False)
class ResponseCurve:
    """A site's options: those of the main path in order of cost, then those of any side path."""

    plans: np.ndarray  # [option, period, trap]: trap-days
    weights: np.ndarray  # [option, knot]: of the interpolation
    first_feasible: int  # the option that is `required`; earlier ones are for too small a budget
    main_options: int  # how many are on the main path
    searched: Simulations
    scored: Simulations
    last_season: ScoredPlan
    trial: ScoredPlan | None  # of a site that must be surveyed before it gets any removal

    def outcomes(self, option: int) -> np.ndarray:
        """The long-run outcomes of one option: [scoring draw]."""
        return self.weights[option] @ self.scored.outcomes


def response_curve(
    forecaster: Forecaster, constraints: SiteConstraints, log_hazards: np.ndarray
) -> ResponseCurve:
    """Find and forecast a site's options. `log_hazards` [draw] sorts its draws into terciles."""
    projections = _Projections(forecaster, constraints)
    limits = constraints.limits
    required = np.array(constraints.required)
    usual = np.array(constraints.usual)

    options = _Options(no_trapping=np.zeros_like(required))
    _add_thinned(options, np.array(constraints.minimum), required)
    first_feasible = len(options.plans) - 1
    _add_restored(options, required, usual)
    if limits:
        _add_greedy_path(options, usual, limits, projections.gradient)
    main_options = len(options.plans)
    if limits and (required != usual).any():
        _add_greedy_path(options, required, limits, projections.gradient)

    scored = [projections.score(knot).outcomes for knot in options.knots]
    # With no choice there is nothing to search, so the scoring draws stand in. Their terciles then
    # do not match, which one feasible option makes harmless.
    searched = [projections.smooth(knot).outcomes for knot in options.knots] if limits else scored
    hazards = [log_hazards[projections.search_draws], log_hazards[projections.scoring_draws]]
    terciles = np.digitize(hazards, np.quantile(hazards, [1 / 3, 2 / 3])).astype(np.int8)
    return ResponseCurve(
        plans=np.array(options.plans),
        weights=options.weights(),
        first_feasible=first_feasible,
        main_options=main_options,
        searched=Simulations(np.array(searched, np.float32), terciles[0]),
        scored=Simulations(np.array(scored, np.float32), terciles[1]),
        last_season=projections.score(np.array(constraints.last_season)),
        trial=projections.score(np.array(constraints.trial)) if constraints.trial else None,
    )


def score_relaxed(
    forecaster: Forecaster, constraints: SiteConstraints, limits: SiteLimits, curve: ResponseCurve
) -> dict[str, ScoredPlan]:
    """The main path's dearest plan with a limit lifted, by the name of that limit.

    For "cap" every number of traps is doubled. For "months" it runs from April to October.
    """
    dearest = curve.plans[curve.main_options - 1]
    plans = {"cap": 2 * dearest}
    closed = [period for period in Scenario.periods if period not in limits.periods]
    if closed:
        busiest_period = dearest.sum(axis=1).argmax()
        plans["months"] = dearest.copy()
        plans["months"][closed] = dearest[busiest_period]

    projections = _Projections(forecaster, constraints)
    return {
        limit: projections.score(plan)
        for limit, plan in plans.items()
        if plan.sum() <= MAX_TRAP_DAYS
    }


class _Smooth(NamedTuple):
    outcomes: np.ndarray  # [search draw]
    gradients: np.ndarray  # [period, trap, search draw]


class _Projections:
    """One site's forecasts of plans, on either half of its draws. None is run twice."""

    def __init__(self, forecaster: Forecaster, constraints: SiteConstraints) -> None:
        assumptions = Scenario(draws=DRAWS // 2, standard_trap=constraints.standard_trap)
        split = DrawSplit(forecaster, assumptions)
        self.search_draws = split.search_forecaster.chosen(split.search_scenario.draws)
        self.scoring_draws = split.scoring_forecaster.chosen(split.scoring_scenario.draws)
        self._split = split
        self._traps = forecaster.posterior.traps
        self._measure = constraints.measure
        self._smooth: dict[bytes, _Smooth] = {}
        self._scored: dict[bytes, ScoredPlan] = {}

    def score(self, plan: np.ndarray) -> ScoredPlan:
        """An ordinary forecast on the scoring draws."""
        key = plan.tobytes()
        if key not in self._scored:
            forecast = self._split.score(**as_effort(plan, self._traps))
            outcomes = forecast.long_run(self._measure).astype(np.float32)
            self._scored[key] = ScoredPlan(plan, outcomes)
        return self._scored[key]

    def smooth(self, plan: np.ndarray) -> _Smooth:
        """The differentiable projection on the search draws."""
        key = plan.tobytes()
        if key not in self._smooth:
            forecaster = self._split.search_forecaster
            scenario = self._split.search_scenario
            projected = smooth_outcomes(forecaster, scenario, self._measure, plan, scenario.draws)
            self._smooth[key] = _Smooth(*projected)
        return self._smooth[key]

    def gradient(self, plan: np.ndarray) -> np.ndarray:
        """A weighted sum of the search draws' gradients: [period, trap].

        Each draw's norm is clipped to a high quantile, so that no few draws steer the path. For the
        catch rate, each is instead relative to its own untrapped level.
        """
        gradients = self.smooth(plan).gradients
        if self._measure == "catch_rate":
            untrapped = self.smooth(np.zeros_like(plan)).outcomes
            return gradients @ (1 / (untrapped + 1e-30))
        norms = abs(gradients).sum(axis=(0, 1)) + 1e-30
        return gradients @ np.minimum(1, np.quantile(norms, 1 - TAIL) / norms)


class _Blend(NamedTuple):
    """Where an option lies: this `share` of the way from one knot to another."""

    below: int
    above: int
    share: float


class _Options:
    """A curve's options and knots, as they are found."""

    def __init__(self, no_trapping: np.ndarray) -> None:
        self.plans: list[np.ndarray] = []
        self.knots = [no_trapping]
        self._knot_indices = {no_trapping.tobytes(): 0}
        self._blends: list[_Blend] = []

    def add_knot(self, plan: np.ndarray) -> None:
        self.add_between(plan, plan, plan, 0)

    def add_between(
        self, plan: np.ndarray, below: np.ndarray, above: np.ndarray, share: float
    ) -> None:
        self.plans.append(plan)
        self._blends.append(_Blend(self._knot_index(below), self._knot_index(above), share))

    def weights(self) -> np.ndarray:
        weights = np.zeros((len(self.plans), len(self.knots)))
        for row, blend in zip(weights, self._blends, strict=True):
            row[blend.below] += 1 - blend.share
            row[blend.above] += blend.share
        return weights

    def _knot_index(self, knot: np.ndarray) -> int:
        key = knot.tobytes()
        if key not in self._knot_indices:
            self._knot_indices[key] = len(self.knots)
            self.knots.append(knot)
        return self._knot_indices[key]


def _add_thinned(options: _Options, minimum: np.ndarray, required: np.ndarray) -> None:
    """Add the plans from `minimum` to `required`, for a budget too small for the records' terms."""
    path = [minimum]
    if (minimum != required).any():
        for share in np.linspace(0, 1, _THINNING_STEPS + 1)[1:-1]:
            plan = schedules.thinned(required, share)
            # With at least as much of every trap type as the last, it is dearer at any prices.
            has_all_of_last = (plan.sum(axis=0) >= path[-1].sum(axis=0)).all()
            if has_all_of_last and path[-1].sum() < plan.sum() < required.sum():
                path.append(plan)
        path.append(required)

    knots = {0, len(path) - 1}
    if required.sum() > _LINEAR_UP_TO:
        knots.add(len(path) // 2)
    options.add_knot(minimum)
    for first, last in pairwise(sorted(knots)):
        below = path[first]
        above = path[last]
        for plan in path[first + 1 : last]:
            share = (plan - below).sum() / (above - below).sum()
            options.add_between(plan, below, above, share)
        options.add_knot(above)


def _add_restored(options: _Options, required: np.ndarray, usual: np.ndarray) -> None:
    """Add knots that give back, in even steps, what `required` leaves out of `usual`."""
    required_share = required.sum() / max(usual.sum(), 1)
    for share in np.linspace(required_share, 1, _RESTORING_KNOTS + 1)[1:]:
        plan = schedules.thinned(usual, share)
        if plan.sum() > options.plans[-1].sum():
            options.add_knot(plan)


def _add_greedy_path(
    options: _Options,
    start: np.ndarray,
    limits: SiteLimits,
    gradient: Callable[[np.ndarray], np.ndarray],
) -> None:
    """Add knots from `start` up to the limits, and the plans between them that are worth a trip."""
    prices = np.array(limits.prices)
    below = start
    while (above := _next_knot(below, start, gradient(below), limits)) is not None:
        step = above - below
        last_share = 0.0
        for fraction in np.arange(1, _OPTIONS_PER_KNOT) / _OPTIONS_PER_KNOT:
            plan = below + np.floor(step * fraction + 1e-9)
            share = ((plan - below) @ prices).sum() / (step @ prices).sum()
            has_tiny_visit = ((below == 0) & (plan > 0) & (plan < MIN_TRAPS)).any()
            is_tiny_change = abs(plan - start).sum() < MIN_TRAPS
            if share > last_share and not (has_tiny_visit or is_tiny_change):
                options.add_between(plan, below, above, share)
                last_share = share
        options.add_knot(above)
        below = above


class _Move(NamedTuple):
    """More traps of one type in one month, in place of a cheaper type if one is `replaced`."""

    gradient: float  # of the outcome, for each unit of cost
    price: float  # of one trap, less that of any that it replaces
    periods: list[int]
    trap: int
    replaced: int | None = None


def _next_knot(
    plan: np.ndarray, start: np.ndarray, gradient: np.ndarray, limits: SiteLimits
) -> np.ndarray | None:
    """The plan with `_COST_STEP` more spent on the steepest moves; or None if it is at its limits.

    Only traps that were added since `start` may be replaced.
    """
    knot = plan.copy()
    cost_step = _COST_STEP if plan.sum() < _DOUBLING_FROM else 1
    to_spend = (plan @ limits.prices).sum() * cost_step
    for move in sorted(_moves(plan, gradient, limits), key=lambda move: move.gradient):
        traps_in_month = knot[move.periods]
        if move.replaced is None:
            space = limits.cap - traps_in_month.sum(axis=1)
        else:
            space = (traps_in_month - start[move.periods])[:, move.replaced]
        space_for_type = limits.caps[move.trap] - traps_in_month[:, move.trap]
        space = np.minimum(space, space_for_type).clip(0)
        if not space.any():
            continue

        affordable = np.ceil(to_spend / move.price / np.count_nonzero(space))
        rounded = float(f"{affordable:.2g}")  # to a number that a crew would be told
        wanted = max(rounded, MIN_TRAPS)
        added = np.minimum(wanted, space)
        knot[move.periods, move.trap] += added
        if move.replaced is not None:
            knot[move.periods, move.replaced] -= added
        to_spend -= added.sum() * move.price
        if to_spend <= 0 or added.max() == wanted:
            break

    if (knot == plan).all() or knot.sum() > MAX_TRAP_DAYS:
        return None
    return knot


def _moves(plan: np.ndarray, gradient: np.ndarray, limits: SiteLimits) -> list[_Move]:
    """Every way to spend more. In a month that is at its cap, dearer traps may replace cheaper."""
    moves = []
    traps = np.flatnonzero(limits.caps).tolist()
    for month in np.unique(_MONTH[list(limits.periods)]):
        periods = [period for period in limits.periods if _MONTH[period] == month]
        by_trap = gradient[periods].mean(axis=0)
        is_full = plan[periods].sum(axis=1).max() >= limits.cap
        for trap in traps:
            price = limits.prices[trap]
            moves.append(_Move(by_trap[trap] / price, price, periods, trap))
            if not is_full:
                continue
            for other in traps:
                extra_price = price - limits.prices[other]
                if extra_price > 0:
                    per_cost = (by_trap[trap] - by_trap[other]) / extra_price
                    moves.append(_Move(per_cost, extra_price, periods, trap, other))
    return moves

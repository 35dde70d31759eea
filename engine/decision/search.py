"""The best plan for a budget, and the cheapest that meets a target.

The search sees only draws from the back of the posterior, with a seed of its own. Its answer is
then scored on the draws and random numbers of an ordinary forecast.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from engine.decision import schedules
from engine.decision.plans import OBJECTIVES, Costs, Target
from engine.decision.schedules import Limits
from engine.errors import check_choice, check_number
from engine.forecast.forecaster import Forecaster
from engine.forecast.result import Forecast
from engine.forecast.scenario import Scenario
from engine.forecast.summaries import ratio
from engine.model.grid import PERIODS, TRAPS

Progress = Callable[[float], None]  # takes the share done; it may raise to cancel

_GRADIENT_DRAWS = 128
_FRONTIER = (0.125, 0.25, 0.5, 2, 4)  # multiples of the budget


class Option(NamedTuple):
    """A plan in whole traps, scored on draws that the search did not see."""

    kind: str  # best, one type, one block or even
    forecast: Forecast
    cost: float


@dataclass(frozen=True)
class Answer:
    """What a search found. With a target that cannot be met, `best` comes closest to it."""

    measure: str
    best: Option
    simpler: list[Option]
    frontier: list[Option]  # the best plans at other budgets, cheapest first
    target: Target | None = None
    chance_wanted: float = 0
    reachable: bool = True

    def share_of_benefit(self, option: Option) -> float:
        """How much of the best plan's mean reduction another option achieves."""
        best = self.best.forecast.change(self.measure).mean()
        return option.forecast.change(self.measure).mean() / best if best < 0 else np.nan


def best_for_budget(
    forecaster: Forecaster,
    assumptions: Scenario,
    measure: str,
    budget: float,
    costs: Costs,
    limits: Limits,
    progress: Progress = lambda done: None,
) -> Answer:
    """The mix and timing with the lowest mean long-run measure, for at most `budget` a year."""
    check_number("The budget", budget, 0, 1e12)
    search = _Search(forecaster, assumptions, measure, costs, limits, progress)
    schedule = search.optimum(budget, thorough=True)
    best, simpler = search.score("best", schedule, budget), search.simpler(schedule, budget)
    # Scoring noise aside, this never happens; but the answer must not lose to a plain plan.
    best = min([best, *simpler], key=lambda option: option.forecast.long_run(measure).mean())
    return Answer(
        measure,
        best,
        [o for o in simpler if o is not best],
        search.frontier(schedule, budget, best),
    )


def cheapest_for_target(
    forecaster: Forecaster,
    assumptions: Scenario,
    target: Target,
    chance: float,
    costs: Costs,
    limits: Limits,
    progress: Progress = lambda done: None,
) -> Answer:
    """The cheapest plan that meets the target in at least the share `chance` of draws."""
    check_number("The chance of meeting the target (%)", 100 * chance, 1, 99)
    search = _Search(forecaster, assumptions, target.measure, costs, limits, progress, chance)
    # Aim high by the sampling error, so that the chance holds on fresh draws too.
    error = np.sqrt(chance * (1 - chance) * (1 / search.seen.draws + 1 / search.unseen.draws))
    aim = min(chance + 1.64 * error, (1 + chance) / 2)

    def reached(schedule: np.ndarray, budget: float) -> float:
        return target.chance(search.rehearse(schedule, budget))

    prices = costs.by_trap[limits.allowed.any(axis=0)]
    most = prices.max() * limits.cap * limits.allowed.any(axis=1).sum()
    low, high, schedule = 0.0, min(56 * prices.min(), most), None
    tried = []
    while True:  # raise the budget until the target is met
        schedule = search.optimum(high, schedule)
        tried.append((reached(schedule, high), high, schedule))
        if tried[-1][0] >= aim or high == most:
            break
        low, high = high, min(4 * high, most)
    if tried[-1][0] < aim:  # settle for the chance itself, or else for the nearest miss
        enough = [t for t in tried if t[0] >= chance]
        _, high, schedule = (
            enough[0]
            if enough
            else min(tried, key=lambda t: (-t[0], round(search.objective(t[2])[0], 2)))
        )
        low, aim = high / 4 if enough else high, chance
    while high - low > max(0.01 * high, prices.min() / 2):  # then narrow it down
        middle = (low + high) / 2
        near = high - low < 0.1 * high  # so near that the same timing serves
        trial = schedule * middle / high if near else search.optimum(middle, schedule)
        low, high, schedule = (
            (low, middle, trial) if reached(trial, middle) >= aim else (middle, high, schedule)
        )

    best = search.score("best", schedule, high)
    reachable = max(target.chance(best.forecast), reached(schedule, high)) >= chance
    simpler = search.simpler(schedule, best.cost) if reachable else []
    frontier = search.frontier(schedule, high, best)
    return Answer(target.measure, best, simpler, frontier, target, chance, reachable)


class _Search:
    """One problem. It minimises the mean, or with `quantile` that quantile of the share left."""

    def __init__(
        self,
        forecaster: Forecaster,
        assumptions: Scenario,
        measure: str,
        costs: Costs,
        limits: Limits,
        progress: Progress,
        quantile: float | None = None,
    ) -> None:
        self.measure = check_choice("The objective", measure, OBJECTIVES)
        self.costs, self.limits, self.quantile = costs, limits, quantile
        self._scorer, self._searcher = forecaster, forecaster.from_the_back
        held = len(forecaster.posterior)
        seen = max(min(held - assumptions.draws, 1000), min(held // 2, 256), 1)
        base = assumptions.with_effort(periods=limits.periods)
        self.seen = replace(base, draws=seen, seed=(base.seed + 1) % 2**32)
        self.unseen = replace(base, draws=max(min(base.draws, held - seen), 1))
        self._progress, self._evaluations = progress, 0
        self._untrapped = self._outcomes(np.zeros(limits.allowed.shape))[0]

    def _outcomes(self, schedule: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._evaluations += 1
        self._progress(1 - np.exp(-self._evaluations / 200))  # the total is not known ahead
        return schedules.smooth_outcomes(
            self._searcher, self.seen, self.measure, schedule, _GRADIENT_DRAWS
        )

    def objective(self, schedule: np.ndarray) -> tuple[float, np.ndarray]:
        outcomes, gradients = self._outcomes(schedule)
        if self.quantile is None:
            weights = np.full(len(outcomes), 1 / self._untrapped.sum())
        else:  # a smooth quantile: the mean of the draws that rank near it
            ranks = (ratio(outcomes, self._untrapped).argsort().argsort() + 0.5) / len(outcomes)
            near = np.exp(-0.5 * ((ranks - self.quantile) / 0.08) ** 2)
            weights = near / near.sum() / self._untrapped
        return outcomes @ weights, gradients @ weights

    def optimum(
        self,
        budget: float,
        near: np.ndarray | None = None,
        *,
        thorough: bool = False,
        limits: Limits | None = None,
    ) -> np.ndarray:
        """Crowding makes local optima, so a thorough search starts from several places."""
        limits = limits or self.limits
        if not budget:
            return np.zeros(limits.allowed.shape)
        starts = [
            schedules.spread(cells, budget, self.costs, limits) for cells in _each_type(limits)
        ]
        if near is not None and (spent := (near @ self.costs.by_trap).sum()):
            starts.append(schedules.within_cap(near * budget / spent, limits))
        starts.sort(key=lambda start: self.objective(start)[0])
        if thorough:
            last = limits.allowed & (np.arange(PERIODS) == max(limits.periods))[:, None]
            starts.append(schedules.spread(last, budget, self.costs, limits))
        found = [
            schedules.improve(
                self.objective, start, budget, self.costs, limits, 30 if thorough else 12
            )
            for start in (starts if thorough else starts[:1])
        ]
        return min([*found, starts[0]], key=lambda schedule: self.objective(schedule)[0])

    def _scenario(self, base: Scenario, schedule: np.ndarray, budget: float) -> Scenario:
        whole = schedules.whole_traps(schedule, budget, self.costs, self.limits)
        return base.with_effort(
            **{t: days for t, days in zip(TRAPS, whole.T, strict=True) if days.any()}
        )

    def rehearse(self, schedule: np.ndarray, budget: float) -> Forecast:
        return self._searcher.run(self._scenario(self.seen, schedule, budget))

    def score(self, kind: str, schedule: np.ndarray, budget: float) -> Option:
        scenario = self._scenario(self.unseen, schedule, budget)
        return Option(kind, self._scorer.run(scenario), self.costs.of(scenario))

    def simpler(self, best: np.ndarray, budget: float) -> list[Option]:
        """The best plans with one trap type: freely timed, in one block of months, and even."""
        costs, limits = self.costs, self.limits
        evens = [
            self.score("even", schedules.spread(c, budget, costs, limits), budget)
            for c in _each_type(limits)
        ]
        options = [min(evens, key=lambda option: option.forecast.long_run(self.measure).mean())]
        if best.any():
            one_type = replace(limits, traps=[TRAPS[np.argmax(best.sum(axis=0) * costs.by_trap)]])
            month = np.arange(PERIODS)[:, None] // 2
            spans = combinations_with_replacement(sorted({p // 2 for p in limits.periods}), 2)
            blocks = (
                schedules.spread(
                    one_type.allowed & (month >= a) & (month <= b), budget, costs, limits
                )
                for a, b in spans
            )
            options.insert(
                0, self.score("one block", min(blocks, key=lambda b: self.objective(b)[0]), budget)
            )
            if np.count_nonzero(best.sum(axis=0) >= 1) > 1:
                timed = self.optimum(budget, best * one_type.allowed, limits=one_type)
                options.insert(0, self.score("one type", timed, budget))
        return list({option.forecast.scenario: option for option in options}.values())

    def frontier(self, schedule: np.ndarray, budget: float, best: Option) -> list[Option]:
        others = [
            self.score("best", self.optimum(m * budget, schedule), m * budget) for m in _FRONTIER
        ]
        by_cost = {o.cost: o for o in [self.score("best", 0 * schedule, 0), *others, best]}
        return [by_cost[cost] for cost in sorted(by_cost)]


def _each_type(limits: Limits) -> Iterator[np.ndarray]:
    return (limits.allowed & np.isin(TRAPS, trap) for trap in TRAPS if trap in limits.traps)

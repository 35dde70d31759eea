"""Multi-start optimisation of a schedule: the best for a budget, or the cheapest for a target.

Crowding makes local optima, such as trapping early or late, so a search starts from several places.
"""

from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from engine.decision import schedules
from engine.decision.objective import COARSE_DRAWS, FINE_DRAWS, Objective
from engine.decision.plans import Costs
from engine.decision.schedules import Limits, Solution
from engine.forecast.scenario import as_effort

_by_value = attrgetter("value")
_CLOSE = 0.003  # of a plan's cost


class Optimiser:
    """The minimiser of one objective, at some costs and within one set of limits."""

    def __init__(self, objective: Objective, costs: Costs, limits: Limits) -> None:
        self.objective = objective
        self.costs = costs
        self.limits = limits
        posterior = objective.splits[0].scoring_forecaster.posterior
        self.prices = costs.for_fit(posterior.own_traps).per_day(limits.known)

    def cost(self, schedule: np.ndarray) -> float:
        return float((schedule @ self.prices).sum())

    def only(self, trap: str) -> "Optimiser":
        return Optimiser(self.objective, self.costs, replace(self.limits, traps=[trap]))

    def improve(self, start: np.ndarray, budget: float, draws: int = COARSE_DRAWS) -> Solution:
        smooth = partial(self.objective.smooth, draws=draws)
        if not budget:
            return Solution(0 * start, smooth(0 * start)[0], converged=True)
        return schedules.improve(smooth, start, budget, self.prices, self.limits, steps=20)

    def starts(self, budget: float, near: np.ndarray | None = None) -> list[np.ndarray]:
        """Starting schedules, best first: each type even, late and early, and `near` rescaled."""
        periods = self.limits.periods
        starts = []
        for trap in self.limits.usable_traps:
            limits = self.only(trap).limits
            starts.append(schedules.spread(limits.allowed, budget, self.prices, limits))
            starts.append(schedules.pile(periods[::-1], budget, self.prices, limits))
            starts.append(schedules.pile(periods, budget, self.prices, limits))
        if near is not None and near.any():
            starts.append(self.limits.cut_back(near * budget / self.cost(near)))
        return sorted(starts, key=lambda start: self.objective.smooth(start)[0])

    def quick(self, budget: float, near: np.ndarray | None = None) -> Solution:
        """A rough optimum, from the best start only and on a few draws."""
        return self.improve(self.starts(budget, near)[0], budget)

    def single_types(self, budget: float) -> list[Solution]:
        """A rough optimum for each trap type alone, the best first."""
        return sorted((self.only(t).quick(budget) for t in self.limits.usable_traps), key=_by_value)

    def best(self, budget: float, near: np.ndarray | None = None) -> Solution:
        """The best schedule for a budget: the best rough optimum, finished on all the draws."""
        starts = [found.schedule for found in self.single_types(budget)[:2]]
        rough = [self.improve(s, budget) for s in (*starts, *self.starts(budget, near)[:2])]
        rivals = [found.schedule for found in rough]
        if near is not None and self.cost(near) <= budget:
            rivals.append(near)
        start = min(rivals, key=lambda schedule: self.objective.smooth(schedule, FINE_DRAWS)[0])
        return self.improve(start, budget, FINE_DRAWS)

    def shortfall(self, schedule: np.ndarray) -> float:
        """How far a schedule misses the target on the search draws. It is met at 0 or less."""
        plan = as_effort(schedule, self.limits.known)
        return self.objective.exact([fit.run_search(**plan) for fit in self.objective.splits])

    def cheapest(self) -> tuple[Solution, bool]:
        """The cheapest schedule that meets the target, or the nearest miss; and which it is.

        From any schedule that meets it, two steps take turns: scale the schedule down until it only
        just does, and find the best for that cost. Neither can make the answer dearer.
        """
        found, is_met = self._any_that_meets()
        for turn in range(8 if is_met and found.schedule.any() else 0):
            spent = self.cost(found.schedule)
            schedule = self._just_enough(found.schedule)
            found = found._replace(schedule=schedule)
            if turn and (self.cost(schedule) > (1 - _CLOSE) * spent):
                break
            if self.cost(schedule) < 0.8 * spent or not turn:
                better = self.best(self.cost(schedule), schedule)
            else:
                better = self.improve(schedule, self.cost(schedule), FINE_DRAWS)
            if self.shortfall(better.schedule) > 0:
                return found._replace(converged=better.converged), is_met
            found = better
        return found, is_met

    def _any_that_meets(self) -> tuple[Solution, bool]:
        """Raise the budget until the target is met, or more money no longer helps."""
        tried = [self.improve(np.zeros(self.limits.most.shape), 0)]
        most = self.limits.most_spent(self.prices)
        budget = 56 * self.prices[self.limits.allowed.any(axis=0)].min() / 4
        while self.shortfall(tried[-1].schedule) > 0:
            if budget == most:
                lowest = min(found.value for found in tried)
                nearest = next(found for found in tried if found.value <= lowest + 0.002)
                budget = min(2 * self.cost(nearest.schedule), most)
                nearest = self.best(budget, nearest.schedule)
                return nearest, self.shortfall(nearest.schedule) <= 0
            budget = min(4 * budget, most)
            tried.append(self.quick(budget, tried[-1].schedule))
        return tried[-1], True

    def _just_enough(self, schedule: np.ndarray) -> np.ndarray:
        """The least multiple of a schedule that still meets the target, by false position."""
        low = 0.9
        high = 1.0
        above = self.shortfall(low * schedule)
        below = self.shortfall(schedule)
        while above <= 0 and low > 1e-6:
            high = low
            below = above
            low = low / 2
            above = self.shortfall(low * schedule)
        while above > 0 and high - low > _CLOSE * high:
            middle = low + (high - low) * np.clip(above / (above - below), 0.05, 0.95)
            if (value := self.shortfall(middle * schedule)) > 0:
                low = middle
                above = value
            else:
                high = middle
                below = value
        return high * schedule

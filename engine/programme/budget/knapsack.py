"""The multiple-choice knapsack problem, solved exactly by dynamic programming.

    minimise Σ_i loss[i][k_i]    subject to    Σ_i cost[i][k_i] ≤ budget,

with one option k_i at each site i. A stage adds one site. Of the partial solutions it keeps the
Pareto front of cost and loss, less those that the linear-programming (LP) relaxation of the
remaining sites shows cannot win. So no shape of the costs or losses is assumed. See Kellerer,
Pferschy and Pisinger, "Knapsack Problems".
"""

from collections.abc import Sequence

import numpy as np

_ROUNDING = 1e-9  # of sums


class Knapsack:
    """A solver for one set of options, at any budget. Each site has an array [option] of each."""

    def __init__(self, costs: Sequence[np.ndarray], losses: Sequence[np.ndarray]) -> None:
        fronts = [_pareto_front(*site) for site in zip(costs, losses, strict=True)]
        # The sites that matter most come first, since they leave the bound tightest.
        spans = [loss[kept[-1]] - loss[kept[0]] for loss, kept in zip(losses, fronts, strict=True)]
        self._sites = np.argsort(spans, kind="stable")  # by stage, as are the next three
        self._options = [fronts[site] for site in self._sites]
        self._costs = [costs[site][fronts[site]] for site in self._sites]
        self._losses = [losses[site][fronts[site]] for site in self._sites]
        stages = list(zip(self._costs, self._losses, strict=True))

        # The relaxation spends on the steps of the sites' convex hulls, steepest first.
        hulls = [_hull_steps(*stage) for stage in stages]
        steps = np.concatenate(hulls)
        step_stages = np.repeat(range(len(hulls)), [len(hull) for hull in hulls])
        steepest = np.argsort(steps[:, 1] / steps[:, 0], kind="stable")
        self._steps = steps[steepest]
        self._step_stages = step_stages[steepest]

        # The cost and loss of the cheapest options from each stage on: [stage + 1, 2].
        cheapest = np.array([[cost[0], loss[0]] for cost, loss in stages])
        self._cheapest_from = np.cumsum(np.r_[cheapest, [[0, 0]]][::-1], axis=0)[::-1]
        self.least_cost = float(self._cheapest_from[0, 0])
        self._tolerance = _ROUNDING * sum(abs(loss).max() for loss in self._losses) / 1000

    def solve(self, budget: float) -> np.ndarray:
        """The best option at each site, [site]. Of equally good solutions it gives the cheapest."""
        budget = budget * (1 + _ROUNDING) + _ROUNDING
        costs = np.zeros(1)  # of each partial solution
        losses = np.zeros(1)
        upper_bound = np.inf
        back_pointers = []
        for stage in range(len(self._sites)):
            rest_costs, rest_losses = self._relaxation(stage + 1)
            costs = np.add.outer(self._costs[stage], costs)
            losses = np.add.outer(self._losses[stage], losses)
            option, parent = np.nonzero(budget - costs >= rest_costs[0])
            costs = costs[option, parent]
            losses = losses[option, parent]

            # A vertex of the relaxation is a real solution, so the last affordable one is feasible.
            feasible = rest_losses[np.searchsorted(rest_costs, budget - costs, "right") - 1]
            upper_bound = min(upper_bound, np.min(losses + feasible))
            lower_bounds = losses + np.interp(budget - costs, rest_costs, rest_losses)
            to_beat = max(upper_bound, lower_bounds.min()) + self._tolerance
            kept = np.flatnonzero(lower_bounds <= to_beat)
            kept = kept[_pareto_front(costs[kept], losses[kept])]

            costs = costs[kept]
            losses = losses[kept]
            back_pointers.append((option[kept], parent[kept]))

        chosen = np.empty(len(self._sites), int)
        state = len(costs) - 1
        for stage, (option, parent) in reversed(list(enumerate(back_pointers))):
            chosen[self._sites[stage]] = self._options[stage][option[state]]
            state = parent[state]
        return chosen

    def shadow_price(self, budget: float) -> float:
        """The fall in loss for one more unit of budget, in the LP relaxation."""
        vertex_costs, _ = self._relaxation(0)
        step = np.searchsorted(vertex_costs, budget, "right") - 1
        if not 0 <= step < len(self._steps):
            return 0
        cost, loss = self._steps[step]
        return float(-loss / cost)

    def _relaxation(self, stage: int) -> np.ndarray:
        """The LP relaxation of the sites from this stage on: its vertices' costs and losses."""
        start = self._cheapest_from[[stage]]
        steps = self._steps[self._step_stages >= stage]
        return np.cumsum(np.r_[start, steps], axis=0).T.copy()


def _pareto_front(costs: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """The indices of the options with a lower loss than every cheaper one, in order of cost."""
    order = np.lexsort([losses, costs])
    lowest = np.minimum.accumulate(losses[order])
    return order[np.r_[True, lowest[1:] < lowest[:-1]]]


def _hull_steps(costs: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """The steps in cost and loss along the lower convex hull of a Pareto front: [step, 2]."""
    hull: list[tuple[float, float]] = []
    for cost, loss in zip(costs.tolist(), losses.tolist(), strict=True):
        while len(hull) > 1:
            first_cost, first_loss = hull[-2]
            last_cost, last_loss = hull[-1]
            slope_before = (last_loss - first_loss) / (last_cost - first_cost)
            slope_after = (loss - last_loss) / (cost - last_cost)
            if slope_before < slope_after:
                break
            hull.pop()
        hull.append((cost, loss))
    return np.diff(hull, axis=0)

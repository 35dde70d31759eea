"""Choosing one option at each site, so that their values sum to the least that a budget allows.

It is dynamic programming over the sites. Of the part-made choices, it keeps those that no other
beats on both cost and value, and that could still win if the remaining sites could blend their
options. So it is exact, whatever the costs and however the values rise and fall.
"""

from collections.abc import Sequence

import numpy as np

_ROUNDING = 1e-9  # of sums


class Knapsack:
    """Each site has its options' costs and values. It is set up once, for any budget."""

    def __init__(self, costs: Sequence[np.ndarray], values: Sequence[np.ndarray]) -> None:
        useful = [_unbeaten(*pair) for pair in zip(costs, values, strict=True)]
        # The sites that matter most come first, since they leave the bound tightest.
        self._order = np.argsort(
            [v[u[-1]] - v[u[0]] for v, u in zip(values, useful, strict=True)], kind="stable"
        )
        self._useful = [useful[site] for site in self._order]
        self._costs = [costs[site][useful[site]] for site in self._order]
        self._values = [values[site][useful[site]] for site in self._order]
        hulls = [_hull_steps(*pair) for pair in zip(self._costs, self._values, strict=True)]
        steps = np.concatenate(hulls)
        stages = np.repeat(range(len(hulls)), [len(h) for h in hulls])
        steepest = np.argsort(steps[:, 1] / steps[:, 0], kind="stable")
        self._steps = steps[steepest]
        self._stages = stages[steepest]
        cheapest = np.array([[c[0], v[0]] for c, v in zip(self._costs, self._values, strict=True)])
        self._from = np.cumsum(np.r_[cheapest, [[0, 0]]][::-1], axis=0)[::-1]
        self.least_cost = float(self._from[0, 0])
        self._slack = _ROUNDING * sum(abs(v).max() for v in self._values) / 1000

    def solve(self, budget: float) -> np.ndarray:
        """Each site's option. Of equally good choices it gives the cheapest."""
        budget = budget * (1 + _ROUNDING) + _ROUNDING
        costs = np.zeros(1)
        values = np.zeros(1)
        best = np.inf
        trail = []
        for stage, (own_costs, own_values) in enumerate(
            zip(self._costs, self._values, strict=True)
        ):
            spends, leaves = self._blended(stage + 1)
            costs = np.add.outer(own_costs, costs)
            values = np.add.outer(own_values, values)
            option, before = np.nonzero(budget - costs >= spends[0])
            costs = costs[option, before]
            values = values[option, before]
            # A corner of the blend is a real choice, so the last one within reach can be had.
            reached = leaves[np.searchsorted(spends, budget - costs, "right") - 1]
            best = min(best, np.min(values + reached))
            bound = values + np.interp(budget - costs, spends, leaves)
            kept = np.flatnonzero(bound <= max(best, bound.min()) + self._slack)
            kept = kept[_unbeaten(costs[kept], values[kept])]
            costs = costs[kept]
            values = values[kept]
            trail.append((option[kept], before[kept]))
        chosen = np.empty(len(trail), int)
        state = len(costs) - 1
        for stage, (option, before) in reversed(list(enumerate(trail))):
            chosen[self._order[stage]] = self._useful[stage][option[state]]
            state = before[state]
        return chosen

    def worth_of_money(self, budget: float) -> float:
        """How much one more unit of this budget would lower the sum, if options could blend."""
        step = np.searchsorted(self._blended(0)[0], budget, "right") - 1
        return (
            float(-self._steps[step, 1] / self._steps[step, 0])
            if 0 <= step < len(self._steps)
            else 0
        )

    def _blended(self, stage: int) -> np.ndarray:
        """The corners of the least value for each cost, of the sites from this stage on."""
        return np.cumsum(
            np.r_[self._from[[stage]], self._steps[self._stages >= stage]], axis=0
        ).T.copy()


def _unbeaten(costs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Those with a lower value than every cheaper one, in order of cost."""
    order = np.lexsort([values, costs])
    lowest = np.minimum.accumulate(values[order])
    return order[np.r_[True, lowest[1:] < lowest[:-1]]]


def _hull_steps(costs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The steps in cost and value along the lower convex hull of unbeaten options: [step, 2]."""
    hull: list[tuple[float, float]] = []
    for cost, value in zip(costs.tolist(), values.tolist(), strict=True):
        while len(hull) > 1:
            (first_cost, first), (last_cost, last) = hull[-2:]
            if (last - first) / (last_cost - first_cost) < (value - last) / (cost - last_cost):
                break
            hull.pop()
        hull.append((cost, value))
    return np.diff(hull, axis=0)

"""Sharing a budget by a rule, with no search, by the divisor methods of apportionment.

Each step along a site's main path gets a priority, and steps are taken in that order while the
money lasts. See Balinski and Young, "Fair Representation".
"""

from collections.abc import Sequence

import numpy as np

from engine.programme.budget.constraints import ROUNDING, Role
from engine.programme.budget.problem import AllocationProblem


def in_proportion(problem: AllocationProblem, budget: float, weights: np.ndarray) -> np.ndarray:
    """Each site's option, as near to its weight's share as the terms allow (D'Hondt's method)."""
    paths = []
    turns = []
    for costs, curve, weight in zip(problem.costs, problem.curves, weights, strict=True):
        end = curve.main_options if weight > 0 else curve.first_feasible + 1
        path = costs[curve.first_feasible : end]
        paths.append(path)
        turns.append(path[1:] / weight)
    return problem.first_feasible + _take_turns(paths, turns, budget)


def thinned_evenly(problem: AllocationProblem, budget: float) -> np.ndarray:
    """Each site's option, with the same share of what the records' terms demand (Adams's method).

    Every site gets a first visit before any gets a second, and the one with the higher catch rate
    goes first. A response to a first catch is thinned last; but a new one is the first to go, so
    that last season's cost always pays for what is kept of last season.
    """
    constraints = problem.constraints
    tie_breaks = 1e-9 * np.argsort(np.argsort(-problem.programme.rates.last_season_median))
    paths = []
    turns = []
    for site, curve in enumerate(problem.curves):
        tier = 0
        if constraints.roles[site] == Role.RESPONSE:
            tier = -1 if constraints.last_seasons_costs[site] else 1
        path = problem.costs[site][: curve.first_feasible + 1]
        share_so_far = path[:-1] / path[-1]
        paths.append(path)
        turns.append(2 * tier + share_so_far + tie_breaks[site])
    return _take_turns(paths, turns, budget)


def _take_turns(
    paths: Sequence[np.ndarray], turns: Sequence[np.ndarray], budget: float
) -> np.ndarray:
    """How many steps each site takes along its path of costs, lowest turn first: [site]."""
    order = np.argsort(np.concatenate(turns), kind="stable")
    sites = np.repeat(range(len(paths)), [len(own) for own in turns])[order]
    step_costs = np.concatenate([np.diff(path) for path in paths])[order]
    left = budget * ROUNDING - sum(path[0] for path in paths)
    taken = np.zeros(len(paths), int)
    is_stopped = np.zeros(len(paths), bool)  # a site that cannot take a step can take no later one
    for site, cost in zip(sites.tolist(), step_costs.tolist(), strict=True):
        is_stopped[site] |= cost > left
        if not is_stopped[site]:
            taken[site] += 1
            left -= cost
    return taken

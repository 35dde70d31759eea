"""Sharing a budget by a rule, with no search: sites take turns to step up their main ladders."""

from collections.abc import Sequence

import numpy as np

from engine.programme.budget.constraints import ROUNDING, Role
from engine.programme.budget.problem import Menu


def in_proportion(menu: Menu, budget: float, weights: np.ndarray) -> np.ndarray:
    """Each site's option, as near to its weight's share as the terms allow (D'Hondt's method)."""
    costs = [
        costs[curve.kept : curve.main if weight > 0 else curve.kept + 1]
        for costs, curve, weight in zip(menu.costs, menu.curves, weights, strict=True)
    ]
    turns = [each[1:] / weight for each, weight in zip(costs, weights, strict=True)]
    return menu.kept + _take_turns(costs, turns, budget)


def thinned_evenly(menu: Menu, budget: float) -> np.ndarray:
    """Each site's option, with the same share of what the records' terms demand (Adams's method).

    Every site gets a first visit before any gets a second, and the one with the higher catch rate
    goes first. A response to a first catch is thinned last; but a new one is the first to go, so
    that last season's cost always pays for what is kept of last season.
    """
    constraints = menu.constraints
    rates = menu.programme.rates.estimate.median[:, -2]
    tie_breaks = 1e-9 * np.argsort(np.argsort(-rates))
    costs = [costs[: kept + 1] for costs, kept in zip(menu.costs, menu.kept, strict=True)]
    turns = []
    for site, each in enumerate(costs):
        tier = 0
        if constraints.roles[site] == Role.RESPONSE:
            tier = -1 if constraints.last_seasons_costs[site] else 1
        turns.append(2 * tier + each[:-1] / each[-1] + tie_breaks[site])
    return _take_turns(costs, turns, budget)


def _take_turns(
    costs: Sequence[np.ndarray], turns: Sequence[np.ndarray], budget: float
) -> np.ndarray:
    """How many steps each site takes along its costs, lowest turn first, while the money lasts."""
    order = np.argsort(np.concatenate(turns), kind="stable")
    sites = np.repeat(range(len(costs)), [len(each) for each in turns])[order]
    steps = np.concatenate([np.diff(each) for each in costs])[order]
    left = budget * ROUNDING - sum(each[0] for each in costs)
    taken = np.zeros(len(costs), int)
    is_stopped = np.zeros(len(costs), bool)  # a site that cannot take a step can take no later one
    for site, step in zip(sites.tolist(), steps.tolist(), strict=True):
        is_stopped[site] |= step > left
        if not is_stopped[site]:
            taken[site] += 1
            left -= step
    return taken

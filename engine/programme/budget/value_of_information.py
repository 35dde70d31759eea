"""What the shares could gain from more knowledge, or from a looser limit.

The first two are expected values of information. They weigh a site's benefit against its cost at
the shadow price of the budget, which is what one more unit of money would gain elsewhere.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.programme.budget.problem import RISE_HURDLE, Menu

WORTH_NAMING = 0.02  # of the budget


def value_of_size(menu: Menu, budget: float, options: np.ndarray) -> pd.DataFrame:
    """What each site would get if it were known to hold many, or few, crabs for its catch.

    `gain` is what knowing which third of its range it is in would add to the benefit.
    """
    shadow_price = menu.knapsack.worth_of_money(budget)
    spare = budget - menu.knapsack.least_cost
    rows = []
    for site, (curve, now) in enumerate(zip(menu.curves, options, strict=True)):
        costs = menu.costs[site]
        charges = shadow_price * costs + menu.hurdles[site]
        is_open = (np.arange(len(costs)) >= curve.kept) & (costs <= costs[curve.kept] + spare)
        is_open[now] = True
        shares = []
        gain = 0.0
        for third in range(3):
            searched = menu.mean_benefits(site, curve.searched, third, blurred=True) - charges
            scored = menu.mean_benefits(site, curve.scored, third, blurred=True) - charges
            option = np.argmax(np.where(is_open, searched, -np.inf))
            shares.append(costs[option])
            gain += (scored[option] - scored[now]) / 3
        turns = max(shares) > 2 * min(shares) and np.ptp(shares) > WORTH_NAMING * budget
        rows.append((shares[0], shares[2], turns, max(gain, 0)))
    return pd.DataFrame(rows, columns=["cost_if_many", "cost_if_few", "turns_on_size", "gain"])


def value_of_surveys(menu: Menu, budget: float) -> pd.DataFrame:
    """The sites that get no removal until they are surveyed, by site, the most promising first.

    `chance` is that a typical site's effort would gain more there than its cost does elsewhere.
    `gain` is the mean of that excess, if a survey showed just when. So it is an upper bound.
    """
    shadow_price = max(menu.knapsack.worth_of_money(budget), menu.usual_return)
    rows = {}
    for site, curve in enumerate(menu.curves):
        if curve.trial:
            cost = menu.constraints.cost_of(site, curve.trial.plan)
            excess = menu.scored_cuts(site, curve.trial.outcomes) - shadow_price * cost
            rows[site] = np.mean(excess > 0), excess.clip(0).mean()
    table = pd.DataFrame(list(rows.values()), list(rows), ["chance", "gain"], float)
    rates = menu.programme.rates.estimate.median[list(rows), -1]
    return table.iloc[np.lexsort([-rates, -table["gain"]])]


class Relaxation(NamedTuple):
    """What raising one limit would do with the money that is left."""

    limit: str  # "cap", which is doubled; or "months", which become April to October
    cost: float
    gain: float
    sites: list[int]  # where it would go, the best return first


def best_relaxation(menu: Menu, unspent: float, options: np.ndarray) -> Relaxation | None:
    """The limit that holds back the most benefit; or None if raising neither would help."""
    found = [_relax(menu, limit, unspent, options) for limit in ("cap", "months")]
    best = max(found, key=lambda relaxation: relaxation.gain)
    return best if best.sites else None


def _relax(menu: Menu, limit: str, unspent: float, options: np.ndarray) -> Relaxation:
    """A fractional knapsack of each site's step from its share to its relaxed plan."""
    steps = []
    for site, now in enumerate(options):
        if relaxed := menu.relaxed[site].get(limit):
            cost = float(menu.constraints.cost_of(site, relaxed.plan) - menu.costs[site][now])
            gain = menu.scored_cuts(site, relaxed.outcomes).mean() - menu.benefits[site][now]
            if cost > 0 and gain / cost > RISE_HURDLE * menu.usual_return:
                steps.append((gain / cost, cost, site))
    spent = 0.0
    gained = 0.0
    sites = []
    for gain_per_unit, cost, site in sorted(steps, reverse=True):
        if (paid := min(cost, unspent - spent)) > 0:
            spent += paid
            gained += gain_per_unit * paid
            sites.append(site)
    return Relaxation(limit, spent, gained, sites)

"""The expected value of information about each site, and the value of relaxing a limit.

A site's net benefit is its benefit less λ times its cost, where λ is the budget's shadow price:
what one more unit of money would gain elsewhere. The expected value of partial perfect information
(EVPPI) about a quantity θ is then

    E_θ[ max_k net benefit(k | θ) ] − net benefit(the option chosen now).

See Raiffa and Schlaifer, "Applied Statistical Decision Theory".
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.programme.budget.problem import RISE_HURDLE, AllocationProblem

WORTH_NAMING = 0.02  # of the budget


def evppi_of_abundance(
    problem: AllocationProblem, budget: float, options: np.ndarray
) -> pd.DataFrame:
    """The EVPPI of each site's size, as its `gain`. θ is the tercile of its trap hazard.

    The other columns say what the site would get if it were known to hold many, or few, crabs for
    its catch, and whether those differ enough to matter.
    """
    shadow_price = problem.knapsack.shadow_price(budget)
    spare = budget - problem.knapsack.least_cost
    rows = []
    for site, (curve, chosen) in enumerate(zip(problem.curves, options, strict=True)):
        costs = problem.costs[site]
        charges = shadow_price * costs + problem.hurdles[site]
        is_open = costs <= costs[curve.first_feasible] + spare
        is_open[: curve.first_feasible] = False
        is_open[chosen] = True

        spends = []
        gain = 0.0
        for tercile in range(3):
            searched = problem.mean_benefits(site, curve.searched, tercile, smoothed=True) - charges
            scored = problem.mean_benefits(site, curve.scored, tercile, smoothed=True) - charges
            best = np.argmax(np.where(is_open, searched, -np.inf))
            spends.append(costs[best])
            gain += (scored[best] - scored[chosen]) / 3
        matters = max(spends) > 2 * min(spends) and np.ptp(spends) > WORTH_NAMING * budget
        rows.append((spends[0], spends[2], matters, max(gain, 0)))
    return pd.DataFrame(rows, columns=["cost_if_many", "cost_if_few", "turns_on_size", "gain"])


def value_of_surveys(problem: AllocationProblem, budget: float) -> pd.DataFrame:
    """The value of surveying each site that gets no removal until then, the most promising first.

    `chance` is the probability that a typical site's effort would have a net benefit there. `gain`
    is the expected value of perfect information on that choice, and so an upper bound on a
    survey's.
    """
    shadow_price = max(problem.knapsack.shadow_price(budget), problem.baseline_return)
    rows = {}
    for site, curve in enumerate(problem.curves):
        if curve.trial:
            cost = problem.constraints.cost_of(site, curve.trial.plan)
            excess = problem.scored_benefits(site, curve.trial.outcomes) - shadow_price * cost
            rows[site] = np.mean(excess > 0), excess.clip(0).mean()
    table = pd.DataFrame(list(rows.values()), list(rows), ["chance", "gain"], float)
    rates = problem.programme.rates.estimate.median[list(rows), -1]
    return table.iloc[np.lexsort([-rates, -table["gain"]])]


class Relaxation(NamedTuple):
    """What relaxing one limit would do with the money that is left."""

    limit: str  # "cap", which is doubled; or "months", which become April to October
    cost: float
    gain: float
    sites: list[int]  # where it would go, the best return first


def best_relaxation(
    problem: AllocationProblem, unspent: float, options: np.ndarray
) -> Relaxation | None:
    """The limit that holds back the most benefit; or None if raising neither would help."""
    found = [_relax(problem, limit, unspent, options) for limit in ("cap", "months")]
    best = max(found, key=lambda relaxation: relaxation.gain)
    return best if best.sites else None


def _relax(
    problem: AllocationProblem, limit: str, unspent: float, options: np.ndarray
) -> Relaxation:
    """A fractional knapsack of each site's step from its share to its relaxed plan."""
    steps = []
    for site, now in enumerate(options):
        if relaxed := problem.relaxed[site].get(limit):
            cost = float(problem.constraints.cost_of(site, relaxed.plan) - problem.costs[site][now])
            gain = (
                problem.scored_benefits(site, relaxed.outcomes).mean() - problem.benefits[site][now]
            )
            if cost > 0 and gain / cost > RISE_HURDLE * problem.baseline_return:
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

"""On simulated programmes, how much of the benefit of the best possible shares does each way win?

The best possible shares know every site's true parameters, though not its future years. It also
holds the benefit that Crabcast states against the true benefit of its plans.
"""

import argparse

import numpy as np
import pandas as pd

from engine import Forecaster, Posterior, Scenario
from engine.fit.recipe import Sampling
from engine.forecast.estimates import estimate
from engine.forecast.scenario import as_effort
from engine.model.parameters import PARAMETERS
from engine.posterior.draws import build_tree
from engine.programme import fitting
from engine.programme.budget.allocation import Allocation
from engine.programme.budget.knapsack import Knapsack
from engine.programme.budget.problem import AllocationProblem
from engine.programme.budget.response_curves import response_curve
from engine.programme.budget.terms import Terms
from engine.programme.populations.site_fits import DRAWS
from tests.helpers.simulated_programmes import populations, read

# name: (whether it is within the records, the budget over last season's cost)
CASES = {"records": (True, 1), "free": (False, 1), "free x4": (False, 4), "free x16": (False, 16)}
VISIT_COST = 50


def true_forecaster(truth):
    known = {
        n: np.repeat(np.asarray(v)[None, None], DRAWS, 1)
        for n, v in truth.items()
        if n in PARAMETERS
    }
    return Forecaster(
        Posterior(build_tree(known, 2016, {"model": "field", "winter_form": "levelling"}), "truth")
    )


class Truth:
    """A simulated programme's sites, forecast with their true parameters."""

    def __init__(self, truths, traps):
        self.forecasters = [true_forecaster(truth) for truth in truths]
        self.traps = traps

    def best_plans(self, problem, budget):
        """The best possible shares, on the problem's terms."""
        plans, costs, values = [], [], []
        for site, forecaster in enumerate(self.forecasters):
            curve = response_curve(forecaster, problem.constraints.by_site[site], np.zeros(DRAWS))
            plans.append(curve.plans[curve.first_feasible :])
            costs.append(problem.constraints.cost_of(site, plans[-1]))
            values.append(
                curve.weights[curve.first_feasible :] @ curve.searched.outcomes.mean(axis=1)
            )
        chosen = Knapsack(costs, values).solve(budget)
        return [each[option] for each, option in zip(plans, chosen, strict=True)]

    def large_crabs(self, plans):
        """At all the sites together, in each draw of the future."""
        return sum(
            forecaster.run(Scenario(**as_effort(plan, self.traps), draws=500)).long_run("large")
            for forecaster, plan in zip(self.forecasters, plans, strict=True)
        )


def scores(shared, truth):
    programme = shared.problem.programme
    untrapped = truth.large_crabs(0 * shared.best.plans)

    def benefit(plans):
        return np.mean(untrapped - truth.large_crabs(plans))

    rate_by_area = programme.rates.estimate.median[:, -2] * programme.survey.sites["area"]
    ways = {
        "best": shared.best,
        **shared.rules,
        "rate_by_area": shared.in_proportion(rate_by_area.to_numpy()),
    }
    most = benefit(truth.best_plans(shared.problem, shared.budget))
    row = {way: benefit(shares.plans) / most for way, shares in ways.items()}

    _, low, high = shared.change(shared.best)
    change = 100 * truth.large_crabs(shared.best.plans) / untrapped - 100
    row["covered"] = np.mean((low <= change) & (change <= high))
    row["stated_over_true"] = shared.best.benefits.sum() / benefit(shared.best.plans)
    row["percent_stated_over_true"] = shared.change(shared.best).median / np.median(change)
    gain = benefit(shared.best.plans) - benefit(shared.last_season.plans)
    row["gain_stated_over_true"] = shared.gains.sum() / gain
    _, low, high = estimate(shared.last_season.outcomes - shared.best.outcomes)
    row["gain_covered"] = float(low <= gain <= high)
    return row


def one_programme(seed):
    log, table, truths = populations(seed)
    job = fitting.SiteJob(sampling=Sampling.of(chains=2, warmup=200, draws=500, thin=1))
    programme = fitting.fit(read(log, table), job, name="Simulated")
    truth = Truth(truths, programme.survey.traps)
    for case, (within_records, multiple) in CASES.items():
        problem = AllocationProblem(
            programme, Terms(visit_cost=VISIT_COST, within_records=within_records)
        )
        shared = Allocation(problem, multiple * problem.constraints.last_seasons_costs.sum())
        yield {"case": case} | scores(shared, truth)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programmes", type=int, default=10)
    rows = []
    for seed in range(100, 100 + parser.parse_args().programmes):
        rows += one_programme(seed)
        print(seed, *(f"{row['best']:.2f}" for row in rows[-len(CASES) :]), flush=True)
    by_case = pd.DataFrame(rows).groupby("case", sort=False)
    print(by_case.agg(["mean", "median", "min", "max"]).round(2).T.to_string())


if __name__ == "__main__":
    main()

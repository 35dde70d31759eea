"""On simulated programmes, how much of the benefit of the best possible shares does each way win?

The best possible shares know every site's true parameters, though not its future years.
"""

import argparse

import numpy as np
import pandas as pd

from engine import Forecaster, Posterior, Scenario
from engine.fit.recipe import Sampling
from engine.forecast.scenario import as_effort
from engine.model.parameters import PARAMETERS
from engine.posterior.draws import build_tree
from engine.programme import fitting
from engine.programme.budget.allocation import Allocation
from engine.programme.budget.curves import curve_of
from engine.programme.budget.knapsack import Knapsack
from engine.programme.budget.menu import Menu, ladders_of
from engine.programme.budget.terms import Terms
from engine.programme.site_fits import DRAWS
from tests.simulated_programmes import populations, read

MULTIPLES = (1, 4, 16)  # of the last season's cost


def true_forecaster(truth):
    known = {
        n: np.repeat(np.asarray(v)[None, None], DRAWS, 1)
        for n, v in truth.items()
        if n in PARAMETERS
    }
    return Forecaster(
        Posterior(build_tree(known, 2016, {"model": "field", "winter_form": "levelling"}), "truth")
    )


def one_programme(seed, terms):
    log, table, truths = populations(seed)
    job = fitting.SiteJob(sampling=Sampling.of(chains=2, warmup=200, draws=500, thin=1))
    programme = fitting.fit(read(log, table), job, name="Simulated")
    menu, true = Menu(programme, terms), [true_forecaster(truth) for truth in truths]
    ladders = ladders_of(programme, terms)[2]
    curves = [curve_of(f, ladder, np.zeros(DRAWS)) for f, ladder in zip(true, ladders, strict=True)]
    costs = [menu.cost_of(site, curve.trap_days) for site, curve in enumerate(curves)]
    values = [np.interp(c.places, range(len(c.rungs)), c.seen[1:].mean(axis=1)) for c in curves]

    def cut(curves, options):
        """In large crabs, in each draw of the true future; and the crabs with no trapping."""
        plans = (
            as_effort(c.plan(o), programme.survey.traps)
            for c, o in zip(curves, options, strict=True)
        )
        runs = [f.run(Scenario(**plan, draws=500)) for f, plan in zip(true, plans, strict=True)]
        return -sum(r.change("large") for r in runs), sum(
            r.no_trapping.long_run("large") for r in runs
        )

    for multiple in MULTIPLES:
        shared = Allocation(menu, multiple * menu.last_season.sum())
        most = cut(curves, Knapsack(costs, values).solve(shared.budget))[0].mean()
        won = {
            way: cut(menu.curves, s.options)
            for way, s in ({"best": shared.best} | shared.rules).items()
        }
        _, low, high = shared.change(shared.best)
        change = -100 * np.divide(*won["best"])
        covered = np.mean((low <= change) & (change <= high))
        yield {"multiple": multiple, "covered": covered} | {
            w: c.mean() / most for w, (c, _) in won.items()
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programmes", type=int, default=10)
    rows = []
    for seed in range(100, 100 + parser.parse_args().programmes):
        rows += one_programme(seed, Terms(visit_cost=50))
        print(seed, *(f"{row['best']:.2f}" for row in rows[-len(MULTIPLES) :]), flush=True)
    table = pd.DataFrame(rows)
    print(
        table.groupby("multiple").agg(["mean", "median", "min"]).round(2).T,
        table.mean().round(3),
        sep="\n",
    )


if __name__ == "__main__":
    main()

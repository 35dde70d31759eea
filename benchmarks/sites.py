"""Do the field model's 90% intervals cover the truth at simulated sites of several kinds?"""

import argparse

import numpy as np
import pandas as pd

from benchmarks.recovery import as_records
from engine import Forecaster, Posterior, Scenario, load_posterior
from engine.fit.fitting import fit
from engine.fit.recipe import Sampling
from engine.forecast.summaries import percent_left
from engine.model.grid import PERIODS, SIZE_MM
from engine.model.parameters import MAX_CRABS
from engine.model.traps import TRAPS
from engine.model.versions import FIELD
from engine.posterior.draws import build_tree
from engine.records.studies import Studies
from tests.helpers.simulation import simulate_trap_log

EVERY = range(PERIODS - 1)
# Typical adults and top shrimp hazard, the years and half-months trapped, and traps set in each.
SITES = {
    "small": (400, 3e-3, [0, 1, 2], EVERY, [40, 20, 10]),
    "dense": (50_000, 1e-3, [0, 1, 2], EVERY[::2], [30, 0, 6]),
    "twice a year": (8000, 2e-3, [0, 1, 2, 3], [3, 11], [36, 0, 6]),
    "gap years": (2000, 1e-3, [0, 1, 3, 5], EVERY[2:12], [40, 20, 10]),
}
PLAN = {"shrimp": 560}


def simulate(site, seed):
    """The log, and the truth: Drayton Harbor's biology at another scale, with years of its own."""
    adults, hazard, trapped, periods, traps = SITES[site]
    random, years = np.random.default_rng([seed, len(site)]), max(trapped) + 1
    shipped = load_posterior("drayton-harbor-field")
    p = shipped.take(random.integers(len(shipped), size=1))
    adults, hazard = random.lognormal(np.log([adults, hazard]), [0.7, 1])
    del p["catchability"]  # of Drayton Harbor's own years
    stronger, larger = hazard / p["shrimp_max_hazard"], adults / np.exp(p["recruitment_location"])
    for trap in TRAPS:
        p[f"{trap}_max_hazard"] *= stronger
    p["recruitment_location"] += np.log(larger)
    p["winter_mortality_median"] /= larger
    future = FIELD.draw_conditions(p, years, int(random.integers(2**32)))
    sizes = np.exp(-0.5 * ((SIZE_MM[:, None] - [45, 68]) / 7) ** 2) @ random.dirichlet([2, 2])
    truth = {name: values[0] for name, values in p.items()}
    truth |= {
        name: values[:, 0] for name, values in future._asdict().items() if name != "base_mortality"
    }
    truth["recruits"] = truth["recruits"].clip(max=MAX_CRABS)
    truth["first_spring"] = adults * sizes / sizes.sum()

    traps_set = np.zeros((years, PERIODS, len(TRAPS)), int)
    traps_set[np.ix_(trapped, periods)] = traps
    log, truth["spring_abundance"] = simulate_trap_log(truth, traps_set, 2021, random, FIELD)
    # As crews do, measure only the first crabs in a trap and count the rest.
    log["count"] = log["carapace_width_mm"].notna().astype(int)
    place = log.sample(frac=1, random_state=seed).groupby(["date", "trap_id"]).cumcount()
    log.loc[place.sort_index() >= 50, "carapace_width_mm"] = np.nan
    return log, truth


def truth_quantiles(truth, posterior, seed):
    """Where the true adults of each year, and the plan's true effect, fall in the posterior."""
    known = {name: np.asarray(values)[None, None] for name, values in truth.items()}
    known = build_tree(known, 2021, {"model": "field", "winter_form": "levelling"})
    true, fitted = (
        percent_left(Forecaster(source).run(Scenario(**PLAN, **how)), "large")
        for source, how in [
            (Posterior(known, "truth"), {"draws": 1, "seed": seed + 1}),
            (posterior, {}),
        ]
    )
    adults = posterior["spring_abundance"].sum(axis=2) < truth["spring_abundance"].sum(axis=1)
    return [*(("adults", q) for q in adults.mean(axis=0)[:-1]), ("effect", np.mean(fitted < true))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=15, help="of each kind of site")
    parser.add_argument("--counts-only", action="store_true", help="leave out every width")
    args, rows = parser.parse_args(), []
    for seed in range(args.data_sets):
        for site in SITES:
            log, truth = simulate(site, seed)
            if args.counts_only:
                log = log.groupby(["date", "trap_id", "trap_type"], as_index=False)["count"].sum()
            sampling = Sampling.of(chains=2, warmup=200, draws=400, thin=1, seed=seed)
            posterior = fit(
                as_records(log), Studies(), FIELD, sampling=sampling, about={"site": site}
            )
            found = truth_quantiles(truth, posterior, seed)
            rows += [(site, *row) for row in found]
            print(seed, site, log["count"].sum(), *(f"{q:.2f}" for _, q in found), flush=True)
    table = pd.DataFrame(rows, columns=["site", "quantity", "quantile"])
    table["covered"] = table["quantile"].between(0.05, 0.95)
    print(
        table.pivot_table("covered", "site", "quantity", ["mean", "count"], margins=True).round(2)
    )


if __name__ == "__main__":
    main()

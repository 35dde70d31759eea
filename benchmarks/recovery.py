"""Is the smooth likelihood sound? Simulate from the exact model, refit, and count the coverage."""

import argparse

import numpy as np
import pandas as pd

from engine import load_posterior
from engine.fit.fitting import fit
from engine.fit.recipe import Sampling
from engine.model.grid import SIZE_MM
from engine.model.parameters import GROWTH
from engine.model.versions import ORIGINAL
from engine.posterior.diagnostics import convergence
from engine.records.reader import read_records
from engine.records.studies import PUBLISHED_GROWTH, Studies
from engine.support.files import Source
from tests.helpers.simulation import simulate_mark_recapture, simulate_trap_log

GROUPS = {
    "adults": ["adults"],
    "recruits": ["recruits"],
    "top hazards": ["fukui_max_hazard", "minnow_max_hazard", "shrimp_max_hazard"],
    "selectivity": ["fukui_midpoint", "shrimp_midpoint", "minnow_peak_size", "minnow_width"],
    "growth": [*GROWTH, "growth_sd"],
    "winter mortality": ["winter_mortality"],
    "overdispersion": ["overdispersion"],
}


def as_records(log):
    return read_records(Source("simulated.csv", log.to_csv(index=False).encode())).records


def refit(seed, sampling, paper_priors=False):
    """One draw of the shipped fit is the truth, trapped as Drayton Harbor was.

    Intervals need cover only truths that their prior expects. Borrowed priors do expect these, so
    they test the likelihood alone. The paper's flat priors expect far more summer mortality.
    """
    random, shipped = np.random.default_rng(seed), load_posterior()
    truth = shipped.take(random.integers(len(shipped)))
    traps_set = shipped.tree["constant_data/effort"].to_numpy().astype(int)
    log, springs = simulate_trap_log(truth, traps_set, 2020, random)
    truth["adults"] = springs[:-1].sum(axis=1)
    marked = np.round(500 * np.exp(-0.5 * ((SIZE_MM - 65) / 8) ** 2))
    study = simulate_mark_recapture(truth, marked, 10, 360, random)
    # Growth priors as a size-at-age study of the published precision would give them.
    priors = {n: (random.normal(truth[n], sd), sd) for n, (_, sd) in PUBLISHED_GROWTH.items()}
    return truth, fit(
        as_records(log),
        Studies(priors if paper_priors else None, study),
        ORIGINAL,
        sampling=sampling,
        about={"site": "Simulated"},
    )


def truth_quantiles(truth, posterior):
    """Where each true value falls in its posterior, from 0 to 1."""
    draws = posterior.take(np.arange(len(posterior)))
    draws["adults"] = draws["spring_abundance"].sum(axis=2)[:, :-1]
    rows = [
        (group, q)
        for group, names in GROUPS.items()
        for n in names
        for q in np.ravel((draws[n] < truth[n]).mean(axis=0))
    ]
    return pd.DataFrame(rows, columns=["group", "quantile"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=10)
    parser.add_argument("--paper-priors", action="store_true")
    args, results = parser.parse_args(), []
    for seed in range(args.data_sets):
        truth, posterior = refit(
            seed, Sampling(chains=2, warmup=240, draws=250, thin=1, seed=seed), args.paper_priors
        )
        results.append(truth_quantiles(truth, posterior))
        print(f"data set {seed}: largest R-hat {convergence(posterior).max_rhat:.2f}", flush=True)
    table = pd.concat(results)
    for group, rows in [*table.groupby("group", sort=False), ("all", table)]:
        off = (rows["quantile"] - 0.5).abs()
        print(
            f"{group:18}{len(rows):4} intervals: 95% cover {(off <= 0.475).mean():.0%}, 50% cover "
            f"{(off <= 0.25).mean():.0%}"
        )


if __name__ == "__main__":
    main()

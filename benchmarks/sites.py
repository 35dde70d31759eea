"""Can a fit with borrowed priors recover other sites? `--example FILE` writes the small log."""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.recovery import as_records
from engine import load_posterior
from engine.fit.fitting import fit
from engine.fit.published.sampler import Sampling
from engine.model.grid import TRAPS
from engine.model.simulation import simulate_trap_log
from engine.model.versions import ORIGINAL
from engine.posterior.diagnostics import convergence
from engine.records.studies import Studies

# Adults, recruits by year, catchability against Drayton Harbor's, and traps set each half-month.
SITES = {
    "small, two years, Fukui only": (400, [500, 250], 5, [[60, 0, 0]] * 2),
    "50,000 crabs, a missing year": (
        50_000,
        [70e3, 30e3, 90e3, 40e3],
        0.12,
        [[150, 50, 80]] * 2 + [[0, 0, 0], [150, 50, 80]],
    ),
    "too lightly trapped to tell": (20_000, [20_000], 0.1, [[25, 0, 0]]),
}


def simulate(site, seed=1):
    """The log, and the truth behind it."""
    adults, recruits, catchability, traps = SITES[site]
    random, years = np.random.default_rng(seed), len(recruits)
    truth = load_posterior().take(random.integers(2000))
    for trap in TRAPS:
        truth[f"{trap}_max_hazard"] *= catchability
    truth |= {
        "first_adults": np.array(adults * 1.0),
        "first_size_log_mean": np.log(58),
        "first_size_log_sd": np.array(0.2),
        "recruits": np.array(recruits),
        "base_mortality": np.full(years, 0.002),
        "winter_mortality": np.full(years, 1400 / np.mean(recruits)),
    }
    traps_set = np.array(traps)[:, None] * (np.arange(15) < 14)[:, None]
    log, truth["adults"] = simulate_trap_log(truth, traps_set, 2021, random)
    # As crews do, measure only the first crabs in a trap and count the rest.
    caught = log["carapace_width_mm"].notna()
    log["count"] = caught.astype(int)
    shuffled = log.sample(frac=1, random_state=seed)
    log.loc[
        shuffled.groupby(["date", "trap_id"]).cumcount().sort_index() >= 50, "carapace_width_mm"
    ] = np.nan
    return log, truth


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--example", type=Path)
    parser.add_argument("--site", type=int, nargs="+", default=range(len(SITES)))
    args = parser.parse_args()
    if example := args.example:
        log = simulate(next(iter(SITES)))[0].drop(columns="count")
        example.write_text(
            "SIMULATED records for trying Crabcast. No such site exists.\n"
            + log.to_csv(index=False, float_format="%g")
        )
        return
    for site in (list(SITES)[index] for index in args.site):
        (log, truth), began = simulate(site), time.perf_counter()
        records = as_records(log)
        posterior = fit(
            records,
            Studies(),
            ORIGINAL,
            sampling=Sampling(chains=2, warmup=300, draws=300, thin=1),
            about={"site": site},
        )
        print(
            f"\n{site}: {records.all_crabs.sum():,.0f} crabs ({records.unmeasured.sum():,.0f} "
            f"unmeasured), {time.perf_counter() - began:.0f} s, {convergence(posterior)}"
        )
        found = {"adults": posterior["spring_abundance"].sum(axis=2)[:, :-1]} | {
            n: posterior[n] for n in ("recruits", "fukui_max_hazard")
        }
        for name, draws in found.items():
            for true, column in zip(
                np.ravel(truth[name]), draws.reshape(len(draws), -1).T, strict=True
            ):
                median, low, high = np.quantile(column, [0.5, 0.025, 0.975])
                print(
                    f"  {name:17} true {true:9.3g}  fitted {median:9.3g} ({low:.3g} to "
                    f"{high:.3g}){'  MISSED' * (not low <= true <= high)}",
                    flush=True,
                )
        print(*posterior.notes, sep="\n")


if __name__ == "__main__":
    main()

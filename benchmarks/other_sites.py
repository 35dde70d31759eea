"""The field model a year ahead, at a programme's many sites: python -m benchmarks.other_sites FILE.

A season is scored, by its whole catch, if the site was trapped the year before and has two earlier
seasons with ten crabs among them. Short chains keep it to minutes.
"""

import sys

import numpy as np
import pandas as pd

import engine
from engine.fit.fitting import fit
from engine.fit.recipe import Sampling
from engine.fit.validation import score
from engine.model.versions import FIELD
from engine.records.settings import ALL_SITES
from engine.records.studies import Studies

SHORT = Sampling.of(chains=2, warmup=120, draws=250, thin=1)


def main(path):
    reading, seasons = (
        engine.read_records(path, answers={"site": ALL_SITES, "months": "Jun-Sep"}),
        [],
    )
    for site in reading.sites.query("crabs >= 10")["site"]:
        records = reading.records_at(site)
        trapped, crabs = records.effort.any(axis=(1, 2)), records.all_crabs.sum(axis=(1, 2))
        for at in np.flatnonzero(trapped):
            if trapped[:at].sum() >= 2 and trapped[at - 1] and crabs[:at].sum() >= 10:
                year = int(records.years[at])
                refit = fit(
                    records.before(year), Studies(), FIELD, sampling=SHORT, about={"site": site}
                )
                seasons.append(score(records, {year: refit}, [], 1).seasons.assign(site=site))
    table = pd.concat(seasons)
    above, below = table.eval("observed > high").mean(), table.eval("observed < low").mean()
    ours, naive = (
        abs(np.log((table[n] + 1) / (table["observed"] + 1))).mean() for n in ("median", "naive")
    )
    print(f"{len(table)} seasons of {table['site'].nunique()} sites")
    print(f"90% ranges: {1 - above - below:.0%} inside, {above:.0%} above and {below:.0%} below")
    print(f"Error on the log scale: {ours / naive:.2f} of that of same as last year")


if __name__ == "__main__":
    main(sys.argv[1])

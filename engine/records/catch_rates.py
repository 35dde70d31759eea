"""Crabs per 100 trap sets: the figure that programmes report, which needs no model."""

import numpy as np
import pandas as pd
from scipy import special

from engine.model.grid import TRAPS


def catch_rates(sets: pd.DataFrame) -> pd.DataFrame:
    """By site, year and trap type, with a 95% interval, from a `Reading`'s sets.

    The interval is Poisson's, widened by as much as catches scatter more than that between traps
    or between days, whichever is more.
    """
    rows = []
    for (site, year, trap), found in sets.groupby(["site", sets["date"].dt.year, "trap"]):
        lifts, crabs = found[["lifts", "crabs"]].sum()
        by_day = found.groupby("date")[["lifts", "crabs"]].sum()
        clump = max(_scatter(part["lifts"], part["crabs"]) for part in (found, by_day))
        ends = clump * np.nan_to_num(
            special.gammaincinv([crabs / clump, crabs / clump + 1], [0.025, 0.975])
        )
        rows.append(
            (
                site,
                year,
                TRAPS[trap],
                lifts,
                found["soak_days"].sum(),
                crabs,
                *100 * np.r_[crabs, ends] / lifts,
            )
        )
    names = [
        "site",
        "year",
        "trap",
        "trap_sets",
        "trap_days",
        "crabs",
        "per_100_sets",
        "low",
        "high",
    ]
    return pd.DataFrame(rows, columns=names)


def _scatter(lifts: pd.Series, crabs: pd.Series) -> float:
    """The variance of the total catch, over Poisson's."""
    if len(crabs) < 2 or not crabs.any():
        return 1
    misses = crabs - lifts * crabs.sum() / lifts.sum()
    return max(float(np.sum(misses**2 / (1 - lifts / lifts.sum())) / crabs.sum()), 1)

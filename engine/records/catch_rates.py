"""Crabs per 100 trap sets: the figure that programmes report, which needs no model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from engine.model.traps import TRAPS

_USUAL_DAILY_VARIANCE = 0.4  # of a day's rate over the mean rate: our assumption


def catch_rates(sets: pd.DataFrame, traps: Sequence[str] = TRAPS) -> pd.DataFrame:
    """By site, year and trap type, with a 95% interval, from a `Reading`'s sets.

    The interval is Poisson's, widened for catches that clump by trap, then for days that differ.
    """
    rows = []
    for (site, year, trap), found in sets.groupby(["site", sets["date"].dt.year, "trap"]):
        lifts, crabs = found[["lifts", "crabs"]].sum()
        by_day = found.groupby("date")[["lifts", "crabs"]].sum()
        clump = max(_scatter(found["lifts"], found["crabs"]), 1)
        ends = clump * np.nan_to_num(
            special.gammaincinv([crabs / clump, crabs / clump + 1], [0.025, 0.975])
        )
        if len(by_day) > 1:
            ends = _allowing_for_days(ends, by_day)
        rows.append(
            (
                site,
                year,
                traps[trap],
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
    rates = pd.DataFrame(rows, columns=names)
    rates.attrs["traps"] = tuple(traps)  # a chart colours each type by its place
    return rates


def _allowing_for_days(ends: np.ndarray, by_day: pd.DataFrame) -> np.ndarray:
    """Widen an interval on the log scale, by a scatter between days that is itself uncertain.

    A few days can agree by chance, so one more day's worth of the usual scatter is added. The top
    stretches further, since a few days most often miss the rare very good one.
    """
    lifts, crabs, days = by_day["lifts"], by_day["crabs"], len(by_day)
    seen = max(_scatter(lifts, crabs) - 1, 0) / max(crabs.sum(), 1)
    usual = _USUAL_DAILY_VARIANCE * np.sum((lifts / lifts.sum()) ** 2)
    error = np.sqrt(((days - 1) * seen + usual) / days)
    reach = special.stdtrit(days, 0.975) * error * np.array([1, 1 + min(error, 0.5)])
    centre = max(crabs.sum(), 0.5)
    with np.errstate(divide="ignore"):
        return centre * np.exp([-1, 1] * np.hypot(np.log(ends / centre), reach))


def _scatter(lifts: pd.Series, crabs: pd.Series) -> float:
    """The variance of the total catch, over Poisson's."""
    if len(crabs) < 2 or not crabs.any():
        return 1
    misses = crabs - lifts * crabs.sum() / lifts.sum()
    return float(np.sum(misses**2 / (1 - lifts / lifts.sum())) / crabs.sum())

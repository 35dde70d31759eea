"""Catch per unit effort (CPUE) as programmes report it: crabs per 100 trap sets, with no model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from engine.model.traps import TRAPS
from engine.records.seasons import season_of

_USUAL_DAILY_VARIANCE = 0.4  # of a day's rate over the mean rate: our assumption


def catch_rates(
    sets: pd.DataFrame, traps: Sequence[str] = TRAPS, *, is_southern: bool = False
) -> pd.DataFrame:
    """The CPUE by site, year and trap type, with a 95% interval, from a `Reading`'s sets.

    The interval is quasi-Poisson: Garwood's exact one, widened for catches that clump by trap, and
    then for days that differ.
    """
    season = season_of(sets["date"], is_southern=is_southern).rename("year")
    groups = sets.groupby(["site", season, "trap"])
    rates = groups[["lifts", "soak_days", "crabs"]].sum().astype(float)
    lifts = sets["lifts"].to_numpy()
    crabs = sets["crabs"].to_numpy()
    dates = sets["date"].to_numpy()
    members = (groups.indices[key] for key in rates.index)
    ends = np.reshape([_interval(lifts[at], crabs[at], dates[at]) for at in members], (-1, 2))
    rates = rates.reset_index().rename(columns={"lifts": "trap_sets", "soak_days": "trap_days"})
    rates["trap"] = np.take(traps, rates["trap"].to_numpy(int))
    per_100 = 100 * np.column_stack([rates["crabs"], ends]) / rates[["trap_sets"]].to_numpy()
    rates[["per_100_sets", "low", "high"]] = per_100
    rates.attrs["traps"] = tuple(traps)  # a chart colours each type by its place
    rates.attrs["is_southern"] = is_southern
    return rates


def _interval(lifts: np.ndarray, crabs: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """The 95% interval of the total catch that these sets could be expected to make."""
    clump = max(_dispersion(lifts, crabs), 1)
    shapes = crabs.sum() / clump + np.array([0, 1])
    ends = clump * np.nan_to_num(special.gammaincinv(shapes, [0.025, 0.975]))
    day = np.unique(dates, return_inverse=True)[1]
    if not day.any():
        return ends
    return _allowing_for_days(ends, np.bincount(day, lifts), np.bincount(day, crabs))


def _allowing_for_days(ends: np.ndarray, lifts: np.ndarray, crabs: np.ndarray) -> np.ndarray:
    """Widen an interval on the log scale, by a scatter between days that is itself uncertain.

    A few days can agree by chance, so one more day's worth of the usual scatter is added. The top
    stretches further, since a few days most often miss the rare very good one.
    """
    days = len(lifts)
    seen = max(_dispersion(lifts, crabs) - 1, 0) / max(crabs.sum(), 1)
    usual = _USUAL_DAILY_VARIANCE * np.sum((lifts / lifts.sum()) ** 2)
    error = np.sqrt(((days - 1) * seen + usual) / days)
    reach = special.stdtrit(days, 0.975) * error * np.array([1, 1 + min(error, 0.5)])
    centre = max(crabs.sum(), 0.5)
    with np.errstate(divide="ignore"):
        return centre * np.exp([-1, 1] * np.hypot(np.log(ends / centre), reach))


def _dispersion(lifts: np.ndarray, crabs: np.ndarray) -> float:
    """The variance of the total catch, over Poisson's."""
    if len(crabs) < 2 or not crabs.any():
        return 1
    residuals = crabs - lifts * crabs.sum() / lifts.sum()
    return float(np.sum(residuals**2 / (1 - lifts / lifts.sum())) / crabs.sum())

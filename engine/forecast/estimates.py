"""Posterior draws summarised as a median and a central credible interval."""

from typing import Any, NamedTuple

import numpy as np

# The central share of draws that a band holds. `sd` is the paper's median ± 1 standard deviation.
INTERVALS = {"90": 0.9, "50": 0.5, "95": 0.95, "sd": None}


class Estimate(NamedTuple):
    """A median and its interval: numbers, or arrays of one shape."""

    median: Any
    low: Any
    high: Any


def estimate(draws: np.ndarray, interval: str = "90") -> Estimate:
    """The median and interval of draws [draw, ...], leaving out NaN."""
    ordered = np.sort(np.ascontiguousarray(np.moveaxis(draws, 0, -1)))  # NaN sorts last
    last = np.maximum(np.count_nonzero(ordered == ordered, axis=-1, keepdims=True) - 1, 0)
    half = (INTERVALS[interval] or 0) / 2
    rank = last * np.array([0.5, 0.5 - half, 0.5 + half])
    below = np.take_along_axis(ordered, np.floor(rank).astype(int), -1)
    above = np.take_along_axis(ordered, np.ceil(rank).astype(int), -1)
    median, low, high = np.moveaxis(below + (above - below) * (rank % 1), -1, 0)
    if interval == "sd":
        sd = np.ma.filled(np.ma.masked_invalid(ordered).std(axis=-1), np.nan)
        low = np.maximum(median - sd, 0)
        high = median + sd
    return Estimate(median, low, high)


def ratio(values: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """The ratio of values to a baseline, and NaN where the baseline has no crabs."""
    return values / np.where(baseline > 0, baseline, np.nan)

"""The size classes and the calendar that the fit and the forecast share."""

from collections.abc import Sequence

import numpy as np

CLASS_WIDTH_MM = 5.0
CLASSES = 22
EDGES_MM = CLASS_WIDTH_MM * np.arange(CLASSES + 1)
SIZE_MM = EDGES_MM[:-1] + CLASS_WIDTH_MM / 2

# Half-months from 1 April (period 0) to 15 November (period 14).
PERIODS = 15
RECRUIT_PERIOD = 7
FIRST_MONTH = 4
MONTHS = ("Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov")

# Model time, in years, at the start of each period and then of the next season. Periods count
# as 14 days, though half-months are longer: the published estimates rest on that convention.
MODEL_TIME = np.append(np.arange(PERIODS) * 14 / 365, 1.0)


def share_below(limit_mm: float) -> np.ndarray:
    """The share of each size class that lies below a carapace width."""
    return np.clip((limit_mm - EDGES_MM[:-1]) / CLASS_WIDTH_MM, 0, 1)


def period_dates(years: Sequence[int]) -> np.ndarray:
    """The middle of each half-month, in calendar years: [year, period]."""
    return np.add.outer(years, (2 * (FIRST_MONTH - 1) + 0.5 + np.arange(PERIODS)) / 24).round(2)


def period_name(period: int) -> str:
    """A half-month's dates, such as "1–15 Apr"."""
    last_day = 30 if MONTHS[period // 2] in ("Apr", "Jun", "Sep") else 31
    return f"{f'16–{last_day}' if period % 2 else '1–15'} {MONTHS[period // 2]}"

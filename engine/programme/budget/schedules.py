"""Schedules of whole traps, [period, trap], that a crew could set.

Each trap fishes one night, and a *visit* is a half-month with any traps.
"""

from collections.abc import Sequence

import numpy as np

from engine.model.grid import PERIODS

MIN_TRAPS = 5  # that are worth a visit; our choice


def visits_for(trap_days: np.ndarray | int, most_visits: int) -> np.ndarray:
    """How many visits some trap-days make: as many as leave each one worth making."""
    return np.clip(trap_days // MIN_TRAPS, 1, most_visits).astype(int)


def spread(trap_days: np.ndarray, periods: Sequence[int], cap: float = np.inf) -> np.ndarray:
    """A schedule that deals whole trap-days [trap] out to equal visits through these periods."""
    total = int(trap_days.sum())
    visits = int(max(visits_for(total, len(periods)), np.ceil(total / max(cap, 1))))
    visits = min(visits, len(periods))
    when = np.take(periods, ((np.arange(visits) + 0.5) * len(periods) / visits).astype(int))
    schedule = np.zeros((PERIODS, len(trap_days)))
    dealt = 0
    for trap, days in enumerate(trap_days.astype(int)):
        each, left_over = divmod(days, visits)
        schedule[when, trap] = each + ((np.arange(visits) - dealt) % visits < left_over)
        dealt += left_over
    return schedule


def thinned(schedule: np.ndarray, share: float) -> np.ndarray:
    """A schedule with at least this share of each trap type, in visits that still span the season.

    Whole visits go before any is made smaller, since that saves a journey.
    """
    visits = np.flatnonzero(schedule.any(axis=1))[::-1]
    # In bit-reversed order, the first half are alternate visits, and any first few are far apart.
    order = visits[sorted(range(len(visits)), key=lambda visit: f"{visit:04b}"[::-1])]
    whole = schedule[order]
    wanted = np.ceil(share * whole.sum(axis=0) - 1e-9)
    kept = np.clip(wanted - (whole.cumsum(axis=0) - whole), 0, whole)

    # A visit that is kept must be worth making. Where one type is too few, the others go too.
    is_kept = kept > 0
    kept = np.maximum(kept, is_kept * np.minimum(whole, MIN_TRAPS))
    sizes = whole.sum(axis=1, keepdims=True)
    is_indivisible = sizes < 2 * MIN_TRAPS
    smallest_mix = np.where(is_indivisible, whole, np.ceil(whole * MIN_TRAPS / sizes))
    needs_mix = (is_kept & (is_indivisible | (whole < MIN_TRAPS))).any(axis=1)
    kept[needs_mix] = np.maximum(kept, smallest_mix)[needs_mix]

    result = np.zeros_like(schedule)
    result[order] = kept
    return result


def topped_up(
    schedule: np.ndarray, trap_days: int, trap: int, periods: Sequence[int], cap: float
) -> np.ndarray:
    """The schedule with traps of one type added to reach a total, at its own visits first."""
    more = schedule.copy()
    visits = np.flatnonzero(schedule.any(axis=1))
    while (short := int(trap_days - more.sum())) > 0:
        room = cap - more[visits].sum(axis=1)
        if not (room > 0).any():
            unused = [period for period in periods if period not in visits]
            return more + spread(short * np.eye(more.shape[1])[trap], unused, cap)
        open_visits = visits[room > 0][:short]
        more[open_visits, trap] += min(short // len(open_visits), room[room > 0].min())
    return more


def within_limits(
    schedule: np.ndarray, periods: Sequence[int], traps: Sequence[int], cap: float
) -> np.ndarray:
    """The nearest schedule that keeps to these limits.

    A visit moves to the nearest period allowed, other types become the first of `traps`, and any
    visit is then cut to the cap.
    """
    nearest = np.take(periods, abs(np.subtract.outer(range(PERIODS), periods)).argmin(axis=1))
    types = [trap if trap in traps else traps[0] for trap in range(schedule.shape[1])]
    moved = np.zeros_like(schedule)
    np.add.at(moved, np.ix_(nearest, types), schedule)
    sizes = moved.sum(axis=1, keepdims=True)
    # Rounding the running total keeps the types in proportion, and the visit at the cap.
    running = np.round(moved.cumsum(axis=1) * np.minimum(1, cap / np.maximum(sizes, 1)))
    return np.diff(running, axis=1, prepend=0)

"""The catch so far in a season that a fit has not seen."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from engine.model.grid import CLASSES, PERIODS, period_name
from engine.model.traps import TRAPS, find_trap
from engine.records.trap_log import TrapRecords
from engine.support.errors import InputError, check_number, check_whole

Entry = tuple[int, str, float | None, float | None]  # period, trap type, crabs and trap-days


@dataclass(frozen=True, eq=False)
class SoFar:
    """A season's catch and effort so far, by a fit's list of trap types.

    NaN crabs are not known, and NaN trap-days are as planned.
    """

    crabs: np.ndarray  # [period, trap]
    trap_days: np.ndarray  # [period, trap]
    sizes: np.ndarray  # [period, trap, size]: of the crabs that were measured
    traps: Sequence[str]

    @classmethod
    def of(
        cls, entries: Iterable[Entry], traps: Sequence[str] = TRAPS, sizes: np.ndarray | None = None
    ) -> "SoFar":
        """The catch that typed entries give. A later entry for a cell replaces an earlier one."""
        crabs, trap_days = np.full((2, PERIODS, len(traps)), np.nan)
        for period, trap, caught, days in entries:
            period = check_whole("A half-month", period, 0, PERIODS - 1)
            cell = period, traps.index(find_trap(trap, traps, "The catch so far"))
            where = f"{trap} traps in {period_name(period)}"
            if caught is not None:
                crabs[cell] = check_whole(f"The catch of {where}", caught, 0, 10**7)
            if days is not None:
                trap_days[cell] = check_number(f"The trap-days of {where}", days, 0, 10**6)
        sizes = np.zeros((*crabs.shape, CLASSES)) if sizes is None else sizes
        # A count typed over the log's may be too small to have held its measured crabs.
        return cls(crabs, trap_days, sizes * (sizes.sum(axis=2) <= crabs)[..., None], traps)

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.crabs)

    @property
    def caught(self) -> int:
        return int(np.nansum(self.crabs))

    def check_against(self, effort: np.ndarray) -> None:
        """Refuse a catch that no trap could have made."""
        for period, trap in np.argwhere((self.crabs > 0) & (effort == 0)):
            raise InputError(
                f"No {self.traps[trap]} traps are set in {period_name(period)}, so give the "
                "trap-days of that catch too."
            )


def entries_in(
    records: TrapRecords, year: int, traps: Sequence[str]
) -> tuple[list[Entry], np.ndarray]:
    """A log's effort and catch in one year, and its sizes, by a fit's list of trap types.

    The log is taken as whole up to its last half-month.
    """
    years = records.years[records.effort.any(axis=(1, 2))].tolist()
    if year not in years:
        advice = (
            "Fit the seasons between first, under Your data or with crabcast fit."
            if years[-1] > year
            else "The fit has seen those."
        )
        raise InputError(
            f"The season that this fit predicts is {year}, but the log's last is {years[-1]}. "
            + advice
        )
    at = year - records.first_year
    as_fitted = np.zeros((len(records.traps), len(traps)))
    for used in np.flatnonzero(records.effort[at].any(axis=0)):
        as_fitted[used, traps.index(find_trap(records.traps[used], traps, "The log"))] = 1
    effort = records.effort[at] @ as_fitted
    crabs = records.all_crabs[at] @ as_fitted
    entries = [
        (period, trap, crabs[period, i] if effort[period, i] else None, effort[period, i])
        for period in range(np.flatnonzero(effort.any(axis=1))[-1] + 1)
        for i, trap in enumerate(traps)
    ]
    return entries, as_fitted.T @ records.catch[at]

"""The catch so far in a season that a fit has not seen."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from engine.errors import InputError, check_choice, check_number, check_whole
from engine.model.grid import PERIODS, period_name
from engine.model.traps import TRAPS
from engine.records.trap_log import TrapRecords

Entry = tuple[int, str, float | None, float | None]  # period, trap type, crabs and trap-days


@dataclass(frozen=True, eq=False)
class SoFar:
    """Each is [period, trap]. NaN crabs are not known, and NaN trap-days are as planned."""

    crabs: np.ndarray
    trap_days: np.ndarray

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> "SoFar":
        """From typed figures. A later entry for a cell replaces an earlier one."""
        crabs, trap_days = np.full((2, PERIODS, len(TRAPS)), np.nan)
        for period, trap, caught, days in entries:
            period = check_whole("A half-month", period, 0, PERIODS - 1)
            cell = period, TRAPS.index(check_choice("A trap type", trap, TRAPS))
            where = f"{trap} traps in {period_name(period)}"
            if caught is not None:
                crabs[cell] = check_whole(f"The catch of {where}", caught, 0, 10**7)
            if days is not None:
                trap_days[cell] = check_number(f"The trap-days of {where}", days, 0, 10**6)
        return cls(crabs, trap_days)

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
                f"No {TRAPS[trap]} traps are set in {period_name(period)}, so give the trap-days "
                "of that catch too."
            )


def entries_in(records: TrapRecords, year: int) -> list[Entry]:
    """A log's effort and catch in one year. It is taken as whole up to its last half-month."""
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
    effort, crabs = (by[year - records.first_year] for by in (records.effort, records.all_crabs))
    return [
        (period, trap, crabs[period, i] if effort[period, i] else None, effort[period, i])
        for period in range(np.flatnonzero(effort.any(axis=1))[-1] + 1)
        for i, trap in enumerate(TRAPS)
    ]

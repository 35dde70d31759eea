"""A site's trap log, tallied onto the model's calendar and size classes."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.grid import CLASSES, FIRST_MONTH, PERIODS, TRAPS
from engine.records.studies import size_classes, trap_indices
from engine.tables import read_table


@dataclass(frozen=True)
class TrapRecords:
    """Effort and catch over consecutive years.

    `sets` has a row for each trap set, with the columns year (counted from `first_year`), period,
    trap and soak_days. `hauls` has a row for each set and size class with a catch, and adds the
    columns size and crabs.
    """

    first_year: int
    sets: pd.DataFrame
    hauls: pd.DataFrame

    @cached_property
    def effort(self) -> np.ndarray:
        """Trap-days: [year, period, trap]."""
        effort = np.zeros((self.sets["year"].max() + 1, PERIODS, len(TRAPS)))
        cells = tuple(self.sets[["year", "period", "trap"]].to_numpy(int).T)
        np.add.at(effort, cells, self.sets["soak_days"].to_numpy(float))
        return effort

    @property
    def years(self) -> np.ndarray:
        return self.first_year + np.arange(len(self.effort))

    @cached_property
    def catch(self) -> np.ndarray:
        """Crabs caught: [year, period, trap, size]."""
        catch = np.zeros((*self.effort.shape, CLASSES))
        cells = tuple(self.hauls[["year", "period", "trap", "size"]].to_numpy(int).T)
        np.add.at(catch, cells, self.hauls["crabs"].to_numpy(float))
        return catch


def read_trap_log(path: Path) -> TrapRecords:
    """Read a log with a row per crab, and one row with no width for an empty trap."""
    table = read_table(path)
    dates = pd.to_datetime(table.column("date"), format="ISO8601", errors="coerce")
    table.require(dates.notna(), "date", "a date such as 2024-05-16")
    period = 2 * (dates.dt.month - FIRST_MONTH) + (dates.dt.day > 15)
    table.require(period.between(0, PERIODS - 1), "date", "from 1 April to 15 November")
    widths = table.numbers("carapace_width_mm", 1, 150, blanks=True)
    if np.isnan(widths).all():
        raise InputError(f"{table.name} has no measured crabs.")
    rows = pd.DataFrame(
        {
            "date": dates.dt.normalize(),
            "trap_id": table.column("trap_id"),
            "year": dates.dt.year - dates.dt.year.min(),
            "period": period,
            "trap": trap_indices(table),
            "soak_days": table.numbers("soak_days", 0.01, 60),
        }
    )
    sets = rows.drop_duplicates()
    measured = ~np.isnan(widths)
    crabs = rows[measured].assign(size=size_classes(widths[measured]))
    hauls = crabs.value_counts(sort=False).rename("crabs").reset_index()
    return TrapRecords(int(dates.dt.year.min()), sets, hauls.drop(columns=["date", "trap_id"]))

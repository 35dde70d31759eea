"""The two side studies that inform growth and catchability."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.model.grid import CLASS_WIDTH_MM, CLASSES, EDGES_MM, PERIODS, TRAPS
from engine.tables import Table, each, is_missing, read_table


@dataclass(frozen=True)
class SizeAtAge:
    """Crabs of known age. Those of one `group` (numbered from 0) grew in the same years."""

    group: np.ndarray
    age_years: np.ndarray
    width_mm: np.ndarray


@dataclass(frozen=True)
class MarkRecapture:
    """A batch-marking study within one season, by event in order of time."""

    periods: np.ndarray  # [event]
    effort: np.ndarray  # [event, trap], trap-days
    marked: np.ndarray  # [event, size]
    recaptured: np.ndarray  # [event, size]


Normals = Mapping[str, tuple[float, float]]  # each parameter's mean and sd


@dataclass(frozen=True)
class Studies:
    """What a fit is told beyond the trap records."""

    growth: SizeAtAge | Normals | None = None
    mark_recapture: MarkRecapture | None = None

    @property
    def complete(self) -> bool:
        """Whether they inform enough that nothing need be borrowed from Drayton Harbor."""
        return bool(self.growth and self.mark_recapture)


def size_classes(width_mm: np.ndarray) -> np.ndarray:
    """The class of each carapace width; the last class holds all wider crabs too."""
    return np.minimum(width_mm // CLASS_WIDTH_MM, CLASSES - 1).astype(int)


def _trap_indices(table: Table) -> np.ndarray:
    """The `trap_type` column as positions in `TRAPS`."""
    names = each(table.column("trap_type"), str.casefold)
    table.require(names.isin(TRAPS), "trap_type", "Fukui, minnow or shrimp")
    return names.map(TRAPS.index).to_numpy(int)


def read_size_at_age(path: Path) -> SizeAtAge:
    """Read the columns year_group, age_years and carapace_width_mm."""
    table = read_table(path)
    table.require(~is_missing(table.column("year_group")), "year_group", "a name or a number")
    _, group = np.unique(table.column("year_group").to_numpy(str), return_inverse=True)
    ages = table.numbers("age_years", 0, 20)
    if len(np.unique(ages)) < 3:
        raise InputError(f"{table.name} needs crabs of at least three ages to describe growth.")
    return SizeAtAge(group, ages, table.numbers("carapace_width_mm", 1, 150))


def read_mark_recapture(path: Path) -> MarkRecapture:
    """Read the columns period, carapace_width_mm, marked, recaptured, trap_type and trap_days."""
    table = read_table(path)
    period = table.numbers("period", 0, PERIODS - 1)
    table.require(period % 1 == 0, "period", "a whole number")
    periods, event = np.unique(period.astype(int), return_inverse=True)
    if len(periods) < 2:
        raise InputError(f"{table.name} needs at least two periods: one to mark, one to recapture.")
    size = size_classes(table.numbers("carapace_width_mm", 0, EDGES_MM[-1]))
    trap, trap_days = _trap_indices(table), table.numbers("trap_days", 0, 1e6)
    effort = np.zeros((len(periods), len(TRAPS)))
    effort[event, trap] = trap_days
    table.require(effort[event, trap] == trap_days, "trap_days", "the same all through its period")
    marked, recaptured = np.zeros((2, len(periods), CLASSES))
    np.add.at(marked, (event, size), table.numbers("marked", 0, 1e6))
    recaptures = table.numbers("recaptured", 0, 1e6)
    possible = (recaptures == 0) | (event > 0) & (trap_days > 0)
    table.require(possible, "recaptured", "0, as it must be with no traps or no crabs marked yet")
    np.add.at(recaptured, (event, size), recaptures)
    return MarkRecapture(periods, effort, marked, recaptured)

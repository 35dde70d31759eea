"""A site's trapping, on the model's calendar and size classes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from engine.model.grid import CLASSES, PERIODS
from engine.model.traps import TRAPS, OwnTraps

MIN_MEASURED = 30


@dataclass(frozen=True)
class TrapRecords:
    """Effort and catch over consecutive years.

    `sets` has a row for each trap set, or pool of them, with the columns year (counted from
    `first_year`), period, trap, soak_days (of all its traps), crabs, and how many of those were
    unmeasured. `hauls` has a row for each set and size class with a measured catch: the first four
    columns, then size and crabs. `removals` are crabs taken with no usable effort, such as by hand:
    year, period, size (−1 if unmeasured) and crabs. Records that gave only years have been spread
    over the half-months.
    """

    first_year: int
    sets: pd.DataFrame
    hauls: pd.DataFrame
    removals: pd.DataFrame | None = None
    is_spread: bool = False
    own_traps: OwnTraps = field(default_factory=dict)
    is_southern: bool = False

    @property
    def traps(self) -> tuple[str, ...]:
        """The names of the trap types, in the order of every [trap]."""
        return *TRAPS, *self.own_traps

    @property
    def years(self) -> np.ndarray:
        return self.first_year + np.arange(self.sets["year"].to_numpy().max(initial=0) + 1)

    @cached_property
    def effort(self) -> np.ndarray:
        """Trap-days: [year, period, trap]."""
        return self._tally(self.sets, "soak_days")

    @cached_property
    def unmeasured(self) -> np.ndarray:
        """Crabs counted but not measured: [year, period, trap]."""
        return self._tally(self.sets, "unmeasured")

    @cached_property
    def catch(self) -> np.ndarray:
        """Measured crabs: [year, period, trap, size]."""
        return self._tally(self.hauls, "crabs", size=CLASSES)

    @cached_property
    def removed(self) -> np.ndarray:
        """The removals of these years: [year, period, size], with the unmeasured last."""
        tally = np.zeros((len(self.years), PERIODS, CLASSES + 1))
        if (rows := self.removals) is not None:
            rows = rows[rows["year"] < len(self.years)]
            np.add.at(
                tally,
                tuple(rows[["year", "period", "size"]].to_numpy(int).T),
                rows["crabs"].to_numpy(float),
            )
        return tally

    @property
    def all_crabs(self) -> np.ndarray:
        """The catch, measured or not: [year, period, trap]."""
        return self.catch.sum(axis=3) + self.unmeasured

    @property
    def measured_share(self) -> np.ndarray:
        """The share of each catch that was measured, and 1 where there is none."""
        return 1 - self.unmeasured / np.maximum(self.all_crabs, 1)

    @property
    def has_sizes(self) -> bool:
        """Whether enough crabs were measured to say anything of growth or selectivity."""
        return self.catch.sum() >= MIN_MEASURED

    def before(self, year: int) -> "TrapRecords":
        """The records of the years before this one."""
        index = year - self.first_year
        sets = self.sets[self.sets["year"] < index]
        hauls = self.hauls[self.hauls["year"] < index]
        return replace(self, sets=sets, hauls=hauls)

    @property
    def obstacle(self) -> str:
        """Why these records cannot be fitted, or nothing if they can."""
        if self.sets.empty:
            return (
                "These records have no trapping from April to mid-November, "
                "so there is nothing to fit."
            )
        if not self.all_crabs.any():
            return (
                "These records hold no green crabs, which is good news. They count as effort with "
                "zero catch, and there is nothing to fit."
            )
        return ""

    def _tally(self, rows: pd.DataFrame, column: str, **more: int) -> np.ndarray:
        lengths = {"year": len(self.years), "period": PERIODS, "trap": len(self.traps)} | more
        tally = np.zeros(list(lengths.values()))
        np.add.at(tally, tuple(rows[list(lengths)].to_numpy(int).T), rows[column].to_numpy(float))
        return tally

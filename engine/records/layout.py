"""Which of a file's columns has which role."""

from dataclasses import dataclass, field

import pandas as pd

from engine.records.cells import Column

WHEN = ("date", "pull_date", "year", "month", "day")
NAMES = ("site", "set_id", "trap_id")  # which, with the date and type, tell one set from another
# What a further column can be, beside the one that has the role.
FURTHER = {
    "count": "more crabs, to add",
    "width": "more widths",
    "lost": "traps lost, to take from those set",
    "times": "what to multiply the count by",
    "fraction": "the fraction that was counted",
}


@dataclass(frozen=True)
class Layout:
    """The column in each role, and any further ones of each kind. It fills as they are chosen."""

    columns: list[Column]
    is_catch: bool = False
    has_catch: bool = False  # whether there is a catch file, as this one may be
    roles: dict[str, Column] = field(default_factory=dict)
    further: dict[str, list[Column]] = field(default_factory=lambda: {k: [] for k in FURTHER})

    def has(self, roles: str) -> bool:
        """Any of them."""
        return not self.roles.keys().isdisjoint(roles.split())

    @property
    def unused(self) -> list[Column]:
        used = [*self.roles.values(), *(c for found in self.further.values() for c in found)]
        return [column for column in self.columns if column not in used and len(column.counts)]

    @property
    def holds_the_catch(self) -> bool:
        return self.is_catch or not self.has_catch

    @property
    def is_per_crab(self) -> bool:
        return self.has("width notch_width species")

    @property
    def has_widths(self) -> bool:
        return self.has("width notch_width")

    @property
    def is_yearly(self) -> bool:
        """Whether its rows are of whole seasons."""
        is_undated = not (self.has("date pull_date month") or self.has_widths or self.has_catch)
        return is_undated and self.has("year")

    @property
    def is_dated(self) -> bool:
        return self.has("date pull_date month") or self.is_yearly

    def groups(self, *roles: str) -> pd.Series:
        """Numbers the rows alike that are of one day, and agree in these roles."""
        keys = [self.roles[role].cells for role in (*WHEN, *roles) if role in self.roles]
        index = self.columns[0].cells.index
        return pd.Series(0, index).groupby(keys or [0] * len(index), observed=True).ngroup()

    @property
    def sets(self) -> pd.Series:
        """The same, for the rows that seem to be of one trap set."""
        return self.groups("trap_type", *NAMES)

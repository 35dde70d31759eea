"""A file's layout: which column has which role, and which columns form families.

A family is of headings that differ only by a number or a sex, and so are one thing. Those that
differ by a gear make a line into several rows, which `wide` does.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from engine.records.parsing.cells import Column
from engine.records.parsing.words import meanings, words
from engine.records.thresholds import ALL_BUT_SLIPS, MIN_USUAL_WIDTH_MM, MOST, NEARLY_ALL

_A_COUNT = "count total number catch crab green"
_NOT_WIDTHS = "trap traps count total days hours rate other animal notch"


class Family(NamedTuple):
    """Columns that are one thing, in order. If `holds_widths`, each cell is one crab's width."""

    members: list[Column]
    holds_widths: bool = False

    @property
    def title(self) -> str:
        first = self.members[0].heading
        last = self.members[-1].heading
        return f"“{first}” {'to' if self.members[2:] else 'and'} “{last}”"


def find_families(columns: Sequence[Column]) -> list[Family]:
    by_stem = defaultdict(list)
    for column in columns:
        said = words(column.heading)
        stem = tuple(word for word in said if not (word.isdecimal() or _is_a_sex(word)))
        if stem != said:
            by_stem[stem, bool(_numbers_in(column))].append(column)
    return [
        Family(members, _are_widths(members, columns))
        for members in by_stem.values()
        if len(members) > 1
    ]


def _is_a_sex(word: str) -> bool:
    return meanings(word) == ["male"]


def _numbers_in(column: Column) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d{1,9}", column.heading)]


def _are_widths(members: list[Column], columns: Sequence[Column]) -> bool:
    """Whether they are places numbered from 1, of which a row fills as many as it has crabs."""
    runs = defaultdict(list)  # one for each sex
    for column in members:
        runs[tuple(filter(_is_a_sex, words(column.heading)))].append(column)
    places = [sorted(map(_numbers_in, run)) for run in runs.values()]
    is_numbered = all(run == [[place + 1] for place in range(len(run))] for run in places)
    if not is_numbered or members[0].says_any(_NOT_WIDTHS) or not _hold_widths(members):
        return False

    filled = [_filled(sorted(run, key=_numbers_in)) for run in runs.values()]
    measured = sum(run.sum(axis=1) for run in filled)
    has_any = measured > 0
    has_gap = np.any([(run[:, 1:] > run[:, :-1]).any(axis=1) for run in filled], axis=0)
    is_ragged = measured[has_any].min() < len(members)
    if is_ragged and np.mean(~has_gap[has_any]) >= ALL_BUT_SLIPS:
        return True
    counts = (c.values for c in columns if c not in members and c.says_any(_A_COUNT))
    return any(
        np.mean((np.minimum(count, len(members)) == measured)[has_any]) > NEARLY_ALL
        for count in counts
    )


def _hold_widths(members: list[Column]) -> bool:
    """Whether they hold widths, judged together so that one odd cell cannot spoil a sparse one."""
    written = sum(column.counts.sum() for column in members)
    numbers = np.concatenate([column.values.dropna() for column in members])
    if len(numbers) <= MOST * written or not (numbers > 0).any():
        return False
    is_said = members[0].says_any("width size mm cm")
    return is_said or np.median(numbers[numbers > 0]) >= MIN_USUAL_WIDTH_MM


def _filled(run: list[Column]) -> np.ndarray:
    """Which cells hold a width, [row, place]. Some databases write 0 in an empty place."""
    return np.column_stack([column.text.ne("") & column.values.ne(0) for column in run])


T = TypeVar("T")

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
    families: list[Family] = field(default_factory=list)
    roles: dict[str, Column] = field(default_factory=dict)
    further: dict[str, list[Column]] = field(default_factory=lambda: {k: [] for k in FURTHER})
    cache: dict[Any, Any] = field(default_factory=dict)  # shared by every trial of one file

    def without_roles(self) -> "Layout":
        return replace(self, roles={}, further={kind: [] for kind in FURTHER})

    def memoise(self, key: Any, work_out: Callable[[], T]) -> T:
        if key not in self.cache:
            self.cache[key] = work_out()
        return self.cache[key]

    def family_of(self, column: Column) -> Family:
        """A column's family, which may be of it alone."""
        return next((f for f in self.families if column in f.members), Family([column]))

    def has_any(self, roles: str) -> bool:
        """Whether any of these roles, separated by spaces, is filled."""
        return not self.roles.keys().isdisjoint(roles.split())

    @property
    def unused(self) -> list[Column]:
        """The columns with cells and no role, but for families of widths."""
        used = {*self.roles.values(), *(c for found in self.further.values() for c in found)}
        used.update(c for family in self.families if family.holds_widths for c in family.members)
        return [column for column in self.columns if column not in used and len(column.counts)]

    @property
    def holds_the_catch(self) -> bool:
        return self.is_catch or not self.has_catch

    @property
    def is_per_crab(self) -> bool:
        """Whether a trap may have several rows: one for each crab, or for each species."""
        return self.has_any("width notch_width species")

    @property
    def has_widths(self) -> bool:
        return self.has_any("width notch_width")

    @property
    def is_yearly(self) -> bool:
        """Whether its rows are of whole seasons."""
        is_undated = not (self.has_any("date pull_date month") or self.has_widths or self.has_catch)
        return is_undated and self.has_any("year")

    @property
    def is_dated(self) -> bool:
        return self.has_any("date pull_date month") or self.is_yearly

    def groups(self, *roles: str, dated: bool = True) -> pd.Series:
        """A group number for each row, shared by rows of one moment that agree in these roles."""
        wanted = (*WHEN, *roles) if dated else roles
        keys = [self.roles[role] for role in wanted if role in self.roles]
        return self.memoise(("groups", *keys), lambda: self._numbered([c.cells for c in keys]))

    def visits(self, *roles: str) -> pd.Series:
        """A group number for each row, shared by rows of one day that agree in these roles."""
        when = ["date"] if self.has_any("date") else WHEN
        days = [self.roles[role] for role in when if role in self.roles]
        keys = [self.roles[role] for role in roles if role in self.roles]
        return self.memoise(
            ("visits", *days, *keys),
            lambda: self._numbered([*(c.without_clock for c in days), *(c.cells for c in keys)]),
        )

    @property
    def sets(self) -> pd.Series:
        """A group number for each row, shared by the rows that seem to be of one trap set."""
        return self.groups("trap_type", *NAMES)

    def _numbered(self, keys: list[pd.Series]) -> pd.Series:
        zeros = pd.Series(0, self.columns[0].cells.index)
        return zeros.groupby(keys, observed=True).ngroup() if keys else zeros


def memoised(judge: Callable[[Layout], T]) -> Callable[[Layout], T]:
    """Cache a function of a layout by its choice of columns, which many trials make alike."""

    @wraps(judge)
    def judged(layout: Layout) -> T:
        further = tuple(map(tuple, layout.further.values()))
        return layout.memoise(
            (judge, frozenset(layout.roles.items()), further), lambda: judge(layout)
        )

    return judged

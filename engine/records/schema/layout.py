"""Which of a file's columns has which role."""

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
    """Columns in the file's order. `holds_widths` if each cell is one crab's width."""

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
    """Judged together, so that one odd cell in a sparse column does not count against it."""
    written = sum(column.counts.sum() for column in members)
    numbers = np.concatenate([column.values.dropna() for column in members])
    if len(numbers) <= MOST * written or not (numbers > 0).any():
        return False
    is_said = members[0].says_any("width size mm cm")
    return is_said or np.median(numbers[numbers > 0]) >= MIN_USUAL_WIDTH_MM


def _filled(run: list[Column]) -> np.ndarray:
    """[row, place]. Some databases write 0 in an empty place."""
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
    memory: dict[Any, Any] = field(default_factory=dict)  # shared by every trial of one file

    def without_roles(self) -> "Layout":
        return replace(self, roles={}, further={kind: [] for kind in FURTHER})

    def remember(self, key: Any, work_out: Callable[[], T]) -> T:
        if key not in self.memory:
            self.memory[key] = work_out()
        return self.memory[key]

    def family_of(self, column: Column) -> Family:
        """A column with no relatives is a family of one."""
        return next((f for f in self.families if column in f.members), Family([column]))

    def has(self, roles: str) -> bool:
        """Any of them."""
        return not self.roles.keys().isdisjoint(roles.split())

    @property
    def unused(self) -> list[Column]:
        """Those that hold anything. A family of widths can be nothing else, so it is not here."""
        used = {*self.roles.values(), *(c for found in self.further.values() for c in found)}
        used.update(c for family in self.families if family.holds_widths for c in family.members)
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

    def groups(self, *roles: str, dated: bool = True) -> pd.Series:
        """Numbers the rows alike that are of one moment, and agree in these roles."""
        keys = [self.roles[role] for role in (*WHEN * dated, *roles) if role in self.roles]
        return self.remember(("groups", *keys), lambda: self._numbered([c.cells for c in keys]))

    def visits(self, *roles: str) -> pd.Series:
        """The same, for the rows that were set on one day, at whatever time."""
        when = ["date"] if self.has("date") else WHEN
        days = [self.roles[role] for role in when if role in self.roles]
        keys = [self.roles[role] for role in roles if role in self.roles]
        return self.remember(
            ("visits", *days, *keys),
            lambda: self._numbered([*(c.without_clock for c in days), *(c.cells for c in keys)]),
        )

    @property
    def sets(self) -> pd.Series:
        """The same, for the rows that seem to be of one trap set."""
        return self.groups("trap_type", *NAMES)

    def _numbered(self, keys: list[pd.Series]) -> pd.Series:
        zeros = pd.Series(0, self.columns[0].cells.index)
        return zeros.groupby(keys, observed=True).ngroup() if keys else zeros


def remembered(judge: Callable[[Layout], T]) -> Callable[[Layout], T]:
    """Judge each choice of a file's columns once, however many trials make that choice."""

    @wraps(judge)
    def judged(file: Layout) -> T:
        further = tuple(map(tuple, file.further.values()))
        return file.remember((judge, frozenset(file.roles.items()), further), lambda: judge(file))

    return judged

"""Families: headings that differ only by a number or a sex, and so are one thing.

Those that differ by a gear make a line into several rows, which `wide` does.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.records.cells import Column
from engine.records.thresholds import ALL_BUT_SLIPS, LEAST_USUAL_WIDTH_MM, MOST, NEARLY_ALL
from engine.records.words import meanings, words

_A_COUNT = "count total number catch crab green"
_NOT_WIDTHS = "trap traps count total days hours rate other animal notch"


class Family(NamedTuple):
    """Columns in the file's order. `holds_widths` if each cell is one crab's width."""

    members: list[Column]
    holds_widths: bool = False

    @property
    def title(self) -> str:
        first, last = self.members[0].heading, self.members[-1].heading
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
    return is_said or np.median(numbers[numbers > 0]) >= LEAST_USUAL_WIDTH_MM


def _filled(run: list[Column]) -> np.ndarray:
    """[row, place]. Some databases write 0 in an empty place."""
    return np.column_stack([column.text.ne("") & column.values.ne(0) for column in run])

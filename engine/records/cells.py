"""What a column's cells hold, whatever its heading says."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from engine.records.dates import looks_like_date
from engine.records.words import meanings, words
from engine.tables import is_missing, to_number

FAULTS = {"lost", "missing", "stolen", "open", "damaged", "broken", "torn", "compromised", "dry"}
NO_CRAB = ("empty", "nocatch", "nocrab", "nocrabs", "nil")
_YES_NO = {"y", "n", "yes", "no", "true", "false", "t", "f", "x"}
_COMMONEST = 300  # distinct values that are looked at


def duration(text: str) -> float:
    """A number of hours or days, with or without its unit; or hours and minutes."""
    if clock := re.fullmatch(r"(\d+):(\d\d)(:\d\d)?", text):
        return int(clock[1]) + int(clock[2]) / 60
    return to_number(re.sub(r"(?i) ?(h|hrs?|hours?|d|days?|nights?|min(ute)?s?)$", "", text))


def widths(text: str) -> list[float]:
    """A width, with or without its unit, or a list of several; NaN for what is not a number."""
    text = re.sub("(?i) ?[mc]m\\b", "", text)
    parts = re.split(r" ?; ?|, | |,(?=\d+,)|(?<=,\d\d),", text.strip(",; "))
    numbers = [to_number(part) for part in parts]
    return numbers if np.isfinite(numbers).all() else [np.nan]


class Column:
    """A heading, and the evidence of the cells under it."""

    def __init__(self, heading: str, cells: pd.Series) -> None:
        self.heading, self.cells, self.order = heading, cells, meanings(heading)
        self.says = set(self.order)

    def says_only(self, allowed: str) -> bool:
        return bool(self.says) and self.says <= set(allowed.split())

    def says_any(self, wanted: str) -> bool:
        return not self.says.isdisjoint(wanted.split())

    def says_first(self, one: str, other: str) -> bool:
        """Number of traps is not trap number."""
        return {one, other} <= self.says and self.order.index(one) < self.order.index(other)

    @cached_property
    def counts(self) -> pd.Series:
        """How often each value that is not blank occurs, commonest first."""
        counts = self.cells.value_counts()
        counts = counts[counts > 0]
        return counts[~is_missing(counts.index.to_series()).to_numpy()]

    @property
    def filled(self) -> float:
        return self.counts.sum() / max(len(self.cells), 1)

    def share(self, test: Callable[[str], object]) -> float:
        """Of the cells that are not blank."""
        counts = self.counts.iloc[:_COMMONEST]
        return sum(n for text, n in counts.items() if test(str(text))) / max(counts.sum(), 1)

    @cached_property
    def numbers(self) -> np.ndarray:
        """The distinct ones."""
        found = np.array(
            [
                duration(re.sub(r"(?<=\d)[ '’](?=\d{3})", "", t))
                for t in self.counts.index[:_COMMONEST]
            ]
        )
        return found[np.isfinite(found)]

    @cached_property
    def holds_numbers(self) -> bool:
        return (
            self.share(lambda t: re.fullmatch(r"[-−<>~]?[\d.,][\d.,:'’ ;eE+]*([a-zA-Z]{1,7})?", t))
            >= 0.5
        )

    @cached_property
    def holds_dates(self) -> bool:
        is_said = self.says_any("date") or self.says_only("set pull month year")
        return self.share(lambda t: looks_like_date(t, is_said_to_be=is_said)) >= 0.5

    @property
    def holds_widths(self) -> bool:
        def is_width(text: str) -> bool:
            return 0 <= widths(text)[0] <= 300 or "".join(words(text)) in NO_CRAB

        return self.share(is_width) >= 0.5

    @property
    def holds_yes_no(self) -> bool:
        return self.share(lambda text: text.casefold() in _YES_NO) > 0.9

    @property
    def holds_labels(self) -> bool:
        """A few names, each used again and again."""
        is_few = 1 < len(self.counts) <= max(len(self.cells) / 2, 2) and self.filled > 0.9
        return (
            is_few and not self.holds_yes_no and self.share(re.compile(r"[^\W\d]{2}").search) > 0.9
        )

    @property
    def holds_faults(self) -> bool:
        return self.share(lambda text: FAULTS & set(words(text))) > 0

    @cached_property
    def counts_up(self) -> bool:
        """Whether it numbers its rows: 1, 2, 3, perhaps starting again now and then."""
        numbers = np.array([to_number(text) for text in self.cells.iloc[:_COMMONEST]])
        numbers = numbers[np.isfinite(numbers)]
        steps = np.diff(numbers) == 1
        return bool(steps.any() and numbers.min() > 0 and np.mean(steps | (numbers[1:] == 1)) > 0.9)

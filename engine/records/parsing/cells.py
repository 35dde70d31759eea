"""What a column's cells hold, whatever its heading says."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from engine.records.parsing import dates
from engine.records.parsing.coordinates import metres
from engine.records.parsing.words import MEANINGS, meanings, words
from engine.records.thresholds import (
    ALL_BUT_SLIPS,
    LONG_RUN,
    MANY_VALUES,
    MIN_CODE,
    MOST,
    NEARLY_ALL,
    WIDEST_ANIMAL_MM,
)
from engine.support.text_tables import each, fold, is_missing, to_number, to_numbers

FAULTS = {"lost", "missing", "stolen", "open", "damaged", "broken", "torn", "compromised", "dry"}
FAULTS |= {"stuck", "unhauled"}
NO_CRAB = ("empty", "nocatch", "nocrab", "nocrabs", "nil")
_YES_NO = {"y", "n", "yes", "no", "true", "false", "t", "f", "x"}
_COMMONEST = 300  # distinct values that are looked at, which bounds the time
_SPREAD_OF_POSITIONS = 1.05  # a programme's largest latitude over its least; amounts vary more
_WORKING_HOURS = 4, 20  # of the day, within which crews set and pull


def is_a_flag(text: str) -> bool:
    return text.casefold() in _YES_NO or to_number(text) in (0, 1)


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
    """A column's heading and cells, with the tests of what they could be.

    `says` is the set of the heading's meanings (see `words`), and the `says_…` methods take
    meanings separated by spaces. `counts` has how often each value occurs, and the `holds_…` tests
    judge those.
    """

    def __init__(self, heading: str, cells: pd.Series) -> None:
        self.heading = heading
        self.cells = cells
        self.order = meanings(heading)
        self.says = set(self.order)
        self._date_parts: dict[bool, pd.DataFrame] = {}

    def says_only(self, allowed: str) -> bool:
        """Whether the heading has some meaning, and none but these."""
        return bool(self.says) and self.says <= set(allowed.split())

    def says_at_most(self, allowed: str) -> bool:
        """Whether the heading has no known meaning but these. It may have unknown words."""
        return self.says & MEANINGS <= set(allowed.split())

    def says_any(self, wanted: str) -> bool:
        return not self.says.isdisjoint(wanted.split())

    def says_first(self, one: str, other: str) -> bool:
        """Whether it says both, in this order: "Number of traps" is not "Trap number"."""
        return {one, other} <= self.says and self.order.index(one) < self.order.index(other)

    @cached_property
    def text(self) -> pd.Series:
        """The cells, with blanks in one spelling."""
        return self.cells.astype(object).where(~is_missing(self.cells), "")

    @cached_property
    def names(self) -> pd.Series:
        """The cells as identifiers, however a program saved them: 007, 7 and 7.0 are one trap."""
        return each(self.text, identifier)

    @cached_property
    def without_clock(self) -> pd.Series:
        return each(self.text, dates.without_clock)

    def date_parts(self, day_first: bool) -> pd.DataFrame:
        """The cells' years, months and so on, as `dates.to_parts` gives them."""
        if day_first not in self._date_parts:
            self._date_parts[day_first] = dates.to_parts(self.text, day_first)
        return self._date_parts[day_first]

    def days(self, day_first: bool) -> pd.Series:
        """Each cell's day, or NaT."""
        return dates.to_moments(self.date_parts(day_first)).dt.normalize()

    @cached_property
    def values(self) -> pd.Series:
        return to_numbers(self.cells)

    @cached_property
    def widths(self) -> pd.Series:
        """Every width written, by line; NaN for one that is no number."""
        lists = {cell: widths(cell) for cell in self.counts.index if fold(cell) not in NO_CRAB}
        return self.text[self.text.isin(lists)].map(lists).explode().astype(float)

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
        """The share of the cells that pass a test, of those that are not blank."""
        counts = self.counts.iloc[:_COMMONEST]
        return sum(n for text, n in counts.items() if test(str(text))) / max(counts.sum(), 1)

    @cached_property
    def numbers(self) -> np.ndarray:
        """The distinct numbers among the commonest cells."""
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
            >= MOST
        )

    @cached_property
    def holds_dates(self) -> bool:
        is_said = self.says_any("date") or self.says_only("set pull month year")
        return self.share(lambda t: dates.looks_like_date(t, is_said_to_be=is_said)) >= MOST

    @cached_property
    def holds_amounts(self) -> bool:
        """Whether it holds numbers that could say how many or how long: no positions or clocks."""
        if (
            not self.holds_numbers
            or self.share(re.compile(r"(?i)^[-−]\d|\d ?[ap]\.?m").search) > MOST
        ):
            return False
        return not self._holds_positions

    @property
    def _holds_positions(self) -> bool:
        """Whether it holds fine decimals that hardly vary, and are not hours in whole minutes."""
        size = np.abs(self.numbers)
        if not size.size or self.share(re.compile(r"[.,]\d{3}\d*[1-9]").search) < MOST:
            return False
        are_minutes = np.allclose(60 * size, np.round(60 * size), rtol=0, atol=0.01)
        hardly_vary = size.max() <= min(180, _SPREAD_OF_POSITIONS * size.min())
        return hardly_vary and size.min() > 2 and not are_minutes  # a soak in days is lower

    @cached_property
    def holds_metres(self) -> bool:
        """Whether it holds eastings or northings."""
        return self.share(lambda text: np.isfinite(metres(text))) > MOST

    @cached_property
    def holds_whole_numbers(self) -> bool:
        is_whole = re.compile(r"\d+([.,]0+)?|\d{1,3}([,. '’]\d{3})+").fullmatch
        return self.holds_amounts and self.share(is_whole) > NEARLY_ALL

    @cached_property
    def may_be_clock(self) -> bool:
        """Whether it may hold times of the working day, as 7:15 or 715."""
        early, late = _WORKING_HOURS
        if self.share(lambda text: ":" in text) > MOST:
            return self.numbers.size > 1 and early < self.numbers.min() <= self.numbers.max() < late
        hours, minutes = np.divmod(self.numbers, 100)
        are_times = ((hours >= early) & (hours < 24) & (minutes < 60) & (minutes % 1 == 0)).all()
        return bool(are_times and np.sum(minutes > 0) > 2 and hours.min() < 12)

    @cached_property
    def holds_widths(self) -> bool:
        def is_width(text: str) -> bool:
            return 0 <= widths(text)[0] <= WIDEST_ANIMAL_MM or "".join(words(text)) in NO_CRAB

        are_flags = self.numbers.any() and set(self.numbers) <= {0, 1, 2}
        return self.share(is_width) >= MOST and not are_flags

    @cached_property
    def holds_yes_no(self) -> bool:
        return self.share(lambda text: text.casefold() in _YES_NO) > NEARLY_ALL

    @cached_property
    def holds_flags(self) -> bool:
        """Whether it holds only yes and no, or 1 and 0."""
        return self.holds_yes_no or self.share(is_a_flag) == 1

    @cached_property
    def holds_codes(self) -> bool:
        """Whether it holds large numbers that come out the same again and again."""
        recur = len(self.counts) <= MOST * self.counts.sum()
        return bool(recur and self.numbers.size and self.numbers.min() >= MIN_CODE)

    @cached_property
    def holds_money(self) -> bool:
        """Whether its numbers have two decimals, that are not all zeros."""
        has_cents = self.share(re.compile(r"[\d,]+[.,]\d\d").fullmatch) > NEARLY_ALL
        return has_cents and not self.holds_whole_numbers

    @cached_property
    def holds_labels(self) -> bool:
        """Whether it holds a few names, each used again and again."""
        is_few = 1 < len(self.counts) <= max(MOST * len(self.cells), 2) and self.filled > NEARLY_ALL
        return (
            is_few
            and not self.holds_yes_no
            and self.share(re.compile(r"[^\W\d]{2}").search) > NEARLY_ALL
        )

    @cached_property
    def holds_names(self) -> bool:
        """Whether it holds words, such as Heron Creek, and not codes, such as HC, TSOO or 214."""
        return (
            self.share(re.compile(r"[^\W\dA-Z_]{3}|[^\W\d_]{3} [^\W\d_]{3}|[A-Z]{6}").search) > MOST
        )

    @property
    def never_repeats(self) -> bool:
        return len(self.counts) > max(2, ALL_BUT_SLIPS * self.counts.sum())

    @property
    def names_each_row(self) -> bool:
        """Whether each row has a numbered name of its own, such as EGC_2021.13."""
        is_numbered = re.compile(r"[^\W\d]+[-_ .]?\d[\w.-]*").fullmatch
        return (
            len(self.counts) > max(1, ALL_BUT_SLIPS * self.counts.sum())
            and self.share(is_numbered) > NEARLY_ALL
        )

    @cached_property
    def holds_faults(self) -> bool:
        return self.share(lambda text: FAULTS & set(words(text))) > 0

    @cached_property
    def counts_up(self) -> bool:
        """Whether it may number its rows: 1, 2, 3, perhaps starting again now and then."""
        numbers = np.array([to_number(text) for text in self.cells.iloc[:_COMMONEST]])
        numbers = numbers[np.isfinite(numbers)]
        steps = np.diff(numbers) == 1
        return bool(
            steps.any() and numbers.min() > 0 and np.mean(steps | (numbers[1:] == 1)) > NEARLY_ALL
        )

    @cached_property
    def may_be_serial(self) -> bool:
        """Whether it holds a run of numbers, each used once, in any order."""
        if not (self.never_repeats and self.holds_whole_numbers):
            return False
        low, high = self.values.quantile([0.02, 0.98], "nearest")  # past any mistyped number
        return bool(low > 0 and len(self.counts) > MOST * (high - low))

    @cached_property
    def is_serial(self) -> bool:
        """Whether it is such a run, or counts up, for longer than counts would by chance."""
        steps = self.values[:_COMMONEST].dropna().diff() == 1
        is_long = self.counts_up and steps.sum() >= LONG_RUN and steps.mean() > MOST
        return is_long or (self.may_be_serial and len(self.counts) >= MANY_VALUES)

    def is_sum_of(self, parts: Sequence["Column"]) -> bool:
        total = self.values.fillna(0)
        summed = sum(part.values.fillna(0) for part in parts)
        telling = (total > 0) | (summed > 0)
        return bool(telling.any() and (total == summed)[telling].mean() > NEARLY_ALL)

    def holds(self, name: str) -> bool:
        return fold(name) in self._folded

    @cached_property
    def _folded(self) -> set[str]:
        return set(map(fold, self.counts.index))


def identifier(text: str) -> str:
    name = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"(?<=^\d)\.0$|(?<=\d\d)\.0$", "", name))


def site_key(name: str) -> str:
    """A key that is the same for names that differ only in case, spaces, quotes or dashes."""
    key = re.sub(r"['`´‘’‚‛ʻʼ\"“”„«»′″]", "", identifier(name.replace("´", "")))
    key = re.sub(r"[\s_\-‐-―−]+", " ", key).strip()
    return re.sub(r"(?<!\d) | (?!\d)", "", key) or identifier(name)  # 1-12 is not 11-2

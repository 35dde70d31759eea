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
    """A heading, and the evidence of the cells under it."""

    def __init__(self, heading: str, cells: pd.Series) -> None:
        self.heading = heading
        self.cells = cells
        self.order = meanings(heading)
        self.says = set(self.order)
        self._date_parts: dict[bool, pd.DataFrame] = {}

    def says_only(self, allowed: str) -> bool:
        return bool(self.says) and self.says <= set(allowed.split())

    def says_at_most(self, allowed: str) -> bool:
        """The same, but with any words that we do not know."""
        return self.says & MEANINGS <= set(allowed.split())

    def says_any(self, wanted: str) -> bool:
        return not self.says.isdisjoint(wanted.split())

    def says_first(self, one: str, other: str) -> bool:
        """Number of traps is not trap number."""
        return {one, other} <= self.says and self.order.index(one) < self.order.index(other)

    @cached_property
    def text(self) -> pd.Series:
        """The cells, with blanks in one spelling."""
        return self.cells.astype(object).where(~is_missing(self.cells), "")

    @cached_property
    def names(self) -> pd.Series:
        """The same, as any program saves a name: 007, 7 and 7.0 are one trap."""
        return each(self.text, identifier)

    @cached_property
    def without_clock(self) -> pd.Series:
        return each(self.text, dates.without_clock)

    def date_parts(self, day_first: bool) -> pd.DataFrame:
        """`dates.to_parts` of the cells."""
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
            >= MOST
        )

    @cached_property
    def holds_dates(self) -> bool:
        is_said = self.says_any("date") or self.says_only("set pull month year")
        return self.share(lambda t: dates.looks_like_date(t, is_said_to_be=is_said)) >= MOST

    @cached_property
    def holds_amounts(self) -> bool:
        """Numbers that could say how many or how long: neither positions nor times of day."""
        if (
            not self.holds_numbers
            or self.share(re.compile(r"(?i)^[-−]\d|\d ?[ap]\.?m").search) > MOST
        ):
            return False
        return not self._holds_positions

    @property
    def _holds_positions(self) -> bool:
        """Fine decimals that hardly vary. A soak of 23.4167 hours is a whole number of minutes."""
        size = np.abs(self.numbers)
        if not size.size or self.share(re.compile(r"[.,]\d{3}\d*[1-9]").search) < MOST:
            return False
        are_minutes = np.allclose(60 * size, np.round(60 * size), rtol=0, atol=0.01)
        hardly_vary = size.max() <= min(180, _SPREAD_OF_POSITIONS * size.min())
        return hardly_vary and size.min() > 2 and not are_minutes  # a soak in days is lower

    @cached_property
    def holds_metres(self) -> bool:
        """Eastings or northings."""
        return self.share(lambda text: np.isfinite(metres(text))) > MOST

    @cached_property
    def holds_whole_numbers(self) -> bool:
        is_whole = re.compile(r"\d+([.,]0+)?|\d{1,3}([,. '’]\d{3})+").fullmatch
        return self.holds_amounts and self.share(is_whole) > NEARLY_ALL

    @cached_property
    def may_be_clock(self) -> bool:
        """Times of the working day, as 7:15 or 715."""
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
        """Yes and no, or 1 and 0."""
        return self.holds_yes_no or self.share(is_a_flag) == 1

    @cached_property
    def holds_codes(self) -> bool:
        """Large numbers that come out the same again and again."""
        recur = len(self.counts) <= MOST * self.counts.sum()
        return bool(recur and self.numbers.size and self.numbers.min() >= MIN_CODE)

    @cached_property
    def holds_money(self) -> bool:
        """Two decimals, that are not all zeros."""
        has_cents = self.share(re.compile(r"[\d,]+[.,]\d\d").fullmatch) > NEARLY_ALL
        return has_cents and not self.holds_whole_numbers

    @cached_property
    def holds_labels(self) -> bool:
        """A few names, each used again and again."""
        is_few = 1 < len(self.counts) <= max(MOST * len(self.cells), 2) and self.filled > NEARLY_ALL
        return (
            is_few
            and not self.holds_yes_no
            and self.share(re.compile(r"[^\W\d]{2}").search) > NEARLY_ALL
        )

    @cached_property
    def holds_names(self) -> bool:
        """Words, such as Heron Creek, and not codes, such as HC, TSOO or 214."""
        return (
            self.share(re.compile(r"[^\W\dA-Z_]{3}|[^\W\d_]{3} [^\W\d_]{3}|[A-Z]{6}").search) > MOST
        )

    @property
    def never_repeats(self) -> bool:
        return len(self.counts) > max(2, ALL_BUT_SLIPS * self.counts.sum())

    @property
    def names_each_row(self) -> bool:
        """As EGC_2021.13 does."""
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
        """A run of numbers, each used once, in any order."""
        if not (self.never_repeats and self.holds_whole_numbers):
            return False
        low, high = self.values.quantile([0.02, 0.98], "nearest")  # past any mistyped number
        return bool(low > 0 and len(self.counts) > MOST * (high - low))

    @cached_property
    def is_serial(self) -> bool:
        """The same, or counting up, for longer than counts of crabs would by chance."""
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
    """The same for names that differ only in case, spaces, quotation marks or dashes."""
    key = re.sub(r"['`´‘’‚‛ʻʼ\"“”„«»′″]", "", identifier(name.replace("´", "")))
    key = re.sub(r"[\s_\-‐-―−]+", " ", key).strip()
    return re.sub(r"(?<!\d) | (?!\d)", "", key) or identifier(name)  # 1-12 is not 11-2

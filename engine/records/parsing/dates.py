"""Dates in their many spellings: whole, as a range, or without a day or a year."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.records.settings import Settings

FIRST_YEAR = 1980
MIDDLE_OF_MONTH = 15
_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
_CLOCK = re.compile(
    r"(?:(?<=\d)T|[\s,]+|^)(?:at )?(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)?(?:\s*([ap])\.?m\b\.?)?"
    r"(?:\s*(?:Z|UTC|GMT|[A-Z]{1,2}[SD]T)\b)?(?:\s*[+-]\d\d(?::?\d\d)?$)?(?:\s*\(.*\))?",
    re.I,
)
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|\bof\b", re.I)
_PAIR = re.compile(r"(?<![\d/.-])(\d\d?)([-/.]) ?(\d\d?)(?!\d)|^(\d\d?) (\d\d?) ")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_LONGEST_RANGE_DAYS = 62


class Day(NamedTuple):
    """A date, with 0 for any part that is not written."""

    year: int
    month: int
    day: int


def month_number(text: str) -> int:
    """The month, from 1, that a name or a number gives; or 0."""
    if re.fullmatch(r"(0?[1-9]|1[0-2])([.,]0+)?", text):
        return int(re.split("[.,]", text)[0])
    return _MONTH.get(text.casefold().strip("."), 0)


def looks_like_date(text: str, *, is_said_to_be: bool) -> bool:
    """Whether text is a date. Bare numbers such as 45413 count only if it `is_said_to_be`."""
    if not is_said_to_be and re.fullmatch(r"[\d.,]*", text) and text.count(".") < 2:
        return False
    found = _span(_CLOCK.sub(" ", text), False) or _span(_CLOCK.sub(" ", text), True)
    return bool(found and (is_said_to_be or found[0].year))


def without_clock(text: str) -> str:
    return _CLOCK.sub(" ", text).strip()


def day_comes_first(texts: Iterable[str], settings: Settings) -> bool:
    """Whether 03/04/2024 is in April: from the dates that can be read only one way, or the user."""
    pairs = {
        text: (int(m[1] or m[4]), int(m[3] or m[5]))
        for text in texts
        if not re.search("[a-z]{3}", _WEEKDAY.sub("", text), re.I) and (m := _PAIR.search(text))
    }
    if not (differing := sorted(text for text, (a, b) in pairs.items() if a != b)):
        return False
    day = any(pair[0] > 12 for pair in pairs.values())
    month = any(pair[1] > 12 for pair in pairs.values())
    question = f"In a date such as {differing[0]}, does the day or the month come first?"
    orders = ["day-first", "month-first"]
    if day != month:
        return settings.decide("date-order", question, orders, orders[month]) == "day-first"
    if not day and "." in differing[0]:  # as it is written in Europe
        return settings.ask("date-order", question, orders, guess="day-first") == "day-first"
    return settings.ask("date-order", question, orders, orders[not day]) == "day-first"


def to_parts(column: pd.Series, day_first: bool) -> pd.DataFrame:
    """Each cell's year, month, day, minutes past midnight, and the days that a range lasts.

    A part that is not written is 0, and all are 0 where a cell is no date.
    """
    codes, texts = pd.factorize(column)
    spans: dict[str, tuple[Day, int] | None] = {}
    parts = np.zeros((len(texts), 5), int)
    for row, text in enumerate(texts):
        if (date := _CLOCK.sub(" ", text)) not in spans:
            spans[date] = _span(date, day_first)
        if span := spans[date]:
            parts[row] = *span[0], _minutes(text), span[1]
    return pd.DataFrame(parts[codes], column.index, ["year", "month", "day", "minutes", "lasts"])


def to_moments(parts: pd.DataFrame) -> pd.Series:
    """The times that these parts give, or NaT. A month with no day stands at its middle."""
    year = parts["year"].to_numpy()
    month = parts["month"].to_numpy()
    day = parts["day"].to_numpy()
    minutes = parts["minutes"].to_numpy()
    months = np.datetime64("1970-01") + ((year - 1970) * 12 + month - 1)
    days = months.astype("datetime64[D]") + (np.where(day > 0, day, MIDDLE_OF_MONTH) - 1)
    is_real = (month > 0) & (days.astype("datetime64[M]") == months)
    is_real &= (year >= FIRST_YEAR) & (year <= datetime.now().year + 1)
    return pd.Series(days.astype("datetime64[s]") + 60 * minutes, parts.index).where(is_real)


def _minutes(text: str) -> int:
    if not (clock := _CLOCK.search(text)):
        return 0
    hour = int(clock[1]) % 12 + (12 if clock[3] in "pP" else 0) if clock[3] else int(clock[1])
    return 60 * hour + int(clock[2])


def _span(text: str, day_first: bool) -> tuple[Day, int] | None:
    """The first day, and how many days later the last is."""
    text = " ".join(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text)).split()).strip(
        " ,"
    )
    if len(text) > 50:
        return None
    if day := _day(text, day_first):
        return day, 0
    text = re.sub(r"^(\d\d?)/(\d\d?) ?[-–] ?(\d\d?)/(\d{4})$", r"\1/\2-\1/\3/\4", text)
    for dash in re.finditer(r" ?(?:[-–—/&]|\bto\b) ?", text):
        ends = text[: dash.start()], text[dash.end() :]
        first, last = (_day(end, day_first) or _day_alone(end) for end in ends)
        if not (first and last and first.day and last.day):
            continue
        # Each end takes from the other what it leaves out.
        first = Day(first.year or last.year, first.month or last.month, first.day)
        last = Day(last.year or first.year, last.month or first.month, last.day)
        try:
            start = datetime(first.year or 2000, first.month, first.day)
            stop = datetime(last.year or 2000, last.month, last.day)
        except ValueError:
            continue
        if 0 <= (stop - start).days <= _LONGEST_RANGE_DAYS:
            return first, (stop - start).days
    return None


def _day_alone(text: str) -> Day | None:
    """One end of a range: the 5 of "5-6 June", or the "6, 2023" of "June 5-6, 2023"."""
    match = re.fullmatch(r"(\d\d?)(?:,? (\d{4}))?", text)
    return Day(int(match[2] or 0), 0, int(match[1])) if match else None


def _day(text: str, day_first: bool) -> Day | None:
    if re.fullmatch(r"[3-5]\d{4}([.,]\d+)?", text):
        return Day(*(_EXCEL_EPOCH + timedelta(int(text[:5]))).timetuple()[:3])
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:[.,]0+)?", text):
        return _checked(*map(int, match.groups()))
    numbers = re.findall(r"\d+", text)
    names = re.findall(r"[a-zA-Z]+", text)
    form = re.sub(
        r"\d+",
        lambda m: {4: "Y", 2: "D", 1: "d"}.get(len(m[0]), "?"),
        re.sub("[a-zA-Z]+", "M", text),
    )
    values = [int(number) for number in numbers]
    if names:
        month = month_number(names[0]) if len(names) == 1 else 0
        if re.fullmatch(r"M\.? [Dd] ?[-–/&] ?[Dd]", form):  # June 15-16
            return None
        order = re.sub("[^YDdM?]", "", form)
        if order in ("DMY", "dMY", "MDY", "MdY", "DMD", "dMD", "MDD", "MdD"):
            return _checked(full_year(values[1]), month, values[0])
        if order in ("YMD", "YMd"):
            return _checked(values[0], month, values[1])
        if order in ("MY", "YM"):
            return Day(values[0], month, 0) if month else None
        return _checked(0, month, values[0]) if order.upper() in ("MD", "DM") else None
    if re.fullmatch(r"Y[^YDd?]+[Dd][^YDd?]+[Dd][^YDd?]?", form):
        return _checked(*values)
    if re.fullmatch(r"Y[-/][Dd]|[Dd][-/]Y", form):
        return Day(max(values), min(values), 0) if 1 <= min(values) <= 12 else None
    if re.fullmatch(r"[Dd] ?([-/. ]) ?[Dd](\.| ?\1 ?[YD])?", form):
        month, day = values[1::-1] if day_first else values[:2]
        return _checked(full_year(values[2]) if len(values) > 2 else 0, month, day)
    return None


def full_year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < FIRST_YEAR % 100 else 1900)


def _checked(year: int, month: int, day: int) -> Day | None:
    return Day(year, month, day) if 1 <= month <= 12 and 1 <= day <= 31 else None

"""Dates in their many spellings."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

import pandas as pd
from dateutil import parser

from engine.records.settings import Settings
from engine.tables import each

_TWO_THEN_YEAR = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)")
_YEAR_FIRST = re.compile(
    r"(\d{4})(?:(\d\d)(\d\d)(?:\.0+)?|\D+(\d\d?)(?:\.0)?\D+(\d\d?)(?:\.0)?\D?)"
)
_CLOCK = re.compile(
    r"[T\s,]+(\d\d?):(\d\d)(?::[\d.]+)?\s*(?:([ap])\.?m\.?)?\s*(?:[A-Z]{1,4}|[+-][\d:]+)?$", re.I
)
_EXCEL_EPOCH = datetime(1899, 12, 30)


def day_comes_first(columns: Iterable[pd.Series], settings: Settings) -> bool:
    """Whether 03/04/2024 is in April: from the dates that can be read only one way, or the user."""
    texts = {_CLOCK.sub("", text) for column in columns for text in column.unique()}
    pairs = {m[0]: (int(m[1]), int(m[2])) for m in map(_TWO_THEN_YEAR.fullmatch, texts) if m}
    if not (differing := sorted(text for text, (a, b) in pairs.items() if a != b)):
        return False
    day, month = (any(pair[i] > 12 for pair in pairs.values()) for i in (0, 1))
    guess = None if day == month else "day-first" if day else "month-first"
    question = f"In a date such as {differing[0]}, does the day or the month come first?"
    return (
        settings.decide("date-order", question, ["day-first", "month-first"], guess) == "day-first"
    )


def to_dates(column: pd.Series, day_first: bool) -> pd.Series:
    """Dates, with the time of day where it is given; NaT where a cell is no whole date."""
    days: dict[str, datetime | None] = {}

    def moment(text: str) -> datetime | None:
        clock = _CLOCK.search(text)
        if (text := text[: clock.start()] if clock else text) not in days:
            days[text] = _day(text, day_first)
        if not (day := days[text]) or not clock:
            return day
        hour = int(clock[1]) % 12 + 12 * (clock[3] in "pP") if clock[3] else int(clock[1])
        return day + timedelta(hours=hour, minutes=int(clock[2]))

    return each(column, moment, "datetime64[s]")


def _day(text: str, day_first: bool) -> datetime | None:
    try:
        if match := _YEAR_FIRST.fullmatch(text):
            day = datetime(*(int(part) for part in match.groups() if part))  # type: ignore[arg-type]
        elif match := _TWO_THEN_YEAR.fullmatch(text):
            a, b, year = map(int, match.groups())
            year += 0 if year > 99 else 2000 if year < 80 else 1900
            day = datetime(year, b, a) if day_first else datetime(year, a, b)
        elif re.fullmatch(r"[3-5]\d{4}([.,]\d+)?", text):
            day = _EXCEL_EPOCH + timedelta(float(text.replace(",", ".")))
        elif len(text) < 40 and re.search("[a-z]{3}", text, re.I):
            # Two defaults show up a date that lacks its day or its year.
            day, other = (
                parser.parse(text, default=datetime(2000 + n, n, n), ignoretz=True) for n in (1, 2)
            )
            if day != other:
                return None
        else:
            return None
    except (ValueError, OverflowError):
        return None
    return day if 1980 <= day.year <= datetime.now().year + 1 else None

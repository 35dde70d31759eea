"""When each row's trap was set and pulled, checked against all else that says so."""

import re
from datetime import date

import numpy as np
import pandas as pd

from engine.model.grid import FIRST_MONTH, MONTHS, PERIODS
from engine.records import seasons
from engine.records.parsing import dates
from engine.records.rows.rows import Rows, counted, first_line
from engine.records.thresholds import MOST, SOME
from engine.support.errors import InputError
from engine.support.text_tables import each

_USUAL_MONTHS = "Apr-Oct"
_LONE_YEARS = 3  # from every other year


def read_dates(rows: Rows, day_first: bool) -> None:
    """Set `moment`, `date`, `period` and `pulled`."""
    has_parts = (
        "date" not in rows and "month" in rows and ("day" in rows or "pull_date" not in rows)
    )
    role = "date" if "date" in rows else "pull_date"
    if has_parts:
        role = "month"
    year = each(rows.text("year"), _year, int)
    if rows.layout.is_yearly:
        text = rows.text("year")
        parts = _from_the_year(rows, year)
    elif has_parts:
        text = (rows.text("year") + " " + rows.text("month") + " " + rows.text("day")).str.strip()
        parts = _from_columns(rows, year)
    else:
        text = rows.text(role)
        if rows.layout.roles[role].says_only("month year"):  # May-23, as Excel shows a month
            text = text.str.replace(r"^([A-Za-z]+)[-' ]+(\d\d)$", r"\1 20\2", regex=True)
        parts = _parts(rows, role, text, day_first)
    written = parts["year"] > 0
    parts["year"] = parts["year"].where(written, year)
    if (yearless := (parts["year"] == 0) & (parts["month"] > 0) & ("year" not in rows)).any():
        question = f"Dates such as “{text[yearless].iloc[0]}” have no year. Which year are they in?"
        choices = [str(y) for y in range(date.today().year, dates.FIRST_YEAR - 1, -1)]
        parts.loc[yearless, "year"] = int(rows.settings.ask("year", question, choices))
    when = dates.to_moments(parts)
    rows.leave_out(
        when.isna(),
        lambda t: f"“{t:.30}” is not a believable date" if t else "it has no date",
        text,
    )

    pull_text = rows.text("pull_date" if role != "pull_date" else "")
    ends = _parts(rows, "pull_date", pull_text, day_first)
    pulled = dates.to_moments(ends.assign(year=ends["year"].where(ends["year"] > 0, parts["year"])))
    is_range = (parts["lasts"] > 0) & pulled.isna()
    pulled = pulled.mask(is_range, when + pd.to_timedelta(parts["lasts"], "D"))
    rows.remark(
        is_range, "its date is a range, read as set on the first day and pulled on the last"
    )
    if monthly := ((parts["day"] == 0) & when.notna()).sum():
        rows.note(
            f"There is a month and no day in {counted(monthly, 'row')}. Each is placed, whole, in "
            "the first of that month's two half-months."
        )

    differs = written & (year > 0) & when.notna() & (year != parts["year"])
    if differs.mean() > MOST:
        rows.warn("The year column disagrees with most dates, so it is not used. Check the dates.")
    else:
        is_backed = pulled.dt.year == parts["year"]
        reason = "its date is not in the year that its year column gives, {:.10}".format
        rows.remark(differs & is_backed, reason, rows.text("year"))
        rows.leave_out(differs & ~is_backed, reason, rows.text("year"))

    period = seasons.period_of(when)
    rows.values = rows.values.assign(
        moment=when, date=when.dt.normalize(), period=period, pulled=pulled, pull_text=pull_text
    )


def _parts(rows: Rows, role: str, text: pd.Series, day_first: bool) -> pd.DataFrame:
    """The parts of these dates. Cells that are as written are parsed once, for all the trials."""
    column = rows.layout.roles.get(role)
    if column and text is column.text:
        return column.date_parts(day_first).copy()
    return dates.to_parts(text, day_first)


def query_lone_years(rows: Rows) -> None:
    """Query a few rows in a year far from the rest, which are more likely a slip."""
    year = rows.values["date"].dt.year
    counts = year[rows.usable].value_counts().sort_index(ascending=False)
    for lone, count in counts.items():
        others = counts.index[counts.index != lone]
        is_few = lone != counts.idxmax() and count <= max(2, SOME * counts.sum())
        if is_few and abs(others - lone).min() >= _LONE_YEARS:
            key = f"keep-year:{lone:.0f}"
            line = first_line(rows.usable & (year == lone))
            stem = (
                f"{count:,} of the rows of {rows.name} are dated {lone:.0f} (line {line}), far "
                "from the other years. Is that year"
            )
            if rows.settings.ambiguous(key, stem, {"yes": "right", "no": "a slip"}, "no") == "no":
                rows.leave_out(year == lone, f"its year, {lone:.0f}, is far from the others")


def _from_the_year(rows: Rows, year: pd.Series) -> pd.DataFrame:
    """Dates for rows that give only a year, whose totals are spread over the user's months."""
    answer = rows.settings.answer("months") or _USUAL_MONTHS
    ends = [dates.month_number(end.strip()) - FIRST_MONTH for end in re.split("[-–]| to ", answer)]
    if len(ends) > 2 or not 0 <= ends[0] <= ends[-1] < len(MONTHS):
        raise InputError(
            f"--months takes months from Apr to Nov, such as Jun-Sep, not {answer!r:.30}."
        )
    spans = [f"{first}-{last}" for at, first in enumerate(MONTHS) for last in MONTHS[at:]]
    question = "Over which months are a year's totals spread?"
    rows.settings.decide("months", question, list(dict.fromkeys([*spans, answer])), answer)
    rows.spread = range(2 * ends[0], min(2 * ends[-1] + 2, PERIODS))
    rows.warn(
        f"It gives only years, so each row's effort and catch are spread evenly from "
        f"{MONTHS[ends[0]]} to {MONTHS[ends[-1]]}. Give other months with --months."
    )
    middle = FIRST_MONTH + (ends[0] + ends[-1]) // 2
    return pd.DataFrame({"year": year, "month": middle, "day": 1, "minutes": 0, "lasts": 0})


def _from_columns(rows: Rows, year: pd.Series) -> pd.DataFrame:
    def day_number(text: str) -> int:
        if not text:
            return 0
        digits = text.removesuffix(".0")
        return int(digits) if digits.isdecimal() and len(digits) < 3 else -1

    day = each(rows.text("day"), day_number, int)
    month = each(rows.text("month"), dates.month_number, int)
    is_wrong = (day < 0) | (day == 0) & ("day" in rows)
    return pd.DataFrame(
        {"year": year, "month": np.where(is_wrong, 0, month), "day": day, "minutes": 0, "lasts": 0}
    )


def _year(text: str) -> int:
    digits = text.removesuffix(".0")
    if not digits.isdecimal() or len(digits) not in (2, 4):
        return 0
    return dates.full_year(int(digits))

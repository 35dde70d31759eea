"""The report's numbers, unrounded, as an Excel workbook."""

import io
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd
import xlsxwriter

from dashboard.presentation import wording
from dashboard.presentation.blocks import Bullets, Words
from dashboard.presentation.content.best_plan import calendar
from dashboard.presentation.content.compare import year_met
from dashboard.presentation.report.content import Report
from engine.decision.comparison import UNTRAPPED, chance_of_fewer
from engine.forecast.estimates import estimate
from engine.forecast.result import MEASURES
from engine.forecast.summaries import outcome

_RANGE = ["Median", "Low (5%)", "High (95%)"]


def write(report: Report) -> bytes:
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        for name, table in _sheets(report):
            _add_sheet(book, name, table)
    return file.getvalue()


def _add_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    sheet, wrapped = book.add_worksheet(name), {"text_wrap": True, "valign": "top"}
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    header, lines = book.add_format(wrapped | {"bold": True, "bg_color": "#F1F6F7"}), Counter[int]()
    for column, (heading, values) in enumerate(table.items()):
        is_text = values.dtype.kind not in "fi"
        longest = max(map(_width, values), default=0) if is_text else 0
        width = min(max(longest + 3, 16), 100 if name == "About" else 48)
        sheet.set_column(column, column, width)
        look = book.add_format(wrapped | {"num_format": _number_format(str(heading), values)})
        for row, value in enumerate([heading, *values]):
            if isinstance(value, str):  # write_string, since `write` takes {=...} for a formula
                sheet.write_string(row, column, value, look if row else header)
                lines[row] = max(lines[row], _lines(value, width))
            elif pd.notna(value):
                sheet.write_number(row, column, value, look)
    for row, count in lines.items():  # not every spreadsheet fits a row to its wrapped text
        if count > 1:
            sheet.set_row(row, min(15 * count + 2, 409))


def _number_format(heading: str, values: pd.Series) -> str:
    if heading.startswith("Chance"):
        return "0%"
    if values.dtype.kind != "f" or heading == "Typically met by":
        return "General"
    return "#,##0" if (values.dropna() % 1 == 0).all() else "#,##0.00"


def _width(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


def _lines(text: str, width: int) -> int:
    return len(textwrap.wrap(text, max((width - 2) * len(text) // max(_width(text), 1), 1)))


def _sheets(report: Report) -> Iterator[tuple[str, pd.DataFrame]]:
    rows, plans = report.rows, report.plans
    costs, measure = plans.costs, plans.target.measure
    names = {UNTRAPPED: "No trapping"} | {row.letter: row.name for row in rows}
    yield (
        "Plans",
        pd.DataFrame(
            [
                [
                    r.name,
                    wording.plan(r.forecast.scenario),
                    r.cost,
                    *estimate(costs.by_draw(r.forecast))[1:],
                    r.chance,
                    year_met(r, measure) or float("nan"),
                    ", ".join(names[letter] for letter in r.dominated_by),
                ]
                for r in rows
            ],
            columns=[
                "Plan",
                "Effort",
                f"Cost a year ({costs.unit})",
                "Cost: low (5%)",
                "Cost: high (95%)",
                f"Chance to {wording.target(plans.target, plans.scenario)}",
                "Typically met by",
                "Beaten by",
            ],
        ),
    )

    outcomes, sizes, years = [], [], []
    for name, forecast in [
        ("No trapping", rows[0].forecast.no_trapping),
        *((r.name, r.forecast) for r in rows),
    ]:
        by_size = zip(
            forecast.size_mm,
            forecast.size_distribution.mean(axis=0),
            *estimate(forecast.size_distribution),
            strict=True,
        )
        sizes += [[name, *values] for values in by_size]
        for each in MEASURES:
            label, result = wording.measure_axis(each, plans.scenario), outcome(forecast, each)
            outcomes.append([name, label, result.mean, *result.level, *result.percent_change])
            by_year = forecast.calendar_years(each), *estimate(forecast.by_year(each))
            years += [[name, label, *values] for values in zip(*by_year, strict=True)]
    changes = [f"% change from no trapping: {part.lower()}" for part in _RANGE]
    yield "Long run", pd.DataFrame(outcomes, columns=["Plan", "Measure", "Mean", *_RANGE, *changes])
    yield (
        "Crabs by size",
        pd.DataFrame(sizes, columns=["Plan", "Carapace width (mm)", "Mean", *_RANGE]),
    )
    yield "By year", pd.DataFrame(years, columns=["Plan", "Measure", "Year", *_RANGE])
    if pairs := [
        [a.name, b.name, chance_of_fewer(a, b, measure)] for a in rows for b in rows if a is not b
    ]:
        yield (
            "Head to head",
            pd.DataFrame(
                pairs,
                columns=["Plan", "Other plan", f"Chance that it leaves {wording.less_of(measure)}"],
            ),
        )
    calendars = pd.concat(
        {r.name: calendar(r.forecast.scenario, costs, r.forecast.posterior) for r in rows},
        names=["Plan"],
    )
    yield "Schedules", calendars.reset_index(level=0)

    start = report.blocks.index(Words("Assumptions", "heading"))
    about = [report.subtitle, *wording.cautions(rows[0].forecast.posterior)]
    about += [b.text for b in report.blocks[:start] if isinstance(b, Words) and b.about_fit][:1]
    for block in report.blocks[start:]:
        if isinstance(block, Bullets):
            about += block.items
        elif isinstance(block, Words):
            about.append(block.text)
    yield "About", pd.DataFrame({report.title: about})

"""A report's numbers as an Excel workbook."""

import io
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import count
from typing import Any

import pandas as pd
import xlsxwriter

from dashboard.presentation.report.document import Report


def write(report: Report) -> bytes:
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, options) as book:
        for name, table in report.sheets(report):
            _add_sheet(book, _sheet_name(name, book.sheetnames), table)
    return file.getvalue()


def _sheet_name(name: str, taken: Iterable[str]) -> str:
    """A name for a sheet that Excel allows, whatever a site is called."""
    stem = re.sub(r"[][:*?/\\\U00010000-\U0010ffff]", " ", name)
    taken = {"history", *map(str.lower, taken)}

    def cut_to(length: int) -> str:
        return stem[:length].strip("' ") or "Site"

    names = (cut_to(31) if n == 1 else f"{cut_to(25)} ({n})" for n in count(1))
    return next(name for name in names if name.lower() not in taken)


def _add_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    wrapped = {"text_wrap": True, "valign": "top"}
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    header = book.add_format(wrapped | {"bold": True, "bg_color": "#F1F6F7"})
    lines = Counter[int]()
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
    for row, most in lines.items():  # not every spreadsheet fits a row to its wrapped text
        if most > 1:
            sheet.set_row(row, min(15 * most + 2, 409))


def _number_format(heading: str, values: pd.Series) -> str:
    if heading.startswith(("Chance", "Share of")):
        return "0%"
    if values.dtype.kind != "f" or heading in ("Typically met by", "Latitude", "Longitude"):
        return "General"
    return "#,##0" if (values.dropna() % 1 == 0).all() else "#,##0.00"


def _width(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


def _lines(text: str, width: int) -> int:
    return len(textwrap.wrap(text, max((width - 2) * len(text) // max(_width(text), 1), 1)))

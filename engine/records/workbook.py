"""A sheet of an Excel workbook as CSV text, with each row on its own line number."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from engine.errors import InputError
from engine.tables import MOST_CELLS, MOST_ROWS, check_size

MOST_UNPACKED_MB = 800
_MOST_OTHER_MB = 100  # parts other than sheets are held in memory whole


def is_workbook(content: bytes, name: str) -> bool:
    """Whether a file is an .xlsx workbook, whatever its name."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    return content.startswith(b"PK\x03\x04")


def sheet_text(content: bytes, name: str, choose: Callable[[list[str]], str]) -> str:
    """`choose` picks among the sheets that hold a table. Formulas give their saved values."""
    import openpyxl

    try:
        # A zip reader stops at the sizes that the archive declares, so they can be trusted.
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        check_size(name, sum(p.file_size for p in parts) / 1e6, MOST_UNPACKED_MB, "MB unpacked")
        others = sum(p.file_size for p in parts if "worksheets/" not in p.filename)
        check_size(name, others / 1e6, _MOST_OTHER_MB, "MB of unpacked text and styles")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            tables = [
                s.title
                for s in book.worksheets
                if any(len(row) > 2 for row in islice(_rows(s), 50))
            ]
            writer, cells = csv.writer(text := io.StringIO(), lineterminator="\n"), 0
            for count, row in enumerate(_rows(book[choose(tables or book.sheetnames[:1])])):
                check_size(name, count, MOST_ROWS, "rows")
                check_size(name, cells := cells + len(row), MOST_CELLS, "cells")
                check_size(name, text.tell() / 1e6, _MOST_OTHER_MB, "MB of text")
                writer.writerow(row)
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in almost any way
        raise InputError(f"{name} is damaged, or is not an Excel workbook.") from error
    return text.getvalue()


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # the stored ones are often wrong
    for row in sheet.iter_rows(values_only=True):
        yield [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    if hasattr(cell, "total_seconds"):  # a duration, such as a soak
        return "{:.0f}:{:02.0f}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return "" if cell is None else " ".join(str(cell).split())

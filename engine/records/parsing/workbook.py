"""A sheet of an .xlsx, .xls or .ods workbook as CSV text, with each row on its own line number."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple
from xml.etree import ElementTree

from engine.records.parsing.words import meanings
from engine.support.errors import InputError, check_size
from engine.support.text_tables import MAX_CELLS, MAX_ROWS

MAX_UNPACKED_MB = 800
ALL_SHEETS = "all together"  # a choice where they have the same headings
UNSAVED = "#UNSAVED!"  # in place of a formula that has no value
_MAX_OTHER_MB = 100  # parts other than sheets are held in memory whole
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FILLED = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>')
_ROW = re.compile(rb"</(?:\w+:)?row>")
_MAX_IN_A_ROW = 2**14 * 120  # bytes: a sheet's every column, each with a style and a formula
_FORMULA = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)'
    rb"(?:<v>([^<]*)</v>|<v ?/>)?</c>"
)
_ERROR = re.compile(
    rb'<(?:\w+:)?c\b(?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"[^>]*>[^#]{0,9999}(#[^<]{1,20})<'
)
_FIRST_DAYS = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}  # of Excel's two calendars

_OF_A_COUNT = {"count", "catch", "total", "unmeasured", "crab", "green", "number"}
_OF_NO_COUNT = {"trap", "traps", "set", "string", "station", "species", "date", "soak", "days"}
_OF_NO_COUNT |= {"site"}


Cell = tuple[int, int]  # row and column, from 0


class _SheetScan(NamedTuple):
    """What the workbook reader does not tell of a sheet."""

    hidden: dict[Cell, str]  # errors and unsaved formulas, which it gives as blanks
    merged: list[tuple[Cell, Cell]]


def is_workbook(content: bytes) -> bool:
    """Whether a file is a workbook, whatever its name."""
    return content.startswith((_ZIP, _OLD_EXCEL))


def sheet_text(content: bytes, name: str, choose: Callable[[list[str]], str]) -> str:
    """One sheet as CSV text, which `choose` picks among those that hold a table.

    Formulas give their saved values.
    """
    import python_calamine

    try:
        scans = _scan(content, name) if content.startswith(_ZIP) else _xls(content)
        book = python_calamine.load_workbook(io.BytesIO(content))
        sheets = {
            about.name: book.get_sheet_by_name(about.name)
            for about in book.sheets_metadata
            if about.typ == python_calamine.SheetTypeEnum.WorkSheet
        }
        tables = [title for title, sheet in sheets.items() if sheet.width > 2] or list(sheets)[:1]
        headers = [_header(sheets[title]) for title in tables]
        are_alike = len(tables) > 1 and all(header[1] == headers[0][1] for header in headers)
        chosen = choose([*tables, ALL_SHEETS] if are_alike else tables)
        rows: list[list[str]] = []
        for title, (at, _) in zip(tables, headers, strict=True):
            if chosen in (title, ALL_SHEETS):
                more = _rows(sheets[title], scans.get(title, _SheetScan({}, [])))
                rows += [[] for _ in range(at + 1)] + more[at + 1 :] if rows else more
    except InputError:
        raise
    except python_calamine.PasswordError as error:
        raise InputError(f"{name} is locked. Save it as .xlsx or CSV with no password.") from error
    except Exception as error:  # a damaged file can fail in almost any way
        raise InputError(
            f"{name} is damaged, or is not a workbook. Save it as .xlsx or CSV, and try that."
        ) from error
    check_size(
        name, sum(len(cell) for row in rows for cell in row) / 1e6, _MAX_OTHER_MB, "MB of text"
    )
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _header(sheet: Any) -> tuple[int, list[str]]:
    """The first row with three or more cells, and its number."""
    for at, row in enumerate(sheet.to_python(skip_empty_area=False, nrows=50)):
        if sum(cell != "" for cell in row) > 2:
            return at, [_text(cell).casefold() for cell in row]
    return 0, [sheet.name]


def _rows(sheet: Any, scan: _SheetScan) -> list[list[str]]:
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    _fill_down(rows, sheet.merged_cell_ranges or scan.merged)
    for (row, column), text in scan.hidden.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    return rows


def _fill_down(rows: list[list[str]], merged: list[tuple[Cell, Cell]]) -> None:
    """Repeat each merged cell in each of its rows, unless it is a count, which must count once."""
    counted: dict[int, bool] = {}
    for (top, column), (bottom, _) in merged:
        if top >= len(rows) or column >= len(rows[top]):
            continue
        if column not in counted:
            said = [set(meanings(row[column])) for row in rows[: min(top, 50)]]
            headings = said[-1:] + said[:1]
            counted[column] = any(h & _OF_A_COUNT and not h & _OF_NO_COUNT for h in headings)
        if not counted[column]:
            for row in rows[top + 1 : bottom + 1]:
                row[column] = rows[top][column]


def _text(cell: Any) -> str:
    if isinstance(cell, date) and cell.year in _FIRST_DAYS:  # a day or more, formatted h:mm
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        cell = moment - _FIRST_DAYS[cell.year]
    if isinstance(cell, timedelta):  # such as a soak
        return "{:.0f}:{:02.0f}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return " ".join(cell.split()) if isinstance(cell, str) else str(cell)


def _scan(content: bytes, name: str) -> dict[str, _SheetScan]:
    """Scan a zipped workbook's sheets, and refuse one that is too large before it is loaded.

    The library holds a sheet's whole rectangle, so one far cell would be enough.
    """
    archive = zipfile.ZipFile(io.BytesIO(content))
    # A zip reader stops at the sizes that the archive declares, so they can be trusted.
    sizes = {part.filename: part.file_size / 1e6 for part in archive.infolist()}
    check_size(name, sum(sizes.values()), MAX_UNPACKED_MB, "MB unpacked")
    others = sum(mb for part, mb in sizes.items() if "worksheets/" not in part)
    check_size(name, others, _MAX_OTHER_MB, "MB of unpacked text and styles")
    scans = {}
    cells = 0
    sheets = _ods(archive) if "content.xml" in sizes else _xlsx(archive, name)
    for title, (rows, columns), scan in sheets:
        check_size(name, rows - 1, MAX_ROWS, "rows")
        cells += rows * columns
        check_size(name, cells, MAX_CELLS, "cells")
        scans[title] = scan
    return scans


def _xlsx(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[str, Cell, _SheetScan]]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {
        link.get("Id"): link.attrib["Target"].removeprefix("/").removeprefix("xl/")
        for link in links
    }
    book = archive.read("xl/workbook.xml")
    for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        xml = archive.read(f"xl/{paths[link]}")
        last_row = 0
        letters = {b"A"}
        if max(map(len, _ROW.split(xml))) > _MAX_IN_A_ROW:
            raise InputError(f"{name} is too large: a row has more cells than a sheet can.")
        for cell in _FILLED.finditer(xml):
            letters.add(cell[1])
            last_row = max(last_row, int(cell[2]))
        formulas = _FORMULA.findall(xml) if b"<f" in xml else []
        # Some programs write 0 for every formula, and ask for them to be worked out on opening.
        are_zeros = b"fullCalcOnLoad" in book and all(value == b"0" for *_, value in formulas)
        found = [
            (at, row, UNSAVED.encode()) for at, row, value in formulas if are_zeros or not value
        ]
        found += _ERROR.findall(xml) if b't="e"' in xml else []
        hidden = {(int(row) - 1, _column(at)): text.decode() for at, row, text in found}
        yield (
            sheet.attrib["name"],
            (last_row, max(map(_column, letters)) + 1),
            _SheetScan(hidden, []),
        )


def _xls(content: bytes) -> dict[str, _SheetScan]:
    import xlrd

    scans = {}
    for sheet in xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True):
        errors = {
            (row, column): xlrd.error_text_from_code[cell.value]
            for row, cells in enumerate(sheet)
            for column, cell in enumerate(cells)
            if cell.ctype == xlrd.XL_CELL_ERROR
        }
        scans[sheet.name] = _SheetScan(errors, [])
    return scans


def _column(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def _ods(archive: zipfile.ZipFile) -> Iterator[tuple[str, Cell, _SheetScan]]:
    def number(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_ODS}number-{what}", 1))

    row = 0
    last = (0, 0)
    scan = _SheetScan({}, [])
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag == f"{_ODS}table-row":
            column = 0
            rows = number(element, "rows-repeated")
            for cell in element:
                end = column + number(cell, "columns-repeated")
                if len(cell) or any("value" in key for key in cell.attrib):
                    last = row + rows, max(last[1], end)
                    if "error" in cell.attrib.values():
                        scan.hidden[row, column] = "".join(cell.itertext()) or "#VALUE!"
                elif cell.get(f"{_ODS}formula"):
                    scan.hidden[row, column] = UNSAVED
                    last = row + rows, max(last[1], end)
                if (spanned := number(cell, "rows-spanned")) > 1:
                    scan.merged.append(((row, column), (row + spanned - 1, column)))
                column = end
            row += rows
            element.clear()
        elif element.tag == f"{_ODS}table":
            yield element.attrib[f"{_ODS}name"], last, scan
            row = 0
            last = (0, 0)
            scan = _SheetScan({}, [])

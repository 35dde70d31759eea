"""Text tables as people save them: in any usual encoding, separator and decimal mark."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from engine.support.errors import InputError, check_size
from engine.support.files import read_bytes

MAX_ROWS = 2_000_000
MAX_CELLS = 60_000_000

_MISSING = ("", "na", "n/a", "nan", "null", "<null>", "none", "-", "–", "—", ".", "#n/a")
_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 50  # rows

# Of a row, given the cells below it and the best score so far.
HeaderScore = Callable[[list[str], pd.DataFrame, int], int]


@dataclass(frozen=True)
class Table:
    """A file's cells as trimmed text, indexed by line number.

    Columns are categorical, so work on their text is done once for each distinct value.
    """

    name: str
    cells: pd.DataFrame
    spilled: pd.Series  # rows with cells past the last heading, as a stray separator leaves

    def column(self, name: str) -> pd.Series:
        """The column with this name, whatever its letter case and spacing."""
        if name in self.cells:
            return self.cells[name]
        for heading in self.cells:
            if fold(str(heading)) == fold(name):
                return self.cells[heading]
        found = ", ".join(map(str, self.cells.columns[:12]))
        raise InputError(f"{self.name} has no column {name}. Its columns are: {found:.300}.")

    def numbers(self, name: str, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
        """A column that must hold a number from `low` to `high` in every row."""
        text = self.column(name)
        values = to_numbers(text)
        unclear = each(text, lambda t: bool(re.fullmatch(r"[1-9]\d{0,2},\d{3}", t)), bool)
        if not (each(text, lambda t: "," in t, bool) & ~unclear & values.notna()).any():
            self.require(~unclear, name, "clear: write it with no thousands separator")
        limits = f" from {low:,.10g} to {high:,.10g}" if np.isfinite(high) else ""
        self.require(values.between(low, high) & np.isfinite(values), name, f"a number{limits}")
        return values.to_numpy(float)

    def require(self, valid: pd.Series | np.ndarray, name: str, expected: str) -> None:
        """Refuse the table at the first row where `valid` is false."""
        if not np.all(valid):
            line = self.cells.index[np.argmin(valid)]
            found = self.column(name)[line]
            raise InputError(f"{self.name}, line {line}: {name} is {found!r:.40}, not {expected}.")


def fold(text: str) -> str:
    """Text without its letter case, accents, spacing and punctuation, for matching names."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text)).casefold()


def each(text: pd.Series, convert: Callable[[str], Any], dtype: Any = object) -> pd.Series:
    """Convert a column, calling `convert` once for each distinct value."""
    codes, values = pd.factorize(text)
    return pd.Series(
        np.array([convert(value) for value in values], dtype)[codes], text.index, dtype
    )


def is_missing(text: pd.Series) -> pd.Series:
    """Which cells are blank, in any of the usual spellings."""
    return each(text, lambda value: value.casefold() in _MISSING, bool)


def to_number(text: str) -> float:
    """A number with a decimal point or comma; NaN if it is none."""
    try:
        return float(text.replace(",", ".").replace("−", "-").replace("_", "?"))
    except ValueError:
        return np.nan


def to_numbers(text: pd.Series) -> pd.Series:
    """Each cell as a number, or NaN."""
    return each(text, to_number, float)


def decode(content: bytes, name: str) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    encoding = "cp1252" if is_in_a_code_page(content) else _unicode_form(content)
    text = content.decode(encoding, errors="replace").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name} is not a text file.")
    return text


def is_in_a_code_page(content: bytes) -> bool:
    """Whether it is not Unicode. A stray byte does not count, if most others are right."""
    encoding = _unicode_form(content)
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode(encoding, errors="replace")
        return 2 * text.count("\ufffd") > len(text) - len(text.encode("ascii", "ignore"))
    return False


def _unicode_form(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_table(path: Path) -> Table:
    """Read a delimited text file."""
    return table_in(path.name, read_bytes(path))


def table_in(name: str, content: bytes) -> Table:
    """Read the content of a delimited text file."""
    table = parse_table(decode(content, name), name)
    if table.spilled.any():
        raise InputError(f"{name}, line {table.spilled.idxmax()}: more cells than headings.")
    return table


def parse_table(text: str, name: str, header_score: HeaderScore = lambda *_: 0) -> Table:
    """Parse text, without its blank rows and any title. The header is the row that scores best."""
    text = re.sub(r"\r\r?\n?", "\n", text) if "\r" in text else text
    lines = text.count("\n") - 1
    check_size(name, lines, MAX_ROWS, "rows")
    if not text.strip():
        raise InputError(f"{name} is empty.")
    try:
        separator, width = _layout(text)
        check_size(name, lines * width, MAX_CELLS, "cells")
        content = b"_\n" + text.encode(errors="replace")  # or a long first line becomes an index
        cells = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            names=range(width + 4),  # room for stray separators
            dtype="category",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )[1:]
    except (csv.Error, ValueError) as error:
        reason = (
            "a quotation mark is never closed"
            if "EOF" in str(error)
            else "its rows differ in length"
        )
        line = re.search(r"(line|row) (\d+)", str(error))
        where = f", near line {int(line[2]) - (line[1] == 'line')}" if line else ""
        raise InputError(f"{name} is not a readable table: {reason}{where}.") from error
    breaks = sum(each(cells[c], lambda value: value.count("\n"), int) for c in cells)
    cells = cells.apply(lambda c: each(c, lambda value: " ".join(value.split())).astype("category"))
    cells.index += np.cumsum(breaks) - breaks
    return _with_header(name, cells[cells.ne("").any(axis=1)], header_score)


def _layout(text: str) -> tuple[str, int]:
    """The separator that splits the first lines most evenly, and the most cells that it gives."""
    lines = [line for line in text[:1_000_000].split("\n") if line.strip()][:_HEADER_WITHIN]
    widths = {s: Counter(map(len, csv.reader(lines, delimiter=s))) for s in _SEPARATORS}

    def regularity(separator: str) -> tuple[int, int]:
        return max(
            ((n, width) for width, n in widths[separator].items() if width > 1), default=(0, 0)
        )

    separator = max(_SEPARATORS, key=regularity)
    return separator, max(widths[separator], default=1)


def _with_header(name: str, cells: pd.DataFrame, header_score: HeaderScore) -> Table:
    if cells.empty:
        raise InputError(f"{name} is empty.")
    top = cells[:_HEADER_WITHIN].to_numpy(object)
    filled = (top != "").sum(axis=1)
    known: list[int] = []
    for at, row in enumerate(top):
        below = cells[at + 1 : at + 31]
        known.append(header_score(row[:500].tolist(), below, max(known, default=0)))
    # With no known headings, it is the first row about as full as the fullest: a title is short.
    first = int(np.argmax(known if max(known) > 1 else filled > 0.6 * filled.max()))
    if first and filled[first - 1] > 2 and _continues_the_header(top[first - 1], top[first]):
        first -= 1
    header = top[first]
    body = cells[first + 1 :]
    if first + 1 < len(top) and _continues_the_header(header, top[first + 1]):
        header = _joined(header, top[first + 1])
        body = body[1:]
    # A column with no heading is kept if it lies among the others and holds anything.
    width = np.flatnonzero(header != "")[-1] + 1
    named = [i for i in range(width) if header[i] or (i and body.iloc[:, i].ne("").any())]
    beyond = body.iloc[:, named[-1] + 1 :].ne("").any(axis=1)
    seen: Counter[str] = Counter()
    headings = []
    for heading in (header[i] or f"Column {i + 1}" for i in named):
        seen[heading] += 1
        headings.append(heading if seen[heading] == 1 else f"{heading} ({seen[heading]})")
    return Table(name, body.iloc[:, named].set_axis(headings, axis=1), beyond)


def _continues_the_header(header: np.ndarray, row: np.ndarray) -> bool:
    """Whether a row is of subheadings, as Male and Female are under one Green crab."""
    is_new = (row != "") & (row != header)
    is_words = not any(re.match(r"[-\d#]", cell) for cell in row[is_new])
    return (
        is_words and not is_new[0] and bool((is_new[1:] & is_new[:-1] & (header[1:] == "")).any())
    )


def _joined(header: np.ndarray, row: np.ndarray) -> np.ndarray:
    above = pd.Series(header).replace("", None).ffill().fillna("")
    return np.array(
        [
            f"{group} {sub}".strip() if sub and sub != own else own
            for own, group, sub in zip(header, above, row, strict=True)
        ],
        object,
    )

"""Text tables as people save them: any usual encoding, separator and decimal mark."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from engine.errors import InputError

_MISSING = ("", "na", "n/a", "nan", "null", "<null>", "none", "-", "–", ".", "#n/a")
_SEPARATORS = ",;\t|"


@dataclass(frozen=True)
class Table:
    """The cells of a file as trimmed text, indexed by line number."""

    name: str
    cells: pd.DataFrame

    def column(self, name: str) -> pd.Series:
        """The column with this name, whatever its letter case and spacing."""
        for heading in self.cells:
            if fold(str(heading)) == fold(name):
                return self.cells[heading]
        found = ", ".join(map(str, self.cells.columns[:12]))
        raise InputError(f"{self.name} has no column {name}. Its columns are: {found}.")

    def numbers(
        self, name: str, low: float = -np.inf, high: float = np.inf, *, blanks: bool = False
    ) -> np.ndarray:
        """A column as numbers from `low` to `high`; blank cells are NaN where allowed."""
        text = self.column(name)
        values = to_numbers(text)
        allowed = values.between(low, high) & np.isfinite(values) | (is_missing(text) & blanks)
        limits = f" from {low:g} to {high:g}" if np.isfinite(high) else ""
        self.require(allowed, name, f"a number{limits}")
        return values.to_numpy(float)

    def require(self, valid: pd.Series | np.ndarray, name: str, expected: str) -> None:
        """Refuse the table at the first row where `valid` is false."""
        if not np.all(valid):
            line = self.cells.index[np.argmin(valid)]
            found = self.column(name)[line]
            raise InputError(f"{self.name}, line {line}: {name} is {found!r:.40}, not {expected}.")


def fold(text: str) -> str:
    """Text without its letter case, spacing and punctuation, for matching names."""
    return re.sub(r"[\W_]+", "", text).casefold()


def is_missing(text: pd.Series) -> pd.Series:
    """Which cells are blank, in any of the usual spellings."""
    return text.str.casefold().isin(_MISSING)


def to_numbers(text: pd.Series) -> pd.Series:
    """Cells as numbers, with a decimal point or comma; NaN where they are none."""
    plain = text.str.replace(",", ".").str.replace("−", "-")
    return pd.to_numeric(plain, errors="coerce").astype(float)


def read_bytes(path: Path) -> bytes:
    """A file's content, or a message that says why it cannot be read."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def decode(content: bytes, name: str) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text[:4096]:
        raise InputError(f"{name} is not a text file.")
    return text.rstrip("\x1a")


def read_table(path: Path) -> Table:
    """Read a delimited text file, skipping blank rows and any title above the header."""
    text = decode(read_bytes(path), path.name)
    try:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=_separator(text))
        return _from_rows(path.name, ((reader.line_num, row) for row in reader))
    except csv.Error as error:
        raise InputError(f"{path.name} is not a readable table: {error}.") from error


def _separator(text: str) -> str:
    """The separator that splits the most of the first lines into the same number of cells."""
    lines = text[:200_000].splitlines()[:50]

    def regularity(separator: str) -> tuple[int, int]:
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=separator))
        return max(((rows, width) for width, rows in widths.items() if width > 1), default=(0, 0))

    return max(_SEPARATORS, key=regularity)


def _from_rows(name: str, numbered: Iterable[tuple[int, list[str]]]) -> Table:
    rows = {line: cells for line, row in numbered if any(cells := [c.strip() for c in row])}
    if not rows:
        raise InputError(f"{name} is empty.")
    lines = list(rows)
    filled = [sum(map(bool, rows[line])) for line in lines[:50]]
    # A title fills a cell or two; the header is the first row about as full as the fullest.
    first = next(i for i, count in enumerate(filled) if count > 0.6 * max(filled))
    header, body = rows[lines[first]], lines[first + 1 :]
    cells = pd.DataFrame([rows[line] for line in body], index=body, dtype="str")
    cells = cells.reindex(columns=range(max(len(header), cells.shape[1]))).astype("str").fillna("")
    named = {index: heading for index, heading in enumerate(header) if heading}
    for heading, count in Counter(named.values()).items():
        if count > 1:
            raise InputError(f"{name} has {count} columns named {heading}.")
    if (spilled := cells.iloc[:, len(header) :].ne("").any(axis=1)).any():
        raise InputError(f"{name}, line {spilled.idxmax()}: more cells than the header has.")
    return Table(name, cells[list(named)].rename(columns=named))

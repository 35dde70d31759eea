"""Keeping users' text as text in file names and spreadsheets."""

import re
import unicodedata

import pandas as pd


def file_name(title: str, suffix: str) -> str:
    """A name that is safe on any system, whatever the title holds."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", title).lower())
    return f"{'-'.join(['crabcast', *words])[:80]}.{suffix}"


def csv_bytes(table: pd.DataFrame) -> bytes:
    """CSV that a spreadsheet opens as UTF-8. An apostrophe keeps text from running as a formula."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell) else cell

    safe = table.map(inert).rename(columns=inert)
    return safe.to_csv(index=False, float_format="%.6g").encode("utf-8-sig")

"""Keeping users' text as text in file names and spreadsheets."""

import re
import unicodedata
from typing import Any

import pandas as pd

_FORMULA = r'[\s"]*[=+\-@]'  # as one starts


def file_name(title: str, suffix: str) -> str:
    """A name that is safe on any system, whatever the title holds."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", title).lower())
    return f"{'-'.join(['crabcast', *words])[:80]}.{suffix}"


def csv_bytes(table: pd.DataFrame) -> bytes:
    """CSV that a spreadsheet opens as UTF-8, with every digit of a number, and no formula."""
    rows = [table.columns, *table.itertuples(index=False)]
    lines = (",".join(_cell(value, at == 0) for at, value in enumerate(row)) for row in rows)
    return "".join(f"{line}\n" for line in lines).encode("utf-8-sig")


def _cell(value: Any, is_first: bool) -> str:
    if not isinstance(value, str):
        return "" if pd.isna(value) else str(value).removesuffix(".0")
    # An apostrophe keeps text from running as a formula.
    text = f"'{value}" if re.match(_FORMULA, value) else value
    if not is_first:
        # A spreadsheet that splits on semicolons or tabs heeds only a line's first quotation mark.
        text = re.sub(rf"(?<=[;\t\r\n])(?={_FORMULA})", "'", text)
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[,;"\t\r\n]', text) else text

"""A programme's table of sites: a row for each, with its position and what else is known of it."""

import re
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
import pandas as pd

from engine import text_tables
from engine.errors import InputError, check_size
from engine.files import Source
from engine.forecast.result import LAST_SEASON
from engine.programme.survey import ADULTS, AS_LAST_SEASON, MOST_SITES, NUMBERS, PRIORITIES
from engine.records import workbook
from engine.records.cells import degrees, identifier
from engine.records.settings import Settings
from engine.records.sites import join_names
from engine.records.studies import AdultsEstimate
from engine.records.words import words
from engine.text_tables import Table, each, is_missing, to_number

# Each column, and the words that name it. A heading goes to the first that it fits.
_HEADINGS = {
    "latitude": "latitude lat y",
    "longitude": "longitude lon long lng x",
    "priority": "priority weight",
    "visit_cost": "cost",
    "cap": "cap max maximum",
    "floor": "floor min minimum",
    "fixed": "fixed",
    "adults": "adults",
    "region": "region basin",
    "area": "area hectares ha acres",
    "site": "site name location station",
}
_NOT_OF_THE_SITE = {
    "contact",
    "owner",
    "volunteer",
    "lead",
    "type",
    "notes",
    "description",
    "depth",
    "temperature",
    "salinity",
}


def read_site_table(
    source: Source, known: Sequence[str], settings: Settings
) -> tuple[pd.DataFrame, list[str]]:
    """The columns that it has, by site; and notes. A site that is `known` takes that spelling."""
    table = _open(source, settings)
    check_size(source.name, len(table.cells), 2 * MOST_SITES, "rows")
    found = {c: [h for h in table.cells if _column_of(h) == c] for c in _HEADINGS}
    texts = {
        h: cells.astype(object).mask(is_missing(cells), "") for h, cells in table.cells.items()
    }
    for heading in [h for h in found["area"] if not texts[h].str.contains(r"\d").any()]:
        found["area"].remove(heading)  # the name of an area
        found["region"].append(heading)
    if not found["site"]:
        raise InputError(
            f"{source.name} has no column of sites' names. Head one “name” or “site”. Its columns "
            f"are: {', '.join(table.cells):.300}."
        )
    joined = {h: join_names(texts[h].unique(), known) for h in found["site"]}
    found["site"] = [named := max(joined, key=lambda heading: len(joined[heading]))]
    if bool(found["latitude"]) != bool(found["longitude"]):
        raise InputError(f"{source.name} needs both a latitude and a longitude, or neither.")
    for column, headings in found.items():
        if column != "region" and headings[1:] and not {"latitude", "longitude"} & {column}:
            raise InputError(
                f"{source.name}: “{headings[0]}” and “{headings[1]}” could both be the {column}. "
                "Keep one."
            )
    used = {column: headings[0] for column, headings in found.items() if headings}
    names = texts[named].map(joined[named]).fillna(texts[named])
    has_commas = any(
        texts[h].str.fullmatch(r"[-−]?\d+,(\d\d?|\d{4,})").any() for h in used.values()
    )
    sites = pd.DataFrame({"site": names})
    for column, heading in used.items():
        if column == "region":
            sites[column] = texts[heading]
        elif column == "adults":
            sites[list(ADULTS)] = _adults(source.name, texts[heading])
        elif column != "site":
            text = _with_parts(texts, found[column], source.name)
            sites[column] = _numbers(source.name, column, text, names, has_commas)
    if (
        nameless := names.eq("")
        & sites.drop(columns="site").replace("", np.nan).notna().any(axis=1)
    ).any():
        raise InputError(f"{source.name}, line {nameless.idxmax()}: the site has no name.")
    is_site = ~each(names, text_tables.fold).isin(["", "total", "totals"]) | names.isin(known)
    sites = sites[is_site].drop_duplicates()
    if (again := each(sites["site"], identifier).duplicated()).any():
        raise InputError(
            f"{source.name}, line {again.idxmax()}: “{names[again.idxmax()]}” is listed twice, "
            "with different figures."
        )
    notes = [
        f"“{a}” is read as “{b}”"
        for a, b in joined[named].items()
        if identifier(a) != identifier(b)
    ]
    if unused := [h for h in table.cells if not any(h in headings for headings in found.values())]:
        notes.append(
            f"columns not used: {', '.join(unused):.200} (it can have "
            f"{', '.join(_HEADINGS).replace('_', ' ')})"
        )
    return sites.set_index("site"), [f"{source.name}: {'; '.join(notes):.400}."] if notes else []


def _open(source: Source, settings: Settings) -> Table:
    def choose(sheets: list[str]) -> str:
        likely = [sheet for sheet in sheets if {"site", "sites"} & set(words(sheet))]
        question = f"Which sheet of {source.name} lists the sites?"
        say = settings.decide if len(sheets) == 1 or len(likely) == 1 else settings.ask
        return say("sites-sheet", question, sheets, (likely or sheets)[0])

    name, content = source
    is_book = workbook.is_workbook(content)
    text = (
        workbook.sheet_text(content, name, choose) if is_book else text_tables.decode(content, name)
    )
    table = text_tables.parse_table(text, name, lambda row, _: len({*map(_column_of, row)} - {""}))
    if table.spilled.any():
        raise InputError(f"{name}, line {table.spilled.idxmax()}: more cells than headings.")
    if table.cells.empty:
        raise InputError(f"{name} has no rows below its headings.")
    return table


def _column_of(heading: str) -> str:
    said = set(words(heading))
    fits = (column for column, names in _HEADINGS.items() if said & set(names.split()))
    return "" if said & _NOT_OF_THE_SITE else next(fits, "")


def _with_parts(texts: dict, headings: list[str], file: str) -> pd.Series:
    """Degrees, minutes and seconds may each have a column."""
    parts = [h for unit in ("deg", "min", "sec") for h in headings if unit in h.casefold()]
    if headings[1:] and (sorted(parts) != sorted(headings) or "min" not in parts[1].casefold()):
        raise InputError(
            f"{file}: “{headings[0]}” and “{headings[1]}” give the same thing. Keep one."
        )
    return (
        pd.concat([texts[h] for h in parts or headings], axis=1).agg(" ".join, axis=1).str.strip()
    )


def _adults(file: str, text: pd.Series) -> np.ndarray:
    found = np.full((len(text), len(ADULTS)), np.nan)
    for row, (line, cell) in enumerate(text.items()):
        try:
            found[row] = astuple(AdultsEstimate.written(cell)) if cell else np.nan
        except InputError as error:
            raise InputError(f"{file}, line {line}: {str(error).rstrip('.')}.") from None
    return found


def _numbers(
    file: str, column: str, text: pd.Series, names: pd.Series, has_commas: bool
) -> pd.Series:
    def number(cell: str) -> float:
        if column not in NUMBERS:
            return (
                to_number(cell) if re.fullmatch(r"-?[\d.,]+[eE][-+]\d\d?", cell) else degrees(cell)
            )
        if column == "fixed" and text_tables.fold(cell) in ("yes", "true", "lastseason"):
            return AS_LAST_SEASON
        if column == "priority" and text_tables.fold(cell) in PRIORITIES:
            return PRIORITIES[text_tables.fold(cell)]
        cell = re.sub(r"[$€£\s]", "", cell)
        grouped = r"\d{1,3}(\.\d{3})+(,\d+)?" if has_commas else r"\d{1,3}(,\d{3})+(\.\d+)?"
        value = to_number(
            cell.replace(",."[has_commas], "") if re.fullmatch(grouped, cell) else cell
        )
        return (
            value if (value > 0 or (value == 0 and column != "area")) and value < 1e12 else np.nan
        )

    if column == "fixed":
        text = text.mask(text.str.casefold().isin(["no", "false"]), "")
    values = each(text, number, float)
    if (wrong := text.ne("") & values.isna()).any():
        line = wrong.idxmax()
        expected = {
            "area": "a number above 0",
            "priority": "High, Medium, Low, or a number of 0 or more",
            "fixed": f"a number of trap-days, or “{LAST_SEASON}”",
        }.get(
            column,
            "a number, 0 or more"
            if column in NUMBERS
            else "in degrees, such as −123.5 or 123° 30' W",
        )
        raise InputError(
            f"{file}, line {line}: the {column.replace('_', ' ')} of “{names[line]}” is "
            f"“{text[line]:.40}”. It must be {expected}."
        )
    return values if column in NUMBERS else values.replace(0, np.nan)  # a GPS with no fix

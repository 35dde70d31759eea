"""A programme's table of sites: a row for each, with its position and what else is known of it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.forecast.result import LAST_SEASON
from engine.programme.survey import (
    ADULTS,
    AS_LAST_SEASON,
    MAX_SITES,
    NUMBERS,
    POSITION,
    PRIORITIES,
)
from engine.records.parsing import coordinates, workbook
from engine.records.parsing.cells import Column, site_key
from engine.records.parsing.code_pages import text_of
from engine.records.parsing.words import words
from engine.records.rows.rows import Detail
from engine.records.rows.sites import join_names
from engine.records.settings import Settings
from engine.records.studies import AdultsEstimate
from engine.records.thresholds import MOST
from engine.support import text_tables
from engine.support.errors import InputError, check_size
from engine.support.files import Source
from engine.support.text_tables import Table, each, is_missing, to_number

_MAX_SHEETS = 20  # that are opened, to find the one that matches
# Each column, and the words that name it. A heading goes to the first that it fits.
_HEADINGS = {
    "latitude": "latitude lat y northing",
    "longitude": "longitude lon long lng x easting",
    "zone": "zone",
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
_NOT_OF_THE_SITE = {"contact", "owner", "volunteer", "lead", "type", "notes", "description"}
_NOT_OF_THE_SITE |= {"depth", "temperature", "salinity"}


class SiteTable(NamedTuple):
    """A table of sites as it was read, with what is to be said of it.

    `sites` has the columns that the table has, and a `name` if it names the log's codes.
    """

    sites: pd.DataFrame
    notes: list[str]
    warnings: list[str]
    lacks_zone: bool


def read_site_table(source: Source, known: Mapping[str, str], settings: Settings) -> SiteTable:
    """Read a table of sites. `known` gives a site's name for each of its names and codes."""
    table = _open(source, known, settings)
    check_size(source.name, len(table.cells), 2 * MAX_SITES, "rows")
    texts = {
        h: cells.astype(object).mask(is_missing(cells), "") for h, cells in table.cells.items()
    }
    found = _headings(texts, source.name)
    key, joined = _key(table, known)
    if not key:
        raise InputError(
            f"{source.name} has no column of sites' names. Head one “name” or “site”. Its columns "
            f"are: {', '.join(table.cells):.300}."
        )
    names = texts[key].map(joined).map(known).fillna(texts[key])
    sites = pd.DataFrame({"site": names})
    if shown := _names_for_codes(table, key, found["site"]):
        sites["name"] = texts[shown]
    found["site"] = [key, *filter(None, [shown])]

    used = {column: headings[0] for column, headings in found.items() if headings}
    has_commas = any(
        texts[h].str.fullmatch(r"[-−]?\d+,(\d\d?|\d{4,})").any() for h in used.values()
    )
    for column, heading in used.items():
        if column == "region":
            sites[column] = texts[heading]
        elif column == "adults":
            sites[list(ADULTS)] = _adults(source.name, texts[heading])
        elif column in NUMBERS:
            sites[column] = _numbers(source.name, column, texts[heading], names, has_commas)
    warnings = []
    lacks_zone = False
    if "latitude" in used:
        placed = _positions(texts, found, source.name, settings)
        sites[POSITION] = placed[POSITION]
        lacks_zone = placed["lacks_zone"].any()
        if (unread := placed["unread"].ne("") & _is_a_site(names, known)).any():
            said = coordinates.unread_positions(
                placed["unread"][unread], texts[shown or key][unread]
            )
            warnings.append(f"{source.name}: {said}")

    notes = [f"“{a}” is read as “{b}”" for a, b in joined.items() if site_key(a) != site_key(b)]
    if unused := [h for h in table.cells if not any(h in headings for headings in found.values())]:
        notes.append(
            f"columns not used: {', '.join(unused):.200} (it can have "
            f"{', '.join(_HEADINGS).replace('_', ' ')})"
        )
    said_once: list[str] = [Detail(f"{source.name}: {'; '.join(notes):.400}.")] if notes else []
    return SiteTable(_a_row_each(sites, known, source.name), said_once, warnings, lacks_zone)


def _headings(texts: Mapping[str, pd.Series], file: str) -> dict[str, list[str]]:
    """The table's headings that name each of our columns."""
    found = {column: [h for h in texts if _column_of(h) == column] for column in _HEADINGS}
    for heading in [h for h in found["area"] if not texts[h].str.contains(r"\d").any()]:
        found["area"].remove(heading)  # the name of an area
        found["region"].append(heading)
    found["zone"] = [h for h in found["zone"] if texts[h].map(coordinates.utm_zone).ne("").any()]
    if bool(found["latitude"]) != bool(found["longitude"]):
        raise InputError(f"{file} needs both a latitude and a longitude, or neither.")
    for column in POSITION:  # degrees, where it has those and UTM too
        in_degrees = [h for h in found[column] if not Column(h, texts[h]).holds_metres]
        found[column] = in_degrees or found[column]
    for column in *NUMBERS, "adults":
        if found[column][1:]:
            first, second = found[column][:2]
            raise InputError(
                f"{file}: “{first}” and “{second}” could both be the {column}. Keep one."
            )
    return found


def _key(table: Table, known: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """The heading whose cells best match the known sites, and each match."""
    joined = {}
    for heading, cells in table.cells.items():
        if (column := _column_of(heading := str(heading))) in ("site", ""):
            matches = join_names(cells.unique(), known)
            if column or len(matches) > MOST * len(set(known.values())):
                joined[heading] = matches
    key = max(joined, key=lambda h: (len(joined[h]), bool(_column_of(h))), default="")
    return key, joined.get(key, {})


def _names_for_codes(table: Table, key: str, headings: list[str]) -> str:
    """The heading of the sites' names, if the `key` holds only codes."""
    if Column(key, table.cells[key]).holds_names:
        return ""
    named = [h for h in headings if Column(h, table.cells[h]).holds_names]
    return max(named, key=lambda h: (table.cells[h].nunique(), "name" in words(h)), default="")


def _is_a_site(names: pd.Series, known: Mapping[str, str]) -> pd.Series:
    return ~each(names, text_tables.fold).isin(["", "total", "totals"]) | names.isin(known)


def _a_row_each(sites: pd.DataFrame, known: Mapping[str, str], file: str) -> pd.DataFrame:
    names = sites["site"]
    has_figures = sites.drop(columns="site").replace("", np.nan).notna().any(axis=1)
    if (nameless := names.eq("") & has_figures).any():
        raise InputError(f"{file}, line {nameless.idxmax()}: the site has no name.")
    sites = sites[_is_a_site(names, known)].drop_duplicates()
    if (again := each(sites["site"], site_key).duplicated()).any():
        raise InputError(
            f"{file}, line {again.idxmax()}: “{names[again.idxmax()]}” is listed twice, "
            "with different figures."
        )
    return sites.set_index("site")


def _open(source: Source, known: Mapping[str, str], settings: Settings) -> Table:
    name, content = source

    def parsed(text: str) -> Table:
        return text_tables.parse_table(
            text, name, lambda row, *_: len({*map(_column_of, row)} - {""})
        )

    def matches(sheet: str) -> bool:
        """Whether it lists most of the sites, and each once, as the log does not."""
        with suppress(InputError):
            table = parsed(workbook.sheet_text(content, name, lambda _: sheet))
            key, joined = _key(table, known)
            return len(joined) > MOST * len(set(known.values())) and table.cells[key].is_unique
        return False

    def choose(sheets: list[str]) -> str:
        titled = [sheet for sheet in sheets if {"site", "sites"} & set(words(sheet))]
        likely = list(filter(matches, sheets[:_MAX_SHEETS])) if sheets[1:] else sheets
        likely = [sheet for sheet in likely if sheet in titled] or likely or titled
        question = f"Which sheet of {name} lists the sites?"
        if len(likely) == 1:
            return settings.decide("sites-sheet", question, sheets, likely[0])
        return settings.ask("sites-sheet", question, sheets, (likely or sheets)[0])

    is_book = workbook.is_workbook(content)
    table = parsed(
        workbook.sheet_text(content, name, choose) if is_book else text_of(source, settings)
    )
    if table.spilled.any():
        raise InputError(f"{name}, line {table.spilled.idxmax()}: more cells than headings.")
    if table.cells.empty:
        raise InputError(f"{name} has no rows below its headings.")
    return table


def _column_of(heading: str) -> str:
    said = set(words(heading))
    fits = (column for column, names in _HEADINGS.items() if said & set(names.split()))
    return "" if said & _NOT_OF_THE_SITE else next(fits, "")


def _positions(
    texts: Mapping[str, pd.Series], found: Mapping[str, list[str]], file: str, settings: Settings
) -> pd.DataFrame:
    north, east = (_with_parts(texts, found[c], file).rename(found[c][0]) for c in POSITION)
    zones = texts[found["zone"][0]] if found["zone"] else None
    return coordinates.in_degrees(north, east, zones, settings)


def _with_parts(texts: Mapping[str, pd.Series], headings: list[str], file: str) -> pd.Series:
    """One coordinate's text, joined up if degrees, minutes and seconds each have a column."""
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
        }.get(column, "a number, 0 or more")
        raise InputError(
            f"{file}, line {line}: the {column.replace('_', ' ')} of “{names[line]}” is "
            f"“{text[line]:.40}”. It must be {expected}."
        )
    return values

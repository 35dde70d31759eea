"""Opening a field file as columns, whether it is text or a workbook, long or wide."""

from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from engine.records.parsing import workbook
from engine.records.parsing.cells import Column
from engine.records.parsing.code_pages import text_of
from engine.records.parsing.words import meanings
from engine.records.schema import wide
from engine.records.schema.columns import guess, header_score
from engine.records.schema.layout import Layout, find_families
from engine.records.schema.roles import ROLES
from engine.records.settings import Settings
from engine.support import text_tables
from engine.support.errors import InputError, check_size
from engine.support.files import MAX_BYTES, Source

# Headings that say what they hold, and that it is not effort.
_NO_EFFORT = (
    "other latitude longitude animal notes clerical sex male part tag crab green species width "
    "size length rate scale catch"
)


class Sheet(NamedTuple):
    """A file's columns, with a first guess at their roles.

    Rows are indexed by line. Where a line is read as several rows, they have fractions too.
    """

    name: str
    layout: Layout
    spilled: pd.Series
    notes: list[str]


def open_sheet(source: Source, settings: Settings, *, is_catch: bool, has_catch: bool) -> Sheet:
    prefix = "catch-" if is_catch else ""
    table = _table(source, settings, prefix)
    notes = []

    def first_guess() -> Layout:
        columns = [Column(str(heading), cells) for heading, cells in table.cells.items()]
        columns = _with_units(columns)
        return guess(Layout(columns, is_catch, has_catch, find_families(columns)))

    layout = first_guess()
    _refuse_unsaved_formulas(table.name, layout)
    chosen = {settings.answer(f"{prefix}column:{role}") for role in ROLES}
    typed = wide.columns_by_trap(layout)
    label = "Trap number" if typed else "Trap type"
    typed = typed or ({} if layout.has_any("trap_type") else wide.columns_by_type(layout))
    if typed and not any(c.heading in chosen for c in typed):
        table = wide.stacked(table, typed, label, layout)
        notes.append(f"It has columns for each {label.lower()}, so a line is read as several rows.")
        layout = first_guess()
    if not has_catch:
        _refuse_a_list_of_crabs(table.name, layout)
    return Sheet(table.name, layout, table.spilled, notes)


def _table(source: Source, settings: Settings, prefix: str) -> text_tables.Table:
    name, content = source

    def choose(sheets: list[str]) -> str:
        question = f"Which sheet of {name} holds the {'catch' if prefix else 'trap sets'}?"
        if len(sheets) == 1:
            return settings.decide(f"{prefix}sheet", question, sheets, sheets[0])
        likely = [sheet for sheet in sheets if ("catch" in meanings(sheet)) == bool(prefix)]
        only = likely[0] if len(likely) == 1 else None
        return settings.ask(
            f"{prefix}sheet", question, sheets, next(iter(likely), None), guess=only
        )

    check_size(name, len(content) / 1e6, MAX_BYTES // 10**6, "MB")
    is_book = workbook.is_workbook(content)
    text = workbook.sheet_text(content, name, choose) if is_book else text_of(source, settings)
    sheet = settings.made.get(f"{prefix}sheet")
    if sheet and sheet.value == workbook.ALL_SHEETS:
        name = f"{name} (sheets end to end)"
    elif prefix and sheet and len(sheet.choices) > 1:
        # The workbook may hold the trap log too.
        name = f"{name} ({sheet.value or sheet.guess or sheet.choices[0]})"
    table = text_tables.parse_table(text, name, header_score)
    if table.cells.empty:
        raise InputError(f"{name} has no rows below its headings.")
    check_size(name, table.cells.shape[1], 500, "columns")
    return table


def _with_units(columns: list[Column]) -> list[Column]:
    """The columns, with any unit that has a column of its own, as in Darwin Core, joined on."""
    for at, (column, following) in enumerate(list(pairwise(columns))):
        units = {unit for text in following.counts.index[:9] for unit in meanings(text)}
        if column.says == {"amount"} and len(following.counts) == 1:
            column.says |= units
        elif column.says_any("soak amount") and units and units <= {"days", "hours", "minutes"}:
            cells = (column.text + " " + following.text).str.strip().where(column.text.ne(""), "")
            columns[at] = Column(column.heading, cells.astype("category"))
    return columns


def _refuse_a_list_of_crabs(name: str, file: Layout) -> None:
    """Refuse a file with no effort before any question, since no answer could give it any."""
    if not file.has_widths or file.has_any("trap_id set_id traps trap_days"):
        return
    if all(c.says_any(_NO_EFFORT) and not c.says_any("amount") for c in file.unused):
        raise InputError(
            f"{name} lists crabs, but no effort: nothing in it names or counts the traps set. Give "
            "it as the catch file (--catch), with a file of every trap set as the trap log."
        )


def _refuse_unsaved_formulas(name: str, file: Layout) -> None:
    for column in file.columns:
        if workbook.UNSAVED in column.counts.index and not column.says_any("rate other notes"):
            line = column.cells.index[column.cells == workbook.UNSAVED][0]
            raise InputError(
                f"{name}, line {line}: “{column.heading}” holds formulas with no saved value. Open "
                "the file in a spreadsheet and save it, so that they are worked out."
            )

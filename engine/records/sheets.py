"""Opening a field file as columns, whether it is text or a workbook, long or wide."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from engine import text_tables
from engine.errors import InputError, check_size
from engine.files import MOST_BYTES, Source
from engine.records import workbook
from engine.records.cells import Column
from engine.records.columns import guess, header_score
from engine.records.layout import Layout
from engine.records.roles import ROLES
from engine.records.settings import Settings
from engine.records.words import meanings, trap_named, words

# What a column of one trap type can hold; the rest of its heading is the type.
_EFFORT, _CATCH = {"traps", "sets", "effort"}, {"crab", "green", "catch"}
_OF_A_TYPE = _EFFORT | _CATCH | {"trap", "set", "number", "count", "total"}
_OF_A_TYPE |= {"days", "hours", "soak", "male", "part", "rate"}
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
    table, notes = _table(source, settings, "catch-" * is_catch), []

    def first_guess() -> Layout:
        columns = [Column(str(heading), cells) for heading, cells in table.cells.items()]
        return guess(Layout(_with_units(columns), is_catch, has_catch))

    layout = first_guess()
    _refuse_unsaved_formulas(table.name, layout)
    chosen = {settings.answer(f"{'catch-' * is_catch}column:{role}") for role in ROLES}
    typed = _columns_by_trap(layout)
    label = "Trap number" if typed else "Trap type"
    typed = typed or ({} if layout.has("trap_type") else _columns_by_type(layout))
    if typed and not any(c.heading in chosen for c in typed):
        table = _stacked(table, typed, label, layout)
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
        likely = next((s for s in sheets if ("catch" in meanings(s)) == bool(prefix)), None)
        return settings.ask(f"{prefix}sheet", question, sheets, likely)

    check_size(name, len(content) / 1e6, MOST_BYTES // 10**6, "MB")
    is_book = workbook.is_workbook(content)
    text = (
        workbook.sheet_text(content, name, choose) if is_book else text_tables.decode(content, name)
    )
    sheet = settings.made.get(f"{prefix}sheet")
    if sheet and sheet.value == workbook.ALL_SHEETS:
        name = f"{name} (sheets end to end)"
    elif prefix and sheet and len(sheet.choices) > 1:
        name = f"{name} ({sheet.value or sheet.guess})"  # which may be the trap log's workbook too
    table = text_tables.parse_table(text, name, header_score)
    if table.cells.empty:
        raise InputError(f"{name} has no rows below its headings.")
    check_size(name, table.cells.shape[1], 500, "columns")
    return table


def _with_units(columns: list[Column]) -> list[Column]:
    """A number may have its unit in the next column, as Darwin Core's sampleSizeValue does."""
    for at, (column, following) in enumerate(list(pairwise(columns))):
        units = {unit for text in following.counts.index[:9] for unit in meanings(text)}
        if column.says == {"amount"} and len(following.counts) == 1:
            column.says |= units
        elif column.says_any("soak amount") and units and units <= {"days", "hours", "minutes"}:
            cells = (column.text + " " + following.text).str.strip().where(column.text.ne(""), "")
            columns[at] = Column(column.heading, cells.astype("category"))
    return columns


def _columns_by_type(layout: Layout) -> dict[Column, tuple[str, str]]:
    """Each column that is one trap type's: that type, and the heading without it."""
    found = {}
    for column in layout.columns:
        said = words(column.heading)
        held = [word for word in said if _OF_A_TYPE.issuperset(meanings(word)) and word.isalpha()]
        if held == list(said) and said[1:] and said[0] in ("f", "m", "pots"):  # types, here
            held = held[1:]
        kind = " ".join(word for word in said if word not in (*held, "in", "from"))
        if kind and (column.holds_amounts or column.counts.empty):
            found[column] = kind, " ".join(held)
    held_by: defaultdict[str, set[str]] = defaultdict(set)
    for kind, heading in found.values():
        held_by[kind].add(heading)
    known = [kind for kind in held_by if trap_named(kind)]
    if not any("fukui" in kind or held_by[kind] - {"", "no"} for kind in known):
        known = []  # shrimp and minnows are bycatch too

    def is_gear(kind: str) -> bool:
        """Other gear shows itself by having both traps and catch."""
        said = set(meanings(" ".join(held_by[kind])))
        return len(held_by[kind]) > 1 and bool(
            said & (_EFFORT | {"number", "set"}) and said & _CATCH
        )

    kinds = [kind for kind in held_by if kind in known or is_gear(kind)]
    return {c: typed for c, typed in found.items() if typed[0] in kinds} if kinds[1:] else {}


def _columns_by_trap(layout: Layout) -> dict[Column, tuple[str, str]]:
    """The same for Trap 1, Trap 2 and so on, which hold each trap's catch."""
    numbered = [c for c in layout.columns if c.says == {"trap"} and c.heading[-1].isdecimal()]
    are_counts = len(numbered) > 2 and all(c.holds_amounts or c.counts.empty for c in numbered)
    return {c: (c.heading, "crabs") for c in numbered if are_counts}


def _stacked(
    table: text_tables.Table, typed: dict[Column, tuple[str, str]], label: str, file: Layout
) -> text_tables.Table:
    """A row for each trap type of each line. Columns that add up the types' are dropped."""
    kinds = list(dict.fromkeys(kind for kind, _ in typed.values()))
    families = {h: [c for c in typed if typed[c][1] == h] for _, h in typed.values()}
    shared = [
        c
        for c in file.columns
        if c not in typed and not (c.holds_numbers and any(map(c.is_sum_of, families.values())))
    ]
    bare = "traps" if file.has_catch != file.is_catch or len(families) > 1 else "crabs"
    said = {meaning for heading in families for meaning in meanings(heading)}
    has_own = {"count": said & _CATCH, "traps": said & _EFFORT}
    together = [role for role, c in file.roles.items() if c in shared and not has_own.get(role)]
    if {"traps", "trap_days", "count", "width", "notch_width", "species"} & set(together):
        headings = ", ".join(c.heading for c in typed)
        raise InputError(
            f"{table.name} has a column for each trap type ({headings:.200}), but traps or crabs "
            "that are of all types together. Give each type its own traps and catch."
        )
    check_size(table.name, len(kinds) * len(table.cells), text_tables.MOST_ROWS, "rows")
    parts = []
    for place, kind in enumerate(kinds):
        own = {
            h if h not in ("", "no", "set") else bare: c.text
            for c, (k, h) in typed.items()
            if k == kind
        }
        cells = pd.DataFrame(own)
        effort = [h for h in own if _EFFORT & set(meanings(h))]
        was_set = cells.ne("").any(axis=1) & ~(cells.isin(["", "0"]).all(axis=1) & bool(effort))
        cells = table.cells[[c.heading for c in shared]].assign(**{label: kind}, **cells)
        parts.append(cells[was_set].rename(index=lambda line, at=place: line + at / len(kinds)))
    cells = pd.concat(parts).sort_index().astype(object).fillna("").astype("category")
    if cells.empty:
        raise InputError(f"{table.name} has no traps under its headings.")
    spilled = table.spilled[cells.index.astype(int)].set_axis(cells.index)
    return text_tables.Table(table.name, cells, spilled)


def _refuse_a_list_of_crabs(name: str, file: Layout) -> None:
    """Before any answer is heard, since none could give such a file effort."""
    if not file.has_widths or file.has("trap_id set_id traps trap_days"):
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

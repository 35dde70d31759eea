"""Families of columns for each gear or each trap, which make one line into several rows."""

from collections import defaultdict

import pandas as pd

from engine.records.parsing.cells import Column
from engine.records.parsing.words import meanings, trap_named, words
from engine.records.schema.layout import Layout
from engine.support import text_tables
from engine.support.errors import InputError, check_size

# What a column of one trap type can hold; the rest of its heading is the type.
_EFFORT = {"traps", "sets", "effort"}
_CATCH = {"crab", "green", "catch"}
_OF_A_TYPE = _EFFORT | _CATCH | {"trap", "set", "number", "count", "total"}
_OF_A_TYPE |= {"days", "hours", "soak", "male", "part", "rate"}
_SHORTEST_STEM = 3  # letters, as "fold" is of "folding"

Typed = dict[Column, tuple[str, str]]  # each column's gear or trap, and its heading without that


def columns_by_type(layout: Layout) -> Typed:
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
    found = _in_one_spelling(found)
    held_by: defaultdict[str, set[str]] = defaultdict(set)
    for kind, heading in found.values():
        held_by[kind].add(heading)
    known = [kind for kind in held_by if trap_named(kind)]
    if not any("fukui" in kind or held_by[kind] - {"", "no"} for kind in known):
        known = []  # shrimp and minnows are bycatch too

    def is_gear(kind: str) -> bool:
        """Other gear shows itself by having both traps and catch."""
        has_traps = any(
            _is_effort(h) or meanings(h) in (["number"], ["set"]) for h in held_by[kind]
        )
        return has_traps and any(_CATCH & set(meanings(h)) for h in held_by[kind])

    kinds = [kind for kind in held_by if kind in known or is_gear(kind)]
    return {c: typed for c, typed in found.items() if typed[0] in kinds} if kinds[1:] else {}


def _in_one_spelling(typed: Typed) -> Typed:
    """The columns, with each type and heading in one spelling, as "fold" goes with "folding"."""
    kinds = sorted({kind for kind, _ in typed.values()}, key=len, reverse=True)
    headings: dict[frozenset[str], str] = {}
    spelt = {}
    for column, (kind, heading) in typed.items():
        heading = headings.setdefault(frozenset(meanings(heading)), heading)
        longer = [
            k for k in kinds if k.startswith(kind) and k.isalpha() and kind[_SHORTEST_STEM - 1 :]
        ]
        is_short_form = longer and (longer[0], heading) not in typed.values()
        spelt[column] = longer[0] if is_short_form else kind, heading
    return spelt


def _is_effort(heading: str) -> bool:
    said = set(meanings(heading))
    counts_traps = "trap" in said and bool(said & {"count", "number", "total", "days"})
    return bool(said & _EFFORT or counts_traps) and not said & {*_CATCH, "rate"}


def columns_by_trap(layout: Layout) -> Typed:
    """Each column such as Trap 1 or Trap 2, which holds one trap's catch."""
    numbered = [c for c in layout.columns if c.says == {"trap"} and c.heading[-1].isdecimal()]
    are_counts = len(numbered) > 2 and all(c.holds_amounts or c.counts.empty for c in numbered)
    return {c: (c.heading, "crabs") for c in numbered if are_counts}


def stacked(table: text_tables.Table, typed: Typed, label: str, file: Layout) -> text_tables.Table:
    """The table in long form: a row for each type of each line, without columns of their sums."""
    kinds = list(dict.fromkeys(kind for kind, _ in typed.values()))
    families = {h: [c for c in typed if typed[c][1] == h] for _, h in typed.values()}
    shared = [
        c
        for c in file.columns
        if c not in typed and not (c.holds_numbers and any(map(c.is_sum_of, families.values())))
    ]
    bare = "traps" if file.has_catch != file.is_catch or len(families) > 1 else "crabs"
    said = {meaning for heading in families for meaning in meanings(heading)}
    has_own = {"count": said & _CATCH, "traps": any(map(_is_effort, families))}
    together = [role for role, c in file.roles.items() if c in shared and not has_own.get(role)]
    if {"traps", "trap_days", "count", "width", "notch_width", "species"} & set(together):
        headings = ", ".join(c.heading for c in typed)
        raise InputError(
            f"{table.name} has a column for each trap type ({headings:.200}), but traps or crabs "
            "that are of all types together. Give each type its own traps and catch."
        )
    check_size(table.name, len(kinds) * len(table.cells), text_tables.MAX_ROWS, "rows")
    parts = []
    for place, kind in enumerate(kinds):
        own = {
            h if h not in ("", "no", "set") else bare: c.text
            for c, (k, h) in typed.items()
            if k == kind
        }
        cells = pd.DataFrame(own)
        effort = [h for h in own if _is_effort(h)]
        was_set = cells.ne("").any(axis=1) & ~(cells.isin(["", "0"]).all(axis=1) & bool(effort))
        cells = table.cells[[c.heading for c in shared]].assign(**{label: kind}, **cells)
        parts.append(cells[was_set].rename(index=lambda line, at=place: line + at / len(kinds)))
    cells = pd.concat(parts).sort_index().astype(object).fillna("").astype("category")
    if cells.empty:
        raise InputError(f"{table.name} has no traps under its headings.")
    spilled = table.spilled[cells.index.astype(int)].set_axis(cells.index)
    return text_tables.Table(table.name, cells, spilled)

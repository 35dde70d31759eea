"""Which column of a field file holds what. Where an unused one could matter, it asks."""

from collections.abc import Collection, Sequence

import pandas as pd

from engine.records import doubts
from engine.records.cells import Column
from engine.records.roles import FURTHER, ROLES, Layout
from engine.records.settings import NONE, Preview, Settings
from engine.tables import Table

_HEADING_WORDS = (
    "date year month day days hours set pull soak effort trap traps gear type method number count "
    "total catch crab green species width size notch site location sex status string"
)
_PREVIEW_ROWS = 6


def header_score(headings: Sequence[str], below: pd.DataFrame) -> int:
    """How many roles a row would name as the header, by its words and the cells beneath."""
    columns = [Column(h, below.iloc[:, i]) for i, h in enumerate(headings) if 0 < len(h) < 80]
    named = [c for c in columns if c.says_any(_HEADING_WORDS)]
    return len(_guess(named))


def find_layout(table: Table, settings: Settings, *, is_catch: bool, has_catch: bool) -> Layout:
    """Guess each column's role, unless the user has said."""
    flag = "catch-column" if is_catch else "column"
    columns = {str(heading): Column(str(heading), cells) for heading, cells in table.cells.items()}
    doubts.refuse_unsaved_formulas(table.name, list(columns.values()))
    guesses = _guess(list(columns.values()))
    if not (is_catch or has_catch):
        doubts.refuse_a_list_of_crabs(table.name, guesses, list(columns.values()))
    if "trap_type" not in guesses:
        doubts.refuse_types_side_by_side(table.name, list(columns.values()))

    def decide(role: str, guess: str | None, hint: str = "", first: str = NONE) -> str | None:
        question = f"{hint}Which column of {table.name} holds {ROLES[role].meaning}?"
        choices = list(dict.fromkeys([first, NONE, *columns]))
        return settings.decide(f"{flag}:{role}", question, choices, guess)

    said = {r: decide(r, NONE) for r in ROLES if settings.answered(f"{flag}:{r}")}
    further = {h: k for h in columns if (k := settings.answer(f"{flag}-also:{h}")) in FURTHER}
    free = [c for heading, c in columns.items() if heading not in [*said.values(), *further]]
    chosen = _guess(free, said) | {r: columns[h] for r, h in said.items() if h in columns}
    for role in ROLES.keys() - said.keys():
        decide(role, chosen[role].heading if role in chosen else NONE)

    unused = [c for c in columns.values() if c not in chosen.values() and len(c.counts)]
    kinds: dict[str, list[Column]] = {kind: [] for kind in FURTHER}
    for column in list(unused):
        may_be, guess = doubts.further(column, chosen)
        if may_be or column.heading in further:
            about = " or ".join(FURTHER[kind] for kind in may_be or FURTHER)
            question = f"Does “{column.heading}” hold {about}?"
            key = f"{flag}-also:{column.heading}"
            if (kind := settings.decide(key, question, [NONE, *FURTHER], guess)) in FURTHER:
                kinds[kind].append(column)
                unused.remove(column)
    layout = Layout(chosen, kinds, unused)

    lacking = dict(doubts.lacking(layout, is_catch, has_catch))
    doubted = {
        r: c.heading for r, c in doubts.doubted(layout, is_catch, has_catch) if r not in said
    }
    for role in dict.fromkeys([*lacking, *doubted]):
        heading = doubted.get(role, NONE)
        hint = f"“{heading}” could change the totals. " if role in doubted else ""
        decide(role, None, lacking.get(role, "") + hint, heading)
        if role in lacking:
            settings.reopen(f"{flag}:{role}")

    shown = {c.heading: role for role, c in reversed(chosen.items())}
    shown |= {c.heading: f"also:{kind}" for kind, found in kinds.items() for c in found}
    rows = table.cells[:_PREVIEW_ROWS].to_numpy(str).tolist()
    settings.previews.append(
        Preview(flag, table.name, {h: shown.get(h, NONE) for h in columns}, rows)
    )
    return layout


def _guess(columns: list[Column], settled: Collection[str] = ()) -> dict[str, Column]:
    free, found = list(columns), dict[str, Column]()
    for role, (_, fit) in ROLES.items():
        if role in settled or (role in ("day", "month") and "date" in found):
            continue
        candidates = [
            c for c in free if len(c.counts) or (role == "width" and "notch_width" not in found)
        ]
        if role == "count" and found.keys() & {"width", "notch_width"}:  # each crab's own number
            candidates = [c for c in candidates if not (c.says_any("number") and c.counts_up)]
        best = max(candidates, key=lambda c: (fit(c) > 0, len(c.counts) > 0, fit(c)), default=None)
        if best and fit(best):
            found[role] = best
            if role != "trap_type" or not ROLES["trap_id"].fit(best):  # "Fukui 7" is both
                free.remove(best)
    return found


def shared_key(log: Table, catch: Table) -> dict[str, str]:
    """Answers that join two files by a column whose values name the log's rows, if there is one."""
    for heading, cells in log.cells.items():
        if cells.is_unique and not Column(str(heading), cells).holds_numbers:
            for other, keys in catch.cells.items():
                if keys.isin(set(cells)).mean() > 0.9:
                    return {"column:set_id": str(heading), "catch-column:set_id": str(other)}
    return {}

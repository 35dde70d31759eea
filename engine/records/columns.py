"""Giving each column of a field file its role: by the user's answers, and then by the evidence."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from engine.records import doubts
from engine.records.cells import Column
from engine.records.layout import FURTHER, Layout
from engine.records.roles import ROLES
from engine.records.settings import NONE, Evidence, Preview, Settings

_HEADING_WORDS = (
    "date year month day days hours set pull soak effort trap traps gear type method number count "
    "total catch crab green species width size notch site location sex status string station"
)
_MOST_RIVALS = 4
_PREVIEW_ROWS = 6
_HINTS = {
    "count": " If the catch is kept apart, give the catch file too.",
    "trap_id": " If this only lists crabs, give it as the catch file, with the effort.",
}


def header_score(headings: Sequence[str], below: pd.DataFrame) -> int:
    """How many roles a row would name as the header, by its words and the cells beneath."""
    columns = [Column(h, below.iloc[:, i]) for i, h in enumerate(headings) if 0 < len(h) < 80]
    return len(guess(Layout([c for c in columns if c.says_any(_HEADING_WORDS)])).roles)


def guess(file: Layout, settled: Collection[str] = ()) -> Layout:
    """Fill each vacant role, in order, with the free column that fits it best."""
    taken = {*file.roles.values(), *(c for found in file.further.values() for c in found)}
    for role, (_, fit) in ROLES.items():
        if role in settled or role in file.roles:
            continue
        free = [c for c in file.columns if c not in taken and (len(c.counts) or role == "width")]
        if fits := {c: (len(c.counts) > 0, how) for c in free if (how := fit(c, file))}:
            file.roles[role] = best = max(fits, key=fits.__getitem__)
            if role != "trap_type" or not ROLES["trap_id"].fit(best, file):  # "Fukui 7" is both
                taken.add(best)
    return file


def find_layout(
    name: str, blank: Layout, settings: Settings, shared: Mapping[str, Column]
) -> Layout:
    """`shared` has the columns by which two files agree. Each doubt goes to `settings`."""
    flag = "catch-column" if blank.is_catch else "column"
    columns = {column.heading: column for column in blank.columns}
    file = Layout(blank.columns, blank.is_catch, blank.has_catch)

    def decide(role: str, heading: str) -> Column | None:
        question = f"Which column of {name} holds {ROLES[role].meaning}?"
        return columns.get(settings.decide(f"{flag}:{role}", question, [NONE, *columns], heading))

    said = {role: decide(role, NONE) for role in ROLES if settings.answered(f"{flag}:{role}")}
    implied = {**shared, **_named_by_answers(blank, settings)}
    given = {**{role: c for role, c in implied.items() if c not in said.values()}, **said}
    file.roles.update({role: column for role, column in given.items() if column})
    for heading, column in columns.items():
        if column not in said.values() and settings.answered(key := f"{flag}-also:{heading}"):
            kind = settings.decide(key, f"What does “{heading}” hold?", [NONE, *FURTHER], NONE)
            file.further.get(kind, []).append(column)
    guess(file, said)
    for role in [role for role in ROLES if role not in said]:
        decide(role, file.roles[role].heading if role in file.roles else NONE)

    for role, rivalry in doubts.rivalries(file).items():
        if role not in given or (rivalry.evidence == Evidence.NONE and not given[role]):
            heading = _weigh(f"{flag}:{role}", name, rivalry, list(columns), settings)
            file.roles.pop(role, None)
            file.roles.update({role: columns[heading]} if heading in columns else {})
    for column in file.unused:
        key = f"{flag}-also:{column.heading}"
        if (kinds := dict(doubts.further(column, file))) and not settings.answered(key):
            stem, readings = f"Does “{column.heading}” hold", {k: FURTHER[k] for k in kinds}
            if any(kinds.values()):
                kind = settings.decide(
                    key, f"What does “{column.heading}” hold?", [NONE, *FURTHER], *kinds
                )
            else:
                readings[NONE] = "nothing to use"
                kind = settings.weigh(key, stem, readings, NONE, others=list(FURTHER))
            file.further.get(kind, []).append(column)
    settings.previews.append(_preview(flag, name, file))
    return file


def _preview(flag: str, name: str, file: Layout) -> Preview:
    shown = {c.heading: role for role, c in reversed(file.roles.items())}
    shown |= {c.heading: f"also:{kind}" for kind, found in file.further.items() for c in found}
    cells = [c.cells.iloc[:_PREVIEW_ROWS].tolist() for c in file.columns]
    roles = {c.heading: shown.get(c.heading, NONE) for c in file.columns}
    return Preview(flag, name, roles, [list(row) for row in zip(*cells, strict=True)])


def _weigh(
    key: str, name: str, rivalry: doubts.Rivalry, headings: list[str], settings: Settings
) -> str:
    role = key.partition(":")[2]
    meaning, is_needed = ROLES[role].meaning, rivalry.evidence == Evidence.NONE
    choices = [c.heading if c else NONE for c in rivalry.columns[:_MOST_RIVALS]]
    others = headings if is_needed else [NONE, *headings]
    if not choices:
        settings.ask(
            key, f"Which column of {name} holds {meaning}?{_HINTS.get(role, '')}", others, "HEADING"
        )
        return NONE
    if len(choices) == 2 and NONE in choices:
        lone = choices[choices[0] == NONE]
        stem, readings = f"Is “{lone}”", {lone: meaning, NONE: rivalry.otherwise}
    else:
        stem = f"In {name}, is {meaning} in"
        readings = {c: "no column" if c == NONE else f"“{c}”" for c in choices}
    return settings.weigh(key, stem, readings, choices[0], rivalry.evidence, others)


def _named_by_answers(blank: Layout, settings: Settings) -> dict[str, Column]:
    """An answer that names a site or a species also says which column holds them."""
    found = {}
    for role, partner in ("site", "site_name"), ("species", ""):
        answer = settings.answer(role)
        is_here = blank.holds_the_catch if role == "species" else not blank.is_catch
        if not (answer and is_here) or answer == NONE:
            continue
        ours = [blank.roles[r] for r in (role, partner) if r in blank.roles]
        if any(column.holds(answer) for column in ours):
            continue
        free = [*blank.unused, *(c for r, c in blank.roles.items() if r == "set_id")]
        # A number is too easily found by chance, under a heading that does not name the role.
        fits = {
            c: ROLES[role].fit(c, blank) + c.says_any("station") for c in free if c.holds(answer)
        }
        if fits := {c: how for c, how in fits.items() if how or not (ours or c.holds_numbers)}:
            found[role] = max(fits, key=fits.__getitem__)
    return found

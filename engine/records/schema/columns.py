"""Giving each column of a field file its role: by the user's answers, and then by the evidence."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from engine.records.parsing.cells import Column
from engine.records.parsing.words import meanings
from engine.records.schema import ambiguities
from engine.records.schema.layout import FURTHER, Family, Layout
from engine.records.schema.roles import ROLES
from engine.records.settings import NONE, Evidence, Preview, Settings

_OF_A_HEADER = (
    "date year month day days hours set pull soak effort trap traps gear type method number "
    "count total catch crab green species width size notch site location sex status string "
    "station"
)
_HEADING_WORDS = frozenset(_OF_A_HEADER.split())
_LONGEST_HEADING = 80  # characters; a longer cell is a title
_MAX_RIVALS = 4  # that are tried, and shown with their totals
_PREVIEW_ROWS = 6
_HINTS = {
    "count": " If the catch is kept apart, give the catch file too.",
    "trap_id": " If this only lists crabs, give it as the catch file, with the effort.",
}


def header_score(headings: Sequence[str], below: pd.DataFrame, to_beat: int = 0) -> int:
    """How many roles a row would name as the header, by its words and the cells beneath.

    It is 0 for a row with too few known words to beat another, which saves reading the cells.
    """
    known = {
        place: heading
        for place, heading in enumerate(headings)
        if len(heading) < _LONGEST_HEADING and not _HEADING_WORDS.isdisjoint(meanings(heading))
    }
    if len(known) < max(to_beat, 1):
        return 0
    columns = [Column(heading, below.iloc[:, place]) for place, heading in known.items()]
    return len(guess(Layout(columns)).roles)


def guess(file: Layout, settled: Collection[str] = ()) -> Layout:
    """Fill each vacant role, in order, with the free column that fits it best."""
    taken = {*file.roles.values(), *(c for found in file.further.values() for c in found)}
    for family in file.families:
        if family.holds_widths:
            _take_widths(file, [c for c in family.members if c not in taken], family, settled)
            taken.update(family.members)
    for role, (_, fit) in ROLES.items():
        if role in settled or role in file.roles:
            continue
        free = [c for c in file.columns if c not in taken and (len(c.counts) or role == "width")]
        if fits := {c: (len(c.counts) > 0, how) for c in free if (how := fit(c, file))}:
            file.roles[role] = best = max(fits, key=fits.__getitem__)
            if role != "trap_type" or not ROLES["trap_id"].fit(best, file):  # "Fukui 7" is both
                taken.add(best)
    return file


def _take_widths(
    file: Layout, free: list[Column], family: Family, settled: Collection[str]
) -> None:
    """A family of widths is used whole, unless the user has chosen a column outside it."""
    if free and "width" not in settled and "width" not in file.roles:
        file.roles["width"] = free.pop(0)
    if "width" not in settled or file.roles.get("width") in family.members:
        file.further["width"] += free


def find_layout(
    name: str, blank: Layout, settings: Settings, shared: Mapping[str, Column]
) -> Layout:
    """`shared` has the columns by which two files agree. Each doubt goes to `settings`."""
    flag = "catch-column" if blank.is_catch else "column"
    columns = {column.heading: column for column in blank.columns}
    file = blank.without_roles()

    def decide(role: str, heading: str) -> Column | None:
        question = f"Which column of {name} holds {ROLES[role].meaning}?"
        return columns.get(settings.decide(f"{flag}:{role}", question, [NONE, *columns], heading))

    said = {role: decide(role, NONE) for role in ROLES if settings.answered(f"{flag}:{role}")}
    implied = {**shared, **_named_by_answers(blank, settings)}
    given = {**{role: c for role, c in implied.items() if c not in said.values()}, **said}
    file.roles.update({role: column for role, column in given.items() if column})
    kinds = {
        column: _decide_further(f"{flag}-also:{heading}", NONE, settings)
        for heading, column in columns.items()
        if column not in said.values() and settings.answered(f"{flag}-also:{heading}")
    }
    for column, kind in kinds.items():
        file.further.get(kind, []).append(column)
    guess(file, said)
    file.further["width"] = [c for c in file.further["width"] if kinds.get(c) != NONE]
    for role in [role for role in ROLES if role not in said]:
        decide(role, file.roles[role].heading if role in file.roles else NONE)

    # What an answer said of a column holds: it is not asked about again, as something else.
    spoken_of = [*kinds, *(c for role in said for c in ambiguities.candidates(role, blank))]
    for role, rivalry in ambiguities.rivalries(file, spoken_of).items():
        is_still_needed = rivalry.evidence == Evidence.NONE and None not in rivalry.columns
        if role not in given or (is_still_needed and not given[role]):
            heading = _weigh(f"{flag}:{role}", name, rivalry, list(columns), settings)
            file.roles.pop(role, None)
            file.roles.update({role: columns[heading]} if heading in columns else {})
    _add_further(flag, file, kinds, settings)
    settings.previews.append(_preview(flag, name, file))
    return file


def _add_further(flag: str, file: Layout, answered: dict[Column, str], settings: Settings) -> None:
    """A family is asked about once, under the heading of its first unused column."""
    kinds = dict(answered)
    for column in file.unused:
        if column in answered or not (further := ambiguities.further(column, file)):
            continue
        key = f"{flag}-also:{column.heading}"
        family = file.family_of(column)
        if settled := [kinds[member] for member in family.members if member in kinds]:
            kinds[column] = settled[0]
        elif further.evidence is None:
            kinds[column] = _decide_further(key, further.kinds[0], settings)
        else:
            unused = Family([member for member in family.members if member in file.unused])
            stem = (
                f"Do {unused.title} hold" if unused.members[1:] else f"Does “{column.heading}” hold"
            )
            readings = {kind: FURTHER[kind] for kind in further.kinds} | {NONE: "nothing to use"}
            assumed = further.kinds[0] if further.evidence == Evidence.LEANS else NONE
            kinds[column] = settings.weigh(
                key, stem, readings, assumed, further.evidence, list(FURTHER)
            )
        file.further.get(kinds[column], []).append(column)


def _decide_further(key: str, kind: str, settings: Settings) -> str:
    question = f"What does “{key.partition(':')[2]}” hold?"
    return settings.decide(key, question, [NONE, *FURTHER], kind)


def _preview(flag: str, name: str, file: Layout) -> Preview:
    shown = {c.heading: role for role, c in reversed(file.roles.items())}
    shown |= {c.heading: f"also:{kind}" for kind, found in file.further.items() for c in found}
    cells = [c.cells.iloc[:_PREVIEW_ROWS].tolist() for c in file.columns]
    roles = {c.heading: shown.get(c.heading, NONE) for c in file.columns}
    return Preview(flag, name, roles, [list(row) for row in zip(*cells, strict=True)])


def _weigh(
    key: str, name: str, rivalry: ambiguities.Rivalry, headings: list[str], settings: Settings
) -> str:
    role = key.partition(":")[2]
    meaning = ROLES[role].meaning
    is_needed = rivalry.evidence == Evidence.NONE
    choices = [c.heading if c else NONE for c in rivalry.columns[:_MAX_RIVALS]]
    others = headings if is_needed and None not in rivalry.columns else [NONE, *headings]
    if not choices:
        settings.ask(key, f"Which column of {name} holds {meaning}?{_HINTS.get(role, '')}", others)
        return NONE
    if len(choices) == 2 and NONE in choices:
        lone = choices[choices[0] == NONE]
        stem = f"Is “{lone}”"
        readings = {lone: meaning, NONE: rivalry.otherwise}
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

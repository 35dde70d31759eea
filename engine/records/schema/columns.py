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
_MAX_CANDIDATES = 4  # that are tried, and shown with their totals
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


def guess(layout: Layout, settled: Collection[str] = ()) -> Layout:
    """Fill each vacant role that is not `settled`, in order, with the best free column."""
    taken = {*layout.roles.values(), *(c for found in layout.further.values() for c in found)}
    for family in layout.families:
        if family.holds_widths:
            _take_widths(layout, [c for c in family.members if c not in taken], family, settled)
            taken.update(family.members)

    for role in ROLES:
        if role in settled or role in layout.roles:
            continue
        ranks = {}
        for column in layout.columns:
            has_cells = len(column.counts) > 0
            # A blank column of widths still says that a row is one crab.
            if column in taken or not (has_cells or role == "width"):
                continue
            if score := ROLES[role].score(column, layout):
                ranks[column] = has_cells, score
        if not ranks:
            continue
        best = max(ranks, key=ranks.__getitem__)
        layout.roles[role] = best
        is_also_an_id = role == "trap_type" and ROLES["trap_id"].score(best, layout)  # "Fukui 7"
        if not is_also_an_id:
            taken.add(best)
    return layout


def _take_widths(
    layout: Layout, free: list[Column], family: Family, settled: Collection[str]
) -> None:
    """Use a family of widths whole, unless the user has chosen a column outside it."""
    if free and "width" not in settled and "width" not in layout.roles:
        layout.roles["width"] = free.pop(0)
    if "width" not in settled or layout.roles.get("width") in family.members:
        layout.further["width"] += free


def find_layout(
    name: str, first_guess: Layout, settings: Settings, shared: Mapping[str, Column]
) -> Layout:
    """A file's layout under the user's answers. Each decision and ambiguity goes to `settings`.

    `shared` has the columns by which two files agree.
    """
    flag = "catch-column" if first_guess.is_catch else "column"
    columns = {column.heading: column for column in first_guess.columns}
    layout = first_guess.without_roles()

    def decide(role: str, heading: str) -> Column | None:
        question = f"Which column of {name} holds {ROLES[role].meaning}?"
        return columns.get(settings.decide(f"{flag}:{role}", question, [NONE, *columns], heading))

    # First what the user said, and what that or the other file implies.
    answered = {role: decide(role, NONE) for role in ROLES if settings.answered(f"{flag}:{role}")}
    implied = {**shared, **_named_by_answers(first_guess, settings)}
    implied = {role: c for role, c in implied.items() if c not in answered.values()}
    given = {**implied, **answered}
    layout.roles.update({role: column for role, column in given.items() if column})
    extra_kinds = {
        column: _decide_further(f"{flag}-also:{heading}", NONE, settings)
        for heading, column in columns.items()
        if column not in answered.values() and settings.answered(f"{flag}-also:{heading}")
    }
    for column, kind in extra_kinds.items():
        layout.further.get(kind, []).append(column)

    # Then the headings.
    guess(layout, settled=answered)
    layout.further["width"] = [c for c in layout.further["width"] if extra_kinds.get(c) != NONE]
    for role in ROLES:
        if role not in answered:
            decide(role, layout.roles[role].heading if role in layout.roles else NONE)

    # Then the ambiguities. A column that an answer spoke of is not asked about as something else.
    spoken_of = list(extra_kinds)
    for role in answered:
        spoken_of += ambiguities.columns_in_question(role, first_guess)
    for role, candidates in ambiguities.role_ambiguities(layout, spoken_of).items():
        is_still_needed = (
            candidates.evidence == Evidence.MUST_ASK and None not in candidates.columns
        )
        if role not in given or (is_still_needed and not given[role]):
            heading = _choose_among(f"{flag}:{role}", name, candidates, list(columns), settings)
            layout.roles.pop(role, None)
            if heading in columns:
                layout.roles[role] = columns[heading]

    _add_further(flag, layout, extra_kinds, settings)
    settings.previews.append(_preview(flag, name, layout))
    return layout


def _add_further(
    flag: str, layout: Layout, answered: dict[Column, str], settings: Settings
) -> None:
    """Settle what each unused column adds. A family is asked about once, by its first heading."""
    kinds = dict(answered)
    for column in layout.unused:
        if column in answered or not (further := ambiguities.as_extra(column, layout)):
            continue
        key = f"{flag}-also:{column.heading}"
        family = layout.family_of(column)
        if settled := [kinds[member] for member in family.members if member in kinds]:
            kinds[column] = settled[0]
        elif further.evidence is None:
            kinds[column] = _decide_further(key, further.kinds[0], settings)
        else:
            unused = Family([member for member in family.members if member in layout.unused])
            stem = (
                f"Do {unused.title} hold" if unused.members[1:] else f"Does “{column.heading}” hold"
            )
            readings = {kind: FURTHER[kind] for kind in further.kinds} | {NONE: "nothing to use"}
            assumed = further.kinds[0] if further.evidence == Evidence.LEANS else NONE
            kinds[column] = settings.ambiguous(
                key, stem, readings, assumed, further.evidence, list(FURTHER)
            )
        layout.further.get(kinds[column], []).append(column)


def _decide_further(key: str, kind: str, settings: Settings) -> str:
    question = f"What does “{key.partition(':')[2]}” hold?"
    return settings.decide(key, question, [NONE, *FURTHER], kind)


def _preview(flag: str, name: str, layout: Layout) -> Preview:
    shown = {c.heading: role for role, c in reversed(layout.roles.items())}
    shown |= {c.heading: f"also:{kind}" for kind, found in layout.further.items() for c in found}
    cells = [c.cells.iloc[:_PREVIEW_ROWS].tolist() for c in layout.columns]
    roles = {c.heading: shown.get(c.heading, NONE) for c in layout.columns}
    return Preview(flag, name, roles, [list(row) for row in zip(*cells, strict=True)])


def _choose_among(
    key: str, name: str, candidates: ambiguities.Candidates, headings: list[str], settings: Settings
) -> str:
    """The heading that is taken for a role, or `NONE`, once `settings` has the ambiguity."""
    role = key.partition(":")[2]
    meaning = ROLES[role].meaning
    is_needed = candidates.evidence == Evidence.MUST_ASK
    choices = [c.heading if c else NONE for c in candidates.columns[:_MAX_CANDIDATES]]
    others = headings if is_needed and None not in candidates.columns else [NONE, *headings]
    if not choices:
        settings.ask(key, f"Which column of {name} holds {meaning}?{_HINTS.get(role, '')}", others)
        return NONE
    if len(choices) == 2 and NONE in choices:
        lone = choices[1] if choices[0] == NONE else choices[0]
        stem = f"Is “{lone}”"
        readings = {lone: meaning, NONE: candidates.otherwise}
    else:
        stem = f"In {name}, is {meaning} in"
        readings = {c: "no column" if c == NONE else f"“{c}”" for c in choices}
    return settings.ambiguous(key, stem, readings, choices[0], candidates.evidence, others)


def _named_by_answers(blank: Layout, settings: Settings) -> dict[str, Column]:
    """The columns that hold the site or the species which an answer names."""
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
        scores = {
            c: ROLES[role].score(c, blank) + c.says_any("station") for c in free if c.holds(answer)
        }
        if scores := {c: fit for c, fit in scores.items() if fit or not (ours or c.holds_numbers)}:
            found[role] = max(scores, key=scores.__getitem__)
    return found

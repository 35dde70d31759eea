"""Ambiguities in the columns' roles: the other ways to read a file, and how the evidence lies.

`roles` has already given each role to the column whose heading names it. Three kinds of ambiguity
remain. A role that is *filled* may have a rival column, or cells that belie its heading. A role
that is *vacant* may be held by a column with an unknown heading, so each unused column gets a
`Plausibility` for it, from the tests in `_VACANCY_TESTS`. And an unused column may be an `Extra`,
such as a second sex's count.

`Evidence.MUST_ASK` forces a question. For the rest `trials` decides, by how far each way moves the
totals. Results are memoised and shared between trials, so do not change them.
"""

import re
from collections.abc import Callable, Collection
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from engine.records.parsing.cells import Column
from engine.records.parsing.words import MEANINGS, is_animal, is_green_crab, meanings, words
from engine.records.schema import grain, roles
from engine.records.schema.layout import Layout, memoised
from engine.records.schema.roles import ROLES, SOME_CRABS
from engine.records.settings import Evidence
from engine.records.thresholds import (
    ALL_BUT_SLIPS,
    FIRST_LIKE_A_YEAR,
    LONGEST_SOAK_DAYS,
    LONGEST_USUAL_SOAK_DAYS,
    MANY_VALUES,
    MAX_LABELS,
    MOST,
    NEARLY_ALL,
    OVERNIGHT_HOURS,
    RARE,
    SOME,
    WIDTHS_MM,
)

_FEW_KINDS = 3  # of value: as many as the codes for sex, or as count up by chance
_MIN_TRAPPED_MM = 15  # the median width of a catch is above this
_WORDS_IN_A_NAME = 4  # more make a remark
_SITES_APART = 0.05  # degrees of latitude, or about 5 km
_BREAKS_PER_LABEL = 1.5  # in a day's rows, for labels that keep together
_ANY_DATE = "date time day month year set pull trap string catch"
_OF_A_CRABS_LOOKS = {"male", "part", "red", "orange", "yellow", "brown", "green", "u"}
# The roles in which a rival column is worth trying, and the least score from `roles` that makes
# one. A rival must not be just any date, nor a count of only some of the crabs.
_MIN_RIVAL_SCORE = {
    "date": 2,
    "pull_date": 1,
    "traps": 1,
    "trap_days": 1,
    "soak": 1,
    "species": 1,
    "count": 4,
}


class Plausibility(IntEnum):
    """How well an unused column suits a vacant role."""

    NO = 0
    POSSIBLE = 1  # its cells allow it
    LIKELY = 2  # they suggest it
    HINTED = 3  # its heading hints at it too
    SURE = 4  # its cells leave little doubt


NO, POSSIBLE, LIKELY, HINTED, SURE = Plausibility


class Candidates(NamedTuple):
    """The columns that may have a role, best first. None stands for no column."""

    columns: list[Column | None]
    evidence: Evidence  # for the first
    otherwise: str = "something else"  # what a lone column is, if it has not the role


class Extra(NamedTuple):
    """What an unused column may add: some `kinds` of `FURTHER`, the likeliest first.

    `evidence` is None if there is no ambiguity, and it surely is the first.
    """

    kinds: list[str]
    evidence: Evidence | None = Evidence.DIVIDED


def role_ambiguities(layout: Layout, answered: Collection[Column] = ()) -> dict[str, Candidates]:
    """The candidates for each role that is not sure.

    The likeliest vacant roles claim their columns first. For any later role a claimed column stays
    a candidate, but counts as only `POSSIBLE`. So does one that the user has `answered` about.
    """
    ambiguities = dict(_filled_roles(layout))
    vacant = _vacant_roles(layout)
    claimed = set(answered)
    likeliest_first = sorted(vacant, key=lambda role: -max(vacant[role].values(), default=NO))
    for role in likeliest_first:
        levels = vacant[role]
        ranked = sorted(levels, key=lambda c: (-levels[c], c in claimed))
        unclaimed_levels = {c: POSSIBLE if c in claimed else level for c, level in levels.items()}
        best_first = sorted(unclaimed_levels.values(), reverse=True)
        if candidates := _for_a_vacant_role(role, ranked, best_first, layout):
            ambiguities[role] = candidates
        claimed |= {c for c, level in unclaimed_levels.items() if level > POSSIBLE}

    # Either widths or a count will do, so the user need not be made to name both.
    if "width" in ambiguities and ambiguities["width"].evidence == Evidence.MUST_ASK:
        ambiguities.pop("count", None)
    return ambiguities


def columns_in_question(role: str, layout: Layout) -> list[Column]:
    """The columns that a question about this role would name, before any answer."""
    if role in layout.roles:
        return [layout.roles[role]]
    levels = _vacant_roles(layout).get(role, {})
    return [column for column, level in levels.items() if level > POSSIBLE]


@memoised
def _vacant_roles(layout: Layout) -> dict[str, dict[Column, Plausibility]]:
    """For each vacant role, the columns that might suit it, and how well."""
    found = {}
    for role, test in _VACANCY_TESTS.items():
        if role in layout.roles:
            continue
        columns = [c for c in _free_columns(role, layout) if c.says_at_most(test.allowed_words)]
        levels = {column: test.plausibility(column, layout) for column in columns}
        found[role] = {column: level for column, level in levels.items() if level}
    return found


def _for_a_vacant_role(
    role: str, ranked: list[Column], levels: list[Plausibility], layout: Layout
) -> Candidates | None:
    """The candidates for a role. `ranked` columns and their `levels` are each sorted best first."""
    best, second = [*levels, NO, NO][:2]
    stands_out = best >= HINTED and second < best
    is_needed = _is_needed(role, layout) and (best > POSSIBLE or role != "width")
    best_then_none = [*ranked[:1], None, *ranked[1:]]

    if stands_out and best == SURE:
        return Candidates(best_then_none, Evidence.FAVOURS)
    if stands_out and not is_needed:
        return Candidates(best_then_none, Evidence.LEANS)
    if is_needed and role == "count" and ranked:
        return Candidates(
            [*ranked, None], Evidence.MUST_ASK, "something else, and none were caught"
        )
    if is_needed:
        return Candidates([*ranked], Evidence.MUST_ASK)
    if best >= HINTED or (role == "site" and best == LIKELY):
        return Candidates(best_then_none, Evidence.DIVIDED)
    if not ranked:
        return None
    return Candidates([None, *ranked], Evidence.DIVIDED if best == LIKELY else Evidence.FAVOURS)


def _free_columns(role: str, layout: Layout) -> list[Column]:
    if role == "site" and layout.has_any("set_id"):  # a station may be both a set and a site
        return [*layout.unused, layout.roles["set_id"]]
    return layout.unused


def _is_needed(role: str, layout: Layout) -> bool:
    """Whether the file cannot be read while this role is vacant."""
    if role == "date":
        return not (layout.is_dated or _has_a_key(layout))
    if role == "trap_id":
        return layout.is_per_crab and not (
            layout.has_catch or layout.has_any("set_id traps trap_days")
        )
    if role in ("count", "width"):
        return not (layout.has_catch or layout.is_per_crab or layout.has_any("count"))
    return False


def _has_a_key(layout: Layout) -> bool:
    """Whether a catch file can be joined to its sets without a date."""
    return layout.is_catch and layout.has_any("trap_id set_id")


@memoised
def _filled_roles(layout: Layout) -> dict[str, Candidates]:
    found = {role: _for_a_filled_role(role, layout) for role in layout.roles}
    return {role: candidates for role, candidates in found.items() if candidates}


def _for_a_filled_role(role: str, layout: Layout) -> Candidates | None:
    """The candidates, if the file speaks against the chosen column or another names its role."""
    chosen = layout.roles[role]
    score = ROLES[role].score
    if otherwise := _may_instead_be(role, chosen, layout):
        return Candidates([None, chosen], Evidence.DIVIDED, otherwise)
    if role == "site" and len(chosen.counts) == 1:  # which may be a bay of several
        rivals = [c for c in layout.unused if score(c, layout) > 2 and len(c.counts) > 1]
        return Candidates([chosen, *rivals], Evidence.FAVOURS) if rivals else None
    if role not in _MIN_RIVAL_SCORE or (layout.is_catch and role in ("traps", "trap_days", "soak")):
        return None

    rivals = [
        c
        for c in layout.unused
        if score(c, layout) >= _MIN_RIVAL_SCORE[role]
        and not _is_copy(c, chosen)
        and c is not grain.date_of_checks(layout)
    ]
    if not rivals:
        return None

    is_a_total = chosen.says_any("total") and chosen.says_any("green crab traps sets")

    def ties(rival: Column) -> bool:
        is_as_whole = rival.says_any("total") or not is_a_total
        return score(rival, layout) == score(chosen, layout) and is_as_whole and not rival.counts_up

    is_tie = role in ("count", "traps") and any(map(ties, rivals))
    return Candidates([chosen, *rivals], Evidence.DIVIDED if is_tie else Evidence.FAVOURS)


def _is_copy(one: Column, other: Column) -> bool:
    return one.values.equals(other.values) if one.holds_numbers else one.text.equals(other.text)


def _may_instead_be(role: str, c: Column, layout: Layout) -> str:
    """What a column may be, though its heading names the role; or nothing."""
    if role in ("traps", "soak") and c.may_be_clock and not c.says_any("minutes"):
        return "a time of day" if role == "traps" or not c.says_any("hours") else ""
    if role == "count" and _may_number_the_rows(c, layout):
        return "a serial number"
    if role == "species" and _counts_green_crabs(layout) and not c.share(is_green_crab):
        return "something else"
    return ""


def _may_number_the_rows(c: Column, layout: Layout) -> bool:
    """Whether a count may be a serial number. Counts have zeros, or repeat within a trap."""
    if not (layout.has_any("width notch_width sex") or layout.has_catch):
        return False
    repeats = c.values.groupby([layout.sets, c.values]).size() > 1
    is_mostly_one = (c.values.dropna() == 1).mean() > MOST
    is_like_counts = 0 in c.numbers or (repeats.mean() > SOME and is_mostly_one)
    is_long_serial = c.may_be_serial and len(c.counts) > _FEW_KINDS + 1 and layout.has_widths
    return is_long_serial or (roles.is_numbering(c) and not is_like_counts)


def _counts_green_crabs(layout: Layout) -> bool:
    """Whether the heading of the count or of the widths already names green crab."""
    columns = [layout.roles[role] for role in ("count", "width") if role in layout.roles]
    return any(column.says_any("green") for column in columns)


def _as_date(c: Column, layout: Layout) -> Plausibility:
    if not roles.is_dated(c):
        return NO
    if pull := layout.roles.get("pull_date"):
        if not _could_end_a_soak(c, layout):
            return NO
        return SURE if grain.comes_just_after(c, pull) else LIKELY
    if layout.is_dated:
        return LIKELY if layout.is_yearly else NO
    # Cells outrank headings: of two columns of dates, the earlier is the set.
    others = [other for other in layout.unused if other is not c and roles.is_dated(other)]
    is_first = all(grain.comes_just_after(c, other) for other in others)
    return SURE if is_first and not _has_a_key(layout) else LIKELY


def _could_end_a_soak(c: Column, layout: Layout) -> bool:
    """Whether its dates could be one end of a soak that the file does not otherwise give."""
    used = layout.roles.get("date") or layout.roles.get("pull_date")
    lacks_soak = not (layout.is_catch or layout.has_any("soak trap_days"))
    return lacks_soak and roles.is_dated(c) and not (used and _is_copy(c, used))


def _as_pull_date(c: Column, layout: Layout) -> Plausibility:
    if not _could_end_a_soak(c, layout):
        return NO
    starts = (
        [layout.roles["date"]] if layout.has_any("date") else filter(roles.is_dated, layout.unused)
    )
    if any(start is not c and grain.comes_just_after(start, c) for start in starts):
        return SURE
    return LIKELY if layout.has_any("date month") and c.says_at_most(_ANY_DATE) else NO


def _could_be_effort(c: Column, layout: Layout) -> bool:
    """Whether it holds amounts above zero, which number nothing and add up nothing."""
    if layout.is_catch or c.filled <= MOST or not (c.holds_amounts and c.numbers.size):
        return False
    if c.may_be_clock or c.is_serial or (c.counts_up and len(c.numbers) > _FEW_KINDS):
        return False
    if c.says_any("total") and roles.is_total(c, layout):
        return False
    return set(c.numbers) != {1} and (c.values == 0).mean() < RARE


def _as_traps(c: Column, layout: Layout) -> Plausibility:
    if layout.has_any("trap_days") or not (_could_be_effort(c, layout) and c.holds_whole_numbers):
        return NO
    if c.numbers.max() >= FIRST_LIKE_A_YEAR:
        return NO
    if c.says_any("effort traps amount") or {"trap", "count"} <= c.says:
        return HINTED
    return NO if layout.has_any("trap_id") else LIKELY


def _as_trap_days(c: Column, layout: Layout) -> Plausibility:
    is_named = c.says_any("trap traps") and c.says_any("days hours")
    if is_named and not layout.has_any("traps soak") and _could_be_effort(c, layout):
        return HINTED
    return NO


def _as_soak(c: Column, layout: Layout) -> Plausibility:
    if layout.has_any("trap_days"):
        return NO
    if layout.has_any("date") and layout.has_any("pull_date"):
        return POSSIBLE if c.says_any("soak days") and _could_be_effort(c, layout) else NO
    if not _could_be_effort(c, layout) or c.share(re.compile(r"[.,]\d{4}").search) > MOST:
        return NO

    usual = np.median(c.numbers)
    if c.says_any("soak days amount") or "hours" in c.heading.casefold():
        longest = LONGEST_SOAK_DAYS if c.says_any("days") else 24 * LONGEST_SOAK_DAYS
        return HINTED if usual <= longest else NO
    # With no hint in the heading, it must be a night or a few, or about a day in hours.
    are_hours = OVERNIGHT_HOURS[0] <= usual <= OVERNIGHT_HOURS[1] or (c.numbers % 24 == 0).all()
    are_nights = c.numbers.max() <= LONGEST_USUAL_SOAK_DAYS and not c.says_any("hours")
    if c.filled > NEARLY_ALL and (are_hours or are_nights) and not c.says_any("number set"):
        return LIKELY
    return NO


def _as_site(c: Column, layout: Layout) -> Plausibility:
    if layout.is_catch or len(c.counts) < 2 or grain.names_a_class(c) or c.holds_dates:
        return NO
    if c.share(is_green_crab) or c.share(lambda text: meanings(text) in (["animal"], ["shrimp"])):
        return NO  # a reason for trapping, or a bait
    if not layout.is_dated:
        return NO

    # Sites differ between days, or keep to rows of their own, unlike a crab's colour.
    is_one_a_day = (c.cells.groupby(layout.groups()).nunique() == 1).mean() > MOST
    if c.says_any("station location"):
        is_apart = is_one_a_day or _lie_apart(c, layout)
        is_numbered = c.says_any("number") and not layout.has_any("trap_id")
        return LIKELY if is_apart or is_numbered or c.holds_labels else POSSIBLE
    if not c.holds_labels:
        return LIKELY if c.filled > NEARLY_ALL and _lie_apart(c, layout) else NO
    return LIKELY if is_one_a_day or _keeps_together(c, layout) else NO


def _keeps_together(c: Column, layout: Layout) -> bool:
    """Whether each label's rows on a day are mostly next to each other."""
    breaks = (c.text != c.text.shift()).sum()
    labels = c.cells.groupby(layout.groups()).nunique().sum()
    return breaks <= _BREAKS_PER_LABEL * labels


def _lie_apart(c: Column, layout: Layout) -> bool:
    """Whether each label keeps to one latitude, and those are as far apart as sites are."""
    if not layout.has_any("latitude") or c.never_repeats:
        return False
    by_label = layout.roles["latitude"].values.groupby(c.cells, observed=True)
    span = np.ptp(by_label.median().dropna().tolist() or [0])
    return span > _SITES_APART and by_label.std().median() < SOME * _SITES_APART


def _as_species(c: Column, layout: Layout) -> Plausibility:
    if not layout.holds_the_catch or c.holds_numbers or c.holds_dates or c.holds_yes_no:
        return NO
    has_too_many = c.never_repeats and len(c.counts) > MANY_VALUES / 2
    if len(c.counts) < 2 or c.names_each_row or has_too_many:
        return NO
    if c.share(lambda text: len(words(text)) > _WORDS_IN_A_NAME) > SOME:
        return NO

    # First by what its cells say.
    by_day = c.cells.groupby(layout.groups()).agg(["size", "nunique"])
    is_one_a_day = (by_day["size"] > 1).sum() > 1 and (by_day["nunique"] == 1).all()
    names_green_crab = c.share(is_green_crab) > 0
    if _counts_green_crabs(layout) or c.says_any("other effort method") or is_one_a_day:
        return POSSIBLE if names_green_crab else NO
    if c.share(lambda text: is_animal(text) and is_green_crab(text)):
        return HINTED
    if c.share(is_animal) > MOST:  # which may be the bait
        return LIKELY
    if names_green_crab:  # in a phrase, such as a reason for trapping
        return POSSIBLE
    if c.filled <= MOST or c.share(lambda text: set(meanings(text)) <= _OF_A_CRABS_LOOKS) > MOST:
        return NO

    # Then by its pattern: a trap's rows differ in their species.
    if layout.has_widths:  # beside which crews note much else of a crab
        if c.holds("GC"):
            return LIKELY
        return POSSIBLE if c.holds_labels else NO
    by_set = c.cells.groupby(layout.sets).agg(["size", "nunique"])
    if (by_set["size"] > 1).mean() > SOME:
        return LIKELY if (by_set["nunique"] > 1).any() and not c.never_repeats else NO
    # A few sets cannot show that a row is not a species.
    return LIKELY if len(by_set) < MAX_LABELS else NO


def _as_width(c: Column, layout: Layout) -> Plausibility:
    if layout.has_any("notch_width") or not layout.holds_the_catch:
        return NO
    if not (c.holds_amounts and c.holds_widths) or c.says_any("male") or c.is_serial:
        return NO
    is_named = c.says_any("length size width mm cm")
    is_crab_sized = c.numbers.size and _MIN_TRAPPED_MM <= np.median(c.numbers) <= WIDTHS_MM[1]
    if not (is_named or is_crab_sized):
        return NO
    if is_named and (
        layout.has_any("species sex") or layout.is_catch or not layout.has_any("count")
    ):
        return HINTED

    count = layout.roles.get("count")
    if count and not layout.has_any("species") and _varies_within_sets(count, layout):
        return NO  # a trap's rows are then its checks, and not its crabs
    varies = _varies_within_sets(c, layout) and (c.values == 0).mean() < RARE
    names_its_sets = layout.is_catch or layout.has_any("trap_id set_id")
    return LIKELY if varies and names_its_sets and not c.may_be_serial else NO


def _varies_within_sets(c: Column, layout: Layout) -> bool:
    return bool((c.cells.groupby(layout.sets).nunique() > 1).any())


def _as_count(c: Column, layout: Layout) -> Plausibility:
    if not (layout.holds_the_catch and c.holds_whole_numbers and c.numbers.any()):
        return NO
    if c.may_be_clock or not roles.could_count(c, layout):
        return NO
    if not (layout.is_per_crab or layout.is_catch):  # it may count any species
        return POSSIBLE if roles.is_total(c, layout) or c.may_be_serial else LIKELY
    if c.says_any("animal tag") or roles.is_total(c, layout):
        return NO
    if c.says_any("count catch total number"):
        if c.may_be_serial or c.counts_up:
            return POSSIBLE if layout.has_widths else LIKELY
        return HINTED if c.says <= MEANINGS else LIKELY
    if not layout.has_widths:
        return LIKELY if c.filled > MOST else NO

    # Beside a width, a count is mostly 1.
    widths = layout.roles.get("width") or layout.roles["notch_width"]
    beside_widths = c.values[widths.values > 0]
    is_mostly_one = (beside_widths == 1).mean() > MOST and beside_widths.min() > 0
    return LIKELY if is_mostly_one and c.numbers.max() > _FEW_KINDS else NO


def _as_trap_id(c: Column, layout: Layout) -> Plausibility:
    if _is_needed("trap_id", layout) and not (c.holds_yes_no or c.holds_dates):
        return LIKELY
    return NO


def _as_set_id(c: Column, layout: Layout) -> Plausibility:
    if layout.has_catch or not layout.is_per_crab or c.filled < ALL_BUT_SLIPS or c.holds_dates:
        return NO
    if grain.has_a_row_for_each_species(layout):
        return NO
    if c.is_serial or c.holds_yes_no or (c.holds_numbers and not c.holds_whole_numbers):
        return NO
    names_each_crab = c.never_repeats and layout.has_any("width notch_width trap_id")
    if names_each_crab or (layout.has_widths and c.counts_up):
        return NO
    # It must tell apart rows that would otherwise be one set.
    if not _varies_within_sets(c, layout):
        return NO
    if layout.has_any("trap_id") and not _keeps_together(c, layout):
        return NO
    return HINTED if c.says_any("id trap") and not layout.has_any("trap_id") else LIKELY


class _VacancyTest(NamedTuple):
    """How to judge an unused column for a vacant role."""

    allowed_words: str  # the known meanings that its heading may have; any other rules it out
    plausibility: Callable[[Column, Layout], Plausibility]


_VACANCY_TESTS = {
    "date": _VacancyTest(_ANY_DATE, _as_date),
    "pull_date": _VacancyTest(" ".join(MEANINGS), _as_pull_date),
    "site": _VacancyTest("site location station id number", _as_site),
    "species": _VacancyTest("species id type catch crab animal other effort method", _as_species),
    "width": _VacancyTest("length size width mm cm crab green male total", _as_width),
    "count": _VacancyTest("count catch total number crab green animal tag", _as_count),
    "trap_days": _VacancyTest("amount trap traps days hours effort total", _as_trap_days),
    "traps": _VacancyTest(
        "amount traps trap sets set string size pull gear effort number count total", _as_traps
    ),
    "soak": _VacancyTest(
        "amount soak days hours time length set pull status number effort total", _as_soak
    ),
    "trap_id": _VacancyTest("id number trap gear", _as_trap_id),
    "set_id": _VacancyTest("id number trap gear set string station", _as_set_id),
}


def as_extra(column: Column, layout: Layout) -> Extra | None:
    """What an unused column may add to those that have roles; or None if nothing."""
    width = layout.roles.get("width")
    count = layout.roles.get("count")
    score_as_width = ROLES["width"].score
    if width and score_as_width(column, layout) >= score_as_width(width, layout) > 0:
        return _as_more_widths(column, width)
    if roles.counts_faulty_traps(column, layout):
        evidence = Evidence.LEANS if roles.names_a_fault(column) else Evidence.DIVIDED
        return Extra(["lost"], evidence)
    if count and column.says_any("scale"):
        is_a_factor = column.share(lambda text: text[0] in "0123456789." and text not in "01")
        return Extra(["times", "fraction"]) if is_a_factor else None
    if count and column.holds_amounts:
        return _as_more_crabs(column, count, layout)
    return None


def _as_more_widths(column: Column, width: Column) -> Extra | None:
    may_be_copy = column.text.eq("").equals(width.text.eq(""))  # read twice, rounded, or in cm
    is_headed_alike = column.says == width.says
    if is_headed_alike and not may_be_copy:
        return Extra(["width"], evidence=None)
    if is_headed_alike or column.says_any("male") or not may_be_copy:
        return Extra(["width"])
    return None


def _as_more_crabs(column: Column, count: Column, layout: Layout) -> Extra | None:
    """Whether a column may count another sex or size class than `count` does."""
    if column in layout.family_of(count).members:
        if not re.search(r"\d", count.heading):
            return Extra(["count"], evidence=None)
        are_sizes = re.search(r"[<>≤≥]|\d ?([-–+]|[mc]m)", count.heading)
        return Extra(["count"], Evidence.LEANS if are_sizes else Evidence.DIVIDED)

    is_named = ROLES["count"].score(column, layout) or column.says_only("part number count total")
    if not (column.says_any(SOME_CRABS) and is_named):
        return None
    if not count.says_any(SOME_CRABS):
        exceeds_the_count = (column.values > count.values).mean() > RARE
        return Extra(["count"]) if exceeds_the_count else None
    if {"gravid", "ovigerous"} & set(words(column.heading)):
        return None  # they are among the females
    are_sexes = all(c.says_any("male") and not c.says_any("part") for c in (column, count))
    return Extra(["count"], None if are_sexes else Evidence.DIVIDED)

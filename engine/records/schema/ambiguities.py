"""The other ways in which a file's columns could be read, and how the evidence lies.

Nothing here decides whether to ask. `trials` does, by how far each way moves the totals.
"""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from engine.records.parsing.cells import Column
from engine.records.parsing.words import MEANINGS, is_animal, is_green_crab, meanings, words
from engine.records.schema import grain, roles
from engine.records.schema.layout import Layout, remembered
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

# How well an unused column suits a vacant role: its cells allow it; they suggest it; its heading
# hints at it too; they leave little doubt.
_POSSIBLY = 1
_LIKELY = 2
_PLAINLY = 3
_SURELY = 4
_FEW_KINDS = 3  # of value: as many as the codes for sex, or as count up by chance
_MIN_TRAPPED_MM = 15  # the median width of a catch is above this
_WORDS_IN_A_NAME = 4  # more make a remark
_SITES_APART = 0.05  # degrees of latitude, or about 5 km
_BREAKS_PER_LABEL = 1.5  # in a day's rows, for labels that keep together
_CONTESTED = ("date", "pull_date", "traps", "trap_days", "soak", "species", "count")


class Rivalry(NamedTuple):
    """The columns that may have a role, best first. None stands for no column."""

    columns: list[Column | None]
    evidence: Evidence
    otherwise: str = "something else"  # what a lone column is, if it has not the role


class Further(NamedTuple):
    """What an unused column may be, of `FURTHER`. With no `evidence`, it surely is the first."""

    kinds: list[str]
    evidence: Evidence | None = Evidence.DIVIDED


def rivalries(file: Layout, spoken_of: Collection[Column] = ()) -> dict[str, Rivalry]:
    """For each role that is not sure.

    A column draws one question, about its likeliest role; and none if an answer has `spoken_of` it.
    """
    found = dict(_of_the_chosen(file))
    suspects = _suspects(file)
    asked = set(spoken_of)
    for role in sorted(suspects, key=lambda role: -max(suspects[role].values(), default=0)):
        how = {c: _POSSIBLY if c in asked else level for c, level in suspects[role].items()}
        ranked = sorted(how, key=lambda c: (-suspects[role][c], c in asked))
        if rivalry := _of_a_vacant(role, ranked, sorted(how.values(), reverse=True), file):
            found[role] = rivalry
        asked |= {c for c in how if how[c] > _POSSIBLY}
    if "width" in found and found["width"].evidence == Evidence.NONE:
        found.pop("count", None)
    return found


def candidates(role: str, file: Layout) -> list[Column]:
    """The columns that a question about this role would name, before any answer."""
    likely = [c for c, how in _suspects(file).get(role, {}).items() if how > _POSSIBLY]
    return [file.roles[role]] if role in file.roles else likely


@remembered
def _suspects(file: Layout) -> dict[str, dict[Column, int]]:
    """For each vacant role, how well each column suits it."""
    found = {}
    for role, (said, could) in _SUSPECTS.items():
        if role not in file.roles:
            how = {c: could(c, file) for c in _free(role, file) if c.says_at_most(said)}
            found[role] = {column: level for column, level in how.items() if level}
    return found


def _of_a_vacant(
    role: str, ranked: list[Column], levels: list[int], file: Layout
) -> Rivalry | None:
    best, second = [*levels, 0, 0][:2]
    stands_out = best >= _PLAINLY and second < best
    is_needed = _is_needed(role, file) and (best > _POSSIBLY or role != "width")
    if stands_out and (best == _SURELY or not is_needed):
        evidence = Evidence.FAVOURS if best == _SURELY else Evidence.LEANS
        return Rivalry([ranked[0], None, *ranked[1:]], evidence)
    if is_needed:
        if role == "count" and ranked:
            return Rivalry([*ranked, None], Evidence.NONE, "something else, and none were caught")
        return Rivalry([*ranked], Evidence.NONE)
    if best >= _PLAINLY or (role == "site" and best == _LIKELY):
        return Rivalry([ranked[0], None, *ranked[1:]], Evidence.DIVIDED)
    evidence = Evidence.DIVIDED if best == _LIKELY else Evidence.FAVOURS
    return Rivalry([None, *ranked], evidence) if ranked else None


def _free(role: str, file: Layout) -> list[Column]:
    """A station may be both a set and a site."""
    return file.unused + [c for r, c in file.roles.items() if (role, r) == ("site", "set_id")]


def _is_needed(role: str, file: Layout) -> bool:
    if role == "date":
        return not (file.is_dated or _has_a_key(file))
    if role == "trap_id":
        return file.is_per_crab and not (file.has_catch or file.has("set_id traps trap_days"))
    return role in ("count", "width") and not (
        file.has_catch or file.is_per_crab or file.has("count")
    )


def _has_a_key(file: Layout) -> bool:
    """Whether a catch file can be joined to its sets without a date."""
    return file.is_catch and file.has("trap_id set_id")


@remembered
def _of_the_chosen(file: Layout) -> dict[str, Rivalry]:
    return {role: rivalry for role in file.roles if (rivalry := _of_a_chosen(role, file))}


def _of_a_chosen(role: str, file: Layout) -> Rivalry | None:
    """The rest of the file may speak against it, or another heading name the same role."""
    chosen = file.roles[role]
    fit = ROLES[role].fit
    if otherwise := _against(role, chosen, file):
        return Rivalry([None, chosen], Evidence.DIVIDED, otherwise)
    if role == "site" and len(chosen.counts) == 1:  # which may be a bay of several
        rivals = [c for c in file.unused if fit(c, file) > 2 and len(c.counts) > 1]
        return Rivalry([chosen, *rivals], Evidence.FAVOURS) if rivals else None
    if role not in _CONTESTED or (file.is_catch and role in ("traps", "trap_days", "soak")):
        return None
    least = {"date": 2, "count": 4}.get(role, 1)  # not just any date, nor some of the crabs
    rivals = [c for c in file.unused if fit(c, file) >= least and not _is_copy(c, chosen)]
    rivals = [c for c in rivals if c is not grain.date_of_checks(file)]
    is_whole = chosen.says_any("total") and chosen.says_any("green crab traps sets")
    is_tie = role in ("count", "traps") and any(
        fit(c, file) == fit(chosen, file)
        and not c.counts_up
        and (c.says_any("total") or not is_whole)
        for c in rivals
    )
    evidence = Evidence.DIVIDED if is_tie else Evidence.FAVOURS
    return Rivalry([chosen, *rivals], evidence) if rivals else None


def _is_copy(one: Column, other: Column) -> bool:
    return one.values.equals(other.values) if one.holds_numbers else one.text.equals(other.text)


def _against(role: str, c: Column, file: Layout) -> str:
    """What a column may be instead, though its heading names the role."""
    if role in ("traps", "soak") and c.may_be_clock and not c.says_any("minutes"):
        return "a time of day" if role == "traps" or not c.says_any("hours") else ""
    if role == "count" and _may_number_the_rows(c, file):
        return "a serial number"
    if role == "species" and _counts_green_crabs(file) and not c.share(is_green_crab):
        return "something else"
    return ""


def _may_number_the_rows(c: Column, file: Layout) -> bool:
    """Counts have zeros, or give two of a trap's rows the same number."""
    if not (file.has("width notch_width sex") or file.has_catch):
        return False
    again = c.values.groupby([file.sets, c.values]).size() > 1
    is_plain = 0 in c.numbers or (again.mean() > SOME and (c.values.dropna() == 1).mean() > MOST)
    is_long = c.may_be_serial and len(c.counts) > _FEW_KINDS + 1 and file.has_widths
    return is_long or (roles.is_numbering(c) and not is_plain)


def _counts_green_crabs(file: Layout) -> bool:
    return any(c.says_any("green") for role, c in file.roles.items() if role in ("count", "width"))


def _could_be_date(c: Column, file: Layout) -> int:
    """Cells outrank headings: of two columns of dates, the earlier is the set."""
    if not roles.is_dated(c):
        return 0
    if pull := file.roles.get("pull_date"):
        is_the_start = _could_be_an_end(c, file) and grain.comes_just_after(c, pull)
        return _SURELY if is_the_start else _LIKELY * _could_be_an_end(c, file)
    if file.is_dated:
        return _LIKELY * file.is_yearly
    others = [other for other in file.unused if other is not c and roles.is_dated(other)]
    is_first = all(grain.comes_just_after(c, other) for other in others)
    return _SURELY if is_first and not _has_a_key(file) else _LIKELY


def _could_be_an_end(c: Column, file: Layout) -> bool:
    used = file.roles.get("date") or file.roles.get("pull_date")
    lacks_soak = not (file.is_catch or file.has("soak trap_days"))
    return lacks_soak and roles.is_dated(c) and not (used and _is_copy(c, used))


def _could_be_pull_date(c: Column, file: Layout) -> int:
    if not _could_be_an_end(c, file):
        return 0
    starts = [file.roles["date"]] if file.has("date") else filter(roles.is_dated, file.unused)
    if any(start is not c and grain.comes_just_after(start, c) for start in starts):
        return _SURELY
    return _LIKELY * (file.has("date month") and c.says_at_most(_ANY_DATE))


def _is_effort(c: Column, file: Layout) -> bool:
    """Amounts above zero, which number nothing."""
    if file.is_catch or c.filled <= MOST or not (c.holds_amounts and c.numbers.size):
        return False
    is_else = c.may_be_clock or c.is_serial or (c.counts_up and len(c.numbers) > _FEW_KINDS)
    is_else = is_else or (c.says_any("total") and roles.is_total(c, file))
    return not is_else and set(c.numbers) != {1} and (c.values == 0).mean() < RARE


def _could_be_traps(c: Column, file: Layout) -> int:
    if file.has("trap_days") or not (_is_effort(c, file) and c.holds_whole_numbers):
        return 0
    if c.numbers.max() >= FIRST_LIKE_A_YEAR:
        return 0
    if c.says_any("effort traps amount") or {"trap", "count"} <= c.says:
        return _PLAINLY
    return _LIKELY * (not file.has("trap_id"))


def _could_be_trap_days(c: Column, file: Layout) -> int:
    is_said = c.says_any("trap traps") and c.says_any("days hours")
    return _PLAINLY * (is_said and not file.has("traps soak") and _is_effort(c, file))


def _could_be_soak(c: Column, file: Layout) -> int:
    """A night or a few, or about a day in hours."""
    if file.has("trap_days"):
        return 0
    if {"date", "pull_date"} <= file.roles.keys():
        return _POSSIBLY * (c.says_any("soak days") and _is_effort(c, file))
    if not _is_effort(c, file) or c.share(re.compile(r"[.,]\d{4}").search) > MOST:
        return 0
    usual = np.median(c.numbers)
    if c.says_any("soak days amount") or "hours" in c.heading.casefold():
        return _PLAINLY if usual <= LONGEST_SOAK_DAYS * (1 if c.says_any("days") else 24) else 0
    is_a_day = OVERNIGHT_HOURS[0] <= usual <= OVERNIGHT_HOURS[1] or (c.numbers % 24 == 0).all()
    is_typical = is_a_day or (
        c.numbers.max() <= LONGEST_USUAL_SOAK_DAYS and not c.says_any("hours")
    )
    return _LIKELY * (c.filled > NEARLY_ALL and is_typical and not c.says_any("number set"))


def _could_be_site(c: Column, file: Layout) -> int:
    """Labels that differ between days, or keep to rows of their own, unlike a crab's colour."""
    if file.is_catch or len(c.counts) < 2 or grain.names_a_class(c) or c.holds_dates:
        return 0
    if c.share(is_green_crab) or c.share(lambda text: meanings(text) in (["animal"], ["shrimp"])):
        return 0  # a reason for trapping, or a bait
    if not file.is_dated:
        return 0
    by_day = c.cells.groupby(file.groups()).nunique()
    if c.says_any("station location"):
        is_apart = (by_day == 1).mean() > MOST or _lie_apart(c, file)
        is_numbered = c.says_any("number") and not file.has("trap_id")
        return _LIKELY if is_apart or is_numbered or c.holds_labels else _POSSIBLY
    if not c.holds_labels:
        return _LIKELY * (c.filled > NEARLY_ALL and _lie_apart(c, file))
    return _LIKELY * bool((by_day == 1).mean() > MOST or _keeps_together(c, file))


def _keeps_together(c: Column, file: Layout) -> bool:
    breaks = (c.text != c.text.shift()).sum()
    return breaks <= _BREAKS_PER_LABEL * c.cells.groupby(file.groups()).nunique().sum()


def _lie_apart(c: Column, file: Layout) -> bool:
    """Whether each label keeps to one latitude, and those are as far apart as sites are."""
    if not file.has("latitude") or c.never_repeats:
        return False
    by_label = file.roles["latitude"].values.groupby(c.cells, observed=True)
    span = np.ptp(by_label.median().dropna().tolist() or [0])
    return span > _SITES_APART and by_label.std().median() < SOME * _SITES_APART


def _could_be_species(c: Column, file: Layout) -> int:
    """A trap's rows differ in their species, and a day's do."""
    if not file.holds_the_catch or c.holds_numbers or c.holds_dates or c.holds_yes_no:
        return 0
    if (
        len(c.counts) < 2
        or c.names_each_row
        or (c.never_repeats and len(c.counts) > MANY_VALUES / 2)
    ):
        return 0
    if c.share(lambda text: len(words(text)) > _WORDS_IN_A_NAME) > SOME:
        return 0
    by_day = c.cells.groupby(file.groups()).agg(["size", "nunique"])
    is_daily = (by_day["size"] > 1).sum() > 1 and (by_day["nunique"] == 1).all()
    has_name = c.share(is_green_crab) > 0
    if _counts_green_crabs(file) or c.says_any("other effort method") or is_daily:
        return _POSSIBLY * has_name
    if c.share(lambda text: is_animal(text) and is_green_crab(text)):
        return _PLAINLY
    if c.share(is_animal) > MOST:  # which may be the bait
        return _LIKELY
    if has_name:  # in a phrase, such as a reason for trapping
        return _POSSIBLY
    if (
        c.filled <= MOST
        or c.share(lambda t: set(meanings(t)) <= {"male", "part", *_COLOURS}) > MOST
    ):
        return 0
    if file.has_widths:  # beside which crews note much else of a crab
        return _LIKELY if c.holds("GC") else _POSSIBLY * c.holds_labels
    by_set = c.cells.groupby(file.sets).agg(["size", "nunique"])
    if (by_set["size"] > 1).mean() > SOME:
        return _LIKELY * ((by_set["nunique"] > 1).any() and not c.never_repeats)
    return _LIKELY * (len(by_set) < MAX_LABELS)  # too few sets to show that a row is not a species


_COLOURS = ("red", "orange", "yellow", "brown", "green", "u")


def _could_be_width(c: Column, file: Layout) -> int:
    if file.has("notch_width") or not (file.holds_the_catch and c.holds_amounts and c.holds_widths):
        return 0
    if c.says_any("male"):
        return 0
    is_said = c.says_any("length size width mm cm")
    if c.is_serial or not (
        (c.numbers.size and _MIN_TRAPPED_MM <= np.median(c.numbers) <= WIDTHS_MM[1]) or is_said
    ):
        return 0
    if is_said and (file.has("species sex") or file.is_catch or not file.has("count")):
        return _PLAINLY
    count = file.roles.get("count")
    if count and not file.has("species") and (count.cells.groupby(file.sets).nunique() > 1).any():
        return 0  # a trap's rows are then its checks, and not its crabs
    varies = (c.cells.groupby(file.sets).nunique() > 1).any() and (c.values == 0).mean() < RARE
    return _LIKELY * (
        varies and not c.may_be_serial and (file.is_catch or file.has("trap_id set_id"))
    )


def _could_be_count(c: Column, file: Layout) -> int:
    if not (file.holds_the_catch and c.holds_whole_numbers and c.numbers.any()):
        return 0
    if c.may_be_clock or not roles.could_count(c, file):
        return 0
    if not (file.is_per_crab or file.is_catch):  # it may count any species
        return _POSSIBLY if roles.is_total(c, file) or c.may_be_serial else _LIKELY
    if c.says_any("animal tag") or roles.is_total(c, file):
        return 0
    if c.says_any("count catch total number"):
        if c.may_be_serial or c.counts_up:
            return _POSSIBLY if file.has_widths else _LIKELY
        return _PLAINLY if c.says <= MEANINGS else _LIKELY
    if not file.has_widths:
        return _LIKELY * (c.filled > MOST)
    measured = c.values[(file.roles.get("width") or file.roles["notch_width"]).values > 0]
    is_mostly_one = (measured == 1).mean() > MOST and measured.min() > 0
    return _LIKELY * (is_mostly_one and c.numbers.max() > _FEW_KINDS)


def _could_name_a_trap(c: Column, file: Layout) -> int:
    return _LIKELY * (_is_needed("trap_id", file) and not (c.holds_yes_no or c.holds_dates))


def _could_name_a_set(c: Column, file: Layout) -> int:
    """Whether it tells apart rows that would otherwise be one set."""
    if file.has_catch or not file.is_per_crab or c.filled < ALL_BUT_SLIPS or c.holds_dates:
        return 0
    if grain.has_a_row_for_each_species(file):
        return 0
    if c.is_serial or c.holds_yes_no or (c.holds_numbers and not c.holds_whole_numbers):
        return 0
    if (c.never_repeats and file.has("width notch_width trap_id")) or (
        file.has_widths and c.counts_up
    ):
        return 0
    if not (c.cells.groupby(file.sets).nunique() > 1).any():
        return 0
    if file.has("trap_id") and not _keeps_together(c, file):
        return 0
    return _PLAINLY if c.says_any("id trap") and not file.has("trap_id") else _LIKELY


# For a role that no column has: the known words that a heading may say, and the test of its cells.
_ANY_DATE = "date time day month year set pull trap string catch"
_SUSPECTS: dict[str, tuple[str, Callable[[Column, Layout], int]]] = {
    "date": (_ANY_DATE, _could_be_date),
    "pull_date": (" ".join(MEANINGS), _could_be_pull_date),
    "site": ("site location station id number", _could_be_site),
    "species": ("species id type catch crab animal other effort method", _could_be_species),
    "width": ("length size width mm cm crab green male total", _could_be_width),
    "count": ("count catch total number crab green animal tag", _could_be_count),
    "trap_days": ("amount trap traps days hours effort total", _could_be_trap_days),
    "traps": (
        "amount traps trap sets set string size pull gear effort number count total",
        _could_be_traps,
    ),
    "soak": (
        "amount soak days hours time length set pull status number effort total",
        _could_be_soak,
    ),
    "trap_id": ("id number trap gear", _could_name_a_trap),
    "set_id": ("id number trap gear set string station", _could_name_a_set),
}


def further(column: Column, file: Layout) -> Further | None:
    """What an unused column may add to those that have roles."""
    width = file.roles.get("width")
    count = file.roles.get("count")
    fit = ROLES["width"].fit
    if width and fit(column, file) >= fit(width, file) > 0:
        is_copy = column.text.eq("").equals(width.text.eq(""))  # read twice, rounded, or in cm
        is_kin = column.says == width.says
        if is_kin and not is_copy:
            return Further(["width"], None)
        return Further(["width"]) if is_kin or column.says_any("male") or not is_copy else None
    if roles.counts_faulty_traps(column, file):
        return Further(
            ["lost"], Evidence.LEANS if roles.names_a_fault(column) else Evidence.DIVIDED
        )
    if count and column.says_any("scale"):
        is_a_factor = column.share(lambda t: t[0] in "0123456789." and t not in "01")
        return Further(["times", "fraction"]) if is_a_factor else None
    return _more_crabs(column, count, file) if count and column.holds_amounts else None


def _more_crabs(column: Column, count: Column, file: Layout) -> Further | None:
    """Another sex or size class."""
    if column in file.family_of(count).members:
        if not re.search(r"\d", count.heading):
            return Further(["count"], None)
        are_sizes = re.search(r"[<>≤≥]|\d ?([-–+]|[mc]m)", count.heading)
        return Further(["count"], Evidence.LEANS if are_sizes else Evidence.DIVIDED)
    is_named = ROLES["count"].fit(column, file) or column.says_only("part number count total")
    if not (column.says_any(SOME_CRABS) and is_named):
        return None
    if not count.says_any(SOME_CRABS):
        is_no_part = (column.values > count.values).mean() > RARE
        return Further(["count"]) if is_no_part else None
    if {"gravid", "ovigerous"} & set(words(column.heading)):
        return None  # they are among the females
    are_sexes = all(c.says_any("male") and not c.says_any("part") for c in (column, count))
    return Further(["count"], None if are_sexes else Evidence.DIVIDED)

"""The other ways in which a file's columns could be read, and how the evidence lies.

Nothing here decides whether to ask. `trials` does, by how far each way moves the totals.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from engine.records import roles
from engine.records.cells import Column
from engine.records.layout import Layout
from engine.records.roles import ROLES, SOME_CRABS
from engine.records.settings import Evidence
from engine.records.words import is_animal, is_green_crab, meanings, words

_POSSIBLY, _LIKELY, _PLAINLY = 1, 2, 3
_CONTESTED = ("date", "pull_date", "traps", "trap_days", "soak", "species", "count")


class Rivalry(NamedTuple):
    """The columns that may have a role, best first. None stands for no column."""

    columns: list[Column | None]
    evidence: Evidence
    otherwise: str = "something else"  # what a lone column is, if it has not the role


def rivalries(file: Layout) -> dict[str, Rivalry]:
    """For each role that is not sure."""
    found = {role: r for role in file.roles if (r := _of_a_chosen(role, file))}
    suspects = {
        role: {
            c: how for c in _free(role, file) if c.says_at_most(said) and (how := could(c, file))
        }
        for role, (said, could) in _SUSPECTS.items()
        if role not in file.roles
    }
    asked: set[Column] = set()  # a column draws one question, about its likeliest role
    for role in sorted(suspects, key=lambda role: -max(suspects[role].values(), default=0)):
        ranked: list[Column | None] = [*sorted(suspects[role], key=lambda c: -suspects[role][c])]
        likely = {c for c, how in suspects[role].items() if how > _POSSIBLY} - asked
        if _is_needed(role, file) and (likely or role != "width"):
            found[role] = Rivalry(ranked, Evidence.NONE)
        elif ranked:
            is_plain = ranked[0] in likely and max(suspects[role].values()) == _PLAINLY
            ranked.insert(int(is_plain), None)
            found[role] = Rivalry(ranked, Evidence.DIVIDED if likely else Evidence.FAVOURS)
        asked |= likely
    if "width" in found and found["width"].evidence == Evidence.NONE:
        del found["count"]
    return found


def _free(role: str, file: Layout) -> list[Column]:
    """A station may be both a set and a site."""
    return file.unused + [c for r, c in file.roles.items() if (role, r) == ("site", "set_id")]


def _is_needed(role: str, file: Layout) -> bool:
    if role == "date":
        has_key = file.is_catch and file.has("trap_id set_id")
        return not (file.is_dated or has_key)
    if role == "trap_id":
        return file.is_per_crab and not (file.has_catch or file.has("set_id traps trap_days"))
    return role in ("count", "width") and not (
        file.has_catch or file.is_per_crab or file.has("count")
    )


def _of_a_chosen(role: str, file: Layout) -> Rivalry | None:
    """The rest of the file may speak against it, or another heading name the same role."""
    chosen, fit = file.roles[role], ROLES[role].fit
    if otherwise := _against(role, chosen, file):
        return Rivalry([None, chosen], Evidence.DIVIDED, otherwise)
    if role == "site" and len(chosen.counts) == 1:  # which may be a bay of several
        rivals = [c for c in file.unused if fit(c, file) > 2 and len(c.counts) > 1]
        return Rivalry([chosen, *rivals], Evidence.FAVOURS) if rivals else None
    if role not in _CONTESTED or (file.is_catch and role in ("traps", "trap_days", "soak")):
        return None
    least = {"date": 2, "count": 4}.get(role, 1)  # not just any date, nor some of the crabs
    rivals = [c for c in file.unused if fit(c, file) >= least and not _is_copy(c, chosen)]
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
    if role == "traps" or (role == "trap_days" and not c.says_any("days hours")):
        return "the total of that day's rows" if _counts_its_string(c, file) else ""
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
    is_plain = 0 in c.numbers or (again.mean() > 0.1 and (c.values.dropna() == 1).mean() > 0.5)
    is_long = c.may_be_serial and len(c.counts) > 4 and file.has_widths
    return is_long or (roles.is_numbering(c) and not is_plain)


def _counts_its_string(c: Column, file: Layout) -> bool:
    """Whether each trap has a row, and the number of traps is about how many rows there are."""
    if not file.has("trap_id"):
        return False
    days = file.groups("site", "set_id")
    listed = file.roles["trap_id"].cells.groupby(days).transform("nunique")
    is_about = (listed == c.values).mean() > 0.3 or c.values.median() > 7
    return is_about and ((listed > 1) & (listed <= c.values)).mean() > 0.5


def _counts_green_crabs(file: Layout) -> bool:
    return any(c.says_any("green") for role, c in file.roles.items() if role in ("count", "width"))


def _could_be_date(c: Column, file: Layout) -> int:
    if not roles.is_dated(c):
        return 0
    is_needed = file.is_yearly or not file.is_dated
    return _LIKELY * (is_needed or (file.has("pull_date") and _could_be_an_end(c, file)))


def _could_be_an_end(c: Column, file: Layout) -> bool:
    used = file.roles.get("date") or file.roles.get("pull_date")
    lacks_soak = not (file.is_catch or file.has("soak trap_days"))
    return lacks_soak and roles.is_dated(c) and not (used and _is_copy(c, used))


def _could_be_pull_date(c: Column, file: Layout) -> int:
    return _LIKELY * (file.has("date month") and _could_be_an_end(c, file))


def _is_effort(c: Column, file: Layout) -> bool:
    """Amounts above zero, which number nothing."""
    if file.is_catch or c.filled <= 0.5 or not (c.holds_amounts and c.numbers.size):
        return False
    is_else = c.may_be_clock or c.is_serial or (c.counts_up and len(c.numbers) > 3)
    is_else = is_else or (c.says_any("total") and roles.is_total(c, file))
    return not is_else and set(c.numbers) != {1} and (c.values == 0).mean() < 0.05


def _could_be_traps(c: Column, file: Layout) -> int:
    if file.has("trap_days") or not (_is_effort(c, file) and c.holds_whole_numbers):
        return 0
    if c.says_any("effort traps amount") or {"trap", "count"} <= c.says:
        return _PLAINLY
    return _LIKELY * (not file.has("trap_id") and c.numbers.max() < 1900)


def _could_be_trap_days(c: Column, file: Layout) -> int:
    is_said = c.says_any("trap traps") and c.says_any("days hours")
    return _PLAINLY * (is_said and not file.has("traps soak") and _is_effort(c, file))


def _could_be_soak(c: Column, file: Layout) -> int:
    """A night or a few, or about a day in hours."""
    if file.has("trap_days"):
        return 0
    if {"date", "pull_date"} <= file.roles.keys():
        return _POSSIBLY * (c.says_any("soak days") and _is_effort(c, file))
    if (
        not _is_effort(c, file)
        or c.share(lambda t: len(t.replace(",", ".").partition(".")[2]) > 3) > 0.5
    ):
        return 0
    if c.says_any("soak days amount") or "hours" in c.heading.casefold():
        return _PLAINLY
    is_a_day = 18 <= np.median(c.numbers) <= 28 or (c.numbers % 24 == 0).all()
    is_typical = is_a_day or (c.numbers.max() <= 7 and not c.says_any("hours"))
    return _LIKELY * (c.filled > 0.9 and is_typical and not c.says_any("number set"))


def _could_be_site(c: Column, file: Layout) -> int:
    """Labels that differ between days, or keep to rows of their own, unlike a crab's colour."""
    if file.is_catch or not file.is_dated or len(c.counts) < 2:
        return 0
    if c.share(is_green_crab) or c.share(lambda text: meanings(text) in (["animal"], ["shrimp"])):
        return 0  # a reason for trapping, or a bait
    by_day = c.cells.groupby(file.groups()).nunique()
    if c.says_any("station location"):
        is_apart = (by_day == 1).mean() > 0.5 or _lie_apart(c, file)
        is_numbered = c.says_any("number") and not file.has("trap_id")
        return _LIKELY if is_apart or is_numbered or c.holds_labels else _POSSIBLY
    if not c.holds_labels:
        return _LIKELY * (c.filled > 0.9 and _lie_apart(c, file))
    return _LIKELY * bool((by_day == 1).mean() > 0.5 or _keeps_together(c, file))


def _keeps_together(c: Column, file: Layout) -> bool:
    return (c.text != c.text.shift()).sum() <= 1.5 * c.cells.groupby(file.groups()).nunique().sum()


def _lie_apart(c: Column, file: Layout) -> bool:
    """Whether each label keeps to one latitude, and those span more than about 5 km."""
    if not file.has("latitude") or c.never_repeats:
        return False
    by_label = file.roles["latitude"].values.groupby(c.cells, observed=True)
    return (
        np.ptp(by_label.median().dropna().to_numpy().tolist() or [0])
        > 0.05
        > 5 * by_label.std().median()
    )


def _could_be_species(c: Column, file: Layout) -> int:
    """A trap's rows differ in their species, and a day's do."""
    if not file.holds_the_catch or c.holds_numbers or c.holds_dates or c.holds_yes_no:
        return 0
    if len(c.counts) < 2 or c.names_each_row or (c.never_repeats and len(c.counts) > 10):
        return 0
    if c.share(lambda text: len(words(text)) > 4) > 0.1:  # remarks
        return 0
    by_day = c.cells.groupby(file.groups()).agg(["size", "nunique"])
    is_daily = (by_day["size"] > 1).sum() > 1 and (by_day["nunique"] == 1).all()
    has_name = c.share(is_green_crab) > 0
    if _counts_green_crabs(file) or c.says_any("other effort method") or is_daily:
        return _POSSIBLY * has_name
    if c.share(is_animal) > 0.5 or c.share(lambda text: is_animal(text) and is_green_crab(text)):
        return _PLAINLY
    if has_name:  # in a phrase, such as a reason for trapping
        return _POSSIBLY
    if c.filled <= 0.5 or c.share(lambda t: set(meanings(t)) <= {"male", "part", *_COLOURS}) > 0.5:
        return 0
    if file.has_widths:  # beside which crews note much else of a crab
        return _LIKELY if c.holds("GC") else _POSSIBLY * c.holds_labels
    by_set = c.cells.groupby(file.sets).agg(["size", "nunique"])
    if (by_set["size"] > 1).mean() > 0.1:
        return _LIKELY * ((by_set["nunique"] > 1).any() and not c.never_repeats)
    return _LIKELY * (len(by_set) < 30)


_COLOURS = ("red", "orange", "yellow", "brown", "green", "u")


def _could_be_width(c: Column, file: Layout) -> int:
    if file.has("notch_width") or not (file.holds_the_catch and c.holds_amounts and c.holds_widths):
        return 0
    if c.says_any("male"):
        return _PLAINLY * _is_a_numbered_width(c)
    is_said = c.says_any("length size width mm cm")
    if c.is_serial or not ((c.numbers.size and 15 <= np.median(c.numbers) <= 130) or is_said):
        return 0
    if is_said and (file.has("species sex") or file.is_catch or not file.has("count")):
        return _PLAINLY
    count = file.roles.get("count")
    if count and not file.has("species") and (count.cells.groupby(file.sets).nunique() > 1).any():
        return 0  # a trap's rows are then its checks, and not its crabs
    varies = (c.cells.groupby(file.sets).nunique() > 1).any() and (c.values == 0).mean() < 0.05
    return _LIKELY * (
        varies and not c.may_be_serial and (file.is_catch or file.has("trap_id set_id"))
    )


def _could_be_count(c: Column, file: Layout) -> int:
    if not (file.holds_the_catch and c.holds_whole_numbers and c.numbers.any()):
        return 0
    if c.may_be_clock or not roles.could_count(c, file):
        return 0
    if not (file.is_per_crab or file.is_catch):
        return _LIKELY if roles.is_total(c, file) or c.may_be_serial else _PLAINLY
    if c.says_any("animal tag") or roles.is_total(c, file):
        return 0
    if c.says_any("count catch total number"):
        is_a_run = c.may_be_serial or c.counts_up
        return _PLAINLY if not is_a_run else _POSSIBLY if file.has_widths else _LIKELY
    if not file.has_widths:
        return _LIKELY * (c.filled > 0.5)
    measured = c.values[(file.roles.get("width") or file.roles["notch_width"]).values > 0]
    is_mostly_one = (measured == 1).mean() > 0.5 and measured.min() > 0
    return _LIKELY * (is_mostly_one and c.numbers.max() > 3)  # not codes for sex


def _could_name_a_trap(c: Column, file: Layout) -> int:
    return _LIKELY * (_is_needed("trap_id", file) and not (c.holds_yes_no or c.holds_dates))


def _is_a_numbered_width(c: Column) -> bool:
    """As under Male1, Male2 and so on."""
    is_named = c.says_only("male") and c.heading[-1].isdecimal()
    return is_named and c.numbers.size > 0 and c.numbers.min() > 5 and c.holds_widths


def _could_name_a_set(c: Column, file: Layout) -> int:
    """Whether it tells apart rows that would otherwise be one set."""
    if file.has_catch or not file.is_per_crab or c.filled < 0.95 or c.holds_dates:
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
    "pull_date": (_ANY_DATE, _could_be_pull_date),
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


def further(column: Column, file: Layout) -> Iterator[tuple[str, bool]]:
    """Each of `FURTHER` that an unused column may be, and whether it surely is."""
    width, count, fit = file.roles.get("width"), file.roles.get("count"), ROLES["width"].fit
    if width and fit(column, file) >= fit(width, file) > 0:
        is_copy = column.text.eq("").equals(width.text.eq(""))  # rounded, or in cm
        if column.says == width.says:  # CW1, CW2 and so on; or two readings of each crab
            yield "width", not is_copy
        elif column.says_any("male") or not is_copy:
            yield "width", False
    elif width and _is_a_numbered_width(width) and _is_a_numbered_width(column):
        yield "width", True
    elif file.has("traps") and column.says_any("status") and column.holds_amounts:
        if column.numbers.any():
            yield "lost", False
    elif count and column.says_any("scale"):
        if column.share(lambda t: t[0] in "0123456789." and t not in "01"):
            yield from [("times", False), ("fraction", False)]
    elif count and column.says_any(SOME_CRABS) and not _is_a_numbered_width(column):
        is_named = ROLES["count"].fit(column, file) or column.says_only("part number count total")
        if not (is_named and column.holds_amounts):
            return
        if count.says_any(SOME_CRABS) and not {"gravid", "ovigerous"} & set(words(column.heading)):
            yield (
                "count",
                all(c.says_any("male") and not c.says_any("part") for c in (column, count)),
            )
        elif not count.says_any(SOME_CRABS) and (column.values > count.values).mean() > 0.05:
            yield "count", False  # it cannot be a part of the count

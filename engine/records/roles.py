"""What a column can hold, and how well a column's heading and cells fit each role."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from engine.records.cells import Column
from engine.records.dates import month_number
from engine.records.words import is_green_crab, meanings, trap_named, words

NOT_THERE = {"absent", "molt", "moult", "exuvia", "exuviae", "shell", "carapace"}


class Role(NamedTuple):
    """`fit` is 0 for a column that does not hold it. Of those that do, the highest is chosen."""

    meaning: str
    fit: Callable[[Column], int]


def is_dated(c: Column) -> bool:
    """A date of the trapping, and not of the bookkeeping."""
    return not c.says_any("clerical") and c.holds_dates


def _pull_date(c: Column) -> int:
    is_end = c.says_any("pull") or (c.says_any("out") and not c.says_any("set"))
    return is_end and is_dated(c)


def _date(c: Column) -> int:
    if not (c.says_any("date time day set month") and is_dated(c)):
        return 0
    return 3 if c.says_any("set in") else 2 if c.says_only("date time string") else 1


def _part_of_date(part: str, is_one: Callable[[str], object]) -> Callable[[Column], int]:
    def fit(c: Column) -> int:
        said = c.says_any(part) or (part == "month" and c.says == {"mm"})
        is_part = c.says_only(f"{part} set trap catch number id") or c.says in (
            {"mm"},
            {"day", "month"},
        )
        return said and is_part and c.share(is_one) >= 0.5

    return fit


def _whole(text: str, low: int, high: int) -> bool:
    digits = text.removesuffix(".0")
    return digits.isdecimal() and len(digits) < 5 and low <= int(digits) <= high


def _trap_days(c: Column) -> int:
    if c.says_any("rate catch crab green soak") or not c.holds_numbers:
        return 0
    if c.says_any("trap traps effort") and c.says_any("days hours") and not c.says_any("set pull"):
        return 2 * (
            c.says_any("effort") or c.says_first("trap", "days") or c.says_first("trap", "hours")
        )
    has_units = c.share(lambda text: re.search("[a-zA-Z]$", text))
    return c.says_any("effort") and c.says_only("effort total trap") and not has_units


def _traps(c: Column) -> int:
    if (
        c.says_any("traps")
        and "per" in words(c.heading)
        and c.says_only("traps rate string set site number")
    ):
        return 2 * c.holds_numbers
    if c.says_any("effort") and c.share(lambda text: meanings(text) == ["traps"]) > 0.5:
        return 2
    allowed = "traps trap sets set pull number count total effort gear status"
    is_many = (
        c.says_any("traps sets") or c.says_first("number", "trap") or {"trap", "count"} <= c.says
    )
    is_faulty = {"lost", "damaged", "compromised"} & set(words(c.heading))
    if not (is_many and c.says_only(allowed) and c.holds_numbers) or is_faulty:
        return 0
    return 2 if c.says_any("traps trap") else not c.counts_up


def _soak(c: Column) -> int:
    if c.says_any("rate date") or not c.holds_numbers:
        return 0
    if c.says_any("effort") and c.share(lambda t: meanings(t) in (["hours"], ["days"])) > 0.5:
        return 1
    plain = "days hours minutes number set out in water status total time trap traps"
    return (
        2
        if c.says_any("soak")
        else c.says_any("days hours")
        and c.says_only(plain)
        and words(c.heading)[0] not in ("hour", "hr", "h")
    )


def _trap_type(c: Column) -> int:
    if c.says_any("other notes species catch site location"):
        return 0
    named = c.share(trap_named)
    if c.says_any("trap traps gear") and c.says_any("type"):
        return 6 if named else 4
    is_said = c.says_any("gear method type") and c.says_only("gear method type id catch trap")
    if is_said:
        return 5 if named else 2 * (not c.says_any("type"))
    return 3 if named > 0.5 else 0


def _set_id(c: Column) -> int:
    is_said = c.says_any("set string") or words(c.heading)[:1] == ("haul",)
    return is_said and c.says_only("set pull string id number") and not c.holds_dates


def _trap_id(c: Column) -> int:
    if not (c.says_any("trap") and c.says_only("trap id number tag string set")):
        return 0
    only_types = c.share(lambda text: trap_named(text) and not any(map(str.isdigit, text))) > 0.5
    return 0 if only_types or c.holds_dates else 1 + c.says_any("id number")


def _species(c: Column) -> int:
    has_name = c.share(is_green_crab) > 0
    if c.says_any("species") and c.says_only("species id catch crab") and not c.holds_yes_no:
        return 2 + has_name
    is_short = c.share(lambda text: len(words(text)) < 7) > 0.9
    return has_name and is_short and not c.says_any("notes other")


def _notch_width(c: Column) -> int:
    return c.says_any("notch") and c.holds_widths


def width(c: Column) -> int:
    if c.says_any("rate trap type notch other scale minutes") or "sample" in words(c.heading):
        return 0
    is_size = c.says_any("size") and c.says_only("size crab green male mm cm")
    is_plain = c.says_only("width crab green male part mm cm")
    return (2 + is_plain if c.says_any("width") else 2 * is_size) * (
        c.holds_widths or c.counts.empty
    )


def _unmeasured(c: Column) -> int:
    return (
        c.says_any("unmeasured")
        and not c.says_any("trap traps days hours other rate")
        and c.holds_numbers
    )


def count(c: Column) -> int:
    """Green crabs by name come before crabs, and all of them before some."""
    if c.says_any("rate width size id tag other measured date non not") or not c.holds_numbers:
        return 0
    is_some = c.says_any("male part mm cm")
    if c.says_any("green"):
        return 2 if is_some else 4
    if c.says_any("count catch total crab number male") and c.says_only(
        "count catch total crab number male part pull trap in"
    ):
        is_name = c.says_only("trap number pull") and c.says_any("trap pull")
        return 0 if is_name or (c.says == {"number"} and c.counts_up) else 1 if is_some else 3
    return 0


def _site(c: Column) -> int:
    if c.says_any("other notes type trap status") or c.holds_dates:
        return 0
    if c.says_any("site") and c.says_only("site id number"):
        return 4
    if c.holds_numbers and c.share(lambda text: "." in text) > 0.5:  # a position, or an area
        return 0
    if c.says_any("location") and c.says_only("location id"):
        return 3
    return c.says_any("site location") and c.holds_labels


def _status(c: Column) -> int:
    if c.says_any("notes other crab occurrence clerical") or len(c.counts) > 40:
        return 0
    if c.says_any("status") and c.holds_yes_no and len(c.counts) > 1:
        return 2
    if c.says_any("status") and (
        c.says_any("trap gear set") or {"usability", "usable", "lost"} & set(words(c.heading))
    ):
        return 2 * (not c.says_any("traps"))
    return c.holds_faults and (c.says_any("status trap gear") or c.holds_labels)


def _sex(c: Column) -> int:
    return c.says_any("sex") and c.says_only("sex crab green id male")


def _presence(c: Column) -> int:
    if c.says_any("occurrence"):
        return c.share(lambda text: text.casefold() in ("present", "absent")) > 0.9
    labels = {str(text).casefold() for text in c.counts.index[:9]}
    return bool(labels & {"live", "alive"} and labels & NOT_THERE)


# Earlier roles choose first, so "Trap Set Date" is a date and "Number of traps" no count of crabs.
ROLES = {
    "pull_date": Role("the date pulled", _pull_date),
    "date": Role("the date set", _date),
    "year": Role(
        "the year", _part_of_date("year", lambda t: _whole(t, 0, 99) or _whole(t, 1900, 2200))
    ),
    "day": Role("the day of the month", _part_of_date("day", lambda t: _whole(t, 1, 31))),
    "month": Role("the month", _part_of_date("month", month_number)),
    "trap_days": Role("trap-days in all", _trap_days),
    "traps": Role("the number of traps", _traps),
    "soak": Role("the soak", _soak),
    "trap_type": Role("the trap type", _trap_type),
    "trap_id": Role("the trap number or name", _trap_id),
    "set_id": Role("the set or string", _set_id),
    "species": Role("the species", _species),
    "notch_width": Role("the width between notches", _notch_width),
    "width": Role("the carapace width", width),
    "unmeasured": Role("further crabs, not measured", _unmeasured),
    "count": Role("the number of crabs", count),
    "sex": Role("the crab's sex", _sex),
    "presence": Role("present, absent or a moult", _presence),
    "site": Role("the site", _site),
    "status": Role("the trap's status", _status),
}
# What a further column can be, beside the one that has the role.
FURTHER = {
    "count": "more crabs, to add",
    "width": "more widths",
    "lost": "traps lost, to take from those set",
    "times": "what to multiply the count by",
    "fraction": "the fraction that was counted",
}


@dataclass(frozen=True)
class Layout:
    """The column in each role, any further ones of each kind, and those left unused."""

    roles: dict[str, Column]
    further: dict[str, list[Column]]
    unused: list[Column]

    @property
    def is_dated(self) -> bool:
        return bool({"date", "pull_date"} & self.roles.keys()) or "month" in self.roles

    @property
    def is_per_crab(self) -> bool:
        return any(role in self.roles for role in ("width", "notch_width", "species"))

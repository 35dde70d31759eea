"""The roles that a column can have, each with a scorer.

A scorer gives 0 unless a column's heading names the role and its cells agree. The best-scoring
column gets the role. Scores only rank the columns for one role, so their scales differ.
"""

import re
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from engine.records.parsing.cells import FAULTS, Column
from engine.records.parsing.coordinates import degrees, utm_zone
from engine.records.parsing.dates import month_number
from engine.records.parsing.words import is_animal, is_green_crab, meanings, trap_named, words
from engine.records.schema import grain
from engine.records.schema.layout import Layout
from engine.records.thresholds import (
    ALL_BUT_SLIPS,
    LONG_RUN,
    MAX_LABELS,
    MOST,
    NEARLY_ALL,
    RARE,
    SOME,
)

NOT_THERE = {"absent", "molt", "moult", "exuvia", "exuviae", "shell", "carapace"}
SOME_CRABS = "male part mm cm"  # in the heading of a count that is not of them all
_YEARS = 1900, 2200  # that a number may be
_FEW_COUNTS = 5  # above 1: fewer may run 1, 2, 3 within a trap by chance
# These bound the time of the search for a total's parts.
_ROWS_FITTED = 5000
_PARTS_TRIED = 6

Scorer = Callable[[Column, Layout], int]  # given the roles before it


class Role(NamedTuple):
    """A column's role: its `meaning` in a question to the user, and its scorer."""

    meaning: str
    score: Scorer


def is_dated(c: Column) -> bool:
    """Whether it holds dates of the trapping, and not of the bookkeeping."""
    return not c.says_any("clerical") and c.holds_dates


def _pull_date(c: Column, layout: Layout) -> int:
    is_end = c.says_any("pull") or (c.says_any("out") and not c.says_any("set"))
    if not (is_end and is_dated(c)):
        return 0
    return 1 if {"check", "checked"} & set(words(c.heading)) else 2


def _date(c: Column, layout: Layout) -> int:
    if not (c.says_any("date time day set month") and is_dated(c)):
        return 0
    if c.says_any("set in"):
        return 3
    return 2 if c.says_only("date time string") else 1


def _year(c: Column, layout: Layout) -> int:
    if c.says == {"other"} and words(c.heading) == ("season",):
        return c.share(lambda text: _whole(text, *_YEARS)) > NEARLY_ALL
    return _is_part(c, "year", lambda text: _whole(text, 0, 99) or _whole(text, *_YEARS))


def _day(c: Column, layout: Layout) -> int:
    return not layout.has_any("date") and _is_part(c, "day", lambda text: _whole(text, 1, 31))


def _month(c: Column, layout: Layout) -> int:
    return not layout.has_any("date") and _is_part(c, "month", month_number)


def _is_part(c: Column, part: str, is_one: Callable[[str], object]) -> bool:
    said = c.says_any(part) or (part == "month" and c.says == {"mm"})
    is_part = c.says_only(f"{part} set trap catch number id") or c.says in (
        {"mm"},
        {"day", "month"},
    )
    return said and is_part and c.share(is_one) >= MOST


def _whole(text: str, low: int, high: int) -> bool:
    digits = text.removesuffix(".0")
    return digits.isdecimal() and len(digits) < 5 and low <= int(digits) <= high


def _trap_days(c: Column, layout: Layout) -> int:
    if c.says_any("rate catch crab green soak amount") or not c.holds_amounts:
        return 0
    if c.says_any("trap traps effort") and c.says_any("days hours") and not c.says_any("set pull"):
        is_a_product = c.says_first("trap", "days") or c.says_first("trap", "hours")
        return 2 if c.says_any("effort") or is_a_product else 0
    has_units = c.share(lambda text: re.search("[a-zA-Z]$", text))
    return c.says_any("effort") and c.says_only("effort total trap") and not has_units


def _traps(c: Column, layout: Layout) -> int:
    if c.says_any("effort") and c.share(lambda text: meanings(text) == ["traps"]) > MOST:
        return 2
    if c.says_any("traps") and "per" in words(c.heading):
        is_named = c.says_only("traps rate string station set site number")
    else:
        is_named = c.says_only("traps trap sets set pull number count total effort gear status")
    is_many = (
        c.says_any("traps sets") or c.says_first("number", "trap") or {"trap", "count"} <= c.says
    )
    if not (is_many and is_named and c.holds_amounts) or names_a_fault(c):
        return 0
    if c.share(lambda text: ":" in text) > MOST:
        return 0
    return 2 if c.says_any("traps trap") else not c.counts_up


def names_a_fault(c: Column) -> bool:
    return not FAULTS.isdisjoint(words(c.heading))


def _soak(c: Column, layout: Layout) -> int:
    if c.says_any("rate date amount") or not c.holds_amounts:
        return 0
    if c.says_any("effort") and c.share(lambda t: meanings(t) in (["hours"], ["days"])) > MOST:
        return 1
    if c.says_any("soak"):
        return 0 if c.says_any("set pull") and c.may_be_clock else 2
    plain = "days hours minutes number set out in water status total time trap traps"
    is_of_the_day = words(c.heading)[:1] in [("hr",), ("h",)] or "hour" in words(c.heading)
    return c.says_any("days hours") and c.says_only(plain) and not is_of_the_day


def _trap_type(c: Column, layout: Layout) -> int:
    if c.says_any("other animal notes species catch site location"):
        return 0
    named = c.share(trap_named)
    if c.says_any("trap traps gear") and (c.says_any("type") or (named and c.says == {"trap"})):
        return 6 if named else 4
    is_said = c.says_any("gear method type") and c.says_only("gear method type id catch trap")
    if is_said and named:
        return 5
    if is_said:
        return 0 if c.says_any("type") else 2
    is_bait = c.share(lambda text: trap_named(text) == "shrimp") == named < NEARLY_ALL
    return 3 if named > MOST and not is_bait else 0


def _trap_id(c: Column, layout: Layout) -> int:
    if not (c.says_any("trap") and c.says_only("trap id number tag string station set")):
        return 0
    is_numbered = c.share(re.compile(r"\d").search) >= MOST
    only_types = c.share(trap_named) > SOME and not is_numbered
    if only_types or c.holds_dates:
        return 0
    return 2 if c.says_any("id number") else 1


def _site(c: Column, layout: Layout) -> int:
    if c.says_any("other latitude longitude notes type trap status") or c.holds_dates:
        return 0
    if c.says_any("site") and c.says_only("site id number"):
        return 5 if len(c.counts) > 1 else 4
    if c.holds_numbers and c.share(lambda text: "." in text) > MOST:  # a position, or an area
        return 0
    if c.says_any("location") and c.says_only("location id"):
        return 3
    if c.says_any("site location") and c.holds_labels:
        return 2
    # Numbered stations are more often places within one site.
    return c.says_any("station") and c.says_only("station id") and c.holds_names


def _site_name(c: Column, layout: Layout) -> int:
    """The score of a column of names that go one to one with the site's codes."""
    site = layout.roles.get("site")
    if not site or site.holds_names or not c.holds_names:
        return 0
    if not (_site(c, layout) or words(c.heading) == ("name",)):
        return 0
    both = site.text.ne("") & c.text.ne("")
    pairs = site.cells[both].groupby([site.cells, c.cells], observed=True).size()
    return all(pairs.groupby(level=i).max().sum() > NEARLY_ALL * both.sum() for i in (0, 1))


def _set_id(c: Column, layout: Layout) -> int:
    is_said = c.says_any("set string station") or words(c.heading)[:1] == ("haul",)
    return is_said and c.says_only("set pull string station id number") and not c.holds_dates


def _species(c: Column, layout: Layout) -> int:
    if c.names_each_row:
        return 0
    has_name = c.share(is_green_crab) > 0
    if c.says_any("species") and c.says_only("species id catch crab") and not c.holds_yes_no:
        return 3 if has_name else 2
    # Under any other heading, it takes cells that name green crab beside other animals.
    if not has_name or c.says_any("notes other animal"):
        return 0
    return c.says_any("species") or c.share(is_animal) > NEARLY_ALL


def _notch_width(c: Column, layout: Layout) -> int:
    is_mark = "v" in words(c.heading) or "vnotch" in words(c.heading)  # as cut in a lobster's tail
    return c.says_any("notch") and not is_mark and c.holds_widths


def _width(c: Column, layout: Layout) -> int:
    others = "rate length trap type notch other animal scale minutes"
    if c.says_any(others) or "sample" in words(c.heading):
        return 0
    is_size = c.says_any("size") and c.says_only("size crab green male mm cm")
    is_plain = c.says_only("width crab green male part mm cm")
    is_blank = c.counts.empty and not layout.has_any("notch_width")
    if not ((c.says_any("width") or is_size) and (c.holds_widths or is_blank)):
        return 0
    return 3 if c.says_any("width") and is_plain else 2


def _unmeasured(c: Column, layout: Layout) -> int:
    is_else = c.says_any("trap traps days hours other animal rate")
    return c.says_any("unmeasured") and not is_else and c.holds_amounts


def _sex(c: Column, layout: Layout) -> int:
    return c.says_any("sex") and c.says_only("sex crab green id male")


def _count(c: Column, layout: Layout) -> int:
    """The score of a count. Green crabs by name come before crabs, and all before some."""
    if c.says_any("rate length width size id tag other animal measured date non not"):
        return 0
    is_plain = c.says_any("count catch total crab number male") and c.says_only(
        "count catch total crab number male part pull trap in"
    )
    is_traps = c.says_only("trap number pull") and c.says_any("trap pull")
    if not (c.says_any("green") or (is_plain and not is_traps)) or not could_count(c, layout):
        return 0
    if c.says_any(SOME_CRABS):
        return 2 if c.says_any("green") else 1
    if is_numbering(c) and (c.may_be_serial or c.counts_up):
        return 0
    if is_numbering(c) and not c.says_any("green"):
        return 3
    if c.says_any("green"):
        return 0 if _totals_a_column(c, _parts_of(c, layout), layout) else 5
    return 0 if is_total(c, layout) else 4


def could_count(c: Column, layout: Layout) -> bool:
    """Whether its cells could be counts: not codes or money, nor numbers that label the crabs.

    A heading such as "Crab #" lets fewer cells show that they are labels.
    """
    if not c.holds_amounts or c.is_serial or is_a_code(c, layout):
        return False
    if c.holds_money and not c.says_any("count number crab green"):
        return False
    if not (layout.has_widths or layout.has_any("sex") or layout.is_catch):
        return True
    values = c.values.dropna()
    if is_numbering(c) and (c.may_be_serial or (c.never_repeats and len(values) > LONG_RUN)):
        return False
    if (values > 1).sum() < (1 if is_numbering(c) else _FEW_COUNTS):
        return True
    for groups in layout.sets, layout.groups():
        if (values.groupby(groups).rank(method="first") == values).mean() > ALL_BUT_SLIPS:
            return False
    return True


def is_a_code(c: Column, layout: Layout) -> bool:
    """Whether its numbers are codes, and its heading does not say outright that it counts crabs."""
    if c.says_any("count catch crab green") and not is_numbering(c):
        return False
    return c.holds_codes or grain.is_fixed_by_the_site(c, layout)


def is_numbering(c: Column) -> bool:
    """Whether its heading is like "Crab number", and not "Number of crabs"."""
    is_last = c.says == {"number"} or any(c.says_first(w, "number") for w in ("crab", "green"))
    return is_last and not c.says_any("count catch total")


def _parts_of(c: Column, layout: Layout) -> list[Column]:
    """The columns of counts that this one might add up."""
    taken = [c, *(column for role, column in layout.roles.items() if role != "count")]
    return [
        other
        for other in layout.columns
        if other not in taken
        and other.says_at_most("count catch total number crab green animal species other male part")
        and other.holds_whole_numbers
        and other.numbers.any()
        and (other.values > c.values).mean() < RARE
    ]


def is_total(c: Column, layout: Layout) -> bool:
    """Whether it adds up other columns that are not just sexes or sizes, or one column's rows."""
    if not (parts := _parts_of(c, layout)):
        return False
    table = np.nan_to_num(
        [column.values.to_numpy()[:_ROWS_FITTED] for column in (c, *parts)], posinf=0
    )
    weights = np.linalg.lstsq(table[1:].T, table[0])[0]
    fitted = [part for part, weight in zip(parts, weights, strict=True) if round(weight) >= 1]
    tried = parts[:_PARTS_TRIED]
    for run in [parts, fitted, *combinations(tried, len(tried) - 1)]:
        is_mixed = any(part.says and not part.says_any(SOME_CRABS) for part in run)
        if len(run) > 1 and is_mixed and c.is_sum_of(run):
            return True
    return _totals_a_column(c, parts, layout)


def _totals_a_column(c: Column, parts: list[Column], layout: Layout) -> bool:
    """Whether it is a running total of one of them, or each visit's total."""
    for part in (p.values for p in parts if not c.values.equals(p.values)):
        by_visit = part.groupby(layout.visits("site")).transform("sum")
        if c.values.equals(part.cumsum()) or c.values.equals(by_visit):
            return True
    return False


def _presence(c: Column, layout: Layout) -> int:
    if c.says_any("occurrence"):
        return c.share(lambda text: text.casefold() in ("present", "absent")) > NEARLY_ALL
    labels = {str(text).casefold() for text in c.counts.index[:9]}
    return bool(labels & {"live", "alive"} and labels & NOT_THERE)


def counts_faulty_traps(c: Column, layout: Layout) -> bool:
    """Whether it says how many of a row's traps failed, and not whether they all did."""
    traps = layout.roles.get("traps")
    count = layout.roles.get("count")
    is_said = c.says_any("status") or names_a_fault(c)
    is_of_traps = c.says_at_most("status trap traps number count total gear")
    if not (traps and is_said and is_of_traps and c.holds_amounts and c.numbers.any()):
        return False
    if c.holds_flags and not c.says_any("traps number count"):
        is_partly_fished = count and ((c.values > 0) & (count.values > 0)).any()
        if not (is_partly_fished and names_a_fault(c) and traps.values.median() > 1):
            return False
    return (c.values > traps.values).mean() < RARE


def _status(c: Column, layout: Layout) -> int:
    if c.says_any("notes other animal crab occurrence clerical") or len(c.counts) > MAX_LABELS:
        return 0
    if counts_faulty_traps(c, layout):
        return 0
    if c.says_any("status") and not c.says_any("traps") and c.holds_flags and len(c.counts) > 1:
        return 2
    if c.says_any("status") and (
        c.says_any("trap gear set") or {"usability", "usable", "lost"} & set(words(c.heading))
    ):
        return 0 if c.says_any("traps") else 2
    if c.holds_faults and (c.says_any("status trap gear") or c.holds_labels):
        return 1
    is_a_flag = c.says_at_most("set pull trap status") and (c.holds_flags or len(c.counts) == 1)
    is_of_the_catch = {"empty", "any", "present", "presence"} & set(words(c.heading))
    return bool(is_a_flag and not is_of_the_catch and grain.picks_out_zeros(c, layout))


def _position(name: str, in_metres: str, axis: str, most: int) -> Scorer:
    def score(c: Column, layout: Layout) -> int:
        if c.says_any("rate days hours soak"):
            return 0
        is_named = c.says_any(name)
        said = words(c.heading)
        if not (is_named or {axis, *in_metres.split()} & set(said)):
            return 0
        limit = 360 if is_named else most  # a programme's reader asks about swapped positions
        if c.share(lambda text: abs(degrees(text)) <= limit and not text.isdecimal()) > MOST:
            return 4 if is_named else 3
        if c.holds_metres:
            return 2
        return is_named and not c.says_any("minutes")  # so that each site gets its warning

    return score


def _utm_zone(c: Column, layout: Layout) -> int:
    is_needed = layout.has_any("latitude") and layout.roles["latitude"].holds_metres
    return is_needed and "zone" in words(c.heading) and c.share(utm_zone) > MOST


# Earlier roles choose first, so "Trap Set Date" is a date and "Number of traps" no count of crabs.
ROLES = {
    "pull_date": Role("the date pulled", _pull_date),
    "date": Role("the date set", _date),
    "year": Role("the year", _year),
    "day": Role("the day of the month", _day),
    "month": Role("the month", _month),
    "trap_days": Role("trap-days in all", _trap_days),
    "traps": Role("the number of traps", _traps),
    "soak": Role("the soak", _soak),
    "trap_type": Role("the trap type", _trap_type),
    "trap_id": Role("the trap number or name", _trap_id),
    "site": Role("the site", _site),
    "site_name": Role("the name of a site that has a code", _site_name),
    "set_id": Role("the set or string", _set_id),
    "species": Role("the species", _species),
    "notch_width": Role("the width between notches", _notch_width),
    "width": Role("the carapace width", _width),
    "unmeasured": Role("further crabs, not measured", _unmeasured),
    "sex": Role("the crab's sex", _sex),
    "count": Role("the number of crabs", _count),
    "presence": Role("present, absent or a moult", _presence),
    "status": Role("the trap's status", _status),
    "latitude": Role("the latitude", _position("latitude", "northing northings north", "y", 90)),
    "longitude": Role("the longitude", _position("longitude", "easting eastings east", "x", 180)),
    "utm_zone": Role("the UTM zone", _utm_zone),
}

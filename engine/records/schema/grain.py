"""The grain of a table: what one row is, and so which columns belong to something larger.

A row may be a crab, a species or size class in a trap, a check, a set, a string or a visit. A visit
is one day at one site. A column that is constant within it belongs to it, and counts once.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from engine.records.parsing.cells import Column
from engine.records.parsing.words import meanings, words
from engine.records.schema.layout import Layout, remembered
from engine.records.settings import Evidence
from engine.records.thresholds import (
    ALL_BUT_SLIPS,
    LONGEST_USUAL_SOAK_DAYS,
    MAX_LABELS,
    MIN_REPEATS,
    MOST,
    NEARLY_ALL,
    RARE,
    SOME,
    UNLIKELY,
)

ROW = "row"
VISIT = "visit"
_IN_STEP = 0.8  # the rank correlation of a catch's weight with its count is higher
_SIZE_RANGE = re.compile(r"[<>≤≥]=? ?\d+ ?([mc]m)?|\d+ ?([-–] ?\d+|\+) ?([mc]m)?")


class Repeated(NamedTuple):
    """A column that may belong to the visit. `visits` numbers the rows that would share it."""

    column: Column
    visits: pd.Series
    belongs_to: str  # ROW or VISIT, as the evidence lies
    evidence: Evidence


def is_constant_within(column: Column, groups: pd.Series) -> bool:
    """Whether groups of several rows are common, and all but slips have one value."""
    size = groups.map(groups.value_counts())
    is_shared = (size > 1) & column.text.ne("")
    if is_shared.mean() < SOME:
        return False
    kinds = column.cells[is_shared].groupby(groups).nunique()
    return (kinds == 1).mean() >= ALL_BUT_SLIPS


def tells_apart(column: Column, groups: pd.Series) -> bool:
    """Whether the rows of a group each have a different value."""
    later = groups.duplicated()
    again = pd.DataFrame({"group": groups, "cell": column.cells}).duplicated()
    return bool(later.any()) and again[later].mean() <= RARE


def is_fixed_by_the_site(column: Column, file: Layout) -> bool:
    """Whether it differs between sites, and never between one site's visits: a code, or an area."""
    site = file.roles.get("site")
    if not site or site is column or 0 in column.numbers or len(column.counts) < MIN_REPEATS:
        return False
    once = ~file.visits("site").duplicated()
    by_site = column.cells[once].groupby(site.cells, observed=True).agg(["size", "nunique"])
    revisited = by_site[by_site["size"] > 1]
    if len(revisited) < MIN_REPEATS or (revisited["nunique"] != 1).any():
        return False
    return bool((column.cells.groupby(site.cells).nunique() <= 1).all())


@remembered
def has_a_row_for_each_species(file: Layout) -> bool:
    """Whether a set's rows are already told apart, each being one species' count."""
    is_counted = file.has("species") and file.has("count")
    return is_counted and tells_apart(file.roles["species"], file.sets)


def names_a_class(column: Column) -> bool:
    """Whether its labels are sizes, sexes or stages."""

    def is_class(label: str) -> bool:
        return bool(_SIZE_RANGE.fullmatch(label)) or {"male", "part"} >= set(meanings(label) or "?")

    is_said = column.says_any("size sex") or {"stage", "class"} & set(words(column.heading))
    return 1 < len(column.counts) <= MAX_LABELS and bool(is_said or column.share(is_class) > MOST)


@remembered
def repeated_effort(file: Layout) -> Repeated | None:
    """The number of traps or trap-days, if it may be a visit's, written on each of its rows."""
    effort = file.roles.get("traps") or file.roles.get("trap_days")
    if not effort or file.is_catch:
        return None
    if file.has("trap_id"):
        return _beside_named_traps(effort, file) if effort.values.median() > 1 else None
    is_merged_anyway = file.is_per_crab and not file.has_catch
    return None if is_merged_anyway else _beside_classes(effort, file)


def _beside_named_traps(effort: Column, file: Layout) -> Repeated | None:
    """It is the visit's if it counts the visit's traps, checks or nights."""
    groupings = [(), ("set_id",), ("trap_type",), ("set_id", "trap_type")]
    for visits in (file.visits("site", *roles) for roles in groupings):
        if is_constant_within(effort, visits):
            break
    else:
        return None
    traps = file.groups("trap_type", "trap_id", "set_id", dated=False)
    listed = traps.groupby(visits).transform("nunique")
    rows = visits.map(visits.value_counts())
    amount = effort.values
    nights = _nights(file)
    if ((listed > 1) & (listed <= amount)).mean() <= MOST:
        return None
    is_exact = (amount == listed) | (amount == rows) | (amount == listed * nights)
    if amount[is_exact].nunique() >= MIN_REPEATS and is_exact.mean() > NEARLY_ALL:
        return Repeated(effort, visits, VISIT, Evidence.FAVOURS)
    if effort.says_any("days hours") and (
        amount.median() <= LONGEST_USUAL_SOAK_DAYS or effort.says_any("hours")
    ):
        return None  # each trap's own soak
    if is_exact.mean() > MOST:
        return Repeated(effort, visits, VISIT, Evidence.LEANS)
    if is_exact.mean() > SOME or amount.median() > LONGEST_USUAL_SOAK_DAYS:
        return Repeated(effort, visits, VISIT, Evidence.DIVIDED)
    return Repeated(effort, visits, ROW, Evidence.FAVOURS) if file.has("traps") else None


def _nights(file: Layout) -> pd.Series | float:
    if {"date", "pull_date"} <= file.roles.keys():
        return days_between(file.roles["date"], file.roles["pull_date"])
    return file.roles["soak"].values if file.has("soak") else 1


def _beside_classes(effort: Column, file: Layout) -> Repeated | None:
    """It is the visit's if the visit's rows are classes of its catch, and not more of its traps."""
    visits = file.sets
    if file.has_catch or not is_constant_within(effort, visits):
        return None
    others = [*file.unused, *filter(None, [file.roles.get("sex")])]
    keys = [c for c in others if c.filled > NEARLY_ALL and tells_apart(c, visits)]
    if any(map(names_a_class, keys)):
        return Repeated(effort, visits, VISIT, Evidence.FAVOURS)
    if not effort.values.median() > 1:  # a row for each trap
        return None
    has_labels = any(c.holds_labels for c in keys)
    if _chance_of_agreeing(effort, visits) > UNLIKELY:
        return Repeated(effort, visits, ROW, Evidence.FAVOURS) if has_labels else None
    is_named = any(c.says_any("id number trap string station location") for c in keys)
    is_placed = file.has("latitude") and tells_apart(file.roles["latitude"], visits)
    evidence = Evidence.FAVOURS if is_named or is_placed else Evidence.DIVIDED
    return Repeated(effort, visits, ROW, evidence)


def _chance_of_agreeing(column: Column, groups: pd.Series) -> float:
    """That each group's rows would agree, if each were drawn from the whole column."""
    shares = column.counts / column.counts.sum()
    return float((shares**2).sum() ** (groups.duplicated() & column.values.ne(0)).sum())


@remembered
def repeated_count(file: Layout) -> Repeated | None:
    """The number of crabs, if it may be a visit's, written beside each of its traps."""
    count = file.roles.get("count")
    if not count or file.is_per_crab or not file.has("trap_id"):
        return None
    if len(count.counts) < MIN_REPEATS:
        return None
    visits = file.visits("site")
    is_telling = visits[(count.values > 1) & visits.duplicated()].nunique() >= MIN_REPEATS
    if is_telling and is_constant_within(count, visits):
        is_luck = _chance_of_agreeing(count, visits) > UNLIKELY
        return None if is_luck else Repeated(count, visits, VISIT, Evidence.DIVIDED)
    return None


def days_between(first: Column, second: Column) -> pd.Series:
    """Days from one column to another, in the order of day and month that brings them close."""
    gaps = [(second.days(day_first) - first.days(day_first)).dt.days for day_first in (False, True)]
    return max(gaps, key=lambda gap: gap.abs().le(LONGEST_USUAL_SOAK_DAYS).sum())


def comes_just_after(first: Column, second: Column) -> bool:
    """Whether the second column's dates are a night or a few after the first's, as a pull's are."""
    gap = days_between(first, second).dropna()
    is_a_soak = gap.between(0, LONGEST_USUAL_SOAK_DAYS).mean() > NEARLY_ALL and gap.median() > 0
    return is_a_soak and len(first.counts) >= MIN_REPEATS


@remembered
def date_of_checks(file: Layout) -> Column | None:
    """Where a row is one check of a set: the dates, from set to pull, that tell its rows apart."""
    if not {"date", "pull_date", "trap_id"} <= file.roles.keys():
        return None
    start = file.roles["date"]
    end = file.roles["pull_date"]
    for column in filter(lambda c: c.holds_dates, file.unused):
        is_within = days_between(start, column).between(0, days_between(start, end))
        varies = (column.cells.groupby(file.sets).nunique() > 1).any()
        if varies and is_within.mean() > NEARLY_ALL:
            return column
    return None


def picks_out_zeros(flag: Column, file: Layout) -> str | None:
    """The mark, in a column of two, that stands only beside zero catches, and not by luck.

    One that stands beside all of them only says that the trap was empty.
    """
    count = file.roles.get("count")
    marks = flag.text.unique()
    if not count or len(marks) != len("yn") or is_fixed_by_the_site(flag, file):
        return None
    is_zero = ~(count.values > 0)
    for mark in filter(None, marks):
        is_marked = flag.text.eq(mark)
        marked = is_marked.sum()
        zeros = is_zero.sum()
        if is_zero[is_marked].mean() < ALL_BUT_SLIPS or marked > NEARLY_ALL * zeros:
            continue
        if _chance_all_among(is_zero[is_marked].sum(), zeros, len(is_zero)) < UNLIKELY:
            return mark
    return None


def _chance_all_among(drawn: int, wanted: int, rows: int) -> float:
    """The hypergeometric chance that rows drawn at random are all among those wanted."""
    falling = special.gammaln(np.array([wanted, rows]) + 1)
    falling -= special.gammaln(np.array([wanted, rows]) - drawn + 1)
    return float(np.exp(falling[0] - falling[1]))


@remembered
def weight_of_the_catch(file: Layout) -> Column | None:
    """An unused column that rises and falls with the count, but is above zero where that is not."""
    count = file.roles.get("count")
    if not count:
        return None
    has_crabs = count.values > 0
    for column in file.unused:
        if column.says_any("animal other") or not column.holds_amounts:
            continue
        has_amount = column.values > 0
        if not (has_amount & ~has_crabs).any():
            continue
        if {"weight", "biomass", "kg", "lb", "lbs", "pounds", "g"} & set(words(column.heading)):
            if column.says_at_most("rate green crab catch total"):
                return column
        elif not (column.holds_whole_numbers or has_amount.all() or column.says & _PLAIN):
            in_step = column.values[has_crabs].rank().corr(count.values[has_crabs].rank())
            if has_amount[has_crabs].mean() > NEARLY_ALL and in_step > _IN_STEP:
                return column
    return None


_PLAIN = {"rate", "width", "size", "length", "soak", "hours", "days"}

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
from engine.records.schema.layout import Layout, memoised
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


def is_fixed_by_the_site(column: Column, layout: Layout) -> bool:
    """Whether it differs between sites, and never between one site's visits: a code, or an area."""
    site = layout.roles.get("site")
    if not site or site is column or 0 in column.numbers or len(column.counts) < MIN_REPEATS:
        return False
    once = ~layout.visits("site").duplicated()
    by_site = column.cells[once].groupby(site.cells, observed=True).agg(["size", "nunique"])
    revisited = by_site[by_site["size"] > 1]
    if len(revisited) < MIN_REPEATS or (revisited["nunique"] != 1).any():
        return False
    return bool((column.cells.groupby(site.cells).nunique() <= 1).all())


@memoised
def has_a_row_for_each_species(layout: Layout) -> bool:
    """Whether a set's rows are already told apart, each being one species' count."""
    is_counted = layout.has_any("species") and layout.has_any("count")
    return is_counted and tells_apart(layout.roles["species"], layout.sets)


def names_a_class(column: Column) -> bool:
    """Whether its labels are sizes, sexes or stages."""

    def is_class(label: str) -> bool:
        return bool(_SIZE_RANGE.fullmatch(label)) or {"male", "part"} >= set(meanings(label) or "?")

    is_said = column.says_any("size sex") or {"stage", "class"} & set(words(column.heading))
    return 1 < len(column.counts) <= MAX_LABELS and bool(is_said or column.share(is_class) > MOST)


@memoised
def repeated_effort(layout: Layout) -> Repeated | None:
    """The number of traps or trap-days, if it may be a visit's, written on each of its rows."""
    effort = layout.roles.get("traps") or layout.roles.get("trap_days")
    if not effort or layout.is_catch:
        return None
    if layout.has_any("trap_id"):
        return _beside_named_traps(effort, layout) if effort.values.median() > 1 else None
    is_merged_anyway = layout.is_per_crab and not layout.has_catch
    return None if is_merged_anyway else _beside_classes(effort, layout)


def _beside_named_traps(effort: Column, layout: Layout) -> Repeated | None:
    """Effort beside named traps is the visit's if it counts its traps, checks or nights."""
    groupings = [(), ("set_id",), ("trap_type",), ("set_id", "trap_type")]
    for visits in (layout.visits("site", *roles) for roles in groupings):
        if is_constant_within(effort, visits):
            break
    else:
        return None
    traps = layout.groups("trap_type", "trap_id", "set_id", dated=False)
    listed = traps.groupby(visits).transform("nunique")
    rows = visits.map(visits.value_counts())
    amount = effort.values
    nights = _nights(layout)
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
    return Repeated(effort, visits, ROW, Evidence.FAVOURS) if layout.has_any("traps") else None


def _nights(layout: Layout) -> pd.Series | float:
    if {"date", "pull_date"} <= layout.roles.keys():
        return days_between(layout.roles["date"], layout.roles["pull_date"])
    return layout.roles["soak"].values if layout.has_any("soak") else 1


def _beside_classes(effort: Column, layout: Layout) -> Repeated | None:
    """Effort on several rows is the visit's if those are classes of its catch, not more traps."""
    visits = layout.sets
    if layout.has_catch or not is_constant_within(effort, visits):
        return None
    others = [*layout.unused, *filter(None, [layout.roles.get("sex")])]
    keys = [c for c in others if c.filled > NEARLY_ALL and tells_apart(c, visits)]
    if any(map(names_a_class, keys)):
        return Repeated(effort, visits, VISIT, Evidence.FAVOURS)
    if not effort.values.median() > 1:  # a row for each trap
        return None
    has_labels = any(c.holds_labels for c in keys)
    if _chance_of_agreeing(effort, visits) > UNLIKELY:
        return Repeated(effort, visits, ROW, Evidence.FAVOURS) if has_labels else None
    is_named = any(c.says_any("id number trap string station location") for c in keys)
    is_placed = layout.has_any("latitude") and tells_apart(layout.roles["latitude"], visits)
    evidence = Evidence.FAVOURS if is_named or is_placed else Evidence.DIVIDED
    return Repeated(effort, visits, ROW, evidence)


def _chance_of_agreeing(column: Column, groups: pd.Series) -> float:
    """The probability that each group's rows would agree, if drawn from the whole column."""
    shares = column.counts / column.counts.sum()
    return float((shares**2).sum() ** (groups.duplicated() & column.values.ne(0)).sum())


@memoised
def repeated_count(layout: Layout) -> Repeated | None:
    """The number of crabs, if it may be a visit's, written beside each of its traps."""
    count = layout.roles.get("count")
    if not count or layout.is_per_crab or not layout.has_any("trap_id"):
        return None
    if len(count.counts) < MIN_REPEATS:
        return None
    visits = layout.visits("site")
    is_telling = visits[(count.values > 1) & visits.duplicated()].nunique() >= MIN_REPEATS
    if is_telling and is_constant_within(count, visits):
        may_be_chance = _chance_of_agreeing(count, visits) > UNLIKELY
        return None if may_be_chance else Repeated(count, visits, VISIT, Evidence.DIVIDED)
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


@memoised
def date_of_checks(layout: Layout) -> Column | None:
    """The column of dates that tells a set's rows apart, if each row is one check of it."""
    if not {"date", "pull_date", "trap_id"} <= layout.roles.keys():
        return None
    start = layout.roles["date"]
    end = layout.roles["pull_date"]
    for column in filter(lambda c: c.holds_dates, layout.unused):
        is_within = days_between(start, column).between(0, days_between(start, end))
        varies = (column.cells.groupby(layout.sets).nunique() > 1).any()
        if varies and is_within.mean() > NEARLY_ALL:
            return column
    return None


def picks_out_zeros(flag: Column, layout: Layout) -> str | None:
    """The mark, in a column of two, that stands only beside zero catches, and not by chance.

    One that stands beside all of them only says that the trap was empty.
    """
    count = layout.roles.get("count")
    marks = flag.text.unique()
    if not count or len(marks) != len("yn") or is_fixed_by_the_site(flag, layout):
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


@memoised
def weight_of_the_catch(layout: Layout) -> Column | None:
    """An unused column that rises and falls with the count, but is above zero where that is not."""
    count = layout.roles.get("count")
    if not count:
        return None
    has_crabs = count.values > 0
    for column in layout.unused:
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

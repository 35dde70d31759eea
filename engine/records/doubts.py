"""Where a file's columns leave its totals in doubt, or cannot give them at all."""

from collections.abc import Iterator

import numpy as np

from engine.errors import InputError
from engine.records import roles
from engine.records.cells import Column
from engine.records.roles import ROLES, Layout
from engine.records.words import meanings, trap_named
from engine.records.workbook import UNSAVED
from engine.tables import is_missing, to_numbers

_NAMING = ("trap_id", "set_id", "traps", "trap_days")
# Headings that say what they hold, and that it is neither effort nor a site.
_HARMLESS = (
    "amount other notes clerical sex male part tag crab green species width size rate scale catch"
)


def further(column: Column, chosen: dict[str, Column]) -> tuple[list[str], str | None]:
    """What an unused column may add to the crabs, and the answer if it is plain."""
    if "width" in chosen and roles.width(column) >= roles.width(first := chosen["width"]) > 0:
        is_copy = is_missing(column.cells).equals(is_missing(first.cells))  # rounded, or in cm
        if column.says == first.says:  # CW1, CW2 and so on; or two readings of each crab
            return ["width"], None if is_copy else "width"
        return ([], None) if is_copy and not column.says_any("male") else (["width"], None)
    if (
        "traps" in chosen
        and column.says_any("status")
        and column.holds_numbers
        and column.numbers.any()
    ):
        return ["lost"], None
    if "count" not in chosen:
        return [], None
    if column.says_any("scale") and column.share(lambda t: t[0] in "0123456789." and t not in "01"):
        return ["times", "fraction"], None
    if chosen["count"].says_any("male part mm cm") and roles.count(column) in (1, 2):
        by_sex = all(
            c.says_any("male") and not c.says_any("part") for c in (column, chosen["count"])
        )
        return ["count"], "count" if by_sex else None
    return [], None


def lacking(layout: Layout, is_catch: bool, has_catch: bool) -> Iterator[tuple[str, str]]:
    """The roles without which the file cannot be read, each with a hint."""
    if is_catch:
        if not layout.is_dated and not {"trap_id", "set_id"} & layout.roles.keys():
            yield "date", ""
        return
    if not layout.is_dated:
        yield "date", ""
    if has_catch:
        return
    if not layout.is_per_crab and "count" not in layout.roles:
        yield "count", "If the catch is kept apart, give the catch file too. "
    if layout.is_per_crab and layout.roles.keys().isdisjoint(_NAMING):
        yield "trap_id", "If this only lists crabs, give it as the catch file, with the effort. "


def doubted(layout: Layout, is_catch: bool, has_catch: bool) -> Iterator[tuple[str, Column]]:
    """Roles that an unused column may hold, where that would change the totals."""
    has, strangers = layout.roles, [c for c in layout.unused if not c.says_any(_HARMLESS)]
    for column in layout.unused:
        for role in "count", "traps":
            if role in has and _is_rival(role, column, has[role]):
                yield role, column
    if is_catch:
        return
    lacks_soak = (
        has.keys().isdisjoint(["soak", "trap_days"]) and not {"date", "pull_date"} <= has.keys()
    )
    lacks_traps = has.keys().isdisjoint(["traps", "trap_days"])
    for column in layout.unused:
        if column.says == {"amount"}:  # Darwin Core's sampleSizeValue, whose unit stands beside it
            units = {
                w
                for c in layout.unused
                if c.says_any("other")
                for t in c.counts.index[:5]
                for w in meanings(t)
            }
            is_time = bool(units & {"days", "hours"})
            role = "traps" if not is_time else "trap_days" if "trap" in units else "soak"
            if role not in has:
                yield role, column
    for column in reversed(strangers):
        is_amount = _is_amount(column)
        if roles.is_dated(column):
            used = has.get("date") or has.get("pull_date")
            if lacks_soak and (
                not used or (column.cells.astype(str) != used.cells.astype(str)).any()
            ):
                yield "date" if "pull_date" in has or not layout.is_dated else "pull_date", column
        elif (column.says_any("effort traps") and lacks_traps) or (
            is_amount and lacks_traps and "trap_id" not in has and not (column.numbers % 1).any()
        ):
            yield "traps", column
        elif lacks_soak and (
            column.says_any("soak days hours") or (is_amount and _is_like_a_soak(column))
        ):
            yield "soak", column
        elif "site" not in has and _is_like_a_site(column, has):
            yield "site", column
    if "traps" in has and "trap_id" in has and _counts_its_string(has):
        yield "traps", has["traps"]
    # "Effort" beside a soak may be the number of traps, and not their days in all.
    effort, soak = has.get("trap_days"), has.get("soak")
    is_bare = effort and effort.says == {"effort"} and has.keys().isdisjoint(["traps", "trap_id"])
    if is_bare and effort and soak and not np.array_equal(effort.numbers, soak.numbers):
        yield "traps", effort


def _is_amount(column: Column) -> bool:
    """Numbers above zero, which neither name something nor tell the time."""
    if column.says_any("id site location string year month day status") or column.filled <= 0.5:
        return False
    if not (column.holds_numbers and column.numbers.size) or column.counts_up:
        return False
    is_clock = column.share(lambda text: ":" in text)
    return not is_clock and 0 < column.numbers.min() <= column.numbers.max() <= 2000


def _is_rival(role: str, column: Column, chosen: Column) -> bool:
    """Whether two columns fit a role equally well, and disagree."""
    fit = ROLES[role].fit
    if fit(column) != fit(chosen) or column.says_any("male part mm cm") or column.counts_up:
        return False
    if chosen.says_any("total") and not column.says_any("total"):
        return False
    return not to_numbers(column.cells).equals(to_numbers(chosen.cells))


def _is_like_a_soak(column: Column) -> bool:
    """A night or a few, or about a day in hours."""
    if column.says_any("number set") or set(column.numbers) == {1}:  # which would change nothing
        return False
    typical = np.median(column.numbers)
    return column.says_any("time") or (
        column.filled > 0.9 and (column.numbers.max() <= 7 or 18 <= typical <= 28)
    )


def _is_like_a_site(column: Column, has: dict[str, Column]) -> bool:
    """Labels that differ between days or reuse a trap's name, but not between one trap's crabs."""
    if (
        column.says_any("type method time status string set trap gear month day")
        or not column.holds_labels
    ):
        return False
    when = [
        has[role].cells for role in ("date", "pull_date", "year", "month", "day") if role in has
    ]
    if not when:
        return False
    by_day = column.cells.groupby(when, observed=True).nunique()
    if (by_day == 1).mean() > 0.5:
        return True
    # Several on a day: sites if each keeps to rows of its own, which a crab's colour would not.
    runs = (column.cells != column.cells.shift()).sum()
    return runs <= 1.5 * by_day.sum()


def _counts_its_string(has: dict[str, Column]) -> bool:
    """Whether each trap has a row, and the number of traps is just how many such rows there are."""
    keys = [
        has[role].cells
        for role in ("date", "month", "day", "year", "site", "set_id")
        if role in has
    ]
    if not keys:
        return False
    listed = has["trap_id"].cells.groupby(keys, observed=True).transform("nunique")
    return ((listed > 1) & (listed <= to_numbers(has["traps"].cells))).mean() > 0.5 and (
        listed == to_numbers(has["traps"].cells)
    ).mean() > 0.3


def refuse_a_list_of_crabs(name: str, guesses: dict[str, Column], columns: list[Column]) -> None:
    """Before any answer is heard, since none could give such a file effort."""
    sizes = guesses.get("width") or guesses.get("notch_width")
    if not sizes or guesses.keys() & _NAMING:
        return
    if all(c in guesses.values() or c.says_any(_HARMLESS) or not len(c.counts) for c in columns):
        raise InputError(
            f"{name} lists crabs, but no effort: nothing in it names or counts the traps set. Give "
            "it as the catch file (--catch), with a file of every trap set as the trap log."
        )


def refuse_types_side_by_side(name: str, columns: list[Column]) -> None:
    by_type = {
        trap_named(c.heading): c.heading
        for c in columns
        if trap_named(c.heading) and c.holds_numbers
    }
    if len(by_type) > 1:
        raise InputError(
            f"{name} has a column for each trap type ({', '.join(by_type.values())}). Give each "
            "type its own row, with its own traps and catch, and a column that names the type."
        )


def refuse_unsaved_formulas(name: str, columns: list[Column]) -> None:
    for column in columns:
        if UNSAVED in column.counts.index and not column.says_any("rate other notes"):
            line = column.cells.index[column.cells == UNSAVED][0]
            raise InputError(
                f"{name}, line {line}: “{column.heading}” holds formulas with no saved value. Open "
                "the file in a spreadsheet and save it, so that they are worked out."
            )

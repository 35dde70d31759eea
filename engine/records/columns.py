"""Which column of a field file holds what. Where an unused one could matter, it asks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.records import roles
from engine.records.cells import Column
from engine.records.roles import FURTHER, ROLES
from engine.records.settings import NONE, Preview, Settings
from engine.records.words import meanings, trap_named
from engine.records.workbook import UNSAVED
from engine.tables import Table, is_missing, to_numbers

_NAMING = ("trap_id", "set_id", "traps", "trap_days")
_OF_CRABS = ("width", "notch_width", "species")
# Headings that say what they hold, and that it is neither effort nor a site.
_HARMLESS = (
    "amount other notes clerical sex male part tag crab green species width size rate scale catch"
)
_PREVIEW_ROWS = 6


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
        return any(role in self.roles for role in _OF_CRABS)


def header_score(headings: Sequence[str], below: pd.DataFrame) -> int:
    """How many roles a row would name as the header, by its words and the cells beneath."""
    columns = [Column(h, below.iloc[:, i]) for i, h in enumerate(headings) if 0 < len(h) < 80]
    named = [c for c in columns if not c.says.isdisjoint(_HEADING_WORDS)]
    return len(_guess(named))


_HEADING_WORDS = set(
    "date year month day days hours set pull soak effort trap traps gear type method number count "  # noqa: SIM905
    "total catch crab green species width size notch site location sex status string".split()
)


def find_layout(table: Table, settings: Settings, *, is_catch: bool, has_catch: bool) -> Layout:
    """Guess each column's role, unless the user has said."""
    flag = "catch-column" if is_catch else "column"
    columns = {str(heading): Column(str(heading), cells) for heading, cells in table.cells.items()}
    _refuse_unsaved_formulas(table.name, list(columns.values()))
    guesses = _guess(list(columns.values()))
    if not (is_catch or has_catch):
        _refuse_a_list_of_crabs(table.name, guesses, list(columns.values()))
    if "trap_type" not in guesses:
        _refuse_types_side_by_side(table.name, list(columns.values()))

    def decide(role: str, guess: str | None, hint: str = "", first: str = NONE) -> str | None:
        question = f"{hint}Which column of {table.name} holds {ROLES[role].meaning}?"
        choices = list(dict.fromkeys([first, NONE, *columns]))
        return settings.decide(f"{flag}:{role}", question, choices, guess)

    said = {r: decide(r, NONE) for r in ROLES if settings.answered(f"{flag}:{r}")}
    further = {h: k for h in columns if (k := settings.answer(f"{flag}-also:{h}")) in FURTHER}
    free = [c for heading, c in columns.items() if heading not in [*said.values(), *further]]
    chosen = _guess(free, said) | {r: columns[h] for r, h in said.items() if h in columns}
    for role in ROLES.keys() - said.keys():
        decide(role, chosen[role].heading if role in chosen else NONE)

    unused = [c for c in columns.values() if c not in chosen.values() and len(c.counts)]
    kinds: dict[str, list[Column]] = {kind: [] for kind in FURTHER}
    for column in list(unused):
        may_be, guess = _further(column, chosen)
        if may_be or column.heading in further:
            about = " or ".join(FURTHER[kind] for kind in may_be or FURTHER)
            question = f"Does “{column.heading}” hold {about}?"
            key = f"{flag}-also:{column.heading}"
            if (kind := settings.decide(key, question, [NONE, *FURTHER], guess)) in FURTHER:
                kinds[kind].append(column)
                unused.remove(column)
    layout = Layout(chosen, kinds, unused)

    lacking = dict(_lacking(layout, is_catch, has_catch))
    doubted = {r: c.heading for r, c in _doubts(layout, is_catch, has_catch) if r not in said}
    for role in dict.fromkeys([*lacking, *doubted]):
        heading = doubted.get(role, NONE)
        hint = f"“{heading}” could change the totals. " if role in doubted else ""
        decide(role, None, lacking.get(role, "") + hint, heading)
        if role in lacking:
            settings.reopen(f"{flag}:{role}")

    shown = {c.heading: role for role, c in reversed(chosen.items())}
    shown |= {c.heading: f"also:{kind}" for kind, found in kinds.items() for c in found}
    rows = table.cells[:_PREVIEW_ROWS].to_numpy(str).tolist()
    settings.previews.append(
        Preview(flag, table.name, {h: shown.get(h, NONE) for h in columns}, rows)
    )
    return layout


def _guess(
    columns: list[Column], settled: Sequence[str] | dict[str, str | None] = ()
) -> dict[str, Column]:
    free, found = list(columns), dict[str, Column]()
    for role, (_, fit) in ROLES.items():
        if role in settled or (role in ("day", "month") and "date" in found):
            continue
        candidates = [
            c for c in free if len(c.counts) or (role == "width" and "notch_width" not in found)
        ]
        if role == "count" and found.keys() & {"width", "notch_width"}:  # each crab's own number
            candidates = [c for c in candidates if not (c.says_any("number") and c.counts_up)]
        best = max(candidates, key=lambda c: (fit(c) > 0, len(c.counts) > 0, fit(c)), default=None)
        if best and fit(best):
            found[role] = best
            if role != "trap_type" or not ROLES["trap_id"].fit(best):  # "Fukui 7" is both
                free.remove(best)
    return found


def _further(column: Column, chosen: dict[str, Column]) -> tuple[list[str], str | None]:
    """What an unused column may add to the crabs, and the answer if it is plain."""
    if "width" in chosen and roles.width(column) >= roles.width(first := chosen["width"]) > 0:
        if column.says == first.says:  # CW1, CW2 and so on
            return ["width"], "width"
        is_copy = is_missing(column.cells).equals(is_missing(first.cells))  # rounded, or in cm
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


def _lacking(layout: Layout, is_catch: bool, has_catch: bool) -> Iterator[tuple[str, str]]:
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


def _doubts(layout: Layout, is_catch: bool, has_catch: bool) -> Iterator[tuple[str, Column]]:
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


def _refuse_a_list_of_crabs(name: str, guesses: dict[str, Column], columns: list[Column]) -> None:
    """Before any answer is heard, since none could give such a file effort."""
    sizes = guesses.get("width") or guesses.get("notch_width")
    if not sizes or guesses.keys() & _NAMING:
        return
    if all(c in guesses.values() or c.says_any(_HARMLESS) or not len(c.counts) for c in columns):
        raise InputError(
            f"{name} lists crabs, but no effort: nothing in it names or counts the traps set. Give "
            "it as the catch file (--catch), with a file of every trap set as the trap log."
        )


def _refuse_types_side_by_side(name: str, columns: list[Column]) -> None:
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


def shared_key(log: Table, catch: Table) -> dict[str, str]:
    """Answers that join two files by a column whose values name the log's rows, if there is one."""
    for heading, cells in log.cells.items():
        if cells.is_unique and not Column(str(heading), cells).holds_numbers:
            for other, keys in catch.cells.items():
                if keys.isin(set(cells)).mean() > 0.9:
                    return {"column:set_id": str(heading), "catch-column:set_id": str(other)}
    return {}


def _refuse_unsaved_formulas(name: str, columns: list[Column]) -> None:
    for column in columns:
        if UNSAVED in column.counts.index and not column.says_any("rate other notes"):
            line = column.cells.index[column.cells == UNSAVED][0]
            raise InputError(
                f"{name}, line {line}: “{column.heading}” holds formulas with no saved value. Open "
                "the file in a spreadsheet and save it, so that they are worked out."
            )

"""One field file, row by row, with why any row is left out or not taken at its word."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from engine.records.parsing.cells import identifier, site_key
from engine.records.parsing.words import names_a_region
from engine.records.schema.layout import NAMES, WHEN, Layout
from engine.records.schema.roles import ROLES
from engine.records.schema.sheets import Sheet
from engine.records.settings import Evidence, Settings
from engine.records.thresholds import NEARLY_ALL, RARE
from engine.support.text_tables import each, to_number

MAX_IN_A_ROW = 100_000  # crabs or traps: more than one site's season
_OF_THE_TRAP = (*WHEN, "trap_type", "soak", "traps", "status", "site_name")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})*")
_SUM = re.compile(r"\b((sub)?totals?|sum)\b", re.I)
_ALL = re.compile(r"(all|both)( (sites|traps|pots|types|gear|stations))?|overall|combined", re.I)
_TOTAL = "it is a total of other rows"

Reason = str | Callable[[str], str]  # a function is given the cell that it may quote


class Detail(str):
    """A note that changes no total, and so is left out of a brief account."""

    __slots__ = ()


class Rows:
    """One file's rows, as the steps of the reader fill in `values`, which has a row for each line.

    Its column `problem` says why a line is left out, if it is, and `removed` whether its crabs left
    the site all the same. `remark` says how a line that is kept was not taken at its word.
    """

    def __init__(self, sheet: Sheet, layout: Layout, settings: Settings) -> None:
        self.name = sheet.name
        self.layout = layout
        self.settings = settings
        self.notes = [f"{self.name}: {note}" for note in sheet.notes]
        self.warnings: list[str] = []
        self.index = sheet.spilled.index
        self.spread: range | None = None  # the half-months of rows that give only a year
        self.values = pd.DataFrame({"problem": "", "remark": ""}, self.index, dtype=object)
        self.values["removed"] = True
        self._texts = {role: column.text for role, column in layout.roles.items()}
        self._repeat_from_above()
        for role in NAMES:
            self.values[role] = each(self.text(role), site_key if role == "site" else identifier)
        unused = [c.heading for c in layout.unused]
        if unused := [h for h in unused if not ("site" in self and names_a_region(h))]:
            self.detail(f"Columns not used: {', '.join(unused):.300}.")
        self.remark(
            sheet.spilled, "it has cells past the last heading; check for a stray separator"
        )

    def __contains__(self, role: str) -> bool:
        return role in self.layout.roles

    @property
    def usable(self) -> pd.Series:
        return self.values["problem"].eq("")

    def text(self, role: str) -> pd.Series:
        """A role's cells, with blanks in one spelling. A file without the role is all blank."""
        return self._texts[role] if role in self else pd.Series("", self.index, object)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def detail(self, text: str) -> None:
        self.notes.append(Detail(f"{self.name}: {text}"))

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.name}: {text}")

    def leave_out(
        self,
        where: pd.Series,
        reason: Reason,
        cells: pd.Series | None = None,
        *,
        removed: bool = False,
    ) -> None:
        """Leave rows out, each under its first reason.

        Their crabs count as `removed` from the site only if every reason says so.
        """
        self._mark("problem", where, reason, cells)
        if not removed:
            self.values["removed"] &= ~where

    def leave_out_totals(self) -> None:
        for role in "date", "month", "trap_type", "trap_id", "set_id", "site":
            is_sum = each(self.text(role), lambda text: bool(_SUM.search(text)), bool)
            is_all = each(self.text(role), lambda text: bool(_ALL.fullmatch(text)), bool)
            self.leave_out(is_sum | (is_all & ~is_all.all()), _TOTAL)
        if (
            "trap_id" in self
            and "count" in self
            and (nameless := self.text("trap_id").eq("")).any()
        ):
            count = self.layout.roles["count"].values
            named = count.mask(nameless).groupby(self.layout.groups("site")).transform("sum")
            is_sum = nameless & (count == named)
            if (is_sum & (count > 0)).sum() > max(1, NEARLY_ALL * (nameless & (count > 0)).sum()):
                self.leave_out(is_sum, _TOTAL)

    def remark(self, where: pd.Series, reason: Reason, cells: pd.Series | None = None) -> None:
        self._mark("remark", where, reason, cells)

    def _mark(self, kind: str, where: pd.Series, reason: Reason, cells: pd.Series | None) -> None:
        if where.any() and (where := where & self.values[kind].eq("")).any():
            is_text = isinstance(reason, str) or cells is None
            self.values.loc[where, kind] = reason if is_text else each(cells[where], reason)  # type: ignore

    def numbers(
        self, role: str, convert: Callable[[str], float], text: pd.Series | None = None
    ) -> pd.Series:
        """A role's numbers. A row with anything else there is left out."""
        text = self.text(role) if text is None else text
        numbers = each(text, convert, float)
        wrong = text.ne("") & ~np.isfinite(numbers)
        self.leave_out(wrong, f"{ROLES[role].meaning}, “{{:.30}}”, is not a number".format, text)
        return numbers.mask(wrong)

    def amounts(
        self, role: str, text: pd.Series | None = None, most: float = MAX_IN_A_ROW
    ) -> pd.Series:
        """A role's numbers, where 1,200 may be twelve hundred, and none can be negative."""
        text = self.text(role) if text is None else text
        distinct = text.unique()
        grouped = {match[1]: t for t in distinct if (match := _GROUPED.fullmatch(t))}
        # Software that writes three decimals writes them in every cell.
        is_fixed = all(re.fullmatch(r"(\d+[.,]000)?", t) for t in distinct)
        marks = [
            mark for mark, t in grouped.items() if not is_fixed and self._is_thousands(mark, t)
        ]

        def convert(cell: str) -> float:
            cell = re.sub(r"(?i) (traps?|pots?)$", "", cell)
            match = _GROUPED.fullmatch(cell)
            return to_number(cell.replace(match[1], "") if match and match[1] in marks else cell)

        numbers = self.numbers(role, convert, text)
        wrong = numbers.notna() & ~numbers.between(0, most)
        self.leave_out(
            wrong, f"{ROLES[role].meaning}, {{:.30}}, is not from 0 to {most:,}".format, text
        )
        return numbers.mask(wrong)

    def _is_thousands(self, mark: str, example: str) -> bool:
        if mark not in ",." or mark in self._decimal_marks:
            return mark not in ",."
        is_plain = mark == "," or example.endswith("0") or "," in self._decimal_marks
        question = f"In a number such as {example}, does “{mark}” mark thousands or decimals?"
        choices = ["decimals", "thousands"]
        if is_plain:
            return self.settings.decide("mark", question, choices, "thousands") == "thousands"
        return self.settings.ask("mark", question, choices) == "thousands"

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks in any number that can be read only one way."""
        roles = "count", "unmeasured", "trap_days", "soak", "width", "notch_width"
        cells = (cell for role in roles for cell in self.text(role).unique())
        return {
            m[1]
            for c in cells
            if (m := re.fullmatch(r"\d+([.,])\d+", c)) and not _GROUPED.fullmatch(c)
        }

    def _repeat_from_above(self) -> None:
        """Fill in a trap's details where they are written only beside its first crab."""
        dated = [role for role in ("date", "pull_date", "month") if role in self]
        has_more = (
            self.text("width").ne("")
            | self.text("notch_width").ne("")
            | self.text("trap_id").ne("")
        )
        if not dated or not (undated := self.text(dated[0]).eq("") & has_more).any():
            return
        is_usual = undated.sum() >= max(2, RARE * len(undated))
        answer = self.settings.ambiguous(
            "blanks-repeat",
            f"{undated.sum():,} of the rows of {self.name} have no date, such as line "
            f"{first_line(undated)}. Do their blank cells",
            {"yes": "repeat the row above", "no": "mean that it is not known"},
            "yes" if is_usual else "no",
            Evidence.LEANS if is_usual else Evidence.FAVOURS,
        )
        if answer == "yes":
            same_trap = undated & self.text("trap_id").eq("")
            for role in filter(self.__contains__, (*_OF_THE_TRAP, *NAMES)):
                where = same_trap if role in ("status", "trap_id") else undated
                text = self.text(role)
                self._texts[role] = text.mask(where & text.eq("")).ffill().fillna("")


def first_line(where: pd.Series) -> int:
    return int(where.idxmax())


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"

"""One field file, row by row: when, which trap, for how long, and how many crabs."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from engine.model.grid import FIRST_MONTH, PERIODS, TRAPS
from engine.records import dates
from engine.records.columns import ROLES, trap_named
from engine.records.settings import NONE, Settings
from engine.tables import Table, each, fold, is_missing, to_number

LONGEST_SOAK_DAYS = 30
WIDTHS_MM = 3, 130
MOST_IN_A_ROW = 100_000
_GREEN_CRAB = re.compile("greencrab|carcinus|cmaenas|^egc$")
_NO_CRAB = ("empty", "nocatch", "nocrab", "nocrabs", "nil")
_MOST_CHOICES = 40


class Rows:
    """`values` has a row for each line. `problem` says why a line is left out, if it is.

    `remark` says how a line that is kept was not taken at its word.
    """

    def __init__(self, table: Table, columns: Mapping[str, pd.Series], settings: Settings) -> None:
        self.name, self.columns, self.notes = table.name, columns, list[str]()
        self._settings, self._index = settings, table.cells.index
        self.values = pd.DataFrame({"problem": "", "remark": ""}, self._index, dtype=object)
        for role in "site", "set_id", "trap_id":
            self.values[role] = each(self.text(role), _identifier)
        if unused := [h for h in table.cells if all(h != c.name for c in columns.values())]:
            self.note(f"Columns not used: {', '.join(map(str, unused)):.300}.")
        self.mark(
            table.spilled,
            "it has cells past the last heading; check for a stray separator",
            "remark",
        )

    def text(self, role: str) -> pd.Series:
        """A role's cells, with blanks in one spelling. A file without the role is all blank."""
        column = self.columns.get(role, pd.Series("", self._index)).astype(object)
        return column.where(~is_missing(column), "")

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def mark(
        self,
        where: pd.Series,
        reason: str | Callable[[str], str],
        kind: str = "problem",
        role: str = "",
    ) -> None:
        """Give rows a problem or remark, unless they have one. `reason` may quote a role's cell."""
        if (where := where & self.values[kind].eq("")).any():
            self.values.loc[where, kind] = (
                each(self.text(role)[where], reason) if callable(reason) else reason
            )

    def read_dates(self, day_first: bool) -> None:
        role = next(
            (
                r
                for r in ("date", "pull_date")
                if r in self.columns and (r == "date" or "day" not in self.columns)
            ),
            "",
        )
        if role:
            text = self.text(role)
        else:
            year = each(
                self.text("year"), lambda y: f"20{y}" if len(y) == 2 else y.removesuffix(".0")
            )
            text = year + " " + self.text("month") + " " + self.text("day")
        when = dates.to_dates(text, day_first)
        self.columns = {**self.columns, "when": text}
        self.mark(
            when.isna(),
            lambda t: f"“{t:.30}” is not a believable date" if t else "it has no date",
            role="when",
        )
        period = 2 * (when.dt.month - FIRST_MONTH) + (when.dt.day > 15)
        self.mark(
            ~period.between(0, PERIODS - 1), "it is outside the season, 1 April to 15 November"
        )
        pulled = dates.to_dates(self.text("pull_date" if role != "pull_date" else ""), day_first)
        self.values = self.values.assign(
            moment=when, date=when.dt.normalize(), period=period, pulled=pulled
        )

    def read_trap_types(self) -> None:
        text = self.text("trap_type")
        spellings = {
            fold(t): t for t in text[self.values["problem"].eq("")].value_counts().index[::-1]
        }
        any_known = any(map(trap_named, spellings))
        types: dict[str, str | None] = {}
        for folded, spelling in reversed(spellings.items()):
            types[folded] = trap_named(spelling)
            if len(types) <= _MOST_CHOICES and "hand" not in folded:
                question = (
                    f"Which trap type is “{spelling:.40}”?"
                    if spelling
                    else "Which trap type are the rows that name none?"
                )
                guess = types[folded] or (NONE if any_known else None)
                types[folded] = self._settings.decide(
                    f"trap-type:{spelling}", question, [*TRAPS, NONE], guess
                )
        self.values["trap"] = each(
            text,
            lambda t: {n: i for i, n in enumerate(TRAPS)}.get(types.get(fold(t)) or "", -1),
            int,
        )

        def why(name: str) -> str:
            if "hand" in fold(name):
                return "a hand capture has no trap effort, though its crabs were removed"
            return (
                f'the model has no trap type “{name:.40}”; --trap-type "{name:.40}=fukui" would '
                "map it"
            )

        self.mark(self.values["trap"] < 0, why, role="trap_type")

    def read_effort(self) -> None:
        traps = self._whole("traps").fillna(1)
        self.mark(traps == 0, "it has no traps")
        soak = self._soak_days()
        if "trap_days" in self.columns:
            total = self._numbers("trap_days", to_number)
            self.mark(total.notna() & ~total.between(1e-3, 1e6), "its trap-days are not possible")
            soak = (total / traps).fillna(soak)
        if "trap_days" not in self.columns or "traps" in self.columns:
            wrong = soak.notna() & ~soak.between(1e-3, LONGEST_SOAK_DAYS)
            self.columns = {
                **self.columns,
                "days": each(soak.where(wrong, 0), "{:,.4g}".format),
            }
            self.mark(
                wrong,
                f"a soak of {{}} days is not believable (the most is {LONGEST_SOAK_DAYS})".format,
                role="days",
            )
        if assumed := (soak.isna() & self.values["problem"].eq("")).sum():
            self.note(
                f"{assumed:,} rows give no soak, or are set and pulled on one date. One day is "
                "assumed."
            )
        self.values = self.values.assign(traps=traps, soak_days=soak.fillna(1))

    def _soak_days(self) -> pd.Series:
        start, end = self.values["moment"], self.values["pulled"]
        timed = (start != start.dt.normalize()) & (end != end.dt.normalize())
        between = (end - start).where(
            timed, end.dt.normalize() - start.dt.normalize()
        ) / pd.Timedelta(days=1)
        soak = pd.Series(np.nan, self._index)
        if "soak" in self.columns:
            soak, heading = self._numbers("soak", _duration), fold(str(self.columns["soak"].name))
            cells = " ".join(self.text("soak")[:200]).casefold()
            hours, days = (
                re.search("hour|hr|h$", heading) or re.search("[:h]", cells),
                re.search("day|night", heading + cells),
            )
            guess = (
                "hours"
                if hours
                else "days"
                if days or not soak.median() > 4
                else "hours"
                if soak.median() > 14
                else None
            )
            unit = self._settings.decide(
                "soak-unit", "Is the soak in days or hours?", ["days", "hours"], guess
            )
            soak /= 24 if unit == "hours" else 1
        unread = (
            soak.isna()
            & end.isna()
            & self.text("pull_date").ne("")
            & (self.text("pull_date") != self.text("when"))
        )
        self.mark(unread, "“{:.30}” is not a date".format, role="pull_date")
        return soak.fillna(between.where(between != 0))

    def read_crabs(self, *, lists_crabs: bool) -> None:
        """Set `width_mm`, `count`, `extra`, and whether each row is of a green crab.

        In a file that `lists_crabs`, a row with no width is still a crab.
        """
        width = self._widths()
        measured = self.text("width").ne("") | self.text("notch_width").ne("")
        measured &= ~(width == 0) & ~each(self.text("width"), lambda t: fold(t) in _NO_CRAB, bool)
        self.mark(width == 0, "a width of 0 is read as blank", "remark")
        odd = measured & ~width.between(*WIDTHS_MM)
        green = (
            self._is_green_crab(measured)
            if "species" in self.columns
            else pd.Series(True, self._index)
        )
        self.mark(
            green & odd,
            "its width is not one from {} to {} mm that can be used, so the crab counts as "
            "unmeasured".format(*WIDTHS_MM),
            "remark",
        )
        count = self._whole("count")
        is_crab = measured | ("species" in self.columns or lists_crabs)
        if "count" in self.columns:
            self.mark(green & count.isna() & ~is_crab, "a blank count is read as 0", "remark")
        self.values = self.values.assign(
            width_mm=width.where(green & measured & ~odd),
            listed=green & is_crab,
            count=count.where(green),
            extra=self._whole("unmeasured").fillna(0) * green,
        )

    def _widths(self) -> pd.Series:
        width, notch = (
            each(self.text(role), lambda t: to_number(re.sub("(?i) ?[mc]m$", "", t)), float)
            for role in ("width", "notch_width")
        )
        if (width.isna() & notch.notna()).any():
            question = (
                "Some widths are between the notches, a little less than the model's spine to "
                "spine. Use them as they are?"
            )
            if self._settings.decide("notch-width", question, ["yes", "no"], None) == "yes":
                width = width.fillna(notch)
        if not (width > 0).any():
            return width
        words = " ".join(
            f"{self.columns[r].name} {' '.join(self.text(r).unique()[:50])}"
            for r in ("width", "notch_width")
            if r in self.columns
        ).casefold()
        looks_like_cm = width[width > 0].quantile(0.9, "lower") <= WIDTHS_MM[1] / 10
        guess = "cm" if "cm" in words else "mm" if "mm" in words or not looks_like_cm else "cm"
        unit = self._settings.decide("width-unit", "Are widths in mm or cm?", ["mm", "cm"], guess)
        return (width * 10).round(6) if unit == "cm" else width

    def _is_green_crab(self, measured: pd.Series) -> pd.Series:
        text = self.text("species")
        codes = [code for code in text.value_counts().index if code]
        known = [code for code in codes if _GREEN_CRAB.search(fold(code))]
        code = self._settings.decide(
            "species",
            "Which species code is green crab?",
            list(dict.fromkeys(known + codes))[:500] or [NONE],
            next(iter(known), None if codes else NONE),
        )
        wanted = {fold(c) for c in (known if code in known else [code or NONE])}
        green = each(text, lambda t: fold(t) in wanted, bool)
        self.mark(
            text.eq("") & measured, "it has a width but no species, so no crab is counted", "remark"
        )
        if others := [c for c in codes if fold(c) not in wanted]:
            self.note(
                f"{text.isin(others).sum():,} rows are not green crab ({', '.join(others):.200}). "
                "Their traps still count as effort."
            )
        return green

    def _numbers(self, role: str, convert: Callable[[str], float]) -> pd.Series:
        numbers = each(self.text(role), convert, float)
        self.mark(
            self.text(role).ne("") & ~np.isfinite(numbers),
            f"{ROLES[role][0]}, “{{:.30}}”, is not a number".format,
            role=role,
        )
        return numbers

    def _whole(self, role: str) -> pd.Series:
        # In whole numbers, 1,200 is twelve hundred, unless every cell has three decimals.
        grouped = re.compile(r"[1-9]\d{0,2}([,. '’]\d{3})+")
        fixed = all(re.fullmatch(r"(\d+[.,]000)?", t) for t in self.text(role).unique())
        numbers = self._numbers(
            role,
            lambda t: to_number(re.sub(r"\D", "", t) if grouped.fullmatch(t) and not fixed else t),
        )
        wrong = numbers.notna() & ~(numbers.between(0, MOST_IN_A_ROW) & (numbers % 1 == 0))
        self.mark(
            wrong,
            f"{ROLES[role][0]}, {{:.30}}, is not a whole number up to {MOST_IN_A_ROW:,}".format,
            role=role,
        )
        return numbers.where(~wrong)


def _identifier(text: str) -> str:
    """A name as any program saves it: 007, 7 and 7.0 are one trap."""
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"(?<=^\d)\.0$|(?<=\d\d)\.0$", "", text.casefold()))


def _duration(text: str) -> float:
    if clock := re.fullmatch(r"(\d+):(\d\d)(:\d\d)?", text):
        return int(clock[1]) + int(clock[2]) / 60
    return to_number(re.sub(r"(?i) ?(h|hrs?|hours?|d|days?|nights?)$", "", text))

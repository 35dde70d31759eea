"""Each row's trap: whether it fished, how many there were, and for how long."""

import re

import numpy as np
import pandas as pd

from engine.records.parsing.cells import FAULTS, duration, is_a_flag
from engine.records.parsing.words import words
from engine.records.rows.rows import Rows, counted, first_line
from engine.records.schema import grain
from engine.records.schema.layout import NAMES
from engine.records.settings import Evidence
from engine.records.thresholds import LONGEST_SOAK_DAYS, MOST
from engine.support.text_tables import each, fold

_FISHED = {"", "ok", "okay", "good", "fine", "fished", "fishing", "normal", "intact", "retrieved"}
_LOST = re.compile(r"\btrap (was )?(lost|missing)|\b(lost|missing) trap|^lost\b|\bstolen\b", re.I)
_PER_DAY = {"days": 1, "hours": 24, "minutes": 1440}
_NO = ("n", "no", "false", "f", "0", "0.0")
_ABOUT_A_DAY = 0.25  # days either way, as the tides move
# Soaks with no unit: up to the first they are days, past the second hours, and then minutes.
_SURELY_DAYS = 4
_MAX_DAYS = 14
_MIN_MINUTES = 400


def read_status(rows: Rows) -> None:
    """Leave out traps that did not fish."""
    for column in rows.layout.unused:
        if column.says_any("notes"):
            lost = each(column.text, lambda note: bool(_LOST.search(note)), bool)
            rows.remark(lost, "its note says that the trap was lost, but it counts as effort")
            if (lost := lost & rows.usable).any():
                rows.warn(
                    f"{lost.sum():,} notes say that a trap was lost, such as on line "
                    f"{first_line(lost)}. They count as effort; delete any that did not fish."
                )
    text = rows.text("status")
    labels = {fold(t): t for t in text[rows.usable].value_counts().index[::-1]}
    unfished = [
        f for f, label in reversed(labels.items()) if f and not _fished(rows, label, len(labels))
    ]
    faulty = each(text, lambda t: fold(t) in unfished, bool)
    rows.leave_out(faulty, "its trap's status is “{:.40}”".format, text, removed=True)


def _fished(rows: Rows, status: str, kinds: int) -> bool:
    column = rows.layout.roles["status"]
    key = f"status:{status}"
    stem = f"Do traps whose status (“{column.heading}”) is “{status:.40}” count as"
    names_a_fault = bool(FAULTS & set(words(column.heading)))
    is_fault = bool(FAULTS & set(words(status)))
    is_fine = fold(status) in _FISHED
    is_named = is_fault  # by the words, and not only by the catch
    if column.holds_flags and (column.says_any("status") or names_a_fault):  # "Lost?", "Fishing?"
        is_named = is_fault or is_a_flag(status)
        is_fault = is_fault or (status.casefold() in _NO) != names_a_fault
        is_fine = is_fine or not is_fault
    elif mark := grain.picks_out_zeros(column, rows.layout):
        is_fault = status == mark
        is_fine = status != mark
        stem = f"No trap whose “{column.heading}” is “{status:.40}” has a crab. Do they count as"
    if is_fine or (kinds == 1 and not (is_fault or column.holds_faults or names_a_fault)):
        return rows.settings.decide(key, f"{stem} effort?", ["yes", "no"], "yes") == "yes"
    readings = {"yes": "effort", "no": "not fished"}
    evidence = Evidence.LEANS if is_named else Evidence.DIVIDED
    return (
        rows.settings.ambiguous(key, stem, readings, "no" if is_fault else "yes", evidence) == "yes"
    )


def read_effort(rows: Rows) -> None:
    """Set `traps`, and the `soak_days` of each."""
    values = rows.values
    traps = rows.amounts("traps")
    soak = _soak_days(rows)
    total = rows.amounts("trap_days", most=10**6)
    for column in rows.layout.further["lost"]:
        traps = (traps - rows.amounts("traps", column.text).fillna(0)).clip(0)
    if pooled := rows.layout.roles.get("trap_days"):
        total /= 24 if pooled.says_any("hours") else 1
        if not pooled.says_any("days hours"):
            rows.note(f"“{pooled.heading}” is read as each row's trap-days in all.")
    elif "traps" not in rows:
        traps = _traps_in_labels(rows)
    if rows.layout.is_per_crab:  # a trap's details may stand beside its first crab only
        keys = [values[key] for key in ("moment", "trap", *NAMES)]
        traps = traps.fillna(traps.groupby(keys, dropna=False).transform("first"))
        soak = soak.fillna(soak.groupby(keys, dropna=False).transform("first"))
        total = total.fillna(total.groupby(keys, dropna=False).transform("first"))

    rows.leave_out(
        traps % 1 > 0, "the number of traps, {:.30}, is not whole".format, rows.text("traps")
    )
    rows.leave_out((traps == 0) | (total == 0), "it has no traps", removed=True)
    if "traps" in rows:
        is_one = traps.isna() & total.isna() & values["trap_id"].ne("")
        rows.remark(is_one, "its number of traps is blank, but it names one, so it counts as one")
        rows.leave_out(
            traps.isna() & total.isna() & ~is_one, "its number of traps is blank", removed=True
        )
    elif "trap_days" in rows:
        rows.leave_out(total.isna() & soak.isna(), "its trap-days are blank", removed=True)
    is_pool = total.notna() & traps.isna()  # of an unknown number of traps
    soak = (total / traps.fillna(1).clip(lower=1)).fillna(soak)
    wrong = soak.notna() & ~is_pool & ~soak.between(1e-3, LONGEST_SOAK_DAYS)
    reason = f"a soak of {{:,.4g}} days is not believable (the most is {LONGEST_SOAK_DAYS})"
    rows.leave_out(wrong, reason.format, soak)
    soak = soak.fillna(
        _assumed_soak(rows, soak.isna() & rows.usable, soak[rows.usable & ~is_pool].median())
    )
    is_known = (
        traps.notna()
        | total.notna()
        | ("traps" not in rows and "trap_days" not in rows)
        | rows.usable
    )
    rows.values = values.assign(
        traps=traps.fillna(1), soak_days=soak.clip(0) * is_known, is_pool=is_pool
    )


def _traps_in_labels(rows: Rows) -> pd.Series:
    """The number of traps that each row's type gives, as in "Fukui x 6"; or NaN."""

    def number(label: str) -> float:
        match = re.fullmatch(r"(?i)\D+ [x×] ?(\d+)|(\d+) ?[x×] \D+|(\d+) \D+(?:s|traps)", label)
        return int(next(filter(None, match.groups()))) if match else np.nan

    traps = each(rows.text("trap_type"), number, float)
    rows.remark(traps.notna(), "its number of traps is read from its trap type")
    numbered = traps.isna() & each(rows.text("trap_type"), re.compile(r"\d+ \D").match, bool)
    if numbered.any() and "trap_id" not in rows:
        rows.warn(
            f"“{rows.text('trap_type')[numbered].iloc[0]:.40}” may be several traps, but counts as "
            "one. If it is several, add a column with the number of traps."
        )
    names = [re.fullmatch(r"(\d+) ?[-–] ?(\d+)", name) for name in rows.text("trap_id").unique()]
    spans = {int(match[2]) - int(match[1]) if match else 0 for match in names}
    if len(names) > 1 and len(spans) == 1 and min(spans) > 0:
        rows.warn(
            f"Trap names such as “{rows.text('trap_id').iloc[0]}” look like several traps, but "
            "each counts as one. If they are several, add a column with the number of traps."
        )
    return traps


def _assumed_soak(rows: Rows, lacking: pd.Series, typical: float) -> float:
    """The soak for rows with none: one day, unless the other rows suggest otherwise."""
    if not (count := lacking.sum()):
        return 1
    said = f"There is no soak, or one date for set and pull, in {counted(count, 'row')}."
    blank = lacking & rows.values["pulled"].isna()
    if np.isfinite(typical) and (
        (blank.any() and abs(typical - 1) > _ABOUT_A_DAY) or rows.settings.answered("blank-soak")
    ):
        usual = f"the usual {typical:.3g} days"
        stem = (
            f"{said} Line {first_line(blank if blank.any() else lacking)} is one. Do they count as"
        )
        readings = {"one-day": "one day", "usual": usual, "leave-out": "no effort"}
        answer = rows.settings.ambiguous("blank-soak", stem, readings, "usual", Evidence.LEANS)
        if answer == "leave-out":
            rows.leave_out(lacking, "it gives no soak", removed=True)
            return 0
        if answer == "usual":
            rows.remark(lacking, f"it gives no soak, so {usual} are assumed")
            return typical
    rows.note(f"{said} One day is assumed.")
    return 1


def _soak_days(rows: Rows) -> pd.Series:
    """Each row's soak, from its own column and from the two dates, which check each other."""
    start = rows.values["moment"]
    end = rows.values["pulled"]
    timed = (start != start.dt.normalize()) & (end != end.dt.normalize())
    between = (end - start).where(timed, end.dt.normalize() - start.dt.normalize()) / pd.Timedelta(
        days=1
    )
    soak = pd.Series(np.nan, rows.index)
    if "soak" in rows:
        soak = rows.numbers("soak", duration)
        soak /= _PER_DAY[_soak_unit(rows, soak, between)]
    text = rows.values["pull_text"]
    rows.leave_out(soak.isna() & end.isna() & text.ne(""), "“{:.30}” is not a date".format, text)

    differs = (between - soak).abs().round(2) > 1  # whole dates can be a day out
    year = start.dt.year
    pull_year = end.dt.year
    if (slipped := differs & (year != pull_year)).any():  # the nearest sound rows say which year
        above = year.where(~differs).ffill()
        below = year.where(~differs).bfill()
        is_pulls = ((above == year) | (below == year)) & (above != pull_year) & (below != pull_year)
        rows.leave_out(slipped & ~is_pulls, "its year contradicts its pull date and its soak")
    if count := (differs & rows.usable).sum():
        is_usual = count > max(2, MOST * (between + soak).count())
        answer = rows.settings.ambiguous(
            "soak-from",
            f"The soak and the dates disagree in {count:,} of the rows of {rows.name}. Is it",
            {"soak": "the soak that is right", "dates": "the dates"},
            "soak",
            Evidence.DIVIDED if is_usual else Evidence.FAVOURS,
        )
        rows.remark(differs, f"its dates and its soak disagree; we go by the {answer}")
        soak = soak.mask(differs & (answer == "dates"))
    return soak.fillna(between.where(between != 0))


def _soak_unit(rows: Rows, soak: pd.Series, between: pd.Series) -> str:
    cells = " ".join(rows.text("soak").unique()[:200]).casefold()
    marks = {"hours": r"[:h](?<!nigh)", "days": r"\d ?(?:d|night)", "minutes": "min"}
    in_cells = [unit for unit, mark in marks.items() if re.search(mark, cells)]
    said = in_cells or [unit for unit in _PER_DAY if rows.layout.roles["soak"].says_any(unit)]
    per_day = (soak / between.where(between > 0)).median()
    question = "What unit is the soak in?"
    units = list(_PER_DAY)
    if said:
        unit = rows.settings.decide(
            "soak-unit", question, units, "hours" if "hours" in said else said[0]
        )
    elif np.isfinite(per_day) and per_day > 0:
        nearest = min(units, key=lambda unit: abs(np.log(_PER_DAY[unit] / per_day)))
        unit = rows.settings.decide("soak-unit", question, units, nearest)
    else:
        typical = soak.median()
        guess = units[int(typical > _MAX_DAYS) + int(typical >= _MIN_MINUTES)]
        readings = {unit: unit for unit in (units[1:] if guess == "minutes" else units[:2])}
        is_unclear = guess == "minutes" or _SURELY_DAYS < typical <= _MAX_DAYS
        evidence = Evidence.DIVIDED if is_unclear else Evidence.FAVOURS
        stem = f"Is the soak, “{rows.layout.roles['soak'].heading}”, in"
        unit = rows.settings.ambiguous("soak-unit", stem, readings, guess, evidence, units)
    if len(in_cells) > 1:  # each cell that names a unit keeps it
        for other, mark in marks.items():
            own = rows.text("soak").str.casefold().str.contains(mark)
            soak[own] *= _PER_DAY[unit] / _PER_DAY[other]
    return unit

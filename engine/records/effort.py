"""Each row's trap: its type, whether it fished, how many there were, and for how long."""

import re

import numpy as np
import pandas as pd

from engine.model.grid import TRAPS
from engine.records.cells import duration
from engine.records.rows import NAMES, Rows, text_of
from engine.records.settings import NONE
from engine.records.words import trap_named, words
from engine.tables import each, fold

LONGEST_SOAK_DAYS = 30
_MOST_CHOICES = 40
_FISHED = {"", "ok", "okay", "good", "fine", "fished", "fishing", "normal", "intact", "retrieved"}
_LOST = re.compile(r"\btrap (was )?(lost|missing)|\b(lost|missing) trap|^lost\b|\bstolen\b", re.I)
_PER_DAY = {"days": 1, "hours": 24, "minutes": 1440}


def read_trap_types(rows: Rows) -> None:
    """Set `trap`: a position in `TRAPS`, or −1."""
    text = rows.text("trap_type")
    spellings = {fold(t): t for t in text[rows.usable].value_counts().index[::-1]}
    any_known = any(map(trap_named, spellings.values()))
    types: dict[str, str | None] = {}
    for folded, spelling in reversed(spellings.items()):
        types[folded] = trap_named(spelling)
        if len(types) <= _MOST_CHOICES and "hand" not in words(spelling):
            question = (
                f"Which trap type is “{spelling:.40}”?"
                if spelling
                else "Which trap type are the rows that name none?"
            )
            guess = types[folded] or (NONE if any_known else None)
            types[folded] = rows.settings.decide(
                f"trap-type:{spelling}", question, [*TRAPS, NONE], guess
            )
    places = {trap: place for place, trap in enumerate(TRAPS)}
    rows.values["trap"] = each(
        text, lambda t: places.get(types.get(fold(t), trap_named(t)) or "", -1), int
    )

    def why(name: str) -> str:
        if "hand" in words(name):
            return "a hand capture has no trap effort, though its crabs were removed"
        return (
            f"the model has no trap type “{name:.40}”; you can say which type it is most like "
            f'(--trap-type "{name:.40}=fukui")'
        )

    rows.leave_out(rows.values["trap"] < 0, why, text, removed=True)


def read_status(rows: Rows) -> None:
    """Leave out traps that did not fish."""
    for column in rows.layout.unused:
        if column.says_any("notes"):
            lost = each(text_of(column), lambda note: bool(_LOST.search(note)), bool)
            rows.remark(lost, "its note says that the trap was lost, but it counts as effort")
            if (lost := lost & rows.usable).any():
                rows.warn(
                    f"{lost.sum():,} notes say that a trap was lost, such as on line "
                    f"{lost.idxmax()}. Those traps count as effort; delete any that did not fish."
                )
    text = rows.text("status")
    labels = {fold(t): t for t in text[rows.usable].value_counts().index[::-1]}
    unfished = []
    for folded, label in reversed(labels.items()):
        if "status" in rows and folded:
            heading = rows.layout.roles["status"].heading
            question = f"Do traps whose status (“{heading}”) is “{label:.40}” count as effort?"
            is_fine = folded in _FISHED or (
                len(labels) == 1 and not rows.layout.roles["status"].holds_faults
            )
            if (
                rows.settings.decide(
                    f"status:{label}", question, ["yes", "no"], "yes" if is_fine else None
                )
                == "no"
            ):
                unfished.append(folded)
    faulty = each(text, lambda t: fold(t) in unfished, bool)
    rows.leave_out(faulty, "its trap's status is “{:.40}”".format, text, removed=True)


def read_effort(rows: Rows) -> None:
    """Set `traps`, and the `soak_days` of each."""
    values = rows.values
    traps, soak, total = (
        rows.amounts("traps"),
        _soak_days(rows),
        rows.amounts("trap_days", most=10**6),
    )
    for column in rows.layout.further["lost"]:
        traps = (traps - rows.amounts("traps", text_of(column)).fillna(0)).clip(0)
    if pooled := rows.layout.roles.get("trap_days"):
        total /= 24 if pooled.says_any("hours") else 1
        if not pooled.says_any("days hours"):
            rows.note(f"“{pooled.heading}” is read as each row's trap-days in all.")
    elif "traps" not in rows:
        traps = _traps_in_labels(rows)
    if rows.layout.is_per_crab:  # a trap's details may stand beside its first crab only
        keys = [values[key] for key in ("moment", "trap", *NAMES)]
        traps, soak, total = (
            v.fillna(v.groupby(keys, dropna=False).transform("first")) for v in (traps, soak, total)
        )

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
    """Where no column counts the traps, a type may, as in "Fukui x 6"."""

    def number(label: str) -> float:
        match = re.fullmatch(r"(?i)\D+ [x×] ?(\d+)|(\d+) ?[x×] \D+|(\d+) \D+(?:s|traps)", label)
        return int(next(filter(None, match.groups()))) if match else np.nan

    traps = each(rows.text("trap_type"), number, float)
    rows.remark(traps.notna(), "its number of traps is read from its trap type")
    names = [re.fullmatch(r"(\d+) ?[-–] ?(\d+)", name) for name in rows.text("trap_id").unique()]
    spans = {int(match[2]) - int(match[1]) if match else 0 for match in names}
    if len(names) > 1 and len(spans) == 1 and min(spans) > 0:
        rows.warn(
            f"Trap names such as “{rows.text('trap_id').iloc[0]}” look like several traps, but "
            "each counts as one. If they are several, add a column with the number of traps."
        )
    return traps


def _assumed_soak(rows: Rows, lacking: pd.Series, typical: float) -> float:
    """One day, unless the rows that give a soak suggest otherwise."""
    if not (count := lacking.sum()):
        return 1
    said = f"{count:,} rows give no soak, or are set and pulled on one date."
    blank = lacking & rows.values["pulled"].isna()
    if blank.any() and abs(typical - 1) > 0.25:
        usual = f"the usual {typical:.3g} days"
        question = f"{said} Line {blank.idxmax()} is one. Do they count as one day, or as {usual}?"
        answer = rows.settings.decide(
            "blank-soak", question, ["one-day", "usual", "leave-out"], None
        )
        if answer == "leave-out":
            rows.leave_out(lacking, "it gives no soak", removed=True)
            return 0
        if answer == "usual":
            rows.remark(lacking, f"it gives no soak, so {usual} are assumed")
            return typical
    rows.note(f"{said} One day is assumed.")
    return 1


def _soak_days(rows: Rows) -> pd.Series:
    """From the soak and from the two dates, which are checked against each other."""
    start, end = rows.values["moment"], rows.values["pulled"]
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

    differs = (between - soak).abs() > 1.01
    year, pull_year = start.dt.year, end.dt.year
    if (slipped := differs & (year != pull_year)).any():  # the nearest sound rows say which year
        above, below = year.where(~differs).ffill(), year.where(~differs).bfill()
        is_pulls = ((above == year) | (below == year)) & (above != pull_year) & (below != pull_year)
        rows.leave_out(slipped & ~is_pulls, "its year contradicts its pull date and its soak")
    if (differs & rows.usable).sum() > max(2, (between + soak).count() / 2):
        question = (
            f"In most rows of {rows.name} the soak and the two dates disagree. Which is right?"
        )
        if rows.settings.decide("soak-from", question, ["soak", "dates"], None) == "dates":
            soak = soak.mask(differs)
    else:
        rows.remark(differs, "its dates and its soak disagree; the soak is used")
    return soak.fillna(between.where(between != 0))


def _soak_unit(rows: Rows, soak: pd.Series, between: pd.Series) -> str:
    cells = " ".join(rows.text("soak").unique()[:200]).casefold()
    marks = {"hours": r"[:h](?<!nigh)", "days": r"\d ?(?:d|night)", "minutes": "min"}
    in_cells = [unit for unit, mark in marks.items() if re.search(mark, cells)]
    said = in_cells or [unit for unit in _PER_DAY if rows.layout.roles["soak"].says_any(unit)]
    per_day = (soak / between.where(between > 0)).median()
    if said:
        guess: str | None = "hours" if "hours" in said else said[0]
    elif np.isfinite(per_day) and per_day > 0:
        guess = min(_PER_DAY, key=lambda unit: abs(np.log(_PER_DAY[unit] / per_day)))
    else:
        guess = "hours" if 14 < soak.median() < 400 else None if soak.median() > 4 else "days"
    unit = (
        rows.settings.decide("soak-unit", "What unit is the soak in?", list(_PER_DAY), guess)
        or "days"
    )
    if len(in_cells) > 1:  # each cell that names a unit keeps it
        for other, mark in marks.items():
            own = rows.text("soak").str.casefold().str.contains(mark)
            soak[own] *= _PER_DAY[unit] / _PER_DAY[other]
    return unit

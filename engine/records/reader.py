"""From a programme's own files to trap records, with an account of every line."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine import tables
from engine.errors import InputError
from engine.records import dates, workbook
from engine.records.columns import find_columns, is_heading
from engine.records.rows import Rows
from engine.records.sets import count_crabs, join_catch, number_sets
from engine.records.settings import NONE, Questions, Setting, Settings
from engine.records.studies import size_classes
from engine.records.trap_log import TrapRecords

MOST_YEARS = 30
_ALL_SITES = "all together"


class Source(NamedTuple):
    """A file's name and content."""

    name: str
    content: bytes

    @classmethod
    def at(cls, path: Path) -> "Source":
        return cls(path.name, tables.read_bytes(path))


@dataclass(frozen=True)
class Reading:
    """What a fit would use, and how the files came to it."""

    records: TrapRecords
    trap_sets: int
    measured: pd.DataFrame  # date, trap and width_mm, once for each distinct crab
    remarks: pd.DataFrame  # file, line, left_out, crabs and reason
    notes: list[str]
    settings: list[Setting]

    @property
    def totals(self) -> dict[str, float]:
        records = self.records
        return {
            "trap_sets": self.trap_sets,
            "trap_days": round(float(records.effort.sum()), 6),
            "crabs": int(records.all_crabs.sum()),
            "unmeasured": int(records.unmeasured.sum()),
        }


def read_records(
    traps: Source, catch: Source | None = None, answers: Mapping[str, str] | None = None
) -> Reading:
    """Read one log, or effort and catch apart. Raises `Questions` where a file is ambiguous."""
    settings = Settings(answers or {})
    files = [_open(s, settings, prefix) for s, prefix in [(traps, ""), (catch, "catch-")] if s]
    log, listed = files[0], files[1] if catch else None
    _insist_on_columns(log, listed, settings)
    day_first = dates.day_comes_first(
        (f.text(r) for f in files for r in ("date", "pull_date")), settings
    )
    for rows in files:
        if rows is log or _is_dated(rows):
            rows.read_dates(day_first)
        if rows is log or "trap_type" in rows.columns:
            rows.read_trap_types()
        rows.read_crabs(lists_crabs=rows is listed)
    log.read_effort()
    _choose_site(files, settings)
    sets = number_sets(log, one_row_each=listed is not None)
    if listed:
        sets = join_catch(sets, log, listed)
    for rows in files:
        count_crabs(rows, settings)
    settings.insist()

    remarks = pd.concat(map(_remarks, files), ignore_index=True)
    if sets.empty:
        why = "".join(
            f" Line {r.line}: {r.reason}." for r in remarks[remarks["left_out"]][:3].itertuples()
        )
        raise Questions(
            list(settings.made.values()), f"{traps.name} has no rows that can be used.{why}"
        )
    records, measured = _tally(sets, log, listed)
    notes = [note for rows in files for note in rows.notes]
    return Reading(
        records, int(sets["traps"].sum()), measured, remarks, notes, list(settings.made.values())
    )


def _open(source: Source, settings: Settings, prefix: str) -> Rows:
    name, content = source

    def choose(sheets: list[str]) -> str:
        question = f"Which sheet of {name} holds the {'catch' if prefix else 'trap sets'}?"
        sheet = settings.decide(
            f"{prefix}sheet", question, sheets, sheets[0] if len(sheets) == 1 else None
        )
        settings.insist()
        return str(sheet)

    tables.check_size(name, len(content) / 1e6, tables.MOST_BYTES // 10**6, "MB")
    text = (
        workbook.sheet_text(content, name, choose)
        if workbook.is_workbook(content, name)
        else tables.decode(content, name)
    )
    table = tables.parse_table(text, name, is_heading)
    if table.cells.empty:
        raise InputError(f"{name} has no rows below its headings.")
    tables.check_size(name, table.cells.shape[1], 500, "columns")
    return Rows(table, find_columns(table, settings, f"{prefix}column"), settings)


def _is_dated(rows: Rows) -> bool:
    roles = rows.columns.keys()
    return bool({"date", "pull_date"} & roles) or {"year", "month", "day"} <= roles


def _insist_on_columns(log: Rows, listed: Rows | None, settings: Settings) -> None:
    """Turn a column that is needed, and was not found, into a question."""
    roles = log.columns.keys()
    per_crab = {"width", "notch_width", "species"} & roles
    lacking = ["column:date"] * (not _is_dated(log))
    if not listed and not per_crab and "count" not in roles:
        lacking.append("column:count")
    if not listed and per_crab and not {"trap_id", "set_id", "traps", "trap_days"} & roles:
        lacking.append("column:trap_id")
    if (
        listed
        and not _is_dated(listed)
        and not {"trap_id", "set_id"} & roles & listed.columns.keys()
    ):
        lacking.append("catch-column:date")
    for key in lacking:
        found = settings.made[key]
        hint = " With no catch in this file, give the catch file too." * (key == "column:count")
        settings.made[key] = found._replace(
            question=found.question + hint,
            value=None,
            choices=[c for c in found.choices if c != NONE],
        )
    settings.insist()


def _choose_site(files: list[Rows], settings: Settings) -> None:
    log = files[0]
    usable = log.values["problem"].eq("")
    names = log.text("site")[usable].groupby(log.values["site"]).first()
    if not (sites := {name: key for key, name in names.items() if name}):
        return
    only = _ALL_SITES if len(sites) == 1 else None
    site = settings.decide(
        "site", "Which site is to be read?", [*list(sites)[:500], _ALL_SITES], only
    )
    for rows in files:
        if site in sites and "site" in rows.columns:
            rows.mark(
                rows.values["site"] != sites[site],
                "it is from another site, “{:.40}”".format,
                role="site",
            )


def _remarks(rows: Rows) -> pd.DataFrame:
    values = rows.values[rows.values["problem"].ne("") | rows.values["remark"].ne("")]
    left_out = values["problem"].ne("")
    reason = values["problem"].where(left_out, values["remark"])
    return pd.DataFrame(
        {
            "file": rows.name,
            "line": values.index,
            "left_out": left_out,
            "crabs": values["crabs"].astype(int),
            "reason": reason,
        }
    )


def _tally(sets: pd.DataFrame, log: Rows, listed: Rows | None) -> tuple[TrapRecords, pd.DataFrame]:
    year = sets["date"].dt.year
    if year.max() - year.min() >= MOST_YEARS:
        lines = sets["line"][[year.idxmin(), year.idxmax()]].tolist()
        raise InputError(
            f"{log.name} runs from {year.min()} (line {lines[0]}) to {year.max()} (line "
            f"{lines[1]}). The limit is {MOST_YEARS} years."
        )
    kept = [rows.values[rows.values["problem"].eq("")] for rows in (log, listed) if rows]
    # With a catch file, a count in the effort file is the trap's total, measured or not.
    totals = [v.groupby("set")["crabs"].sum().reindex(sets.index, fill_value=0) for v in kept]
    crabs = kept[-1][kept[-1]["measured"] > 0]
    crabs = crabs[["set", "width_mm", "measured"]].assign(
        size=size_classes(crabs["width_mm"].to_numpy())
    )
    sets = sets.assign(crabs=np.max(totals, axis=0))
    unmeasured = sets["crabs"] - crabs.groupby("set")["measured"].sum().reindex(
        sets.index, fill_value=0
    )
    sets = sets.assign(year=year - year.min(), unmeasured=unmeasured).astype({"period": int})
    where = ["year", "period", "trap", "soak_days"]
    hauls = (
        crabs.groupby(["set", "size"])["measured"]
        .sum()
        .rename("crabs")
        .reset_index()
        .join(sets[where], on="set")
    )
    records = TrapRecords(
        int(year.min()), sets[[*where, "crabs", "unmeasured"]], hauls[[*where, "size", "crabs"]]
    )
    return records, crabs.join(sets[["date", "trap"]], on="set")[
        ["date", "trap", "width_mm"]
    ].drop_duplicates()

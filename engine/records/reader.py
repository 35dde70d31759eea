"""From a programme's own files to trap records, with an account of every line."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from engine import tables
from engine.errors import InputError, check_size
from engine.files import MOST_BYTES, Source
from engine.model.grid import TRAPS
from engine.records import crabs, dates, effort, tally, timing, workbook
from engine.records.catch_rates import catch_rates
from engine.records.columns import find_layout, header_score, shared_key
from engine.records.rows import Rows
from engine.records.sets import join_catch, number_sets
from engine.records.settings import Preview, Questions, Setting, Settings
from engine.records.trap_log import TrapRecords
from engine.tabular import Tabular

ALL_SITES = "all together"


@dataclass(frozen=True, repr=False)
class Reading(Tabular):
    """What a fit would use, and how the files came to it."""

    records: TrapRecords
    sets: pd.DataFrame  # site, date, trap, traps, lifts, soak_days and crabs
    measured: pd.DataFrame  # date, trap and width_mm, once for each distinct crab
    remarks: pd.DataFrame  # file, line, left_out, crabs, trap_days and reason
    books: pd.DataFrame  # file, reason ("" for what is used), rows, trap_days and crabs
    warnings: list[str]
    notes: list[str]
    settings: list[Setting]
    previews: list[Preview]

    def __repr__(self) -> str:
        years, left_out = self.records.years, self.remarks["left_out"].sum()
        totals = "{trap_sets:,} trap sets, {trap_days:,.10g} trap-days and {crabs:,} crabs"
        return (
            f"<Reading of {years[0]} to {years[-1]}: {totals.format(**self.totals)}, with "
            f"{left_out:,} rows left out and {len(self.warnings)} warnings>"
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each trap type in each half-month that it was set: its effort and catch."""
        records = self.records
        year, period, trap = cells = np.nonzero(records.effort)
        return pd.DataFrame(
            {
                "year": records.years[year],
                "period": period,
                "trap": np.take(TRAPS, trap),
                "trap_days": records.effort[cells],
                "crabs": records.all_crabs[cells].astype(int),
            }
        )

    def _shown(self) -> pd.DataFrame:
        return self.catch_rates

    @cached_property
    def catch_rates(self) -> pd.DataFrame:
        return catch_rates(self.sets)

    @property
    def has_every_site(self) -> bool:
        return all(s.value == ALL_SITES for s in self.settings if s.key == "site")

    @property
    def totals(self) -> dict[str, float]:
        records = self.records
        return {
            "trap_sets": int(self.sets["traps"].sum()),
            "trap_days": round(float(records.effort.sum()), 6),
            "crabs": int(records.all_crabs.sum()),
            "unmeasured": int(records.unmeasured.sum()),
        }


def read_records(
    traps: Source, catch: Source | None = None, answers: Mapping[str, str] | None = None
) -> Reading:
    """Read one log, or effort and catch apart. Raises `Questions` where a file is ambiguous."""
    settings = Settings(answers or {})
    opened = [
        _open(source, settings, prefix)
        for source, prefix in [(traps, ""), (catch, "catch-")]
        if source
    ]
    layouts = [
        find_layout(table, settings, is_catch=bool(index), has_catch=bool(catch))
        for index, table in enumerate(opened)
    ]
    if (
        catch
        and not layouts[1].is_dated
        and not {"trap_id", "set_id"} & layouts[0].roles.keys() & layouts[1].roles.keys()
    ):
        if not settings.answered("column:set_id") and (joined := shared_key(*opened)):
            return read_records(traps, catch, {**(answers or {}), **joined})
        settings.reopen("catch-column:date")
    settings.insist()
    files = [Rows(*pair, settings) for pair in zip(opened, layouts, strict=True)]
    log, listed = files[0], files[1] if catch else None

    day_first = dates.day_comes_first(
        (f.text(r) for f in files for r in ("date", "pull_date")), settings
    )
    for rows in files:
        rows.leave_out_totals()
        if rows.layout.is_dated:
            timing.read_dates(rows, day_first)
        if rows is log or "trap_type" in rows:
            effort.read_trap_types(rows)
    effort.read_status(log)
    widths = [crabs.read_crabs(rows, lists_crabs=rows is listed) for rows in files][-1]
    effort.read_effort(log)
    _choose_site(files, settings)
    timing.query_lone_years(log)
    sets = number_sets(log, one_row_each=listed is not None)
    sets = join_catch(sets, log, listed) if listed else sets[sets["usable"]]
    for rows in files:
        crabs.count_crabs(rows)
    settings.insist()

    lines = pd.concat(map(tally.by_line, files), ignore_index=True)
    if sets.empty:
        why = "".join(
            f" Line {r.line}: {r.reason}." for r in lines[lines["left_out"]][:3].itertuples()
        )
        raise Questions(settings, f"{traps.name} has no rows that can be used.{why}")
    sets = tally.with_crabs(sets, files)
    records, measured = tally.to_records(sets, files[-1], widths)
    tally.check_catch_against_effort(sets, lines, files)
    books = lines.assign(reason=lines["reason"].where(lines["left_out"], ""), rows=1)
    return Reading(
        records,
        sets.assign(site=sets.groupby("site")["site_name"].transform("first")),
        measured,
        lines[lines["reason"].ne("")].reset_index(drop=True),
        books.groupby(["file", "reason"], sort=False)[["rows", "trap_days", "crabs"]]
        .sum()
        .reset_index(),
        [warning for rows in files for warning in rows.warnings],
        [note for rows in files for note in rows.notes],
        list(settings.made.values()),
        settings.previews,
    )


def rates_at_every_site(
    traps: Source, catch: Source | None = None, answers: Mapping[str, str] | None = None
) -> pd.DataFrame | None:
    """To choose a site by. It is None if reading them all would need more answers."""
    try:
        return read_records(traps, catch, {**(answers or {}), "site": ALL_SITES}).catch_rates
    except InputError:
        return None


def _open(source: Source, settings: Settings, prefix: str) -> tables.Table:
    name, content = source

    def choose(sheets: list[str]) -> str:
        question = f"Which sheet of {name} holds the {'catch' if prefix else 'trap sets'}?"
        sheet = settings.decide(
            f"{prefix}sheet", question, sheets, sheets[0] if len(sheets) == 1 else None
        )
        settings.insist()
        return str(sheet)

    check_size(name, len(content) / 1e6, MOST_BYTES // 10**6, "MB")
    is_book = workbook.is_workbook(content)
    text = workbook.sheet_text(content, name, choose) if is_book else tables.decode(content, name)
    sheet = settings.made.get(f"{prefix}sheet")
    if sheet and sheet.value == workbook.ALL_SHEETS:
        name = f"{name} (sheets end to end)"
    elif prefix and sheet and len(sheet.choices) > 1:
        name = f"{name} ({sheet.value})"  # which may be the trap log's workbook too
    table = tables.parse_table(text, name, header_score)
    if table.cells.empty:
        raise InputError(f"{name} has no rows below its headings.")
    check_size(name, table.cells.shape[1], 500, "columns")
    return table


def _choose_site(files: list[Rows], settings: Settings) -> None:
    if not (named := [rows for rows in files if "site" in rows]):
        return
    first = named[0]
    names = first.text("site")[first.usable].groupby(first.values["site"]).first()
    if not (sites := {name: key for key, name in names.items() if name}):
        return
    question = "Which site is to be read?"
    if len(sites) > 1:
        heading = first.layout.roles["site"].heading
        question += f" “{heading}” names {len(sites)}; “{ALL_SITES}” pools them."
    only = ALL_SITES if len(sites) == 1 else None
    site = settings.decide("site", question, [*list(sites)[:500], ALL_SITES], only)
    for rows in named:
        if site in sites:
            reason = "it is from another site, “{:.40}”".format
            rows.leave_out(rows.values["site"] != sites[site], reason, rows.text("site"))
        elif len(sites) == 1:  # crabs taken by other means elsewhere did not leave this site
            rows.values["removed"] &= rows.values["site"].isin([*sites.values(), ""])

"""From a programme's own files to trap records, with an account of every line.

The files are opened once, and read through with the best guesses. `trials` then has them read again
with each doubtful guess the other way.
"""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from engine.errors import InputError
from engine.files import Source
from engine.model.traps import OwnTraps
from engine.records import books, crabs, dates, effort, joining, sites, tally, timing, trap_types
from engine.records.cells import Column
from engine.records.columns import find_layout
from engine.records.idle import idle_answers
from engine.records.reading import Reading
from engine.records.rows import Rows
from engine.records.sets import number_sets
from engine.records.settings import ALL_SITES, Questions, Settings, flag_for
from engine.records.sheets import Sheet, open_sheet
from engine.records.trials import Totals, Verdict, try_doubts

_TRIAL_ROWS = 400_000  # in all, so that trials add seconds at most
_LEAST_TRIALS, _MOST_TRIALS = 4, 24


class _Pass(NamedTuple):
    """One way of reading the files."""

    files: list[Rows]
    sets: pd.DataFrame
    widths: pd.Series

    @property
    def totals(self) -> Totals:
        last = self.files[-1].values[self.files[-1].usable]
        return Totals(
            sets=self.sets["lifts"].sum(),
            trap_days=self.sets["soak_days"].sum(),
            crabs=self.sets["crabs"].sum(),
            measured=(last["widths"] * last["each"]).sum(),
            sites=self.sets["site"].nunique(),
            empty=self.sets["lifts"][self.sets["crabs"] == 0].sum(),
            rows=len(last) if len(self.sets) else 0,
        )


def read_records(
    traps: Source,
    catch: Source | None = None,
    answers: Mapping[str, str] | None = None,
    fitted: OwnTraps | None = None,
) -> Reading:
    """Read one log, or effort and catch apart. Raises `Questions` where a file is ambiguous.

    A new season's log is read with the `fitted` trap types of the site's own, and can add none.
    """
    answers = answers or {}
    settings = Settings(answers, fitted)
    try:
        sheets = [
            open_sheet(source, settings, is_catch=bool(at), has_catch=bool(catch))
            for at, source in enumerate(filter(None, [traps, catch]))
        ]
    except InputError:
        if settings.open:  # the sheet was only our guess
            raise Questions(settings) from None
        raise
    shared = joining.shared_columns(*(s.layout for s in sheets)) if catch else ({},)

    def read_otherwise(more: Mapping[str, str]) -> Totals | None:
        try:
            return _read(sheets, shared, Settings({**answers, **more}, fitted)).totals
        except InputError:
            return None

    found = _read(sheets, shared, settings)
    most = _TRIAL_ROWS // sum(len(rows.index) for rows in found.files)
    verdict = Verdict([], [])
    if settings.doubts:
        most = min(max(most, _LEAST_TRIALS), _MOST_TRIALS)
        verdict = try_doubts(settings, found.totals, read_otherwise, most)
    if found.sets.empty and not settings.open:
        lines = pd.concat(map(books.by_line, found.files)).query("left_out")
        why = "".join(f" Line {r.line}: {r.reason}." for r in lines[:3].itertuples())
        raise Questions(settings, f"{traps.name} has no rows that can be used.{why}")
    if settings.open:
        totals = found.totals.worded(["sets", "trap_days", "crabs"])
        raise Questions(settings, totals=totals if len(found.sets) else "")
    return _reading(found, settings, verdict, answers)


def rates_at_every_site(
    traps: Source, catch: Source | None = None, answers: Mapping[str, str] | None = None
) -> pd.DataFrame | None:
    """To choose a site by. It is None if reading them all would need more answers."""
    try:
        return read_records(traps, catch, {**(answers or {}), "site": ALL_SITES}).catch_rates
    except InputError:
        return None


def _read(sheets: list[Sheet], shared: tuple[dict[str, Column], ...], settings: Settings) -> _Pass:
    files = [
        Rows(sheet, find_layout(sheet.name, sheet.layout, settings, agreed), settings)
        for sheet, agreed in zip(sheets, shared, strict=True)
    ]
    log, listed = files[0], files[1] if files[1:] else None
    if listed:
        joining.query_keys(log, listed)
    if not log.layout.is_dated or (listed and not joining.keys_of(log, listed)):
        raise Questions(settings)

    day_first = dates.day_comes_first(
        (f.text(r) for f in files for r in ("date", "pull_date")), settings
    )
    for rows in files:
        rows.leave_out_totals()
        if rows.layout.is_dated:
            timing.read_dates(rows, day_first)
        if rows is log or "trap_type" in rows:
            trap_types.read_trap_types(rows)
    effort.read_status(log)
    widths = [crabs.read_crabs(rows) for rows in files][-1]
    effort.read_effort(log)
    sites.name_sites(log, listed)
    sites.choose_site(files)
    timing.query_lone_years(log)
    sets = number_sets(log)
    sets = joining.join_catch(sets, log, listed) if listed else sets[sets["usable"]]
    for rows in files:
        crabs.count_crabs(rows)
    return _Pass(files, tally.with_crabs(sets, files), widths)


def _reading(
    found: _Pass, settings: Settings, verdict: Verdict, answers: Mapping[str, str]
) -> Reading:
    files, sets, widths = found
    trap_types.check_count(sets, settings)
    tally.check_catch_against_effort(sets, files[0])
    sites.warn_of_far_rows(files[0])
    entries = [books.books(rows) for rows in files]
    for rows, entry in zip(files, entries, strict=True):
        books.warn_of_losses(rows, entry)
    lines = pd.concat(map(books.by_line, files), ignore_index=True)
    idle = idle_answers(answers, settings, files)
    unheard = [f"{flag_for(key, answers[key])} has no effect: {why}." for key, why in idle.items()]
    return Reading(
        tally.tally(sets, files, widths, trap_types.own_traps(settings)),
        sites.positions(files),
        lines[lines["reason"].ne("")].reset_index(drop=True),
        pd.concat(entries, ignore_index=True),
        [*verdict.warnings, *(warning for rows in files for warning in rows.warnings), *unheard],
        [*verdict.notes, *(note for rows in files for note in rows.notes)],
        list(settings.made.values()),
        settings.previews,
        dict(zip(idle, unheard, strict=True)),
    )

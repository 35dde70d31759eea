"""Reading a programme's own files into trap records, with an account of every line.

The files are opened once, and read through with the best guesses. `trials` then has them read again
with each ambiguous guess the other way.
"""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from engine.model.traps import OwnTraps
from engine.records import seasons
from engine.records.parsing import dates
from engine.records.parsing.cells import Column
from engine.records.reading import Reading
from engine.records.rows import crabs, effort, sites, timing, trap_types
from engine.records.rows.rows import Rows
from engine.records.schema.columns import find_layout
from engine.records.schema.sheets import Sheet, open_sheet
from engine.records.settings import ALL_SITES, Questions, Settings
from engine.records.thresholds import MAX_CRABS_A_TRAP_DAY
from engine.records.totals import joining, reconciliation, tally
from engine.records.totals.sets import number_sets
from engine.records.trials import Totals, Trial, Verdict, resolve_ambiguities
from engine.records.unused_answers import unused_answers
from engine.support.errors import InputError
from engine.support.files import Source

_TRIAL_ROWS = 400_000  # in all, so that trials add seconds at most
_MIN_TRIALS = 4
_MAX_TRIALS = 24


class _Pass(NamedTuple):
    """One way of reading the files."""

    files: list[Rows]
    sets: pd.DataFrame
    widths: pd.Series
    is_southern: bool

    @property
    def uses_all_year(self) -> bool:
        """Whether these records are read for their catch rates, more than for a fit."""
        is_in_season = seasons.is_in_season(self.sets["period"])
        is_of_many = self.files[0].settings.is_for_a_programme
        return is_of_many or self.is_southern or not is_in_season.any()

    @property
    def totals(self) -> Totals:
        sets = self.sets
        last = self.files[-1]
        if not self.uses_all_year:
            sets = sets[seasons.is_in_season(sets["period"])]
        is_used = last.usable & last.values["set"].isin(sets.index)
        return Totals(
            sets=sets["lifts"].sum(),
            trap_days=sets["soak_days"].sum(),
            crabs=sets["crabs"].sum(),
            measured=(last.values["widths"] * last.values["each"])[is_used].sum(),
            sites=sets["site"].nunique(),
            empty=sets["lifts"][sets["crabs"] == 0].sum(),
            rows=is_used.sum(),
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
    settings = Settings(answers or {}, fitted)
    found, verdict = _read_and_test(traps, catch, settings)
    if settings.open:
        raise _questions(settings, found.totals)
    return _reading(found, settings, verdict)


def read_so_far(traps: Source, catch: Source | None, settings: Settings) -> Reading:
    """A reading that assumes whatever `settings` leave open, so that more can be asked at once."""
    found, verdict = _read_and_test(traps, catch, settings)
    if found.sets.empty:
        raise Questions(settings)
    return _reading(found, settings, verdict)


def _questions(settings: Settings, totals: Totals) -> Questions:
    """The open questions, with the totals that our guesses give. Absurd guesses are withdrawn."""
    if not totals.sets or totals.crabs > MAX_CRABS_A_TRAP_DAY * totals.trap_days:
        for setting in settings.open:
            settings.made[setting.key] = setting._replace(guess=None)
    return Questions(settings, totals=totals.worded(["sets", "trap_days", "crabs"]))


def _read_and_test(
    traps: Source, catch: Source | None, settings: Settings
) -> tuple[_Pass, Verdict]:
    """Read the files as they seem, and then test each ambiguity."""
    sheets = _open(traps, catch, settings)
    shared = joining.shared_columns(*(s.layout for s in sheets)) if catch else ({},)

    def read_otherwise(more: Mapping[str, str]) -> Trial:
        otherwise = settings.with_answers(more)
        try:
            return Trial(_read(sheets, shared, otherwise).totals, otherwise.open)
        except InputError:
            return Trial(None, [])

    found = _read(sheets, shared, settings)
    most = _TRIAL_ROWS // sum(len(rows.index) for rows in found.files)
    most = min(max(most, _MIN_TRIALS), _MAX_TRIALS)
    verdict = resolve_ambiguities(settings, found.totals, read_otherwise, most)
    if found.sets.empty and not settings.open:
        lines = pd.concat(map(reconciliation.by_line, found.files)).query("left_out")
        why = "".join(f" Line {r.line}: {r.reason}." for r in lines[:3].itertuples())
        raise Questions(settings, f"{traps.name} has no rows that can be used.{why}")
    return found, verdict


def _open(traps: Source, catch: Source | None, settings: Settings) -> list[Sheet]:
    try:
        return [
            open_sheet(source, settings, is_catch=bool(at), has_catch=bool(catch))
            for at, source in enumerate(filter(None, [traps, catch]))
        ]
    except InputError:
        if settings.open:  # the sheet was only our assumption
            raise Questions(settings) from None
        raise


def rates_at_every_site(
    traps: Source, catch: Source | None = None, answers: Mapping[str, str] | None = None
) -> pd.DataFrame | None:
    """Every site's catch rates, to choose one by; or None if that would need more answers."""
    try:
        return read_records(traps, catch, {**(answers or {}), "site": ALL_SITES}).catch_rates
    except InputError:
        return None


def _read(sheets: list[Sheet], shared: tuple[dict[str, Column], ...], settings: Settings) -> _Pass:
    files = [
        Rows(sheet, find_layout(sheet.name, sheet.layout, settings, agreed), settings)
        for sheet, agreed in zip(sheets, shared, strict=True)
    ]
    log = files[0]
    listed = files[1] if files[1:] else None
    if listed:
        joining.query_keys(log, listed)
    if not log.layout.is_dated or (listed and not joining.keys_of(log, listed)):
        raise Questions(settings)

    dated = [f.layout.roles[r] for f in files for r in ("date", "pull_date") if r in f]
    day_first = dates.day_comes_first(
        {t for c in dated for t in c.without_clock.unique()}, settings
    )
    for rows in files:
        rows.leave_out_totals()
        if rows.layout.is_dated:
            timing.read_dates(rows, day_first)
        if rows is log and listed and joining.lends_its_types(log, listed):
            log.values["trap"] = 0  # until the catch is joined
        elif rows is log or "trap_type" in rows:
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
    is_southern = seasons.are_southern(sites.latitudes(files), settings)
    return _Pass(files, tally.with_crabs(sets, files), widths, is_southern)


def _reading(found: _Pass, settings: Settings, verdict: Verdict) -> Reading:
    files, sets, widths, is_southern = found
    trap_types.check_count(sets, settings)
    tally.check_catch_against_effort(sets, files[0])
    sites.warn_of_far_rows(files[0])
    for rows in files:
        sites.warn_of_unread_positions(rows)
    tally.leave_out_winter(sets, files)
    entries = [reconciliation.reconciliation(rows) for rows in files]
    for rows, entry in zip(files, entries, strict=True):
        reconciliation.warn_of_losses(rows, entry, uses_all_year=found.uses_all_year)
    lines = pd.concat(map(reconciliation.by_line, files), ignore_index=True)
    unused = unused_answers(settings, files)
    own_traps = trap_types.own_traps(settings)
    warnings = [warning for rows in files for warning in rows.warnings]
    return Reading(
        tally=tally.tally(sets, files, widths, own_traps, is_southern=is_southern),
        positions=sites.positions(files),
        remarks=lines[lines["reason"].ne("")].reset_index(drop=True),
        reconciliation=pd.concat(entries, ignore_index=True),
        warnings=[*verdict.warnings, *warnings, *unused.values()],
        notes=[*verdict.notes, *(note for rows in files for note in rows.notes)],
        settings=list(settings.made.values()),
        previews=settings.previews,
        unused_answers=unused,
        lacks_zone=sites.lack_a_zone(files),
    )

"""From a log of many sites, and any table of them, to a survey."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.model.grid import PERIODS
from engine.posterior.draws import lines_of
from engine.programme import geography
from engine.programme.reading import positions
from engine.programme.reading.site_table import read_site_table
from engine.programme.survey import ADULTS, AMOUNTS, CELL, NUMBERS, POSITION, Survey
from engine.records import seasons
from engine.records.parsing import coordinates
from engine.records.parsing.cells import site_key
from engine.records.reader import read_so_far
from engine.records.reading import Reading
from engine.records.rows.sites import telling_marks
from engine.records.settings import ALL_SITES, Questions, Settings
from engine.records.thresholds import SAME_SPELLING
from engine.records.totals.tally import Tally
from engine.support.errors import InputError
from engine.support.files import Source
from engine.support.text_tables import fold

_LONGEST_NAME = 100


class ProgrammeRecords(NamedTuple):
    """A programme's records as they were read, and as a survey.

    `in_log` has each site's name as the reading has it, or None if it was never trapped.
    """

    reading: Reading
    survey: Survey
    in_log: list[str | None]


def read_programme(
    traps: Source,
    catch: Source | None = None,
    sites: Source | None = None,
    answers: Mapping[str, str] | None = None,
    *,
    for_rates_only: bool = False,
) -> ProgrammeRecords:
    """Read every site. Raises `Questions` where the files are ambiguous."""
    settings = Settings({**(answers or {}), "site": ALL_SITES}, is_for_a_programme=True)
    reading = read_so_far(traps, catch, settings)
    gear = [setting.key for setting in settings.open if setting.key.startswith("trap-type:")]
    if for_rates_only and gear == ["trap-type:"]:  # rates do not turn on what one kind is like
        settings = settings.with_answers({"trap-type:": "like-fukui"})
        reading = read_so_far(traps, catch, settings)
    try:
        records = _with_its_sites(reading, traps, catch, sites, settings)
    except InputError:
        if not settings.open:  # or the fault may lie in what was only assumed
            raise
    if settings.open:
        raise Questions(settings)
    return records


def _with_its_sites(
    reading: Reading, traps: Source, catch: Source | None, sites: Source | None, settings: Settings
) -> ProgrammeRecords:
    listed = reading.sites_all_year.query("site != ''").set_index("site")
    if len(listed) < 2:
        raise InputError(
            f"A programme needs two sites or more, and {traps.name} names {len(listed)}. If a "
            "column names them, choose it with --column site=HEADING."
        )
    sets = reading.tally.all_year
    warnings = list[str]()
    notes = list[str]()
    if (nameless := sets["site"].eq("")).any():
        lifts, crabs = sets[nameless][["lifts", "crabs"]].sum()
        warnings.append(
            f"{lifts:,.0f} trap sets with {crabs:,.0f} crabs name no site, so they are left out."
        )
    if catch:
        _query_stray_catch(reading, catch.name, settings)
    table = listed.reindex(columns=[*POSITION, "region", *NUMBERS, *ADULTS, "name"])
    codes = dict(zip(listed["code"], listed.index, strict=True))
    lacks_zone = reading.lacks_zone
    if sites:
        given = read_site_table(sites, codes | {name: name for name in listed.index}, settings)
        table = _with_table(table, given.sites, sites.name, settings, warnings)
        warnings = [*warnings, *given.warnings]
        notes = given.notes
        lacks_zone |= given.lacks_zone
    if lacks_zone and table["latitude"].isna().any():
        coordinates.ask_for_zone(settings)

    described = _sites(table)
    names = dict(zip(table.index, described["site"], strict=True))
    codes = {code: names[site] for code, site in codes.items() if code != site_key(names[site])}
    _survey(reading.tally, table.index, described, codes).check_size()  # before any slow work
    described[POSITION], cautions = _placed(described, codes, settings)
    del settings.made["hemisphere"]  # which is now judged by the positions as they were confirmed
    is_southern = seasons.are_southern(described["latitude"], settings)
    tally = replace(reading.tally, is_southern=is_southern)
    survey = _survey(tally, table.index, described, codes)
    if twins := _near_names(survey):
        cautions.append(
            f"These may be one site spelt in two ways, and are kept apart: {'; '.join(twins[:8])}."
        )
    unused = _unused_position_answers(settings)
    reading = replace(
        reading,
        tally=tally,
        warnings=[*reading.warnings, *warnings, *cautions, *unused.values()],
        notes=[*reading.notes, *notes],
        settings=list(settings.made.values()),
        unused_answers=reading.unused_answers | unused,
    )
    return ProgrammeRecords(
        reading, survey, [n if n in listed.index else None for n in table.index]
    )


def _placed(
    sites: pd.DataFrame, codes: Mapping[str, str], settings: Settings
) -> tuple[np.ndarray, list[str]]:
    """The positions as the user confirms them, and any warnings."""
    for code, name in codes.items():
        settings.also_answers(f"position:{code}", f"position:{name}")
    found, cautions = positions.checked(
        sites[POSITION].to_numpy(float), list(sites["site"]), settings
    )
    if 0 < (unplaced := np.isnan(found[:, 0])).sum() < len(found):
        cautions.append(
            "These sites have no position, so they are not on the map: "
            f"{_listed(sites['site'][unplaced])}."
        )
    return found, cautions


def _unused_position_answers(settings: Settings) -> dict[str, str]:
    return {
        key: (
            f"The answer about “{key.partition(':')[2] or key}” has no effect: no such position is "
            "given."
        )
        for key in settings.answers
        if key.startswith("position") and not settings.has_heard(key)
    }


def _query_stray_catch(reading: Reading, file: str, settings: Settings) -> None:
    """Ask about catch at sites with no trap sets, which may be under misspelt names."""
    lost = reading.remarks[reading.remarks["reason"].str.contains("matches this catch")]
    strays = reading.positions.index.difference([*reading.tally.all_year["site_key"], ""])
    if len(strays) and (crabs := lost["crabs"].sum()):
        names = reading.positions["as_written"][strays].dropna()
        question = (
            f"{file} has sites with no trap sets: {_listed(names)}. {crabs:,} crabs "
            "match no set. If a name is misspelt, mend it, or that site will seem to have none. Go "
            "on without them?"
        )
        settings.ask("stray-catch", question, {"yes": "leave those crabs out"})


def _near_names(survey: Survey) -> list[str]:
    """Pairs that are spelt nearly alike, lie together or have no position, and share no season."""
    km = geography.distances(survey.degrees, survey.degrees)
    names = [n.casefold() for n in survey.names]
    is_trapped = survey.trap_days > 0
    initials = np.array([name[:2] for name in names])
    could = (
        ((km < 0.5) | np.isinf(km))
        & np.equal.outer(initials, initials)
        & ~(is_trapped @ is_trapped.T)
    )
    return [
        f"“{survey.names[a]}” and “{survey.names[b]}”"
        for a, b in np.argwhere(np.triu(could, 1))[:20_000]
        if telling_marks(names[a]) == telling_marks(names[b])
        and SequenceMatcher(None, names[a], names[b]).ratio() > SAME_SPELLING
    ]


def _with_table(
    log: pd.DataFrame, given: pd.DataFrame, file: str, settings: Settings, warnings: list[str]
) -> pd.DataFrame:
    """The log's sites merged with a table of sites, which has the last word.

    A site that only the table lists may be new, or a slip in a name, so the user may be asked.
    """
    unlisted = log.index.difference(given.index)
    new = given.index.difference(log.index)
    if len(new):
        cautions = f"{file} lists sites that are not in the records: {_listed(new)}."
        choices = {"add": "add them, as not yet trapped", "leave-out": "leave them out"}
        question = f"{cautions} What is to be done with them?"
        if len(unlisted):
            question = (
                f"{cautions} It lacks {_listed(unlisted)}. If a name is misspelt, mend it. If not, "
                "what is to be done with those that are not in the records?"
            )
        say = settings.ask if len(unlisted) else settings.decide
        if say("unknown-sites", question, choices, "add") == "add":
            warnings.append(f"{cautions} They are added, as not yet trapped.")
        else:
            given = given.drop(new)
    if len(unlisted):
        warnings.append(f"{file} does not list {_listed(unlisted)}.")
    if "latitude" in given:
        given.loc[given[POSITION].isna().any(axis=1), POSITION] = np.nan
    merged = given.replace("", np.nan).combine_first(log)
    shown = merged["name"].astype(object).fillna(merged.index.to_series())
    return merged.loc[sorted(merged.index, key=lambda site: shown[site].casefold()), log.columns]


def _sites(table: pd.DataFrame) -> pd.DataFrame:
    """The sites as a survey holds them, each under a name that is one line and its own."""

    def line(text: str) -> str:
        return " ".join(lines_of(text))[:_LONGEST_NAME]

    in_log = table.index.to_series()
    names = table["name"].astype(object).fillna(in_log)
    names = names.mask(names.duplicated(keep=False), names + " (" + in_log + ")")
    names = pd.Series(list(map(line, names)))
    names = names.mask(names.duplicated(), names + " (" + (names.index + 1).astype(str) + ")")
    written = table["region"].astype(object).fillna("").map(line)
    regions = written.groupby(written.map(fold)).transform("first").to_numpy()
    sites = table.drop(columns=["region", "name"]).astype(float).reset_index(drop=True)
    return sites.assign(site=names, region=regions)


def _survey(tally: Tally, in_log: pd.Index, sites: pd.DataFrame, codes: dict[str, str]) -> Survey:
    sets = tally.all_year
    cells = sets.assign(
        site=in_log.get_indexer(sets["site"]),
        year=seasons.season_of(sets["date"], is_southern=tally.is_southern),
        period=sets["period"] % seasons.HALF_MONTHS,
        sets=sets["lifts"],
        trap_days=sets["soak_days"],
    )
    cells = cells.query("site >= 0 and trap_days > 0").groupby(CELL, as_index=False)[AMOUNTS].sum()
    return Survey(
        sites,
        cells.astype(dict.fromkeys(CELL, int)),
        tally.own_traps,
        tally.spread,
        codes,
        tally.is_southern,
        PERIODS if cells["period"].max() < PERIODS else seasons.HALF_MONTHS,
    )


def _listed(names: pd.Index | pd.Series) -> str:
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return ", ".join(f"“{name:.60}”" for name in list(names)[:8]) + more

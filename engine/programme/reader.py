"""From a log of many sites, and any table of them, to a survey."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.files import Source
from engine.posterior.draws import lines_of
from engine.programme import globe, positions
from engine.programme.site_table import read_site_table
from engine.programme.survey import ADULTS, AMOUNTS, CELL, NUMBERS, POSITION, Survey
from engine.records.reader import read_records
from engine.records.reading import Reading
from engine.records.settings import ALL_SITES, Questions, Settings
from engine.records.sites import telling_marks
from engine.text_tables import fold

_LONGEST_NAME = 100


class ProgrammeRecords(NamedTuple):
    """`in_log` has each site's name as the reading has it, or None if it was never trapped."""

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
    answers = {**(answers or {}), "site": ALL_SITES}
    try:
        reading = read_records(traps, catch, answers)
    except Questions as asked:
        # Catch rates do not turn on what a log's one kind of trap is like.
        if not (for_rates_only and [setting.key for setting in asked.open] == ["trap-type:"]):
            raise
        reading = read_records(traps, catch, answers | {"trap-type:": "like-fukui"})
    settings, warnings = Settings(answers), list[str]()
    settings.made, settings.previews = {s.key: s for s in reading.settings}, reading.previews
    listed = reading.sites.query("site != ''").set_index("site")
    if len(listed) < 2:
        raise InputError(
            f"A programme needs two sites or more, and {traps.name} names {len(listed)}. If a "
            "column names them, choose it with --column site=HEADING."
        )
    if (nameless := reading.sets["site"].eq("")).any():
        lifts, crabs = reading.sets[nameless][["lifts", "crabs"]].sum()
        warnings.append(
            f"{lifts:,.0f} trap sets with {crabs:,.0f} crabs name no site, so they are left out."
        )
    if catch:
        _query_stray_catch(reading, catch.name, settings)
    table, notes = listed.reindex(columns=[*POSITION, "region", *NUMBERS, *ADULTS]), list[str]()
    if sites:
        given, notes = read_site_table(sites, listed.index.tolist(), settings)
        table = _with_table(table, given, sites.name, settings, warnings)
    survey = _survey(reading, table)
    survey.check_size()
    found, said = positions.checked(survey.degrees, survey.names, settings)
    if settings.open:
        raise Questions(settings)
    survey = replace(survey, sites=survey.sites.assign(**dict(zip(POSITION, found.T, strict=True))))
    if 0 < (unplaced := np.isnan(found[:, 0])).sum() < len(found):
        said.append(
            "These sites have no position, so they are not on the map: "
            f"{_listed(survey.sites['site'][unplaced])}."
        )
    if twins := _near_names(survey):
        said.append(
            f"These may be one site spelt in two ways, and are kept apart: {'; '.join(twins[:8])}."
        )
    idle = {
        key: (
            f"The answer about “{key.partition(':')[2] or key}” has no effect: no such position is "
            "given."
        )
        for key in answers
        if key.startswith("position") and fold(key) not in map(fold, settings.made)
    }
    reading = replace(
        reading,
        warnings=[*reading.warnings, *warnings, *said, *idle.values()],
        notes=[*reading.notes, *notes],
        settings=list(settings.made.values()),
        idle=reading.idle | idle,
    )
    return ProgrammeRecords(
        reading, survey, [n if n in listed.index else None for n in table.index]
    )


def _query_stray_catch(reading: Reading, file: str, settings: Settings) -> None:
    """A site whose catch is under another name would seem to have no crabs."""
    lost = reading.remarks[reading.remarks["reason"].str.contains("matches this catch")]
    strays = reading.positions.index.difference([*reading.sets["site_key"], ""])
    if len(strays) and lost["crabs"].sum():
        question = (
            f"{file} has sites with no trap sets: {_listed(strays)}. {lost['crabs'].sum():,} crabs "
            "match no set. If a name is misspelt, mend it, or that site will seem to have none. Go "
            "on without them?"
        )
        settings.ask("stray-catch", question, {"yes": "leave those crabs out"})


def _near_names(survey: Survey) -> list[str]:
    """Pairs that are spelt nearly alike, lie together or have no position, and share no season."""
    km, names = (
        globe.distances(survey.degrees, survey.degrees),
        [n.casefold() for n in survey.names],
    )
    is_trapped, initials = survey.trap_days > 0, np.array([name[:2] for name in names])
    could = (
        ((km < 0.5) | np.isinf(km))
        & np.equal.outer(initials, initials)
        & ~(is_trapped @ is_trapped.T)
    )
    return [
        f"“{survey.names[a]}” and “{survey.names[b]}”"
        for a, b in np.argwhere(np.triu(could, 1))[:20_000]
        if telling_marks(names[a]) == telling_marks(names[b])
        and SequenceMatcher(None, names[a], names[b]).ratio() > 0.87
    ]


def _with_table(
    log: pd.DataFrame, given: pd.DataFrame, file: str, settings: Settings, warnings: list[str]
) -> pd.DataFrame:
    """The table has the last word. A site that only it lists may be new, or a slip in a name."""
    unlisted, new = log.index.difference(given.index), given.index.difference(log.index)
    if len(new):
        said = f"{file} lists sites that are not in the records: {_listed(new)}."
        choices = {"add": "add them, as not yet trapped", "leave-out": "leave them out"}
        question = f"{said} What is to be done with them?"
        if len(unlisted):
            question = (
                f"{said} It lacks {_listed(unlisted)}. If a name is misspelt, mend it. If not, "
                "what is to be done with those that are not in the records?"
            )
        say = settings.ask if len(unlisted) else settings.decide
        if say("unknown-sites", question, choices, "add") == "add":
            warnings.append(f"{said} They are added, as not yet trapped.")
        else:
            given = given.drop(new)
    if len(unlisted):
        warnings.append(f"{file} does not list {_listed(unlisted)}.")
    if "latitude" in given:
        given.loc[given[POSITION].isna().any(axis=1), POSITION] = np.nan
    merged = given.replace("", np.nan).combine_first(log)
    return merged.loc[sorted(merged.index, key=str.casefold), log.columns]


def _survey(reading: Reading, table: pd.DataFrame) -> Survey:
    sets = reading.sets
    cells = sets.assign(
        site=table.index.get_indexer(sets["site"]),
        year=sets["date"].dt.year,
        sets=sets["lifts"],
        trap_days=sets["soak_days"],
    )
    cells = cells.query("site >= 0 and trap_days > 0").groupby(CELL, as_index=False)[AMOUNTS].sum()
    names = pd.Series([" ".join(lines_of(name))[:_LONGEST_NAME] for name in table.index])
    names = names.mask(names.duplicated(), names + " (" + (names.index + 1).astype(str) + ")")
    written = (
        table["region"]
        .astype(object)
        .fillna("")
        .map(lambda region: " ".join(lines_of(region))[:_LONGEST_NAME])
    )
    regions = written.groupby(written.map(fold)).transform("first").to_numpy()
    sites = table.drop(columns="region").astype(float).reset_index(drop=True)
    sites = sites.assign(site=names, region=regions)
    tally = reading.tally
    return Survey(sites, cells.astype(dict.fromkeys(CELL, int)), tally.own_traps, tally.spread)


def _listed(names: pd.Index | pd.Series) -> str:
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return ", ".join(f"“{name:.60}”" for name in list(names)[:8]) + more

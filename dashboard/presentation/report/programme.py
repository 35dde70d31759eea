"""The report on a whole programme, with any budget's shares; and its map and table as files."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from dashboard.presentation import report, wording
from dashboard.presentation.blocks import Block, Bullets, SavedFile, Words
from dashboard.presentation.charts import export
from dashboard.presentation.content import budget, programme_impact, programme_skill, sites
from dashboard.presentation.report import brief, programme_sheets
from dashboard.presentation.report.document import Report
from dashboard.presentation.safe_text import csv_bytes
from engine.decision.plans import Costs
from engine.programme.budget import terms
from engine.programme.budget.allocation import Allocation
from engine.programme.fitted import THRESHOLD, Programme
from engine.programme.impact import ProgrammeImpact
from engine.records.rows.rows import counted
from engine.support.errors import InputError, check_choice
from engine.version import __version__

# A PDF of the map alone is "map.pdf", since "pdf" is the report.
FORMATS = {
    "png": "Map (PNG)",
    "svg": "Map (SVG)",
    "map.pdf": "Map (PDF)",
    "csv": "Table (CSV)",
    "geojson": "Map and table (GeoJSON)",
} | report.FORMATS
_SHARE = "choose “Share a budget” on the page, or add --within-records"
_WITHIN = "tick “Keep within the records” on the page, or add --within-records"


def format_of(path: Path) -> str:
    name = path.name.lower()
    suffix = "map.pdf" if name.endswith(".map.pdf") else name.rpartition(".")[2]
    return check_choice("The report's ending", suffix, FORMATS)


def write(
    suffix: str,
    programme: Programme,
    shared: Allocation | None = None,
    year: int | None = None,
    threshold: float = THRESHOLD,
    title: str | None = None,
) -> bytes:
    """A programme's report in one of `FORMATS`. The `year` is by default the last on record."""
    year = programme.survey.years[-1] if year is None else year
    if suffix in report.FORMATS:
        return report.set_in(suffix, _build(programme, shared, year, threshold, title))
    if suffix in ("csv", "geojson"):
        table = budget.numbers(shared) if shared else sites.numbers(programme, year, threshold)
        return csv_bytes(table) if suffix == "csv" else _geojson(programme, table)
    chart = budget.chart(shared) if shared else sites.chart(programme, year, threshold)
    return export.export(chart, suffix.removeprefix("map."))


def _geojson(programme: Programme, table: pd.DataFrame) -> bytes:
    if table["latitude"].isna().all():
        raise InputError(
            "No site has a position, so there is nothing for a GIS. Download the table."
        )
    features = []
    for row in json.loads(table.to_json(orient="records")):
        place = [row.pop("longitude"), row.pop("latitude")]
        point = None if None in place else {"type": "Point", "coordinates": place}
        features.append({"type": "Feature", "geometry": point, "properties": row})
    about = {
        "name": programme.name,
        "description": " ".join([sites.caption(programme), *programme.cautions]),
    }
    return json.dumps(
        {"type": "FeatureCollection", **about, "features": features}, ensure_ascii=False
    ).encode()


def _build(
    programme: Programme, shared: Allocation | None, year: int, threshold: float, title: str | None
) -> Report:
    title = brief.title_of(
        title, "Green crab across {}", programme.name, programme.survey.years[-1]
    )
    chart = replace(sites.chart(programme, year, threshold), subtitle="")  # the text has said it
    has_map = bool(chart.plots[0].map)
    _, cautions = wording.split_gravest(programme.cautions)
    rates: list[Block] = [Words(sites.headline(programme, year), "headline"), chart]
    blocks = _first_page(programme, shared)
    blocks.append(Words("What to move" if shared else "Where the crabs are", "heading"))
    if shared:
        blocks += [
            *(Words(text, "warning") for text in budget.beyond_the_records(shared, _WITHIN)),
            Words(budget.headline(shared), "headline"),
            budget.listing(shared).sorted,
            *([replace(budget.chart(shared), subtitle="")] if has_map else []),
            *(Words(text, "warning") for text in [*budget.cautions(shared), *cautions]),
            Words("What lies behind the moves", "heading"),
            *budget.details(shared),
            Words("Where the crabs are", "heading"),
            *rates,
        ]
    else:
        blocks += [*rates, *(Words(text, "warning") for text in cautions)]
    blocks += [
        *([sites.small_charts(programme)] if has_map else []),
        sites.listing(programme, year, threshold, fold=bool(shared)).sorted,
        *_the_past(programme, shared),
        Words("How well it predicts", "heading"),
        *programme_skill.skill(programme.skill),
        Words("Assumptions and limits", "heading"),
        Bullets([*(budget.assumptions(shared) if shared else []), *sites.LIMITS]),
        Words("Credit", "heading"),
        Words(f"{sites.caption(programme)} {report.METHOD * bool(shared)}".strip()),
        Words(
            f"It was made with Crabcast {__version__}, from the programme with the "
            f"fingerprint {programme.fingerprint}."
        ),
    ]
    if shared:
        how = "crabcast programme report FILE --settings settings.json --out report.pdf"
        blocks += [
            Words(f"To make it again, run: {how}"),
            SavedFile.of("settings.json", terms.to_file(shared.budget, shared.problem.terms)),
        ]
    sheets = partial(programme_sheets.sheets, programme, shared, threshold)
    return Report.of(title, "An analysis", blocks, sheets)


def _first_page(programme: Programme, shared: Allocation | None) -> list[Block]:
    survey = programme.survey
    year = programme.survey.years[-1]
    trapped = f" at {counted(int(np.count_nonzero(survey.trap_days[:, -1])), 'site')}"
    done = brief.effort_and_catch(
        year, survey.trap_days.sum(axis=0), survey.crabs.sum(axis=0), trapped
    )
    gravest, cautions = wording.split_gravest(programme.cautions)
    try:
        found = ProgrammeImpact(programme)
    except InputError as error:
        achieved = str(error)
    else:
        achieved = programme_impact.headline(found)
        cautions = [*programme_impact.cautions(found), *cautions]
    advice = f"No budget was shared for this report. For what to move from {year}, {_SHARE}."
    if shared:
        advice = " ".join([*budget.beyond_the_records(shared, _WITHIN), budget.headline(shared)])
        cautions = [*budget.cautions(shared)[:1], *cautions]
    answers = done, sites.headline(programme, year), achieved, advice
    return brief.page(answers, gravest, cautions[:2])


def _the_past(programme: Programme, shared: Allocation | None) -> list[Block]:
    if not programme.populations:
        return []
    blocks = programme_impact.view(programme, shared.problem.terms.costs if shared else Costs())
    return [Words("The past, with and without trapping", "heading"), *blocks]

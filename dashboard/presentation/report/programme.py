"""The report on a whole programme, with any budget's shares; and its map and table as files."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from dashboard.presentation import report, wording
from dashboard.presentation.blocks import Block, Bullets, SavedFile, Words
from dashboard.presentation.charts import export
from dashboard.presentation.content import budget, programme_skill, sites
from dashboard.presentation.report.document import Report, as_cells
from dashboard.presentation.safe_text import csv_bytes
from engine.errors import InputError, check_choice
from engine.model.grid import PERIODS, period_name
from engine.programme.budget import terms
from engine.programme.budget.allocation import Allocation
from engine.programme.fitted import THRESHOLD, Programme
from engine.version import __version__

# A PDF of the map alone is "map.pdf", since "pdf" is the report.
FORMATS = {
    "png": "Map (PNG)",
    "svg": "Map (SVG)",
    "map.pdf": "Map (PDF)",
    "csv": "Table (CSV)",
    "geojson": "Map and table (GeoJSON)",
} | report.FORMATS
_WITHIN = "tick “Keep within the records” on the page, or add --within-records"
_HEADINGS = {
    "role": "Term that it comes under",
    "most_traps": "Most traps at one visit",
    "move_gain": "Gain in the aim from its move",
    "survey_gain": "Gain in the aim from a survey, at most",
    "next_tenth": "More, if the budget rose a tenth",
    "cost_if_many": "Share if it holds many crabs",
    "cost_if_few": "Share if it holds few",
    "turns_on_size": "Share depends on that",
    "gain": "Gain in the aim from knowing",
    "chance_above": "Chance over the threshold",
    "mean": "The aim: mean",
}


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
) -> bytes:
    """In one of `FORMATS`. The `year` is by default the last of the records."""
    year = programme.survey.years[-1] if year is None else year
    if suffix in report.FORMATS:
        return report.set_in(suffix, _build(programme, shared, year, threshold))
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


def _build(programme: Programme, shared: Allocation | None, year: int, threshold: float) -> Report:
    chart = replace(sites.chart(programme, year, threshold), subtitle="")  # the text has said it
    has_map = bool(chart.plots[0].map)
    gravest, cautions = wording.split_gravest(programme.cautions)
    rates: list[Block] = [Words(sites.headline(programme, year), "headline"), chart]
    blocks: list[Block] = [
        Words("Summary", "heading"),
        *(Words(text, "warning") for text in gravest),
    ]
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
            SavedFile.of("settings.json", terms.to_file(shared.budget, shared.menu.terms)),
        ]
    sheets = partial(_sheets, programme, shared, threshold)
    return Report.of(f"Green crab across {programme.name}", "An analysis", blocks, sheets)


def _sheets(
    programme: Programme, shared: Allocation | None, threshold: float, written: Report
) -> Iterator[tuple[str, pd.DataFrame]]:
    if shared:
        yield "Shares", _titled(budget.numbers(shared))
        yield (
            "Simple rules",
            _titled(shared.to_frame("rule").replace({"best": "The best shares"} | budget.RULES)),
        )
    yield "Catch rates", _titled(sites.numbers(programme, None, threshold))
    if programme.skill:
        yield "Unseen seasons", _titled(programme.skill.to_frame())
    said = (b for b in written.blocks if not (isinstance(b, Words) and b.kind == "heading"))
    about = [written.subtitle, *as_cells(said)]
    yield "About", pd.DataFrame({written.title: about})
    if shared:
        for site in np.flatnonzero(shared.best.costs):
            yield programme.survey.names[site], _calendar(shared, int(site))


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    flags = table.select_dtypes(bool)
    table = table.assign(**{name: np.where(flags[name], "yes", "no") for name in flags})
    return table.rename(
        columns=lambda name: _HEADINGS.get(name) or wording.capital(name.replace("_", " "))
    )


def _calendar(shared: Allocation, site: int) -> pd.DataFrame:
    """A row for each half-month, whose costs add up to the site's share."""
    menu, schedule = shared.menu, shared.best.plans[site]
    survey, cost = menu.programme.survey, f"Cost ({menu.terms.costs.unit})"
    table = pd.DataFrame(
        {"Site": survey.names[site], "Dates": map(period_name, range(PERIODS))}, range(PERIODS)
    )
    for trap in np.flatnonzero(schedule.any(axis=0)):
        table[f"{wording.trap_title(survey.traps[trap])} traps, for one night"] = schedule[:, trap]
    table[cost] = schedule @ menu.constraints.prices
    if visiting := menu.constraints.sites[site].visit_cost:
        table.loc[PERIODS, ["Site", "Dates", cost]] = (
            survey.names[site],
            "Going there at all",
            visiting,
        )
    return table

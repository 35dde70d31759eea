"""The numbers behind the report on plans, unrounded, for its workbook."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import pandas as pd

from dashboard.presentation import wording
from dashboard.presentation.blocks import Words
from dashboard.presentation.content.best_plan import calendar
from dashboard.presentation.content.compare import year_met
from dashboard.presentation.report.document import Report, as_cells
from engine import Forecaster, InputError, Scenario
from engine.decision.comparison import UNTRAPPED, Compared, chance_of_fewer
from engine.decision.plans import PlanSet
from engine.forecast.estimates import estimate
from engine.forecast.impact import Impact
from engine.forecast.rebound import break_even_rebound
from engine.forecast.result import MEASURES
from engine.forecast.summaries import outcome

_RANGE = ["Median", "Low (5%)", "High (95%)"]


def _plans(rows: Sequence[Compared], plans: PlanSet, other: Forecaster | None) -> pd.DataFrame:
    costs = plans.costs
    target = plans.target
    names = {UNTRAPPED: "No trapping"} | {row.letter: row.name for row in rows}
    table = pd.DataFrame(
        [
            [
                r.name,
                wording.plan(r.forecast.scenario),
                r.cost,
                *estimate(costs.by_draw(r.forecast))[1:],
                r.chance,
                year_met(r, target.measure) or float("nan"),
                ", ".join(names[letter] for letter in r.dominated_by),
                break_even_rebound(r.forecast) or float("nan"),
            ]
            for r in rows
        ],
        columns=[
            "Plan",
            "Effort",
            f"Cost a year ({costs.unit})",
            "Cost: low (5%)",
            "Cost: high (95%)",
            f"Chance to {wording.target(target, plans.scenario)}",
            "Typically met by",
            "Beaten by",
            "Rebound at which it stops paying (times the young; blank if over 30)",
        ],
    )
    if other:
        table["Fit"] = wording.capital(wording.fit_label(rows[0].forecast.posterior))
        table[f"Chance by {wording.fit_name(other.posterior)}"] = [
            target.chance(other.recall(row.forecast.scenario)) for row in rows
        ]
    return table


def of_the_past(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """An impact's table, under headings in words."""
    parts = {
        "with_trapping": "With trapping",
        "without": "Without trapping",
        "percent_change": "% change from trapping",
    }
    headings = {"site": "Site", "measure": "Measure", "year": "Spring"} | {
        f"{name}{end}": f"{words}: {label.lower()}"
        for name, words in parts.items()
        for end, label in zip(("", "_low", "_high"), _RANGE, strict=True)
    }
    measures = [wording.measure_axis(measure, scenario) for measure in table["measure"]]
    return table.assign(measure=measures).rename(columns=headings)


def sheets(
    rows: Sequence[Compared], plans: PlanSet, other: Forecaster | None, report: Report
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The workbook's sheets by name. The `other` fit's chances stand beside the plans' own."""
    costs = plans.costs
    measure = plans.target.measure
    yield "Plans", _plans(rows, plans, other)

    outcomes = []
    sizes = []
    years = []
    for name, forecast in [
        ("No trapping", rows[0].forecast.no_trapping),
        *((r.name, r.forecast) for r in rows),
    ]:
        by_size = zip(
            forecast.size_mm,
            forecast.size_distribution.mean(axis=0),
            *estimate(forecast.size_distribution),
            strict=True,
        )
        sizes += [[name, *values] for values in by_size]
        for each in MEASURES:
            label = wording.measure_axis(each, plans.scenario)
            result = outcome(forecast, each)
            outcomes.append([name, label, result.mean, *result.level, *result.percent_change])
            by_year = forecast.calendar_years(each), *estimate(forecast.by_year(each))
            years += [[name, label, *values] for values in zip(*by_year, strict=True)]
    changes = [f"% change from no trapping: {part.lower()}" for part in _RANGE]
    yield "Long run", pd.DataFrame(outcomes, columns=["Plan", "Measure", "Mean", *_RANGE, *changes])
    yield (
        "Crabs by size",
        pd.DataFrame(sizes, columns=["Plan", "Carapace width (mm)", "Mean", *_RANGE]),
    )
    yield "By year", pd.DataFrame(years, columns=["Plan", "Measure", "Year", *_RANGE])
    if pairs := [
        [a.name, b.name, chance_of_fewer(a, b, measure)] for a in rows for b in rows if a is not b
    ]:
        yield (
            "Head to head",
            pd.DataFrame(
                pairs,
                columns=["Plan", "Other plan", f"Chance that it leaves {wording.less_of(measure)}"],
            ),
        )
    calendars = pd.concat(
        {r.name: calendar(r.forecast.scenario, costs, r.forecast.posterior) for r in rows},
        names=["Plan"],
    )
    yield "Schedules", calendars.reset_index(level=0)

    if isinstance(forecaster := rows[0].forecast.forecaster, Forecaster):
        with suppress(InputError):  # the report says why there is none
            past = Impact(forecaster, plans.scenario).to_frame()
            yield "What trapping achieved", of_the_past(past, plans.scenario)

    start = report.blocks.index(Words("Assumptions", "heading"))
    about = [report.subtitle, *wording.cautions(rows[0].forecast.posterior)]
    about += [b.text for b in report.blocks[:start] if isinstance(b, Words) and b.about_fit][:1]
    about += as_cells(report.blocks[: report.blocks.index(Words("", "page-break"))])
    about += as_cells(report.blocks[start:])
    yield "About", pd.DataFrame({report.title: about})

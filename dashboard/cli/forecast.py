"""Forecast one plan."""

import math
import textwrap
from argparse import ArgumentParser, Namespace

import numpy as np

from dashboard.cli import options, output
from dashboard.presentation import wording
from dashboard.presentation.blocks import Words
from dashboard.presentation.content import other_fits
from dashboard.presentation.content.marking import marking
from dashboard.sites import with_shipped
from engine import Forecast, Forecaster, Scenario
from engine.forecast.estimates import Estimate, estimate
from engine.forecast.other_fits import disagreement
from engine.forecast.result import MEASURES
from engine.forecast.summaries import describe, judged_by, outcome
from engine.model.grid import PERIODS, period_name
from engine.posterior.derived import abundance_is_identified, adults


def add_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_format(parser)


def run(args: Namespace) -> None:
    forecaster = Forecaster(options.open_posterior(args.posterior, args))
    scenario = options.read_scenario(args, forecaster.posterior, Scenario())
    forecast = forecaster.run(scenario)
    if args.format == "json":
        output.print_json(describe(forecast))
        return

    said = [
        wording.headline(forecast),
        wording.surges(forecast),
        wording.small_crab_warning(forecast),
        wording.break_even(forecast),
        wording.beyond_the_records(forecast.posterior, scenario),
    ]
    output.print_blocks([Words(" ".join(filter(None, said)))])
    if found := disagreement(forecast, with_shipped(forecaster).values()):
        how = f"To see it, add --posterior {found.other.posterior.name}."
        output.print_blocks([Words(f"{other_fits.sentence(found)} {how}")])
    rows = [["In the long run", "Median (90% interval)", "Change from no trapping"]]
    for measure in MEASURES:
        if judged_by(measure, scenario) != measure:
            continue
        result = outcome(forecast, measure)
        has_change = not math.isnan(result.percent_change.median)
        change = wording.percent_with_span(result.percent_change) if has_change else ""
        rows.append(
            [
                wording.measure_axis(measure, scenario),
                wording.with_span(result.level, measure),
                change,
            ]
        )
    output.print_table(rows)

    output.print_table(_by_period(forecast) if scenario.has_rebound else _by_size(forecast))
    if not abundance_is_identified(adults(forecast.posterior).sum(axis=2)):
        output.print_blocks(marking(forecaster, scenario))
    limits = (
        wording.OPEN_POPULATION,
        wording.site_limit(forecast.posterior),
        wording.caption(forecast),
    )
    print(textwrap.fill(" ".join(limits), 88))


def _by_size(forecast: Forecast) -> list[list[str]]:
    both = [_cells(f.size_distribution, "total") for f in (forecast, forecast.no_trapping)]
    widths = [f"{size - 2.5:g}-{size + 2.5:g}" for size in forecast.size_mm]
    header = ["Width (mm)", "Crabs with this plan", "With no trapping"]
    return [header, *map(list, zip(widths, *both, strict=True))]


def _by_period(forecast: Forecast) -> list[list[str]]:
    columns = [
        _cells(each.by_period(measure), measure)
        for measure in ("biomass", "small")
        for each in (forecast, forecast.no_trapping)
    ]
    header = ["Half-month", "Biomass (kg)", "With no trapping", "Small crabs", "With no trapping"]
    return [header, *map(list, zip(map(period_name, range(PERIODS)), *columns, strict=True))]


def _cells(draws: np.ndarray, measure: str) -> list[str]:
    ends = zip(*estimate(draws), strict=True)
    return [wording.with_span(Estimate(*each), measure) for each in ends]

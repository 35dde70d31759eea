"""The dashboard's charts as HoloViews objects, which compose with `*` and `+`.

In a notebook, run `holoviews.extension("bokeh")` first. `interval` is the band: "90", "50", "95",
or "sd" for the paper's. `measure` is "total", "small", "large", "biomass" or "catch_rate".

>>> forecaster = engine.Forecaster(engine.load_posterior())
>>> light, heavy = (forecaster.run(engine.Scenario(shrimp=days)) for days in (112, 560))
>>> type(size_distribution(light) * size_distribution(heavy) + path(heavy)).__name__
'Layout'
"""

from typing import Any

from dashboard.presentation.charts import forecast as charts
from dashboard.presentation.charts.as_holoviews import to_holoviews
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.content import budget, compare
from dashboard.presentation.content import impact as about_impact
from dashboard.presentation.content import records as about_records
from dashboard.presentation.content import sites as about_sites
from dashboard.presentation.content.catch_rates import catch_rates
from engine import Forecast
from engine.decision.comparison import Comparison
from engine.forecast.estimates import INTERVALS
from engine.forecast.impact import Impact
from engine.forecast.summaries import CHARTED, effort_curves
from engine.programme.budget.allocation import Allocation
from engine.programme.fitted import THRESHOLD, Programme
from engine.records.reading import Reading
from engine.support.errors import check_choice, check_kind

__all__ = ["comparison", "effort", "impact", "path", "records", "sites", "size_distribution"]


def size_distribution(forecast: Forecast, *, interval: str = "90") -> Any:
    """Where the population settles, size by size, beside no trapping."""
    _check(forecast, interval)
    return to_holoviews([charts.size_chart(forecast, None, interval)])


def path(forecast: Forecast, measure: str = "total", *, interval: str = "90") -> Any:
    """A measure year by year, beside no trapping."""
    _check(forecast, interval, measure)
    return to_holoviews([charts.years_chart(forecast, None, measure, interval)])


def effort(forecast: Forecast, measure: str = "total", *, interval: str = "90") -> Any:
    """What is left of a measure against effort, for each trap type, with this plan marked."""
    _check(forecast, interval, measure)
    curves = effort_curves(forecast.forecaster, forecast.scenario, interval)
    return to_holoviews([charts.effort_chart(forecast, curves, measure, interval)])


def comparison(compared: Comparison) -> Any:
    """Each plan's sizes, and cost against outcome, from `engine.compare_plans`."""
    check_kind("compared", compared, Comparison)
    return to_holoviews(compare.charts(compared.rows, compared.plans))


def impact(found: Impact) -> Any:
    """The large crabs by year, and the last spring's sizes, from `engine.impact` of one site."""
    return to_holoviews([about_impact.chart(check_kind("found", found, Impact))])


def records(reading: Reading) -> Any:
    """Catch rates, effort and catch, and sizes through time, from `engine.read_records`."""
    check_kind("reading", reading, Reading)
    blocks = [*catch_rates(reading.catch_rates), *about_records.charts(reading)]
    return to_holoviews([block for block in blocks if isinstance(block, Chart)])


def sites(programme: Programme | Allocation, year: int | None = None) -> Any:
    """The map of a programme's catch rates in one year; or from `engine.allocate`, of its shares.

    With no positions, it is a small chart for each site.
    """
    if isinstance(programme, Allocation):
        return to_holoviews([budget.chart(programme)])
    last = check_kind("programme", programme, Programme).survey.years[-1]
    return to_holoviews([about_sites.chart(programme, last if year is None else year, THRESHOLD)])


def _check(forecast: Forecast, interval: str, measure: str = "total") -> None:
    check_kind("forecast", forecast, Forecast)
    check_choice("interval", interval, INTERVALS)
    check_choice("measure", measure, CHARTED)

"""A forecast's headline figures and limits, as HTML for the page and for the slider file."""

from dashboard.presentation import resources, wording
from engine import Forecast, Posterior
from engine.forecast.estimates import estimate
from engine.forecast.summaries import outcome


def limits(posterior: Posterior) -> str:
    return resources.fragment("limits", [wording.OPEN_POPULATION, wording.site_limit(posterior)])


def summary(forecast: Forecast) -> str:
    """Five figures, and how to read them."""
    figures = []
    for measure in "total", "large", "small", "biomass", "annual_catch":
        result = outcome(forecast, measure)
        name, _, detail = wording.measure_name(measure, forecast.scenario).partition(" (")
        if measure == "annual_catch":
            rate = estimate(100 * forecast.long_run("catch_per_trap_day"))
            change = f"{wording.with_span(rate)} per 100 trap-days"
            detail = "includes new young"
        else:
            change = wording.percent_with_span(result.percent_change)
        figures.append(
            {
                "name": wording.capital(name),
                "detail": detail.rstrip(")").replace(" mm and over", "+ mm"),
                "value": wording.quantity(result.level.median, measure),
                "unit": wording.UNITS[measure].removeprefix("crabs"),
                "span": wording.span(result.level, measure),
                "change": change,
            }
        )
    surges, between = wording.surges(forecast), wording.in_between(forecast.scenario)
    return resources.fragment("summary", figures, surges, between)

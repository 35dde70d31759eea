"""A forecast's headline figures and limits, as HTML for the page and for the slider file."""

from dashboard.presentation import resources, wording
from engine import Forecast, Posterior
from engine.forecast.estimates import Estimate, estimate
from engine.forecast.summaries import outcome, young_at_peak


def limits(posterior: Posterior) -> str:
    return resources.fragment("limits", [wording.OPEN_POPULATION, wording.site_limit(posterior)])


def summary(forecast: Forecast, footnote: str = "") -> str:
    """A few figures, and how to read them. Under a rebound they are of the season."""
    scenario = forecast.scenario
    if scenario.has_rebound:
        young, change = young_at_peak(forecast)
        peak = _figure("Peak young", f"under {scenario.small_below_mm:g} mm", young, "small")
        figures = [
            _of_measure(forecast, "season_biomass"),
            peak | {"change": wording.percent_with_span(change)},
            _of_measure(forecast, "annual_catch"),
        ]
    else:
        shown = "total", "large", "small", "biomass", "annual_catch"
        figures = [_of_measure(forecast, measure) for measure in shown]
    about = wording.WHO_SHOULD_WORRY if scenario.has_rebound else wording.in_between(scenario)
    return resources.fragment(
        "summary", figures, f"{footnote} {wording.surges(forecast)}".strip(), about
    )


def _of_measure(forecast: Forecast, measure: str) -> dict[str, str]:
    result = outcome(forecast, measure)
    name, _, detail = wording.measure_name(measure, forecast.scenario).partition(" (")
    detail = detail.rstrip(")").replace(" mm and over", "+ mm")
    change = wording.percent_with_span(result.percent_change)
    if measure == "annual_catch":
        rate = estimate(100 * forecast.long_run("catch_per_trap_day"))
        change = f"{wording.with_span(rate)} per 100 trap-days"
        detail = "includes new young"
    return _figure(wording.capital(name), detail, result.level, measure) | {"change": change}


def _figure(name: str, detail: str, level: Estimate, measure: str) -> dict[str, str]:
    return {
        "name": name,
        "detail": detail,
        "value": wording.quantity(level.median, measure),
        "unit": wording.UNITS[measure].removeprefix("crabs"),
        "span": wording.span(level, measure),
    }

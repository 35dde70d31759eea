"""The charts of one plan.

With `curves`, axis limits allow for the heaviest efforts, so that they hold still during a drag.
"""

from dataclasses import replace

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.charts.chart import Axis, Cells, Chart, Plot, Series, up_to
from dashboard.presentation.colours import GREY, INK, plan_colour, trap_colour
from dashboard.presentation.stops import STOPS
from engine import Forecast, Forecaster, Scenario
from engine.forecast.estimates import Estimate, estimate, ratio
from engine.forecast.result import SPRING
from engine.forecast.summaries import (
    CHARTED,
    CURVE_TRAP_DAYS,
    EffortCurves,
    percent_left,
    scale,
    size_ratio,
)
from engine.model.grid import EDGES_MM, MONTHS, PERIODS, period_name

SIZE_AXIS = Axis("Carapace width (mm)", (0, EDGES_MM[-1]))
SEASON_AXIS = Axis(
    "Half-month",
    (0, PERIODS - 1),
    {2.0 * place: month for place, month in enumerate(MONTHS)},
    names={float(period): period_name(period) for period in range(PERIODS)},
)
OF_THE_SEASON = "% of the untrapped mean"
PER_CLASS = "Crabs per 5 mm size class"
PER_100 = "Crabs per 100 with no trapping"
SCALED = (
    "Each simulation is scaled so that no trapping has 100 crabs in all, which takes out doubt "
    "about the site's size. "
)
NO_TRAPPING = "No trapping"


def reading(interval: str) -> str:
    """The note on how to read lines and bands."""
    return f"Lines are medians; bands show {wording.INTERVAL_NAMES[interval]}."


def hidden(scenario: Scenario) -> str:
    """The sentence that follows the note of a chart of spring counts, if they may mislead."""
    return f" {wording.HIDDEN_IN_SPRING}" if scenario.has_rebound else ""


def _beside_no_trapping(
    forecast: Forecast, x: np.ndarray, untrapped: Estimate, plan: Estimate
) -> list[Series]:
    series = [Series.of(NO_TRAPPING, GREY, x, untrapped, style="dashed")]
    if wording.trapped_periods(scenario := forecast.scenario):
        series.append(Series.of(wording.short_name(scenario), plan_colour(forecast), x, plan))
    return series


def sizes(forecast: Forecast, scaled: bool, interval: str = "90") -> Estimate:
    return estimate(forecast.size_distribution * scale(forecast, "total", scaled), interval)


def main_chart(
    forecast: Forecast, curves: EffortCurves | None, interval: str = "90", scaled: bool = False
) -> Chart:
    """The spring's sizes; or under a rebound, which they would hide, the season's biomass."""
    if forecast.scenario.has_rebound:
        return season_chart(forecast, "biomass", interval, scaled)
    return size_chart(forecast, curves, interval, scaled)


def through_the_season(
    forecast: Forecast, measure: str, scaled: bool, interval: str = "90"
) -> Estimate:
    """A measure through the long-run season.

    If `scaled`, as a percentage of the same simulation's mean with no trapping.
    """
    level = forecast.no_trapping.by_period(measure).mean(axis=1, keepdims=True)
    draws = forecast.by_period(measure)
    return estimate(100 * ratio(draws, level) if scaled else draws, interval)


def season_chart(
    forecast: Forecast, measure: str, interval: str = "90", scaled: bool = False
) -> Chart:
    """Biomass, or the small crabs, from April to November in the long run."""
    both = forecast.no_trapping, forecast
    untrapped, plan = (through_the_season(f, measure, scaled, interval) for f in both)
    name = "Biomass" if measure == "biomass" else "Young crabs"
    unit = (
        "Biomass (kg)" if measure == "biomass" else wording.measure_axis(measure, forecast.scenario)
    )
    series = _beside_no_trapping(forecast, np.arange(PERIODS), untrapped, plan)
    y = Axis(OF_THE_SEASON if scaled else unit, up_to(untrapped.high, plan.high))
    return Chart(
        f"{name} through the season, with a rebound",
        f"Averaged over {wording.long_run(forecast.scenario)}. The year's young arrive in July. "
        f"{reading(interval)}",
        [Plot(series, SEASON_AXIS, y)],
        wording.caption(forecast),
    )


def size_chart(
    forecast: Forecast, curves: EffortCurves | None, interval: str = "90", scaled: bool = False
) -> Chart:
    """The stable size distribution, beside no trapping."""
    untrapped = sizes(forecast.no_trapping, scaled, interval)
    plan = sizes(forecast, scaled, interval)
    most = curves.most_of_a_size[int(scaled)] if curves else 0
    limits = up_to(untrapped.high, plan.high, 1.03 * most)
    series = _beside_no_trapping(forecast, forecast.size_mm, untrapped, plan)
    return Chart(
        "Where the population settles, size by size",
        f"Crabs on 1 April, averaged over {wording.long_run(forecast.scenario)}. "
        f"{SCALED * scaled}{reading(interval)}{hidden(forecast.scenario)}",
        [Plot(series, SIZE_AXIS, Axis(PER_100 if scaled else PER_CLASS, limits))],
        wording.caption(forecast),
    )


def ratio_chart(forecast: Forecast, curves: EffortCurves, interval: str = "90") -> Chart:
    """The stable size distribution as a multiple of no trapping's, draw by draw."""
    plan = estimate(size_ratio(forecast), interval)
    same = Estimate(np.ones(len(forecast.size_mm)), None, None)
    series = _beside_no_trapping(forecast, forecast.size_mm, same, plan)
    return Chart(
        "Crabs left for each crab with no trapping, size by size",
        "Below 1, the plan leaves fewer crabs of that size. Very rare sizes are left out. "
        f"{reading(interval)}",
        [
            Plot(
                series,
                SIZE_AXIS,
                Axis("Ratio to no trapping", up_to(1.2, plan.high, 1.03 * curves.most_ratio)),
            )
        ],
        wording.caption(forecast),
    )


def overlaid(chart: Chart, other: Chart, fit_name: str) -> Chart:
    """A chart with the medians of the same one from another fit, dotted."""
    plot = chart.plots[0]
    dotted = [
        Series(f"{s.label}, {fit_name}", s.colour, s.x, s.y, style="dotted")
        for s in other.plots[0].series
        if s.low is not None
    ]
    y = replace(plot.y, limits=max(plot.limits()[1], up_to(0, *(s.y for s in dotted))))
    plots = [replace(plot, series=[*plot.series, *dotted], y=y)]
    return replace(chart, plots=plots, note=f"{chart.note} The other fit's bands are left out.")


def years_chart(
    forecast: Forecast,
    curves: EffortCurves | None,
    measure: str,
    interval: str = "90",
    scaled: bool = False,
) -> Chart:
    """A measure from the first year to the last."""
    years = forecast.calendar_years(measure)
    both = (forecast.no_trapping, forecast)
    if measure in SPRING:
        years = np.append(forecast.start_year, years)
        when = (
            "Counted each 1 April: the first is the fit's estimate, and later ones rest on the "
            "assumed recruitment too"
        )
        paths = [np.column_stack([f.at_start(measure), f.by_year(measure)]) for f in both]
    else:
        paths = [f.by_year(measure) for f in both]
        when = "Averaged over each season"
    untrapped, plan = (
        estimate(path * scale(forecast, measure, scaled), interval) for path in paths
    )
    most = curves.most_in_a_year[int(scaled), CHARTED.index(measure)] if curves else 0
    limits = up_to(untrapped.high, plan.high, 1.03 * most)
    step = 1 if len(years) < 9 else 5 * (1 + len(years) // 52)
    names = {float(year): str(year) for year in years}
    ticks = {year: name for year, name in names.items() if year % step == 0}
    x = Axis("Year", (years[0], max(years[-1], years[0] + 1)), ticks, names=names)
    label = (
        "% of the untrapped long run" if scaled else wording.short_axis(measure, forecast.scenario)
    )
    return Chart(
        "The path over the years",
        f"{wording.capital(wording.measure_name(measure, forecast.scenario))}. {when}. Single "
        f"years vary more than the long-run average. {reading(interval)}",
        [Plot(_beside_no_trapping(forecast, years, untrapped, plan), x, Axis(label, limits))],
        wording.caption(forecast),
    )


def effort_chart(
    forecast: Forecast, curves: EffortCurves, measure: str, interval: str = "90"
) -> Chart:
    """The share of a measure that is left against effort, for each trap type alone."""
    scenario = forecast.scenario
    left = Estimate(*curves.percent_left[CHARTED.index(measure)])
    series = [Series(NO_TRAPPING, GREY, CURVE_TRAP_DAYS, 100, style="dashed")]
    for index, trap in enumerate(curves.traps):
        label = wording.trap_title(trap)
        curve = Estimate(*(e[index] for e in left))
        series.append(
            Series.of(label, trap_colour(trap, forecast.posterior.traps), CURVE_TRAP_DAYS, curve)
        )
    if days := sum(scenario.trap_days.values()) * forecast.effort_multiple.mean():
        now = estimate(percent_left(forecast, measure), interval)
        series.append(Series.of("This plan", INK, days, now, style="points"))
    ends = min(CURVE_TRAP_DAYS[0], days or np.inf) / 1.15, max(CURVE_TRAP_DAYS[-1], days) * 1.15
    ticks = {float(days): f"{days:,}" for days in (28, 112, 560, 2800, 11200)}
    name = wording.measure_name(measure, scenario)
    return Chart(
        "What more effort buys",
        f"{wording.capital(name)} in the long run, with each trap type alone over the plan's "
        f"months. {reading(interval)}",
        [
            Plot(
                series,
                Axis("Trap-days a year (stretched scale)", ends, ticks, log=True),
                Axis("Left (% of no trapping)", up_to(110, left.high)),
            )
        ],
        wording.caption(forecast),
    )


def heat_map(forecaster: Forecaster, scenario: Scenario, trap: str) -> Chart:
    """The change in crabs of each size, at each stop of one trap type's slider."""
    runs = [forecaster.run(scenario.with_trap_days(trap, days)) for days in STOPS]
    change = np.array([np.median(run.change("size_distribution"), axis=0) for run in runs])
    names = {float(place): f"{days:,}" for place, days in enumerate(STOPS)}
    ticks = {
        float(STOPS.index(days)): f"{days:,}" for days in (0, 28, 112, 280, 560, 1400, 2800, 11200)
    }
    label = f"{wording.trap_title(trap)} trap-days a year"
    y = Axis(label, (-0.5, len(STOPS) - 0.5), ticks, names=names)
    reach = np.median(runs[0].no_trapping.size_distribution, axis=0).max()  # alike for every type
    cells = Cells("Change in crabs per 5 mm", runs[0].size_mm, np.arange(len(STOPS)), change, reach)
    rest = runs[0].scenario
    beside = f" Besides these traps: {wording.plan(rest)}." if wording.trapped_periods(rest) else ""
    return Chart(
        "The change in crabs, by size and effort",
        f"The median change from no trapping on 1 April, over {wording.long_run(scenario)}. Blue "
        f"is fewer crabs, and red is more.{beside}{hidden(scenario)}",
        [Plot([], SIZE_AXIS, y, cells=cells)],
        f"Traps are set in {wording.season(wording.trapped_periods(runs[1].scenario))}"
        f"{wording.provisos(runs[1].scenario)}. Efforts far above the site's records are "
        f"extrapolations. {wording.caption(runs[0], with_plan=False)}",
    )

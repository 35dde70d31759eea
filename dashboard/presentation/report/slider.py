"""The Forecast tab as one web page that needs no server: every stop of the slider, worked out."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from typing import Any

from dashboard.presentation import resources, wording
from dashboard.presentation.charts.as_svg import Drawing, draw
from dashboard.presentation.charts.chart import Plot, up_to
from dashboard.presentation.charts.forecast import main_chart
from dashboard.presentation.colours import trap_colour
from dashboard.presentation.content.other_fits import two_fits
from dashboard.presentation.content.summary import limits, summary
from dashboard.presentation.stops import STOPS, opening_plan, slider_traps
from engine import Forecast, Forecaster, Scenario
from engine.forecast.estimates import Estimate
from engine.forecast.summaries import size_is_uncertain
from engine.model.grid import PERIODS, period_name


def write(forecaster: Forecaster, scenario: Scenario, others: Iterable[Forecaster]) -> bytes:
    """The slider file: each trap type alone, over the scenario's months, from its main effort."""
    periods = wording.trapped_periods(scenario) or scenario.periods or Scenario.periods
    posterior = forecaster.posterior
    others = list(others)
    traps = slider_traps(posterior)
    scenario = scenario.for_fit(posterior)
    if not any(map(scenario.trap_days.get, traps)):
        scenario = opening_plan(posterior, scenario)
    base = scenario.with_effort(periods=periods)
    planned = scenario.trap_days
    first = max(traps, key=lambda trap: planned.get(trap, 0))
    start = round(planned.get(first, 0), 2)
    stops = sorted({*STOPS, start})
    site_limits = limits(forecaster.posterior)  # first, or each thread would compile the fragments

    def along_the_slider(trap: str) -> list[dict[str, Any]]:
        return [_view(forecaster.run(base.with_trap_days(trap, days)), others) for days in stops]

    with ThreadPoolExecutor(len(traps)) as pool:  # one writes its words while another forecasts
        views = dict(zip(traps, pool.map(along_the_slider, traps), strict=True))
    # One scale for them all, so that the axes hold still.
    top = up_to(*(s.high for by_stop in views.values() for v in by_stop for s in v["chart"].legend))
    pages = {
        trap: [
            resources.fragment("slider_view", **v, drawing=_up_to(v["chart"].plots[0], top))
            for v in by_stop
        ]
        for trap, by_stop in views.items()
    }
    untrapped = forecaster.recall(base)
    today = date.today()
    return resources.render(
        "slider.html",
        style=resources.text("page.css").replace(":host", "body"),
        site=posterior.site,
        made=f"{today.day} {today:%B %Y}",
        traps=[
            (trap, wording.trap_title(trap), trap_colour(trap, posterior.traps)) for trap in traps
        ],
        first=(first, stops.index(start)),
        stops=[wording.amount(days) for days in stops],
        pages=pages,
        limits=site_limits,
        assumptions=wording.assumptions(untrapped),
        credit=posterior.credit,
        provenance=untrapped.provenance,
    ).encode()


def _view(forecast: Forecast, others: list[Forecaster]) -> dict[str, Any]:
    chart = main_chart(forecast, None, scaled=size_is_uncertain(forecast))
    both = two_fits(forecast, others)
    by_size = [zip(s.y, s.low, s.high, strict=True) for s in chart.legend]
    places = [f"{size - 2.5:g}–{size + 2.5:g}" for size in forecast.size_mm]
    if forecast.scenario.has_rebound:
        places = list(map(period_name, range(PERIODS)))
    return {
        "crews": wording.crew_terms(forecast.scenario),
        "headline": wording.headline(forecast),
        "both": both and both.text,
        "cautions": wording.plan_cautions(forecast),
        "figures": summary(forecast),
        "chart": chart,
        "rows": [
            [place, *(wording.with_span(Estimate(*s), "total") for s in row)]
            for place, *row in zip(places, *by_size, strict=True)
        ],
    }


def _up_to(plot: Plot, limits: tuple[float, float]) -> Drawing:
    return draw(replace(plot, y=replace(plot.y, limits=limits)), with_tips=False)

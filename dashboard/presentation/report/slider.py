"""The Forecast tab as one web page that needs no server: every stop of the slider, worked out."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any

import numpy as np

from dashboard.presentation import resources, wording
from dashboard.presentation.charts.chart import Plot, up_to
from dashboard.presentation.charts.forecast import size_chart
from dashboard.presentation.colours import TRAP_COLOURS
from dashboard.presentation.content.other_fits import sentence
from dashboard.presentation.content.summary import limits, summary
from dashboard.presentation.stops import STOPS
from engine import Forecast, Forecaster, Scenario
from engine.forecast.estimates import Estimate
from engine.forecast.other_fits import disagreement

_TRAPS = ("shrimp", "fukui", "minnow")  # in the sidebar's order


def write(forecaster: Forecaster, scenario: Scenario, others: Iterable[Forecaster]) -> bytes:
    """Each trap type alone, over the scenario's months. It opens at the scenario's main effort."""
    periods = wording.trapped_periods(scenario) or scenario.periods or Scenario.periods
    base, others = scenario.with_effort(periods=periods), list(others)
    first = max(_TRAPS, key=scenario.trap_days.__getitem__)
    start = round(scenario.trap_days[first], 2) or 560
    stops = sorted({*STOPS, start})
    site_limits = limits(forecaster.posterior)  # first, or each thread would compile the fragments

    def along_the_slider(trap: str) -> list[dict[str, Any]]:
        return [_view(forecaster.run(base.with_trap_days(trap, days)), others) for days in stops]

    with ThreadPoolExecutor(len(_TRAPS)) as pool:  # one writes its words while another forecasts
        views = dict(zip(_TRAPS, pool.map(along_the_slider, _TRAPS), strict=True))
    # One scale for them all, so that the axes hold still.
    top = up_to(*(s.high for by_stop in views.values() for v in by_stop for s in v["chart"].legend))
    pages = {
        trap: [
            resources.fragment("slider_view", **v, drawing=_drawing(v["chart"].plots[0], top[1]))
            for v in by_stop
        ]
        for trap, by_stop in views.items()
    }
    untrapped, today = forecaster.recall(base), date.today()
    posterior = forecaster.posterior
    return resources.render(
        "slider.html",
        style=resources.text("page.css").replace(":host", "body"),
        site=posterior.site,
        made=f"{today.day} {today:%B %Y}",
        traps=[(trap, wording.TRAP_TITLES[trap], TRAP_COLOURS[trap]) for trap in _TRAPS],
        first=(first, stops.index(start)),
        stops=[wording.amount(days) for days in stops],
        pages=pages,
        limits=site_limits,
        assumptions=wording.assumptions(untrapped),
        credit=posterior.credit,
        provenance=untrapped.provenance,
    ).encode()


def _view(forecast: Forecast, others: list[Forecaster]) -> dict[str, Any]:
    posterior, chart = forecast.posterior, size_chart(forecast, None)
    cautions = [
        *wording.cautions(posterior),
        sentence(disagreement(forecast, others)),
        wording.extrapolation(posterior, forecast.scenario),
    ]
    by_size = [zip(s.y, s.low, s.high, strict=True) for s in chart.legend]
    return {
        "crews": wording.crew_terms(forecast.scenario),
        "headline": wording.headline(forecast),
        "cautions": list(filter(None, cautions)),
        "figures": summary(forecast),
        "chart": chart,
        "rows": [
            [
                f"{size - 2.5:g}–{size + 2.5:g}",
                *(wording.with_span(Estimate(*s), "total") for s in row),
            ]
            for size, *row in zip(forecast.size_mm, *by_size, strict=True)
        ],
    }


def _drawing(plot: Plot, top: float) -> dict[str, Any]:
    """The plot on a square of side 100, for SVG that stretches to any screen."""
    (_, right), _ = plot.limits()

    def points(x: np.ndarray, y: np.ndarray) -> str:
        return " ".join(
            f"{100 * a / right:.2f},{100 - 100 * b / top:.2f}" for a, b in zip(x, y, strict=True)
        )

    series = [
        (s, points(s.x, s.y), points(np.r_[s.x, s.x[::-1]], np.r_[s.high, s.low[::-1]]))
        for s in plot.series
    ]
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(top / 6))
    step = steps[steps >= top / 6][0]
    return {
        "series": series,
        "x_ticks": [(100 * x / right, f"{x:g}") for x in np.arange(0, right, 20)],
        "y_ticks": [(100 * y / top, f"{y:,g}") for y in np.arange(0, 1.001 * top, step)],
    }

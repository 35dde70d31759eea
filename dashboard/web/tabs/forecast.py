"""The Forecast tab: what does this plan do?"""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from dashboard.presentation import resources, wording
from dashboard.presentation.charts import forecast as charts
from dashboard.presentation.charts.chart import Chart
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.chart_card import ChartCard
from dashboard.web.widgets.controls import Text, column, row
from engine import Forecast
from engine.cache import Cache
from engine.forecast.summaries import effort_curves, outcome

_views = Cache(megabytes=25)  # visitors try the same few plans

_BANDS = {"90% band": "90", "50% band": "50", "±1 sd (paper)": "sd"}
_MEASURES = {"All crabs": "total", "Small": "small", "Large": "large", "Biomass": "biomass"}


class ForecastTab(Tab):
    """One sentence, a few figures, and three charts that follow the sidebar."""

    title = "Forecast"

    as_ratio = param.Selector(objects={"Crabs": False, "Ratio": True})
    interval = param.Selector(objects=_BANDS)
    measure = param.Selector(objects=_MEASURES)

    def build(self) -> pn.Column:
        look = {"size": "small", "margin": 0, "label": ""}
        view, band, measure = (
            pmui.RadioButtonGroup.from_param(self.param[name], **look)
            for name in ("as_ratio", "interval", "measure")
        )
        self._summary, self._limits = Text(), Text()
        self._cards = [
            ChartCard(self.browser, view, band, height=300),
            ChartCard(self.browser, basis=380),
            ChartCard(self.browser, basis=380),
        ]
        size, years, effort = self._cards
        layout = column(
            self._summary, size, self._limits, measure, row(years, effort, gap=24, align="start")
        )
        self._show(self._prepare()())  # the first chart arrives with the page
        latest = self.follow(["site", "scenario"], self._prepare, self._show, shown=True)
        self.param.watch(latest.request, ["as_ratio", "interval", "measure"])
        return layout

    def _prepare(self) -> Callable[[], Any]:
        forecaster, scenario = self.state.forecaster, self.state.scenario
        size_chart = charts.ratio_chart if self.as_ratio else charts.size_chart
        measure, interval = self.measure, self.interval

        def work() -> tuple[str, str, list[Chart]]:
            forecast = forecaster.run(scenario)
            curves = effort_curves(forecaster, scenario, interval)
            drawn = [
                size_chart(forecast, curves, interval),
                charts.years_chart(forecast, curves, measure, interval),
                charts.effort_chart(forecast, curves, measure, interval),
            ]
            limits = [wording.OPEN_POPULATION, wording.site_limit(forecast.posterior)]
            return _summary(forecast), resources.fragment("limits", limits), drawn

        key = forecaster.key, scenario, size_chart, measure, interval
        return lambda: _views.get(key, work)

    def _show(self, result: tuple[str, str, list[Chart]]) -> None:
        self._summary.html, self._limits.html = map(str, result[:2])
        for card, chart in zip(self._cards, result[2], strict=True):
            card.show(chart)


def _summary(forecast: Forecast) -> str:
    figures = []
    for measure in "total", "large", "small", "biomass", "annual_catch":
        result = outcome(forecast, measure)
        name, _, detail = wording.measure_name(measure, forecast.scenario).partition(" (")
        if measure == "annual_catch":
            change = (
                f"{wording.with_span(outcome(forecast, 'catch_per_trap_day').level)} per trap-day"
            )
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
    return resources.fragment(
        "summary", wording.headline(forecast), figures, wording.small_crab_warning(forecast)
    )

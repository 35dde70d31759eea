"""The Forecast tab: what does this plan do?"""

from collections.abc import Callable

import panel as pn
import panel_material_ui as pmui
import param

from dashboard.presentation import resources, wording
from dashboard.presentation.charts import forecast as charts
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.content.other_fits import sentence
from dashboard.web.jobs import Latest
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.chart_card import ChartCard
from dashboard.web.widgets.controls import Text, column, row
from dashboard.web.widgets.next_season import NextSeason
from engine import Forecast
from engine.cache import Cache
from engine.forecast.other_fits import disagreement, other_fits
from engine.forecast.summaries import effort_curves, outcome

_views = Cache(megabytes=25)  # visitors try the same few plans

_View = tuple[tuple[str, str, str], list[Chart]]  # three pieces of text, and the charts

_BANDS = {"90% band": "90", "50% band": "50", "±1 sd (paper)": "sd"}
_MEASURES = {
    "All crabs": "total",
    "Small": "small",
    "Large": "large",
    "Biomass": "biomass",
    "Catch rate": "catch_rate",
}


class ForecastTab(Tab):
    """One sentence, a few figures, and three charts that follow the sidebar."""

    title = "Forecast"

    as_ratio = param.Selector(objects={"Crabs": False, "Ratio": True})
    interval = param.Selector(objects=_BANDS)
    measure = param.Selector(objects=_MEASURES)
    overlay = param.String(doc="The name of another fit to draw beside this one.")

    def build(self) -> pn.Column:
        look = {"size": "small", "margin": 0, "label": ""}
        view, band, measure = (
            pmui.RadioButtonGroup.from_param(self.param[name], **look)
            for name in ("as_ratio", "interval", "measure")
        )
        # One piece of text, since each more that changes slows a drag.
        self._summary, self._limits = Text(on_action=self._act), Text()
        self._said: tuple[str, str] = "", ""  # the other fit's sentence, and its name
        self._cards = [
            ChartCard(self.browser, view, band, height=300),
            ChartCard(self.browser, basis=380),
            ChartCard(self.browser, basis=380),
        ]
        size, years, effort = self._cards
        next_season = self.folded(
            "Next season: what to expect, and your catch so far",
            lambda: NextSeason(self.state, self.jobs, self.browser),
            ["site", "scenario"],
        )
        smaller = row(years, effort, gap=24, align="start")
        layout = column(self._summary, size, next_season, self._limits, measure, smaller)
        opinions = Latest(self.jobs, self._prepare_opinion, self._show_opinion)
        self._ask_others = self.jobs.after_a_pause(opinions.request)
        choices = ["site", "sites", "scenario"]
        latest = self.follow(choices, self._prepare, self._show, shown=True)
        self._show(self._prepare()())  # the first chart arrives with the page
        self.param.watch(latest.request, ["as_ratio", "interval", "measure", "overlay"])
        self.state.param.watch(lambda _: self.param.update(overlay=""), "site")
        return layout

    def _prepare(self) -> Callable[[], _View]:
        forecaster, scenario = self.state.forecaster, self.state.scenario
        size_chart = charts.ratio_chart if self.as_ratio else charts.size_chart
        measure, interval, other = self.measure, self.interval, self.state.sites.get(self.overlay)

        def work() -> _View:
            forecast = forecaster.recall(scenario)
            curves = effort_curves(forecaster, scenario, interval)
            sizes = size_chart(forecast, curves, interval)
            if other:
                theirs = size_chart(other.recall(scenario), curves, interval)
                name = wording.fit_label(other.posterior)
                sizes = charts.overlaid(sizes, theirs, name)
            drawn = [
                sizes,
                charts.years_chart(forecast, curves, measure, interval),
                charts.effort_chart(forecast, curves, measure, interval),
            ]
            limits = [wording.OPEN_POPULATION, wording.site_limit(forecast.posterior)]
            headline = resources.fragment("headline", wording.headline(forecast))
            return (headline, _summary(forecast), resources.fragment("limits", limits)), drawn

        key = forecaster.key, scenario, size_chart, measure, interval, other and other.key
        return lambda: _views.get(key, work)

    def _show(self, view: _View) -> None:
        self._headline, self._figures, self._limits.html = map(str, view[0])
        opinion = self._prepare_opinion()
        for card, chart in zip(self._cards, view[1], strict=True):
            card.show(chart, lambda: opinion()[0])
        # The other fits wait for a pause in the drag. Until then their sentence is faded.
        self._draw_summary(is_stale=True)
        self._ask_others()

    def _prepare_opinion(self) -> Callable[[], tuple[str, str]]:
        forecaster, scenario, sites = self.state.forecaster, self.state.scenario, self.state.sites

        def work() -> tuple[str, str]:
            found = disagreement(forecaster.recall(scenario), sites.values())
            return sentence(found), found.other.posterior.name if found else ""

        key = scenario, forecaster.key, *(f.key for f in sites.values())
        return lambda: _views.get(key, work)

    def _show_opinion(self, said: tuple[str, str]) -> None:
        self._said = said
        self._draw_summary(is_stale=False)

    def _draw_summary(self, *, is_stale: bool) -> None:
        has_others = bool(other_fits(self.state.forecaster.posterior, self.state.sites.values()))
        opinion = resources.fragment(
            "opinion", has_others, *self._said, bool(self.overlay), is_stale
        )
        self._summary.html = f"{self._headline}{opinion}{self._figures}"

    def _act(self, action: str, _: int, fit: str) -> None:
        if action == "switch":
            self.state.switch_fit(fit)
        else:
            self.overlay = "" if self.overlay else fit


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
    warning, surges = wording.small_crab_warning(forecast), wording.surges(forecast)
    return resources.fragment("summary", figures, warning, surges)

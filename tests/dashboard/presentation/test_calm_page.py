"""What keeps the page calm and light: one caution, both fits, scaled views and plain SVG."""

import io
import re

import numpy as np
import pandas as pd

from dashboard.presentation import report, wording
from dashboard.presentation.blocks import Words, one_caution
from dashboard.presentation.charts.as_svg import draw
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.charts.export import export
from dashboard.presentation.charts.forecast import size_chart
from dashboard.presentation.content.best_plan import calendar_file
from dashboard.presentation.content.other_fits import two_fits, with_both
from dashboard.web.widgets.blocks_view import RenderedBlocks
from engine import Costs, Forecaster, Scenario
from engine.decision.plans import PlanSet
from engine.forecast.summaries import size_is_uncertain
from tests.conftest import ROOT
from tests.dashboard.presentation.test_report import text_of

PLAN = Scenario(shrimp=560)


def test_the_caution_that_most_changes_the_decision_comes_first(forecaster, altered):
    def first_words(fit, plan):
        return [" ".join(said.split()[:4]) for said in wording.plan_cautions(fit.run(plan))]

    assert first_words(forecaster, PLAN) == ["This plan increases small", "This is beyond the"]
    noted = Forecaster(altered(attrs={"notes": "These records are few."}))
    assert first_words(noted, Scenario(shrimp=2800)) == [
        "These records are few.",
        "This is an extrapolation:",
        "This plan increases small",
    ]
    blocks = [Words("a"), Words("b", "warning"), Words("c"), Words("d", "warning")]
    assert one_caution(blocks, ["z"]) == [
        blocks[0],
        Words("z", "warning", more=["b", "d"]),
        blocks[2],
    ]


def test_the_switch_is_the_same_from_either_fit_and_goes_into_exports(forecaster, field):
    one, other = (two_fits(fit.run(PLAN), [forecaster, field]) for fit in (forecaster, field))
    assert (one.fits, one.advice) == (other.fits, other.advice)
    assert one.advice.startswith("Plan on the catch-matched fit: ")
    assert two_fits(forecaster.run(PLAN), [forecaster]) is None
    drawing = export(with_both(size_chart(forecaster.run(PLAN), None), one), "svg").decode()
    assert all(f"{label} {figure}" in drawing for _, label, figure in one.fits)


def test_of_two_like_fits_the_advice_is_the_more_cautious(forecaster, altered):
    weaker = Forecaster(altered(shrimp_max_hazard=lambda v: v / 2))
    assert two_fits(forecaster.run(PLAN), [weaker]).advice.startswith("Plan on “altered”")


def test_a_reports_first_sentence_has_both_chances(forecaster, field):
    plans = PlanSet(scenario=PLAN)
    text = " ".join(
        text_of("html", report.write("html", forecaster, plans, [forecaster, field])).split()
    )
    paper, matched = (wording.chance(plans.target.chance(f.run(PLAN))) for f in (forecaster, field))
    first = text.partition("Summary")[2].partition(". ")[0]
    assert f"{paper} by the paper's fit, and {matched} by the catch-matched fit" in first
    assert "The records end in 2023. In 2024, expect" in text
    assert "50 to 60 mm, which are neither small nor large" in text


def test_scaling_shows_the_effect_where_the_size_is_uncertain(forecaster, field):
    forecast = field.run(PLAN)
    assert size_is_uncertain(forecast)
    assert not size_is_uncertain(forecaster.run(PLAN))
    untrapped, plan = size_chart(forecast, None, scaled=True).legend
    shares = forecast.size_distribution / forecast.no_trapping.size_distribution.sum(
        1, keepdims=True
    )
    np.testing.assert_allclose(plan.y, 100 * np.median(shares, axis=0), rtol=1e-3, atol=1e-6)
    plain = size_chart(forecast, None).legend[0]
    assert untrapped.high[15] / untrapped.low[15] < plain.high[15] / plain.low[15] / 2


def test_the_calendar_counts_from_one(posterior):
    calendar = pd.read_csv(io.BytesIO(calendar_file(PLAN, Costs(), posterior)))
    assert calendar.iloc[[0, -1], :2].to_numpy().tolist() == [[1, "1–15 Apr"], [15, "1–15 Nov"]]


def test_a_drawing_puts_each_value_in_its_place_and_keeps_text_as_text():
    series = [
        Series("<b>line", "#000000", [0, 10], [0, 40], [0, 20], [0, 60]),
        Series("point", "#000000", [5, 6], [20, np.nan], style="points", tag="A"),
        Series("bar", "#000000", [2], [80], style="bars", bar_width=2),
    ]
    plot = Plot(series, Axis("x", (0, 10)), Axis("y", (0, 80)))
    line, point, bar = (drawing := draw(plot)).strokes
    assert (line.line, line.band) == ("M0,100 100,50", "M0,100 100,25 100,75 0,100")
    assert (point.points, drawing.tags) == (((50, 75, "point at 5: 20"),), [(50, 75, "A")])
    assert bar.band == "M10,100 10,0 30,0 30,100"
    assert drawing.y_ticks == [(100, "0"), (75, "20"), (50, "40"), (25, "60"), (0, "80")]
    html = RenderedBlocks([Chart("<i>title", "", [plot])]).html
    assert "&lt;b&gt;line at 10: 40 (20 to 60)" in html
    assert not re.search("<[bi]>", html)


def test_only_one_module_reaches_into_the_pages_libraries():
    """Any other object's private name, in a module that imports them."""
    reaching = {
        path.name
        for path in (ROOT / "dashboard").rglob("*.py")
        if re.search(r"^(from|import) (panel|bokeh)", code := path.read_text("utf-8"), re.M)
        and re.search(r"(?<!\bself)\._[a-z]", code)
    }
    assert reaching == {"internals.py"}

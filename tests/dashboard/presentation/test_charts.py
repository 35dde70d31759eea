import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader

from dashboard.presentation import wording
from dashboard.presentation.charts import forecast as charts
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.charts.export import export
from dashboard.presentation.stops import STOPS
from engine import Scenario
from engine.forecast.summaries import effort_curves
from engine.model.traps import TRAPS


def all_charts(forecaster, scenario, interval="90"):
    both = forecaster.run(scenario), effort_curves(forecaster, scenario, interval)
    return [
        charts.size_chart(*both, interval),
        charts.ratio_chart(*both, interval),
        *(
            draw(*both, m, interval)
            for draw in (charts.years_chart, charts.effort_chart)
            for m in ("total", "small", "large", "biomass")
        ),
    ]


@pytest.mark.parametrize("trap", TRAPS)
def test_axes_hold_still_along_the_slider(forecaster, trap):
    limits = {
        tuple(chart.plots[0].limits() for chart in all_charts(forecaster, Scenario(**{trap: days})))
        for days in STOPS[::3]
    }
    assert len(limits) == 1


def test_exports_carry_the_plan_and_its_assumptions(forecaster):
    chart = all_charts(forecaster, Scenario(fukui=840, recruitment="observed"))[0]
    assert Image.open(io.BytesIO(export(chart, "png"))).info["dpi"] == pytest.approx(
        (300, 300), abs=0.1
    )
    texts = [
        " ".join(ElementTree.fromstring(export(chart, "svg")).itertext()),
        PdfReader(io.BytesIO(export(chart, "pdf"))).pages[0].extract_text(),
        export(chart, "csv").decode(),
    ]
    for text in texts:
        for words in "840 Fukui trap-days a year", "resampled", "Carapace width (mm)", "Keller":
            assert words in " ".join(text.split())


def test_exported_numbers_are_the_engines(forecaster):
    plan = Scenario(shrimp=112)
    table = pd.read_csv(io.BytesIO(export(all_charts(forecaster, plan)[0], "csv")))
    rows = table[table["Series"] == "112 shrimp trap-days"][["Value", "Band low", "Band high"]]
    expected = np.quantile(forecaster.run(plan).size_distribution, [0.5, 0.05, 0.95], axis=0)
    np.testing.assert_allclose(rows.T, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(),
        Scenario(shrimp=1e6, recruitment_multiplier=0),
        Scenario(minnow=0.5, draws=1, years=1, burn_in=0),
    ],
)
def test_edge_cases_still_draw(forecaster, scenario):
    for chart in all_charts(forecaster, scenario, "sd")[:7:2]:
        assert np.isfinite(chart.plots[0].limits()).all()
        assert export(chart, "svg").startswith(b"<?xml")
    assert "nan" not in wording.headline(forecaster.run(scenario))


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (Scenario(shrimp=560), "40 shrimp traps for one night, twice a month, Apr to Oct."),
        (
            Scenario(fukui=100, periods=[0, 1, 2, 14]),
            "25 Fukui traps for one night, twice a month, Apr to mid-May, and once in 1–15 Nov.",
        ),
        (
            Scenario(minnow=20),
            "1 or 2 minnow traps (20 in all) for one night, twice a month, Apr to Oct.",
        ),
        (Scenario(), "No traps are set."),
    ],
)
def test_effort_in_a_crews_terms(scenario, words):
    assert wording.crew_terms(scenario) == words


def test_rounding_never_claims_too_much():
    assert [wording.number(v) for v in (1234.5, 99.7, 8.04, 0.0312)] == [
        "1,200",
        "100",
        "8.0",
        "0.031",
    ]
    assert [wording.percent(v) for v in (-99.9, -100, 0.2, 12.4)] == ["−99%", "−100%", "0%", "+12%"]
    assert wording.chance(1) == "over 99%"


def test_the_heat_map_holds_the_change_at_each_stop_and_exports(forecaster):
    chart = charts.heat_map(forecaster, Scenario(fukui=99, shrimp=7, draws=64), "shrimp")
    table = pd.read_csv(io.BytesIO(export(chart, "csv")), thousands=",", index_col=[0, 1])
    change = forecaster.run(Scenario(fukui=99, shrimp=1400, draws=64)).change("size_distribution")
    np.testing.assert_allclose(table.iloc[:, 0][1400], np.median(change, axis=0), rtol=1e-5)
    assert b"Change in crabs per 5 mm" in export(chart, "svg")


def test_letters_that_would_print_over_each_other_share_a_place():
    points = {"A": (100, 50), "B": (101, 50.5), "C": (100, 20), "D": (100, np.nan)}
    series = [Series(k, "#000000", x, y, style="points", tag=k) for k, (x, y) in points.items()]
    plot = Plot(series, Axis("Cost"), Axis("Crabs"))
    assert plot.tags() == [(100, 50, "A, B"), (100, 20, "C")]
    assert b">A, B<" in export(Chart("", "", [plot]), "svg")

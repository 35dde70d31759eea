import io

import numpy as np
import pytest
from pypdf import PdfReader

from benchmarks import published as beside_the_authors
from dashboard.presentation import report, wording
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.charts.export import export
from dashboard.presentation.content.diagnostics import diagnostics
from dashboard.presentation.content.evidence import findings
from engine import Forecaster, Posterior, Scenario, load_posterior
from engine.decision.plans import PlanSet
from engine.decision.value_of_information import shares_of_uncertainty
from engine.posterior import derived
from engine.posterior.diagnostics import compare_by_waic, convergence
from tests.dashboard.presentation.test_report import text_of


def test_the_revised_fit_lies_inside_the_published_intervals():
    revised = load_posterior("drayton-harbor-revised")
    adults, recruits = (
        np.median(derived.adults(revised).sum(axis=2), axis=0),
        np.median(revised["recruits"], axis=0),
    )
    intervals = [
        (358, 524),
        (255, 312),
        (154, 184),
        (159, 195),
        (324, 1150),
        (29, 75),
        (841, 2021),
        (23, 108),
    ]
    for median, (low, high) in zip([*adults, *recruits], intervals, strict=True):
        assert low < median < high
    hazards = [np.median(revised[f"{trap}_max_hazard"]) for trap in ("fukui", "minnow", "shrimp")]
    assert hazards == pytest.approx([1.79e-4, 3.91e-4, 3.94e-3], rel=0.06)


def test_the_revised_fit_agrees_with_the_authors_draws(published):
    table = beside_the_authors.compare(published / "green_crab_reference" / "nimble_draws.csv")
    outside = table.index[(table["ours"] < table["low"]) | (table["ours"] > table["high"])]
    assert len(table) > 35
    assert list(outside) == ["first_size_log_sd"]  # our season starts earlier; see docs/evidence.md


@pytest.mark.parametrize("name", ["drayton-harbor", "drayton-harbor-revised"])
def test_deaths_account_for_every_crab(name):
    posterior = load_posterior(name)
    trapped, natural = (deaths.sum(axis=2) for deaths in derived.deaths(posterior))
    unexplained = (
        np.diff(posterior["spring_abundance"].sum(axis=2))
        - posterior["recruits"]
        + trapped
        + natural
    )
    assert abs(unexplained.mean(axis=0)).max() < 2.5
    np.testing.assert_allclose(trapped.sum(axis=1), 677, rtol=1e-5)


def test_winters_after_strong_recruitment_are_harsher(posterior):
    first, second, third = np.median(derived.winter_survival(posterior), axis=0)[:, 8]
    assert max(first, third) < 0.5 * second


@pytest.mark.parametrize(
    "name", ["drayton-harbor", "drayton-harbor-revised", "drayton-harbor-field"]
)
def test_every_panel_draws_with_intervals_and_exports(name):
    for chart in findings(load_posterior(name)):
        assert all(any(s.low is not None for s in plot.series) for plot in chart.plots)
        assert chart.title in export(chart, "csv").decode()


def test_an_imported_posterior_says_what_it_lacks(published):
    imported = load_posterior(published / "green_crab_reference" / "nimble_draws.csv")
    lacking = [block.text for block in findings(imported) if not isinstance(block, Chart)]
    assert [text.partition(":")[0] for text in lacking] == [
        "Deaths from trapping beside natural deaths",
        "Observed against predicted catch",
    ]
    assert "Model checks: not shown" in diagnostics(imported)[1].text


def test_a_fit_that_has_not_converged_warns_in_reports_and_captions(altered, posterior):
    apart = Forecaster(altered(growth_sd=lambda v: v + 0.2 * v["chain"]))
    assert convergence(posterior).converged
    assert "has not converged" in wording.caption(apart.run(Scenario(draws=40)))
    page = report.write("html", apart, PlanSet(scenario=Scenario(draws=40)), [apart])
    assert "has not converged" in text_of("html", page)


@pytest.mark.slow
def test_the_report_takes_the_evidence_as_an_appendix(forecaster):
    plans = PlanSet(scenario=Scenario(shrimp=112, draws=200))
    pages = PdfReader(
        io.BytesIO(report.write("pdf", forecaster, plans, [forecaster], appendix=True))
    ).pages
    text = " ".join(page.extract_text() for page in pages)
    assert all(
        words in text for words in ("Appendix", "Seasonal growth", "What to measure next", "R-hat")
    )


@pytest.mark.parametrize(
    ("widened", "group"),
    [("shrimp_max_hazard", "trap efficiency"), ("winter_mortality_rate", "winter mortality")],
)
def test_the_widest_uncertainty_ranks_first(altered, widened, group):
    noise = np.random.default_rng(0).lognormal(0, 1, (4, 500))
    forecaster = Forecaster(altered(**{widened: lambda v: v * noise}))
    shares = shares_of_uncertainty(forecaster, Scenario(shrimp=112), "total")
    assert next(iter(shares)) == group
    assert shares["growth"].median < 5
    assert shares_of_uncertainty(forecaster, Scenario(), "total") == {}


def test_waic_differences_are_paired(posterior):
    tree = posterior.tree.copy(deep=True)
    tree["checks/waic"] = tree["checks/waic"] + 0.5
    table = compare_by_waic([Posterior(tree, "worse"), posterior])
    assert list(table["difference"]) == pytest.approx([0, 0.5 * 49])
    assert list(table["standard_error"]) == pytest.approx([0, 0], abs=1e-9)

"""The public Python interface, HoloViews, ArviZ, and the example notebook."""

import doctest
import inspect
import logging
import subprocess
import sys

import holoviews as hv
import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib import pyplot

import dashboard
import engine
from engine import InputError, Scenario
from engine.fit.inference_data import waic
from tests.conftest import ROOT

PUBLIC = {name: getattr(engine, name) for name in engine.__all__}
PUBLIC |= {"plots": dashboard.plots, "write_report": dashboard.reports.write_report}
WITH_EXAMPLES = PUBLIC.keys() - {"Forecast", "Posterior", "InputError"}


@pytest.mark.parametrize("name", sorted(WITH_EXAMPLES))
def test_the_examples_in_the_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = PUBLIC | vars(dashboard.plots) | {"engine": engine}
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), names, name, None, 0
    )
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.fixture(scope="module")
def compared(field):
    plans = {"<b>a": Scenario(shrimp=112, draws=99), "b": Scenario(fukui=900, draws=99)}
    return engine.compare_plans(field, plans)


def test_results_are_tidy_and_show_themselves(compared, field, caplog):
    forecast = compared["b"]
    sizes, years = forecast.to_frame(), forecast.to_frame("year").set_index(["measure", "year"])
    assert sizes["mean"].tolist() == forecast.size_distribution.mean(axis=0).tolist()
    assert years["median"]["large", 2025] == np.median(forecast.by_year("large")[:, 0])
    with caplog.at_level(logging.INFO, "crabcast"):
        answer = engine.best_plan(field, budget=400, assumptions=Scenario(draws=64))
    assert "Searching: 0%" in caplog.messages
    reading = engine.read_records("simulated-example")
    assert reading.to_frame()["crabs"].sum() == reading.totals["crabs"]
    for result in forecast, compared, answer, reading, field.posterior:
        assert "<table" in result._repr_html_()
    assert "&lt;b&gt;a" in compared._repr_html_()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda f: engine.best_plan(f), "either a budget or a target"),
        (lambda f: engine.compare_plans(f, {"a": Scenario(), "b": Scenario(seed=1)}), "same assum"),
        (lambda f: engine.compare_plans(f.posterior, {}), "must be a Forecaster"),
        (lambda f: engine.fit_model("log.csv"), "must be a Reading"),
        (lambda f: engine.read_records("nowhere.csv"), "nowhere.csv"),
        (lambda f: dashboard.plots.path(f.run(Scenario(draws=8)), "crabs"), "measure must be"),
    ],
)
def test_a_wrong_call_names_its_cause(field, call, cause):
    with pytest.raises(InputError, match=cause):
        call(field)


def test_plots_hold_the_engines_figures_compose_and_draw(compared):
    plots, forecast = dashboard.plots, compared["b"]
    sizes = plots.size_distribution(forecast)
    (curve,) = (
        c for c in sizes.traverse(specs=[hv.Curve]) if type(c) is hv.Curve and "Fukui" in c.label
    )
    np.testing.assert_allclose(curve.dimension_values(1), np.median(forecast.size_distribution, 0))
    whole = sizes * hv.VLine(60) + plots.path(forecast, "catch_rate") + plots.effort(forecast)
    whole += plots.comparison(compared) + plots.records(engine.read_records("simulated-example"))
    assert len(hv.render(whole, backend="bokeh").children) == len(whole) == 9


@pytest.mark.slow
def test_the_page_opens_without_holoviews_or_arviz():
    code = (
        "import sys, dashboard.web.page as page; page.create_page(); "
        "print(*{'holoviews', 'arviz', 'arviz_stats', 'scipy.stats', 'matplotlib'} & "
        "set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == ""


@pytest.mark.filterwarnings("ignore")  # of Pareto k: each half-month has a swing of its own
def test_arviz_itself_takes_the_shipped_fits(posterior, field):
    # Not at the top, where every worker imports it at once: 0.23 then races on a file in its cache.
    import arviz as az

    fits = {"paper": posterior.to_arviz(), "field": field.posterior.to_arviz()}
    summary = az.summary(fits["field"], var_names=["catchability_sd"], kind="stats")
    assert float(summary["mean"].iloc[0]) == pytest.approx(
        field.posterior["catchability_sd"].mean(), 0.01
    )
    trapped = posterior.tree["constant_data/effort"].any("trap").sum()
    assert az.loo(fits["paper"]).n_data_points == trapped
    assert list(az.compare(fits).index) == ["field", "paper"]
    bfmi = az.bfmi(fits["field"])
    assert (np.asarray(bfmi if isinstance(bfmi, np.ndarray) else bfmi["energy"]) > 0.3).all()
    plot_ppc = getattr(az, "plot_ppc", None) or az.plot_ppc_dist  # its name from ArviZ 1.0
    pyplot.switch_backend("agg")
    assert plot_ppc(fits["field"], var_names=["catch"]) is not None
    pyplot.close("all")


def test_the_stored_log_likelihood_gives_the_stored_waic(field):
    tree = field.posterior.tree
    by_half_month = waic(np.concatenate(tree["log_likelihood/catch"].to_numpy()).astype(float))
    assert by_half_month.sum() == pytest.approx(float(tree["checks/waic"].sum()), rel=0.01)


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path):
    book = nbformat.read(ROOT / "examples" / "from-log-to-report.ipynb", 4)
    nbclient.execute(book, cwd=str(tmp_path), timeout=900)
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")

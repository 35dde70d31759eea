"""A small file of each released format, as that release wrote it. They must keep opening."""

import json

import pytest

from dashboard.presentation.content.verdict import verdict
from dashboard.web.fits.worker import stored_records
from engine import Forecaster, Scenario, load_posterior, load_programme
from engine.decision import storage
from engine.decision.plans import Costs, Plan, PlanSet, Target
from engine.posterior.diagnostics import convergence
from engine.programme.budget import terms
from tests.conftest import ROOT

STORED = ROOT / "tests" / "stored"


def test_posterior_format_1():
    posterior = load_posterior(STORED / "posterior-1.nc")
    assert posterior.fingerprint == "e5a4ef2e89b0"
    forecast = Forecaster(posterior).run(Scenario(fukui=560, draws=200))
    assert forecast.long_run("total").mean() == pytest.approx(208.37, rel=1e-3)
    assert convergence(posterior).divergences is not None
    assert "has not been tested" in verdict(posterior)[0].text


def test_a_field_fit_of_format_1_forecasts_as_it_did():
    forecaster = Forecaster(load_posterior(STORED / "posterior-1-field.nc"))
    fixed = forecaster.run(Scenario(shrimp=560, draws=200))
    rule = forecaster.run(Scenario(shrimp=280, surge=3, trigger=40, draws=200))
    found = fixed.long_run("large").mean(), rule.long_run("large").mean(), rule.surging.mean()
    assert found == pytest.approx((48.469, 54.167, 0.3138), rel=2e-3)


def test_posterior_format_2():
    posterior = load_posterior(STORED / "posterior-2.nc")
    assert (posterior.fingerprint, posterior.own_traps) == ("4bbf82ea8661", {"RUSSELL": "fukui"})
    forecast = Forecaster(posterior).run(Scenario(traps={"RUSSELL": 560}, draws=200))
    assert forecast.long_run("total").mean() == pytest.approx(4056.13, rel=2e-3)
    assert convergence(posterior).cut_off_share is not None
    assert "Given the catch to 30 June" in verdict(posterior)[0].text


def test_plans_format_4():
    assert storage.from_file((STORED / "plans-4.json").read_bytes(), "plans-4.json") == PlanSet(
        scenario=Scenario(shrimp=560), pinned=(Plan("Año", fukui=112),), fit_is_chosen=False
    )


def test_plans_format_3():
    assert storage.from_file((STORED / "plans-3.json").read_bytes(), "plans-3.json") == PlanSet(
        scenario=Scenario(fukui=28, traps={"RUSSELL": 200}, standard_trap="RUSSELL"),
        pinned=(Plan("Año", traps={"RUSSELL": range(15)}),),
        costs=Costs(traps={"RUSSELL": 2.5}),
    )


def test_plans_format_2():
    assert storage.from_file((STORED / "plans-2.json").read_bytes(), "plans-2.json") == PlanSet(
        scenario=Scenario(shrimp=280, surge=3, trigger=15, boom_chance=0.25),
        pinned=(Plan("Año", fukui=112, carried_out=0.8),),
        target=Target("catch_rate", level=10, year=2030),
    )


def test_a_visitors_tallies_format_1():
    records = stored_records(json.loads((STORED / "tallies-1.json").read_bytes()))
    assert records.years.tolist() == [2022, 2023]
    assert records.effort.sum(axis=1).tolist() == [[1, 0, 1], [0, 0, 1]]
    assert records.catch[0, 4, 2, [11, 12]].tolist() == [1, 1]
    assert records.all_crabs.sum() == 3


def test_a_visitors_tallies_format_2():
    records = stored_records(json.loads((STORED / "tallies-2.json").read_bytes()))
    assert (records.traps[-1], records.is_spread) == ("RUSSELL", False)
    assert records.effort.sum(axis=1).tolist() == [[1, 0, 0, 1], [0, 0, 0, 1]]


def test_programme_format_1():
    programme = load_programme(STORED / "programme-1.nc")
    assert programme.to_frame(2025)["median"].tolist() == pytest.approx(
        [53.2495, 1.32797, 1.43814], 1e-4
    )
    own, borrowed = (Forecaster(programme.posterior(name)) for name in ("Site 0000", "Site 0001"))
    totals = [
        f.run(Scenario(fukui=560, draws=200)).long_run("total").mean() for f in (own, borrowed)
    ]
    assert totals == pytest.approx([31669.8, 2236.8], rel=5e-3)


def test_a_budgets_settings_format_1():
    assert terms.from_file("", (STORED / "budget-1.json").read_bytes()) == (
        4000,
        terms.Terms(
            objective="catch_rate",
            threshold=5,
            floor=30,
            cap=40,
            costs=Costs(fukui=2, unit="$"),
            sites={"Año": {"priority": 3, "fixed": "last-season"}},
        ),
    )

"""Recruits that depend on the site's own adults."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pypdf import PdfReader

import engine
from dashboard.presentation import report, wording
from dashboard.presentation.charts.forecast import main_chart
from dashboard.presentation.content import budget, rebound
from dashboard.presentation.content.summary import summary
from engine import Forecaster, InputError, Scenario, Target
from engine.decision import storage
from engine.decision.comparison import robustness
from engine.decision.objective import smooth_outcomes
from engine.decision.plans import PlanSet
from engine.forecast.rebound import break_even_rebound, first_sign
from engine.forecast.result import MEASURES
from engine.forecast.summaries import young_at_peak
from engine.model.traps import TRAPS
from tests.conftest import ROOT
from tests.engine.forecast.test_forecaster import SITES
from tests.helpers import twin

PLAN = Scenario(shrimp=560, draws=256)
ASSUMED = [{"rebound": 4}, {"local_recruits": 0.6}, {"rebound": 7, "local_recruits": 0.3}]


@pytest.mark.parametrize(
    ("site", "assumed"), list(zip(["original", "revised", "field"], ASSUMED, strict=True))
)
def test_matches_the_plain_twin(altered, site, assumed):
    posterior = altered(**SITES[site])
    scenario = Scenario(shrimp=400, minnow=300, draws=33, years=6, burn_in=2, **assumed)
    forecast = Forecaster(posterior).run(scenario)
    springs, yearly = twin.forecast(posterior, scenario)
    # Single precision now and then tips a rounding, and one large crab then moves the recruits.
    for ours, theirs in [
        (forecast.by_year("total"), springs.sum(axis=2)),
        (forecast.by_year("season_biomass"), yearly["season_biomass"]),
    ]:
        assert np.isclose(ours, theirs, rtol=2e-3).mean() > 0.9
        assert ours.mean() == pytest.approx(theirs.mean(), rel=5e-3)
    through = forecast.by_period("biomass").mean(axis=1)
    np.testing.assert_allclose(through, forecast.long_run("season_biomass"), rtol=1e-4)


@pytest.mark.parametrize("assumed", [*ASSUMED, {"rebound": 100, "local_recruits": 1}])
def test_no_trapping_is_the_same_under_any_value(field, assumed):
    usual, assuming = (field.run(Scenario(draws=64, **given)) for given in ({}, assumed))
    for forecast in assuming, assuming.no_trapping:
        assert forecast.scenario.rebound == assumed.get("rebound", 1)
        assert all((forecast.by_year(m) == usual.by_year(m)).all() for m in MEASURES)


def test_a_rebound_raises_the_young_and_local_recruits_lower_them(forecaster):
    def young(**assumed):
        return young_at_peak(forecaster.run(replace(PLAN, **assumed)))[1].median

    assert young(local_recruits=1) < -50 < 100 < young(rebound=3) < young(rebound=6)


@pytest.mark.parametrize(
    ("name", "value"),
    [("rebound", 0.5), ("rebound", 101), ("local_recruits", 1.1), ("rebound", "a")],
)
def test_values_out_of_range_are_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"^{name} must be"):
        Scenario(**{name: value})


@pytest.mark.parametrize("measure", ["season_biomass", "large"])
@pytest.mark.parametrize("assumed", ASSUMED)
def test_the_gradient_matches_differences(field, measure, assumed):
    scenario = Scenario(draws=64, **assumed)
    limits = [[[40, 40, 12]], [[2, 2, 0.6]]]
    schedule, nudge = np.random.default_rng(1).uniform(0, limits, (2, 15, 3))

    def smooth(schedule):
        return smooth_outcomes(field, scenario, measure, schedule, 64)

    outcomes, gradients = smooth(schedule)
    difference = (smooth(schedule + nudge)[0] - smooth(schedule - nudge)[0]) / 2
    np.testing.assert_allclose(
        np.tensordot(nudge, gradients), difference, 0.03, 0.02 * abs(difference).mean()
    )
    exact = field.run(replace(scenario, **dict(zip(TRAPS, schedule.T, strict=True))))
    assert outcomes.mean() == pytest.approx(exact.long_run(measure).mean(), rel=0.03)


def test_the_break_even_is_the_least_rebound_with_no_gain(field):
    def gain(rebound):
        return -np.median(field.run(replace(PLAN, rebound=rebound)).change("season_biomass"))

    found = break_even_rebound(field.run(PLAN))
    assert gain(found) <= 0 < min(map(gain, np.linspace(1, found - 0.01, 8)))
    assert break_even_rebound(field.run(replace(PLAN, rebound=9))) == found
    assert f"stops paying if {found:.2g} times as many" in wording.break_even(field.run(PLAN))


def test_some_plans_have_no_break_even(forecaster, crabcast):
    for scenario in PLAN.with_effort(), replace(PLAN, local_recruits=1):
        assert break_even_rebound(forecaster.run(scenario)) is None
    words = "forecast", "--draws", 256, "--format", "json"
    assert json.loads(crabcast(*words)[1])["break_even_rebound"] is None
    found = json.loads(crabcast(*words, "--shrimp", 560, "--rebound", 2, "--local-recruits", 0)[1])
    assert found["break_even_rebound"] == break_even_rebound(forecaster.run(PLAN))


def test_a_rebound_that_improves_the_spring_is_not_shown_as_good_news(forecaster, crabcast):
    usual, assuming = (forecaster.run(replace(PLAN, rebound=r)) for r in (1, 15))
    assert assuming.long_run("total").mean() < usual.long_run("total").mean()
    assert "backfires" in wording.headline(assuming)
    assert "young crabs peak" in wording.headline(assuming)
    assert "through the season" in main_chart(assuming, None).title
    assert "All crabs" not in summary(assuming)
    assert "All crabs" not in crabcast("forecast", "--shrimp", 560, "--rebound", 15)[1]
    chances = [
        engine.compare_plans(forecaster, {"a": f.scenario}).rows[-1].chance
        for f in (usual, assuming)
    ]
    assert chances[1] < 0.1 < 0.8 < chances[0]
    with pytest.raises(InputError, match="would hide the summer"):
        engine.compare_plans(forecaster, {"a": assuming.scenario}, target=Target(level=20))
    page = report.write(
        "html", forecaster, PlanSet(scenario=assuming.scenario), [forecaster]
    ).decode()
    assert all(words in page for words in ("backfires", "stops paying", "isolated lagoon"))


def test_it_joins_the_caution_about_small_crabs_and_adds_none(forecaster):
    forecast = forecaster.run(PLAN)
    before, after = (wording.plan_cautions(forecast, said) for said in ("", "It stops."))
    assert len(after) == len(before)
    assert any(c.startswith("This plan increases small") and c.endswith("It stops.") for c in after)


def test_the_harder_future_is_judged_through_the_season(field):
    rows = engine.compare_plans(field, {"a": PLAN}).rows[-1:]
    cases = {case.future: case for case in robustness([field], rows, "large")}
    assert (cases["rebound"].measure, cases["fitted"].measure) == ("season_biomass", "large")
    expected = field.run(replace(PLAN, rebound=3)).to_frame("measure").set_index("measure")
    assert cases["rebound"].percent_changes[0].median == pytest.approx(
        expected["percent_change"]["season_biomass"]
    )


def test_at_an_isolated_lagoon_the_search_spares_large_crabs_and_says_so(field):
    answer = engine.best_plan(field, budget=2000, assumptions=Scenario(rebound=8, draws=256))
    best, usual = answer.forecast, answer.without_feedback.forecast
    assert answer.measure == "season_biomass"
    assert best.change("season_biomass").mean() < 0 < usual.change("season_biomass").mean()
    assert best.long_run("large").mean() > usual.long_run("large").mean()
    assert best.scenario.trap_days["minnow"] > best.scenario.trap_days["shrimp"]
    assert "large crabs each spring" in rebound.what_it_changes(answer)


def test_the_first_sign_is_clearer_for_a_larger_rebound(forecaster):
    plan = replace(PLAN, minnow=1400)
    slight, large = (first_sign(forecaster, replace(plan, rebound=r)) for r in (1.5, 30))
    assert (large.year, large.is_planned, large.can_be_told_apart) == (2025, True, True)
    assert large.usual_crabs < slight.crabs < large.crabs
    assert slight.false_alarms > 0.2
    assert "neighbours" in rebound.what_to_watch(forecaster, replace(plan, rebound=1.5))
    assert not first_sign(forecaster, replace(PLAN, periods=range(4))).is_planned
    assert first_sign(forecaster, replace(PLAN, shrimp=1)) is None


def test_plans_keep_the_assumptions_and_older_ones_have_none():
    plans = PlanSet(scenario=replace(PLAN, rebound=3, local_recruits=0.5))
    assert storage.from_link(storage.to_link(plans)) == plans
    older = storage.from_file((ROOT / "tests" / "stored" / "plans-3.json").read_bytes(), "old")
    assert not older.scenario.has_feedback


def test_a_programmes_shares_name_the_deepest_cuts(simulated):
    shared = engine.allocate(simulated)
    deepest = shared.to_frame().nsmallest(1, "percent_change")["site"].item()
    said = " ".join(getattr(block, "text", "") for block in budget.details(shared))
    assert f"most deeply at {deepest} (" in said


@pytest.mark.slow
def test_a_reports_first_page_says_that_the_plan_backfires(crabcast, tmp_path):
    crabcast("report", "--shrimp", 560, "--rebound", 8, "--out", out := tmp_path / "report.pdf")
    first = " ".join(PdfReader(out).pages[0].extract_text().split())
    assert "With a rebound of 8 times" in first
    assert "backfires" in first
    whole = " ".join(page.extract_text() for page in PdfReader(out).pages)
    assert "– to –" not in whole
    assert "All crabs includes" not in whole

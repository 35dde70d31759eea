"""One budget across many sites."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

import engine
from dashboard.presentation.content import budget as content
from engine import Costs, Forecaster, InputError
from engine.decision.objective import DrawSplit
from engine.programme.budget import problem, response_curves, schedules
from engine.programme.budget import terms as saved
from engine.programme.budget.allocation import Allocation
from engine.programme.budget.constraints import Constraints
from engine.programme.budget.knapsack import Knapsack
from engine.programme.budget.terms import Terms
from tests.test_fuzz import VALUES

OPTION = st.tuples(st.integers(0, 40).map(lambda n: n * 0.7), st.integers(-9, 30))


@settings(max_examples=300)
@given(
    st.lists(st.lists(OPTION, min_size=1, max_size=5), min_size=1, max_size=5), st.integers(0, 120)
)
def test_the_search_matches_enumeration_whatever_the_shapes(options, spare):
    costs, values = (
        [np.array([o[part] for o in site], float) for site in options] for part in (0, 1)
    )
    budget = (knapsack := Knapsack(costs, values)).least_cost + 0.7 * spare
    every = [np.sum(choice, axis=0).round(6)[::-1].tolist() for choice in product(*options)]
    found = np.sum(
        [site[at] for site, at in zip(options, knapsack.solve(budget), strict=True)], axis=0
    )
    assert found.round(6)[::-1].tolist() == min(sums for sums in every if sums[1] <= budget + 1e-6)


def test_it_pays_a_fixed_cost_and_climbs_over_a_hump_where_greed_would_not():
    costs = [np.array([0.0, 1, 2, 3]), np.array([0.0, 1, 2, 3])]
    values = [np.array([10.0, 12, 11, 2]), np.array([10.0, 8, 7, 6.5])]
    assert [Knapsack(costs, values).solve(b).tolist() for b in (2, 3, 4)] == [
        [0, 2],
        [3, 0],
        [3, 1],
    ]


@pytest.fixture(scope="module")
def shared(simulated):
    return engine.allocate(simulated, 4000, visit_cost=45.5, floor=30)


def test_the_search_matches_a_solver_on_a_whole_programme(shared):
    costs, values = np.concatenate(shared.problem.costs), np.concatenate(shared.problem.losses)
    one_each = sparse.block_diag([np.ones((1, len(c))) for c in shared.problem.costs])
    for budget in 500, 4000, 9000:
        limits = [(one_each, 1, 1), (costs, 0, budget)]
        best = optimize.milp(values, constraints=limits, integrality=1, options={"mip_rel_gap": 0})
        ours = [
            v[o]
            for v, o in zip(
                shared.problem.losses, shared.problem.knapsack.solve(budget), strict=True
            )
        ]
        assert sum(ours) == pytest.approx(best.fun, rel=1e-7)


def test_the_answer_keeps_every_term_in_numbers_that_a_crew_can_set(simulated):
    own = {
        "Simulated J": {"fixed": 70},
        "Simulated B": {"fixed": "last-season"},
        "Simulated C": {"priority": 0},
        "Simulated K": {"cap": 7, "visit_cost": 300},
    }
    costs = Costs(fukui=2.5, shrimp=10, unit="$")
    shared = engine.allocate(simulated, 6000, costs=costs, visit_cost=100, floor=30, sites=own)
    table, visits = shared.to_frame().set_index("site"), shared.to_frame("visit")
    assert table["trap_days"][[f"Simulated {n}" for n in "JCDEH"]].tolist() == [70, 0, 30, 30, 30]
    assert table["trap_days"]["Simulated B"] == simulated.survey.trap_days[1, -1]
    assert (visits["trap_days"] % 1 == 0).all()
    assert set(visits["trap"]) == {"fukui", "shrimp"}  # the types in the records
    at_once = visits.groupby(["site", "period"])["trap_days"].sum()
    assert at_once.max() <= 30
    assert at_once["Simulated K"].max() <= 7
    assert at_once.min() >= schedules.MIN_TRAPS
    for name, row in table.iterrows():
        visiting = (300 if name == "Simulated K" else 100) * (row["trap_days"] > 0)
        assert row["cost"] == costs.of(shared.plan(name)) + visiting
    for shares in shared.best, *shared.rules.values():
        assert 0.97 * 6000 < shares.costs.sum() <= 6000
        assert shares.costs[[1, 9]].tolist() == shared.best.costs[[1, 9]].tolist()


def test_the_lower_of_two_caps_holds_and_a_site_never_trapped_gets_no_guess(simulated):
    assert {own.cap for own in Terms(cap=5).by_site(simulated.survey)} == {5}
    assert {own.cap for own in Terms(cap=50).by_site(simulated.survey)} == {30}
    unvisited = replace(
        simulated, survey=simulated.survey.only(simulated.survey.cells["site"] != 8)
    )
    by_site = Constraints(unvisited, Terms()).by_site
    assert [bool(constraints.limits) for constraints in by_site[7:10]] == [True, False, True]


def test_the_score_is_an_ordinary_forecast_on_draws_that_the_search_did_not_see(shared, simulated):
    total = 0
    for site, name in enumerate(simulated.survey.names):
        fit = DrawSplit(simulated.forecasts.forecaster(site), replace(shared.plan(name), draws=500))
        assert not set(fit.scoring_forecaster.chosen(500)) & set(fit.search_forecaster.chosen(500))
        assert fit.search_scenario.seed != fit.scoring_scenario.seed
        total += shared.problem.priorities[site] * fit.scoring_forecaster.run(
            fit.scoring_scenario
        ).long_run("large")
    assert np.mean(shared.problem.untrapped - total) == pytest.approx(
        np.mean(shared.problem.untrapped - shared.best.outcomes), rel=0.01
    )

    # Spoiling the scoring draws must change the score, and nothing that the search chooses by.
    site = int(shared.best.costs.argmax())
    honest = shared.problem.curves[site]
    forecaster = simulated.forecasts.forecaster(site)
    hazards = simulated.forecasts.log_hazards(forecaster.posterior)
    forecaster.posterior["recruitment_location"].flags.writeable = True
    forecaster.posterior["recruitment_location"][forecaster.chosen(500)] += 1
    spoilt = response_curves.response_curve(
        forecaster, shared.problem.constraints.by_site[site], hazards
    )
    assert np.array_equal(spoilt.plans, honest.plans)
    assert np.array_equal(spoilt.searched.outcomes, honest.searched.outcomes)
    assert spoilt.scored.outcomes.mean() > 1.1 * honest.scored.outcomes.mean()
    assert shared.problem.losses[site] == pytest.approx(
        -shared.problem.mean_benefits(site, spoilt.searched)
    )


def without_the_top(curve, share):
    """The curve with no search draw among those where its dearest plan gains most."""
    outcomes, terciles = curve.searched
    gains = outcomes[0] - curve.weights[curve.main_options - 1] @ outcomes
    kept = gains <= np.quantile(gains, 1 - share)
    return replace(curve, searched=response_curves.Simulations(outcomes[:, kept], terciles[kept]))


def test_dropping_the_top_draws_moves_little_of_the_money(shared, simulated, monkeypatch):
    trimmed = [without_the_top(curve, 0.02) for curve in shared.problem.curves]
    monkeypatch.setattr(problem, "_response_curves", lambda *_: trimmed)
    other = problem.AllocationProblem(simulated, shared.problem.terms)
    for budget in 1000, 4000, 9000:
        ours, theirs = (Allocation(each, budget).best.costs for each in (shared.problem, other))
        assert abs(ours - theirs).sum() / 2 < 0.05 * budget


def test_a_few_vast_draws_win_a_site_no_money(shared, simulated, monkeypatch):
    site = simulated.survey.find("Simulated A")
    outcomes, terciles = shared.problem.curves[site].searched
    swollen = outcomes * np.where(np.arange(500) % 50, 1, 10_000)
    found = list(shared.problem.curves)
    found[site] = replace(found[site], searched=response_curves.Simulations(swollen, terciles))
    monkeypatch.setattr(problem, "_response_curves", lambda *_: found)
    costs = Allocation(
        problem.AllocationProblem(simulated, shared.problem.terms), shared.budget
    ).best.costs
    assert costs[site] - shared.best.costs[site] < 0.05 * shared.budget


def test_a_sites_response_curve_is_nearly_as_good_as_its_own_best_plan(simulated):
    others = {name: {"fixed": 0} for name in simulated.survey.names}
    shared = engine.allocate(simulated, 2500, sites=others | {"Simulated J": {"cap": 1000}})
    forecaster = Forecaster(simulated.posterior("Simulated J"))
    best = engine.best_plan(forecaster, budget=shared.best.costs.sum(), traps=["fukui", "shrimp"])
    ours, theirs = (
        forecaster.run(replace(plan, draws=1000)).change("large").mean()
        for plan in (shared.plan("Simulated J"), best.forecast.scenario)
    )
    assert ours / theirs > 0.97


def test_the_rules_share_as_they_say_and_do_no_better(shared, simulated):
    even, by_rate, as_before = (
        shared.rules[r].costs for r in ("even", "by_catch_rate", "last_season")
    )
    assert np.ptp(even) < 0.15 * even.mean()
    rates = simulated.rates.estimate.median[:, -2]
    assert np.corrcoef(by_rate, rates)[0, 1] > 0.98
    assert as_before[simulated.survey.find("Simulated J")] == 0  # it was not trapped
    assert all(0 < shared.share_of_benefit(rule) < 1.01 for rule in shared.rules.values())
    more = shared.next_tenth
    assert (more.costs >= shared.best.costs).all()
    assert 4300 < more.costs.sum() <= 4400
    assert more.benefits.sum() > shared.best.benefits.sum()


def test_a_rule_that_is_nearly_as_good_is_said_first(shared):
    for budget in 1000, 4000, 15_000:
        found = Allocation(shared.problem, budget)
        is_near = max(map(found.share_of_benefit, found.rules.values())) >= 0.95
        assert ("as the best shares. Spending" in content.headline(found)) == is_near
    assert is_near
    assert Allocation(shared.problem, 1e9).best.costs.sum() < 1e5
    assert "left unspent" in content.cautions(Allocation(shared.problem, 1e9))[0]


def test_priority_draws_money_and_needs_no_new_forecast(shared, simulated, monkeypatch):
    monkeypatch.setattr(problem, "response_curve", None)
    assert shared.best.costs[0] == 0
    weighted = engine.allocate(
        simulated, 4000, visit_cost=45.5, floor=30, sites={"simulated a": {"priority": 50}}
    )
    assert weighted.best.costs[0] > 1000


def test_a_site_with_more_crabs_behind_its_catch_is_worth_more(shared):
    table = shared.to_frame()
    assert (table["cost_if_many"] >= table["cost_if_few"]).all()
    assert table["turns_on_size"].any()
    assert table["turns_on_size"][table["gain"].idxmax()]
    assert not table["gain"][table["site"] == "Simulated E"].any()  # it has no crabs to count


@pytest.mark.slow
def test_each_aim_wins_by_its_own_measure(simulated):
    fewest, under = (
        engine.allocate(simulated, 3000, objective=aim, threshold=2)
        for aim in ("biomass", "catch_rate")
    )

    def over(shared):
        forecasts = (
            simulated.forecasts.forecaster(s).run(replace(shared.plan(n), draws=500))
            for s, n in enumerate(simulated.survey.names)
        )
        return under.problem.priorities @ [np.mean(f.long_run("catch_rate") > 2) for f in forecasts]

    assert under.best.outcomes.mean() == pytest.approx(over(under), abs=0.03)
    assert over(under) < over(fewest) - 0.05
    assert "under 2 crabs per 100 Fukui trap-days" in content.headline(under)
    assert "less spring biomass" in content.headline(fewest)


def test_the_command_prints_the_shares_and_keeps_its_settings(
    crabcast, simulated, tmp_path, monkeypatch
):
    monkeypatch.setattr("dashboard.cli.programme_budget.load_programme", lambda _: simulated)
    (table := tmp_path / "sites.csv").write_text(
        "site,priority,fixed\nSimulated A,3,\nSimulated B,,yes\n"
    )
    command = "programme", "allocate", "simulated", "--format", "json"
    flags = "--budget", 2000, "--sites", table, "--fixed", "Simulated C=0", "--cost-unit", "$"
    status, out, _ = crabcast(*command, *flags, "--save-settings", kept := tmp_path / "kept.json")
    found = json.loads(out)
    assert (status, list(found["outcomes"])) == (
        0,
        ["best", "even", "by_catch_rate", "last_season"],
    )
    assert (
        found["cost"]
        == sum(site["cost"] for site in found["sites"])
        == found["outcomes"]["best"]["cost"]
    )
    assert (
        found["outcomes"]["best"]["mean"]
        < found["outcomes"]["even"]["mean"]
        < found["no_trapping"]["mean"]
    )
    assert [(s["priority"], s["is_fixed"]) for s in found["sites"][:3]] == [
        (3, False),
        (1, True),
        (2, True),
    ]
    assert crabcast(*command, "--settings", kept)[1] == out
    assert "Beside simple rules" in crabcast(*command[:3], "--settings", kept)[1]


@pytest.mark.parametrize(
    ("flags", "table", "cause"),
    [
        (
            "--budget 50 --floor 30",
            "",
            "cannot meet the floors of monitoring at “Simulated D”, “Simulated E”, “Simulated H” "
            "(90). It must be at least 90",
        ),
        ("--budget 50", "Simulated A,1,80", "cannot meet the fixed effort at “Simulated A”"),
        ("--budget 50", "Atlantis,1,", "In sites.csv, the site “Atlantis” is not one of"),
        ("--budget 50", "Simulated A,-2,", "the priority of “Simulated A” is “-2”"),
        ("--budget 5000 --floor 500", "", "“Simulated D” is to have 500 trap-days, but its cap"),
        ("--budget -1", "", "The budget must be from 0"),
        ("--budget 50 --trap-types pot", "", "“pot”"),
        ("--budget 50 --priority A", "", "--priority takes SITE=N"),
        ("--keep-share 50", "", "The share of effort to keep must be from 0 to 1"),
        ("", "Simulated A,urgent,", "It must be High, Medium, Low, or a number"),
        ("--floor 420 --cost-fukui 1 --cost-shrimp 1", "", "cannot meet the floors"),
    ],
)
def test_impossible_terms_are_named_before_any_work(
    crabcast, monkeypatch, tmp_path, flags, table, cause
):
    monkeypatch.setattr(problem, "response_curve", None)
    (path := tmp_path / "sites.csv").write_text(f"site,priority,fixed\nSimulated L,1,\n{table}")
    status, _, said = crabcast(
        "programme", "allocate", "simulated", "--sites", path, *flags.split()
    )
    assert (status, cause in said) == (2, True), said


def test_saved_settings_open_whole_or_not_at_all():
    terms = Terms(
        floor=12,
        traps=["fukui"],
        cap=9,
        periods=[3],
        within_records=True,
        sites={"Año": {"priority": 2, "fixed": False}},
    )
    content = saved.to_file(99.5, terms)
    assert saved.from_file("s", content) == (99.5, terms)
    with pytest.raises(InputError, match="The priority of “Año” must be from 0"):
        saved.from_file("s", content.replace(b'"priority": 2.0', b'"priority": -2'))
    for name, value in product(json.loads(content), VALUES):
        try:
            hash(saved.from_file("s", json.dumps(json.loads(content) | {name: value}).encode()))
        except InputError as error:
            assert str(error).startswith("s ")

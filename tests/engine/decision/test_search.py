import json
import shlex
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import optimize

from dashboard.presentation.content.best_plan import answer_blocks
from engine import Forecaster, InputError, Scenario
from engine.decision import schedules
from engine.decision.objective import DrawSplit, smooth_outcomes
from engine.decision.plans import OBJECTIVES, Costs, Target
from engine.decision.schedules import Limits, busiest_half_months
from engine.decision.search import best_for_budget, cheapest_for_target
from engine.model.traps import TRAPS
from tests.conftest import quick_then_slow
from tests.engine.forecast.test_forecaster import SITES


def mean(forecast, measure):
    return forecast.long_run(measure).mean()


@pytest.mark.parametrize(
    ("site", "measure"),
    [
        *product(["original"], OBJECTIVES),
        ("revised", "total"),
        ("field", "total"),
        ("field", "season_biomass"),
        ("field", "catch_rate"),
        ("additive-squared", "large"),
    ],
)
def test_the_gradient_matches_differences(altered, site, measure):
    forecaster, scenario = Forecaster(altered(**SITES[site])), Scenario(draws=64)
    schedule, nudge = np.random.default_rng(1).uniform(
        0, [[[40, 40, 6]], [[4, 4, 0.6]]], (2, 15, 3)
    )

    def smooth(schedule):
        return smooth_outcomes(forecaster, scenario, measure, schedule, 64)

    outcomes, gradients = smooth(schedule)
    difference = (smooth(schedule + nudge)[0] - smooth(schedule - nudge)[0]) / 2
    assert np.tensordot(nudge, gradients).mean() == pytest.approx(difference.mean(), rel=0.01)
    exact = forecaster.run(replace(scenario, **dict(zip(TRAPS, schedule.T, strict=True))))
    assert outcomes.mean() == pytest.approx(mean(exact, measure), rel=0.01)


@pytest.mark.parametrize("measure", OBJECTIVES)
@pytest.mark.parametrize("budget", quick_then_slow([2240], [200, 30_000]))
def test_the_answer_is_whole_affordable_and_beats_every_even_plan(forecaster, measure, budget):
    answer = best_for_budget(forecaster, Scenario(), measure, budget, Costs(), Limits())
    best = answer.best.forecast
    assert answer.best.cost <= budget
    assert (best.scenario.schedule % 1 == 0).all()
    for trap, cost in zip(TRAPS, Costs().per_day(TRAPS), strict=True):
        assert mean(best, measure) <= mean(
            forecaster.run(Scenario(**{trap: budget / cost})), measure
        )


@pytest.mark.parametrize(
    ("measure", "limits", "costs"),
    [
        ("total", Limits(["minnow", "shrimp"], [2, 13]), Costs(shrimp=10)),
        ("large", Limits(["fukui", "shrimp"], [0, 12], cap=500), Costs(shrimp=16)),
        ("season_biomass", Limits(["shrimp"], [0, 4, 9, 14]), Costs()),
    ],
)
def test_within_one_percent_of_brute_force(forecaster, measure, limits, costs):
    budget, parts, assumptions = 2400, 10, Scenario(draws=320)
    best = best_for_budget(forecaster, assumptions, measure, budget, costs, limits).best.forecast
    assert not best.scenario.schedule[~limits.allowed].any()
    assert best.scenario.schedule.sum(axis=1).max() <= limits.cap
    for shares in product(range(parts + 1), repeat=4):
        schedule = np.zeros((15, 3))
        schedule[limits.allowed] = np.multiply(shares, budget / parts)
        schedule /= costs.per_day(TRAPS)
        if sum(shares) == parts and schedule.sum(axis=1).max() <= limits.cap:
            rival = forecaster.run(
                replace(assumptions, **dict(zip(TRAPS, schedule.T, strict=True)))
            )
            assert mean(best, measure) <= 1.01 * mean(rival, measure)


@pytest.mark.parametrize("draws", [1000, 5000])
def test_the_answer_is_scored_on_other_draws_and_random_numbers(forecaster, draws):
    search = DrawSplit(forecaster, Scenario(draws=draws))
    seen = forecaster.reversed_draws.chosen(search.search_scenario.draws)
    assert not set(seen) & set(forecaster.chosen(search.scoring_scenario.draws))
    assert search.search_scenario.seed != search.scoring_scenario.seed


def test_the_cheapest_plan_meets_the_target_and_a_smaller_budget_does_not(forecaster):
    target = Target("large", 75)
    answer = cheapest_for_target(forecaster, Scenario(), target, 0.8, Costs(), Limits())
    assert answer.reachable
    assert target.chance(answer.best.forecast) >= 0.8
    cheaper = best_for_budget(
        forecaster, Scenario(), "large", 0.9 * answer.best.cost, Costs(), Limits()
    )
    assert target.chance(cheaper.best.forecast) < 0.8


def test_a_target_out_of_reach_is_said_to_be(forecaster):
    limits = Limits(["minnow"], cap=100)
    assert not cheapest_for_target(
        forecaster, Scenario(), Target("total", 90), 0.8, Costs(), limits
    ).reachable


@pytest.mark.parametrize("budget", [0, 0.5, 3, 1e12])
def test_odd_budgets_get_an_answer(forecaster, budget):
    answer = best_for_budget(forecaster, Scenario(draws=64), "large", budget, Costs(), Limits())
    assert answer.best.cost <= budget
    assert answer.best.forecast.change("large").mean() <= 0


def test_a_search_reports_progress_and_can_be_cancelled(forecaster):
    shares = []

    def progress(done):
        shares.append(done)
        if len(shares) == 20:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        best_for_budget(forecaster, Scenario(), "total", 2000, Costs(), Limits(), progress)
    assert shares == sorted(shares)


def test_limits_that_allow_nothing_are_refused():
    with pytest.raises(InputError, match="at least one trap type"):
        Limits(traps=[])


def said(answer):
    return " ".join(getattr(block, "text", "") for block in answer_blocks(answer, Costs(), []))


def idle(objective, start, *_, **__):
    return schedules.Solution(start, objective(start)[0], converged=True)


@pytest.mark.parametrize(
    ("measure", "budget", "limits"),
    [
        ("total", 9000, Limits()),
        ("biomass", 12_000, Limits()),
        ("season_biomass", 20_000, Limits()),
        ("catch_rate", 10_000, Limits(trap_caps=(296, 297, 112))),
    ],
)
def test_the_optimiser_beats_the_same_search_without_it(
    forecaster, monkeypatch, measure, budget, limits
):
    def left():
        best = best_for_budget(
            forecaster, Scenario(draws=256), measure, budget, Costs(), limits
        ).best
        assert best.cost <= budget
        assert (best.forecast.scenario.schedule <= limits.most).all()
        return mean(best.forecast, measure)

    found = left()
    monkeypatch.setattr(schedules, "improve", idle)
    assert found < 0.9 * left()


@pytest.mark.parametrize(
    ("fit", "target"), [("forecaster", Target("total", 25)), ("field", Target("large", 50))]
)
@pytest.mark.slow
def test_less_freedom_or_a_harder_target_is_never_cheaper(request, fit, target):
    forecaster, random = request.getfixturevalue(fit), np.random.default_rng(0)

    def cost(target, **limits):
        answer = cheapest_for_target(forecaster, Scenario(), target, 0.8, Costs(), Limits(**limits))
        assert answer.converged
        return answer.best.cost if answer.reachable else np.inf

    free = cost(target)
    for limits in {"periods": [12, 13]}, {"periods": random.choice(14, 5)}, {"traps": TRAPS[1:]}:
        assert free <= 1.02 * cost(target, **limits)
    harder = [cost(replace(target, cut_percent=target.cut_percent + more)) for more in (5, 10)]
    assert free < harder[0] < harder[1] < np.inf


def test_less_freedom_never_buys_more_for_a_budget(forecaster):
    def benefit(**limits):
        answer = best_for_budget(forecaster, Scenario(), "total", 9000, Costs(), Limits(**limits))
        return -answer.best.forecast.change("total").mean(), answer

    free, answer = benefit()
    alone = [benefit(traps=[trap])[0] for trap in TRAPS]
    assert max(*alone, benefit(periods=range(9, 13))[0]) <= 1.02 * free
    (single,) = (option for option in answer.simpler if option.kind == "one type")
    assert -single.forecast.change("total").mean() == pytest.approx(max(alone), rel=0.02)


def test_a_solver_that_fails_is_heeded(field, monkeypatch):
    failed = optimize.OptimizeResult(x=np.full(42, np.nan), success=False)
    monkeypatch.setattr(optimize, "minimize", lambda *_, **__: failed)
    answer = best_for_budget(field, Scenario(draws=64), "large", 2000, Costs(), Limits())
    assert 0 < answer.best.cost <= 2000
    assert "stopped before it settled" in said(answer)


def test_within_the_records_and_the_warning_about_the_season(forecaster, crabcast):
    limits = Limits(trap_caps=busiest_half_months(forecaster.posterior))
    assert limits.trap_caps == (296, 297, 112)
    april, season = (
        best_for_budget(forecaster, Scenario(draws=200), measure, 2240, Costs(), limits)
        for measure in ("large", "season_biomass")
    )
    assert "busiest half-month of each type in the records: 296 Fukui" in said(april)
    assert "worse through the season" in said(april)
    assert "worse through the season" not in said(season)
    flags = shlex.split(
        "--budget 2240 --objective large --within-records --draws 200 --format json"
    )
    assert max(json.loads(crabcast("optimize", *flags)[1])["schedule"]["shrimp"]) == 112


def test_the_same_result_as_now_for_less_by_every_fit(forecaster, field):
    as_now = Target("large", 0, baseline="last-season")
    answer = cheapest_for_target(
        forecaster, Scenario(), as_now, 0.8, Costs(), Limits(), across=[field]
    )
    assert answer.best.cost < 0.6 * 3387
    assert 0.8 <= min(map(as_now.chance, answer.best.by_fit)) < 0.9
    assert "gets the same result as last season, or better" in said(answer)


def test_a_level_in_one_year_is_met_and_needs_no_traps_if_it_is_met_already(field):
    target = Target("catch_rate", level=40, year=2026)
    answer = cheapest_for_target(field, Scenario(), target, 0.8, Costs(), Limits())
    assert 0.79 <= target.chance(answer.best.forecast) < 0.87
    easy = cheapest_for_target(
        field, Scenario(), replace(target, level=5000), 0.8, Costs(), Limits()
    )
    assert said(easy).startswith("No trapping is needed")


def test_the_budget_curve_keeps_its_bend_when_the_limits_leave_money_unspent(field):
    limits = Limits(["shrimp"], trap_caps=(0, 0, 112))
    answer = best_for_budget(field, Scenario(draws=200), "large", 4e7, Costs(), limits)
    assert sum(0 < option.cost < 0.6 * answer.best.cost for option in answer.frontier) == 3

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from engine import Forecaster, InputError, Scenario
from engine.decision.plans import OBJECTIVES, Costs, Target
from engine.decision.schedules import Limits, smooth_outcomes
from engine.decision.search import _Search, best_for_budget, cheapest_for_target
from engine.model.grid import TRAPS
from tests.test_forecast import SITES


def mean(forecast, measure):
    return forecast.long_run(measure).mean()


@pytest.mark.parametrize(
    ("site", "measure"),
    [
        *product(["original"], OBJECTIVES),
        ("revised", "total"),
        ("field", "total"),
        ("field", "season_biomass"),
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


@pytest.mark.parametrize(("measure", "budget"), list(product(OBJECTIVES, [200, 2240, 30_000])))
def test_the_answer_is_whole_affordable_and_beats_every_even_plan(forecaster, measure, budget):
    answer = best_for_budget(forecaster, Scenario(), measure, budget, Costs(), Limits())
    best = answer.best.forecast
    assert answer.best.cost <= budget
    assert (best.scenario.schedule % 1 == 0).all()
    for trap, cost in zip(TRAPS, Costs().by_trap, strict=True):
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
        schedule /= costs.by_trap
        if sum(shares) == parts and schedule.sum(axis=1).max() <= limits.cap:
            rival = forecaster.run(
                replace(assumptions, **dict(zip(TRAPS, schedule.T, strict=True)))
            )
            assert mean(best, measure) <= 1.01 * mean(rival, measure)


@pytest.mark.parametrize("draws", [1000, 5000])
def test_the_answer_is_scored_on_other_draws_and_random_numbers(forecaster, draws):
    search = _Search(forecaster, Scenario(draws=draws), "total", Costs(), Limits(), lambda _: None)
    seen = forecaster.from_the_back.chosen(search.seen.draws)
    assert not set(seen) & set(forecaster.chosen(search.unseen.draws))
    assert search.seen.seed != search.unseen.seed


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

import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

from dashboard.presentation import report, wording
from dashboard.presentation.content import best_plan
from engine import Scenario
from engine.decision import storage
from engine.decision.comparison import compare
from engine.decision.plans import Costs, Plan, PlanSet
from engine.decision.schedules import Limits
from engine.decision.search import best_for_budget
from tests.dashboard.presentation.test_report import text_of
from tests.helpers import twin

RULE = Scenario(shrimp=280, fukui=140, surge=3, trigger=25, carried_out=0.8, draws=200)


@pytest.mark.parametrize("fit", ["forecaster", "field"])
def test_a_rule_matches_the_plain_twin(request, fit):
    forecaster, rule = request.getfixturevalue(fit), replace(RULE, draws=40, years=8)
    forecast = forecaster.run(rule)
    springs, yearly = twin.forecast(forecaster.posterior, rule, forecaster.surges_first(rule))
    assert 0.2 < forecast.surging.mean() < 0.8
    # The kernel's gamma is an approximation, which can tip a close call and all that follows it.
    same = (forecast.surging == yearly["surging"]).all(axis=1)
    assert same.mean() >= 0.9
    for measure, values in ("total", springs.sum(axis=2)), ("annual_catch", yearly["annual_catch"]):
        np.testing.assert_allclose(
            forecast.by_year(measure)[same].mean(axis=0), values[same].mean(axis=0), rtol=3e-3
        )


def test_a_rule_that_never_or_always_surges_is_a_fixed_plan(field):
    fixed = replace(RULE, surge=1, carried_out=1)
    never, always = (
        field.run(replace(RULE, trigger=trigger, recruitment_multiplier=20)) for trigger in (1e6, 0)
    )
    for rule, times in (never, 0.8), (always, 2.4):
        plan = replace(fixed, shrimp=280 * times, fukui=140 * times, recruitment_multiplier=20)
        same = (rule.surging == (times > 1)).all(axis=1)  # a season may catch nothing
        assert same.mean() > 0.95
        np.testing.assert_allclose(
            rule.long_run("large")[same], field.run(plan).long_run("large")[same], rtol=2e-3, atol=1
        )
    assert Costs().average(never) == pytest.approx(0.8 * 1260)


def test_a_surge_follows_the_noisy_catch_and_not_the_expected_one(field):
    forecast = field.run(RULE)
    assert np.array_equal(forecast.surging[:, 1:], forecast.rate_seen[:, :-1] > RULE.trigger)
    expected = 100 * forecast.by_year("catch_per_trap_day")
    assert forecast.rate_seen.mean() == pytest.approx(expected.mean(), rel=0.02)
    assert 0.03 < np.mean((expected > RULE.trigger) != (forecast.rate_seen > RULE.trigger)) < 0.3


def test_the_first_season_answers_to_the_real_last_one(field):
    # In 2023, 398 shrimp trap-days caught 118 crabs.
    for trigger, surges in (29, True), (30, False):
        rule = Scenario(shrimp=100, surge=2, trigger=trigger, draws=32)
        assert (field.run(rule).surging[:, 0] == surges).all()
        assert not field.run(replace(rule, start="first")).surging[:, 0].any()


def test_rules_pin_compare_link_and_report(field):
    plans = PlanSet(scenario=Scenario(shrimp=280, draws=200), pinned=(Plan.of("Rule", RULE),))
    assert storage.from_link(storage.to_link(plans)).pinned[0].under(plans.scenario) == RULE
    rule, _ = compare(field, plans)
    costs = plans.costs.by_draw(rule.forecast)
    assert 1008 <= costs.min() < rule.cost == costs.mean() < costs.max() <= 3 * 1008
    text = text_of("html", report.write("html", field, plans, [field]))
    assert "3 times that after a season of over 25 crabs per 100 trap-days, 80% of it" in text
    assert wording.surges(rule.forecast) in text


def test_the_best_rule_keeps_to_its_budget_and_limits_and_says_what_it_gains(field):
    limits = Limits(["shrimp"], trap_caps=(0, 0, 112))
    answer = best_for_budget(
        field, Scenario(draws=300), "large", 1200, Costs(), limits, seek_rule=True
    )
    rule, fixed = answer.rule.forecast, answer.best.forecast
    assert 0.97 * 1200 < answer.rule.cost <= 1200
    assert (rule.scenario.surge * rule.scenario.schedule <= limits.most).all()
    gain = 100 * (1 - rule.long_run("large").mean() / fixed.long_run("large").mean())
    assert answer.rule_gain == pytest.approx(gain)
    for gain, words in (4, "it leaves 4% fewer large crabs"), (-0.2, "gains nothing"):
        blocks = best_plan.answer_blocks(replace(answer, rule_gain=gain), Costs(), [])
        assert any(words in getattr(block, "text", "") for block in blocks)


def test_the_commands_take_a_rule(crabcast, forecaster):
    flags = shlex.split(
        "--shrimp 280 --fukui 140 --surge 3 --trigger 25 --carried-out 0.8 --draws 200"
    )
    printed = json.loads(crabcast("forecast", *flags, "--format", "json")[1])
    assert printed["surge_share"]["mean"] == pytest.approx(forecaster.run(RULE).surging.mean())
    assert "--rule needs a --budget" in crabcast("optimize", "--cut", 50, "--rule")[2]

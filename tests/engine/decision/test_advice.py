"""Last season as a plan and a baseline, targets in their units, and harder futures."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dashboard.presentation import wording
from dashboard.presentation.charts.export import numbers
from dashboard.presentation.colours import plan_looks
from dashboard.presentation.content import compare as content
from dashboard.presentation.content.evidence import _what_matters
from dashboard.presentation.content.ranking import ranking
from engine import InputError, Scenario
from engine.decision.comparison import LAST, UNTRAPPED, compare, robustness, safest
from engine.decision.plans import Plan, PlanSet, Target
from engine.forecast.estimates import Estimate
from engine.forecast.past_effort import as_last_season
from engine.forecast.summaries import CHARTED, CURVE_TRAP_DAYS, effort_curves, percent_left
from engine.model.grid import MONTHS

PLANS = PlanSet(scenario=Scenario(shrimp=560, draws=300))


def test_last_season_is_the_real_effort(crabcast):
    printed = json.loads(crabcast("forecast", "--last-season", "--format", "json")[1])
    scenario = Scenario(**printed["provenance"]["scenario"])
    assert scenario.trap_days == {"fukui": 783, "minnow": 1012, "shrimp": 398}
    assert scenario.schedule[13].tolist() == [45, 90, 112]
    flags = "--last-season", "--draws", 50, "--format", "json"
    (plan,) = json.loads(crabcast("compare", *flags)[1])["plans"]
    assert (plan["name"], plan["cost"]) == ("Repeat 2023 every year", 3387)


def test_a_posterior_without_its_effort_has_no_last_season(altered):
    bare = altered()
    del bare.tree["constant_data"]
    with pytest.raises(InputError, match="does not hold the last season's effort"):
        as_last_season(bare, Scenario())
    assert wording.extrapolation(bare, Scenario(shrimp=10_000)) == ""


def test_compare_opens_with_last_season_and_says_what_can_be_saved(field):
    now, plan = rows = compare(field, PLANS, with_last_season=True)
    assert (now.letter, now.name, now.dominated_by) == (LAST, "Repeat 2023 every year", ("A",))
    chance = np.mean(plan.forecast.long_run("large") <= now.forecast.long_run("large"))
    assert content.verdict(rows, PLANS).startswith(
        "“Current plan” gets the same result as last season, or better, for a third less: it "
        f"leaves no more large crabs than repeating 2023 in {wording.chance(chance)} of "
        "simulations."
    )
    assert Target("large", 0, baseline="last-season").chance(plan.forecast) == chance
    light = replace(PLANS, scenario=Scenario(shrimp=56, draws=300))
    assert re.search(
        r"93% less and leaves \d+% more large", content.verdict(compare(field, light), light)
    )


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (Scenario(shrimp=560), ""),
        (
            Scenario(shrimp=2800),
            "7.0 times the most shrimp trap-days ever set here in a year (398)",
        ),
        (
            Scenario(shrimp=560, periods=[13]),
            "5.0 times the most shrimp trap-days ever set here in a h",
        ),
        (Scenario(shrimp=560, surge=2), "2.8 times"),
    ],
)
def test_a_plan_well_beyond_the_records_says_so(posterior, plan, words):
    said = wording.extrapolation(posterior, plan)
    assert words in said
    assert bool(said) == bool(words)


def test_the_catch_rate_is_what_a_lone_trap_would_catch(field):
    # Ten traps: at the largest sites that the fit allows, one trap's hazard is lost in rounding.
    lone = field.run(Scenario(fukui=150, periods=range(15), standard_trap="fukui", draws=64))
    np.testing.assert_allclose(
        100 * lone.long_run("catch_per_trap_day"),
        lone.no_trapping.long_run("catch_rate"),
        rtol=0.03,
    )


def test_a_target_can_be_a_level_and_for_one_year(field):
    forecast = field.run(PLANS.scenario)
    season, spring = Target("catch_rate", level=20, year=2026), Target("large", 50, year=2026)
    assert season.chance(forecast) == np.mean(forecast.by_year("catch_rate")[:, 2] <= 20)
    large = [f.by_year("large")[:, 1] for f in (forecast, forecast.no_trapping)]
    assert spring.chance(forecast) == np.mean((large[0] <= large[1] / 2) & (large[1] > 0))
    assert wording.target(season, forecast.scenario) == (
        "hold the catch rate of a shrimp trap under 20 per 100 trap-days in 2026"
    )
    with pytest.raises(InputError, match="from 2025 to 2049, not 2024"):
        replace(spring, year=2024).chance(forecast)


def test_a_plan_that_does_worse_than_no_trapping_is_dominated(forecaster):
    plans = PlanSet(scenario=Scenario(minnow=2800, draws=300), target=Target("total", 10))
    plans = replace(plans, scenario=replace(plans.scenario, periods=[0, 1], minnow=0, shrimp=28))
    worse = [
        row
        for plan in (Plan("x", minnow=2800, periods=[j]) for j in (8, 9, 10))
        for row in compare(forecaster, replace(plans, pinned=(plan,)))
    ]
    for row in worse:
        assert (UNTRAPPED in row.dominated_by) == (np.median(row.forecast.change("total")) >= 0)
    assert "does no better than no trapping" in " ".join(content.warnings(worse, "total"))


def test_harder_futures(field):
    def crabs(measure="total", **future):
        return field.run(Scenario(draws=200, **future)).by_year(measure).mean(axis=0)

    assert (crabs(recruitment_trend=5) / crabs())[[0, -1]] == pytest.approx([1, 1.4], abs=0.25)
    assert np.array_equal(crabs(boom_chance=1), crabs(recruitment_multiplier=5))
    assert crabs().mean() < crabs(boom_chance=0.25).mean() < crabs(boom_chance=1).mean()
    assert crabs(crowding_multiplier=0.1).mean() > 2 * crabs().mean()
    said = " ".join(wording.assumptions(field.run(Scenario(draws=8, boom_chance=0.25))))
    assert "We assume a boom in 25% of years" in said


def test_the_ranking_covers_them_and_names_the_safest_plan(forecaster, field):
    plans = replace(PLANS, pinned=(Plan("heavy", shrimp=1400),))
    rows = compare(field, plans)
    cases = robustness([forecaster, field], rows, "large")
    index, worst = safest(cases)
    assert (len(cases), index, worst.forecaster) == (14, 0, field)
    _, words, picture = ranking(rows, plans, [forecaster, field])
    assert "“heavy” is the safest" in words.text
    assert [[len(series.x) for series in plot.series] for plot in picture.plots] == [[7, 7]] * 2
    assert [series.label for series in picture.legend] == [row.label for row in rows]


def test_twelve_plans_of_one_trap_type_all_look_different(field):
    looks = list(plan_looks([field.run(Scenario(shrimp=1, draws=8))] * 12))
    assert len({(look.colour, look.shape) for look in looks}) == 12
    assert len({look.shape for look in looks[:5]}) == 5


def trap_days_in(words):
    """What a crew would set, reading the words."""
    if "traps for one night in all" in words:
        return sum(
            map(float, re.findall(r"([\d.]+) [Fms]", words.replace(",", "").split(" traps")[0]))
        )
    traps, _, when = words.replace(",", "").partition(" for one night")
    twice, _, once = when.partition("once in")
    visits = len(re.findall(r"\d+–\d+", once))
    assert "–" not in twice
    for mid, first, to_mid, last in re.findall(r"(mid-)?([A-Z]\w+)(?: to (mid-)?(\w+))?", twice):
        visits += (
            2 * (MONTHS.index(last or first) - MONTHS.index(first) + 1) - bool(mid) - bool(to_mid)
        )
    total = 0
    for crew in traps.split(" and "):
        figures = [float(figure) for figure in re.findall(r"[\d.]+", crew)]
        assert (
            figures[0] * visits - 0.01 <= figures[-1] <= figures[1] * visits + 0.01
            if figures[1:]
            else True
        )
        total += figures[-1] if figures[1:] else figures[0] * visits
    return total


days = st.integers(0, 3000)


@given(
    days, days | st.lists(days, min_size=15, max_size=15), st.sets(st.integers(0, 14), min_size=1)
)
def test_a_crews_terms_add_up_to_the_plan(fukui, shrimp, periods):
    for plan in (
        Scenario(fukui=fukui + 1, shrimp=shrimp, periods=periods),
        Scenario(minnow=(fukui + 1) * len(periods), periods=periods),
        Scenario(shrimp=30, periods=[0, 4, 8]),
    ):
        assert trap_days_in(wording.crew_terms(plan)) == pytest.approx(plan.schedule.sum())


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [(2, 1, "none of these explains more than 2%"), (30, 28, "alike"), (60, 9, "matters most")],
)
def test_what_to_measure_claims_no_more_than_its_shares(first, second, words):
    shares = {"growth": first, "recruitment": second}
    assert words in _what_matters({k: Estimate(v, v - 4, v + 4) for k, v in shares.items()})


def test_of_two_plans_that_cost_about_the_same_the_better_leads(field):
    pinned = Plan("even", shrimp=558), Plan("late", shrimp=560, periods=range(9, 14))
    plans = PlanSet(
        scenario=pinned[0].under(PLANS.scenario), pinned=pinned, target=Target("large", 40)
    )
    said = content.verdict(compare(field, plans), plans)
    assert said.startswith("“late” gets the same result as last season")
    assert "It is about as cheap as any plan here that is likely" in said


def test_a_ranking_that_does_not_hold_says_where(forecaster):
    rule = Plan("rule", shrimp=352, periods=range(7, 14), surge=2, trigger=41)
    late = Plan("late", shrimp=560, periods=range(9, 14))
    plans = PlanSet(scenario=late.under(PLANS.scenario), pinned=(rule, late))
    rows = compare(forecaster, plans)
    _, words, picture = ranking(rows, plans, [forecaster])
    assert words.text.startswith(
        "No. “late” does best in 5 of the 7 cases, but another can beat it with a tenth of the "
        "crowding"
    )
    left = numbers(picture).set_index(["Series", "Future"])["Value"]
    assert len(left) == 14
    assert left["B: late", "As fitted"] == pytest.approx(
        np.median(percent_left(rows[1].forecast, "large"))
    )


def test_the_effort_curves_keep_a_schedules_months(field):
    late = replace(PLANS.scenario, shrimp=[0] * 9 + [112] * 5 + [0])
    on_the_curve = effort_curves(field, late).percent_left[
        CHARTED.index("large"), 0, 2, list(CURVE_TRAP_DAYS).index(560)
    ]
    assert on_the_curve == pytest.approx(np.median(percent_left(field.run(late), "large")))

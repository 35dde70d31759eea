"""A budget on the terms that the records set: from last season, what to move."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import engine
from dashboard.presentation.blocks import Table
from dashboard.presentation.content import budget as content
from dashboard.presentation.content.budget import phrases
from engine.programme import fitting
from engine.programme.budget import schedules
from engine.programme.budget import terms as saved
from engine.programme.budget.allocation import Allocation
from engine.programme.budget.constraints import Constraints
from engine.programme.budget.terms import Terms
from engine.programme.fitted import Populations
from tests.conftest import ROOT
from tests.helpers.simulated_programmes import read

# Crabs at each of four visits of six traps, in 2020 to 2025. None is a season with no trapping.
CRABS = {
    "Dense": [30, 40, 50, 60, 60, 70],
    "Middling": [2, 3, 4, 4, 5, 4],
    "Few": [1, 0, 1, 0, 1, 1],
    "Clear": [0, 0, 0, 0, 0, 0],
    "New": [0, 0, 0, 0, 0, 3],
    "Rested": [0, 0, 0, 0, 0, None],
    "Stale and dense": [90, 90, None, None, None, None],
    "Stale and clear": [0, 0, 0, None, None, None],
}
MAY_TO_AUGUST = range(2, 10)


def log_of(crabs):
    rows = [
        (site, f"{2020 + year}-{month:02}-10", "fukui", 6, caught, 48 + place, -123)
        for place, (site, by_year) in enumerate(crabs.items())
        for year, caught in enumerate(by_year)
        for month in (5, 6, 7, 8)
        if caught is not None
    ]
    rows.append(("Clear", "2021-06-12", "fukui", 4, 0, 51, -123))  # the busiest half-month: 10
    rows.append(("Few", "2020-10-03", "shrimp", 2, 0, 50, -123))
    columns = ["site", "date", "trap_type", "traps", "crabs", "latitude", "longitude"]
    return pd.DataFrame(rows, columns=columns)


def borrowing(rates_only):
    """Every site borrows its forecast, which spares the fits."""
    return replace(rates_only, populations=Populations())


def programme_of(log, **answers):
    return borrowing(fitting.fit(read(log, **answers), None, name="Test"))


@pytest.fixture(scope="module")
def programme():
    return programme_of(log_of(CRABS))


@pytest.fixture(scope="module")
def shared(programme):
    return engine.allocate(programme)


def by_site(shared, column="trap_days"):
    return shared.to_frame().set_index("site")[column].to_dict()


def test_the_records_set_the_terms(shared):
    assert shared.budget == 5 * 24
    assert by_site(shared, "role") == {
        "Dense": "control",
        "Middling": "control",
        "Few": "watch",
        "Clear": "watch",
        "New": "response",
        "Rested": "rested",
        "Stale and dense": "survey",
        "Stale and clear": "survey",
    }
    had = {"Dense": 36, "Middling": 12, "Few": 24, "Clear": 24, "New": 24}
    assert by_site(shared) == dict.fromkeys(CRABS, 0) | had
    assert {*shared.to_frame()["site"][shared.is_moved]} == {"Dense", "Middling"}


@pytest.mark.parametrize("budget", [0, 50, 100, 120, 300, 1e6])
def test_no_budget_takes_a_site_beyond_the_records(shared, budget):
    found = Allocation(shared.problem, budget)
    visits, table = found.to_frame("visit"), found.to_frame()
    assert table["cost"].sum() <= budget
    assert table["most_traps"].max() <= 10
    assert not visits["site"].str.startswith("Stale").any()
    assert (visits["trap_days"] % 1 == 0).all()
    others = visits[visits["site"] != "Few"]  # which alone has used October, and shrimp traps
    assert others["period"].isin(MAY_TO_AUGUST).all()
    assert (others["trap"] == "fukui").all()
    assert (visits[visits["trap"] == "shrimp"]["trap_days"] <= 2).all()
    if not found.is_thinned:
        is_watched = table["role"].isin(["watch", "response"])
        assert (found.best.plans >= found.last_season.plans)[is_watched].all()
        assert (table["cost"] >= table["last_season_cost"] / 2).all()
    assert content.headline(found).endswith(".")
    assert content.details(found)


def test_the_answer_leads_with_the_response_and_the_moves(shared):
    assert content.headline(shared).startswith(
        "Set 12 more traps a year at Dense, and 12 fewer at Middling, for last season's cost of "
        "120 effort units. That leaves about "
    )
    table = content.listing(shared).sorted
    assert [row[0].split("\n")[0] for row in table.rows] == ["New", "Dense", "Middling"]
    assert "needs a response: first crabs in 2025" in table.rows[0][0]
    assert table.rows[2][1] == "12 fewer Fukui traps\n2 visits, down from 4"
    assert "No change at 5 sites: 2 trapped as last season and 3 still not trapped" in table.note
    gains = by_site(shared, "move_gain")
    assert gains["Dense"] > -gains["Middling"] > 0


def test_each_term_is_shown_with_its_source(shared):
    tables = {b.title: b for b in content.details(shared) if isinstance(b, Table)}
    terms = {row[0]: row[1:] for row in tables["The terms"].rows}
    assert terms["Traps at one visit"][1] == "The records: the most ever set, at Clear in 2021"
    assert "our assumption" in terms["Effort kept"][1]
    assert [row[:2] for row in tables["Worth a survey"].rows] == [
        ["Stale and dense", "2021"],
        ["Stale and clear", "2022"],
    ]


@pytest.mark.parametrize(
    ("term", "site", "trap_days"),
    [
        ({"keep_share": 0}, "Middling", 0),
        ({"keep_share": 0.75}, "Middling", 18),
        ({"watch_below": 0}, "Clear", 12),
        ({"watch_below": 20}, "Middling", 24),
        ({"response_seasons": 0, "survey_after": 3, "sites": {"New": {"priority": 0}}}, "New", 12),
        ({"sites": {"Stale and clear": {"floor": 12}}}, "Stale and clear", 12),
        ({"sites": {"Clear": {"floor": 30}}}, "Clear", 30),
        ({"sites": {"New": {"fixed": 0}}}, "New", 0),
        ({"cap": 5}, "Clear", 20),
        ({"periods": [8, 9]}, "Clear", 10),
    ],
)
def test_each_term_can_be_changed_or_switched_off(programme, term, site, trap_days):
    assert by_site(engine.allocate(programme, **term))[site] == trap_days


def test_the_users_own_limits_take_the_place_of_the_records(programme):
    loose = engine.allocate(programme, 2000, cap=100, periods=[12, 13], survey_after=0)
    assert loose.problem.terms.within_records
    assert by_site(loose, "most_traps")["Stale and dense"] == 100
    assert set(loose.to_frame("visit")["period"]) == {12, 13}
    assert any("Your own terms take this beyond the records" in c for c in content.cautions(loose))
    assert not loose.can_repeat


def test_a_small_budget_thins_evenly_and_only_the_users_terms_are_refused(shared, programme):
    thin = Allocation(shared.problem, 60)
    had = {"Dense": 6, "Middling": 6, "Few": 12, "Clear": 12, "New": 24}
    assert by_site(thin) == dict.fromkeys(CRABS, 0) | had
    assert "too little for the terms that the records set, which need 96" in content.headline(thin)
    assert "thinned evenly" in content.headline(thin)
    floored = engine.allocate(programme, 30, within_records=True, sites={"Clear": {"floor": 20}})
    assert by_site(floored)["Clear"] >= 20
    with pytest.raises(engine.InputError, match=r"floors of monitoring at “Clear” \(40\)"):
        engine.allocate(programme, 30, within_records=True, sites={"Clear": {"floor": 40}})


def test_a_first_catch_that_was_left_untrapped_takes_nothing_from_the_watch():
    crabs = {"Few": CRABS["Few"], "Clear": CRABS["Clear"], "Left": [0, 0, 0, 0, 2, None]}
    shared = engine.allocate(programme_of(log_of(crabs)))
    assert by_site(shared) == {"Few": 24, "Clear": 24, "Left": 0}
    assert "leaves the response at Left thinned: the terms need 72" in content.headline(shared)
    assert by_site(Allocation(shared.problem, 72))["Left"] == 24


def test_keeping_to_last_season_is_said_first_when_it_is_nearly_as_good(programme):
    unmoved = engine.allocate(programme, keep_share=1)
    assert content.headline(unmoved).startswith("Keep to last season, at 120 effort units")
    little_more = engine.allocate(
        programme, 130, keep_share=1, sites={"Dense": {"cap": 6, "fixed": "last-season"}}
    )
    assert little_more.is_moved.any()
    assert content.headline(little_more).startswith("Keep to last season: its effort wins 9")
    assert not content.headline(Allocation(unmoved.problem, 119)).startswith("Keep")


def test_money_left_over_names_the_limit_to_raise_and_what_it_buys(shared, programme):
    rich = Allocation(shared.problem, 3000)
    assert "Raising the cap from 10 traps a visit to 20" in content.cautions(rich)[0]
    raised = engine.allocate(programme, 3000, within_records=True, cap=20, traps=["fukui"])
    gained = raised.best.benefits.sum() - rich.best.benefits.sum()
    assert rich.relaxation.gain == pytest.approx(gained, rel=0.05)


@pytest.mark.slow
def test_the_command_starts_within_the_records_and_old_calls_say_how_far_they_go(
    crabcast, programme, monkeypatch, tmp_path
):
    monkeypatch.setattr("dashboard.cli.programme_budget.load_programme", lambda _: programme)
    command = "programme", "allocate", "simulated"
    out = crabcast(*command, "--format", "json", "--save-settings", kept := tmp_path / "s.json")[1]
    found = json.loads(out)
    assert sum(site["last_season_cost"] for site in found["sites"]) == found["budget"] == 120
    assert max(site["most_traps"] for site in found["sites"]) <= 10
    assert found["outcomes"]["best"]["mean"] < found["outcomes"]["last_season"]["mean"]
    assert found["outcomes"]["last_season"]["mean"] == pytest.approx(found["last_season"]["mean"])
    for same in ["--budget", 120, "--within-records"], ["--settings", kept]:
        assert crabcast(*command, "--format", "json", *same)[1] == out
    assert crabcast(*command)[1].startswith("Set 12 more traps")
    first = " ".join(crabcast(*command, "--budget", 120)[1].split("\n\n")[0].split())
    assert first.startswith("This goes beyond the records: it sets ")
    for part in "the most ever set is 10", "cuts the watch at 2 sites", "add --within-records":
        assert part in first


def test_priorities_may_be_words(crabcast, programme, monkeypatch, tmp_path):
    monkeypatch.setattr("dashboard.cli.programme_budget.load_programme", lambda _: programme)
    (table := tmp_path / "sites.csv").write_text("site,priority\nDense, HIGH\nFew,Medium\nNew,3\n")
    flags = "--sites", table, "--priority", "Clear=low", "--format", "json"
    found = json.loads(crabcast("programme", "allocate", "simulated", *flags)[1])
    priorities = {site["site"]: site["priority"] for site in found["sites"]}
    assert [priorities[name] for name in ("Dense", "Few", "Clear", "New")] == [2, 1, 0.5, 3]
    assert Terms(sites={"A": {"priority": "High"}}).sites["A"].priority == 2


def test_season_totals_are_taken_as_equal_visits_and_that_is_said():
    log = log_of(CRABS).assign(year=lambda log: log["date"].str[:4])
    keys = ["site", "year", "trap_type", "latitude", "longitude"]
    totals = log.groupby(keys, as_index=False)[["traps", "crabs"]].sum()
    totals.loc[(totals["site"] == "Dense") & (totals["year"] == "2020"), "traps"] = 400
    shared = engine.allocate(programme_of(totals, months="Jun-Sep"), 1e5, within_records=True)
    assert shared.last_season.costs.sum() == 120
    assert shared.to_frame()["most_traps"].max() == 400 / 8
    assert shared.to_frame("visit")["period"].between(4, 11).all()
    assert "equal visits of one night, in each half-month of Jun to Sep" in (
        content.details(shared)[-1].note
    )


def test_settings_of_format_2():
    content = (ROOT / "tests" / "stored" / "budget-2.json").read_bytes()
    terms = Terms(within_records=True, keep_share=0.25, survey_after=0, cap=20, periods=range(14))
    assert saved.from_file("", content) == (2370, terms)


SCHEDULES = st.lists(
    st.tuples(st.integers(0, 14), st.integers(0, 2), st.integers(1, 60)), min_size=1, max_size=12
).map(lambda cells: np.bincount([3 * p + t for p, t, _ in cells], [c[2] for c in cells], 45))


@given(SCHEDULES, st.floats(0, 1), st.floats(0, 1))
def test_thinning_keeps_a_share_of_each_type_in_visits_worth_making(flat, share, other):
    whole = flat.reshape(15, 3)
    less, kept = (schedules.thinned(whole, s) for s in sorted([share, other]))
    assert (less <= kept).all()
    assert (kept <= whole).all()
    assert (kept.sum(axis=0) >= max(share, other) * whole.sum(axis=0) - 1e-6).all()
    worthwhile = np.minimum(whole.sum(axis=1), schedules.MIN_TRAPS)
    assert (kept.sum(axis=1) >= worthwhile)[kept.any(axis=1)].all()


@given(SCHEDULES, st.sets(st.integers(0, 14), min_size=1), st.integers(1, 80), st.floats(0, 1))
def test_a_schedule_is_brought_within_limits_and_up_to_a_floor(flat, periods, cap, share):
    periods = sorted(periods)
    limited = schedules.within_limits(flat.reshape(15, 3), periods, [2, 0], cap)
    floor = round(share * cap * len(periods))
    raised = schedules.topped_up(limited, floor, 2, periods, cap)
    assert raised.sum() == max(floor, limited.sum())
    assert (raised >= limited).all()
    assert raised.sum(axis=1).max() <= cap
    assert not raised[:, 1].any()
    assert not np.delete(raised, periods, axis=0).any()


@pytest.mark.slow
def test_the_crab_teams_first_answer_is_one_to_send_to_its_crews(published):
    log = published / "programmes" / "washington_monthly.csv"
    rates = engine.fit_programme(log, answers={"trap-type:": "fukui"}, rates_only=True)
    constraints = Constraints(borrowing(rates), Terms(within_records=True))
    assert constraints.checked_budget(None) == 2370
    assert constraints.history.most_traps == 12
    roles = pd.Series(constraints.roles, rates.survey.names)
    assert {*roles.index[roles == "response"]} == {
        "Chuckanut Bay",
        "Nick's Lagoon",
        "Swinomish Casino",
    }
    table = engine.allocate(constraints.programme).to_frame().set_index("site")
    assert table["most_traps"].max() <= 12
    assert ((table["cost"] > 0) >= (table["last_season_cost"] > 0)).all()
    assert (table["cost"] - table["last_season_cost"]).idxmax() == "Nahcotta"


@pytest.mark.parametrize(
    ("traps", "said"),
    [
        ({1: 40, 3: 40, 5: 39, 6: 39}, "39 or 40 once a month from Apr to Jul"),
        ({0: 9, 1: 9, 2: 12, 3: 12, 4: 12, 5: 12}, "9 in Apr; 12 in May to Jun"),
        ({3: 6, 7: 6, 11: 6}, "6 in 16–31 May, 16–31 Jul and 16–30 Sep"),
    ],
)
def test_a_crews_orders_are_short(traps, said):
    schedule = np.bincount(list(traps), list(traps.values()), 15)[:, None]
    assert phrases.orders(schedule, ["fukui"]) == f"Fukui: {said}"

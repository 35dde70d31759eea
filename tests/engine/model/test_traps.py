"""A site's own trap types, from its log to its report."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import engine
from dashboard.presentation import report, wording
from dashboard.presentation.colours import GREY, MIX_COLOUR, trap_colour
from dashboard.presentation.report import slider
from dashboard.web.state import State
from engine import Costs, Forecaster, InputError, Posterior, Scenario, Target
from engine.decision import storage
from engine.decision.plans import Plan, PlanSet
from engine.forecast.other_fits import other_fits
from engine.model import rates
from engine.model.traps import TRAPS
from engine.records.reader import read_records
from engine.records.settings import Questions
from engine.support.files import Source
from tests.conftest import OWN_TRAP as OWN
from tests.dashboard.presentation.test_report import text_of

LOG = "date,trap type,traps,crabs\n" + "".join(
    f"2024-05-{day:02},{trap},10,{day}\n"
    for day, trap in enumerate(["Fukui", "RUSSELL", "Russell", "Rusel", "Shrimp", "cone"], 1)
)


def read(log=LOG, catch=None, **types):
    answers = {f"trap-type:{name}": answer for name, answer in types.items()}
    return read_records(
        Source("log.csv", log.encode()), catch and Source("catch.csv", catch), answers
    )


def crabs_by_type(reading):
    return reading.to_frame().groupby("trap")["crabs"].sum().to_dict()


def test_a_name_can_be_pooled_or_made_a_type_of_its_own():
    assert crabs_by_type(read(RUSSELL="fukui")) == {"fukui": 6, "shrimp": 5}
    reading = read(RUSSELL="like-fukui", Rusel="russell", cone="Like-Minnow")
    assert crabs_by_type(reading) == {"fukui": 1, "RUSSELL": 9, "shrimp": 5, "cone": 6}
    assert reading.records.own_traps == {"RUSSELL": "fukui", "cone": "minnow"}
    assert set(reading.catch_rates["trap"]) == {"fukui", "RUSSELL", "shrimp", "cone"}
    assert "RUSSELL=like-fukui" in " ".join(read().reconciliation["reason"])


def test_a_type_of_its_own_never_takes_one_of_the_papers_names():
    assert crabs_by_type(read(Shrimp="like-fukui")) == {"fukui": 1, "Shrimp (own)": 5}


def test_two_files_share_their_own_types():
    log = "date,trap type,traps\n2024-05-01,pot,5\n2024-05-02,pot,5\n2024-05-02,cone,5\n"
    catch = b"date,trap type,crabs\n2024-05-02,cone,7\n2024-05-02,pot,2\n"
    reading = read(log, catch, pot="like-shrimp", cone="like-minnow")
    assert crabs_by_type(reading) == {"pot": 2, "cone": 7}


def test_a_new_seasons_log_is_read_with_the_fits_types():
    fitted = {'1/2" SHRIMP': "shrimp", "Russell": "fukui", "Mix (own)": "minnow"}
    names = "RUSSELL", "mix", "Shrimp", "1/2 in SHRIMP", "Russel", "cone"
    log = "date,trap type,traps,crabs\n" + "".join(f"2025-05-01,{name},9,1\n" for name in names)
    source = Source("log.csv", log.encode())
    with pytest.raises(Questions) as asked:
        read_records(source, fitted=fitted)
    guesses = {setting.key: setting.guess for setting in asked.value.open}
    assert guesses == {"trap-type:1/2 in SHRIMP": '1/2" SHRIMP', "trap-type:Russel": "Russell"}
    reading = read_records(source, None, guesses | {"trap-type:RUSSELL": "like-fukui"}, fitted)
    assert crabs_by_type(reading) == {"Russell": 2, "Mix (own)": 1, "shrimp": 1, '1/2" SHRIMP': 1}
    assert "like-" not in " ".join(reading.reconciliation["reason"])


def test_a_slip_in_a_name_is_never_passed_over(renamed, crabcast):
    with pytest.raises(InputError, match="costs has the trap type “rusel”"):
        engine.best_plan(renamed, budget=9, costs=Costs(traps={"rusel": 9}))
    assert "“fukui” twice" in crabcast("forecast", "--fukui", 10, "--trap", "Fukui=500")[2]


def test_eight_types_are_the_most():
    names = ["ash", "birch", "cedar", "elm", "fir", "larch", "oak", "pine", "yew"]
    log = "date,trap type,traps,crabs\n" + "".join(f"2024-05-01,{n},9,3\n" for n in names)
    eight = dict.fromkeys(names[:8], "like-fukui")
    traps = read(log, **eight, yew="none").records.traps
    assert len({*(trap_colour(trap, traps) for trap in traps), GREY, MIX_COLOUR}) == 13
    for ninth in "like-fukui", "shrimp":
        with pytest.raises(InputError, match="9 trap types, and a fit can have 8"):
            read(log, **eight, yew=ninth)


@pytest.mark.parametrize("more", [{}, {"surge": 3, "trigger": 20}])
def test_a_renamed_type_forecasts_as_it_did(field, renamed, more):
    ours = renamed.run(
        Scenario(fukui=70, traps={OWN.lower(): 560}, standard_trap=OWN, draws=64, **more)
    )
    theirs = field.run(Scenario(fukui=70, shrimp=560, draws=64, **more))
    pd.testing.assert_frame_equal(ours.to_frame("year"), theirs.to_frame("year"))
    pd.testing.assert_frame_equal(ours.last_season.to_frame(), theirs.last_season.to_frame())
    assert f"70 Fukui and 560 {OWN} trap-days" in wording.headline(ours)


def test_and_is_searched_as_it_was(field, renamed):
    ours, theirs = (
        engine.best_plan(
            f, budget=900, costs=costs, within_records=True, assumptions=Scenario(draws=64)
        )
        for f, costs in [(renamed, Costs(traps={OWN: 4})), (field, Costs())]
    )
    pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame().replace("shrimp", OWN))


def test_a_plan_with_a_type_that_the_fit_lacks_is_told_its_types(field, crabcast):
    lacks = "“RUSSELL”, which this fit lacks. Its types are fukui, minnow and shrimp"
    with pytest.raises(InputError, match=lacks):
        field.run(Scenario(traps={"RUSSELL": 200}))
    with pytest.raises(InputError, match=f"standard_trap has the trap type {lacks}"):
        field.run(Scenario(standard_trap="RUSSELL"))
    with pytest.raises(InputError, match=f"The plan “Ours” has the trap type {lacks}"):
        engine.compare_plans(field, {"Ours": Scenario(traps={"RUSSELL": 200})})
    for words in (
        "forecast --trap RUSSELL=200",
        "compare --shrimp 9 --cost-trap RUSSELL=2",
        "optimize --budget 9 --trap-types RUSSELL",
        "outlook --shrimp 56 --caught 0:RUSSELL:3",
    ):
        status, _, error = crabcast(*words.split())
        assert (status, lacks in error) == (2, True)


def test_the_papers_types_may_be_named_either_way():
    assert Scenario(traps={"Shrimp": 560, "pot": 0}) == Scenario(shrimp=560)
    assert Costs(traps={"FUKUI": 3}) == Costs(fukui=3)
    assert Scenario(traps={"Año": 5}).traps_like(Scenario(traps={"AN\u0303O": 5}))
    assert not Scenario(traps={"a": 5}).traps_like(Scenario(traps={"b": 5}))


def test_a_cost_that_is_not_given_is_assumed_and_said_to_be(renamed):
    costs, forecast = Costs(fukui=3, unit="$"), renamed.run(Scenario(traps={OWN: 10}, draws=8))
    assert costs.average(forecast) == 30
    assert f"assume that {OWN} traps cost as much as Fukui" in wording.costs(
        costs, renamed.posterior
    )
    assert replace(costs, traps={OWN: 7}).average(forecast) == 70
    assert "assume" not in wording.costs(replace(costs, traps={OWN: 7}), renamed.posterior)


def test_links_keep_own_types_and_their_costs():
    plan = Plan("Late", traps={OWN: range(15)})
    plans = PlanSet(scenario=Scenario(traps={OWN: 9}), pinned=(plan,), costs=Costs(traps={OWN: 2}))
    assert storage.from_link(storage.to_link(plans)) == plans


@pytest.mark.parametrize("suffix", ["pdf", "docx", "html"])
@pytest.mark.slow
def test_a_report_follows_the_fits_list(renamed, field, suffix):
    scenario = Scenario(traps={OWN: 280}, draws=32, years=7).for_fit(renamed.posterior)
    plans = PlanSet(scenario=scenario, pinned=(Plan("Old", fukui=700),), target=Target())
    text = text_of(
        suffix, report.write(suffix, renamed, plans, [renamed, field], appendix=suffix == "html")
    )
    assert f"280 {OWN} trap-days" in text
    assert "hrimp tra" not in text
    assert other_fits(renamed.posterior, [field]) == []


@pytest.mark.slow
def test_the_commands_follow_the_fits_list(renamed, crabcast, tmp_path):
    renamed.posterior.save(fit := tmp_path / "fit.nc")
    given = ["--posterior", fit, "--draws", 32]

    def found(*words):
        status, out, error = crabcast(*words, *given, "--format", "json")
        assert status == 0, error
        return json.loads(out)

    assert found("forecast", "--trap", f"{OWN}=560")["large"]["percent_change"]["median"] < -20
    assert found("optimize", "--budget", 300, "--objective", "large")["trap_days"][OWN] == 300
    (log := tmp_path / "log.csv").write_text(f"date,trap type,traps,crabs\n2024-04-20,{OWN},10,4\n")
    season = found("outlook", "--last-season", "--traps", log)
    assert (season["by_period"][1]["by_trap"][OWN]["median"], season["warnings"]) == (
        4,
        renamed.posterior.notes,
    )
    crabcast(
        "sweep", *given, "--trap", f"{OWN}=14", f"{OWN}=28", "--out", out := tmp_path / "s.csv"
    )
    assert pd.read_csv(out)[f"'{OWN} trap-days"].unique().tolist() == [14, 28]


def test_the_slider_file_offers_the_types_that_the_site_sets(renamed, monkeypatch):
    monkeypatch.setattr(slider, "STOPS", [0, 560])
    page = slider.write(renamed, Scenario(draws=8, years=7), []).decode()
    assert (page.count('name="trap"'), "<b>" in OWN, OWN in page) == (3, True, False)


def test_changing_site_on_the_page_loses_no_pinned_plan(renamed):
    state = State()
    state.set_sites(state.sites | {"ours": renamed})
    state.site = "ours"
    assert (state.scenario, state.problem) == (Scenario(traps={OWN: 560}, standard_trap=OWN), "")
    state.pin("Ours")
    state.site = "drayton-harbor"
    assert state.scenario == Scenario(shrimp=560)
    assert "Its types are fukui, minnow and shrimp. Its effort has moved" in state.problem
    assert (len(state.plans.pinned), len(state.usable_plans.pinned)) == (1, 0)
    state.site = "ours"
    assert (state.problem, len(state.usable_plans.pinned)) == ("", 1)


@pytest.mark.parametrize(
    "listed",
    [
        "{}",
        "[1]",
        "{",
        '{"a": "minnow"}',
        '{"a": "pot"}',
        '{"shrimp": "fukui"}',
        '{"a\\n": "fukui"}',
    ],
)
def test_a_file_whose_list_is_wrong_is_refused(renamed, listed):
    tree = xr.DataTree.copy(renamed.posterior.tree)
    tree.attrs["own_traps"] = listed
    with pytest.raises(InputError, match=r"own_traps|trap type|is like"):
        Posterior(tree, "odd")


def test_the_published_models_say_that_they_have_no_such_types(crabcast, tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "date,trap id,trap type,width mm\n2024-05-01,1,pot,55\n"
    )
    flags = "--model", "original", "--trap-type", "pot=like-fukui", "--out", tmp_path / "x.nc"
    status, _, error = crabcast("fit", "--traps", log, *flags)
    assert (status, "only Fukui, minnow and shrimp" in error) == (2, True)


@pytest.mark.slow
def test_drayton_harbors_shrimp_traps_are_found_far_better_under_another_name(published, tmp_path):
    log = (published / "green_crab" / "trap_log.csv").read_text().replace("Shrimp", "RUSSELL")
    posterior = engine.fit_model(read(log, RUSSELL="like-fukui"))
    assert posterior.traps == (*TRAPS, "RUSSELL")
    fukui, _, _, russell = rates.trap_hazards(posterior.draws)[..., 13].T  # crabs of 65 to 70 mm
    assert np.quantile(russell / fukui, 0.05) > 10
    best = engine.best_plan(Forecaster(posterior), budget=500, within_records=True)
    assert set(best.to_frame()["trap"]) == {"RUSSELL"}

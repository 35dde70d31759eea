"""A site opens on its own last season's gear and effort."""

import numpy as np
import pytest
import xarray as xr

from dashboard import settings
from dashboard.presentation.report import slider
from dashboard.web.state import State
from engine import Forecaster, Posterior, Scenario
from engine.posterior.derived import stored

OPENING = Scenario(shrimp=560)


@pytest.fixture(scope="module")
def cove(field):
    """A site of Fukui traps only, which last set 10 in two half-months, and then missed a year."""
    groups = field.posterior.tree.to_dict()
    effort = xr.zeros_like(groups["/constant_data"]["effort"])
    effort[0, :, 0] = 50
    effort[-2, [3, 5], 0] = 10
    groups["/constant_data"] = groups["/constant_data"].assign(effort=effort)
    draws = groups["/posterior"]  # saved plans know a fit by its draws
    groups["/posterior"] = draws.assign(recruits=2 * draws["recruits"])
    groups["/"] = groups["/"].assign_attrs(site="Cove")
    return Forecaster(Posterior(xr.DataTree.from_dict(groups), "cove"))


@pytest.fixture
def state(cove):
    state = State()
    state.set_sites(state.sites | {"cove": cove})
    return state


def is_the_coves(scenario):
    fukui = np.bincount([3, 5], [10, 10], 15)
    return scenario.traps_like(Scenario(fukui=fukui)) and scenario.standard_trap == "fukui"


def test_opening_a_fit_takes_its_last_trapped_season_and_keeps_the_assumptions(state):
    state.edit(shrimp=9, surge=2, years=10)
    state.open_site("cove")
    assert is_the_coves(state.scenario)
    assert (state.scenario.years, state.problem) == (10, "")


def test_the_picker_changes_only_a_plan_that_is_untouched(state):
    state.switch_fit("drayton-harbor-field")
    assert state.scenario == OPENING
    state.switch_fit("cove")
    assert is_the_coves(state.scenario)
    state.switch_fit("drayton-harbor")
    assert state.scenario.traps_like(OPENING)
    state.set_trap_days("shrimp", 112)
    state.switch_fit("cove")
    assert state.scenario.traps_like(Scenario(shrimp=112))


def test_removing_a_fit_goes_back_to_the_opening_screen(state):
    state.open_site("cove")
    state.set_sites(State().sites)
    assert state.scenario.traps_like(OPENING)
    assert not state.fit_is_chosen


def test_saved_plans_keep_their_own_effort(state):
    state.open_site("cove")
    state.scenario = OPENING
    saved = state.plans
    state.switch_fit("drayton-harbor")
    state.restore(saved)
    assert (state.site, state.scenario) == ("cove", OPENING)


def test_every_site_of_a_programme_opens_on_what_it_last_set(simulated):
    state = State()
    for name in simulated.survey.names:
        state.adopt(Forecaster(posterior := simulated.posterior(name)))
        last = [season for season in stored(posterior, "constant_data/effort") if season.any()][-1]
        np.testing.assert_allclose(state.scenario.schedule_for(posterior.traps), last)


def test_so_do_a_server_and_a_slider_file_that_are_given_no_plan(cove, tmp_path, monkeypatch):
    cove.posterior.save(file := tmp_path / "cove.nc")
    monkeypatch.setenv(settings.POSTERIOR, str(file))
    assert is_the_coves(State().scenario)
    monkeypatch.setattr(slider, "STOPS", [0])
    page = slider.write(cove, Scenario(draws=8, years=7), []).decode()
    assert "With 20 Fukui trap-days" in page.partition("<script>")[0]

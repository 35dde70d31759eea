"""The sidebar, which holds the plan."""

import math
import re
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.presentation.resources import fragment
from dashboard.presentation.stops import slider_traps
from dashboard.web.state import State
from dashboard.web.widgets import pin_and_save
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import (
    FIELD,
    WRAPPING,
    Text,
    column,
    labelled,
    month_picker,
    number_box,
    on_a_phone,
    on_edit,
    periods_of,
    quietly,
    text,
)
from dashboard.web.widgets.effort_control import EffortControl
from dashboard.web.widgets.fold import Fold
from dashboard.web.widgets.site_picker import site_picker
from dashboard.web.widgets.trap_choices import standard_trap_picker, trap_options
from engine import Posterior, Scenario
from engine.forecast.past_effort import has_last_season
from engine.posterior.derived import last_catch_rate
from engine.support.cache import Cache

_said = Cache(megabytes=10)  # visitors slide through the same plans
_FIELD = re.compile(r"\w+(?= must be| \(\d)")  # as the engine's refusals name one
_SCROLL_CUE = "p::after { content: 'Scroll here for more ↓'; float: right; font-weight: 400 }"


class Sidebar(pn.viewable.Viewer):
    """The site, the trap type, the effort, the months, and the folded assumptions."""

    def __init__(self, state: State, browser: Browser) -> None:
        super().__init__()
        self._state = state
        self.trap = on_edit(pmui.RadioButtonGroup(sx=WRAPPING, **FIELD), self._choose_trap)
        # A slider is made when its trap type is first shown.
        self._efforts: dict[str, pn.Column] = {}
        self._sliders = column(gap=0)
        self.months = on_edit(month_picker(), self._choose_months)
        self.assumptions = _assumptions(state)
        rule = _rule()
        self._fields = self.assumptions | rule
        for name, widget in self._fields.items():
            on_edit(widget, partial(self._assume, name))
        self._crews = Text()
        self._last_season = Text(on_action=lambda *_: state.use_last_season())
        about = text("note", _ABOUT_RECRUITMENT)
        site = site_picker(state, **FIELD, sx={"fontSize": 14})
        trap_type = labelled("Trap type", self.trap)
        on_a_phone(trap_type[0], _SCROLL_CUE)
        self._layout = column(
            # On a phone, the slider needs the room.
            *(on_a_phone(part, ":host { order: 1 }") for part in (site, text("introduction"))),
            trap_type,
            column(self._sliders, self._crews, gap=12),
            labelled("Months trapped", self.months),
            pin_and_save.pinning(state),
            pin_and_save.files(state, browser),
            column(
                Fold("Last season, and rules", self._last_season, *rule.values()),
                Fold("Assumptions", about, *self.assumptions.values()),
                gap=6,
            ),
            gap=12,
            margin=(14, 16),
        )
        self._follow()
        state.param.watch(self._follow, ["scenario", "site"])

    def __panel__(self) -> pn.Column:
        return self._layout

    def _follow(self, *_: object) -> None:
        scenario = self._state.scenario
        used = [trap for trap, days in scenario.trap_days.items() if days]
        self._offer(list(dict.fromkeys([*slider_traps(self._state.forecaster.posterior), *used])))
        if used and self.trap.value != "mix":
            quietly(self.trap, value=used[0] if len(used) == 1 else "mix")
        for trap, slot in self._efforts.items():
            if slot.visible != (self.trap.value in (trap, "mix")):
                slot.visible = not slot.visible
            if slot.visible and not slot.objects:
                slot.append(EffortControl(self._state, trap))
        periods = wording.trapped_periods(scenario) or scenario.periods
        quietly(self.months, value=sorted({period // 2 for period in periods}))
        for name, widget in self._fields.items():
            if widget.value != (value := getattr(scenario, name)):
                quietly(widget, value=value)
        forecaster = self._state.forecaster
        words = partial(_words, forecaster.posterior, scenario)
        crews, last_season = _said.get((forecaster.key, scenario), words)
        self._crews.set(crews)
        self._last_season.set(last_season)

    def _offer(self, traps: list[str]) -> None:
        """Have a button and a slider's place for each of these trap types."""
        if traps != list(self._efforts):
            self._efforts = {
                t: self._efforts.get(t) or column(visible=False, gap=0, margin=(0, 0, 12, 0))
                for t in traps
            }
            self._sliders[:] = list(self._efforts.values())
            chosen = self.trap.value if self.trap.value in (*traps, "mix") else traps[0]
            quietly(self.trap, options=trap_options(traps) | {"Mix": "mix"}, value=chosen)

    def _choose_trap(self, choice: str) -> None:
        if choice != "mix":  # the effort moves over to the new type
            with self._state.refusing():
                self._state.scenario = self._state.scenario.all_in(choice)
        self._follow()

    def _choose_months(self, months: list[int]) -> None:
        if months:
            self._state.edit(periods=periods_of(months), traps=self._state.scenario.trap_days)
        else:
            self._state.problem = "Keep at least one month. For no trapping, slide the effort to 0."
            self._follow()

    def _assume(self, name: str, value: Any) -> None:
        self._state.edit(**{name: value})
        labels = {field: f"“{widget.label}”" for field, widget in self._fields.items()}
        self._state.problem = _FIELD.sub(lambda m: labels.get(m[0], m[0]), self._state.problem)


def _words(posterior: Posterior, scenario: Scenario) -> tuple[str, str]:
    """What stands under the slider, and above a rule's boxes."""
    year = has_last_season(posterior) and posterior.years[-1]
    beyond = wording.beyond_the_records(posterior, scenario)
    days = scenario.schedule_for(posterior.traps).sum(axis=0)
    rate = last_catch_rate(posterior, days) if days.any() else math.nan
    return (
        fragment("effort", wording.crew_terms(scenario), bool(year), beyond),
        fragment("last_season", year, "" if math.isnan(rate) else wording.number(rate)),
    )


_ABOUT_RECRUITMENT = (
    "Recruitment is the number of young crabs that arrive each year. A few years of records say "
    "little about it, and it sets the level of the forecast, so try both choices. "
    "A trend, booms, a change in crowding and a rebound are your assumptions, not estimates. In a "
    "rebound more young survive once the large crabs are gone, as at one isolated lagoon."
)


def _rule() -> dict[str, Any]:
    """A widget for each of the fields that make a plan a rule."""
    return {
        "surge": number_box("Surge: times the effort (1 for none)"),
        "trigger": number_box("After a season over (crabs per 100)", step=5),
        "carried_out": number_box("Share carried out (0 to 1)", step=0.1),
    }


def _assumptions(state: State) -> dict[str, Any]:
    """A widget for each of the scenario's assumptions."""
    recruitment = {"Fitted distribution": "fitted", "Like the observed years": "observed"}
    start = {"The latest spring": "latest", "The first year's spring": "first"}
    return {
        "recruitment": pmui.Select(label="Future recruitment", options=recruitment, **FIELD),
        "recruitment_multiplier": number_box("Recruitment multiplier", step=0.25),
        "recruitment_trend": number_box("Recruitment rises by (% a year)"),
        "boom_chance": number_box("Share of years with a boom (0 to 1)", step=0.05),
        "boom_multiplier": number_box("A boom multiplies recruits by"),
        "crowding_multiplier": number_box("Winter crowding multiplier", step=0.1),
        "rebound": number_box("Rebound: times the young (1 for none)"),
        "local_recruits": number_box("Share of young bred here (0 to 1)", step=0.1),
        "standard_trap": standard_trap_picker(state, "Catch rates are for", " traps", **FIELD),
        "start": pmui.Select(label="Start from", options=start, **FIELD),
        "years": number_box("Years"),
        "burn_in": number_box("First years left out of the long run"),
        "small_below_mm": number_box("Small crabs are under (mm)", step=5),
        "large_from_mm": number_box("Large crabs are from (mm)", step=5),
        "mass_coefficient": number_box("Mass coefficient (g)", step=0.00001),
        "mass_exponent": number_box("Mass exponent", step=0.01),
        "draws": number_box("Simulations (draws)", step=100),
        "seed": number_box("Random seed"),
    }

"""The target and the costs, which the Compare and Best plan tabs both edit."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.web.state import State
from dashboard.web.widgets.controls import field, number_box, on_edit, quietly, row, typed_number
from dashboard.web.widgets.trap_choices import standard_trap_picker, with_each_list
from engine.forecast.result import LAST_SEASON, NO_TRAPPING, SPRING, start_year
from engine.model.traps import trap_key
from engine.posterior.derived import offered_traps

MEASURES = {
    "Large crabs": "large",
    "All crabs": "total",
    "Spring biomass": "biomass",
    "In-season biomass": "season_biomass",
    "Catch rate": "catch_rate",
}
_BASELINES = {"No trapping": NO_TRAPPING, "Last season's plan": LAST_SEASON}


def measure_inputs(state: State) -> list[Any]:
    """The measure, and for a catch rate its trap type."""
    measure = pmui.Select(label="Aim to cut", options=MEASURES, **field(175))
    trap = standard_trap_picker(state, "In a trap of type", **field(135))

    def follow(*_: object) -> None:
        trap.visible = state.target.measure == "catch_rate"

    follow()
    state.param.watch(follow, "target")
    return [
        *_bound(state, "target", {"measure": measure}),
        *_bound(state, "scenario", {"standard_trap": trap}),
    ]


def target_inputs(state: State) -> list[Any]:
    """The cut and what it is from, or else the level; and the year."""
    cut = number_box("By at least (%)", step=5, **field(120))
    baseline = pmui.Select(label="From", options=_BASELINES, **field(185))
    level = pmui.TextInput(**field(190))
    year = pmui.Select(label="When", **field(150))

    def follow(*_: object) -> None:
        target = state.target
        scenario = state.scenario
        unit = wording.UNITS[target.measure].replace("crabs per 100 trap-days", "per 100")
        cut.disabled = target.level is not None
        level.label = f"Or keep under ({unit})"
        quietly(level, value="" if target.level is None else f"{target.level:g}")
        first = start_year(state.forecaster.posterior, scenario) + (target.measure in SPRING)
        years = sorted({*range(first, first + scenario.years), target.year or first})
        options = {"In the long run": 0} | {f"In {each}": each for each in years}
        quietly(year, options=options, value=target.year or 0)

    on_edit(level, lambda text: state.edit("target", level=typed_number(text)))
    on_edit(year, lambda chosen: state.edit("target", year=chosen or None))
    follow()
    state.param.watch(follow, ["target", "site", "scenario"])
    return [*_bound(state, "target", {"cut_percent": cut, "baseline": baseline}), level, year]


def cost_inputs(state: State) -> pn.Row:
    """The cost of each type's trap-day, and its unit."""
    (unit,) = _bound(state, "costs", {"unit": pmui.TextInput(label="Cost unit", **field(130))})
    boxes = dict[str, Any]()
    layout = row()

    def edit(trap: str, cost: float) -> None:
        others = {t: c for t, c in state.costs.traps.items() if trap_key(t) != trap_key(trap)}
        state.edit("costs", traps=others | {trap: cost})

    def follow(*_: object) -> None:
        by_trap = state.costs.for_fit(state.forecaster.posterior.own_traps).by_trap
        for trap in boxes.keys() & by_trap:
            quietly(boxes[trap], value=by_trap[trap])

    def offer() -> None:
        boxes.clear()
        for trap in offered_traps(state.forecaster.posterior):
            box = number_box(f"{wording.trap_title(trap)} cost", **field(110))
            boxes[trap] = on_edit(box, partial(edit, trap))
        follow()
        layout[:] = [*boxes.values(), unit]

    with_each_list(state, offer)
    state.param.watch(follow, ["costs", "site"])
    return layout


def _bound(state: State, part: str, widgets: dict[str, Any]) -> list[Any]:
    def edit(name: str, value: Any) -> None:
        state.edit(part, **{name: value})

    def follow(*_: object) -> None:
        for name, widget in widgets.items():
            quietly(widget, value=getattr(getattr(state, part), name))

    for name, widget in widgets.items():
        on_edit(widget, partial(edit, name))
    follow()
    state.param.watch(follow, part)
    return list(widgets.values())

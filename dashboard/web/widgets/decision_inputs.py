"""The target and the costs, which the Compare and Best plan tabs both edit."""

from functools import partial
from typing import Any

import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.web.state import State
from dashboard.web.widgets.controls import field, number_box, on_edit, quietly
from engine.model.grid import TRAPS

MEASURES = {
    "Large crabs": "large",
    "All crabs": "total",
    "Spring biomass": "biomass",
    "In-season biomass": "season_biomass",
}


def target_inputs(state: State) -> list[Any]:
    """The measure, and the cut."""
    widgets = {
        "measure": pmui.Select(label="Aim to cut", options=MEASURES, **field(190)),
        "cut_percent": number_box("By at least (%)", step=5, **field(140)),
    }
    return _bound(state, "target", widgets)


def cost_inputs(state: State) -> list[Any]:
    """The cost of each type's trap-day, and its unit."""
    widgets = {t: number_box(f"{wording.TRAP_TITLES[t]} cost", **field(110)) for t in TRAPS}
    return _bound(
        state, "costs", widgets | {"unit": pmui.TextInput(label="Cost unit", **field(130))}
    )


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

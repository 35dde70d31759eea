"""Controls that follow the chosen fit's list of trap types."""

from collections.abc import Callable, Iterable
from typing import Any

import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.web.state import State
from dashboard.web.widgets.controls import quietly
from engine.posterior.derived import offered_traps


def trap_options(traps: Iterable[str], ending: str = "") -> dict[str, str]:
    return {wording.trap_title(trap) + ending: trap for trap in traps}


def with_each_list(state: State, offer: Callable[[], None]) -> None:
    """Call `offer` now, and whenever another site brings other trap types."""
    listed = None

    def follow(*_: object) -> None:
        nonlocal listed
        if listed != (now := offered_traps(state.forecaster.posterior)):
            listed = now
            offer()

    follow()
    state.param.watch(follow, "site")


def standard_trap_picker(state: State, label: str, ending: str = "", **look: Any) -> pmui.Select:
    """The trap type in which catch rates are measured. Its maker gives it to `on_edit`."""
    picker = pmui.Select(label=label, **look)
    picker.is_updating = False

    def follow(*_: object) -> None:
        chosen = state.scenario.standard_trap
        options = trap_options([*offered_traps(state.forecaster.posterior), chosen], ending)
        quietly(picker, options=options, value=chosen)

    follow()
    state.param.watch(follow, ["site", "scenario"])
    return picker

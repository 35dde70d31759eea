"""The effort of one trap type: a slider, and a box for an exact number."""

from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui
import param

from dashboard.presentation import wording
from dashboard.presentation.colours import trap_colour
from dashboard.presentation.stops import STOPS, nearest_stop
from dashboard.web import internals
from dashboard.web.state import State
from dashboard.web.widgets.controls import column, on_edit, quietly, send, typed_number
from dashboard.web.widgets.effort_box import EffortBox
from engine.posterior.evidence import most_effort

_COVERED = "#cfe3e8"  # as .covered in page.css
# A finger moves it only by its handle, so that a swipe to scroll does not change the plan.
_BY_TOUCH = {
    "@media (pointer: coarse)": {
        "&.MuiSlider-root": {"pointerEvents": "none"},
        "& .MuiSlider-thumb": {"pointerEvents": "auto"},
    }
}


class EffortControl(pn.viewable.Viewer):
    """Edits one trap type's trap-days a year. A schedule keeps its timing, and is scaled."""

    def __init__(self, state: State, trap: str) -> None:
        super().__init__()
        self._state, self._trap = state, trap
        label = f"{wording.trap_title(trap)} trap-days a year"
        self.slider = pmui.DiscreteSlider(
            label=label,
            options={f"{days:,}": days for days in STOPS},
            marks=[
                {"value": STOPS.index(days), "label": f"{days:,}"} for days in (0, 112, 560, 2800)
            ],
            show_value=False,
            sx=self._look(),
            # The box above shows the label; the slider keeps it for screen readers.
            stylesheets=[".MuiFormLabel-root { display: none }"],
            sizing_mode="stretch_width",
            margin=(0, 10),
        )
        internals.send_promptly(self.slider, 5)  # `Latest` merges moves better
        internals.take_moves(self.slider, self._moved)
        self.box = EffortBox(label, lambda typed: self._edit(typed_number(typed, 0)))
        self._layout = column(self.box, on_edit(self.slider, self._edit), gap=0)
        self._follow()
        state.param.watch(self._follow, "scenario")
        state.param.watch(self._shade, "site")

    def __panel__(self) -> pn.Column:
        return self._layout

    def _shade(self, *_: object) -> None:
        if self._trap in self._state.forecaster.posterior.traps:  # or it is hidden
            self.slider.sx = self._look()

    def _look(self) -> dict[str, Any]:
        """The trap type's colour, over a shade as far as the site's records go."""
        most = most_effort(posterior := self._state.forecaster.posterior)
        days = 0 if most is None else most[0][posterior.traps.index(self._trap)]
        covered = np.interp(days, STOPS, np.linspace(0, 100, len(STOPS)))
        shade = {"content": '""', "position": "absolute", "top": "calc(50% - 8px)", "height": 16}
        shade |= {"width": f"{covered:.1f}%", "background": _COVERED, "borderRadius": "3px"}
        return {
            "color": trap_colour(self._trap, posterior.traps),
            "&.MuiSlider-root::before": shade,
        } | _BY_TOUCH

    def _follow(self, *_: object) -> None:
        days = self._state.scenario.trap_days.get(self._trap, 0)
        quietly(self.slider, value=STOPS[nearest_stop(days)])
        send(self.box, "shown", wording.amount(days))

    def _moved(self, changes: dict[str, Any]) -> None:
        if "value" in changes:
            with param.parameterized.discard_events(self.slider):
                self.slider.value = STOPS[changes["value"]]
            with pn.io.hold():
                self._edit(self.slider.value)

    def _edit(self, days: float) -> None:
        self._state.set_trap_days(self._trap, days)

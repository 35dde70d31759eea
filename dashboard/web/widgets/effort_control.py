"""The effort of one trap type: a slider, and a box for an exact number."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import panel as pn
import param
from panel.custom import JSComponent

from dashboard.presentation import wording
from dashboard.presentation.colours import trap_colour
from dashboard.presentation.stops import STOPS, nearest_stop
from dashboard.web.state import State
from dashboard.web.widgets.controls import (
    BY_TOUCH,
    STYLESHEET,
    column,
    quick_slider,
    quietly,
    send,
    typed_number,
)
from engine.posterior.derived import most_effort


class EffortBox(JSComponent):
    """A box for an exact figure. It shows `shown`, and hands `take` only what the visitor types.

    The library's boxes send a value back if the next arrives soon, which would undo a quick drag.
    """

    label = param.String()
    shown = param.String()

    _stylesheets: ClassVar = [STYLESHEET]
    _esm = """
    export function render({model, el}) {
      el.innerHTML = "<label class=box><span></span><input inputmode=decimal></label>"
      const [label, input] = el.firstChild.children
      const draw = () => { input.value = model.shown }
      label.textContent = model.label
      input.onchange = () => {
        model.send_msg(input.value)
        draw()  // it stays so if the edit is refused
      }
      model.on("shown", draw)
      draw()
    }
    """

    def __init__(self, label: str, take: Callable[[str], None], width: int | None = None) -> None:
        super().__init__(
            label=label, sizing_mode="fixed" if width else "stretch_width", width=width, margin=0
        )
        self._take = take

    def _handle_msg(self, typed: str) -> None:
        self._take(str(typed))


_COVERED = "#cfe3e8"  # as .covered in page.css


class EffortControl(pn.viewable.Viewer):
    """Edits one trap type's trap-days a year. A schedule keeps its timing, and is scaled."""

    def __init__(self, state: State, trap: str) -> None:
        super().__init__()
        self._state = state
        self._trap = trap
        label = f"{wording.trap_title(trap)} trap-days a year"
        self.slider = quick_slider(
            label,
            {f"{days:,}": days for days in STOPS},
            self._edit,
            marks=[
                {"value": STOPS.index(days), "label": f"{days:,}"} for days in (0, 112, 560, 2800)
            ],
            sx=self._look(),
            margin=(0, 10),
            styles={},
        )
        self.box = EffortBox(label, lambda typed: self._edit(typed_number(typed, 0)))
        self._layout = column(self.box, self.slider, gap=0)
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
        posterior = self._state.forecaster.posterior
        most = most_effort(posterior)
        days = 0 if most is None else most[0][posterior.traps.index(self._trap)]
        covered = np.interp(days, STOPS, np.linspace(0, 100, len(STOPS)))
        shade = {"content": '""', "position": "absolute", "top": "calc(50% - 8px)", "height": 16}
        shade |= {"width": f"{covered:.1f}%", "background": _COVERED, "borderRadius": "3px"}
        return {
            "color": trap_colour(self._trap, posterior.traps),
            "&.MuiSlider-root::before": shade,
        } | BY_TOUCH

    def _follow(self, *_: object) -> None:
        days = self._state.scenario.trap_days.get(self._trap, 0)
        quietly(self.slider, value=STOPS[nearest_stop(days)])
        send(self.box, "shown", wording.amount(days))

    def _edit(self, days: float) -> None:
        self._state.set_trap_days(self._trap, days)

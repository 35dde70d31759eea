"""A box for an exact figure, such as that above an effort slider."""

from collections.abc import Callable
from typing import ClassVar

import param
from panel.custom import JSComponent

from dashboard.web.widgets.controls import STYLESHEET


class EffortBox(JSComponent):
    """It shows `shown`, and hands `take` only what the visitor types.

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

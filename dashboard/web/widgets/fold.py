"""A section that stays out of sight, and off the page, until its title is clicked."""

from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent

from dashboard.web.widgets.controls import STYLESHEET, column


class FoldOpener(JSComponent):
    """The button that opens and closes a fold."""

    text = param.String()
    is_open = param.Boolean()

    _stylesheets: ClassVar = [STYLESHEET]
    _esm = """
    export function render({model, el}) {
      el.innerHTML = "<h2 class=fold><button></button></h2>"
      const button = el.querySelector("button")
      const draw = () => { button.ariaExpanded = model.is_open }
      button.textContent = model.text
      button.onclick = () => { model.is_open = !model.is_open }
      model.on("is_open", draw)
      draw()
    }
    """


class Fold(pn.viewable.Viewer):
    """A section that opens when its title is clicked.

    Charts inside panel-material-ui's own accordion can be laid out with no size.
    """

    is_open = param.Boolean()
    visible = param.Boolean(True)

    def __init__(self, title: str, *items: Any) -> None:
        super().__init__()
        heading = FoldOpener(text=title, sizing_mode="stretch_width", margin=0)
        inside = column(gap=14, margin=(7, 0, 4, 0), visible=False)
        self._layout = column(heading, inside, gap=0)

        def toggle(event: Any) -> None:
            inside.param.update(objects=inside.objects or list(items), visible=event.new)
            self.is_open = event.new

        heading.param.watch(toggle, "is_open")
        self.param.watch(lambda event: self._layout.param.update(visible=event.new), "visible")

    def __panel__(self) -> pn.Column:
        return self._layout

"""Small pieces that views share."""

import base64
import mimetypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import panel as pn
import panel_material_ui as pmui
import param
from panel.custom import JSComponent

from dashboard import resources
from dashboard.jobs import Jobs
from engine.grid import MONTHS, PERIODS

FIELD: dict[str, Any] = {"size": "small", "sizing_mode": "stretch_width", "margin": 0}


class Text(JSComponent):
    """HTML from `resources.fragment`.

    Panel's own HTML pane lays out every chart again when it changes, which a drag cannot afford.
    """

    html = param.String()

    _stylesheets: ClassVar = [resources.text("page.css")]
    _esm = """
    export function render({model, el}) {
      const draw = () => { el.innerHTML = model.html }
      model.on("html", draw)
      draw()
    }
    """

    def __init__(self, html: str = "", **params: Any) -> None:
        super().__init__(html=str(html), **{"sizing_mode": "stretch_width", "margin": 0} | params)

    def show(self, name: str, *args: object, **kwargs: object) -> None:
        """Show one of the fragments."""
        self.html = str(resources.fragment(name, *args, **kwargs))


def text(name: str, *args: object, **params: Any) -> Text:
    """A fragment that does not change."""
    return Text(resources.fragment(name, *args), **params)


def row(*items: Any, gap: int = 12, align: str = "center", **params: Any) -> pn.Row:
    """Items side by side, which wrap on a narrow screen."""
    styles = {"flex-wrap": "wrap", "gap": f"{gap}px", "align-items": align}
    return pn.Row(*items, styles=styles, sizing_mode="stretch_width", **params)


def column(*items: Any, gap: int = 12, basis: int = 0, **params: Any) -> pn.Column:
    """Items one above another. In a row, it takes `basis` pixels or more."""
    styles = {"gap": f"{gap}px", "min-width": "0"} | ({"flex": f"1 1 {basis}px"} if basis else {})
    return pn.Column(*items, styles=styles, sizing_mode="stretch_width", **params)


def quietly(widget: Any, **values: Any) -> None:
    """Set a widget to what already holds, without `on_edit` taking it for the visitor's edit."""
    if all(getattr(widget, name) == value for name, value in values.items()):
        return
    if widget._in_update and pn.state.curdoc:  # Panel drops a reply made during the edit itself
        pn.state.execute(lambda: quietly(widget, **values), schedule=True)
        return
    with _updating(widget):
        widget.param.update(**values)


def on_edit(widget: Any, edit: Callable[[Any], object]) -> Any:
    """Call `edit` with the widget's value when the visitor changes it. Returns the widget."""

    def changed(event: Any) -> None:
        if not widget._in_update:
            with _updating(widget):
                edit(event.new)

    widget._in_update = False
    widget.param.watch(changed, "value")
    return widget


@contextmanager
def _updating(widget: Any) -> Iterator[None]:
    widget._in_update = True
    try:
        yield
    finally:
        widget._in_update = False


def folded(title: str, *items: Any) -> pmui.Accordion:
    """Items that stay out of sight until the title is clicked."""
    return pmui.Accordion(
        (title, column(*items, gap=16)),
        title_variant="subtitle2",
        variant="outlined",
        disable_gutters=True,
        sizing_mode="stretch_width",
        margin=0,
    )


def number_box(label: str, **params: Any) -> pmui.FloatInput:
    """A box that shows a number as it was typed. The engine, not the box, judges its range."""
    return pmui.FloatInput(label=label, format="0,0.[000000]", **FIELD | {"step": 1} | params)


def month_picker(**params: Any) -> pmui.CheckButtonGroup:
    """Toggles for the months of the season, whose value is a list of month numbers from 0."""
    return pmui.CheckButtonGroup(
        options={month: index for index, month in enumerate(MONTHS)},
        size="small",
        sx={"& button": {"px": 0, "minWidth": 0, "flex": 1}},
        **{"sizing_mode": "stretch_width", "margin": 0} | params,
    )


def periods_of(months: list[int]) -> list[int]:
    """The half-months of a `month_picker`'s months."""
    return [period for period in range(PERIODS) if period // 2 in months]


class Downloads(JSComponent):
    """Makes a file off the event loop, then hands it to the visitor's browser."""

    _esm = """
    export function render({model}) {
      model.on("msg:custom", ({name, type, content}) => {
        const bytes = Uint8Array.from(atob(content), (c) => c.charCodeAt(0))
        const link = document.createElement("a")
        link.download = name
        link.href = URL.createObjectURL(new Blob([bytes], {type}))
        link.click()
        setTimeout(() => URL.revokeObjectURL(link.href), 60000)
      })
    }
    """

    def __init__(self, jobs: Jobs) -> None:
        super().__init__(margin=0)
        self._jobs = jobs

    def offer(
        self, name: str, make: Callable[[], bytes], then: Callable[[], None] = lambda: None
    ) -> None:
        """Download what `make` returns, as `name`."""
        about = {"name": name, "type": mimetypes.guess_type(name)[0] or "application/octet-stream"}
        self._jobs.submit(
            lambda: base64.b64encode(make()).decode(),
            lambda content: self._send_msg(about | {"content": content}),
            then,
        )

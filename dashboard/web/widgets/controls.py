"""Small pieces that views share."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import panel as pn
import panel_material_ui as pmui
import param
from panel.custom import JSComponent

from dashboard.presentation import resources
from dashboard.web import internals
from engine.model.grid import MONTHS, PERIODS

STYLESHEET = resources.text("page.css")
FIELD: dict[str, Any] = {"size": "small", "sizing_mode": "stretch_width", "margin": 0}
# Panel would make a layout as wide as its children laid end to end, so that nothing could wrap.
_FLUID: dict[str, Any] = {
    "sizing_mode": "stretch_width",
    "stylesheets": [":host { min-width: 0 !important }"],
}
WRAPPING = {
    "flexWrap": "wrap",
    "& button": {"flex": "1 1 auto", "width": "auto"},
}  # a group of buttons
# A finger moves it only by its handle, so that a swipe to scroll does not change the plan.
BY_TOUCH = {
    "@media (pointer: coarse)": {
        "&.MuiSlider-root": {"pointerEvents": "none"},
        "& .MuiSlider-thumb": {"pointerEvents": "auto"},
    }
}
# The − and + buttons have no names for screen readers; the arrow keys still step.
_NO_STEPPERS = {"& .MuiInputAdornment-root": {"display": "none"}, "& input": {"px": 1.75}}


class Text(JSComponent):
    """HTML from `resources.fragment`.

    Panel's own HTML pane lays out every chart again when it changes, which a drag cannot afford.
    Its buttons and inputs call `on_action` with their action, index and text.
    """

    html = param.String()
    veil = param.String(doc='"faded" or "hidden" while it is out of date. It keeps its room.')

    _stylesheets: ClassVar = [STYLESHEET]
    _esm = """
    export function render({model, el}) {
      const draw = () => {
        // A button keeps the keyboard's focus when it is drawn again, and a list its place.
        const focused = el.getRootNode().activeElement, list = el.querySelector(".sites")
        const [top, chosen] = [list?.scrollTop ?? 0, list?.dataset.chosen]
        el.innerHTML = model.html
        const kept = ["switch", "sort", "choose", "unfold", "more"]
        const isIt = (b) => kept.includes(b.dataset.action) &&
          b.value == focused?.value && b.dataset.action == focused.dataset.action &&
          b.dataset.index == focused.dataset.index
        Array.from(el.querySelectorAll("button")).find(isIt)?.focus({preventScroll: true})
        const now = el.querySelector(".sites"), line = now?.querySelector("[aria-current]")
        const isNew = line && now.dataset.chosen != chosen
        if (now) now.scrollTop = isNew ? line.offsetTop - now.clientHeight / 2 : top
      }
      const cover = () => { el.dataset.veil = model.veil }
      model.on("html", draw)
      model.on("veil", cover)
      draw()
      cover()
      const send = (tag) => ({target}) => target.tagName == tag &&
        model.send_msg([target.dataset.action, +target.dataset.index, target.value])
      el.addEventListener("click", send("BUTTON"))
      el.addEventListener("click", ({target}) =>
        target.closest(".menu div")?.parentNode.removeAttribute("open"))
      el.addEventListener("change", send("INPUT"))
      el.addEventListener("change", send("SELECT"))
    }
    """

    def __init__(
        self,
        html: str = "",
        on_action: Callable[[str, int, str], None] | None = None,
        **params: Any,
    ) -> None:
        super().__init__(html=str(html), **{"sizing_mode": "stretch_width", "margin": 0} | params)

        self._on_action = on_action

    def _handle_msg(self, message: list[Any]) -> None:
        if self._on_action:
            self._on_action(*message)

    def show(self, name: str, *args: object, **kwargs: object) -> None:
        """Show one of the fragments."""
        self.set(resources.fragment(name, *args, **kwargs))

    def set(self, html: str) -> None:
        """Show HTML that came from fragments."""
        send(self, "html", str(html))


def send(component: JSComponent, name: str, value: str) -> None:
    """Set a parameter that only the browser follows. Among held changes, it skips Panel's sync."""
    if getattr(component, name) == value:
        return
    if pn.state.curdoc and pn.state.curdoc.callbacks.hold_value:
        internals.set_directly(component, name, value)
    else:  # then Panel must send it
        setattr(component, name, value)


def text(name: str, *args: object, **params: Any) -> Text:
    """A fragment that does not change."""
    return Text(resources.fragment(name, *args), **params)


def styled(part: Any, css: str) -> Any:
    """Give a part of the page more style. Returns the part."""
    part.stylesheets = [*part.stylesheets, css]
    return part


def on_a_phone(part: Any, css: str) -> Any:
    """Give a part of the page more style, on a narrow screen only. Returns the part."""
    return styled(part, f"@media (max-width: 599px) {{ {css} }}")


def row(*items: Any, gap: int = 12, align: str = "center", **params: Any) -> pn.Row:
    """Items side by side, which wrap on a narrow screen."""
    styles = {"flex-wrap": "wrap", "gap": f"{gap}px", "align-items": align}
    return pn.Row(*items, styles=styles, **_FLUID, **params)


def column(*items: Any, gap: int = 12, basis: int = 0, **params: Any) -> pn.Column:
    """Items one above another. In a row, it takes `basis` pixels or more."""
    styles = {"gap": f"{gap}px"} | ({"flex": f"1 1 {basis}px"} if basis else {})
    styles |= params.pop("styles", {})
    return pn.Column(*items, styles=styles, **_FLUID, **params)


def quietly(widget: Any, **values: Any) -> None:
    """Set a widget to what already holds, without `on_edit` taking it for the visitor's edit."""
    if all(getattr(widget, name) == value for name, value in values.items()):
        return
    if widget.is_updating and pn.state.curdoc:  # Panel drops a reply made during the edit itself
        pn.state.execute(lambda: quietly(widget, **values), schedule=True)
        return
    with _updating(widget):
        widget.param.update(**values)


def on_edit(widget: Any, edit: Callable[[Any], object]) -> Any:
    """Call `edit` with the widget's value when the visitor changes it. Returns the widget."""

    def changed(event: Any) -> None:
        if not widget.is_updating:
            with _updating(widget), pn.io.hold():  # so that all that follows is one message
                edit(event.new)

    widget.is_updating = False
    widget.param.watch(changed, "value")
    return widget


@contextmanager
def _updating(widget: Any) -> Iterator[None]:
    widget.is_updating = True
    try:
        yield
    finally:
        widget.is_updating = False


def quick_slider(
    label: str, options: dict[str, Any], take: Callable[[Any], None], **params: Any
) -> pmui.DiscreteSlider:
    """A slider whose moves reach `take` at once. Only screen readers are given its label."""
    look = {
        "show_value": False,
        "sx": BY_TOUCH,
        "stylesheets": [".MuiFormLabel-root { display: none }"],
        "sizing_mode": "stretch_width",
        "margin": (0, 20),
        "styles": {"flex": "1 1 240px"},
    }
    slider = pmui.DiscreteSlider(label=label, options=options, **look | params)

    def moved(changes: dict[str, Any]) -> None:
        if "value" in changes:
            with param.parameterized.discard_events(slider):
                slider.value = list(slider.options.values())[changes["value"]]
            with pn.io.hold():
                take(slider.value)

    internals.send_promptly(slider, 5)  # `Latest` merges moves better
    internals.take_moves(slider, moved)
    return on_edit(slider, take)


def field(width: int) -> dict[str, Any]:
    """The look of an input of fixed width."""
    return FIELD | {"sizing_mode": "fixed", "width": width}


def button(label: str, act: Callable[[], object], **params: Any) -> pmui.Button:
    """A button that calls `act`."""
    look = {"variant": "outlined", "size": "small", "margin": 0, "align": "center"} | params
    return pmui.Button(label=label, on_click=lambda _: act(), **look)


def number_box(label: str, **params: Any) -> pmui.FloatInput:
    """A box that shows a number as it was typed. The engine, not the box, judges its range."""
    return pmui.FloatInput(  # with commas, tabbing into it would not select what is there
        label=label, format="0.[000000]", sx=_NO_STEPPERS, **FIELD | {"step": 1} | params
    )


def typed_number(text: str, blank: Any = None) -> Any:
    """A text box's number, or `blank`. Other text comes back as it is, for the engine to refuse."""
    from engine.support.text_tables import (
        to_number,  # the page's frame is sent before pandas is imported
    )

    if not text.strip():
        return blank
    number = to_number(re.sub(r"[, ](?=\d{3}\b)", "", text))
    return text if math.isnan(number) else number


def tick_box(label: str) -> pmui.Checkbox:
    small = ".MuiTypography-root { font-size: 13px !important }"
    return pmui.Checkbox(label=label, size="small", margin=0, stylesheets=[small])


def labelled(label: str, widget: Any) -> pn.Column:
    """A group of buttons, which shows no label of its own."""
    heading = text("subheading", label)
    return pn.Column(heading, widget, styles={"gap": "4px"}, sizing_mode=widget.sizing_mode)


def month_picker(**params: Any) -> pmui.CheckButtonGroup:
    """Toggles for the months of the season, whose value is a list of month numbers from 0."""
    return pmui.CheckButtonGroup(
        options={month: index for index, month in enumerate(MONTHS)},
        sx={"& button": {"px": 0, "minWidth": 0, "flex": 1}},
        **FIELD | params,
    )


def periods_of(months: list[int]) -> list[int]:
    """The half-months of a `month_picker`'s months."""
    return [period for period in range(PERIODS) if period // 2 in months]

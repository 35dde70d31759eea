"""The foot of the sidebar: pin the plan, save and open plans, and write the report."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation import report
from dashboard.presentation.content.best_plan import calendar_file
from dashboard.presentation.report import slider
from dashboard.presentation.safe_text import file_name
from dashboard.web.state import State
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import FIELD, Text, button, column, row, tick_box
from dashboard.web.widgets.file_picker import FilePicker
from dashboard.web.widgets.fold import Fold
from engine.decision import storage
from engine.support.errors import MAX_CHARACTERS


def pinning(state: State) -> pn.Column:
    """A name, and a button that pins the current plan under it."""
    name = pmui.TextInput(label="Plan name", styles={"flex": "1 1 100px"}, **FIELD)
    count = Text()

    def pin() -> None:
        with state.refusing():
            state.pin(name.value_input or "")
            name.param.update(value="", value_input="")

    def follow(*_: object) -> None:
        number = len(state.pinned)
        count.show(
            "note", f"{number} pinned: see Compare." if number else "Pin plans to compare them."
        )

    name.param.watch(lambda _: pin(), "enter_pressed")
    state.param.watch(follow, "pinned")
    follow()
    return column(row(name, button("Pin plan", pin, variant="contained"), gap=8), count, gap=4)


def files(state: State, browser: Browser) -> pn.Column:
    """Open plans from a file, and a menu of all that can be saved."""

    def open_plans(name: str, content: bytes) -> None:
        state.restore(storage.from_file(content, name))

    def save(item: dict[str, Any]) -> None:
        plans = state.plans
        forecaster = state.deciding
        kind = item["kind"]
        site = forecaster.posterior.site
        if kind == "json":
            browser.download("crabcast-plans.json", partial(storage.to_file, plans))
        elif kind == "csv":
            browser.download(
                "crabcast-field-calendar.csv",
                partial(calendar_file, plans.scenario, plans.costs, forecaster.posterior),
            )
        else:
            write = partial(report.write, appendix=appendix.value, title=title.value_input)
            others = state.sites.values()
            name = f"report {site}"
            make = partial(write, kind, forecaster, state.usable_plans, others)
            if kind == "slider":
                name = f"slider {site}"
                make = partial(slider.write, forecaster, plans.scenario, others)
            menu.param.update(label="Writing…", disabled=True)
            done = partial(menu.param.update, label="Save", disabled=False)
            browser.download(file_name(name, kind.replace("slider", "html")), make, done)

    kinds = report.FORMATS | {
        "slider": "Slider to email (web page)",
        "json": "Plans, to open later",
        "csv": "Field calendar (CSV)",
    }
    items = [{"label": label, "kind": kind} for kind, label in kinds.items()]
    menu = pmui.MenuButton(
        label="Save",
        icon="download",
        items=items,
        on_click=save,
        variant="outlined",
        size="small",
        margin=0,
    )
    appendix = tick_box("Add the evidence to reports")
    title = pmui.TextInput(label="Report title (optional)", max_length=MAX_CHARACTERS, **FIELD)
    opener = FilePicker("Open plans", ".json", storage.MAX_BYTES, open_plans, state)
    return column(row(menu, opener, gap=8), Fold("Report options", title, appendix), gap=12)

"""One visitor's page."""

import gc
from functools import cache, partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

from dashboard.presentation import resources, wording
from dashboard.presentation.blocks import Words
from dashboard.presentation.charts.chart import BRAND
from dashboard.web.jobs import Jobs, Latest
from dashboard.web.state import PLAN_SET, State
from dashboard.web.tabs.best_plan import BestPlanTab
from dashboard.web.tabs.compare import CompareTab
from dashboard.web.tabs.evidence import EvidenceTab
from dashboard.web.tabs.forecast import ForecastTab
from dashboard.web.tabs.stocks import StocksTab
from dashboard.web.tabs.tab import Tab
from dashboard.web.tabs.your_data import YourDataTab
from dashboard.web.widgets.browser import COOKIE, Browser
from dashboard.web.widgets.controls import Text, column
from dashboard.web.widgets.sidebar import Sidebar
from engine.decision import storage

TABS: list[type[Tab]] = [ForecastTab, CompareTab, BestPlanTab, EvidenceTab, YourDataTab, StocksTab]

_THEME = {
    "palette": {"primary": {"main": BRAND}},
    "typography": {"button": {"textTransform": "none"}},
    "shape": {"borderRadius": 6},
    "components": {
        # Headings, regions and names that a screen reader can follow.
        "MuiTypography": {"defaultProps": {"variantMapping": {"h3": "h1", "h5": "div"}}},
        # Boxes and buttons that share a row are of one height.
        "MuiOutlinedInput": {"styleOverrides": {"root": {"height": "38px !important"}}},
        "MuiButton": {"styleOverrides": {"root": {"height": 38}}},
        "MuiLinearProgress": {"defaultProps": {"aria-label": "Progress"}},
        "MuiToggleButton": {
            "styleOverrides": {
                "root": {
                    "whiteSpace": "nowrap",
                    "height": 38,
                    "padding": "4px 10px",
                    "color": "#444c59",
                }
            }
        },
    },
}
_TAB_BAR = {
    "& .MuiTab-root": {"color": "#cfe3e8", "fontSize": 15, "minWidth": 0, "px": 1.5},
    "& .MuiTab-root.Mui-selected": {"color": "white"},
    "& .MuiTab-root.Mui-focusVisible": {"outline": "2px solid white", "outlineOffset": -4},
    "& .MuiTabs-indicator": {"backgroundColor": "#9FE0B8", "height": 3},
}

# Panel collects garbage whenever a visitor leaves, and all others wait. Spare it the libraries.
gc.freeze()


def create_page() -> pmui.Page:
    """Build the page, with a state of its own, from the plans in its link."""
    state = State(pn.state.cookies.get(COOKIE))
    jobs = Jobs(refuse=lambda reason: state.param.update(problem=reason))
    browser = Browser(jobs, state.secret)
    if link := pn.state.session_args.get("plans"):
        with state.refusing():
            state.restore(storage.from_link(link[0].decode(errors="replace")))
    state.param.watch(lambda *_: browser.param.update(link=storage.to_link(state.plans)), PLAN_SET)

    problem = Text(styles={"position": "sticky", "top": "0", "z-index": "5"})
    problem.show("problem", state.problem)
    state.param.watch(lambda event: problem.show("problem", event.new), "problem")
    tab_bar, tabs = _tabs(state, jobs, browser)
    page = pmui.Page(
        title="Crabcast",
        site_url="",
        logo=resources.FOLDER / "logo.svg",
        favicon=resources.FOLDER / "logo.svg",
        header=[tab_bar],
        sidebar=[Sidebar(state, browser)],
        main=[column(problem, _cautions(state, jobs), tabs, browser, gap=0, margin=(14, 24))],
        sidebar_width=310,
        sidebar_resizable=False,
        main_width=1400,
        busy_indicator=None,
        theme_toggle=False,
        theme_config=_THEME,
    )
    # The page follows the whole server's busy flag, and each flip walks every model on it.
    with edit_readonly(page):
        page.busy = False
    if pn.state.curdoc:
        pn.state.curdoc.on_event("document_ready", partial(_send_at_once, pn.state.curdoc))
    return page


def _send_at_once(document: Any, _: object) -> None:
    """Bokeh sends a change in three frames, and TCP would hold the last two back for 40 ms."""
    for connection in document.session_context.session._subscribed_connections:
        connection._socket.set_nodelay(True)


def _cautions(state: State, jobs: Jobs) -> Text:
    """The site's warnings, above every tab."""
    banner = Text()
    latest = Latest(
        jobs,
        lambda: partial(wording.cautions, state.forecaster.posterior),
        lambda sentences: banner.show("blocks", [Words(s, "warning") for s in sentences]),
    )
    state.param.watch(latest.request, "site")
    latest.request()
    return banner


def _tabs(state: State, jobs: Jobs, browser: Browser) -> tuple[pmui.TabMenu, pn.Column]:
    """The tab bar, and the tabs. Each has a slot of its own, so building one redraws no other."""
    titles = [tab.title for tab in TABS]
    bar = pmui.TabMenu(
        items=titles,
        active=0,
        sx=_TAB_BAR,
        variant="scrollable",
        sizing_mode="stretch_width",
        styles={"min-width": "0"},
        margin=(0, 0, 0, 16),
    )
    slots = [column() for _ in TABS]

    @cache
    def built(index: int) -> pn.Column:
        return TABS[index](state, jobs, browser).layout

    def switch(*_: object) -> None:
        bar.active = titles.index(state.tab)
        for index, slot in enumerate(slots):
            slot.visible = index == bar.active
            if slot.visible and not slot.objects:
                slot.append(built(index))
            elif index and not slot.visible:  # even hidden charts slow every change of layout
                slot.clear()

    bar.param.watch(lambda event: state.param.update(tab=titles[event.new]), "active")
    state.param.watch(switch, "tab")
    state.tab = titles[0]
    return bar, column(*slots, gap=0)

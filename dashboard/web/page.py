"""The frame of a visitor's page. It is sent at once, and filled while the browser loads.

Nothing here imports the engine's libraries, which take seconds.
"""

import logging
from functools import partial

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly
from tornado.websocket import WebSocketClosedError

from dashboard.importing import import_and_freeze
from dashboard.presentation import resources
from dashboard.presentation.colours import BRAND
from dashboard.web import visitors
from dashboard.web.frame import TABS, Frame
from dashboard.web.jobs import Jobs

# The browser learns of our own components only as the page loads, so they are imported first.
from dashboard.web.widgets import (
    effort_control,  # noqa: F401
)
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import Text, column, text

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
# The sidebar becomes a sheet along the bottom, so that one can slide and watch.
_ON_A_PHONE = {
    "height": "100dvh",
    "flexDirection": "column-reverse",
    "& nav, & nav .MuiDrawer-root": {"width": "100%", "height": "auto"},
    "& .sidebar.MuiDrawer-paper": {
        "position": "static",
        "width": "100%",
        "height": "min(196px, 40dvh) !important",
        "borderTop": f"2px solid {BRAND}",
    },
    "& .sidebar[style*='hidden']": {"display": "none"},
    "& .sidebar > .MuiToolbar-root, & .header .logo": {"display": "none !important"},
    "& .header .title": {"position": "absolute", "left": -9999},
    "& main": {"margin": "0 !important", "minHeight": 0},
}
_TAB_BAR = {
    "& .MuiTab-root": {"color": "#cfe3e8", "fontSize": 15, "minWidth": 0, "px": 1.5},
    "& .MuiTab-root.Mui-selected": {"color": "white"},
    "& .MuiTab-root.Mui-focusVisible": {"outline": "2px solid white", "outlineOffset": -4},
    "& .MuiTabs-indicator": {"backgroundColor": "#9FE0B8", "height": 3},
}


def _is_news(record: logging.LogRecord) -> bool:
    """Whether a log record is worth keeping. Panel logs an error whenever a visitor leaves."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


logging.getLogger("asyncio").addFilter(_is_news)


def create_page() -> pn.viewable.Viewable:
    """Build the page, with a state of its own, from the plans in its link."""
    if not (visitor := visitors.current()):
        return pn.Spacer()
    problem = Text(styles={"position": "sticky", "top": "0", "z-index": "5"})
    jobs = Jobs(refuse=partial(problem.show, "problem"))
    browser = Browser(jobs, visitor.link)
    sidebar = column()
    main = column(text("coming"), gap=0)
    tab_bar = pmui.TabMenu(
        items=list(TABS),
        active=0,
        sx=_TAB_BAR,
        variant="scrollable",
        sizing_mode="stretch_width",
        styles={"min-width": "0"},
        margin=(0, 0, 0, 12),
    )
    page = pmui.Page(
        title="Crabcast",
        site_url="",
        logo=resources.FOLDER / "logo.svg",
        favicon=resources.FOLDER / "logo.svg",
        header=[tab_bar],
        sidebar=[sidebar],
        main=[
            column(
                problem,
                main,
                browser,
                gap=0,
                margin=0,
                styles={"padding": "14px clamp(10px, 2vw, 24px)"},
            )
        ],
        sidebar_width=310,
        sidebar_variant="persistent",
        sx={
            "& .header .MuiBox-root": {"minWidth": 0},  # so that the tabs scroll if they must
            "@media (max-width: 599px)": _ON_A_PHONE,
        },
        sidebar_resizable=False,
        main_width=1400,
        busy_indicator=None,
        theme_toggle=False,
        theme_config=_THEME,
    )
    # The page follows the whole server's busy flag, and each flip walks every model on it.
    with edit_readonly(page):
        page.busy = False
    frame = Frame(page, tab_bar, sidebar, main, problem, jobs, browser)
    jobs.build(
        lambda: import_and_freeze("dashboard.web.visit").Visit(frame, visitor),
        lambda visit: visit.show(),
    )
    return page

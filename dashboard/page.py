"""One visitor's page."""

import panel_material_ui as pmui
from panel.util import edit_readonly

from dashboard import resources
from dashboard.jobs import Jobs
from dashboard.state import State
from dashboard.views.forecast_tab import ForecastTab
from dashboard.views.pieces import Downloads, Text, column, text
from dashboard.views.sidebar import Sidebar

_THEME = {
    "palette": {"primary": {"main": "#134E5E"}},
    "typography": {"button": {"textTransform": "none"}},
    "shape": {"borderRadius": 6},
    "components": {
        "MuiToggleButton": {
            "styleOverrides": {
                "root": {"whiteSpace": "nowrap", "padding": "4px 10px", "color": "#444c59"}
            }
        }
    },
}


def create_page() -> pmui.Page:
    """Build the page, with a state of its own."""
    state = State()
    jobs = Jobs(refuse=lambda reason: state.param.update(problem=reason))
    downloads = Downloads(jobs)
    problem = Text()
    state.param.watch(lambda event: problem.show("problem", event.new), "problem")
    page = pmui.Page(
        title="Crabcast",
        site_url="",
        logo=resources.FOLDER / "logo.svg",
        favicon=resources.FOLDER / "logo.svg",
        header=[text("tagline", "What trapping does to European green crab")],
        sidebar=[Sidebar(state)],
        main=[
            column(problem, ForecastTab(state, jobs, downloads), downloads, gap=0, margin=(12, 24))
        ],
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
    return page

"""The parts of a page that exist before its content does."""

from typing import NamedTuple

import panel as pn
import panel_material_ui as pmui

from dashboard.web.jobs import Jobs
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import Text

# Each tab's title and class, which is imported when someone first opens it.
TABS = {
    "Forecast": "forecast:ForecastTab",
    "Compare": "compare:CompareTab",
    "Best plan": "best_plan:BestPlanTab",
    "Sites": "sites:SitesTab",
    "Evidence": "evidence:EvidenceTab",
    "Your data": "your_data:YourDataTab",
    "Other stocks": "stocks:StocksTab",
}


class Frame(NamedTuple):
    page: pmui.Page
    tab_bar: pmui.TabMenu
    sidebar: pn.Column
    main: pn.Column
    problem: Text
    jobs: Jobs
    browser: Browser

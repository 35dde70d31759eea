"""The dashboard. Run it with `panel serve app.py`."""

from dashboard.web.page import create_page

create_page().servable(title="Crabcast")

"""The Sites tab: where are the crabs, which way are they going, and how to share one budget?"""

from pathlib import Path

import panel as pn
import panel_material_ui as pmui

from dashboard import settings
from dashboard.web import programmes
from dashboard.web.jobs import PAGES, Latest
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.controls import button, column, field, on_edit, text
from dashboard.web.widgets.programme_view import ProgrammeView

_Listed = dict[str, Path | None]


class SitesTab(Tab):
    """The Sites tab. It shows one programme at a time, and a newly finished one first."""

    title = "Sites"

    def build(self) -> pn.Column:
        self._listed: _Listed = {}
        self._shown: tuple[str, Path | None] | None = None
        self._view: ProgrammeView | None = None
        self._slot = column(text("note", "One moment…"))
        self._latest = Latest(self.jobs, lambda: self._open, self._show, PAGES)
        self.when_changed(["programme", "programmes"], self._latest.request, is_stale=True)
        return column(self._slot)

    def _open(self) -> tuple[_Listed, str, ProgrammeView | None]:
        listed = programmes.listed(self.state.store)
        name = self.state.programme if self.state.programme in listed else next(iter(listed))
        if (name, listed[name]) == self._shown and list(listed) == list(self._listed):
            return listed, name, None
        choice = pmui.Select(label="Programme", options=list(listed), value=name, **field(250))
        choosing = [on_edit(choice, lambda chosen: self.state.param.update(programme=chosen))]
        if len(listed) == 1 and settings.uploads_allowed():
            own = button("Use your own records", lambda: self.state.param.update(tab="Your data"))
            choosing = [text("badge", name, sizing_mode="fixed", width=170, align="center"), own]
        programme = programmes.opened(name, listed[name])
        return listed, name, ProgrammeView(programme, choosing, self.state, self.jobs, self.browser)

    def _show(self, found: tuple[_Listed, str, ProgrammeView | None]) -> None:
        self._listed, name, view = found
        if view:
            if self._view:
                self._view.close()
            self._shown = (name, self._listed[name])
            self._view = view
            self._slot[:] = [view]
            view.refresh()

"""What fills a visitor's page: their state, the sidebar and the tabs."""

from collections.abc import Callable
from functools import partial
from pkgutil import resolve_name

import panel as pn

from dashboard.web.frame import TABS, Frame
from dashboard.web.jobs import PAGES
from dashboard.web.state import PLAN_SET, State
from dashboard.web.tabs.forecast import ForecastTab
from dashboard.web.visitors import Visitor
from dashboard.web.widgets.controls import column, send
from dashboard.web.widgets.sidebar import Sidebar
from engine import Forecaster
from engine.decision import storage

_TITLES = list(TABS)
_WITH_SIDEBAR = ("Forecast", "Compare", "Best plan")  # the others make no use of a plan


class Visit:
    """The content of one visitor's page. It is made off the event loop, and then shown."""

    def __init__(self, frame: Frame, visitor: Visitor) -> None:
        self._frame = frame
        self._state = State(visitor.key, in_haste=not visitor.link)
        self._state.tab = self._shown = ForecastTab.title
        self._open(visitor.link)
        self._sidebar = Sidebar(self._state, frame.browser)
        # Each tab has a slot of its own, so that building one redraws no other.
        self._slots = {title: column() for title in TABS}
        self._building: set[str] = set()
        self._tabs = {ForecastTab.title: self._build(ForecastTab.title)}

    def show(self) -> None:
        """Put it on the page, and follow the visitor from then on."""
        frame = self._frame
        state = self._state
        frame.jobs.refuse = lambda reason: state.param.update(problem=reason)
        frame.problem.show("problem", state.problem)
        state.param.watch(lambda event: frame.problem.show("problem", event.new), "problem")
        frame.browser.param.watch(lambda event: self._open_given() if event.new else None, "given")
        state.param.watch(self._write_link, PLAN_SET)
        frame.tab_bar.param.watch(lambda e: state.param.update(tab=_TITLES[e.new]), "active")
        state.tab = _TITLES[frame.tab_bar.active]
        state.param.watch(self._switch, "tab")
        self._switch()
        frame.main[:] = list(self._slots.values())
        frame.sidebar[:] = [self._sidebar]
        frame.jobs.when_ready(self._open_given)

    def _open(self, link: str) -> None:
        if link:
            with self._state.refusing():
                self._state.restore(storage.from_link(link))

    def _open_given(self, then: Callable[[], None] = lambda: None) -> None:
        """Load every site, and then open any link that the browser has told of."""

        def show(found: tuple[object, dict[str, Forecaster]]) -> None:
            self._state.set_sites(found[1])
            link = self._frame.browser.given
            self._frame.browser.given = ""
            self._open(link)

        self._frame.jobs.submit(self._state.own_fits, show, then, PAGES)

    def _write_link(self, *_: object) -> None:
        send(self._frame.browser, "link", storage.to_link(self._state.plans))

    def _build(self, title: str) -> pn.Column:
        tab = resolve_name(f"dashboard.web.tabs.{TABS[title]}")
        return tab(self._state, self._frame.jobs, self._frame.browser).layout

    def _switch(self, *_: object) -> None:
        wanted = self._state.tab
        self._frame.tab_bar.active = _TITLES.index(wanted)
        if (wanted in _WITH_SIDEBAR) != (self._shown in _WITH_SIDEBAR):
            self._frame.page.sidebar_open = wanted in _WITH_SIDEBAR
        if wanted != self._shown:
            self._frame.browser.scroll_to_top()
        self._shown = wanted
        if wanted not in self._tabs and wanted not in self._building:
            self._building.add(wanted)
            steps = [
                partial(step, wanted) for step in (self._build, self._built, self._building.discard)
            ]
            self._open_given(then=partial(self._frame.jobs.build, *steps))  # it may need every fit
        for title, slot in self._slots.items():
            slot.visible = title == wanted
            if slot.visible and not slot.objects and title in self._tabs:
                slot.append(self._tabs[title])
            elif not slot.visible and title != ForecastTab.title:
                slot.clear()  # even hidden parts slow every change of layout

    def _built(self, title: str, layout: pn.Column) -> None:
        self._tabs[title] = layout
        self._switch()

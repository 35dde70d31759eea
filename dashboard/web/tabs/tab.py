"""What every tab is given, and how it keeps up with the visitor's choices."""

from collections.abc import Callable, Sequence
from pkgutil import resolve_name
from typing import Any, ClassVar

import panel as pn
import param

from dashboard.presentation.blocks import Block
from dashboard.web.jobs import Jobs, Latest
from dashboard.web.state import State
from dashboard.web.widgets.blocks_view import BlocksView, RenderedBlocks
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import column, text
from dashboard.web.widgets.fold import Fold


class Tab(param.Parameterized):
    """A tab, which is built off the event loop when first opened, and works only on screen."""

    title: ClassVar[str]

    def __init__(self, state: State, jobs: Jobs, browser: Browser) -> None:
        super().__init__()
        self.state = state
        self.jobs = jobs
        self.browser = browser
        self.layout = self.build()

    def build(self) -> pn.Column:
        raise NotImplementedError

    def view(
        self,
        choices: Sequence[str],
        prepare: Callable[[], Callable[[], Sequence[Block]]],
        *triggers: Any,
    ) -> BlocksView:
        """Blocks that follow some of the state, and any (widget, parameter) of `triggers`."""

        def drawn() -> Callable[[], RenderedBlocks]:
            work = prepare()
            return lambda: RenderedBlocks(work())

        view = BlocksView(self.browser, self.state.switch_fit, is_coming=True)
        latest = self.follow(choices, drawn, view.show)
        for widget, name in triggers:
            widget.param.watch(latest.request, name)
        return view

    def follow(
        self,
        choices: Sequence[str],
        prepare: Callable[[], Callable[[], Any]],
        show: Callable[[Any], None],
    ) -> Latest:
        """Keep a result in step with some of the state, starting now."""
        latest = Latest(self.jobs, prepare, show)
        self.when_changed(choices, latest.request, is_stale=True)
        return latest

    def when_changed(
        self, choices: Sequence[str], act: Callable[[], None], *, is_stale: bool
    ) -> None:
        """Call `act` when some of the state has changed, as soon as this tab is on screen."""

        def changed(*events: Any) -> None:
            nonlocal is_stale
            is_stale = is_stale or any(event.name != "tab" for event in events)
            if is_stale and self.state.tab == self.title:
                is_stale = False
                act()

        self.state.param.watch(changed, [*choices, "tab"])
        self.jobs.on_page(changed)

    def folded(self, title: str, widget: str, choices: Sequence[str]) -> Fold:
        """A widget that is imported and made when first opened, and refreshed only while open."""
        slot = column(text("note", "One moment…"))
        fold = Fold(title, slot)
        views: list[Any] = []  # None while it is being made

        def make() -> Any:
            kind = resolve_name(f"dashboard.web.widgets.{widget}")
            return kind(self.state, self.jobs, self.browser)

        def made(view: Any) -> None:
            slot[:] = views[:] = [view]
            refresh()

        def refresh(*_: object) -> None:
            if fold.is_open and not views:
                views.append(None)
                self.jobs.build(make, made)
            elif fold.is_open and views[0] is not None:
                views[0].refresh()

        fold.param.watch(refresh, "is_open")
        self.when_changed(choices, refresh, is_stale=False)
        return fold

"""What every tab is given, and how it keeps up with the visitor's choices."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar

import panel as pn
import param

from dashboard.web.jobs import Jobs, Latest
from dashboard.web.state import State
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import column
from dashboard.web.widgets.fold import Fold


class Tab(param.Parameterized):
    """A tab is built when first opened, and works only while it is on screen."""

    title: ClassVar[str]

    def __init__(self, state: State, jobs: Jobs, browser: Browser) -> None:
        super().__init__()
        self.state, self.jobs, self.browser = state, jobs, browser
        self.layout = self.build()

    def build(self) -> pn.Column:
        raise NotImplementedError

    def follow(
        self,
        choices: Sequence[str],
        prepare: Callable[[], Callable[[], Any]],
        show: Callable[[Any], None],
        *,
        shown: bool = False,
    ) -> Latest:
        """Keep a result in step with some of the state. Unless it is `shown` already, start now."""
        latest = Latest(self.jobs, prepare, show)
        self.when_changed(choices, latest.request, is_stale=not shown)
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
        changed()

    def folded(self, title: str, make: Callable[[], Any], choices: Sequence[str]) -> Fold:
        """A view that is made when it is first opened, and refreshed only while it is open."""
        fold = Fold(title, slot := column())
        view = cache(make)

        def refresh(*_: object) -> None:
            if fold.is_open:
                if not slot.objects:
                    slot.append(view())
                view().refresh()

        fold.param.watch(refresh, "is_open")
        self.when_changed(choices, refresh, is_stale=False)
        return fold

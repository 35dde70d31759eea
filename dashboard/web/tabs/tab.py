"""What every tab is given, and how it keeps up with the visitor's choices."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import panel as pn
import param

from dashboard.web.jobs import Jobs, Latest
from dashboard.web.state import State
from dashboard.web.widgets.browser import Browser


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
        latest, stale = Latest(self.jobs, prepare, show), not shown

        def changed(*events: Any) -> None:
            nonlocal stale
            stale = stale or any(event.name != "tab" for event in events)
            if stale and self.state.tab == self.title:
                stale = False
                latest.request()

        self.state.param.watch(changed, [*choices, "tab"])
        changed()
        return latest

"""The Evidence tab: why should I believe it?"""

from collections.abc import Callable
from functools import partial

import panel as pn

from dashboard.presentation.blocks import Block, Words
from dashboard.presentation.content.diagnostics import diagnostics
from dashboard.presentation.content.evidence import findings, what_to_measure
from dashboard.presentation.content.marking import marking
from dashboard.presentation.content.verdict import verdict
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.blocks_view import COMING, BlocksView
from dashboard.web.widgets.controls import column
from dashboard.web.widgets.fold import Fold


class EvidenceTab(Tab):
    """What the fit of the sidebar's site found."""

    title = "Evidence"

    def build(self) -> pn.Column:
        found = BlocksView(self.browser, is_coming=True)
        next_, details = BlocksView(self.browser), BlocksView(self.browser)
        self._specialist = Fold(
            "For the specialist: convergence, model checks and parameters", details
        )
        refresh = self.follow(["site", "sites"], self._findings, found.show).request
        # Its charts go when the tab is left, or they would all come back in one long step.
        self.state.param.watch(lambda e: refresh() if self.title in (e.old, e.new) else None, "tab")
        self.follow(["site", "scenario", "target"], self._what_to_measure, next_.show)
        self._specialist.param.watch(
            self.follow(["site"], self._details, details.show).request, "is_open"
        )
        return column(found, next_, self._specialist, gap=20)

    def _findings(self) -> Callable[[], list[Block]]:
        if self.state.tab != self.title:
            return lambda: [COMING]
        posterior = self.state.forecaster.posterior
        found = Words("What the fit found", "heading")
        return lambda: [*verdict(posterior), found, *findings(posterior)]

    def _what_to_measure(self) -> Callable[[], list[Block]]:
        question = self.state.forecaster, self.state.scenario, self.state.target.measure
        return lambda: [what_to_measure(*question), *marking(*question)]

    def _details(self) -> Callable[[], list[Block]]:
        return (
            partial(diagnostics, self.state.forecaster.posterior)
            if self._specialist.is_open
            else list
        )

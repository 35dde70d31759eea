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
from dashboard.web.widgets.controls import column
from dashboard.web.widgets.fold import Fold


class EvidenceTab(Tab):
    """What the fit of the sidebar's site found."""

    title = "Evidence"

    def build(self) -> pn.Column:
        found = self.blocks_view(is_coming=True)
        next_, details = self.blocks_view(), self.blocks_view()
        self._specialist = Fold(
            "For the specialist: convergence, model checks and parameters", details
        )
        self.follow(["site", "sites"], self._findings, found.show)
        self.follow(["site", "scenario", "target"], self._what_to_measure, next_.show)
        self._specialist.param.watch(
            self.follow(["site"], self._details, details.show).request, "is_open"
        )
        return column(found, next_, self._specialist, gap=20)

    def _findings(self) -> Callable[[], list[Block]]:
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

"""The Evidence tab: why should I believe it?"""

from collections.abc import Callable
from functools import partial

import panel as pn

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Words, one_caution
from dashboard.presentation.content.diagnostics import diagnostics
from dashboard.presentation.content.evidence import findings, what_to_measure
from dashboard.presentation.content.marking import marking
from dashboard.presentation.content.verdict import verdict
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.controls import column, field, text
from dashboard.web.widgets.fold import Fold
from dashboard.web.widgets.site_picker import site_picker
from engine import Posterior


class EvidenceTab(Tab):
    """What the site's fit found."""

    title = "Evidence"

    def build(self) -> pn.Column:
        details = column()
        self._specialist = Fold(
            "For the specialist: convergence, model checks and parameters", details
        )
        details.append(self.view(["site"], self._details, (self._specialist, "is_open")))
        return column(
            site_picker(self.state, **field(340)),
            self.view(["site", "sites"], partial(self._of_the_fit, _verdict)),
            text("year"),
            self.view(["site"], partial(self._of_the_fit, _findings)),
            self.view(["site", "scenario", "target"], self._what_to_measure),
            self._specialist,
            gap=20,
        )

    def _of_the_fit(self, work: Callable[[Posterior], list[Block]]) -> Callable[[], list[Block]]:
        return partial(work, self.state.forecaster.posterior)

    def _what_to_measure(self) -> Callable[[], list[Block]]:
        question = self.state.forecaster, self.state.scenario, self.state.target.measure
        return lambda: [what_to_measure(*question), *marking(*question)]

    def _details(self) -> Callable[[], list[Block]]:
        return (
            partial(diagnostics, self.state.forecaster.posterior)
            if self._specialist.is_open
            else list
        )


def _verdict(posterior: Posterior) -> list[Block]:
    headline, *rest = verdict(posterior)
    return [*one_caution([headline], wording.cautions(posterior)), *rest]


def _findings(posterior: Posterior) -> list[Block]:
    return [Words("What the fit found", "heading"), *findings(posterior)]

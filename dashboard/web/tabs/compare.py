"""The Compare tab: which of my plans is best, and does that hold?"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block
from dashboard.presentation.content import compare as content
from dashboard.presentation.content.experiment import experiment
from dashboard.web.state import PLAN_SET
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.blocks_view import BlocksView
from dashboard.web.widgets.controls import Text, column, field, row
from dashboard.web.widgets.decision_inputs import cost_inputs, target_inputs
from dashboard.web.widgets.site_picker import site_picker
from engine.decision.comparison import compare, paper_experiment
from engine.decision.plans import Plan


class CompareTab(Tab):
    """The pinned plans and the current one, under the sidebar's site and assumptions."""

    title = "Compare"

    def build(self) -> pn.Column:
        self._pinned = Text(on_action=self._act)
        self._experiment = pmui.Toggle(
            label="Run the paper's experiment", variant="outlined", size="small", margin=0
        )
        compared, ranking, experiment_ = (
            BlocksView(self.browser, self.state.switch_fit) for _ in range(3)
        )
        self._list_pinned()
        self.state.param.watch(self._list_pinned, "pinned")
        self.follow([*PLAN_SET, "sites"], self._comparison, compared.show)
        self.follow([*PLAN_SET, "sites"], self._ranking, ranking.show)
        rerun = self.follow(["site", "scenario"], self._run_experiment, experiment_.show)
        self._experiment.param.watch(rerun.request, "value")
        inputs = column(
            row(site_picker(self.state, **field(260)), *target_inputs(self.state)),
            row(*cost_inputs(self.state)),
        )
        return column(
            self._pinned, inputs, compared, ranking, self._experiment, experiment_, gap=18
        )

    def _list_pinned(self, *_: object) -> None:
        assumptions = self.state.scenario
        self._pinned.show(
            "pinned", [(p.name, wording.plan(p.under(assumptions))) for p in self.state.pinned]
        )

    def _act(self, action: str, index: int, text: str) -> None:
        state, plans = self.state, list(self.state.pinned)
        if index >= len(plans):  # a second click on a plan that is already gone
            return
        with state.refusing():
            if action == "edit":
                state.scenario = plans[index].under(state.scenario)
            elif action == "rename":
                plans[index] = replace(plans[index], name=text)
            elif action == "replace":
                plans[index] = Plan.of(plans[index].name, state.scenario)
            else:
                del plans[index]
            state.set_pinned(plans)

    def _comparison(self) -> Callable[[], list[Block]]:
        forecaster, plans, sites = self.state.forecaster, self.state.plans, self.state.sites
        return lambda: content.comparison(compare(forecaster, plans), plans, sites.values())

    def _ranking(self) -> Callable[[], list[Block]]:
        forecaster, plans, sites = self.state.forecaster, self.state.plans, self.state.sites
        return lambda: content.ranking(compare(forecaster, plans), plans, sites.values())

    def _run_experiment(self) -> Callable[[], Any]:
        forecaster, scenario, sites = self.state.forecaster, self.state.scenario, self.state.sites
        return (
            (lambda: experiment(paper_experiment(forecaster, scenario), sites.values()))
            if self._experiment.value
            else list
        )

"""The Compare tab: which of my plans is best, does that hold, and what did past trapping do?"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Words, one_caution
from dashboard.presentation.content import compare as content
from dashboard.presentation.content import impact
from dashboard.presentation.content.experiment import experiment
from dashboard.presentation.content.ranking import ranking
from dashboard.web.state import PLAN_SET
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.blocks_view import COMING, BlocksView, RenderedBlocks, lead_and_rest
from dashboard.web.widgets.controls import Text, column, on_edit, row
from dashboard.web.widgets.decision_inputs import cost_inputs, measure_inputs, target_inputs
from dashboard.web.widgets.fold import Fold
from engine import InputError
from engine.decision.comparison import compare, paper_experiment
from engine.decision.plans import Plan
from engine.fit.notes import SIZE_UNSETTLED
from engine.forecast.past_effort import has_last_season

_AHEAD = "Plans for the years ahead"
_PAST = "What our trapping achieved"
_rows = partial(compare, with_last_season=True)


class CompareTab(Tab):
    """Last season, the pinned plans and the current one, under the sidebar's assumptions."""

    title = "Compare"

    def build(self) -> pn.Column:
        self._pinned = Text(on_action=self._act)
        self._experiment = pmui.Toggle(
            label="Run the paper's experiment", variant="outlined", size="small", margin=0
        )
        self._list_pinned()
        self.state.param.watch(self._list_pinned, ["pinned", "site"])
        lead = BlocksView(self.browser, self.state.switch_fit, is_coming=True)
        rest = BlocksView(self.browser)

        def show(parts: tuple[RenderedBlocks, RenderedBlocks]) -> None:
            lead.show(parts[0])
            rest.show(parts[1])

        self.follow([*PLAN_SET, "sites"], self._comparison, show)
        ahead = column(
            lead,
            row(*measure_inputs(self.state), *target_inputs(self.state)),
            self._pinned,
            rest,
            self.view([*PLAN_SET, "sites"], self._ranking),
            Fold("What a trap-day costs", cost_inputs(self.state)),
            self._experiment,
            self.view(["site", "scenario"], self._run_experiment, (self._experiment, "value")),
            gap=18,
        )
        self._when = pmui.RadioButtonGroup(options=[_AHEAD, _PAST], size="small", margin=0)
        past = column(self.view([*PLAN_SET, "sites"], self._past, (self._when, "value")))
        past.visible = False

        def turn(when: str) -> None:
            ahead.visible = when == _AHEAD
            past.visible = when == _PAST

        return column(row(on_edit(self._when, turn)), ahead, past, gap=10)

    def _past(self) -> Callable[[], list[Block]]:
        if self._when.value != _PAST:
            return lambda: [COMING]
        state = self.state
        forecaster = state.deciding
        question = (state.scenario, state.costs, state.sites.values())
        cautions = [c for c in wording.cautions(forecaster.posterior) if c != SIZE_UNSETTLED]
        return lambda: one_caution(impact.view(forecaster, *question), cautions)

    def _list_pinned(self, *_: object) -> None:
        def described(plan: Plan) -> tuple[str, str]:
            said = wording.plan(plan.under(self.state.scenario))
            lack = plan.lack_in(posterior)
            return plan.name, f"{said}. It is left out here. {lack}" if lack else said

        posterior = self.state.forecaster.posterior
        last = has_last_season(posterior) and described(Plan.of_last_season(posterior))
        self._pinned.show("pinned", list(map(described, self.state.pinned)), last)

    def _act(self, action: str, index: int, text: str) -> None:
        state = self.state
        plans = list(self.state.pinned)
        if action == "last-season":
            state.use_last_season()
            return
        if index >= len(plans):  # a second click on a plan that is already gone
            return
        with state.refusing():
            if action == "edit":
                state.scenario = (
                    plans[index].under(state.scenario).for_fit(state.forecaster.posterior)
                )
            elif action == "rename":
                plans[index] = replace(plans[index], name=text)
            elif action == "replace":
                plans[index] = Plan.of(plans[index].name, state.scenario)
            else:
                del plans[index]
            state.set_pinned(plans)

    def _comparison(self) -> Callable[[], tuple[RenderedBlocks, RenderedBlocks]]:
        forecaster = self.state.deciding
        plans = self.state.usable_plans
        sites = self.state.sites

        def work() -> tuple[RenderedBlocks, RenderedBlocks]:
            try:
                judged = plans.as_judged
            except InputError as error:
                return RenderedBlocks([Words(str(error), "warning")]), RenderedBlocks([])
            blocks = content.comparison(_rows(forecaster, judged), judged, sites.values())
            return lead_and_rest(blocks, forecaster.posterior)

        return work

    def _ranking(self) -> Callable[[], list[Block]]:
        forecaster = self.state.deciding
        plans = self.state.usable_plans
        sites = self.state.sites

        def work() -> list[Block]:
            with suppress(InputError):  # the comparison says why
                judged = plans.as_judged
                return ranking(_rows(forecaster, judged), judged, sites.values())
            return []

        return work

    def _run_experiment(self) -> Callable[[], Any]:
        forecaster = self.state.forecaster
        scenario = self.state.scenario
        sites = self.state.sites
        return (
            (lambda: experiment(paper_experiment(forecaster, scenario), sites.values()))
            if self._experiment.value
            else list
        )

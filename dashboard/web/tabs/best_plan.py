"""The Best plan tab: what can my budget buy, and what does my target cost?"""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Words
from dashboard.presentation.content import best_plan as content
from dashboard.web.jobs import QUICK, SEARCHES, Cancelled
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.blocks_view import BlocksView
from dashboard.web.widgets.controls import (
    Text,
    button,
    column,
    field,
    month_picker,
    number_box,
    periods_of,
    row,
)
from dashboard.web.widgets.decision_inputs import cost_inputs, target_inputs
from engine.decision.plans import Costs, Plan
from engine.decision.schedules import MOST_PER_PERIOD, Limits
from engine.decision.search import Answer, best_for_budget, cheapest_for_target
from engine.errors import check_number
from engine.model.grid import TRAPS


class BestPlanTab(Tab):
    """A search runs on request, off the event loop, and can be cancelled."""

    title = "Best plan"

    def build(self) -> pn.Column:
        questions = {"Best plan for a budget": True, "Cheapest plan for a target": False}
        self._has_budget = pmui.RadioButtonGroup(options=questions, size="small", margin=0)
        self._budget = number_box(
            "Budget a year",
            step=100,
            value=self.state.costs.of(self.state.scenario) or 2000,
            **field(170),
        )
        self._chance = number_box("With a chance of (%)", step=5, value=80, **field(170))
        measure, cut = target_inputs(self.state)
        traps = {wording.TRAP_TITLES[trap]: trap for trap in TRAPS}
        self._traps = pmui.CheckButtonGroup(options=traps, value=list(TRAPS), **field(210))
        self._months = month_picker(value=list(range(7)), **field(320))
        self._cap = number_box("Most trap-days a half-month (0: no cap)", step=10, **field(280))
        self._find = button("Find the plan", self._search, variant="contained")
        self._cancel = button("Cancel", lambda: self._cancelled.set(), visible=False)
        self._progress = pmui.LinearProgress(
            value=0, variant="determinate", width=240, visible=False, align="center"
        )
        self._cancelled = threading.Event()
        self._verdict, self._stale, self._details = (
            Text(on_action=self._act),
            Text(),
            BlocksView(self.browser, self._search_with),
        )
        self._found: tuple[Answer, Costs] | None = None
        self._asked: object = None

        def ask(*_: object) -> None:
            self._budget.visible = self._has_budget.value
            cut.visible = self._chance.visible = not self._has_budget.value

        ask()
        self._has_budget.param.watch(ask, "value")
        for widget in (
            self._has_budget,
            self._budget,
            self._chance,
            self._traps,
            self._months,
            self._cap,
        ):
            widget.param.watch(self._mark_if_stale, "value")
        self.state.param.watch(self._mark_if_stale, ["site", "scenario", "costs", "target"])
        return column(
            row(self._has_budget, measure, self._budget, cut, self._chance),
            row(self._traps, self._months, self._cap),
            row(*cost_inputs(self.state), self._find, self._cancel, self._progress),
            column(self._stale, self._verdict, gap=0),
            self._details,
            gap=16,
        )

    def _question(self) -> tuple[Any, ...]:
        """All that an answer depends on."""
        state, widgets = (
            self.state,
            (self._has_budget, self._budget, self._chance, self._traps, self._months, self._cap),
        )
        return (
            state.site,
            state.scenario.assumptions,
            state.costs,
            state.target,
            *(w.value for w in widgets),
        )

    def _mark_if_stale(self, *_: object) -> None:
        stale = self._found and self._asked != self._question()
        self._stale.show(
            "blocks",
            [Words("The settings have changed since this search. Run it again.", "warning")]
            if stale
            else [],
        )

    def _problem(self) -> Callable[..., Answer]:
        state, cap = self.state, self._cap.value
        limits = Limits(
            self._traps.value,
            periods_of(self._months.value),
            cap or MOST_PER_PERIOD,
        )
        if self._has_budget.value:
            return partial(
                best_for_budget,
                state.forecaster,
                state.scenario,
                state.target.measure,
                self._budget.value,
                state.costs,
                limits,
            )
        chance = check_number("The chance (%)", self._chance.value, 1, 99) / 100
        return partial(
            cheapest_for_target,
            state.forecaster,
            state.scenario,
            state.target,
            chance,
            state.costs,
            limits,
        )

    def _search(self) -> None:
        if self._find.disabled:
            return
        with self.state.refusing():
            search, costs, question, shown = (
                self._problem(),
                self.state.costs,
                self._question(),
                [0],
            )
            others = self.state.sites.values()
            self._cancelled.clear()

            def progress(done: float) -> None:
                QUICK.give_way()  # to anyone who is dragging a slider
                if self._cancelled.is_set():
                    raise Cancelled
                if (percent := int(20 * done) * 5) > shown[0]:
                    shown[0] = percent
                    self.jobs.on_page(partial(self._progress.param.update, value=percent))

            def work() -> tuple[Answer, list[Block]]:
                answer = search(progress)
                return answer, content.answer_blocks(answer, costs, others)[1:]

            def show(result: tuple[Answer, list[Block]]) -> None:
                answer, details = result
                self._found, self._asked = (answer, costs), question
                simpler = [content.KINDS[option.kind] for option in answer.simpler]
                self._verdict.show("answer", content.verdict(answer, costs), simpler)
                self._details.show(details)
                self._mark_if_stale()

            self._busy(True)
            self.jobs.submit(work, show, partial(self._busy, False), SEARCHES)

    def _search_with(self, fit: str) -> None:
        self.state.switch_fit(fit)
        self._search()

    def _busy(self, busy: bool) -> None:
        self._find.disabled = self._cancel.visible = busy
        self._progress.param.update(visible=busy, value=0)

    def _act(self, action: str, index: int, _: str) -> None:
        if self._found:
            answer, costs = self._found
            scenario = [answer.best, *answer.simpler][index].forecast.scenario
            if action == "use":
                self.state.scenario = Plan.of("Best", scenario).under(self.state.scenario)
            else:
                self.browser.download(
                    "crabcast-field-calendar.csv", partial(content.calendar_file, scenario, costs)
                )

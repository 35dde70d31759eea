"""The Best plan tab: what can my budget buy, and what does my target cost?"""

import threading
from functools import partial
from typing import NamedTuple

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation.blocks import Words
from dashboard.presentation.content import best_plan as content
from dashboard.web.jobs import QUICK, SEARCHES, Cancelled
from dashboard.web.state import FIT
from dashboard.web.tabs.tab import Tab
from dashboard.web.widgets.blocks_view import BlocksView, RenderedBlocks, lead_and_rest
from dashboard.web.widgets.controls import Text, button, column
from dashboard.web.widgets.search_form import SearchForm
from engine import Posterior, Scenario
from engine.decision.plans import Costs, Plan
from engine.support.cache import Cache

_answers = Cache(megabytes=2)  # most visitors open the tab with the same question


class _Found(NamedTuple):
    lead: RenderedBlocks
    offers: list[tuple[str, Scenario]]  # the best plan first
    details: RenderedBlocks
    costs: Costs
    posterior: Posterior


class BestPlanTab(Tab):
    """The Best plan tab. It opens with an answer, and later searches run on request."""

    title = "Best plan"

    def build(self) -> pn.Column:
        self._found: _Found | None = None
        self._asked: object = None
        self._cancelled = threading.Event()
        self._find = button("Find the plan", self._search, variant="contained")
        self._cancel = button("Cancel", self._cancelled.set, visible=False)
        self._progress = pmui.LinearProgress(
            value=0, variant="determinate", sizing_mode="stretch_width", visible=False, margin=0
        )
        self._lead = BlocksView(self.browser, self.state.switch_fit, is_coming=True)
        self._actions = Text(on_action=self._act)
        self._others = Text(on_action=self._act)
        self._stale = Text()
        self._details = BlocksView(self.browser)
        self._form = SearchForm(self.state, self._mark_if_stale, self._find, self._cancel)
        self.jobs.on_page(partial(self._search, is_opening=True))
        self.when_changed(FIT, self._follow_the_fit, is_stale=False)
        answer = column(self._lead, self._actions, gap=4)
        form = column(self._form, self._progress, self._stale, gap=6)
        return column(answer, form, self._details, self._others, gap=16)

    def _follow_the_fit(self) -> None:
        """Replace an answer for another place, or by another fit, which would mislead."""
        if self._found and self._found.posterior is not self.state.deciding.posterior:
            self._search()

    def _mark_if_stale(self) -> None:
        changed = Words("The settings have changed since the search above. Run it again.")
        is_stale = self._found and self._asked != self._form.choices
        self._stale.show("blocks", [changed] if is_stale else [])

    def _search(self, *, is_opening: bool = False) -> None:
        if self._find.disabled:
            return
        with self.state.refusing():
            search = self._form.search()
            choices = self._form.choices
            shown = 0
            costs = self.state.costs
            others = self.state.sites.values()
            self._cancelled.clear()

            def progress(done: float) -> None:
                nonlocal shown
                QUICK.give_way()  # to anyone who is dragging a slider
                if self._cancelled.is_set():
                    raise Cancelled
                if (percent := int(20 * done) * 5) > shown:
                    shown = percent
                    self.jobs.on_page(partial(self._progress.param.update, value=percent))

            def work() -> _Found:
                answer = search(progress)
                offers = [
                    (content.KINDS[o.kind], o.forecast.scenario) for o in content.options(answer)
                ]
                blocks = content.answer_blocks(answer, costs, others)
                lead, details = lead_and_rest(blocks, answer.best.forecast.posterior)
                return _Found(lead, offers, details, costs, answer.forecast.posterior)

            def show(found: _Found) -> None:
                self._found = found
                self._asked = choices
                self._lead.show(found.lead)
                self._actions.show("answer")
                self._others.show("other_plans", [kind for kind, _ in found.offers[1:]])
                self._details.show(found.details)
                self._mark_if_stale()

            self._busy(True)
            job = partial(_answers.get, choices, work) if is_opening else work
            self.jobs.submit(job, show, partial(self._busy, False), SEARCHES)

    def _busy(self, busy: bool) -> None:
        self._find.disabled = self._cancel.visible = busy
        self._progress.param.update(visible=busy, value=0)

    def _act(self, action: str, index: int, _: str) -> None:
        if self._found and index < len(self._found.offers):
            _, scenario = self._found.offers[index]
            if action == "use":
                self._form.keep_budget()  # an answer may leave some of it unspent
                self.state.switch_fit(self._found.posterior.name)  # so that Forecast agrees
                with self.state.refusing():  # that fit may have been removed since
                    best = Plan.of("Best", scenario).under(self.state.scenario)
                    self.state.scenario = best.for_fit(self.state.forecaster.posterior)
            else:
                calendar = partial(
                    content.calendar_file, scenario, self._found.costs, self._found.posterior
                )
                self.browser.download("crabcast-field-calendar.csv", calendar)

"""The question that Best plan answers, and the limits on its answer."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.web import internals
from dashboard.web.state import FIT, State
from dashboard.web.widgets.controls import (
    WRAPPING,
    column,
    field,
    labelled,
    month_picker,
    number_box,
    periods_of,
    row,
    text,
    tick_box,
    typed_number,
)
from dashboard.web.widgets.decision_inputs import cost_inputs, measure_inputs, target_inputs
from dashboard.web.widgets.fold import Fold
from dashboard.web.widgets.trap_choices import trap_options, with_each_list
from engine.decision.plans import Target
from engine.decision.schedules import MAX_PER_PERIOD, Limits, busiest_half_months
from engine.decision.search import Answer, best_for_budget, cheapest_for_target
from engine.forecast.other_fits import counterpart
from engine.forecast.result import LAST_SEASON
from engine.posterior.derived import offered_traps
from engine.support.errors import check_number

_QUESTIONS = {
    "The best plan for a budget": "budget",
    "Last season's result, for less": "match",
    "The cheapest plan for a target": "target",
}
_ABOUT_CAPS = (
    "The most trap-days in one half-month. They start at the busiest in the site's records; leave "
    "a box empty for no limit."
)


class SearchForm(pn.viewable.Viewer):
    """The form of a search's question and limits.

    Calls `on_change` whenever a choice changes. `buttons` end its first row.
    """

    def __init__(self, state: State, on_change: Callable[[], None], *buttons: Any) -> None:
        super().__init__()
        self._state = state
        self._question = pmui.Select(label="Find", options=_QUESTIONS, **field(290))
        self._spent: float | None = self._cost_of_the_plan()
        self._budget = number_box("Budget a year", step=100, value=self._spent, **field(200))
        # Otherwise the slider's next move could overtake what was typed.
        internals.send_promptly(self._budget, 1)
        self._chance = number_box("With a chance of (%)", step=5, value=80, **field(160))
        self._target = target_inputs(state)
        self._traps = pmui.CheckButtonGroup(sx=WRAPPING, **field(210))
        self._months = month_picker(value=list(range(7)), **field(320))
        self._caps: dict[str, pmui.TextInput] = {}
        self._in_all = pmui.TextInput(label="Most in all", **field(130))
        self._cap_boxes = row()
        self._across = tick_box("Seek a plan that is good under both fits")
        self._across.value = True
        self._rule = tick_box("Also seek a rule that responds to the catch")
        self._on_change: Callable[[], None] = lambda: None
        with_each_list(state, self._offer_traps)
        self._on_change = on_change
        self._show_what_applies()
        state.param.watch(self._show_what_applies, ["costs", "site", "sites"])
        state.param.watch(self._start_from_records, "site")
        state.param.watch(self._follow_the_plan, ["scenario", "costs"])
        self._question.param.watch(self._show_what_applies, "value")
        self._own = [self._question, self._budget, self._chance, self._traps, self._months]
        self._own += [self._in_all, self._across, self._rule]
        for widget in self._own:
            widget.param.watch(lambda _: on_change(), "value")
        state.param.watch(lambda *_: on_change(), [*FIT, "scenario", "costs", "target"])
        asked = self._question, *measure_inputs(state), self._budget, *self._target, self._chance
        self._layout = column(
            row(*asked, *buttons),
            row(self._across, self._rule),
            Fold(
                "What the crew can do, and what it costs",
                row(labelled("Trap types", self._traps), labelled("Months", self._months)),
                column(text("note", _ABOUT_CAPS), self._cap_boxes),
                cost_inputs(state),
            ),
            gap=8,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _show_what_applies(self, *_: object) -> None:
        self._budget.visible = self._rule.visible = self._question.value == "budget"
        self._budget.label = f"Budget a year ({self._state.costs.unit})"
        state = self._state
        self._across.visible = bool(counterpart(state.deciding.posterior, state.sites.values()))
        self._chance.visible = not self._budget.visible
        for widget in self._target:
            widget.visible = self._question.value == "target"

    def _cost_of_the_plan(self) -> float:
        costs = self._state.costs.for_fit(self._state.forecaster.posterior.own_traps)
        return round(costs.of(self._state.scenario), 2) or 2000

    def _follow_the_plan(self, *_: object) -> None:
        """Set the budget to the plan's cost, unless the visitor has set one of their own."""
        if self._spent is not None and self._budget.value == self._spent:
            self._budget.value = self._spent = self._cost_of_the_plan()

    def keep_budget(self) -> None:
        """Stop following the plan's cost, as if the visitor had typed this budget."""
        self._spent = None

    def _offer_traps(self) -> None:
        traps = offered_traps(self._state.forecaster.posterior)
        self._traps.param.update(options=trap_options(traps), value=list(traps))
        self._caps = {
            t: pmui.TextInput(label=f"Most {wording.trap_name(t)}", **field(130)) for t in traps
        }
        for box in self._caps.values():
            box.param.watch(lambda _: self._on_change(), "value")
        self._cap_boxes[:] = [*self._caps.values(), self._in_all]
        self._suggested = [""] * len(traps)
        self._start_from_records()

    def _start_from_records(self, *_: object) -> None:
        """Set the limits from the site's records, unless the visitor has set their own."""
        if [box.value for box in self._caps.values()] == self._suggested:
            posterior = self._state.forecaster.posterior
            busiest = busiest_half_months(posterior)
            self._suggested = [
                str(busiest[posterior.traps.index(t)]) if busiest else "" for t in self._caps
            ]
            for box, most in zip(self._caps.values(), self._suggested, strict=True):
                box.value = most

    @property
    def choices(self) -> tuple[Any, ...]:
        """All that an answer depends on."""
        state = self._state
        own = repr([widget.value for widget in (*self._own, *self._caps.values())])
        fits = [f.key for f in state.sites.values()]
        return (
            state.deciding.key,
            *fits,
            state.scenario.assumptions,
            state.costs,
            state.target,
            own,
        )

    def search(self) -> Callable[..., Answer]:
        """The search, which takes a callback for its progress. Raises `InputError`."""
        state = self._state
        forecaster = self._state.deciding
        known = forecaster.posterior.traps
        typed = {t: box.value for t, box in self._caps.items()}
        caps = [typed_number(typed.get(trap, "0"), MAX_PER_PERIOD) for trap in known]
        in_all = typed_number(self._in_all.value, MAX_PER_PERIOD)
        limits = Limits(self._traps.value, periods_of(self._months.value), in_all, caps, known)
        other = counterpart(forecaster.posterior, state.sites.values())
        across = [other] if other and self._across.value else []
        if self._question.value == "budget":
            asked: Any = state.target.measure, self._budget.value
            search: Any = partial(best_for_budget, seek_rule=self._rule.value)
        else:
            as_now = Target(state.target.measure, 0, baseline=LAST_SEASON)
            chance = check_number("The chance (%)", self._chance.value, 1, 99) / 100
            asked = as_now if self._question.value == "match" else state.target, chance
            search = cheapest_for_target
        given = forecaster, state.scenario, *asked, state.costs, limits
        return lambda progress: search(*given, progress, across=across)

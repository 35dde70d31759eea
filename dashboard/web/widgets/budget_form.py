"""The budget's slider, and the terms on which it is shared."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import panel_material_ui as pmui
import param

from dashboard.presentation import wording
from dashboard.presentation.content.budget import AIMS
from dashboard.web.state import State
from dashboard.web.widgets.browser import Browser
from dashboard.web.widgets.controls import (
    WRAPPING,
    button,
    column,
    field,
    labelled,
    month_picker,
    on_edit,
    periods_of,
    quick_slider,
    quietly,
    row,
    send,
    text,
    tick_box,
    typed_number,
)
from dashboard.web.widgets.effort_control import EffortBox
from dashboard.web.widgets.file_picker import FilePicker
from dashboard.web.widgets.fold import Fold
from dashboard.web.widgets.trap_choices import trap_options
from engine.decision.schedules import MAX_PER_PERIOD
from engine.forecast.result import LAST_SEASON
from engine.forecast.scenario import Scenario
from engine.model.traps import trap_key
from engine.programme.budget import terms as settings
from engine.programme.budget.constraints import Constraints
from engine.programme.budget.terms import MAX_BUDGET, SiteTerms, Terms
from engine.programme.fitted import Programme
from engine.programme.survey import priority_of
from engine.support.errors import InputError, check_number
from engine.support.text_tables import fold

_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_LIMITS = {
    "visit_cost": "Cost of trapping a site at all",
    "cap": "Most traps at one visit",
    "floor": "Trap-days where none caught",
}
_OF_THE_RECORDS = {
    "keep_share": "Effort that each site keeps (%)",
    "watch_below": "Keep watch under (crabs)",
    "response_seasons": "A first catch is recent for (seasons)",
    "survey_after": "Survey first after (seasons)",
}
_ABOUT_THE_RECORDS = (
    "The four figures are our assumptions, and 0 switches one off. A cap, months or trap types "
    "that you give take the place of the records'. For no cap, type “none”."
)
_ABOUT = (
    "Costs are of one trap-day. The starting ones are only our assumption of relative effort, so "
    "enter your own. A table of sites can give any site its own priority, cost, cap and floor."
)


def stops_around(budget: float) -> list[float]:
    """The budget itself, among round figures from about a tenth of it to ten times it."""
    budget = max(budget, 10)
    power = math.floor(math.log10(budget))
    every = [float(f"{r * 10.0**p:.2g}") for p in range(power - 1, power + 3) for r in _ROUND]
    middle = min(range(len(every)), key=lambda at: abs(math.log(every[at] / budget)))
    every[middle] = budget
    return every[middle - len(_ROUND) : middle + len(_ROUND) + 1]


class BudgetForm(param.Parameterized):
    """The form of one programme's budget and terms, which refuses any that it cannot have."""

    budget = param.Number()
    terms = param.Parameter()

    def __init__(
        self, programme: Programme, state: State, browser: Browser, threshold: float
    ) -> None:
        own = programme.survey.own_traps
        terms = Terms(costs=state.costs.for_fit(own), threshold=threshold, within_records=True)
        super().__init__(terms=terms)
        self._programme = programme
        self._state = state
        self._site = 0
        self._constraints = Constraints(programme, terms)
        self.budget = self._last_seasons_cost
        self.stops = stops_around(self.budget)
        self._slider = quick_slider(
            "Budget a year", self._options(), partial(setattr, self, "budget")
        )
        self._box = EffortBox(
            "Budget a year",
            self._set_budget,
            width=130,
        )
        aims = {label: aim for aim, label in AIMS.items()}
        self._aim = on_edit(
            pmui.Select(label="Aim", options=aims, **field(215)), partial(self._edit, "objective")
        )
        self.top = [self._box, self._slider, self._aim]

        survey = programme.survey
        self._usual = [survey.traps[trap] for trap in survey.traps_set]
        traps = pmui.CheckButtonGroup(
            options=trap_options(survey.traps), sx=WRAPPING, size="small", margin=0
        )
        self._traps = on_edit(traps, partial(self._edit, "traps"))
        self._months = on_edit(
            month_picker(**field(340)), lambda months: self._edit("periods", periods_of(months))
        )
        self._costs = {
            t: EffortBox(f"{wording.trap_title(t)} cost", partial(self._price, t), width=120)
            for t in survey.traps
        }
        self._unit = EffortBox("Cost unit", lambda unit: self._edit("costs", unit=unit), width=130)
        self._limits = {
            name: EffortBox(label, partial(self._limit, name), width=235)
            for name, label in (_LIMITS | _OF_THE_RECORDS).items()
        }
        self._within = on_edit(
            tick_box("Keep within the records"),
            partial(self._edit, "within_records"),
        )
        self._of_the_records = column(
            row(*(self._limits[name] for name in _OF_THE_RECORDS)),
            text("note", _ABOUT_THE_RECORDS),
        )
        save = button(
            "Save these settings",
            lambda: browser.download(
                "crabcast-budget.json", partial(settings.to_file, self.budget, self.terms)
            ),
        )
        self.more = Fold(
            "Change the terms and costs",
            row(self._within, button("Back to the records' terms", self._reset)),
            self._of_the_records,
            text("note", _ABOUT),
            row(*self._costs.values(), self._unit),
            row(*(self._limits[name] for name in _LIMITS)),
            row(
                labelled("Trap types", self._traps), labelled("Months", self._months), align="start"
            ),
            row(save, FilePicker("Open settings", ".json", settings.MAX_BYTES, self._open, state)),
        )
        self._priority = EffortBox("Priority", partial(self._at_site, "priority"), width=110)
        self._fixed = EffortBox("Fix its trap-days at", partial(self._at_site, "fixed"), width=170)
        as_before = button("Fix as last season", partial(self._at_site, "fixed", LAST_SEASON))
        self.of_site = row(
            self._priority,
            self._fixed,
            as_before,
            button("Free it", partial(self._at_site, "fixed", "")),
        )
        self._follow_budget()
        self._follow_terms()
        self.param.watch(self._follow_budget, "budget")
        self.param.watch(self._follow_terms, "terms")

    def choose(self, site: int) -> None:
        """Show a site's own terms in `of_site`."""
        self._site = site
        self._follow_terms()

    def change(self, make: Callable[[], Terms]) -> None:
        """Change some terms. A budget that is last season's cost stays so, as prices change."""
        with self._state.refusing():
            self._adopt(make(), None if self.budget == self._last_seasons_cost else self.budget)
        self._follow_terms()

    @property
    def _last_seasons_cost(self) -> float:
        return float(self._constraints.last_seasons_costs.sum())

    def _adopt(self, terms: Terms, budget: float | None) -> None:
        constraints = Constraints(self._programme, terms)
        constraints.check()
        self._constraints = constraints
        if budget is None:
            budget = self._last_seasons_cost
            self.stops = stops_around(budget)
        self.param.update(budget=budget, terms=terms)

    def _reset(self) -> None:
        """Drop every limit of the user's. The aim and the costs stay."""
        kept = {
            n: getattr(self.terms, n) for n in ("objective", "threshold", "costs", "visit_cost")
        }
        with self._state.refusing():
            self._adopt(Terms(**kept, within_records=True), None)

    def _edit(self, name: str, value: Any = None, **of_costs: Any) -> None:
        def make() -> Terms:
            if name == "traps" and not value:
                raise InputError("Allow at least one trap type.")
            return replace(
                self.terms, **{name: replace(self.terms.costs, **of_costs) if of_costs else value}
            )

        self.change(make)

    def _price(self, trap: str, typed: str) -> None:
        others = {t: c for t, c in self.terms.costs.traps.items() if trap_key(t) != trap_key(trap)}
        self._edit("costs", traps=others | {trap: typed_number(typed, "")})

    def _limit(self, name: str, typed: str) -> None:
        value = typed_number(typed.strip("% "), None)
        if name == "cap" and fold(typed) == "none":
            value = MAX_PER_PERIOD
        elif name == "keep_share" and value is not None:
            with self._state.refusing():
                self._edit(name, check_number("The effort kept, in percent,", value, 0, 100) / 100)
            return
        self._edit(name, getattr(Terms, name) if value is None else value)

    def _at_site(self, name: str, typed: str) -> None:
        value = (
            LAST_SEASON
            if fold(typed) == fold(LAST_SEASON)
            else priority_of(typed_number(typed, 1 if name == "priority" else False))
        )
        more = [(self._site, SiteTerms(**{name: value}))]  # type: ignore[arg-type]
        self.change(lambda: self.terms.with_sites(self._programme.survey, more))

    def _set_budget(self, typed: str) -> None:
        budget = typed_number(typed.strip("$€£ "), self._last_seasons_cost)
        with self._state.refusing():
            self.budget = check_number("The budget", budget, 0, MAX_BUDGET)

    def _open(self, name: str, content: bytes) -> None:
        budget, terms = settings.from_file(name, content)
        self._adopt(terms, budget)

    def _options(self) -> dict[str, float]:
        return {wording.amount(stop): stop for stop in self.stops}

    def _follow_budget(self, *_: object) -> None:
        if self.budget and not self.stops[0] <= self.budget <= self.stops[-1]:
            self.stops = stops_around(self.budget)
        nearest = min(self.stops, key=lambda stop: abs(stop - self.budget))
        marks = [{"value": at, "label": wording.amount(self.stops[at])} for at in (0, 10, 20)]
        quietly(self._slider, options=self._options(), marks=marks, value=nearest)
        send(self._box, "shown", wording.amount(self.budget))

    def _limit_shown(self, name: str) -> str:
        value = getattr(self.terms, name)
        if name == "keep_share":
            return wording.amount(100 * value)
        if name == "cap" and value is None and self.terms.within_records:
            return wording.amount(self._constraints.history.most_traps)
        if name == "cap" and value in (None, MAX_PER_PERIOD):
            return "none"
        return wording.amount(value)

    def _follow_terms(self, *_: object) -> None:
        terms = self.terms
        survey = self._programme.survey
        allowed = [
            t for t in survey.traps if trap_key(t) in map(trap_key, terms.traps or self._usual)
        ]
        quietly(self._aim, value=terms.objective)
        quietly(self._traps, value=allowed)
        quietly(self._within, value=terms.within_records)
        self._of_the_records.visible = terms.within_records
        history = self._constraints.history
        recorded = np.flatnonzero(history.has_used_month.any(axis=0)).tolist()
        periods = terms.periods or (recorded if terms.within_records else Scenario.periods)
        quietly(self._months, value=sorted({period // 2 for period in periods}))
        for (trap, box), price in zip(
            self._costs.items(),
            terms.costs.for_fit(survey.own_traps).per_day(survey.traps),
            strict=True,
        ):
            box.visible = trap in (*allowed, *self._usual)
            send(box, "shown", f"{price:.10g}")
        send(self._unit, "shown", terms.costs.unit)
        for name, box in self._limits.items():
            send(box, "shown", self._limit_shown(name))
        own = self._constraints.sites[self._site]
        fixed = "" if own.fixed is False else "last season"
        if isinstance(own.fixed, float):
            fixed = wording.amount(own.fixed)
        send(self._priority, "shown", f"{own.priority:g}")
        send(self._fixed, "shown", fixed)

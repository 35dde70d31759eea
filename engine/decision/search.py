"""The best plan for a budget, and the cheapest that meets a target, each beside its rivals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.decision import rules, schedules
from engine.decision.objective import DrawSplit, Objective, ShareDone
from engine.decision.optimiser import Optimiser
from engine.decision.plans import OBJECTIVES, Costs, Target
from engine.decision.schedules import Limits
from engine.forecast.estimates import Estimate, estimate, ratio
from engine.forecast.forecaster import Forecaster
from engine.forecast.result import SPRING, Forecast
from engine.forecast.scenario import Scenario, as_effort
from engine.model.grid import PERIODS, period_name
from engine.support.errors import InputError, check_choice, check_number
from engine.support.notebook_display import Tabular

_FRONTIER = (0.125, 0.25, 0.5, 2, 4)  # multiples of the budget
WORTH_A_RULE = 1  # percent less left than under the best fixed plan; our choice


class Option(NamedTuple):
    """A plan in whole traps, scored on draws that the search did not see."""

    kind: str  # best, one type, one block, even or rule
    by_fit: list[Forecast]
    cost: float

    @property
    def forecast(self) -> Forecast:
        """Its forecast by the fit that was asked."""
        return self.by_fit[0]

    @property
    def schedule(self) -> np.ndarray:
        """Its trap-days [period, trap], by the fit's list of trap types."""
        return self.forecast.scenario.schedule_for(self.forecast.posterior.traps)


@dataclass(frozen=True, repr=False)
class Answer(Tabular):
    """What a search found. With a target that cannot be met, `best` comes closest to it."""

    measure: str
    limits: Limits
    best: Option  # always a fixed plan
    simpler: list[Option]
    frontier: list[Option]  # the best plans at other budgets, cheapest first
    converged: bool
    # How much more in-season biomass it leaves than the same traps spread evenly, in percent.
    through_the_season: Estimate | None
    sought_rule: bool = False
    rule: Option | None = None
    rule_gain: float = 0  # how much less the rule leaves than `best`, in percent of that
    target: Target | None = None
    chance_wanted: float = 0
    reachable: bool = True
    # Where recruits depend on the adults: what the same money would buy if they did not.
    without_feedback: Option | None = None

    def __repr__(self) -> str:
        verdict = "" if self.reachable else ", which falls short of the target"
        return f"<Answer: the best plan for “{self.measure}” costs {self.best.cost:,g}{verdict}>"

    @property
    def forecast(self) -> Forecast:
        """The forecast of the best fixed plan. Its `scenario` is that plan."""
        return self.best.forecast

    def to_frame(self) -> pd.DataFrame:
        """A row for each trap type in each half-month that the best plan sets it."""
        schedule = self.best.schedule
        traps = self.limits.known
        rows = [(j, period_name(j), traps[i], schedule[j, i]) for j, i in np.argwhere(schedule)]
        return pd.DataFrame(rows, columns=["period", "dates", "trap", "trap_days"])

    def share_of_benefit(self, option: Option) -> float:
        """How much of the best plan's mean reduction another option achieves."""
        aim = self.target or Target(self.measure)
        best = np.mean(aim.values(self.best.forecast) - aim.values(self.best.forecast.no_trapping))
        this = np.mean(aim.values(option.forecast) - aim.values(option.forecast.no_trapping))
        return this / best if best < 0 else np.nan


def best_for_budget(
    forecaster: Forecaster,
    assumptions: Scenario,
    measure: str,
    budget: float,
    costs: Costs,
    limits: Limits,
    progress: ShareDone = lambda done: None,
    *,
    across: Sequence[Forecaster] = (),
    seek_rule: bool = False,
) -> Answer:
    """The mix and timing with the lowest mean long-run measure, for at most `budget` a year.

    With other fits `across`, it lowers the average over all the fits of the share that is left.
    """
    check_number("The budget", budget, 0, 1e12)
    aim = Target(check_choice("The objective", measure, OBJECTIVES)).under(assumptions)
    fits = _split_draws([forecaster, *across], assumptions, limits)
    search = _Search(Objective(fits, aim, None, progress), costs, limits)
    found = search.best(budget)
    options = [search.score("best", found.schedule, budget), *search.simpler(budget)]
    best = min(options, key=search.value)  # scoring noise aside, this is the first
    usable = budget if best.cost > budget / 2 else best.cost  # or the curve would miss its bend
    answer = search.answer(best, options[1:], usable, found.converged)
    answer = replace(answer, without_feedback=search.without_feedback(measure, budget))
    plan = rules.best_rule(search, best.schedule) if seek_rule else None
    if not plan:
        return replace(answer, sought_rule=seek_rule)
    rule = search.score_plan("rule", **plan)
    left = search.value(best)
    gain = 100 * (1 - search.value(rule) / left) if left else 0
    return replace(answer, sought_rule=True, rule=rule, rule_gain=gain)


def cheapest_for_target(
    forecaster: Forecaster,
    assumptions: Scenario,
    target: Target,
    chance: float,
    costs: Costs,
    limits: Limits,
    progress: ShareDone = lambda done: None,
    *,
    across: Sequence[Forecaster] = (),
) -> Answer:
    """The cheapest plan that meets the target in the share `chance` of draws, by every fit."""
    check_number("The chance of meeting the target (%)", 100 * chance, 1, 99)
    fits = _split_draws([forecaster, *across], assumptions, limits)
    asked = target.measure
    target = target.under(assumptions)
    # Aim high by the sampling error, so that the chance holds on fresh draws too.
    error = np.sqrt(
        chance
        * (1 - chance)
        * (1 / fits[0].search_scenario.draws + 1 / fits[0].scoring_scenario.draws)
    )
    aim = min(chance + 1.64 * error, (1 + chance) / 2)
    search = _Search(Objective(fits, target, aim, progress), costs, limits)
    found, reachable = search.cheapest()
    dearest = (search.prices * found.schedule.any(axis=0)).max()
    best = search.score("best", found.schedule, search.cost(found.schedule) + dearest)
    simpler = search.simpler(best.cost) if reachable else []
    answer = search.answer(best, simpler, best.cost, found.converged)
    answer = replace(answer, without_feedback=search.without_feedback(asked, best.cost))
    return replace(answer, target=target, chance_wanted=chance, reachable=reachable)


def _split_draws(fits: list[Forecaster], assumptions: Scenario, limits: Limits) -> list[DrawSplit]:
    if any(fit.posterior.traps != tuple(limits.known) for fit in fits):
        raise InputError("A search across fits needs them all to have the same trap types.")
    assumed = assumptions.with_effort(periods=limits.periods).for_fit(fits[0].posterior)
    return [DrawSplit(fit, assumed) for fit in fits]


class _Search(Optimiser):
    """An optimiser that rounds its schedules to whole traps, and scores them as `Option`s."""

    def score_plan(self, kind: str, **plan: Any) -> Option:
        by_fit = [fit.score(**plan) for fit in self.objective.splits]
        return Option(kind, by_fit, float(np.mean([self.costs.average(f) for f in by_fit])))

    def score(self, kind: str, schedule: np.ndarray, budget: float) -> Option:
        whole = schedules.round_to_whole_traps(schedule, budget, self.prices, self.limits)
        return self.score_plan(kind, **as_effort(whole, self.limits.known))

    def value(self, option: Option) -> float:
        return self.objective.exact(option.by_fit)

    def without_feedback(self, measure: str, budget: float) -> Option | None:
        """The best plan if recruits ignored the adults, scored as if they did not."""
        fits = self.objective.splits
        if not (fits[0].scoring_scenario.has_feedback and budget):
            return None
        usual = [
            DrawSplit(
                f.scoring_forecaster, replace(f.scoring_scenario, rebound=1, local_recruits=0)
            )
            for f in fits
        ]
        search = Optimiser(
            Objective(usual, Target(measure), None, lambda _: self.objective.count(0)),
            self.costs,
            self.limits,
        )
        return self.score("best", search.best(budget).schedule, budget)

    def simpler(self, budget: float) -> list[Option]:
        """The best plans with one trap type: freely timed, in one block of months, and even."""
        prices = self.prices
        limits = self.limits
        singles = [self.score("one type", s.schedule, budget) for s in self.single_types(budget)]
        evens = [
            self.score("even", schedules.spread(cells, budget, prices, limits), budget)
            for cells in (self.only(trap).limits.allowed for trap in limits.usable_traps)
        ]
        single = min(singles, key=self.value)
        even = min(evens, key=self.value)
        if not (cells := limits.allowed & single.schedule.any(axis=0)).any():
            return [even]
        month = np.arange(PERIODS)[:, None] // 2
        spans = combinations_with_replacement(sorted({p // 2 for p in limits.periods}), 2)
        blocks = (
            schedules.spread(cells & (month >= first) & (month <= last), budget, prices, limits)
            for first, last in spans
        )
        block = min(blocks, key=lambda schedule: self.objective.smooth(schedule)[0])
        return [single, self.score("one block", block, budget), even]

    def answer(self, best: Option, simpler: list[Option], budget: float, converged: bool) -> Answer:
        measure = self.objective.target.measure
        schedule = best.schedule
        distinct = {option.forecast.scenario: option for option in simpler}
        distinct.pop(best.forecast.scenario, None)
        if np.count_nonzero(schedule.any(axis=0)) == 1:  # the best plan is the best of one type
            distinct = {key: o for key, o in distinct.items() if o.kind != "one type"}
        others = [
            self.score("best", self.quick(m * budget, schedule).schedule, m * budget)
            for m in (_FRONTIER if budget else ())
        ]
        by_cost = {o.cost: o for o in [self.score_plan("best"), *others, best]}
        frontier = [by_cost[cost] for cost in sorted(by_cost)]
        worse = self._through_the_season(best) if measure in SPRING and best.cost else None
        return Answer(
            measure, self.limits, best, list(distinct.values()), frontier, converged, worse
        )

    def _through_the_season(self, best: Option) -> Estimate:
        evenly = self.objective.splits[0].score(traps=best.forecast.scenario.trap_days)
        biomass = (f.long_run("season_biomass") for f in (best.forecast, evenly))
        return estimate(100 * ratio(*biomass) - 100)

"""Plans side by side, paired draw by draw."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from engine.decision.plans import Plan, PlanSet
from engine.forecast.forecaster import Forecaster
from engine.forecast.result import Forecast
from engine.forecast.scenario import Scenario
from engine.forecast.summaries import Estimate, outcome
from engine.model.grid import TRAPS

PAPER_TRAP_DAYS = (0, 28, 112, 560, 840, 1400, 2800)
# "Low" is our assumption, not an estimate: a quarter of the observed years' recruits.
RECRUITMENT_CASES = {
    "low": ("observed", 0.25),
    "observed": ("observed", 1),
    "fitted": ("fitted", 1),
}


@dataclass(frozen=True)
class Compared:
    """One plan's results. It is dominated by any that costs no more and leaves no more."""

    letter: str
    name: str
    forecast: Forecast
    cost: float
    chance: float
    typical_year: int | None
    dominated_by: tuple[str, ...]

    @property
    def label(self) -> str:
        return f"{self.letter}: {self.name}"


class Case(NamedTuple):
    """The plans' results under one posterior and one view of recruitment."""

    forecaster: Forecaster
    recruitment: str
    percent_changes: list[Estimate]
    ranks: list[int]  # 1 leaves the least


def plans_in(plans: PlanSet) -> list[Plan]:
    """The pinned plans, and then the current one unless it is among them."""
    schedule = plans.scenario.schedule
    if any(np.array_equal(p.under(plans.scenario).schedule, schedule) for p in plans.pinned):
        return list(plans.pinned)
    return [*plans.pinned, Plan.of("Current plan", plans.scenario)]


def compare(forecaster: Forecaster, plans: PlanSet) -> list[Compared]:
    """Forecast each plan under the current scenario's assumptions."""
    named, target = plans_in(plans), plans.target
    forecasts = [forecaster.recall(plan.under(plans.scenario)) for plan in named]
    points = [
        (plans.costs.of(f.scenario), np.median(f.long_run(target.measure))) for f in forecasts
    ]
    return [
        Compared(
            letter,
            plan.name,
            forecast,
            point[0],
            target.chance(forecast),
            target.typical_year(forecast),
            tuple(
                ascii_uppercase[i]
                for i, other in enumerate(points)
                if other != point and all(np.less_equal(other, point))
            ),
        )
        for letter, plan, forecast, point in zip(
            ascii_uppercase, named, forecasts, points, strict=False
        )
    ]


def chance_of_fewer(one: Compared, other: Compared, measure: str) -> float:
    """The share of draws in which one plan leaves less than the other."""
    return float(np.mean(one.forecast.long_run(measure) < other.forecast.long_run(measure)))


def robustness(forecasters: Iterable[Forecaster], plans: PlanSet, site: str) -> list[Case]:
    """Rank the plans under each view of recruitment, with each of the site's posteriors."""
    cases = []
    for forecaster, case in product(
        [f for f in forecasters if f.posterior.site == site], RECRUITMENT_CASES
    ):
        recruitment, multiplier = RECRUITMENT_CASES[case]
        assumed = replace(
            plans.scenario, recruitment=recruitment, recruitment_multiplier=multiplier
        )
        results = [
            outcome(forecaster.recall(p.under(assumed)), plans.target.measure)
            for p in plans_in(plans)
        ]
        changes = [result.percent_change for result in results]
        ranks = [1 + sum(other.median < change.median for other in changes) for change in changes]
        cases.append(Case(forecaster, case, changes, ranks))
    return cases


def paper_experiment(
    forecaster: Forecaster, assumptions: Scenario
) -> dict[int, dict[str, Forecast]]:
    """Each trap type at each of the paper's efforts, over the paper's season."""
    return {
        days: {
            trap: forecaster.recall(
                assumptions.with_effort(periods=Scenario.periods, **{trap: days})
            )
            for trap in TRAPS
        }
        for days in PAPER_TRAP_DAYS
    }

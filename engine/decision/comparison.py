"""Plans side by side, paired draw by draw."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.decision.plans import Costs, Plan, PlanSet
from engine.forecast.estimates import Estimate
from engine.forecast.forecaster import ASSUMED_FUTURE, Forecaster
from engine.forecast.other_fits import is_same_site
from engine.forecast.past_effort import has_last_season
from engine.forecast.rebound import ASSUMED_REBOUND
from engine.forecast.result import LAST_SEASON, Forecast
from engine.forecast.scenario import Scenario
from engine.forecast.summaries import judged_by, outcome
from engine.posterior.derived import offered_traps
from engine.support.cache import Cache
from engine.support.errors import InputError
from engine.support.notebook_display import Tabular

PAPER_TRAP_DAYS = (0, 28, 112, 560, 840, 1400, 2800)
# Labels, beside the plans' letters.
LAST = "Last"
UNTRAPPED = "no trapping"
CURRENT = "Current plan"  # the name of one that is not pinned
# What each future changes. The numbers are our assumptions, but for how often booms come: Yamada,
# Prickett and Randall found 4 strong year classes in the 16 years after 1998 (docs/model.md).
RECRUITMENT_CASES: dict[str, dict[str, Any]] = {
    "low": {"recruitment": "observed", "recruitment_multiplier": 0.25},
    "observed": {"recruitment": "observed"},
    "fitted": {},
}
HARDER_FUTURES: dict[str, dict[str, Any]] = {
    "rising": {"recruitment_trend": 5},
    "booms": {"boom_chance": 4 / 16, "boom_multiplier": 5},
    "uncrowded": {"crowding_multiplier": 0.1},
    "rebound": {"rebound": ASSUMED_REBOUND},
}
FUTURES = RECRUITMENT_CASES | HARDER_FUTURES

_ranked = Cache(megabytes=100)  # 2,000 results, each far smaller than the cache reckons


@dataclass(frozen=True)
class Compared:
    """One plan's results. It is Pareto-dominated by any that costs no more and leaves no more."""

    letter: str
    name: str
    forecast: Forecast
    cost: float
    chance: float
    typical_year: int | None
    dominated_by: tuple[str, ...]  # letters, and `UNTRAPPED`

    @property
    def label(self) -> str:
        return f"{self.letter}: {self.name}"


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """Plans under one set of assumptions. `comparison[name]` is a plan's forecast."""

    forecaster: Forecaster
    rows: Sequence[Compared]
    plans: PlanSet

    def __repr__(self) -> str:
        posterior = self.rows[0].forecast.posterior
        measure = self.plans.target.measure
        return f"<Comparison of {len(self.rows)} plans on “{measure}” at {posterior.site}>"

    def __getitem__(self, name: str) -> Forecast:
        forecasts = {row.name: row.forecast for row in self.rows}
        year = self.forecaster.posterior.years[-1]
        if name not in forecasts and name == f"What we did in {year}":  # its name before 0.4
            name = Plan.of_last_season(self.forecaster.posterior).name
        return forecasts[name]

    def to_frame(self) -> pd.DataFrame:
        """A row for each plan: its cost, and the target's measure in the long run."""
        target = self.plans.target
        rows = []
        names = {UNTRAPPED: "No trapping"} | {row.letter: row.name for row in self.rows}
        for row in self.rows:
            result = outcome(row.forecast, target.measure, target.baseline)
            rows.append(
                {
                    "plan": row.name,
                    "cost": row.cost,
                    **result.level._asdict(),
                    "percent_change": result.percent_change.median,
                    "chance_of_target": row.chance,
                    "dominated_by": ", ".join(names[letter] for letter in row.dominated_by),
                }
            )
        return pd.DataFrame(rows)


class AgainstLastSeason(NamedTuple):
    """A plan beside the last season's effort, repeated."""

    saving: float  # the share of its cost
    percent_change: Estimate
    chance_no_worse: float


class Case(NamedTuple):
    """The plans' results under one posterior and one of the `FUTURES`."""

    forecaster: Forecaster
    future: str
    measure: str  # by which it is judged
    percent_changes: list[Estimate]
    ranks: list[int]  # 1 leaves the least
    small_crabs: list[float]  # the median percentage change


def plans_in(plans: PlanSet) -> list[Plan]:
    """The pinned plans, and then the current one unless it is among them."""
    if any(plan.under(plans.scenario).traps_like(plans.scenario) for plan in plans.pinned):
        return list(plans.pinned)
    return [*plans.pinned, Plan.of(CURRENT, plans.scenario)]


def compare(
    forecaster: Forecaster, plans: PlanSet, *, with_last_season: bool = False
) -> list[Compared]:
    """Forecast each plan under the current scenario's assumptions."""
    named = dict(zip(ascii_uppercase, plans_in(plans), strict=False))
    target = plans.target
    for plan in named.values():
        if lack := plan.lack_in(forecaster.posterior):
            raise InputError(lack)
    if has_last_season(forecaster.posterior):
        now = Plan.of_last_season(forecaster.posterior)
        repeated = now.under(plans.scenario)
        same = [k for k, p in named.items() if p.under(repeated).traps_like(repeated)]
        if same and named[same[-1]] not in plans.pinned:
            named[same[-1]] = now
        elif with_last_season and not same:
            named = {LAST: now} | named
    forecasts = {k: forecaster.recall(plan.under(plans.scenario)) for k, plan in named.items()}
    points = {
        letter: (plans.costs.average(f), np.median(f.long_run(target.measure)))
        for letter, f in forecasts.items()
    }
    rows = []
    for letter, forecast in forecasts.items():
        point = points[letter]
        better = [k for k, p in points.items() if p != point and all(np.less_equal(p, point))]
        if point[0] > 0 and np.median(forecast.change(target.measure)) >= 0:
            better.insert(0, UNTRAPPED)
        compared = Compared(
            letter=letter,
            name=named[letter].name,
            forecast=forecast,
            cost=point[0],
            chance=target.chance(forecast),
            typical_year=target.typical_year(forecast),
            dominated_by=tuple(better),
        )
        rows.append(compared)
    return rows


def chance_of_fewer(one: Compared, other: Compared, measure: str) -> float:
    """The share of draws in which one plan leaves less than the other."""
    return float(np.mean(one.forecast.long_run(measure) < other.forecast.long_run(measure)))


def against_last_season(forecast: Forecast, measure: str, costs: Costs) -> AgainstLastSeason | None:
    """A plan's saving and effect beside last season's effort, repeated.

    It is None if the records do not say what was done, or if this plan does just that.
    """
    if not has_last_season(forecast.posterior):
        return None
    if forecast.scenario.traps_like(forecast.last_season.scenario):
        return None
    result = outcome(forecast, measure, LAST_SEASON)
    saving = 1 - costs.average(forecast) / costs.of_base(forecast.last_season)
    return AgainstLastSeason(saving, result.percent_change, 1 - result.chance_higher)


def robustness(
    forecasters: Iterable[Forecaster], rows: Sequence[Compared], measure: str
) -> list[Case]:
    """Rank the plans in each of the `FUTURES`, with each of the site's posteriors."""
    site = rows[0].forecast.posterior
    cases = []
    as_fitted = {name: getattr(Scenario, name) for name in ASSUMED_FUTURE}
    for forecaster, future in product(
        [f for f in forecasters if is_same_site(f.posterior, site)], FUTURES
    ):
        assumed = as_fitted | FUTURES[future]
        # The user's own rebound stays, or a harder future would be an easier one.
        assumed["rebound"] = max(assumed.get("rebound", 1), rows[0].forecast.scenario.rebound)
        scenarios = [replace(row.forecast.scenario, **assumed) for row in rows]
        judged = judged_by(measure, scenarios[0])
        results = [
            _ranked.get((forecaster.key, s, judged), partial(_result, forecaster, s, judged))
            for s in scenarios
        ]
        changes, small = map(list, zip(*results, strict=True))
        ranks = [1 + sum(other.median < change.median for other in changes) for change in changes]
        cases.append(Case(forecaster, future, judged, changes, ranks, small))
    return cases


def _result(forecaster: Forecaster, scenario: Scenario, measure: str) -> tuple[Estimate, float]:
    forecast = forecaster.run(scenario)
    small = outcome(forecast, "small").percent_change.median
    return outcome(forecast, measure).percent_change, small


def safest(cases: Sequence[Case]) -> tuple[int, Case]:
    """The minimax plan, by its place among the rows, and its worst case."""
    medians = np.nan_to_num([[change.median for change in case.percent_changes] for case in cases])
    plan = int(medians.max(axis=0).argmin())
    return plan, cases[medians[:, plan].argmax()]


def paper_experiment(
    forecaster: Forecaster, assumptions: Scenario
) -> dict[int, dict[str, Forecast]]:
    """Each trap type at each of the paper's efforts, over the paper's season."""
    return {
        days: {
            trap: forecaster.recall(
                assumptions.with_effort(periods=Scenario.periods, traps={trap: days})
            )
            for trap in offered_traps(forecaster.posterior)
        }
        for days in PAPER_TRAP_DAYS
    }

"""The best shares of a budget, beside last season's and simple rules for sharing it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.forecast.estimates import Estimate, estimate, ratio
from engine.forecast.scenario import Scenario, as_effort
from engine.forecast.summaries import outcome
from engine.model.grid import period_name
from engine.programme.budget import apportionment, value_of_information
from engine.programme.budget.constraints import ROUNDING
from engine.programme.budget.knapsack import Knapsack
from engine.programme.budget.problem import AllocationProblem
from engine.support.errors import check_choice
from engine.support.notebook_display import Tabular

NEARLY_AS_GOOD = 0.95  # of the best shares' benefit; our choice
_MAX_CUTS = 3  # that are named


class Shares(NamedTuple):
    """One way of sharing the budget, with its results on the scoring draws."""

    plans: np.ndarray  # [site, period, trap]
    costs: np.ndarray  # [site]
    benefits: np.ndarray  # [site]
    by_site: np.ndarray  # [site, draw]: the long-run measure
    outcomes: np.ndarray  # [draw]: the objective


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Tabular):
    """The best shares of one budget, beside last season's. Get one from `allocate`."""

    problem: AllocationProblem
    budget: float

    def __post_init__(self) -> None:
        self.problem.constraints.checked_budget(self.budget)

    def __repr__(self) -> str:
        costs = self.best.costs
        sites = f"{np.count_nonzero(costs)} of {len(costs)} sites"
        return f"<Allocation of {costs.sum():,.10g} among {sites}>"

    @property
    def is_thinned(self) -> bool:
        """Whether the budget is too small for the terms that the records set."""
        return self.budget * ROUNDING < self.problem.knapsack.least_cost

    @cached_property
    def options(self) -> np.ndarray:
        """The index of each site's option in the best shares: [site]."""
        if self.is_thinned:
            return apportionment.thinned_evenly(self.problem, self.budget)
        return self.problem.first_feasible + self.problem.knapsack.solve(self.budget)

    @cached_property
    def best(self) -> Shares:
        return self.shares(self.options)

    @cached_property
    def last_season(self) -> Shares:
        """Last season's effort, repeated as it was, whatever the budget and the terms."""
        problem = self.problem
        by_site = [curve.last_season.outcomes for curve in problem.curves]
        return Shares(
            problem.constraints.last_season,
            problem.constraints.last_seasons_costs,
            problem.last_seasons_benefits,
            np.array(by_site),
            problem.total(by_site),
        )

    @cached_property
    def rules(self) -> dict[str, Shares]:
        """Simple rules for the same budget. They keep the same terms."""
        rates = self.problem.programme.rates.last_season_median
        weights = {
            "even": np.ones(len(rates)),
            "by_catch_rate": rates,
            "last_season": self.problem.constraints.last_seasons_costs,
        }
        return {rule: self.in_proportion(each) for rule, each in weights.items()}

    def in_proportion(self, weights: np.ndarray) -> Shares:
        """The budget shared by these weights [site], once the terms are met."""
        if self.is_thinned:
            return self.best
        return self.shares(apportionment.in_proportion(self.problem, self.budget, weights))

    def shares(self, options: np.ndarray) -> Shares:
        """The plans and results of one option [site] at each site."""
        problem = self.problem

        def chosen(by_option: Sequence[np.ndarray]) -> np.ndarray:
            return np.array([each[at] for each, at in zip(by_option, options, strict=True)])

        by_site = [curve.outcomes(at) for curve, at in zip(problem.curves, options, strict=True)]
        return Shares(
            chosen([curve.plans for curve in problem.curves]),
            chosen(problem.costs),
            chosen(problem.benefits),
            np.array(by_site),
            problem.total(by_site),
        )

    @cached_property
    def is_moved(self) -> np.ndarray:
        """Whether each site's plan differs from last season's."""
        return (self.best.plans != self.last_season.plans).any(axis=(1, 2))

    @property
    def gains(self) -> np.ndarray:
        """What each site's move adds to the benefit of repeating last season."""
        return np.where(self.is_moved, self.best.benefits - self.last_season.benefits, 0)

    @cached_property
    def can_repeat(self) -> bool:
        """Whether the budget and the terms allow last season's effort again."""
        is_affordable = self.last_season.costs.sum() <= self.budget * ROUNDING
        return bool(is_affordable) and self.problem.constraints.allows_last_season

    def change(self, shares: Shares) -> Estimate:
        """The change in the objective from no trapping, in percent."""
        return estimate(100 * ratio(shares.outcomes, self.problem.untrapped) - 100)

    def share_of_benefit(self, shares: Shares) -> float:
        """The benefit of some shares, as a fraction of the best shares'."""
        best = self.best.benefits.sum()
        return float(shares.benefits.sum() / best) if best > 0 else np.nan

    @cached_property
    def next_tenth(self) -> Shares:
        """The best shares of a tenth more budget, with nothing taken from any site."""
        problem = self.problem
        budget = 1.1 * self.budget
        if self.is_thinned:
            return Allocation(problem, budget).best

        open_options = []
        for site, option in enumerate(self.options):
            costs = problem.costs[site]
            no_cheaper = np.flatnonzero(costs >= costs[option])
            open_options.append(no_cheaper[no_cheaper >= problem.first_feasible[site]])
        sites = list(enumerate(open_options))
        knapsack = Knapsack(
            [problem.costs[site][options] for site, options in sites],
            [problem.losses[site][options] for site, options in sites],
        )
        picked = knapsack.solve(budget)
        return self.shares(np.array([options[picked[site]] for site, options in sites]))

    @cached_property
    def by_size(self) -> pd.DataFrame:
        """The value of knowing each site's size: see `evppi_of_abundance`."""
        return value_of_information.evppi_of_abundance(self.problem, self.budget, self.options)

    @cached_property
    def surveys(self) -> pd.DataFrame:
        """The value of surveying each site that needs it: see `value_of_surveys`."""
        return value_of_information.value_of_surveys(self.problem, self.budget)

    @cached_property
    def relaxation(self) -> value_of_information.Relaxation | None:
        """The limit that most holds back the money left over, if any does."""
        unspent = self.budget - self.best.costs.sum()
        return value_of_information.best_relaxation(self.problem, unspent, self.options)

    def plan(self, site: str) -> Scenario:
        """A site's share, to forecast with `Programme.posterior(site)`."""
        programme = self.problem.programme
        effort = as_effort(self.best.plans[programme.survey.find(site)], programme.survey.traps)
        return Scenario(**effort, standard_trap=programme.standard_trap)

    def site_change(self, site: int) -> Estimate:
        """The change in a site's own measure from no trapping, in percent."""
        left = self.best.by_site[site]
        return estimate(100 * ratio(left, self.problem.untrapped_by_site[site]) - 100)

    @cached_property
    def deepest_cuts(self) -> dict[int, float]:
        """The few sites whose large crabs fall most, and the median change there, in percent."""
        funded = np.flatnonzero(self.best.costs).tolist()
        changes = {site: self.site_change(site).median for site in funded}
        if self.problem.terms.objective != "large":  # its own measure picks those worth forecasting
            programme = self.problem.programme
            changes = _lowest(changes, 2 * _MAX_CUTS)
            for site in changes:
                plan = self.plan(programme.survey.names[site])
                large = outcome(programme.forecasts.forecaster(site).run(plan), "large")
                changes[site] = large.percent_change.median
        return _lowest(changes, _MAX_CUTS)

    def to_frame(self, by: str = "site") -> pd.DataFrame:
        """A row for each site; by `"rule"`, each way of sharing; or by `"visit"`, the calendars."""
        tables = {"site": self._by_site, "rule": self._by_rule, "visit": self._by_visit}
        return tables[check_choice("by", by, tables)]()

    def _by_site(self) -> pd.DataFrame:
        problem = self.problem
        best = self.best
        before = self.last_season
        sites = range(len(best.costs))
        changes = pd.DataFrame([self.site_change(site) for site in sites])
        table = problem.programme.survey.sites[["site", "latitude", "longitude"]].assign(
            priority=problem.priorities,
            cost=best.costs,
            trap_days=best.plans.sum(axis=(1, 2)),
            is_fixed=[own.fixed is not False for own in problem.constraints.sites],
            has_own_fit=[problem.programme.has_own_fit(site) for site in sites],
            percent_change=changes["median"],
            percent_change_low=changes["low"],
            percent_change_high=changes["high"],
            next_tenth=self.next_tenth.costs - best.costs,
        )
        return table.join(self.by_size).assign(
            role=[role.value for role in problem.constraints.roles],
            visits=best.plans.any(axis=2).sum(axis=1),
            most_traps=best.plans.sum(axis=2).max(axis=1),
            last_season_cost=before.costs,
            last_season_trap_days=before.plans.sum(axis=(1, 2)),
            last_season_visits=before.plans.any(axis=2).sum(axis=1),
            move_gain=self.gains,
            survey_gain=self.surveys["gain"],
        )

    def _by_rule(self) -> pd.DataFrame:
        rows = [
            {
                "rule": rule,
                "cost": shares.costs.sum(),
                "mean": shares.outcomes.mean(),
                **estimate(shares.outcomes)._asdict(),
                "percent_change": self.change(shares).median,
                "share_of_benefit": self.share_of_benefit(shares),
            }
            for rule, shares in ({"best": self.best} | self.rules).items()
        ]
        return pd.DataFrame(rows)

    def _by_visit(self) -> pd.DataFrame:
        survey = self.problem.programme.survey
        visits = [
            (name, period, period_name(period), survey.traps[trap], plan[period, trap])
            for name, plan in zip(survey.names, self.best.plans, strict=True)
            for period, trap in np.argwhere(plan)
        ]
        return pd.DataFrame(visits, columns=["site", "period", "dates", "trap", "trap_days"])


def _lowest(changes: dict[int, float], most: int) -> dict[int, float]:
    """The `most` deepest of these percentage changes that round to a fall of 1% or more."""
    falls = [site for site, change in changes.items() if change <= -0.5]
    return {site: changes[site] for site in sorted(falls, key=changes.__getitem__)[:most]}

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
from engine.programme.budget.problem import Menu
from engine.support.errors import check_choice
from engine.support.notebook_display import Tabular

NEARLY_AS_GOOD = 0.95  # of the best shares' benefit; our choice
_MAX_CUTS = 3  # that are named


class Shares(NamedTuple):
    """One way of sharing, scored on the draws that no search saw."""

    plans: np.ndarray  # [site, period, trap]
    costs: np.ndarray  # [site]
    benefits: np.ndarray  # [site]
    by_site: np.ndarray  # [site, draw]: the long-run measure
    outcomes: np.ndarray  # [draw]: the objective


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Tabular):
    """One budget, shared. Get one from `allocate`."""

    menu: Menu
    budget: float

    def __post_init__(self) -> None:
        self.menu.constraints.checked_budget(self.budget)

    def __repr__(self) -> str:
        costs = self.best.costs
        sites = f"{np.count_nonzero(costs)} of {len(costs)} sites"
        return f"<Allocation of {costs.sum():,.10g} among {sites}>"

    @property
    def is_thinned(self) -> bool:
        """Whether the budget is too small for the terms that the records set."""
        return self.budget * ROUNDING < self.menu.knapsack.least_cost

    @cached_property
    def options(self) -> np.ndarray:
        """Each site's option in the best shares."""
        if self.is_thinned:
            return apportionment.thinned_evenly(self.menu, self.budget)
        return self.menu.kept + self.menu.knapsack.solve(self.budget)

    @cached_property
    def best(self) -> Shares:
        return self.shares(self.options)

    @cached_property
    def last_season(self) -> Shares:
        """Last season's effort, repeated as it was, whatever the budget and the terms."""
        menu = self.menu
        by_site = [curve.last_season.outcomes for curve in menu.curves]
        return Shares(
            menu.constraints.last_season,
            menu.constraints.last_seasons_costs,
            menu.last_seasons_benefits,
            np.array(by_site),
            menu.total(by_site),
        )

    @cached_property
    def rules(self) -> dict[str, Shares]:
        """Simple rules for the same budget. They keep the same terms."""
        rates = self.menu.programme.rates.estimate.median[:, -2]
        weights = {
            "even": np.ones(len(rates)),
            "by_catch_rate": rates,
            "last_season": self.menu.constraints.last_seasons_costs,
        }
        return {rule: self.in_proportion(each) for rule, each in weights.items()}

    def in_proportion(self, weights: np.ndarray) -> Shares:
        """The budget shared by these weights [site], once the terms are met."""
        if self.is_thinned:
            return self.best
        return self.shares(apportionment.in_proportion(self.menu, self.budget, weights))

    def shares(self, options: np.ndarray) -> Shares:
        menu = self.menu

        def chosen(by_option: Sequence[np.ndarray]) -> np.ndarray:
            return np.array([each[at] for each, at in zip(by_option, options, strict=True)])

        by_site = [curve.outcomes(at) for curve, at in zip(menu.curves, options, strict=True)]
        return Shares(
            chosen([curve.plans for curve in menu.curves]),
            chosen(menu.costs),
            chosen(menu.benefits),
            np.array(by_site),
            menu.total(by_site),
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
        return bool(is_affordable) and self.menu.constraints.allows_last_season

    def change(self, shares: Shares) -> Estimate:
        """The change in the objective from no trapping, in percent."""
        return estimate(100 * ratio(shares.outcomes, self.menu.untrapped) - 100)

    def share_of_benefit(self, shares: Shares) -> float:
        best = self.best.benefits.sum()
        return float(shares.benefits.sum() / best) if best > 0 else np.nan

    @cached_property
    def next_tenth(self) -> Shares:
        """The best shares with a tenth more, and nothing taken from any site."""
        menu = self.menu
        more = 1.1 * self.budget
        if self.is_thinned:
            return Allocation(menu, more).best
        dearer = [
            np.flatnonzero(c >= c[now]) for c, now in zip(menu.costs, self.options, strict=True)
        ]
        dearer = [each[each >= first] for each, first in zip(dearer, menu.kept, strict=True)]
        picked = Knapsack(
            [costs[each] for costs, each in zip(menu.costs, dearer, strict=True)],
            [values[each] for values, each in zip(menu.values, dearer, strict=True)],
        ).solve(more)
        return self.shares(np.array([each[at] for each, at in zip(dearer, picked, strict=True)]))

    @cached_property
    def by_size(self) -> pd.DataFrame:
        return value_of_information.value_of_size(self.menu, self.budget, self.options)

    @cached_property
    def surveys(self) -> pd.DataFrame:
        return value_of_information.value_of_surveys(self.menu, self.budget)

    @cached_property
    def relaxation(self) -> value_of_information.Relaxation | None:
        unspent = self.budget - self.best.costs.sum()
        return value_of_information.best_relaxation(self.menu, unspent, self.options)

    def plan(self, site: str) -> Scenario:
        """A site's share, to forecast with `Programme.posterior(site)`."""
        programme = self.menu.programme
        effort = as_effort(self.best.plans[programme.survey.find(site)], programme.survey.traps)
        return Scenario(**effort, standard_trap=programme.standard_trap)

    def site_change(self, site: int) -> Estimate:
        """The change in a site's own measure from no trapping, in percent."""
        left = self.best.by_site[site]
        return estimate(100 * ratio(left, self.menu.untrapped_by_site[site]) - 100)

    @cached_property
    def deepest_cuts(self) -> dict[int, float]:
        """The few sites whose large crabs fall most, and the median change there, in percent."""
        funded = np.flatnonzero(self.best.costs).tolist()
        changes = {site: self.site_change(site).median for site in funded}
        if self.menu.terms.objective != "large":  # its own measure picks those worth forecasting
            programme = self.menu.programme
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
        menu = self.menu
        best = self.best
        before = self.last_season
        sites = range(len(best.costs))
        changes = pd.DataFrame([self.site_change(site) for site in sites])
        table = menu.programme.survey.sites[["site", "latitude", "longitude"]].assign(
            priority=menu.priorities,
            cost=best.costs,
            trap_days=best.plans.sum(axis=(1, 2)),
            is_fixed=[own.fixed is not False for own in menu.constraints.sites],
            has_own_fit=[menu.programme.has_own_fit(site) for site in sites],
            percent_change=changes["median"],
            percent_change_low=changes["low"],
            percent_change_high=changes["high"],
            next_tenth=self.next_tenth.costs - best.costs,
        )
        return table.join(self.by_size).assign(
            role=[role.value for role in menu.constraints.roles],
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
        survey = self.menu.programme.survey
        visits = [
            (name, period, period_name(period), survey.traps[trap], plan[period, trap])
            for name, plan in zip(survey.names, self.best.plans, strict=True)
            for period, trap in np.argwhere(plan)
        ]
        return pd.DataFrame(visits, columns=["site", "period", "dates", "trap", "trap_days"])


def _lowest(changes: dict[int, float], most: int) -> dict[int, float]:
    """Those that are a fall of 1% or more, the deepest first."""
    falls = [site for site, change in changes.items() if change <= -0.5]
    return {site: changes[site] for site in sorted(falls, key=changes.__getitem__)[:most]}

"""The best shares of a budget, beside simple rules for sharing it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.errors import InputError, check_choice, check_number
from engine.forecast.estimates import Estimate, estimate, ratio
from engine.forecast.scenario import Scenario, as_effort
from engine.model.grid import period_name
from engine.notebook_display import Tabular
from engine.programme.budget.knapsack import Knapsack
from engine.programme.budget.menu import Menu, ladders_of
from engine.programme.budget.terms import Terms
from engine.programme.fitted import Programme

RULES = ("even", "by_catch_rate", "last_season")
NEARLY_AS_GOOD = 0.95  # of the best shares' benefit; our choice
_WORTH_NAMING = 0.02  # of the budget


class Shares(NamedTuple):
    """Each site's option and its cost; and the objective in the draws that no search saw."""

    options: np.ndarray
    costs: np.ndarray
    outcomes: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Tabular):
    """One budget, shared. Get one from `allocate`."""

    menu: Menu
    budget: float

    def __post_init__(self) -> None:
        check_budget(
            self.menu.programme, self.menu.terms, self.budget, self.menu.knapsack.least_cost
        )

    def __repr__(self) -> str:
        costs = self.best.costs
        sites = f"{np.count_nonzero(costs)} of {len(costs)} sites"
        return f"<Allocation of {costs.sum():,.10g} among {sites}>"

    @cached_property
    def best(self) -> Shares:
        return self._shares(self.menu.knapsack.solve(self.budget))

    @cached_property
    def rules(self) -> dict[str, Shares]:
        """They keep the same terms and the same timing at each site, and differ only in shares."""
        menu = self.menu
        rates = menu.programme.rates.estimate.median[:, -2]
        weights = np.ones(len(rates)), rates, menu.last_season
        return {
            rule: self._shares(self._in_proportion(w))
            for rule, w in zip(RULES, weights, strict=True)
        }

    def change(self, shares: Shares) -> Estimate:
        """In the objective, from no trapping, in percent."""
        return estimate(100 * ratio(shares.outcomes, self.menu.untrapped) - 100)

    def benefit(self, shares: Shares) -> float:
        """The mean cut in the objective, from no trapping."""
        return float(np.mean(self.menu.untrapped - shares.outcomes))

    def share_of_benefit(self, shares: Shares) -> float:
        best = self.benefit(self.best)
        return self.benefit(shares) / best if best > 0 else np.nan

    @cached_property
    def next_tenth(self) -> Shares:
        """With a tenth more, and nothing taken from any site."""
        now, menu = self.best.options, self.menu
        costs, values = (
            [a[first:] for a, first in zip(p, now, strict=True)] for p in (menu.costs, menu.values)
        )
        return self._shares(now + Knapsack(costs, values).solve(1.1 * self.budget))

    @cached_property
    def by_size(self) -> pd.DataFrame:
        """What each site would get if it were known to hold many, or few, crabs for its catch.

        `gain` is what knowing would add to the benefit, with money worth what it is elsewhere.
        """
        menu, rows = self.menu, []
        worth = menu.knapsack.worth_of_money(self.budget)
        for site, (curve, now) in enumerate(zip(menu.curves, self.best.options, strict=True)):
            costs, shares, gain = menu.costs[site], [], 0.0
            spare = self.budget - menu.knapsack.least_cost + costs[0]
            for third in range(3):
                seen, unseen = (
                    menu.mean(site, s, third) + worth * costs
                    for s in (curve.searched, curve.scored)
                )
                option = np.argmin(seen[: max(np.searchsorted(costs, spare, "right"), now + 1)])
                shares.append(costs[option])
                gain += (unseen[now] - unseen[option]) / 3
            turns = max(shares) > 2 * min(shares) and np.ptp(shares) > _WORTH_NAMING * self.budget
            rows.append((shares[0], shares[2], turns, max(gain, 0)))
        return pd.DataFrame(rows, columns=["cost_if_many", "cost_if_few", "turns_on_size", "gain"])

    def schedule(self, site: int) -> np.ndarray:
        """Trap-days: [period, trap]."""
        return self.menu.curves[site].plan(self.best.options[site])

    def plan(self, site: str) -> Scenario:
        """A site's share, to forecast with `Programme.posterior(site)`."""
        programme = self.menu.programme
        effort = as_effort(self.schedule(programme.survey.find(site)), programme.survey.traps)
        return Scenario(**effort, standard_trap=programme.standard_trap)

    def site_change(self, site: int) -> Estimate:
        """In the site's own measure, from no trapping, in percent."""
        curve = self.menu.curves[site]
        left = curve.scored.at(curve.places[self.best.options[site]])
        return estimate(100 * ratio(left.astype(float), curve.unseen[0]) - 100)

    def to_frame(self, by: str = "site") -> pd.DataFrame:
        """A row for each site; by `"rule"`, each way of sharing; or by `"visit"`, the calendars."""
        survey, menu = self.menu.programme.survey, self.menu
        sites = range(len(survey.sites))
        if check_choice("by", by, ("site", "rule", "visit")) == "rule":
            rows = [
                (
                    rule,
                    s.costs.sum(),
                    s.outcomes.mean(),
                    *estimate(s.outcomes),
                    self.change(s).median,
                    self.share_of_benefit(s),
                )
                for rule, s in ({"best": self.best} | self.rules).items()
            ]
            columns = [
                "rule",
                "cost",
                "mean",
                *Estimate._fields,
                "percent_change",
                "share_of_benefit",
            ]
            return pd.DataFrame(rows, columns=columns)
        plans = [self.schedule(site) for site in sites]
        if by == "visit":
            visits = [
                (name, period, period_name(period), survey.traps[trap], plan[period, trap])
                for name, plan in zip(survey.names, plans, strict=True)
                for period, trap in np.argwhere(plan)
            ]
            return pd.DataFrame(visits, columns=["site", "period", "dates", "trap", "trap_days"])
        changes = np.transpose([self.site_change(site) for site in sites])
        table = survey.sites[["site", "latitude", "longitude"]].assign(
            priority=menu.priorities,
            cost=self.best.costs,
            trap_days=[plan.sum() for plan in plans],
            is_fixed=[own.fixed is not False for own in menu.sites],
            has_own_fit=[menu.programme.has_own_fit(site) for site in sites],
            **dict(
                zip(
                    ("percent_change", "percent_change_low", "percent_change_high"),
                    changes,
                    strict=True,
                )
            ),
            next_tenth=self.next_tenth.costs - self.best.costs,
        )
        return table.join(self.by_size)

    def _shares(self, options: np.ndarray) -> Shares:
        costs = [costs[option] for costs, option in zip(self.menu.costs, options, strict=True)]
        return Shares(options, np.array(costs), self.menu.score(options))

    def _in_proportion(self, weights: np.ndarray) -> np.ndarray:
        """Raise whichever site is furthest below its share, for as long as the money lasts."""
        costs, options = self.menu.costs, np.zeros(len(weights), int)
        if not (given := [site for site in np.flatnonzero(weights > 0) if len(costs[site]) > 1]):
            return options
        sites = np.repeat(given, [len(costs[site]) - 1 for site in given])
        steps = np.concatenate([np.diff(costs[site]) for site in given])
        order = np.argsort(
            np.concatenate([costs[s][1:] / weights[s] for s in given]), kind="stable"
        )
        sites, steps = sites[order], steps[order]
        left = self.budget * (1 + 1e-9) - self.menu.knapsack.least_cost
        while len(steps):
            taken = np.searchsorted(steps.cumsum(), left, "right")
            options += np.bincount(sites[:taken], minlength=len(options))
            left, sites, steps = left - steps[:taken].sum(), sites[taken:], steps[taken:]
            # A site whose next step is too dear can take no later one.
            present, first = np.unique(sites, return_index=True)
            can = np.isin(sites, present[steps[first] <= left])
            sites, steps = sites[can], steps[can]
        return options


def check_budget(programme: Programme, terms: Terms, budget: float, least: float = np.inf) -> None:
    """Refuse one that cannot pay for the floors and the fixed sites. It forecasts nothing."""
    if check_number("The budget", budget, 0, 1e12) >= least:
        return
    sites, prices, ladders = ladders_of(programme, terms)
    owed: dict[str, dict[str, float]] = {"the floors of monitoring": {}, "the fixed effort": {}}
    for name, own, ladder in zip(programme.survey.names, sites, ladders, strict=True):
        if np.any(ladder.start):
            cost = np.sum(ladder.start, axis=0) @ prices + (own.visit_cost or 0)
            owed[list(owed)[own.fixed is not False]][name] = cost
    if (total := sum(sum(costs.values()) for costs in owed.values())) > budget * (1 + 1e-9):
        parts = [
            f"{what} at {', '.join(f'“{name}”' for name in list(costs)[:5])}"
            + (f" and {len(costs) - 5:,} more" if len(costs) > 5 else "")
            + f" ({sum(costs.values()):,.10g})"
            for what, costs in owed.items()
            if costs
        ]
        raise InputError(
            f"A budget of {budget:,.10g} cannot meet {' and '.join(parts)}. It must be at least "
            f"{total:,.10g}."
        )

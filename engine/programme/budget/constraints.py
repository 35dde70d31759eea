"""The constraints that a programme's terms put on each site's plan. Nothing here is forecast.

Each site gets three nested plans, `minimum` ≤ `required` ≤ `usual`, and limits on what may be added
to them. See `SiteConstraints`.
"""

from collections.abc import Sequence
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.decision.schedules import MAX_PER_PERIOD
from engine.forecast.result import LAST_SEASON
from engine.forecast.scenario import Scenario
from engine.model.traps import find_trap
from engine.programme.budget import schedules
from engine.programme.budget.past_effort import effort_history
from engine.programme.budget.terms import MAX_BUDGET, Terms
from engine.programme.fitted import Programme
from engine.support.errors import InputError, check_number

Schedule = tuple[tuple[float, ...], ...]  # a schedule [period, trap] that can be hashed
ROUNDING = 1 + 1e-9  # of a sum of costs


class Role(StrEnum):
    """A site's status in the records, which decides how much of its past effort it must keep."""

    RESPONSE = "response"  # it had its first catch lately
    WATCH = "watch"  # it caught few crabs or none last season
    CONTROL = "control"  # any other that was trapped last season
    RESTED = "rested"  # it was trapped lately, but not last season
    SURVEY = "survey"  # it was not trapped lately, or ever


class SiteLimits(NamedTuple):
    """The upper limits on a site's plan: where traps may be added, and at what relative price."""

    prices: tuple[float, ...]  # [trap], relative to the cheapest allowed
    periods: tuple[int, ...]
    cap: int  # on a half-month's traps
    caps: tuple[int, ...]  # [trap]: the same for each type, and 0 for one that is not allowed


class SiteConstraints(NamedTuple):
    """All that a site's response curve depends on, beside its posterior.

    It is also that curve's key in the cache, so a term that shapes a curve must be a field here.
    """

    measure: str
    standard_trap: str
    minimum: Schedule  # the user's floor or fixed effort, which no budget thins
    required: Schedule  # with what the records' terms demand too
    usual: Schedule  # last season's effort as far as the limits allow, and `required` at least
    last_season: Schedule  # as it was
    limits: SiteLimits | None = None  # None if nothing may be added
    trial: Schedule | None = None  # the effort by which a survey of the site is valued


class Constraints:
    """A programme's terms and its past effort, resolved into costs and constraints at each site."""

    def __init__(self, programme: Programme, terms: Terms) -> None:
        survey = programme.survey
        for trap in terms.costs.traps:  # a slip would leave an assumed cost
            find_trap(trap, survey.traps, "The list of costs")
        self.programme = programme
        self.terms = terms
        self.history = effort_history(programme)
        self.sites = terms.by_site(survey)
        self.prices = terms.costs.for_fit(survey.own_traps).per_day(survey.traps)
        self.last_season = self.history.last_season
        self.last_seasons_costs = self._costs_of(self.last_season)
        self.roles = [self._role(site) for site in self._site_indices]
        named = [find_trap(trap, survey.traps, "The list of trap types") for trap in terms.traps]
        self._allowed_traps = [*map(survey.traps.index, dict.fromkeys(named))] or survey.traps_set
        self._allowed_periods = terms.periods or Scenario.periods
        self._has_own_cap = {
            survey.find(n) for n, own in terms.sites.items() if own.cap is not None
        }

    @cached_property
    def by_site(self) -> list[SiteConstraints]:
        """Each site's constraints. It raises `InputError` if the programme has no populations."""
        if self.programme.populations is None:
            raise InputError(
                f"“{self.programme.name}” has only catch rates. Sharing a budget needs a forecast "
                "for every site: choose Full fit on the page, or leave out --rates-only."
            )
        return [self._site_constraints(site) for site in self._site_indices]

    def check(self) -> None:
        """Refuse a floor or fixed effort that the user's own cap does not allow."""
        for site in self._site_indices:
            self._minimum(site, self._limits(site))

    @cached_property
    def allows_last_season(self) -> bool:
        """Whether last season's effort, as it was, meets every site's terms."""
        return all(map(_allows_last_season, self.by_site))

    def cost_of(self, site: int, plans: np.ndarray) -> np.ndarray:
        """The cost of schedules [..., period, trap] at a site, with that of going there at all."""
        trap_days = plans.sum(axis=-2)
        visiting = self.sites[site].visit_cost or 0
        return trap_days @ self.prices + visiting * trap_days.any(axis=-1)

    def checked_budget(self, budget: float | None) -> float:
        """The budget, by default last season's cost, if it pays for every site's `minimum`."""
        if budget is None:
            budget = float(self.last_seasons_costs.sum())
        budget = check_number("The budget", budget, 0, MAX_BUDGET)
        costs = self._minimum_costs
        if costs.sum() <= budget * ROUNDING:
            return budget

        is_fixed = np.array([own.fixed is not False for own in self.sites])
        of_floors = np.where(is_fixed, 0, costs)
        of_fixed = np.where(is_fixed, costs, 0)
        demands = []
        if of_floors.any():
            demands.append(f"the floors of monitoring at {self._listed(of_floors)}")
        if of_fixed.any():
            demands.append(f"the fixed effort at {self._listed(of_fixed)}")
        raise InputError(
            f"A budget of {budget:,.10g} cannot meet {' and '.join(demands)}. It must be at least "
            f"{costs.sum():,.10g}."
        )

    @cached_property
    def _minimum_costs(self) -> np.ndarray:
        return self._costs_of(np.array([site.minimum for site in self.by_site]))

    def _costs_of(self, plans: np.ndarray) -> np.ndarray:
        """The cost [site] of one plan at each site, [site, period, trap]."""
        return np.array([self.cost_of(site, plan) for site, plan in enumerate(plans)])

    @property
    def _site_indices(self) -> range:
        return range(len(self.sites))

    def _listed(self, costs: np.ndarray) -> str:
        """The first few sites that have any of these costs, and the total."""
        names = [f"“{self.programme.survey.names[site]}”" for site in np.flatnonzero(costs)]
        more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
        return f"{', '.join(names[:5])}{more} ({costs.sum():,.10g})"

    def _role(self, site: int) -> Role:
        terms = self.terms
        since_trapped = self.history.seasons_since_trapped[site]
        if self.history.seasons_since_first_catch[site] < terms.response_seasons:
            return Role.RESPONSE
        if since_trapped == 0:
            is_few = self.history.crabs_last_season[site] < terms.watch_below
            return Role.WATCH if is_few else Role.CONTROL
        return Role.SURVEY if since_trapped >= (terms.survey_after or np.inf) else Role.RESTED

    def _site_constraints(self, site: int) -> SiteConstraints:
        own = self.sites[site]
        limits = self._limits(site)
        minimum = self._minimum(site, limits)
        required = usual = minimum
        is_free = own.fixed is False and limits.cap > 0
        if is_free and self.terms.within_records:
            required, usual = self._from_records(site, limits, minimum)
        needs_survey = self.terms.within_records and self.roles[site] == Role.SURVEY
        # Where nobody has ever set a trap, there is only a guess to spend on.
        was_ever_trapped = np.isfinite(self.history.seasons_since_trapped[site])
        return SiteConstraints(
            self.terms.objective,
            self.programme.standard_trap,
            minimum=_frozen(minimum),
            required=_frozen(required),
            usual=_frozen(usual),
            last_season=_frozen(self.last_season[site]),
            limits=limits if is_free and was_ever_trapped and not needs_survey else None,
            trial=_frozen(self._trial(limits)) if is_free and needs_survey else None,
        )

    def _limits(self, site: int) -> SiteLimits:
        """A site's upper limits. One that the user gives takes the place of the records'."""
        terms = self.terms
        history = self.history
        is_allowed = np.isin(range(len(self.prices)), self._allowed_traps)
        periods = self._allowed_periods
        cap = self._users_cap(site)
        caps = np.full(len(self.prices), cap)
        if terms.within_records:
            if not terms.traps:
                is_allowed = history.has_used_trap[site]
            if not terms.periods:
                periods = np.flatnonzero(history.has_used_month[site]).tolist()
            if terms.cap is None and site not in self._has_own_cap:
                cap = min(cap, history.most_traps)
                was_set = history.most_of_each > 0
                caps = np.where(was_set, np.minimum(history.most_of_each, cap), cap)
        # Only the prices' ratios shape a curve, so a change of currency reuses the cached one.
        ratios = is_allowed * self.prices / self.prices[is_allowed].min()
        return SiteLimits(
            tuple(ratios.round(9).tolist()),
            tuple(periods),
            cap,
            tuple((caps * is_allowed).tolist()),
        )

    def _users_cap(self, site: int) -> int:
        cap = self.sites[site].cap
        return MAX_PER_PERIOD if cap is None else cap

    def _traps_in(self, limits: SiteLimits) -> list[int]:
        """The trap types allowed. The first is for monitoring: the standard trap, if it may be."""
        preferred = [self.programme.rates.standard, *self._allowed_traps]
        return [trap for trap in dict.fromkeys(preferred) if limits.prices[trap]]

    def _minimum(self, site: int, limits: SiteLimits) -> np.ndarray:
        """The user's floor or fixed effort, [period, trap]. It may pass the records' limits."""
        own = self.sites[site]
        if own.fixed == LAST_SEASON:
            return self.last_season[site]
        trap_days = own.floor if own.fixed is False else own.fixed
        total = round(float(trap_days or 0))

        periods: Sequence[int] = limits.periods
        if total > limits.cap * len(periods):
            periods = self._allowed_periods
        most = self._users_cap(site) * len(periods)
        if total > most:
            raise InputError(
                f"“{self.programme.survey.names[site]}” is to have {total:,} trap-days, but its "
                f"cap of {self._users_cap(site):,} traps allows only {most:,} in the months chosen."
            )
        return schedules.spread(self._monitoring_effort(limits, total), periods, limits.cap)

    def _monitoring_effort(self, limits: SiteLimits, trap_days: float) -> np.ndarray:
        """So many trap-days, all of the type for monitoring: [trap]."""
        return trap_days * np.eye(len(self.prices))[self._traps_in(limits)[0]]

    def _from_records(
        self, site: int, limits: SiteLimits, minimum: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `required` and `usual` plans that a site's role and past effort give."""
        role = self.roles[site]
        past = self.history.latest if role == Role.RESPONSE else self.last_season
        traps = self._traps_in(limits)
        usual = schedules.within_limits(past[site], limits.periods, traps, limits.cap)
        floor = minimum.sum()
        if floor > limits.cap * len(limits.periods) or not usual.any():
            return minimum, minimum
        usual = schedules.topped_up(usual, floor, traps[0], limits.periods, limits.cap)
        share = self.terms.keep_share if role == Role.CONTROL else 1
        return schedules.thinned(usual, max(share, floor / usual.sum())), usual

    def _trial(self, limits: SiteLimits) -> np.ndarray:
        """A plan of as many trap-days as the median site had last season."""
        trap_days = self.last_season.sum(axis=(1, 2))
        typical = min(np.median(trap_days[trap_days > 0]), limits.cap * len(limits.periods))
        return schedules.spread(
            self._monitoring_effort(limits, round(typical)), limits.periods, limits.cap
        )


def _allows_last_season(site: SiteConstraints) -> bool:
    if site.usual == site.last_season:
        return True
    limits = site.limits
    if not limits:
        return False
    last = np.array(site.last_season)
    traps = np.flatnonzero(limits.caps).tolist()
    nearest_allowed = schedules.within_limits(last, limits.periods, traps, limits.cap)
    return np.array_equal(nearest_allowed, last) and last.sum() >= np.sum(site.required)


def _frozen(schedule: np.ndarray) -> Schedule:
    return tuple(map(tuple, schedule.tolist()))

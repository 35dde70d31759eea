"""What the terms demand of each site, and what they allow it. Nothing here is forecast."""

from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.decision.schedules import MAX_PER_PERIOD
from engine.forecast.result import LAST_SEASON
from engine.forecast.scenario import Scenario
from engine.model.traps import find_trap
from engine.programme.budget import schedules
from engine.programme.budget.past_effort import precedent_of
from engine.programme.budget.terms import MAX_BUDGET, Terms
from engine.programme.fitted import Programme
from engine.support.errors import InputError, check_number

Plan = tuple[tuple[float, ...], ...]  # a schedule [period, trap] that can be hashed
ROUNDING = 1 + 1e-9  # of a sum of costs


class Role(StrEnum):
    """Which of the records' terms a site comes under."""

    RESPONSE = "response"  # it had its first catch lately
    WATCH = "watch"  # it caught few crabs or none last season
    CONTROL = "control"  # any other that was trapped last season
    RESTED = "rested"  # it was trapped lately, but not last season
    SURVEY = "survey"  # it was not trapped lately, or ever


class Room(NamedTuple):
    """Where traps may be added at a site."""

    prices: tuple[float, ...]  # [trap], relative to the cheapest allowed
    periods: tuple[int, ...]
    cap: int  # on a half-month's traps
    caps: tuple[int, ...]  # [trap]: the same for each type, and 0 for one that is not allowed


class Ladder(NamedTuple):
    """All that a site's curve depends on, beside the site."""

    measure: str
    standard_trap: str
    least: Plan  # the user's floor or fixed effort, which no budget thins
    kept: Plan  # what the records' terms demand too
    usual: Plan  # last season's effort as far as the user's limits allow, and `kept` at least
    last_season: Plan  # as it was
    room: Room | None = None
    trial: Plan | None = None  # by which a survey of the site is valued


class Constraints:
    """A programme's terms, site by site."""

    def __init__(self, programme: Programme, terms: Terms) -> None:
        survey = programme.survey
        for trap in terms.costs.traps:  # a slip would leave an assumed cost
            find_trap(trap, survey.traps, "The list of costs")
        self.programme = programme
        self.terms = terms
        self.precedent = precedent_of(programme)
        self.sites = terms.by_site(survey)
        self.prices = terms.costs.for_fit(survey.own_traps).per_day(survey.traps)
        self.last_season = self.precedent.last_season
        self.last_seasons_costs = np.array([*map(self.cost_of, self._places, self.last_season)])
        self.roles = [self._role(site) for site in self._places]
        named = [find_trap(trap, survey.traps, "The list of trap types") for trap in terms.traps]
        self._allowed_traps = [*map(survey.traps.index, dict.fromkeys(named))] or survey.traps_set
        self._allowed_periods = terms.periods or Scenario.periods
        self._has_own_cap = {
            survey.find(n) for n, own in terms.sites.items() if own.cap is not None
        }

    @cached_property
    def ladders(self) -> list[Ladder]:
        if self.programme.populations is None:
            raise InputError(
                f"“{self.programme.name}” has only catch rates. Sharing a budget needs a forecast "
                "for every site: choose Full fit on the page, or leave out --rates-only."
            )
        return [self._ladder(site) for site in self._places]

    def check(self) -> None:
        """Refuse a floor or fixed effort that the user's own cap does not allow."""
        for site in self._places:
            self._demanded(site, self._room(site))

    @cached_property
    def allows_last_season(self) -> bool:
        """Whether last season's effort, as it was, meets every site's terms."""
        return all(map(_allows_last_season, self.ladders))

    def cost_of(self, site: int, plans: np.ndarray) -> np.ndarray:
        """The cost of schedules [..., period, trap] at a site, with that of going there at all."""
        trap_days = plans.sum(axis=-2)
        visiting = self.sites[site].visit_cost or 0
        return trap_days @ self.prices + visiting * trap_days.any(axis=-1)

    def checked_budget(self, budget: float | None) -> float:
        """The budget, by default last season's cost. It must pay for floors and fixed effort."""
        if budget is None:
            budget = float(self.last_seasons_costs.sum())
        budget = check_number("The budget", budget, 0, MAX_BUDGET)
        if self._least_costs.sum() <= budget * ROUNDING:
            return budget
        is_fixed = np.array([own.fixed is not False for own in self.sites])
        demands = [
            f"{what} at {self._listed(costs)} ({costs.sum():,.10g})"
            for what, costs in [
                ("the floors of monitoring", np.where(is_fixed, 0, self._least_costs)),
                ("the fixed effort", np.where(is_fixed, self._least_costs, 0)),
            ]
            if costs.any()
        ]
        raise InputError(
            f"A budget of {budget:,.10g} cannot meet {' and '.join(demands)}. It must be at least "
            f"{self._least_costs.sum():,.10g}."
        )

    @property
    def _places(self) -> range:
        return range(len(self.sites))

    @cached_property
    def _least_costs(self) -> np.ndarray:
        plans = [np.array(ladder.least) for ladder in self.ladders]
        return np.array([*map(self.cost_of, self._places, plans)])

    def _listed(self, costs: np.ndarray) -> str:
        names = [f"“{self.programme.survey.names[site]}”" for site in np.flatnonzero(costs)]
        more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
        return ", ".join(names[:5]) + more

    def _role(self, site: int) -> Role:
        terms = self.terms
        since_trapped = self.precedent.seasons_since_trapped[site]
        if self.precedent.seasons_since_first_catch[site] < terms.response_seasons:
            return Role.RESPONSE
        if since_trapped == 0:
            is_few = self.precedent.crabs_last_season[site] < terms.watch_below
            return Role.WATCH if is_few else Role.CONTROL
        return Role.SURVEY if since_trapped >= (terms.survey_after or np.inf) else Role.RESTED

    def _ladder(self, site: int) -> Ladder:
        own = self.sites[site]
        room = self._room(site)
        kept = usual = least = self._demanded(site, room)
        is_free = own.fixed is False and room.cap > 0
        if is_free and self.terms.within_records:
            kept, usual = self._from_records(site, room, least)
        needs_survey = self.terms.within_records and self.roles[site] == Role.SURVEY
        # Where nobody has ever set a trap, there is only a guess to spend on.
        is_known = np.isfinite(self.precedent.seasons_since_trapped[site])
        return Ladder(
            self.terms.objective,
            self.programme.standard_trap,
            least=_frozen(least),
            kept=_frozen(kept),
            usual=_frozen(usual),
            last_season=_frozen(self.last_season[site]),
            room=room if is_free and is_known and not needs_survey else None,
            trial=_frozen(self._trial(room)) if is_free and needs_survey else None,
        )

    def _room(self, site: int) -> Room:
        """A limit that the user gives takes the place of the records'."""
        terms = self.terms
        precedent = self.precedent
        is_allowed = np.isin(range(len(self.prices)), self._allowed_traps)
        periods = self._allowed_periods
        cap = self._users_cap(site)
        caps = np.full(len(self.prices), cap)
        if terms.within_records:
            if not terms.traps:
                is_allowed = precedent.has_used_trap[site]
            if not terms.periods:
                periods = np.flatnonzero(precedent.has_used_month[site]).tolist()
            if terms.cap is None and site not in self._has_own_cap:
                cap = min(cap, precedent.most_traps)
                caps = np.minimum(
                    np.where(precedent.most_of_each, precedent.most_of_each, cap), cap
                )
        # Only the prices' ratios shape a ladder, so a change of currency costs no time.
        ratios = is_allowed * self.prices / self.prices[is_allowed].min()
        return Room(
            tuple(ratios.round(9).tolist()),
            tuple(periods),
            cap,
            tuple((caps * is_allowed).tolist()),
        )

    def _users_cap(self, site: int) -> int:
        cap = self.sites[site].cap
        return MAX_PER_PERIOD if cap is None else cap

    def _traps_in(self, room: Room) -> list[int]:
        """The types allowed. First is the one to keep watch with: the standard trap, if it may."""
        preferred = [self.programme.rates.standard, *self._allowed_traps]
        return [trap for trap in dict.fromkeys(preferred) if room.prices[trap]]

    def _demanded(self, site: int, room: Room) -> np.ndarray:
        """The user's floor or fixed effort. It passes the records' limits if it must."""
        own = self.sites[site]
        if own.fixed == LAST_SEASON:
            return self.last_season[site]
        total = round(float((own.floor if own.fixed is False else own.fixed) or 0))
        periods = room.periods if total <= room.cap * len(room.periods) else self._allowed_periods
        if total > (most := self._users_cap(site) * len(periods)):
            raise InputError(
                f"“{self.programme.survey.names[site]}” is to have {total:,} trap-days, but its "
                f"cap of {self._users_cap(site):,} traps allows only {most:,} in the months chosen."
            )
        return schedules.spread(self._watching(room, total), periods, room.cap)

    def _watching(self, room: Room, trap_days: float) -> np.ndarray:
        """So many trap-days [trap], all of the type to keep watch with."""
        return trap_days * np.eye(len(self.prices))[self._traps_in(room)[0]]

    def _from_records(
        self, site: int, room: Room, least: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ladder's `kept` and `usual` schedules."""
        role = self.roles[site]
        past = self.precedent.latest if role == Role.RESPONSE else self.last_season
        traps = self._traps_in(room)
        usual = schedules.within_limits(past[site], room.periods, traps, room.cap)
        floor = least.sum()
        if floor > room.cap * len(room.periods) or not usual.any():
            return least, least
        usual = schedules.topped_up(usual, floor, traps[0], room.periods, room.cap)
        share = self.terms.keep_share if role == Role.CONTROL else 1
        return schedules.thinned(usual, max(share, floor / usual.sum())), usual

    def _trial(self, room: Room) -> np.ndarray:
        """As many trap-days as the median site had last season."""
        trap_days = self.last_season.sum(axis=(1, 2))
        typical = min(np.median(trap_days[trap_days > 0]), room.cap * len(room.periods))
        return schedules.spread(self._watching(room, round(typical)), room.periods, room.cap)


def _allows_last_season(ladder: Ladder) -> bool:
    if ladder.usual == ladder.last_season:
        return True
    if not (room := ladder.room):
        return False
    last = np.array(ladder.last_season)
    traps = np.flatnonzero(room.caps).tolist()
    is_within = np.array_equal(schedules.within_limits(last, room.periods, traps, room.cap), last)
    return is_within and last.sum() >= np.sum(ladder.kept)


def _frozen(schedule: np.ndarray) -> Plan:
    return tuple(map(tuple, schedule.tolist()))

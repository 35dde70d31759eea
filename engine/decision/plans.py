"""Named plans, what they cost, and what they aim for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from engine.forecast.past_effort import as_last_season
from engine.forecast.result import BASELINES, LAST_SEASON, NO_TRAPPING, Forecast
from engine.forecast.scenario import PLAN_FIELDS, Effort, Scenario
from engine.forecast.summaries import judged_by
from engine.model.traps import TRAPS, ByTrap, OwnTraps, check_names, find_trap, trap_key
from engine.posterior.draws import Posterior
from engine.posterior.loading import DEFAULT_POSTERIOR
from engine.support.errors import (
    InputError,
    check_choice,
    check_number,
    check_text,
    check_whole,
    is_one_line,
)

OBJECTIVES = ("total", "large", "biomass", "season_biomass", "catch_rate")
MAX_PLANS = 12


@dataclass(frozen=True)
class Plan:
    """Effort and timing under a name. Assumptions are not part of it, so plans compare fairly."""

    name: str
    fukui: Effort = 0
    minnow: Effort = 0
    shrimp: Effort = 0
    periods: Sequence[int] = Scenario.periods
    surge: float = Scenario.surge
    trigger: float = Scenario.trigger
    carried_out: float = Scenario.carried_out
    traps: Mapping[str, Effort] = Scenario.traps

    def __post_init__(self) -> None:
        check_text("A plan's name", self.name)
        checked = self.under(Scenario())
        for name in PLAN_FIELDS:
            object.__setattr__(self, name, getattr(checked, name))

    @classmethod
    def of(cls, name: str, scenario: Scenario) -> "Plan":
        """The plan in a scenario."""
        return cls(name, **{part: getattr(scenario, part) for part in PLAN_FIELDS})

    @classmethod
    def of_last_season(cls, posterior: Posterior) -> "Plan":
        """The plan that repeats the site's last real season."""
        name = f"Repeat {posterior.years[-1]} every year"
        return cls.of(name, as_last_season(posterior, Scenario()))

    def lack_in(self, posterior: Posterior) -> str:
        """Why a fit cannot forecast it, or nothing if it can."""
        try:
            for trap in self.traps:
                find_trap(trap, posterior.traps, f"The plan “{self.name}”")
        except InputError as error:
            return str(error)
        return ""

    def under(self, assumptions: Scenario) -> Scenario:
        """This plan with another scenario's assumptions."""
        return replace(assumptions, **{name: getattr(self, name) for name in PLAN_FIELDS})


@dataclass(frozen=True)
class Costs:
    """The cost of one trap-day. The defaults are relative effort, as the USGS tool assumes it.

    `traps` holds the costs of a site's own types, by name. One that is left out is assumed to cost
    as much as the type that it is like.

    >>> Costs(shrimp=20, fukui=5, minnow=5, unit="$").of(Scenario(shrimp=100, fukui=10))
    2050.0
    """

    fukui: float = 1
    minnow: float = 1
    shrimp: float = 4
    unit: str = "effort units"
    traps: Mapping[str, float] = ByTrap()

    def __post_init__(self) -> None:
        own = check_names("traps", self.traps)
        for trap in TRAPS:
            object.__setattr__(self, trap, own.pop(trap, getattr(self, trap)))
        object.__setattr__(self, "traps", ByTrap(own))
        for trap, cost in self.by_trap.items():
            check_number(f"The cost of a {trap} trap-day", cost, 0.001, 1e9)
        check_text("The cost unit", self.unit)

    @property
    def by_trap(self) -> dict[str, float]:
        return {trap: getattr(self, trap) for trap in TRAPS} | dict(self.traps)

    def for_fit(self, own: OwnTraps) -> "Costs":
        """These costs, with one for each of a fit's own trap types and for no others."""
        if not (own or self.traps):
            return self
        given = {trap_key(trap): cost for trap, cost in self.by_trap.items()}
        return replace(
            self, traps={t: given.get(trap_key(t), given[like]) for t, like in own.items()}
        )

    def per_day(self, traps: Iterable[str]) -> np.ndarray:
        """The cost of a trap-day of each of these types."""
        given = {trap_key(trap): cost for trap, cost in self.by_trap.items()}
        try:
            return np.array([given[trap_key(trap)] for trap in traps], float)
        except KeyError as error:
            raise InputError(f"The costs have none for the trap type “{error.args[0]}”.") from None

    def of(self, scenario: Scenario) -> float:
        """What a plan costs in a year with no surge. Only effort carried out is paid for."""
        days = scenario.trap_days
        return scenario.carried_out * float(self.per_day(days) @ list(days.values()))

    def of_base(self, forecast: Forecast) -> float:
        """What a forecast's plan costs in a year with no surge, with its fit's own trap types."""
        return self.for_fit(forecast.posterior.own_traps).of(forecast.scenario)

    def by_draw(self, forecast: Forecast) -> np.ndarray:
        """The mean cost a year in each draw. Only a rule's varies."""
        surges = (forecast.scenario.surge - 1) * forecast.surging.mean(axis=1)
        return self.of_base(forecast) * (1 + surges)

    def average(self, forecast: Forecast) -> float:
        """The mean cost a year over all draws and years."""
        is_rule = forecast.scenario.is_rule
        return float(self.by_draw(forecast).mean()) if is_rule else self.of_base(forecast)


@dataclass(frozen=True)
class Target:
    """A cut in a measure from its `baseline`, or else a `level` that it should not pass.

    It is for one calendar `year`, or without one for the long run. The `measure` is one of
    `OBJECTIVES`, and the `baseline` is "no-trapping" or "last-season".

    >>> as_good_as_now = Target("large", cut_percent=0, baseline="last-season")
    >>> under_10_per_100 = Target("catch_rate", level=10, year=2028)
    """

    measure: str = "large"
    cut_percent: float = 75
    level: float | None = None
    year: int | None = None
    baseline: str = NO_TRAPPING

    def __post_init__(self) -> None:
        check_choice("The target's measure", self.measure, OBJECTIVES)
        check_choice("The target's baseline", self.baseline, BASELINES)
        least = 0 if self.baseline == LAST_SEASON else 1
        check_number("The target's cut (%)", self.cut_percent, least, 100)
        if self.level is not None:
            check_number("The target's level", self.level, 0.001, 1e9)
        if self.year is not None:
            object.__setattr__(self, "year", check_whole("The target's year", self.year, 0, 9999))

    @property
    def bound(self) -> float:
        """The most that `relative` may be."""
        return 1 - self.cut_percent / 100 if self.level is None else 1

    def under(self, scenario: Scenario) -> "Target":
        """The target by which to judge plans with these assumptions: in season, under a rebound."""
        if (measure := judged_by(self.measure, scenario)) == self.measure:
            return self
        if self.level is not None:
            raise InputError(
                "With a rebound, a level for 1 April would hide the summer's crabs. Aim at "
                "in-season biomass (season_biomass) or the catch rate, or give a percentage cut."
            )
        # A season's crabs are counted in the spring that follows it.
        return replace(self, measure=measure, year=self.year and self.year - 1)

    def counted_years(self, forecast: Forecast) -> slice:
        """The columns of `by_year` that it is about."""
        years = forecast.calendar_years(self.measure).tolist()
        if self.year is None:
            return slice(forecast.scenario.burn_in, len(years))
        if self.year not in years:
            raise InputError(
                f"The target's year must be from {years[0]} to {years[-1]}, not {self.year}."
            )
        return slice(years.index(self.year), years.index(self.year) + 1)

    def values(self, forecast: Forecast) -> np.ndarray:
        """The measure in its year, or in the long run: [draw]."""
        counted = forecast.by_year(self.measure)[:, self.counted_years(forecast)]
        return counted.mean(axis=1, dtype=float)

    def relative(self, forecast: Forecast) -> np.ndarray:
        """The measure over its level, or over the baseline's: [draw]."""
        return self._over(self.values, forecast)

    def chance(self, forecast: Forecast) -> float:
        """The share of draws that meet the target."""
        return float(np.mean(self.relative(forecast) <= self.bound))

    def typical_year(self, forecast: Forecast) -> int | None:
        """The first year, from 1, in which most draws are within the bound, if it is likely met."""
        met = self._over(lambda f: f.by_year(self.measure).astype(float), forecast) <= self.bound
        years = np.flatnonzero(met.mean(axis=0) >= 0.5)
        return int(years[0]) + 1 if years.size and self.chance(forecast) >= 0.5 else None

    def _over(self, measure: Callable[[Forecast], np.ndarray], forecast: Forecast) -> np.ndarray:
        values = measure(forecast)
        if self.level is not None:
            return values / self.level
        before = measure(forecast.baseline(self.baseline))
        # Where the baseline has no crabs there is nothing to cut, but none is as good as none.
        matched = (values == 0) & (self.cut_percent == 0)
        return np.divide(values, before, out=np.where(matched, 1, np.inf), where=before > 0)


@dataclass(frozen=True)
class PlanSet:
    """All that a saved file or a link holds: the current scenario, and the pinned plans.

    Unless `fit_is_chosen`, the posterior is only the default, and advice comes from another fit.
    """

    posterior: str = DEFAULT_POSTERIOR
    fingerprint: str = ""
    scenario: Scenario = field(default_factory=Scenario)
    pinned: tuple[Plan, ...] = ()
    costs: Costs = Costs()
    target: Target = Target()
    fit_is_chosen: bool = True

    def __post_init__(self) -> None:
        if not all(
            isinstance(t, str) and is_one_line(t) for t in (self.posterior, self.fingerprint)
        ):
            raise InputError("posterior and fingerprint must be text.")
        if not isinstance(self.fit_is_chosen, bool):
            raise InputError("fit_is_chosen must be true or false.")
        if len(self.pinned) > MAX_PLANS:
            raise InputError(f"At most {MAX_PLANS} plans can be pinned.")
        names = [plan.name for plan in self.pinned]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two plans cannot both be named “{repeated[0]}”.")

    @property
    def as_judged(self) -> "PlanSet":
        """These plans, with their target as it applies under their assumptions."""
        return replace(self, target=self.target.under(self.scenario))

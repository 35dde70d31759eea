"""Named plans, what they cost, and what they aim for."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from engine.errors import InputError, check_choice, check_number
from engine.forecast.result import Forecast
from engine.forecast.scenario import PLAN_FIELDS, Effort, Scenario
from engine.model.grid import TRAPS
from engine.posterior.loading import DEFAULT_POSTERIOR

OBJECTIVES = ("total", "large", "biomass", "season_biomass")
MOST_PLANS = 12
MOST_CHARACTERS = 80


def check_text(name: str, text: Any) -> None:
    """Refuse what cannot be shown as one short line in every page and document."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{name} must be some text.")
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"{name} may have {MOST_CHARACTERS} characters, not {len(text):,}.")
    if any(unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" for c in text):
        raise InputError(f"{name} may not hold line breaks or control characters.")


@dataclass(frozen=True)
class Plan:
    """Effort and timing under a name. Assumptions are not part of it, so plans compare fairly."""

    name: str
    fukui: Effort = 0
    minnow: Effort = 0
    shrimp: Effort = 0
    periods: Sequence[int] = Scenario.periods

    def __post_init__(self) -> None:
        check_text("A plan's name", self.name)
        checked = self.under(Scenario())
        for name in PLAN_FIELDS:
            object.__setattr__(self, name, getattr(checked, name))

    @classmethod
    def of(cls, name: str, scenario: Scenario) -> "Plan":
        """The plan in a scenario."""
        return cls(name, *(getattr(scenario, part) for part in PLAN_FIELDS))

    def under(self, assumptions: Scenario) -> Scenario:
        """This plan with another scenario's assumptions."""
        return replace(assumptions, **{name: getattr(self, name) for name in PLAN_FIELDS})


@dataclass(frozen=True)
class Costs:
    """The cost of one trap-day. The defaults are relative effort, as the USGS tool assumes it."""

    fukui: float = 1
    minnow: float = 1
    shrimp: float = 4
    unit: str = "effort units"

    def __post_init__(self) -> None:
        for trap in TRAPS:
            check_number(f"The cost of a {trap} trap-day", getattr(self, trap), 0.001, 1e9)
        check_text("The cost unit", self.unit)

    @property
    def by_trap(self) -> np.ndarray:
        return np.array([getattr(self, trap) for trap in TRAPS], float)

    def of(self, scenario: Scenario) -> float:
        """What a plan costs each year."""
        return float(self.by_trap @ list(scenario.trap_days.values()))


@dataclass(frozen=True)
class Target:
    """A cut in a measure, from what it would be with no trapping."""

    measure: str = "large"
    cut_percent: float = 75

    def __post_init__(self) -> None:
        check_choice("The target's measure", self.measure, OBJECTIVES)
        check_number("The target's cut (%)", self.cut_percent, 1, 100)

    @property
    def share_left(self) -> float:
        return 1 - self.cut_percent / 100

    def chance(self, forecast: Forecast) -> float:
        """The share of draws whose long-run figure meets the target."""
        both = (f.long_run(self.measure) for f in (forecast, forecast.no_trapping))
        return float(self._met(*both).mean())

    def typical_year(self, forecast: Forecast) -> int | None:
        """The first year in which most draws meet it, if most do in the long run."""
        both = (f.by_year(self.measure) for f in (forecast, forecast.no_trapping))
        years = np.flatnonzero(self._met(*both).mean(axis=0) >= 0.5)
        return int(years[0]) + 1 if years.size and self.chance(forecast) >= 0.5 else None

    def _met(self, values: np.ndarray, untrapped: np.ndarray) -> np.ndarray:
        return (values <= self.share_left * untrapped) & (untrapped > 0)


@dataclass(frozen=True)
class PlanSet:
    """All that a saved file or a link holds: the current scenario, and the pinned plans."""

    posterior: str = DEFAULT_POSTERIOR
    fingerprint: str = ""
    scenario: Scenario = field(default_factory=Scenario)
    pinned: tuple[Plan, ...] = ()
    costs: Costs = Costs()
    target: Target = Target()

    def __post_init__(self) -> None:
        if not (isinstance(self.posterior, str) and isinstance(self.fingerprint, str)):
            raise InputError("posterior and fingerprint must be text.")
        if len(self.pinned) > MOST_PLANS:
            raise InputError(f"At most {MOST_PLANS} plans can be pinned.")
        names = [plan.name for plan in self.pinned]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two plans cannot both be named “{repeated[0]}”.")

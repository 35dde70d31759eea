"""A trapping plan, with the assumptions under which it is forecast."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from engine.errors import InputError, check_choice, check_number, check_whole
from engine.model.conditions import RECRUITMENTS
from engine.model.grid import EDGES_MM, PERIODS
from engine.model.traps import TRAPS

STARTS = ("latest", "first")
RULE_FIELDS = ("surge", "trigger", "carried_out")
PLAN_FIELDS = (*TRAPS, "periods", *RULE_FIELDS)
MOST_TRAP_DAYS = 1_000_000
MOST_YEARS = 100
MOST_DRAWS = 10_000

Effort = float | Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What is trapped and when, and what is assumed. An impossible value raises `InputError`.

    Each trap type's effort is its trap-days a year, spread evenly over `periods`, or a schedule
    of trap-days for each of the 15 half-months from 1 April (period 0) to 15 November.

    With a `surge` above 1 the plan is a rule: a season has `surge` times the effort if the last
    one caught more than `trigger` crabs per 100 trap-days. docs/reference.md lists every field.

    >>> Scenario(shrimp=560, periods=range(8)).schedule[0].tolist()
    [0.0, 0.0, 70.0]
    """

    fukui: Effort = 0
    minnow: Effort = 0
    shrimp: Effort = 0
    periods: Sequence[int] = tuple(range(PERIODS - 1))
    years: int = 25
    burn_in: int = 5
    draws: int = 1000
    seed: int = 0
    start: str = "latest"
    recruitment: str = "fitted"
    recruitment_multiplier: float = 1
    small_below_mm: float = 50
    large_from_mm: float = 60
    mass_coefficient: float = 0.000331  # grams = coefficient · width^exponent
    mass_exponent: float = 2.891
    surge: float = 1
    trigger: float = 0
    carried_out: float = 1  # the share of the planned effort
    standard_trap: str = "shrimp"
    recruitment_trend: float = 0  # percent a year
    boom_chance: float = 0
    boom_multiplier: float = 5
    crowding_multiplier: float = 1

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {trap: _effort(trap, getattr(self, trap)) for trap in TRAPS}
        checked["periods"] = check_periods(self.periods)
        for name, (low, high) in _WHOLE.items():
            checked[name] = check_whole(name, getattr(self, name), low, high)
        for name, limits in _REAL.items():
            checked[name] = check_number(name, getattr(self, name), *limits)
        check_choice("start", self.start, STARTS)
        check_choice("recruitment", self.recruitment, RECRUITMENTS)
        check_choice("standard_trap", self.standard_trap, TRAPS)
        for name, value in checked.items():  # in one form, so that equal plans hash alike
            object.__setattr__(self, name, value)
        if self.burn_in >= self.years:
            raise InputError(f"burn_in ({self.burn_in}) must be less than years ({self.years}).")
        if not self.periods and any(isinstance(checked[t], float) and checked[t] for t in TRAPS):
            raise InputError("periods is empty: choose at least one period to trap in.")

    @property
    def schedule(self) -> np.ndarray:
        """Trap-days planned, by period and trap type (Fukui, minnow, shrimp), with no surge."""
        evenly = np.bincount(np.array(self.periods, int), minlength=PERIODS) / (
            len(self.periods) or 1
        )
        efforts = (getattr(self, trap) for trap in TRAPS)
        return np.stack([e * evenly if isinstance(e, float) else e for e in efforts], axis=1)

    @property
    def trap_days(self) -> dict[str, float]:
        """Trap-days a year planned of each type, with no surge."""
        return {trap: float(np.sum(getattr(self, trap))) for trap in TRAPS}

    @property
    def is_rule(self) -> bool:
        """Whether its effort responds to the catch."""
        return self.surge > 1 and self.carried_out > 0 and any(self.trap_days.values())

    def traps_like(self, other: "Scenario") -> bool:
        """Whether both set the same traps at the same times, however they were written."""
        rules = [(s.surge, s.trigger) if s.is_rule else None for s in (self, other)]
        done = [s.carried_out * s.schedule for s in (self, other)]
        return rules[0] == rules[1] and np.array_equal(done[0], done[1])

    @property
    def assumptions(self) -> tuple[Any, ...]:
        """All but the plan. Scenarios that share these meet the same future."""
        return tuple(value for name, value in vars(self).items() if name not in PLAN_FIELDS)

    def with_effort(self, **effort: Any) -> "Scenario":
        """The same assumptions with only this effort; with none given, no trapping."""
        none = {name: getattr(Scenario, name) for name in (*TRAPS, *RULE_FIELDS)}
        return replace(self, **none | effort)

    def with_trap_days(self, trap: str, trap_days: float) -> "Scenario":
        """The same plan with this much of one trap type. A schedule keeps its timing."""
        now = getattr(self, trap)
        effort: dict[str, Any] = {trap: _effort(trap, trap_days)}
        if isinstance(now, tuple) and sum(now) and trap_days:
            effort[trap] = np.multiply(now, trap_days / sum(now))
        return replace(self, **effort)

    def to_dict(self) -> dict[str, Any]:
        """The fields, such that `Scenario(**fields)` is this scenario again."""
        return asdict(self)


_WHOLE = {
    "years": (1, MOST_YEARS),
    "burn_in": (0, MOST_YEARS),
    "draws": (1, MOST_DRAWS),
    "seed": (0, 2**32 - 1),
}
_REAL = {
    "recruitment_multiplier": (0, 100),
    "small_below_mm": (0, EDGES_MM[-1]),
    "large_from_mm": (0, EDGES_MM[-1]),
    "mass_coefficient": (1e-9, 1),
    "mass_exponent": (1, 4),
    "surge": (1, 20),
    "trigger": (0, 1e6),
    "carried_out": (0, 1),
    "recruitment_trend": (-50, 50),
    "boom_chance": (0, 1),
    "boom_multiplier": (1, 100),
    "crowding_multiplier": (0, 100),
}


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | dict)


def check_periods(periods: Any) -> tuple[int, ...]:
    """Period numbers, in order and once each."""
    if not _is_list(periods):
        raise InputError(f"periods must be a list of numbers from 0 to 14, not {periods!r:.40}.")
    return tuple(sorted({check_whole("Each of periods", p, 0, PERIODS - 1) for p in periods}))


def _effort(trap: str, effort: Any) -> float | tuple[float, ...]:
    name = f"{trap} effort (trap-days)"
    if not _is_list(effort):
        return check_number(name, effort, 0, MOST_TRAP_DAYS)
    schedule = tuple(check_number(name, days, 0, MOST_TRAP_DAYS) for days in effort)
    if len(schedule) != PERIODS:
        raise InputError(f"A {trap} schedule needs {PERIODS} periods, not {len(schedule)}.")
    check_number(name, sum(schedule), 0, MOST_TRAP_DAYS)
    return schedule

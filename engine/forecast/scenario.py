"""A trapping plan, with the assumptions under which it is forecast."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from engine.model.conditions import RECRUITMENTS
from engine.model.grid import EDGES_MM, PERIODS
from engine.model.traps import TRAPS, ByTrap, check_names, find_trap, trap_key
from engine.posterior.derived import offered_traps
from engine.posterior.draws import Posterior
from engine.support.errors import InputError, check_choice, check_number, check_text, check_whole

STARTS = ("latest", "first")
RULE_FIELDS = ("surge", "trigger", "carried_out")
PLAN_FIELDS = (*TRAPS, "traps", "periods", *RULE_FIELDS)
MAX_TRAP_DAYS = 1_000_000
MAX_YEARS = 100
MAX_DRAWS = 10_000

Effort = float | Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What is trapped and when, and what is assumed. An impossible value raises `InputError`.

    Each trap type's effort is its trap-days a year, spread evenly over `periods`, or a schedule
    of trap-days for each of the 15 half-months from 1 April (period 0) to 15 November. `traps`
    gives the effort of a site's own types by name, such as {"RUSSELL": 200}.

    With a `surge` above 1 the plan is a rule: a season has `surge` times the effort if the last
    one caught more than `trigger` crabs per 100 trap-days. docs/reference.md lists every field.

    >>> Scenario(shrimp=560, periods=range(8)).schedule[0].tolist()
    [0.0, 0.0, 70.0]
    """

    fukui: Effort = 0
    minnow: Effort = 0
    shrimp: Effort = 0
    traps: Mapping[str, Effort] = ByTrap()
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
    rebound: float = 1  # times as many recruits survive with no large crabs
    local_recruits: float = 0  # the share that the site's own crabs produce

    def __post_init__(self) -> None:
        given = {trap: getattr(self, trap) for trap in TRAPS} | check_names("traps", self.traps)
        efforts = {trap: _effort(trap, effort) for trap, effort in given.items()}
        checked: dict[str, Any] = {trap: efforts.pop(trap) for trap in TRAPS}
        checked["traps"] = ByTrap({trap: e for trap, e in efforts.items() if np.any(e)})
        checked["periods"] = check_periods(self.periods)
        for name, (low, high) in _WHOLE.items():
            checked[name] = check_whole(name, getattr(self, name), low, high)
        for name, limits in _REAL.items():
            checked[name] = check_number(name, getattr(self, name), *limits)
        check_choice("start", self.start, STARTS)
        check_choice("recruitment", self.recruitment, RECRUITMENTS)
        check_text("standard_trap", self.standard_trap)
        for name, value in checked.items():  # in one form, so that equal plans hash alike
            object.__setattr__(self, name, value)
        if self.burn_in >= self.years:
            raise InputError(f"burn_in ({self.burn_in}) must be less than years ({self.years}).")
        if not self.periods and any(isinstance(e, float) and e for e in self.efforts.values()):
            raise InputError("periods is empty: choose at least one period to trap in.")

    @property
    def efforts(self) -> dict[str, Effort]:
        """The effort of Fukui, minnow and shrimp traps, and then of any others that it sets."""
        return {trap: getattr(self, trap) for trap in TRAPS} | dict(self.traps)

    @property
    def schedule(self) -> np.ndarray:
        """Trap-days planned, by period and trap type (as in `trap_days`), with no surge."""
        is_trapped = np.bincount(np.array(self.periods, int), minlength=PERIODS)
        evenly = is_trapped / (len(self.periods) or 1)
        efforts = self.efforts.values()
        return np.stack([e * evenly if isinstance(e, float) else e for e in efforts], axis=1)

    def schedule_for(self, traps: Sequence[str]) -> np.ndarray:
        """The `schedule`, with a column for each of a fit's trap types: [period, trap]."""
        schedule = np.zeros((PERIODS, len(traps)))
        own = (find_trap(t, traps) for t in self.traps)
        schedule[:, [*range(len(TRAPS)), *map(traps.index, own)]] = self.schedule
        return schedule

    @property
    def trap_days(self) -> dict[str, float]:
        """Trap-days a year planned of each type, with no surge."""
        return {trap: float(np.sum(effort)) for trap, effort in self.efforts.items()}

    def for_fit(self, posterior: Posterior) -> "Scenario":
        """This scenario, with its trap types as a fit spells them.

        It raises `InputError` if the fit lacks one. Where a site has its own gear and never sets
        the usual standard trap, its own stands in.
        """
        if not (self.traps or posterior.own_traps) and self.standard_trap in TRAPS:
            return self
        standard = find_trap(self.standard_trap, posterior.traps, "standard_trap")
        offered = offered_traps(posterior)
        if standard == Scenario.standard_trap and standard not in offered:
            standard = next(trap for trap in (*posterior.own_traps, *TRAPS) if trap in offered)
        own = {find_trap(trap, posterior.traps): effort for trap, effort in self.traps.items()}
        return replace(self, traps=own, standard_trap=standard)

    @property
    def is_rule(self) -> bool:
        """Whether its effort responds to the catch."""
        return self.surge > 1 and self.carried_out > 0 and any(self.trap_days.values())

    @property
    def has_rebound(self) -> bool:
        return self.rebound > 1

    @property
    def has_feedback(self) -> bool:
        """Whether recruits depend on the site's own adults, either way."""
        return self.has_rebound or self.local_recruits > 0

    def traps_like(self, other: "Scenario") -> bool:
        """Whether both set the same traps at the same times, however they were written."""

        def rule(scenario: Scenario) -> tuple[float, float] | None:
            return (scenario.surge, scenario.trigger) if scenario.is_rule else None

        return (
            rule(self) == rule(other)
            and list(map(trap_key, self.traps)) == list(map(trap_key, other.traps))
            and np.array_equal(self.carried_out * self.schedule, other.carried_out * other.schedule)
        )

    @property
    def assumptions(self) -> tuple[Any, ...]:
        """The values of every field but the plan's. Scenarios that share them meet one future."""
        return tuple(value for name, value in vars(self).items() if name not in PLAN_FIELDS)

    def with_effort(self, **effort: Any) -> "Scenario":
        """The same assumptions with only this effort; with none given, no trapping."""
        none = {name: getattr(Scenario, name) for name in (*TRAPS, "traps", *RULE_FIELDS)}
        return replace(self, **none | effort)

    def with_trap_days(self, trap: str, trap_days: float) -> "Scenario":
        """The same plan with this much of one trap type. A schedule keeps its timing."""
        now = self.efforts.get(trap)
        effort = _effort(trap, trap_days)
        if isinstance(now, tuple) and sum(now) and trap_days:
            effort = tuple(np.multiply(now, trap_days / sum(now)))
        return replace(self, traps={**self.traps, trap: effort})

    def all_in(self, trap: str) -> "Scenario":
        """The same plan with all its effort moved to one trap type."""
        is_even = all(isinstance(effort, float) for effort in self.efforts.values())
        days = sum(self.trap_days.values()) if is_even else self.schedule.sum(axis=1)
        return replace(self, traps=dict.fromkeys(TRAPS, 0) | {trap: days})

    def to_dict(self) -> dict[str, Any]:
        """The fields, such that `Scenario(**fields)` is this scenario again."""
        return asdict(self) | {"traps": dict(self.traps)}


_WHOLE = {
    "years": (1, MAX_YEARS),
    "burn_in": (0, MAX_YEARS),
    "draws": (1, MAX_DRAWS),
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
    "rebound": (1, 100),
    "local_recruits": (0, 1),
}


def as_effort(schedule: np.ndarray, traps: Sequence[str]) -> dict[str, Any]:
    """A scenario's fields for a schedule [period, trap] of these trap types."""
    return {
        "traps": {trap: days for trap, days in zip(traps, schedule.T, strict=True) if days.any()}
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
        return check_number(name, effort, 0, MAX_TRAP_DAYS)
    schedule = tuple(check_number(name, days, 0, MAX_TRAP_DAYS) for days in effort)
    if len(schedule) != PERIODS:
        raise InputError(f"A {trap} schedule needs {PERIODS} periods, not {len(schedule)}.")
    check_number(name, sum(schedule), 0, MAX_TRAP_DAYS)
    return schedule

"""Optimising a schedule of trap-days [period, trap] within limits, and making it whole traps.

`prices` are the costs of a trap-day of each type.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.forecast.scenario import MAX_TRAP_DAYS, Scenario, check_periods
from engine.model.grid import PERIODS
from engine.model.traps import TRAPS, find_trap
from engine.posterior.derived import most_effort
from engine.posterior.draws import Posterior
from engine.support.errors import InputError, check_whole

MAX_PER_PERIOD = MAX_TRAP_DAYS // PERIODS


@dataclass(frozen=True)
class Limits:
    """The box and cap constraints on a schedule: what a crew can do in a half-month.

    That is `cap` trap-days in all, and `trap_caps` of each type. `known` is the fit's list of trap
    types, which `trap_caps` and every schedule follow.
    """

    traps: Sequence[str] = TRAPS
    periods: Sequence[int] = Scenario.periods
    cap: int = MAX_PER_PERIOD
    trap_caps: Sequence[int] = ()  # no caps
    known: Sequence[str] = TRAPS

    def __post_init__(self) -> None:
        traps = tuple(find_trap(trap, self.known, "The search") for trap in self.traps)
        caps = tuple(
            check_whole(f"The most {trap} trap-days a half-month", most, 0, MAX_PER_PERIOD)
            for trap, most in zip(
                self.known, self.trap_caps or [MAX_PER_PERIOD] * len(self.known), strict=True
            )
        )
        check_whole("The cap per half-month", self.cap, 1, MAX_PER_PERIOD)
        checked = {"traps": traps, "periods": check_periods(self.periods), "trap_caps": caps}
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if not self.allowed.any():
            raise InputError("Allow at least one trap type and one month.")

    @cached_property
    def most(self) -> np.ndarray:
        """The most trap-days in each cell: [period, trap]."""
        by_trap = np.isin(self.known, self.traps) * np.minimum(self.trap_caps, self.cap)
        return np.outer(np.isin(range(PERIODS), self.periods), by_trap)

    @property
    def allowed(self) -> np.ndarray:
        """Whether traps may be set in each cell: [period, trap]."""
        return self.most > 0

    @property
    def usable_traps(self) -> list[str]:
        return [trap for trap, cells in zip(self.known, self.allowed.T, strict=True) if cells.any()]

    def most_spent(self, prices: np.ndarray) -> float:
        """An upper bound on the cost of any plan within the limits."""
        dearest = (self.allowed * prices).max(axis=1)
        return float(np.minimum(self.most @ prices, self.cap * dearest).sum())

    def cut_back(self, schedule: np.ndarray) -> np.ndarray:
        """The schedule, lowered wherever it passes a cap."""
        schedule = np.minimum(schedule, self.most)
        return schedule * self.cap / np.maximum(schedule.sum(axis=1, keepdims=True), self.cap)


def busiest_half_months(posterior: Posterior) -> tuple[int, ...] | None:
    """The most trap-days of each type in any half-month of the records, if the fit holds them."""
    if (most := most_effort(posterior)) is None:
        return None
    return tuple(np.ceil(most[1] - 1e-9).clip(0, MAX_PER_PERIOD).astype(int).tolist())


def within_the_records(posterior: Posterior) -> tuple[int, ...]:
    """The caps of `busiest_half_months`. It raises `InputError` if the fit does not hold them."""
    if (caps := busiest_half_months(posterior)) is None:
        raise InputError(
            f"{posterior.name} does not hold the effort in its records to keep within."
        )
    return caps


class Solution(NamedTuple):
    """A solver's best schedule, and whether it settled there."""

    schedule: np.ndarray
    value: float
    converged: bool


def spread(where: np.ndarray, budget: float, prices: np.ndarray, limits: Limits) -> np.ndarray:
    """The budget in equal shares over the cells `where`, cut back to the caps."""
    return limits.cut_back(where * budget / where.sum() / prices)


def pile(periods: Iterable[int], budget: float, prices: np.ndarray, limits: Limits) -> np.ndarray:
    """The budget on the limits' one trap type, filling each of the periods in turn to its cap."""
    schedule = np.zeros(limits.most.shape)
    trap = limits.known.index(limits.usable_traps[0])
    for period in periods:
        left = budget / prices[trap] - schedule.sum()
        schedule[period, trap] = np.clip(left, 0, limits.most[period, trap])
    return schedule


def improve(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    budget: float,
    prices: np.ndarray,
    limits: Limits,
    steps: int,
) -> Solution:
    """A local optimum near `start`, by SLSQP. It need not spend the whole budget.

    If the solver stops for any reason but success, it starts once more from the best it has seen.
    """
    from scipy import optimize  # slow to import, and the page opens without it

    cells = np.nonzero(limits.allowed)
    period, trap = cells
    days = min(budget, limits.most_spent(prices)) / prices[trap]  # of the whole budget
    by_period = (period == np.unique(period)[:, None]) * days / limits.cap
    can_bind = limits.most.sum(axis=1)[np.unique(period)] > limits.cap
    rows = np.vstack([np.ones(len(days)), by_period[can_bind & (by_period.max(axis=1) > 1)]])
    best = Solution(start, objective(start)[0], converged=False)

    def scaled(shares: np.ndarray, scale: float) -> tuple[float, np.ndarray]:
        nonlocal best
        schedule = np.zeros(start.shape)
        schedule[cells] = shares.clip(0) * days / max(shares.clip(0).sum(), 1)
        schedule = limits.cut_back(schedule)
        value, gradient = objective(schedule)
        if value < best.value:
            best = Solution(schedule, value, converged=False)
        return value / scale, gradient[cells] * days / scale

    for _ in range(2):
        # SLSQP's first step assumes a curvature of 1, so scale by the gradient's range.
        scale = np.ptp(np.append(objective(best.schedule)[1][cells] * days, 0)) or 1
        found = optimize.minimize(
            scaled,
            best.schedule[cells] / days,
            args=(scale,),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(0, np.minimum(limits.most[cells] / days, 1)),
            constraints=optimize.LinearConstraint(rows, ub=1),
            options={"maxiter": steps, "ftol": 1e-4},
        )
        if found.success:
            break
    return best._replace(converged=bool(found.success))


def round_to_whole_traps(
    schedule: np.ndarray, budget: float, prices: np.ndarray, limits: Limits
) -> np.ndarray:
    """The schedule in whole traps, by the largest remainders that the budget and caps allow."""
    whole = np.floor(schedule + 1e-6)
    remainders = schedule - whole
    for cell in np.argsort(-remainders.round(9), axis=None, kind="stable"):
        period, trap = divmod(cell, len(prices))
        affordable = (whole @ prices).sum() + prices[trap] <= budget
        if remainders[period, trap] > 1e-3 and affordable and whole[period].sum() < limits.cap:
            whole[period, trap] += 1
    return whole

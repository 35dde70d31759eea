"""Optimising a schedule of trap-days [period, trap], and making it whole traps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import optimize

from engine.decision.plans import Costs
from engine.errors import InputError, check_choice, check_whole
from engine.forecast.forecaster import Forecaster, size_weights
from engine.forecast.kernel.gradient import smooth_outcome
from engine.forecast.kernel.lanes import WIDTH, empty_blocks, from_blocks
from engine.forecast.kernel.running import share_out
from engine.forecast.result import SPRING
from engine.forecast.scenario import MOST_TRAP_DAYS, Scenario, check_periods
from engine.model.grid import PERIODS, TRAPS

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]  # a schedule's value and gradient

MOST_PER_PERIOD = MOST_TRAP_DAYS // PERIODS


@dataclass(frozen=True)
class Limits:
    """What a crew can do. `cap` is trap-days of all types in one half-month."""

    traps: Sequence[str] = TRAPS
    periods: Sequence[int] = Scenario.periods
    cap: int = MOST_PER_PERIOD

    def __post_init__(self) -> None:
        for trap in self.traps:
            check_choice("A trap type", trap, TRAPS)
        if not (self.traps and check_periods(self.periods)):
            raise InputError("Allow at least one trap type and one month.")
        check_whole("The cap per half-month", self.cap, 1, MOST_PER_PERIOD)

    @cached_property
    def allowed(self) -> np.ndarray:
        """[period, trap]."""
        return np.outer(np.isin(range(PERIODS), self.periods), np.isin(TRAPS, self.traps))


def smooth_outcomes(
    forecaster: Forecaster, scenario: Scenario, measure: str, schedule: np.ndarray, draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """The first draws' smooth long-run measure [draw], and its gradient [period, trap, draw]."""
    weights = size_weights(scenario) / np.float32(scenario.years - scenario.burn_in)
    none = np.zeros_like(weights[0])
    by_time = (
        (weights[SPRING.index(measure)], none)
        if measure in SPRING
        else (none, weights[-1] / PERIODS)
    )
    draws = min(draws, scenario.draws)
    blocks = -(-draws // WIDTH)
    outputs = empty_blocks(blocks), empty_blocks(blocks, *schedule.shape)
    plan = np.array(schedule, np.float32, order="C"), scenario.recruitment_multiplier
    inputs = *forecaster.inputs(scenario), *plan, *by_time, scenario.burn_in
    share_out(partial(smooth_outcome, *inputs, *outputs), blocks, forecaster.threads)
    outcomes, gradients = (from_blocks(output, draws).astype(float) for output in outputs)
    return outcomes, gradients


def spread(where: np.ndarray, budget: float, costs: Costs, limits: Limits) -> np.ndarray:
    """The budget in equal shares over the cells `where`, cut back to the cap."""
    schedule = where * budget / where.sum() / costs.by_trap
    return within_cap(schedule, limits)


def within_cap(schedule: np.ndarray, limits: Limits) -> np.ndarray:
    """The schedule, scaled down in any period that passes the cap."""
    return schedule * limits.cap / np.maximum(schedule.sum(axis=1, keepdims=True), limits.cap)


def improve(
    objective: Objective, start: np.ndarray, budget: float, costs: Costs, limits: Limits, steps: int
) -> np.ndarray:
    """A local optimum near `start`, by SLSQP. It need not spend the whole budget."""
    period, trap = cells = np.nonzero(limits.allowed)
    budget = min(budget, costs.by_trap[trap].max() * limits.cap * len(set(period)))
    days = budget / costs.by_trap[trap]  # the variables are shares of the budget

    def schedule(shares: np.ndarray) -> np.ndarray:
        full = np.zeros(limits.allowed.shape)
        full[cells] = shares.clip(0) * days / max(shares.clip(0).sum(), 1)
        return within_cap(full, limits)

    # SLSQP's first step assumes a curvature of 1, so scale by how much the slopes differ.
    scale = np.ptp(np.append(objective(start)[1][cells] * days, 0)) or 1

    def scaled(shares: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(schedule(shares))
        return value / scale, gradient[cells] * days / scale

    by_period = (period == np.unique(period)[:, None]) * days / limits.cap
    rows = np.vstack([np.ones(len(days)), by_period[by_period.max(axis=1) > 1]])
    found = optimize.minimize(
        scaled,
        start[cells] / days,
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(rows, ub=1),
        options={"maxiter": steps, "ftol": 2e-5},
    )
    return schedule(found.x)


def whole_traps(schedule: np.ndarray, budget: float, costs: Costs, limits: Limits) -> np.ndarray:
    """Round down, then round up the largest remainders that the budget and the cap allow."""
    whole = np.floor(schedule + 1e-6)
    remainders = schedule - whole
    for cell in np.argsort(-remainders.round(9), axis=None, kind="stable"):
        period, trap = divmod(cell, len(TRAPS))
        affordable = (whole @ costs.by_trap).sum() + costs.by_trap[trap] <= budget
        if remainders[period, trap] > 1e-3 and affordable and whole[period].sum() < limits.cap:
            whole[period, trap] += 1
    return whole

"""The field model's log-likelihood, with its gradient by reverse-mode differentiation.

It is a removal (depletion) model. Crabs arrive in Poisson numbers, and each grows, dies and is
caught on its own. Every catch is then Poisson around its expected value, whatever was caught
before, so only expected values need be carried forward. A half-month's catch is shared among its
cells in proportion to their hazards:

    expected[cell] = N · (1 − exp(−q·h)) · h_cell / h        h = Σ h_cell

`distributions` then adds overdispersion. `_forward_pass` takes the steps of `engine.model.year`,
`_observation_model` scores each cell, and `_backward_pass` takes the steps' adjoints in reverse.
`x` holds the parameters and `grad` the gradient by them, and `d_y` is the derivative by any other
y.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiling.running import inlined, inlined_early
from engine.compiling.sizes import PADDED, Sizes, as_sizes, every_size, new_table, total
from engine.compiling.vectors import decay
from engine.fit.field import distributions, rates
from engine.fit.field.observations import Observations
from engine.fit.field.parameter_vector import AT, ParameterVector
from engine.fit.field.rates import Growth
from engine.model import year
from engine.model.grid import PERIODS, RECRUIT_PERIOD


class _VitalRates(NamedTuple):
    growth: Growth
    hazards: Sizes  # [trap]
    recruit_shares: Sizes
    survival: Sizes


class _Trajectory(NamedTuple):
    """The forward pass's states, each [season, period, size]. The last two need traps set."""

    present: np.ndarray  # before each catch, and last entering the winter
    unremoved: np.ndarray
    left: np.ndarray
    grown: np.ndarray
    hazard: np.ndarray
    escape: np.ndarray


class _CellGradient(NamedTuple):
    """The gradient of the cells' log-likelihood by what they see, before any backward pass."""

    caught: Sizes  # [season, period]
    hazard: Sizes  # [season, period]: of all its traps
    hazards: Sizes  # [trap]


class Fitted(NamedTuple):
    """The fitted values at one set of parameters. Sizes are padded."""

    growth: Growth
    present: np.ndarray  # [season, period, size]: before each catch, and last entering the winter
    expected: np.ndarray  # [cell, size]
    log_likelihoods: np.ndarray  # [cell]


@inlined_early
def log_likelihood(
    x: ParameterVector, held: Growth, data: Observations, grad: ParameterVector
) -> tuple[float, Fitted]:
    """The log-likelihood and the fitted values. Its gradient is added to `grad`.

    The growth kernels are those `held`, unless that is empty.
    """
    growth = held if len(held.means) else rates.growth(x)
    hazards = as_sizes(new_table(len(data.is_bell)))
    base, small = rates.summer_hazards(x)
    for trap in range(len(hazards)):
        hazards[trap] = rates.trap_hazard(x, trap, data.is_bell[trap])[0]
    vital = _VitalRates(growth, hazards, rates.recruit_shares(x), decay(base + small))
    trajectory = _forward_pass(x, vital, data)
    value, expected, log_likelihoods, d_cells = _observation_model(x, vital, data, trajectory, grad)
    d_grown = _backward_pass(x, vital, data, trajectory, d_cells, grad)
    if not len(held.means):
        rates.growth_adjoint(x, growth, trajectory.left, d_grown, grad)
    return value, Fitted(growth, trajectory.present, expected, log_likelihoods)


@inlined
def _forward_pass(x: ParameterVector, vital: _VitalRates, data: Observations) -> _Trajectory:
    """Project the crabs through every season.

    A study's season holds only its marked crabs, and its catch is released.
    """
    seasons = len(data.effort)
    kernels = as_sizes(vital.growth.by_source)
    table = new_table(6, seasons, PERIODS + 1)
    trajectory = _Trajectory(table[0], table[1], table[2], table[3], table[4], table[5])
    crabs = rates.first_spring(x)
    for season in range(seasons):
        is_year = season < data.years
        for period in range(PERIODS):
            now = season, period
            if is_year and period == RECRUIT_PERIOD:
                crabs = year.recruit(crabs, math.exp(x.recruits[season]), vital.recruit_shares)
            as_sizes(trajectory.present)[now] = crabs
            if data.swing[now] >= 0:
                hazard = every_size(0)
                for trap in range(len(vital.hazards)):
                    hazard += data.effort[season, period, trap] * vital.hazards[trap]
                hazard = hazard * math.exp(x.log_catchability[now])
                escape = decay(hazard)
                as_sizes(trajectory.hazard)[now] = hazard
                as_sizes(trajectory.escape)[now] = escape
                if is_year:
                    crabs, _ = year.catch(crabs, escape)
            if not is_year:
                crabs += as_sizes(data.marked)[now]
            if data.removed[now]:
                as_sizes(trajectory.unremoved)[now] = crabs
                crabs = year.remove(crabs, data.removed[now], as_sizes(data.removed_sizes)[now])
            as_sizes(trajectory.left)[now] = crabs
            crabs = year.grow(crabs, kernels, period)
            as_sizes(trajectory.grown)[now] = crabs
            if period < PERIODS - 1:
                crabs = year.survive(crabs, vital.survival)
        as_sizes(trajectory.present)[season, PERIODS] = crabs
        if season < data.years - 1:
            crabs *= year.winter(*rates.winter_hazards(x, season, crabs), True)
        else:
            crabs = every_size(0)
    return trajectory


@inlined
def _observation_model(
    x: ParameterVector,
    vital: _VitalRates,
    data: Observations,
    trajectory: _Trajectory,
    grad: ParameterVector,
) -> tuple[float, np.ndarray, np.ndarray, _CellGradient]:
    """Score the cells, and any estimate of adults.

    Returns the total, each cell's expected catch [cell, size], each cell's own log-likelihood, and
    the gradient to pass backward.
    """
    cells = len(data.cells)
    traps = len(vital.hazards)
    scratch = np.zeros(PADDED)
    by_size = new_table(cells)
    log_likelihoods = np.empty(cells)
    by_half_month = as_sizes(np.zeros((2, len(data.effort), PERIODS, PADDED)))
    d_cells = _CellGradient(by_half_month[0], by_half_month[1], as_sizes(np.zeros((traps, PADDED))))
    clumping = math.exp(x.scalars[AT.trap_clumping])
    patchiness = math.exp(x.scalars[AT.patchiness])
    precision = math.exp(x.scalars[AT.size_precision])
    value = 0.0
    for cell in range(cells):
        now = data.cells[cell, 0], data.cells[cell, 1]
        _, caught = year.catch(as_sizes(trajectory.present)[now], as_sizes(trajectory.escape)[now])
        own = every_size(0)
        per_hazard = 1 / as_sizes(trajectory.hazard)[now]
        swing = math.exp(x.log_catchability[now])
        for trap in range(traps):
            own += swing * data.cell_effort[cell, trap] * vital.hazards[trap]
        expected = caught * own * per_hazard
        as_sizes(by_size)[cell] = expected
        mean = total(expected) + 1e-12

        if now[0] < data.years:
            excess = clumping + patchiness * mean
            of_count, d_mean, d_excess = distributions.log_negative_binomial(
                data.crabs[cell], mean, excess
            )
            d_mean += d_excess * patchiness
            grad.scalars[AT.trap_clumping] += d_excess * clumping
            grad.scalars[AT.patchiness] += d_excess * patchiness * mean
        else:
            of_count, d_mean = distributions.log_poisson(data.crabs[cell], mean)
        shares = expected * (1 / mean)
        of_sizes, d_shares, d_precision = distributions.log_dirichlet_multinomial(
            data.sizes, cell, data.measured[cell], shares, precision, scratch
        )
        grad.scalars[AT.size_precision] += d_precision
        log_likelihoods[cell] = data.constants[cell] + of_count + of_sizes
        value += log_likelihoods[cell]

        d_expected = d_mean + (d_shares - total(d_shares * shares)) * (1 / mean)
        d_cells.caught[now] += d_expected * own * per_hazard
        d_cells.hazard[now] -= d_expected * expected * per_hazard
        grad.log_catchability[now] += total(d_expected * expected)
        for trap in range(traps):
            days = swing * data.cell_effort[cell, trap]
            d_cells.hazards[trap] += d_expected * caught * per_hazard * days
    for spring in range(data.years):
        value += _estimate_log_likelihood(data, spring, as_sizes(trajectory.present)[spring, 0])[0]
    return value, by_size, log_likelihoods, d_cells


@inlined
def _estimate_log_likelihood(data: Observations, spring: int, crabs: Sizes) -> tuple[float, float]:
    """The log-normal log-likelihood of an estimate of adults, and its derivative by a crab."""
    miss = math.log(total(crabs)) - data.adults[spring, 0]
    precision = data.adults[spring, 1]
    return -precision * miss**2 / 2, -precision * miss / total(crabs)


@inlined
def _backward_pass(
    x: ParameterVector,
    vital: _VitalRates,
    data: Observations,
    trajectory: _Trajectory,
    d_cells: _CellGradient,
    grad: ParameterVector,
) -> np.ndarray:
    """Add the rest of the gradient to `grad`, but for that by the growth parameters.

    For those it returns the derivative by the crabs that had just grown: [season, period, size].
    """
    kernels = as_sizes(vital.growth.by_target)
    d_grown = new_table(len(data.effort), PERIODS)
    d_crabs = d_shares = d_survival = every_size(0)
    for season in range(len(data.effort) - 1, -1, -1):
        is_year = season < data.years
        if season < data.years - 1:
            d_crabs = _winter_adjoint(
                x, season, as_sizes(trajectory.present)[season, PERIODS], d_crabs, grad
            )
        else:
            d_crabs = every_size(0)
        for period in range(PERIODS - 1, -1, -1):
            now = season, period
            if period < PERIODS - 1:
                d_crabs, d_rate = year.survive_adjoint(
                    d_crabs, as_sizes(trajectory.grown)[now], vital.survival
                )
                d_survival += d_rate
            as_sizes(d_grown)[now] = d_crabs
            d_crabs = year.grow(d_crabs, kernels, period)
            if data.removed[now]:
                crabs = as_sizes(trajectory.unremoved)[now]
                readiness = as_sizes(data.removed_sizes)[now]
                d_crabs = year.remove_adjoint(d_crabs, crabs, data.removed[now], readiness)
            if data.swing[now] >= 0:
                escape = as_sizes(trajectory.escape)[now]
                released = every_size(0) if is_year else d_crabs
                left, _ = year.catch(as_sizes(trajectory.present)[now], escape)
                d_crabs, d_log_escape = year.catch_adjoint(
                    d_crabs, d_cells.caught[now] + released, left, escape
                )
                d_hazard = d_cells.hazard[now] - d_log_escape
                swing = math.exp(x.log_catchability[now])
                grad.log_catchability[now] += total(d_hazard * as_sizes(trajectory.hazard)[now])
                for trap in range(len(d_cells.hazards)):
                    d_cells.hazards[trap] += swing * data.effort[season, period, trap] * d_hazard
            if is_year and period == RECRUIT_PERIOD:
                recruits = math.exp(x.recruits[season])
                d_recruits, d_rate = year.recruit_adjoint(d_crabs, recruits, vital.recruit_shares)
                grad.recruits[season] += recruits * total(d_recruits)
                d_shares += d_rate
        if is_year:
            d_crabs += _estimate_log_likelihood(
                data, season, as_sizes(trajectory.present)[season, 0]
            )[1]

    rates.first_spring_adjoint(x, d_crabs, grad)
    rates.summer_survival_adjoint(x, d_survival, grad)
    rates.recruit_shares_adjoint(x, vital.recruit_shares, d_shares, grad)
    for trap in range(len(d_cells.hazards)):
        rates.trap_hazard_adjoint(x, trap, data.is_bell[trap], d_cells.hazards[trap], grad)
    return d_grown


@inlined
def _winter_adjoint(
    x: ParameterVector, winter: int, crabs: Sizes, d_crabs: Sizes, grad: ParameterVector
) -> Sizes:
    """The derivative by the `crabs` entering a winter, who crowd the rest, from that in spring."""
    crowding, shock = rates.winter_hazards(x, winter, crabs)
    d_crabs, d_crowding, d_shock = year.winter_adjoint(d_crabs, crabs, crowding, shock, True)
    grad.crowding[winter] = total(d_crowding * crowding)
    grad.shocks[winter] = total(d_shock * shock)
    return d_crabs + grad.crowding[winter] / total(crabs)

"""The field model's log posterior density, on the scale that is sampled.

A point holds the standard normals behind `Priors` (a non-centred parameterisation), then each
year's log recruits, then a raw value for each half-month's random effect on log catchability, its
*swing*. Three reparameterisations straighten the posterior, and leave the model alone.

  - Partial centring: swing = σ_q·√s·raw − σ_q²/2, with raw ~ N(0, 1/s). The shrinkage s is near 1
    (non-centred) where few crabs were caught and small where many were, so neither makes a funnel.
  - A shear. Twice the crabs at half the hazard give the same catch, until traps take so many that
    the crabs cannot be fewer. Adding that bend to the crabs makes the ridge straight.
  - Softened shocks. Survival falls as exp(−exp(log ε)), which is a cliff. So a hard winter's ε
    grows only as a square.

See Papaspiliopoulos, Roberts and Sköld, "A general framework for the parametrization of
hierarchical models".
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiling.matrices import add_matvec, add_vecmat
from engine.compiling.running import compiled, inlined, inlined_early
from engine.fit.field import nuts
from engine.fit.field.likelihood import Fitted, log_likelihood
from engine.fit.field.observations import Observations
from engine.fit.field.parameter_vector import AT, ParameterVector, named_views, vector_length
from engine.fit.field.priors import Priors
from engine.fit.field.rates import Growth
from engine.model.grid import PERIODS
from engine.model.parameters import MAX_CRABS
from engine.model.versions import FIELD

_CEILING = math.log(MAX_CRABS / 4)
_HARD_WINTER = math.log(0.15)  # about where ε stops growing exponentially
_SHOCK_PRECISION = FIELD.shock_log_sd**-2


class Shear(NamedTuple):
    """The shear, point + softplus(a season's log hazard)·`direction`.

    That log hazard is about `hazard` + `hazard_gradient`·point. Along `direction` the log of the
    crabs rises, and the hazard stays as it is.
    """

    hazard: float
    hazard_gradient: np.ndarray
    direction: np.ndarray


class Model(NamedTuple):
    """All that the density takes, beside the point."""

    priors: Priors
    data: Observations
    shear: Shear
    growth: Growth  # if the priors hold it fixed


@compiled
def log_density(
    point: np.ndarray, model: Model
) -> tuple[float, np.ndarray, ParameterVector, Fitted]:
    """The log density up to a constant, its gradient, the parameters, and the fitted values."""
    priors = model.priors
    data = model.data
    gradient = np.zeros(len(point))
    normal_count = priors.weights.shape[1]
    first_swing = normal_count + data.years
    flat = np.zeros(vector_length(data))
    d_flat = np.zeros(vector_length(data))
    x = named_views(flat, data)
    grad = named_views(d_flat, data)
    point, bend_slope = _apply_shear(point, model.shear)
    for row in range(len(priors.mean)):
        flat[row] = priors.mean[row]
    add_matvec(flat, 1.0, priors.weights, point, False)
    for year in range(data.years):
        x.recruits[year] = point[normal_count + year]
    _add_swings(point[first_swing:], data, x)
    unsoftened = _soften_shocks(x)

    value, fitted = log_likelihood(x, model.growth, data, grad)

    value += _shock_log_prior(unsoftened, x, grad) + _recruit_log_prior(x, data, grad)
    value += _swing_log_prior(point[first_swing:], data, x, grad, gradient[first_swing:])
    for year in range(data.years):
        gradient[normal_count + year] = grad.recruits[year]
    add_vecmat(gradient, d_flat, priors.weights, False)
    for i in range(normal_count):
        value -= point[i] ** 2 / 2
        gradient[i] -= point[i]
    _shear_adjoint(gradient, model.shear, bend_slope)
    return value, gradient, x, fitted


@inlined_early
def energy(point: np.ndarray, model: Model) -> tuple[float, np.ndarray]:
    """The potential energy, which is minus the log density, and its gradient."""
    value, gradient, _, _ = log_density(point, model)
    for i in range(len(gradient)):
        gradient[i] = -gradient[i]
    return -value, gradient


@compiled
def step(
    model: Model, position: np.ndarray, root: np.ndarray, size: float, rng: np.random.Generator
) -> nuts.Step:
    """The sampler's step, compiled with this density."""
    return nuts.step(energy, model, position, root, size, rng)


@inlined
def _softplus(x: float) -> tuple[float, float]:
    """log(1 + exp(x)), and its derivative."""
    return max(x, 0) + math.log1p(math.exp(-abs(x))), 1 / (1 + math.exp(-x))


@inlined
def _apply_shear(point: np.ndarray, shear: Shear) -> tuple[np.ndarray, float]:
    """The sheared point, and the softplus's derivative.

    The Jacobian is 1, because `hazard_gradient`·`direction` is 0.
    """
    hazard = shear.hazard
    sheared = np.empty(len(point))
    for i in range(len(point)):
        hazard += shear.hazard_gradient[i] * point[i]
    more, bend_slope = _softplus(hazard)
    for i in range(len(point)):
        sheared[i] = point[i] + more * shear.direction[i]
    return sheared, bend_slope


@inlined
def _shear_adjoint(gradient: np.ndarray, shear: Shear, bend_slope: float) -> None:
    d_along = 0.0
    for i in range(len(gradient)):
        d_along += gradient[i] * shear.direction[i]
    for i in range(len(gradient)):
        gradient[i] += d_along * bend_slope * shear.hazard_gradient[i]


@inlined
def _soften_shocks(x: ParameterVector) -> np.ndarray:
    """Soften the log shocks in place, and return what they were."""
    unsoftened = np.empty(len(x.shocks))
    for winter in range(len(x.shocks)):
        unsoftened[winter] = x.shocks[winter]
        sqrt_ratio, _ = _softplus((unsoftened[winter] - _HARD_WINTER) / 2)
        x.shocks[winter] = _HARD_WINTER + 2 * math.log(sqrt_ratio)
    return unsoftened


@inlined
def _shock_log_prior(unsoftened: np.ndarray, x: ParameterVector, grad: ParameterVector) -> float:
    """The term that moves the shocks' prior onto their softened values, with its Jacobian.

    It is also the adjoint of `_soften_shocks`.
    """
    median = x.scalars[AT.winter_shock_median]
    value = 0.0
    for winter in range(len(x.shocks)):
        sqrt_ratio, derivative = _softplus((unsoftened[winter] - _HARD_WINTER) / 2)
        was = unsoftened[winter] - median
        now = x.shocks[winter] - median
        stretch = derivative / sqrt_ratio
        value += _SHOCK_PRECISION * (was**2 - now**2) / 2 + math.log(stretch)
        d_softened = grad.shocks[winter] - _SHOCK_PRECISION * now
        grad.shocks[winter] = (
            d_softened * stretch + _SHOCK_PRECISION * was + (1 - derivative - stretch) / 2
        )
        grad.scalars[AT.winter_shock_median] += _SHOCK_PRECISION * (now - was)
    return value


@inlined
def _shrinkage(variance: float, crabs: float) -> float:
    """The share of a swing's prior variance that is left once its catch is seen, roughly."""
    return 1 / (1 + variance / (1 / (crabs + 0.5) + 0.1))


@inlined
def _add_swings(raw: np.ndarray, data: Observations, x: ParameterVector) -> None:
    variance = math.exp(2 * x.scalars[AT.catchability_sd])
    for season in range(len(data.swing)):
        for period in range(PERIODS):
            swing = data.swing[season, period]
            if swing >= 0:
                sd = math.sqrt(variance * _shrinkage(variance, data.swing_crabs[swing]))
                x.log_catchability[season, period] += sd * raw[swing] - variance / 2


@inlined
def _swing_log_prior(
    raw: np.ndarray,
    data: Observations,
    x: ParameterVector,
    grad: ParameterVector,
    d_raw: np.ndarray,
) -> float:
    """The log prior of the raw swings, each of variance 1/shrinkage; and `_add_swings`' adjoint."""
    variance = math.exp(2 * x.scalars[AT.catchability_sd])
    value = 0.0
    for season in range(len(data.swing)):
        for period in range(PERIODS):
            swing = data.swing[season, period]
            if swing >= 0:
                derivative = grad.log_catchability[season, period]
                shrinkage = _shrinkage(variance, data.swing_crabs[swing])
                sd = math.sqrt(variance * shrinkage)
                d_raw[swing] += derivative * sd
                grad.scalars[AT.catchability_sd] += derivative * (
                    sd * raw[swing] * shrinkage - variance
                )
    for swing in range(len(raw)):
        z = raw[swing]
        shrinkage = _shrinkage(variance, data.swing_crabs[swing])
        value += (math.log(shrinkage) - shrinkage * z * z) / 2
        d_raw[swing] -= shrinkage * z
        grad.scalars[AT.catchability_sd] += (1 - shrinkage) * (shrinkage * z * z - 1)
    return value


@inlined
def _recruit_log_prior(x: ParameterVector, data: Observations, grad: ParameterVector) -> float:
    """The log-normal prior of the recruits, with the soft bound on them and the first adults."""
    location = x.scalars[AT.recruitment_location]
    log_scale = x.scalars[AT.recruitment_scale]
    value, derivative = _soft_bound(x.scalars[AT.first_adults])
    grad.scalars[AT.first_adults] += derivative
    for year in range(len(x.recruits)):
        z = (x.recruits[year] - location) / math.exp(log_scale)
        residual = (z - data.recruitment_prior[year, 0]) / data.recruitment_prior[year, 1]
        d_z = residual / data.recruitment_prior[year, 1]
        penalty, derivative = _soft_bound(x.recruits[year])
        value += penalty - residual * residual / 2 - log_scale
        grad.recruits[year] += derivative - d_z / math.exp(log_scale)
        grad.scalars[AT.recruitment_location] += d_z / math.exp(log_scale)
        grad.scalars[AT.recruitment_scale] += d_z * z - 1
    return value


@inlined
def _soft_bound(log_crabs: float) -> tuple[float, float]:
    """A log penalty on more crabs than a forecast can count, and its derivative."""
    over = max(log_crabs - _CEILING, 0) / 0.3
    return -over * over / 2, -over / 0.3

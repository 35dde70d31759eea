"""The field model's log posterior, on the scale that is sampled.

A point holds the standard normals behind `Priors`, then each year's log recruits, then a number
for each half-month's swing. Three changes of variable straighten it, and leave the model alone.

- A swing is its number times σ_q while σ_q is tighter than what its catch tells, and no longer, so
  that neither sparse nor dense records make a funnel.
- Twice the crabs at half the hazard give the same catch, until traps take so many that the crabs
  cannot be fewer. A shear adds that bend to the crabs, which makes the ridge straight.
- Survival falls as exp(−exp(log ε)), which is a cliff. So a hard winter's ε grows only as a square.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiling.matrices import add_matvec, add_vecmat
from engine.compiling.running import compiled, inlined, pasted
from engine.fit.field import nuts
from engine.fit.field.likelihood import Fitted, log_likelihood
from engine.fit.field.observations import Observations
from engine.fit.field.parameter_vector import AT, Unknowns, count_unknowns, name_unknowns
from engine.fit.field.priors import Priors
from engine.fit.field.rates import Growth
from engine.model.grid import PERIODS
from engine.model.parameters import MAX_CRABS
from engine.model.versions import FIELD

_CEILING = math.log(MAX_CRABS / 4)
_HARD_WINTER = math.log(0.15)  # about where ε stops growing exponentially
_SHOCK_PRECISION = FIELD.shock_log_sd**-2


class Ridge(NamedTuple):
    """A season's log hazard is about `hazard` + `slopes`·point. Log crabs grow along `crabs`."""

    hazard: float
    slopes: np.ndarray
    crabs: np.ndarray


class Site(NamedTuple):
    priors: Priors
    seen: Observations
    ridge: Ridge
    growth: Growth  # if the priors hold it fixed


@compiled
def log_density(point: np.ndarray, site: Site) -> tuple[float, np.ndarray, Unknowns, Fitted]:
    """The value up to a constant, its gradient, and what the point stands for."""
    priors = site.priors
    seen = site.seen
    gradient = np.zeros(len(point))
    normals = priors.weights.shape[1]
    swings = normals + seen.years
    flat = np.zeros(count_unknowns(seen))
    by_flat = np.zeros(count_unknowns(seen))
    x = name_unknowns(flat, seen)
    by = name_unknowns(by_flat, seen)
    point, bend = _shear(point, site.ridge)
    for row in range(len(priors.mean)):
        flat[row] = priors.mean[row]
    add_matvec(flat, 1.0, priors.weights, point, False)
    for year in range(seen.years):
        x.recruits[year] = point[normals + year]
    _add_swings(point[swings:], seen, x)
    unsoftened = _soften_shocks(x)

    value, fitted = log_likelihood(x, site.growth, seen, by)

    value += _of_shocks(unsoftened, x, by) + _of_recruits(x, seen, by)
    value += _of_swings(point[swings:], seen, x, by, gradient[swings:])
    for year in range(seen.years):
        gradient[normals + year] = by.recruits[year]
    add_vecmat(gradient, by_flat, priors.weights, False)
    for i in range(normals):
        value -= point[i] ** 2 / 2
        gradient[i] -= point[i]
    _shear_adjoint(gradient, site.ridge, bend)
    return value, gradient, x, fitted


@pasted
def energy(point: np.ndarray, site: Site) -> tuple[float, np.ndarray]:
    """Minus the log density, and its gradient."""
    value, gradient, _, _ = log_density(point, site)
    for i in range(len(gradient)):
        gradient[i] = -gradient[i]
    return -value, gradient


@compiled
def step(
    site: Site, position: np.ndarray, root: np.ndarray, size: float, rng: np.random.Generator
) -> nuts.Step:
    """The sampler's step, compiled with this density."""
    return nuts.step(energy, site, position, root, size, rng)


@inlined
def _softplus(x: float) -> tuple[float, float]:
    """log(1 + exp(x)), and its slope."""
    return max(x, 0) + math.log1p(math.exp(-abs(x))), 1 / (1 + math.exp(-x))


@inlined
def _shear(point: np.ndarray, ridge: Ridge) -> tuple[np.ndarray, float]:
    """It keeps volumes, since it leaves the hazard as it was. And the slope of its bend."""
    hazard = ridge.hazard
    sheared = np.empty(len(point))
    for i in range(len(point)):
        hazard += ridge.slopes[i] * point[i]
    more, bend = _softplus(hazard)
    for i in range(len(point)):
        sheared[i] = point[i] + more * ridge.crabs[i]
    return sheared, bend


@inlined
def _shear_adjoint(gradient: np.ndarray, ridge: Ridge, bend: float) -> None:
    by_crabs = 0.0
    for i in range(len(gradient)):
        by_crabs += gradient[i] * ridge.crabs[i]
    for i in range(len(gradient)):
        gradient[i] += by_crabs * bend * ridge.slopes[i]


@inlined
def _soften_shocks(x: Unknowns) -> np.ndarray:
    """Return what they were."""
    unsoftened = np.empty(len(x.shocks))
    for winter in range(len(x.shocks)):
        unsoftened[winter] = x.shocks[winter]
        root, _ = _softplus((unsoftened[winter] - _HARD_WINTER) / 2)
        x.shocks[winter] = _HARD_WINTER + 2 * math.log(root)
    return unsoftened


@inlined
def _of_shocks(unsoftened: np.ndarray, x: Unknowns, by: Unknowns) -> float:
    """The adjoint of `_soften_shocks`; and what moves their prior onto the softened values."""
    median = x.scalars[AT.winter_shock_median]
    value = 0.0
    for winter in range(len(x.shocks)):
        root, slope = _softplus((unsoftened[winter] - _HARD_WINTER) / 2)
        was = unsoftened[winter] - median
        now = x.shocks[winter] - median
        stretch = slope / root
        value += _SHOCK_PRECISION * (was**2 - now**2) / 2 + math.log(stretch)
        by_softened = by.shocks[winter] - _SHOCK_PRECISION * now
        by.shocks[winter] = (
            by_softened * stretch + _SHOCK_PRECISION * was + (1 - slope - stretch) / 2
        )
        by.scalars[AT.winter_shock_median] += _SHOCK_PRECISION * (now - was)
    return value


@inlined
def _kept(variance: float, crabs: float) -> float:
    """The share of a swing's variance that its catch leaves to it."""
    return 1 / (1 + variance / (1 / (crabs + 0.5) + 0.1))


@inlined
def _add_swings(numbers: np.ndarray, seen: Observations, x: Unknowns) -> None:
    variance = math.exp(2 * x.scalars[AT.catchability_sd])
    for season in range(len(seen.swing)):
        for period in range(PERIODS):
            swing = seen.swing[season, period]
            if swing >= 0:
                sd = math.sqrt(variance * _kept(variance, seen.swing_crabs[swing]))
                x.swings[season, period] += sd * numbers[swing] - variance / 2


@inlined
def _of_swings(
    numbers: np.ndarray, seen: Observations, x: Unknowns, by: Unknowns, by_numbers: np.ndarray
) -> float:
    """The adjoint of `_add_swings`; and the prior of each number, Normal(0, 1/√kept)."""
    variance = math.exp(2 * x.scalars[AT.catchability_sd])
    value = 0.0
    for season in range(len(seen.swing)):
        for period in range(PERIODS):
            swing = seen.swing[season, period]
            if swing >= 0:
                slope = by.swings[season, period]
                kept = _kept(variance, seen.swing_crabs[swing])
                sd = math.sqrt(variance * kept)
                by_numbers[swing] += slope * sd
                by.scalars[AT.catchability_sd] += slope * (sd * numbers[swing] * kept - variance)
    for swing in range(len(numbers)):
        z = numbers[swing]
        kept = _kept(variance, seen.swing_crabs[swing])
        value += (math.log(kept) - kept * z * z) / 2
        by_numbers[swing] -= kept * z
        by.scalars[AT.catchability_sd] += (1 - kept) * (kept * z * z - 1)
    return value


@inlined
def _of_recruits(x: Unknowns, seen: Observations, by: Unknowns) -> float:
    """Their prior, with the soft limit on them and on the first adults."""
    location = x.scalars[AT.recruitment_location]
    log_scale = x.scalars[AT.recruitment_scale]
    value, slope = _ceiling(x.scalars[AT.first_adults])
    by.scalars[AT.first_adults] += slope
    for year in range(len(x.recruits)):
        z = (x.recruits[year] - location) / math.exp(log_scale)
        miss = (z - seen.recruitment_prior[year, 0]) / seen.recruitment_prior[year, 1]
        pull = miss / seen.recruitment_prior[year, 1]
        penalty, slope = _ceiling(x.recruits[year])
        value += penalty - miss * miss / 2 - log_scale
        by.recruits[year] += slope - pull / math.exp(log_scale)
        by.scalars[AT.recruitment_location] += pull / math.exp(log_scale)
        by.scalars[AT.recruitment_scale] += pull * z - 1
    return value


@inlined
def _ceiling(log_crabs: float) -> tuple[float, float]:
    """A soft limit below the most crabs that a forecast can count, and its slope."""
    over = max(log_crabs - _CEILING, 0) / 0.3
    return -over * over / 2, -over / 0.3

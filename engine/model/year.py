"""The steps of the crab's year, in the order of docs/model.md, each with its adjoint.

The forecast, the search and the field fit are all made of these. `crabs` is one size class in a
block of draws for the first two, and every class of one draw for the fit. Only growth mixes the
classes, so only it has a form for each. `season.py` has the same steps for whole crabs.

The adjoints are reverse-mode differentiation, written by hand. `d_x` is the derivative by x of
whatever is being differentiated. An adjoint takes the derivatives by a step's results, and returns
that by its crabs, and then those by its rates.
"""

import numpy as np

from engine.compiling.lanes import Lanes, splat
from engine.compiling.running import inlined
from engine.compiling.sizes import Sizes, at_size, every_size, total
from engine.compiling.vectors import Vector, decay, maximum, where
from engine.model.grid import CLASSES

# Sums start from this and not zero, because subnormal numbers are slow on many processors.
TRACE = 1e-15


@inlined
def feedback(adults_left: Vector, log_rebound: float, local: float) -> Vector:
    """The multiplier of the recruits, (1 − s + s·a)·r^(1 − a), with a share a of adults left."""
    gone = 1 - adults_left
    return (1 - local * gone) * decay(-log_rebound * gone)


@inlined
def feedback_derivative(adults_left: Vector, log_rebound: float, local: float) -> Vector:
    """The derivative of `feedback` by a."""
    gone = 1 - adults_left
    return (local - log_rebound * (1 - local * gone)) * decay(-log_rebound * gone)


@inlined
def recruit(crabs: Vector, recruits: Vector, shares: Vector) -> Vector:
    """The year's young crabs arrive."""
    return crabs + recruits * shares


@inlined
def recruit_adjoint(d_crabs: Vector, recruits: Vector, shares: Vector) -> tuple[Vector, Vector]:
    """The derivatives by each class's recruits, and by its share. `d_crabs` is unchanged."""
    return d_crabs * shares, d_crabs * recruits


@inlined
def catch(crabs: Vector, escape: Vector) -> tuple[Vector, Vector]:
    """The crabs left, and those caught."""
    return crabs * escape, crabs * (1 - escape)


@inlined
def catch_adjoint(
    d_left: Vector, d_caught: Vector, left: Vector, escape: Vector
) -> tuple[Vector, Vector]:
    """The derivatives by the crabs before the catch, and by log escape."""
    return d_caught + (d_left - d_caught) * escape, (d_left - d_caught) * left


@inlined
def remove(crabs: Sizes, removed: float, readiness: Sizes) -> Sizes:
    """Crabs are taken by other means than traps, each size as readily as `readiness` says."""
    return crabs * decay(removed * readiness / (total(readiness * crabs) + 1e-9))


@inlined
def remove_adjoint(d_crabs: Sizes, crabs: Sizes, removed: float, readiness: Sizes) -> Sizes:
    """The derivative by the crabs before it. One more within reach also spares the others."""
    reach = total(readiness * crabs) + 1e-9
    hazard = removed * readiness / reach
    kept = d_crabs * decay(hazard)
    return kept + readiness * (total(kept * crabs * hazard) / reach)


@inlined
def grow(crabs: Sizes, kernels: Sizes, period: int) -> Sizes:
    """A half-month's growth, by `kernels` [period, from]. By their transposes it is its adjoint."""
    grown = every_size(0)
    for size in range(CLASSES):
        grown += at_size(crabs, size) * kernels[period, size]
    return grown


@inlined
def survive(crabs: Vector, survival: Vector) -> Vector:
    """A half-month's natural deaths."""
    return survival * crabs


@inlined
def survive_adjoint(d_crabs: Vector, crabs: Vector, survival: Vector) -> tuple[Vector, Vector]:
    """The derivatives by the crabs before it, and by log survival."""
    return survival * d_crabs, survival * d_crabs * crabs


@inlined
def grow_and_survive(
    crabs: Lanes, kernels: Lanes, entry: int, bands: np.ndarray, survival: Lanes, later: Lanes
) -> int:
    """Growth and then survival into `later` [size], by the banded kernel that starts at `entry`.

    Returns the entry at which the next period's kernel starts.
    """
    at = np.uint64(entry)  # unsigned indices need no check for wrapping round
    for pair in range(CLASSES // 2):  # two rows at once keep the processor's adders busy
        lower = upper = splat(TRACE)
        for source in range(bands[pair, 0], bands[pair, 1]):
            lower += kernels[at] * crabs[source]
            upper += kernels[at + np.uint64(1)] * crabs[source]
            at += np.uint64(2)
        later[2 * pair] = survive(lower, survival)
        later[2 * pair + 1] = survive(upper, survival)
    return int(at)


@inlined
def grow_and_survive_adjoint(
    d_crabs: Lanes, kernels: Lanes, entry: int, bands: np.ndarray, survival: Lanes, earlier: Lanes
) -> None:
    """Add the derivative by the crabs before `grow_and_survive` to `earlier` [size]."""
    at = np.uint64(entry)
    for pair in range(CLASSES // 2):
        lower = survive(d_crabs[2 * pair], survival)
        upper = survive(d_crabs[2 * pair + 1], survival)
        for source in range(bands[pair, 0], bands[pair, 1]):
            earlier[source] += kernels[at] * lower + kernels[at + np.uint64(1)] * upper
            at += np.uint64(2)


@inlined
def winter(by_size: Vector, flat: Vector, levels_off: bool) -> Vector:
    """The chance of surviving a hazard of which one part depends on size, and may level off."""
    if levels_off:
        return decay(maximum(flat, 0)) / (1 + by_size)
    return decay(maximum(by_size + flat, 0))


@inlined
def winter_adjoint(
    d_crabs: Vector, crabs: Vector, by_size: Vector, flat: Vector, levels_off: bool
) -> tuple[Vector, Vector, Vector]:
    """The derivatives by the autumn's crabs and by the hazard's two parts, through the mean."""
    d_crabs *= winter(by_size, flat, levels_off)
    lost = where(by_size + flat > 0, -d_crabs * crabs, 0)
    return d_crabs, lost / (1 + by_size) if levels_off else lost, lost

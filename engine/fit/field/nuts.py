"""One transition of the No-U-Turn sampler (NUTS), with multinomial sampling along the path.

See Betancourt, "A Conceptual Introduction to Hamiltonian Monte Carlo". Momenta are standard normal,
and `root` turns them into velocities: it is the Cholesky factor of the inverse mass matrix, which
is about the posterior's covariance.

`step.py_func` runs as plain Python for any density, and `step` compiles with one that numba can.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from engine.compiling.matrices import add_matvec, add_vecmat, summing
from engine.compiling.running import inlined_early

MAX_TREE_DEPTH = 8
_MAX_ENERGY_ERROR = 1000  # an error in the energy


class Step(NamedTuple):
    position: np.ndarray
    gradient: np.ndarray  # of the energy
    hamiltonian: float
    acceptance: float
    diverged: bool
    cut_off: bool  # by the limit on its length, before it had turned back


@inlined_early
def step(
    energy: Callable[[np.ndarray, Any], tuple[float, np.ndarray]],
    data: Any,
    position: np.ndarray,
    root: np.ndarray,
    step_size: float,
    rng: np.random.Generator,
) -> Step:
    """Double a path of leapfrog steps, forward or back at random, until it turns back."""
    dimension = len(position)
    middle = 2**MAX_TREE_DEPTH
    # A point's place is its time. `sums` holds running totals of the momenta.
    momenta = np.empty((2 * middle, dimension))
    sums = np.empty((2 * middle, dimension))
    # These two are at the path's two ends.
    positions = np.empty((2, dimension))
    forces = np.zeros((2, dimension))
    start_hamiltonian, gradient = energy(position, data)
    add_vecmat(forces[0], gradient, root, True)
    for i in range(dimension):
        momenta[middle, i] = sums[middle, i] = rng.standard_normal()
        start_hamiltonian += momenta[middle, i] ** 2 / 2
        positions[0, i] = position[i]
        positions[1, i] = position[i]
        forces[1, i] = forces[0, i]
    chosen = position, gradient, start_hamiltonian
    first = middle
    last = middle
    weight = 1.0
    accepted = 0.0
    tried = 0

    for depth in range(MAX_TREE_DEPTH):
        end = int(rng.random() < 0.5)
        direction = 1 if end else -1
        at = last if end else first
        proposed = chosen
        new_weight = 0.0
        here = positions[end]
        force = forces[end]
        for made in range(1, 2**depth + 1):
            at = at + direction
            momentum = momenta[at]
            for i in range(dimension):
                momentum[i] = momenta[at - direction, i] - direction * step_size / 2 * force[i]
                force[i] = 0
            add_matvec(here, direction * step_size, root, momentum, True)
            hamiltonian, gradient = energy(here, data)
            add_vecmat(force, gradient, root, True)
            for i in range(dimension):
                momentum[i] -= direction * step_size / 2 * force[i]
                hamiltonian += momentum[i] ** 2 / 2
                sums[at, i] = sums[at - direction, i] + (
                    momentum[i] if end else -momenta[at + 1, i]
                )
            tried += 1
            if not abs(start_hamiltonian - hamiltonian) < _MAX_ENERGY_ERROR:  # or NaN
                return Step(*chosen, accepted / tried, True, False)
            density = math.exp(min(start_hamiltonian - hamiltonian, 600))
            accepted = accepted + min(density, 1)
            new_weight = new_weight + density
            if rng.random() * new_weight < density:
                proposed = here.copy(), gradient, hamiltonian
            length = 2
            while made % length == 0:  # each part of the tree that this point completes
                if _has_turned(momenta, sums, at - (length - 1) * end, length):
                    return Step(*chosen, accepted / tried, False, False)
                length *= 2
        if rng.random() * weight < new_weight:
            chosen = proposed
        first = min(first, at)
        last = max(last, at)
        weight = weight + new_weight
        if _has_turned(momenta, sums, first, last - first + 1):
            return Step(*chosen, accepted / tried, False, False)
    return Step(*chosen, accepted / tried, False, True)


@register_jitable
def _has_turned(momenta: np.ndarray, sums: np.ndarray, first: int, length: int) -> bool:
    """Whether a stretch of the path turns back on itself, overall or where its halves meet."""
    middle = first + length // 2
    last = first + length - 1
    return _turns_back(momenta, sums, first, last) or (
        length > 2
        and (
            _turns_back(momenta, sums, first, middle)
            or _turns_back(momenta, sums, middle - 1, last)
        )
    )


@summing
def _turns_back(momenta: np.ndarray, sums: np.ndarray, first: int, last: int) -> bool:
    """The generalised U-turn criterion, from the `first` point of a stretch to the `last`."""
    at_first = at_last = 0.0
    for i in range(momenta.shape[1]):
        whole = sums[last, i] - sums[first, i] + momenta[first, i]
        at_first = at_first + whole * momenta[first, i]
        at_last = at_last + whole * momenta[last, i]
    return at_first <= 0 or at_last <= 0

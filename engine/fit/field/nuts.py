"""One step of the No-U-Turn sampler, with draws chosen in proportion to their density.

See Betancourt, "A Conceptual Introduction to Hamiltonian Monte Carlo". Momenta are standard
normal, and `root` turns them into velocities: root·rootᵀ is about the posterior's covariance, and
`root` is lower triangular.
`step.py_func` runs as plain Python for any density, and `step` compiles with one that numba
can.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from engine.compiling.matrices import add_matvec, add_vecmat, summing
from engine.compiling.running import pasted

DEEPEST = 8
_DIVERGENT = 1000  # an error in the energy


class Step(NamedTuple):
    position: np.ndarray
    gradient: np.ndarray  # of the energy
    hamiltonian: float
    acceptance: float
    diverged: bool
    cut_off: bool  # by the limit on its length, before it had turned back


@pasted
def step(
    energy: Callable[[np.ndarray, Any], tuple[float, np.ndarray]],
    about: Any,
    position: np.ndarray,
    root: np.ndarray,
    size: float,
    rng: np.random.Generator,
) -> Step:
    """Double a path of leapfrog steps, forward or back at random, until it turns back."""
    count = len(position)
    middle = 2**DEEPEST
    # A point's place is its time. `sums` holds running totals of the momenta.
    momenta = np.empty((2 * middle, count))
    sums = np.empty((2 * middle, count))
    positions = np.empty((2, count))
    forces = np.zeros((2, count))  # at the path's two ends
    total, gradient = energy(position, about)
    add_vecmat(forces[0], gradient, root, True)
    for i in range(count):
        momenta[middle, i] = sums[middle, i] = rng.standard_normal()
        total += momenta[middle, i] ** 2 / 2
        positions[0, i] = position[i]
        positions[1, i] = position[i]
        forces[1, i] = forces[0, i]
    chosen = position, gradient, total
    first = middle
    last = middle
    weight = 1.0
    accepted = 0.0
    tried = 0

    for depth in range(DEEPEST):
        end = int(rng.random() < 0.5)
        way, at = (1, last) if end else (-1, first)
        offered = chosen
        new_weight = 0.0
        here = positions[end]
        force = forces[end]
        for made in range(1, 2**depth + 1):
            at, momentum = at + way, momenta[at + way]
            for i in range(count):
                momentum[i] = momenta[at - way, i] - way * size / 2 * force[i]
                force[i] = 0
            add_matvec(here, way * size, root, momentum, True)
            hamiltonian, gradient = energy(here, about)
            add_vecmat(force, gradient, root, True)
            for i in range(count):
                momentum[i] -= way * size / 2 * force[i]
                hamiltonian += momentum[i] ** 2 / 2
                sums[at, i] = sums[at - way, i] + (momentum[i] if end else -momenta[at + 1, i])
            tried += 1
            if not abs(total - hamiltonian) < _DIVERGENT:  # or NaN
                return Step(*chosen, accepted / tried, True, False)
            chance = math.exp(min(total - hamiltonian, 600))
            accepted = accepted + min(chance, 1)
            new_weight = new_weight + chance
            if rng.random() * new_weight < chance:
                offered = here.copy(), gradient, hamiltonian
            length = 2
            while made % length == 0:  # each part of the tree that this point completes
                if _has_turned(momenta, sums, at - (length - 1) * end, length):
                    return Step(*chosen, accepted / tried, False, False)
                length *= 2
        if rng.random() * weight < new_weight:
            chosen = offered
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
    at_first = at_last = 0.0
    for i in range(momenta.shape[1]):
        whole = sums[last, i] - sums[first, i] + momenta[first, i]
        at_first = at_first + whole * momenta[first, i]
        at_last = at_last + whole * momenta[last, i]
    return at_first <= 0 or at_last <= 0

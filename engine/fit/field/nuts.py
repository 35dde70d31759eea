"""One step of the No-U-Turn sampler, with draws chosen in proportion to their density.

See Betancourt, "A Conceptual Introduction to Hamiltonian Monte Carlo". Momenta are standard
normal, and `root` turns them into velocities: root·rootᵀ is about the posterior's covariance.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.fit.mode import Energy

_DEEPEST = 8
_DIVERGENT = 1000  # an error in the energy


class Point(NamedTuple):
    position: np.ndarray
    energy: float
    gradient: np.ndarray  # in the momenta's coordinates
    momentum: np.ndarray

    @property
    def hamiltonian(self) -> float:
        return self.energy + self.momentum @ self.momentum / 2


class _Path(NamedTuple):
    first: Point
    last: Point
    chosen: Point
    log_weight: float
    momenta: np.ndarray  # their sum


class Chain:
    """Steps through one posterior. After each step, `acceptance` and `diverged` describe it."""

    def __init__(self, energy: Energy, position: np.ndarray, random: np.random.Generator) -> None:
        self.position, self._energy, self._random = position, energy, random
        self.diverged, self.acceptance = False, 0.0

    def use(self, root: np.ndarray) -> None:
        """Take on a new scale."""
        energy, gradient = self._energy(self.position)
        self._root, self.point = root, Point(self.position, energy, gradient @ root, gradient)

    def step(self, size: float) -> None:
        if self._random.random() < 0.1:  # a short step now and then frees a chain from a tight spot
            size /= 2
        momentum = self._random.standard_normal(len(self.position))
        start = self.point._replace(momentum=momentum)
        self._total, self.diverged = start.hamiltonian, False
        self._accepted: list[float] = []
        path, chosen = _Path(start, start, start, 0.0, momentum), start
        for depth in range(_DEEPEST):
            if self._random.random() < 0.5:  # grow from the other end
                path, size = path._replace(first=path.last, last=path.first), -size
            if not (more := self._grow(path.last, size, depth)):
                break
            if -self._random.standard_exponential() < more.log_weight - path.log_weight:
                chosen = more.chosen
            if not (longer := self._join(path, more)):
                break
            path = longer
        self.point, self.position = chosen, chosen.position
        self.acceptance = sum(self._accepted) / len(self._accepted)

    def _grow(self, end: Point, size: float, depth: int) -> _Path | None:
        """2^depth leapfrog steps on from `end`, or None if they turn back or diverge."""
        if depth:
            near = self._grow(end, size, depth - 1)
            far = near and self._grow(near.last, size, depth - 1)
            return self._join(near, far) if near and far else None
        momentum = end.momentum - size / 2 * end.gradient
        position = end.position + self._root @ (size * momentum)
        energy, gradient = self._energy(position)
        gradient = gradient @ self._root
        momentum -= size / 2 * gradient
        log_weight = self._total - energy - momentum @ momentum / 2
        if not abs(log_weight) < _DIVERGENT:  # or NaN
            self.diverged = True
            self._accepted.append(0)
            return None
        self._accepted.append(math.exp(min(log_weight, 0)))
        point = Point(position, energy, gradient, momentum)
        return _Path(point, point, point, log_weight, momentum)

    def _join(self, near: _Path, far: _Path) -> _Path | None:
        """Two paths as one, or None if it turns back on itself, overall or where they meet."""
        momenta = near.momenta + far.momenta
        spans = [(momenta, near.first, far.last)]
        if near.first is not near.last:
            spans.append((near.momenta + far.first.momentum, near.first, far.first))
            spans.append((far.momenta + near.last.momentum, near.last, far.last))
        for total, one, other in spans:
            if total @ one.momentum <= 0 or total @ other.momentum <= 0:
                return None
        log_weight = np.logaddexp(near.log_weight, far.log_weight)
        is_far = self._random.random() < math.exp(far.log_weight - log_weight)
        return _Path(near.first, far.last, (far if is_far else near).chosen, log_weight, momenta)

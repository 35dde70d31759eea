"""What every sampler's chains need: the posterior's modes, starting points, and threads.

Modes are found by L-BFGS-B, and each gets a Laplace approximation. Chains start from overdispersed
draws of those that hold a fair share of the mass, so that R-hat can see a disagreement.
"""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import optimize

from engine.compiling.running import CORES
from engine.fit.recipe import Sampling
from engine.support.errors import InputError

Energy = Callable[[np.ndarray], Any]  # minus the log density at a point, and its gradient

_IMPOSSIBLE = 1e30
# A mode with a twentieth of the greatest mass gets a chain; our choice.
_LOG_MASS_RATIO = np.log(20)
_APART = 3  # standard deviations


class Mode(NamedTuple):
    """A posterior mode, with its Laplace approximation, whose covariance is root·rootᵀ."""

    point: np.ndarray
    energy: float
    root: np.ndarray

    @property
    def log_mass(self) -> float:
        return np.linalg.slogdet(self.root)[1] - self.energy

    def holds(self, point: np.ndarray) -> bool:
        return bool(np.linalg.norm(np.linalg.solve(self.root, point - self.point)) < _APART)


def find_mode(energy: Energy, start: Any, is_held: Any) -> np.ndarray:
    """The mode nearest to `start`. Coordinates that are `is_held` stay fixed until the rest fit."""
    objective = partial(_finite, energy)
    mode = np.asarray(start)
    if objective(mode)[0] == _IMPOSSIBLE:
        raise InputError("The model gives these records no chance, so the fit cannot start.")
    pinned = optimize.Bounds(np.where(is_held, mode, -np.inf), np.where(is_held, mode, np.inf))
    # Each stage is repeated, since a step into an impossible region ends a search early.
    for bounds in [pinned] * 2 + [None] * 4:
        mode = optimize.minimize(
            objective,
            mode,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": 600, "maxcor": 30},
        ).x
    return mode


def comparable_modes(energy: Energy, points: Iterable[np.ndarray]) -> list[Mode]:
    """The distinct modes among `points` that have comparable mass, the greatest first.

    A low, broad mode may hold more than the highest one.
    """
    objective = partial(_finite, energy)
    modes = list[Mode]()
    for point in points:
        if any(mode.holds(point) for mode in modes):
            continue
        nudges = 1e-5 * np.eye(len(point))
        differences = [objective(point + h)[1] - objective(point - h)[1] for h in nudges]
        hessian = np.array(differences) / 2e-5
        curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        root = axes / np.sqrt(np.maximum(abs(curvature), 0.25))
        modes.append(Mode(point, objective(point)[0], root))
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _LOG_MASS_RATIO]


def overdispersed_starts(energy: Energy, modes: Sequence[Mode], sampling: Sampling) -> np.ndarray:
    """A starting point for each chain. They take the modes in turn, so that R-hat sees them all."""
    positions = []
    shape = (sampling.chains, len(modes[0].point))
    for mode, normals in zip(cycle(modes), np.random.default_rng(sampling.seed).normal(size=shape)):
        offset = normals @ mode.root.T
        while _finite(energy, mode.point + offset)[0] > mode.energy + 3 * len(offset):
            offset /= 2
        positions.append(mode.point + offset)
    return np.array(positions)


def _finite(energy: Energy, z: np.ndarray) -> tuple[float, np.ndarray]:
    """The energy and its gradient, with a huge flat value in place of NaN or infinity."""
    value, gradient = map(np.asarray, energy(z))
    is_finite = np.isfinite(value) and np.isfinite(gradient).all()
    return (float(value), gradient) if is_finite else (_IMPOSSIBLE, np.zeros_like(z))


C = TypeVar("C")
T = TypeVar("T")


def run_on_threads(
    run_chain: Callable[[C, Callable[[], None]], T], chains: Iterable[C], report: Callable[[], None]
) -> list[T]:
    """Call `run_chain(chain, stepped)` for each, on threads, in a way that Ctrl-C can stop.

    A chain calls `stepped()` after each step, which reports progress or ends an unwanted run.
    """
    stop = threading.Event()

    def stepped() -> None:
        if stop.is_set():
            raise CancelledError
        report()

    pool = ThreadPoolExecutor(CORES)
    try:
        futures = [pool.submit(run_chain, chain, stepped) for chain in chains]
        for one in futures:
            while not wait([one], 0.1).done:  # on Windows, Ctrl-C cannot end an endless wait
                pass
            one.result()  # a failure ends the other chains too
        return [one.result() for one in futures]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)

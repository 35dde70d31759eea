"""Where chains start: near the posterior's mode."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from engine.errors import InputError
from engine.fit.recipe import Sampling

Energy = Callable[[np.ndarray], Any]  # minus the log density at a point, and its gradient

_IMPOSSIBLE = 1e30


def find_mode(energy: Energy, start: Any, is_held: Any) -> np.ndarray:
    """The mode. What `is_held` stays at its start until the rest fits."""
    objective, mode = partial(_finite, energy), np.asarray(start)
    if objective(mode)[0] == _IMPOSSIBLE:
        raise InputError("The model gives these records no chance, so the fit cannot start.")
    pinned = optimize.Bounds(np.where(is_held, mode, -np.inf), np.where(is_held, mode, np.inf))
    for bounds in [pinned] * 2 + [None] * 4:  # a step into an impossible region ends a search early
        mode = optimize.minimize(
            objective,
            mode,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": 600, "maxcor": 30},
        ).x
    return mode


def scatter(energy: Energy, mode: np.ndarray, sampling: Sampling) -> tuple[np.ndarray, np.ndarray]:
    """A starting point for each chain, and the covariance of the normal approximation."""
    objective, nudges = partial(_finite, energy), 1e-5 * np.eye(len(mode))
    hessian = np.array([objective(mode + h)[1] - objective(mode - h)[1] for h in nudges]) / 2e-5
    curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    root = axes / np.sqrt(np.maximum(abs(curvature), 0.25))

    positions, highest = [], objective(mode)[0] + 3 * len(mode)
    normals = np.random.default_rng(sampling.seed).normal(size=(sampling.chains, len(mode)))
    for offset in normals @ root.T:
        while objective(mode + offset)[0] > highest:
            offset /= 2
        positions.append(mode + offset)
    return np.array(positions), root @ root.T


def _finite(energy: Energy, z: np.ndarray) -> tuple[float, np.ndarray]:
    value, gradient = map(np.asarray, energy(z))
    is_finite = np.isfinite(value) and np.isfinite(gradient).all()
    return (float(value), gradient) if is_finite else (_IMPOSSIBLE, np.zeros_like(z))

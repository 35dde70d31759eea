"""Chains that tune together, and run on for as long as they are asked to.

Their scale starts from the curvature at the mode. It is refined from the draws and gradients of
all chains, as in the nutpie sampler, whose chains cannot pool these or run on.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from engine.fit.chains import Mode, side_by_side
from engine.fit.field.nuts import Step
from engine.fit.recipe import Progress, Sampling
from engine.posterior.diagnostics import MAX_DIVERGENT

# `nuts.step` for one density. It takes a position, a root, a step size and a random generator.
Stepper = Callable[[np.ndarray, np.ndarray, float, np.random.Generator], Step]

_WARMUP_SHARES = (0.15, 0.25, 0.4, 0.2)  # the scale is refined after each but the last
_ACCEPTANCE = 0.85


class Run(NamedTuple):
    """Each is [chain, draw, ...]."""

    positions: np.ndarray
    gradients: np.ndarray
    diverged: np.ndarray
    energy: np.ndarray
    cut_off: np.ndarray  # how many of the steps behind it were


def runs(
    step: Stepper, starts: np.ndarray, mode: Mode, sampling: Sampling, progress: Progress
) -> Iterator[tuple[Run, int]]:
    """The draws, and the steps behind each. Every further run is twice as long as the last."""
    chains = _Chains(step, starts, mode.root, sampling.seed, progress)
    lengths = [max(round(share * sampling.warmup), 2) for share in _WARMUP_SHARES]
    draws = sampling.draws
    thin = sampling.thin
    chains.begin("Fitting", sum(lengths) + draws * thin)
    for length in lengths[:-1]:
        chains.rescale(chains.run(length, tuning=True))
    chains.run(lengths[-1], tuning=True)
    yield (kept := chains.run(draws, thin)), thin

    while (thin := 2 * thin) <= sampling.most_thin:
        # Too many divergences call for shorter steps, and for a fresh start.
        is_rough = kept.diverged.mean() / (thin / 2) >= MAX_DIVERGENT / 2
        if is_rough:
            chains.acceptance = 1 - (1 - chains.acceptance) / 3
        old = 0 if is_rough else draws // 2
        stage = f"Running on, to {thin // sampling.thin} times as long"
        chains.begin(stage, lengths[-1] + (draws - old) * thin)
        chains.rescale(kept)
        chains.run(lengths[-1], tuning=True)
        odd = Run(*(part[:, 0 : 2 * old : 2] for part in kept))
        even = Run(*(part[:, 1 : 2 * old : 2] for part in kept))
        halved = even._replace(
            diverged=odd.diverged | even.diverged, cut_off=odd.cut_off + even.cut_off
        )
        more = chains.run(draws - old, thin)
        kept = Run(*(np.concatenate(parts, axis=1) for parts in zip(halved, more, strict=True)))
        yield kept, thin


class _Chains:
    def __init__(
        self, step: Stepper, starts: np.ndarray, root: np.ndarray, seed: int, progress: Progress
    ) -> None:
        self._step = step
        self._positions = starts
        self._root = root
        self._progress = progress
        self._rngs = np.random.default_rng(seed).spawn(len(starts))
        self._size = 0.2
        self.acceptance = _ACCEPTANCE

    def begin(self, stage: str, steps: int) -> None:
        """Count progress afresh, toward these many steps of each chain."""
        done = count(1)
        total = steps * len(self._positions)
        self._report = lambda: self._progress(stage, next(done), total)

    def run(self, draws: int, thin: int = 1, *, tuning: bool = False) -> Run:
        """While `tuning`, each chain seeks its step size; all then take their geometric mean."""
        root = np.ascontiguousarray(np.linalg.qr(self._root.T).R.T)  # the same scale, as a triangle

        def walk(chain: int, stepped: Callable[[], None]) -> tuple[list[np.ndarray], float]:
            position = self._positions[chain]
            rng = self._rngs[chain]
            log_sizes = [np.log(self._size)]
            rows = []
            for _ in range(draws):
                diverged = False
                cut_off = 0
                for _ in range(thin):
                    # A short step now and then frees a chain from a tight spot.
                    size = np.exp(log_sizes[-1]) / (2 if rng.random() < 0.1 else 1)
                    made = self._step(position, root, size, rng)
                    position = made.position
                    diverged = diverged or made.diverged
                    cut_off += made.cut_off
                    stepped()
                if tuning:
                    gain = 3 / (len(log_sizes) + 10) ** 0.6
                    log_sizes.append(log_sizes[-1] + gain * (made.acceptance - self.acceptance))
                rows.append((position, made.gradient, diverged, made.hamiltonian, cut_off))
            columns = [np.array(column) for column in zip(*rows, strict=True)]
            return columns, float(np.mean(log_sizes[len(log_sizes) // 2 :]))

        chains = range(len(self._positions))
        columns, log_sizes = zip(*side_by_side(walk, chains, self._report), strict=True)
        run = Run(*map(np.array, zip(*columns, strict=True)))
        self._size = np.exp(np.mean(log_sizes))
        self._positions = run.positions[:, -1]
        return run

    def rescale(self, run: Run) -> None:
        """Take the geometric mean of the draws' covariance and the inverse of their gradients'."""
        positions, gradients = (np.concatenate(part[:, part.shape[1] // 5 :]) for part in run[:2])
        trust = len(positions) / (len(positions) + len(self._root) / 2)
        spread, steepness = (
            trust * np.cov(draws) + (1 - trust) * np.eye(len(draws))
            for draws in (np.linalg.solve(self._root, positions.T), (gradients @ self._root).T)
        )
        half = _power(steepness, 0.5)
        self._root = self._root @ _power(steepness, -0.5) @ _power(half @ spread @ half, 0.25)


def _power(symmetric: np.ndarray, exponent: float) -> np.ndarray:
    values, axes = np.linalg.eigh(symmetric)
    return axes * np.maximum(values, 1e-12) ** exponent @ axes.T

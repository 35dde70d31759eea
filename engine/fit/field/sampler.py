"""Warm-up and sampling for the field model: chains that adapt together, and can run on.

The step size is adapted by Robbins-Monro. The dense mass matrix starts from the curvature at the
mode. It is refined from the draws and gradients of all chains by the estimator of the nutpie
sampler, whose own chains cannot pool these or run on.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from engine.fit.chains import Mode, run_on_threads
from engine.fit.field.nuts import Step
from engine.fit.recipe import Progress, Sampling
from engine.posterior.diagnostics import MAX_DIVERGENT

# `nuts.step` for one density. It takes a position, a root, a step size and a random generator.
Stepper = Callable[[np.ndarray, np.ndarray, float, np.random.Generator], Step]

_WARMUP_SHARES = (0.15, 0.25, 0.4, 0.2)  # the scale is refined after each but the last
_ACCEPTANCE = 0.85


class Run(NamedTuple):
    """The output of a run of all the chains, each [chain, draw, ...]."""

    positions: np.ndarray
    gradients: np.ndarray
    diverged: np.ndarray
    energy: np.ndarray
    cut_off: np.ndarray  # how many of the steps behind it were


def runs(
    step: Stepper, starts: np.ndarray, mode: Mode, sampling: Sampling, progress: Progress
) -> Iterator[tuple[Run, int]]:
    """Ever longer runs, each with its steps per draw. Each is twice as long as the last."""
    chains = _Chains(step, starts, mode.root, sampling.seed, progress)
    lengths = [max(round(share * sampling.warmup), 2) for share in _WARMUP_SHARES]
    draws = sampling.draws
    thin = sampling.thin
    chains.begin("Fitting", sum(lengths) + draws * thin)
    for length in lengths[:-1]:
        chains.rescale(chains.run(length, tuning=True))
    chains.run(lengths[-1], tuning=True)
    kept = chains.run(draws, thin)
    yield kept, thin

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
        self._step_size = 0.2
        self.acceptance = _ACCEPTANCE

    def begin(self, stage: str, steps: int) -> None:
        """Count progress afresh, toward these many steps of each chain."""
        done = count(1)
        total = steps * len(self._positions)
        self._report = lambda: self._progress(stage, next(done), total)

    def run(self, draws: int, thin: int = 1, *, tuning: bool = False) -> Run:
        """Advance every chain by so many draws.

        While `tuning`, each adapts its own step size, and all then take the geometric mean.
        """
        root = np.ascontiguousarray(np.linalg.qr(self._root.T).R.T)  # the same scale, as a triangle

        def run_chain(chain: int, stepped: Callable[[], None]) -> tuple[list[np.ndarray], float]:
            position = self._positions[chain]
            rng = self._rngs[chain]
            log_sizes = [np.log(self._step_size)]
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
        columns, log_sizes = zip(*run_on_threads(run_chain, chains, self._report), strict=True)
        run = Run(*map(np.array, zip(*columns, strict=True)))
        self._step_size = np.exp(np.mean(log_sizes))
        self._positions = run.positions[:, -1]
        return run

    def rescale(self, run: Run) -> None:
        """Adapt the mass matrix to a run.

        Its inverse becomes the geometric mean of the draws' covariance and the inverse of their
        gradients'. Both are taken in the present metric, and shrunk toward it.
        """
        after_burn_in = slice(run.positions.shape[1] // 5, None)
        positions = np.concatenate(run.positions[:, after_burn_in])
        gradients = np.concatenate(run.gradients[:, after_burn_in])
        weight = len(positions) / (len(positions) + len(self._root) / 2)

        def shrunk_covariance(draws: np.ndarray) -> np.ndarray:
            return weight * np.cov(draws) + (1 - weight) * np.eye(len(draws))

        of_draws = shrunk_covariance(np.linalg.solve(self._root, positions.T))
        of_gradients = shrunk_covariance((gradients @ self._root).T)
        half = _power(of_gradients, 0.5)
        self._root = self._root @ _power(of_gradients, -0.5) @ _power(half @ of_draws @ half, 0.25)


def _power(symmetric: np.ndarray, exponent: float) -> np.ndarray:
    values, axes = np.linalg.eigh(symmetric)
    return axes * np.maximum(values, 1e-12) ** exponent @ axes.T

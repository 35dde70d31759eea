"""Expectation propagation: a normal approximation to log rates that have counts for a likelihood.

Each total's counts are stood in for by a normal factor, chosen so that the total's mean and
variance are right given all the other factors. Laplace's approximation looks only at the mode,
which misleads where most counts are zero. See Rasmussen and Williams, "Gaussian Processes for
Machine Learning", sections 3.6 and 5.5.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from engine.programme.rates.likelihood import Counts, NoiseSlopes
from engine.support.errors import InputError

_NODES = np.linspace(-6, 6, 33)  # in standard deviations
_MIN_PRECISION = 1e-6
_MAX_SWEEPS = 80


class Factors(NamedTuple):
    """Each total's factor is exp(pull·x − precision·x²/2), of its log rate x."""

    precision: np.ndarray
    pull: np.ndarray

    @classmethod
    def rough(cls, counts: Counts) -> "Factors":
        log_rate, precision = counts.rough()
        return cls(precision, precision * log_rate)


class Approximation:
    """The posterior of totals whose log rates are normal beforehand, with this mean and covariance.

    A further normal quantity that has covariance c with them has its mean raised by c·`weights`,
    and its variance lowered by the square of `whitened(c)`.
    """

    def __init__(
        self,
        counts: Counts,
        prior: np.ndarray | float,
        covariance: np.ndarray,
        factors: Factors,
        tolerance: float = 1e-3,
    ) -> None:
        self._counts = counts
        self._prior = prior
        self.factors = factors
        self._root = np.empty_like(covariance, order="F")
        step = 0.9
        last = np.inf
        for sweeps_left in reversed(range(_MAX_SWEEPS)):
            self._solve(covariance)
            better, miss = self._match()
            if miss < tolerance or not sweeps_left:
                break
            # Factors that move together can overshoot together.
            step = max(step / 1.5, 0.1) if miss > 0.9 * last else min(1.1 * step, 0.9)
            last = miss
            self.factors = Factors(*np.add(self.factors, step * np.subtract(better, self.factors)))
        self.is_settled = bool(miss < 30 * tolerance)

    def whitened(self, covariance: np.ndarray) -> np.ndarray:
        return blas.dtrmm(1, self._root, covariance, lower=True)

    def marginals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each total's mean and standard deviation."""
        variance = 1 / (self.factors.precision + 1 / self._variance)
        return variance * (self.factors.pull + self._mean / self._variance), np.sqrt(variance)

    def without(self, totals: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What all but these totals add to a quantity's mean, and take from its covariance."""
        theirs, _ = np.linalg.qr(self._root[:, totals])
        explained = self.whitened(covariance)
        explained -= theirs @ (theirs.T @ explained)
        return self._misses @ explained, explained.T @ explained

    def inverse(self) -> np.ndarray:
        """Of the covariance with each factor's variance added."""
        return self._root.T @ self._root

    def noise_slopes(self) -> NoiseSlopes:
        """Of `log_evidence`."""
        return self._counts.slopes(self._nodes, self._shares)

    def _solve(self, covariance: np.ndarray) -> None:
        """Each total's mean and variance given all the other totals' factors."""
        noise = 1 / self.factors.precision
        root = self._root
        root.T[:] = covariance
        root[np.diag_indices(len(noise))] += noise
        root, failed = lapack.dpotrf(root, lower=True, overwrite_a=True)
        if failed:
            raise InputError("The catch rates could not be fitted: the records are too extreme.")
        self._root = root = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
        seen = self.factors.pull * noise
        self._misses = misses = root @ (seen - self._prior)
        self.weights = misses @ root
        diagonal = np.einsum("ij,ij->j", root, root)
        self._mean = seen - self.weights / diagonal
        self._variance = np.maximum(1 / diagonal - noise, 1e-8)
        # The factors' joint density, over that of each given the rest.
        self._log_ratio = np.sum(
            np.log(root.diagonal())
            - np.log(diagonal) / 2
            + (self.weights**2 / diagonal - misses**2) / 2
        )

    def _match(self) -> tuple[Factors, float]:
        """The factors that match each total's moments, and how far off the present ones are."""
        (centre, sd) = self.marginals()
        rest = self._mean
        variance = self._variance
        self._nodes = nodes = centre[:, None] + sd[:, None] * _NODES
        logs = self._counts.log_chance(nodes) - (nodes - rest[:, None]) ** 2 / (
            2 * variance[:, None]
        )
        shares = np.exp(logs - (top := logs.max(axis=1))[:, None])
        mass = shares.sum(axis=1)
        self._shares = shares = shares / mass[:, None]
        width = (_NODES[1] - _NODES[0]) * sd / np.sqrt(2 * np.pi * variance)
        self.log_chances = top + np.log(mass * width)  # of each total's counts, given the rest
        self.log_evidence = float(self._log_ratio + self.log_chances.sum())

        shift = shares @ _NODES
        spread = np.maximum(shares @ _NODES**2 - shift**2, 0.05)
        precision = 1 / (spread * sd**2) - 1 / variance
        precision = np.clip(precision, _MIN_PRECISION, self._counts.most_precision + _MIN_PRECISION)
        pull = (centre + shift * sd) * (precision + 1 / variance) - rest / variance
        return Factors(precision, pull), float(max(abs(shift).max(), abs(spread - 1).max() / 2))

"""The field model's observation noise: how far real catches stray from a trap's usual hazard.

Log catchability is the sum of three normal random effects: a *step* between seasons, a smooth
*drift* within one (a low-rank Gaussian process), and each half-month's own *swing*. Given those, a
count of mean m is negative binomial, with variance m·(1 + φ + c·m). See docs/field-model.md.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from engine.model.grid import PERIODS

_NODES = 7


def _drift_shapes(count: int = 4, length: float = 3) -> np.ndarray:
    """A basis [period, count] for the drift: a squared-exponential kernel's top eigenvectors."""
    apart = np.subtract.outer(range(PERIODS), range(PERIODS)) / length
    variances, shapes = np.linalg.eigh(np.exp(-(apart**2) / 2))
    return (shapes * np.sign(shapes[0]))[:, -count:] * np.sqrt(variances[-count:])


DRIFT_SHAPES = _drift_shapes()


class CatchNoise(NamedTuple):
    """The noise's parameters, each [draw], and 0 in a fit that lacks it. The sds are of logs."""

    swing_sd: np.ndarray  # of single half-months
    drift_sd: np.ndarray  # smoothly, within a season
    step_sd: np.ndarray  # from one season to the next
    clumping: np.ndarray  # φ
    patchiness: np.ndarray  # c

    def excess(self, mean: np.ndarray) -> np.ndarray:
        """The overdispersion φ + c·m at these means [draw, ...]: variance / mean − 1."""
        return (self.clumping + self.patchiness * mean.T).T

    @property
    def in_season_sd(self) -> np.ndarray:
        return np.hypot(self.swing_sd, self.drift_sd)

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Hermite nodes [draw, node] for a half-month's catchability, and their weights."""
        sd = self.in_season_sd[:, None]
        nodes, weights = special.roots_hermitenorm(_NODES if sd.any() else 1)
        return np.exp(sd * nodes - sd**2 / 2), weights / weights.sum()

    @property
    def loadings(self) -> np.ndarray:
        """The loadings of log catchability on standard normals: [draw, period, normal]."""
        step = np.multiply.outer(self.step_sd, np.ones((PERIODS, 1)))
        return np.concatenate([step, np.multiply.outer(self.drift_sd, DRIFT_SHAPES)], axis=-1)

    def catchability(self, normals: np.ndarray) -> np.ndarray:
        """The next season's catchability, without its swings: [..., draw, period]."""
        return np.exp(np.matvec(self.loadings, normals) - self.drift_sd[:, None] ** 2 / 2)

    def draw_season(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The `catchability` of `count` such seasons."""
        shape = count, len(self.step_sd), 1 + DRIFT_SHAPES.shape[1]
        return self.catchability(rng.normal(size=shape) if self.loadings.any() else np.zeros(shape))

    def draw_half_month(
        self, expected: np.ndarray, rng: np.random.Generator, swing: np.ndarray | None = None
    ) -> np.ndarray:
        """Gamma multiples of the hazards of trap types that expect such catches: [draw, trap].

        They make the catch negative binomial. The half-month's `swing` [draw, 1] is drawn too,
        unless it is known.
        """
        if not self.clumping.any():
            return np.ones(expected.shape)
        if swing is None:
            swing = rng.lognormal(-(self.swing_sd**2) / 2, self.swing_sd)[:, None]
        mean = np.maximum(swing * expected, 1e-9)
        shape = mean / self.excess(mean)
        return swing * rng.gamma(shape, 1 / shape)

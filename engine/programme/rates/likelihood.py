"""The negative binomial likelihood of a programme's counts, with a saturating link.

A *total* is one trap type at one site in one year, and has one latent log rate x. A *cell* is one
half-month of a total. The link from x to the catch per trap-day is

    y = x − crowding·log(1 + exp(x) / onset)
    log rate = y − log(1 + exp(y) / capacity)

Above the onset the catch follows a power law, and the second line is Holling's type II response.
A cell's crabs then have

    mean       m = trap-days · rate · exp(season[half-month])
    variance   m·(1 + grouping) + m²·(patchiness + clumping / sets)

Crabs come to a trap in groups. More traps even out the clumping among them, but not a good or bad
day. For this form, see Lindén and Mäntyniemi, "Using the negative binomial distribution to model
overdispersion in ecological count data".

These names are stored, and two differ from the field model's. There, "clumping" is the linear term
that is `grouping` here, and "crowding" is density-dependent winter mortality.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from engine.programme.survey import TOTAL

_LATENT_GRID = np.linspace(-30, 30, 1201)


class Saturation(NamedTuple):
    """The link function's parameters, per trap-day. The defaults give a trap that never fills."""

    capacity: float = np.inf
    onset: float = 1
    crowding: float = 0

    def log_rate(self, latent: np.ndarray) -> np.ndarray:
        """The log of the catch per trap-day at these latent log rates."""
        crowded = self._crowded(latent)
        return crowded - np.logaddexp(0, crowded - np.log(self.capacity))

    def latent(self, log_rate: np.ndarray) -> np.ndarray:
        """The inverse of `log_rate`."""
        return np.interp(log_rate, self.log_rate(_LATENT_GRID), _LATENT_GRID)

    def derivative(self, latent: np.ndarray) -> np.ndarray:
        """The derivative of `log_rate` by the latent log rate."""
        past_onset = special.expit(latent - np.log(self.onset))
        return self._unused_capacity(latent) * (1 - self.crowding * past_onset)

    def parameter_gradient(self, latent: np.ndarray) -> dict[str, np.ndarray]:
        """The derivatives of `log_rate` by the onset's log and the crowding's logit."""
        excess = latent - np.log(self.onset)
        unused = self._unused_capacity(latent)
        return {
            "onset": unused * self.crowding * special.expit(excess),
            "crowding": -unused * self.crowding * (1 - self.crowding) * np.logaddexp(0, excess),
        }

    def _crowded(self, latent: np.ndarray) -> np.ndarray:
        return latent - self.crowding * np.logaddexp(0, latent - np.log(self.onset))

    def _unused_capacity(self, latent: np.ndarray) -> np.ndarray:
        return special.expit(np.log(self.capacity) - self._crowded(latent))


class Noise(NamedTuple):
    """The parameters of the observation model: overdispersion, seasonality and saturation."""

    patchiness: float
    clumping: float
    grouping: float
    season: np.ndarray  # [period]: the log of each half-month's multiple
    saturation: Saturation = Saturation()


class NoiseGradient(NamedTuple):
    """The gradient of a log-likelihood by the `Noise`."""

    scalars: dict[str, float]  # by each one's log, or the crowding's logit
    season: np.ndarray  # [period]


class _NegativeBinomial(NamedTuple):
    """The distribution of each cell's count at each of some log rates: [cell, node]."""

    mean: np.ndarray
    excess: np.ndarray  # variance / mean − 1
    size: np.ndarray  # mean / excess


class CountLikelihood:
    """The likelihood of some of a survey's cells, as a function of their totals' log rates.

    `totals` is [total, 3]: a site, a year and a trap type. Log rates are [total, node], where the
    nodes are the several values at which each total is evaluated.
    """

    def __init__(self, cells: pd.DataFrame, noise: Noise) -> None:
        keys = cells[TOTAL].to_numpy(int)
        self.totals, self._total_of_cell = np.unique(keys, axis=0, return_inverse=True)
        self._cells = cells
        self._periods = cells["period"].to_numpy(int)
        self._sets = cells["sets"].to_numpy(float)
        self._trap_days = cells["trap_days"].to_numpy(float)
        self._crabs = cells["crabs"].to_numpy(float)
        entries = self._total_of_cell, np.arange(len(cells))
        self._sum_by_total = sparse.csr_array((np.ones(len(cells)), entries))
        self.set_noise(noise)

    def set_noise(self, noise: Noise) -> None:
        self._noise = noise
        self._dispersion = noise.patchiness + noise.clumping / self._sets
        self._exposure = self._trap_days * np.exp(noise.season[self._periods])

    def subset(self, is_kept: np.ndarray) -> "CountLikelihood":
        """The likelihood of only the totals where `is_kept` [total] is true."""
        return CountLikelihood(self._cells[is_kept[self._total_of_cell]], self._noise)

    def normal_approximation(self) -> tuple[np.ndarray, np.ndarray]:
        """Each total's empirical latent log rate, and its precision by the delta method."""
        crabs = self._sum_by_total @ self._crabs + 0.5
        from_counting = (1 + self._noise.grouping) / crabs
        from_dispersion = 1 / (self._sum_by_total @ (1 / self._dispersion))
        precision = 1 / (from_counting + from_dispersion)
        saturation = self._noise.saturation
        rate = np.minimum(crabs / (self._sum_by_total @ self._exposure), 0.9 * saturation.capacity)
        latent = saturation.latent(np.log(rate))
        return latent, precision * saturation.derivative(latent) ** 2

    @property
    def max_curvature(self) -> np.ndarray:
        """An upper bound on the curvature of each total's log-likelihood: [total]."""
        return self._sum_by_total @ (self._crabs + 1 / self._dispersion)

    def log_likelihood(self, log_rates: np.ndarray) -> np.ndarray:
        """The log probability of each total's counts: [total, node]."""
        _, excess, size = self._distribution(log_rates)
        by_cell = -(self._crabs[:, None] + size) * np.log1p(excess)
        caught = self._crabs > 0  # most cells are empty, and need no beta function
        crabs = self._crabs[caught, None]
        by_cell[caught] += (
            crabs * np.log(excess[caught]) - special.betaln(crabs, size[caught]) - np.log(crabs)
        )
        return self._sum_by_total @ by_cell

    def noise_gradient(self, log_rates: np.ndarray, weights: np.ndarray) -> NoiseGradient:
        """The gradient of `log_likelihood`, summed with these `weights` [total, node]."""
        mean, excess, size = self._distribution(log_rates)
        crabs = self._crabs[:, None]
        weights = weights[self._total_of_cell]
        noise = self._noise

        # The first is by the log mean, with the excess held fixed.
        d_log_size = size * (
            special.digamma(crabs + size) - special.digamma(size) - np.log1p(excess)
        )
        d_excess = ((crabs - mean) / (1 + excess) - d_log_size) / excess
        d_dispersion = np.vecdot(weights, d_excess * mean)
        d_log_mean = weights * (d_log_size + d_excess * mean * self._dispersion[:, None])

        scalars = {
            "patchiness": noise.patchiness * d_dispersion.sum(),
            "clumping": noise.clumping * (d_dispersion / self._sets).sum(),
            "grouping": noise.grouping * np.vdot(weights, d_excess),
        }
        d_log_rate = self._sum_by_total @ d_log_mean
        for name, derivative in noise.saturation.parameter_gradient(log_rates).items():
            scalars[name] = np.vdot(d_log_rate, derivative)
        season = np.bincount(self._periods, d_log_mean.sum(axis=1), len(noise.season))
        return NoiseGradient(scalars, season)

    def simulate(self, log_rates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The crabs in all the cells together [draw], for draws of the log rates [total, draw]."""
        _, excess, size = self._distribution(log_rates)
        expected = rng.gamma(size, excess).sum(axis=0)
        return rng.poisson(np.minimum(expected, 1e12))

    def _distribution(self, log_rates: np.ndarray) -> _NegativeBinomial:
        rates = np.exp(self._noise.saturation.log_rate(log_rates.clip(-100, 100)))
        mean = rates[self._total_of_cell] * self._exposure[:, None]
        excess = self._noise.grouping + mean * self._dispersion[:, None]
        return _NegativeBinomial(mean, excess, mean / excess)

"""The chance of a programme's counts, given the latent log rate of each total.

A cell's crabs are negative binomial, with mean m = trap-days × rate × the half-month's multiple,
and variance m·(1 + grouping) + m²·(patchiness + clumping / sets). Crabs come to a trap in groups.
More traps even out the clumping among them, but not a good or bad day. The rate is the latent one
after the trap's `Saturation`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from engine.programme.survey import TOTAL

_LATENT = np.linspace(-30, 30, 1201)


class Saturation(NamedTuple):
    """The defaults are those of a trap that never fills."""

    capacity: float = np.inf
    onset: float = 1
    crowding: float = 0

    def log_rate(self, latent: np.ndarray) -> np.ndarray:
        crowded = self._crowded(latent)
        return crowded - np.logaddexp(0, crowded - np.log(self.capacity))

    def latent(self, log_rate: np.ndarray) -> np.ndarray:
        """The inverse of `log_rate`."""
        return np.interp(log_rate, self.log_rate(_LATENT), _LATENT)

    def slope(self, latent: np.ndarray) -> np.ndarray:
        """Of `log_rate`, by the latent log rate."""
        return self._room(latent) * (1 - self.crowding * special.expit(latent - np.log(self.onset)))

    def parameter_slopes(self, latent: np.ndarray) -> dict[str, np.ndarray]:
        """Of `log_rate`, by the onset's log and the crowding's logit."""
        excess = latent - np.log(self.onset)
        room = self._room(latent)
        return {
            "onset": room * self.crowding * special.expit(excess),
            "crowding": -room * self.crowding * (1 - self.crowding) * np.logaddexp(0, excess),
        }

    def _crowded(self, latent: np.ndarray) -> np.ndarray:
        return latent - self.crowding * np.logaddexp(0, latent - np.log(self.onset))

    def _room(self, latent: np.ndarray) -> np.ndarray:
        """The share of the capacity that is unused."""
        return special.expit(np.log(self.capacity) - self._crowded(latent))


class Noise(NamedTuple):
    patchiness: float
    clumping: float
    grouping: float
    season: np.ndarray  # [period]: the log of each half-month's multiple
    saturation: Saturation = Saturation()


class NoiseSlopes(NamedTuple):
    by_name: dict[str, float]  # by each value's log, or a share's logit
    by_period: np.ndarray  # by the season's curve


class Counts:
    """The likelihood of some cells. Its `totals` are [total, 3], as `TOTAL` names them."""

    def __init__(self, cells: pd.DataFrame, noise: Noise) -> None:
        self.totals, self._of = np.unique(cells[TOTAL].to_numpy(int), axis=0, return_inverse=True)
        self._cells = cells
        self._periods = cells["period"].to_numpy(int)
        self._sets, self._days, self._crabs = (
            cells[["sets", "trap_days", "crabs"]].to_numpy(float).T
        )
        self._sum = sparse.csr_array((np.ones(len(cells)), (self._of, np.arange(len(cells)))))
        self.assume(noise)

    def assume(self, noise: Noise) -> None:
        self._noise = noise
        self._spread = noise.patchiness + noise.clumping / self._sets
        self._effort = self._days * np.exp(noise.season[self._periods])

    def of(self, totals: np.ndarray) -> "Counts":
        """Of only the totals where this is true."""
        return Counts(self._cells[totals[self._of]], self._noise)

    def rough(self) -> tuple[np.ndarray, np.ndarray]:
        """A first guess at each total's log rate, and at how precise that is."""
        crabs = self._sum @ self._crabs + 0.5
        precision = 1 / ((1 + self._noise.grouping) / crabs + 1 / (self._sum @ (1 / self._spread)))
        saturation = self._noise.saturation
        rate = np.minimum(crabs / (self._sum @ self._effort), 0.9 * saturation.capacity)
        latent = saturation.latent(np.log(rate))
        return latent, precision * saturation.slope(latent) ** 2

    @property
    def most_precision(self) -> np.ndarray:
        """The greatest curvature that each total's log-likelihood can have."""
        return self._sum @ (self._crabs + 1 / self._spread)

    def log_chance(self, log_rates: np.ndarray) -> np.ndarray:
        """Of each total's counts, at each of several log rates: [total, node]."""
        (_, odds, size) = self._shape(log_rates)
        crabs = self._crabs[:, None]
        logs = -(crabs + size) * np.log1p(odds)
        some = self._crabs > 0
        crabs = crabs[some]
        odds = odds[some]
        size = size[some]
        logs[some] += crabs * np.log(odds) - special.betaln(crabs, size) - np.log(crabs)
        return self._sum @ logs

    def slopes(self, log_rates: np.ndarray, weights: np.ndarray) -> NoiseSlopes:
        """The weighted mean slopes of `log_chance`."""
        (mean, odds, size) = self._shape(log_rates)
        crabs = self._crabs[:, None]
        by_mean = size * (special.digamma(crabs + size) - special.digamma(size) - np.log1p(odds))
        by_odds = ((crabs - mean) / (1 + odds) - by_mean) / odds
        noise = self._noise
        weights = weights[self._of]
        by_spread = np.vecdot(weights, by_odds * mean)
        by_log_mean = weights * (by_mean + by_odds * mean * self._spread[:, None])
        by_name = {
            "patchiness": noise.patchiness * by_spread.sum(),
            "clumping": noise.clumping * (by_spread / self._sets).sum(),
            "grouping": noise.grouping * np.vdot(weights, by_odds),
        }
        by_log_rate = self._sum @ by_log_mean
        for name, slopes in noise.saturation.parameter_slopes(log_rates).items():
            by_name[name] = np.vdot(by_log_rate, slopes)
        by_period = np.bincount(self._periods, by_log_mean.sum(axis=1), len(noise.season))
        return NoiseSlopes(by_name, by_period)

    def simulate(self, log_rates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The crabs in all the cells together, for each draw of the log rates [total, draw]."""
        _, odds, size = self._shape(log_rates)
        return rng.poisson(np.minimum(rng.gamma(size, odds).sum(axis=0), 1e12))

    def _shape(self, log_rates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's mean, its variance over that less 1, and the negative binomial's size."""
        rates = np.exp(self._noise.saturation.log_rate(log_rates.clip(-100, 100)))
        mean = rates[self._of] * self._effort[:, None]
        odds = self._noise.grouping + mean * self._spread[:, None]
        return mean, odds, mean / odds

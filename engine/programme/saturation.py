"""Trap saturation: the link from a latent log rate x to the log of the mean catch rate.

    y = x − crowding·log(1 + exp(x) / onset)
    log rate = y − log(1 + exp(y) / capacity)

Above the onset the catch follows a power law, and the second line is Holling's type II response.
Rates are per trap-day.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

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

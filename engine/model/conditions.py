"""What varies by year, drawn once so that every plan meets the same future.

Each process has its own named random stream, so changing one assumption leaves the others
alone. Streams fill year by year, so a longer forecast begins like a shorter one.
"""

import zlib
from typing import NamedTuple

import numpy as np
from scipy import special

from engine.model.rates import Parameters

RECRUITMENTS = ("fitted", "observed")
_MOST_LOGNORMAL_RECRUITS = 20_000  # the revised model's tail is otherwise unbounded


class Conditions(NamedTuple):
    """Each is [year, draw]."""

    recruits: np.ndarray
    base_mortality: np.ndarray
    winter_mortality: np.ndarray
    winter_shock: np.ndarray


def stream(seed: int, process: str) -> np.random.Generator:
    """The random stream of one process."""
    return np.random.default_rng([seed, zlib.crc32(process.encode())])


def draw_conditions(
    p: Parameters, model: str, years: int, seed: int, recruitment: str = "fitted"
) -> Conditions:
    """Draw future years for each posterior draw in `p`."""
    shape = years, len(p["recruits"])
    recruits = _recruits(p, model, recruitment, stream(seed, "recruits").random(shape))
    if model == "original":
        summer, winter = (
            stream(seed, name).standard_gamma(p[f"{name}_shape"], shape) / p[f"{name}_rate"]
            for name in ("base_mortality", "winter_mortality")
        )
        return Conditions(recruits, summer, winter, np.zeros(shape))
    summer, winter = (np.broadcast_to(p[n], shape) for n in ("base_mortality", "winter_mortality"))
    shock = p["winter_shock_sd"] * stream(seed, "winter_shock").standard_normal(shape)
    return Conditions(recruits, summer, winter, shock)


def _recruits(p: Parameters, model: str, recruitment: str, uniform: np.ndarray) -> np.ndarray:
    if recruitment == "observed":
        draws, fitted_years = p["recruits"].shape
        return p["recruits"][np.arange(draws), (uniform * fitted_years).astype(int)]
    location, scale = p["recruitment_location"], p["recruitment_scale"]
    if model == "original":  # a normal cut off at zero, inverted from its upper tail
        upper = np.log1p(-uniform) + special.log_ndtr(location / scale)
        return np.maximum(location - scale * special.ndtri_exp(upper), 0)
    log_recruits = location + scale * special.ndtri(uniform)
    return np.exp(np.minimum(log_recruits, np.log(_MOST_LOGNORMAL_RECRUITS)))

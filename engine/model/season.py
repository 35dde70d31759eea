"""The crab's year in NumPy, for whole crabs. `year.py` has the same steps, compiled.

Crabs are [..., size], and the rates in `p` have the same leading axes.
"""

from collections.abc import Callable

import numpy as np

from engine.model import rates
from engine.model.grid import PERIODS, RECRUIT_PERIOD


def through_the_season(
    p: rates.Parameters,
    kernel_of: Callable[[int], np.ndarray],  # a period's growth: [..., to, from]
    crabs: np.ndarray,
    recruits: np.ndarray | float,
    base_mortality: np.ndarray,
    trap: Callable[[int, np.ndarray], np.ndarray],
) -> np.ndarray:
    """The crabs entering winter, from those on 1 April. `trap(period, crabs)` gives those left."""
    survival = rates.season_survival(base_mortality, p["size_mortality"])
    for period in range(PERIODS):
        if period == RECRUIT_PERIOD:
            crabs = recruit(crabs, recruits, rates.recruit_shares(p))
        crabs = trap(period, crabs)
        crabs = grow(crabs, kernel_of(period))
        if period < PERIODS - 1:
            crabs = survive(crabs, survival)
    return crabs


def recruit(crabs: np.ndarray, recruits: np.ndarray | float, shares: np.ndarray) -> np.ndarray:
    return crabs + np.asarray(recruits)[..., None] * shares


def catch(
    crabs: np.ndarray, hazards: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The crabs left by `hazards` [..., trap, size], and those caught [..., trap, size]."""
    hazard = hazards.sum(axis=-2)
    caught = rng.binomial(whole_crabs(crabs, rng), -np.expm1(-hazard))
    shares = (hazards / np.maximum(hazard[..., None, :], 1e-300)).swapaxes(-1, -2)
    return np.maximum(crabs - caught, 0), rng.multinomial(caught, shares).swapaxes(-1, -2)


def grow(crabs: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    return np.matvec(kernel, crabs)


def survive(crabs: np.ndarray, survival: np.ndarray) -> np.ndarray:
    return crabs * survival


def winter(
    p: rates.Parameters,
    form: str,
    crabs: np.ndarray,
    crowding: np.ndarray,
    shock: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The crabs left in spring, by a winter with this α_o and ε."""
    hazard = rates.winter_hazard({**p, "winter_mortality": crowding}, form, crabs.sum(axis=-1))
    survival = np.exp(-np.maximum(hazard + shock[..., None], 0))
    return rng.binomial(whole_crabs(crabs, rng), survival)


def whole_crabs(crabs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The crabs as integers, by stochastic rounding, which keeps thin tails."""
    return np.floor(crabs.clip(0) + rng.random(crabs.shape)).astype(int)

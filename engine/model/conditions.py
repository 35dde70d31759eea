"""Environmental stochasticity, drawn as common random numbers so that all plans meet one future.

Each process has its own named random stream, so changing one assumption leaves the others alone.
Streams fill year by year, so a longer forecast begins like a shorter one.
"""

import zlib
from typing import NamedTuple

import numpy as np

RECRUITMENTS = ("fitted", "observed")


class Conditions(NamedTuple):
    """The rates that vary from year to year, each [year, draw]."""

    recruits: np.ndarray
    base_mortality: np.ndarray
    winter_mortality: np.ndarray
    winter_shock: np.ndarray


def stream(seed: int, process: str) -> np.random.Generator:
    """The random stream of one process. Its name is part of the seed, so must not change."""
    return np.random.default_rng([seed, zlib.crc32(process.encode())])

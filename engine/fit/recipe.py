"""The interface by which any version of the model is fitted."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from engine.model.rates import Parameters
from engine.records.studies import Studies
from engine.records.trap_log import TrapRecords
from engine.support.errors import check_whole

Draws = dict[str, np.ndarray]  # each [chain, draw, ...]
Progress = Callable[[str, int, int], None]  # stage, steps done, steps in all


def logged_progress() -> Progress:
    """A progress callback that logs each quarter of each stage."""
    said = set()

    def progress(stage: str, done: int, total: int) -> None:
        if (step := (stage, 25 * (4 * done // total))) not in said:
            said.add(step)
            logging.getLogger("crabcast").info("%s: %d%%", *step)

    return progress


@dataclass(frozen=True)
class Sampling:
    """How long to sample. Each chain keeps `draws` draws: one step in every `thin`.

    A sampler that can may run on until it converges, up to `most_thin` steps a draw.
    """

    chains: int = 4
    warmup: int = 450
    draws: int = 500
    thin: int = 2
    seed: int = 1
    most_thin: int = 32

    def __post_init__(self) -> None:
        check_whole("chains", self.chains, 1, 16)
        check_whole("warmup", self.warmup, 10, 100_000)
        check_whole("draws", self.draws, 10, 10_000)
        check_whole("thin", self.thin, 1, 100)
        check_whole("seed", self.seed, 0, 2**32 - 1)

    @classmethod
    def of(cls, **given: int) -> "Sampling":
        """The settings that a user gave. If they fix a length, the chains do not run on."""
        is_fixed = given.keys() & {"warmup", "draws", "thin"} or given.get("chains") == 1
        return cls(**given, most_thin=0) if is_fixed else cls(**given)


class Sampled(NamedTuple):
    """A recipe's draws, with `spring_abundance` and `_entering_winter` for each year."""

    draws: Draws
    diverging: np.ndarray  # [chain, draw]: whether any step since the last kept draw diverged
    energy: np.ndarray  # [chain, draw]: the Hamiltonian
    steps_per_draw: int
    cut_off: np.ndarray  # [chain, draw]: how many of those steps met the limit on their length


@dataclass
class Recipe(ABC):
    """One version's priors, likelihood and checks, applied to one site.

    With `early_priors`, nothing is borrowed from Drayton Harbor's seasons after 2021.
    """

    records: TrapRecords
    studies: Studies
    winter_form: str
    early_priors: bool = False

    @abstractmethod
    def sample(self, sampling: Sampling, progress: Progress) -> Iterator[Sampled]:
        """Draws from the posterior, and then from ever longer runs for as long as it may."""

    @abstractmethod
    def check_groups(self, p: Parameters, chains: int, seed: int) -> dict[str, xr.Dataset]:
        """The groups of a posterior file other than the draws. `p` holds the chains end to end."""

    @abstractmethod
    def notes(self, p: Parameters) -> list[str]:
        """Cautions, wherever a result comes from the prior and not the records."""

"""What it takes to fit one version of the model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from engine.fit.published.sampler import Draws, Progress, Sampling
from engine.model.rates import Parameters
from engine.records.studies import Studies
from engine.records.trap_log import TrapRecords


class Sampled(NamedTuple):
    """A recipe's draws, with `spring_abundance` and `_entering_winter` for each year."""

    draws: Draws
    diverging: np.ndarray  # [chain, draw]: whether any step since the last kept draw diverged
    steps_per_draw: int


@dataclass
class Recipe(ABC):
    """One version's priors, likelihood and checks, applied to one site."""

    records: TrapRecords
    studies: Studies
    winter_form: str

    @abstractmethod
    def sample(self, sampling: Sampling, progress: Progress) -> Sampled:
        """Draw from the posterior."""

    @abstractmethod
    def evidence(self, p: Parameters, chains: int, seed: int) -> dict[str, xr.Dataset]:
        """The groups of a posterior file other than the draws. `p` holds the chains end to end."""

    @abstractmethod
    def notes(self, p: Parameters) -> list[str]:
        """Where a result is the prior speaking, and not the records."""

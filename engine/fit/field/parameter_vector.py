"""The field model's parameter vector: one flat array, with a named view of each part."""

from typing import NamedTuple

import numpy as np

from engine.compiling.running import inlined
from engine.compiling.sizes import PADDED
from engine.fit.field.observations import Observations


class _Scalars(NamedTuple):
    asymptotic_size: int
    growth_rate: int
    growth_seasonality: int
    growth_phase: int
    growth_sd: int
    recruit_size_mean: int
    recruit_size_sd: int
    base_mortality: int
    size_mortality: int
    trap_clumping: int
    patchiness: int
    size_precision: int
    catchability_sd: int
    first_adults: int
    recruitment_location: int
    recruitment_scale: int
    winter_mortality_median: int
    winter_shock_median: int
    study_max_hazard: int


SCALARS = _Scalars._fields
AT = _Scalars(*range(len(SCALARS)))  # the place of each
NOT_LOGGED = ("growth_phase", "recruitment_location")
TOP, FIRST, SECOND = range(3)  # of a trap type's `Curve.variables`


class ParameterVector(NamedTuple):
    """The parameters, each as a logarithm unless it is `NOT_LOGGED`; or the gradient by those."""

    scalars: np.ndarray  # see `AT`
    curves: np.ndarray  # [trap, 3]
    first_sizes: np.ndarray  # [size]: in proportion to the first spring's crabs
    crowding: np.ndarray  # [winter]: α_o
    shocks: np.ndarray  # [winter]: ε
    levels: np.ndarray  # [year]: of catchability. They are kept only to be reported
    log_catchability: np.ndarray  # [season, period]: the sum of the step, the drift and the swing
    recruits: np.ndarray  # [year]


@inlined
def vector_length(data: Observations) -> int:
    return len(SCALARS) + 3 * len(data.is_bell) + PADDED + 4 * data.years - 2 + data.swing.size


@inlined
def named_views(flat: np.ndarray, data: Observations) -> ParameterVector:
    """The named parts of `flat`, which starts with the rows of `Priors`. They share its memory."""
    traps = len(data.is_bell)
    winters = data.years - 1
    sizes = len(SCALARS) + 3 * traps
    crowding = sizes + PADDED
    levels = crowding + 2 * winters
    swings = levels + data.years
    recruits = len(flat) - data.years
    return ParameterVector(
        flat[: len(SCALARS)],
        flat[len(SCALARS) : sizes].reshape((traps, 3)),
        flat[sizes:crowding],
        flat[crowding : crowding + winters],
        flat[crowding + winters : levels],
        flat[levels:swings],
        flat[swings:recruits].reshape(data.swing.shape),
        flat[recruits:],
    )

"""The versions of the model. Each object holds what sets its version apart in a forecast.

`engine/fit/fitting.py` pairs each with the recipe that fits it.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from engine.model import parameters
from engine.model.catch_noise import CatchNoise
from engine.model.conditions import Conditions, stream
from engine.model.rates import PUBLISHED_WINTER_FORMS, WINTER_FORMS, Parameters

_NOISE = ("catchability_sd", "drift_sd", "step_sd", "trap_clumping", "patchiness")
_DIMENSIONS = {
    "recruits": ("year",),
    "catchability": ("year",),
    "winter_shock": ("winter",),
    "entering_winter": ("winter",),
    "spring_abundance": ("spring", "size"),
}


class Version(ABC):
    """How one version's years differ from each other, and the variables that say so."""

    name: ClassVar[str]
    # What its posteriors hold beyond what every version's do, and which of those vary by year.
    own_parameters: ClassVar[tuple[str, ...]]
    yearly: ClassVar[Mapping[str, tuple[str]]] = {}
    # Whether catchability swings between half-months, and the site's own catch sets its scale.
    is_catch_matched: ClassVar[bool] = False
    # The first is the default.
    winter_forms: ClassVar[tuple[str, ...]] = tuple(PUBLISHED_WINTER_FORMS)

    def needed(self, winter_form: str) -> list[str]:
        """The variables without which a posterior cannot forecast."""
        extra = [] if WINTER_FORMS[winter_form].interacts else ["winter_size_mortality"]
        return [*parameters.SHARED, *self.own_parameters, *extra]

    def dimensions(self, name: str) -> tuple[str, ...]:
        """A variable's dimensions after chain and draw. Winter 2020 ends in spring 2021."""
        return self.yearly.get(name) or _DIMENSIONS.get(name, ())

    def draw_conditions(
        self,
        p: Parameters,
        years: int,
        seed: int,
        recruitment: str = "fitted",
        uniform: np.ndarray | None = None,
    ) -> Conditions:
        """Draw future years for each posterior draw in `p`.

        `uniform` [year, draw] says how good each year's recruitment is, if others must share it.
        """
        draws, fitted_years = p["recruits"].shape
        if uniform is None:
            uniform = stream(seed, "recruits").random((years, draws))
        if recruitment == "observed":
            recruits = p["recruits"][np.arange(draws), (uniform * fitted_years).astype(int)]
        else:
            recruits = self._recruits(p["recruitment_location"], p["recruitment_scale"], uniform)
        mortality = self._mortality(p, uniform.shape, seed)
        return Conditions(*np.broadcast_arrays(recruits, *mortality))

    def catch_noise(self, p: Parameters) -> CatchNoise:
        """The observation noise of the draws in `p`. The published versions have none."""
        return CatchNoise(*np.zeros((len(_NOISE), np.size(p["growth_sd"]))))

    @abstractmethod
    def winter_parameters(self, p: Parameters) -> list[np.ndarray]:
        """The parameters that decide how harsh future winters are, each [draw]."""

    @abstractmethod
    def _recruits(self, location: np.ndarray, scale: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """The quantiles of a year's recruits."""

    @abstractmethod
    def _mortality(self, p: Parameters, shape: tuple[int, ...], seed: int) -> list[np.ndarray]:
        """Draws of β, α_o and ε, each [year, draw] or [draw]."""


class Original(Version):
    """The paper's model: normal recruits, and gamma mortality each summer and winter."""

    name = "original"
    own_parameters = (
        "base_mortality_shape",
        "base_mortality_rate",
        "winter_mortality_shape",
        "winter_mortality_rate",
    )
    yearly: ClassVar = {"base_mortality": ("year",), "winter_mortality": ("winter",)}

    def winter_parameters(self, p: Parameters) -> list[np.ndarray]:
        shape = p["winter_mortality_shape"]
        return [shape / p["winter_mortality_rate"], shape]

    def _recruits(self, location: np.ndarray, scale: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        # A normal cut off at zero, inverted from its upper tail.
        upper = np.log1p(-uniform) + special.log_ndtr(location / scale)
        return np.maximum(location - scale * special.ndtri_exp(upper), 0)

    def _mortality(self, p: Parameters, shape: tuple[int, ...], seed: int) -> list[np.ndarray]:
        def gamma(name: str) -> np.ndarray:
            return stream(seed, name).standard_gamma(p[f"{name}_shape"], shape) / p[f"{name}_rate"]

        return [gamma("base_mortality"), gamma("winter_mortality"), np.zeros(shape)]


class Revised(Version):
    """The authors' later model: log-normal recruits, steady mortality, and winter shocks."""

    name = "revised"
    own_parameters = ("winter_shock_sd",)

    def winter_parameters(self, p: Parameters) -> list[np.ndarray]:
        return [p["winter_mortality"], p["winter_shock_sd"]]

    def _recruits(self, location: np.ndarray, scale: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return _log_normal(location, scale, uniform, most=20_000)  # its tail is otherwise wild

    def _mortality(self, p: Parameters, shape: tuple[int, ...], seed: int) -> list[np.ndarray]:
        shock = p["winter_shock_sd"] * stream(seed, "winter_shock").standard_normal(shape)
        return [p["base_mortality"], p["winter_mortality"], shock]


class Field(Version):
    """Our model for real records, in which catchability wanders and crowding levels off."""

    name = "field"
    own_parameters = (
        "catchability_sd",
        "trap_clumping",
        "winter_mortality_median",
        "winter_shock_median",
    )
    yearly: ClassVar = {"winter_mortality": ("winter",)}
    is_catch_matched = True
    winter_forms = ("levelling",)
    # How much winters differ. A few winters cannot say, so these are assumptions.
    crowding_log_sd = 0.5
    shock_log_sd = 1.0
    # And how far catchability wanders, within a season and between two. A fit keeps them with it.
    drift_sd = 0.5
    step_sd = 0.6

    def winter_parameters(self, p: Parameters) -> list[np.ndarray]:
        return [p["winter_mortality_median"], p["winter_shock_median"]]

    def catch_noise(self, p: Parameters) -> CatchNoise:
        # A fit of format 1 has only the swings and the clumping.
        parts = [np.atleast_1d(p.get(name, 0.0)) for name in _NOISE]
        return CatchNoise(*np.broadcast_arrays(*parts))

    def _recruits(self, location: np.ndarray, scale: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return _log_normal(location, scale, uniform, most=parameters.MAX_CRABS)

    def _mortality(self, p: Parameters, shape: tuple[int, ...], seed: int) -> list[np.ndarray]:
        crowding = stream(seed, "winter_mortality").lognormal(0, self.crowding_log_sd, shape)
        shock = stream(seed, "winter_shock").lognormal(0, self.shock_log_sd, shape)
        return [
            p["base_mortality"],
            p["winter_mortality_median"] * crowding,
            p["winter_shock_median"] * shock,
        ]


def _log_normal(
    location: np.ndarray, scale: np.ndarray, uniform: np.ndarray, most: float
) -> np.ndarray:
    return np.exp(np.minimum(location + scale * special.ndtri(uniform), np.log(most)))


ORIGINAL = Original()
REVISED = Revised()
FIELD = Field()
VERSIONS: dict[str, Version] = {version.name: version for version in (ORIGINAL, REVISED, FIELD)}

"""Priors for a site with no studies of its own: Drayton Harbor's biology, at an unknown scale.

Each spread here is our assumption about how much sites differ; docs/your-data.md lists them.
"""

from collections.abc import Collection
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import Gamma, LogNormal, Normal, TruncatedNormal, Uniform

from engine.fit.published.population import each_winter, yearly_base_mortality
from engine.model.conditions import stream
from engine.model.grid import SIZE_MM
from engine.model.parameters import GROWTH
from engine.model.rates import Array, Parameters
from engine.model.traps import TRAPS
from engine.posterior.loading import load_early_fit
from engine.records.trap_log import TrapRecords

_SHAPES = (
    *GROWTH,
    "growth_sd",
    "recruit_size_mean",
    "recruit_size_sd",
    "fukui_steepness",
    "fukui_midpoint",
    "minnow_peak_size",
    "minnow_width",
    "shrimp_steepness",
    "shrimp_midpoint",
)
_MORTALITY = (
    "size_mortality",
    "base_mortality_shape",
    "base_mortality_rate",
    "winter_mortality_shape",
)
_WIDENING = 2
_RATIO_SD = 0.3
_SCALE_SD = 2.5
_BUMPS = np.exp(-0.5 * ((SIZE_MM[:, None] - np.arange(25, 100, 10)) / 7) ** 2)


def sample_borrowed(reference: Parameters, years: int, own: Collection[str]) -> dict[str, Array]:
    """Sample every parameter but those that the site's `own` studies inform."""
    names = [name for name in _SHAPES if name not in own]
    logs = np.array([reference[n] if n == "growth_phase" else np.log(reference[n]) for n in names])
    z = numpyro.sample("_shapes", Normal().expand([len(names)]))
    values = logs.mean(axis=1) + _WIDENING * np.linalg.cholesky(np.cov(logs)) @ z
    p = {
        n: numpyro.deterministic(n, v if n == "growth_phase" else jnp.exp(v))
        for n, v in zip(names, values, strict=True)
    }
    p |= {
        n: numpyro.sample(n, LogNormal(np.log(reference[n]).mean(), np.log(reference[n]).std()))
        for n in _MORTALITY
    }
    p |= yearly_base_mortality(p["base_mortality_shape"], p["base_mortality_rate"], years)

    # Drayton Harbor is small, so traps at most sites catch a smaller share than there.
    shrimp = _truncated_log_normal(
        "shrimp_max_hazard", np.median(reference["shrimp_max_hazard"]) / 7, _SCALE_SD, 0.3
    )
    p["shrimp_max_hazard"] = shrimp
    for name in "fukui_max_hazard", "minnow_max_hazard":
        ratio = np.log(reference[name] / reference["shrimp_max_hazard"])
        prior = LogNormal(ratio.mean(), np.hypot(ratio.std(), _RATIO_SD))
        p[name] = numpyro.deterministic(name, shrimp * numpyro.sample(f"_{name}_ratio", prior))

    p["first_adults"] = _truncated_log_normal("first_adults", 2000, _SCALE_SD, 3e6)
    p["first_size_log_mean"] = numpyro.sample("first_size_log_mean", Uniform(3.25, 4.5))
    p["first_size_log_sd"] = numpyro.sample("first_size_log_sd", Uniform(0.1, 1))
    # A settled population has several year classes, which one log-normal cannot show.
    p["first_size_tilt"] = jnp.exp(
        _BUMPS @ numpyro.sample("_bumps", Normal().expand(_BUMPS.shape[1:]))
    )
    p["overdispersion"] = numpyro.sample("overdispersion", Uniform())

    location = p["recruitment_location"] = _truncated_log_normal(
        "recruitment_location", p["first_adults"], 1.5, 1e6
    )
    variation = numpyro.sample("_recruitment_variation", LogNormal(np.log(1.3), 0.4))
    scale = p["recruitment_scale"] = numpyro.deterministic(
        "recruitment_scale", location * variation
    )
    p["recruits"] = numpyro.sample(
        "recruits", TruncatedNormal(location, scale, low=0, high=1e7).expand([years])
    )

    # Crowding scales with the site, so that a typical winter is about as harsh as Drayton's.
    reference_mean = reference["winter_mortality_shape"] / reference["winter_mortality_rate"]
    # The mean is about 1.5 times the location.
    harshness = np.median(reference_mean * reference["recruits"].mean(axis=1)) / 1.5
    mean = numpyro.sample("_winter_harshness", LogNormal(np.log(harshness), 0.7)) / location
    shape = p["winter_mortality_shape"]
    p["winter_mortality_rate"] = numpyro.deterministic("winter_mortality_rate", shape / mean)
    relative = each_winter("_winter_relative", Gamma(shape, shape), years)
    p["winter_mortality"] = numpyro.deterministic("winter_mortality", mean * relative)
    return p


def _truncated_log_normal(name: str, median: Array, log_sd: float, most: float) -> Array:
    """A log-normal, cut off at the most that the engine allows for."""
    log = numpyro.sample(
        f"_log_{name}", TruncatedNormal(jnp.log(median), log_sd, high=np.log(most))
    )
    return numpyro.deterministic(name, jnp.exp(log))


def starting_values(reference: Parameters, records: TrapRecords) -> dict[str, Any]:
    """Starting values: several times the largest yearly catch, and a hazard to match."""
    ample = min(8 * records.all_crabs.sum(axis=(1, 2)).max(), 9e5)
    tops = np.array([np.median(reference[f"{trap}_max_hazard"]) for trap in TRAPS])
    shrimp_days = records.effort.sum(axis=(0, 1)) @ tops / tops[-1]
    return {
        "_log_shrimp_max_hazard": np.log(min(records.all_crabs.sum() / ample / shrimp_days, 0.1)),
        "_fukui_max_hazard_ratio": tops[0] / tops[-1],
        "_minnow_max_hazard_ratio": tops[1] / tops[-1],
        "_log_first_adults": np.log(ample),
        "_log_recruitment_location": np.log(ample),
        "recruits": ample,
        "_winter_harshness": 200.0,
        "first_size_log_mean": 4.0,
        "first_size_log_sd": 0.3,
        "overdispersion": 0.05,
    } | {name: np.median(reference[name]) for name in _MORTALITY}


def early_stand_in() -> Parameters:
    """Reference draws that saw only Drayton Harbor's first two years, to test on the rest.

    That fit is of the field model. How much its mortality varies by year is our assumption.
    """
    p = load_early_fit().draws
    summer, winter = stream(0, "shapes").lognormal([[0], [np.log(4)]], 0.5, (2, len(p["recruits"])))
    return p | {
        "base_mortality_shape": summer,
        "base_mortality_rate": summer / p["base_mortality"],
        "winter_mortality_shape": winter,
        "winter_mortality_rate": winter / p["winter_mortality_median"],
    }

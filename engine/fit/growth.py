"""The size-at-age model: seasonal von Bertalanffy growth with an effect for each year group."""

from typing import Any

import jax.numpy as jnp
import numpyro
from numpyro.distributions import Normal, Uniform

from engine.model import rates
from engine.records.studies import SizeAtAge

GROWTH = ("asymptotic_size", "growth_rate", "growth_seasonality", "growth_phase")

# The revised phase may take any value, since its period is 1. The bounds cut it where it is least
# likely, and keep it comparable with the original's.
_BOUNDS: dict[str, dict[str, Any]] = {
    "original": dict(zip(GROWTH, [(80, 140), (0, 2), (0, 2), (-1, 0)], strict=True))
    | {"age_at_size_zero": (-1, 1)},
    "revised": dict(zip(GROWTH, [(70, 140), (0, 2), (0, 4), (-1.25, -0.25)], strict=True))
    | {"age_at_size_zero": (-10, 10)},
}

# The means and sds that Keller et al.'s model code takes from their own size-at-age stage.
PUBLISHED_PRIORS = dict(
    zip(GROWTH, [(95.4, 5.52), (0.67, 0.1), (0.79, 0.11), (-0.642, 0.027)], strict=True)
)

START = dict(zip(GROWTH, [85.0, 1.05, 1.1, -0.7], strict=True)) | {
    "age_at_size_zero": 0.1,
    "year_group_sd": 3.0,
    "size_at_age_sd": 6.0,
}


def size_at_age_model(study: SizeAtAge, version: str) -> rates.Parameters:
    """Sample the growth parameters, and observe the study's widths."""
    p = {name: numpyro.sample(name, Uniform(*ends)) for name, ends in _BOUNDS[version].items()}
    between = numpyro.sample("year_group_sd", Uniform(0, 100)) ** 2
    within = numpyro.sample("size_at_age_sd", Uniform(0, 100))
    left = rates.growth_left(p, p["age_at_size_zero"], study.age_years)
    residual = study.width_mm - p["asymptotic_size"] * (1 - left)
    # The group effects are integrated out exactly, which spares the sampler their funnel.
    groups = study.group.max() + 1
    count = jnp.bincount(study.group, length=groups)
    total = jnp.bincount(study.group, residual, length=groups)
    spread = within**2 + count * between
    shared = between * total**2 / (within**2 * spread) - jnp.log(spread / within**2)
    numpyro.factor("size_at_age", Normal(0, within).log_prob(residual).sum() + shared.sum() / 2)
    return p

"""The size-at-age model: seasonal von Bertalanffy growth with an effect for each year group."""

from collections.abc import Mapping
from functools import partial

import jax.numpy as jnp
import numpyro
from numpyro.distributions import Normal, TruncatedNormal, Uniform

from engine.fit.published.sampler import sample
from engine.fit.recipe import Draws, Progress, Sampling
from engine.model import rates
from engine.model.parameters import GROWTH, PARAMETERS
from engine.records.studies import Normals, SizeAtAge

Bounds = Mapping[str, tuple[float, float]]

_AT_AGE = (*GROWTH, "age_at_size_zero")
ORIGINAL_BOUNDS = dict(zip(_AT_AGE, [(80, 140), (0, 2), (0, 2), (-1, 0), (-1, 1)], strict=True))
# The revised phase may take any value, since its period is 1. The bounds cut it where it is least
# likely, and keep it comparable with the original's.
REVISED_BOUNDS = dict(
    zip(_AT_AGE, [(70, 140), (0, 2), (0, 4), (-1.25, -0.25), (-10, 10)], strict=True)
)

START = dict(zip(GROWTH, [85.0, 1.05, 1.1, -0.7], strict=True)) | {
    "age_at_size_zero": 0.1,
    "year_group_sd": 3.0,
    "size_at_age_sd": 6.0,
}


def sample_growth(source: SizeAtAge | Normals | None, bounds: Bounds) -> rates.Parameters:
    """The growth parameters that a study or normal priors inform; with neither, none."""
    if isinstance(source, SizeAtAge):
        return size_at_age_model(source, bounds)
    return {  # cut off where a parameter cannot go
        name: numpyro.sample(name, TruncatedNormal(mean, sd, low=max(PARAMETERS[name].low, -10)))
        for name, (mean, sd) in (source or {}).items()
    }


def fit_stage(study: SizeAtAge, bounds: Bounds, sampling: Sampling, progress: Progress) -> Draws:
    """Draws of the growth parameters from the size-at-age study alone."""
    model = partial(size_at_age_model, study, bounds)
    return sample(model, START, sampling, partial(progress, "Growth")).draws


def size_at_age_model(study: SizeAtAge, bounds: Bounds) -> rates.Parameters:
    """Sample the growth parameters, and observe the study's widths."""
    p = {name: numpyro.sample(name, Uniform(*ends)) for name, ends in bounds.items()}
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

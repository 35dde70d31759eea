"""Sampling what the published versions draw anew each year."""

import jax
import jax.numpy as jnp
import numpyro
from jax.scipy.special import gammaln
from numpyro.distributions import Distribution, ImproperUniform, constraints

from engine.model.rates import Array


def each_winter(name: str, prior: Distribution, years: int, *shape: int) -> Array:
    """Draws for each winter between two seasons. NumPyro cannot sample none, as one year needs."""
    shape = (years - 1, *shape)
    return numpyro.sample(name, prior.expand(shape)) if years > 1 else jnp.zeros(shape)


def yearly_base_mortality(shape: Array, rate: Array, years: int) -> dict[str, Array]:
    """A Gamma(shape, rate) draw for each year, and one for the mark-recapture study.

    A small shape spreads log β over a range of 1/shape, while records inform only values above
    about 0.001. The change of variable stretches the lower part alone.
    """
    raw = numpyro.sample("_base_mortality", ImproperUniform(constraints.real, (years + 1,), ()))
    lower = jnp.log(shape) - raw
    log_scaled = jnp.log(0.002 * rate) + raw - jax.nn.softplus(lower) / shape
    log_density = shape * log_scaled - jnp.exp(log_scaled) - gammaln(shape)
    numpyro.factor("yearly β", jnp.sum(log_density + jnp.log1p(jax.nn.sigmoid(lower) / shape)))
    mortality = jnp.exp(log_scaled) / rate
    return {
        "base_mortality": numpyro.deterministic("base_mortality", mortality[:-1]),
        "study_mortality": numpyro.deterministic("study_mortality", mortality[-1]),
    }

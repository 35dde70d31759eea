"""The priors of the two model versions, and where their chains start."""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro
from jax.scipy.special import gammaln
from numpyro.distributions import (
    Distribution,
    Gamma,
    ImproperUniform,
    LogNormal,
    Pareto,
    TruncatedNormal,
    Uniform,
    constraints,
)

from engine.model.rates import WINTER_FORMS, Array
from engine.records.trap_log import TrapRecords

# name: (lower bound, upper bound, starting value)
_SHARED = {
    "fukui_max_hazard": (0, 0.1, 1e-4),
    "fukui_steepness": (0.1, 1.5, 0.3),
    "fukui_midpoint": (30, 100, 40),
    "minnow_max_hazard": (0, 0.1, 1e-4),
    "minnow_peak_size": (35, 60, 45),
    "minnow_width": (3, 10, 7),
    "shrimp_max_hazard": (0, 0.1, 1e-3),
    "shrimp_steepness": (0.1, 1.5, 0.3),
    "shrimp_midpoint": (30, 100, 45),
    "size_mortality": (0, 1e4, 2),
    "growth_sd": (0.01, 4, 2.5),
    "recruit_size_mean": (1, 25, 15),
    "recruit_size_sd": (0.01, 20, 6),
    "first_size_log_mean": (3.25, 4.5, 3.9),
    "first_size_log_sd": (0.1, 1, 0.25),
    "overdispersion": (0, 1, 0.05),
}
_BY_VERSION: dict[str, dict[str, tuple[float, float, float]]] = {
    "original": {
        "base_mortality_shape": (0, 50, 0.5),
        "base_mortality_rate": (0, 150, 100),
        "winter_mortality_shape": (0, 50, 10),
    },
    "revised": {
        "base_mortality": (0, 1e4, 0.002),
        "winter_mortality": (0, 50, 0.5),
        "winter_shock_sd": (0, 1000, 0.2),
    },
}


def _uniforms(records: TrapRecords, version: str, winter_form: str) -> dict[str, Any]:
    ample = min(5.0 * records.all_crabs.sum(axis=(1, 2)).max(), 9e5)
    uniforms = _SHARED | _BY_VERSION[version] | {"first_adults": (1, 1e6, ample)}
    if version == "original":
        uniforms |= {"recruitment_location": (1, 1e6, ample), "recruitment_scale": (0, 1e4, 1000)}
    else:
        uniforms |= {"recruitment_location": (-50, 50, 6), "recruitment_scale": (0, 1e4, 2)}
    if not WINTER_FORMS[winter_form].interacts:
        uniforms["winter_size_mortality"] = (0, 1e4, 10)
    return uniforms


def starting_values(records: TrapRecords, version: str, winter_form: str) -> dict[str, Any]:
    """Ample crabs, low hazards and mild winters, so that abundance exceeds the catch."""
    uniforms = _uniforms(records, version, winter_form)
    start: dict[str, Any] = {name: float(value) for name, (_, _, value) in uniforms.items()}
    start["recruits"] = start["first_adults"]
    # A winter hazard of about 0.2 at 50 mm, whatever the form and the size of the site.
    crabs, (interacts, power, _) = start["first_adults"], WINTER_FORMS[winter_form]
    mortality = 0.2 * 50**power / crabs if interacts else 0.1 * crabs
    start["winter_size_mortality"] = 0.1 * 50**power
    if version == "original":
        shape = min(10.0, 50 * mortality)
        start |= {"winter_mortality_shape": shape, "_winter_mean": mortality, "_winters": mortality}
    else:
        start["winter_mortality"] = min(mortality, 25.0)
    return start


def sample_priors(records: TrapRecords, version: str, winter_form: str) -> dict[str, Array]:
    """Sample every parameter but those of growth and of each winter's luck."""
    p = {
        name: numpyro.sample(name, Uniform(low, high))
        for name, (low, high, _) in _uniforms(records, version, winter_form).items()
    }
    years = len(records.years)
    location, scale = p["recruitment_location"], p["recruitment_scale"]
    if version == "revised":
        p["recruits"] = numpyro.sample("recruits", LogNormal(location, scale).expand([years]))
        p["study_mortality"] = p["base_mortality"]
        return p

    recruitment = TruncatedNormal(location, scale, low=0)
    p["recruits"] = numpyro.sample("recruits", recruitment.expand([years]))
    # The rate is U(0, 150). That makes the mean Pareto, and records pin the mean, not the rate.
    shape = p["winter_mortality_shape"]
    mean = numpyro.sample("_winter_mean", Pareto(shape / 150, 1))
    winters = Gamma(shape, numpyro.deterministic("winter_mortality_rate", shape / mean))
    p["winter_mortality"] = numpyro.deterministic(
        "winter_mortality", each_winter("_winters", winters, years)
    )
    return p | yearly_base_mortality(p["base_mortality_shape"], p["base_mortality_rate"], years)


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

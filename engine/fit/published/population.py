"""The published state-space model of a site's catch and a mark-recapture study, in NumPyro.

The exact model has integer survivors each winter, which gradient samplers cannot follow. Here
survivors are real, with the binomial's mean and variance on the logit scale. See Keller, Goldstein,
Skare and de Valpine, "An integrated integral projection model (IPM²) to disentangle size-structured
harvest and natural mortality".
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.scipy.special import gammaln
from numpyro.distributions import Distribution, ImproperUniform, Normal, Poisson, constraints

from engine.fit.published import likelihood
from engine.model import rates
from engine.model.grid import CLASSES, PERIODS, RECRUIT_PERIOD
from engine.model.rates import Array, Parameters
from engine.records.studies import MarkRecapture
from engine.records.trap_log import TrapRecords


def population_model(
    p: Parameters, records: TrapRecords, study: MarkRecapture | None, winter_form: str
) -> None:
    """Carry the population through the records' years, and observe the catch."""
    years = len(records.years)
    catch = records.catch.sum(axis=2)
    kernels = rates.growth_kernels(p)
    survival = rates.season_survival(
        jnp.broadcast_to(p["base_mortality"], years), p["size_mortality"]
    )
    arrivals = (np.arange(PERIODS) == RECRUIT_PERIOD)[:, None] * rates.recruit_shares(p)
    winter_mortality = jnp.broadcast_to(p["winter_mortality"], years - 1)
    normals = each_winter("_winter_latent", Normal(), years, CLASSES)
    shocked = "winter_shock_sd" in p
    if shocked:
        raw_shocks = each_winter("_winter_shock", ImproperUniform(constraints.real, (), ()), years)

    hazards = rates.trap_hazards(p)
    # Effort is split between measured and unmeasured crabs in the proportion of each catch.
    hazard = records.effort @ hazards
    unmeasured_hazard = (records.effort * (1 - records.measured_share))[..., None] * hazards
    unmeasured_chance = unmeasured_hazard * (-jnp.expm1(-hazard) / (hazard + 1e-100))[:, :, None]
    unmeasured = [
        (records.unmeasured[y], unmeasured_chance[y]) if records.unmeasured[y].any() else None
        for y in range(years)
    ]

    first = rates.first_spring(p)
    tilted = first * p.get("first_size_tilt", 1)
    springs = [tilted * first.sum() / tilted.sum()]
    seasons = []
    autumns = []
    shocks = []
    for year in range(years):
        season = _season(
            springs[-1],
            p["recruits"][year] * arrivals,
            catch[year],
            unmeasured[year],
            kernels,
            survival[year],
        )
        autumn = likelihood.positive(kernels[-1] @ (season[1][-1] - catch[year, -1]))
        seasons.append(season)
        autumns.append(autumn)
        if year < years - 1:
            this_winter = {**p, "winter_mortality": winter_mortality[year]}
            winter = rates.winter_hazard(this_winter, winter_form, autumn.sum())
            if shocked:
                shocks.append(_shock(raw_shocks[year], p["winter_shock_sd"], -winter[-1], year))
                winter += shocks[-1]
            springs.append(_survivors(autumn, winter, normals[year]))

    if shocked:
        numpyro.deterministic("winter_shock", jnp.array(shocks))
    numpyro.deterministic("spring_abundance", jnp.stack(springs))
    numpyro.deterministic("_entering_winter", jnp.stack(autumns))
    present, not_unmeasured = (jnp.stack(part) for part in zip(*seasons, strict=True))
    numpyro.deterministic("_abundance", present)
    if records.unmeasured.any():
        expected = (jnp.maximum(present, 1e-9)[:, :, None] * unmeasured_chance).sum(axis=3)
        some = np.nonzero(records.unmeasured)
        numpyro.factor(
            "unmeasured", Poisson(expected[some]).log_prob(records.unmeasured[some]).sum()
        )
        hazard += jnp.log1p(-(1 - 1e-9) * unmeasured_chance.sum(axis=2))
    numpyro.factor("catch", likelihood.capture(catch, not_unmeasured, hazard).sum())
    split = likelihood.split_among_traps(records, hazards, p["overdispersion"])
    numpyro.factor("split", numpyro.deterministic("_split", split))
    if study is not None:
        numpyro.factor("recaptures", likelihood.recaptures(study, p, hazards))


def _season(
    spring: Array, arrivals: Array, catch: Array, unmeasured: Array, kernels: Array, survival: Array
) -> tuple[Array, Array]:
    """The crabs in each period before its catch, and then less the unmeasured: [period, size].

    Unmeasured crabs are taken from the sizes that their trap type is expected to catch.
    """

    def period(crabs: Array, inputs: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        arriving, caught, unsized, kernel = inputs
        present = rest = crabs + arriving
        if unsized is not None:
            counts, chances = unsized
            expected = chances * jnp.maximum(present, 1e-9) + 1e-100
            rest -= counts @ (expected / expected.sum(axis=1, keepdims=True))
        return survival * (kernel * (rest - caught)).sum(axis=1), (present, rest)

    return jax.lax.scan(period, spring, (arrivals, catch, unmeasured, kernels))[1]


def _survivors(crabs: Array, hazard: Array, normals: Array) -> Array:
    """A logit-normal approximation to the binomial survivors, at these standard `normals`."""
    survival = jnp.exp(-hazard)
    death = -jnp.expm1(-hazard)
    spread = 1 / jnp.sqrt(crabs * survival * death + 1)
    return crabs * jax.nn.sigmoid(-hazard - jnp.log(death) + normals * spread)


def _shock(raw: Array, sd: Array, least: Array, year: int) -> Array:
    """A Normal(0, sd) shock that has no density below `least`, where survival would pass 1.

    It is sampled through a change of variable that takes away that edge, and that follows `sd`
    only while `sd` is tighter than the catch records (about 0.1), so there is no funnel.
    """
    scale = (sd**-2 + 0.1**-2) ** -0.5
    shock = least + scale * jax.nn.softplus(raw - least / scale)
    jacobian = jnp.log(scale) + jax.nn.log_sigmoid(raw - least / scale)
    numpyro.factor(f"shock {year}", Normal(0, sd).log_prob(shock) + jacobian)
    return shock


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

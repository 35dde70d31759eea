"""Log-likelihoods of the catch and of recaptures, smooth in a real-valued abundance."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from engine.model import rates
from engine.model.grid import MODEL_TIME
from engine.model.rates import Array, Parameters
from engine.records.studies import MarkRecapture
from engine.records.trap_log import TrapRecords


def positive(x: Array) -> Array:
    """A softplus: nearly `x` above 1, and falling smoothly to just above 0 below."""
    return jax.nn.softplus(8 * x) / 8 + 1e-200


def capture(caught: np.ndarray, crabs: Array, hazard: Array) -> Array:
    """The log probability of `caught` under Binomial(crabs, 1 − exp(−hazard)), cell by cell."""
    spare = positive(crabs - caught + 1)
    hit = np.nonzero(caught)  # most cells are empty, and need no log-gamma
    count = caught[hit]
    ways = gammaln(spare[hit] + count) - gammaln(spare[hit]) - gammaln(count + 1)
    return (-(spare - 1) * hazard).at[hit].add(ways + count * jnp.log(-jnp.expm1(-hazard[hit])))


def split_among_traps(records: TrapRecords, hazards: Array, overdispersion: Array) -> Array:
    """The Dirichlet-multinomial split of each period's catch among its traps."""
    kinds = records.hauls.value_counts(sort=False).reset_index()  # like hauls are scored once
    year, period, trap, size = kinds[["year", "period", "trap", "size"]].to_numpy(int).T
    soak_days, crabs, repeats = kinds[["soak_days", "crabs", "count"]].to_numpy(float).T
    precision = (1 - overdispersion) / overdispersion
    measured = records.measured_share
    hazard = soak_days * measured[year, period, trap] * hazards[trap, size]
    share = hazard / ((records.effort * measured) @ hazards)[year, period, size]
    by_haul = gammaln(precision * share + crabs) - gammaln(precision * share) - gammaln(crabs + 1)
    totals = records.catch.sum(axis=2)
    total, cells = np.unique(totals[totals > 0], return_counts=True)
    by_cell = gammaln(total + 1) + gammaln(precision) - gammaln(precision + total)
    return repeats @ by_haul + cells @ by_cell


def marked_at_large(study: MarkRecapture, p: Parameters) -> Array:
    """The marked crabs at each event but the first, as they grow and die: [..., event, size]."""
    times = MODEL_TIME[study.periods]
    kernels = rates.growth_kernels(p, times[:-1], times[1:])
    survival = rates.season_survival(p["study_mortality"], p["size_mortality"])
    xp = rates.namespace(survival)[0]
    marked = 0.0
    at_large = []
    for event, gap in enumerate(np.diff(study.periods)):
        marked = survival**gap * xp.matvec(kernels[..., event, :, :], marked + study.marked[event])
        at_large.append(marked)
    return xp.stack(at_large, axis=-2)


def recaptures(study: MarkRecapture, p: Parameters, hazards: Array) -> Array:
    """The log-likelihood of a study's recaptures. Recaptured crabs are released again."""
    return capture(
        study.recaptured[1:], marked_at_large(study, p), study.effort[1:] @ hazards
    ).sum()

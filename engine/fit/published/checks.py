"""The published versions' posterior predictive checks, and pointwise log-likelihood.

A cell is one size class in one trapped half-month. Catches are replicated given each draw's
abundance in each cell, and then split among that half-month's traps.
"""

import numpy as np
import xarray as xr
from scipy.special import gammaln, xlogy

from engine.fit import inference_data
from engine.fit.published import likelihood
from engine.model import rates
from engine.model.conditions import stream
from engine.model.season import whole_crabs
from engine.model.traps import TRAPS
from engine.records.studies import Studies
from engine.records.trap_log import TrapRecords


def check_groups(
    p: rates.Parameters, records: TrapRecords, chains: int, seed: int
) -> dict[str, xr.Dataset]:
    """The groups of a posterior file other than the draws. `p` holds the chains end to end."""
    crabs = np.maximum(p["_abundance"], 0)  # [draw, year, period, size]
    hazards = rates.trap_hazards(p)[:, None]
    observed = _binomial_log_probability(
        records.catch.sum(axis=2), crabs, (records.effort * records.measured_share) @ hazards
    )
    kept = inference_data.to_replicate(len(crabs), chains)
    some = {name: values[kept.ravel()] for name, values in p.items()}
    catch, p_values = replicate(some, records, stream(seed, "replicates"))
    return inference_data.groups(
        p,
        records,
        hazard=records.effort @ hazards,
        replicated=kept,
        catch=catch,
        log_likelihood=log_likelihood(p, records),
        waic_by_period=inference_data.waic(observed).sum(axis=2),
        p_values=p_values,
    )


def log_likelihood(p: rates.Parameters, records: TrapRecords) -> np.ndarray:
    """The log-likelihood of each half-month's catch by type and size: [draw, year, period].

    The split among traps, added up by type, is again Dirichlet-multinomial.
    """
    crabs = np.maximum(p["_abundance"], 0)
    hazards = rates.trap_hazards(p)[:, None]
    precision = (1 / p["overdispersion"] - 1)[:, None, None, None]
    measured = records.effort * records.measured_share
    totals = records.catch.sum(axis=2)
    hazard = measured @ hazards + 1e-100
    by_size = _binomial_log_probability(totals, crabs, hazard)
    by_size += gammaln(totals + 1) + gammaln(precision) - gammaln(precision + totals)
    for trap, caught in enumerate(np.moveaxis(records.catch, 2, 0)):
        alpha = precision * measured[..., trap, None] * hazards[:, :, None, trap] / hazard + 1e-100
        by_size += gammaln(alpha + caught) - gammaln(alpha) - gammaln(caught + 1)
    mean = _expected_unmeasured(p, records)
    counted = records.unmeasured
    unmeasured = xlogy(counted, mean + 1e-100) - mean - gammaln(counted + 1)
    return by_size.sum(axis=3) + unmeasured.sum(axis=3)


def _expected_unmeasured(p: rates.Parameters, records: TrapRecords) -> np.ndarray:
    """The expected catch that is counted and not measured: [draw, year, period, trap]."""
    crabs = np.maximum(p["_abundance"], 0)
    hazards = rates.trap_hazards(p)[:, None]
    whole = records.effort @ hazards + 1e-100
    per_trap_day = (-crabs * np.expm1(-whole) / whole) @ hazards.swapaxes(2, 3)
    return per_trap_day * records.effort * (1 - records.measured_share)


def recapture_group(
    p: rates.Parameters, studies: Studies, chains: int, seed: int
) -> dict[str, xr.Dataset]:
    """The recaptures that each draw would give, beside those seen."""
    if not (study := studies.mark_recapture):
        return {}
    p = {name: v[inference_data.to_replicate(len(v), chains).ravel()] for name, v in p.items()}
    p.setdefault("study_mortality", p["base_mortality"])
    marked = likelihood.marked_at_large(study, p)
    rng = stream(seed, "recaptures")
    chance = -np.expm1(-study.effort[1:] @ rates.trap_hazards(p))
    again = rng.binomial(whole_crabs(marked, rng), chance)
    return inference_data.recaptures(studies, [again.sum(axis=(1, 2))])


def _binomial_log_probability(
    caught: np.ndarray, crabs: np.ndarray, hazard: np.ndarray
) -> np.ndarray:
    spare = np.maximum(crabs - caught, 0)
    ways = gammaln(spare + caught + 1) - gammaln(spare + 1) - gammaln(caught + 1)
    return ways + xlogy(caught, -np.expm1(-hazard)) - spare * hazard


def replicate(
    p: rates.Parameters, records: TrapRecords, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, float]]:
    """Replicated catch [draw, year, period, trap], and the posterior predictive p-values.

    A p-value is the share of replicates with a higher deviance, or more zeros, than the records:
    trap by trap, and then for the cells' totals alone.
    """
    crabs = np.maximum(p["_abundance"], 0)
    hazards = rates.trap_hazards(p)
    hazard = (records.effort * records.measured_share) @ hazards[:, None]
    whole = records.effort @ hazards[:, None] + 1e-100
    totals = rng.binomial(whole_crabs(crabs, rng), -np.expm1(-whole) * hazard / whole)
    precision = 1 / p["overdispersion"] - 1
    by_type = rng.poisson(_expected_unmeasured(p, records)).astype(np.int32)
    split, hauls = np.zeros((2, len(crabs)))
    for (year, period), sets in records.sets.groupby(["year", "period"]):
        trap = sets["trap"].to_numpy()
        soak_days = sets["soak_days"].to_numpy()
        soak_days = soak_days * records.measured_share[year, period, trap]
        for draw, caught in enumerate(totals[:, year, period]):
            size = np.flatnonzero(caught)
            alpha = soak_days * hazards[draw][:, size].T[:, trap]
            alpha *= precision[draw] / alpha.sum(axis=1, keepdims=True)
            weights = rng.standard_gamma(alpha) + 1e-300
            counts = rng.multinomial(caught[size], weights / weights.sum(axis=1, keepdims=True))
            of_each_type = np.bincount(trap, counts.sum(axis=0), len(TRAPS))
            by_type[draw, year, period] += of_each_type.astype(np.int32)
            alpha = alpha[counts > 0]
            n = counts[counts > 0]
            total = caught[size]
            hauls[draw] += len(n)
            split[draw] += np.sum(gammaln(alpha + n) - gammaln(alpha) - gammaln(n + 1))
            split[draw] += np.sum(
                gammaln(total + 1) + gammaln(precision[draw]) - gammaln(precision[draw] + total)
            )

    real = records.catch.sum(axis=2)
    observed = _binomial_log_probability(real, crabs, hazard).sum(axis=(1, 2, 3))
    replicated = _binomial_log_probability(totals, crabs, hazard).sum(axis=(1, 2, 3))
    return by_type, {
        "p_deviance": np.mean(replicated + split < observed + p["_split"]),
        "p_zeros": np.mean(hauls <= len(records.hauls)),
        "p_deviance_of_totals": np.mean(replicated < observed),
        "p_zeros_of_totals": np.mean(
            np.count_nonzero(totals, axis=(1, 2, 3)) <= np.count_nonzero(real)
        ),
    }

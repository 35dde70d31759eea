"""Model checks and derived figures, which need the records and so are stored with the draws.

A cell is one size class in one trapped half-month. Catches are replicated given each draw's
abundance in each cell, and then split among that half-month's traps.
"""

import numpy as np
import xarray as xr
from scipy.special import gammaln, logsumexp, xlogy

from engine.model import rates
from engine.model.conditions import stream
from engine.model.grid import PERIODS, SIZE_MM, TRAPS
from engine.records.trap_log import TrapRecords

_MOST_REPLICATES = 500


def evidence_groups(
    p: rates.Parameters, records: TrapRecords, chains: int, seed: int
) -> dict[str, xr.Dataset]:
    """The groups of a posterior file other than the draws. `p` holds the chains end to end."""
    crabs = np.maximum(p["_abundance"], 0)  # [draw, year, period, size]
    hazards = rates.trap_hazards(p)[:, None]
    observed = _log_chance(
        records.catch.sum(axis=2), crabs, (records.effort * records.measured_share) @ hazards
    )
    waic = -2 * (logsumexp(observed, axis=0, b=1 / len(crabs)) - observed.var(axis=0))

    per_chain = len(crabs) // chains
    kept = np.arange(len(crabs)).reshape(chains, -1)[
        :, :: -(-per_chain * chains // _MOST_REPLICATES)
    ]
    some = {name: values[kept.ravel()] for name, values in p.items()}
    predicted, p_values = _replicate(some, records, stream(seed, "replicates"))

    coords = {"year": records.years, "period": np.arange(PERIODS), "trap": list(TRAPS)}
    cells = tuple(coords)

    def sampled(dims: tuple[str, ...], draws: np.ndarray, **variables: np.ndarray) -> xr.Dataset:
        return xr.Dataset(
            {
                name: (("chain", "draw", *dims), np.stack(np.split(v, chains)))
                for name, v in variables.items()
            },
            {"draw": draws} | {dim: coords.get(dim, SIZE_MM) for dim in dims},
        )

    return {
        "constant_data": xr.Dataset({"effort": (cells, records.effort)}, coords),
        "observed_data": xr.Dataset({"catch": (cells, records.all_crabs)}, coords),
        "posterior_predictive": sampled(cells, kept[0], catch=predicted),
        "deaths": sampled(
            ("year", "size"), np.arange(per_chain), **_deaths(p, crabs, records.effort @ hazards)
        ),
        "checks": xr.Dataset(
            {"waic": (cells[:2], waic.sum(axis=2)), **p_values},
            {dim: coords[dim] for dim in cells[:2]},
        ),
    }


def _log_chance(caught: np.ndarray, crabs: np.ndarray, hazard: np.ndarray) -> np.ndarray:
    spare = np.maximum(crabs - caught, 0)
    ways = gammaln(spare + caught + 1) - gammaln(spare + 1) - gammaln(caught + 1)
    return ways + xlogy(caught, -np.expm1(-hazard)) - spare * hazard


def _replicate(
    p: rates.Parameters, records: TrapRecords, random: np.random.Generator
) -> tuple[np.ndarray, dict[str, float]]:
    """Replicated catch [draw, year, period, trap], and the posterior predictive p-values.

    A p-value is the share of replicates with a higher deviance, or more zeros, than the records:
    trap by trap, and then for the cells' totals alone.
    """
    crabs, hazards = np.maximum(p["_abundance"], 0), rates.trap_hazards(p)
    hazard = (records.effort * records.measured_share) @ hazards[:, None]
    whole = records.effort @ hazards[:, None] + 1e-100
    caught_per_hazard = -crabs * np.expm1(-whole) / whole
    unmeasured = (
        caught_per_hazard
        @ hazards[:, None].swapaxes(2, 3)
        * records.effort
        * (1 - records.measured_share)
    )
    totals = random.binomial(
        np.floor(crabs + random.random(crabs.shape)).astype(int), -np.expm1(-whole) * hazard / whole
    )
    precision = 1 / p["overdispersion"] - 1
    by_type = random.poisson(unmeasured).astype(np.int32)
    split, hauls = np.zeros((2, len(crabs)))
    for (year, period), sets in records.sets.groupby(["year", "period"]):
        trap, soak_days = sets["trap"].to_numpy(), sets["soak_days"].to_numpy()
        soak_days = soak_days * records.measured_share[year, period, trap]
        for draw, caught in enumerate(totals[:, year, period]):
            size = np.flatnonzero(caught)
            alpha = soak_days * hazards[draw][:, size].T[:, trap]
            alpha *= precision[draw] / alpha.sum(axis=1, keepdims=True)
            weights = random.standard_gamma(alpha) + 1e-300
            counts = random.multinomial(caught[size], weights / weights.sum(axis=1, keepdims=True))
            by_type[draw, year, period] += np.bincount(trap, counts.sum(axis=0), len(TRAPS)).astype(
                np.int32
            )
            alpha, n, total = alpha[counts > 0], counts[counts > 0], caught[size]
            hauls[draw] += len(n)
            split[draw] += np.sum(gammaln(alpha + n) - gammaln(alpha) - gammaln(n + 1))
            split[draw] += np.sum(
                gammaln(total + 1) + gammaln(precision[draw]) - gammaln(precision[draw] + total)
            )

    real = records.catch.sum(axis=2)
    observed, replicated = (
        _log_chance(c, crabs, hazard).sum(axis=(1, 2, 3)) for c in (real, totals)
    )
    return by_type, {
        "p_deviance": np.mean(replicated + split < observed + p["_split"]),
        "p_zeros": np.mean(hauls <= len(records.hauls)),
        "p_deviance_of_totals": np.mean(replicated < observed),
        "p_zeros_of_totals": np.mean(
            np.count_nonzero(totals, axis=(1, 2, 3)) <= np.count_nonzero(real)
        ),
    }


def _deaths(p: rates.Parameters, crabs: np.ndarray, hazard: np.ndarray) -> dict[str, np.ndarray]:
    """Deaths by cause, and by size at death: [draw, year, size]."""
    survival = rates.season_survival(
        p["base_mortality"].reshape(len(crabs), -1), p["size_mortality"][:, None]
    )
    # What is present in one period, less new recruits, survived the one before.
    recruits = p["recruits"][..., None] * rates.recruit_shares(p)[:, None]
    deaths = {
        "trapping": -(crabs * np.expm1(-hazard)).sum(axis=2),
        "summer": (crabs[:, :, 1:].sum(axis=2) - recruits) * (1 / survival - 1),
        "winter": p["_entering_winter"] - p["spring_abundance"][:, 1:],
    }
    # Sixteenths of a crab are precise enough, and compress well.
    return {name: (np.round(16 * d.clip(0)) / 16).astype(np.float32) for name, d in deaths.items()}

"""Model checks and derived figures, which need the records and so are stored with the draws.

A cell is one size class in one trapped half-month. Replicates are drawn given each draw's
abundance in that cell.
"""

import numpy as np
import xarray as xr
from scipy import special

from engine import rates
from engine.conditions import stream
from engine.grid import PERIODS, SIZE_MM, TRAPS
from engine.records.trap_log import TrapRecords


def evidence_groups(
    p: rates.Parameters, records: TrapRecords, chains: int, seed: int
) -> dict[str, xr.Dataset]:
    """The groups of a posterior file other than the draws. `p` holds the chains end to end."""
    random = stream(seed, "replicates")
    by_type = records.effort[..., None] * rates.trap_hazards(p)[:, None, None]
    hazard = by_type.sum(axis=3)  # [draw, year, period, size]
    chance = -np.expm1(-hazard)
    crabs = np.maximum(p["_abundance"], 0)
    replicate = random.binomial(np.floor(crabs + random.random(crabs.shape)).astype(int), chance)

    trapped = records.effort.any(axis=2)
    caught = records.catch.sum(axis=2)
    observed, replicated = (
        _log_chance(c[..., trapped, :], crabs[:, trapped], hazard[:, trapped])
        for c in (caught, replicate)
    )
    zeros, replicated_zeros = (
        np.mean(caught[trapped] == 0),
        np.mean(replicate[:, trapped] == 0, axis=(1, 2)),
    )
    waic = np.zeros(trapped.shape)
    waic[trapped] = -2 * (
        special.logsumexp(observed, axis=0, b=1 / len(crabs)) - observed.var(axis=0)
    ).sum(axis=-1)
    p_values = {
        "p_deviance": np.mean(replicated.sum(axis=(1, 2)) < observed.sum(axis=(1, 2))),
        "p_zeros": np.mean(replicated_zeros >= zeros),
    }

    coords = {"year": records.years, "period": np.arange(PERIODS), "trap": list(TRAPS)}

    def sampled(dims: tuple[str, ...], **variables: np.ndarray) -> xr.Dataset:
        return xr.Dataset(
            {
                name: (("chain", "draw", *dims), np.stack(np.split(v, chains)))
                for name, v in variables.items()
            },
            {dim: coords.get(dim, SIZE_MM) for dim in dims},
        )

    cells = tuple(coords)
    predicted = _split_by_type(replicate, by_type, p["overdispersion"], random)
    return {
        "constant_data": xr.Dataset({"effort": (cells, records.effort)}, coords),
        "observed_data": xr.Dataset({"catch": (cells, records.catch.sum(axis=3))}, coords),
        "posterior_predictive": sampled(cells, catch=predicted.astype(np.int32)),
        "deaths": sampled(("year", "size"), **_deaths(p, crabs, chance)),
        "checks": xr.Dataset(
            {"waic": (cells[:2], waic), **p_values}, {dim: coords[dim] for dim in cells[:2]}
        ),
    }


def _log_chance(caught: np.ndarray, crabs: np.ndarray, hazard: np.ndarray) -> np.ndarray:
    spare = np.maximum(crabs - caught, 0)
    ways = (
        special.gammaln(spare + caught + 1)
        - special.gammaln(spare + 1)
        - special.gammaln(caught + 1)
    )
    return ways + special.xlogy(caught, -np.expm1(-hazard)) - spare * hazard


def _split_by_type(
    catch: np.ndarray, hazards: np.ndarray, overdispersion: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """The Dirichlet-multinomial split of each cell's catch, summed over sizes."""
    cell = np.nonzero(catch)
    shares = np.moveaxis(hazards, 3, -1)[cell]
    precision = (1 / overdispersion - 1)[cell[0], None]
    weights = random.standard_gamma(precision * shares / shares.sum(axis=1, keepdims=True)) + 1e-300
    split = np.zeros(hazards.shape[:-1])
    np.add.at(
        split,
        cell[:3],
        random.multinomial(catch[cell], weights / weights.sum(axis=1, keepdims=True)),
    )
    return split


def _deaths(p: rates.Parameters, crabs: np.ndarray, chance: np.ndarray) -> dict[str, np.ndarray]:
    """Deaths by cause, and by size at death: [draw, year, size]."""
    base = p["base_mortality"].reshape(len(crabs), -1, 1)
    survival = rates.season_survival(base, p["size_mortality"][:, None, None])
    # What is present in one period, less new recruits, survived the one before.
    survivors = (
        crabs[:, :, 1:].sum(axis=2) - p["recruits"][..., None] * rates.recruit_shares(p)[:, None]
    )
    deaths = {
        "trapping": (crabs * chance).sum(axis=2),
        "summer": survivors * (1 / survival[:, :, 0] - 1),
        "winter": p["_entering_winter"] - p["spring_abundance"][:, 1:],
    }
    # Sixteenths of a crab are precise enough, and compress well.
    return {name: (np.round(16 * d.clip(0)) / 16).astype(np.float32) for name, d in deaths.items()}

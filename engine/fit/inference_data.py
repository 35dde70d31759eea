"""The groups of ArviZ's InferenceData that need the records, and so are stored with the draws."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from engine.model import rates
from engine.model.grid import PERIODS, SIZE_MM, period_dates
from engine.records.studies import Studies
from engine.records.trap_log import TrapRecords

_MAX_REPLICATES = 500


def to_replicate(draws: int, chains: int) -> np.ndarray:
    """The indices of the joined draws that get a replicated catch: [chain, replicate]."""
    return np.arange(draws).reshape(chains, -1)[:, :: math.ceil(draws / _MAX_REPLICATES)]


def waic(log_likelihoods: np.ndarray) -> np.ndarray:
    """Each observation's WAIC, on the deviance scale, from its log-likelihood [draw, ...]."""
    return -2 * (
        logsumexp(log_likelihoods, axis=0, b=1 / len(log_likelihoods)) - log_likelihoods.var(axis=0)
    )


def groups(
    p: rates.Parameters,
    records: TrapRecords,
    *,
    hazard: np.ndarray,  # [draw, year, period, size]
    replicated: np.ndarray,  # as `to_replicate` gives
    catch: np.ndarray,  # [replicate, year, period, trap]
    log_likelihood: np.ndarray,  # [draw, year, period]
    waic_by_period: np.ndarray,  # [year, period]
    p_values: Mapping[str, float],
) -> dict[str, xr.Dataset]:
    """The groups of effort, catch, replicated catch, log-likelihood, deaths and checks."""
    coords = {"year": records.years, "period": np.arange(PERIODS), "trap": list(records.traps)}
    cells = tuple(coords)
    chains = len(replicated)

    def sampled(dims: tuple[str, ...], draws: np.ndarray, **variables: np.ndarray) -> xr.Dataset:
        return xr.Dataset(
            {
                name: (("chain", "draw", *dims), np.stack(np.split(v, chains)))
                for name, v in variables.items()
            },
            {"chain": np.arange(chains), "draw": draws}
            | {dim: coords.get(dim, SIZE_MM) for dim in dims},
        )

    return {
        "constant_data": xr.Dataset({"effort": (cells, records.effort)}, coords),
        "observed_data": xr.Dataset({"catch": (cells, records.all_crabs)}, coords),
        "posterior_predictive": sampled(cells, replicated[0], catch=catch),
        "log_likelihood": by_half_month(log_likelihood, records, chains),
        "deaths": sampled(("year", "size"), np.arange(len(hazard) // chains), **_deaths(p, hazard)),
        "checks": xr.Dataset(
            {"waic": (cells[:2], waic_by_period), **p_values},
            {dim: coords[dim] for dim in cells[:2]},
        ),
    }


def by_half_month(log_likelihood: np.ndarray, records: TrapRecords, chains: int) -> xr.Dataset:
    """The pointwise log-likelihood group. An observation is one trapped half-month's catch."""
    trapped = records.effort.any(axis=2)
    values = np.stack(np.split(log_likelihood[:, trapped].astype(np.float32), chains))
    coords = {
        "chain": np.arange(chains),
        "draw": np.arange(values.shape[1]),
        "half_month": period_dates(records.years.tolist())[trapped],
    }
    return xr.Dataset({"catch": (tuple(coords), values)}, coords)


def recaptures(studies: Studies, replicates: list[np.ndarray]) -> dict[str, xr.Dataset]:
    """The group of each study's total recaptures and their `replicates`, if there is any study."""
    if not studies.markings:
        return {}
    places = ["here" if s is studies.own_mark_recapture else "elsewhere" for s in studies.markings]
    totals = {
        "observed": ("study", [study.recaptured.sum() for study in studies.markings]),
        "predicted": (("replicate", "study"), np.transpose(replicates)),
    }
    return {"recaptures": xr.Dataset(totals, {"study": places})}


def _deaths(p: rates.Parameters, hazard: np.ndarray) -> dict[str, np.ndarray]:
    """Deaths by cause, and by size at death: [draw, year, size]."""
    crabs = np.maximum(p["_abundance"], 0)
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

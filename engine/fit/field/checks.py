"""The field model's posterior predictive checks.

Catches are replicated given each draw's crabs and catchability. See Gelman, Meng and Stern,
"Posterior predictive assessment of model fitness via realized discrepancies".
"""

import numpy as np
import xarray as xr
from scipy import stats

from engine.fit import inference_data
from engine.fit.field.observations import Observations
from engine.model import rates
from engine.model.conditions import stream
from engine.model.grid import CLASSES
from engine.model.versions import FIELD
from engine.records.studies import Studies
from engine.records.trap_log import TrapRecords


def check_groups(
    p: rates.Parameters,
    records: TrapRecords,
    studies: Studies,
    data: Observations,
    chains: int,
    seed: int,
) -> dict[str, xr.Dataset]:
    """The groups of a posterior file other than the draws. `p` holds the chains end to end."""
    kept = inference_data.to_replicate(len(p["recruits"]), chains)
    season = data.cells[:, 0]
    some = {name: values[kept.ravel()] for name, values in p.items()}
    counts, p_values = replicate(some, data, stream(seed, "replicates"))

    cells = np.nonzero(records.effort)
    in_log = season < data.years
    catch = np.zeros((kept.size, *records.effort.shape), np.int32)
    catch[:, records.effort > 0] = counts[:, in_log]
    waic = np.zeros(records.effort.shape)
    waic[cells] = inference_data.waic(p["_log_likelihood"][:, in_log])
    by_cell = np.zeros((len(p["recruits"]), *records.effort.shape))
    by_cell[:, records.effort > 0] = p["_log_likelihood"][:, in_log]
    hazard = p["_catchability"][..., None] * (records.effort @ rates.trap_hazards(p)[:, None])
    recaptured = [counts[:, season == s].sum(axis=1) for s in range(data.years, len(data.effort))]
    return inference_data.recaptures(studies, recaptured) | inference_data.groups(
        p,
        records,
        hazard=hazard,
        replicated=kept,
        catch=catch,
        log_likelihood=by_cell.sum(axis=3),
        waic_by_period=waic.sum(axis=2),
        p_values=p_values,
    )


def replicate(
    p: rates.Parameters, data: Observations, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, float]]:
    """Replicated counts [draw, cell], and the posterior predictive p-values of the site's cells.

    A p-value is the share of replicates with a higher deviance, or more zeros, than the records.
    """
    expected = p["_expected"]
    in_log = data.cells[:, 0] < data.years
    mean = expected.sum(axis=2) + 1e-12
    excess = FIELD.catch_noise(p).excess(mean)
    counts = rng.poisson(np.where(in_log, rng.gamma(mean / excess, excess), mean))
    real = stats.nbinom.logpmf(data.crabs, mean / excess, 1 / (1 + excess))[:, in_log]
    again = stats.nbinom.logpmf(counts, mean / excess, 1 / (1 + excess))[:, in_log]
    more_zeros = np.sum(counts[:, in_log] == 0, axis=1) - np.sum(data.crabs[in_log] == 0)
    p_values = {
        "p_deviance_of_totals": np.mean(again.sum(axis=1) < real.sum(axis=1)),
        "p_zeros_of_totals": np.mean(np.sign(more_zeros) + 1) / 2,  # a tie counts as half
    }
    if (sized := in_log & data.sizes.any(axis=1)).any():
        shares = (expected / mean[..., None])[:, sized]
        shares = (1 - rates.STRAYS) * shares + rates.STRAYS / CLASSES
        alpha = p["size_precision"][:, None, None] * shares
        sizes = data.sizes[sized].astype(int)
        weights = rng.standard_gamma(alpha) + 1e-300
        measured = sizes.sum(axis=1)
        drawn = rng.multinomial(measured, weights / weights.sum(axis=2, keepdims=True))
        real = stats.dirichlet_multinomial.logpmf(sizes, alpha, measured)
        again = stats.dirichlet_multinomial.logpmf(drawn, alpha, measured)
        p_values["p_deviance_of_sizes"] = np.mean(again.sum(axis=1) < real.sum(axis=1))
    return counts, p_values

"""Whether the chains behind a posterior agree, by ArviZ's rank-normalised diagnostics."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.parameters import PARAMETERS
from engine.posterior import Posterior

MOST_RHAT = 1.01
LEAST_ESS = 400


class Convergence(NamedTuple):
    """The worst diagnostics of any parameter. R-hat is NaN with a single chain."""

    max_rhat: float
    min_ess_bulk: float
    divergences: int | None
    converged: bool


def convergence(posterior: Posterior) -> Convergence:
    """Whether the posterior meets the usual standard of R-hat and effective sample size."""
    table = parameter_table(posterior)
    rhat, ess = float(table["rhat"].max()), float(table["ess_bulk"].min())
    stats = posterior.tree.children.get("sample_stats")
    divergences = int(stats["diverging"].sum()) if stats and "diverging" in stats else None
    return Convergence(rhat, ess, divergences, rhat <= MOST_RHAT and ess >= LEAST_ESS)


def parameter_table(posterior: Posterior) -> pd.DataFrame:
    """Median, 95% interval, R-hat and ESS of each parameter, and of the adults each spring."""
    from arviz_stats.base import array_stats  # slow to import

    dataset = posterior.tree["posterior"].dataset
    rows = []
    for name in filter(posterior.__contains__, PARAMETERS):
        variable = dataset[name].astype(float)
        variable = variable.sum("size") if "size" in variable.dims else variable
        variable = variable.transpose(..., "chain", "draw")
        years = variable[variable.dims[0]].to_numpy() if variable.ndim == 3 else [None]
        for year, chains in zip(
            years, variable.to_numpy().reshape(-1, *variable.shape[-2:]), strict=True
        ):
            with warnings.catch_warnings(action="ignore"):  # one chain gives NaN, rightly
                rhat = array_stats.rhat(chains)
                ess = [array_stats.ess(chains), array_stats.ess(chains, method="tail", prob=0.05)]
            quantiles = np.quantile(chains, [0.5, 0.025, 0.975])
            label = name if year is None else f"{name}[{year}]"
            rows.append([label, *PARAMETERS[name][:2], *quantiles, *map(float, [rhat, *ess])])
    columns = ["name", "symbol", "meaning", "median", "low", "high", "rhat", "ess_bulk", "ess_tail"]
    return pd.DataFrame(rows, columns=columns).set_index("name")

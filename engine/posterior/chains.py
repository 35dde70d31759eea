"""Each single number of a posterior, chain by chain, and ArviZ's statistics of them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from engine.model.parameters import PARAMETERS
from engine.model.traps import OwnTraps, curves_of


def by_name(draws: xr.Dataset) -> dict[str, np.ndarray]:
    """Each scalar's draws [chain, draw], named like `recruits[2021]`. Sizes are summed."""
    chains = {}
    for name in filter(draws.__contains__, PARAMETERS):
        variable = draws[name].astype(float)
        variable = variable.sum("size") if "size" in variable.dims else variable
        variable = variable.transpose(..., "chain", "draw")
        if variable.ndim == 2:
            chains[name] = variable.to_numpy()
        else:
            labels = (f"{name}[{year}]" for year in variable[variable.dims[0]].to_numpy())
            chains |= zip(labels, variable.to_numpy(), strict=True)
    return chains


def statistic(name: str, chains: list[np.ndarray], **options: Any) -> pd.Series:
    """ArviZ's "rhat" or "ess" of each array [chain, draw]."""
    from arviz_stats.base import array_stats  # slow to import

    with warnings.catch_warnings(action="ignore"):  # one chain gives NaN, rightly
        return pd.Series(getattr(array_stats, name)(np.array(chains), **options))


def tail_ess(chains: list[np.ndarray]) -> pd.Series:
    """The effective sample size behind the ends of a 90% interval."""
    return statistic("ess", chains, method="tail", prob=0.05)


def parameter_table(draws: xr.Dataset, own: OwnTraps) -> pd.DataFrame:
    """Median, 95% interval, R-hat and ESS of each parameter, and of the adults each spring."""
    named = by_name(draws)
    chains = list(named.values())
    table = pd.DataFrame(
        [PARAMETERS[name.partition("[")[0]][:2] for name in named], columns=["symbol", "meaning"]
    )
    titles = {curve.stem: trap for trap, curve in curves_of(own).items()}
    parts = (meaning.partition(":") for meaning in table["meaning"])
    table["meaning"] = [titles.get(start, start) + colon + rest for start, colon, rest in parts]
    table.insert(0, "parameter", list(named))
    table[["median", "low", "high"]] = np.quantile(chains, [0.5, 0.025, 0.975], axis=(1, 2)).T
    return table.assign(
        rhat=statistic("rhat", chains), ess_bulk=statistic("ess", chains), ess_tail=tail_ess(chains)
    )

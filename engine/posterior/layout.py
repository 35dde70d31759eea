"""The groups that a posterior file may hold beside its draws. docs/formats.md describes them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from engine.model.grid import CLASSES, PERIODS

# A cell is a trap type in a half-month. `naive` is the forecast "the same catch rate as last year".
CELLS = (
    *("year", "period", "trap", "trap_days", "observed"),
    *("median", "low_50", "high_50", "low", "high", "crps", "naive", "naive_crps"),
)
SEASONS = ("year", "observed", "median", "low", "high", "naive", "converged")
_P_VALUES = ("deviance", "zeros", "deviance_of_totals", "zeros_of_totals", "deviance_of_sizes")
_DRAWS = ("chain", "draw")
_LOG = ("year", "period", "trap")

# Each group's variables, and their dimensions.
GROUPS: dict[str, dict[str, tuple[str, ...]]] = {
    "sample_stats": {"diverging": _DRAWS, "energy": _DRAWS, "cut_off": _DRAWS},
    "log_likelihood": {"catch": (*_DRAWS, "half_month")},
    "constant_data": {"effort": _LOG},
    "observed_data": {"catch": _LOG},
    "posterior_predictive": {"catch": (*_DRAWS, *_LOG)},
    "deaths": dict.fromkeys(("trapping", "summer", "winter"), (*_DRAWS, "year", "size")),
    "replay": {
        "last_winter_mortality": _DRAWS,
        "last_winter_shock": _DRAWS,
        "other_removals": ("year",),
        "removed": (*_DRAWS, "year", "size"),
        "last_spring": (*_DRAWS, "size"),
    },
    "checks": {"waic": _LOG[:2]} | {f"p_{name}": () for name in _P_VALUES},
    "recaptures": {"observed": ("study",), "predicted": ("replicate", "study")},
    "held_out_cells": dict.fromkeys(CELLS, ("cell",)),
    "held_out_seasons": dict.fromkeys(SEASONS, ("season",)),
    "from_july_cells": dict.fromkeys(CELLS, ("cell",)),
    "from_july_seasons": dict.fromkeys(SEASONS, ("season",)),
}
_SIGNED = ("sample_stats", "log_likelihood", "checks")
_MOST = 1e12  # of anything counted


def matches_the_draws(
    name: str, group: xr.Dataset, draws: xr.Dataset, traps: Sequence[str]
) -> bool:
    """Whether a group has the format's dimensions, as long as the draws', and possible values."""
    lengths = {"period": PERIODS, "trap": len(traps), "size": CLASSES, "year": draws.sizes["year"]}
    if name != "posterior_predictive":  # which may be of fewer draws
        lengths |= {dim: draws.sizes[dim] for dim in _DRAWS}
    for variable, dims in GROUPS[name].items():
        if variable not in group.variables:
            continue
        found = group.variables[variable]
        if found.dims != dims or found.dtype.kind not in "fiub" or not found.size:
            return False
        if any(length != lengths.get(str(dim), length) for dim, length in found.sizes.items()):
            return False
        values = found.to_numpy()
        least = -_MOST if variable == "last_winter_shock" else 0
        if name not in _SIGNED and not np.all((values >= least) & (values < _MOST)):
            return False
    return True

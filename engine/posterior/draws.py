"""A fitted model: checked draws in ArviZ's layout, with where they came from."""

import hashlib
import json
import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from engine.model import parameters
from engine.model.grid import CLASSES, SIZE_MM
from engine.model.traps import TRAPS, OwnTraps, check_own_traps, curves_in, curves_of
from engine.model.versions import VERSIONS, Version
from engine.posterior.chains import parameter_table
from engine.posterior.layout import GROUPS, matches_the_draws
from engine.posterior.netcdf import PROGRAMME_MARK, write_netcdf
from engine.support.errors import InputError, check_choice
from engine.support.notebook_display import Tabular
from engine.version import __version__

FORMAT_VERSION = 2  # it adds to version 1, whose files open as they are
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def lines_of(text: object) -> list[str]:
    """A file's text without the control characters that documents cannot hold."""
    lines = (_UNPRINTABLE.sub(" ", line).strip() for line in str(text).splitlines())
    return [line for line in lines if line]


class Posterior(Tabular):
    """Draws of the model's parameters for one site. Get one from `load_posterior`.

    `tree` holds the groups of ArviZ's layout, and `to_arviz` hands them over. `posterior[name]` is
    a variable with its chains joined end to end: [draw, ...]. `traps` names its trap types.
    """

    is_chosen = True  # False if it was opened only because the user named no fit

    def __init__(self, tree: xr.DataTree, name: str) -> None:
        name = " ".join(lines_of(name))
        self.tree = tree
        self.name = name
        try:
            _check_format(tree)
            self.model = check_choice("model", tree.attrs.get("model"), VERSIONS)
            self.version = VERSIONS[self.model]
            form = tree.attrs.get("winter_form")
            self.winter_form = check_choice("winter_form", form, self.version.winter_forms)
            self._draws = _checked_draws(tree["posterior"].dataset, self.version, self.winter_form)
            self.own_traps = _own_traps(tree, self._draws)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        self.traps = (*TRAPS, *self.own_traps)
        self.site = " ".join(lines_of(tree.attrs.get("site", ""))) or name
        self.credit = " ".join(lines_of(tree.attrs.get("credit", "")))
        # What the records could not settle, as found by the fit.
        self.notes = lines_of(tree.attrs.get("notes", ""))
        self.years: list[int] = tree["posterior"]["year"].to_numpy().astype(int).tolist()
        groups = {group: tree[group].dataset for group in GROUPS if group in tree.children}
        draws = tree["posterior"].dataset
        odd = [g for g in groups if not matches_the_draws(g, groups[g], draws, self.traps)]
        if odd:
            self.tree = tree.drop_nodes(odd)
            self.notes.append(f"Left out, as not matching this file's draws: {', '.join(odd)}.")

    def __len__(self) -> int:
        return len(self["recruits"])

    def __contains__(self, name: str) -> bool:
        return name in self._draws

    def __getitem__(self, name: str) -> np.ndarray:
        return self._draws[name]

    def __repr__(self) -> str:
        return f"<Posterior {self.name}: {self.site}, {self.model} model, {len(self)} draws>"

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter: its meaning, median, 95% interval, R-hat and sample sizes."""
        return parameter_table(self.tree["posterior"].dataset, self.own_traps)

    def to_arviz(self) -> Any:
        """The groups, in the form that the installed ArviZ takes.

        That is `tree` itself from ArviZ 1.0, and an `InferenceData` before it (on Python 3.11).
        """
        try:
            import arviz
        except ImportError as error:
            raise InputError("This needs ArviZ: pip install arviz") from error
        if not arviz.__version__.startswith("0."):
            return self.tree
        return arviz.InferenceData(
            **{name: g.to_dataset() for name, g in self.tree.children.items()}
        )

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """Every variable."""
        return dict(self._draws)

    def take(self, draws: np.ndarray | slice) -> dict[str, np.ndarray]:
        """Every variable, at these draws only."""
        return {name: values[draws] for name, values in self._draws.items()}

    def with_groups(self, groups: Mapping[str, xr.Dataset]) -> "Posterior":
        """The same draws, with more stored beside them."""
        added = {f"/{name}": group for name, group in groups.items()}
        return Posterior(xr.DataTree.from_dict(self.tree.to_dict() | added), self.name)

    @cached_property
    def fingerprint(self) -> str:
        """A short hash of the draws, which tells one fit from another."""
        digest = hashlib.sha256()
        for name in sorted(self._draws):
            digest.update(self[name].astype("<f4").tobytes())
        return digest.hexdigest()[:12]

    def save(self, path: str | Path) -> None:
        """Write a NetCDF file. One at `path` is replaced only by a whole fit of the same site."""
        write_netcdf(self.tree, Path(path))


def build_tree(
    draws: Mapping[str, np.ndarray], first_year: int, attrs: Mapping[str, Any], **groups: xr.Dataset
) -> xr.DataTree:
    """Lay out draws, each [chain, draw, ...], as a posterior file has them."""
    version = VERSIONS[attrs["model"]]
    dataset = xr.Dataset(
        {
            name: (("chain", "draw", *version.dimensions(name)), draws[name])
            for name in parameters.PARAMETERS
            if name in draws
        }
    )
    starts = {"chain": 0, "draw": 0, "year": first_year, "winter": first_year, "spring": first_year}
    coords = {
        dim: starts[str(dim)] + np.arange(length) if dim in starts else SIZE_MM
        for dim, length in dataset.sizes.items()
    }
    root = {"crabcast_format": FORMAT_VERSION, "crabcast_version": __version__, **attrs}
    return xr.DataTree.from_dict(
        {"/": xr.Dataset(attrs=root), "posterior": dataset.assign_coords(coords), **groups}
    )


def _check_format(tree: xr.DataTree) -> None:
    found = tree.attrs.get("crabcast_format")
    if PROGRAMME_MARK in tree.attrs:
        raise InputError(
            "this is a programme of many sites. To take one site's posterior from it, run: "
            "crabcast programme report FILE --site NAME --out SITE.nc"
        )
    if found is None or "posterior" not in tree.children:
        raise InputError(
            "not a Crabcast posterior. It needs a posterior group and a crabcast_format attribute."
        )
    if str(found) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"the file has format version {found}, and this Crabcast reads versions "
            f"1 to {FORMAT_VERSION}. A newer Crabcast may open it."
        )


def _own_traps(tree: xr.DataTree, draws: Mapping[str, np.ndarray]) -> OwnTraps:
    try:
        listed = json.loads(str(tree.attrs.get("own_traps", "{}")))
    except (ValueError, RecursionError):
        raise InputError("own_traps is not a list of trap types.") from None
    own = check_own_traps(listed)
    curves = list(curves_of(own).values())
    if curves != curves_in(draws) or any(n not in draws for c in curves for n in c.variables):
        raise InputError("own_traps does not match the trap types in the posterior.")
    return own


def check_values(name: str, values: np.ndarray, label: str) -> None:
    """Refuse the draws of variable `name`, called `label` in the file, if any is impossible."""
    _, _, low, high = parameters.PARAMETERS[name]
    if (missing := np.isnan(values)).any():
        raise InputError(f"{label} is NaN or blank in draw {np.argwhere(missing)[0, 0] + 1}.")
    if (bad := (values < low) | (values > high) | np.isinf(values)).any():
        value = values[bad][0]
        why = "too small" if value < low else "too large"
        if np.isinf(value):
            why = "not finite"
        raise InputError(
            f"{label} is {value:g} in draw {np.argwhere(bad)[0, 0] + 1}, which is {why} to be "
            "possible."
        )


def _checked_draws(
    dataset: xr.Dataset, version: Version, winter_form: str
) -> dict[str, np.ndarray]:
    if missing := [name for name in version.needed(winter_form) if name not in dataset]:
        raise InputError(f"the posterior lacks {', '.join(missing)}.")
    draws = {}
    for name in parameters.PARAMETERS:
        if name not in dataset:
            continue
        variable = dataset[name]
        dims = ("chain", "draw", *version.dimensions(name))
        if set(variable.dims) != set(dims) or variable.dtype.kind not in "fiu":
            raise InputError(f"{name} must hold numbers by {', '.join(dims)}.")
        values = variable.transpose(*dims).to_numpy().astype(float)
        draws[name] = values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
        draws[name].flags.writeable = False
        check_values(name, draws[name], name)
    if dataset.sizes["size"] != CLASSES:
        raise InputError(f"spring_abundance has {dataset.sizes['size']} sizes, not {CLASSES}.")
    if not (draws["recruits"].size and draws["spring_abundance"].size):
        raise InputError("the posterior holds no draws.")
    years = dataset["year"].to_numpy() if "year" in dataset.coords else np.array([np.nan])
    if years.dtype.kind not in "fiu" or years[0] not in range(9000) or (np.diff(years) != 1).any():
        raise InputError("year must hold consecutive calendar years.")
    for dim, extra in {"winter": [-1, 0], "spring": [0, 1]}.items():
        if dim in dataset.sizes and dataset.sizes[dim] - len(years) not in extra:
            raise InputError(f"there are {dataset.sizes[dim]} {dim}s for {len(years)} years.")
    return draws

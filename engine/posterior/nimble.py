"""Reading the NIMBLE output of Keller et al.'s own model code."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from engine.model import rates
from engine.model.grid import CLASSES
from engine.model.versions import ORIGINAL, REVISED
from engine.posterior.draws import build_tree, check_values
from engine.support.errors import InputError
from engine.support.text_tables import is_missing, read_table, to_numbers

# The files carry no dates or place. These are those of the authors' data.
_SITE = "Drayton Harbor"
_FIRST_YEAR = 2020
_CREDIT = (
    "NIMBLE output of the model of Keller, Goldstein, Skare and de Valpine "
    "(doi:10.5281/zenodo.16995755), taken to describe Drayton Harbor from 2020."
)

# Our name: the authors' spellings of it.
_COLUMNS = {
    "asymptotic_size": ("xinf", "yinf"),
    "growth_rate": ("gk",),
    "growth_seasonality": ("A", "C"),
    "growth_phase": ("ds", "ts"),
    "growth_sd": ("sigma_G",),
    "fukui_max_hazard": ("h_F_max",),
    "fukui_steepness": ("h_F_k",),
    "fukui_midpoint": ("h_F_0",),
    "minnow_max_hazard": ("h_M_max",),
    "minnow_peak_size": ("h_M_A",),
    "minnow_width": ("h_M_sigma",),
    "shrimp_max_hazard": ("h_S_max",),
    "shrimp_steepness": ("h_S_k",),
    "shrimp_midpoint": ("h_S_0",),
    "base_mortality": ("beta",),
    "base_mortality_shape": ("beta_alpha",),
    "base_mortality_rate": ("beta_theta",),
    "size_mortality": ("alpha",),
    "winter_mortality": ("alpha_o",),
    "winter_mortality_shape": ("alpha_o_alpha",),
    "winter_mortality_rate": ("alpha_o_theta",),
    "winter_shock": ("eps_y",),
    "winter_shock_sd": ("sigma_o", "alpha_o_sd"),
    "entering_winter": ("wgrowth_N_sum",),
    "recruits": ("lambda_R",),
    "recruitment_location": ("mu_lambda",),
    "recruitment_scale": ("sigma_lambda",),
    "recruit_size_mean": ("mu_R",),
    "recruit_size_sd": ("sigma_R",),
    "first_adults": ("lambda_A",),
    "first_size_log_mean": ("log_mu_A",),
    "first_size_log_sd": ("sigma_A",),
    "spring_abundance": ("N_overwinter",),
    "overdispersion": ("ro_dir",),
    "age_at_size_zero": ("t0",),
    "size_at_age_sd": ("sigma_w",),
    "year_group_sd": ("sigma_y",),
}


def read_nimble_csv(path: Path) -> xr.DataTree:
    """Read a row per draw, with burn-in already removed and an optional `chain` column."""
    table = read_table(path)
    numbers = {}
    for heading, text in table.cells.items():
        numbers[heading] = to_numbers(text)
        if _key(str(heading))[0] in {column.casefold() for c in _COLUMNS.values() for column in c}:
            table.require(numbers[heading].notna() | is_missing(text), str(heading), "a number")
    draws = pd.DataFrame(numbers)
    label = next((table.cells[c] for c in draws if str(c).strip(".").casefold() == "chain"), None)
    chains = (
        [draws]
        if label is None
        else [c for _, c in draws.groupby(label.astype(object), sort=False)]
    )
    if len({len(chain) for chain in chains}) != 1:
        chains = [draws]  # unequal chains still forecast, but cannot be compared
    return _convert(chains, path.name)


def read_nimble_rds(path: Path) -> xr.DataTree:
    """Read a matrix of draws, or a list with one per chain. The first fifth is burn-in."""
    import rdata

    try:
        with warnings.catch_warnings(action="ignore"):  # about R classes that we do not need
            content = rdata.read_rds(path)
        if isinstance(content, dict):
            content = content.get("samples", content)
        if isinstance(content, dict):
            content = list(content.values())
        matrices = content if isinstance(content, list) else [content]
        chains = [m if isinstance(m, pd.DataFrame) else m.to_pandas() for m in matrices]
        length = min(map(len, chains))
        chains = [chain.iloc[length // 5 : length].astype(float) for chain in chains]
    except Exception as error:  # the parser fails in many ways on other content
        raise InputError(
            f"{path.name} is not an RDS file of NIMBLE's matrices of draws."
        ) from error
    return _convert(chains, path.name)


def _key(heading: str) -> tuple[str, tuple[int, ...]]:
    """Split `N[1, 2]`, or R's syntactic `N.1..2.`, into a name and indices."""
    name, *rest = re.split(r"[\[.]", heading, maxsplit=1)
    return name.strip().casefold(), tuple(map(int, re.findall(r"\d+", "".join(rest))))


def _convert(chains: list[pd.DataFrame], file: str) -> xr.DataTree:
    columns = {_key(str(heading)): c.to_numpy() for heading, c in pd.concat(chains).items()}
    present = {name for name, _ in columns}
    spelled = {
        name: column
        for name, spellings in _COLUMNS.items()
        for column in spellings
        if column.casefold() in present
    }
    if len(spelled) < 3:
        raise InputError(f"{file} is not NIMBLE output: it has no columns such as xinf or h_F_max.")
    version = ORIGINAL if "base_mortality_shape" in spelled else REVISED
    required = version.needed(rates.DEFAULT_WINTER_FORM)
    required += ["first_adults", "first_size_log_mean", "first_size_log_sd"]
    if missing := [" or ".join(_COLUMNS[name]) for name in required if name not in spelled]:
        raise InputError(f"{file} lacks the column {', '.join(missing)}.")

    years = max(max(index, default=1) for name, index in columns if name == "lambda_r")
    lengths = {"year": years, "winter": years - 1, "spring": years - 1, "size": CLASSES}
    draws = {}
    for name, column in spelled.items():
        shape = [lengths[dim] for dim in version.dimensions(name)]
        cells = []
        for offset in np.ndindex(*shape):
            index = tuple(i + 1 for i in offset)
            label = f"{column}{list(index) or ''}"
            if (values := columns.get((column.casefold(), index))) is None:
                raise InputError(f"{file} lacks the column {label}.")
            check_values(name, values, f"{file}: {label}")
            cells.append(values)
        draws[name] = np.transpose(cells).reshape(sum(map(len, chains)), *shape)

    first = rates.first_spring(draws)[:, None]
    draws["spring_abundance"] = np.concatenate([first, draws["spring_abundance"]], axis=1)
    by_chain = {name: np.stack(np.split(values, len(chains))) for name, values in draws.items()}
    attrs = {"model": version.name, "winter_form": rates.DEFAULT_WINTER_FORM}
    return build_tree(by_chain, _FIRST_YEAR, attrs | {"site": _SITE, "credit": _CREDIT})

"""A programme as one NetCDF-4 file. docs/formats.md describes it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from engine.model.grid import PERIODS
from engine.model.traps import check_own_traps
from engine.posterior.draws import lines_of
from engine.posterior.netcdf import byte_array, netcdf_bytes, read_arrays, with_bytes
from engine.programme.fitted import Populations, Programme
from engine.programme.populations.site_fits import SiteFit
from engine.programme.rates.kernel import CovarianceKernel
from engine.programme.rates.likelihood import Noise
from engine.programme.rates.marginals import SCORES, CatchRates
from engine.programme.rates.validation import (
    COLUMNS,
    RANGES_50,
    RIVAL,
    ProgrammeSkill,
    naive_with_neighbours,
)
from engine.programme.survey import ADULTS, AMOUNTS, CELL, NUMBERS, POSITION, Survey
from engine.records.seasons import HALF_MONTHS
from engine.records.totals.tally import MAX_YEARS
from engine.support.errors import InputError, check_size, check_text
from engine.support.files import shipped
from engine.support.outputs import PROGRAMME_MARK, save
from engine.version import __version__

FORMAT_VERSION = 2
SIMULATED = "simulated"
_GROUPS = {
    "sites": [*POSITION, *NUMBERS, *ADULTS],
    "cells": [*CELL, *AMOUNTS],
    "rates": ["log_quantiles", "rising", "gear", "season"],
    "held_out": COLUMNS,
}
_FITS = "fits", "content"  # the group and the array
_MAX_SITE_MB = 50  # a site's fit of 30 years takes about 3
_READ_AT_ONCE_BYTES = 50_000_000  # of all the fits; with more, each is read when it is needed
_RATE_DIMENSIONS = ("site", "year", "score"), ("site", "year"), ("trap", "moment"), ("period",)


def load_programme(source: str | Path = SIMULATED) -> Programme:
    """Open a programme's file, or `"simulated"` for the example that comes with Crabcast.

    >>> load_programme("simulated")
    <Programme Simulated programme: 12 sites, 2020 to 2025>
    """
    folder = shipped("engine", "posteriors") / "programmes"
    path = folder / f"{SIMULATED}.nc" if source == SIMULATED else Path(source)
    attrs, groups = read_arrays(path, [PROGRAMME_MARK, "about"], _GROUPS)
    if PROGRAMME_MARK not in attrs:
        raise InputError(f"{path.name} is not a programme. `crabcast programme fit` makes one.")
    if str(attrs[PROGRAMME_MARK]) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{path.name} has format version {attrs[PROGRAMME_MARK]!s:.20}, and this Crabcast "
            f"reads up to version {FORMAT_VERSION}. A newer Crabcast may open it."
        )
    try:
        return _from_parts(json.loads(attrs["about"]), groups, path)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise InputError(f"{path.name} is damaged: its parts do not fit together.") from error


def save_programme(programme: Programme, path: Path) -> None:
    """The file takes its place only once it has opened again, with every site's fit whole."""
    parts = [bytes(fit.content) for fit in _fits_of(programme)]

    def reopen(written: Path) -> None:
        again = (bytes(fit.content) for fit in _fits_of(load_programme(written)))
        if not all(ours == theirs for ours, theirs in zip(parts, again, strict=True)):
            raise InputError("A site's fit differs from what was written.")

    content = netcdf_bytes(to_tree(programme))
    save(path, with_bytes(content, *_FITS, parts) if parts else content, reopen)


def _fits_of(programme: Programme) -> list[SiteFit]:
    return list((programme.populations or Populations()).fits.values())


@dataclass(frozen=True)
class _StoredFit:
    """Where one site's fit lies in a programme's file. `bytes` of it reads it."""

    path: Path
    stamp: tuple[int, int]  # of the file when it was opened
    start: int
    length: int

    def __len__(self) -> int:
        return self.length

    def __bytes__(self) -> bytes:
        with byte_array(self.path, *_FITS) as array:
            if _stamp(self.path) != self.stamp:
                raise InputError(
                    f"{self.path.name} has changed since it was opened. Open it again."
                )
            return array[self.start : self.start + self.length].tobytes()


def _stamp(path: Path) -> tuple[int, int]:
    """A file's size and time, which change if it is replaced."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def resave(source: Path, copy: Path) -> str:
    """Write a copy that holds only what the formats name, and return its name."""
    programme = load_programme(source)
    if populations := programme.populations:
        fits = {}
        for site, fit in populations.fits.items():
            name = programme.survey.names[site]
            programme.posterior(name)  # which checks it
            fits[site] = fit._replace(content=netcdf_bytes(fit.open(name).tree))
        programme = replace(programme, populations=populations._replace(fits=fits))
    save_programme(programme, copy)
    return programme.name


def to_tree(programme: Programme) -> xr.DataTree:
    """The programme as groups of a NetCDF file: all but the content of the sites' fits."""
    survey = programme.survey
    rates = programme.rates
    populations = programme.populations
    about: dict[str, Any] = {
        "name": programme.name,
        "credit": programme.credit,
        "notes": list(programme.notes),
        "sites": survey.names,
        "regions": survey.sites["region"].tolist(),
        "own_traps": dict(survey.own_traps),
        "spread": survey.spread and [survey.spread.start, survey.spread.stop],
        "codes": dict(survey.codes),
        "is_southern": survey.is_southern,
        "periods": survey.periods,
        "standard_trap": programme.standard_trap,
        "values": dict(rates.hyperparameters),
    }
    arrays = rates.log_quantiles, rates.rising, rates.gear, rates.noise.season
    groups = {
        "sites": _columns(survey.sites, "sites", "site"),
        "cells": _columns(survey.cells, "cells", "cell"),
        "rates": xr.Dataset(
            dict(zip(_GROUPS["rates"], zip(_RATE_DIMENSIONS, arrays, strict=True), strict=True)),
            {"year": list(programme.years), "score": SCORES},
        ),
    }
    if programme.skill:
        rows = programme.skill.rows
        groups["held_out"] = _columns(
            rows.assign(site=rows["site"].map(survey.find)), "held_out", "row"
        )
    if populations:
        about["populations"] = {
            "fits": [[site, *fit[:2], len(fit.content)] for site, fit in populations.fits.items()],
            "failures": list(populations.failures.items()),
            "marked": list(populations.marked),
            "unconverged": list(populations.unconverged),
        }
    attrs = {
        PROGRAMME_MARK: FORMAT_VERSION,
        "crabcast_version": __version__,
        "created": str(date.today()),
    }
    return xr.DataTree.from_dict(
        {"/": xr.Dataset(attrs=attrs | {"about": json.dumps(about)}), **groups}
    )


def _columns(table: pd.DataFrame, group: str, row: str) -> xr.Dataset:
    return xr.Dataset({name: (row, table[name].to_numpy()) for name in _GROUPS[group]})


def _from_parts(
    about: dict[str, Any], groups: Mapping[str, dict[str, np.ndarray]], path: Path
) -> Programme:
    survey = _survey(about, *(pd.DataFrame(groups[g])[_GROUPS[g]] for g in ("sites", "cells")))
    log_quantiles, rising, gear, season = (
        groups["rates"][n].astype(float) for n in _GROUPS["rates"]
    )
    values = {name: float(value) for name, value in about["values"].items()}
    shape = len(survey.sites), len(survey.years) + 1
    _require(log_quantiles.shape == (*shape, len(SCORES)), rising.shape == shape)
    _require(gear.shape == (len(survey.traps), 2), season.shape == (survey.periods,))
    _require(
        *(abs(part) < 200 for part in (log_quantiles, gear, season)),
        abs(rising[:, 1:] - 0.5) <= 0.5,
    )
    _require(np.diff(log_quantiles) >= 0, *(0 < value < 1e6 for value in values.values()))
    CovarianceKernel(survey).innovation_covariance(values)  # it has all that it needs
    noise = Noise(values["patchiness"], values["clumping"], values["grouping"], season)
    rates = CatchRates(
        survey.traps.index(about["standard_trap"]), log_quantiles, rising, gear, values, noise
    )
    skill = populations = None
    if "held_out" in groups:
        skill = _skill(pd.DataFrame(groups["held_out"]), survey)
    if listed := about.get("populations"):
        fits = _site_fits(listed["fits"], path) if listed["fits"] else {}
        failures = {site: _line(why) for site, why in listed["failures"]}
        _require({*listed["marked"], *listed["unconverged"]} <= fits.keys())
        _require(*(type(site) is int and 0 <= site < shape[0] for site in [*fits, *failures]))
        populations = Populations(fits, failures, listed["marked"], listed["unconverged"])
    check_text("The programme's name", about["name"])
    notes = [_line(note) for note in about["notes"]]
    return Programme(
        about["name"], survey, rates, populations, _line(about["credit"]), notes, skill
    )


def _site_fits(listed: list[list[Any]], path: Path) -> dict[int, SiteFit]:
    """The sites' fits, from a list of each one's site, key, relative area and length."""
    lengths = [length for *_, length in listed]
    _require(*(type(length) is int and length > 0 for length in lengths))
    check_size("A site's fit", max(lengths) / 1e6, _MAX_SITE_MB, "MB")
    with byte_array(path, *_FITS) as array:
        size = array.size
        whole = array[()].tobytes() if size <= _READ_AT_ONCE_BYTES else None
    _require(size == sum(lengths))
    fits = {}
    start = 0
    for site, key, area, length in listed:
        _require(0 < area < 1e6)
        stored = _StoredFit(path.resolve(), _stamp(path), start, length)
        content = stored if whole is None else whole[start : start + length]
        fits[site] = SiteFit(str(key), float(area), content)
        start += length
    return fits


def _skill(rows: pd.DataFrame, survey: Survey) -> ProgrammeSkill:
    _require(len(rows) > 0, (rows >= 0) | rows.isna(), ~(rows >= 1e13))
    if RIVAL not in rows:  # version 1, whose 50% ranges cannot be recovered
        rows[RIVAL] = naive_with_neighbours(rows)
        rows[RANGES_50] = np.nan
    rows = rows[COLUMNS]
    _require(rows.drop(columns=RANGES_50).notna())
    names = [survey.names[site] for site in rows["site"]]
    return ProgrammeSkill(rows.astype({"year": int}).assign(site=names))


def _survey(about: dict[str, Any], sites: pd.DataFrame, cells: pd.DataFrame) -> Survey:
    sites = sites.astype(float).assign(
        site=[*map(_line, about["sites"])], region=[*map(_line, about["regions"])]
    )
    spread = about["spread"] and range(*about["spread"])
    _require(len(cells) > 0, cells >= 0, cells < 1e12, cells[["sets", "trap_days"]] > 0)
    cells = cells.astype(dict.fromkeys(CELL, int) | dict.fromkeys(AMOUNTS, float))
    survey = Survey(
        sites,
        cells,
        check_own_traps(about["own_traps"]),
        spread or None,
        # Version 1 has none of these three.
        codes={_line(code): _line(name) for code, name in about.get("codes", {}).items()},
        is_southern=about.get("is_southern") is True,
        periods=about.get("periods", PERIODS),
    )
    _require(survey.periods in (PERIODS, HALF_MONTHS), {*survey.codes.values()} <= {*survey.names})
    survey.check_size()
    _require(
        cells[["site", "trap", "period", "year"]]
        < [len(sites), len(survey.traps), survey.periods, 9000]
    )
    _require(len(survey.years) <= MAX_YEARS, sites["site"].is_unique, sites["site"].ne(""))
    _require(~(abs(survey.degrees) > [90, 180]), np.isnan(survey.degrees).sum(axis=1) != 1)
    _require(sites[NUMBERS].fillna(0).abs() < 1e12, ~(sites["area"] <= 0))
    _require(not spread or 0 <= spread.start < spread.stop <= PERIODS)
    return survey


def _line(text: str) -> str:
    return " ".join(lines_of(text))[:2000]


def _require(*conditions: Any) -> None:
    """Raise `ValueError`, which marks the file as damaged, unless all of these are all true."""
    if not all(np.all(np.asarray(condition)) for condition in conditions):
        raise ValueError

"""Opening a posterior by its shipped name or its path."""

from pathlib import Path

import xarray as xr

from engine.errors import InputError
from engine.files import shipped
from engine.nimble import read_nimble_csv, read_nimble_rds
from engine.posterior import Posterior

DEFAULT_POSTERIOR = "drayton-harbor"
_SHIPPED = shipped(__file__, "posteriors")
_HDF5 = b"\x89HDF"


def shipped_posteriors() -> list[str]:
    """The names of the posteriors that come with Crabcast."""
    return sorted(path.stem for path in _SHIPPED.glob("*.nc"))


def load_posterior(source: str | Path = DEFAULT_POSTERIOR) -> Posterior:
    """Open a shipped posterior by name, a Crabcast NetCDF file, or NIMBLE output (CSV or RDS)."""
    if source in shipped_posteriors():
        return Posterior(_read_netcdf(_SHIPPED / f"{source}.nc"), str(source))
    path = Path(source)
    try:
        with path.open("rb") as file:
            start = file.read(len(_HDF5))
    except OSError as error:
        raise InputError(
            f"Cannot open the posterior {source}: {error.strerror}. "
            f"Give a file, or a shipped name: {', '.join(shipped_posteriors())}."
        ) from error
    suffix = path.suffix.lower()
    if start == _HDF5 or suffix == ".nc":
        return Posterior(_read_netcdf(path), path.name)
    if suffix == ".rds":
        return Posterior(read_nimble_rds(path), path.name)
    if suffix in (".csv", ".tsv", ".txt"):
        return Posterior(read_nimble_csv(path), path.name)
    raise InputError(f"{path.name} is not a posterior. Crabcast reads .nc, .csv and .rds files.")


def _read_netcdf(path: Path) -> xr.DataTree:
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return tree.load()
    except Exception as error:  # a damaged HDF5 file can fail in almost any way
        raise InputError(f"{path.name} is damaged, or is not a NetCDF-4 file.") from error

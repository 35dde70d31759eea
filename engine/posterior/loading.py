"""Opening a posterior by its shipped name or its path."""

from pathlib import Path

import h5py
import xarray as xr

from engine.errors import InputError
from engine.files import shipped
from engine.posterior.draws import Posterior
from engine.posterior.nimble import read_nimble_csv, read_nimble_rds
from engine.tables import check_size

DEFAULT_POSTERIOR = "drayton-harbor"
_SHIPPED = shipped("engine", "posteriors")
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


def load_early_fit() -> Posterior:
    """The field model's fit of Drayton Harbor's first two years only."""
    return load_posterior(_SHIPPED / "priors" / "drayton-harbor-2021.nc")


def _read_netcdf(path: Path) -> xr.DataTree:
    try:
        _check_self_contained(path)
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return tree.load()
    except InputError:
        raise
    except Exception as error:  # a damaged HDF5 file can fail in almost any way
        raise InputError(f"{path.name} is damaged, or is not a NetCDF-4 file.") from error


def _check_self_contained(path: Path) -> None:
    """HDF5 can point into other files, and can unpack to any size. An upload may do neither."""
    with h5py.File(path) as file:
        links: dict[str, object] = {}
        file.visititems_links(links.__setitem__)
        if all(isinstance(link, h5py.HardLink) for link in links.values()):
            arrays = [file[name] for name in links if isinstance(file[name], h5py.Dataset)]
            check_size(path.name, sum(a.nbytes for a in arrays) / 1e6, 300, "MB unpacked")
            if not any(array.external or array.is_virtual for array in arrays):
                return
    raise InputError(f"{path.name} refers to other files, which a posterior may not do.")

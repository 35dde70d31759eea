"""Opening a posterior by its shipped name or its path."""

from pathlib import Path

from engine.posterior.draws import Posterior
from engine.posterior.netcdf import read_netcdf
from engine.support.errors import InputError
from engine.support.files import shipped
from engine.support.isolation import isolated
from engine.support.outputs import HDF5_SIGNATURE

DEFAULT_POSTERIOR = "drayton-harbor"
ADVISED_POSTERIOR = "drayton-harbor-field"  # to plan on, since it matches the site's own catch
_SHIPPED = shipped("engine", "posteriors")


def shipped_posteriors() -> list[str]:
    """The names of the posteriors that come with Crabcast."""
    return sorted(path.stem for path in _SHIPPED.glob("*.nc"))


def load_posterior(source: str | Path | None = None) -> Posterior:
    """Open a shipped posterior by name, a Crabcast NetCDF file, or NIMBLE output (CSV or RDS).

    The shipped names are `drayton-harbor` (the paper's model), `drayton-harbor-field` and
    `drayton-harbor-revised`. docs/formats.md describes the files. With no source it opens the
    paper's fit, and a report on its plans then leads with the fit that we advise.

    >>> load_posterior("drayton-harbor-field")
    <Posterior drayton-harbor-field: Drayton Harbor, field model, 2000 draws>
    """
    if source is None:
        posterior = load_posterior(DEFAULT_POSTERIOR)
        posterior.is_chosen = False
        return posterior
    if source in shipped_posteriors():
        return Posterior(read_netcdf(_SHIPPED / f"{source}.nc"), str(source))
    path = Path(source)
    try:
        with path.open("rb") as file:
            start = file.read(len(HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(
            f"Cannot open the posterior {source}: {error.strerror}. "
            f"Give a file, or a shipped name: {', '.join(shipped_posteriors())}."
        ) from error
    suffix = path.suffix.lower()
    if start == HDF5_SIGNATURE or suffix == ".nc":
        return Posterior(read_netcdf(path), path.name)
    from engine.posterior.nimble import read_nimble_csv, read_nimble_rds

    if suffix == ".rds":  # its parser cannot be told what to leave out, or when to stop
        size = path.stat().st_size
        return Posterior(isolated(path.name, size, read_nimble_rds, path.resolve()), path.name)
    if suffix in (".csv", ".tsv", ".txt"):
        return Posterior(read_nimble_csv(path), path.name)
    raise InputError(f"{path.name} is not a posterior. Crabcast reads .nc, .csv and .rds files.")


def resave(source: Path, copy: Path) -> str:
    """Write a copy that holds only what the format names, and return its site."""
    posterior = load_posterior(source)
    posterior.save(copy)
    return posterior.site


def load_early_fit() -> Posterior:
    """The field model's fit of Drayton Harbor's first two years only."""
    return load_posterior(_SHIPPED / "priors" / "drayton-harbor-2021.nc")

import gc
import json
import os
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import settings
from threadpoolctl import threadpool_limits

import engine
from dashboard.cli import main
from tests.helpers import shared_work

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
OWN_TRAP = "=<b>Año</b> $1$ *:x"  # which must stay text everywhere


def quick_then_slow(quick, slow):
    """Cases to parametrise a test by, of which `make test` leaves the second lot out."""
    return [*quick, *(pytest.param(case, marks=pytest.mark.slow) for case in slow)]


@pytest.fixture(scope="session", autouse=True)
def without_repeated_work():
    # The processes that tests start then need not each compile the source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # The libraries' millions of objects would otherwise be searched for garbage again and again.
    gc.freeze()
    gc.set_threshold(50_000)
    # Every core has a test process, so BLAS's own threads would only spin.
    with threadpool_limits(1), pytest.MonkeyPatch.context() as patch:
        shared_work.share(patch)
        yield


@pytest.fixture(scope="session")
def published():
    """The folder of third-party data, which is not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the published data sets are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def posterior():
    return engine.load_posterior("drayton-harbor")


@pytest.fixture(scope="session")
def forecaster(posterior):
    return engine.Forecaster(posterior)


@pytest.fixture(scope="session")
def field():
    return engine.Forecaster(engine.load_posterior("drayton-harbor-field"))


@pytest.fixture(scope="session")
def renamed(field):
    """The catch-matched fit, with its shrimp traps as a type of the site's own."""
    groups = field.posterior.tree.to_dict()
    for path, group in groups.items():
        if "trap" in group.dims:
            own = group.sel(trap=["shrimp"]).assign_coords(trap=[OWN_TRAP])
            groups[path] = xr.concat([group.where(group.trap != "shrimp", 0), own], "trap")
        elif "trap" in group:
            groups[path] = group.assign(trap=group["trap"].where(group["trap"] != 2, 3))
    draws, parts = groups["/posterior"], ("max_hazard", "steepness", "midpoint")
    groups["/posterior"] = draws.assign({f"own1_{part}": draws[f"shrimp_{part}"] for part in parts})
    groups["/"] = groups["/"].assign_attrs(own_traps=json.dumps({OWN_TRAP: "fukui"}))
    return engine.Forecaster(engine.Posterior(xr.DataTree.from_dict(groups), "renamed"))


@pytest.fixture(scope="session")
def altered(posterior):
    """Makes the shipped posterior with some variables changed by a function, or set to a value."""

    def alter(attrs=(), **changes):
        tree = posterior.tree.copy(deep=True)
        tree.attrs.update(attrs)
        draws = tree["posterior"]
        for name, change in changes.items():
            old = draws[name] if name in draws else draws["growth_sd"]
            draws[name] = change(old) if callable(change) else old * 0 + change
        return engine.Posterior(tree, "altered")

    return alter


@pytest.fixture
def crabcast(capsys):
    """Runs the command line, and returns its status, output and errors."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session", autouse=True)
def scratch_for_fits(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CRABCAST_DATA", str(tmp_path_factory.mktemp("fits")))
        yield


@pytest.fixture(scope="session")
def simulated():
    """The shipped programme."""
    return engine.load_programme("simulated")

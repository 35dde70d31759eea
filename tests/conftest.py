from pathlib import Path

import pytest
from hypothesis import settings

import engine
from dashboard.cli import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]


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

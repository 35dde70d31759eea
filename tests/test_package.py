"""`import crabcast`, and the release's version."""

import os
import subprocess
import sys

import pytest

import crabcast
import dashboard
import engine
from tests.conftest import ROOT


def python(*words, cwd=ROOT):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, *words], cwd=cwd, env=environment, capture_output=True, text=True
    )


def test_it_offers_every_public_name():
    from crabcast.plots import path

    assert all(getattr(crabcast, name) is getattr(engine, name) for name in engine.__all__)
    assert (crabcast.plots, path) == (dashboard.plots, dashboard.plots.path)
    assert crabcast.write_report is dashboard.reports.write_report
    assert {*crabcast.__all__, "__version__"} == set(dir(crabcast))
    assert not hasattr(crabcast, "model")


def test_it_imports_no_large_library():
    code = "import crabcast, sys; print(*{'numpy', 'pandas', 'dashboard'} & set(sys.modules))"
    assert python("-c", code).stdout == "\n"


def test_the_command_and_results_give_its_version(forecaster):
    made = forecaster.run(engine.Scenario(draws=8)).provenance
    assert python("-m", "crabcast", "--version").stdout.strip() == crabcast.__version__
    assert made["crabcast_version"] == crabcast.__version__


@pytest.mark.parametrize("clash", ["engine.py", "dashboard.py", "engine/__init__.py"])
def test_a_users_module_of_the_same_name_is_named(tmp_path, clash):
    (tmp_path / clash).parent.mkdir(exist_ok=True)
    (tmp_path / clash).write_text("print('hers was run')")
    (tmp_path / "script.py").write_text("import crabcast")
    done = python("script.py", cwd=tmp_path)
    assert f"{tmp_path / clash} has the same name as Crabcast's own package" in done.stderr
    assert not done.stdout

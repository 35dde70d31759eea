import io
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from dashboard.cli import main
from tests.conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_conda_environment_keeps_in_step():
    listed = re.findall(r"^  - (\S+[<>]\S+)$", (ROOT / "environment.yml").read_text(), re.M)
    conda = {entry.replace("matplotlib-base", "matplotlib") for entry in listed}
    declared = {*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["fit"]}
    scientific = "numpy scipy pandas xarray numba llvmlite h5py h5netcdf matplotlib bokeh panel"
    assert conda - declared == {f"python{PROJECT['requires-python']}"}
    assert {re.split("[<>]", entry)[0] for entry in conda} >= set(scientific.split())
    assert any(re.fullmatch(r"numba>=.*,<.*", entry) for entry in declared)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_narrow_encoding_keeps_the_sign(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["forecast", "--shrimp", "560"]) == 0
    print("β, Año, 蟹", flush=True)
    printed = sys.stdout.buffer.getvalue().decode(encoding)
    assert "-86%" in printed
    assert "?" not in printed
    assert re.search(r"beta, A[ñn]o, \\u87f9", printed)


def test_an_edit_to_the_grid_reaches_a_cached_kernel(tmp_path):
    unwanted = shutil.ignore_patterns("__pycache__")
    engine = shutil.copytree(ROOT / "engine", tmp_path / "engine", ignore=unwanted)
    (engine / "forecast/kernel/probe.py").write_text(
        "from engine.forecast.kernel.running import compiled\n"
        "from engine.model.grid import RECRUIT_PERIOD\n"
        "@compiled\n"
        "def period(): return RECRUIT_PERIOD\n"
        "print(period())\n"
    )
    run = [sys.executable, "-m", "engine.forecast.kernel.probe"]
    assert int(subprocess.check_output(run, cwd=tmp_path)) == 7
    grid = engine / "model/grid.py"
    grid.write_bytes(grid.read_bytes().replace(b"RECRUIT_PERIOD = 7", b"RECRUIT_PERIOD = 10"))
    assert int(subprocess.check_output(run, cwd=tmp_path)) == 10

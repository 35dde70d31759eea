import errno
import io
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from concurrent.futures import CancelledError
from pathlib import Path
from unittest.mock import Mock

import pytest
import xarray as xr

from dashboard.cli import main
from engine import InputError, Posterior, load_posterior
from engine.fit import chains
from engine.support.files import check_writable
from tests.conftest import ROOT, quick_then_slow

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LOG = ROOT / "assets" / "simulated-example.csv"


def test_the_conda_environment_keeps_in_step():
    listed = re.findall(r"^  - (\S+[<>]\S+)$", (ROOT / "environment.yml").read_text(), re.M)
    conda = {entry.replace("matplotlib-base", "matplotlib") for entry in listed}
    declared = {*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["fit"]}
    scientific = "numpy scipy pandas xarray numba llvmlite h5py h5netcdf matplotlib bokeh panel"
    assert conda - declared == {f"python{PROJECT['requires-python']}"}
    assert {re.split("[<>]", entry)[0] for entry in conda} >= set(scientific.split())
    # conda-forge has no jaxlib for Windows, so the fit extra must come from pip.
    assert conda.isdisjoint(PROJECT["optional-dependencies"]["fit"])
    assert "- -e .[fit]" in (ROOT / "environment.yml").read_text()
    assert any(re.fullmatch(r"numba>=.*,<.*", entry) for entry in declared)


@pytest.mark.parametrize("number", [errno.EADDRINUSE, errno.EACCES, 10048, 10013])
def test_a_busy_port_is_named_as_such(crabcast, monkeypatch, number):
    monkeypatch.setattr("socket.create_server", Mock(side_effect=OSError(number, "Unknown error")))
    status, _, err = crabcast("serve")
    assert status == 2
    assert re.search(r"port 5006: it is (already )?in use", err)


def test_an_output_is_checked_by_a_real_write(tmp_path, monkeypatch):
    (out := tmp_path / "fit.nc").write_text("earlier")
    check_writable(out)
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(out, "earlier")]
    monkeypatch.setattr(Path, "open", Mock(side_effect=PermissionError(13, "Access is denied")))
    with pytest.raises(InputError, match="Access is denied"):
        check_writable(out)


@pytest.mark.parametrize("command", quick_then_slow(["fit"], ["validate", "winter-forms"]))
def test_a_fit_whose_folder_has_gone_is_saved_elsewhere(
    crabcast, posterior, tmp_path, monkeypatch, command
):
    draws = posterior.tree["posterior"].to_dataset().isel(draw=slice(20))  # which saves quickly
    posterior = Posterior(
        xr.DataTree(posterior.tree.to_dataset(), {"posterior": xr.DataTree(draws)}), "short"
    )

    def fit(*_, **__):
        shutil.rmtree(drive, ignore_errors=True)
        return posterior

    (drive := tmp_path / "drive").mkdir()
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.setattr("engine.support.files._PAUSES", (0, 0, 0))
    monkeypatch.setattr("engine.workflow.fit", fit)
    skill = Mock(stored_in=lambda fitted: fitted)
    monkeypatch.setattr("engine.workflow.validate", lambda *_, **__: skill)
    for name in "fit.print_summary", "validate._print", "winter_forms._print":
        monkeypatch.setattr(f"dashboard.cli.{name}", lambda *_: print("The result"))
    forms = command == "winter-forms"
    status, out, err = crabcast(
        command, "--traps", LOG, "--out", drive if forms else drive / "a.nc"
    )
    assert (status, out) == (2, "The result\n")
    saved = re.findall(r"is saved as (.+) instead", err)
    assert len(set(saved)) == (4 if forms else 1)
    assert {load_posterior(path).fingerprint for path in saved} == {posterior.fingerprint}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_a_disk_that_fills_during_a_save_does_not_crash_the_process(tmp_path):
    code = f"""
import pathlib, resource, engine, pytest
from engine.posterior.netcdf import write_netcdf
tree, path = engine.load_posterior().tree, pathlib.Path({str(tmp_path / "fit.nc")!r})
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
with pytest.raises(engine.InputError, match="File too large"):
    write_netcdf(tree, path)
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
    assert not list(tmp_path.iterdir())


def test_chains_are_awaited_with_a_time_out_and_end_at_an_interrupt(monkeypatch):
    """On Windows, Ctrl-C is noticed only between waits."""
    time_outs, ended, wait = [], [], chains.wait

    def interrupted(walks, timeout=None):
        time_outs.append(timeout)
        if walks[0].running():
            raise KeyboardInterrupt
        return wait(walks, timeout)

    def walk(chain, stepped):
        with pytest.raises(CancelledError):
            while True:
                stepped()
        ended.append(chain)

    monkeypatch.setattr(chains, "wait", interrupted)
    with pytest.raises(KeyboardInterrupt):
        chains.run_on_threads(walk, range(4), lambda: None)
    assert 0 in ended
    assert all(time_outs)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
@pytest.mark.parametrize(
    ("handler", "status"),
    [("", -signal.SIGINT), ("lambda *given: signal.default_int_handler(*given)", 130)],
    ids=["ended by the system", "ended by Python, as in a notebook"],
)
def test_ctrl_c_stops_a_fit_that_would_take_hours(tmp_path, handler, status):
    # A shell starts its background jobs deaf to Ctrl-C.
    code = (
        "import signal, sys; from dashboard.cli import main; "
        "sys.stderr.isatty = lambda: True; "  # so that its progress bar says when it has begun
        f"signal.signal(signal.SIGINT, {handler or 'signal.default_int_handler'}); sys.exit(main())"
    )
    words = ["fit", "--traps", LOG, "--warmup", "100000", "--out", tmp_path / "fit.nc"]
    command = [sys.executable, "-c", code, *words]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("Fitting:" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.stderr.read()
            assert process.wait() == status
        finally:
            process.kill()
    assert not list(tmp_path.iterdir())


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
        "from engine.compiling.running import compiled\n"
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

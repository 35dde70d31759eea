import os
import signal
import sys
import threading

import pandas as pd
import pytest

from engine import InputError, Scenario
from engine.forecast import sweep

GRID = {"shrimp": range(0, 2000, 25), "recruitment": ["fitted", "observed"], "draws": [64]}


@pytest.fixture(scope="module")
def local(posterior, tmp_path_factory):
    return sweep.sweep([posterior], sweep.grid(GRID), tmp_path_factory.mktemp("sweep") / "journal")


def test_the_command_writes_a_tidy_file(crabcast, forecaster, tmp_path):
    flags = (
        "--shrimp 0 560 --fukui 0 28 --posterior drayton-harbor drayton-harbor-revised --draws 64"
    )
    status, _, progress = crabcast("sweep", *flags.split(), "--out", out := tmp_path / "sweep.csv")
    assert (status, progress, list(tmp_path.iterdir())) == (0, "", [out])  # off a terminal
    table = pd.read_csv(out).set_index(["posterior", "shrimp", "fukui", "measure"])
    assert len(table) == 8 * 8
    expected = forecaster.run(Scenario(shrimp=560, fukui=28, draws=64)).long_run("large").mean()
    assert table["mean"]["drayton-harbor", 560, 28, "large"] == pytest.approx(expected, rel=1e-5)


def test_a_terminal_is_shown_how_many_forecasts_are_done(crabcast, tmp_path, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    flags = "--shrimp", 0, 560, "--fukui", 0, 28, "--draws", 64
    assert "4/4" in crabcast("sweep", *flags, "--out", tmp_path / "sweep.csv")[2]


def test_an_interrupted_sweep_resumes(posterior, local, tmp_path):
    def interrupt(done, total):
        if done >= 48:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep.sweep(
            [posterior], sweep.grid(GRID), journal := tmp_path / "journal", progress=interrupt
        )
    journal.write_bytes(journal.read_bytes()[:-9])  # the last batch was cut short
    seen = []
    resumed = sweep.sweep(
        [posterior], sweep.grid(GRID), journal, progress=lambda done, _: seen.append(done)
    )
    assert seen[0] == 32
    pd.testing.assert_frame_equal(resumed, local, check_exact=True)


@pytest.mark.slow
def test_a_cluster_gives_the_same_even_when_a_worker_is_killed_but_refuses_another_version(
    posterior, local, tmp_path
):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if done and victims:
                os.kill(victims.pop(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

        found = sweep.sweep(
            [posterior], sweep.grid(GRID), tmp_path / "journal", cluster.scheduler_address, kill_one
        )
        client.run(exec, "import engine.support.cluster as c; c.version = lambda: '0.1.0'", {})
        with pytest.raises(InputError, match=r"needs Crabcast .* and has Crabcast 0\.1\.0"):
            sweep.sweep([posterior], [Scenario()], tmp_path / "other", cluster.scheduler_address)
    assert not victims
    assert not (tmp_path / "other").read_text()
    pd.testing.assert_frame_equal(found, local, check_exact=True)


@pytest.mark.slow
def test_a_scheduler_with_no_workers_or_that_dies_is_given_up(crabcast, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    how = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**how) as cluster:
        words = "sweep", "--scheduler", cluster.scheduler_address, "--out", tmp_path / "a.csv"
        with monkeypatch.context() as patch:
            patch.setattr("engine.support.cluster.WAIT_SECONDS", 0.5)
            status, _, said = crabcast(*words)
        assert (status, "has no workers after 0.5 seconds" in said) == (2, True)
        threading.Timer(1, cluster.close).start()
        status, _, said = crabcast(*words)
    assert (status, "Run the command again" in said, "Traceback" in said) == (2, True, False)


def test_too_large_a_grid_is_refused():
    with pytest.raises(InputError, match="1,000,000 forecasts"):
        sweep.grid({"shrimp": range(1000), "fukui": range(1000)})

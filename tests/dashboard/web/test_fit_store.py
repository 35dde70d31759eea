import getpass
import hashlib
import json
import os
import shutil
import time

import h5py
import psutil
import pytest

from dashboard.presentation.resources import FOLDER
from dashboard.web.fits.store import FitStore
from dashboard.web.state import State
from engine import InputError
from engine.support.files import Source
from tests.conftest import ROOT
from tests.test_stored_formats import STORED

SHIPPED = Source.at(ROOT / "posteriors" / "drayton-harbor.nc")


def until(found):
    for _ in range(1200):
        if result := found():
            return result
        time.sleep(0.05)
    raise TimeoutError


def start(store):
    """Start a long fit, and return its process."""
    store.start("Cove", {"traps": Source.at(FOLDER / "simulated-example.csv")}, {}, {"draws": 9999})
    progress = store.fits()[-1].folder / "progress.json"
    until(progress.exists)
    return psutil.Process(json.loads(progress.read_text())["pid"])


@pytest.mark.slow
def test_a_killed_fit_leaves_nothing_half_written_and_harms_no_other():
    store = FitStore("killed")
    store.keep(SHIPPED)
    worker = start(store)
    with pytest.raises(InputError, match="still running"):
        start(store)
    worker.kill()
    until(lambda: store.fits()[1].state == "failed")
    earlier, killed = FitStore("killed").fits()
    assert {path.name for path in killed.folder.iterdir()} == {
        "job.json",
        "progress.json",
        "error.txt",
    }
    assert earlier.load().site == "Drayton Harbor"

    worker = start(store)
    store.remove(cancelled := store.fits()[2])
    until(lambda: not cancelled.folder.exists())
    assert not worker.is_running()

    (killed.folder / "error.txt").unlink()  # as if the server had died with it
    os.utime(killed.folder / "progress.json", (0, 0))
    assert store.fits()[1].state == "failed"


def test_a_fit_outlives_a_sleeping_laptop_and_runs_at_low_priority():
    worker = start(store := FitStore("asleep"))
    try:
        assert worker.nice() == getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 15)
        worker.suspend()
        until(lambda: worker.status() == psutil.STATUS_STOPPED)
        os.utime(progress := store.fits()[0].folder / "progress.json", (0, 0))
        assert [fit.state for fit in FitStore("asleep").fits()] == ["running"]
        worker.resume()
        until(lambda: progress.stat().st_mtime)
    finally:
        worker.kill()


def test_fits_belong_to_one_visitor():
    mine = State()
    mine.store.keep(SHIPPED)
    assert "Drayton Harbor (fit 1)" in State(mine.secret).sites
    assert (
        list(State().sites)
        == list(State("../" + mine.secret).sites)
        == ["drayton-harbor", "drayton-harbor-field", "drayton-harbor-revised"]
    )


def test_a_bad_upload_is_named_and_not_kept(tmp_path):
    with h5py.File(linked := tmp_path / "linked.nc", "w") as file:
        file["posterior"] = h5py.ExternalLink(str(tmp_path / "other.nc"), "/posterior")
    store = FitStore("bad")
    for upload, why in (
        (Source.at(linked), "linked.nc refers to other files"),
        (Source("cut.nc", SHIPPED.content[:9999]), "cut.nc is damaged"),
    ):
        with pytest.raises(InputError, match=why):
            store.keep(upload)
    assert store.fits() == []


def test_the_disk_is_capped_and_only_old_fits_make_room(tmp_path, monkeypatch):
    monkeypatch.setenv("CRABCAST_DATA", str(tmp_path))
    monkeypatch.setenv("CRABCAST_DATA_MB", str(round(2.5 * len(SHIPPED.content) / 1e6)))
    (first := FitStore("first")).keep(SHIPPED)
    with pytest.raises(InputError, match="no room for another fit"):
        FitStore("second").keep(SHIPPED)
    (fit,) = first.fits()
    for path in fit.folder, *fit.folder.iterdir():
        os.utime(path, (0, 0))
    (second := FitStore("second")).keep(SHIPPED)
    assert (len(first.fits()), len(second.fits())) == (0, 1)


def test_fits_are_brought_over_from_the_temporary_folder(tmp_path, monkeypatch):
    """They are laid out as release 0.1 left them."""
    old = tmp_path / f"crabcast-{os.getuid() if hasattr(os, 'getuid') else getpass.getuser()}"
    (folder := old / hashlib.sha256(b"key").hexdigest() / "3").mkdir(parents=True)
    (folder.parent / "count").write_text("3")
    (folder / "job.json").write_text('{"site": "Cove"}')
    shutil.copy(STORED / "posterior-1.nc", folder / "posterior.nc")
    monkeypatch.delenv("CRABCAST_DATA")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("platformdirs.user_data_path", lambda *_, **__: tmp_path / "data")
    assert State("key").sites["Cove (fit 3)"].posterior.fingerprint == "e5a4ef2e89b0"
    assert not list(old.iterdir())
    assert FitStore("key").fits()[0].folder.is_relative_to(tmp_path / "data")

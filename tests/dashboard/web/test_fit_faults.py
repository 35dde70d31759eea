"""A fit's life, with each file operation failing in turn.

The server and the worker take turns on one thread, so that the operations keep their order.
"""

import errno
import io
import os
from contextlib import suppress
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from dashboard.presentation.resources import FOLDER
from dashboard.web.fits import store, worker
from engine import InputError
from engine.posterior.netcdf import read_netcdf
from engine.records.reader import read_records
from engine.support.files import Source, read_bytes, write_bytes
from engine.support.outputs import save

DRAWS = b"\x89HDF draws"
OPERATIONS = "stat lstat listdir scandir open mkdir rmdir unlink replace utime"


class Asleep(BaseException):
    """Ends the heartbeat after one beat."""


@pytest.fixture(scope="module")
def reading():
    return read_records(Source.at(FOLDER / "simulated-example.csv"))


def stand_in(draws):
    """For a posterior, and for its skill."""
    return SimpleNamespace(
        tree=draws, save=lambda path: save(path, draws), stored_in=lambda posterior: posterior
    )


class Life:
    """A store whose disk fails on demand, and whose sampling is a stand-in."""

    def __init__(self, root, patch, reading):
        self._root, self._patch, self._lives = root, patch, count()
        self.begin(())
        for module, name in (io, "open"), *((os, name) for name in OPERATIONS.split()):
            patch.setattr(module, name, self._faulty(getattr(module, name)))
        patch.setattr("engine.support.files._PAUSES", (0, 0, 0))
        patch.setattr(store, "python_running", lambda _, folder: self._launched(folder))
        patch.setattr(store, "_has_worker", lambda folder: folder == self.working)
        patch.setattr(store, "isolated", self._resave)
        patch.setattr(worker, "read_records", lambda **_: reading)
        patch.setattr("engine.workflow.fit", self._sample)
        patch.setattr("engine.workflow.validate", self._sample)
        patch.setattr(worker, "psutil", Mock())
        patch.setattr(worker, "os", Mock(getpid=os.getpid, _exit=lambda _: pytest.fail("It quit")))
        patch.setattr(worker, "time", Mock(sleep=self._sleep))
        for module in store, worker:
            patch.setattr(module, "threading", Mock(Thread=self._thread))
            patch.setattr(module, "load_posterior", lambda path: stand_in(read_bytes(path)))

    def begin(self, failing, number=errno.EIO):
        """A new store, in which the operations with these numbers fail."""
        self._patch.setenv("CRABCAST_DATA", str(self._root / str(next(self._lives))))
        self.failing, self._number, self.operations = failing, number, 0
        self.store, self.working, self.sampled, self._threads = store.FitStore("key"), None, [], {}

    def start(self):
        self.store.start("Cove", {"traps": Source("log.csv", b"log")}, {}, {})

    def work(self):
        """The worker's whole run, and then the server's tidying."""
        self.look()
        with suppress(InputError):  # it could not even say why it failed
            worker.main(self.working)
        self.working = None
        self._threads["_reap"]()

    def look(self):
        assert any(fit.running for fit in self.store.fits()), "the page would stop looking"

    def _faulty(self, operation):
        def faulty(path, *arguments, **options):
            if str(path).startswith(str(self._root)) or options.get("dir_fd"):
                self.operations += 1
                if self.operations in self.failing:
                    raise OSError(self._number, os.strerror(self._number))
            return operation(path, *arguments, **options)

        return faulty

    def _launched(self, folder):
        self.working = folder
        return Mock()

    def _thread(self, target, args=(), daemon=False):
        self._threads[target.__name__] = lambda: target(*args)
        return Mock()

    def _sleep(self, seconds):
        if seconds == 1:
            raise Asleep

    def _sample(self, *_, **__):
        with pytest.raises(Asleep):
            self._threads["beat"]()
        self.look()
        self.sampled.append(self.working)
        return stand_in(DRAWS)

    def _resave(self, name, size, resave, given, copy):
        write_bytes(copy, DRAWS)
        return {"site": "Bay"}


@pytest.fixture
def life(tmp_path, monkeypatch, reading):
    return Life(tmp_path, monkeypatch, reading)


def whole_life(life):
    life.start()
    life.work()
    (fit,) = life.store.fits()
    assert (fit.site, fit.can_be_tested, fit.load().tree) == ("Cove", True, DRAWS)
    life.store.test(fit)
    life.work()
    life.store.keep(Source("bay.nc", DRAWS))
    life.start()
    life.store.remove(life.store.fits()[2])
    life.working = None
    life._threads["_reap"]()
    tested, uploaded = life.store.fits()
    assert (tested.is_tested, tested.load().tree, uploaded.site) == (True, DRAWS, "Bay")
    life.store.remove(uploaded)
    assert life.store.fits() == [tested]
    operations, life.failing = life.operations, ()
    assert list(tested.folder.parent.glob("[0-9]")) == [tested.folder]
    assert not list(tested.folder.glob("*.upload"))
    return operations


@pytest.mark.slow
@pytest.mark.parametrize("number", [errno.EIO, errno.EACCES])
def test_any_one_file_operation_may_fail_and_no_one_notices(life, number):
    operations = whole_life(life)
    assert operations > 100
    for nth in range(1, operations + 1):
        life.begin([nth], number)
        whole_life(life)


@pytest.mark.parametrize("length", [4, 30])
def test_a_spell_of_failures_may_refuse_a_start_but_loses_no_result(life, length):
    for first in count(1):
        life.begin(range(first, first + length))
        with suppress(InputError):
            life.start()
            life.work()
            (fit,) = life.store.fits()
            if fit.state == "finished":
                life.store.test(fit)
                life.work()
        is_past_the_end, life.failing = life.operations < first, ()
        assert all((folder / "posterior.nc").read_bytes() == DRAWS for folder in life.sampled)
        if life.sampled:
            assert [fit.load().tree for fit in life.store.fits()] == [DRAWS]
        if is_past_the_end:
            break
    assert len(life.sampled) == 2
    assert first > 50


def test_an_unreadable_fit_stays_listed_and_blocks_no_other(life, monkeypatch):
    life.store.keep(Source("bay.nc", DRAWS))
    (kept,) = life.store.fits()
    read = Path.read_bytes

    def locked(path):
        if path.parent == kept.folder:
            raise PermissionError(errno.EACCES, "Access is denied")
        return read(path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", locked)
        (fit,) = life.store.fits()
        assert "cannot be read" in fit.running.detail
        with pytest.raises(InputError, match="left alone"):
            life.store.remove(fit)
        store._reap(Mock(), kept.folder)
        life.start()
    assert life.store.fits()[0] == kept


@pytest.mark.parametrize("damage", [b"", b"\0\0\0", b"\xff\xfe{", b"[]", b"-3"])
def test_damaged_files_hide_no_fit_and_block_no_new_one(life, damage):
    life.store.keep(Source("bay.nc", DRAWS))
    (kept,) = life.store.fits()
    for path in kept.folder / "job.json", kept.folder.parent / "count":
        path.write_bytes(damage)
    life.start()
    (life.working / "progress.json").write_bytes(damage)
    fits = life.store.fits()
    assert [(fit.folder.name, fit.state) for fit in fits] == [("1", "finished"), ("2", "running")]


def test_a_locked_posterior_is_not_called_damaged(monkeypatch):
    monkeypatch.setattr("h5py.File", Mock(side_effect=PermissionError(errno.EACCES, "locked")))
    with pytest.raises(InputError, match=r"Cannot read fit\.nc: Permission denied"):
        read_netcdf(Path("fit.nc"))

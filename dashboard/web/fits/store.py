"""One visitor's fits, kept on disk so that a reload, or another server process, finds them.

Each fit is a folder, and its state is which files it holds:

    job.json        what to fit
    progress.json   rewritten every second by the worker, so its age shows a dead one
    cancel          asks the worker to stop
    error.txt       why it failed
    posterior.nc    the result, which appears only when whole
    tallies.json    effort, catch and sizes by half-month, kept so that it can be tested
    test/           its test on unseen seasons: a folder like this one
"""

import hashlib
import json
import shutil
import threading
import time
from collections.abc import Mapping
from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import psutil

from dashboard.web.fits import room
from engine import InputError, Posterior, load_posterior
from engine.decision.plans import check_text
from engine.files import Source, write_bytes
from engine.isolation import isolated, python_running
from engine.posterior.loading import resave

if TYPE_CHECKING:
    from engine.records.studies import AdultsEstimate

MOST_RUNNING = 2  # on the whole server
MOST_KEPT = 10  # for each visitor
_FIT_BYTES = 15_000_000  # room enough for a fit of 30 years
TALLIES, TEST = "tallies.json", "test"
_SILENT_SECONDS = 60
_STOPPED = "The fit stopped before it finished. Earlier fits are unharmed."

_starting = threading.Lock()


class Fit(NamedTuple):
    """A fit's state. `detail` is its stage while it runs, or why it failed."""

    folder: Path
    site: str
    state: Literal["running", "finished", "failed"]
    detail: str = ""
    percent: int = 0
    test: "Fit | None" = None

    @property
    def name(self) -> str:
        """Its posterior's name, which no shipped one has."""
        return f"{self.site} (fit {self.folder.name})"

    @property
    def can_be_tested(self) -> bool:
        return (self.folder / TALLIES).exists()

    @property
    def is_tested(self) -> bool:
        return bool(self.test and self.test.state == "finished")

    @property
    def running(self) -> "Fit | None":
        """Itself or its test, if either is running."""
        return next((job for job in (self, self.test) if job and job.state == "running"), None)

    @property
    def path(self) -> Path:
        """Its posterior, with the results of its test once it has them."""
        return (self.folder / TEST if self.is_tested else self.folder) / "posterior.nc"

    def load(self) -> Posterior:
        posterior = load_posterior(self.path)
        posterior.name = self.name
        return posterior


class FitStore:
    """The fits of whoever holds `secret`."""

    def __init__(self, secret: str) -> None:
        self._root = room.root()
        self._folder = self._root / hashlib.sha256(secret.encode()).hexdigest()

    def fits(self) -> list[Fit]:
        """Oldest first."""
        folders = sorted(
            (job.parent for job in self._folder.glob("*/job.json")), key=lambda f: int(f.name)
        )
        return [fit for fit in map(_state_of, folders) if fit]

    def start(
        self,
        site: str,
        files: Mapping[str, Source],
        answers: Mapping[str, str],
        sampling: Mapping[str, int],
        adults: "AdultsEstimate | None" = None,
    ) -> None:
        """Fit in a process of its own. `files` are the `traps`, and any `catch` and `study`."""
        with _starting:
            self._check_running()
            folder = self._new_folder(
                site, _FIT_BYTES + sum(len(f.content) for f in files.values())
            )
            for role, source in files.items():
                write_bytes(folder / f"{role}.upload", source.content)
            names = {role: source.name for role, source in files.items()}
            job = {"site": site, "files": names, "answers": answers, "sampling": sampling}
            _launch(folder, job | {"adults": adults and astuple(adults)})

    def test(self, fit: Fit) -> None:
        """Test a finished fit on its last seasons, in a process of its own."""
        with _starting:
            self._check_running()
            room.make_room(self._root, _FIT_BYTES)
            shutil.rmtree(folder := fit.folder / TEST, ignore_errors=True)
            folder.mkdir()
            _launch(folder, {"site": fit.site})

    def _check_running(self) -> None:
        if any(fit.running for fit in self.fits()):
            raise InputError("Your last fit is still running. Wait for it, or cancel it.")
        everyone = (_state_of(job.parent) for job in self._root.glob("*/*/job.json"))
        if sum(bool(fit and fit.running) for fit in everyone) >= MOST_RUNNING:
            raise InputError(
                f"This server is already running {MOST_RUNNING} fits. Try again in a few minutes."
            )

    def keep(self, upload: Source) -> None:
        """Keep an uploaded posterior like a finished fit. The server opens only our copy of it."""
        if not upload.content.startswith(b"\x89HDF"):
            raise InputError(f"{upload.name} is not a Crabcast posterior (.nc).")
        with _starting:
            folder = self._new_folder("upload", 2 * len(upload.content))
        try:
            write_bytes(given := folder / "given.nc", upload.content)
            site = isolated(
                upload.name, len(upload.content), resave, given, folder / "posterior.nc"
            )
            given.unlink()
            check_text("The site's name", site)
            room.make_room(self._root, 0)
        except BaseException as error:
            shutil.rmtree(folder, ignore_errors=True)
            if isinstance(error, InputError):
                raise InputError(str(error).replace("given.nc", upload.name)) from error
            raise
        write_bytes(folder / "job.json", json.dumps({"site": site}).encode())

    def remove(self, fit: Fit) -> None:
        """Cancel a running fit, or delete any other."""
        if fit.state == "running":
            (fit.folder / "cancel").touch()
        else:
            shutil.rmtree(fit.folder, ignore_errors=True)

    def _new_folder(self, site: str, needed: int) -> Path:
        check_text("The site's name", site)
        if len(self.fits()) >= MOST_KEPT:
            raise InputError(f"You can keep {MOST_KEPT} fits here. Download and remove one first.")
        try:
            room.prepare(self._root)
            room.make_room(self._root, needed)
            return room.new_fit_folder(self._folder)
        except OSError as error:
            raise InputError(
                "The server has no folder of its own to keep fits in. Set CRABCAST_DATA."
            ) from error


def _launch(folder: Path, job: Mapping[str, Any]) -> None:
    write_bytes(folder / "job.json", json.dumps(job).encode())
    worker = python_running("dashboard.web.fits.worker", folder)
    threading.Thread(target=_reap, args=(worker, folder), daemon=True).start()


def _state_of(folder: Path) -> Fit | None:
    try:
        site = json.loads((folder / "job.json").read_bytes())["site"]
        if (folder / "cancel").exists():
            return None
        if (folder / "posterior.nc").exists():
            return Fit(folder, site, "finished", test=_state_of(folder / TEST))
        if (folder / "error.txt").exists():
            return Fit(folder, site, "failed", (folder / "error.txt").read_text(encoding="utf-8"))
        begun = (progress := folder / "progress.json").exists()
        if (
            time.time() - (progress if begun else folder / "job.json").stat().st_mtime
            > _SILENT_SECONDS
        ):
            return Fit(folder, site, "failed", _STOPPED)
        now: Any = (
            json.loads(progress.read_bytes()) if begun else {"stage": "Starting", "percent": 0}
        )
        return Fit(folder, site, "running", now["stage"], now["percent"])
    except OSError:  # removed meanwhile
        return None


def _reap(worker: psutil.Popen, folder: Path) -> None:
    worker.wait()
    for leftover in *folder.glob("*.upload"), *folder.glob(".*.part"):
        leftover.unlink(missing_ok=True)
    fit = _state_of(folder)
    if not fit:
        shutil.rmtree(folder, ignore_errors=True)
    elif fit.state == "running":
        write_bytes(folder / "error.txt", _STOPPED.encode())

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

import getpass
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any, Literal, NamedTuple

import engine
from dashboard import settings
from engine import InputError, Posterior, load_posterior
from engine.decision.plans import check_text
from engine.files import write_bytes
from engine.records.reader import Source
from engine.records.studies import AdultsEstimate

MOST_RUNNING = 2  # on the whole server
MOST_KEPT = 10  # for each visitor
KEPT_DAYS = 30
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
        owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        self._root = Path(
            os.environ.get(settings.DATA) or Path(tempfile.gettempdir(), f"crabcast-{owner}")
        )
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
        adults: AdultsEstimate | None = None,
    ) -> None:
        """Fit in a process of its own. `files` are the `traps`, and any `catch` and `study`."""
        with _starting:
            self._check_room()
            folder = self._new_folder(site)
            for role, source in files.items():
                write_bytes(folder / f"{role}.upload", source.content)
            names = {role: source.name for role, source in files.items()}
            job = {"site": site, "files": names, "answers": answers, "sampling": sampling}
            _launch(folder, job | {"adults": adults and astuple(adults)})

    def test(self, fit: Fit) -> None:
        """Test a finished fit on its last seasons, in a process of its own."""
        with _starting:
            self._check_room()
            shutil.rmtree(folder := fit.folder / TEST, ignore_errors=True)
            folder.mkdir()
            _launch(folder, {"site": fit.site})

    def _check_room(self) -> None:
        if any(fit.running for fit in self.fits()):
            raise InputError("Your last fit is still running. Wait for it, or cancel it.")
        everyone = (_state_of(job.parent) for job in self._root.glob("*/*/job.json"))
        if sum(bool(fit and fit.running) for fit in everyone) >= MOST_RUNNING:
            raise InputError(
                f"This server is already running {MOST_RUNNING} fits. Try again in a few minutes."
            )

    def keep(self, upload: Source) -> None:
        """Keep an uploaded posterior like a finished fit."""
        if not upload.content.startswith(b"\x89HDF"):
            raise InputError(f"{upload.name} is not a Crabcast posterior (.nc).")
        with _starting:
            folder = self._new_folder("upload")
        try:
            write_bytes(folder / "posterior.nc", upload.content)
            site = load_posterior(folder / "posterior.nc").site
            check_text("The site's name", site)
        except InputError as error:
            shutil.rmtree(folder)
            raise InputError(str(error).replace("posterior.nc", upload.name)) from error
        write_bytes(folder / "job.json", json.dumps({"site": site}).encode())

    def remove(self, fit: Fit) -> None:
        """Cancel a running fit, or delete any other."""
        if fit.state == "running":
            (fit.folder / "cancel").touch()
        else:
            shutil.rmtree(fit.folder, ignore_errors=True)

    def _new_folder(self, site: str) -> Path:
        check_text("The site's name", site)
        if len(self.fits()) >= MOST_KEPT:
            raise InputError(f"You can keep {MOST_KEPT} fits here. Download and remove one first.")
        try:
            self._root.mkdir(0o700, parents=True, exist_ok=True)
            if hasattr(os, "getuid") and self._root.stat().st_uid != os.getuid():
                raise PermissionError
            for old in self._root.glob(f"{'[0-9a-f]' * 64}/*/job.json"):
                with suppress(OSError):
                    if time.time() - old.stat().st_mtime > KEPT_DAYS * 86400:
                        shutil.rmtree(old.parent)
            self._folder.mkdir(0o700, exist_ok=True)
            # Numbers are never used twice, so a name always means the same draws.
            counter = self._folder / "count"
            counter.write_text(
                number := str(int(counter.read_text()) + 1 if counter.exists() else 1)
            )
            (self._folder / number).mkdir()
        except OSError as error:
            raise InputError(
                "The server has no folder of its own to keep fits in. Set CRABCAST_DATA."
            ) from error
        return self._folder / number


def _launch(folder: Path, job: Mapping[str, Any]) -> None:
    write_bytes(folder / "job.json", json.dumps(job).encode())
    home = str(Path(engine.__file__).parents[1])  # a checkout need not be installed
    path = os.pathsep.join(filter(None, [home, os.environ.get("PYTHONPATH")]))
    worker = subprocess.Popen(
        [sys.executable, "-P", "-m", "dashboard.web.fits.worker", folder],
        env=os.environ | {"PYTHONPATH": path},
    )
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


def _reap(worker: subprocess.Popen[bytes], folder: Path) -> None:
    worker.wait()
    for leftover in *folder.glob("*.upload"), *folder.glob(".*.part"):
        leftover.unlink(missing_ok=True)
    fit = _state_of(folder)
    if not fit:
        shutil.rmtree(folder, ignore_errors=True)
    elif fit.state == "running":
        write_bytes(folder / "error.txt", _STOPPED.encode())

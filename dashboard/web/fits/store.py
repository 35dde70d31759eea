"""One visitor's fits, kept on disk so that a reload, or another server process, finds them.

Each fit is a folder, and its state is which files it holds:

    job.json        what to fit
    progress.json   rewritten every second by the worker, so its age hints at a dead one
    cancel          asks the worker to stop
    error.txt       why it failed
    posterior.nc    the result, a site's or a programme's, which appears only when whole
    tallies.json    effort, catch and sizes by half-month, kept so that it can be tested
    *.resume/       a programme's sites that are fitted so far
    test/           its test on unseen seasons: a folder like this one

A file that cannot be read says nothing about the fit, and is never a reason to delete it.
"""

import hashlib
import json
import shutil
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import psutil

from dashboard.web.fits import room
from engine import InputError, Posterior, load_posterior
from engine.posterior.loading import resave
from engine.posterior.netcdf import is_programme
from engine.support.errors import check_size, check_text
from engine.support.files import Source, patiently, write_bytes
from engine.support.isolation import isolated, python_running
from engine.support.outputs import HDF5_SIGNATURE

if TYPE_CHECKING:
    from engine.records.studies import AdultsEstimate

MAX_RUNNING = 2  # on the whole server
MAX_KEPT = 10  # for each visitor
MAX_FILE_BYTES = 2_000_000_000  # of an upload: twice what the largest programme takes
_MAX_SITE_MB = 50  # of one site's uploaded fit, which is held in memory whole
_PROGRAMME_BYTES = 50_000_000  # room for about a hundred sites
_FIT_BYTES = 15_000_000  # room enough for a fit of 30 years
RESULT = "posterior.nc"
TALLIES = "tallies.json"
TEST = "test"
_WORKER = "dashboard.web.fits.worker"
_SILENT_SECONDS = 60
_UNREADABLE = "Its files cannot be read just now. Trying again"
_STOPPED = "The fit stopped before it finished. Earlier fits are unharmed."

_starting = threading.Lock()


class Fit(NamedTuple):
    """A fit's state. `detail` is its stage while it runs, or why it failed.

    One that cannot be read counts as running, so that the page looks again.
    """

    folder: Path
    site: str
    state: Literal["running", "finished", "failed"]
    detail: str = ""
    percent: int = 0
    test: "Fit | None" = None
    can_be_tested: bool = False
    is_programme: bool = False

    @property
    def name(self) -> str:
        """Its posterior's name, which no shipped one has."""
        return f"{self.site} (fit {self.folder.name})"

    @property
    def is_tested(self) -> bool:
        return bool(self.test and self.test.state == "finished")

    @property
    def running(self) -> "Fit | None":
        """This fit or its test, if either is running."""
        return next((job for job in (self, self.test) if job and job.state == "running"), None)

    @property
    def path(self) -> Path:
        """Its posterior, with the results of its test once it has them."""
        return (self.folder / TEST if self.is_tested else self.folder) / RESULT

    def load(self) -> Posterior:
        posterior = patiently(load_posterior, self.path)
        posterior.name = self.name
        return posterior


class FitStore:
    """The fits of whoever holds `secret`."""

    def __init__(self, secret: str) -> None:
        self._root = room.root()
        self._folder = self._root / hashlib.sha256(secret.encode()).hexdigest()

    def fits(self) -> list[Fit]:
        """The visitor's fits, the oldest first."""
        return _fits_in(self._folder)

    def start(
        self,
        site: str,
        files: Mapping[str, Source],
        answers: Mapping[str, str],
        sampling: Mapping[str, int],
        adults: "AdultsEstimate | None" = None,
        programme: Literal["", "rates", "whole"] = "",
    ) -> None:
        """Fit in a process of its own. `files` are `traps`, and any `catch`, `study` or `sites`."""
        needed = _PROGRAMME_BYTES if programme == "whole" else _FIT_BYTES
        needed += sum(len(source.content) for source in files.values())
        with _starting:
            self._check_running()
            with _filling(self._new_folder(site, needed)) as folder:
                for role, source in files.items():
                    write_bytes(folder / f"{role}.upload", source.content)
                names = {role: source.name for role, source in files.items()}
                job = {"site": site, "files": names, "answers": answers, "sampling": sampling}
                _launch(
                    folder,
                    job
                    | {"adults": adults and astuple(adults)}
                    | ({"programme": programme} if programme else {}),
                )

    def test(self, fit: Fit) -> None:
        """Test a finished fit on its last seasons, in a process of its own."""
        with _starting, _explained():
            self._check_running()
            patiently(
                room.make_room, self._root, _PROGRAMME_BYTES if fit.is_programme else _FIT_BYTES
            )
            with _filling(fit.folder / TEST) as folder:
                patiently(_delete, folder)
                patiently(folder.mkdir)
                _launch(folder, {"site": fit.site, "programme": "test" if fit.is_programme else ""})

    def _check_running(self) -> None:
        if any(map(_is_working, self.fits())):
            raise InputError("Your last fit is still running. Wait for it, or cancel it.")
        everyone = []
        with suppress(OSError):  # making the new fit's folder will say what is wrong
            everyone = [self._root / name for name in patiently(room.names_in, self._root)]
        if sum(_is_working(fit) for one in everyone for fit in _fits_in(one)) >= MAX_RUNNING:
            raise InputError(
                f"This server is already running {MAX_RUNNING} fits. Try again in a few minutes."
            )

    def keep(self, upload: Source) -> None:
        """Keep an uploaded posterior like a finished fit. The server opens only our copy of it."""
        if upload.content[: len(HDF5_SIGNATURE)] != HDF5_SIGNATURE:
            raise InputError(f"{upload.name} is not a Crabcast posterior (.nc).")
        with _starting:
            folder = self._new_folder("upload", 2 * len(upload.content))
        with _filling(folder):
            given = folder / "given.nc"
            write_bytes(given, upload.content)
            try:
                job = isolated(upload.name, len(upload.content), _resave, given, folder / RESULT)
            except InputError as error:
                raise InputError(str(error).replace("given.nc", upload.name)) from error
            patiently(given.unlink)
            check_text("The site's name", job["site"])
            patiently(room.make_room, self._root, 0)
            write_bytes(folder / "job.json", json.dumps(job).encode())

    def remove(self, fit: Fit) -> None:
        """Cancel a running fit, or delete any other."""
        if fit.detail == _UNREADABLE:  # it may be a finished one
            raise InputError("That fit cannot be read just now, so it was left alone.")
        with _explained():
            if fit.state == "running":
                with suppress(FileNotFoundError):
                    patiently((fit.folder / "cancel").touch)
            if fit.state != "running" or not _has_worker(fit.folder):  # or else `_reap` will
                patiently(_delete, fit.folder)

    def _new_folder(self, site: str, needed: int) -> Path:
        check_text("The site's name", site)
        if len(self.fits()) >= MAX_KEPT:
            raise InputError(f"You can keep {MAX_KEPT} fits here. Download and remove one first.")
        try:
            patiently(room.prepare, self._root)
            patiently(room.make_room, self._root, needed)
            return patiently(room.new_fit_folder, self._folder)
        except OSError as error:
            raise InputError(
                "The server has no folder of its own to keep fits in. Set CRABCAST_DATA."
            ) from error


def _resave(given: Path, copy: Path) -> dict[str, str]:
    """Write our own copy of an uploaded fit, and return what its job would have said."""
    if not is_programme(given):
        check_size(given.name, given.stat().st_size / 1e6, _MAX_SITE_MB, "MB for one site")
        return {"site": resave(given, copy)}
    from engine.programme import storage

    return {"site": storage.resave(given, copy), "programme": "uploaded"}


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"The server could not do that: {error.strerror or error}.") from error


@contextmanager
def _filling(folder: Path) -> Iterator[Path]:
    """A new folder, which goes again unless all that it needs is put in it."""
    try:
        with _explained():
            yield folder
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _delete(folder: Path) -> None:
    with suppress(FileNotFoundError):
        shutil.rmtree(folder)


def _launch(folder: Path, job: Mapping[str, Any]) -> None:
    write_bytes(folder / "job.json", json.dumps(job).encode())
    worker = python_running(_WORKER, folder.resolve())
    threading.Thread(target=_reap, args=(worker, folder), daemon=True).start()


def _has_worker(folder: Path) -> bool:
    """Whether a fit's process is alive, judged by its command line, since ids are used again."""
    ending = [_WORKER, str(folder.resolve())]
    return any((p.info["cmdline"] or [])[-2:] == ending for p in psutil.process_iter(["cmdline"]))


def _is_working(fit: Fit) -> bool:
    """Whether a fit is running. One whose files stay unreadable does not count for ever."""
    job = fit.running
    return job is not None and (job.detail != _UNREADABLE or _has_worker(job.folder))


def _fits_in(visitor: Path) -> list[Fit]:
    try:
        numbers = patiently(room.numbers_in, visitor)
    except OSError:
        return [Fit(visitor / "0", "Your list", "running", _UNREADABLE)]  # no fit has that number
    return [fit for number in numbers if (fit := _state_of(visitor / str(number)))]


def _state_of(folder: Path) -> Fit | None:
    try:
        return patiently(_read_state, folder)
    except OSError:
        return Fit(folder, "Your site", "running", _UNREADABLE)


def _read_state(folder: Path) -> Fit | None:
    names = room.names_in(folder)
    if "job.json" not in names or "cancel" in names:
        return None
    site, programme = _fields(folder / "job.json", site="Your site", programme="")
    if RESULT in names:
        test = _state_of(folder / TEST)
        can_be_tested = TALLIES in names or bool(programme)
        return Fit(folder, site, "finished", "", 0, test, can_be_tested, bool(programme))
    if "error.txt" in names:
        why = (folder / "error.txt").read_bytes().decode(errors="replace")
        return Fit(folder, site, "failed", why)
    latest = folder / ("progress.json" if "progress.json" in names else "job.json")
    # A computer that slept was silent too. And a worker that is gone may have just finished.
    if time.time() - latest.stat().st_mtime > _SILENT_SECONDS and not _has_worker(folder):
        has_ended = room.names_in(folder) != names
        return _read_state(folder) if has_ended else Fit(folder, site, "failed", _STOPPED)
    return Fit(folder, site, "running", *_fields(latest, stage="Starting", percent=0))


def _fields(path: Path, **defaults: Any) -> list[Any]:
    """The fields of a JSON file, which a power cut may have damaged."""
    with suppress(ValueError, TypeError):
        found = defaults | json.loads(path.read_bytes())
        return [found[name] for name in defaults]
    return list(defaults.values())


def _reap(worker: psutil.Popen, folder: Path) -> None:
    worker.wait()
    with suppress(OSError, InputError):  # its silence will show that it stopped
        names = patiently(room.names_in, folder)
        if "cancel" in names:
            patiently(_delete, folder)
        elif not _has_worker(folder):  # a test may have been started again
            for name in names:
                if name.endswith((".upload", ".part")):
                    with suppress(OSError):
                        patiently((folder / name).unlink)
            if names and not names & {RESULT, "error.txt"}:
                write_bytes(folder / "error.txt", _STOPPED.encode())

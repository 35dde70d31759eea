"""Running tasks on a Dask cluster, whose workers must have just this Crabcast."""

import logging
import queue
import time
import zlib
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from engine.support.errors import InputError
from engine.version import __version__

T = TypeVar("T")

WAIT_SECONDS = 30  # for a first worker, or for another when the last has left
_POLL_SECONDS = 0.5


@cache
def version() -> str:
    """The release, and a checksum of the code that tasks run, which a checkout may have changed."""
    parts = "compiling", "model", "forecast", "fit", "programme"
    engine = Path(__file__).parents[1]
    files = sorted(path for part in parts for path in engine.glob(f"{part}/**/*.py"))
    code = "".join(path.read_text(encoding="utf-8") for path in files)
    return f"{__version__} ({zlib.crc32(code.encode()):08x})"


def on_cluster(
    scheduler: str, work: Callable[..., T], tasks: Sequence[tuple], shared: Collection[object] = ()
) -> Generator[T, None, None]:
    """The result of `work(*task)` for each task, as they finish.

    Any argument among `shared` is sent only once.
    """
    with _quietly(), _connected(scheduler) as client:
        try:
            _wait_for_workers(client, scheduler)
            _check_versions(client)
            # As tasks and not scattered data, which could not be replaced if a worker died.
            sent = {id(part): client.submit(_same, part, pure=False) for part in shared}
            finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
            futures = []  # held, or the scheduler would forget them
            for task in tasks:
                arguments = (sent.get(id(argument), argument) for argument in task)
                futures.append(client.submit(_run_as, version(), work, *arguments, pure=False))
                futures[-1].add_done_callback(finished.put)
            for _ in tasks:
                yield _next_finished(finished, client, scheduler).result()
        except InputError:
            raise
        except Exception as error:  # whatever a worker or the scheduler raised
            why = f"failed: {error!r:.300}" if client.status == "running" else "stopped answering"
            raise InputError(
                f"The cluster at {scheduler} {why}. Run the command again to resume."
            ) from error


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence Dask, which logs a traceback for each failure that we put in words."""
    logs = [logging.getLogger(name) for name in ("distributed", "tornado.application", "asyncio")]
    with suppress(ImportError):
        import_module("distributed")  # which sets its loggers' levels
        logs.append(logging.getLogger("distributed.client"))
    levels = [log.level for log in logs]
    for log in logs:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in zip(logs, levels, strict=True):
            log.setLevel(level)


@contextmanager
def _connected(scheduler: str) -> Iterator[Any]:
    try:
        from distributed import Client

        client = Client(scheduler, timeout=10, set_as_default=False)
    except ImportError as error:
        raise InputError('A scheduler needs the "dask" extra: pip install ".[dask]"') from error
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}.") from error
    try:
        yield client
    finally:
        with suppress(Exception):  # it may have died
            client.close()


def _wait_for_workers(client: Any, scheduler: str) -> None:
    if client.nthreads():
        return
    lacking = f"The Dask scheduler at {scheduler} has no workers"
    logging.getLogger("crabcast").warning(
        "%s. Waiting up to %g seconds for one.", lacking, WAIT_SECONDS
    )
    deadline = time.monotonic() + WAIT_SECONDS
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise InputError(
                f"{lacking} after {WAIT_SECONDS:g} seconds. Start one with `dask worker "
                f"{scheduler}`, and run the command again."
            )
        time.sleep(_POLL_SECONDS)


def _check_versions(client: Any) -> None:
    for worker, found in client.run(_version_here, on_error="return").items():
        if found != version():
            theirs = f"Crabcast {found}" if isinstance(found, str) else "another, or none"
            raise InputError(
                f"The worker at {worker} needs Crabcast {version()}, and has {theirs}. Install "
                "the same one on every worker."
            )


def _next_finished(finished: "queue.SimpleQueue[Any]", client: Any, scheduler: str) -> Any:
    """The next future to finish. Dask itself would wait for ever if the last worker left."""
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_POLL_SECONDS)
        if client.status != "running":
            raise ConnectionError
        _wait_for_workers(client, scheduler)


def _version_here() -> str:
    return version()


def _run_as(wanted: str, work: Callable[..., T], *arguments: Any) -> T:
    if wanted != version():  # it joined after the check
        raise InputError(f"A worker has Crabcast {version()}, not {wanted}.")
    return work(*arguments)


def _same(part: T) -> T:
    return part

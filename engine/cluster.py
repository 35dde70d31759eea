"""Running tasks on a Dask cluster, whose workers must have just this Crabcast."""

import zlib
from collections.abc import Callable, Collection, Generator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from engine.errors import InputError
from engine.files import crabcast_version

T = TypeVar("T")


@cache
def version() -> str:
    """The release, and a checksum of the code that tasks run, which a checkout may have changed."""
    parts = "compiling", "model", "forecast", "fit", "programme"
    files = sorted(path for p in parts for path in Path(__file__).parent.glob(f"{p}/**/*.py"))
    code = "".join(path.read_text(encoding="utf-8") for path in files)
    return f"{crabcast_version()} ({zlib.crc32(code.encode()):08x})"


def on_cluster(
    scheduler: str, work: Callable[..., T], tasks: Sequence[tuple], shared: Collection[object] = ()
) -> Generator[T, None, None]:
    """`work(*task)` for each, as they finish. Any argument among `shared` is sent only once."""
    try:
        from distributed import Client, as_completed

        client = Client(scheduler, timeout=10, set_as_default=False)
    except ImportError as error:
        raise InputError('A scheduler needs the "dask" extra: pip install ".[dask]"') from error
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}.") from error
    with client:
        for worker, found in client.run(_version_here, on_error="return").items():
            if found != version():
                theirs = f"Crabcast {found}" if isinstance(found, str) else "another, or none"
                raise InputError(
                    f"The worker at {worker} needs Crabcast {version()}, and has {theirs}. Install "
                    "the same one on every worker."
                )
        # As tasks and not scattered data, which the scheduler could not replace if a worker died.
        sent = {id(part): client.submit(_same, part, pure=False) for part in shared}
        futures = (
            client.submit(_run_as, version(), work, *(sent.get(id(a), a) for a in task), pure=False)
            for task in tasks
        )
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except Exception as error:  # whatever a worker or the scheduler raised
            raise InputError(
                f"The cluster failed: {error!r:.300}. Run the command again to resume."
            ) from error


def _version_here() -> str:
    return version()


def _run_as(wanted: str, work: Callable[..., T], *arguments: Any) -> T:
    if wanted != version():  # it joined after the check
        raise InputError(f"A worker has Crabcast {version()}, not {wanted}.")
    return work(*arguments)


def _same(part: T) -> T:
    return part

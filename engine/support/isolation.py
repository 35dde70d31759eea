"""Reading a file that nobody has vouched for, in a process with limits on time and memory.

The limits grow with the file, so a small one that swells is stopped within seconds. A process that
ends its work in good order waits for the next, since a new one takes seconds to import pandas.
"""

import os
import pickle
import queue
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

from engine.support.errors import InputError

T = TypeVar("T")

# What any file may use, and how much more each of its megabytes allows. Seconds are the
# processor's, so that a busy server does not refuse a good file.
SECONDS = 8
SECONDS_PER_MB = 5
MEGABYTES = 400
MEGABYTES_PER_MB = 100
MAX_MEGABYTES = 4000
_KEPT_BELOW_MB = 400

_idle: "queue.SimpleQueue[psutil.Popen]" = queue.SimpleQueue()


def python_running(module: str, *arguments: object, **options: Any) -> psutil.Popen:
    """Start one of our modules in a new process, even from a checkout that is not installed."""
    path = filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")])
    command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
    return psutil.Popen(command, env=os.environ | {"PYTHONPATH": os.pathsep.join(path)}, **options)


def isolated(name: str, size: int, read: Callable[..., T], *arguments: Any) -> T:
    """Call `read(*arguments)` in another process, for a file of this name and size.

    The function and its result must pickle.
    """
    try:
        process = _idle.get_nowait()
    except queue.Empty:
        process = None
    if process is None or process.poll() is not None:
        process = python_running(__name__, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    seconds = SECONDS + SECONDS_PER_MB * size / 1e6
    megabytes = min(MEGABYTES + MEGABYTES_PER_MB * size / 1e6, MAX_MEGABYTES)
    is_reusable = False
    with ThreadPoolExecutor(1) as waiting:
        try:
            pickle.dump((read, arguments), process.stdin)
            process.stdin.flush()
            pickle.load(process.stdout)  # it has imported what it needs
            reply = waiting.submit(pickle.load, process.stdout)
            began = time.monotonic()
            used, held = _usage(process)
            while not wait([reply], 0.03).done:
                now = _usage(process)
                if now[0] - used > seconds or time.monotonic() - began > 10 * seconds:
                    raise InputError(f"{name} takes too long to read. {_ADVICE}")
                if now[1] - held > megabytes:
                    raise InputError(f"{name} takes too much memory to read. {_ADVICE}")
            result, failure = reply.result()
            is_reusable = _idle.empty() and _usage(process)[1] < _KEPT_BELOW_MB
        except (EOFError, OSError, pickle.UnpicklingError, psutil.Error) as error:
            raise InputError(f"{name} could not be read. {_ADVICE}") from error
        finally:
            if is_reusable:
                _idle.put(process)
            else:
                _end(process)
    if failure:
        raise failure
    return result


_ADVICE = "It may be damaged. Save it again in a plain form, and try that."


def _family(process: psutil.Popen) -> list[psutil.Process]:
    """The process, and on Windows its children, since a virtual environment has a launcher."""
    return [*process.children(), process] if os.name == "nt" else [process]


def _usage(process: psutil.Popen) -> tuple[float, float]:
    """A process's processor seconds so far, and its megabytes now."""
    family = _family(process)
    seconds = sum(sum(member.cpu_times()[:2]) for member in family)
    return seconds, sum(member.memory_info().rss for member in family) / 1e6


def _end(process: psutil.Popen) -> None:
    with suppress(psutil.Error, OSError), process:
        for member in _family(process):
            member.kill()


def _serve() -> None:
    requests = os.fdopen(0, "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not mix with the replies

    def send(reply: object) -> None:
        replies.write(pickle.dumps(reply))
        replies.flush()

    while requests.peek(1):
        read, arguments = pickle.load(requests)
        send("ready")
        try:
            send((read(*arguments), None))
        except InputError as error:
            send((None, InputError(str(error))))
        except MemoryError:
            return
        except Exception:
            send((None, RuntimeError(traceback.format_exc())))
        del arguments


if hasattr(os, "register_at_fork"):  # a forked server must not share its parent's pipes
    os.register_at_fork(after_in_child=lambda: globals().update(_idle=queue.SimpleQueue()))

if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        _serve()

"""Compiling the kernels, and running them on the process's one thread pool.

numba's own `parallel=True` aborts under a threaded server, so kernels release the GIL instead.
"""

import os
import re
import sys
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from inspect import getfile
from pathlib import Path
from typing import Any

import numba

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

_pool: ThreadPoolExecutor

inlined = numba.njit(
    forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
)
# For a thin layer over much code, which numba would otherwise optimise once more.
inlined_early = numba.njit(inline="always")


def compiled(function: Any) -> Any:
    """Compile a kernel, and keep it on disk if any cache folder can be written."""
    # numba's cache misses edits to a callee in another file, so the name carries a checksum.
    function.__qualname__ += f"_{_source_checksum(Path(function.__code__.co_filename)):08x}"
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:
        return numba.njit(function, nogil=True, error_model="numpy")


def _source_checksum(file: Path) -> int:
    """A checksum of the source in a kernel's own folder, and in each that its file imports from."""
    imported = re.findall(r"(?m)^from (engine\S*) import", file.read_text(encoding="utf-8"))
    folders = {file.parent, *(Path(getfile(sys.modules[name])).parent for name in imported)}
    paths = sorted(path for folder in folders for path in folder.glob("*.py"))
    return zlib.crc32(b"".join(path.read_bytes() for path in paths))


def run_in_parts(work: Callable[[int, int], object], count: int, threads: int) -> None:
    """Call `work(start, stop)` on parts of `range(count)`, one part a thread."""
    parts = min(threads, count)
    ends = [count * part // parts for part in range(parts + 1)]
    others = [_pool.submit(work, *ends[part : part + 2]) for part in range(1, parts)]
    work(*ends[:2])
    for other in others:
        other.result()


def _start_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(CORES, thread_name_prefix="crabcast")


_start_pool()
if hasattr(os, "register_at_fork"):  # a forked server inherits the pool but not its threads
    os.register_at_fork(after_in_child=_start_pool)

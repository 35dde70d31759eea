"""Chains on threads, in a way that Ctrl-C can stop."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

from engine.compiling.running import CORES

C = TypeVar("C")
T = TypeVar("T")


def side_by_side(
    walk: Callable[[C, Callable[[], None]], T], chains: Iterable[C], report: Callable[[], None]
) -> list[T]:
    """`walk(chain, stepped)` for each. `stepped()` reports a step, or ends an unwanted walk."""
    stop = threading.Event()

    def stepped() -> None:
        if stop.is_set():
            raise CancelledError
        report()

    pool = ThreadPoolExecutor(CORES)
    try:
        walks = [pool.submit(walk, chain, stepped) for chain in chains]
        for one in walks:
            while not wait([one], 0.1).done:  # on Windows, Ctrl-C cannot end an endless wait
                pass
            one.result()  # a failure ends the other chains too
        return [one.result() for one in walks]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)

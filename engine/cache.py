"""A cache for work that visitors share, bounded by the memory its arrays take."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache

T = TypeVar("T")
_OVERHEAD = 50_000  # generous for the objects around the arrays, and for a few charts


def _weight(value: Any) -> int:
    """The bytes in the arrays that `value` is, or holds directly."""
    parts = value if isinstance(value, tuple) else getattr(value, "__dict__", {0: value}).values()
    return _OVERHEAD + sum(part.nbytes for part in parts if isinstance(part, np.ndarray))


class Cache:
    """Keeps what was used last. Threads that want the same missing value compute it once."""

    def __init__(self, megabytes: float) -> None:
        self._kept: LRUCache[Hashable, Any] = LRUCache(megabytes * 1e6, getsizeof=_weight)
        self._pending: dict[Hashable, Future[Any]] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The value for `key`, from `compute` if it is not kept."""
        mine: Future[T] = Future()
        with self._lock:
            if key in self._kept:
                return self._kept[key]
            pending = self._pending.setdefault(key, mine)
        if pending is mine:
            try:
                mine.set_result(value := compute())
                with self._lock:
                    if _weight(value) <= self._kept.maxsize:
                        self._kept[key] = value
            except BaseException as error:
                mine.set_exception(error)
            finally:
                with self._lock:
                    del self._pending[key]
        return pending.result()

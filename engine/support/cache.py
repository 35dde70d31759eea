"""A cache for work that visitors share, bounded by the memory its arrays take."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache, cachedmethod

T = TypeVar("T")
_OVERHEAD = 50_000  # generous for the objects around the arrays, and for a few charts


def _weight(value: Any) -> int:
    """The bytes in the arrays that `value` is, or holds directly."""
    parts = value if isinstance(value, tuple) else getattr(value, "__dict__", {0: value}).values()
    return _OVERHEAD + sum(part.nbytes for part in parts if isinstance(part, np.ndarray))


class Cache:
    """A least-recently-used cache. Threads that want the same missing value compute it once."""

    def __init__(self, megabytes: float) -> None:
        self._kept: LRUCache[Hashable, Any] = LRUCache(megabytes * 1e6, getsizeof=_weight)
        self._lock = threading.Condition()

    @cachedmethod(
        lambda self: self._kept, key=lambda _, key, __: key, condition=lambda self: self._lock
    )
    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The value for `key`, from `compute` if it is not kept."""
        return compute()

    def peek(self, key: Hashable) -> Any:
        """The value for `key` if it is kept, and otherwise None."""
        with self._lock:
            return self._kept.get(key)

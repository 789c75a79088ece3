"""Keeping the last few results of slow work."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from cachetools import LRUCache

Result = TypeVar("Result")


class Recent(Generic[Result]):
    """Threads may share it, and each result is made once. It is empty after it is sent to a dask worker."""

    def __init__(self, size: int) -> None:
        self._kept: LRUCache = LRUCache(size)
        self._lock = threading.RLock()

    def get(self, key: Hashable, make: Callable[[], Result]) -> Result:
        with self._lock:
            if key not in self._kept:
                if len(self._kept) == self._kept.maxsize:
                    self._kept.popitem()  # first, so that there is never one more in memory
                self._kept[key] = make()
            return self._kept[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return Recent, (self._kept.maxsize,)

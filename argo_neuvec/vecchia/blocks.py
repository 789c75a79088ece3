"""Work that comes in many small, independent blocks."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import torch

from argo_neuvec.cores import cores

Result = TypeVar("Result")
THREADS_AT_START = torch.get_num_threads()
_own = threading.local()


def in_blocks(work: Callable[[slice], Result], count: int, size: int) -> list[Result]:
    """`work` on each slice of `size` rows, without gradients.

    Each core takes whole blocks. Torch would split every small operation between them, which gains little.
    """
    blocks = [slice(start, start + size) for start in range(0, max(count, 1), size)]
    threads, work = min(_threads(), cores(), len(blocks)), torch.no_grad()(work)
    with one_core():
        if threads == 1:
            return list(map(work, blocks))
        pool = ThreadPoolExecutor(threads, initializer=_use, initargs=(1,))
        try:
            return list(pool.map(work, blocks))
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def one_core() -> Iterator[None]:
    """For small operations in a row. Split between cores, each would wait for whichever core is busy."""
    threads = _threads()
    _use(1)
    try:
        yield
    finally:
        _use(threads)


def _threads() -> int:
    """Torch starts a thread with the count that any thread set last, which may be another's `one_core`."""
    if threading.current_thread() is threading.main_thread():
        return torch.get_num_threads()
    return getattr(_own, "threads", THREADS_AT_START)


def _use(threads: int) -> None:
    torch.get_num_threads()  # torch sets a new thread up on first use, which would undo the next line
    torch.set_num_threads(threads)
    _own.threads = threads

"""Work that comes in many small, independent blocks."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import torch

from argo_neuvec.cores import cores
from argo_neuvec.vecchia.devices import CPU

Item = TypeVar("Item")
Result = TypeVar("Result")
BLOCKS_IN_A_GPU_BATCH = 16
THREADS_AT_START = torch.get_num_threads()
_own = threading.local()


def in_blocks(
    work: Callable[[slice], Result], count: int, size: int, device: torch.device = CPU
) -> list[Result]:
    """`work` on slices of `count` rows, without gradients. `size` rows suit a core; a GPU takes more."""
    if device.type != "cpu":
        size *= BLOCKS_IN_A_GPU_BATCH
    size = math.ceil(count / math.ceil(count / size)) if count else size  # even, so that no core waits
    blocks = [slice(start, start + size) for start in range(0, max(count, 1), size)]
    return on_each(work, blocks, device)


def on_each(
    work: Callable[[Item], Result], items: Sequence[Item], device: torch.device = CPU
) -> list[Result]:
    """`work` on each item, without gradients. For a GPU, this thread does them all.

    Each core takes whole items. Torch would split every small operation between them, which gains little.
    """
    work = torch.no_grad()(work)
    threads = min(_threads(), cores(), len(items)) if device.type == "cpu" else 1
    with one_core():
        if threads <= 1:
            return list(map(work, items))
        pool = ThreadPoolExecutor(threads, initializer=_use, initargs=(1,))
        try:
            return list(pool.map(work, items))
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

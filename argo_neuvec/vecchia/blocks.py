"""Work that comes in many small, independent blocks."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import torch

from argo_neuvec.cores import cores

Result = TypeVar("Result")


def in_blocks(work: Callable[[slice], Result], count: int, size: int) -> list[Result]:
    """`work` on each slice of `size` rows, without gradients.

    Each core takes whole blocks. Torch would split every small operation between them, which gains little.
    """
    blocks = [slice(start, start + size) for start in range(0, max(count, 1), size)]
    threads, work = min(torch.get_num_threads(), cores(), len(blocks)), torch.no_grad()(work)
    with one_core():
        if threads == 1:
            return list(map(work, blocks))
        pool = ThreadPoolExecutor(threads, initializer=_use_one_core)
        try:
            return list(pool.map(work, blocks))
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def one_core() -> Iterator[None]:
    """For small operations in a row. Split between cores, each would wait for whichever core is busy."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _use_one_core() -> None:
    torch.get_num_threads()  # torch sets a new thread up on first use, which would undo the next line
    torch.set_num_threads(1)

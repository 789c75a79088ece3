"""Work that comes in many small, independent blocks."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

Result = TypeVar("Result")


def in_blocks(work: Callable[[slice], Result], count: int, size: int) -> list[Result]:
    """`work` on each slice of `size` rows, without gradients.

    Each core takes whole blocks. Torch would split every small operation between them, which gains little.
    """
    blocks = [slice(start, start + size) for start in range(0, max(count, 1), size)]
    cores, work = torch.get_num_threads(), torch.no_grad()(work)
    if cores == 1:
        return list(map(work, blocks))
    pool = ThreadPoolExecutor(cores, initializer=_use_one_core)
    try:
        return list(pool.map(work, blocks))
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(cores)


def _use_one_core() -> None:
    torch.get_num_threads()  # torch sets a new thread up on first use, which would undo the next line
    torch.set_num_threads(1)

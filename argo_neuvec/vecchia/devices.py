"""Where the work runs, and in what precision."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from argo_neuvec import compiled
from argo_neuvec.errors import UserError

CPU = torch.device("cpu")
CPU_HAS_BFLOAT16 = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
# Products of more than 32,768 rows are suspect there (pytorch issue 193487). Half leaves room for targets.
MOST_ROWS_ON_MPS = 16_384

_loading = threading.Lock()


def choose_device(name: str = "auto") -> torch.device:
    """The device called `name`, ready for any thread. "auto" takes CUDA or else the CPU: MPS is untried."""
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        name = "cuda" if present["cuda"] else "cpu"
    if name not in present:
        raise UserError(f"There is no device called {name!r}. Choose auto, cpu, cuda or mps.")
    if not present[name]:
        raise UserError(f"This torch finds no {name} device here. Use --device cpu, or --device auto.")
    device = torch.device(name)
    if device.type == "cuda":
        with _loading:
            _load_linear_algebra(device)
    return device


@cache
def _load_linear_algebra(device: torch.device) -> None:
    """Torch loads CUDA's at first use, and fails if two threads do so at once (pytorch issue 90613)."""
    try:
        torch.linalg.cholesky(torch.eye(2, device=device))
    except RuntimeError as error:  # such as a GPU that is full, or too old for this torch
        cause = str(error).partition("\n")[0]
        raise UserError(f"The {device} device does not work ({cause}). Use --device cpu.") from error


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Inside the block, random numbers follow `seed`. Afterwards, the caller's go on undisturbed."""
    gpus = [] if device.type == "cpu" else [device]
    with torch.random.fork_rng(gpus, device_type=device.type):
        torch.default_generator.manual_seed(seed)  # torch.manual_seed would reseed every GPU too
        if gpus:
            torch.get_device_module(device).manual_seed(seed)
        yield


def search_device(device: torch.device) -> torch.device:
    """Where to find neighbours for a model on `device`. MPS is suspect in the search's integer steps."""
    return CPU if device.type == "mps" else device


def runs_compiled(tensor: Tensor) -> bool:
    """Whether the compiled loops are there, and can take such a tensor."""
    return compiled.is_built() and tensor.device.type == "cpu" and tensor.dtype == torch.float32


def as_arrays(*tensors: Tensor) -> list[np.ndarray]:
    """Views of tensors on the CPU, for the compiled loops."""
    return [tensor.detach().numpy() for tensor in tensors]


def moved(batch: Any, device: torch.device) -> Any:
    """A tensor, or a tuple or named tuple of them, to any depth."""
    if isinstance(batch, tuple):
        return getattr(batch, "_make", tuple)(moved(part, device) for part in batch)
    return None if batch is None else batch.to(device)


def has_bfloat16(device: torch.device) -> bool:
    """Whether the hardware multiplies bfloat16 itself. Emulated, it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_available() and torch.cuda.get_device_capability(device) >= (8, 0)
    return device.type == "cpu" and CPU_HAS_BFLOAT16


def mixed_precision(device: torch.device, wanted: bool) -> AbstractContextManager:
    """Inside the block, matrix products use bfloat16, if that is wanted and the hardware has it."""
    return torch.autocast(device.type, torch.bfloat16) if wanted and has_bfloat16(device) else nullcontext()


def rows_at_once(device: torch.device, bytes_per_row: int = 65_536) -> int:
    """How many neighbours to put through a model together.

    On a CPU, so few that a layer's output stays in the cache. On a GPU, what half the free memory holds.
    """
    if device.type == "cuda":
        free = torch.cuda.mem_get_info(device)[0] + torch.cuda.memory_reserved(device)
        return max(1, (free - torch.cuda.memory_allocated(device)) // 2 // bytes_per_row)
    if device.type == "mps":
        free = torch.mps.recommended_max_memory() - torch.mps.current_allocated_memory()
        return max(1, min(free // 2 // bytes_per_row, MOST_ROWS_ON_MPS))
    return 4096

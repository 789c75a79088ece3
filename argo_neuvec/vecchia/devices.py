"""Where the work runs, and in what precision."""

from contextlib import AbstractContextManager, nullcontext

import torch

from argo_neuvec.errors import UserError

CPU_HAS_BFLOAT16 = bool(torch.cpu.get_capabilities().get("avx512_bf16"))


def choose_device(name: str = "auto") -> torch.device:
    """The device called `name`; "auto" takes CUDA, then MPS, then the CPU."""
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        name = next(kind for kind, found in present.items() if found)
    if name not in present:
        raise UserError(f"There is no device called {name!r}. Choose auto, cpu, cuda or mps.")
    if not present[name]:
        raise UserError(f"This torch finds no {name} device here. Use --device cpu, or --device auto.")
    return torch.device(name)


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
        return max(1, free // 2 // bytes_per_row)
    return 4096

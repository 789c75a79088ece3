"""Where the work runs, and in what precision."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

import torch

from argo_neuvec.errors import UserError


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


@cache
def has_bfloat16(device: torch.device) -> bool:
    """Whether the hardware multiplies bfloat16 itself. Emulated, it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_available() and torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()


def mixed_precision(device: torch.device, wanted: bool) -> AbstractContextManager:
    """Inside the block, matrix products use bfloat16, if that is wanted and the hardware has it."""
    return torch.autocast(device.type, torch.bfloat16) if wanted and has_bfloat16(device) else nullcontext()

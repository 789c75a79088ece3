"""What a training step costs on this machine, as it is now."""

import math
import time
from collections.abc import Callable
from functools import lru_cache

import torch

from argo_neuvec.vecchia.model import Neighbourhood, VecchiaModel


@lru_cache
def seconds_per_sample(
    build: Callable[[], VecchiaModel], d: int, m: int, count: int, device: torch.device
) -> float:
    """The time of a pass forward and back over `count` random samples, after one pass to warm up."""
    model = build().to(device)
    points, values = torch.rand(count, m + 1, d, device=device), torch.randn(count, m + 1, device=device)
    mask = torch.ones(count, m, dtype=torch.bool, device=device)
    batch = Neighbourhood(points[:, -1], points[:, :-1], values[:, :-1], mask, values[:, -1])
    start = math.nan
    for repeat in range(3):
        loss = model.loss(batch)
        loss.backward()
        loss.item()  # waits for the device
        if repeat == 0:
            start = time.perf_counter()
    return (time.perf_counter() - start) / (2 * count)

"""What training and scoring cost on this machine, as it is now."""

import math
import time
from collections.abc import Callable
from functools import lru_cache

import torch

from argo_neuvec.vecchia.model import Draws, VecchiaModel
from argo_neuvec.vecchia.recipe import Recipe

ROWS = 1024
# The optimiser and the drawing of samples add about this much to the small batches that are timed.
OVERHEAD = 1.4


def estimate_seconds(
    build: Callable[[], VecchiaModel], d: int, m: int, recipe: Recipe, tested: float, device: torch.device
) -> tuple[float, float]:
    """To train by `recipe`, and to score `tested` samples."""
    count = min(recipe.batch, max(1, ROWS // m)) if device.type == "cpu" else recipe.tile(m, device)
    per_sample = _seconds_per_sample(build, d, m, count, recipe.draws, device)
    return recipe.duration(OVERHEAD * per_sample), tested * per_sample / 3


@lru_cache
def _seconds_per_sample(
    build: Callable[[], VecchiaModel], d: int, m: int, count: int, draws: int, device: torch.device
) -> float:
    """The time of a pass forward and back over `count` random samples, after one pass to warm up."""
    model = build().to(device)
    many = Draws(torch.rand(count, m + 1, d, device=device), torch.randn(count, m + 1, draws, device=device))
    start = math.nan
    for repeat in range(3):
        loss = model.loss(many if draws > 1 else many.first())
        loss.backward()
        loss.item()  # waits for the device
        if repeat == 0:
            start = time.perf_counter()
    return (time.perf_counter() - start) / (2 * count)

"""How a model is trained, as a value that can be stored and compared."""

import math
from dataclasses import dataclass
from typing import Any

import torch

from argo_neuvec.vecchia.devices import rows_at_once
from argo_neuvec.vecchia.training import Decay, Optimiser


@dataclass(frozen=True)
class Recipe:
    """The defaults are the paper's."""

    steps: int
    batch: int
    learning_rate: float = 1e-3
    final_learning_rate: float = 1e-5
    hours: float | None = None  # training also ends after this long
    warmup: float = 0.0
    clip: float | None = None
    average: float = 0.0
    optimiser: Optimiser = "adamw"
    decay: Decay = "cosine"
    scaled: bool = False  # networks train as `ScaledNeuVec` or `ScaledDTSM`
    # On simulated data:
    draws: int = 1  # of the process, on each set of points
    curriculum: float = 0.0  # the share of training over which m grows to its full size
    starts: int = 1  # random starts of a kernel, of which a short trial picks the best
    # On a table of values:
    mean_steps: int = 0  # of least squares for the mean network alone, before all else
    dropout: float = 0.0
    jitter: bool = False  # of `ScaledNeuVec`, for a model that is to predict new groups of values
    patience: int | None = None  # checks without a gain on data kept aside; None keeps nothing aside

    @property
    def seconds(self) -> float:
        return math.inf if self.hours is None else 3600 * self.hours

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that `train` takes by name."""
        names = "steps seconds optimiser decay learning_rate final_learning_rate warmup clip average"
        return {name: getattr(self, name) for name in names.split()}

    def duration(self, seconds_per_sample: float) -> float:
        return min(self.steps * self.batch * seconds_per_sample, self.seconds)

    def tile(self, m: int, device: torch.device) -> int:
        """The largest equal share of a batch that the device takes at once."""
        most = max(1, rows_at_once(device) // m)
        return max(size for size in range(1, min(most, self.batch) + 1) if self.batch % size == 0)


def with_adamw(steps: int, batch: int, learning_rate: float, **others: Any) -> Recipe:
    """Few steps of small batches need a higher rate than the paper's, and guards against its noise."""
    return Recipe(steps, batch, learning_rate, learning_rate / 100, warmup=0.02, clip=1.0, **others)


def with_soap(steps: int, batch: int, learning_rate: float, **others: Any) -> Recipe:
    return with_adamw(steps, batch, learning_rate, optimiser="soap", decay="trapezoid", **others)

"""How much training each model gets. No setting depends on the scenario or on m."""

import math
from dataclasses import dataclass, replace
from typing import Any

from argo_neuvec.vecchia.training import UNLIMITED


@dataclass(frozen=True)
class Recipe:
    steps: int
    batch: int
    learning_rate: float = 1e-3
    final_learning_rate: float = 1e-5
    hours: float | None = None  # training also ends after this long
    warmup: float = 0.0
    clip: float | None = None
    average: float = 0.0

    @property
    def seconds(self) -> float:
        return math.inf if self.hours is None else 3600 * self.hours

    @property
    def schedule(self) -> dict[str, Any]:
        """The arguments that the trainer takes by name."""
        names = ("seconds", "learning_rate", "final_learning_rate", "warmup", "clip", "average")
        return {name: getattr(self, name) for name in names}

    def duration(self, seconds_per_sample: float) -> float:
        return min(self.steps * self.batch * seconds_per_sample, self.seconds)


def _short(steps: int, batch: int, learning_rate: float) -> Recipe:
    """Few steps of small batches need a higher rate than the paper's, and guards against its noise."""
    return Recipe(steps, batch, learning_rate, learning_rate / 100, warmup=0.02, clip=1.0)


_LAPTOP = {
    "mt15": _short(400, 128, 5e-2),
    "sm": _short(600, 64, 5e-2),
    "sm-fair": _short(600, 64, 5e-2),
    "dtsm": _short(1000, 16, 1e-3),
    "neuvec-paper": replace(_short(1000, 128, 1e-3), average=0.998),
    "neuvec": _short(2000, 32, 2e-2),
    "neuvec-any-m": _short(1200, 32, 2e-2),
}

SIMULATION = {
    "paper": dict.fromkeys(_LAPTOP, Recipe(60_000, 2048, hours=8)),
    "laptop": _LAPTOP,
    "smoke": {model: replace(recipe, steps=4, batch=8) for model, recipe in _LAPTOP.items()},
}
TEST_SAMPLES = {"paper": 20_480, "laptop": 20_480, "smoke": 32}

_ARGO_LAPTOP = {
    "mt15": _short(800, 128, 2e-2),
    "sm": _short(800, 64, 2e-2),
    "dtsm": _short(400, 16, 2e-3),
    "neuvec-paper": _short(1500, 128, 1e-2),
    "neuvec": _short(800, 32, 5e-3),
}

ARGO = {
    "paper": dict.fromkeys(_ARGO_LAPTOP, Recipe(60_000, 2048, final_learning_rate=1e-4, hours=8)),
    "laptop": _ARGO_LAPTOP,
    "smoke": {model: replace(recipe, steps=4, batch=8) for model, recipe in _ARGO_LAPTOP.items()},
}


def for_hours(recipe: Recipe, hours: float) -> Recipe:
    """The same recipe, ended by the clock alone."""
    return replace(recipe, steps=UNLIMITED, hours=hours)

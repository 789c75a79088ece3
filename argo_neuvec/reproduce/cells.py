"""One cell of the simulation study: a model trained on a scenario at one m, and its test scores."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import torch

from argo_neuvec.evaluation.scores import error_table, score
from argo_neuvec.reproduce.budgets import Recipe
from argo_neuvec.reproduce.runs import Outcome, Report
from argo_neuvec.reproduce.scenarios import D, TrueKernel, draw
from argo_neuvec.reproduce.timing import seconds_per_sample
from argo_neuvec.vecchia.compiling import compile_loss
from argo_neuvec.vecchia.devices import choose_device, rows_at_once
from argo_neuvec.vecchia.kernels import DTSM, MT15, SM
from argo_neuvec.vecchia.model import Neighbourhood, VecchiaModel
from argo_neuvec.vecchia.neuvec import NeuVec
from argo_neuvec.vecchia.paper import PaperNeuVec
from argo_neuvec.vecchia.training import History, train

MODELS: dict[str, Callable[[], VecchiaModel]] = {
    "mt15": lambda: MT15(D),
    "sm": lambda: SM(D),
    "sm-fair": lambda: SM(D, fair=True),
    "dtsm": lambda: DTSM(D, mixed=True),
    "neuvec-paper": lambda: PaperNeuVec(D, mixed=True),
    "neuvec": lambda: NeuVec(D),
    "neuvec-any-m": lambda: NeuVec(D),
}
ANY_M = "neuvec-any-m"
ANY_M_RANGE = (10, 90)
# Compiling takes about a minute, and saves a quarter of the time after that.
SAMPLES_WORTH_COMPILING = 2_000_000
SECONDS_WORTH_COMPILING = 600


@dataclass(frozen=True)
class SimulationCell:
    scenario: str
    m: int
    model: str
    recipe: Recipe | None  # the true kernel has none
    test_samples: int
    design: str = "uniform"
    seed: int = 0
    device: str = "auto"

    @property
    def labels(self) -> dict[str, str | int]:
        return {"scenario": self.scenario, "m": self.m, "model": self.model}

    @property
    def name(self) -> str:
        return f"{self.scenario}-{self.m}-{self.model}"

    @property
    def training(self) -> str:
        return f"{self.scenario}-{self.model}" if self.model == ANY_M else self.name

    def run(self, checkpoint: Path, report: Report) -> Outcome:
        device = choose_device(self.device)
        test = test_set(self.scenario, self.m, self.test_samples, self.design, self.seed)
        test = Neighbourhood(*(field.to(device) for field in test))
        if self.recipe is None:
            return self._score(TrueKernel(self.scenario), test), History()

        recipe = self.recipe
        torch.manual_seed(_seed("train", self.training, self.seed))
        model = MODELS[self.model]().to(device)
        tile = self._tile(recipe, device)
        if self.model == "neuvec-paper" and _worth_compiling(recipe):
            compile_loss(model, self._draw(tile, device))
        # The curve is taken on the first test samples, at a small share of the cost. It decides nothing.
        check_every = max(1, min(recipe.steps // 10, 131_072 // recipe.batch))
        glimpse = test.split(max(512, check_every * recipe.batch // 32))[0]
        history = train(
            model,
            lambda: self._draw(tile, device),
            recipe.steps,
            **recipe.schedule,
            accumulate=recipe.batch // tile,
            check_every=check_every,
            observe=lambda: self._score(model, glimpse),
            checkpoint=checkpoint,
            on_save=report,
            label=self.training,
        )
        return self._score(model, test), history

    def estimate_seconds(self, device: torch.device) -> tuple[float, float]:
        if self.recipe is None:  # the true kernel costs about what MT15 does
            return 0.0, self.test_samples * seconds_per_sample(MODELS["mt15"], D, self.m, 32, device)
        per_sample = seconds_per_sample(
            MODELS[self.model], D, self.m, self._tile(self.recipe, device), device
        )
        return self.recipe.duration(per_sample), self.test_samples * per_sample / 2

    def _tile(self, recipe: Recipe, device: torch.device) -> int:
        """The largest equal share of a batch that the device takes at once."""
        most = max(1, rows_at_once(device) // (ANY_M_RANGE[1] if self.model == ANY_M else self.m))
        return max(size for size in range(1, min(most, recipe.batch) + 1) if recipe.batch % size == 0)

    def _draw(self, count: int, device: torch.device) -> Neighbourhood:
        low, high = ANY_M_RANGE
        m = int(torch.randint(low, high + 1, ())) if self.model == ANY_M else self.m
        return draw(self.scenario, count, m, self.design, device)

    def _score(self, model: VecchiaModel, test: Neighbourhood) -> dict[str, float]:
        block = max(1, rows_at_once(test.y.device) // self.m)
        mean, sigma = model.predict(test, block)
        return score(error_table(test.y.cpu(), mean.cpu(), sigma.cpu())) | {"test_values": len(test.y)}


@lru_cache(maxsize=1)
def test_set(scenario: str, m: int, count: int, design: str, seed: int) -> Neighbourhood:
    """Drawn on the CPU from a seed of its own, so that every model, device and worker sees the same one."""
    generator = torch.Generator().manual_seed(_seed("test", scenario, m, seed))
    sizes = [min(256, count - first) for first in range(0, count, 256)]
    blocks = [draw(scenario, size, m, design, generator=generator) for size in sizes]
    return Neighbourhood(*map(torch.cat, zip(*blocks, strict=True)))


def _seed(*parts: object) -> int:
    return zlib.crc32(" ".join(map(str, parts)).encode())


def _worth_compiling(recipe: Recipe) -> bool:
    return (
        recipe.steps * recipe.batch >= SAMPLES_WORTH_COMPILING and recipe.seconds >= SECONDS_WORTH_COMPILING
    )

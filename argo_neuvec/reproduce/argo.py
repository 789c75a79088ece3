"""The Argo study: the paper's protocol on a workspace, with its random split and with held-out floats."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from argo_neuvec.cluster import cluster
from argo_neuvec.errors import UserError
from argo_neuvec.evaluation.scores import error_table, score
from argo_neuvec.geo.region import Region
from argo_neuvec.models.paper.inputs import paper_values
from argo_neuvec.models.paper.learning import fit_values
from argo_neuvec.models.paper.model import D, M, PaperPosterior, new_network
from argo_neuvec.reproduce import budgets
from argo_neuvec.reproduce.outputs import write_outputs
from argo_neuvec.reproduce.runs import Outcome, Report, Result, Run
from argo_neuvec.reproduce.timing import estimate_seconds
from argo_neuvec.reproduce.workers import complete
from argo_neuvec.vecchia.devices import choose_device
from argo_neuvec.vecchia.recipe import Recipe
from argo_neuvec.workspace import Folder

SPLITS = ("random", "floats")
TEST_SHARE = 0.2
LEAST_FLOATS = 5
PAPER_REGION = Region(-75, -45, 30, 45)


def is_test(values: pd.DataFrame, split: str, seed: int) -> np.ndarray:
    """A fifth of each year's values at random, as in the paper, or the values of a fifth of the floats."""
    rng = np.random.default_rng(seed)
    if split == "random":
        rank = pd.Series(rng.random(len(values))).groupby(values["year"].to_numpy()).rank(pct=True)
        return rank.to_numpy() > 1 - TEST_SHARE
    floats = np.sort(np.asarray(values["platform_number"].unique()))
    chosen = rng.permutation(floats)[: round(TEST_SHARE * len(floats))]
    return values["platform_number"].isin(chosen).to_numpy()


@dataclass(frozen=True, eq=False)
class ArgoCell:
    values: pd.DataFrame
    scenario: str
    split: str
    model: str
    recipe: Recipe
    most_test_values: int | None
    seed: int
    device: str
    ranges: tuple[float, ...] | None = None  # MT15's, on the same split

    @property
    def labels(self) -> dict[str, str | int]:
        return {"scenario": self.scenario, "m": M, "model": self.model, "split": self.split}

    @property
    def name(self) -> str:
        return f"{self.split}-{self.model}"

    @property
    def training(self) -> str:
        return self.name

    @property
    def waits(self) -> bool:
        return self.model != "mt15"

    def given(self, results: list[Result]) -> "ArgoCell":
        for result in results:
            if result["labels"] == self.labels | {"model": "mt15"} and result["status"] == "done":
                ranges = tuple(result["scores"][f"range_{axis}"] for axis in range(D))
                return replace(self, ranges=ranges)
        return self

    def run(self, checkpoint: Path, report: Report) -> Outcome:
        held_out = is_test(self.values, self.split, self.seed)
        known = self.values[~held_out]
        test = self.values[held_out][: self.most_test_values]
        model, history = fit_values(
            self.model,
            known,
            self.recipe,
            self.seed,
            choose_device(self.device),
            ranges=None if self.ranges is None else torch.tensor(self.ranges),
            # Training stops by data kept aside from `known` in the way that the test values were.
            aim="floats" if self.split == "floats" else "values",
            checkpoint=checkpoint,
            on_save=report,
            label=self.name,
        )
        mean, sigma, _ = PaperPosterior(model, known).at(test, test["platform_number"])
        scores = score(error_table(test["value"], mean, sigma), test["platform_number"])
        ranges = {f"range_{axis}": value for axis, value in enumerate(model.ranges.tolist())}
        return scores | {"test_values": len(test)} | ranges, history

    def estimate_seconds(self, device: torch.device) -> tuple[float, float]:
        tested = self.most_test_values or TEST_SHARE * len(self.values)
        return estimate_seconds(partial(new_network, self.model), D, M, self.recipe, tested, device)


def reproduce_argo(
    workspace: Folder,
    out: Path,
    budget: str,
    *,
    seed: int = 0,
    device: str = "auto",
    scheduler: str | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Train and score the five models on both splits of the workspace's temperatures, and write the table."""
    here = choose_device(device if scheduler is None else "auto")
    values = _values(workspace, seed)
    inside = PAPER_REGION.contains(values["longitude"], values["latitude"]).all()
    region = "Gulf Stream" if inside else "other region"
    scenario = "synthetic" if workspace.store.synthetic else region
    most = budgets.TEST_SAMPLES["smoke"] if budget == "smoke" else None
    recipe_of = partial(budgets.for_argo, budget)
    cells = [
        ArgoCell(
            values, scenario, split, model, recipe_of({"model": model, "split": split}), most, seed, device
        )
        for split in SPLITS
        for model in budgets.ARGO[budget]
    ]
    settings = {
        "study": "argo",
        "budget": budget,
        "seed": seed,
        "data": _describe(values, workspace.store.synthetic),
    }
    checksum = f"{int(pd.util.hash_pandas_object(values, index=False).sum()) % 2**64:016x}"
    with cluster(scheduler):
        run = Run(out, settings | {"checksum": checksum}, recipe_of)
        complete(run, cells, here, workers, distributed=scheduler is not None)
    return write_outputs(run)


def _values(workspace: Folder, seed: int) -> pd.DataFrame:
    if not workspace.store.months():
        raise UserError(
            f"{workspace.path} has no observations. Run `argo-neuvec fetch {workspace.path}` first."
        )
    values = paper_values(workspace.values().to_delayed(), "temp", seed)
    floats = values["platform_number"].nunique()
    if floats < LEAST_FLOATS:
        raise UserError(
            f"{workspace.path} has temperatures from {floats} floats, and holding out a fifth needs "
            f"{LEAST_FLOATS}. Widen the region or the dates in its config.toml, and fetch or import more."
        )
    return values


def _describe(values: pd.DataFrame, synthetic: bool) -> str:
    region = Region.around(values["longitude"], values["latitude"])
    return (
        f"{len(values):,} {'synthetic ' if synthetic else ''}values "
        f"from {values['platform_number'].nunique()} floats, "
        f"{values['year'].min()} to {values['year'].max()}, longitude {region.west:g} to {region.east:g}, "
        f"latitude {region.south:g} to {region.north:g}"
    )

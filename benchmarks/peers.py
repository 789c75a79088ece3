"""`train` and `predict` as whole commands, beside GPBoost's bare calls, and `train` beside other work."""

import argparse
import logging
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from argo_neuvec import Workspace
from argo_neuvec.compiled import library
from argo_neuvec.evaluation.cross_validation import standard_targets
from argo_neuvec.observations.profiles import SITE, Points
from argo_neuvec.products.where.places import Grid
from argo_neuvec.vecchia.blocks import one_core
from benchmarks.common import add_data, command, workspace_of
from benchmarks.gpboost_peer import GPBoost

RUNS = 3  # before GPBoost, and as many after it, since a shared machine's speed wanders
POINTS = 624_000


def our_seconds(workspace: Workspace, table: pd.DataFrame) -> list[tuple[float, float, float]]:
    """For each run: `train`, `predict`, and the same prediction once the model is loaded."""
    work = workspace.path

    def run() -> tuple[float, float, float]:
        training = command("train", work)
        predicting = command("predict", work, work / "points.parquet", "--out", work / "out.parquet")
        workspace.predict(table[:1])
        return training.seconds, predicting.seconds, timeit.timeit(lambda: workspace.predict(table), number=1)

    return [run() for _ in range(RUNS)]


@one_core()
def inner_loop(workspace: Workspace, sites: Points, levels: np.ndarray) -> str:
    """Prediction alone, with the compiled loops and without."""
    mapper = workspace.mapper()
    sites = sites.take(slice(8_192))

    def microseconds() -> float:
        seconds = min(timeit.repeat(lambda: mapper.values(sites, levels), number=1, repeat=5))
        return 1e6 * seconds / len(sites.time)

    with patch.object(library, "LIBRARY", None):
        plain = microseconds()
    said = f"A column of {len(levels)} levels takes {plain:.0f} µs on one core without the compiled loops"
    return f"{said}, and {microseconds():.0f} µs with them." if library.is_built() else f"{said}."


def beside_gpboost(work: Path) -> None:
    logging.disable(logging.WARNING)  # of the points on land
    workspace = Workspace(work)
    observations = workspace.observations()
    day = workspace.mapper().well_observed_day()
    targets = standard_targets(observations)
    nodes = Grid.nodes(observations.region, 0.25)
    axes = [day - np.arange(5), nodes.longitude, nodes.latitude]
    sites = Points.at(*map(np.ravel, np.meshgrid(*axes, indexing="ij")))
    table = pd.MultiIndex.from_product([*axes, targets.levels], names=[*SITE, "pres"]).to_frame(index=False)
    table = table[:POINTS]
    table.to_parquet(work / "points.parquet")
    before = our_seconds(workspace, table)

    start = time.perf_counter()
    peer = GPBoost(targets, observations.region)
    fitted = time.perf_counter()
    peer.predict(sites.take(slice(len(table) // len(targets.levels))))
    predicted = time.perf_counter()
    ours = np.transpose(before + our_seconds(workspace, table))
    theirs = {
        "train": fitted - start,
        f"predict {len(table):,} points": predicted - fitted,
        "the same, in a running process": predicted - fitted,
    }
    print("| work | GPBoost | argo-neuvec: median | range | times as fast |\n|---|---|---|---|---|")
    for (name, seconds), runs in zip(theirs.items(), ours, strict=True):
        median = np.median(runs)
        spread = f"{runs.min():.1f} to {runs.max():.1f} s"
        print(f"| {name} | {seconds:.1f} s | {median:.2f} s | {spread} | {seconds / median:.1f} |")
    print(f"\n{inner_loop(workspace, sites, targets.levels)}", flush=True)


def beside_other_work(work: Path) -> None:
    """Each run beside a busy core follows an idle one, since the machine's own speed wanders."""

    def ratio() -> float:
        idle = command("train", work)
        with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as spinner:
            try:
                return command("train", work).seconds / idle.seconds
            finally:
                spinner.kill()

    print(f"With one core busy, train takes {np.median([ratio() for _ in range(RUNS)]):.2f} times as long.")


def evaluate_beside_train(work: Path, name: str) -> None:
    def seconds() -> tuple[float, float, float]:
        training = command("train", work)
        for peer in work.glob("models/*/mt15*"):
            shutil.rmtree(peer)
        return training.seconds, command("evaluate", work).seconds, command("evaluate", work).seconds

    training, first, again = np.median([seconds() for _ in range(RUNS)], 0)
    print(
        f"On {name}, train takes {training:.1f} s. The first evaluate, which fits its peer, takes "
        f"{first:.1f} s ({first / training:.2f} times that), and a later one {again:.1f} s.",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        work = workspace_of(options.data, Path(folder, "w"))
        command("train", work)  # which also prepares the months
        beside_gpboost(work)
        beside_other_work(work)
        evaluate_beside_train(work, "these profiles")
        command("demo", Path(folder, "demo"), "--no-serve")
        evaluate_beside_train(Path(folder, "demo"), "the SYNTHETIC demo")


if __name__ == "__main__":
    main()

"""`train` and `predict` as whole commands, against GPBoost's fit and predict calls, on all of agulhas."""

import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch.utils.flop_counter import FlopCounterMode

from argo_neuvec import Workspace
from benchmarks.common import command, real_table, scorer
from benchmarks.training_step import peak_flops

POINTS = 600_000


def grid_points(levels: np.ndarray) -> pd.DataFrame:
    rows = round((POINTS / len(levels) / 2) ** 0.5)
    axes = {
        "pres": levels,
        "latitude": np.linspace(-50, -30, rows),
        "longitude": np.linspace(20, 60, 2 * rows),
    }
    points = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False).round(4)
    return points.assign(time=pd.Timestamp("2024-06-15", tz="UTC"))


def inner_loop(workspace: Workspace, points: pd.DataFrame) -> str:
    """Prediction alone on one core, against the peak of a float32 product in the same run."""
    torch.set_num_threads(1)
    sites = points[points["pres"] == points["pres"].min()].iloc[::10]
    mapper, levels = workspace.mapper(), points["pres"].unique()
    places = sites["time"].dt.tz_localize(None), sites["longitude"], sites["latitude"]
    with FlopCounterMode(display=False) as counter:
        mapper.columns(*places, levels)
    seconds = min(timeit.repeat(lambda: mapper.columns(*places, levels), number=1, repeat=5))
    rate, peak = counter.get_total_flops() / seconds, peak_flops(torch.float32)
    return (
        f"A column of {len(levels)} levels takes {1e6 * seconds / len(sites):.0f} µs on one core. Its matrix "
        f"products, over that time, are {rate / peak:.0%} of the peak of {peak / 1e9:.0f} GFLOP/s."
    )


def main() -> None:
    table = real_table("agulhas")
    holdout, peer = scorer("holdout"), scorer("gpboost_baseline")
    targets, points = holdout.targets(pd.read_parquet(table)), grid_points(holdout.LEVELS)
    start = time.perf_counter()
    models = {pres: peer.fit(level, targets) for pres, level in targets.groupby("pres")}
    fitted = time.perf_counter()
    for pres, level in points.groupby("pres"):
        peer.predict(models[pres], level, targets)
    fitting, predicting = fitted - start, time.perf_counter() - fitted

    print("| work | GPBoost | argo-neuvec | times as fast |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command("import", folder / "w", table)
        points.to_csv(folder / "points.csv", index=False)
        points.to_parquet(folder / "points.parquet")
        runs = {"train": (fitting, command("train", folder / "w"))}
        for kind in ("csv", "parquet"):
            cost = command(
                "predict", folder / "w", folder / f"points.{kind}", "--out", folder / f"out.{kind}"
            )
            runs[f"predict {len(points):,} points, {kind}"] = predicting, cost
        for work, (theirs, ours) in runs.items():
            print(f"| {work} | {theirs:.1f} s | {ours.seconds:.1f} s | {theirs / ours.seconds:.1f} |")
        print(f"\n{inner_loop(Workspace(folder / 'w'), points)}")


if __name__ == "__main__":
    main()

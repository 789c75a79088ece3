"""What each part of the default model adds, on the folds and targets of holdout.py, over three seeds."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
import torch

from argo_neuvec import import_data
from argo_neuvec.models.ocean.learning import learn
from argo_neuvec.models.ocean.network import Trust
from argo_neuvec.models.ocean.predictor import OceanPredictor
from argo_neuvec.models.trained import held_out
from argo_neuvec.vecchia.scores import reach_95
from benchmarks.common import real_table, scorer

FOLDS = {"gulf_stream": range(5), "agulhas": range(5), "indian_ocean": [0]}
SEEDS = range(3)
# Each row adds a part to the one before.
STEPS = {
    "+ one kernel": Trust(kernel=0, sigma=0, beta=0),
    "+ local ranges and sizes": Trust(sigma=0, beta=0),
    "+ the sigma network": Trust(beta=0),
    "+ the beta network (`neuvec`)": Trust(),
}


def score(name: str, seed: int) -> list[dict]:
    torch.set_num_threads(1)
    holdout = scorer("holdout")
    targets, results = holdout.targets(pd.read_parquet(real_table(name))), {step: [] for step in STEPS}
    with tempfile.TemporaryDirectory() as folder:
        observations = import_data(folder, real_table(name)).observations()
    for fold, (step, most) in product(FOLDS[name], STEPS.items()):
        known = observations.without([wmo for wmo in observations.floats if int(wmo) % 5 == fold])
        model = learn(known.without(held_out(known.floats)).profiles, seed, torch.device("cpu"), most)
        predictor, points = OceanPredictor(model, known.profiles), targets[holdout.fold_of(targets) == fold]
        sites = points["time"].dt.tz_localize(None), points["longitude"], points["latitude"], points[["pres"]]
        mean, sd, usual = predictor.columns(*map(np.asarray, sites))[..., 0]
        half = reach_95(predictor.freedom) * sd
        results[step].append(
            points.assign(temperature=mean, lower_95=mean - half, upper_95=mean + half, usual=usual)
        )
    tables = {step: pd.concat(parts) for step, parts in results.items()}
    any_table = next(iter(tables.values()))
    alone = {"step": "the climatology", "mse": ((any_table["usual"] - any_table["truth"]) ** 2).mean()}
    rows = [alone, *({"step": step, **holdout.scores(table)} for step, table in tables.items())]
    return [row | {"table": name} for row in rows]


def cell(seeds: pd.DataFrame) -> str:
    text = f"{seeds['mse'].mean():.2f} ± {seeds['mse'].std():.2f}"
    if seeds["interval_score"].notna().all():
        text += f" / {seeds['interval_score'].mean():.2f} ± {seeds['interval_score'].std():.2f}"
    return text


def main() -> None:
    with ProcessPoolExecutor() as pool:
        runs = pool.map(score, *zip(*product(FOLDS, SEEDS), strict=True))
        rows = pd.DataFrame([row for run in runs for row in run])
    print(f"| MSE / interval score | {' | '.join(f'`{name}`' for name in FOLDS)} |\n|---|---|---|---|")
    for step, found in rows.groupby("step", sort=False):
        print(f"| {step} | {' | '.join(cell(found[found['table'] == name]) for name in FOLDS)} |")


if __name__ == "__main__":
    main()

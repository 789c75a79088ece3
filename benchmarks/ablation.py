"""What each part of the default model adds, and where its error lies, by cross-validation over floats."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from argo_neuvec import Workspace
from argo_neuvec.evaluation.cross_validation import fold_of, standard_targets
from argo_neuvec.evaluation.holdout import distances, error_rows, errors_of
from argo_neuvec.evaluation.scores import mean_and_error, score
from argo_neuvec.evaluation.verdict import annotate
from argo_neuvec.models.ocean.anomalies import Pool
from argo_neuvec.models.ocean.design import Design
from argo_neuvec.models.ocean.kernel import RANGE_OF_OFFSET, KernelParameters
from argo_neuvec.models.ocean.learning_network import learn_network
from argo_neuvec.models.ocean.network import Network, NetworkInputs
from argo_neuvec.models.trained import fit, held_out
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.profiles import Profiles
from argo_neuvec.observations.screening import screened
from argo_neuvec.vecchia.sets import Preserving, start_at_zero
from benchmarks.common import add_data, workspace_of
from benchmarks.gpboost_peer import GPBoost


class WithBetaNetwork(Network):
    """The paper's permutation-preserving network, as a correction to the kriging weights."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.beta = Preserving([8 + len(design.kernel_inputs), 32, 32], [32, 32, 16], [48, 32, 1])
        start_at_zero(self.beta.rho1)

    def weights(self, shape: KernelParameters, around: NetworkInputs) -> tuple[Tensor, Tensor]:
        beta, deviation = super().weights(shape, around)
        offset = (around.offset[..., :-1] / shape.ranges[:, 0, RANGE_OF_OFFSET, None].detach()).asinh().mT
        site = around.kernel_inputs[:, None, : len(self.kernel.design.kernel_inputs)]
        own = torch.stack([5 * beta, around.taper], -1)
        rows = torch.cat([offset, own, site.expand(-1, beta.shape[1], -1)], -1)
        return beta + 0.05 * around.taper * self.beta(rows, around.taper / 10), deviation


def with_one_kernel(design: Design) -> Network:
    network = with_local_kernel(design)
    network.kernel.local.requires_grad_(False)
    return network


def with_local_kernel(design: Design) -> Network:
    network = Network(design)
    network.variance.requires_grad_(False)
    network.slopes.requires_grad_(False).zero_()
    return network


# Each adds a part to the one before. They share one climatology.
STEPS: dict[str, Callable[[Design], Network]] = {
    "+ kriging with one kernel": with_one_kernel,
    "+ ranges and sizes that follow the site": with_local_kernel,
    "+ the sigma network (`neuvec`)": Network,
    "+ the beta network": WithBetaNetwork,
}


def errors_by_step(known: Observations, targets: Profiles) -> Iterator[tuple[str, pd.DataFrame]]:
    fitted, training = fit("neuvec", known, device="cpu"), known.without(held_out(known.floats.index))
    model, found = fitted.model, fitted.condition(known).columns(targets.points, targets.levels)
    yield "the climatology", error_rows(targets, found.climatology[:, 0], np.nan * found.std[:, 0], np.inf)
    pool = Pool(model, screened(training.between(), training, model.design.screening).profiles, None, ())
    for step, build in STEPS.items():
        torch.manual_seed(0)
        model.network = build(model.design)
        model.calibration.fill_(1)
        learn_network(model, [pool], 1, torch.device("cpu"))
        yield step, errors_of(fitted.condition(known), targets)[0]


def print_steps(errors: dict[str, pd.DataFrame]) -> None:
    print(
        "| | MSE | change in MSE, ± its error by float | interval score | coverage |\n|---|---|---|---|---|"
    )
    before = None
    for step, table in errors.items():
        squares, scores, change = (table["mean"] - table["truth"]) ** 2, score(table), ""
        if before is not None:
            by_float = (squares - before).groupby(table["platform_number"])
            change = "{:+.3f} ± {:.3f}".format(*mean_and_error(by_float.sum(), by_float.size()))
        interval = f"{scores['interval_score']:.2f} | {scores['coverage_95']:.3f}"
        print(
            f"| {step} | {scores['mse']:.3f} | {change} | {interval if table['std'].notna().all() else '|'} |"
        )
        before = squares


def print_where(errors: pd.DataFrame) -> None:
    errors = annotate(errors).assign(latitude=10 * (errors["latitude"] // 10).astype(int))
    for band in ("latitude", "depth", "distance"):
        mse = errors.groupby(band, observed=True)["squared"].mean()
        print(f"\nMSE by {band}:", ", ".join(f"{name}: {value:.2f}" for name, value in mse.items()))
    shares = errors.groupby("platform_number")["squared"].sum().nlargest(3) / errors["squared"].sum()
    print("\nThe worst floats' shares:", ", ".join(f"{name}: {share:.0%}" for name, share in shares.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data(parser)
    parser.add_argument("--folds", type=int, nargs="+", default=range(5), help="of five (default: all)")
    parser.add_argument("--gpboost", action="store_true", help="add GPBoost, which takes minutes a fold")
    options, parts = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as folder:
        observations = Workspace(workspace_of(options.data, Path(folder, "w"))).observations()
        observations, everything = (
            observations.only(observations.variable),
            standard_targets(observations).only(0),
        )
        folds = np.array([fold_of(name, 5) for name in everything.floats])
        for fold in options.folds:
            targets = everything.take(folds == fold)
            known = observations.without(
                [name for name in observations.floats.index if fold_of(name, 5) == fold]
            )
            found = dict(errors_by_step(known, targets))
            if options.gpboost:
                peer = GPBoost(everything.take(folds != fold), observations.region)
                found["GPBoost instead"] = error_rows(targets, *peer.predict(targets.points), np.inf)
            km = distances(found["the climatology"], everything.take(folds != fold))
            for step, table in found.items():
                parts.setdefault(step, []).append(table.assign(distance_km=km))
    errors = {step: pd.concat(tables, ignore_index=True) for step, tables in parts.items()}
    print_steps(errors)
    print_where(errors["+ the sigma network (`neuvec`)"])


if __name__ == "__main__":
    main()

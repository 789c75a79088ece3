"""Fitting the kernel and the variance, and calibrating them. Each profile is predicted from other floats."""

from collections.abc import Iterable, Iterator

import numpy as np
import torch
from torch import Tensor

from argo_neuvec.models.geometry import interpolation_weights, rows_of
from argo_neuvec.models.ocean.anomalies import Anomalies, Pool
from argo_neuvec.models.ocean.design import FOLDS
from argo_neuvec.models.ocean.learning_mean import folds_and_weights, some_dropped
from argo_neuvec.models.ocean.model import OceanModel
from argo_neuvec.models.ocean.network import Examples, NetworkInputs
from argo_neuvec.models.ocean.statistics import correlation_of
from argo_neuvec.vecchia.blocks import in_blocks, one_core
from argo_neuvec.vecchia.devices import moved
from argo_neuvec.vecchia.scores import reach_95
from argo_neuvec.vecchia.training import train

MOST_EXAMPLES, MOST_CALIBRATED = 24_000, 6_000
BATCH = 64


def learn_network(model: OceanModel, pools: Iterable[Pool], count: int, device: torch.device) -> None:
    """From `count` pools."""
    parts, weights, gridded = zip(
        *(part for pool in pools for part in _examples(model, pool, MOST_EXAMPLES // count)), strict=True
    )
    arounds, *others = zip(*parts, strict=True)
    examples = Examples(NetworkInputs(*map(torch.cat, zip(*arounds, strict=True))), *map(torch.cat, others))
    weight, with_fields = torch.cat(weights), torch.cat(gridded)
    del parts, arounds, others
    usual = examples.scale.square().mean(0).sqrt()
    examples = examples._replace(scale=examples.scale / usual)

    floats, network = sum(map(len, model.folds)), model.network.to(device)
    steps = int(np.clip(floats / 3 + 70, 80, 1_200) * (1.25 if model.design.fields else 1))
    batches = iter(torch.multinomial(weight, steps * BATCH, replacement=True).split(BATCH))
    common = [*network.kernel.parameters(recurse=False), network.log_freedom]
    local = list(network.kernel.local.parameters())
    rest = [each for each in network.parameters() if not any(each is known for known in (*common, *local))]
    groups: list[dict] = [
        {
            "params": [each for each in own if each.requires_grad and each.numel()],
            "lr": rate,
            "weight_decay": decay,
        }
        for own, rate, decay in ((common, 3e-2, 0.0), (local, 2e-3, 0.1), (rest, 6e-3, 0.1))
    ]
    one_core()(train)(
        network,
        lambda: moved(examples.take(next(batches)), device),
        steps,
        optimiser="soap",
        learning_rate=3e-2,
        final_learning_rate=6e-4,
        warmup=0.05,
        groups=groups,
        clip=1,
        label="learning the covariance",
    )
    network.to(weight.device)
    for case in range(2):
        rows = (with_fields == bool(case)).nonzero()[:, 0]
        if len(rows := rows[torch.randperm(len(rows), device=rows.device)[:MOST_CALIBRATED]]):
            _calibrate(model, case, examples.take(rows), weight[rows], floats)


@torch.no_grad()
def _examples(model: OceanModel, pool: Pool, most: int) -> Iterator[tuple[Examples, Tensor, Tensor]]:
    """With their weights, and whether they use fields. Neither mean nor neighbours know their floats."""
    fold, weight = folds_and_weights(model, pool)
    rows = torch.randperm(len(fold), device=fold.device)[: most // (2 if model.design.fields else 1)]
    chosen = rows.cpu().numpy()
    near = pool.search.nearest(
        pool.points.take(chosen), pool.sites.take(rows), torch.tensor(pool.codes[chosen], device=rows.device)
    )
    gridded = pool.gridded(rows)
    # Every profile is an example for floats alone, and again for the fields that it has, with some dropped.
    kept = some_dropped(gridded.used)
    patterns = [(torch.zeros_like(kept[0]), torch.ones_like(rows, dtype=torch.bool))]
    distinct = sorted(set(map(tuple, kept.tolist())))
    patterns += [(used := kept.new_tensor(each), (kept == used).all(1)) for each in distinct if any(each)]
    for used, alike in patterns:
        for member in range(FOLDS):
            if len(own := (alike & (fold[rows] == member)).nonzero()[:, 0]):
                members, targets, neighbours = slice(member, member + 1), rows[own], near.take(own)
                anomalies = Anomalies(pool, used, members)
                anomalies.prepare(torch.cat([neighbours.index.flatten(), targets]))
                at = model.prior(pool.sites.take(targets), gridded.take(own).only(used), members)
                r, present = (
                    anomalies.at_knots[targets].view_as(at.mu),
                    (anomalies.missing[targets] == 0).view_as(at.mu),
                )
                found = Examples(
                    anomalies.network_inputs(at, neighbours),
                    rows_of(anomalies.at_knots, neighbours.index),
                    r,
                    present,
                    at.log_s.exp(),
                )
                yield found, weight[targets], used.any().expand(len(own))


@torch.no_grad()
def _calibrate(model: OceanModel, case: int, examples: Examples, weight: Tensor, floats: int) -> None:
    """Scale sigma so that the intervals hold, by variable and smoothly by depth."""
    network, numbers = model.network, torch.arange(len(weight), device=weight.device)
    parts = in_blocks(lambda rows: torch.div(*network.errors(examples.take(numbers[rows]))), len(weight), 512)
    signed = torch.cat(parts)
    model.error_correlation[case] = correlation_of(signed.where(examples.present, torch.nan), weight)
    errors, weights = signed.abs().cpu().numpy(), (weight[:, None, None] * examples.present).cpu().numpy()
    # The network was fitted to these errors, so new ones are a little larger, and more so with few floats.
    level = 0.955 + min(0.3 / floats, 0.02)
    knots = torch.arange(len(model.knots), dtype=torch.float32)
    bands = interpolation_weights(torch.linspace(0, len(knots) - 1, 2 + len(knots) // 8), knots).numpy().T
    for variable, freedom in enumerate(network.freedom.tolist()):
        own, counts = errors[:, variable], weights[:, variable]
        if counts.any():
            reach = [
                np.quantile(own, level, weights=counts * (band + 0.05), method="inverted_cdf")
                for band in bands
            ]
            model.calibration[case, variable] = model.knots.new_tensor(
                np.maximum(reach, 0.1) @ bands / reach_95(freedom)
            )
    model.usual_ranges[case] = network.kernel(examples.around.kernel_inputs).ranges.log().mean(0).exp()

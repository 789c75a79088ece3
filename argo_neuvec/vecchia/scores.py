"""How good Gaussian predictions are."""

import math

import torch
from scipy.special import stdtrit
from torch import Tensor

Z_95 = 1.959964


def gaussian_nll(y: Tensor, mean: Tensor, sigma: Tensor) -> Tensor:
    """The negative log density of each value, with its ½·ln 2π."""
    return 0.5 * ((y - mean) / sigma).square() + sigma.log() + 0.5 * math.log(2 * math.pi)


def interval_score(y: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
    """The width of each 95% interval, plus 40 times the distance by which it misses."""
    return upper - lower + 40 * ((lower - y).relu() + (y - upper).relu())


def score(y: Tensor, mean: Tensor, sigma: Tensor, groups: Tensor | None = None) -> dict[str, float]:
    """`mse`, `nll`, `coverage_95` and `interval_score`, and the standard error of each as `mse_se` and so on.

    Values that share a number in `groups` may be dependent: the errors count each group as one draw.
    """
    y, mean, sigma = (values.detach().cpu().double() for values in (y, mean, sigma))
    terms = {
        "mse": (y - mean).square(),
        "nll": gaussian_nll(y, mean, sigma),
        "coverage_95": ((y - mean).abs() <= Z_95 * sigma).double(),
        "interval_score": interval_score(y, mean - Z_95 * sigma, mean + Z_95 * sigma),
    }
    group = torch.arange(len(y)) if groups is None else groups.cpu().unique(return_inverse=True)[1]
    scores = {}
    for name, values in terms.items():
        totals = torch.bincount(group, values - values.mean())
        scores[name] = float(values.mean())
        scores[f"{name}_se"] = (
            float(totals.std() * len(totals) ** 0.5 / len(y)) if len(totals) > 1 else math.nan
        )
    return scores


def student_nll(y: Tensor, mean: Tensor, sigma: Tensor, freedom: Tensor) -> Tensor:
    """As `gaussian_nll`, for Student-t errors whose standard deviation is `sigma`."""
    constant = (freedom / 2).lgamma() - ((freedom + 1) / 2).lgamma() + (math.pi * (freedom - 2)).log() / 2
    return (
        constant + sigma.log() + (freedom + 1) / 2 * (((y - mean) / sigma).square() / (freedom - 2)).log1p()
    )


def reach_95(freedom: float) -> float:
    """Half the width of the 95% interval of Student-t errors, in standard deviations."""
    return float(stdtrit(freedom, 0.975) * math.sqrt(1 - 2 / freedom))

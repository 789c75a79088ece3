"""Every model, small enough to test, and batches for them."""

import torch

from argo_neuvec.vecchia.kernels import DTSM, MT15, SM
from argo_neuvec.vecchia.model import Neighbourhood
from argo_neuvec.vecchia.neuvec import NeuVec
from argo_neuvec.vecchia.paper import ARGO_WIDTHS, PaperNeuVec
from argo_neuvec.vecchia.sets import mlp

BUILDERS = {
    "mt15": lambda d, mean: MT15(d, mean),
    "sm": lambda d, mean: SM(d, mean, fair=True),
    "dtsm": lambda d, mean: DTSM(d, mean),
    "neuvec-paper": lambda d, mean: PaperNeuVec(d, ARGO_WIDTHS, mean=mean),
    "neuvec": lambda d, mean: NeuVec(d, mean),
}


def build(name, d=3):
    """With a mean, and with its weights shaken, so that no correction is still zero."""
    torch.manual_seed(0)
    model = BUILDERS[name](d, mlp([d, 4, 1]))
    with torch.no_grad():
        for weight in model.parameters():
            weight += 0.02 * torch.randn_like(weight)
    return model


def random_batch(count=4, m=7, d=3, present=0.7, **options):
    x, xc, yc, y = (
        torch.rand(shape, **options) for shape in [(count, d), (count, m, d), (count, m), (count,)]
    )
    return Neighbourhood(x, xc, yc, torch.rand(count, m, **options) < present, y)

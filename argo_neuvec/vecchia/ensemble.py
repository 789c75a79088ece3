"""Several networks of one shape, evaluated side by side for little more than the price of one."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn


class StackedNetworks(nn.Module):
    """[members, n, widths[0]] to [members, n, widths[-1]]. Each member starts with outputs near zero."""

    def __init__(self, members: int, widths: Sequence[int]) -> None:
        super().__init__()
        weights = [
            torch.randn(members, inputs, outputs) / inputs**0.5 for inputs, outputs in pairwise(widths)
        ]
        biases = [0.3 * torch.randn(members, 1, outputs) for outputs in widths[1:]]
        self.weights = nn.ParameterList([*weights[:-1], 0.1 * weights[-1]])
        self.biases = nn.ParameterList([*biases[:-1], 0 * biases[-1]])

    def forward(self, x: Tensor, members: slice = slice(None)) -> Tensor:
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = torch.baddbmm(bias[members], nn.functional.silu(x) if layer else x, weight[members])
        return x

"""Networks over a set of rows [..., m, k], at a cost linear in m.

`weight` [..., m] is a mask, or any weight, on each row's term in the sums. With `mixed`, training multiplies
in bfloat16 where the hardware can; the sums stay in float32.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from argo_neuvec.vecchia.devices import has_bfloat16, mixed_precision


def mlp(widths: Sequence[int], norm: bool = False, dropout: float = 0.0) -> nn.Sequential:
    """Linear layers of these widths, with GELU (after LayerNorm, if `norm`) between them."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths[:-1]):
        layers.append(nn.Linear(inputs, outputs))
        layers += [nn.LayerNorm(outputs)] if norm else []
        layers.append(nn.GELU())
        layers += [nn.Dropout(dropout)] if dropout else []
    return nn.Sequential(*layers, nn.Linear(widths[-2], widths[-1]))


def start_at_zero(network: nn.Sequential) -> None:
    """Make the network's first output zero, as suits a correction."""
    for parameter in network[-1].parameters():
        nn.init.zeros_(parameter)


def apply_mixed(network: Iterable[Any], inputs: Tensor, mixed: bool) -> Tensor:
    """Each layer in turn. One bfloat16 is too coarse for a position, so each goes in as the sum of two."""
    first, *others = network
    with mixed_precision(inputs.device, mixed):
        if mixed and has_bfloat16(inputs.device):
            coarse = (128 * inputs).round() / 128  # exact in bfloat16; the compiler would undo a mere cast
            both = torch.cat([coarse, inputs - coarse], dim=-1)
            hidden = nn.functional.linear(both, first.weight.repeat(1, 2), first.bias)
        else:
            hidden = first(inputs)
        for layer in others:
            hidden = layer(hidden)
    return hidden


class Preserving(nn.Module):
    """out_j = rho1([phi(row_j), rho2(sum over k != j of phi(row_k))]): it permutes with the rows.

    The arguments are layer widths. rho1 starts at phi[-1] + rho2[-1] and ends at 1. The output is [..., m].
    """

    def __init__(
        self,
        phi: Sequence[int],
        rho2: Sequence[int],
        rho1: Sequence[int],
        dropout: float = 0.0,
        mixed: bool = False,
    ) -> None:
        super().__init__()
        self.phi = mlp(phi, dropout=dropout)
        self.rho2 = mlp(rho2, norm=True, dropout=dropout)
        self.rho1 = mlp(rho1, norm=True, dropout=dropout)
        self.mixed = mixed

    def forward(self, rows: Tensor, weight: Tensor) -> Tensor:
        mixed = self.mixed and self.training
        own = apply_mixed(self.phi, rows, mixed)
        terms = own * weight[..., None].to(rows.dtype)
        others = terms.sum(-2, keepdim=True) - terms
        with mixed_precision(rows.device, mixed):
            out = self.rho1(torch.cat([own, self.rho2(others)], dim=-1))
        return out.squeeze(-1).to(rows.dtype)


class Invariant(nn.Module):
    """out = rho(sum of phi(row_j)): the order of the rows does not matter.

    The arguments are layer widths. rho starts at phi[-1] and ends at 1. The output is [...].
    """

    def __init__(
        self, phi: Sequence[int], rho: Sequence[int], dropout: float = 0.0, mixed: bool = False
    ) -> None:
        super().__init__()
        self.phi = mlp(phi, dropout=dropout)
        self.rho = mlp(rho, norm=True, dropout=dropout)
        self.mixed = mixed

    def forward(self, rows: Tensor, weight: Tensor) -> Tensor:
        terms = apply_mixed(self.phi, rows, self.mixed and self.training) * weight[..., None].to(rows.dtype)
        return self.rho(terms.sum(-2)).squeeze(-1)

"""How the errors of one column go together, by water mass.

Warm water is salty on one side of a front and fresh on the other, so no one matrix serves both. Columns are
sorted into C classes. Each has a square root M of its correlation matrix, R = M Mᵀ, and a column takes the
mean of the classes' roots, weighted by how like each it is.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from argo_neuvec import compiled
from argo_neuvec.vecchia.devices import as_arrays, runs_compiled


class VerticalCorrelation(NamedTuple):
    centres: Tensor  # [C, D]: each class's standardised column
    width: Tensor  # of a class, as a distance between standardised columns
    roots: Tensor  # [C, D, D]
    tightness: Tensor  # [C, K], from 0 to 1: how far salinity's errors follow the column's T–S curve
    spice: Tensor  # [C, K]: the standard deviation of what is left of them, in real units

    def membership(self, standardised: Tensor) -> Tensor:
        """[B, C], which add up to 1, from columns[B, V, K]."""
        closeness = standardised.flatten(1) @ self.centres.T - self.centres.square().sum(1) / 2
        weights = (closeness / self.width.square()).softmax(1)
        return weights * (weights > 1e-8)  # a smaller one is lost in rounding, and so need not be multiplied

    def root(self, membership: Tensor) -> Tensor:
        """[B, D, D]"""
        return torch.tensordot(membership, self.roots, 1)

    def times(self, membership: Tensor, vectors: Tensor, transposed: bool = False) -> Tensor:
        """[B, D]: each column's root, or its transpose, times its own of vectors[B, D]."""
        return bilinear(membership, vectors, self.roots if transposed else self.roots.mT)

    def squared_norms(self, membership: Tensor) -> Tensor:
        """[B, D], of the rows of each column's root."""
        products = torch.einsum("cde,kde->ckd", self.roots, self.roots)
        return bilinear(membership, membership, products)


def bilinear(weights: Tensor, vectors: Tensor, matrices: Tensor) -> Tensor:
    """[B, E]: the sum over c of weights[B, c] × vectors[B, D] @ matrices[c, D, E]."""
    if runs_compiled(vectors):
        return torch.from_numpy(compiled.bilinear(*as_arrays(weights, vectors, matrices)))
    by_class = torch.einsum("bd,cde->bce", vectors, matrices)
    return (weights[:, None] @ by_class)[:, 0]

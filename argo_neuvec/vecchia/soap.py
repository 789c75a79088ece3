"""SOAP (Vyas et al. 2024): Adam in the eigenbases of Shampoo's two factors.

For a matrix of weights with gradient G, the factors are moving averages of G G' and G' G. With their
eigenvectors U and V, Adam runs on U' G V, where the entries are far less correlated than in G.
"""

import inspect
import math
from collections.abc import Iterable, Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim.optimizer import ParamsT

from argo_neuvec.vecchia.ensemble import StackedNetworks

# Rotating a longer side costs more than a small batch does, so it is left as it is.
LONGEST_SIDE = 256
STEPS_BETWEEN_BASES = 30
# The factors change fastest at the start.
EARLY_BASES = (2, 4, 8, 16)
EPSILON = 1e-8

Layer = tuple[Tensor, Tensor | None]  # weights, and the bias that is updated with them


def biases_of(model: nn.Module) -> dict[Tensor, Tensor]:
    """The bias of each layer of `model`, by its weights."""
    biases: dict[Tensor, Tensor] = {}
    for module in model.modules():
        if isinstance(module, nn.Linear) and module.bias is not None:
            biases[module.weight] = module.bias
        elif isinstance(module, StackedNetworks):
            biases.update(zip(module.weights, module.biases, strict=True))
    return biases


class Eager(torch.optim.Optimizer):
    """Torch wraps these to hide them from its compiler, whose import takes as long as a small training."""

    add_param_group = inspect.unwrap(torch.optim.Optimizer.add_param_group)
    zero_grad = inspect.unwrap(torch.optim.Optimizer.zero_grad)


class Soap(Eager):
    """Weights [..., rows, columns] are a batch of matrices. Vectors and numbers get plain AdamW.

    A weight in `biases` takes its bias as the weights of one more input, so that the rotation also undoes the
    mean of the inputs. The last of `betas` serves the factors too. A missing gradient counts as zero.
    """

    def __init__(
        self,
        params: ParamsT,
        lr: float = 3e-3,
        betas: tuple[float, float] = (0.9, 0.99),
        weight_decay: float = 0.0,
        biases: Mapping[Tensor, Tensor] | None = None,
    ) -> None:
        super().__init__(params, {"lr": lr, "betas": betas, "weight_decay": weight_decay})
        self.stacks = [_by_shape(group["params"], biases or {}) for group in self.param_groups]

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group, stacks in zip(self.param_groups, self.stacks, strict=True):
            for layers in stacks:
                gradients = [_matrices(_gradient(weight), _gradient(bias)) for weight, bias in layers]
                change = _direction(self.state[layers[0][0]], torch.cat(gradients), *group["betas"])
                for layer, own in zip(layers, change.split([len(each) for each in gradients]), strict=True):
                    for weight, part in _parts(own, *layer):
                        if group["weight_decay"]:
                            weight.mul_(1 - group["lr"] * group["weight_decay"])
                        weight.sub_(part, alpha=group["lr"])


def _by_shape(weights: list[Tensor], biases: Mapping[Tensor, Tensor]) -> list[list[Layer]]:
    """Layers of one shape go through each operation together."""
    present = set(weights)
    joined = {weight: bias for weight, bias in biases.items() if {weight, bias} <= present}
    taken = set(joined.values())
    stacks: dict[tuple[Any, ...], list[Layer]] = {}
    for weight in weights:
        if weight not in taken:
            layer = weight, joined.get(weight)
            stacks.setdefault((*_matrices(*layer).shape[1:], weight.dtype), []).append(layer)
    return list(stacks.values())


def _gradient(weight: Any) -> Any:
    if weight is None:
        return None
    return torch.zeros_like(weight) if weight.grad is None else weight.grad


def _matrices(weight: Tensor, bias: Tensor | None) -> Tensor:
    """[matrices, rows, columns]. A bias is a column of [out, in], or a row of [members, in, out]."""
    if bias is not None:
        weight = torch.cat([weight, bias[:, None]], -1) if bias.ndim == 1 else torch.cat([weight, bias], -2)
    return weight.reshape(-1, *(weight.shape[-2:] if weight.ndim > 1 else (1, 1)))


def _parts(matrices: Tensor, weight: Tensor, bias: Tensor | None) -> Iterable[tuple[Tensor, Tensor]]:
    """Undoes `_matrices`."""
    if bias is None:
        return [(weight, matrices.view_as(weight))]
    if bias.ndim == 1:
        return [(weight, matrices[0, :, :-1]), (bias, matrices[0, :, -1])]
    return [(weight, matrices[:, :-1]), (bias, matrices[:, -1:])]


def _direction(state: dict[str, Any], gradient: Tensor, first: float, second: float) -> Tensor:
    """Adam's step for a learning rate of 1. Both of its moments are kept in the rotated space."""
    if not state:
        # The first gradient only finds the bases. Unrotated, its size would linger in every direction.
        state.update(steps=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        for side, own in (("left", gradient), ("right", gradient.mT)):
            if 1 < own.shape[1] <= LONGEST_SIDE:
                state[f"{side}_factor"] = (1 - second) * own @ own.mT
                state[f"{side}_basis"] = _eigenvectors(state[f"{side}_factor"])
        return torch.zeros_like(gradient)
    steps = state["steps"] = state["steps"] + 1
    left = state.get("left_basis")
    right = state.get("right_basis")

    rotated = gradient if left is None else left.mT @ gradient
    rotated = rotated if right is None else rotated @ right
    state["mean"].lerp_(rotated, 1 - first)
    state["square"].mul_(second).addcmul_(rotated, rotated, value=1 - second)
    bias_correction = math.sqrt(1 - second**steps)
    size = state["square"].sqrt().add_(EPSILON * bias_correction)
    direction = state["mean"] / size.mul_((1 - first**steps) / bias_correction)
    direction = direction if left is None else left @ direction
    direction = direction if right is None else direction @ right.mT

    if steps % 2 == 0:  # the factors move slowly, so every other gradient is enough
        if left is not None:
            _follow(state, "left", second**2, gradient, state["mean"])
        if right is not None:
            _follow(state, "right", second**2, gradient.mT, state["mean"].mT)
    return direction


def _follow(state: dict[str, Any], side: str, decay: float, gradient: Tensor, mean: Tensor) -> None:
    """Update the factor of the rows. When its basis is due, find it again and carry the mean over.

    The squares stay with the rank of their eigenvalue. Mixing them would let the large swamp the small.
    """
    factor = state[f"{side}_factor"].baddbmm_(gradient, gradient.mT, beta=decay, alpha=1 - decay)
    if state["steps"] in EARLY_BASES or state["steps"] % STEPS_BETWEEN_BASES == 0:
        unrotated = state[f"{side}_basis"] @ mean
        state[f"{side}_basis"] = _eigenvectors(factor)
        mean.copy_(state[f"{side}_basis"].mT @ unrotated)


def _eigenvectors(factors: Tensor) -> Tensor:
    """Scaled and nudged so that the solver converges. A run that diverged is for the trainer to report."""
    scale = factors.diagonal(dim1=1, dim2=2).mean(1)[:, None, None]
    matrices = (factors / scale).nan_to_num(0.0, 0.0, 0.0)
    matrices.diagonal(dim1=1, dim2=2).add_(1e-6)
    if matrices.device.type == "mps":  # which has no such solver
        matrices = matrices.cpu()
    return torch.linalg.eigh(matrices).eigenvectors.to(factors.device).contiguous()

"""The mean mu of each variable and depth, the standard deviation s about it, and how anomalies go together.

A model has one of these for the climatology, and a second that also reads gridded fields. Each member of the
ensemble is blind to one fold of the floats, so its errors there are those to expect for a new float.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from argo_neuvec.models.geometry import Sites
from argo_neuvec.models.ocean.design import FOLDS, Design
from argo_neuvec.vecchia.ensemble import StackedNetworks

PLACES = 4  # the first columns of the inputs, which are also turned into waves


class MeanBatch(NamedTuple):
    """B profiles for each member, at L levels."""

    inputs: Tensor  # [FOLDS, B, columns], standardised
    base: Tensor | None  # [FOLDS, B, V * K]
    values: Tensor  # [FOLDS, B, V, L], standardised
    importance: Tensor  # [FOLDS, B, V, L], zero where there is no value
    to_levels: Tensor  # [K, L]


class Mean(nn.Module):
    """It works in values standardised by level. With `fields`, the last inputs say which fields are used."""

    centre: Tensor  # and `scale`, `low`, `high`: of the inputs
    scale: Tensor
    low: Tensor
    high: Tensor
    frequencies: Tensor
    cycle: Tensor  # [4, V, K]: the size of each of `harmonics` in what the networks left
    correlation: Tensor  # [V * K, V * K], of the anomalies

    def __init__(self, design: Design, columns: int, fields: int = 0) -> None:
        super().__init__()
        self.shape, self.fields = (len(design.variables), len(design.knots)), fields
        # With gridded fields to follow, there is less call for detail in space.
        self.wave_size = design.wave_size * (0.4 if fields else 1)
        width, levels = design.width, self.shape[0] * self.shape[1]
        hidden = [width] * (design.gridded_depth if fields else design.depth)
        self.networks = StackedNetworks(FOLDS, [columns + width, *hidden, 2 * levels])
        with torch.no_grad():  # it starts as a smooth function, and takes up waves as the data demand
            first = self.networks.weights[0]
            first[:, :columns], first[:, columns:] = 0.4 * torch.randn(FOLDS, columns, width), 0
        scales = 1.2 * torch.exp(0.5 * torch.randn(FOLDS, 1, width // 2))
        self.register_buffer("frequencies", scales * torch.randn(FOLDS, PLACES, width // 2))
        # How much of the climatology each field replaces.
        self.replaced = nn.Parameter(
            torch.full((FOLDS, fields, levels), 0.5 / max(fields, 1)), requires_grad=fields > 0
        )
        for name in ("centre", "scale", "low", "high"):
            self.register_buffer(name, torch.ones(columns))
        self.register_buffer("cycle", torch.zeros(4, *self.shape))
        self.register_buffer("correlation", torch.eye(levels))

    def standardised(self, raw: Tensor) -> Tensor:
        """Held near the range of the training data, beyond which a network may run off to any value."""
        return (raw.clamp(self.low, self.high) - self.centre) / self.scale

    def forward(
        self, inputs: Tensor, base: Tensor | None, members: slice = slice(None)
    ) -> tuple[Tensor, Tensor]:
        """mu and log s [members, n, V, K], from inputs[members or 1, n, columns] and the climatology."""
        phase = inputs[..., :PLACES] @ self.frequencies[members]
        features = (
            inputs.expand(len(phase), -1, -1),
            self.wave_size * phase.sin(),
            self.wave_size * phase.cos(),
        )
        mu, log_s = self.networks(torch.cat(features, -1), members).chunk(2, -1)
        if base is not None:
            mu = mu + base * (1 - inputs[..., -self.fields :] @ self.replaced[members])
        return mu.unflatten(-1, self.shape), log_s.unflatten(-1, self.shape) - 1

    def yearly_cycle(self, sites: Sites) -> Tensor:
        """[n, V, K], to add to mu."""
        return torch.tensordot(harmonics(sites), self.cycle, 1)

    def loss(self, batch: MeanBatch) -> Tensor:
        """Least squares, with less weight where the sea varies most. s follows the errors, and no more."""
        mu, log_s = (part @ batch.to_levels for part in self(batch.inputs, batch.base))
        squares, precision = (mu - batch.values).square(), torch.exp(-log_s)
        fit = (squares * precision.detach() * batch.importance).mean()
        width = log_s + squares.detach() / 2 * precision.square()
        return fit / (2 * fit.detach() + 1e-12) + 0.4 * (width * batch.importance).mean()


def harmonics(sites: Sites) -> Tensor:
    """[n, 4]: of the year, which changes sign with the hemisphere, and of the half year."""
    (sine, cosine), north = sites.season.T, (sites.latitude / 0.3).tanh()
    half = 2 * sine * cosine, cosine.square() - sine.square()
    return torch.stack([north * sine, north * cosine, *(north.square() * each for each in half)], 1)

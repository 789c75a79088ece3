"""NeuVec as the paper has it."""

import torch
from torch import nn

from argo_neuvec.vecchia.model import Conditional, Neighbourhood, VecchiaModel
from argo_neuvec.vecchia.sets import Invariant, Preserving

# The hidden width, and the width of the summed features, in the paper's two studies.
SIMULATION_WIDTHS = (128, 64)
ARGO_WIDTHS = (16, 16)


class PaperNeuVec(VecchiaModel):
    """Two set networks emit beta and sigma from the rows [x_j, x_i]. No matrix is factorised."""

    def __init__(
        self,
        d: int,
        widths: tuple[int, int] = SIMULATION_WIDTHS,
        dropout: float = 0.0,
        mean: nn.Module | None = None,
        mixed: bool = False,
    ) -> None:
        super().__init__(mean)
        hidden, features = [widths[0]] * 3, widths[1]
        phi = [2 * d, *hidden, features]
        self.beta = Preserving(phi, [features, *hidden, features], [2 * features, *hidden, 1], dropout, mixed)
        self.log_sigma = Invariant(phi, [features, *hidden, 1], dropout, mixed)

    def conditional(self, batch: Neighbourhood) -> Conditional:
        rows = torch.cat([batch.xc, batch.x[:, None].expand_as(batch.xc)], dim=-1)
        return Conditional(self.beta(rows, batch.mask) * batch.mask, self.log_sigma(rows, batch.mask).exp())

"""All that is kept of the default model."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import pandas as pd
import torch
import xarray as xr
from torch import Tensor, nn

from argo_neuvec.models.ocean.climatology import KNOT_STEP, Climatology
from argo_neuvec.models.ocean.geometry import Sites
from argo_neuvec.models.ocean.network import ColumnNetwork, Trust
from argo_neuvec.models.ocean.pool import LAYERS, Casts
from argo_neuvec.models.ocean.predictor import OceanPredictor
from argo_neuvec.observations.profiles import Observations, levels_between

NETWORK_STEP = 3.5  # between the network's knots, in stretched pressure


class OceanModel(nn.Module):
    architecture = "ocean-1"
    knots: Tensor  # the pressures at which beta and sigma are given
    calibration: Tensor  # the factor on sigma
    usual_gap: Tensor  # km: hardly any training profile was further than this from another float's
    vertical: Tensor  # [LAYERS, LAYERS]: how errors correlate between layers

    def __init__(
        self,
        top: float,
        bottom: float,
        width: int,
        trust: Sequence[float],
        folds: Sequence[Sequence[str]] = (),
    ) -> None:
        super().__init__()
        self.top, self.bottom = top, bottom
        self.folds = folds  # the floats that each member of the climatology is blind to
        self.climatology = Climatology(levels_between(top, bottom, KNOT_STEP), width)
        self.network = ColumnNetwork(Trust(*trust))
        self.register_buffer("knots", torch.tensor(levels_between(top, bottom, NETWORK_STEP)).float())
        self.register_buffer("calibration", torch.ones(()))
        self.register_buffer("usual_gap", torch.zeros(()))
        self.register_buffer("vertical", torch.eye(LAYERS))

    def settings(self) -> dict[str, Any]:
        """With the state dict, these restore the model."""
        return {
            "top": self.top,
            "bottom": self.bottom,
            "width": self.climatology.width,
            "trust": list(self.network.trust),
            "folds": self.folds,
        }

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "OceanModel":
        return cls(**settings).eval()

    def condition(self, observations: Observations) -> OceanPredictor:
        return OceanPredictor(self, observations.profiles)

    def out_of_sample(
        self, observations: Observations, floats: Collection[str]
    ) -> Iterator[tuple[list[str], OceanPredictor]]:
        fold_of = {name: fold for fold, names in enumerate(self.folds) for name in names}
        for fold in {fold_of.get(name) for name in floats}:
            group = [name for name in floats if fold_of.get(name) == fold]
            yield group, OceanPredictor(self, observations.profiles, fold)

    def casts(self, profiles: xr.Dataset) -> Casts:
        """On the model's device, with floats numbered in their order of appearance."""
        device = self.knots.device
        return Casts(
            Sites.at(profiles["time"], profiles["longitude"], profiles["latitude"], device),
            torch.as_tensor(profiles["value"].to_numpy(), dtype=torch.float32, device=device),  # not copied
            self.knots.new_tensor(profiles["pres"].to_numpy()),
            torch.tensor(pd.factorize(profiles["platform_number"].to_numpy())[0], device=device),
        )

    def in_layers(self, share: Tensor | float) -> Tensor:
        """The pressures [..., LAYERS] that lie `share` of the way down each layer."""
        depth = (torch.arange(LAYERS, device=self.knots.device) + share) / LAYERS
        return self.top + (self.bottom - self.top) * depth**1.3

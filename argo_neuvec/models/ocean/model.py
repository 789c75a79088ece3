"""All that is kept of the default model, and what it says of a site before any neighbour is looked at."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from argo_neuvec.covariates.store import GridStore
from argo_neuvec.models.geometry import YEAR, Sites
from argo_neuvec.models.ocean.design import Design
from argo_neuvec.models.ocean.inputs import MEAN_INPUTS, Gridded, Prior, field_columns, field_of_each_column
from argo_neuvec.models.ocean.mean import Mean
from argo_neuvec.models.ocean.network import Network
from argo_neuvec.models.ocean.predictor import OceanPredictor
from argo_neuvec.observations.dataset import Observations

EVERY_MEMBER = slice(None)


class OceanModel(nn.Module):
    """`folds` are the floats that each member of the mean is blind to. Arrays by level are [V, K]."""

    architecture = "ocean-2"
    knots: Tensor
    level_mean: Tensor  # and `level_std`, `low`, `high`: of all training values, by level
    level_std: Tensor
    low: Tensor
    high: Tensor
    trend: Tensor  # by level, in standard deviations a year: what the climatology's networks left
    years: Tensor  # [3]: where the trend begins, is zero and ends
    calibration: Tensor  # [2, V, K]: the factor on sigma, without gridded fields and with them
    usual_ranges: Tensor  # [2, 3, 5], likewise
    error_correlation: Tensor  # [2, V * K, V * K], likewise: between the levels of one column
    sampled: Tensor  # [cells, 3], in km: where there were training profiles
    usual_gap: Tensor  # km: hardly any training profile was further than this from another float's
    unseen_days: Tensor  # [366]: from each day of the year to the nearest that had a training profile

    def __init__(self, design: Design, folds: Sequence[Sequence[str]], cells: int) -> None:
        super().__init__()
        self.design, self.folds = design, folds
        columns, fields = sum(MEAN_INPUTS[name].columns for name in design.mean_inputs), len(design.fields)
        self.climatology = Mean(design, columns)
        self.gridded = (
            Mean(design, columns + 2 + sum(field_columns(design)) + fields, fields) if fields else None
        )
        self.network = Network(design)
        by_level = self.climatology.shape
        self.register_buffer("knots", torch.tensor(design.knots, dtype=torch.float32), persistent=False)
        shapes = dict.fromkeys(("level_mean", "level_std", "low", "high", "trend"), by_level)
        for name, shape in {
            **shapes,
            "years": (3,),
            "usual_ranges": (2, 3, 5),
            "sampled": (cells, 3),
            "usual_gap": (),
            "unseen_days": (366,),
        }.items():
            self.register_buffer(name, torch.zeros(shape))
        self.register_buffer("calibration", torch.ones(2, *by_level))
        self.register_buffer(
            "error_correlation", torch.eye(len(self.climatology.correlation)).repeat(2, 1, 1)
        )

    def settings(self) -> dict[str, Any]:
        return {"design": self.design.to_json(), "folds": self.folds, "cells": len(self.sampled)}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "OceanModel":
        return cls(Design.from_json(settings["design"]), settings["folds"], settings["cells"]).eval()

    def condition(
        self, observations: Observations, grids: GridStore | None, fields: Collection[str]
    ) -> OceanPredictor:
        return OceanPredictor(self, observations, grids, fields)

    def out_of_sample(
        self, predictor: OceanPredictor, floats: Collection[str]
    ) -> Iterator[tuple[list[str], OceanPredictor]]:
        fold_of = {name: fold for fold, names in enumerate(self.folds) for name in names}
        for fold in {fold_of.get(name) for name in floats}:
            yield [name for name in floats if fold_of.get(name) == fold], predictor.blind_to(fold)

    def prior(self, sites: Sites, gridded: Gridded, members: slice = EVERY_MEMBER) -> Prior:
        """By the average of those members."""
        inputs = self.climatology.standardised(self.mean_inputs(sites))
        usual, usual_log_s = self.climatologies(sites, inputs, members)
        climatology, climatology_log_s = self._bounded(usual, usual_log_s)
        standardised_mu, variability, fields = climatology, climatology_log_s, inputs[:, :0]
        if self.gridded is not None:
            all_inputs = self.gridded_inputs(inputs, usual, gridded)
            fields, any_used = all_inputs[0, :, inputs.shape[1] + 2 :], gridded.used.any(1)[:, None, None]
            if any_used.any():
                mu, log_s = self.gridded(all_inputs, usual.flatten(2), members)
                mu, log_s = self._bounded(mu + self.gridded.yearly_cycle(sites), log_s)
                standardised_mu, variability = (
                    mu.where(any_used, standardised_mu),
                    log_s.where(any_used, variability),
                )
        season = sites.season * self.has_all_seasons()
        mean, std = self.level_mean, self.level_std
        return Prior(
            sites=sites,
            climatology=mean + std * climatology,
            mu=mean + std * standardised_mu,
            log_s=std.log() + variability,
            climatology_log_s=std.log() + climatology_log_s,
            standardised_mu=standardised_mu,
            variability=variability,
            season=season,
            fields=fields,
            knots=self.knots,
        )

    def has_all_seasons(self) -> Tensor:
        """From only a part of the year, the weather of those days would be learned as a season."""
        return self.unseen_days.max() < 45

    def mean_inputs(self, sites: Sites) -> Tensor:
        return torch.cat([MEAN_INPUTS[name].read(sites) for name in self.design.mean_inputs], 1)

    def climatologies(self, sites: Sites, inputs: Tensor, members: slice) -> tuple[Tensor, Tensor]:
        """The climatology of each member and its log s, standardised, both [members, n, V, K]."""
        mu, log_s = self.climatology(inputs[None], None, members)
        trend = self.years_from_the_middle(sites)[:, None, None] * self.trend
        return mu + trend + self.climatology.yearly_cycle(sites), log_s

    def years_from_the_middle(self, sites: Sites) -> Tensor:
        first, middle, last = self.years
        return (sites.day / YEAR).clamp(first, last) - middle

    def gridded_inputs(self, inputs: Tensor, usual: Tensor, gridded: Gridded) -> Tensor:
        """[members, n, columns]: those of the climatology, its upper and lower mean, and the fields."""
        assert self.gridded is not None
        halves = torch.stack([half.mean(-1) for half in usual[:, :, 0].tensor_split(2, -1)], -1)
        shared = torch.cat([inputs, 0 * halves[0], gridded.values, gridded.used.to(inputs)], 1)
        field_of = field_of_each_column(self.design)
        found = self.gridded.standardised(shared).repeat(len(usual), 1, 1)
        first = inputs.shape[1] + 2
        found[..., first - 2 : first] = 0.5 * halves
        found[..., first : first + len(field_of)] *= gridded.used[:, field_of]
        return found

    def _bounded(self, mu: Tensor, log_s: Tensor) -> tuple[Tensor, Tensor]:
        return mu.mean(0).clamp(self.low, self.high), log_s.mean(0).clamp(-5, 1)

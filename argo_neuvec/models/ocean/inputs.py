"""Every input of the networks, by name.

To add one, write it here and put its name among the defaults in design.py. Stored models list the names that
they were trained with, so never change what a name means.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from argo_neuvec.covariates.fields import FIELDS
from argo_neuvec.covariates.store import GridStore
from argo_neuvec.geo.sphere import EARTH_KM
from argo_neuvec.models.geometry import YEAR, Sites
from argo_neuvec.models.ocean.design import Design
from argo_neuvec.observations.profiles import Points


class MeanInput(NamedTuple):
    read: Callable[[Sites], Tensor]  # [n, columns]
    columns: int
    size: float  # as the network sees it. Small inputs are learned slowly, and so only if the data insist.
    unit: float | None = None  # what counts as that size; by default its spread in training
    blur: float = 0.0  # noise added in training, so that a network cannot learn one float's track


# The first four columns are also turned into waves, so a new input goes last.
MEAN_INPUTS = {
    "position": MeanInput(lambda sites: sites.km, 3, 1.0, blur=60.0),
    # Latitude comes twice, since the ocean changes fastest along it.
    "latitude": MeanInput(lambda sites: EARTH_KM * sites.latitude[:, None], 1, 1.0, blur=60.0),
    "season": MeanInput(lambda sites: sites.season, 2, 0.25, unit=1.0),
    "year": MeanInput(lambda sites: sites.day[:, None] / YEAR, 1, 0.3, unit=10.0),
}
FIELD_SIZE = 2.0


class Gridded(NamedTuple):
    """The gridded fields at n sites."""

    values: Tensor  # [n, columns], with a column for each field and for each pressure of an atlas
    used: Tensor  # [n, fields], bool

    @classmethod
    def at(
        cls,
        points: Points,
        design: Design,
        grids: GridStore | None,
        usable: Collection[str],
        device: torch.device,
    ) -> "Gridded":
        values, used = (
            [np.empty((len(points.time), 0), "float32")],
            np.zeros((len(points.time), len(design.fields)), bool),
        )
        for number, (name, columns) in enumerate(zip(design.fields, field_columns(design), strict=True)):
            found = np.full((len(used), columns), np.nan, "float32")
            if grids and name in usable:
                found[:] = grids.sample(name, *points, design.atlas_pressures).reshape(found.shape)
            for column in range(1, columns):  # over a shelf, an atlas ends early
                found[:, column] = np.where(
                    np.isnan(found[:, column]), found[:, column - 1], found[:, column]
                )
            values.append(np.nan_to_num(found))
            used[:, number] = ~np.isnan(found[:, 0])
        return cls(torch.tensor(np.hstack(values), device=device), torch.tensor(used, device=device))

    def take(self, rows: Tensor | slice) -> "Gridded":
        return Gridded(self.values[rows], self.used[rows])

    def only(self, fields: Tensor) -> "Gridded":
        return Gridded(self.values, self.used & fields)


def field_columns(design: Design) -> list[int]:
    return [len(design.atlas_pressures) if FIELDS[name].by_depth else 1 for name in design.fields]


def field_of_each_column(design: Design) -> list[int]:
    return [number for number, count in enumerate(field_columns(design)) for _ in range(count)]


@dataclass(frozen=True)
class Prior:
    """What is known of n sites before their neighbours' values are. Arrays by level are [n, V, K]."""

    sites: Sites
    climatology: Tensor
    mu: Tensor  # the mean, which follows the gridded fields where there are any
    log_s: Tensor  # the log of the standard deviation about it
    climatology_log_s: Tensor
    standardised_mu: Tensor  # `mu`, standardised by level
    variability: Tensor  # `log_s`, less the log of the sd of all values at that level
    season: Tensor  # [n, 2], or zero if training saw only a part of the year
    fields: Tensor  # [n, columns]: the gridded fields standardised, and whether each is used
    knots: Tensor  # [K]

    @cached_property
    def water_mass(self) -> Tensor:
        """[n]. Sites with the same deep mean lie on one side of a front, which makes them near."""
        return self.standardised_mu[:, 0, len(self.knots) // 2 :].mean(1)

    @property
    def coordinates(self) -> Tensor:
        """[n, 7], between which the kernel measures: km (3), days, water mass and season (2)."""
        return torch.cat(
            [self.sites.km, self.sites.day[:, None], self.water_mass[:, None], self.sites.season], 1
        )


class Nearby(NamedTuple):
    """What the neighbours of n sites show."""

    anomaly_size: Tensor  # [n, V, K]: the mean size of their anomalies
    front: Tensor  # [n]: how much the water mass changes over 100 km


def _within(degrees: float) -> Callable[[Prior], Tensor]:
    return lambda at: 2 * (-(at.sites.latitude / np.radians(degrees)).square()).exp()


def _stratification(at: Prior) -> Tensor:
    """How far the mean changes over 100 dbar, in standard deviations."""
    slope = torch.gradient(at.mu, spacing=[at.knots], dim=2)[0].abs()
    return (100 * slope / at.log_s.exp() + 0.1).log()


def _depth(at: Prior) -> Tensor:
    return 3 * (at.knots / at.knots[-1]).sqrt() - 2


# Each is [n]. The kernel's network and the variance's also read `Prior.fields`.
SITE_INPUTS: dict[str, Callable[[Prior], Tensor]] = {
    "poleward": lambda at: 2 * at.sites.frame[:, 2, 2].abs() - 1,
    "equator": _within(7),
    "tropics": _within(20),
    "x": lambda at: at.sites.frame[:, 2, 0],
    "y": lambda at: at.sites.frame[:, 2, 1],
    "z": lambda at: at.sites.frame[:, 2, 2],
    "surface variability": lambda at: at.variability[:, 0, 0] + 1,
    "deep variability": lambda at: at.variability[:, 0, len(at.knots) // 2 :].mean(1) + 1,
    "water mass": lambda at: at.water_mass,
    "season sine": lambda at: at.season[:, 0],
    "season cosine": lambda at: at.season[:, 1],
}
# Each broadcasts to [n, V, K].
LEVEL_INPUTS: dict[str, Callable[[Prior, Nearby], Tensor]] = {
    "depth": lambda at, near: _depth(at),
    "depth squared": lambda at, near: _depth(at).square() - 1,
    "variable": lambda at, near: torch.arange(at.mu.shape[1], device=at.mu.device)[:, None].to(at.mu),
    "variability": lambda at, near: at.variability + 1,
    "stratification": lambda at, near: _stratification(at),
    "mean": lambda at, near: at.standardised_mu,
    "anomaly size": lambda at, near: 2 * (near.anomaly_size + 0.3).log(),
    "front": lambda at, near: (near.front[:, None, None] + 0.02).log() + 2,
    "column's anomaly size": lambda at, near: 2 * (near.anomaly_size.mean(2, keepdim=True) + 0.3).log(),
}


def kernel_inputs(design: Design, at: Prior) -> Tensor:
    """[n, inputs]"""
    return torch.cat([torch.stack([SITE_INPUTS[name](at) for name in design.kernel_inputs], 1), at.fields], 1)


def variance_inputs(design: Design, at: Prior, near: Nearby) -> Tensor:
    """[inputs, n, V, K]"""
    named = [
        LEVEL_INPUTS[name](at, near) if name in LEVEL_INPUTS else SITE_INPUTS[name](at)[:, None, None]
        for name in design.variance_inputs
    ]
    return torch.stack([part.expand_as(at.mu) for part in (*named, *at.fields.T[..., None, None])])

"""The geostrophic transport across a section on one day."""

import numpy as np
import xarray as xr

from argo_neuvec.geo.region import Position
from argo_neuvec.products.derived import derive
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.request import Request


def transport(
    mapper: Mapper,
    day: np.datetime64,
    start: Position,
    end: Position,
    layer: tuple[float, float] | None = None,
    reference: float | None = None,
    samples: int = 200,
    seed: int = 0,
) -> xr.Dataset:
    """`estimate`, `lower_95` and `upper_95` in Sv, positive to the left on the way from `start` to `end`.

    By default the water is at rest at the model's deepest pressure, and the layer is all above that.
    """
    request = Request(np.array([day], "datetime64[s]"), samples=samples, seed=seed)
    return derive(mapper, "transport", request, layer, reference=reference, section=(start, end)).isel(time=0)

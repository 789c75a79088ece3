"""Whole water columns at some places and days."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from argo_neuvec.geo.region import wrap
from argo_neuvec.models.protocol import Baseline
from argo_neuvec.observations.profiles import Points
from argo_neuvec.products.files import netcdf
from argo_neuvec.products.mapper import Mapper


def columns(
    mapper: Mapper,
    days: ArrayLike,
    longitude: ArrayLike,
    latitude: ArrayLike,
    pressures: ArrayLike,
    baseline: Baseline | None = None,
) -> xr.Dataset:
    """Predictions over (site, pres), NaN where a map is. Days and positions broadcast."""
    points = Points(*map(np.array, Points.at(days, wrap(longitude), latitude)))
    pres = np.array(pressures, float, ndmin=1)
    mapped = mapper.observed.holds(points.longitude, points.latitude, pres).all(1)
    outputs = {
        name: np.where(mapped, values, np.nan) if values.ndim == 2 else values
        for name, values in mapper.values(points, pres, baseline).items()
    }
    dims = {name: ("site", "pres")[: values.ndim] for name, values in outputs.items()}
    along = {name: ("site", values, netcdf.auxiliary(name)) for name, values in points._asdict().items()}
    return xr.Dataset(netcdf.described(mapper, outputs, dims), along | netcdf.coordinates({"pres": pres}))

"""Quantities of a whole field. Neighbouring errors go together, so intervals need joint draws."""

import warnings
from collections.abc import Callable
from functools import partial

import gsw
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from argo_neuvec.data.profiles import levels_between
from argo_neuvec.data.region import Region
from argo_neuvec.errors import UserError
from argo_neuvec.mapping import grids
from argo_neuvec.mapping.grids import Grid
from argo_neuvec.mapping.mapper import Mapper
from argo_neuvec.mapping.ocean.geometry import EARTH_KM
from argo_neuvec.progress import progress

QUANTITIES = ("mean", "heat-content", "isotherm-depth", "north-wall")
CELLS_OF_AN_AVERAGE, CELLS_OF_A_MAP = 900, 4_000
LEVEL_STEP = 1.0  # in stretched pressure
SAMPLES = range(40, 2_001)
STANDARD_SALINITY = float(gsw.SR_from_SP(35))
WALL_DEGREES, WALL_METRES = 15.0, 200.0


def derive(
    mapper: Mapper,
    quantity: str,
    dates: ArrayLike,
    region: Region | None = None,
    layer: tuple[float, float] | None = None,
    isotherm: float = 15.0,
    samples: int = 200,
    seed: int = 0,
) -> xr.Dataset:
    """`estimate`, `lower_95` and `upper_95` of one of QUANTITIES, for each date. `layer` is in dbar."""
    region, (top, bottom), variable = region or mapper.region, layer or mapper.pressures, mapper.variable
    _check(mapper, quantity, (top, bottom), samples, seed)
    time = np.unique(np.asarray(dates, "datetime64[s]"))
    mapper.check(time, np.array([top, bottom]))
    edges = levels_between(top, bottom, LEVEL_STEP)
    where = f"{top:g} to {bottom:g} dbar"

    cells, pres = CELLS_OF_AN_AVERAGE, (edges[1:] + edges[:-1]) / 2
    summarise: Callable[[xr.Dataset], xr.DataArray]
    if quantity == "mean":
        summarise = partial(_mean, name=variable.name, edges=edges)
        name, unit = f"mean {variable.name}, {where}", variable.cf_unit
    elif quantity == "heat-content":
        summarise, name, unit = partial(_heat_content, edges=edges), f"heat content above 0 °C, {where}", "ZJ"
    elif quantity == "isotherm-depth":
        cells, pres = CELLS_OF_A_MAP, levels_between(*mapper.pressures, LEVEL_STEP)
        summarise, name, unit = partial(_isotherm_depth, isotherm=isotherm), f"depth of {isotherm:g} °C", "m"
    else:
        cells, pres = CELLS_OF_A_MAP, gsw.p_from_z([-WALL_METRES], (region.south + region.north) / 2)
        summarise, name, unit = _north_wall, "latitude of the north wall (15 °C at 200 m)", "degrees_north"

    nodes = Grid(time, pres, *_cell_centres(region, cells), samples, seed)
    days = []
    for day in progress(range(len(time)), "drawing fields"):
        maps = grids.fill(mapper, nodes.part(time=slice(day, day + 1)))
        if maps[variable.name].isnull().all():
            raise UserError("There is no sea in that box at those depths. Choose another.")
        days.append(summarise(maps))
    found = xr.concat(days, "time").to_dataset("bound")
    for bound, field in found.items():
        field.attrs = {"long_name": name if bound == "estimate" else f"{bound} of the {name}", "units": unit}
    box = f"longitude {region.west:g} to {region.east:g}, latitude {region.south:g} to {region.north:g}"
    return found.assign_attrs(grids.provenance(mapper, name), region=box, samples=samples)


def _check(mapper: Mapper, quantity: str, layer: tuple[float, float], samples: int, seed: int) -> None:
    if quantity not in QUANTITIES:
        raise UserError(f"There is no quantity called {quantity!r}. Choose one of {', '.join(QUANTITIES)}.")
    if quantity != "mean" and mapper.variable.name != "temperature":
        raise UserError(
            f"{quantity} needs a workspace of temperature. For {mapper.variable.name}, ask for `mean`."
        )
    if not layer[0] < layer[1]:
        raise UserError(
            "The layer has no thickness. Give its top, and then a greater pressure for its bottom."
        )
    if samples not in SAMPLES or seed < 0:
        raise UserError(f"Give from {SAMPLES[0]} to {SAMPLES[-1]:,} samples, and a seed of 0 or more.")


def _cell_centres(region: Region, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes of about `cells` cells that tile the region."""
    side = np.sqrt(region.width * (region.north - region.south) / cells)

    def centres(low: float, high: float) -> np.ndarray:
        count = int(np.clip(round((high - low) / side), 2, cells))
        return low + (high - low) * (np.arange(count) + 0.5) / count

    return centres(region.south, region.north), centres(*region.longitudes)


def _interval(draws: xr.DataArray, estimate: xr.DataArray | None = None) -> xr.DataArray:
    """Along `bound`. The estimate is the median unless given. Infinite draws are out of reach: NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        found = draws.quantile([0.5, 0.025, 0.975], "realization", method="closest_observation", skipna=False)
    found = found.rename(quantile="bound").assign_coords(bound=["estimate", "lower_95", "upper_95"])
    if estimate is not None:
        found.loc["estimate"] = estimate
    return found.where(np.isfinite(found) & np.isfinite(found[0].drop_vars("bound")))


def _volumes(maps: xr.Dataset, edges: np.ndarray) -> xr.DataArray:
    """Of the cells, in m³."""
    latitude = maps["latitude"]
    thickness = -np.diff(gsw.z_from_p(edges[:, None], latitude.to_numpy()), axis=0)
    north, east = (np.radians(float(maps[name][1] - maps[name][0])) for name in ("latitude", "longitude"))
    area = (1000 * EARTH_KM) ** 2 * north * east * np.cos(np.radians(latitude))
    return (xr.Variable(("pres", "latitude"), thickness) * area * maps["climatology"].notnull()).transpose(
        *grids.DIMS
    )


def _total(field: xr.DataArray, weight: xr.DataArray) -> xr.DataArray:
    return xr.dot(field.fillna(0), weight.fillna(0), dim=grids.DIMS[1:])


def _mean(maps: xr.Dataset, name: str, edges: np.ndarray) -> xr.DataArray:
    volume = _volumes(maps, edges)
    share = volume / volume.sum()
    return _interval(_total(maps[f"{name}_sample"], share), _total(maps[name], share))


def _heat_content(maps: xr.Dataset, edges: np.ndarray) -> xr.DataArray:
    """TEOS-10's density times cp0 times Conservative Temperature, at a standard salinity."""
    conservative = gsw.CT_from_t(STANDARD_SALINITY, maps["temperature"], maps["pres"])
    cp0 = gsw.enthalpy(STANDARD_SALINITY, 1, 0)
    zettajoules = 1e-21 * cp0 * gsw.rho(STANDARD_SALINITY, conservative, maps["pres"]) * _volumes(maps, edges)
    estimate = _total(conservative, zettajoules)
    return _interval(
        estimate + _total(maps["temperature_sample"] - maps["temperature"], zettajoules), estimate
    )


def _crossing(excess: np.ndarray, position: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where excess[..., n] falls through zero just before the index after[...], as a `position`."""
    pair = np.clip(after[..., None] + [-1, 0], 0, excess.shape[-1] - 1)
    (warm, cold), (start, end) = (
        np.moveaxis(np.take_along_axis(np.broadcast_to(values, excess.shape), pair, -1), -1, 0)
        for values in (excess, position)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return start + (end - start) * warm / (warm - cold)


def _isotherm_depth(maps: xr.Dataset, isotherm: float) -> xr.DataArray:
    """The shallowest crossing. NaN where the surface is colder, or the water is warmer all the way down."""
    draws = maps["temperature_sample"].transpose(..., "pres")
    excess = draws.to_numpy() - np.float32(isotherm)
    depth = -gsw.z_from_p(maps["pres"].to_numpy(), maps["latitude"].to_numpy()[:, None, None])
    colder = excess < 0
    found = np.where(colder[..., 0], 0, _crossing(excess, depth, colder.argmax(-1)))
    interval = _interval(draws.isel(pres=0, drop=True).copy(data=np.where(colder.any(-1), found, np.inf)))
    return interval.where(interval.sel(bound="estimate", drop=True) > 0)


def _north_wall(maps: xr.Dataset) -> xr.DataArray:
    """The latitude that best parts warm water to the south from cold to the north, whatever the rings."""
    draws = maps["temperature_sample"].isel(pres=0, drop=True).transpose(..., "latitude")
    excess = draws.to_numpy() - WALL_DEGREES
    surplus = np.cumsum(np.sign(np.nan_to_num(excess)), -1)
    found = _crossing(excess, maps["latitude"].to_numpy(), surplus.argmax(-1) + 1)
    found = np.where(surplus.max(-1) > 0, np.where(np.isfinite(found), found, np.inf), -np.inf)
    return _interval(draws.isel(latitude=0, drop=True).copy(data=found))

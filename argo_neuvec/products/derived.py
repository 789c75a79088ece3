"""Quantities of a whole field. Neighbouring errors go together, so intervals need joint draws."""

from collections.abc import Callable
from functools import partial

import gsw
import numpy as np
import xarray as xr

from argo_neuvec.choices import QUANTITIES
from argo_neuvec.errors import UserError
from argo_neuvec.geo.region import Region
from argo_neuvec.geo.sphere import EARTH_KM
from argo_neuvec.observations.profiles import levels_between
from argo_neuvec.products import grids
from argo_neuvec.products.grids import Grid
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.request import Request
from argo_neuvec.progress import progress

CELLS_OF_AN_AVERAGE, CELLS_OF_A_MAP = 900, 4_000
LEVEL_STEP = 1.0  # in stretched pressure
SAMPLES = range(40, 2_001)
STANDARD_SALINITY = float(gsw.SR_from_SP(35))
WALL_METRES = 200.0


def derive(
    mapper: Mapper,
    quantity: str,
    request: Request,
    layer: tuple[float, float] | None = None,
    isotherm: float = 15.0,
) -> xr.Dataset:
    """`estimate`, `lower_95` and `upper_95` of one of QUANTITIES, for each date. `layer` is in dbar."""
    region, variable = request.region or mapper.region, mapper.variable
    time, samples, seed = np.asarray(request.dates), request.samples, request.seed
    top, bottom = mapper.pressures if layer is None else layer
    _check(mapper, quantity, (top, bottom), samples)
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
        cells, pres = CELLS_OF_A_MAP, edges
        summarise, name, unit = partial(_isotherm_depth, isotherm=isotherm), f"depth of {isotherm:g} °C", "m"
    else:
        cells, pres = CELLS_OF_A_MAP, gsw.p_from_z([-WALL_METRES], (region.south + region.north) / 2)
        summarise = partial(_north_wall, isotherm=isotherm)
        name, unit = f"latitude of the north wall ({isotherm:g} °C at {WALL_METRES:g} m)", "degrees_north"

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
    if found["estimate"].isnull().all():
        raise UserError(f"{isotherm:g} °C is nowhere in that box at that time. Try another box or isotherm.")
    found.attrs = grids.provenance(mapper, name) | {"region": str(region), "samples": samples}
    return found


def _check(mapper: Mapper, quantity: str, layer: tuple[float, float], samples: int) -> None:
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
    if samples not in SAMPLES:
        raise UserError(f"Give from {SAMPLES[0]} to {SAMPLES[-1]:,} samples.")


def _cell_centres(region: Region, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes of about `cells` cells that tile the region."""
    side = np.sqrt(region.cells(1) / cells)

    def centres(low: float, high: float) -> np.ndarray:
        count = int(np.clip(round((high - low) / side), 2, cells))
        return low + (high - low) * (np.arange(count) + 0.5) / count

    return centres(region.south, region.north), centres(*region.longitudes)


def _interval(draws: xr.DataArray, estimate: xr.DataArray | None = None) -> xr.DataArray:
    """Along `bound`. The estimate is the median unless given. Infinite draws are out of reach: NaN."""
    count = draws.sizes["realization"]
    # The truth is one more draw, so it falls below the kth of them with probability k / (count + 1).
    kth = max(1, round(0.025 * (count + 1)))
    ordered = draws.copy(data=np.sort(draws, draws.get_axis_num("realization")))
    found = ordered.isel(realization=[count // 2, kth - 1, count - kth]).rename(realization="bound")
    found = found.assign_coords(bound=["estimate", "lower_95", "upper_95"]).transpose("bound", ...)
    if estimate is not None:
        found.loc["estimate"] = estimate
    return found.where(np.isfinite(found) & np.isfinite(found[0].drop_vars("bound")))


def _masses(maps: xr.Dataset, edges: np.ndarray) -> xr.DataArray:
    """Of the cells, in kg. The pressure across a layer is the weight of its water, whatever its density."""
    latitude = maps["latitude"]
    pascals = 1e4 * xr.DataArray(np.diff(edges), dims="pres")
    north, east = (np.radians(float(maps[name][1] - maps[name][0])) for name in ("latitude", "longitude"))
    area = (1000 * EARTH_KM) ** 2 * north * east * np.cos(np.radians(latitude))
    return maps["climatology"].notnull() * area * pascals / gsw.grav(latitude, maps["pres"])


def _total(field: xr.DataArray, weight: xr.DataArray) -> xr.DataArray:
    return xr.dot(field.fillna(0), weight.fillna(0), dim=grids.DIMS[1:])


def _mean(maps: xr.Dataset, name: str, edges: np.ndarray) -> xr.DataArray:
    mass = _masses(maps, edges)
    share = mass / mass.sum()
    return _interval(_total(maps[f"{name}_sample"], share), _total(maps[name], share))


def _heat_content(maps: xr.Dataset, edges: np.ndarray) -> xr.DataArray:
    """Mass times TEOS-10's cp0 times Conservative Temperature, at a standard salinity."""
    conservative = gsw.CT_from_t(STANDARD_SALINITY, maps["temperature"], maps["pres"])
    cp0 = gsw.enthalpy(STANDARD_SALINITY, 1, 0)
    zettajoules = 1e-21 * cp0 * _masses(maps, edges)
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


def _north_wall(maps: xr.Dataset, isotherm: float) -> xr.DataArray:
    """The latitude that best parts warm water from the cold on its poleward side, whatever the rings."""
    draws = maps["temperature_sample"].isel(pres=0, drop=True).transpose(..., "latitude")
    poleward = 1 if draws["latitude"].mean() >= 0 else -1
    excess = draws.to_numpy()[..., ::poleward] - isotherm
    surplus = np.cumsum(np.sign(np.nan_to_num(excess)), -1)
    found = _crossing(excess, draws["latitude"].to_numpy()[::poleward], surplus.argmax(-1) + 1)
    beyond = poleward * np.inf
    found = np.where(surplus.max(-1) > 0, np.where(np.isfinite(found), found, beyond), -beyond)
    return _interval(draws.isel(latitude=0, drop=True).copy(data=found))

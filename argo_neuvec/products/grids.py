"""Maps on a regular grid, as CF datasets."""

from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from argo_neuvec.errors import UserError
from argo_neuvec.files import atomic
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.geo.region import MOST_CELLS, Region
from argo_neuvec.observations.profiles import Points
from argo_neuvec.observations.schema import ARGO_CREDIT
from argo_neuvec.products import outputs, periods
from argo_neuvec.products.ensemble import parts
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.monthly import monthly_values
from argo_neuvec.products.request import Request
from argo_neuvec.progress import progress

FORMAT = 1
DIMS = ("time", "pres", "latitude", "longitude")
MOST_VALUES_IN_MEMORY = 250_000_000
MOST_CELLS_DRAWN = 300_000
LAYER = ("geospatial_vertical_min", "geospatial_vertical_max")  # the global attributes of a layer, in dbar
COORDINATES = {
    "time": {"standard_name": "time", "axis": "T", "units_metadata": "leap_seconds: none"},
    "pres": {"standard_name": "sea_water_pressure", "units": "dbar", "positive": "down", "axis": "Z"},
    "latitude": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
}


@dataclass(frozen=True)
class Grid:
    """Where and when to map, and how many joint draws to add."""

    time: np.ndarray
    pres: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    samples: int = 0
    seed: int = 0
    monthly: bool = False  # then each time is the middle of a month

    @classmethod
    def of(cls, request: Request) -> "Grid":
        """Of a request that is complete."""
        assert request.region and request.resolution is not None
        spans = periods.periods(np.asarray(request.dates), "monthly" if request.monthly else None)
        when = np.array([span.middle for span in spans]), np.asarray(request.pressures)
        nodes = cls.over(request.region, request.resolution, *when, request.samples, request.seed)
        return replace(nodes, monthly=request.monthly)

    @classmethod
    def over(
        cls,
        region: Region,
        resolution: float,
        dates: ArrayLike,
        pressures: ArrayLike,
        samples: int = 0,
        seed: int = 0,
    ) -> "Grid":
        """Nodes at whole multiples of `resolution`. Across the date line, longitudes run on past 180."""
        cells_of(region, resolution, drawn=samples > 0)
        longitude = _multiples(*region.longitudes, resolution)
        latitude = _multiples(region.south, region.north, resolution)
        if not (len(longitude) and len(latitude)):
            raise UserError(f"The region is narrower than {resolution:g}°. Give a finer --resolution.")
        time, pres = np.unique(np.asarray(dates, "datetime64[s]")), np.unique(np.asarray(pressures, float))
        return cls(time, pres, latitude, longitude[longitude < longitude[0] + 360], samples, seed)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(getattr(self, name)) for name in DIMS)

    def values(self, mapper: Mapper) -> int:
        """About how many numbers a map of it holds."""
        return int(np.prod(self.shape, dtype=float)) * (5 + self.samples) * len(mapper.variables)

    def part(self, **slices: slice) -> "Grid":
        return replace(self, **{name: getattr(self, name)[chosen] for name, chosen in slices.items()})


def cells_of(region: Region, resolution: float, drawn: bool) -> float:
    """About how many there are. Too many are refused."""
    if not 0 < resolution < np.inf:
        raise UserError(f"The resolution is {resolution:g}°. Give one above 0.")
    cells = region.cells(resolution)
    if cells > (limit := MOST_CELLS_DRAWN if drawn else MOST_CELLS):
        raise UserError(
            f"At {resolution:g}° the region has {cells:,.0f} cells, and the limit"
            f"{' for joint draws' if drawn else ''} is {limit:,}. Give a coarser --resolution."
        )
    return cells


def fill(mapper: Mapper, nodes: Grid) -> xr.Dataset:
    """The map, in memory. It is NaN on land and under the sea floor."""
    if (size := nodes.values(mapper)) > MOST_VALUES_IN_MEMORY:
        raise UserError(
            f"That map has {size:,} numbers, and the limit in memory is {MOST_VALUES_IN_MEMORY:,}. "
            "Ask for less, or write it to a .zarr folder."
        )
    longitude, latitude = np.meshgrid(nodes.longitude, nodes.latitude)
    sea = is_sea(longitude, latitude, nodes.pres[:, None, None])
    wet, fields = sea[0], {name: blank(name, shape) for name, shape in shapes(mapper, nodes).items()}
    drawn = [mapper.name_of("sample", variable) for variable in mapper.variables]
    for day, time in enumerate(progress(nodes.time, "mapping days") if len(nodes.time) > 1 else nodes.time):
        points = Points.at(time, longitude[wet], latitude[wet])
        values_of = partial(monthly_values, mapper) if nodes.monthly else mapper.values
        found = {name: values.T for name, values in values_of(points, nodes.pres).items() if name in fields}
        if nodes.samples and nodes.monthly:
            times = periods.month_of(time).times
            days = (_draws(mapper, Points.at(then, *points[1:]), nodes) for then in times)
            found |= dict(zip(drawn, sum(days, np.zeros((), "float32")) / len(times), strict=True))
        elif nodes.samples:
            found |= dict(zip(drawn, _draws(mapper, points, nodes), strict=True))
        for name, values in found.items():
            if values.ndim == 1:
                fields[name][day][wet] = values
            else:
                fields[name][..., day, :, :, :][..., wet] = np.where(sea[:, wet], values, np.nan)
    return dataset(mapper, nodes, fields)


def _draws(mapper: Mapper, points: Points, nodes: Grid) -> np.ndarray:
    """[variables, samples, P, sites]."""
    mapped = mapper.values(points, nodes.pres)
    draws = np.empty((len(mapper.variables), nodes.samples, len(nodes.pres), len(points.time)), "float32")
    for rows in parts(mapper, len(points.time), nodes.samples * len(nodes.pres)):
        draws[..., rows] = mapper.errors(points.take(rows), nodes.pres, nodes.samples, nodes.seed).swapaxes(
            0, 1
        )
    for variable, values in zip(mapper.variables, draws, strict=True):
        values *= mapped[f"{variable.name}_std"].T
        values += mapped[variable.name].T
    return draws


def sea_level(mapper: Mapper, nodes: Grid) -> xr.DataArray | None:
    """The stored sea level at the nodes of the first day, in m, if there is any."""
    if (product := mapper.grids.products().get("sea_level")) is None:
        return None
    longitude, latitude = np.meshgrid(nodes.longitude, nodes.latitude)
    points = Points.at(nodes.time[0], longitude.ravel(), latitude.ravel())
    height = mapper.grids.sample("sea_level", *points).reshape(longitude.shape)
    height = np.where(is_sea(longitude, latitude, 0), height, np.nan)
    name = "simulated " * product.simulated + "sea level" + " anomaly" * (product.kind == "sla")
    coords = {"latitude": nodes.latitude, "longitude": nodes.longitude}
    return xr.DataArray(height, coords, attrs={"long_name": name}) if np.isfinite(height).any() else None


def shapes(mapper: Mapper, nodes: Grid) -> dict[str, tuple[int, ...]]:
    """The variables of a map. Those that say where a gridded field was used have no pressure."""
    days, _, *horizontal = nodes.shape
    # How much of a month's error is small-scale noise is not known.
    extras = [part for part in mapper.predictor.extras if not (nodes.monthly and part == "mapping_error")]
    found: dict[str, tuple[int, ...]] = {
        mapper.name_of(part, variable): nodes.shape
        for variable in mapper.variables
        for part in (*outputs.IN_TABLES, "climatology", *extras)
    }
    found |= {f"{name}_used": (days, *horizontal) for name in mapper.predictor.fields}
    draws = {f"{variable.name}_sample": (nodes.samples, *nodes.shape) for variable in mapper.variables}
    return found | draws if nodes.samples else found


def blank(name: str, shape: tuple[int, ...]) -> np.ndarray:
    return np.zeros(shape, "int8") if name.endswith("_used") else np.full(shape, np.nan, "float32")


def dataset(mapper: Mapper, nodes: Grid, fields: dict[str, np.ndarray]) -> xr.Dataset:
    described = outputs.attributes(mapper.variables)
    dims = {3: ("time", *DIMS[2:]), 4: DIMS, 5: ("realization", *DIMS)}
    variables = {name: (dims[values.ndim], values, described[name]) for name, values in fields.items()}
    coords = {dim: (dim, getattr(nodes, dim), COORDINATES[dim]) for dim in DIMS}
    if nodes.samples:
        numbers = np.arange(nodes.samples, dtype="int32")
        coords["realization"] = ("realization", numbers, {"standard_name": "realization", "units": "1"})
    title = " and ".join(variable.name for variable in mapper.variables)
    title = f"{'monthly mean ' * nodes.monthly}sea water {title}"
    found = xr.Dataset(variables, coords, provenance(mapper, title))
    if not nodes.monthly:
        return found
    for field in found.values():
        field.attrs["cell_methods"] = "time: minimum" if "flag_values" in field.attrs else "time: mean"
    return periods.with_time_bounds(found, [periods.month_of(time) for time in nodes.time])


def provenance(mapper: Mapper, title: str) -> dict[str, str | int]:
    """The global attributes of anything made with `mapper`."""
    model = "model {model}, trained {trained}".format(**mapper.facts)
    found: dict[str, str | int] = {
        "Conventions": "CF-1.11",
        "title": f"{title[0].upper()}{title[1:]} from Argo floats",
        "source": f"argo-neuvec {version('argo-neuvec')}, {model}",
        "history": "Mapped from profiles by argo-neuvec.",
        "acknowledgment": ARGO_CREDIT,
        "newest_profile": f"{mapper.observations.newest}Z",
        "synthetic": int(mapper.synthetic),
        "format_version": FORMAT,
    }
    if mapper.predictor.fields:
        found["gridded_fields"] = "; ".join(f"{name}: {each.title}" for name, each in mapper.products.items())
    if any(product.simulated for product in mapper.products.values()):
        found["title"] = f"{found['title']} and SIMULATED gridded fields"
    if mapper.synthetic:
        found["title"] = f"SYNTHETIC {title}"
        found["acknowledgment"] = "A synthetic ocean: these are not observations."
    return found


def auxiliary(name: str) -> dict[str, str]:
    """The attributes of one of DIMS where it runs along another dimension."""
    return {key: value for key, value in COORDINATES[name].items() if key != "axis"}


def for_a_file(maps: xr.Dataset) -> tuple[xr.Dataset, dict[str, dict]]:
    """The dataset as CF lays it out, and its encoding.

    A layer gets its bounds only here, since in memory they would double the rows of `to_dataframe`.
    They run along time, so that no variable changes its shape.
    """
    if LAYER[0] in maps.attrs and "pres" not in maps.variables:
        maps = maps if "time" in maps.dims else maps.expand_dims("time")
        layer = np.tile([maps.attrs[name] for name in LAYER], (maps.sizes["time"], 1))
        pres = "time", layer.mean(1), auxiliary("pres") | {"bounds": "pres_bounds"}
        maps = maps.assign_coords(pres=pres, pres_bounds=(("time", "bounds"), layer))
    maps = maps.transpose("distance", ..., missing_dims="ignore")  # of a section: CF wants pressure after it
    # CF gives coordinates no fill value, and older tools read no 64-bit integers.
    time = {"units": "seconds since 1970-01-01", "calendar": "standard", "dtype": "float64"}
    kinds = {str(name): coord.dtype.kind for name, coord in maps.coords.items() if coord.dtype.kind in "fM"}
    encoding = {name: {"_FillValue": None} | (time if kind == "M" else {}) for name, kind in kinds.items()}
    return maps.reset_coords([name for name in kinds if name.endswith("_bounds")]), encoding


def write_netcdf(maps: xr.Dataset, path: Path) -> None:
    packed = {str(name): {"zlib": True, "complevel": 1} for name, field in maps.items() if field.ndim > 1}
    maps, encoding = for_a_file(maps)
    with atomic(Path(path)) as unfinished:
        try:
            maps.to_netcdf(unfinished, engine="netcdf4", encoding=encoding | packed)
        except RuntimeError as error:  # how the NetCDF library reports a full disk
            raise UserError(f"{path} could not be written ({error}). Is the disk full?") from error


def _multiples(low: float, high: float, step: float) -> np.ndarray:
    return (step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)).round(9) + 0.0

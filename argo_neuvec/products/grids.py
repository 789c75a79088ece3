"""Maps on a regular grid, as CF datasets."""

from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from argo_neuvec.errors import UserError
from argo_neuvec.files import atomic
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.geo.region import MOST_CELLS, Region
from argo_neuvec.observations.schema import ARGO_CREDIT
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.request import Request
from argo_neuvec.progress import progress

FORMAT = 1
DIMS = ("time", "pres", "latitude", "longitude")
MOST_VALUES_IN_MEMORY = 250_000_000
MOST_CELLS_DRAWN = 300_000
COORDINATES = {
    "time": {"standard_name": "time", "axis": "T"},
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

    @classmethod
    def of(cls, request: Request) -> "Grid":
        """Of a request that is complete."""
        assert request.region and request.resolution is not None
        when = np.asarray(request.dates), np.asarray(request.pressures)
        return cls.over(request.region, request.resolution, *when, request.samples, request.seed)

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
        if not 0 < resolution < np.inf:
            raise UserError(f"The resolution is {resolution:g}°. Give one above 0.")
        cells = region.cells(resolution)
        if cells > (limit := MOST_CELLS_DRAWN if samples else MOST_CELLS):
            raise UserError(
                f"At {resolution:g}° the region has {cells:,.0f} cells, and the limit"
                f"{' for joint draws' if samples else ''} is {limit:,}. Give a coarser --resolution."
            )
        longitude = _multiples(*region.longitudes, resolution)
        latitude = _multiples(region.south, region.north, resolution)
        if not (len(longitude) and len(latitude)):
            raise UserError(f"The region is narrower than {resolution:g}°. Give a finer --resolution.")
        time, pres = np.unique(np.asarray(dates, "datetime64[s]")), np.unique(np.asarray(pressures, float))
        return cls(time, pres, latitude, longitude[longitude < longitude[0] + 360], samples, seed)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(getattr(self, name)) for name in DIMS)

    @property
    def values(self) -> int:
        """How many numbers a map of it holds."""
        return int(np.prod(self.shape, dtype=float)) * (5 + self.samples)

    def part(self, **slices: slice) -> "Grid":
        return replace(self, **{name: getattr(self, name)[chosen] for name, chosen in slices.items()})


def fill(mapper: Mapper, nodes: Grid) -> xr.Dataset:
    """The map, in memory. It is NaN on land and under the sea floor."""
    if nodes.values > MOST_VALUES_IN_MEMORY:
        raise UserError(
            f"That map has {nodes.values:,} numbers, and the limit in memory is {MOST_VALUES_IN_MEMORY:,}. "
            "Ask for less, or write it to a .zarr folder."
        )
    longitude, latitude = np.meshgrid(nodes.longitude, nodes.latitude)
    sea = is_sea(longitude, latitude, nodes.pres[:, None, None])
    wet, name = sea[0], mapper.variable.name
    longitude, latitude = longitude[wet], latitude[wet]
    fields = {field: np.full(shape, np.nan, "float32") for field, shape in shapes(mapper, nodes).items()}
    for day, time in enumerate(progress(nodes.time, "mapping days") if len(nodes.time) > 1 else nodes.time):
        found = mapper.columns(np.full(len(longitude), time), longitude, latitude, nodes.pres)
        at_sites = {str(field): values.to_numpy().T for field, values in found.items()}
        if nodes.samples:
            errors = mapper.errors(time, longitude, latitude, nodes.pres, nodes.samples, nodes.seed)
            at_sites[f"{name}_sample"] = at_sites[name] + at_sites[f"{name}_std"] * errors
        for field, values in at_sites.items():
            fields[field][..., day, :, :, :][..., wet] = np.where(sea[:, wet], values, np.nan)
    return dataset(mapper, nodes, fields)


def shapes(mapper: Mapper, nodes: Grid) -> dict[str, tuple[int, ...]]:
    """The variables of a map."""
    name = mapper.variable.name
    plain = dict.fromkeys([name, f"{name}_std", "lower_95", "upper_95", "climatology"], nodes.shape)
    return plain | ({f"{name}_sample": (nodes.samples, *nodes.shape)} if nodes.samples else {})


def dataset(mapper: Mapper, nodes: Grid, fields: dict[str, np.ndarray]) -> xr.Dataset:
    variable, name = mapper.variable, mapper.variable.name
    described = {
        name: {"long_name": f"sea water {name}", "standard_name": variable.standard_name},
        f"{name}_std": {
            "long_name": f"standard deviation of the error in {name}",
            "standard_name": f"{variable.standard_name} standard_error",
        },
        "lower_95": {"long_name": f"lower end of the 95% interval of {name}"},
        "upper_95": {"long_name": f"upper end of the 95% interval of {name}"},
        "climatology": {"long_name": f"usual {name} of the place and season"},
        f"{name}_sample": {"long_name": f"joint draw of {name}"},
    }
    variables = {
        field: (
            ("realization", *DIMS)[-values.ndim :],
            values,
            described[field] | {"units": variable.cf_unit},
        )
        for field, values in fields.items()
    }
    coords = {dim: (dim, getattr(nodes, dim), COORDINATES[dim]) for dim in DIMS}
    if nodes.samples:
        coords["realization"] = (
            "realization",
            np.arange(nodes.samples, dtype="int32"),
            {"standard_name": "realization"},
        )
    return xr.Dataset(variables, coords, provenance(mapper, f"sea water {name}"))


def provenance(mapper: Mapper, title: str) -> dict[str, str | int]:
    """The global attributes of anything made with `mapper`."""
    model = "model {model}, trained {trained}".format(**mapper.facts)
    return {
        "Conventions": "CF-1.10",
        "title": f"SYNTHETIC {title}"
        if mapper.synthetic
        else f"{title[0].upper()}{title[1:]} from Argo floats",
        "source": f"argo-neuvec {version('argo-neuvec')}, {model}",
        "acknowledgment": "A synthetic ocean: these are not observations."
        if mapper.synthetic
        else ARGO_CREDIT,
        "newest_profile": f"{mapper.times[-1]}Z",
        "synthetic": int(mapper.synthetic),
        "format_version": FORMAT,
    }


def encoding(maps: xr.Dataset) -> dict[str, dict]:
    """CF gives coordinates no fill value, and older tools read no 64-bit integers."""
    time = {"units": "seconds since 1970-01-01", "calendar": "standard", "dtype": "float64"}
    numeric = {str(name): coord.dtype.kind for name, coord in maps.coords.items() if coord.dtype.kind in "fM"}
    return {name: {"_FillValue": None} | (time if kind == "M" else {}) for name, kind in numeric.items()}


def write_netcdf(maps: xr.Dataset, path: Path) -> None:
    packed = {str(name): {"zlib": True, "complevel": 1} for name, field in maps.items() if field.ndim > 1}
    with atomic(Path(path)) as partial:
        try:
            maps.to_netcdf(partial, engine="netcdf4", encoding=encoding(maps) | packed)
        except RuntimeError as error:  # how the NetCDF library reports a full disk
            raise UserError(f"{path} could not be written ({error}). Is the disk full?") from error


def _multiples(low: float, high: float, step: float) -> np.ndarray:
    return (step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)).round(9) + 0.0

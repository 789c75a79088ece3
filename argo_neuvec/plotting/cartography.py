"""How every map looks, in a picture, the report or the app: projection, colours, coasts and labels."""

import cartopy.crs as ccrs
import cmocean
import numpy as np
import shapely
from cartopy.mpl.geoaxes import GeoAxes
from cartopy.mpl.path import shapely_to_path
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from argo_neuvec.geo import shores
from argo_neuvec.geo.region import Position, Region, wrap

NAMES = {"temperature": "Temperature", "salinity": "Salinity", "density": "Potential density"}
VALUE_COLOURS = {
    "temperature": cmocean.cm.thermal,
    "salinity": cmocean.cm.haline,
    "density": cmocean.cm.dense,
}
SPREAD_COLOURS = cmocean.cm.tempo
ANOMALY_COLOURS = cmocean.cm.balance
LAND = "#d9d2c3"
COAST = "#6b6558"
SEA_FLOOR = "#eceef0"
INK = "#1d2935"
WARNING = "#b3261e"
HATCH = "#b8c0c8"  # on the sea floor, whose grey alone would pass for no anomaly
SYNTHETIC = "Synthetic ocean: these are not observations."
MERCATOR_LIMIT = 80
WORLD_EDGE = 20.0  # the meridian at which the world is cut: through Africa, so that each ocean is whole


class Chart:
    """A region laid flat. x depends on longitude alone and y on latitude alone, so grids stay grids.

    It is Mercator's projection, which keeps shapes true, unless the region comes too near a pole for it.
    """

    def __init__(self, region: Region) -> None:
        self.region = region
        self.centre = sum(region.longitudes) / 2
        polar = max(-region.south, region.north) > MERCATOR_LIMIT
        self.projection = (ccrs.PlateCarree if polar else ccrs.Mercator)(float(wrap(self.centre)))
        self.highest_latitude = 90 if polar else MERCATOR_LIMIT
        self._degrees = self.projection.as_geodetic()
        self._per_degree = self.projection.x_limits[1] / 180
        self.right = region.width / 2 * self._per_degree
        self.left = -self.right
        self.bottom, self.top = self.y([region.south, region.north]).tolist()
        self.aspect = (self.right - self.left) / (self.top - self.bottom)

    def x(self, longitude: ArrayLike) -> np.ndarray:
        """Longitudes of any convention; those within 180° of the centre are taken as they are."""
        east = np.asarray(longitude, dtype=float) - self.centre
        return np.where(np.abs(east) <= 180, east, wrap(east)) * self._per_degree

    def y(self, latitude: ArrayLike) -> np.ndarray:
        north = np.asarray(latitude, dtype=float)
        meridian = np.full(north.size, self.centre)
        points = self.projection.transform_points(self._degrees, meridian, north.ravel())
        return points[:, 1].reshape(north.shape)

    def xy(self, longitude: ArrayLike, latitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.broadcast_arrays(self.x(longitude), self.y(latitude))
        return x, y

    def longitude(self, x: ArrayLike) -> np.ndarray:
        return np.asarray(x) / self._per_degree + self.centre

    def latitude(self, y: ArrayLike) -> np.ndarray:
        up = np.asarray(y, dtype=float)
        points = self._degrees.transform_points(self.projection, np.zeros(up.size), up.ravel())
        return points[:, 1].reshape(up.shape)

    def land(self, margin: float = 0) -> shapely.MultiPolygon:
        """The land in the region and up to `margin` degrees around it, in x and y."""
        width = min(self.region.width + 2 * margin, 359.99)
        west = float(wrap(self.centre - width / 2))
        south = max(self.region.south - margin, -self.highest_latitude)
        north = min(self.region.north + margin, self.highest_latitude)
        land = shores.land(_eastward(west, width, south, north))
        return shapely.transform(
            land, lambda at: np.c_[(at[:, 0] - west - width / 2) * self._per_degree, self.y(at[:, 1])]
        )

    def axes(self, figure: Figure, cell: SubplotSpec) -> GeoAxes:
        """An empty map with coasts and degrees; draw on it in x and y."""
        axes = figure.add_subplot(cell, projection=self.projection, facecolor=SEA_FLOOR)
        hatch(axes.patch)
        if not (land := self.land()).is_empty:
            axes.add_patch(PathPatch(shapely_to_path(land), fc=LAND, ec=COAST, lw=0.4, zorder=3))
        meridians = round_degrees(*self.region.longitudes, 7 if self.aspect > 0.8 else 3)
        parallels = round_degrees(self.region.south, self.region.north, 5)
        axes.set_xticks(self.x(meridians))
        axes.set_yticks(self.y(parallels))
        axes.set_xticklabels([east_west(meridian) for meridian in meridians])
        axes.set_yticklabels([north_south(parallel) for parallel in parallels])
        axes.tick_params(labelsize=8)
        axes.set(xlim=(self.left, self.right), ylim=(self.bottom, self.top))
        return axes


class WorldChart:
    """The globe in the Equal Earth projection, which keeps areas true."""

    aspect = 2.05

    def __init__(self) -> None:
        self._projection = ccrs.EqualEarth()

    def xy(self, longitude: ArrayLike, latitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes run eastward from WORLD_EDGE for one turn, and any others stop at the edge."""
        from_centre = np.clip(np.asarray(longitude, float) - WORLD_EDGE - 180, -179.999, 179.999)
        east, north = np.broadcast_arrays(from_centre, np.clip(latitude, -90, 90))
        points = self._projection.transform_points(
            self._projection.as_geodetic(), east.ravel(), north.ravel()
        )
        return points[:, 0].reshape(east.shape), points[:, 1].reshape(east.shape)

    def axes(self, figure: Figure, cell: SubplotSpec) -> Axes:
        """An empty map with coasts and degrees; draw on it in x and y."""
        axes = figure.add_subplot(cell, aspect="equal")
        axes.set_axis_off()
        globe = self._patch(shapely.box(WORLD_EDGE, -90, WORLD_EDGE + 360, 90))
        hatch(axes.add_patch(PathPatch(globe, zorder=0)))
        land = self._patch(shores.land(_eastward(WORLD_EDGE, 359.99, -90, 90)))
        axes.add_patch(PathPatch(land, fc=LAND, ec=COAST, lw=0.3, zorder=3))
        axes.add_patch(PathPatch(globe, fill=False, ec=COAST, lw=0.6, zorder=3, clip_on=False))
        for parallel in range(-60, 61, 30):
            self._label(axes, north_south(parallel), (WORLD_EDGE, parallel), (-18 - abs(parallel) / 10, 0))
        for meridian in (60, 180, 300):
            self._label(axes, east_west(meridian), (meridian, -90), (0, -8))
        corners = globe.get_extents()
        axes.set(xlim=corners.intervalx, ylim=corners.intervaly)
        return axes

    def _label(self, axes: Axes, text: str, position: Position, offset: tuple[float, float]) -> None:
        x, y = self.xy(*position)
        axes.annotate(
            text, (float(x), float(y)), offset, textcoords="offset points", size=8, ha="center", va="center"
        )

    def _patch(self, shape: shapely.Geometry) -> Path:
        curved = shapely.transform(shapely.segmentize(shape, 2), lambda at: np.stack(self.xy(*at.T), 1))
        return shapely_to_path(curved)


def hatch(patch: Patch) -> None:
    """As the sea floor, and water that is left blank."""
    patch.set(facecolor=SEA_FLOOR, hatch="////", edgecolor=HATCH, hatch_linewidth=0.4)


def round_degrees(low: float, high: float, count: int) -> np.ndarray:
    steps = [1, 3, 6, 10] if high - low > 100 else [1, 2, 5, 10]
    ticks = np.asarray(MaxNLocator(count, steps=steps).tick_values(low, high))
    return ticks[(low <= ticks) & (ticks <= high)]


def round_levels(values: ArrayLike, count: int = 13) -> np.ndarray:
    """About `count` round numbers that span the values: contours, whose ends are the colour limits."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    low = finite.min() if finite.size else 0
    high = finite.max() if finite.size else 1
    return np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, max(high, low + 1e-3)))


def east_west(longitude: float) -> str:
    degrees = round(float(wrap(longitude)), 2)
    return f"{abs(degrees):g}°" + ("" if abs(degrees) in (0, 180) else "E" if degrees > 0 else "W")


def north_south(latitude: float) -> str:
    degrees = round(float(latitude), 2)
    return f"{abs(degrees):g}°" + ("" if degrees == 0 else "N" if degrees > 0 else "S")


def describe(region: Region) -> str:
    meridians = "all longitudes" if region.width == 360 else " to ".join(map(east_west, region.longitudes))
    return f"{meridians}, {north_south(region.south)} to {north_south(region.north)}"


def region_of(longitude: ArrayLike, latitude: ArrayLike) -> Region:
    """The box that a grid's coordinates span, a little wider if it is a single row or column."""
    east = np.unwrap(np.atleast_1d(longitude), period=360)
    north = np.atleast_1d(latitude)
    pad_east = 0.125 * (len(east) == 1)
    pad_north = 0.125 * (len(north) == 1)
    south, top = np.clip([north.min() - pad_north, north.max() + pad_north], -90, 90).tolist()
    return _eastward(float(wrap(east[0] - pad_east)), float(np.ptp(east)) + 2 * pad_east, south, top)


def _eastward(west: float, width: float, south: float, north: float) -> Region:
    if west + width > 360:
        return Region(west, west + width - 360, south, north)
    return Region(west, west + width, south, north)

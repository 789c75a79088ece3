"""Land that parts one sea from another. A small island does not."""

from functools import cache
from typing import NamedTuple

import numpy as np

from argo_neuvec import compiled
from argo_neuvec.geo import basemap
from argo_neuvec.geo.basemap import BLOCK, CELLS_PER_DEGREE, COARSE_DEGREES
from argo_neuvec.geo.region import wrap
from argo_neuvec.geo.sphere import KM_A_DEGREE

SMALLEST_KM2 = 25_000  # Sicily and Cuba are barriers, and Jamaica and Hawaii are not
STEP_KM = 8.0
# A path that only clips a coast is open, and the narrowest isthmus closes it.
OPEN_KM = 8.0
CLOSED_KM = 32.0
FURTHEST_CELLS = 40  # no clearance is counted further


class Paths(NamedTuple):
    """Straight in longitude and latitude."""

    longitude: np.ndarray  # of the start
    latitude: np.ndarray
    east: np.ndarray  # degrees to the end
    north: np.ndarray
    km: np.ndarray


def openness(
    longitude: np.ndarray, latitude: np.ndarray, to_longitude: np.ndarray, to_latitude: np.ndarray
) -> np.ndarray:
    """For straight paths: 1 through open sea, falling smoothly to 0 across land. The arguments broadcast."""
    east = wrap(to_longitude - longitude)
    north = to_latitude - latitude
    narrowing = np.cos(np.radians(latitude + north / 2, dtype="float32"))
    km = KM_A_DEGREE * np.sqrt((east * narrowing) ** 2 + north**2)
    near_land = km > clearance(longitude, latitude) + clearance(to_longitude, to_latitude)
    paths = Paths(*(part[near_land] for part in np.broadcast_arrays(longitude, latitude, east, north, km)))
    share = np.ones(km.shape, "float32")
    share[near_land] = np.clip((CLOSED_KM - _land_km(paths)) / (CLOSED_KM - OPEN_KM), 0, 1)
    return share


def clearance(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Kilometres within which there is surely no barrier."""
    return _clearances()[basemap.coarse_cell(longitude, latitude)]


def _land_km(paths: Paths) -> np.ndarray:
    """Walk all paths together, in whole steps, as many at once as the nearest land allows."""
    if compiled.is_built():
        tables = basemap.land_mask(), _barriers(), _clearances()
        coasts = compiled.Coasts(CELLS_PER_DEGREE, BLOCK, *tables, STEP_KM, CLOSED_KM)
        return coasts.land_km(np.column_stack(paths))
    land = np.zeros(len(paths.km))
    walked = np.zeros(len(paths.km))
    going = np.arange(len(paths.km))
    while len(going):
        share = np.minimum(walked[going] / paths.km[going], 1)
        longitude = paths.longitude[going] + share * paths.east[going]
        latitude = paths.latitude[going] + share * paths.north[going]
        clear = clearance(longitude, latitude)
        coastal = going[clear == 0]
        step = np.minimum(paths.km[coastal] - walked[coastal], STEP_KM)
        land[coastal] += step * _land_share(longitude[clear == 0], latitude[clear == 0])
        walked[going] += STEP_KM * (1 + clear // STEP_KM)
        going = going[(walked[going] < paths.km[going]) & (land[going] < CLOSED_KM)]
    return land


def _land_share(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Bilinear in the mask, so that nothing jumps as a path moves."""
    y = (latitude + 90) * CELLS_PER_DEGREE - 0.5
    x = (longitude + 900) * CELLS_PER_DEGREE - 0.5
    total = np.zeros(len(x))
    for corner_y in (np.floor(y), np.floor(y) + 1):
        for corner_x in (np.floor(x), np.floor(x) + 1):
            row = np.clip(corner_y.astype(int), 0, basemap.ROWS - 1)
            column = corner_x.astype(int) % basemap.COLUMNS
            barrier = (basemap.land_mask()[row, column] > 0) & _barriers()[row // BLOCK, column // BLOCK]
            total += barrier * (1 - abs(y - corner_y)) * (1 - abs(x - corner_x))
    return total


@cache
def _barriers() -> np.ndarray:
    """Whether the land in each coarse cell belongs to one."""
    from scipy import ndimage

    land = basemap.coarse_land()
    _, latitude = basemap.coarse_centres()
    area = land * (KM_A_DEGREE / CELLS_PER_DEGREE) ** 2 * np.cos(np.radians(latitude))
    masses, _ = ndimage.label(land > 0)
    return (np.bincount(masses.ravel(), area.ravel()) > SMALLEST_KM2)[masses]


@cache
def _clearances() -> np.ndarray:
    """Of each coarse cell."""
    from scipy import ndimage

    across_the_date_line = np.pad(_barriers(), [(0, 0), (FURTHEST_CELLS, FURTHEST_CELLS)], "wrap")
    cells = ndimage.distance_transform_cdt(~across_the_date_line)[:, FURTHEST_CELLS:-FURTHEST_CELLS]
    _, latitude = basemap.coarse_centres()
    narrowest = np.cos(np.radians(np.minimum(abs(latitude) + FURTHEST_CELLS * COARSE_DEGREES, 90)))
    km = np.clip(cells - 1.2, 0, FURTHEST_CELLS) * (KM_A_DEGREE * COARSE_DEGREES * narrowest)
    return km.astype("float32")

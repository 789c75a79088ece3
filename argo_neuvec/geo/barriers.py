"""Land that parts one sea from another. A small island does not."""

from functools import cache

import numpy as np

from argo_neuvec.geo.basemap import CELLS_PER_DEGREE, land_mask
from argo_neuvec.geo.region import wrap
from argo_neuvec.geo.sphere import EARTH_KM

KM_A_DEGREE = EARTH_KM * np.pi / 180
SMALLEST_KM2 = 25_000  # Sicily and Cuba are barriers, and Jamaica and Hawaii are not
STEP_KM = 8.0
# A path that only clips a coast is open, and the narrowest isthmus closes it.
OPEN_KM, CLOSED_KM = 8.0, 32.0
BLOCK = 3  # cells of the land mask along each side of a cell of the coarse tables


def openness(
    longitude: np.ndarray, latitude: np.ndarray, to_longitude: np.ndarray, to_latitude: np.ndarray
) -> np.ndarray:
    """For straight paths: 1 through open sea, falling smoothly to 0 across land. The arguments broadcast."""
    reach = clearance(longitude, latitude) + clearance(to_longitude, to_latitude)
    east, north = wrap(to_longitude - longitude), to_latitude - latitude
    narrowing = np.cos(np.radians(latitude + north / 2, dtype="float32"))
    length = KM_A_DEGREE * np.sqrt((east * narrowing) ** 2 + north**2)
    near_land = length > reach
    found = np.ones(length.shape, "float32")
    paths = (
        np.broadcast_to(part, length.shape)[near_land] for part in (longitude, latitude, east, north, length)
    )
    found[near_land] = np.clip((CLOSED_KM - _land_km(*paths)) / (CLOSED_KM - OPEN_KM), 0, 1)
    return found


def _land_km(
    longitude: np.ndarray, latitude: np.ndarray, east: np.ndarray, north: np.ndarray, length: np.ndarray
) -> np.ndarray:
    """Walk all paths together, in whole steps, as many at once as the nearest land allows."""
    land, walked, paths = np.zeros(len(length)), np.zeros(len(length)), np.arange(len(length))
    while len(paths):
        share = np.minimum(walked[paths] / length[paths], 1)
        x, y = longitude[paths] + share * east[paths], latitude[paths] + share * north[paths]
        clear = clearance(x, y)
        coastal = paths[clear == 0]
        step = np.minimum(length[coastal] - walked[coastal], STEP_KM)
        land[coastal] += step * _land_share(x[clear == 0], y[clear == 0])
        walked[paths] += STEP_KM * (1 + clear // STEP_KM)
        paths = paths[(walked[paths] < length[paths]) & (land[paths] < CLOSED_KM)]
    return land


def clearance(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Kilometres within which there is surely no barrier."""
    table, per_degree = _tables()[1], CELLS_PER_DEGREE / BLOCK
    row = np.minimum(((latitude + 90) * per_degree).astype(int), len(table) - 1)
    return table[row, ((longitude + 900) * per_degree).astype(int) % table.shape[1]]


def _land_share(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Bilinear in the mask, so that nothing jumps as a path moves."""
    mask, large = land_mask(), _tables()[0]
    y, x = (latitude + 90) * CELLS_PER_DEGREE - 0.5, (longitude + 900) * CELLS_PER_DEGREE - 0.5
    total = np.zeros(len(x))
    for row in (np.floor(y), np.floor(y) + 1):
        for column in (np.floor(x), np.floor(x) + 1):
            i, j = np.clip(row.astype(int), 0, len(mask) - 1), column.astype(int) % mask.shape[1]
            barrier = (mask[i, j] > 0) & large[i // BLOCK, j // BLOCK]
            total += barrier * (1 - abs(y - row)) * (1 - abs(x - column))
    return total


@cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """On coarse cells: whether the land in each belongs to a barrier, and the clearance."""
    from scipy import ndimage

    land = np.minimum(land_mask(), 1)
    strips = sum(land[row::BLOCK] for row in range(BLOCK))
    cells = np.asarray(sum(strips[:, column::BLOCK] for column in range(BLOCK)))  # type: ignore[index]
    latitude = np.linspace(-90, 90, 2 * len(cells) + 1)[1::2, None]
    area = cells * (KM_A_DEGREE / CELLS_PER_DEGREE) ** 2 * np.cos(np.radians(latitude))
    masses = ndimage.label(cells > 0)[0]
    large = (np.bincount(masses.ravel(), area.ravel()) > SMALLEST_KM2)[masses]

    margin = 40  # cells, of the seas beyond the date line; no clearance is counted further
    steps = ndimage.distance_transform_cdt(~np.pad(large, [(0, 0), (margin, margin)], "wrap"))[
        :, margin:-margin
    ]
    narrowest = np.cos(np.radians(np.minimum(abs(latitude) + margin * BLOCK / CELLS_PER_DEGREE, 90)))
    km = np.clip(steps - 1.2, 0, margin) * (KM_A_DEGREE * BLOCK / CELLS_PER_DEGREE * narrowest)
    return large, km.astype("float32")

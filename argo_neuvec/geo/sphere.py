"""Positions on a spherical Earth. Cartesian ones have no date line and no pole."""

import numpy as np
from numpy.typing import ArrayLike

EARTH_KM = 6371.0


def cartesian(longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
    """[..., 3], in km from the centre. Over the distances between floats, a chord is as long as its arc."""
    east, north = np.broadcast_arrays(
        *(np.radians(np.asarray(part, float)) for part in (longitude, latitude))
    )
    return EARTH_KM * np.stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1
    )

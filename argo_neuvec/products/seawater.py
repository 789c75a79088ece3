"""What follows from temperature and salinity by TEOS-10, on plain arrays.

Temperature is in situ, in °C, salinity is practical, and pressure is in dbar. The arguments broadcast. The
functions of a whole water column take it along the last axis, at pres[P], which rises. NaN stays NaN.
"""

import gsw
import numpy as np
from numpy.typing import ArrayLike

from argo_neuvec.geo.region import wrap
from argo_neuvec.geo.sphere import EARTH_KM

PASCALS_A_DBAR = 1e4
EQUATORIAL_BAND = 5.0  # degrees on each side, where the Coriolis force is too weak for geostrophy
MIXED_LAYER_TOP, MIXED_LAYER_THRESHOLD = 10.0, 0.03  # dbar and kg/m³


def conservative(
    temperature: ArrayLike, salinity: ArrayLike, pres: ArrayLike, longitude: ArrayLike, latitude: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Absolute Salinity in g/kg, and Conservative Temperature in °C."""
    # Absolute Salinity is linear in practical salinity, so gsw's atlas is read once for any number of draws.
    fresh, salty = (gsw.SA_from_SP(value, pres, wrap(longitude), latitude) for value in (0, 35))
    absolute = fresh + (salty - fresh) / 35 * np.maximum(salinity, 0)
    return absolute, gsw.CT_from_t(absolute, temperature, pres)


def potential_density(
    temperature: ArrayLike, salinity: ArrayLike, pres: ArrayLike, longitude: ArrayLike, latitude: ArrayLike
) -> np.ndarray:
    """Sigma0: the density that the water would have at the surface, less 1000 kg/m³.

    >>> round(float(potential_density(18, 36.5, 300, -60, 35)), 2)
    26.44
    """
    return gsw.sigma0(*conservative(temperature, salinity, pres, longitude, latitude))


def mixed_layer_depth(
    temperature: ArrayLike,
    salinity: ArrayLike,
    pres: np.ndarray,
    longitude: ArrayLike,
    latitude: ArrayLike,
    threshold: float = MIXED_LAYER_THRESHOLD,
) -> np.ndarray:
    """[...], in m: where sigma0 first passes its value at pres[0] by `threshold`. Inf if it never does."""
    density = potential_density(temperature, salinity, pres, longitude, latitude)
    lighter = density[..., :1] + threshold - density
    found = crossing(lighter, -gsw.z_from_p(pres, latitude), (lighter < 0).argmax(-1))
    return np.where((lighter < 0).any(-1), found, np.where(np.isnan(density[..., 0]), np.nan, np.inf))


def crossing(excess: np.ndarray, position: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where excess[..., n] falls through zero just before the index after[...], as a `position`."""
    pair = np.clip(after[..., None] + [-1, 0], 0, excess.shape[-1] - 1)
    (above, below), (start, end) = (
        np.moveaxis(np.take_along_axis(np.broadcast_to(values, excess.shape), pair, -1), -1, 0)
        for values in (excess, position)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return start + (end - start) * above / (above - below)


def dynamic_height(
    temperature: ArrayLike,
    salinity: ArrayLike,
    pres: np.ndarray,
    longitude: ArrayLike,
    latitude: ArrayLike,
    reference: float,
) -> np.ndarray:
    """[..., P], in m²/s²: the dynamic height anomaly relative to `reference`, which is one of `pres`.

    It is NaN in a column that does not reach the reference. Divided by gravity, it is a height in metres.
    """
    volume = gsw.specvol_anom_standard(*conservative(temperature, salinity, pres, longitude, latitude), pres)
    layers = (volume[..., 1:] + volume[..., :-1]) / 2 * PASCALS_A_DBAR * np.diff(pres)
    downward = np.concatenate([0 * volume[..., :1], layers.cumsum(-1)], -1)
    return downward[..., [list(pres).index(reference)]] - downward


def currents(
    height: np.ndarray, longitude: np.ndarray, latitude: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The eastward and northward geostrophic velocity in m/s, from dynamic height[..., latitude, longitude].

    Each is a difference between the nodes on either side. It is NaN where one of them is, at the edges of
    the grid, and near the equator.
    """
    metres_north = 1000 * EARTH_KM * np.radians(latitude)[:, None]
    metres_east = 1000 * EARTH_KM * np.cos(np.radians(latitude))[:, None]
    north = _across(height, -2) / _across(metres_north, -2)
    east = _across(height, -1) / (metres_east * np.radians(_across(longitude, -1)))
    f = np.where(np.isnan(east + north + height), np.nan, coriolis(latitude)[:, None])
    return -north / f, east / f


def coriolis(latitude: ArrayLike) -> np.ndarray:
    """f in 1/s, and NaN near the equator."""
    return np.where(np.abs(latitude) < EQUATORIAL_BAND, np.nan, gsw.f(latitude))


def _across(values: np.ndarray, axis: int) -> np.ndarray:
    """The next value less the one before, and NaN at both ends."""
    found, along = np.full(values.shape, np.nan), np.moveaxis(values, axis, 0)
    np.moveaxis(found, axis, 0)[1:-1] = along[2:] - along[:-2]
    return found


def transport(
    height: np.ndarray, pres: np.ndarray, latitude: np.ndarray, layer: tuple[float, float], reference: float
) -> np.ndarray:
    """[...], in Sv: the geostrophic flow to the left of a line of stations, in a layer.

    `height`[..., stations, P] is the dynamic height relative to pres[0]. The reference and the ends of the
    layer are among `pres`. Between two stations that do not both reach the reference, the water is at rest
    at the deepest pressure that both reach.
    """
    step = np.diff(height, axis=-2)
    reached = np.isfinite(step) & (pres <= reference)
    at_rest = np.take_along_axis(step, reached.sum(-1, keepdims=True) - 1, -1)
    middle, inside = (latitude[1:, None] + latitude[:-1, None]) / 2, (layer[0] <= pres) & (pres <= layer[1])
    flow = ((step - at_rest) / coriolis(middle))[..., inside]  # m²/s
    thickness = -np.diff(gsw.z_from_p(pres[inside], middle))
    return np.nansum((flow[..., 1:] + flow[..., :-1]) / 2 * thickness, (-2, -1)) / 1e6

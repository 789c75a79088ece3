"""The outlines of the land (GSHHG), for pictures."""

from functools import cache, lru_cache

import numpy as np
import shapely

from argo_neuvec.geo.basemap import gshhg
from argo_neuvec.geo.region import Region

LAND_LEVELS = (1, 5)  # GSHHG's shores and Antarctic ice front; lakes stay part of the land


@lru_cache(maxsize=8)
def land(region: Region) -> shapely.MultiPolygon:
    """The land inside `region`, in degrees, with longitudes that run as `region.longitudes` do."""
    west, east = region.longitudes
    rings, bounds = _shores("i" if region.width <= 90 else "l")
    ring_west, ring_south, ring_east, ring_north = bounds.T
    box = shapely.box(west, region.south, east, region.north)
    pieces = []
    for turn in (0, 360):
        near = (ring_west + turn <= east) & (ring_east + turn >= west)
        near &= (ring_south <= region.north) & (ring_north >= region.south)
        for index in np.flatnonzero(near):
            shore = shapely.make_valid(shapely.Polygon(rings[index].astype(float) + np.array([turn, 0])))
            pieces.append(shore.intersection(box))
    # The union closes the cuts that GSHHG makes along the date line.
    parts = shapely.get_parts(shapely.union_all(pieces))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon) and part.area])


@cache
def _shores(resolution: str) -> tuple[list[np.ndarray], np.ndarray]:
    """Each shore's ring of (longitude, latitude), and its west, south, east and north."""
    index = gshhg(f"gshhsmeta_{resolution}.dat").decode().splitlines()
    level, count, offset = np.loadtxt(index, dtype=int, usecols=(0, 2, 5), unpack=True)
    points = np.frombuffer(gshhg(f"gshhs_{resolution}.dat"), "<f4").reshape(-1, 2)
    first = offset // points[0].nbytes
    bounds = np.hstack([np.minimum.reduceat(points, first), np.maximum.reduceat(points, first)])
    kept = np.flatnonzero(np.isin(level, LAND_LEVELS) & (count >= 4))
    return [points[first[ring] : first[ring] + count[ring]] for ring in kept], bounds[kept]

"""A pair of gridded fields as the pixels and lines that a browser draws. It touches no page."""

from dataclasses import dataclass
from functools import cache

import contourpy
import matplotlib
import numpy as np
import xarray as xr
from matplotlib.colors import Colormap, to_hex

from argo_neuvec.plotting.cartography import Chart
from argo_neuvec.products.map_cache import blend

PIXELS = 60_000
SHORTEST_LABELLED_LINE = 14  # in grid cells
LABEL_ROOM = 0.05  # of the width and of the height


@dataclass(frozen=True)
class Shading:
    title: str
    colours: Colormap
    low: float
    high: float


@dataclass(frozen=True)
class Raster:
    """The columns of the maps' data sources."""

    image: dict
    lines: dict
    labels: dict
    shadings: tuple[Shading, Shading]


def rasterise(
    chart: Chart, value: xr.DataArray, spread: xr.DataArray, levels: np.ndarray, *shadings: Shading
) -> Raster:
    """Both fields are over (latitude, longitude). An image's rows are even in y, which latitudes are not."""
    x, y = chart.x(value["longitude"]), chart.y(value["latitude"])
    width, height = chart.right - chart.left, chart.top - chart.bottom
    across = blend(x, _centres(chart.left, chart.right, np.sqrt(PIXELS * chart.aspect)))
    up = blend(y, _centres(chart.bottom, chart.top, np.sqrt(PIXELS / chart.aspect)))
    image: dict = {"x": [chart.left], "y": [chart.bottom], "dw": [width], "dh": [height]}
    for name, field in (("value", value), ("spread", spread)):
        known = up @ np.isfinite(field.to_numpy()).astype("float32") @ across.T
        known[known < 0.5] = np.nan
        image[name] = [up @ np.nan_to_num(field.to_numpy()).astype("float32") @ across.T / known]
    return Raster(image, *contours(x, y, value.to_numpy(), levels), (shadings[0], shadings[1]))


def contours(x: np.ndarray, y: np.ndarray, values: np.ndarray, levels: np.ndarray) -> tuple[dict, dict]:
    """All contours as one line with breaks, and a label on each of the longer ones."""
    pieces, labels, room = [np.empty((0, 2))], [], LABEL_ROOM * np.array([np.ptp(x), np.ptp(y)])
    taken = np.empty((0, 2))
    if min(values.shape) > 1:
        tracer = contourpy.contour_generator(x, y, np.ma.masked_invalid(values))
        for number, level in enumerate(levels):
            for line in map(np.asarray, tracer.lines(level)):
                pieces += [line, np.full((1, 2), np.nan)]
                if len(line) > SHORTEST_LABELLED_LINE:
                    # Staggered, or the labels of a front's crowded contours would overlap.
                    place = line[int(len(line) * (0.15 + number * 0.27 % 0.7))]
                    if not (np.abs(taken - place) < room).all(1).any():
                        taken = np.vstack([taken, place])
                        labels.append(f"{level + 0:g}")
    points = np.concatenate(pieces).astype("float32")
    return (
        {"x": points[:, 0].copy(), "y": points[:, 1].copy()},
        {"x": taken[:, 0].copy(), "y": taken[:, 1].copy(), "text": labels},
    )


def palette(colours: Colormap) -> tuple[str, ...]:
    return _palette(f"cmo.{colours.name}")


@cache
def _palette(name: str) -> tuple[str, ...]:
    return tuple(map(to_hex, matplotlib.colormaps[name](np.linspace(0, 1, 128))))


def _centres(start: float, end: float, count: float) -> np.ndarray:
    return np.linspace(start, end, 2 * round(count) + 1)[1::2]

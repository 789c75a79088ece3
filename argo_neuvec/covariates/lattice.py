"""Evenly spaced longitudes and latitudes: finding them in a file, cutting, joining and interpolating."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from argo_neuvec.errors import UserError
from argo_neuvec.geo.region import Region, wrap

TOLERANCE = 0.05  # of a step: files round their coordinates


@dataclass(frozen=True)
class Axis:
    start: float
    step: float
    size: int

    @classmethod
    def through(cls, nodes: np.ndarray, name: str) -> "Axis":
        """`nodes` increase."""
        if len(nodes) < 2 or not np.isfinite(nodes).all():
            raise UserError(
                f"Its {name}s are missing, or there is only one. Give a map, not a point or a line."
            )
        step, count = (nodes[-1] - nodes[0]) / (len(nodes) - 1), np.arange(len(nodes))
        for exact in (1 / max(round(1 / step), 1), round(step, 2), step):
            offsets = nodes - exact * count
            if exact > 0 and np.ptp(offsets) <= TOLERANCE * step:
                return cls(round(float(offsets.mean()), 5), float(exact), len(nodes))
        raise UserError(f"Its {name}s are not evenly spaced. Interpolate it to a regular grid first.")

    @property
    def nodes(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.size)

    @property
    def end(self) -> float:
        return self.start + self.step * (self.size - 1)

    def steps_in(self, degrees: float) -> int:
        """The whole number of steps in so many degrees."""
        steps = degrees / self.step
        if abs(steps - round(steps)) > 2 * TOLERANCE:
            raise UserError(
                "Its grid points lie between those of the other files, as another product's would."
            )
        return round(steps)


@dataclass(frozen=True)
class Lattice:
    """Columns run eastward, past 180 across the date line, and rows northward."""

    longitude: Axis
    latitude: Axis

    @classmethod
    def of(cls, longitude: np.ndarray, latitude: np.ndarray) -> tuple["Lattice", np.ndarray, np.ndarray]:
        """The lattice of a file's axes, and where in the file each of its rows and columns is."""
        if np.abs(latitude).max() > 90.001 or np.abs(longitude).max() > 720:
            raise UserError("Its longitudes and latitudes are not in degrees.")
        meridians, columns = np.unique(wrap(wrap(longitude).round(4)), return_index=True)
        gaps = np.diff(meridians, prepend=meridians[-1] - 360)
        first = gaps.argmax() if gaps.max() > 1.5 * np.median(gaps) or len(gaps) == 2 else 0
        meridians, columns = wrap(np.roll(meridians, -first), meridians[first]), np.roll(columns, -first)
        parallels, rows = np.unique(latitude, return_index=True)
        return cls(Axis.through(meridians, "longitude"), Axis.through(parallels, "latitude")), rows, columns

    @property
    def shape(self) -> tuple[int, int]:
        return self.latitude.size, self.longitude.size

    @property
    def circles_the_globe(self) -> bool:
        return (self.longitude.size + 0.5) * self.longitude.step > 360

    def __str__(self) -> str:
        west, east = wrap([self.longitude.start, self.longitude.end])
        south, north = self.latitude.start, self.latitude.end
        return f"longitude {west:.5g} to {east:.5g}, latitude {south:.5g} to {north:.5g}"

    def within(self, region: Region, margin: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns, in order, that interpolation in the region and its margin needs."""
        north, east = self.latitude, self.longitude
        reach = margin + north.step
        rows = np.flatnonzero((north.nodes > region.south - reach) & (north.nodes < region.north + reach))
        reach = margin + east.step
        eastward = wrap(east.nodes - region.longitudes[0] + reach, 0)
        columns = np.flatnonzero((eastward > 0) & (eastward < region.width + 2 * reach))
        if region.width + 2 * reach >= 360 or ((np.diff(columns) > 1).any() and not self.circles_the_globe):
            return rows, np.arange(east.size)
        return rows, columns[np.argsort(eastward[columns])] if self.circles_the_globe else columns

    def overlaps(self, region: Region) -> bool:
        return all(map(len, self.within(region)))

    def part(self, rows: np.ndarray, columns: np.ndarray) -> "Lattice":
        east, north = self.longitude, self.latitude
        return Lattice(
            Axis(float(wrap(east.nodes[columns[0]])), east.step, len(columns)),
            Axis(float(north.nodes[rows[0]]), north.step, len(rows)),
        )

    @classmethod
    def union(cls, parts: Sequence["Lattice"]) -> tuple["Lattice", list[tuple[np.ndarray, np.ndarray]]]:
        """The lattice that holds them all, and the index of each in it."""
        east, north = parts[0].longitude, parts[0].latitude
        rows, columns = [], []
        for part in parts:
            rows.append(north.steps_in(part.latitude.start - north.start) + np.arange(part.latitude.size))
            turned = float(wrap(part.longitude.start - east.start))
            columns.append(east.steps_in(turned) + np.arange(part.longitude.size))
        south, west = min(row[0] for row in rows), min(column[0] for column in columns)
        height = max(row[-1] for row in rows) + 1 - south
        width = min(max(column[-1] for column in columns) + 1 - west, round(360 / east.step))
        whole = cls(
            Axis(float(wrap(east.start + west * east.step)), east.step, int(width)),
            Axis(float(north.start + south * north.step), north.step, int(height)),
        )
        return whole, [
            ((row - south)[:, None], (column - west) % width)
            for row, column in zip(rows, columns, strict=True)
        ]

    def corners(self, longitude: np.ndarray, latitude: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The flat index and the bilinear weight of each of the four nodes around the points.

        A corner that is off the lattice has no weight.
        """
        east, north = self.longitude, self.latitude
        west = east.start - (0 if self.circles_the_globe else east.step)
        columns = _neighbours(
            (wrap(longitude, west) - east.start) / east.step, east.size, self.circles_the_globe
        )
        for row, row_weight in _neighbours((latitude - north.start) / north.step, north.size, False):
            for column, column_weight in columns:
                yield row * east.size + column, row_weight * column_weight


def _neighbours(position: np.ndarray, size: int, cyclic: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    below = np.floor(position)
    share, index = (position - below).astype("float32"), below.astype(int)
    sides = [(index, 1 - share), (index + 1, share)]
    if cyclic:
        return [(node % size, weight) for node, weight in sides]
    return [(node.clip(0, size - 1), weight * ((node >= 0) & (node < size))) for node, weight in sides]

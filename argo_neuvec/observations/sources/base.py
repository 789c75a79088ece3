"""What every source is asked, and how it can fail."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import pandas as pd

from argo_neuvec.observations.sources.grey_list import GreyList


class SourceError(Exception):
    """The source gave no usable answer, and asking again at once will not help."""


class Transient(SourceError):
    """Asking again may help, after `wait` seconds if the server named a time."""

    def __init__(self, message: str, wait: float = 0) -> None:
        super().__init__(message)
        self.wait = wait


class TimedOut(Transient):
    pass


class TooLarge(SourceError):
    pass


@dataclass(frozen=True)
class Box:
    """One request. It never crosses the date line."""

    west: float
    east: float
    south: float
    north: float
    min_pressure: float
    max_pressure: float
    start: pd.Timestamp
    stop: pd.Timestamp

    def halves(self) -> tuple["Box", "Box"] | None:
        """Two smaller requests: by time down to a day, then by longitude down to a degree."""
        if (days := (self.stop - self.start).days) > 1:
            middle = self.start + pd.Timedelta(days=days // 2)
            return replace(self, stop=middle), replace(self, start=middle)
        if self.east - self.west > 1:
            meridian = (self.west + self.east) / 2
            return replace(self, east=meridian), replace(self, west=meridian)
        return None

    @property
    def area(self) -> list[float]:
        return [float(edge) for edge in (self.west, self.east, self.south, self.north)]

    @property
    def period(self) -> list[str]:
        return [self.start.isoformat(), self.stop.isoformat()]


class Source(ABC):
    name: str

    @abstractmethod
    def read(self, box: Box) -> list[pd.DataFrame]:
        """At least all that the box holds, unchecked, under ERDDAP's column names.

        The list is empty only if the source said that it has nothing.
        """

    def grey_list(self) -> GreyList:
        return GreyList()

"""Which part of the ocean a workspace is about."""

from dataclasses import dataclass
from datetime import date

from argo_neuvec.data.region import Region


@dataclass(frozen=True)
class Selection:
    """All bounds are included. With no `end`, the selection runs to today."""

    region: Region
    start: date
    end: date | None = None
    months: tuple[int, ...] = tuple(range(1, 13))
    min_pressure: float = 0.0
    max_pressure: float = 500.0
    interpolated_positions: bool = False

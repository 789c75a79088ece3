"""What a user asks for, as lower layers take it. `workspace.request` makes one from what was typed."""

from dataclasses import dataclass

import numpy as np

from argo_neuvec.geo.region import Region

USUAL_PRESSURE = 200.0


@dataclass(frozen=True)
class Request:
    """Dates (datetime64[s]) and pressures rise, with no repeats. `Mapper.complete` fills in what is None."""

    dates: np.ndarray | None = None
    pressures: np.ndarray | None = None
    region: Region | None = None
    resolution: float | None = None
    samples: int = 0
    seed: int = 0
    monthly: bool = False  # the mean of each calendar month that holds a date

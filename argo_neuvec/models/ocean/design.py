"""The choices that shape a model. It stores them, so that changing a default here changes no stored model.

The formulae of this folder, with the numbers written into them, are the architecture `ocean-2`. So are the
barriers, the levels and the tests of screening. To change what one of those predicts, add an architecture.
"""

from dataclasses import asdict, dataclass, fields
from typing import Any

from argo_neuvec.observations.screening import LIMITS, Limits

FOLDS = 5  # of floats; each member of the mean is blind to one


@dataclass(frozen=True)
class Design:
    # From the training data.
    variables: tuple[str, ...]
    knots: tuple[float, ...]  # the pressures at which the mean and the variance are given
    fields: tuple[str, ...]  # gridded
    width: int  # of the mean's networks
    slow_km_a_day: float  # what a day counts for among the long-term neighbours

    # The networks, whose inputs are named in inputs.py.
    mean_inputs: tuple[str, ...] = ("position", "latitude", "season", "year")
    kernel_inputs: tuple[str, ...] = (
        "poleward", "equator", "tropics", "x", "y", "z", "surface variability", "deep variability",
        "water mass",
    )  # fmt: skip
    variance_inputs: tuple[str, ...] = (
        "poleward", "equator", "depth", "depth squared", "variable", "variability", "stratification",
        "mean", "season sine", "season cosine", "anomaly size", "column's anomaly size", "front",
    )  # fmt: skip
    depth: int = 5  # hidden layers of the climatology
    gridded_depth: int = 2
    wave_size: float = 0.1
    hidden: int = 24  # of the kernel's network and the variance's
    atlas_pressures: tuple[float, ...] = (10.0, 100.0, 300.0, 800.0)

    # The neighbours.
    recent: int = 10
    long_term: int = 24
    km_a_day: float = 10.0  # among the recent ones
    reach_km: float = 1000.0
    long_term_reach_km: float = 1000.0
    taper_share: float = 0.3  # the outer part of a neighbourhood's radius, over which a profile fades
    anomaly_size_km: float = 150.0
    thinning_days: float = 8.0  # among the long-term ones, a float has one profile for each such span
    screening: Limits = LIMITS

    # The kernel, and places and seasons that training never saw.
    least_nugget: float = 2e-3
    largest_change: float = 1.5  # that a site makes to the log of a range or an amplitude
    extrapolation_km: float = (
        1000.0  # this far past the usual gap, the error is that of knowing only the pressure
    )
    season_days: float = 20.0
    km_a_day_of_unseen_season: float = 5.0

    # Joint draws. Ranges are laid out as the kernel's.
    waves: int = 48  # for each part of the kernel
    draws_a_set: int = 10  # that share their waves
    nugget_ranges: tuple[float, ...] = (3.0, 3.0, 0.3, 100.0, 100.0)
    # The kernel takes errors for more local than they are, so a share of each is broad and is not kriged.
    broad_share: float = 0.2
    broad_ranges: tuple[float, ...] = (400.0, 250.0, 50.0, 3.0, 100.0)
    extrapolation_ranges: tuple[float, ...] = (
        500.0,
        500.0,
        2500.0,
        100.0,
        100.0,
    )  # of the error far from all data
    most_lowering: float = 0.5  # of a drawn density, in standard deviations: see stability.py

    @property
    def reach_days(self) -> int:
        """No profile further off in time is a neighbour."""
        return 1 + int(max(self.reach_km / self.km_a_day, self.long_term_reach_km / self.slow_km_a_day))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Design":
        if lacking := {field.name for field in fields(cls)} - saved.keys():
            raise KeyError(lacking)  # today's default may not be the value that it was trained with
        values: Any = {
            name: tuple(value) if isinstance(value, list) else value for name, value in saved.items()
        }
        return cls(**values | {"screening": Limits(**saved["screening"])})

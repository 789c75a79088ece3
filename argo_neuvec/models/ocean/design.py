"""The choices that shape a model. It stores them, so that changing a default here changes no stored model."""

from dataclasses import asdict, dataclass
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
    slow_km_a_day: float  # what a day counts for among the lasting neighbours

    # The networks, whose inputs are named in inputs.py.
    mean_inputs: tuple[str, ...] = ("position", "latitude", "season", "year")
    kernel_inputs: tuple[str, ...] = (
        "poleward", "equator", "tropics", "x", "y", "z", "surface variability", "deep variability",
        "water mass",
    )  # fmt: skip
    variance_inputs: tuple[str, ...] = (
        "poleward", "equator", "depth", "depth squared", "salinity", "variability", "stratification",
        "warmth", "spring", "winter", "spread", "column spread", "front",
    )  # fmt: skip
    depth: int = 5  # hidden layers of the climatology
    gridded_depth: int = 2
    wave_size: float = 0.1
    hidden: int = 24  # of the kernel's network and the variance's
    atlas_pressures: tuple[float, ...] = (10.0, 100.0, 300.0, 800.0)

    # The neighbours.
    recent: int = 10
    lasting: int = 24
    km_a_day: float = 10.0  # among the recent ones
    reach_km: float = 1000.0
    lasting_reach_km: float = 1000.0
    taper_share: float = 0.3  # the outer part of a neighbourhood's radius, over which a profile fades
    spread_km: float = 150.0
    visit_days: float = 8.0
    screening: Limits = LIMITS

    # The kernel, and places and seasons that training never saw.
    least_nugget: float = 2e-3
    largest_change: float = 1.5  # that a site makes to the log of a range or an amplitude
    unknown_km: float = 1000.0  # this far past the usual gap, the error is that of knowing only the pressure
    season_days: float = 20.0
    km_a_day_of_unseen_season: float = 5.0

    # Joint draws. Ranges are laid out as the kernel's.
    waves: int = 48  # for each part of the kernel
    draws_a_set: int = 10  # that share their waves
    nugget_ranges: tuple[float, ...] = (3.0, 3.0, 0.3, 100.0, 100.0)
    # The kernel takes errors for more local than they are, so a share of each is broad and is not kriged.
    broad_share: float = 0.2
    broad_ranges: tuple[float, ...] = (400.0, 250.0, 50.0, 3.0, 100.0)
    unknown_ranges: tuple[float, ...] = (500.0, 500.0, 2500.0, 100.0, 100.0)  # of the error far from all data
    most_lowering: float = 0.5  # of a drawn density, in standard deviations: see stability.py

    @property
    def reach_days(self) -> int:
        """No profile further off in time is a neighbour."""
        return 1 + int(max(self.reach_km / self.km_a_day, self.lasting_reach_km / self.slow_km_a_day))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Design":
        values: Any = {
            name: tuple(value) if isinstance(value, list) else value for name, value in saved.items()
        }
        return cls(**values | {"screening": Limits(**saved["screening"])})

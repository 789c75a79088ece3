"""The choices that shape a model. It stores them, so that changing a default here changes no stored model.

The formulae and named constants of this folder, outside `fitting/`, are the architecture. So are the
barriers, the levels and the tests of screening. To change what a stored model predicts, add an architecture.
"""

from dataclasses import asdict, dataclass, fields
from typing import Any

from argo_neuvec.observations.screening import LIMITS, Limits


@dataclass(frozen=True)
class Design:
    # From the training data.
    variables: tuple[str, ...]
    knots: tuple[float, ...]  # the pressures at which the mean and the variance are given
    width: int  # of the mean's networks
    slow_km_a_day: float  # what a day counts for among the long-term neighbours

    # The mean, whose inputs are named in mean/inputs.py.
    mean_inputs: tuple[str, ...] = ("position", "latitude", "season", "year")
    depth: int = 5  # hidden layers
    fourier_amplitude: float = 0.1
    kriged_share: float = 0.7  # of a kriged error that backfitting trusts, with the kernel not yet learned

    # The neighbours.
    recent: int = 10
    long_term: int = 24
    km_a_day: float = 10.0  # among the recent ones
    reach_km: float = 1000.0
    long_term_reach_km: float = 1000.0
    taper_share: float = 0.3  # the outer part of a neighbourhood's radius, over which a profile fades
    thinning_days: float = 8.0  # among the long-term ones, a float has one profile for each such span
    screening: Limits = LIMITS

    # The covariance, whose inputs are named in covariance/inputs.py.
    set_networks: bool = False  # whether the paper's two networks give beta and sigma, in place of the kernel
    kernel_inputs: tuple[str, ...] = (
        "poleward", "equator", "tropics", "x", "y", "z", "surface variability", "deep variability",
        "water mass",
    )  # fmt: skip
    variance_inputs: tuple[str, ...] = (
        "poleward", "equator", "depth", "depth squared", "variable", "variability", "stratification",
        "mean", "season sine", "season cosine", "anomaly size", "column's anomaly size", "front",
    )  # fmt: skip
    hidden: int = 24  # units of the kernel's network
    variance_hidden: int = 0  # units of a network beside the variance's linear terms, which format 2 has
    anomaly_size_km: float = 150.0
    least_nugget: float = 2e-3
    largest_change: float = 1.5  # that a site makes to the log of a range or an amplitude

    # Places and seasons that training never saw.
    extrapolation_km: float = 1000.0  # this far past the usual gap, only the pressure is known
    season_days: float = 20.0
    km_a_day_of_unseen_season: float = 5.0

    # Joint draws. Ranges are laid out as the kernel's.
    fourier_features: int = 48  # for each part of the kernel
    draws_a_set: int = 10  # that share their frequencies
    student_draws: bool = True  # or else Gaussian
    nugget_ranges: tuple[float, ...] = (3.0, 3.0, 0.3, 100.0, 100.0)
    extrapolation_ranges: tuple[float, ...] = (500.0, 500.0, 2500.0, 100.0, 100.0)

    # Static stability: see stability.py.
    stable_mean: bool = True
    most_lowering: float = 0.5  # of a drawn density, in standard deviations
    most_adjustment: float = 2.0  # likewise

    @property
    def column_shape(self) -> tuple[int, int]:
        """V and K."""
        return len(self.variables), len(self.knots)

    @property
    def adjusts_mean(self) -> bool:
        """Whether columns are made stable, which takes both variables."""
        return self.stable_mean and len(self.variables) == 2

    @property
    def reach_days(self) -> int:
        """No profile further off in time is a neighbour."""
        return 1 + int(max(self.reach_km / self.km_a_day, self.long_term_reach_km / self.slow_km_a_day))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Design":
        """A choice that was not saved is a KeyError: today's default may not be what it was trained with."""
        values: dict[str, Any] = {}
        for field in fields(cls):
            value = saved[field.name]
            values[field.name] = tuple(value) if isinstance(value, list) else value
        values["screening"] = Limits(**saved["screening"])
        return cls(**values)

"""Observations as models take them, from memory or the store. Only the months that are asked for are read."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.geo.region import Region
from argo_neuvec.observations.months import Months
from argo_neuvec.observations.profiles import Profiles, on_levels
from argo_neuvec.observations.schema import SCHEMA, Variable

if TYPE_CHECKING:
    from dask.delayed import Delayed

FIRST = np.datetime64("1700", "s")
LAST = np.datetime64("2200", "s")


@dataclass(frozen=True, eq=False)
class Observations:
    """`screen` says whether a model may leave out a broken sensor's profiles, but for `trusted` floats."""

    months: Months
    variables: tuple[Variable, ...]
    screen: bool = True
    trusted: tuple[str, ...] = ()
    hidden: frozenset[str] = frozenset()  # floats

    def __post_init__(self) -> None:
        if not self.months.summaries:
            raise UserError(
                f"There are no {' or '.join(each.name for each in self.variables)} values in the workspace's "
                "region, dates and pressures. Run `argo-neuvec fetch` or `argo-neuvec import`, or widen them "
                "in config.toml, where `research_quality` also drops all but delayed-mode values."
            )

    @property
    def variable(self) -> Variable:
        """The first."""
        return self.variables[0]

    @property
    def region(self) -> Region:
        return self.months.selection.region

    @cached_property
    def fingerprint(self) -> str:
        """A text that changes with any value that a model would be given."""
        return repr((self.months.fingerprint, self.variables, self.screen, self.trusted, sorted(self.hidden)))

    @cached_property
    def levels(self) -> np.ndarray:
        """They end with the profiles, if those end well above the bottom of the layer."""
        levels = self.months.levels
        deepest = max(month.deepest for month in self.months.summaries.values())
        return levels[: max(deepest + 1, 2)] if levels[deepest] < 0.9 * levels[-1] else levels

    @cached_property
    def by_day(self) -> pd.Series:
        """How many profiles each day has, if it has any. Hidden floats count too."""
        months = self.months.summaries
        days = [np.datetime64(name, "D") + np.arange(len(month.by_day)) for name, month in months.items()]
        counts = pd.Series(np.concatenate([month.by_day for month in months.values()]), np.concatenate(days))
        return counts[counts > 0]

    @property
    def newest(self) -> np.datetime64:
        return np.datetime64(max(month.newest for month in self.months.summaries.values()), "s")

    @cached_property
    def floats(self) -> pd.Series:
        """How many profiles each float has. This reads every month."""
        return pd.concat([month.floats.value_counts() for month in self.monthly()]).groupby(level=0).sum()

    @property
    def values(self) -> list["Delayed"]:
        """The values as they were measured, a table for each month."""
        from dask.delayed import delayed

        months = delayed(self.months, traverse=False)  # one task, so that a worker is sent them once
        return [delayed(_rows_without)(months, set(self.hidden), month) for month in self.months.summaries]

    def without(self, floats: Collection[str]) -> "Observations":
        return replace(self, hidden=self.hidden.union(floats))

    def only(self, variable: Variable) -> "Observations":
        return replace(self, variables=(variable,))

    def monthly(self, first: np.datetime64 = FIRST, last: np.datetime64 = LAST) -> Iterator[Profiles]:
        """The profiles from `first` to `last`, a month at a time."""
        columns = [self.months.columns.index(variable.column) for variable in self.variables]
        for month in self.months.summaries:
            if first.astype("datetime64[M]") <= np.datetime64(month) <= last:
                profiles = self.months.read(month)
                profiles = replace(profiles, values=profiles.values[:, columns]).on(slice(len(self.levels)))
                time = profiles.points.time
                kept = (first <= time) & (time <= last) & ~np.isnan(profiles.values).all(axis=(1, 2))
                if self.hidden:
                    kept &= np.array([name not in self.hidden for name in profiles.floats.tolist()], bool)
                yield profiles if kept.all() else profiles.take(kept)

    def between(self, first: np.datetime64 = FIRST, last: np.datetime64 = LAST) -> Profiles:
        if parts := list(self.monthly(first, last)):
            return Profiles.joined(parts)
        columns = [variable.column for variable in self.variables]
        return on_levels(SCHEMA.empty_table().to_pandas(), columns, self.levels)

    def sample(self, most: int) -> Profiles:
        """All profiles, or about `most` of them, taken evenly."""
        step = 1 + (int(self.floats.sum()) - 1) // most
        return Profiles.joined([month.take(np.arange(0, len(month), step)) for month in self.monthly()])

    def since_the_last(self, count: int) -> np.datetime64:
        """The day on which the newest `count` profiles begin."""
        newest_first = self.by_day[::-1]
        days_needed = int((newest_first.cumsum() < count).sum())
        return newest_first.index.to_numpy("datetime64[s]")[min(days_needed, len(newest_first) - 1)]


def _rows_without(months: Months, floats: set[str], month: str) -> pd.DataFrame:
    rows = months.rows(month)
    return rows[~rows["platform_number"].isin(floats)]

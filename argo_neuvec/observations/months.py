"""Observations a month at a time: what models need of them, and the form of it that lives in memory."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from argo_neuvec.observations.profiles import Profiles, levels_between, on_levels
from argo_neuvec.observations.selection import Selection


class Summary(NamedTuple):
    """What can be said of a month without reading it."""

    by_day: list[int]  # how many profiles each day has
    newest: str
    deepest: int  # the number of the deepest level with a value

    @classmethod
    def of(cls, month: str, profiles: Profiles) -> "Summary":
        time = profiles.points.time
        days = (time.astype("datetime64[D]") - np.datetime64(month, "D")).astype(int)
        reached = ~np.isnan(profiles.values).all(axis=(0, 1))
        return cls(
            by_day=np.bincount(days).tolist(),
            newest=str(time[-1]) if len(time) else month,
            deepest=int(np.flatnonzero(reached).max(initial=0)),
        )


@dataclass(frozen=True, eq=False)
class Months(ABC):
    """The selected values of some `columns` of the schema. A month is named as "2008-02"."""

    selection: Selection
    columns: tuple[str, ...]
    excluded: tuple[str, ...]  # floats

    @property
    @abstractmethod
    def summaries(self) -> dict[str, Summary]:
        """Of the months that have a profile, in order."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """A text that changes with any selected value."""

    @abstractmethod
    def rows(self, month: str) -> pd.DataFrame:
        """The values as they were measured, sorted by profile and pressure."""

    @abstractmethod
    def read(self, month: str) -> Profiles:
        """The profiles on `levels`."""

    @abstractmethod
    def is_current(self) -> bool:
        """Whether the values are still those that `fingerprint` stands for."""

    @cached_property
    def levels(self) -> np.ndarray:
        return levels_between(self.selection.min_pressure, self.selection.max_pressure)

    def select(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[self.selection.contains(rows) & ~rows["platform_number"].isin(self.excluded)]


@dataclass(frozen=True, eq=False)
class MonthsInMemory(Months):
    table: pd.DataFrame  # in the store's schema, sorted by profile and pressure

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        return {month: Summary.of(month, each) for month, each in self._profiles.items() if len(each)}

    @cached_property
    def fingerprint(self) -> str:
        hashes = pd.util.hash_pandas_object(self.select(self.table), index=False)
        return hashlib.sha256(hashes.to_numpy().tobytes()).hexdigest()[:16]

    def rows(self, month: str) -> pd.DataFrame:
        return self.select(self.table.iloc[self._row_numbers[month]].reset_index(drop=True))

    def read(self, month: str) -> Profiles:
        return self._profiles[month]

    def is_current(self) -> bool:
        return True

    @cached_property
    def _row_numbers(self) -> dict[str, np.ndarray]:
        months = self.table["time"].to_numpy("datetime64[s]").astype("datetime64[M]")
        return {str(month): np.flatnonzero(months == month) for month in np.unique(months)}

    @cached_property
    def _profiles(self) -> dict[str, Profiles]:
        return {month: on_levels(self.rows(month), self.columns, self.levels) for month in self._row_numbers}

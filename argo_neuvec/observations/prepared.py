"""The store's months as profiles on shared levels, kept on disk so that each is prepared once.

A month's file is named after all that decides its content, so it cannot be stale. It is never the only copy:
one that is missing or damaged is made again from the store, and a read-only folder only costs time.
"""

import hashlib
import json
import zipfile
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from argo_neuvec.caching import Recent
from argo_neuvec.files import atomic, write_json
from argo_neuvec.observations.profiles import CAST, Profiles, levels_between, on_levels
from argo_neuvec.observations.selection import Selection
from argo_neuvec.observations.store import Store

FORMAT = 2
KEPT_PROFILES = 50_000  # in memory
DAMAGED = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, RuntimeError)
TEXT = ("platform_number", "direction")


class Summary(NamedTuple):
    """What can be said of a month without reading it."""

    by_day: list[int]  # how many profiles each day has
    newest: str
    deepest: int  # the number of the deepest level with a value


@dataclass(frozen=True)
class PreparedMonths:
    store: Store
    folder: Path
    selection: Selection
    columns: tuple[str, ...]
    excluded: tuple[str, ...]  # floats

    @cached_property
    def levels(self) -> np.ndarray:
        return levels_between(self.selection.min_pressure, self.selection.max_pressure)

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        """Of the months that have a profile, in order. Those that are new or changed are prepared now."""
        index, known = self.folder / "index.json", {}
        with suppress(OSError, ValueError, TypeError, AttributeError):
            known = {name: Summary(*summary) for name, summary in json.loads(index.read_bytes()).items()}
        if due := [month for month, name in self._names.items() if name not in known]:
            import dask

            made = dask.compute(*(dask.delayed(self._summarise)(month) for month in due))
            known |= {self._names[month]: summary for month, summary in zip(due, made, strict=True)}
            with suppress(OSError):
                if self.is_current():
                    write_json(index, {name: known[name] for name in self._names.values()})
                    for path in self.folder.glob("[0-9]*.npz"):
                        if path.name not in self._names.values():
                            path.unlink()
        return {month: known[name] for month, name in self._names.items() if any(known[name].by_day)}

    @property
    def fingerprint(self) -> str:
        return " ".join(self._names.values())

    def read(self, month: str) -> Profiles:
        return self._recent.get(month, lambda: self._load(month))

    def select(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[self.selection.contains(rows) & ~rows["platform_number"].isin(self.excluded)]

    @cached_property
    def _recent(self) -> Recent[Profiles]:
        return Recent(KEPT_PROFILES, len)

    def _load(self, month: str) -> Profiles:
        with suppress(*DAMAGED), np.load(self.folder / self._names[month]) as saved:
            casts = saved["casts"]
            return Profiles(pd.DataFrame({name: casts[name] for name in CAST}), self.levels, saved["values"])
        return self._prepare(month)

    @cached_property
    def _fingerprints(self) -> dict[str, str]:
        return self.store.fingerprints()

    @cached_property
    def _names(self) -> dict[str, str]:
        names = {}
        for month, fingerprint in sorted(self._fingerprints.items()):
            first, last = (np.datetime64(month) + np.arange(2)).astype("datetime64[D]").tolist()
            # The dates count only as far as they cut this month, so that a later `end` leaves the others be.
            start, end = max(self.selection.start, first), min(self.selection.end or date.max, last)
            if start <= end and first.month in self.selection.months:
                scope = replace(self.selection, start=start, end=end, months=())
                content = repr((FORMAT, fingerprint, scope, self.columns, self.excluded))
                names[month] = f"{month}.{hashlib.sha256(content.encode()).hexdigest()[:16]}.npz"
        return names

    def is_current(self) -> bool:
        """If a writer has come between, what was read may not be what the names stand for."""
        return self.store.fingerprints() == self._fingerprints

    def _prepare(self, month: str) -> Profiles:
        profiles = on_levels(self.select(self.store.read(month)), self.columns, self.levels)
        widths = {name: f"U{max(map(len, profiles.casts[name].tolist()), default=1)}" for name in TEXT}
        casts = profiles.casts.to_records(index=False, column_dtypes=widths)
        with suppress(OSError):
            if self.is_current():
                with atomic(self.folder / self._names[month]) as partial:
                    np.savez(partial, values=profiles.values, casts=casts)
        return profiles

    def _summarise(self, month: str) -> Summary:
        profiles = self._load(month)
        time, reached = profiles.points.time, ~np.isnan(profiles.values).all(axis=(0, 1))
        days = (time.astype("datetime64[D]") - np.datetime64(month, "D")).astype(int)
        return Summary(
            np.bincount(days).tolist(),
            str(time[-1]) if len(time) else month,
            int(np.flatnonzero(reached).max(initial=0)),
        )

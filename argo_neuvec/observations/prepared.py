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

import numpy as np
import pandas as pd

from argo_neuvec.caching import Recent
from argo_neuvec.cluster import compute
from argo_neuvec.files import atomic, write_json
from argo_neuvec.observations.months import Months, Summary
from argo_neuvec.observations.profiles import CAST, Profiles, on_levels
from argo_neuvec.observations.store import Store

FORMAT = 3
KEPT_PROFILES = 50_000  # in memory
DAMAGED = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, RuntimeError)


@dataclass(frozen=True, eq=False)
class PreparedMonths(Months):
    store: Store
    folder: Path

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        """Months that are new or changed are prepared now."""
        by_name = self._read_index()
        if due := [month for month, name in self._names.items() if name not in by_name]:
            import dask

            made = compute(*(dask.delayed(self._summarise)(month) for month in due))
            by_name |= {self._names[month]: summary for month, summary in zip(due, made, strict=True)}
            with suppress(OSError):
                self._write_index(by_name)
        return {month: by_name[name] for month, name in self._names.items() if any(by_name[name].by_day)}

    @property
    def fingerprint(self) -> str:
        return " ".join(self._names.values())

    def rows(self, month: str) -> pd.DataFrame:
        return self.select(self.store.read(month))

    def read(self, month: str) -> Profiles:
        return self._recent.get(month, lambda: self._load(month))

    def is_current(self) -> bool:
        """If a writer has come between, what was read may not be what the names stand for."""
        return self.store.fingerprints() == self._fingerprints

    @cached_property
    def _recent(self) -> Recent[Profiles]:
        return Recent(KEPT_PROFILES, len)

    @cached_property
    def _fingerprints(self) -> dict[str, str]:
        return self.store.fingerprints()

    @cached_property
    def _names(self) -> dict[str, str]:
        """The name of the file of each month that the selection reaches."""
        names = {}
        for month, fingerprint in sorted(self._fingerprints.items()):
            first_day = np.datetime64(month, "D").item()
            next_month = (np.datetime64(month) + 1).astype("datetime64[D]").item()
            # The dates count only as far as they cut this month, so that a later `end` leaves the others be.
            start = max(self.selection.start, first_day)
            end = min(self.selection.end or date.max, next_month)
            if start <= end and first_day.month in self.selection.months:
                scope = replace(self.selection, start=start, end=end, months=())
                content = repr((FORMAT, CAST, fingerprint, scope, self.columns, self.excluded))
                names[month] = f"{month}.{hashlib.sha256(content.encode()).hexdigest()[:16]}.npz"
        return names

    def _read_index(self) -> dict[str, Summary]:
        with suppress(OSError, ValueError, TypeError, AttributeError):
            index = json.loads((self.folder / "index.json").read_bytes())
            return {name: Summary(*summary) for name, summary in index.items()}
        return {}

    def _write_index(self, by_name: dict[str, Summary]) -> None:
        """Files that it no longer lists are deleted."""
        if not self.is_current():
            return
        write_json(self.folder / "index.json", {name: by_name[name] for name in self._names.values()})
        for path in self.folder.glob("[0-9]*.npz"):
            if path.name not in self._names.values():
                path.unlink()

    def _summarise(self, month: str) -> Summary:
        return Summary.of(month, self._load(month))

    def _load(self, month: str) -> Profiles:
        with suppress(*DAMAGED), np.load(self.folder / self._names[month]) as saved:
            casts = saved["casts"]
            return Profiles(pd.DataFrame({name: casts[name] for name in CAST}), self.levels, saved["values"])
        return self._prepare(month)

    def _prepare(self, month: str) -> Profiles:
        profiles = on_levels(self.rows(month), self.columns, self.levels)
        with suppress(OSError):
            if self.is_current():
                with atomic(self.folder / self._names[month]) as partial:
                    np.savez(partial, values=profiles.values, casts=_as_records(profiles.casts))
        return profiles


def _as_records(casts: pd.DataFrame) -> np.ndarray:
    """With text at a fixed width, since objects would have to be pickled."""
    text = casts.select_dtypes(exclude=["number", "datetime"])
    widths = {name: f"U{max(map(len, column.tolist()), default=1)}" for name, column in text.items()}
    return casts.to_records(index=False, column_dtypes=widths)

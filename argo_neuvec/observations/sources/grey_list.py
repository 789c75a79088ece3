"""Argo's grey list: sensors whose real-time values are under suspicion between two dates."""

import csv
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

FILE = "ar_greylist.txt"
SPOILS = {"PRES": ["temp", "psal"], "TEMP": ["temp"], "PSAL": ["psal"]}
BAD_FLAGS = ("3", "4")


class Listing(NamedTuple):
    platform_number: str
    parameter: str
    start: pd.Timestamp
    stop: pd.Timestamp  # excluded


@dataclass(frozen=True)
class GreyList:
    entries: tuple[Listing, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "GreyList":
        """Raises ValueError if the text is not a grey list."""
        if not text.lstrip().upper().startswith("PLATFORM"):
            raise ValueError("the header is missing")
        entries = []
        for row in csv.reader(text.strip().splitlines()[1:], quoting=csv.QUOTE_NONE):
            if not row:
                continue
            number, parameter, start, end, flag = (cell.strip() for cell in row[:5])
            if parameter in SPOILS and flag in BAD_FLAGS:
                stop = pd.Timestamp(end[:8]) + pd.Timedelta(days=1) if end else pd.Timestamp("2200")
                entries.append(Listing(number, parameter, pd.Timestamp(start[:8] or "1900"), stop))
        return cls(tuple(entries))

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        """`values` without the listed ones. Delayed-mode values have been examined since, and stay."""
        floats = set(values["platform_number"].unique())
        entries = [entry for entry in self.entries if entry.platform_number in floats]
        if not entries:
            return values
        values = values.copy()
        for entry in entries:
            listed = (
                (values["platform_number"] == entry.platform_number)
                & (values["data_mode"] != "D")
                & values["time"].between(entry.start, entry.stop, inclusive="left")
            )
            values.loc[listed, SPOILS[entry.parameter]] = np.nan
        return values.dropna(subset=["temp", "psal"], how="all").reset_index(drop=True)

"""Ocean Data View's spreadsheet text, in which a station's details may stand on its first row alone.

Its flags, `QF` and `QV:<scheme>` after their variable, are read in any table: see `columns` and `flags`.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from argo_neuvec.observations.quality import UNNUMBERED
from argo_neuvec.observations.readers import cells, columns
from argo_neuvec.observations.readers.raw import NoProfiles, RawTable

# What may follow a label, as in `Cruise:METAVAR:TEXT:20` or `PRES [dbar]:PRIMARYVAR:DOUBLE`.
TYPE = re.compile(r":(METAVAR|PRIMARYVAR|INDEXED_TEXT|TEXT|FLOAT|DOUBLE|INTEGER|SHORT|BYTE)\b.*")
DATES = {
    r"yyyy-mm-dd[T ]hh.*": "datetime",
    r"yyyy.mm.dd": "date (yyyy-mm-dd)",
    r"(mon|mm).(day|dd).(yr|yyyy)": "date (mm/dd/yyyy)",
    r"(day|dd).(mon|mm).(yr|yyyy)": "date (dd/mm/yyyy)",
    r"hh:mm(:ss)?": "time",
}
OF_A_LEVEL = (*columns.MEASURED, "depth")


def recognises(raw: RawTable) -> bool:
    commented = any(line.startswith("//") for line in raw.preamble)
    leading = _labels(raw)[: None if commented else 3]
    return raw.counted_in == "line" and {"cruise", "station"} <= set(map(str.lower, leading))


def table(raw: RawTable) -> RawTable:
    if any(re.match(r"//<DataType>\s*(Trajectories|TimeSeries)", line) for line in raw.preamble):
        raise NoProfiles("It is Ocean Data View's text of trajectories or time series, not of profiles.")
    labels = [
        next((meaning for pattern, meaning in DATES.items() if re.fullmatch(pattern, label, re.I)), label)
        for label in _labels(raw)
    ]
    cruise, station = (list(map(str.lower, labels)).index(name) for name in ("cruise", "station"))
    given = {match.name for label in labels if (match := columns.name_of(label))}
    numbered = not given & {"platform_number", "cycle_number"}
    if "platform_number" not in given:
        labels[cruise] = "platform_number"
    if numbered:
        labels[station] = "cycle_number"
    raw = replace(raw, format="Ocean Data View text", meanings=dict(enumerate(labels)))
    known = columns.find(raw)
    of_station = {column.position for name, column in known.items() if not name.startswith(OF_A_LEVEL)}
    place = [known[name].position for name in ("longitude", "latitude") if name in known]
    dated = [known[name].position for name in ("time", "date", "year", "month", "day") if name in known]
    marks = sorted({cruise, station, *place})  # a row with none of these goes on with the last station
    details = sorted(of_station | set(marks))

    def chunks(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        last = pd.DataFrame("", [0], details, "str")
        days: dict[tuple[str, str], list[str]] = {}
        for chunk in raw.chunks(sorted({*positions, *details})):
            begins = np.logical_or.reduce([chunk[n].str.strip().to_numpy() != "" for n in marks])
            stations = pd.concat([last, chunk.loc[begins, details]], ignore_index=True)
            last = stations[-1:]
            if numbered:
                stations[station] = _cycles(stations[[cruise, station, *dated]], days)
            filled = stations.iloc[begins.cumsum()].set_axis(chunk.index)
            own = ~begins[:, None] & (chunk[details] != "").to_numpy()  # as where each level has its time
            whole = pd.concat([chunk.drop(columns=details), filled.mask(own, chunk[details])], axis=1)
            yield whole[list(positions)]

    return replace(raw, chunks=chunks)


def _labels(raw: RawTable) -> list[str]:
    return [TYPE.sub("", header.strip()[:200]) for header in raw.headers]


def _cycles(stations: pd.DataFrame, days: dict[tuple[str, str], list[str]]) -> list[str]:
    """A float's station is its cycle. Any other is known by its time, as is one whose number is taken."""
    cycles = []
    floats = cells.argo_floats(stations.iloc[:, 0])
    for platform, (_, name, *date) in zip(floats, stations.itertuples(index=False), strict=True):
        name, day = re.sub("[.,]0+$", "", cells.bare(name)), [part[:10] for part in date]
        is_cycle = (
            platform and re.fullmatch("[0-9]{1,4}", name) and days.setdefault((platform, name), day) == day
        )
        cycles.append(name if is_cycle else str(UNNUMBERED))
    return cycles

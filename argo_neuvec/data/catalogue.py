"""The store's list of profiles: which file holds each version of each, and which version is current."""

import hashlib
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from argo_neuvec.data.schema import PROFILE, SCHEMA
from argo_neuvec.data.versions import MEASURED, has_value, profile_numbers, run_starts, trust

CAST = [*PROFILE, "data_mode", "time", "longitude", "latitude"]
CATALOGUE = pa.schema(
    [
        *(SCHEMA.field(name) for name in CAST),
        ("origin", pa.string()),  # fetched or imported
        ("month", pa.string()),
        ("values", pa.int64()),  # levels with a good value; none if the profile was rejected whole
        *((name, pa.int64()) for name in MEASURED),  # good values of each variable
        ("checksum", pa.uint64()),
        ("current", pa.bool_()),
    ]
)


def entries(levels: pd.DataFrame, origin: str, month: str) -> pd.DataFrame:
    """A row for each profile of `levels`, which come from `one_version`."""
    starts = run_starts(profile_numbers(levels))
    cast = {name: levels[name].array[starts] for name in CAST}
    counted = {"values": has_value(levels), **{name: levels[name].notna().to_numpy() for name in MEASURED}}
    counts = {name: np.add.reduceat(good.astype("int64"), starts) for name, good in counted.items()}
    readings = _hash(levels[name].fillna(np.inf).to_numpy() for name in ("pres", *MEASURED))
    checksum = _hash([*map(np.asarray, cast.values()), np.add.reduceat(readings, starts)])
    version = np.maximum.reduceat(levels["version"].to_numpy(), starts)
    place = {"origin": origin, "month": month}
    return pd.DataFrame(cast | place | counts | {"checksum": checksum, "current": False, "version": version})


def _hash(columns: Iterable[np.ndarray]) -> np.ndarray:
    hashes = (pd.util.hash_array(column, categorize=False) for column in columns)
    return reduce(lambda so_far, more: pd.util.hash_array(so_far) ^ more, hashes)


def updated(before: pd.DataFrame, written: dict[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    """The catalogue with new rows for each (origin, month) written. `version` is 0 where nothing was said."""
    kept = before[~pd.MultiIndex.from_frame(before[["origin", "month"]]).isin(list(written))]
    rows = pd.concat([kept.assign(version=0), *written.values()], ignore_index=True)
    rows["current"] = rows["checksum"].isin(before["checksum"][before["current"]])
    return _choose_current(rows[[*CATALOGUE.names, "version"]])


def _choose_current(catalogue: pd.DataFrame) -> pd.DataFrame:
    ranked = catalogue.assign(
        trust=trust(catalogue["data_mode"]),
        fetched=catalogue["origin"] == "fetched",  # a refresh keeps these up to date
        numbered=catalogue["cycle_number"] >= 0,
        minute=catalogue["time"].dt.floor("min"),
    ).sort_values(["trust", "numbered", "fetched", "version", "current", "time"], ascending=False)
    best = ranked.drop_duplicates(PROFILE)
    # A profile that came with no cycle number is known by its time.
    moment = ["platform_number", "minute"]
    unnumbered = ~best.groupby(moment)["numbered"].transform("all")
    best = best[~(unnumbered & best.duplicated(moment))]
    chosen = catalogue.assign(current=catalogue.index.isin(best.index))
    return chosen.sort_values(["month", "origin", *PROFILE], ignore_index=True)


def file_names(rows: pd.DataFrame) -> dict[str, str]:
    """The file of each "origin/month", which is named after its content."""
    digests = _digests(rows, rows["origin"] + "/" + rows["month"])
    return {place: f"{place}.{digest}.parquet" for place, digest in digests.items()}


def _digests(rows: pd.DataFrame, groups: pd.Series) -> dict[Any, str]:
    """A name for the content of each group of profiles, in whatever order they come."""
    checksums = rows["checksum"].to_numpy("<u8")
    return {
        group: hashlib.sha256(np.sort(checksums[members]).tobytes()).hexdigest()[:16]
        for group, members in sorted(groups.groupby(groups).indices.items())
    }


def visible(catalogue: pd.DataFrame) -> pd.DataFrame:
    return catalogue[catalogue["current"] & (catalogue["values"] > 0)]


def overview(catalogue: pd.DataFrame) -> dict[str, Any]:
    """What is kept in the catalogue's footer, to be read without reading its rows."""
    profiles = visible(catalogue)
    return {
        "files": file_names(catalogue),
        "fingerprints": _digests(profiles, profiles["month"]),
        "summary": {
            "values": int(profiles["values"].sum()),
            "profiles": len(profiles),
            "floats": profiles["platform_number"].nunique(),
            "first": f"{profiles['time'].min().isoformat()}Z" if len(profiles) else None,
            "newest": f"{profiles['time'].max().isoformat()}Z" if len(profiles) else None,
        },
    }

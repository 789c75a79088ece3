"""Argovis's JSON: a list of profiles, whose values are adjusted already."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.observations.readers import text
from argo_neuvec.observations.readers.sheet import NoProfiles, refuse_past
from argo_neuvec.observations.store import spill

MOST_BYTES = 1_000_000_000  # JSON is parsed whole
MEASURES = {"pressure": "pres", "temperature": "temp", "salinity": "psal"}
KEYS = MEASURES | {f"{key}_argoqc": f"{name}_qc" for key, name in MEASURES.items()}
UNFLAGGED = 1  # a flag that a profile does not have rejects nothing


def read(path: Path) -> Iterator[pd.DataFrame]:
    refuse_past(path.stat().st_size, MOST_BYTES, "bytes")
    content = json.loads(text.decode(path.read_bytes()))
    documents = content if isinstance(content, list) else [content]
    if not any(isinstance(document, dict) and "geolocation" in document for document in documents):
        raise NoProfiles("It holds no Argovis profiles.")
    if not any("data" in document for document in documents):
        raise NoProfiles("Its profiles have no values. Ask Argovis for data=pressure,temperature,salinity.")
    step = spill.CHUNK_ROWS // 500 + 1
    for start in range(0, len(documents), step):
        yield table_of(documents[start : start + step])


def table_of(documents: list[dict[str, Any]]) -> pd.DataFrame:
    """The table for `good_values` of Argovis's profiles."""
    casts, levels = zip(*map(_profile, documents), strict=True)
    table = pd.DataFrame(list(casts))
    table["time"] = pd.to_datetime(table["time"], format="ISO8601", utc=True)
    counts = [len(profile["pres"]) for profile in levels]
    values = {
        name: np.concatenate(
            [
                profile.get(name, np.full(count, UNFLAGGED if name.endswith("_qc") else np.nan))
                for profile, count in zip(levels, counts, strict=True)
            ]
        )
        for name in KEYS.values()
        if any(name in profile for profile in levels)
    }
    return table.take(np.repeat(np.arange(len(table)), counts)).reset_index(drop=True).assign(**values)


def _profile(document: dict[str, Any]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    keys, facets, facts = document["data_info"]
    data = document["data"] or [[]] * len(keys)
    levels = {
        KEYS[key]: np.array(values, float) for key, values in zip(keys, data, strict=True) if key in KEYS
    }
    if "pres" not in levels or {values.shape for values in levels.values()} != {(len(levels["pres"]),)}:
        raise UserError(f"Profile {document['_id']} lacks a pressure for each value. Get a fresh copy.")
    about = dict(
        zip(facets, facts[keys.index("temperature" if "temp" in levels else "pressure")], strict=True)
    )
    longitude, latitude = document["geolocation"]["coordinates"]
    cast = {
        "platform_number": document["_id"].split("_")[0],
        "cycle_number": float(document["cycle_number"]),
        "direction": str(document.get("profile_direction") or document["_id"][-1]),
        "data_mode": str(about.get("data_keys_mode")),
        "vertical_sampling_scheme": str(document.get("vertical_sampling_scheme")),
        "time": document["timestamp"],
        "time_qc": str(document.get("timestamp_argoqc", UNFLAGGED)),
        "longitude": float(longitude),
        "latitude": float(latitude),
        "position_qc": str(document.get("geolocation_argoqc", UNFLAGGED)),
    }
    return cast, levels

"""Which profiles a workspace uses, found by reading only the months that have changed."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from argo_neuvec.files import atomic
from argo_neuvec.observations.schema import PROFILE
from argo_neuvec.workspace import Workspace
from argo_neuvec.workspace.config import Config

FORMAT = 1


def profile_hashes(workspace: Workspace) -> np.ndarray:
    """A number for each selected profile, which changes with any of its values. They are sorted."""
    config, path = workspace.config, workspace.path / "state" / "profiles.npz"
    known, hashes = _load(path), {}
    for month, fingerprint in workspace.store.fingerprints().items():
        key = f"{fingerprint} {_selection_in(month, config)}"
        hashes[key] = known[key] if key in known else _hash_profiles(workspace.store.read(month), config)
    joined = np.concatenate([np.empty(0, "uint64"), *hashes.values()])
    if hashes.keys() != known.keys():
        with atomic(path) as partial:
            counts = [len(month) for month in hashes.values()]
            np.savez(partial, format=FORMAT, keys=np.array(list(hashes), "S"), counts=counts, hashes=joined)
    return np.sort(joined)


def _selection_in(month: str, config: Config) -> str:
    """All that decides which of a month's values are used. A later end leaves earlier months as they are."""
    selection, first = config.selection, np.datetime64(month)
    start = max(np.datetime64(selection.start), first.astype("datetime64[D]"))
    stop = (first + 1).astype("datetime64[D]")
    stop = min(np.datetime64(selection.end) + 1, stop) if selection.end else stop
    return ascii((month, str(start), str(stop), *config.domain().values(), config.exclude_floats))


def _hash_profiles(month: pd.DataFrame, config: Config) -> np.ndarray:
    columns = [variable.column for variable in config.variables]
    levels = config.select(month).dropna(subset=columns, how="all")
    levels = levels[[*PROFILE, "time", "longitude", "latitude", "pres", *columns]]
    hashes = pd.util.hash_pandas_object(levels, index=False)
    return hashes.groupby([levels[key] for key in PROFILE]).sum().to_numpy("uint64")


def _load(path: Path) -> dict[str, np.ndarray]:
    """The hashes of the last run, by month and selection. If they are damaged, they are made again."""
    try:
        with np.load(path, allow_pickle=False) as saved:
            if saved["format"] != FORMAT:
                return {}
            months = np.split(saved["hashes"], np.cumsum(saved["counts"], dtype=int)[:-1])
            return dict(zip(saved["keys"].astype(str).tolist(), months, strict=True))
    except (FileNotFoundError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return {}

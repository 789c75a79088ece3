"""NetCDF as one long table: arrays over profile and level, plain rows, or CF's ragged arrays."""

import math
import subprocess
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
from scipy.io import netcdf_file

from argo_neuvec.observations.readers import columns, text
from argo_neuvec.observations.readers.sheet import NoProfiles, Sheet, refuse_past
from argo_neuvec.observations.store import spill

MOST_IN_A_SLICE = 20_000_000
TRIAL_CPU_SECONDS = 3.0
TRIAL = """
import signal, sys, netCDF4
if hasattr(signal, "setitimer"):
    signal.setitimer(signal.ITIMER_VIRTUAL, float(sys.argv[2]))
for variable in netCDF4.Dataset(sys.argv[1]).variables.values():
    variable.__dict__
    if variable.dtype is str and variable.ndim == 1:
        variable[:100_000]
"""
Index = dict[str, np.ndarray]  # for each dimension, where each row of the table lies along it


@contextmanager
def open_sheet(path: Path, most_rows: int) -> Iterator[Sheet]:
    _check_whole(path)
    with netCDF4.Dataset(path.absolute()) as dataset:
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        known = [(columns.name_of(name), variable) for name, variable in dataset.variables.items()]
        named = {name[0]: variable for name, variable in known if name}
        measured = [
            named[name] for name in ("temp", "temp_adjusted", "psal", "psal_adjusted") if name in named
        ]
        trajectory = "n_measurement" in map(str.lower, dataset.dimensions)
        if trajectory or "platform_number" not in named or not measured or not measured[0].ndim:
            raise NoProfiles("It holds no float profiles of temperature or salinity.")
        refuse_past(math.prod(measured[0].shape), most_rows, "values")
        refuse_past(math.prod(measured[0].shape[1:]), MOST_IN_A_SLICE, "levels in a profile")

        readable = [(variable.name, variable, None) for name, variable in known if name]
        readable += _modes_by_parameter(dataset)

        def chunks(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
            done = 0
            for index in _rows(dataset, measured):
                rows = len(next(iter(index.values())))
                table = {n: _gather(readable[n][1], index, readable[n][2]) for n in positions}
                yield pd.DataFrame(table, pd.RangeIndex(done + 1, done + 1 + rows))
                done += rows

        units = [str(getattr(variable, "units", "")) for _, variable, _ in readable]
        yield Sheet([name for name, _, _ in readable], units, chunks, "value")


def _check_whole(path: Path) -> None:
    """Catch the damage that the NetCDF library would not report."""
    signature = text.head(path)[:4]
    if signature in (b"CDF\x01", b"CDF\x02"):
        # It reads a classic file that is cut short as if zeros followed. SciPy notices.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            netcdf_file(file, mmap=True).close()
    elif signature == b"\x89HDF":
        # It can loop for ever on a damaged HDF5 heap, where only a process of its own can be stopped.
        command = [sys.executable, "-P", "-c", TRIAL, str(path.absolute()), str(TRIAL_CPU_SECONDS)]
        if subprocess.run(command, capture_output=True, timeout=120).returncode:
            raise OSError("the NetCDF library cannot open it")
    else:
        with netCDF4.Dataset(path.absolute()) as dataset:
            if path.stat().st_size < sum(v.size * v.dtype.itemsize for v in dataset.variables.values()):
                raise OSError("it is smaller than its variables")


def _rows(dataset: netCDF4.Dataset, measured: list[Any]) -> Iterator[Index]:
    """Chunks of the places where something was measured, which leaves out the padding of short profiles."""
    grid = measured[0]
    counts = [v for v in dataset.variables.values() if getattr(v, "sample_dimension", "") in grid.dimensions]
    ends = [(variable, np.cumsum(variable[:], dtype="int64")) for variable in counts]
    owners = [v for v in dataset.variables.values() if hasattr(v, "instance_dimension")]
    step = max(1, spill.CHUNK_ROWS // max(1, math.prod(grid.shape[1:])))
    for start in range(0, grid.shape[0], step):
        blocks = (_numbers(variable, variable[start : start + step]) for variable in measured)
        present = np.logical_or.reduce([~np.isnan(block) for block in blocks])
        if present.any():
            index = dict(zip(grid.dimensions, np.nonzero(present), strict=True))
            index[grid.dimensions[0]] = index[grid.dimensions[0]] + start
            for count, end in ends:
                index[count.dimensions[0]] = np.searchsorted(end, index[count.sample_dimension], side="right")
            for owner in owners:
                index[owner.instance_dimension] = _gather(owner, index).astype(int)
            yield index


def _gather(variable: Any, index: Index, parameter: np.ndarray | None = None) -> Any:
    """The variable's value for each row. With `parameter`, each profile's entry at that place."""
    along = [index[name] for name in variable.dimensions if name in index]
    block = np.asarray(variable[tuple(slice(at.min(), at.max() + 1) for at in along) or ...])
    where = tuple(at - at.min() for at in along)
    if parameter is not None:
        block, where = np.pad(block, [(0, 0), (0, 1)], constant_values=b" "), (*where, parameter[along[0]])
    elif block.ndim > len(along):
        block = _joined(block) if block.dtype.kind == "S" else block.reshape(block.shape[: len(along)])
    if not along:
        block, where = block.reshape(1), (np.zeros(len(next(iter(index.values()))), int),)
    if block.dtype.kind in "iuf":
        return _numbers(variable, block)[where]
    words, codes = np.unique(block, return_inverse=True)
    spelled = [word.decode("latin-1") if isinstance(word, bytes) else str(word) for word in words]
    return pd.Categorical([word.replace("\0", " ").strip() for word in spelled])[
        codes.reshape(block.shape)[where]
    ]


def _joined(characters: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(characters).view(f"S{characters.shape[-1]}")[..., 0]


def _numbers(variable: Any, block: np.ndarray) -> np.ndarray:
    fills = [getattr(variable, name, np.nan) for name in ("_FillValue", "missing_value")]
    with np.errstate(all="ignore"):
        values = np.where(np.isin(block, np.hstack(fills).astype(float)), np.nan, block.astype(float))
        return values * getattr(variable, "scale_factor", 1) + getattr(variable, "add_offset", 0)


def _modes_by_parameter(dataset: netCDF4.Dataset) -> list[tuple[str, Any, Any]]:
    """Biogeochemical files give a data mode for each parameter, in the order of STATION_PARAMETERS."""
    variables = {name.lower(): variable for name, variable in dataset.variables.items()}
    if not {"parameter_data_mode", "station_parameters"} <= variables.keys():
        return []
    listed = np.char.strip(_joined(variables["station_parameters"][:]))
    matches = {name: listed == name.upper().encode() for name in ("pres", "temp", "psal")}
    return [
        (f"{name}_data_mode", variables["parameter_data_mode"], np.where(match.any(1), match.argmax(1), -1))
        for name, match in matches.items()
    ]

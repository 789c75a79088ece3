"""NetCDF as one long table: opening a file safely, and giving each variable's value for each row."""

import math
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.observations.readers import cells, netcdf_header, text
from argo_neuvec.observations.readers.raw import MOST_ROWS, RawTable, refuse_past
from argo_neuvec.observations.store import spill

MOST_IN_A_SLICE = 20_000_000
MOST_VALUES_A_BYTE = 10_000  # compression gives 1,000 at most
TRIAL_CPU_SECONDS = 3.0
TRIAL = """
import signal, sys, netCDF4
if hasattr(signal, "setitimer"):
    import contextlib, resource
    signal.setitimer(signal.ITIMER_VIRTUAL, float(sys.argv[2]))
    with contextlib.suppress(ValueError, OSError):  # a lower limit is in force
        resource.setrlimit(resource.RLIMIT_DATA, (8 << 30, 8 << 30))
for variable in netCDF4.Dataset(sys.argv[1]).variables.values():
    variable.__dict__
    if variable.dtype is str and variable.ndim == 1:
        variable[:100_000]
"""
Index = dict[str, np.ndarray]  # for each dimension, where each row of the table lies along it


class ColumnSource(NamedTuple):
    """One column of the table."""

    meaning: str  # a header that `columns` knows, or a blank for a column that is only named
    label: str  # what the file calls it
    unit: str
    values: Callable[[Index], Any]


def field(meaning: str, variable: Any, unit: str | None = None) -> ColumnSource:
    unit = str(getattr(variable, "units", "")) if unit is None else unit
    return ColumnSource(meaning, variable.name, unit, lambda index: gather(variable, index))


def table(name: str, fields: list[ColumnSource], rows: Callable[[], Iterator[Index]]) -> RawTable:
    def chunks(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        done = 0
        for index in rows():
            count = length(index)
            yield pd.DataFrame(
                {n: fields[n].values(index) for n in positions}, pd.RangeIndex(done + 1, done + 1 + count)
            )
            done += count

    meanings, labels, units, _ = zip(*fields, strict=True)
    return RawTable(name, list(labels), list(units), chunks, "value", dict(enumerate(meanings)))


@contextmanager
def opened(path: Path) -> Iterator[netCDF4.Dataset]:
    """The file, once it is known to be whole. From then on, only the library can call it damaged."""
    check_whole(path)
    with netCDF4.Dataset(path.absolute()) as dataset:
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        if dataset.disk_format == "HDF5":  # which can declare any number of values without holding them
            size = path.stat().st_size
            declared = max((math.prod(variable.shape) for variable in dataset.variables.values()), default=0)
            refuse_past(
                declared,
                MOST_VALUES_A_BYTE * size,
                f"values in one variable of {size:,} bytes",
                "Get a fresh copy.",
            )
        try:
            yield dataset
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            detail = " ".join(f"{type(error).__name__}: {error}".split())[:120]
            raise UserError(
                f"Its variables are laid out in a way that cannot be read ({detail}). "
                "Save its profiles as a table with a row for each level."
            ) from error


def check_whole(path: Path) -> None:
    """Catch the damage that the NetCDF library would not report, or not survive."""
    if text.head(path)[:4] in netcdf_header.SIGNATURES:
        return netcdf_header.check(path)
    # It can loop for ever on a damaged HDF5 heap, where only a process of its own can be stopped.
    command = [sys.executable, "-P", "-c", TRIAL, str(path.absolute()), str(TRIAL_CPU_SECONDS)]
    if subprocess.run(command, capture_output=True, timeout=120).returncode:
        raise OSError("the NetCDF library cannot open it")


def measured_rows(measured: list[Any]) -> Iterator[Index]:
    """Chunks of the places where something was measured, which leaves out the padding of short profiles.

    A chunk never cuts across the first dimension.
    """
    grid = measured[0]
    refuse_past(math.prod(grid.shape), MOST_ROWS, "values")
    refuse_past(math.prod(grid.shape[1:]), MOST_IN_A_SLICE, "levels in a profile")
    for other in measured[1:]:
        if other.shape != grid.shape:
            raise _unlinked(other)
    step = max(1, spill.CHUNK_ROWS // max(1, math.prod(grid.shape[1:])))
    for start in range(0, grid.shape[0], step):
        blocks = (numbers(variable, variable[start : start + step]) for variable in measured)
        present = np.logical_or.reduce([~np.isnan(block) for block in blocks])
        if present.any():
            index = dict(zip(grid.dimensions, np.nonzero(present), strict=True))
            index[grid.dimensions[0]] = index[grid.dimensions[0]] + start
            yield index


def length(index: Index) -> int:
    return len(next(iter(index.values())))


def gather(variable: Any, index: Index) -> Any:
    """The variable's value for each row: numbers, or text as categories."""
    dimensions = variable.dimensions
    is_string = variable.dtype == "S1" and bool(dimensions) and dimensions[-1] not in index
    along = []
    for name, size in zip(dimensions[: len(dimensions) - is_string], variable.shape, strict=False):
        if name not in index and size != 1:
            raise _unlinked(variable)
        along.append(index[name] if name in index else np.zeros(length(index), int))
    if is_string:
        refuse_past(
            variable.shape[-1],
            MOST_IN_A_SLICE // 100,
            f"characters in each `{variable.name}`",
            "Shorten them.",
        )
    block = np.asarray(variable[tuple(slice(at.min(), at.max() + 1) for at in along) or ...])
    where = tuple(at - at.min() for at in along)
    if is_string:
        block = joined(block)
    if not along:
        block, where = block.reshape(1), (np.zeros(length(index), int),)
    return numbers(variable, block)[where] if block.dtype.kind in "iuf" else words(block, where)


def gather_numbers(variable: Any, index: Index) -> np.ndarray:
    """For flags, which may be digits or characters. What is no number is NaN."""
    values = gather(variable, index)
    if isinstance(values, pd.Categorical):
        return pd.to_numeric(values.categories, errors="coerce").to_numpy(float)[values.codes]
    return values


def words(block: np.ndarray, where: Any) -> "pd.Categorical[str]":
    if block.dtype == "S1":  # counting bytes is much quicker than sorting them
        present = np.bincount(block.view("u1").ravel(), minlength=256) > 0
        distinct, codes = (
            np.flatnonzero(present).astype("u1").view("S1"),
            (present.cumsum() - 1)[block.view("u1")],
        )
    else:
        distinct, codes = np.unique(block, return_inverse=True)
    spelled = (word.decode("latin-1") if isinstance(word, bytes) else str(word) for word in distinct)
    return cells.as_categories(
        codes.reshape(block.shape)[where], [word.replace("\0", " ").strip() for word in spelled]
    )


def constant(word: str, index: Index) -> "pd.Categorical[str]":
    return cells.as_categories(np.zeros(length(index), int), [word])


def joined(characters: np.ndarray) -> np.ndarray:
    """Strings, from an array whose last dimension runs over their characters."""
    return np.ascontiguousarray(characters).view(f"S{characters.shape[-1]}")[..., 0]


def numbers(variable: Any, block: np.ndarray) -> np.ndarray:
    """Unpacked, with NaN for a fill value."""
    attributes = variable.__dict__
    with np.errstate(all="ignore"):
        values = block.astype(float)
        for name in ("_FillValue", "missing_value"):
            for fill in np.ravel(attributes.get(name, ())):
                values[values == float(fill)] = np.nan
        return values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)


def _unlinked(variable: Any) -> UserError:
    return UserError(
        f"`{variable.name}` runs along ({', '.join(variable.dimensions)}), which the file does not tie "
        "to its other measurements. Save its profiles as a table with a row for each level."
    )

"""Every kind of file that users bring, as tables for the quality rule. Content decides, not the name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.observations.readers import argovis, delimited, parquet, text
from argo_neuvec.observations.readers.sheet import NoProfiles, Options, Sheet, refuse_past
from argo_neuvec.observations.readers.tidy import Tidier

__all__ = ["NoProfiles", "Options", "kind_of", "naming", "open_table", "read"]

# The whole Argo archive has about 2,000 million levels.
MOST_ROWS = 10_000_000_000
MOST_BYTES = 500_000_000_000
SIGNATURES = {
    b"PAR1": "parquet",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x89HDF": "netcdf",
}
SUFFIXES = {".parquet": "parquet", ".pq": "parquet", ".nc": "netcdf", ".json": "json", ".csv": "text"}
PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"BZh9", b"\xfd7zX", b"\xd0\xcf\x11\xe0")


def read(path: Path, options: Options | None = None) -> Iterator[pd.DataFrame]:
    """Chunks with ERDDAP's column names. Raises NoProfiles for a whole file of something else."""
    options = options or Options()
    with naming(path):
        kind = kind_of(path)
        if kind == "json":
            yield from argovis.read(path)
        elif kind == "netcdf":
            from argo_neuvec.observations.readers import netcdf  # its libraries are slow to load

            with netcdf.open_sheet(path, MOST_ROWS) as sheet:
                yield from _observations(sheet, options)
        else:
            yield from _observations(open_table(path, options, MOST_ROWS, MOST_BYTES), options)


def kind_of(path: Path) -> str:
    """One of parquet, netcdf, json and text."""
    head = text.head(path)
    if head[:4] in SIGNATURES:
        return SIGNATURES[head[:4]]
    if head.startswith(PACKED):
        raise NoProfiles("It is an archive or a workbook. Unpack it, or save the sheet as CSV.")
    start, promised = text.decode(head).lstrip(), SUFFIXES.get(path.suffix.lower())
    if start.startswith("Error {") and "no matching results" in start:
        raise NoProfiles("It is ERDDAP's reply that nothing matched.")
    if re.match(r'\[\s*[{\]]|\{\s*["}]', start):
        return "json"
    page = start.lower().startswith(("<!doctype", "<html", "error {"))
    if promised and (
        page or not start or (promised != "text" and not re.search("[,;\t]", start.split("\n")[0]))
    ):
        found = "a server's error page" if page else "damaged" if start else "empty"
        raise UserError(f"It is {found}, and no {path.suffix} file. Get a fresh copy.")
    binary = "\0" in start.split("\n")[0] or start.count("\0") > len(start) / 4
    if binary and promised:
        raise UserError(f"It is damaged, or no {path.suffix} file. Get a fresh copy.")
    if binary:
        raise NoProfiles("It is not NetCDF, Parquet, CSV or JSON.")
    return "text"


def open_table(path: Path, options: Options, most_rows: int, most_bytes: int) -> Sheet:
    refuse_past(path.stat().st_size, most_bytes, "bytes")
    kind = kind_of(path)
    if kind not in ("parquet", "text"):
        raise UserError("It is not a table. Give a CSV or Parquet file.")
    return (
        parquet.open_sheet(path, most_rows)
        if kind == "parquet"
        else delimited.open_sheet(path, options.encoding)
    )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Whatever goes wrong in reading `path` becomes one message that names it."""
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise UserError(f"{path} {problem}. Check the path.")
    try:
        yield
    except UserError as error:
        raise type(error)(f"{path}: {error}") from None
    except PermissionError:
        raise UserError(f"{path} may not be read. Check its permissions.") from None
    except Exception as error:  # the libraries raise nearly anything for a damaged file
        detail = " ".join(f"{type(error).__name__}: {error}".split())[:120]
        raise UserError(
            f"{path} is damaged or cut short ({detail}). Get a fresh copy, or leave it out."
        ) from error


def _observations(sheet: Sheet, options: Options) -> Iterator[pd.DataFrame]:
    tidier = Tidier(sheet, options)
    if "lower_95" in tidier.columns:
        raise NoProfiles("It holds predictions, not observations.")
    lacking = tidier.lacking("platform_number", "time", "longitude", "latitude", "pres")
    if len(tidier.lacking("temp", "psal")) == 2:
        lacking.append("temp")
    if lacking:  # by a mistake, or because it is another kind of table, such as an index or points
        other_kind = len(lacking) > (1 if "temp" in lacking else 2)
        raise (NoProfiles if other_kind else UserError)(tidier.complaint(lacking))
    for chunk in sheet.chunks([column.position for column in tidier.columns.values()]):
        yield tidier.tidy(chunk)

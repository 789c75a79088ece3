"""Users' own tables: points to predict at, and results to take away."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from argo_neuvec.errors import UserError
from argo_neuvec.files import atomic, writable
from argo_neuvec.observations import readers
from argo_neuvec.observations.quality import POSSIBLE, tidy_longitude, whole_seconds
from argo_neuvec.observations.readers import cells, positions, report, text, times
from argo_neuvec.observations.readers.convert import PLACE, Converter
from argo_neuvec.observations.readers.raw import RawTable, refuse_past
from argo_neuvec.observations.store import spill

log = logging.getLogger(__name__)

MOST_POINTS = 50_000_000
MOST_POINT_BYTES = 4_000_000_000
RANGES = {"longitude": (-180, 360), "latitude": (-90, 90), "pres": POSSIBLE["pres"]}
OF_A_TRACK = (*times.PARTS, *positions.SIDES, *positions.PARTS)
FORMATS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet"}
FORMULA = r"^(\s*[=+\-@]|[\t\r])"
SIGNED_NUMBER = r"^\s*[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*$"


def read_points(path: str | Path, **options: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The user's table, and its rows as `time` (UTC), `longitude`, `latitude` and `pres` (dbar).

    In the first, the coordinates are numbers in the user's own units, and all other text is untouched.
    """
    path = Path(path)
    settled = readers.Options.checked(options)
    with readers.naming(path):
        converter = _converter(path, settled, (*OF_A_TRACK, "pres", "depth"), needed=("time", *RANGES))
        raw = converter.table
        table = _whole(raw)
        points = converter.convert(table)[["time", *RANGES]]
        _refuse_impossible(points, raw.counted_in)
        report.describe_points(str(path), converter)
        if raw.counted_in == "line" and not settled.encoding and not text.is_unicode(path):
            log.warning(
                "%s is not Unicode, and was read as cp1252. If its text looks wrong, give --encoding.", path
            )
        for name, column in converter.columns.items():
            # Degrees beside their minutes stay as they are written, since -0 has a sign.
            if (
                name in PLACE
                and f"{name}_minutes" not in converter.columns
                and cells.is_text(table[column.position])
            ):
                numbers = converter.numbers(name, table[column.position])
                table[column.position] = numbers.astype(int) if (numbers % 1 == 0).all() else numbers
    table = table.set_axis(_distinct(raw.headers), axis="columns")
    return table.reset_index(drop=True), _tidy(points)


def read_track(path: str | Path, **options: str | None) -> pd.DataFrame:
    """A table's `longitude`, `latitude` and, if it has one, `time` (UTC), without the rows that lack any."""
    path = Path(path)
    with readers.naming(path):
        converter = _converter(
            path, readers.Options.checked(options), OF_A_TRACK, needed=tuple(positions.SIDES)
        )
        rows = converter.convert(_whole(converter.table))
        track = rows.dropna()
        if track.empty:
            raise UserError(f"No row has all of {', '.join(rows.columns)}. Fill them in.")
        _refuse_impossible(track, converter.table.counted_in)
        report.describe_points(str(path), converter)
    if len(track) < len(rows):
        log.warning("%s: left out %d rows with a blank position or time.", path, len(rows) - len(track))
    return _tidy(track)


def _converter(
    path: Path, options: readers.Options, wanted: tuple[str, ...], needed: tuple[str, ...]
) -> Converter:
    converter = Converter(readers.open_table(path, options, MOST_POINTS, MOST_POINT_BYTES), options, wanted)
    if missing := converter.missing(*needed):
        raise UserError(converter.no_column_for(missing))
    return converter


def _whole(raw: RawTable) -> pd.DataFrame:
    chunks = []
    for chunk in raw.chunks(range(len(raw.headers))):
        chunks.append(chunk)
        refuse_past(sum(map(len, chunks)), MOST_POINTS, "rows")
    if not any(map(len, chunks)):
        raise UserError("It has a header and no points. Add a row for each.")
    return pd.concat(chunks)


def _tidy(points: pd.DataFrame) -> pd.DataFrame:
    points = points.assign(longitude=tidy_longitude(points["longitude"].to_numpy()))
    if "time" in points:
        points["time"] = whole_seconds(points["time"].to_numpy())
    return points.reset_index(drop=True)


def with_columns(table: pd.DataFrame, added: dict[str, Any]) -> pd.DataFrame:
    """A column of the user's that has one of the new names is kept under another."""
    if taken := [name for name in table if name in added]:
        log.warning("Your columns %s are kept with the prefix input_.", ", ".join(taken))
        clashing = [name for name in table if re.sub("^(input_)*", "", str(name)) in added]
        table = table.rename(columns={name: f"input_{name}" for name in clashing})
    return table.assign(**added)


def check_table_path(path: str | Path) -> str:
    """The format that `write_table` would use. Call it before long work, to refuse a bad name early."""
    path = writable(path)
    if path.suffix.lower() not in FORMATS or path.is_dir():
        raise UserError(
            f"A table cannot be written to {path}. Give a file name that ends in .csv or .parquet."
        )
    return FORMATS[path.suffix.lower()]


def write_table(frames: pd.DataFrame | Iterable[pd.DataFrame], path: str | Path) -> None:
    """Write a table, or its parts in turn, whole or not at all. In CSV, no text can become a formula."""
    kind = check_table_path(path)
    parts = [frames] if isinstance(frames, pd.DataFrame) else frames
    tables = (pa.Table.from_pandas(part, preserve_index=False) for part in parts)
    first = next(tables)
    with atomic(Path(path)) as partial:
        if kind == "parquet":
            # Predictions never repeat, and to try a dictionary on them would double the time.
            repeating = [column.name for column in first.schema if column.type != pa.float32()]
            with pq.ParquetWriter(partial, first.schema, use_dictionary=repeating) as writer:
                for table in chain([first], tables):
                    writer.write_table(table.cast(first.schema))
        else:
            with partial.open("w", encoding="utf-8", newline="") as file:
                file.write(",".join(_csv_cells(pa.array(first.column_names)).to_pylist()) + "\n")
                file.writelines(chain.from_iterable(map(_csv_blocks, chain([first], tables))))


def _refuse_impossible(points: pd.DataFrame, counted_in: str) -> None:
    for name, column in points.items():
        if column.isna().any():
            raise UserError(
                f"In {counted_in} {column.isna().idxmax()} there is no {name}. Give one, or remove the row."
            )
    for name, (low, high) in RANGES.items():
        if name in points and (impossible := ~points[name].between(low, high)).any():
            row = impossible.idxmax()
            value = points[name][row]
            raise UserError(f"In {counted_in} {row}, {name} is {value:g}, not {low} to {high}. Correct it.")


def _distinct(headers: list[str]) -> list[str]:
    names: dict[str, None] = {}
    for header in map(str.strip, headers):
        name = header
        copy = 0
        while name in names:
            copy += 1
            name = f"{header}.{copy}"
        names[name] = None
    return list(names)


def _csv_blocks(table: pa.Table) -> Iterator[str]:
    for batch in table.to_batches(spill.CHUNK_ROWS // 4):
        lines = pc.binary_join_element_wise(*map(_csv_cells, batch.columns), ",").to_pylist()
        yield "\n".join([*lines, ""])


def _csv_cells(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        moments = column.cast(pa.timestamp(column.type.unit)).to_numpy(zero_copy_only=False)
        whole = (moments == moments.astype("datetime64[s]")) | np.isnat(moments)
        spelled = np.datetime_as_string(moments, "s" if whole.all() else None, "UTC")
        return pa.array(np.where(np.isnat(moments), "", spelled), pa.string())
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.cast(pa.string()).fill_null("")
    try:
        words = column.cast(pa.string()).fill_null("")
    except pa.ArrowException:  # lists, raw bytes and the like
        words = pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
    formula = pc.and_not(
        pc.match_substring_regex(words, FORMULA), pc.match_substring_regex(words, SIGNED_NUMBER)
    )
    words = pc.if_else(formula, pc.binary_join_element_wise("'", words, ""), words)
    # Semicolons and tabs are quoted too, since a spreadsheet may split on them and find a formula after.
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(words, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(words, '[",;\t\r\n]'), quoted, words)

"""Parquet tables, a batch at a time."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from argo_neuvec.errors import UserError
from argo_neuvec.observations.readers import columns
from argo_neuvec.observations.readers.raw import MOST_COLUMNS, NoProfiles, RawTable, refuse_past
from argo_neuvec.observations.store import spill, stamped


def open_table(path: Path, most_rows: int) -> RawTable:
    with pq.ParquetFile(path) as file:
        schema = file.schema_arrow
        refuse_past(file.metadata.num_rows, most_rows, "rows")
        refuse_past(len(schema), MOST_COLUMNS, "columns", "Leave out those that are not needed.")
    if stamped.KEY in (schema.metadata or {}):
        raise NoProfiles("It is part of a workspace's store. Use `argo-neuvec export` to get its values.")
    headers = [name for name in schema.names if not name.startswith("__index_level_")]

    for name, kind in zip(schema.names, schema.types, strict=True):
        if pa.types.is_nested(kind) and (known := columns.name_of(name)) and known.name in columns.MEASURED:
            raise UserError(f"`{name}` holds lists. Give each level a row, as `explode` does in pandas.")

    def chunks(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        names, done = [headers[position] for position in positions], 0
        with pq.ParquetFile(
            path, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True
        ) as file:
            for batch in file.iter_batches(spill.CHUNK_ROWS, columns=names, use_threads=False):
                batch.validate(full=True)
                chunk = pa.table({str(n): _plain(batch[name]) for n, name in enumerate(names)}).to_pandas()
                yield chunk.set_axis(list(positions), axis=1).set_axis(pd.RangeIndex(len(chunk)) + done + 1)
                done += len(chunk)

    return RawTable("a Parquet table", headers, [""] * len(headers), chunks)


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_binary(column.type) or pa.types.is_fixed_size_binary(column.type):
        return column.cast(pa.string())
    return column.cast(pa.float64()) if pa.types.is_decimal(column.type) else column

"""The store's Parquet files, each stamped in its footer with the format version."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from argo_neuvec.errors import UserError, require_format

FORMAT = 1
KEY = b"argo_neuvec"


def writer(path: Path, schema: pa.Schema, **metadata: Any) -> pq.ParquetWriter:
    stamped = schema.with_metadata({KEY: json.dumps({"format": FORMAT, **metadata})})
    return pq.ParquetWriter(path, stamped, compression="zstd", write_page_checksum=True)


@contextmanager
def reading(path: Path) -> Iterator[tuple[pq.ParquetFile, dict[str, Any]]]:
    """The open file and the metadata in its footer."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            metadata = json.loads((file.metadata.metadata or {})[KEY])
            require_format(metadata["format"], FORMAT, path)
            yield file, metadata
    except (OSError, ValueError, KeyError) as error:
        if isinstance(error, OSError) and error.errno and not isinstance(error, FileNotFoundError):
            raise
        raise damaged(path) from error


def damaged(path: Path) -> UserError:
    return UserError(f"{path} is missing or damaged. Restore it from a backup, or start a new workspace.")

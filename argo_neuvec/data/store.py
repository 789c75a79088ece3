"""Good values on disk: a Parquet file for each month and origin, and a catalogue that names them.

Files are named after their content and never change. A write adds files and then swaps the catalogue,
so it happens whole or not at all, however many months it touches. Writers take turns; readers need not.
"""

import json
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from argo_neuvec.data import catalogue, spill
from argo_neuvec.data.catalogue import CATALOGUE
from argo_neuvec.data.quality import is_synthetic
from argo_neuvec.data.schema import PROFILE, SCHEMA
from argo_neuvec.data.spill import Spill
from argo_neuvec.data.versions import MEASURED, one_version
from argo_neuvec.errors import UserError, require_format
from argo_neuvec.files import PARTIAL, atomic
from argo_neuvec.progress import progress

if TYPE_CHECKING:
    import dask.dataframe as dd

FORMAT = 1
FOOTER = b"argo_neuvec"
ORIGINS = ("fetched", "imported")
LEVELS = pa.schema([*SCHEMA, ("version", pa.int32()), *((f"has_{name}", pa.bool_()) for name in MEASURED)])


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder).absolute()
        self._catalogue_path = self.folder / "catalogue.parquet"

    def months(self) -> list[str]:
        """The months that hold values, in order, as "2008-02"."""
        return sorted(self.fingerprints())

    def fingerprints(self) -> dict[str, str]:
        """For each month, a text that changes exactly when `read(month)` does."""
        return self._footer()["fingerprints"]

    def summary(self) -> dict[str, Any]:
        """Counts of `values`, `profiles` and `floats`, and the `first` and `newest` times as ISO text."""
        return self._footer()["summary"]

    @property
    def synthetic(self) -> bool:
        return self._footer()["synthetic"]

    def profiles(self) -> pd.DataFrame:
        """A row for each profile that has values, with its time and position."""
        return catalogue.visible(self._catalogue()[0].to_pandas())[catalogue.CAST].reset_index(drop=True)

    def read(self, month: str) -> pd.DataFrame:
        """The current version of each profile, of either origin, sorted by profile and pressure."""
        return self._read(month, pc.field("current"))

    def read_fetched(self, month: str) -> pd.DataFrame:
        return self._read(month, pc.field("origin") == "fetched")

    def lazy(self) -> "dd.DataFrame":
        """All values, with a partition for each month."""
        import dask.dataframe as dd

        months = self.fingerprints()
        # The fingerprints name the tasks, so a cluster never answers with a month that has since changed.
        return dd.from_map(self._partition, list(months.items()) or [("", "")], meta=_no_values())

    def replace_fetched(self, month: str, frame: pd.DataFrame) -> bool:
        """Make `frame` all that was fetched for the month. Returns whether that changed anything."""
        if not frame.empty and (_month_numbers(frame) != pd.Period(month).ordinal).any():
            raise ValueError(f"the values for {month} include other months")
        with self._scratch() as scratch:
            parts = [] if frame.empty else [_as_levels(frame)]
            written = self._write_month("fetched", month, parts, scratch)
            return self._commit({("fetched", month): written}, is_synthetic(frame))[1]

    def add_imported(self, frames: pd.DataFrame | Iterable[pd.DataFrame]) -> pd.DataFrame:
        """Add good values, or chunks of judged levels. Returns the catalogue's rows of those now current."""
        with self._scratch() as scratch:
            by_month, marks = Spill(scratch / "months", LEVELS), set()
            for frame in [frames] if isinstance(frames, pd.DataFrame) else frames:
                if not frame.empty:
                    marks.add(is_synthetic(frame))
                    self._refuse_mixing(marks)
                    by_month.add(_as_levels(frame), _month_numbers(frame))
            written, files = {}, self._footer()["files"]
            for heap in progress(sorted(by_month.rows), "storing months"):
                month = str(pd.Period(ordinal=heap, freq="M"))
                earlier = files.get(f"imported/{month}")
                parts = self._whole_profiles(
                    earlier, by_month.take(heap), by_month.rows[heap], scratch / month
                )
                written["imported", month] = self._write_month("imported", month, parts, scratch)
            rows = catalogue.visible(self._commit(written, any(marks))[0])
        return rows[rows["version"] > 0]

    def _partition(self, month_and_fingerprint: tuple[str, str]) -> pd.DataFrame:
        return self.read(month_and_fingerprint[0])

    def _read(self, month: str, chosen: pc.Expression) -> pd.DataFrame:
        while True:
            rows, footer = self._catalogue(month)
            files = {origin: footer["files"].get(f"{origin}/{month}") for origin in ORIGINS}
            try:
                parts = [
                    self._levels(name, rows.filter(chosen & (pc.field("origin") == origin)))
                    for origin, name in files.items()
                    if name
                ]
                break
            except UserError:
                if self._footer()["files"] == footer["files"]:  # or else a writer came between
                    raise
        levels = pa.concat_tables([SCHEMA.empty_table(), *parts])
        return levels.sort_by([(name, "ascending") for name in (*PROFILE, "pres")]).to_pandas()

    def _levels(self, name: str, profiles: pa.Table) -> pa.Table:
        if not len(profiles):
            return SCHEMA.empty_table()
        with _reading(self.folder / name) as file:
            levels = file.read().cast(SCHEMA)
        if levels["temp"].null_count:
            levels = levels.filter(pc.or_(levels["temp"].is_valid(), levels["psal"].is_valid()))
        if len(levels) == pc.sum(profiles["values"]).as_py():
            return levels
        return levels.join(profiles.select(PROFILE), PROFILE, join_type="left semi")

    def _footer(self) -> dict[str, Any]:
        if not self._catalogue_path.exists():
            return {"synthetic": False, **catalogue.overview(CATALOGUE.empty_table().to_pandas())}
        with _reading(self._catalogue_path) as file:
            return json.loads(file.schema_arrow.metadata[FOOTER])

    def _catalogue(self, month: str | None = None) -> tuple[pa.Table, dict[str, Any]]:
        if not self._catalogue_path.exists():
            return CATALOGUE.empty_table(), self._footer()
        with _reading(self._catalogue_path) as file:
            column = CATALOGUE.names.index("month")
            spans = (file.metadata.row_group(n).column(column).statistics for n in range(file.num_row_groups))
            groups = [
                n for n, span in enumerate(spans) if not (month and span) or span.min <= month <= span.max
            ]
            rows = file.read_row_groups(groups).cast(CATALOGUE)
            footer = json.loads(file.schema_arrow.metadata[FOOTER])
        return rows if month is None else rows.filter(pc.equal(rows["month"], month)), footer

    def _whole_profiles(
        self, earlier: str | None, chunks: Iterable[pd.DataFrame], rows: int, scratch: Path
    ) -> Iterator[pd.DataFrame]:
        """A month's earlier and new levels, in parts of about a chunk that split no float."""
        with _reading(self.folder / earlier) if earlier else nullcontext() as file:
            if file:
                rows += file.metadata.num_rows
                batches = file.iter_batches(spill.CHUNK_ROWS)
                chunks = chain((_as_levels(batch.to_pandas(), version=0) for batch in batches), chunks)
            if rows <= spill.CHUNK_ROWS:
                yield pd.concat(chunks)
                return
            by_float, parts = Spill(scratch, LEVELS), rows // spill.CHUNK_ROWS + 1
            for chunk in chunks:
                hashes = pd.util.hash_pandas_object(chunk["platform_number"], index=False)
                by_float.add(chunk, hashes.to_numpy() % parts)
        for heap in sorted(by_float.rows):
            yield pd.concat(by_float.take(heap))

    def _write_month(
        self, origin: str, month: str, parts: Iterable[pd.DataFrame], scratch: Path
    ) -> pd.DataFrame:
        """Write the file under the name of its content, unless it is there. Returns its catalogue rows."""
        draft, entries = scratch / "month.parquet", []
        with pq.ParquetWriter(draft, _with_footer(SCHEMA), compression="zstd") as writer:
            for part in parts:
                levels = one_version(part)
                writer.write_table(pa.Table.from_pandas(levels, SCHEMA, preserve_index=False))
                entries.append(catalogue.entries(levels, origin, month))
        if not entries:
            return CATALOGUE.empty_table().to_pandas().assign(version=0)
        rows = pd.concat(entries)
        path = self.folder / catalogue.file_names(rows)[f"{origin}/{month}"]
        if not path.exists():
            with atomic(path) as partial:
                draft.replace(partial)
        return rows

    def _commit(
        self, written: dict[tuple[str, str], pd.DataFrame], synthetic: bool
    ) -> tuple[pd.DataFrame, bool]:
        stored, footer = self._catalogue()
        before = stored.to_pandas()
        if any(len(rows) for rows in written.values()):
            self._refuse_mixing({synthetic})
        else:
            synthetic = footer["synthetic"]
        rows = catalogue.updated(before, written)
        changed = not rows[CATALOGUE.names].equals(before)
        if changed:
            schema = _with_footer(
                CATALOGUE, synthetic=synthetic and len(rows) > 0, **catalogue.overview(rows)
            )
            table = pa.Table.from_pandas(rows, CATALOGUE, preserve_index=False)
            with atomic(self._catalogue_path) as partial:
                table = table.replace_schema_metadata(schema.metadata)
                pq.write_table(table, partial, row_group_size=20_000, compression="zstd")
        return rows, changed

    def _refuse_mixing(self, marks: set[bool]) -> None:
        footer = self._footer()
        if len(marks | ({footer["synthetic"]} if footer["files"] else set())) > 1:
            raise UserError(
                "Synthetic and real values cannot share a workspace. Use a new workspace for these."
            )

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """A folder to work in. Afterwards, all that the catalogue does not name goes, a dead writer's too."""
        self._footer()
        scratch = self.folder / f"{PARTIAL}{uuid.uuid4().hex[:8]}"
        scratch.mkdir(parents=True)
        try:
            yield scratch
        finally:
            named = {self.folder / name for name in self._footer()["files"].values()}
            for path in [*self.folder.glob(f"{PARTIAL}*"), *self.folder.glob("*/*.parquet")]:
                if path.is_dir():
                    shutil.rmtree(path)
                elif path not in named:
                    path.unlink(missing_ok=True)
            for folder in (*(self.folder / origin for origin in ORIGINS), self.folder):
                with suppress(OSError):
                    folder.rmdir()


@contextmanager
def _reading(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(path) as file:
            footer = json.loads((file.schema_arrow.metadata or {}).get(FOOTER, "{}"))
            require_format(footer.get("format"), FORMAT, path)
            yield file
    except (OSError, pa.ArrowInvalid) as error:
        if isinstance(error, OSError) and error.errno and not isinstance(error, FileNotFoundError):
            raise
        raise UserError(
            f"{path} is missing or damaged. Restore it from a backup, or start a new workspace."
        ) from error


def _with_footer(schema: pa.Schema, **facts: Any) -> pa.Schema:
    return schema.with_metadata({FOOTER: json.dumps({"format": FORMAT, **facts})})


def _no_values() -> pd.DataFrame:
    return SCHEMA.empty_table().to_pandas()


def _as_levels(frame: pd.DataFrame, version: int = 1) -> pd.DataFrame:
    defaults = {"version": version, **{f"has_{name}": True for name in MEASURED}}
    levels = frame.assign(**{name: value for name, value in defaults.items() if name not in frame})
    return pa.Table.from_pandas(levels, LEVELS, preserve_index=False).replace_schema_metadata().to_pandas()


def _month_numbers(frame: pd.DataFrame) -> Any:
    return frame["time"].to_numpy("datetime64[s]").astype("datetime64[M]").astype(int)

"""Files and folders into a store, a chunk at a time, with an account of every value."""

import logging
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.observations import quality, readers
from argo_neuvec.observations.schema import Variable
from argo_neuvec.observations.selection import Selection
from argo_neuvec.observations.store import Store, spill
from argo_neuvec.observations.versions import has_value
from argo_neuvec.progress import progress

log = logging.getLogger(__name__)

MOST_NOTES = 10
OUTSIDE_LAYER = "outside the pressure range"
DATA_NAME = re.compile(r"[^.]*|.*\.(nc4?|(net)?cdf|parquet|pq|json|[ct]sv|txt|dat|tab|gz|zip|xlsx?)", re.I)
MERGED_SENSORS = re.compile(r"S[RD]\d+_\d+D?\.nc|\d+_Sprof\.nc")


@dataclass
class Account:
    """What became of the values of one variable."""

    kept: int = 0
    profiles: int = 0
    floats: int = 0
    dropped: Counter[str] = field(default_factory=Counter)

    def reasons(self) -> str:
        return "".join(f"\n{count:>12,}  {reason}" for reason, count in self.dropped.most_common())


@dataclass
class ImportSummary:
    accounts: dict[Variable, Account]
    passed_over: list[str] = field(default_factory=list)
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame)  # the catalogue's rows of those imported

    @property
    def reasons(self) -> set[str]:
        """Why any value was dropped."""
        return {reason for account in self.accounts.values() for reason in account.dropped}


def import_files(
    store: Store,
    files: Sequence[Path],
    selection: Selection,
    summary: ImportSummary,
    options: readers.Options,
    before_commit: Callable[[pd.DataFrame], bool] | None = None,
) -> None:
    """Add all of the files' good values, or none if one is damaged. One good variable is enough.

    `before_commit` gets the whole degrees of `longitude` and `latitude` that have values. It may refuse the
    import by raising, and says whether it has something else to import, so that no profile is needed.
    """

    def judged() -> Iterator[pd.DataFrame]:
        withdraws, places = False, pd.DataFrame({"longitude": [], "latitude": []})
        for raw in _batched(_tables(files, options, summary)):
            for variable, account in summary.accounts.items():  # the levels are the same, the reasons differ
                levels, dropped = quality.judge(raw, selection, variable.column)
                account.dropped += dropped
                account.kept += int(levels[variable.column].count())
            withdraws |= bool((levels["data_mode"] == "D").any())
            if before_commit:
                cells = levels.loc[has_value(levels), ["longitude", "latitude"]] // 1 + 0.5
                places = pd.concat([places, cells]).drop_duplicates()
            yield levels.assign(synthetic=quality.is_synthetic(raw))
        # A file with nothing good may still rightly withdraw stored values.
        withdraws |= any(reason.endswith(" flag") for reason in summary.reasons)
        useful = any(account.kept for account in summary.accounts.values()) or (withdraws and store.months())
        if before_commit and (useful or not summary.reasons):
            useful = before_commit(places) or useful
        if not useful:
            raise UserError(_why_nothing(summary))

    summary.profiles = store.add_imported(judged())
    for note in summary.passed_over[:MOST_NOTES]:
        log.warning("Passed over %s", note)
    if len(summary.passed_over) > MOST_NOTES:
        log.warning("Passed over %d more files.", len(summary.passed_over) - MOST_NOTES)
    for variable, account in summary.accounts.items():
        current = summary.profiles[summary.profiles[variable.column] > 0]
        kept = min(account.kept, int(current[variable.column].sum()))
        account.dropped += Counter({quality.REPEATED: account.kept - kept})
        account.kept, account.profiles = kept, len(current)
        account.floats = current["platform_number"].nunique()


def list_files(paths: Sequence[Path], store: Store, summary: ImportSummary) -> list[Path]:
    """Each file once, from the least authority to the most: a folder's in the order of their names."""
    files: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise UserError(f"{path} does not exist. Check the path.")
        for file in sorted(_walk(path, {store.folder, store.folder.parent})) if path.is_dir() else [path]:
            if file == path or (
                DATA_NAME.fullmatch(file.name) and not file.name.upper().startswith("README")
            ):
                files.setdefault(file.resolve(), file)
            else:
                summary.passed_over.append(f"{file}: Its name is not that of a data file.")
    # A biogeochemical file repeats the core one's cast on other levels.
    return sorted(files.values(), key=lambda file: not MERGED_SENSORS.fullmatch(file.name))


def _walk(top: Path, leave_out: set[Path]) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    seen = {folder.resolve() for folder in (top, *leave_out)}  # also stops links that lead in circles
    for folder, folders, names in os.walk(top, onerror=refuse, followlinks=True):
        targets = {Path(folder, name).resolve(): name for name in folders if not name.startswith(".")}
        folders[:] = [name for target, name in targets.items() if target not in seen]
        seen |= targets.keys()
        yield from (Path(folder, name) for name in names if not name.startswith((".", "~$")))


def _tables(
    files: Sequence[Path], options: readers.Options, summary: ImportSummary
) -> Iterator[pd.DataFrame]:
    """The files' chunks, last file first, since the first good value at a pressure is the one kept."""
    numbered = list(enumerate(files, 1))[::-1]
    for number, path in progress(numbered, "reading files") if len(files) > 1 else numbered:
        try:
            rows = 0
            chunks = readers.read(path, options)
            for raw in chunks if len(files) > 1 else progress(chunks, "reading chunks"):
                rows += len(raw)
                # Tables may be parts of one, cut anywhere, so they all count as one version.
                whole_profiles = readers.kind_of(path) in ("netcdf", "json")
                yield raw.assign(version=number if whole_profiles else len(files))
            if not rows:
                summary.passed_over.append(f"{path}: It holds no values.")
        except readers.NoProfiles as note:
            summary.passed_over.append(str(note))


def _batched(tables: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Small tables with the same columns are joined, since each call of the rule has a fixed cost."""
    batch: list[pd.DataFrame] = []
    rows = 0
    for table in tables:
        if batch and (rows + len(table) > spill.CHUNK_ROWS or len(batch) == 500 or _differ(table, batch[0])):
            yield pd.concat(batch, ignore_index=True)
            batch, rows = [], 0
        batch.append(table)
        rows += len(table)
    if rows:
        yield pd.concat(batch, ignore_index=True)


def _differ(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return set(one.columns) != set(other.columns) or one["time"].dtype != other["time"].dtype


def _why_nothing(summary: ImportSummary) -> str:
    if summary.reasons:
        cure = "Check the files, or for another variable give --variable both."
        if summary.reasons & {quality.OUTSIDE_REGION, quality.OUTSIDE_DATES}:
            cure = "Widen the region or dates in config.toml, or use a new workspace."
        elif OUTSIDE_LAYER in summary.reasons:
            cure = "Check the files, or for other pressures give --layer TOP BOTTOM."
        names = " or ".join(variable.name for variable in summary.accounts)
        reasons = next(iter(summary.accounts.values())).reasons()
        return f"No good {names} values, so nothing was imported. {cure} Dropped:{reasons}"
    if len(summary.passed_over) == 1:
        return f"Nothing to import. {summary.passed_over[0]}"
    notes = "".join(f"\n  {note}" for note in summary.passed_over[:MOST_NOTES])
    return f"Nothing to import: no file holds profiles or a gridded field for this workspace.{notes}"

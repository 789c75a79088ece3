"""Observations into a workspace from users' files, and out again as one table."""

import logging
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.files import write_text
from argo_neuvec.geo.region import Region
from argo_neuvec.observations import quality, tables
from argo_neuvec.observations.importing import ImportSummary, import_files
from argo_neuvec.observations.readers import Options, text
from argo_neuvec.observations.schema import PROFILE, VARIABLES
from argo_neuvec.observations.selection import Selection
from argo_neuvec.observations.store import Store
from argo_neuvec.progress import progress
from argo_neuvec.workspace import CONFIG, Workspace
from argo_neuvec.workspace.config import Config, today
from argo_neuvec.workspace.lock import locked

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)

EVERYWHERE = Selection(Region(-180, 180, -90, 90), date.min)
REGION, DATES = ("region",), ("start", "end")


def import_data(
    path: str | Path, *sources: "str | Path | pd.DataFrame | xr.Dataset", variable: str | None = None
) -> Workspace:
    """Add files, folders, tables or argopy datasets to the workspace at `path`, which is made if need be.

    A new workspace takes their region and dates, and maps `variable`: temperature (the default) or salinity.
    """
    if not sources or variable not in (None, *VARIABLES):
        raise UserError(f"Give something to import, and as `variable` one of {', '.join(VARIABLES)}.")
    with tempfile.TemporaryDirectory() as scratch:
        files = []
        for number, source in enumerate(sources, 1):
            if isinstance(source, str | Path):
                files.append(Path(source).expanduser())
            else:  # through a file, so that it is read by the same rules as one
                files.append(Path(scratch, f"table-{number}.parquet"))
                table = source if isinstance(source, pd.DataFrame) else quality.from_argopy(source)
                table.to_parquet(files[-1])
        import_into(Path(path).expanduser(), files, variable, Options())
    return Workspace(path)


def import_into(folder: Path, files: Sequence[Path], variable: str | None, options: Options) -> ImportSummary:
    """A new workspace takes the files' region and dates, and follows later files until someone edits them."""
    if folder.is_file():
        raise UserError(f"{folder} is a file. Name the workspace first: argo-neuvec import W FILE...")
    with _no_trace_on_failure(folder), locked(folder):
        store, is_new = Store(folder / "store"), not (folder / CONFIG).exists()
        config = (
            Config(EVERYWHERE, "none", variable=variable or "temperature")
            if is_new
            else Workspace(folder).config
        )
        if variable not in (None, config.variable):
            raise UserError(
                f"{folder} maps {config.variable}. Use a new workspace, or set `variable` in its {CONFIG}: "
                "the store holds both variables."
            )
        following = REGION + DATES if is_new else _following(config, store)
        reach = _with(config.selection, following, EVERYWHERE)
        held = store.summary()[config.variable]
        account = import_files(store, files, reach, VARIABLES[config.variable], options)
        _report(account, config.variable, folder)
        if held:
            now = store.summary()[config.variable]
            log.info(
                "The store now holds %s %s values (%s).", f"{now:,}", config.variable, f"{now - held:+,}"
            )
        if following and store.months():
            grown = replace(config, selection=_with(config.selection, following, _extent(store)))
            if is_new:
                Workspace.create(folder, grown)
            elif grown != config:
                _edit(folder / CONFIG, config, grown)
            if grown != config:
                log.info("%s now covers %s.", folder, _in_words(grown.selection))
    return account


def export(workspace: Workspace, out: Path) -> int:
    """Write the good values of the workspace's variable, a month at a time. Returns how many."""
    tables.check_table_path(out)
    if out.resolve().is_relative_to(workspace.store.folder.resolve()):
        raise UserError(f"{out} is inside the store. Write it somewhere else.")
    config, store, count = workspace.config, workspace.store, 0
    column = VARIABLES[config.variable].column
    mark = {"synthetic": True} if store.synthetic else {}

    def months() -> Iterator[pd.DataFrame]:
        nonlocal count
        for month in progress(store.months(), "exporting months"):
            values = config.select(store.read(month)).dropna(subset=column)
            values = values[[*PROFILE, "time", "longitude", "latitude", "pres", column]]
            count += len(values)
            yield values.assign(time=values["time"].dt.tz_localize("UTC"), **mark)
        if not count:
            raise UserError(
                f"{workspace.path} has no {config.variable} values in its region and dates. "
                f"Run `argo-neuvec fetch` or `argo-neuvec import`, or widen them in {CONFIG}."
            )

    tables.write_table(months(), out)
    return count


def _extent(store: Store) -> Selection:
    profiles = store.profiles()
    first, last = profiles["time"].min().date(), profiles["time"].max().date()
    return Selection(Region.around(profiles["longitude"], profiles["latitude"]), min(first, today()), last)


def _following(config: Config, store: Store) -> tuple[str, ...]:
    """The bounds that are still just those of the imported values, and so were not a person's choice."""
    if config.source != "none" or not store.months():
        return ()
    extent, selection = _extent(store), config.selection
    return sum((names for names in (REGION, DATES) if _with(selection, names, extent) == selection), ())


def _with(selection: Selection, names: Sequence[str], other: Selection) -> Selection:
    return replace(selection, **{name: getattr(other, name) for name in names})


def _edit(path: Path, old: Config, new: Config) -> None:
    """Change only the lines that differ, so that the user's comments stay."""
    content = text.decode(path.read_bytes()).replace("\r\n", "\n")
    for key, value in new.settings().items() - old.settings().items():
        line = re.compile(rf"^(\s*{key}\s*=\s*)[^#\n]*?(?=\s*(#|$))", re.IGNORECASE | re.MULTILINE)
        content, found = line.subn(rf"\g<1>{str(value).removesuffix('.0')}", content, count=1)
        if not found:
            return new.save(path)
    write_text(path, content)


def _report(account: ImportSummary, variable: str, folder: Path) -> None:
    kept = f"{account.kept:,} good {variable} values"
    kept += f" (profiles: {account.profiles:,}, floats: {account.floats:,})"
    dropped = f" Dropped {account.dropped.total():,}:{account.reasons()}" if account.dropped else ""
    log.info("Kept %s.%s", kept, dropped)
    if account.dropped.keys() & {quality.OUTSIDE_REGION, quality.OUTSIDE_DATES}:
        log.warning(
            "To keep what lies outside, widen the region or dates in %s and import again.", folder / CONFIG
        )


def _in_words(selection: Selection) -> str:
    return f"{selection.region}, {selection.start} to {selection.end or 'today'}"


@contextmanager
def _no_trace_on_failure(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and take it away again if no workspace comes of it."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        if not (folder / CONFIG).exists() and not (folder / "store").exists():
            (folder / ".lock").unlink(missing_ok=True)
            with suppress(OSError):
                for path in made:
                    path.rmdir()

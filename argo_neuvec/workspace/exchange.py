"""Users' files into a workspace, and its observations out again as one table."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from argo_neuvec.covariates.draft import drafting
from argo_neuvec.covariates.recognising import is_gridded_dataset, separate
from argo_neuvec.covariates.store import GridStore
from argo_neuvec.errors import UserError
from argo_neuvec.geo.region import Region
from argo_neuvec.observations import quality, tables
from argo_neuvec.observations.importing import OUTSIDE_LAYER, Account, ImportSummary, import_files, list_files
from argo_neuvec.observations.readers import Options
from argo_neuvec.observations.schema import PROFILE
from argo_neuvec.observations.selection import Selection
from argo_neuvec.observations.store import Store
from argo_neuvec.progress import progress
from argo_neuvec.workspace import CONFIG, Workspace, gridded, widening
from argo_neuvec.workspace.config import Config, today
from argo_neuvec.workspace.lock import locked

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)

EVERYWHERE = Selection(Region(-180, 180, -90, 90), date(1900, 1, 1))
REGION, DATES = ("region",), ("start", "end")


def import_data(
    path: str | Path,
    *sources: "str | Path | pd.DataFrame | xr.Dataset",
    variable: str | None = None,
    layer: tuple[float, float] | None = None,
) -> Workspace:
    """Add profiles and gridded fields to the workspace at `path`, which is made if need be: all, or none.

    Parameters
    ----------
    path
        The workspace's folder. A new one takes the region and dates of the floats.
    *sources
        Files, folders, tables with ERDDAP's column names, argopy datasets, or xarray datasets of sea
        level, surface temperature, mean topography or an atlas.
    variable
        What to map: "temperature" (the default of a new workspace), "salinity" or "both".
    layer
        The top and the bottom in dbar, (0, 500) by default. Like `variable`, it widens a workspace that
        exists, and never narrows one.

    Returns
    -------
    Workspace
        Ready to `train`.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> profile = pd.DataFrame({"pres": [10, 1500], "temp": [21.3, 4.2], "psal": [36.5, 35.0]}).assign(
    ...     platform_number="9000001", time="2023-06-01", longitude=-60.5, latitude=35.5, synthetic=True
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     workspace = import_data(folder, profile, variable="both", layer=(0, 2000))
    ...     (workspace.path / "config.toml").exists()
    True
    """
    if not sources:
        raise UserError("Give something to import: files, folders, tables or datasets.")
    settings = widening.requested(variable, layer)
    with tempfile.TemporaryDirectory() as scratch:
        paths, names, datasets = [], [], []
        for number, source in enumerate(sources, 1):
            if isinstance(source, str | Path):
                paths.append(Path(source).expanduser())
                names.append(str(paths[-1].absolute()))
            elif not isinstance(source, pd.DataFrame) and is_gridded_dataset(source := _as_dataset(source)):
                datasets.append(source)
            else:  # through a file, so that it is read by the same rules as one
                paths.append(Path(scratch, f"table-{number}.parquet"))
                names.append("a table from Python")
                table = source if isinstance(source, pd.DataFrame) else quality.from_argopy(source)
                table.to_parquet(paths[-1])
        import_into(Path(path).expanduser(), paths, settings, Options(), names, datasets)
    return Workspace(path)


def import_into(
    folder: Path,
    paths: Sequence[Path],
    settings: dict[str, Any],
    options: Options,
    names: Sequence[str] = (),
    datasets: Sequence["xr.Dataset"] = (),
) -> None:
    """A new workspace takes the floats' region and dates, and follows later ones until someone edits them."""
    if folder.is_file():
        raise UserError(f"{folder} is a file. Name the workspace first: argo-neuvec import W FILE...")
    with _no_trace_on_failure(folder), locked(folder), drafting(GridStore(folder / "grids")) as draft:
        store, is_new = Store(folder / "store"), not (folder / CONFIG).exists()
        if is_new:
            before = config = Config(EVERYWHERE, "none").with_settings(settings)
        else:
            before = Workspace(folder).config
            config = widening.widened(folder, before, settings)
            widening.begin_record(Workspace(folder), before)
        following = REGION + DATES if is_new else _following(config, store)
        reach = _with(config.selection, following, EVERYWHERE)
        summary = ImportSummary({variable: Account() for variable in config.variables})
        grids, files = separate(list_files(paths, store, summary))

        def import_grids(places: pd.DataFrame) -> bool:
            """Once the floats are read, since they set the region, and before they are committed."""
            from argo_neuvec.covariates import importing  # its libraries are slow to load

            selection = reach
            if "region" in following and len(places := pd.concat([places, store.profiles()[list(places)]])):
                selection = replace(reach, region=Region.around(places["longitude"], places["latitude"]))
            summary.passed_over[:0] = importing.import_grids(draft, [*grids, *datasets], selection)
            return bool(draft.prepared)

        held = store.summary()
        import_files(store, files, reach, summary, options, import_grids if grids or datasets else None)
        draft.commit()
        if following:
            config = replace(config, selection=_with(config.selection, following, _extent(store)))
        (config.save if is_new else config.update)(folder / CONFIG)
        if len(summary.profiles):
            cut_to = config.layer if OUTSIDE_LAYER in summary.reasons else None
            gridded_names = {str(path.absolute()) for path in grids}
            names = names or [str(path.absolute()) for path in paths]
            widening.record_import(
                folder, summary.profiles, cut_to, [n for n in names if n not in gridded_names]
            )

        if len(summary.profiles) or summary.reasons:
            _report(summary, held, store.summary(), folder)
        gridded.report(draft)
        _report_state(Workspace(folder), changed=config != before)


def awaits_floats(workspace: Workspace) -> bool:
    """Whether the workspace was made by an import of gridded fields alone, and has had no floats since."""
    config = workspace.config
    return (
        config.source == "none"
        and config.selection.start == EVERYWHERE.start
        and not workspace.store.months()
    )


def _as_dataset(source: object) -> "xr.Dataset":
    import xarray as xr

    if isinstance(source, xr.DataArray) and source.name is not None:
        return source.to_dataset()
    if not isinstance(source, xr.Dataset):
        raise UserError(f"A {type(source).__name__} cannot be imported. Give paths, DataFrames or Datasets.")
    return source


def export(workspace: Workspace, out: Path) -> int:
    """Write the good values of the workspace's variables, a month at a time. Returns how many."""
    tables.check_table_path(out)
    if out.resolve().is_relative_to(workspace.store.folder.resolve()):
        raise UserError(f"{out} is inside the store. Write it somewhere else.")
    config, store, count = workspace.config, workspace.store, 0
    columns = [variable.column for variable in config.variables]
    mark = {"synthetic": True} if store.synthetic else {}

    def months() -> Iterator[pd.DataFrame]:
        nonlocal count
        for month in progress(store.months(), "exporting months"):
            values = config.select(store.read(month)).dropna(subset=columns, how="all")
            values = values[[*PROFILE, "time", "longitude", "latitude", "pres", *columns]]
            count += int(values[columns].count().sum())
            yield values.assign(time=values["time"].dt.tz_localize("UTC"), **mark)
        if not count:
            raise UserError(
                f"{workspace.path} has no {config.variable_names('or')} values in its region and dates. "
                f"Run `argo-neuvec fetch` or `argo-neuvec import`, or widen them in {CONFIG}."
            )

    tables.write_table(months(), out)
    return count


def _extent(store: Store) -> Selection:
    """Until there are floats, a workspace that follows its imports is open to anything."""
    if not store.months():
        return EVERYWHERE
    profiles = store.profiles()
    first, last = profiles["time"].min().date(), profiles["time"].max().date()
    return Selection(Region.around(profiles["longitude"], profiles["latitude"]), min(first, today()), last)


def _following(config: Config, store: Store) -> tuple[str, ...]:
    """The bounds that are still just those of the imported values, and so were not a person's choice."""
    if config.source != "none":
        return ()
    extent, selection = _extent(store), config.selection
    return sum((names for names in (REGION, DATES) if _with(selection, names, extent) == selection), ())


def _with(selection: Selection, names: Sequence[str], other: Selection) -> Selection:
    return replace(selection, **{name: getattr(other, name) for name in names})


def _report(summary: ImportSummary, held: dict[str, Any], holds: dict[str, Any], folder: Path) -> None:
    for variable, account in summary.accounts.items():
        name = variable.name
        kept = f"{account.kept:,} good {name} values"
        kept += f" (profiles: {account.profiles:,}, floats: {account.floats:,})"
        dropped = f" Dropped {account.dropped.total():,}:{account.reasons()}" if account.dropped else ""
        log.info("Kept %s.%s", kept, dropped)
        if held[name]:
            log.info(
                "The store now holds %s %s values (%s).",
                f"{holds[name]:,}",
                name,
                f"{holds[name] - held[name]:+,}",
            )
    if summary.reasons & {quality.OUTSIDE_REGION, quality.OUTSIDE_DATES}:
        log.warning(
            "To keep what lies outside, widen the region or dates in %s and import again.", folder / CONFIG
        )


def _report_state(workspace: Workspace, changed: bool) -> None:
    config, folder = workspace.config, workspace.path
    if awaits_floats(workspace):
        log.info("%s has no floats yet. Those that you import will set its region and dates.", folder)
    elif changed:
        log.info("%s now covers %s: %s.", folder, _in_words(config.selection), config.contents())
    for note in (*widening.lacking(workspace), *gridded.unusable(workspace)):
        log.warning("%s", note)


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

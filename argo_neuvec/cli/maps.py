"""The commands that ask a trained model: at points, on a grid, along a track, and over time."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

from argo_neuvec.choices import OVER_TIME, QUANTITIES
from argo_neuvec.cli.observations import add_reading_flags, reading_options
from argo_neuvec.cli.setup import add_device_flag

if TYPE_CHECKING:
    import xarray as xr

    from argo_neuvec import Workspace

log = logging.getLogger(__name__)

ANY_FILE = ".nc, .csv or .parquet, or a picture: .png, .pdf or .svg"
RANGE = "or FIRST:LAST:STEP"
# Each is the argument of the same name in Python.
FLAGS: dict[str, dict[str, Any]] = {
    "date": {"nargs": "+", "help": "or FIRST:LAST, or FIRST:LAST:DAYS (default: a well-observed recent day)"},
    "monthly": {"action": "store_true", "help": "the mean of each month that holds a date, such as 2023-03"},
    "over_time": {"choices": OVER_TIME, "help": "means of months, the change between two dates, or a trend"},
    "pressure": {"nargs": "+", "metavar": "DBAR", "help": f"{RANGE} (default: 200)"},
    "depth": {"nargs": "+", "metavar": "METRES", "help": f"in place of pressures; {RANGE}"},
    "sigma0": {
        "nargs": "+",
        "metavar": "KG/M3",
        "help": "density surfaces, such as 27.4, in place of pressures",
    },
    "region": {
        "type": float,
        "nargs": 4,
        "metavar": ("WEST", "EAST", "SOUTH", "NORTH"),
        "help": "(default: all of W's)",
    },
    "resolution": {"type": float, "metavar": "DEGREES", "help": "(default: as in config.toml)"},
    "at": {"type": float, "nargs": 2, "metavar": ("LON", "LAT"), "help": "one point, in place of a region"},
    "box_mean": {"action": "store_true", "help": "the region's mean by area, in place of a map"},
    "section": {
        "type": float,
        "nargs": 4,
        "metavar": ("LON", "LAT", "LON", "LAT"),
        "help": "the start and the end of a transport's section; a flow to the left is positive",
    },
    "layer": {"type": float, "nargs": 2, "metavar": ("TOP", "BOTTOM"), "help": "in dbar (default: all)"},
    "isotherm": {"type": float, "default": 15.0, "metavar": "CELSIUS", "help": "(default: 15)"},
    "threshold": {
        "type": float,
        "default": 0.03,
        "metavar": "KG/M3",
        "help": "of the mixed layer (default: 0.03)",
    },
    "reference": {
        "type": float,
        "metavar": "DBAR",
        "help": "where the water is at rest (default: the deepest)",
    },
    "anomaly": {"action": "store_true", "help": "less the baseline's value for the place and season"},
    "above": {
        "metavar": "VALUE",
        "help": "add the probability of passing a value, or a percentile such as 90%%",
    },
    "below": {"metavar": "VALUE", "help": "add the probability of falling short of one"},
    "baseline": {
        "nargs": 2,
        "metavar": ("FIRST", "LAST"),
        "help": "the dates, months or years from which anomalies are taken (default: those of all profiles)",
    },
    "extrapolate": {"action": "store_true", "help": "also map seas and depths that no profile has reached"},
    "samples": {"type": int, "default": 200, "metavar": "N", "help": "joint draws (default: 200)"},
    "seed": {"type": int, "default": 0, "metavar": "N", "help": "of the draws"},
}
SURFACES = ("pressure", "depth", "sigma0")
SHARED = ("baseline", "extrapolate", "samples", "seed")
OF_A_MAP = ("date", "monthly", *SURFACES, "region", "resolution", *SHARED)
OF_A_SECTION = ("date", "pressure", "depth", "reference", *SHARED)
OF_A_SERIES = ("at", "region", "date", "monthly", *SURFACES, "resolution", *SHARED)
OF_A_QUANTITY = tuple(name for name in FLAGS if name != "monthly")


def register(commands: argparse._SubParsersAction) -> None:
    def add(name: str, summary: str) -> argparse.ArgumentParser:
        parser = commands.add_parser(name, help=summary, description=summary)
        parser.add_argument("workspace", type=Path, metavar="W")
        add_device_flag(parser)
        return parser

    points = add("predict", "add temperature or salinity to a table of time, longitude, latitude and pres")
    points.add_argument("points", type=Path, metavar="POINTS", help="a CSV or Parquet file")
    points.add_argument("--out", type=Path, required=True, metavar="FILE", help="a .csv or .parquet file")
    add_reading_flags(points)
    points.set_defaults(run=predict)

    maps = add("map", "map temperature and salinity on a grid, at pressures, depths or densities")
    _add_out(maps, ".nc or .zarr, or a picture: .png, .pdf or .svg")
    _add_flags(maps, OF_A_MAP, samples={"default": 0, "help": "add N joint draws of each day"})
    maps.add_argument(
        "--scheduler", metavar="ADDRESS", help="a dask scheduler to make a .zarr cube's chunks on"
    )
    maps.set_defaults(run=write_map)

    whole_columns = {"help": f"{RANGE} (default: all through the layer)"}
    sections = add("section", "a vertical section along a track, with the flow across it")
    track = sections.add_mutually_exclusive_group(required=True)
    track.add_argument(
        "--track", type=float, nargs="+", metavar="LON LAT", help="its start, any turns, and its end"
    )
    track.add_argument(
        "--track-file", type=Path, metavar="FILE", help="a table of longitude, latitude and time"
    )
    _add_out(sections, ANY_FILE)
    one_date = {"nargs": None, "help": "(default: the table's own times, or a well-observed recent day)"}
    _add_flags(sections, OF_A_SECTION, date=one_date, pressure=whole_columns)
    add_reading_flags(sections)
    sections.set_defaults(run=section)

    over_time = add("series", "depth against time, at a point or as the mean of a box, with anomalies")
    _add_out(over_time, ANY_FILE)
    _add_flags(
        over_time,
        OF_A_SERIES,
        date={"help": "or FIRST:LAST:DAYS (default: every tenth day of the profiles)"},
        pressure=whole_columns,
        region={"help": "a box to average"},
        resolution={"help": "of a box's cells (default: it has about 200)"},
    )
    over_time.set_defaults(run=series)

    derived = add(
        "derive", "heat content, sound speed, currents, probabilities and more, with their intervals"
    )
    derived.add_argument("quantity", choices=QUANTITIES, metavar="QUANTITY", help=", ".join(QUANTITIES))
    _add_out(derived, f"{ANY_FILE} (default: print CSV)", required=False)
    _add_flags(derived, OF_A_QUANTITY)
    derived.set_defaults(run=derive)


def predict(options: argparse.Namespace) -> None:
    from argo_neuvec.observations import tables

    workspace = _workspace(options)
    workspace.published()
    tables.check_table_path(options.out)
    table, points = tables.read_points(options.points, **reading_options(options))
    mapper = workspace.mapper()
    from argo_neuvec.products.results.points import predict

    added = dict(predict(mapper, points).items()) | ({"synthetic": True} if mapper.synthetic else {})
    tables.write_table(tables.with_columns(table, added), options.out)
    log.info("Wrote %s predictions to %s.", f"{len(table):,}", options.out)


def write_map(options: argparse.Namespace) -> None:
    from argo_neuvec.cluster import cluster

    with cluster(options.scheduler):
        _workspace(options).write_map(options.out, **_chosen(options, (*OF_A_MAP, "field", "limits")))
    log.info("Wrote %s", options.out)


def section(options: argparse.Namespace) -> None:
    from argo_neuvec.observations import tables

    _check_out(options)
    workspace = _workspace(options)
    track = options.track or tables.read_track(options.track_file, **reading_options(options))
    _write(workspace, workspace.section(track, **_chosen(options, OF_A_SECTION)), options)


def series(options: argparse.Namespace) -> None:
    _check_out(options)
    workspace = _workspace(options)
    _write(workspace, workspace.series(**_chosen(options, OF_A_SERIES)), options)


def derive(options: argparse.Namespace) -> None:
    from argo_neuvec.workspace.outputs import as_table

    if options.out:
        _check_out(options)
    workspace = _workspace(options)
    result = workspace.derive(options.quantity, **_chosen(options, OF_A_QUANTITY))
    log.info("%s: %s.", result.attrs["title"], result.attrs["region"])
    if options.out:
        _write(workspace, result, options)
    else:
        print(as_table(result).to_csv(index=False, float_format="%.6g"), end="")


def _add_flags(parser: argparse.ArgumentParser, names: tuple[str, ...], **changes: dict[str, Any]) -> None:
    for name in names:
        parser.add_argument(f"--{name.replace('_', '-')}", **FLAGS[name] | changes.get(name, {}))


def _add_out(parser: argparse.ArgumentParser, formats: str, required: bool = True) -> None:
    parser.add_argument("--out", type=Path, required=required, metavar="FILE", help=formats)
    parser.add_argument(
        "--field", metavar="NAME", help="draw this alone, such as salinity or temperature_anomaly"
    )
    parser.add_argument(
        "--limits", type=float, nargs=2, metavar=("LOW", "HIGH"), help="of a picture's colours"
    )


def _chosen(options: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names}


def _workspace(options: argparse.Namespace) -> Workspace:
    from argo_neuvec import Workspace

    return Workspace(options.workspace, options.device)


def _check_out(options: argparse.Namespace) -> None:
    from argo_neuvec.workspace import outputs

    outputs.checked(options.out, outputs.OF_A_RESULT, options.field, options.limits)


def _write(workspace: Workspace, result: xr.Dataset, options: argparse.Namespace) -> None:
    workspace.write(result, options.out, field=options.field, limits=options.limits)
    log.info("Wrote %s", options.out)

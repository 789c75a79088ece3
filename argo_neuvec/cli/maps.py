"""The commands that ask a trained model: at points, on a grid, and of whole fields."""

import argparse
import logging
from pathlib import Path

from argo_neuvec.choices import OVER_TIME, QUANTITIES
from argo_neuvec.cli.observations import add_reading_flags, reading_options
from argo_neuvec.errors import UserError
from argo_neuvec.files import writable

log = logging.getLogger(__name__)


def register(commands: argparse._SubParsersAction) -> None:
    def add(name: str, summary: str) -> argparse.ArgumentParser:
        parser = commands.add_parser(name, help=summary, description=summary)
        parser.add_argument("workspace", type=Path, metavar="W")
        return parser

    points = add("predict", "add predictions to a table of time, longitude, latitude and pres")
    points.add_argument("points", type=Path, metavar="POINTS", help="a CSV or Parquet file")
    points.add_argument("--out", type=Path, required=True, metavar="FILE", help="a .csv or .parquet file")
    add_reading_flags(points)
    points.set_defaults(run=predict)

    maps = add("map", "map dates and pressures on a grid")
    maps.add_argument("--out", type=Path, required=True, metavar="FILE", help="a .nc, .zarr or .png name")
    maps.add_argument(
        "--monthly", action="store_true", help="the mean of each month that holds a date, such as 2023-03"
    )
    maps.add_argument("--samples", type=int, default=0, metavar="N", help="add N joint draws of each day")
    maps.add_argument(
        "--scheduler", metavar="ADDRESS", help="a dask scheduler to make a .zarr cube's chunks on"
    )
    maps.set_defaults(run=write_map)

    derived = add(
        "derive", "heat content, density, currents, a transport and more, with intervals from joint draws"
    )
    derived.add_argument("quantity", choices=QUANTITIES, metavar="QUANTITY", help=", ".join(QUANTITIES))
    derived.add_argument(
        "--out", type=Path, metavar="FILE", help=".nc, .csv or .parquet (default: print CSV)"
    )
    derived.add_argument(
        "--layer", type=float, nargs=2, metavar=("TOP", "BOTTOM"), help="in dbar (default: all)"
    )
    derived.add_argument("--isotherm", type=float, default=15.0, metavar="CELSIUS", help="(default: 15)")
    derived.add_argument("--samples", type=int, default=200, metavar="N", help="joint draws (default: 200)")
    derived.add_argument(
        "--threshold", type=float, default=0.03, metavar="KG/M3", help="of the mixed layer (default: 0.03)"
    )
    derived.add_argument(
        "--reference", type=float, metavar="DBAR", help="where the water is at rest (default: the deepest)"
    )
    derived.add_argument(
        "--section",
        type=float,
        nargs=4,
        metavar=("LON", "LAT", "LON", "LAT"),
        help="the start and the end of a transport's section; a flow to the left is positive",
    )
    derived.add_argument(
        "--over-time", choices=OVER_TIME, help="means of months, the change between two dates, or a trend"
    )
    derived.set_defaults(run=derive)

    for parser in (maps, derived):
        parser.add_argument(
            "--date",
            nargs="+",
            help="or FIRST:LAST, or FIRST:LAST:DAYS (default: a well-observed recent day)",
        )
        parser.add_argument(
            "--region",
            type=float,
            nargs=4,
            metavar=("WEST", "EAST", "SOUTH", "NORTH"),
            help="(default: all of W's)",
        )
        parser.add_argument("--pressure", nargs="+", metavar="DBAR", help="or FIRST:LAST:STEP (default: 200)")
        parser.add_argument(
            "--resolution", type=float, metavar="DEGREES", help="(default: as in config.toml)"
        )
        parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the draws")


def predict(options: argparse.Namespace) -> None:
    from argo_neuvec.observations import tables
    from argo_neuvec.workspace import Workspace

    workspace = Workspace(options.workspace)
    workspace.published()
    tables.check_table_path(options.out)
    table, points = tables.read_points(options.points, **reading_options(options))
    mapper = workspace.mapper()
    found = dict(mapper.predict(points).items()) | ({"synthetic": True} if mapper.synthetic else {})
    tables.write_table(tables.with_columns(table, found), options.out)
    log.info("Wrote %s predictions to %s.", f"{len(table):,}", options.out)


def write_map(options: argparse.Namespace) -> None:
    from argo_neuvec.cluster import cluster
    from argo_neuvec.workspace import Workspace

    chosen = {name: getattr(options, name) for name in ("region", "resolution", "samples", "seed", "monthly")}
    with cluster(options.scheduler):
        Workspace(options.workspace).write_map(options.out, options.date, options.pressure, **chosen)
    log.info("Wrote %s", options.out)


def derive(options: argparse.Namespace) -> None:
    from argo_neuvec.observations import tables
    from argo_neuvec.workspace import Workspace

    out = options.out and writable(options.out)
    if out and out.suffix.lower() not in (".nc", ".csv", ".parquet"):
        raise UserError(
            f"The result cannot be written to {out}. Give a name that ends in .nc, .csv or .parquet."
        )
    names = "region", "layer", "isotherm", "samples", "seed", "pressure", "resolution"
    chosen = {
        name: getattr(options, name) for name in (*names, "threshold", "reference", "section", "over_time")
    }
    found = Workspace(options.workspace).derive(options.quantity, options.date, **chosen)
    log.info("%s: %s.", found.attrs["title"], found.attrs["region"])
    rows = found
    if options.over_time:
        start, end = found["time_bounds"].variable.T
        rows = found.drop_dims("bounds").assign(start=start, end=end)
    table = rows.to_dataframe().reset_index().assign(units=next(iter(found.values())).attrs["units"])
    if found.attrs["synthetic"]:
        table["synthetic"] = True
    if out is None:
        print(table.to_csv(index=False, float_format="%.6g"), end="")
    elif out.suffix.lower() == ".nc":
        from argo_neuvec.products.grids import write_netcdf

        write_netcdf(found, out)
    else:
        tables.write_table(table, out)

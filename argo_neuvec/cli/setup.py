"""The command that starts a workspace."""

import argparse
import logging
from pathlib import Path

from argo_neuvec.choices import SOURCES

log = logging.getLogger(__name__)

PRESETS = {"paper": {"start": "2010-02-01", "end": "2026-02-28", "months": [2]}}
EDGES = ("west", "east", "south", "north")


def register(commands: argparse._SubParsersAction) -> None:
    summary = "make a workspace: a folder with a config.toml to edit"
    parser = commands.add_parser("init", help=summary, description=summary)
    parser.add_argument(
        "workspace", type=Path, metavar="W", help="the folder to make, or a workspace to widen"
    )
    parser.add_argument("--preset", choices=PRESETS, help="paper: the Februaries of 2010 to 2026")
    parser.add_argument(
        "--region",
        nargs=4,
        metavar=tuple(edge.upper() for edge in EDGES),
        help="in degrees east and north (default: the Gulf Stream, -75 -45 30 45)",
    )
    parser.add_argument("--start", metavar="DATE", help="the first day (default: five years before the end)")
    parser.add_argument("--end", metavar="DATE", help="the last day (default: always today)")
    parser.add_argument(
        "--source",
        type=str.lower,
        choices=SOURCES,
        help="where to fetch (default: erddap); none is for imported files alone",
    )
    parser.add_argument("--server", metavar="URL_OR_FOLDER", help="default: the source's public server")
    group = add_content_flags(parser)
    group.add_argument(
        "--satellite", action="store_true", help="also fetch daily sea level and surface temperature"
    )
    group.add_argument(
        "--satellite-server", metavar="URL", help="an ERDDAP server (default: NOAA CoastWatch)"
    )
    parser.set_defaults(run=init)


def add_content_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("what to map; these also widen a workspace that exists")
    group.add_argument(
        "--variable",
        type=str.lower,
        choices=("temperature", "salinity", "both"),
        help="(default: temperature)",
    )
    group.add_argument("--layer", nargs=2, metavar=("TOP", "BOTTOM"), help="in dbar (default: 0 500)")
    return group


def init(options: argparse.Namespace) -> None:
    from argo_neuvec.workspace import CONFIG, Workspace, widening
    from argo_neuvec.workspace.config import Config

    settings = dict(PRESETS.get(options.preset, {}))
    settings |= zip(EDGES, options.region or (), strict=False)
    for key in ("start", "end", "source", "server"):
        if (value := getattr(options, key)) is not None:
            settings[key] = value
    if options.server and "://" not in options.server and options.source in (None, "gdac"):
        folder = Path(options.server).expanduser()
        if folder.is_dir() or options.source:
            settings |= {"source": "gdac", "server": str(folder.resolve())}
    contents = widening.requested(options.variable, options.layer)
    if options.satellite or options.satellite_server:
        contents["satellite"] = True
    if options.satellite_server:
        contents["satellite_server"] = options.satellite_server
    if contents and not settings and (options.workspace / CONFIG).exists():
        return widening.widen(Workspace(options.workspace), contents)
    Workspace.create(options.workspace, Config.with_defaults(settings | contents))
    log.info("Wrote %s. Next: argo-neuvec run %s", options.workspace / CONFIG, options.workspace)

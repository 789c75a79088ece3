"""The command line. Each module adds its commands, and imports what is heavy only when one runs."""

import argparse
import atexit
import gc
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version

from argo_neuvec.cores import configure_threads
from argo_neuvec.errors import UserError, printable

GROUPS = ("demo", "setup", "observations", "models", "maps", "compare", "operate", "serve", "reproduce")


class PrintableFormatter(logging.Formatter):
    """Messages quote users' files, whose escape codes must not reach the terminal."""

    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="argo-neuvec",
        description="Maps of ocean temperature and salinity, with uncertainty, from Argo floats and other "
        "profiles. Try `argo-neuvec demo`.",
    )
    parser.add_argument("--version", action="version", version=version("argo-neuvec"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for group in GROUPS:
        import_module(f"{__name__}.{group}").register(commands)
    return parser


def program() -> int:
    """`main`, as a process of its own. It ends without the slow work of taking torch apart."""
    status = None

    def end() -> None:
        # After an exception, or if the output cannot be written, Python ends in its usual way.
        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()
            sys.stderr.flush()
            if status is not None:
                os._exit(status)

    atexit.register(end)  # first, so that it runs after the libraries' own handlers
    status = main()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    configure_threads()
    options = build_parser().parse_args(arguments)
    # Torch and dask load a million objects that never die. Walking them again and again costs a second.
    gc.set_threshold(50_000)
    log = logging.getLogger("argo_neuvec")
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(PrintableFormatter())
    log.handlers = [handler]
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        return options.run(options) or 0
    except UserError as error:
        log.error("error: %s", error)
        return error.exit_code
    except OSError as error:
        log.error("error: %s", f"{error.strerror}: {error.filename}" if error.filename else error)
        return 1
    except KeyboardInterrupt:
        log.error("interrupted")
        return 130

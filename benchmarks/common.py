"""What several benchmarks need: whole commands measured, and a workspace of the user's floats."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

SeaLevel = Callable[[Any], Any]  # from n points to n standardised heights


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    said: str


def command(*arguments: object) -> Cost:
    """Run argo-neuvec. A child's peak memory starts from its parent's, so call this from a small process."""
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "argo_neuvec", *map(str, arguments)], stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = status
        log.seek(0)
        said = log.read()
    if status:
        sys.exit(f"argo-neuvec {arguments[0]} failed:\n{said}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, megabytes, said)


def in_child(function: Callable[..., Any], *arguments: object) -> Any:
    """So that this process stays small."""
    with ProcessPoolExecutor(1) as child:
        return child.submit(function, *arguments).result()


def add_data(parser: argparse.ArgumentParser) -> None:
    summary = "a workspace, or files to import (default: a synthetic ocean)"
    parser.add_argument("data", type=Path, nargs="*", help=summary)


def workspace_of(data: list[Path], folder: Path) -> Path:
    """A workspace in `folder`, so that the user's own is never changed."""
    if data and (data[0] / "config.toml").exists():
        shutil.copytree(data[0], folder)
    elif data:
        command("import", folder, *data)
    else:
        print("These floats are SYNTHETIC.")
        in_child(_synthetic, folder)
    return folder


def _synthetic(folder: Path) -> None:
    from argo_neuvec import import_data
    from argo_neuvec.synthetic.ocean import SyntheticOcean

    import_data(folder, SyntheticOcean(0).observe("2023-01-01", "2023-12-31"))

"""What several benchmarks need: whole commands measured, and the real data with their scorers."""

import importlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

SHARED = Path(os.environ.get("ARGO_NEUVEC_SHARED", Path(__file__).resolve().parents[2] / "shared"))


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    said: str


def command(*arguments: object) -> Cost:
    """Run argo-neuvec. A child's peak memory starts from its parent's, so call this from a small process."""
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "argo_neuvec", *map(str, arguments)], stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        log.seek(0)
        said = log.read()
    if status:
        sys.exit(f"argo-neuvec {arguments[0]} failed:\n{said}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, megabytes, said)


def real_table(name: str) -> Path:
    path = SHARED / "data" / f"{name}.parquet"
    if not path.exists():
        sys.exit(f"{path} is absent. Set ARGO_NEUVEC_SHARED to the folder that holds data/ and tools/.")
    return path


def scorer(name: str) -> ModuleType:
    sys.path.append(str(SHARED / "tools"))
    return importlib.import_module(name)

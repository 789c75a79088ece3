"""A real `dask scheduler` and two `dask worker` processes on loopback."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from typing import NamedTuple

from distributed import Client


class Cluster(NamedTuple):
    address: str
    workers: list[subprocess.Popen]


@contextmanager
def running_cluster(folder):
    record = folder / "scheduler.json"
    common = [
        "--host",
        "127.0.0.1",
        "--scheduler-file",
        record,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    roles = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    with (folder / "cluster.log").open("w") as log:
        processes = [
            subprocess.Popen(
                [sys.executable, "-m", "dask", *role, *common], stdout=log, stderr=log, cwd=folder
            )
            for role in roles
        ]
    try:
        deadline = time.monotonic() + 120
        while not (record.exists() and record.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline, (folder / "cluster.log").read_text()
            time.sleep(0.1)
        address = json.loads(record.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield Cluster(address, processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()

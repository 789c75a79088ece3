"""The folder of a study: its record, a file for each cell, and checkpoints."""

import json
import logging
import math
import platform
import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import dask
import torch

from argo_neuvec.errors import UserError, require_format
from argo_neuvec.files import write_json
from argo_neuvec.reproduce.budgets import Recipe
from argo_neuvec.vecchia.devices import choose_device, has_bfloat16
from argo_neuvec.vecchia.training import Diverged, History

FORMAT = 1
log = logging.getLogger(__name__)

Outcome = tuple[dict[str, float], History]
Report = Callable[[History], None]

# Cells seed torch's one generator, and are timed, so a process runs one at a time.
_turn = threading.Lock()


class Cell(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def training(self) -> str:
        """Cells that give the same name here score one trained model."""

    @property
    def labels(self) -> dict[str, str | int]: ...

    @property
    def recipe(self) -> Recipe | None: ...

    @property
    def device(self) -> str: ...

    def run(self, checkpoint: Path, report: Report) -> Outcome: ...

    def estimate_seconds(self, device: torch.device) -> tuple[float, float]:
        """To train, and to score."""


class Run:
    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        """Open or start the run in `folder`. Its cells must all share `settings`, to be comparable."""
        self.folder, self.settings = folder.absolute(), settings
        record = self.folder / "run.json"
        if not record.exists():
            if self.folder.is_dir() and any(not path.name.startswith(".") for path in self.folder.iterdir()):
                raise UserError(f"{folder} holds other files. Give --out a new or empty folder.")
            write_json(record, {"format": FORMAT, "settings": settings})
        found = _read(record)["settings"]
        for key, value in settings.items():
            if found.get(key) != value:
                raise UserError(
                    f"{folder} holds a run whose {key} is {found.get(key)}, not {value}. "
                    "Repeat its settings to go on with it, or give --out another folder."
                )

    def results(self) -> list[dict[str, Any]]:
        """Every cell that has ended, from this command or an earlier one."""
        found = [_read(path) for path in sorted(self.folder.glob("cells/[!.]*.json"))]
        return [result for result in found if result["status"] != "running"]

    def announce(self, cells: Sequence[Cell], device: torch.device) -> None:
        """Say how long the cells that have not ended would take on `device`."""
        jobs, seconds = self._jobs(cells), 0.0
        for job in jobs:
            training, scoring = zip(*(cell.estimate_seconds(device) for cell in job), strict=True)
            seconds += sum(training) / len(job) + sum(scoring)  # a job trains once
        log.info(
            "budget %s: %d of %d cells to run, estimated at %s on this machine's %s",
            self.settings["budget"],
            sum(map(len, jobs)),
            len(cells),
            duration(seconds),
            device.type,
        )

    def complete(self, cells: Sequence[Cell], distributed: bool) -> None:
        """Run the cells that have not ended: here, or on the current dask cluster."""
        if not distributed:
            for job in self._jobs(cells):
                self._run_job(job)
            return
        # In a partial, dask does not take the cells apart in search of its own collections.
        tasks = [dask.delayed(partial(self._run_job, job))() for job in self._jobs(cells)]
        for result in chain.from_iterable(dask.compute(*tasks)):
            self._store(result)  # the worker stored it too, but perhaps on a disk of its own
            _log(result)

    def _jobs(self, cells: Sequence[Cell]) -> list[list[Cell]]:
        ended = {result["name"] for result in self.results()}
        jobs: dict[str, list[Cell]] = {}
        for cell in cells:
            if cell.name not in ended:
                jobs.setdefault(cell.training, []).append(cell)
        return list(jobs.values())

    def _run_job(self, job: list[Cell]) -> list[dict[str, Any]]:
        with _turn:
            return [self._run_cell(cell) for cell in job]

    def _run_cell(self, cell: Cell) -> dict[str, Any]:
        head = {
            "format": FORMAT,
            "name": cell.name,
            "labels": cell.labels,
            "recipe": cell.recipe and asdict(cell.recipe),
            "machine": machine(choose_device(cell.device)),
        }

        def report(history: History) -> None:
            self._store(head | {"status": "running", "scores": {}, "history": _finite(history)})

        try:
            scores, history = cell.run(self.folder / "checkpoints" / f"{cell.training}.pt", report)
        except Diverged:
            scores, history = {}, History()
        done = math.isfinite(scores.get("nll", math.nan))
        ending = {"status": "done", "scores": scores} if done else {"status": "diverged", "scores": {}}
        result = head | ending | {"history": _finite(history)}
        self._store(result)
        _log(result)
        return result

    def _store(self, result: dict[str, Any]) -> None:
        write_json(self.folder / "cells" / f"{result['name']}.json", result)


def machine(device: torch.device) -> dict[str, Any]:
    name = torch.cuda.get_device_name(device) if device.type == "cuda" else platform.machine()
    return {
        "device": device.type,
        "processor": name,
        "threads": torch.get_num_threads(),
        "bfloat16": has_bfloat16(device),
        "python": platform.python_version(),
        "torch": str(torch.__version__),
        "argo_neuvec": version("argo-neuvec"),
    }


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _log(result: dict[str, Any]) -> None:
    if result["status"] == "done":
        log.info("%s: MSE %.3f, NLL %.3f", result["name"], result["scores"]["mse"], result["scores"]["nll"])
    else:
        log.warning("%s diverged", result["name"])


def _finite(history: History) -> dict[str, Any]:
    """Without the best validation score, which no study uses and JSON could not hold."""
    return {key: value for key, value in asdict(history).items() if not key.startswith("best")}


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        found = content["format"]
    except (ValueError, KeyError, TypeError) as error:
        raise UserError(f"{path} is damaged. Delete it, or give --out another folder.") from error
    require_format(found, FORMAT, path)
    return content

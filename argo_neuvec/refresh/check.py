"""One small trial of each thing that a refresh depends on: the servers, and the device."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from argo_neuvec.covariates.fields import FIELDS
from argo_neuvec.covariates.sources.datasets import advice, datasets_for
from argo_neuvec.errors import UserError
from argo_neuvec.geo.region import wrap
from argo_neuvec.observations.selection import Selection
from argo_neuvec.observations.sources.base import Box, SourceError, Transient
from argo_neuvec.refresh.fetching import source_of
from argo_neuvec.refresh.freshness import MOST_DAYS_BEHIND, age_in_words
from argo_neuvec.workspace.config import Config, today

# The floats are asked for the surface of a box that a few of them will have visited.
HALF_WIDTH = 5  # degrees
DAYS = 20
THICKNESS = 10  # dbar


class Finding(NamedTuple):
    subject: str
    ok: bool
    message: str


def check(config: Config, device: str = "auto", folder: Path = Path()) -> Iterator[Finding]:
    """Nothing is stored, and no request is tried twice. A GDAC folder may be relative to `folder`."""
    if config.source != "none":
        yield _check_floats(config, folder)
    for name in config.satellite_datasets:
        yield from _check_field(name, config)
    yield _check_device(device, config)


def _check_floats(config: Config, folder: Path) -> Finding:
    subject = f"floats from {config.source} at {_without_password(config.server or 'its public server')}"
    try:
        return Finding(subject, True, source_of(config, folder).probe(_small_box(config.selection)))
    except (SourceError, UserError) as error:
        return Finding(subject, False, _with_cure(error, "server"))


def _small_box(selection: Selection) -> Box:
    """In the middle of the region, at the top of the layer, and up to the last day."""
    region = selection.region
    longitude = float(wrap(region.west + region.width / 2))
    latitude = (region.south + region.north) / 2
    stop = pd.Timestamp(min(selection.end or today(), today())) + pd.Timedelta(days=1)
    return Box(
        west=max(longitude - HALF_WIDTH, -180),
        east=min(longitude + HALF_WIDTH, 180),
        south=max(latitude - HALF_WIDTH, -90),
        north=min(latitude + HALF_WIDTH, 90),
        min_pressure=selection.min_pressure,
        max_pressure=selection.min_pressure + THICKNESS,
        start=stop - pd.Timedelta(days=DAYS),
        stop=stop,
    )


def _check_field(name: str, config: Config) -> Iterator[Finding]:
    """Each of the field's data sets, and then whether any of them is recent enough for today's map."""
    field = FIELDS[name]
    chosen = config.satellite_datasets[name]
    last_days = []
    for dataset in datasets_for(chosen, config.satellite_server):
        subject = f"{field.label} from {dataset.name} at {_without_password(dataset.server)}"
        try:
            first, last = dataset.open(field, config.timeout_seconds).days
        except SourceError as error:
            yield Finding(subject, False, _with_cure(error, "satellite_server"))
        else:
            last_days.append(last)
            yield Finding(subject, True, f"it runs from {first} to {last}, which is {age_in_words(last)}.")
    due = np.datetime64(today()) - MOST_DAYS_BEHIND
    if last_days and max(last_days) < due and config.selection.end is None:
        cure = advice(name, chosen) or f"If that lasts, set `{name}_dataset` in config.toml to another."
        yield Finding(
            field.label, False, f"no data set that answers is recent enough for today's map. {cure}"
        )


def _check_device(device: str, config: Config) -> Finding:
    subject = f"device {device}"
    try:
        with _quiet():
            return Finding(subject, True, _small_fit(device, config.model))
    except UserError as error:
        return Finding(subject, False, str(error))
    except Exception as error:  # a driver can fail in any way
        first_line = str(error).partition("\n")[0]
        cure = "Install torch again." if device == "cpu" else "Give the other commands --device cpu."
        return Finding(subject, False, f"a small fit failed ({type(error).__name__}: {first_line}). {cure}")


def _small_fit(device: str, model: str) -> str:
    """By the code of `train` and `map`, on synthetic floats."""
    import torch

    from argo_neuvec import compiled
    from argo_neuvec.models.trained import fit
    from argo_neuvec.observations.dataset import Observations
    from argo_neuvec.observations.months import MonthsInMemory
    from argo_neuvec.synthetic.ocean import SyntheticOcean
    from argo_neuvec.vecchia.devices import choose_device
    from argo_neuvec.workspace.exchange import read_in_memory

    chosen = choose_device(device)
    imported = read_in_memory(
        SyntheticOcean(seed=0).observe("2023-01-01", "2023-02-28", floats=15, levels=10)
    )
    months = MonthsInMemory(imported.config.selection, ("temp",), (), imported.rows)
    observations = Observations(months, imported.config.variables)
    profiles = observations.between()
    posterior = fit(model, observations, device=device).condition(observations)
    prediction = posterior.predict(profiles.points, profiles.levels, floats=profiles.floats.to_numpy())
    if not np.nanmean((prediction.mean - profiles.values) ** 2) < np.nanvar(profiles.values):
        raise ArithmeticError("its predictions are worse than a constant")
    hardware = torch.cuda.get_device_name(chosen) if chosen.type == "cuda" else chosen.type
    worked = (
        f"a small fit of {model} to synthetic floats worked on {hardware}, with torch {torch.__version__}"
    )
    if chosen.type == "cpu" and not compiled.is_built():
        return f"{worked}. The loops in C are not built, so it is slower: install again with a C compiler."
    return f"{worked}."


@contextmanager
def _quiet() -> Iterator[None]:
    """What is logged of the made-up floats would pass for news of the user's own."""
    log = logging.getLogger("argo_neuvec")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _with_cure(error: Exception, key: str) -> str:
    """A lasting fault's message has its own cure."""
    message = f"{str(error).rstrip('.')}."
    if isinstance(error, Transient):
        message += f" Try again later. If it lasts, check the network, HTTPS_PROXY and the key `{key}`."
    return message


def _without_password(address: str) -> str:
    return re.sub(r"//[^/]*@", "//", address)

"""Fitting the default model: its design, its means, and then the Vecchia process on their blind errors."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from scipy.spatial import KDTree

from argo_neuvec.covariates.store import GridStore
from argo_neuvec.errors import UserError
from argo_neuvec.geo.sphere import cartesian
from argo_neuvec.models.geometry import YEAR, Sites
from argo_neuvec.models.ocean.anomalies import Pool
from argo_neuvec.models.ocean.design import FOLDS, Design
from argo_neuvec.models.ocean.inputs import Gridded
from argo_neuvec.models.ocean.learning_mean import learn_means
from argo_neuvec.models.ocean.learning_network import learn_network
from argo_neuvec.models.ocean.model import OceanModel
from argo_neuvec.models.ocean.search import metric, thinned
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.profiles import DAY, Profiles, levels_between
from argo_neuvec.observations.screening import screened
from argo_neuvec.vecchia.devices import search_device

log = logging.getLogger(__name__)

MOST_PROFILES = 200_000  # that the means are fitted to
MOST_IN_REACH = 100_000  # profiles, on either side of a day
WINDOWS = 4  # of an archive with more, that the network learns from
KNOT_STEP = 1.4  # in stretched pressure
USUAL_WIDTH = 48
RADIUS_KM, SPEEDS = 200.0, (0.1, 0.2, 0.4, 0.8, 1.5, 3.0, 6.0)
FEWEST_WITH_A_FIELD = 30  # profiles, of at least two floats for each fold
CPU = torch.device("cpu")


def learn(observations: Observations, grids: GridStore | None, seed: int, device: torch.device) -> OceanModel:
    sample = screened(observations.sample(MOST_PROFILES), observations, Design.screening).profiles
    thinning = observations.floats.sum() / len(sample)
    design = _design(sample, [variable.name for variable in observations.variables], grids, thinning)
    with torch.random.fork_rng(devices=[device] if device.type == "cuda" else []):
        torch.manual_seed(seed)
        names = observations.floats.index[torch.randperm(len(observations.floats)).numpy()]
        sampled = _cells(sample)
        model = OceanModel(design, [names[fold::FOLDS].tolist() for fold in range(FOLDS)], len(sampled))
        model.sampled.copy_(torch.from_numpy(sampled))
        model.usual_gap.fill_(_usual_gap(sample))
        model.unseen_days.copy_(torch.from_numpy(_unseen_days(sample)))
        # MPS takes only the optimiser's steps: the search, threads and large products are suspect there.
        pool = Pool(model.to(search_device(device)), sample, grids, design.fields)
        learn_means(model, pool, device)
        if thinning > 1:
            del pool
            learn_network(model, _windows(model, observations, grids, sample.points.time), WINDOWS, device)
        else:
            learn_network(model, [pool], 1, device)
    return model.eval()


def _design(sample: Profiles, variables: list[str], grids: GridStore | None, thinning: float) -> Design:
    counts = (~np.isnan(sample.values)).sum(0)
    for name, count in zip(variables, counts.max(1), strict=True):
        if count < FEWEST_WITH_A_FIELD // 2:
            raise UserError(
                f"Only {count} of the profiles have {name} at any one pressure, too few to learn from. "
                "Fetch or import more, or change `variable` or the pressures in config.toml."
            )
    for name, own in zip(variables, counts >= 3, strict=True):
        top, bottom = sample.levels[own][[0, -1]]
        if bottom - top < 0.7 * np.ptp(sample.levels):
            log.warning(
                "The profiles have %s only from %.0f to %.0f dbar. Outside that, its maps repeat the nearest "
                "values, and their intervals do not hold.",
                *(name, top, bottom),
            )
        elif (share := own[(top <= sample.levels) & (sample.levels <= bottom)].mean()) < 0.8:
            log.warning(
                "The profiles' values of %s are too far apart in pressure to interpolate at %.0f%% of the "
                "levels. Trust its maps only near the pressures that were measured.",
                *(name, 100 * (1 - share)),
            )
    reached = sample.levels[counts.max(0) >= 3]
    knots = levels_between(reached[0], max(reached[-1], reached[0] + 1), KNOT_STEP)
    width = 8 * round(USUAL_WIDTH / 8 * float(np.clip(len(sample) / 5_000, 1, 16)) ** 0.2)
    design = Design(
        tuple(variables), tuple(knots.tolist()), tuple(grids.products()) if grids else (), width, 0.0
    )
    used = Gridded.at(sample.points, design, grids, design.fields, CPU).used.numpy().T
    enough = [
        rows.sum() >= FEWEST_WITH_A_FIELD and sample.floats[rows].nunique() >= 2 * FOLDS for rows in used
    ]
    fields = tuple(name for name, kept in zip(design.fields, enough, strict=True) if kept)
    speed, reach = _slowest_speed(sample, design, thinning), design.long_term_reach_km
    if thinning > 1:  # a map of a large archive must not need years of it in memory
        days = np.ptp(sample.points.time) / DAY * MOST_IN_REACH / (len(sample) * thinning)
        reach = float(np.clip(speed * days, 2 * RADIUS_KM, reach))
    return replace(design, fields=fields, slow_km_a_day=speed, long_term_reach_km=reach)


def _slowest_speed(sample: Profiles, design: Design, thinning: float) -> float:
    """The least weight on time at which the long-term neighbours still reach a few eddies away."""
    weekly = thinned(sample.points, sample.floats.factorize()[0], design.thinning_days)
    sites, count = Sites.at(sample.points.take(weekly), CPU), max(2, round(design.long_term / thinning))
    for speed in SPEEDS:
        places = metric(sites, speed).numpy()
        radius = KDTree(places).query(places[:: 1 + len(places) // 300], [count + 1])[0]
        if np.median(radius) * (design.long_term / (count * thinning)) ** (1 / 3) >= RADIUS_KM:
            return speed
    return design.km_a_day


def _windows(
    model: OceanModel, observations: Observations, grids: GridStore | None, times: np.ndarray
) -> Iterator[Pool]:
    """Stretches of the archive at its full density."""
    design = model.design
    half = np.timedelta64(design.reach_days // 2, "D")
    for middle in times[len(times) // (2 * WINDOWS) :: len(times) // WINDOWS + 1]:
        profiles = screened(
            observations.between(middle - half, middle + half), observations, design.screening
        ).profiles
        yield Pool(model, profiles, grids, design.fields)


def _cells(sample: Profiles) -> np.ndarray:
    """The centres, in km, of the cells of about 100 km that hold a profile."""
    return 100 * np.unique((cartesian(*sample.points[1:]) / 100).round(), axis=0)


def _usual_gap(sample: Profiles) -> float:
    """Each fold's distance to the others."""
    km, fold = cartesian(*sample.points[1:]), sample.floats.factorize()[0] % FOLDS
    gaps = [KDTree(km[fold != own]).query(km[fold == own][:5_000])[0] for own in range(FOLDS)]
    return float(np.quantile(np.concatenate(gaps), 0.98))


def _unseen_days(sample: Profiles) -> np.ndarray:
    seen = np.unique(Sites.at(sample.points, CPU).day.remainder(YEAR).round().numpy())
    return abs((np.arange(366)[:, None] - seen + YEAR / 2) % YEAR - YEAR / 2).min(1)

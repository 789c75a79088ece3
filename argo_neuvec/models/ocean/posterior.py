"""The ocean model, given profiles and gridded fields.

A column is kriged from the profiles, moved by each gridded field in turn, and then made stable. Its
estimate, its normal and its draws all come from that one solution.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from argo_neuvec.caching import Recent
from argo_neuvec.covariates.protocol import Fields
from argo_neuvec.models.folds import FOLDS, NO_FOLD, by_group, fold_of_each
from argo_neuvec.models.geometry import interpolate
from argo_neuvec.models.ocean.block import Block
from argo_neuvec.models.ocean.columns import Columns
from argo_neuvec.models.ocean.covariance.inputs import DAYS, kernel_inputs
from argo_neuvec.models.ocean.covariance.mixture import EDDIES
from argo_neuvec.models.ocean.draws import Draws
from argo_neuvec.models.ocean.kriging import SITES_AT_ONCE, Kriging, Solution
from argo_neuvec.models.ocean.neighbours.archive import Archive
from argo_neuvec.models.ocean.process import Process
from argo_neuvec.models.ocean.satellites.fitting import fit_satellites
from argo_neuvec.models.ocean.satellites.update import Satellites
from argo_neuvec.models.ocean.stability import Stratification, liquid
from argo_neuvec.models.ocean.time_mean import TimeMean, time_mean, usual_prior
from argo_neuvec.models.protocol import Baseline, Dependence, Prediction
from argo_neuvec.observations.profiles import Points
from argo_neuvec.observations.schema import PROFILE

SITES_DRAWN_AT_ONCE = 256
MOST_VALUES_KEPT = 20_000_000  # of time means, and of the amplitudes of draws, which many days share


class Question(NamedTuple):
    """The arguments of `predict`."""

    points: Points
    pres: np.ndarray
    floats: np.ndarray | None
    draws: Draws | None
    baseline: Baseline | None

    def take(self, rows: np.ndarray) -> "Question":
        pres = self.pres if self.pres.ndim == 1 else self.pres[rows]
        floats = None if self.floats is None else self.floats[rows]
        return self._replace(points=self.points.take(rows), pres=pres, floats=floats)


class OceanPosterior:
    extras = ("mapping_error", "variance_fraction")
    dependence: Dependence = "across calls"

    def __init__(
        self, process: Process, archive: Archive, grids: Fields | None = None, fields: Sequence[str] = ()
    ) -> None:
        self.process = process
        self.archive = archive
        self.kriging = {fold: Kriging(process.without(fold), archive) for fold in (NO_FOLD, *range(FOLDS))}
        tails = process.covariance.variance.degrees_of_freedom.detach().cpu().numpy().astype(float)
        self.degrees_of_freedom = np.broadcast_to(tails, len(process.design.variables))
        self._time_means: Recent[TimeMean] = Recent(MOST_VALUES_KEPT, _size)
        self._draws = Recent[Draws](MOST_VALUES_KEPT, Draws.size)
        self.satellites = Satellites()
        if grids is not None and fields:
            self.satellites = fit_satellites(self.kriging[NO_FOLD], self._from_floats, grids, fields)
        self.fields = self.satellites.fields

    def predict(
        self,
        points: Points,
        pres: np.ndarray,
        floats: np.ndarray | None = None,
        samples: int = 0,
        seed: int = 0,
        baseline: Baseline | None = None,
    ) -> Prediction:
        if not len(points.time):
            somewhere = Points.at(self.archive.span[0], 0, 0)
            return self.predict(somewhere, np.zeros(pres.shape[-1]), None, samples, seed, baseline).none()
        draws = self._seeded(samples, seed) if samples else None
        question = Question(points, pres, floats, draws, baseline)
        if floats is None:
            return self._predict(NO_FOLD, question)
        folds = fold_of_each(floats, self.process.folds)
        return by_group(folds, lambda fold, rows: self._predict(fold, question.take(rows)))

    def predict_sum(
        self,
        points: Points,
        pres: np.ndarray,
        weights: np.ndarray,
        samples: int,
        seed: int,
        baseline: Baseline | None = None,
    ) -> tuple[Prediction, np.ndarray]:
        draws = self._seeded(samples, seed)
        knots = self.process.knots
        errors = {}

        def add_up(block: Block) -> None:
            rows = block.solution.rows
            errors[rows[0]] = draws.of_sum(block, knots.new_tensor(pres), knots.new_tensor(weights[rows]))

        question = Question(points, pres, None, None, baseline)
        prediction = self._predict(NO_FOLD, question, add_up)
        in_order = [errors[row] for row in sorted(errors)]  # whichever thread ended first
        return prediction, torch.stack(in_order).sum(0).cpu().numpy()

    @torch.no_grad()
    def notes(self, times: np.ndarray) -> list[str]:
        return self.satellites.notes(np.asarray(times, "datetime64[s]"))

    @torch.no_grad()
    def weights(self, point: Points, pres: float, variable: int) -> pd.DataFrame:
        """Each is the weight on a profile's anomaly from the mean, in the map from floats alone."""
        (solution,) = self.kriging[NO_FOLD].solve(point, lambda solution: solution)
        pool = solution.anomalies.pool
        rows, taper, _ = solution.near.take(0)
        kept = taper * solution.anomalies.reliability[rows] > 0
        neighbours = rows[kept].cpu().numpy()
        theirs = self.process.mean.at(pool.points.take(neighbours))
        log_ratio = self._at((solution.prior.log_s - theirs.log_s)[:, variable], pres)
        weight = solution.conditional.beta[0, kept] * log_ratio.exp()
        return pool.profiles.casts.loc[neighbours, PROFILE].assign(weight=weight.cpu().numpy())

    @torch.no_grad()
    def learned(self, points: Points, pres: float) -> np.ndarray:
        prior = self.process.mean.at(points)
        ranges = self.process.covariance.kernel(kernel_inputs(self.process.design, prior)).ranges
        s = self._at(prior.log_s[:, 0], pres).exp()
        return torch.cat([ranges[:, EDDIES, : DAYS + 1].T, s[None]]).cpu().numpy()

    def left_out(self, first: np.datetime64, last: np.datetime64) -> pd.DataFrame:
        return self.archive.left_out(first, last)

    def _seeded(self, samples: int, seed: int) -> Draws:
        return self._draws.get((samples, seed), lambda: Draws(self.process, samples, seed))

    def _predict(
        self, fold: int, question: Question, also: Callable[[Block], None] | None = None
    ) -> Prediction:
        """Each block is given to `also` too."""
        points, _, floats, draws, baseline = question
        over_all = None
        if self.satellites.need_annual_mean(points.time):
            over_all = self._time_mean(fold, points, floats, self.archive.span)
        over_baseline = None if baseline is None else self._time_mean(fold, points, floats, baseline)

        def finish(solution: Solution) -> tuple[np.ndarray, Prediction]:
            rows = solution.rows
            own = question.take(rows)
            kriged = Columns.of(solution, over_all)
            columns, used = self.satellites.update(own.points, kriged, own.floats)
            block = Block(solution, kriged, columns)
            if also:
                also(block)
            usual = None if over_baseline is None else over_baseline.take(rows)
            return rows, self._of_block(block, usual, own)._replace(used=used)

        at_once = SITES_DRAWN_AT_ONCE if draws or also else SITES_AT_ONCE
        rows, parts = zip(*self.kriging[fold].solve(points, finish, floats, at_once), strict=True)
        return Prediction.joined(parts, np.concatenate(rows))

    def _of_block(self, block: Block, over_baseline: TimeMean | None, question: Question) -> Prediction:
        knots = self.process.knots
        pres = knots.new_tensor(question.pres)
        results = block.at(pres)._asdict() | block.extras(pres)._asdict()
        if question.baseline is not None and over_baseline is not None:
            prior = usual_prior(block.process, block.solution.prior.sites, question.baseline)
            by_mean_fields = (block.columns.annual - block.kriged.annual).nan_to_num()
            normal = self._normal(
                Columns.normal(prior, over_baseline), by_mean_fields, question.points, question.baseline
            )
            results["normal"] = interpolate(normal, knots, pres)
        if question.draws is not None:
            results["draws"] = question.draws.at(block, pres)
        for name in results.keys() & {"mean", "normal", "draws"}:
            results[name] = liquid(results[name], self.process.design.variables, pres)
        return Prediction(**{name: each.cpu().numpy() for name, each in results.items()})

    def _normal(self, kriged: Columns, by_mean_fields: Tensor, points: Points, baseline: Baseline) -> Tensor:
        """[B, V, K]. It goes through the same steps as a day's column."""
        columns = kriged._replace(mean=kriged.mean + by_mean_fields, annual=kriged.annual + by_mean_fields)
        columns = self.satellites.over_baseline(points, columns, baseline)
        if not self.process.design.adjusts_mean:
            return columns.mean
        return columns.mean + Stratification(columns.mean, columns.std, self.process.knots).least_adjustment()

    def _from_floats(
        self, fold: int, points: Points, floats: np.ndarray | None, with_annual: bool
    ) -> Columns:
        """The points are in order of time."""
        over_all = self._time_mean(fold, points, floats, self.archive.span) if with_annual else None
        return Columns.joined(
            self.kriging[fold].solve(points, partial(Columns.of, over_time=over_all), floats)
        )

    def _time_mean(
        self, fold: int, points: Points, floats: np.ndarray | None, baseline: Baseline
    ) -> TimeMean:
        if floats is not None:
            return time_mean(self.kriging[fold], points, baseline, floats)
        places, own = np.unique(points.longitude + 1j * points.latitude, return_inverse=True)
        distinct = Points.at(baseline[0], places.real, places.imag)
        key = places.tobytes(), *np.array(baseline, "datetime64[s]").tolist()
        return self._time_means.get(key, lambda: time_mean(self.kriging[fold], distinct, baseline)).take(own)

    def _at(self, by_knot: Tensor, pres: float) -> Tensor:
        return interpolate(by_knot, self.process.knots, by_knot.new_tensor([pres]))[:, 0]


def _size(over_time: TimeMean) -> int:
    return sum(part.numel() for part in over_time)

"""The peer that a report compares with. It is kept beside the model, so that it ages as the model does."""

from __future__ import annotations

import hashlib
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from argo_neuvec.choices import PEER
from argo_neuvec.cores import cores
from argo_neuvec.errors import UserError
from argo_neuvec.models.facts import Facts
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.schema import Variable

# Torch is imported on first use, so that the other process starts without waiting for it.
if TYPE_CHECKING:
    from argo_neuvec.models.trained import TrainedModel

log = logging.getLogger(__name__)


class Peers:
    """Of the model in `folder`, one for each variable. The caller holds the workspace's lock."""

    def __init__(self, workspace: Path, observations: Observations, folder: Path) -> None:
        self._workspace = workspace
        self._observations = observations
        self._folder = folder
        self._facts = Facts.load(folder)
        self._wait_for_other_process: Callable[[], Path] | None = None

    def __call__(self, observations: Observations) -> TrainedModel:
        """For the observations of one variable. Models that meet the same ones share one fit."""
        from argo_neuvec.models.trained import TrainedModel

        own = self._kept_in(observations.variable)
        with suppress(UserError):
            return TrainedModel.load(own)
        peer = None
        for folder in self._fitted_elsewhere(observations):
            with suppress(UserError):
                peer = TrainedModel.load(folder)
                break
        peer = peer or fit_peer(observations, self._facts.seed)
        own.mkdir(exist_ok=True)
        peer.save(own)
        return peer

    @contextmanager
    def fitted_meanwhile(self) -> Iterator[None]:
        """Another process fits those that are missing. If it fails, this one does when it needs them."""
        observations = self._observations
        missing = [each.name for each in observations.variables if self._is_missing(observations.only(each))]
        if not missing or cores() < 2:
            yield
            return
        with TemporaryDirectory() as scratch:
            # With -P, no module of the working folder is imported.
            program = [sys.executable, "-P", "-m", f"{__package__}.fit_peers"]
            arguments = [str(self._workspace.absolute()), scratch, str(self._facts.seed), *missing]
            environment = os.environ | {"OMP_NUM_THREADS": "1"}
            with subprocess.Popen(
                program + arguments, env=environment, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL
            ) as process:

                def wait() -> Path:
                    process.wait()
                    return Path(scratch)

                self._wait_for_other_process = wait
                try:
                    yield
                finally:
                    self._wait_for_other_process = None
                    process.kill()

    def _kept_in(self, variable: Variable) -> Path:
        is_first = variable == self._observations.variable
        return self._folder / (PEER if is_first else f"{PEER}-{variable.name}")

    def _is_missing(self, observations: Observations) -> bool:
        if self._facts.model == PEER or self._kept_in(observations.variable).exists():
            return False
        return not any(self._of_other_models(observations))

    def _fitted_elsewhere(self, observations: Observations) -> Iterator[Path]:
        yield from self._of_other_models(observations)
        log.info("Fitting %s to the %s, to compare with.", PEER, observations.variable.name)
        if self._wait_for_other_process:
            from argo_neuvec.models.folds import held_out
            from argo_neuvec.models.paper.inputs import sample_of

            # The peer will predict from this sample, which is best drawn while there is time.
            sample_of(observations.without(held_out(observations.floats.index)), self._facts.seed)
            yield self._wait_for_other_process() / _digest(observations, self._facts.seed)

    def _of_other_models(self, observations: Observations) -> Iterator[Path]:
        digest = _digest(observations, self._facts.seed)
        for folder in self._folder.parent.glob(f"*/{self._kept_in(observations.variable).name}"):
            with suppress(UserError):
                if Facts.load(folder).digest == digest:
                    yield folder


def _digest(observations: Observations, seed: int) -> str:
    return hashlib.sha256(f"{observations.fingerprint} {seed}".encode()).hexdigest()


def fit_peer(observations: Observations, seed: int) -> TrainedModel:
    from argo_neuvec.models.trained import fit

    peer = fit(PEER, observations, seed=seed, device="cpu")
    return replace(peer, facts=replace(peer.facts, digest=_digest(observations, seed)))

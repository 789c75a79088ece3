"""The peer that a report compares with. It is kept beside the model, so that it ages as the model does.

As a program, it fits the peers for a command that meanwhile scores the model on another core.
"""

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
from argo_neuvec.workspace.folder import Folder

# Torch is imported on first use, so that the other process starts without waiting for it.
if TYPE_CHECKING:
    from argo_neuvec.models.trained import TrainedModel

log = logging.getLogger(__name__)


class Peers:
    """Of the model in `folder`, one for each variable. The caller holds the workspace's lock."""

    def __init__(self, workspace: Folder, folder: Path) -> None:
        self._workspace = workspace
        self._folder = folder
        self._seed = Facts.load(folder).seed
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
        peer = peer or _fit(observations, self._seed)
        own.mkdir(exist_ok=True)
        peer.save(own)
        return peer

    @contextmanager
    def fitted_meanwhile(self) -> Iterator[None]:
        """Another process fits those that are missing. If it fails, this one does when it needs them."""
        observations = self._workspace.observations()
        missing = [each.name for each in observations.variables if self._is_missing(observations.only(each))]
        if not missing or cores() < 2:
            yield
            return
        with TemporaryDirectory() as scratch:
            # With -P, no module of the working folder is imported.
            program = [sys.executable, "-P", "-m", __name__]
            arguments = [str(self._workspace.path.absolute()), scratch, str(self._seed), *missing]
            environment = os.environ | {"OMP_NUM_THREADS": "1"}
            with subprocess.Popen(program + arguments, env=environment, stderr=subprocess.DEVNULL) as process:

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
        is_first = variable == self._workspace.config.variables[0]
        return self._folder / (PEER if is_first else f"{PEER}-{variable.name}")

    def _is_missing(self, observations: Observations) -> bool:
        if Facts.load(self._folder).model == PEER or self._kept_in(observations.variable).exists():
            return False
        return not any(self._of_other_models(observations))

    def _fitted_elsewhere(self, observations: Observations) -> Iterator[Path]:
        yield from self._of_other_models(observations)
        log.info("Fitting %s to the %s, to compare with.", PEER, observations.variable.name)
        if self._wait_for_other_process:
            yield self._wait_for_other_process() / _digest(observations, self._seed)

    def _of_other_models(self, observations: Observations) -> Iterator[Path]:
        digest = _digest(observations, self._seed)
        for folder in self._folder.parent.glob(f"*/{self._kept_in(observations.variable).name}"):
            with suppress(UserError):
                if Facts.load(folder).digest == digest:
                    yield folder


def _digest(observations: Observations, seed: int) -> str:
    return hashlib.sha256(f"{observations.fingerprint} {seed}".encode()).hexdigest()


def _fit(observations: Observations, seed: int) -> TrainedModel:
    from argo_neuvec.models.trained import fit

    peer = fit(PEER, observations, seed=seed, device="cpu")
    return replace(peer, facts=replace(peer.facts, digest=_digest(observations, seed)))


def _fit_into(workspace: str, scratch: str, seed: str, *variables: str) -> None:
    """Each is saved under its digest, so that one of other observations is never taken for it."""
    observations = Folder(workspace).observations()
    for variable in observations.variables:
        if variable.name in variables:
            peer = _fit(observations.only(variable), int(seed))
            folder = Path(scratch, str(peer.facts.digest))
            folder.mkdir()
            peer.save(folder)


if __name__ == "__main__":
    _fit_into(*sys.argv[1:])

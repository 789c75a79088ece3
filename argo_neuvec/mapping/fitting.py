"""Any model by its name: fitted without the held-out floats, saved, loaded and conditioned."""

import json
import logging
import zlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import safetensors.torch

from argo_neuvec.data.profiles import Evidence
from argo_neuvec.errors import UserError, require_format
from argo_neuvec.files import write_json
from argo_neuvec.mapping.ocean.climatology import FOLDS
from argo_neuvec.mapping.ocean.learning import learn
from argo_neuvec.mapping.ocean.model import OceanModel
from argo_neuvec.mapping.ocean.predictor import OceanPredictor
from argo_neuvec.mapping.paper.model import PaperModel
from argo_neuvec.mapping.paper.pool import paper_values
from argo_neuvec.mapping.paper.predictor import PaperPredictor
from argo_neuvec.vecchia.devices import choose_device

log = logging.getLogger(__name__)

FORMAT = 1
DEFAULT = "neuvec"
HELD_OUT_PERCENT = 15
FEWEST_PROFILES = 30
FEW_FLOATS = 20


class Predictor(Protocol):
    """A model that has been given the values to predict from."""

    freedom: float  # of its Student-t errors

    def columns(
        self,
        time: np.ndarray,
        longitude: np.ndarray,
        latitude: np.ndarray,
        pres: np.ndarray,
        floats: np.ndarray | None = None,
    ) -> np.ndarray:
        """The mean, sd and climatology [3, n, P] of n sites at pres[n, P], never from their own `floats`."""

    def weights(self, time: np.datetime64, longitude: float, latitude: float, pres: float) -> pd.DataFrame:
        """The profiles behind one prediction, each with its `weight`."""


def held_out(floats: Iterable[str]) -> list[str]:
    """A float's number decides, so that no model of any workspace, old or new, has trained on these."""
    return [name for name in floats if zlib.crc32(name.encode()) % 100 < HELD_OUT_PERCENT]


@dataclass(frozen=True)
class Fitted:
    model: OceanModel | PaperModel
    facts: dict[str, Any]  # the content of model.json

    def condition(self, evidence: Evidence) -> Predictor:
        if self.facts["variable"] != evidence.variable.name:
            raise UserError(
                f"The model is of {self.facts['variable']}, and config.toml asks for "
                f"{evidence.variable.name}. Run `argo-neuvec train`."
            )
        if isinstance(self.model, OceanModel):
            return OceanPredictor(self.model, evidence.profiles)
        values = paper_values(evidence.observations, evidence.variable.column, self.model.seed)
        return PaperPredictor(self.model, values)

    def blind_predictors(
        self, evidence: Evidence, floats: Collection[str]
    ) -> Iterator[tuple[list[str], Predictor]]:
        """Groups of `floats`, each with a predictor that has learned as little from them as can be."""
        left = set(floats)
        if isinstance(self.model, OceanModel):
            for fold, names in enumerate(self.model.folds):
                if group := list(left.intersection(names)):
                    left.difference_update(group)
                    yield group, OceanPredictor(self.model, evidence.profiles, fold)
        if left:
            yield list(left), self.condition(evidence)

    def save(self, folder: Path) -> None:
        weights = {name: tensor.cpu().contiguous() for name, tensor in self.model.state_dict().items()}
        (folder / "weights.safetensors").write_bytes(safetensors.torch.save(weights))
        write_json(folder / "model.json", self.facts)

    @classmethod
    def load(cls, folder: Path) -> "Fitted":
        if not folder.is_dir():
            raise UserError(f"There is no model in {folder}. `argo-neuvec status` lists those that are kept.")
        try:
            facts = json.loads((folder / "model.json").read_bytes())
            require_format(facts["format"], FORMAT, folder)
            kind = OceanModel if facts["model"] == DEFAULT else PaperModel
            model = kind.from_settings(facts["settings"])
            model.load_state_dict(safetensors.torch.load((folder / "weights.safetensors").read_bytes()))
        except (
            FileNotFoundError,
            ValueError,
            KeyError,
            TypeError,
            RuntimeError,
            safetensors.SafetensorError,
        ):
            raise UserError(
                f"The model in {folder} is damaged. Run `argo-neuvec train`, or `argo-neuvec rollback`."
            ) from None
        return cls(model, facts)


def fit(name: str, evidence: Evidence, seed: int = 0, device: str = "auto") -> Fitted:
    chosen, kept_back = choose_device(device), held_out(evidence.floats)
    training = evidence.without(kept_back)
    floats, profiles = len(training.floats), training.profiles.sizes["profile"]
    if floats < FOLDS or profiles < FEWEST_PROFILES:
        raise UserError(
            f"There are too few floats to learn from: {floats} with {profiles} profiles, once "
            f"{len(kept_back)} are held out. It takes {FOLDS} floats and {FEWEST_PROFILES} profiles. "
            "Widen the region or the dates, and fetch or import more."
        )
    if floats < FEW_FLOATS:
        log.warning("Only %d floats to learn from: trust neither the maps nor their intervals far.", floats)
    log.info(
        "Training %s on %s profiles of %d floats (%d more are held out), on %s.",
        *(name, f"{profiles:,}", floats, len(kept_back), chosen),
    )
    model: OceanModel | PaperModel
    if name == DEFAULT:
        model = learn(training.profiles, seed, chosen)
    else:
        model = PaperModel.fit(name, training.observations, evidence.variable.column, seed, chosen)
    facts = {
        "format": FORMAT,
        "model": name,
        "variable": evidence.variable.name,
        "trained": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
        "seed": seed,
        "profiles": evidence.profiles.sizes["profile"],
        "training_floats": floats,
        "pressures": evidence.profiles["pres"].to_numpy()[[0, -1]].tolist(),
        "settings": model.settings(),
    }
    return Fitted(model.cpu(), facts)

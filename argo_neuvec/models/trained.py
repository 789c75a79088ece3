"""Any model by its name: fitted without the held-out floats, saved, loaded and conditioned."""

import json
import logging
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import safetensors.torch

from argo_neuvec.errors import UserError, require_format
from argo_neuvec.files import write_json
from argo_neuvec.models.ocean.climatology import FOLDS
from argo_neuvec.models.ocean.learning import learn
from argo_neuvec.models.ocean.model import OceanModel
from argo_neuvec.models.paper.model import PaperModel
from argo_neuvec.models.protocol import Model, Predictor
from argo_neuvec.observations.profiles import Observations
from argo_neuvec.vecchia.devices import choose_device

log = logging.getLogger(__name__)

FORMAT = 1
DEFAULT = "neuvec"
ARCHITECTURES: dict[str, Any] = {kind.architecture: kind for kind in (OceanModel, PaperModel)}
HELD_OUT_PERCENT = 15
FEWEST_PROFILES = 30
FEW_FLOATS = 20


def held_out(floats: Iterable[str]) -> list[str]:
    """A float's number decides, so that no model of any workspace, old or new, has trained on these."""
    return [name for name in floats if zlib.crc32(name.encode()) % 100 < HELD_OUT_PERCENT]


@dataclass(frozen=True)
class TrainedModel:
    model: Model
    facts: dict[str, Any]  # the content of model.json

    def condition(self, observations: Observations) -> Predictor:
        if self.facts["variable"] != observations.variable.name:
            raise UserError(
                f"The model is of {self.facts['variable']}, and config.toml asks for "
                f"{observations.variable.name}. Run `argo-neuvec train`."
            )
        return self.model.condition(observations)

    def save(self, folder: Path) -> None:
        weights = {name: tensor.cpu().contiguous() for name, tensor in self.model.state_dict().items()}
        (folder / "weights.safetensors").write_bytes(safetensors.torch.save(weights))
        write_json(folder / "model.json", self.facts)

    @classmethod
    def load(cls, folder: Path) -> "TrainedModel":
        if not folder.is_dir():
            raise UserError(f"There is no model in {folder}. `argo-neuvec status` lists those that are kept.")
        try:
            facts = json.loads((folder / "model.json").read_bytes())
            require_format(facts["format"], FORMAT, folder)
            # The first models did not name their architecture.
            kind = ARCHITECTURES[
                facts.get("architecture", "ocean-1" if facts["model"] == DEFAULT else "paper")
            ]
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


def fit(name: str, observations: Observations, seed: int = 0, device: str = "auto") -> TrainedModel:
    chosen, kept_back = choose_device(device), held_out(observations.floats)
    training = observations.without(kept_back)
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
        model = PaperModel.fit(name, training.values, observations.variable.column, seed, chosen)
    facts = {
        "format": FORMAT,
        "model": name,
        "architecture": model.architecture,
        "variable": observations.variable.name,
        "trained": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
        "seed": seed,
        "profiles": observations.profiles.sizes["profile"],
        "training_floats": floats,
        "pressures": observations.profiles["pres"].to_numpy()[[0, -1]].tolist(),
        "settings": model.settings(),
    }
    return TrainedModel(model.cpu(), facts)

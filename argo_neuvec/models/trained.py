"""Any model by its name: fitted without the held-out floats, saved, loaded and conditioned."""

import logging
from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import safetensors.torch

from argo_neuvec.covariates.fields import FIELDS
from argo_neuvec.covariates.protocol import Fields
from argo_neuvec.errors import UserError
from argo_neuvec.files import write_json
from argo_neuvec.integrity import Damaged, sealing, verify
from argo_neuvec.models.facts import FILE, Facts
from argo_neuvec.models.folds import held_out
from argo_neuvec.models.protocol import Model, Posterior
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.vecchia.devices import choose_device, search_device

log = logging.getLogger(__name__)

WEIGHTS = "weights.safetensors"
# The module and class of each, loaded on first use.
ARCHITECTURES = {
    "ocean-1": ("format1.model", "Format1Model"),
    "ocean-2": ("ocean.format2", "Format2Model"),
    "ocean-3": ("ocean.model", "OceanModel"),
    "paper": ("paper.model", "PaperModel"),
}
# The ocean model, by whether the paper's set networks are its source of beta and sigma.
OCEAN_MODELS = {"neuvec": False, "neuvec-paper": True}
FEWEST_FLOATS = 5
FEWEST_PROFILES = 30
FEW_FLOATS = 20


@dataclass(frozen=True)
class TrainedModel:
    model: Model
    facts: Facts

    def condition(
        self, observations: Observations, grids: Fields | None = None, without: Collection[str] = ()
    ) -> Posterior:
        """It uses the gridded fields that it can, but for those named in `without`."""
        if self.facts.variable != _variable(observations):
            names = self.facts.variable, _variable(observations)
            learned, asked = (name.replace("both", "both variables") for name in names)
            raise UserError(
                f"The model is of {learned}, and config.toml asks for {asked}. Run `argo-neuvec train`."
            )
        fields = [] if grids is None else self._usable(grids)
        return self.model.condition(observations, grids, [name for name in fields if name not in without])

    def _usable(self, grids: Fields) -> list[str]:
        """A model of format 2 knows only the products that it was trained on."""
        held = grids.products()
        replaced = []
        for name, identity in self.facts.products.items():
            if name not in held or held[name].identity != identity:
                replaced.append(name)
                log.warning(
                    "The model learned from a product of %s that the workspace no longer holds, and does "
                    "without it until a new model is trained.",
                    FIELDS[name].label,
                )
        return [name for name in held if name not in replaced]

    def save(self, folder: Path) -> None:
        weights = {name: each.cpu().contiguous().clone() for name, each in self.model.state_dict().items()}
        with sealing(folder, WEIGHTS, FILE):
            (folder / WEIGHTS).write_bytes(safetensors.torch.save(weights))
            write_json(folder / FILE, asdict(self.facts))

    @classmethod
    def load(cls, folder: Path, device: str = "auto") -> "TrainedModel":
        """Only the ocean model of format 2 or later predicts on a GPU."""
        if not folder.is_dir():
            raise UserError(f"There is no model in {folder}. `argo-neuvec status` lists those that are kept.")
        facts = Facts.load(folder)
        if facts.architecture not in ARCHITECTURES:
            raise UserError(
                f"The model in {folder} is of a kind that this release does not know. "
                "Upgrade argo-neuvec to open it."
            )
        verify(folder, WEIGHTS)
        module, name = ARCHITECTURES[facts.architecture]
        kind = getattr(import_module(f"{__package__}.{module}"), name)
        chosen = search_device(choose_device(device))
        try:
            tensors = safetensors.torch.load((folder / WEIGHTS).read_bytes())
            if not all(each.isfinite().all() for each in tensors.values()):
                raise Damaged(folder / WEIGHTS)
            tensors = {name: each.to(chosen) for name, each in tensors.items()}
            return cls(kind.restore(facts.settings, tensors), facts)
        except (
            FileNotFoundError,
            ValueError,
            KeyError,
            TypeError,
            RuntimeError,
            safetensors.SafetensorError,
        ):
            raise Damaged(folder / WEIGHTS) from None


def fit(
    name: str,
    observations: Observations,
    *,
    seed: int = 0,
    device: str = "auto",
    domain: dict[str, Any] | None = None,
) -> TrainedModel:
    if name not in OCEAN_MODELS and len(observations.variables) > 1:
        raise UserError(
            f"{name} is a model of one variable. Use {' or '.join(OCEAN_MODELS)}, or a workspace of "
            "temperature or of salinity."
        )
    chosen = choose_device(device)
    kept_back = held_out(observations.floats.index)
    counts = observations.floats.drop(kept_back)
    _require_enough(len(counts), int(counts.sum()), len(kept_back))
    log.info(
        "Training %s on %s profiles of %d floats (%d more are held out), on %s.",
        *(name, f"{counts.sum():,}", len(counts), len(kept_back), chosen),
    )
    model: Model
    training = observations.without(kept_back)
    top, bottom = observations.levels[[0, -1]].tolist()
    if name in OCEAN_MODELS:
        from argo_neuvec.models.ocean.fitting.model import fit_ocean

        model = ocean = fit_ocean(training, seed, chosen, set_networks=OCEAN_MODELS[name])
        deepest = ocean.process.design.knots[-1]
        if deepest < 0.9 * bottom:  # a profile or two reach further, too few to learn from
            bottom = deepest
    else:
        from argo_neuvec.models.paper.inputs import sample_of
        from argo_neuvec.models.paper.learning import learn

        model = learn(name, sample_of(training, seed), seed, chosen).cpu()
    facts = Facts(
        model=name,
        architecture=model.architecture,
        variable=_variable(observations),
        trained=f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
        seed=seed,
        profiles=int(observations.floats.sum()),
        training_floats=len(counts),
        pressures=[top, bottom],
        settings=model.settings(),
        domain=domain,
    )
    return TrainedModel(model, facts)


def _require_enough(floats: int, profiles: int, kept_back: int) -> None:
    if floats < FEWEST_FLOATS or profiles < FEWEST_PROFILES:
        raise UserError(
            f"There are too few floats to learn from: {floats} with {profiles} profiles, once "
            f"{kept_back} are held out. It takes {FEWEST_FLOATS} floats and {FEWEST_PROFILES} profiles. "
            "Widen the region or the dates, and fetch or import more."
        )
    if floats < FEW_FLOATS:
        log.warning("Only %d floats to learn from: trust neither the maps nor their intervals far.", floats)


def _variable(observations: Observations) -> str:
    return observations.variable.name if len(observations.variables) == 1 else "both"

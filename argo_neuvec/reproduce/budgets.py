"""How much training each model gets. No setting depends on the scenario."""

from dataclasses import replace
from typing import Any

from argo_neuvec.models.paper import recipes
from argo_neuvec.vecchia.recipe import Recipe, with_adamw, with_soap
from argo_neuvec.vecchia.training import UNLIMITED

TABLE_M = 30
TEST_SAMPLES = {"paper": 20_480, "laptop": 20_480, "quick": 20_480, "smoke": 32}


def _with_lengths(full: dict[str, Recipe], lengths: dict[str, tuple[int, int]]) -> dict[str, Recipe]:
    return {
        model: replace(full[model], steps=steps, batch=batch) for model, (steps, batch) in lengths.items()
    }


def _smoke(full: dict[str, Recipe]) -> dict[str, Recipe]:
    return {
        model: replace(recipe, steps=4, batch=8, mean_steps=min(recipe.mean_steps, 4))
        for model, recipe in full.items()
    }


_NETWORKS = with_soap(8000, 32, 1.2e-2, scaled=True, draws=256, curriculum=0.8)
_LAPTOP = {
    "mt15": with_adamw(600, 16, 5e-2, draws=16, starts=6),
    "sm": with_adamw(1000, 16, 5e-2, draws=16, starts=6),
    "sm-fair": with_adamw(1000, 16, 5e-2, draws=16, starts=6),
    "dtsm": with_adamw(5000, 4, 2e-3, scaled=True, draws=64),
    "neuvec-paper": _NETWORKS,
    "neuvec-paper-any-m": _NETWORKS,
    "neuvec": with_adamw(2000, 32, 2e-2),
    "neuvec-any-m": with_adamw(1200, 32, 2e-2),
}
_QUICK = {
    "mt15": (400, 128),
    "sm": (600, 64),
    "sm-fair": (600, 64),
    "dtsm": (1000, 16),
    "neuvec-paper": (1000, 128),
    "neuvec-paper-any-m": (1000, 128),
    "neuvec": (2000, 32),
    "neuvec-any-m": (1200, 32),
}
SIMULATION = {
    "paper": dict.fromkeys(_LAPTOP, Recipe(60_000, 2048, hours=8)),
    "laptop": _LAPTOP,
    "quick": {model: replace(recipe, starts=1) for model, recipe in _with_lengths(_LAPTOP, _QUICK).items()},
    "smoke": _smoke(_LAPTOP),
}

_ARGO_PAPER = Recipe(60_000, 2048, final_learning_rate=1e-4, hours=8)
# As in a workspace, but every model may go on until it stops improving on data kept aside.
_ARGO_LONGEST = {
    "mt15": (3000, 64),
    "sm": (2000, 64),
    "dtsm": (1000, 16),
    "neuvec-paper": (6000, 128),
    "neuvec": (2000, 64),
}
_ARGO_LAPTOP = {
    model: replace(recipe, mean_steps=500, average=0.98, patience=10)
    for model, recipe in _with_lengths(recipes.WORKSPACE, _ARGO_LONGEST).items()
}
_ARGO_QUICK = {
    "mt15": (800, 128),
    "sm": (800, 64),
    "dtsm": (400, 16),
    "neuvec-paper": (1500, 128),
    "neuvec": (800, 32),
}
ARGO = {
    # The paper's dropout is for the paper's models.
    "paper": dict.fromkeys(_ARGO_LAPTOP, replace(_ARGO_PAPER, dropout=0.3)) | {"neuvec": _ARGO_PAPER},
    "laptop": _ARGO_LAPTOP,
    "quick": _with_lengths(_ARGO_LAPTOP, _ARGO_QUICK),
    "smoke": _smoke(_ARGO_LAPTOP),
}


def for_simulation(budget: str, hours: float | None, labels: dict[str, Any]) -> Recipe | None:
    """The recipe of a cell; the true kernel has none. With `hours`, the clock alone ends it."""
    model = labels["model"]
    recipe = SIMULATION[budget].get(model)
    if recipe is None:
        return None
    if budget == "laptop" and not model.endswith("any-m"):
        # As many neighbours in a step at every m, which holds the cost of a cell about level.
        recipe = replace(recipe, batch=max(1, round(recipe.batch * TABLE_M / labels["m"])))
    return recipe if hours is None else replace(recipe, steps=UNLIMITED, hours=hours)


def for_argo(budget: str, labels: dict[str, Any]) -> Recipe:
    """Jitter keeps the networks from remembering casts, which is just what the random split rewards."""
    recipe = ARGO[budget][labels["model"]]
    return recipe if labels["split"] == "floats" else replace(recipe, jitter=False)

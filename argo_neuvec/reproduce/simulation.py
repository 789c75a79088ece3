"""The simulation study."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

from argo_neuvec.cluster import cluster
from argo_neuvec.reproduce import budgets
from argo_neuvec.reproduce.cells import SimulationCell
from argo_neuvec.reproduce.outputs import write_outputs
from argo_neuvec.reproduce.runs import Run
from argo_neuvec.vecchia.devices import choose_device


def reproduce_simulation(
    out: Path,
    budget: str,
    scenarios: Sequence[str],
    models: Sequence[str],
    sizes: Sequence[int],
    *,
    hours: float | None = None,
    design: str = "uniform",
    seed: int = 0,
    device: str = "auto",
    scheduler: str | None = None,
) -> None:
    """Train and score each model on each scenario at each m in `sizes`, and write the tables and figures."""
    here = choose_device(device if scheduler is None else "auto")
    recipes = budgets.SIMULATION[budget]
    if hours is not None:
        recipes = {model: budgets.for_hours(recipe, hours) for model, recipe in recipes.items()}
    cells = [
        SimulationCell(
            scenario, m, model, recipes.get(model), budgets.TEST_SAMPLES[budget], design, seed, device
        )
        for m, scenario, model in dict.fromkeys(product(sizes, scenarios, models))
    ]
    with cluster(scheduler):
        run = Run(
            out, {"study": "simulation", "budget": budget, "hours": hours, "design": design, "seed": seed}
        )
        run.announce(cells, here)
        run.complete(cells, distributed=scheduler is not None)
    write_outputs(run)

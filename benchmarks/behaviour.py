"""Does the uncertainty behave? On synthetic oceans, whose truth is known, and on real floats."""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from argo_neuvec import Workspace, import_data
from argo_neuvec.synthetic.altimeter import altimetry
from argo_neuvec.synthetic.ocean import SyntheticOcean
from benchmarks.common import add_data, workspace_of

FIRST, LAST = np.datetime64("2023-01-01"), np.datetime64("2023-12-31")
FIRST_SEED = 101  # not among the oceans that any setting was chosen on


def against_truth(workspace: Workspace, ocean: SyntheticOcean, dates: str) -> dict[str, float]:
    """Scores of whole maps, over every sea cell."""
    maps = workspace.map(dates, [10, 100, 200, 300, 450], resolution=1).to_dataframe().dropna().reset_index()
    truth = ocean.temperature(maps["time"], maps["longitude"], maps["latitude"], maps["pres"])
    return {
        "mse": ((maps["temperature"] - truth) ** 2).mean(),
        "climatology_mse": ((maps["climatology"] - truth) ** 2).mean(),
        "coverage_95": ((maps["lower_95"] <= truth) & (truth <= maps["upper_95"])).mean(),
    }


def at_profiles(workspace: Workspace) -> tuple[float, float]:
    """The error and the standard deviation at stored profiles, over those there a year after the data end."""
    values = workspace.values().compute().dropna(subset="temp")
    values = values.sample(2_000, random_state=0)
    now = workspace.predict(values)
    # In each profile's own season, so that only its anomaly is lost.
    year = pd.Timedelta(days=365.25)
    later = values["time"] + year * np.ceil(1 + (values["time"].max() - values["time"]) / year)
    then = workspace.predict(values.assign(time=later))
    error_now, error_then = (
        np.sqrt(((found["temperature"] - values["temp"]) ** 2).mean()) for found in (now, then)
    )
    return error_now / error_then, now["temperature_std"].mean() / then["temperature_std"].mean()


def largest_steps(workspace: Workspace, lines: int = 8) -> dict[str, float]:
    """In °C, along lines through profiles: 20° of longitude at 200 dbar, 100 days, and the water column."""
    profiles = workspace.observations().between().casts
    chosen = np.random.default_rng(0).choice(len(profiles), lines)
    steps = dict.fromkeys(["0.002°", "15 minutes", "0.05 dbar"], 0.0)
    for row in chosen:
        here = {name: profiles[name].to_numpy()[row] for name in ("time", "longitude", "latitude")} | {
            "pres": 200
        }
        count = np.arange(-5_000, 5_000)
        moves = [
            {"longitude": here["longitude"] + 0.002 * count},
            {"time": here["time"] + np.timedelta64(15, "m") * count},
            {"pres": 250 + 0.05 * count},
        ]
        for name, move in zip(steps, moves, strict=True):
            found = workspace.predict(pd.DataFrame(here | move))["temperature"]
            steps[name] = max(steps[name], found.diff().abs().max())
    return steps


def whole_maps(folder: Path, ocean: SyntheticOcean) -> Iterator[dict]:
    workspace, dates = (
        import_data(folder, ocean.observe(str(FIRST), str(LAST), 40, 25)),
        "2023-01-15:2023-12-15:30",
    )
    workspace.train()
    yield {"case": "floats alone"} | against_truth(workspace, ocean, dates)
    import_data(folder, altimetry(ocean, str(FIRST), str(LAST))).train()
    yield {"case": "with a synthetic altimeter"} | against_truth(workspace, ocean, dates)
    shutil.rmtree(folder / "grids")
    yield {"case": "the same model in a gap"} | against_truth(workspace, ocean, dates)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data(parser)
    parser.add_argument("--oceans", type=int, default=5, help="independent synthetic ones")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(workspace_of(options.data, Path(folder, "w")))
        workspace.train()
        print(
            "At stored profiles, error and sd over a year after: {:.2f}, {:.2f}".format(
                *at_profiles(workspace)
            )
        )
        print(
            "Largest step in",
            ", ".join(f"{name}: {step:.3f} °C" for name, step in largest_steps(workspace).items()),
        )
        seeds = range(FIRST_SEED, FIRST_SEED + options.oceans)
        rows = [row for seed in seeds for row in whole_maps(Path(folder, str(seed)), SyntheticOcean(seed))]
    if rows:
        print(f"\nWhole maps of {len(seeds)} SYNTHETIC oceans, against their truth:")
        print(pd.DataFrame(rows).groupby("case", sort=False).mean().round(3))


if __name__ == "__main__":
    main()

"""Does the uncertainty behave? On synthetic oceans, whose truth is known, and on real floats."""

import argparse
import tempfile
from pathlib import Path

import gsw
import numpy as np
import pandas as pd

from argo_neuvec import Workspace, import_data
from argo_neuvec.synthetic.ocean import SyntheticOcean
from benchmarks.common import real_table

FIRST, LAST = np.datetime64("2023-01-01"), np.datetime64("2023-12-31")
CASES_AN_OCEAN = 20
FIRST_SEED = 101  # not among the oceans that the broad share of joint draws was chosen on


def against_truth(workspace: Workspace, ocean: SyntheticOcean, dates: str) -> dict[str, float]:
    """Scores of whole maps, over every sea cell."""
    maps = workspace.map(dates, [10, 100, 200, 300, 450], resolution=1).to_dataframe().dropna().reset_index()
    truth = ocean.temperature(maps["time"], maps["longitude"], maps["latitude"], maps["pres"])
    return {
        "mse": ((maps["temperature"] - truth) ** 2).mean(),
        "climatology_mse": ((maps["climatology"] - truth) ** 2).mean(),
        "coverage_95": ((maps["lower_95"] <= truth) & (truth <= maps["upper_95"])).mean(),
    }


def heat_content_cases(
    workspace: Workspace, ocean: SyntheticOcean, count: int, seed: int = 0, samples: int = 200
) -> list[bool]:
    """Whether the interval holds the true heat content, for random deep-water boxes, layers and days."""
    rng, covered = np.random.default_rng(seed), []
    for _ in range(count):
        width, height = rng.uniform(3, 8), rng.uniform(2, 4)
        west, south = rng.uniform(-63, -46 - width), rng.uniform(31, 41.5 - height)
        top, bottom = [(0, 100), (0, 500), (200, 500)][rng.integers(3)]
        day = FIRST + rng.integers(15, 350)
        box = (west, west + width, south, south + height)
        found = workspace.derive(
            "heat-content", day, region=box, layer=(top, bottom), samples=samples
        ).squeeze()

        middles = (np.arange(40) + 0.5) / 40
        longitude, latitude = west + width * middles[:, None, None], south + height * middles[:, None]
        pres = top + (bottom - top) * middles
        salinity = gsw.SR_from_SP(35)  # as the heat content is defined
        conservative = gsw.CT_from_t(salinity, ocean.temperature(day, longitude, latitude, pres), pres)
        area = np.radians(width) * np.radians(height) * np.cos(np.radians(latitude)) * 6.371e6**2
        mass = area * (bottom - top) * 1e4 / gsw.grav(latitude, pres)  # by the hydrostatic relation
        truth = (mass * gsw.enthalpy(salinity, conservative, 0)).mean() / 1e21
        covered.append(bool(found["lower_95"] <= truth <= found["upper_95"]))
    return covered


def north_wall_errors(
    workspace: Workspace, ocean: SyntheticOcean, dates: str, samples: int = 200
) -> pd.DataFrame:
    """At each date and longitude: the error in degrees, and whether the interval held the true wall."""
    wall = workspace.derive("north-wall", dates, region=(-68, -50, 32, 43), samples=samples)
    wall, latitude = wall.to_dataframe().dropna(subset="estimate").reset_index(), np.arange(32, 43, 0.05)
    water = ocean.temperature(wall[["time"]], wall[["longitude"]], latitude, 201.5)
    truth = latitude[np.sign(water - 15).cumsum(1).argmax(1)]
    missed = (truth < wall["lower_95"]) | (truth > wall["upper_95"])
    return pd.DataFrame({"error": abs(wall["estimate"] - truth), "covered": ~missed})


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


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", type=Path, help="real floats (default: agulhas)")
    parser.add_argument("--oceans", type=int, default=15, help="independent synthetic ones")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        workspace = import_data(Path(folder, "real"), options.table or real_table("agulhas"))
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
        scores, covered, walls = [], [], []
        for seed in range(FIRST_SEED, FIRST_SEED + options.oceans):
            ocean = SyntheticOcean(seed)
            workspace = import_data(Path(folder, str(seed)), ocean.observe(str(FIRST), str(LAST), 40, 25))
            workspace.train()
            scores.append(against_truth(workspace, ocean, "2023-01-15:2023-12-15:30"))
            covered += heat_content_cases(workspace, ocean, CASES_AN_OCEAN, seed)
            walls.append(north_wall_errors(workspace, ocean, "2023-02-01:2023-12-01:100"))
    if scores:
        print(
            f"Whole maps of {len(scores)} synthetic oceans:", pd.DataFrame(scores).mean().round(3).to_dict()
        )
        print(f"The heat content's interval held the truth in {sum(covered)} of {len(covered)} cases.")
        print("The north wall:", pd.concat(walls).mean().round(3).to_dict())


if __name__ == "__main__":
    main()

"""A synthetic global array through import, train and a 1° map, at 3 and at 30 months."""

import tempfile
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.common import command

ENDS = ("2010-03-31", "2012-06-30")
DAY = "2010-02-15"


def write_months(folder: Path, end: str) -> None:
    from argo_neuvec.synthetic.ocean import GlobalOcean

    folder.mkdir()
    for number, month in enumerate(GlobalOcean(0).observe_monthly("2010-01-01", end, levels=56)):
        month.to_parquet(folder / f"{number:03}.parquet")


def stages(folder: Path, points: int) -> dict[str, str | float]:
    """Inside one process, with no start-up to flatter the ratios."""
    import numpy as np
    import pandas as pd
    import xarray as xr

    from argo_neuvec import Workspace
    from argo_neuvec.models.ocean.search import Search
    from argo_neuvec.synthetic.ocean import GlobalOcean

    workspace, rng, found = Workspace(folder / "w"), np.random.default_rng(0), {}
    mapper = workspace.mapper()
    casts = mapper.predictor.model.casts(mapper.profiles)
    places = {"longitude": rng.uniform(-180, 180, points), "latitude": rng.uniform(-60, 60, points)}
    work = {
        "prepare": lambda: Workspace(workspace.path).observations(),
        "neighbours of every profile": lambda: Search(casts.sites, casts.floats).nearest(
            casts.sites, casts.floats
        ),
        "predict a point for each profile": lambda: workspace.predict(
            pd.DataFrame(places).assign(time=np.datetime64(DAY), pres=200)
        ),
    }
    for name, stage in work.items():
        found[name] = min(timeit.repeat(stage, number=1, repeat=3))

    maps = xr.load_dataset(folder / "map.zarr", engine="zarr").sel(latitude=slice(-60, 60))
    table = maps.to_dataframe().dropna().reset_index()
    truth = GlobalOcean(0).temperature(table["time"], table["longitude"], table["latitude"], table["pres"])
    covered = ((table["lower_95"] <= truth) & (truth <= table["upper_95"])).mean()
    found["map's MSE and coverage"] = f"{((table['temperature'] - truth) ** 2).mean():.3f}, {covered:.3f}"
    sides = (
        pd.DataFrame({"time": DAY, "longitude": edge, "latitude": np.arange(-60, 61), "pres": 200})
        for edge in (179.999, -179.999)
    )
    west, east = (workspace.predict(side)["temperature"] for side in sides)
    found["largest step across the date line"] = f"{(west - east).abs().max():.4f} °C"
    return found


def in_child(function, *arguments):
    with ProcessPoolExecutor(1) as child:
        return child.submit(function, *arguments).result()


def measure(end: str) -> dict[str, str | float]:
    with tempfile.TemporaryDirectory() as name:
        folder, work = Path(name), Path(name, "w")
        in_child(write_months, folder / "months", end)
        costs = {
            "import": command("import", work, folder / "months"),
            "train": command("train", work),
            "map at 1°, 11 levels": command(
                "map",
                work,
                "--date",
                DAY,
                "--pressure",
                "0:500:50",
                "--resolution",
                1,
                "--out",
                folder / "map.zarr",
            ),
        }
        counts = costs["import"].said.partition("Kept ")[2].split()
        values, profiles = counts[0], counts[5].rstrip(",")
        found: dict[str, str | float] = {"values, profiles": f"{values}; {profiles}"}
        for stage, cost in costs.items():
            found |= {f"`{stage}`": cost.seconds, f"`{stage}`, peak memory": f"{cost.megabytes:,.0f} MB"}
        return found | in_child(stages, folder, int(profiles.replace(",", "")))


def main() -> None:
    small, large = map(measure, ENDS)
    print("| synthetic | 3 months | 30 months | ratio |\n|---|---|---|---|")
    for name, (first, second) in {name: (small[name], large[name]) for name in small}.items():
        timed = isinstance(first, float)
        print(
            f"| {name} | {first:.1f} s | {second:.1f} s | {second / first:.1f} |"
            if timed
            else f"| {name} | {first} | {second} | |"
        )


if __name__ == "__main__":
    main()

"""Do the intervals of derived quantities hold the truth? On synthetic oceans, and on held-out real floats.

Every truth is worked out here, with gsw alone and on finer levels than the product uses.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import gsw
import numpy as np
import pandas as pd
import xarray as xr

from argo_neuvec import Workspace, import_data
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.observations.profiles import Profiles, levels_between
from argo_neuvec.products import seawater
from argo_neuvec.products.derived import BOUNDS
from argo_neuvec.products.ensemble import ensembles, interval
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.quantities import DEFINITIONS, LEVEL_STEP, MIXED_LAYER_STEP
from argo_neuvec.synthetic.deep import DeepOcean
from argo_neuvec.synthetic.ocean import SyntheticOcean

FIRST, LAST = np.datetime64("2023-01-01"), np.datetime64("2023-12-31")
FIRST_SEED = 301  # the draws' constants were chosen on lower seeds
DEEP_WATER = (-63, -46, 31, 41)
FINE = np.r_[0:300:2.0, 300:2001:10.0]
INVERSIONS = (0.01, 0.03)  # kg/m³; the second is the limit of Argo's own test


class Trials:
    """Random questions to a workspace. Each gives rows of `estimate`, `lower_95`, `upper_95` and `truth`."""

    def __init__(self, workspace: Workspace, ocean: SyntheticOcean, seed: int, samples: int = 79) -> None:
        self.workspace, self.ocean, self.rng = workspace, ocean, np.random.default_rng(seed)
        self.samples, self.both = samples, len(workspace.mapper().variables) == 2

    def derive(self, quantity: str, date: object = None, **options: object) -> xr.Dataset:
        date, seed = self.day() if date is None else date, int(self.rng.integers(2**31))
        return self.workspace.derive(quantity, date, samples=self.samples, seed=seed, **options)

    def day(self) -> np.datetime64:
        return FIRST + self.rng.integers(15, 350)

    def box(self) -> tuple[float, ...]:
        width, height = self.rng.uniform(3, 8), self.rng.uniform(2, 4)
        west, south = (
            self.rng.uniform(DEEP_WATER[at], DEEP_WATER[at + 1] - size)
            for at, size in ((0, width), (2, height))
        )
        return west, west + width, south, south + height

    def layer(self) -> tuple[float, float]:
        layers = [(0, 100), (0, 500), (200, 500)] + [(0, 2000), (700, 2000)] * self.both
        return layers[self.rng.integers(len(layers))]

    def water(
        self, time: object, longitude: object, latitude: object, pres: object
    ) -> tuple[np.ndarray, ...]:
        """The true Absolute Salinity and Conservative Temperature."""
        at = time, longitude, latitude, pres
        salinity = (
            gsw.SA_from_SP(self.ocean.salinity(*at), pres, longitude, latitude)
            if self.both
            else gsw.SR_from_SP(35)
        )
        return salinity, gsw.CT_from_t(salinity, self.ocean.temperature(*at), pres)

    def height(self, time: object, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """[n, FINE], relative to 2000 dbar."""
        return gsw.geo_strf_dyn_height(
            *self.water(time, longitude[:, None], latitude[:, None], FINE), FINE, 2000, axis=1
        )

    def in_a_box(self, quantity: str, over_time: str | None = None) -> pd.DataFrame:
        (west, east, south, north), (top, bottom) = box, layer = self.box(), self.layer()
        middles = (np.arange(20) + 0.5) / 20
        longitude, latitude = (
            west + (east - west) * middles[:, None, None],
            south + (north - south) * middles[:, None],
        )
        edges = top + (bottom - top) * np.linspace(0, 1, 31) ** 1.5
        pres, area = (
            (edges[1:] + edges[:-1]) / 2,
            np.radians(east - west) * np.radians(north - south) * 6.371e6**2,
        )
        mass = area / 20**2 * np.cos(np.radians(latitude)) * np.diff(edges) * 1e4 / gsw.grav(latitude, pres)

        def truth(day: np.datetime64) -> float:
            if quantity == "heat-content":
                return (mass * gsw.enthalpy(*self.water(day, longitude, latitude, pres), 0)).sum() / 1e21
            read = self.ocean.salinity if quantity == "mean-salinity" else self.ocean.temperature
            return (mass * read(day, longitude, latitude, pres)).sum() / mass.sum() / 20

        if over_time == "change":
            dates = FIRST + np.sort(self.rng.choice(np.arange(15, 350), 2, replace=False))
            expected = truth(dates[1]) - truth(dates[0])
        elif over_time == "trend":
            dates = FIRST + self.rng.integers(15, 50) + 60 * np.arange(6)
            expected = np.polyfit((dates - FIRST).astype(float) / 365.25, list(map(truth, dates)), 1)[0]
        else:
            dates = self.day()
            expected = np.mean(list(map(truth, noons(dates) if over_time else [dates])))
        found = self.derive(quantity, dates, region=box, layer=layer, over_time=over_time, resolution=0.4)
        return rows(found).assign(truth=expected)

    def isotherm_depth(self) -> pd.DataFrame:
        found = self.derive(
            "isotherm-depth", region=DEEP_WATER, layer=(0, 1000 if self.both else 500), resolution=1
        )
        found = rows(found)
        excess = 15 - self.ocean.temperature(*place(found), FINE)
        found = found.assign(truth=first_above_zero(excess, FINE, found["latitude"].to_numpy()))
        return found.fillna({"upper_95": np.inf})

    def north_wall(self) -> pd.DataFrame:
        found, latitude = (
            rows(self.derive("north-wall", region=(-68, -50, 32, 43), resolution=0.4)),
            np.arange(32, 43, 0.02),
        )
        water = self.ocean.temperature(found[["time"]], found[["longitude"]], latitude, 201.5)
        found = found.assign(truth=latitude[np.sign(water - 15).cumsum(1).argmax(1)] + 0.01)
        return found.fillna({"lower_95": -np.inf, "upper_95": np.inf})

    def density(self) -> pd.DataFrame:
        found = rows(self.derive("density", pressure=[10, 100, 400, 1000, 1800], resolution=1))
        return found.assign(truth=gsw.sigma0(*self.water(*place(found), found[["pres"]].to_numpy())))

    def mixed_layer_depth(self) -> pd.DataFrame:
        found = rows(self.derive("mixed-layer-depth", region=DEEP_WATER, resolution=1))
        sigma = gsw.sigma0(*self.water(*place(found), FINE[5:]))
        truth = first_above_zero(sigma - sigma[:, :1] - 0.03, FINE[5:], found["latitude"].to_numpy())
        return found.assign(truth=truth)

    def dynamic_height(self) -> pd.DataFrame:
        found = rows(self.derive("dynamic-height", pressure=0, resolution=1))
        time, longitude, latitude = place(found)
        return found.assign(truth=self.height(time, longitude[:, 0], latitude[:, 0])[:, 0])

    def currents(self, step: float = 0.25) -> pd.DataFrame:
        """Against the true flow between the nodes on either side."""
        west, _, south, _ = self.box()
        found = self.derive(
            "currents", pressure=0, region=(west, west + 3, south, south + 3), resolution=step
        )
        tables = []
        for name, east, north, sign in (("eastward", 0, step, -1), ("northward", step, 0, 1)):
            names = {name: "estimate", f"{name}_lower_95": "lower_95", f"{name}_upper_95": "upper_95"}
            table = rows(found[list(names)].rename(names).thin(latitude=2, longitude=2))
            longitude, latitude = (
                table[axis].to_numpy() + np.array([[-reach], [reach]])
                for axis, reach in (("longitude", east), ("latitude", north))
            )
            rise = np.subtract(
                *(self.height(table[["time"]], longitude[end], latitude[end])[:, 0] for end in (1, 0))
            )
            metres = gsw.distance(longitude, latitude, axis=0)[0]
            tables.append(table.assign(truth=sign * rise / metres / gsw.f(table["latitude"].to_numpy())))
        return pd.concat(tables)

    def transport(self) -> pd.DataFrame:
        longitude, latitude = (
            np.linspace(*self.rng.uniform(*DEEP_WATER[at : at + 2], 2), 40) for at in (0, 2)
        )
        if not is_sea(
            np.linspace(*longitude[[0, -1]], 400), np.linspace(*latitude[[0, -1]], 400), 2000
        ).all():
            return self.transport()  # the synthetic currents pass through seamounts
        found = self.derive("transport", section=(longitude[0], latitude[0], longitude[-1], latitude[-1]))
        height = self.height(found["time"].to_numpy(), longitude, latitude)
        velocity, _, middle = gsw.geostrophic_velocity(height.T, longitude, latitude)
        by_pair = np.trapezoid(velocity, -gsw.z_from_p(FINE[:, None], middle), axis=0)
        return rows(found).assign(truth=by_pair @ gsw.distance(longitude, latitude) / 1e6)

    def temperature(self, monthly: bool = False) -> pd.DataFrame:
        day, pres = self.day(), [10, 100, 400] + [1000, 1800] * self.both
        found = self.workspace.map(day, pres, resolution=1, monthly=monthly)
        found = rows(found[["temperature", "lower_95", "upper_95"]].rename(temperature="estimate"))
        where = found[["longitude"]], found[["latitude"]], found[["pres"]]
        return found.assign(truth=self.ocean.temperature(noons(day) if monthly else day, *where).mean(1))

    def all(self) -> dict[str, tuple[Callable[[], pd.DataFrame], int]]:
        """With how many of each to ask of one ocean."""
        found = {
            "map of temperature": (self.temperature, 6),
            "monthly map of temperature": (partial(self.temperature, True), 2),
            "mean": (partial(self.in_a_box, "mean"), 8),
            "heat-content": (partial(self.in_a_box, "heat-content"), 12),
            "heat-content, monthly": (partial(self.in_a_box, "heat-content", "monthly"), 8),
            "heat-content, change": (partial(self.in_a_box, "heat-content", "change"), 12),
            "heat-content, trend": (partial(self.in_a_box, "heat-content", "trend"), 8),
            "isotherm-depth": (self.isotherm_depth, 6),
            "north-wall": (self.north_wall, 8),
        }
        return found | {
            "mean-salinity": (partial(self.in_a_box, "mean-salinity"), 12),
            "density": (self.density, 4),
            "mixed-layer-depth": (self.mixed_layer_depth, 8),
            "dynamic-height": (self.dynamic_height, 4),
            "currents": (self.currents, 6),
            "transport": (self.transport, 20),
        } if self.both else found  # fmt: skip


def rows(found: xr.Dataset) -> pd.DataFrame:
    return found.drop_dims("bounds", errors="ignore").to_dataframe().dropna(subset="estimate").reset_index()


def place(table: pd.DataFrame) -> tuple[np.ndarray, ...]:
    return tuple(table[[name]].to_numpy() for name in ("time", "longitude", "latitude"))


def noons(day: np.datetime64) -> np.ndarray:
    """Of every other day of its month."""
    month = day.astype("datetime64[M]")
    return np.arange(month, month + 1, dtype="datetime64[D]")[::2] + np.timedelta64(12, "h")


def first_above_zero(excess: np.ndarray, pres: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The depth in m, for each row of `excess`."""
    found = [np.interp(0, np.fmax.accumulate(row), pres, right=1e4) for row in excess]
    return -gsw.z_from_p(found, latitude)


def covered(table: pd.DataFrame) -> pd.Series:
    return (table["lower_95"] <= table["truth"]) & (table["truth"] <= table["upper_95"])


def largest_inversion(
    temperature: np.ndarray, salinity: np.ndarray, pres: np.ndarray, *where: np.ndarray
) -> np.ndarray:
    """In kg/m³, of columns [..., P]: how much denser than the next any level is, at the pressure between."""
    absolute = gsw.SA_from_SP(salinity, pres, *where)
    conservative, between = gsw.CT_from_t(absolute, temperature, pres), (pres[1:] + pres[:-1]) / 2
    above, below = (
        gsw.rho(absolute[..., at], conservative[..., at], between) for at in (slice(-1), slice(1, None))
    )
    return np.nan_to_num(above - below).max(-1)


def against_profiles(mapper: Mapper, profiles: Profiles) -> pd.DataFrame:
    """What was drawn and what was measured, for the profiles that have both variables down to 1500 dbar."""
    needed = slice(*np.searchsorted(profiles.levels, [10, 1500]) + np.array([-1, 1]))
    whole = ~np.isnan(profiles.values[..., needed]).any((1, 2)) & is_sea(*profiles.points[1:], 1500)
    profiles, pres = profiles.take(whole), levels_between(10, 1500)
    where = profiles.points.longitude[:, None], profiles.points.latitude[:, None]

    def measured(levels: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(partial(np.interp, levels, profiles.levels), 2, profiles.values).swapaxes(
            0, 1
        )

    def drawn(measure: Callable, step: float, widening: float = 1.0) -> np.ndarray:
        parts = ensembles(mapper, profiles.points, levels_between(10, 1500, step), 199, 0, widening)
        return np.concatenate([measure(*part.water) for part in parts], 1)

    temperature, salinity = measured(pres)
    absolute = gsw.SA_from_SP(salinity, pres, *where)
    conservative = gsw.CT_from_t(absolute, temperature, pres)
    sigma = gsw.sigma0(absolute, conservative)
    depths = drawn(seawater.mixed_layer_depth, MIXED_LAYER_STEP, DEFINITIONS["mixed-layer-depth"].widening)
    heights = drawn(
        partial(seawater.dynamic_height, reference=1500), LEVEL_STEP, DEFINITIONS["dynamic-height"].widening
    )
    cases = {
        "mixed-layer-depth": (
            *interval(depths, median=True),
            first_above_zero(sigma - sigma[:, :1] - 0.03, pres, where[1][:, 0]),
        ),
        "dynamic-height": (
            *interval(heights[..., 0]),
            gsw.geo_strf_dyn_height(absolute, conservative, pres, 1500, axis=1)[:, 0],
        ),
    }
    levels, columns = levels_between(10, 1500, LEVEL_STEP), drawn(largest_inversion, LEVEL_STEP)
    kinds = {
        "real": largest_inversion(*measured(levels), levels, *where)[None],
        "drawn": columns[1:],
        "mapped": columns[:1],
    }
    unstable = {
        f"{kind} > {size}": (each > size).mean(0) for size in INVERSIONS for kind, each in kinds.items()
    }
    return pd.concat(
        pd.DataFrame(np.transpose(case), columns=[*BOUNDS, "truth"]).assign(
            quantity=name, group=profiles.floats, **unstable
        )
        for name, case in cases.items()
    ).fillna({"upper_95": np.inf})


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """The error of the coverage is between oceans or floats, since the cases of one go together."""
    table = table.assign(covered=covered(table), error=abs(table["estimate"] - table["truth"]))
    by_group = table.groupby(["quantity", "group"])["covered"].mean().groupby("quantity")
    found = table.groupby("quantity", sort=False).agg(
        cases=("covered", "size"), coverage=("covered", "mean"), median_error=("error", "median")
    )
    return found.assign(standard_error=by_group.sem()).round(3)


def synthetic(kind: type[SyntheticOcean], oceans: int, folder: Path) -> pd.DataFrame:
    tables, deep = [], kind is DeepOcean
    for seed in range(FIRST_SEED, FIRST_SEED + oceans):
        ocean = kind(seed)
        observations = ocean.observe(str(FIRST), str(LAST), 40, 50 if deep else 25)
        options = {"variable": "both" if deep else "temperature", "layer": (0, ocean.bottom)}
        workspace = import_data(folder / f"{kind.__name__}{seed}", observations, **options)
        workspace.train()
        for name, (trial, count) in Trials(workspace, ocean, seed).all().items():
            tables += [trial().assign(quantity=name, group=workspace.path.name) for _ in range(count)]
    return pd.concat(tables, ignore_index=True)


def real(table: Path, folds: int, folder: Path) -> pd.DataFrame:
    """Each fold is a fifth of the floats."""
    values, tables = pd.read_parquet(table), []
    floats = values["platform_number"].astype(str)
    profiles = import_data(folder / "all", table, variable="both", layer=(0, 2000)).observations().between()
    for fold in range(folds):
        hidden = set(np.sort(floats.unique())[fold::5])
        workspace = import_data(
            folder / f"fold{fold}", values[~floats.isin(hidden)], variable="both", layer=(0, 2000)
        )
        workspace.train()
        tables.append(
            against_profiles(workspace.mapper(), profiles.take(profiles.floats.isin(hidden).to_numpy()))
        )
    return pd.concat(tables, ignore_index=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--oceans", type=int, default=8, help="synthetic ones, of each kind")
    parser.add_argument("--folds", type=int, default=5, choices=range(1, 6), help="of the real floats")
    parser.add_argument("--table", type=Path, help="real floats to 2000 dbar, as Parquet (default: none)")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        if options.table:
            found = real(options.table, options.folds, Path(folder))
            print("Held-out real profiles", summary(found).to_string(), sep="\n")
            print(
                "Share of columns with an inversion:",
                found.filter(like=">").mean().round(4).to_dict(),
                flush=True,
            )
        tables = []
        for kind in (DeepOcean, SyntheticOcean) if options.oceans else ():
            tables.append(synthetic(kind, options.oceans, Path(folder)))
            print(f"Synthetic: {kind.__name__}", summary(tables[-1]).to_string(), sep="\n", flush=True)
        if tables:
            print("Synthetic: both kinds", summary(pd.concat(tables)).to_string(), sep="\n")


if __name__ == "__main__":
    main()

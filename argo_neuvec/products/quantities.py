"""The derived quantities: where each needs the water, and how it is measured on an ensemble's members."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import gsw
import numpy as np

from argo_neuvec.errors import UserError
from argo_neuvec.geo.region import Position, Region
from argo_neuvec.geo.sphere import EARTH_KM
from argo_neuvec.observations.profiles import levels_between
from argo_neuvec.observations.schema import VARIABLES
from argo_neuvec.products import seawater, sections
from argo_neuvec.products.ensemble import Ensemble
from argo_neuvec.products.grids import Grid, cells_of
from argo_neuvec.products.request import Request

CELLS_OF_AN_AVERAGE, CELLS_OF_A_MAP, STATIONS = 900, 4_000, 60
LEVEL_STEP, MIXED_LAYER_STEP = 1.0, 0.5  # in stretched pressure
STANDARD_SALINITY = float(gsw.SR_from_SP(35))
CP0 = float(gsw.enthalpy(STANDARD_SALINITY, 1, 0))  # J/(kg K)
WALL_METRES = 200.0

Span = tuple[float, float]


@dataclass(frozen=True)
class Derivation:
    """All that a quantity may depend on, with the defaults filled in."""

    request: Request
    region: Region
    variable: str  # the first
    layer: Span
    isotherm: float
    threshold: float
    reference: float
    section: tuple[Position, Position] | None
    cell_size: float | None  # in degrees


@dataclass(frozen=True)
class Quantity:
    """It is measured column by column, which takes little memory, and then on the field of the results."""

    name: str
    units: str
    longitude: np.ndarray  # of the sites, with which `latitude` broadcasts
    latitude: np.ndarray
    pres: np.ndarray
    of_columns: Callable[[Ensemble], np.ndarray]  # gives [members, n, ...]
    of_field: Callable[[np.ndarray], np.ndarray] = np.asarray  # takes [members, *sites, ...], NaN on land
    axes: dict[str, np.ndarray] = field(default_factory=dict)  # of one member of the result
    components: tuple[str, ...] = ()  # along one more axis of the result, the last
    standard_name: str | None = None  # {} is the component
    cell_methods: str = ""
    layer: Span | None = None
    median: bool = False  # a crossing of the smooth map is not a typical one
    absent: str = "The water there does not reach those pressures. Choose another place, or lower pressures."


def mean(asked: Derivation, name: str | None = None) -> Quantity:
    variable = VARIABLES[name or asked.variable]

    def columns(water: Ensemble) -> np.ndarray:
        values = water.values[variable.name]
        mass = _masses(water, asked.layer) * np.isfinite(values[0])
        return np.stack(np.broadcast_arrays(np.nansum(values * mass, -1), mass.sum(-1)), -1)

    def ratio(totals: np.ndarray) -> np.ndarray:
        return totals[:, 0] / totals[:, 1]

    found = _over_the_box(asked, f"mean {variable.name}", variable.cf_unit, columns, ratio)
    return replace(found, standard_name=variable.standard_name, cell_methods="area: pres: mean")


def heat_content(asked: Derivation) -> Quantity:
    """Mass times TEOS-10's cp0 times Conservative Temperature, at the mapped salinity or a standard one."""

    def columns(water: Ensemble) -> np.ndarray:
        temperature = water.values["temperature"]
        if "salinity" in water.values:
            conservative = seawater.conservative(temperature[0], water.water[1][0], *water.water[2:])[1]
        else:
            conservative = gsw.CT_from_t(STANDARD_SALINITY, temperature[0], water.pres)
        # An error in Conservative Temperature is that of the temperature, to a hundredth.
        heat = CP0 * (conservative + (temperature - temperature[0])) * _masses(water, asked.layer)
        return 1e-21 * np.nansum(heat, -1)

    found = _over_the_box(asked, "heat content above 0 °C", "ZJ", columns, np.asarray)
    return replace(found, cell_methods="area: pres: sum")


def isotherm_depth(asked: Derivation) -> Quantity:
    latitude, longitude = _cell_centres(asked, CELLS_OF_A_MAP)
    return Quantity(
        f"depth of {asked.isotherm:g} °C",
        "m",
        *(longitude, latitude[:, None], levels_between(*asked.layer, LEVEL_STEP)),
        lambda water: first_crossing(
            water.values["temperature"] - asked.isotherm, water.pres, water.latitude
        ),
        axes={"latitude": latitude, "longitude": longitude},
        layer=asked.layer,
        median=True,
        absent=_nowhere(asked.isotherm),
    )


def first_crossing(excess: np.ndarray, pres: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """In m, where excess[..., P] first falls below 0. It is 0 if it does at the top, and inf if never."""
    colder = excess < 0
    depth = seawater.crossing(excess, -gsw.z_from_p(pres, latitude), colder.argmax(-1))
    return np.where(colder[..., 0], 0, np.where(colder.any(-1), depth, np.inf))


def north_wall(asked: Derivation) -> Quantity:
    latitude, longitude = _cell_centres(asked, CELLS_OF_A_MAP)
    return Quantity(
        f"latitude of the north wall ({asked.isotherm:g} °C at {WALL_METRES:g} m)",
        "degrees_north",
        *(longitude, latitude[:, None], gsw.p_from_z([-WALL_METRES], latitude.mean())),
        lambda water: water.values["temperature"][..., 0] - asked.isotherm,
        lambda excess: wall(excess.swapaxes(1, 2), latitude),
        axes={"longitude": longitude},
        standard_name="latitude",
        median=True,
        absent=_nowhere(asked.isotherm),
    )


def wall(excess: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The latitude that best parts excess[..., latitude] above 0 from that below on its poleward side.

    So rings do not count. It is infinite where it lies beyond the latitudes.
    """
    poleward = 1 if latitude.mean() >= 0 else -1
    excess, beyond = excess[..., ::poleward], poleward * np.inf
    surplus = np.cumsum(np.sign(np.nan_to_num(excess)), -1)
    found = seawater.crossing(excess, latitude[::poleward], surplus.argmax(-1) + 1)
    return np.where(surplus.max(-1) > 0, np.where(np.isfinite(found), found, beyond), -beyond)


def density(asked: Derivation) -> Quantity:
    nodes = Grid.of(asked.request)
    return Quantity(
        "potential density anomaly (sigma0)",
        "kg m-3",
        *(nodes.longitude, nodes.latitude[:, None], nodes.pres),
        lambda water: seawater.potential_density(*water.water),
        axes={"latitude": nodes.latitude, "longitude": nodes.longitude, "pres": nodes.pres},
        standard_name="sea_water_sigma_theta",
    )


def mixed_layer_depth(asked: Derivation) -> Quantity:
    nodes, top = Grid.of(asked.request), max(asked.layer[0], seawater.MIXED_LAYER_TOP)
    if not 0 < asked.threshold < np.inf:
        raise UserError(f"The threshold is {asked.threshold:g} kg/m³. Give one above 0.")
    if not top < asked.layer[1]:
        raise UserError(f"A mixed layer is measured from {top:g} dbar. Give a layer that reaches deeper.")
    return Quantity(
        f"mixed-layer depth ({asked.threshold:g} kg/m³ denser than at {top:g} dbar)",
        "m",
        *(nodes.longitude, nodes.latitude[:, None], levels_between(top, asked.layer[1], MIXED_LAYER_STEP)),
        lambda water: seawater.mixed_layer_depth(*water.water, asked.threshold),
        axes={"latitude": nodes.latitude, "longitude": nodes.longitude},
        standard_name="ocean_mixed_layer_thickness_defined_by_sigma_theta",
        layer=(top, asked.layer[1]),
        median=True,
        absent="The water there is mixed through all of the layer. Give a deeper layer or a lower threshold.",
    )


def dynamic_height(asked: Derivation) -> Quantity:
    nodes = Grid.of(asked.request)
    pres = _levels_through(*nodes.pres, asked.reference)
    return Quantity(
        f"dynamic height anomaly relative to {asked.reference:g} dbar",
        "m2 s-2",
        *(nodes.longitude, nodes.latitude[:, None], pres),
        lambda water: seawater.dynamic_height(*water.water, asked.reference)[..., np.isin(pres, nodes.pres)],
        axes={"latitude": nodes.latitude, "longitude": nodes.longitude, "pres": nodes.pres},
        absent=f"The sea there is nowhere {pres[-1]:g} dbar deep. Choose another box, or another reference.",
    )


def currents(asked: Derivation) -> Quantity:
    height, step = dynamic_height(asked), asked.request.resolution
    if np.isnan(seawater.coriolis(height.latitude)).all():
        raise UserError(_equator("All of that box lies"))
    # One more node on each side, so that the edges have currents too.
    longitude, latitude = (
        np.r_[axis[0] - step, axis, axis[-1] + step] for axis in (height.longitude, height.latitude[:, 0])
    )
    latitude = latitude.clip(-90, 90)

    def velocity(heights: np.ndarray) -> np.ndarray:
        both = seawater.currents(np.moveaxis(heights, -1, 1), longitude, latitude)
        return np.moveaxis(np.stack(both, -1), 1, 3)[:, 1:-1, 1:-1]

    return replace(
        height,
        name=f"geostrophic velocity relative to {asked.reference:g} dbar",
        units="m s-1",
        longitude=longitude,
        latitude=latitude[:, None],
        of_field=velocity,
        components=("eastward", "northward"),
        standard_name="geostrophic_{}_sea_water_velocity",
    )


def transport(asked: Derivation) -> Quantity:
    if asked.section is None:
        raise UserError("A transport is across a section. Give the longitude and latitude of its two ends.")
    _, longitude, latitude = sections.stations(*asked.section, STATIONS)
    if np.abs(latitude).min() < seawater.EQUATORIAL_BAND or latitude[0] * latitude[-1] < 0:
        raise UserError(_equator("The section comes"))
    if not asked.region.contains(longitude, latitude).any():
        raise UserError(
            f"The section lies outside the workspace's region ({asked.region}). Choose one inside."
        )
    (top, bottom), pres = asked.layer, _levels_through(*asked.layer, asked.reference)
    return Quantity(
        f"geostrophic transport to the left of the section, {top:g} to {bottom:g} dbar, "
        f"relative to {asked.reference:g} dbar",
        "sverdrup",
        *(longitude, latitude, pres),
        lambda water: seawater.dynamic_height(*water.water, pres[0]),
        lambda heights: seawater.transport(heights, pres, latitude, asked.layer, asked.reference),
        standard_name="ocean_volume_transport_across_line",
        cell_methods="pres: sum",
        layer=asked.layer,
    )


class Definition(NamedTuple):
    """A map's errors have heavy tails, above all at a front, and its draws are Gaussian. A quantity that adds
    errors up, or follows a front, feels those tails, so it takes the default model's errors wider.
    """

    make: Callable[[Derivation], Quantity]
    needs: tuple[str, ...]  # variables
    widening: float  # chosen on synthetic oceans other than those of benchmarks/coverage.py


TEMPERATURE, BOTH = ("temperature",), ("temperature", "salinity")
DEFINITIONS = {
    "mean": Definition(mean, (), 1.2),
    "heat-content": Definition(heat_content, TEMPERATURE, 1.2),
    "isotherm-depth": Definition(isotherm_depth, TEMPERATURE, 1.3),
    "north-wall": Definition(north_wall, TEMPERATURE, 1.5),
    "mean-salinity": Definition(partial(mean, name="salinity"), ("salinity",), 1.05),
    "density": Definition(density, BOTH, 1.0),
    "mixed-layer-depth": Definition(mixed_layer_depth, BOTH, 1.3),
    "dynamic-height": Definition(dynamic_height, BOTH, 1.15),
    "currents": Definition(currents, BOTH, 1.08),
    "transport": Definition(transport, BOTH, 1.3),
}


def _over_the_box(
    asked: Derivation,
    name: str,
    units: str,
    of_columns: Callable[[Ensemble], np.ndarray],
    of_totals: Callable[[np.ndarray], np.ndarray],
) -> Quantity:
    """`of_columns` gives amounts in a square metre, which are summed over the region."""
    latitude, longitude = _cell_centres(asked, CELLS_OF_AN_AVERAGE)
    (top, bottom), edges = asked.layer, levels_between(*asked.layer, LEVEL_STEP)
    north, east = (1000 * EARTH_KM * np.radians(axis[1] - axis[0]) for axis in (latitude, longitude))
    area = north * east * np.cos(np.radians(latitude))
    return Quantity(
        f"{name}, {top:g} to {bottom:g} dbar",
        units,
        *(longitude, latitude[:, None], (edges[1:] + edges[:-1]) / 2),
        of_columns,
        lambda amounts: of_totals(np.einsum("myx...,y->m...", np.nan_to_num(amounts), area)),
        layer=asked.layer,
    )


def _masses(water: Ensemble, layer: Span) -> np.ndarray:
    """[n, P], in kg/m². The pressure across a layer is the weight of its water, whatever its density."""
    pascals = seawater.PASCALS_A_DBAR * np.diff(levels_between(*layer, LEVEL_STEP))
    return pascals / gsw.grav(water.latitude, water.pres)


def _cell_centres(asked: Derivation, cells: float) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes of cells that tile the region: about `cells`, unless they have a size."""
    region = asked.region
    if asked.cell_size is not None:
        cells = max(4, cells_of(region, asked.cell_size, drawn=True))
    side = np.sqrt(region.cells(1) / cells)

    def centres(low: float, high: float) -> np.ndarray:
        count = int(np.clip(round((high - low) / side), 2, cells))
        return low + (high - low) * (np.arange(count) + 0.5) / count

    return centres(region.south, region.north), centres(*region.longitudes)


def _levels_through(*pressures: float) -> np.ndarray:
    """Those pressures, and enough between them to integrate over."""
    return np.union1d(levels_between(min(pressures), max(pressures), LEVEL_STEP), pressures)


def _nowhere(isotherm: float) -> str:
    return f"{isotherm:g} °C is nowhere in that box at that time. Try another box or isotherm."


def _equator(subject: str) -> str:
    return (
        f"{subject} within {seawater.EQUATORIAL_BAND:g}° of the equator, where currents are not geostrophic. "
        "Choose one further from it."
    )

"""Quantities of one water column. Each can be a map, a box's mean, or a series at a point."""

from dataclasses import replace

import gsw
import numpy as np

from argo_neuvec.errors import UserError
from argo_neuvec.observations.profiles import levels_between
from argo_neuvec.products.ensemble import Ensemble
from argo_neuvec.products.files.names import LONG_NAMES, variable_called
from argo_neuvec.products.what import seawater
from argo_neuvec.products.what.quantity import ByMass, Derivation, Quantity
from argo_neuvec.products.where.surfaces import LEVEL_STEP, Span, levels_through

FINE_STEP = 0.5  # in stretched pressure, for what lies near the surface
CYCLONE_CELSIUS = 26.0
DEEPEST_CYCLONE_HEAT = 400.0  # dbar: no sea is so warm any deeper


def on_the_surface(asked: Derivation, name: str) -> Quantity:
    """A variable, sigma0, sound speed or depth, on the levels of the request."""
    surface = asked.request.surface
    variable = variable_called(name)
    if name == surface.kind or (name == "depth" and surface.kind != "sigma0"):
        cure = "Give --sigma0." if name == "depth" else "Give --pressure or --depth."
        raise UserError(f"That quantity does not vary on that kind of surface. {cure}")
    place = asked.columns()
    quantity = Quantity(
        LONG_NAMES.get(name, name),
        variable.cf_unit,
        place,
        surface.pressures(asked.layer),
        lambda water: surface.reader(water)(water[name]),
        axes=place.axes | {surface.kind: surface.levels},
        standard_name=variable.standard_name,
    )
    if surface.kind == "sigma0":
        return replace(quantity, absent="No water there has that density. Choose another, or another place.")
    return quantity


def dynamic_height(asked: Derivation) -> Quantity:
    surface = asked.request.surface
    place = asked.columns()
    pres = levels_through(*surface.pressures(asked.layer), asked.reference)
    return Quantity(
        f"dynamic height anomaly relative to {asked.reference:g} dbar",
        "m2 s-2",
        place,
        pres,
        lambda water: surface.reader(water)(water.dynamic_height(asked.reference)),
        axes=place.axes | {surface.kind: surface.levels},
        absent=f"The sea there is nowhere {pres[-1]:g} dbar deep. Choose another box, or another reference.",
    )


def isotherm_depth(asked: Derivation) -> Quantity:
    isotherm = asked.options.isotherm
    place = asked.columns(tiled=True)
    return Quantity(
        f"depth of {isotherm:g} °C",
        "m",
        place,
        levels_between(*asked.layer, LEVEL_STEP),
        lambda water: seawater.first_crossing(water["temperature"] - isotherm, water.depth),
        axes=place.axes,
        layer=asked.layer,
        median=True,
        absent=nowhere(isotherm),
    )


def mixed_layer_depth(asked: Derivation) -> Quantity:
    threshold = asked.options.threshold
    top = max(asked.layer[0], seawater.MIXED_LAYER_TOP)
    bottom = asked.layer[1]
    if not 0 < threshold < np.inf:
        raise UserError(f"The threshold is {threshold:g} kg/m³. Give one above 0.")
    if not top < bottom:
        raise UserError(f"A mixed layer is measured from {top:g} dbar. Give a layer that reaches deeper.")
    place = asked.columns()
    return Quantity(
        f"mixed-layer depth ({threshold:g} kg/m³ denser than at {top:g} dbar)",
        "m",
        place,
        levels_between(top, bottom, FINE_STEP),
        lambda water: seawater.mixed_layer_depth(water["sigma0"], water.depth, threshold),
        axes=place.axes,
        standard_name="ocean_mixed_layer_thickness_defined_by_sigma_theta",
        layer=(top, bottom),
        median=True,
        absent="The water there is mixed through all of the layer. Give a deeper layer or a lower threshold.",
    )


def sound_channel_depth(asked: Derivation) -> Quantity:
    place = asked.columns()
    return Quantity(
        "depth of the sound channel (the least sound speed)",
        "m",
        place,
        levels_between(*asked.layer, LEVEL_STEP),
        lambda water: seawater.depth_of_minimum(water["sound_speed"], water.depth),
        axes=place.axes,
        layer=asked.layer,
        median=True,
        absent="Sound there is slowest at the bottom of the layer or on the sea floor. Give a deeper layer.",
    )


def column_heat(asked: Derivation) -> Quantity:
    """Mass times TEOS-10's cp0 times Conservative Temperature, at the mapped salinity or a standard one."""

    def heat(water: Ensemble) -> np.ndarray:
        temperature = water["temperature"]
        mapped = water.instead(water.members[0])
        if "salinity" in water.variables:
            _, conservative = mapped.conservative
        else:
            conservative = gsw.CT_from_t(seawater.STANDARD_SALINITY, mapped["temperature"], water.pres)
        # An error in Conservative Temperature is that of the temperature, to a hundredth.
        by_level = (
            seawater.CP0
            * (conservative + (temperature - temperature[0]))
            * masses(water.latitude, asked.layer)
        )
        return np.where(np.isnan(by_level).all(-1), np.nan, np.nansum(by_level, -1))

    place = asked.columns()
    return Quantity(
        "heat content above 0 °C, {:g} to {:g} dbar".format(*asked.layer),
        "J m-2",
        place,
        middles(asked.layer),
        heat,
        by_mass=ByMass("temperature", needs_both=True),
        axes=place.axes,
        cell_methods="pres: sum",
        layer=asked.layer,
    )


def cyclone_heat(asked: Derivation) -> Quantity:
    """The tropical cyclone heat potential: the heat in excess of 26 °C, down to where it first ends."""
    top = asked.layer[0]
    bottom = min(asked.layer[1], DEEPEST_CYCLONE_HEAT)
    if top > seawater.MIXED_LAYER_TOP:
        raise UserError(f"Cyclone heat is counted from the surface, and the layer starts at {top:g} dbar.")

    def heat(water: Ensemble) -> np.ndarray:
        excess = water["temperature"] - CYCLONE_CELSIUS
        warm = np.logical_and.accumulate(excess > 0, -1)
        degree_dbars = np.trapezoid(np.where(warm, excess, 0), water.pres)
        joules = seawater.CP0 * degree_dbars * seawater.PASCALS_A_DBAR / gsw.grav(water.latitude[:, 0], 0)
        return np.where(np.isnan(excess[..., 0]), np.nan, 1e-7 * joules)

    place = asked.columns()
    pres = levels_between(top, bottom, FINE_STEP)
    name = f"heat above {CYCLONE_CELSIUS:g} °C (tropical cyclone heat potential)"
    return Quantity(name, "kJ cm-2", place, pres, heat, axes=place.axes)


def middles(layer: Span) -> np.ndarray:
    """The pressures of the slabs over which a layer is summed."""
    edges = levels_between(*layer, LEVEL_STEP)
    return (edges[1:] + edges[:-1]) / 2


def masses(latitude: np.ndarray, layer: Span) -> np.ndarray:
    """[n, P], in kg/m², at latitude[n, 1]. The pressure across a slab is the weight of its water."""
    pascals = seawater.PASCALS_A_DBAR * np.diff(levels_between(*layer, LEVEL_STEP))
    return pascals / gsw.grav(latitude, middles(layer))


def nowhere(isotherm: float) -> str:
    return f"{isotherm:g} °C is nowhere in that box at that time. Try another box or isotherm."

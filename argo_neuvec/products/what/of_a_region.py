"""Quantities that need many columns at once: sums over a box, a front, currents and a transport."""

from dataclasses import replace

import gsw
import numpy as np

from argo_neuvec.errors import UserError
from argo_neuvec.geo.basemap import SHELF_METRES, floor_depth
from argo_neuvec.products.ensemble import Ensemble
from argo_neuvec.products.files.names import variable_called
from argo_neuvec.products.what import geostrophy, of_a_column, seawater
from argo_neuvec.products.what.quantity import (
    CELLS_OF_A_MAP,
    CELLS_OF_AN_AVERAGE,
    ByMass,
    Derivation,
    Quantity,
    weighted_mean,
    with_weights,
)
from argo_neuvec.products.where.places import Grid
from argo_neuvec.products.where.surfaces import levels_through

WALL_METRES = 200.0


def mean(asked: Derivation, name: str | None = None) -> Quantity:
    """By mass."""
    variable = variable_called(name or asked.variable)

    def sums(water: Ensemble) -> np.ndarray:
        masses = of_a_column.masses(water.latitude, asked.layer)
        return with_weights(water[variable.name], masses).sum(-2)

    return Quantity(
        "mean {}, {:g} to {:g} dbar".format(variable.name, *asked.layer),
        variable.cf_unit,
        asked.cells(CELLS_OF_AN_AVERAGE),
        of_a_column.middles(asked.layer),
        sums,
        weighted_mean,
        summed=True,
        # Beside temperature, drawn salinity follows a T–S curve, and so is not linear.
        by_mass=ByMass(variable.name) if variable.name == asked.variable else None,
        standard_name=variable.standard_name,
        cell_methods="area: pres: mean",
        layer=asked.layer,
    )


def heat_content(asked: Derivation) -> Quantity:
    in_cells = replace(asked, options=replace(asked.options, box_mean=True))
    return replace(
        of_a_column.column_heat(in_cells),
        units="ZJ",
        of_field=lambda joules: 1e-21 * joules,
        summed=True,
        axes={},
        cell_methods="area: pres: sum",
    )


def north_wall(asked: Derivation) -> Quantity:
    isotherm = asked.options.isotherm
    cells = asked.cells(CELLS_OF_A_MAP)
    by_longitude = Quantity(
        f"latitude of the north wall ({isotherm:g} °C at {WALL_METRES:g} m)",
        "degrees_north",
        cells,
        gsw.p_from_z([-WALL_METRES], cells.latitude.mean()),
        lambda water: water["temperature"][..., 0] - isotherm,
        lambda excess: wall(excess.swapaxes(1, 2), cells.latitude),
        axes={"longitude": cells.longitude},
        standard_name="latitude",
        median=True,
        absent=of_a_column.nowhere(isotherm),
    )
    if not asked.options.box_mean:
        return by_longitude
    return replace(
        by_longitude,
        name=f"mean {by_longitude.name}",
        of_field=lambda excess: weighted_mean(with_weights(by_longitude.of_field(excess)).sum(1)),
        axes={},
    )


def wall(excess: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The latitude that best parts excess[..., latitude] above 0 from that below on its poleward side.

    So rings do not count. It is infinite where it lies beyond the latitudes.
    """
    poleward = 1 if latitude.mean() >= 0 else -1
    beyond = poleward * np.inf
    excess = excess[..., ::poleward]
    surplus = np.cumsum(np.sign(np.nan_to_num(excess)), -1)
    crossed = seawater.crossing(excess, latitude[::poleward], surplus.argmax(-1) + 1)
    return np.where(surplus.max(-1) > 0, np.where(np.isfinite(crossed), crossed, beyond), -beyond)


def currents(asked: Derivation) -> Quantity:
    if asked.request.surface.kind == "sigma0":
        raise UserError("Currents are mapped at a pressure or a depth. Give --pressure or --depth.")
    height = of_a_column.dynamic_height(asked)
    if np.isnan(geostrophy.coriolis(height.place.latitude)).all():
        raise UserError(_equator("All of that box lies"))

    def padded(axis: np.ndarray) -> np.ndarray:
        """With one more node on each side, so that the edges have currents too."""
        step = asked.request.resolution
        return np.r_[axis[0] - step, axis, axis[-1] + step]

    nodes = Grid(padded(height.place.longitude), padded(height.place.latitude).clip(-90, 90))

    def velocity(heights: np.ndarray) -> np.ndarray:
        """From [members, latitude, longitude, level] to the same and [component]."""
        by_level = np.moveaxis(heights, -1, 0)
        both = np.stack(geostrophy.currents(by_level, nodes.longitude, nodes.latitude), -1)
        return np.moveaxis(both, 0, -2)[:, 1:-1, 1:-1]

    return replace(
        height,
        name=f"geostrophic velocity relative to {asked.reference:g} dbar",
        units="m s-1",
        place=nodes,
        of_field=velocity,
        components=("eastward", "northward"),
        standard_name="geostrophic_{}_sea_water_velocity",
    )


def transport(asked: Derivation) -> Quantity:
    track = asked.request.track
    if track is None or len(track.distance) < 2:
        raise UserError("A transport is across a section. Give the longitude and latitude of its two ends.")
    if np.isnan(geostrophy.coriolis(track.latitude)).any() or np.ptp(np.sign(track.latitude)):
        raise UserError(_equator("The section comes"))
    if 0 < floor_depth(*track.sites).max() < min(SHELF_METRES, asked.reference):
        raise UserError(
            "The section lies on the shelf, far above the reference. Extend it, or give a shallow one."
        )
    top, bottom = asked.layer
    pres = levels_through(top, bottom, asked.reference)
    return Quantity(
        f"geostrophic transport to the left of the section, {top:g} to {bottom:g} dbar, "
        f"relative to {asked.reference:g} dbar",
        "sverdrup",
        track,
        pres,
        lambda water: water.through_the_floor().dynamic_height(asked.reference),
        lambda heights: geostrophy.cumulative_transport(heights, pres, track, asked.layer, asked.reference)[
            :, -1
        ],
        standard_name="ocean_volume_transport_across_line",
        cell_methods="pres: sum",
        layer=asked.layer,
        absent="The section crosses water that no profile has seen. Shorten it, or give --extrapolate.",
    )


def _equator(subject: str) -> str:
    return (
        f"{subject} within {geostrophy.EQUATORIAL_BAND:g}° of the equator, where currents are not "
        "geostrophic. Choose one further from it."
    )

"""Quantities of a whole field. Neighbouring errors go together, so intervals need joint draws."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from argo_neuvec.choices import QUANTITIES
from argo_neuvec.errors import UserError
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.geo.region import Position
from argo_neuvec.observations.profiles import Points
from argo_neuvec.products import grids, outputs, periods
from argo_neuvec.products.ensemble import ensembles, interval
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.quantities import DEFINITIONS, Derivation, Quantity
from argo_neuvec.products.request import Request
from argo_neuvec.products.seawater import MIXED_LAYER_THRESHOLD
from argo_neuvec.progress import progress

SAMPLES = range(40, 2_001)
MOST_VALUES = 100_000_000  # in the draws of one day's result
BOUNDS = ("estimate", "lower_95", "upper_95")
TITLES = {
    None: "{}",
    "monthly": "monthly mean of the {}",
    "change": "change in the {}",
    "trend": "trend in the {}",
}


def derive(
    mapper: Mapper,
    quantity: str,
    request: Request,
    layer: tuple[float, float] | None = None,
    isotherm: float = 15.0,
    *,
    threshold: float = MIXED_LAYER_THRESHOLD,
    reference: float | None = None,
    section: tuple[Position, Position] | None = None,
    over_time: str | None = None,
    cell_size: float | None = None,
) -> xr.Dataset:
    """One of QUANTITIES, as `Workspace.derive` describes it. Those on a grid need a complete request."""
    _check(mapper, quantity, request.samples)
    reference = mapper.pressures[1] if reference is None else reference
    if layer is None:
        layer = mapper.pressures[0], reference if quantity == "transport" else mapper.pressures[1]
    spans, region = periods.periods(np.asarray(request.dates), over_time), request.region or mapper.region
    if quantity == "transport":  # it has a section in place of a box
        region = mapper.region
    if over_time:
        periods.require_joint(mapper)
    mapper.check(np.asarray(request.dates), np.array([*layer, reference]))
    if not layer[0] < layer[1]:
        raise UserError(
            "The layer has no thickness. Give its top, and then a greater pressure for its bottom."
        )
    asked = Derivation(
        request, region, mapper.variable.name, layer, isotherm, threshold, reference, section, cell_size
    )
    defined = DEFINITIONS[quantity].make(asked)
    # The other models keep the intervals that they were released with.
    widening = DEFINITIONS[quantity].widening if mapper.predictor.joint_in_time else 1.0

    results, total = [], 0
    steps = [(span, *step) for span in spans for step in zip(span.times, span.weights, strict=True)]
    for span, time, weight in progress(steps, "drawing fields"):
        with np.errstate(invalid="ignore"):  # between two draws that are both out of reach
            total = total + weight * _members(mapper, defined, time, request, widening)
        if time == span.times[-1]:
            results.append(interval(np.asarray(total), defined.median))
            total = 0
    values = np.stack(results, 1)
    if quantity == "isotherm-depth" and over_time in (None, "monthly"):
        values = np.where(values[0] > 0, values, np.nan)  # the surface is colder
    if np.isnan(values[0]).all():
        raise UserError(defined.absent)

    found = _dataset(
        _over_time(defined, over_time), values, np.array([span.middle for span in spans]), over_time
    )
    where = (
        "from {:g}, {:g} to {:g}, {:g}".format(*np.ravel(section))
        if quantity == "transport" and section
        else str(region)
    )
    title = TITLES[over_time].format(defined.name)
    found.attrs = grids.provenance(mapper, title) | {"region": where, "samples": request.samples}
    if defined.layer is not None:
        found.attrs |= dict(zip(grids.LAYER, map(float, defined.layer), strict=True))
    return periods.with_time_bounds(found, spans) if over_time else found


def _check(mapper: Mapper, quantity: str, samples: int) -> None:
    if quantity not in QUANTITIES:
        raise UserError(f"There is no quantity called {quantity!r}. Choose one of {', '.join(QUANTITIES)}.")
    needed = DEFINITIONS[quantity].needs
    if set(needed) - {variable.name for variable in mapper.variables}:
        raise UserError(
            f"{quantity} needs a workspace of {' and '.join(needed)}. For {mapper.variable.name}, ask for "
            '`mean`, or set variable = "both" in config.toml and `run` again.'
        )
    if samples not in SAMPLES:
        raise UserError(f"Give from {SAMPLES[0]} to {SAMPLES[-1]:,} samples.")


def _members(
    mapper: Mapper, quantity: Quantity, time: np.datetime64, request: Request, widening: float
) -> np.ndarray:
    """[1 + samples, ...]: the quantity on the map and on each draw."""
    longitude, latitude = np.broadcast_arrays(quantity.longitude, quantity.latitude)
    if not (wet := is_sea(longitude, latitude, quantity.pres[0])).any():
        raise UserError("There is no sea in that place at those depths. Choose another.")
    if (size := request.samples * np.prod([*map(len, quantity.axes.values())], dtype=float)) > MOST_VALUES:
        raise UserError(
            f"The draws of that result have {size:,.0f} numbers, and the limit is {MOST_VALUES:,}. "
            "Ask for fewer pressures or samples, a smaller region or a coarser resolution."
        )
    points = Points.at(time, longitude[wet], latitude[wet])
    columns = ensembles(mapper, points, quantity.pres, request.samples, request.seed, widening)
    measured = np.concatenate([quantity.of_columns(each).astype("float32") for each in columns], 1)
    field = np.full((len(measured), *wet.shape, *measured.shape[2:]), np.nan)
    field[:, wet] = measured
    return quantity.of_field(field)


def _over_time(quantity: Quantity, over_time: str | None) -> Quantity:
    """Its names and units, once it is a monthly mean, a change or a trend."""
    named = replace(quantity, name=TITLES[over_time].format(quantity.name))
    if over_time == "monthly":
        return replace(named, cell_methods=f"{quantity.cell_methods} time: mean".strip())
    if over_time:
        units = quantity.units.replace("degrees_north", "degree") + " year-1" * (over_time == "trend")
        return replace(named, units=units.removeprefix("1 "), standard_name=None)
    return quantity


def _dataset(quantity: Quantity, values: np.ndarray, time: np.ndarray, over_time: str | None) -> xr.Dataset:
    """From values[BOUNDS, time, *axes] or values[BOUNDS, time, *axes, components]."""
    axes, fields = {"time": time} | quantity.axes, {}
    for number, component in enumerate(quantity.components or [""]):
        name = f"{component} {quantity.name}".strip()
        for bound, field in zip(BOUNDS, values[..., number] if component else values, strict=True):
            attrs: dict[str, Any] = {"long_name": name if bound == "estimate" else f"{bound} of the {name}"}
            attrs |= outputs.units(quantity.units, difference=over_time in ("change", "trend"))
            # CF takes whatever is in degrees north for a latitude, and wants it called one.
            if quantity.standard_name and (bound == "estimate" or quantity.standard_name == "latitude"):
                attrs["standard_name"] = quantity.standard_name.format(component)
            if quantity.cell_methods:
                attrs["cell_methods"] = quantity.cell_methods
            key = f"{component}_{bound}".removesuffix("_estimate") if component else bound
            fields[key] = list(axes), field, attrs
    found = xr.Dataset(fields, {name: (name, axis, grids.COORDINATES[name]) for name, axis in axes.items()})
    return found.transpose(*grids.DIMS, missing_dims="ignore")

"""Derived quantities. Neighbouring errors go together, so each is measured on the map and on joint draws."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from argo_neuvec.errors import UserError
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.products.cautions import cautions
from argo_neuvec.products.ensemble import check_samples, interval
from argo_neuvec.products.files import names, netcdf
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.request import Request
from argo_neuvec.products.results.measure import Measure
from argo_neuvec.products.results.sections import transport_in_words
from argo_neuvec.products.what.catalogue import DEFINITIONS, FORMAT_2_INFLATION
from argo_neuvec.products.what.exceedance import Threshold
from argo_neuvec.products.what.quantity import Derivation, Options, Quantity, box_mean
from argo_neuvec.products.when import YEAR, Period
from argo_neuvec.products.where.observed import CURE
from argo_neuvec.products.where.places import Track
from argo_neuvec.progress import progress

MOST_VALUES = 100_000_000  # in the draws of one day's result
WATTS = "W m-2"  # the unit of a trend in J/m²
BOUNDS = ("estimate", "lower_95", "upper_95")
TITLES = {
    None: "{}",
    "monthly": "monthly mean of the {}",
    "change": "change in the {}",
    "trend": "trend in the {}",
}


def derive(
    mapper: Mapper,
    name: str,
    request: Request,
    options: Options,
    meanwhile: Callable[[xr.Dataset], None] = lambda part: None,
) -> xr.Dataset:
    """One of DEFINITIONS, as `Maps.derive` describes it. Each date's result is given to `meanwhile`."""
    quantity = _define(mapper, name, request, options)
    parts = []
    for part in _by_period(mapper, name, quantity, request, options):
        meanwhile(part)
        parts.append(part)
    result = _joined(parts)
    if next(iter(result.values())).isnull().all():
        raise UserError(quantity.absent)
    is_a_flow = name == "transport" and not options.anomaly and request.over_time in (None, "monthly")
    if is_a_flow and request.track and result["estimate"].size == 1:
        estimate, lower, upper = (result[bound].item() for bound in BOUNDS)
        result.attrs["transport"] = transport_in_words(estimate, lower, upper, request.track)
    return result


def _by_period(
    mapper: Mapper, name: str, quantity: Quantity, request: Request, options: Options
) -> Iterator[xr.Dataset]:
    """The result of each date or month."""
    threshold = Threshold.of(options.above, options.below)
    of_a_state = request.over_time in (None, "monthly")  # and not of a difference between dates
    of_a_percentile = bool(threshold and threshold.is_percentile)
    if of_a_percentile and not of_a_state:
        raise UserError("A change or a trend has no percentile. Give the threshold as a number.")
    with_normal = options.anomaly or of_a_percentile
    if with_normal:
        mapper.require_normal()
    inflation = FORMAT_2_INFLATION.get(name, 1) if mapper.facts.architecture == "ocean-2" else None
    measure = Measure(mapper, request, quantity, with_normal, inflation)
    labelled = _labelled(quantity, request.over_time, options.anomaly)
    attributes = _attributes(mapper, request, labelled, with_normal)
    difference = options.anomaly or not of_a_state

    for period in progress(request.periods, "dates"):
        members, normal = measure.over(period)
        if options.anomaly:
            with np.errstate(invalid="ignore"):  # between two values that are both out of reach
                members = members - normal
        if labelled.units == WATTS:
            members = members / YEAR.astype(float)
        # An anomaly sets the smooth map against the smooth normal.
        fields = dict(zip(BOUNDS, interval(members, quantity.median and not options.anomaly), strict=True))
        if name == "isotherm-depth" and not difference:
            outcrops = fields["estimate"] == 0
            fields = {bound: np.where(outcrops, np.nan, values) for bound, values in fields.items()}
        if threshold and of_a_percentile:
            unusual = measure.percentile(threshold.number, period.middle)
            fields["threshold"] = unusual if options.anomaly else normal + unusual
        if threshold:
            fields["probability"] = threshold.probability(members, fields.get("threshold", threshold.number))
        result = _dataset(labelled, fields, period, threshold, difference).assign_attrs(attributes)
        yield netcdf.over_periods(result, [period]) if request.over_time else result


def _joined(results: list[xr.Dataset]) -> xr.Dataset:
    return xr.concat(
        results, "time", data_vars="minimal", coords="minimal", compat="override", join="override"
    )


def _define(mapper: Mapper, name: str, request: Request, options: Options) -> Quantity:
    """The quantity with its defaults filled in, if it can be had."""
    if name not in DEFINITIONS:
        raise UserError(f"There is no quantity called {name!r}. Choose one of {', '.join(DEFINITIONS)}.")
    definition = DEFINITIONS[name]
    mapper.require(definition.needs, name)
    check_samples(request.samples)
    if not definition.of_a_column and request.track and name != "transport":
        raise UserError(f"{name} is not a quantity of one column, so it cannot be had at a point.")
    if options.box_mean and name in ("currents", "transport"):
        raise UserError(f"{name} has no mean over a box. For the flow through a line, ask for a transport.")
    if options.box_mean and request.track:
        raise UserError("A quantity is either at a point or the mean of a box. Give one of the two.")

    top, bottom = mapper.pressures if request.extrapolate else mapper.observed.layer
    reference = bottom if options.reference is None else options.reference
    layer = options.layer
    if layer is None:
        layer = top, reference if name == "transport" else bottom
    mapper.check_pressures(np.array([*layer, reference]))
    if not layer[0] < layer[1]:
        raise UserError(
            "The layer has no thickness. Give its top, and then a greater pressure for its bottom."
        )
    quantity = definition.make(Derivation(request, options, mapper.variable.name, layer, reference))

    # A level that is blank is no harm on a surface, but a sum or a search through it would mislead.
    unreached = (quantity.pres < top) | (quantity.pres > bottom)
    if unreached.all() or (unreached.any() and request.surface.kind not in quantity.axes):
        raise UserError(f"No profile reached outside {top:g} to {bottom:g} dbar. Ask for those. {CURE}")
    if not is_sea(*quantity.place.sites, quantity.pres[0]).any():
        raise UserError("There is no sea in that place at those depths. Choose another.")
    quantity = box_mean(quantity) if options.box_mean and definition.of_a_column else quantity
    if (size := request.samples * np.prod([*map(len, quantity.axes.values())], dtype=float)) > MOST_VALUES:
        raise UserError(
            f"The draws of that result have {size:,.0f} numbers, and the limit is {MOST_VALUES:,}. "
            "Ask for fewer pressures or samples, a smaller region or a coarser resolution."
        )
    return quantity


def _labelled(quantity: Quantity, over_time: str | None, anomaly: bool) -> Quantity:
    """Its names and units, once it is an anomaly, a monthly mean, a change or a trend."""
    name = f"anomaly of the {quantity.name}" if anomaly else quantity.name
    quantity = replace(quantity, name=TITLES[over_time].format(name))
    if over_time == "monthly":
        quantity = replace(quantity, cell_methods=f"{quantity.cell_methods} time: mean".strip())
    if anomaly or over_time in ("change", "trend"):
        quantity = replace(
            quantity, units=quantity.units.replace("degrees_north", "degree"), standard_name=None
        )
    if over_time == "trend":
        units = WATTS if quantity.units == "J m-2" else f"{quantity.units} year-1".removeprefix("1 ")
        quantity = replace(quantity, units=units)
    return quantity


def _attributes(mapper: Mapper, request: Request, quantity: Quantity, with_normal: bool) -> dict[str, Any]:
    attributes = netcdf.provenance(mapper, quantity.name) | {
        "region": request.place,
        "samples": request.samples,
    }
    if with_normal:
        attributes |= netcdf.baseline_of(request)
    if quantity.layer is not None:
        attributes |= dict(zip(netcdf.LAYER, map(float, quantity.layer), strict=True))
    summed = quantity.summed or isinstance(quantity.place, Track) or bool(quantity.components)
    if warnings := cautions(mapper, request, quantity.place, quantity.pres, summed):
        attributes["warnings"] = "\n".join(warnings)
    return attributes


def _dataset(
    quantity: Quantity,
    fields: dict[str, np.ndarray],
    period: Period,
    threshold: Threshold | None,
    difference: bool,
) -> xr.Dataset:
    """From fields over the quantity's axes, and its components if it has any."""
    axes = {"time": np.array([period.middle])} | quantity.axes
    variables = {}
    for (number, component), (part, values) in product(
        enumerate(quantity.components or [""]), fields.items()
    ):
        subject = f"{component} {quantity.name}".strip()
        attributes = {"long_name": subject if part == "estimate" else f"{part} of the {subject}"}
        attributes |= names.units(quantity.units, difference)
        # CF takes whatever is in degrees north for a latitude, and wants it called one.
        if quantity.standard_name and (part == "estimate" or quantity.standard_name == "latitude"):
            attributes["standard_name"] = quantity.standard_name.format(component)
        if quantity.cell_methods:
            attributes["cell_methods"] = quantity.cell_methods
        if part == "probability":
            attributes = {"long_name": f"probability that the {subject} is {threshold}", "units": "1"}
        key = f"{component}_{part}".removesuffix("_estimate") if component else part
        variables[key] = (
            list(axes),
            np.asarray(values[..., number] if component else values)[None],
            attributes,
        )
    result = xr.Dataset(variables, netcdf.coordinates(axes))
    return result.transpose(*netcdf.COORDINATES, missing_dims="ignore")

"""The tab of quantities whose error bars come from joint draws of the whole field."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import cmocean
import gsw
import numpy as np
import panel as pn
import xarray as xr
from bokeh.document import Document

from argo_neuvec.app import jobs, labels
from argo_neuvec.app.data.quantities import OFFERS
from argo_neuvec.app.data.snapshot import Snapshot
from argo_neuvec.app.downloads import Download
from argo_neuvec.app.drawing.bands import BOUNDS, band
from argo_neuvec.app.drawing.plots import card
from argo_neuvec.app.drawing.raster import Sheet, rasterise
from argo_neuvec.app.drawing.shading import COLOURS, Shading, interval_width
from argo_neuvec.app.inputs import Inputs
from argo_neuvec.app.maps.gestures import Click
from argo_neuvec.app.maps.pair import MapPair
from argo_neuvec.app.tabs.tab import Tab
from argo_neuvec.app.view import MONTHS, Box, View
from argo_neuvec.geo.basemap import floor_depth, is_sea
from argo_neuvec.plotting import cartography as look
from argo_neuvec.products.results.derived import derive
from argo_neuvec.products.what.catalogue import DEFINITIONS
from argo_neuvec.products.what.quantity import CELLS_OF_A_MAP, Options
from argo_neuvec.products.where.surfaces import Surface

DATES = 13  # of a series
SAMPLES = 200
DAYS_A_MONTH = 30.4
FEWEST_NODES = 8  # across a map of a box
FROM_DRAWS = "The 95% interval comes from joint draws of the whole field."
WALL = "Where the band meets the edge of the box, the wall may lie beyond it."


class AveragesTab(Tab):
    title = "Averages"
    hint = "Click two corners of a box on the map, or press Whole region."
    waiting = "Drawing… The maps stay usable."
    chooses = ("box",)
    workers = jobs.AVERAGES
    slow = True

    def __init__(self, document: Document, snapshot: Snapshot, inputs: Inputs) -> None:
        variable = snapshot.mapper.variable.name
        quantities = {offer.label.format(variable): name for name, offer in snapshot.quantities.items()}
        quantity = pn.widgets.Select(
            label="Quantity", options=quantities, width=300, css_classes=["quantity"]
        )
        spans = {f"{months} months" if months else "The day shown": months for months in MONTHS}
        self._months = pn.widgets.Select(label="When", options=spans, width=160, css_classes=["months"])
        self._months.param.watch(self._choose_months, "value")
        self._controls = {
            "layer": inputs.typed(
                "layer", label="Layer (dbar): top,bottom", width=160, css_classes=["layer"]
            ),
            "isotherm": inputs.typed("isotherm", label="Isotherm (°C)", width=120),
            "sigma0": inputs.typed("sigma0", label="σ₀ (kg/m³)", width=120),
        }
        whole = pn.widgets.Button(label="Whole region", color="primary", align="end")
        whole.on_click(lambda event: inputs.change(box=Box.of(snapshot.region)))
        super().__init__(
            document, inputs.bound("quantity", quantity), self._months, *self._controls.values(), whole
        )
        self._inputs = inputs
        self._show_controls(inputs.view)

    def clicked(self, view: View, click: Click) -> dict[str, Any]:
        corner = self.start
        if corner is None or np.equal(corner, click.position).any():
            self.start = click.position
            return {}
        self.start = None
        longitudes, latitudes = map(sorted, zip(corner, click.position, strict=True))
        return {"box": Box(*longitudes, *latitudes)}

    def subject(self, view: View) -> Hashable:
        return view.box and (view.box, view.quantity, *_setting(view).values(), _months(view), view.date)

    def update(self, snapshot: Snapshot, view: View) -> None:
        self._show_controls(view)
        super().update(snapshot, view)

    def compute(self, snapshot: Snapshot, view: View) -> xr.Dataset:
        assert view.box
        definition = OFFERS[view.quantity].definition
        setting = _setting(view)
        surface = Surface("sigma0", np.array([setting.pop("sigma0")], float)) if "sigma0" in setting else None
        resolution = _resolution(snapshot, view.box)
        request = snapshot.mapper.request(
            _dates(snapshot, view), surface, view.box.region, resolution, samples=SAMPLES
        )
        of_a_column = DEFINITIONS[definition].of_a_column
        if _months(view):
            options = Options(box_mean=of_a_column or definition == "north-wall", **setting)
        else:
            options = Options(cell_size=resolution if of_a_column else None, **setting)

        def say_one_date(part: xr.Dataset) -> None:
            if _months(view) and part["estimate"].notnull().all():
                self.say_meanwhile(snapshot, view, f"{_heading(view, part)}.")

        return derive(snapshot.mapper, definition, request, options, say_one_date)

    def show(self, snapshot: Snapshot, view: View, result: xr.Dataset) -> None:
        assert view.box
        name = _name(view, result)
        unit = labels.unit(result["estimate"])
        remarks = [FROM_DRAWS, WALL if view.quantity == "north-wall" else ""]

        bounds = result[BOUNDS].squeeze([dim for dim in ("time", "sigma0") if result.sizes.get(dim) == 1])
        pictures = []
        if "latitude" in bounds.dims:
            pictures.append(_maps(snapshot, view, bounds, f"{name} ({unit})"))
        elif bounds.dims:
            table = bounds.to_dataframe()
            if view.quantity == "north-wall":
                table = table.fillna({"lower_95": view.box.south, "upper_95": view.box.north})
            pictures.append(band(table, "The estimate and its 95% interval", unit))
        self.say(f"{_heading(view, result)}.", remarks, labels.warnings_of(result))

        stem = "_".join([view.quantity, *map(str, _days(result))])
        choices = {"box": look.describe(view.box.region)} | _setting(view)
        self.offer("Result", partial(Download, stem, name, choices, result, snapshot.mapper))
        self.body.objects = [card(*pictures, self.buttons("Result"))]

    def _show_controls(self, view: View) -> None:
        self._months.value = _months(view)
        for name, control in self._controls.items():
            control.visible = name in _setting(view)

    def _choose_months(self, event: Any) -> None:
        if event.new != _months(self._inputs.view):
            self._inputs.change(months=event.new)


def _name(view: View, result: xr.Dataset) -> str:
    name = labels.capitalised(result["estimate"].attrs["long_name"])
    return f"{name} of σ₀ = {view.sigma0:g} kg/m³" if "sigma0" in result.coords else name


def _days(result: xr.Dataset) -> np.ndarray:
    """The first and the last, or the only one."""
    return np.unique(result["time"].to_numpy()[[0, -1]].astype("datetime64[D]"))


def _heading(view: View, result: xr.Dataset) -> str:
    """With the result itself, if that is one number."""
    assert view.box
    when = " to ".join(map(labels.day, _days(result)))
    heading = f"{_name(view, result)}, {look.describe(view.box.region)}, {when}"
    if result["estimate"].size > 1:
        return heading
    estimate, lower, upper = (f"{result[bound].item():.5g}" for bound in BOUNDS)
    return f"{heading}: {estimate} {labels.unit(result['estimate'])} (95% interval {lower} to {upper})"


def _months(view: View) -> int:
    return OFFERS[view.quantity].usual_months if view.months is None else view.months


def _setting(view: View) -> dict[str, Any]:
    """That of the quantity's own control, by its name. A control that is hidden has no say."""
    control = OFFERS[view.quantity].control
    return {control: getattr(view, control)} if control else {}


def _dates(snapshot: Snapshot, view: View) -> np.ndarray:
    """Around the day shown, as far as the profiles allow."""
    if not _months(view):
        return np.array([view.date])
    span = round(_months(view) * DAYS_A_MONTH)
    oldest = min(snapshot.days[0], view.date)
    newest = max(snapshot.days[-1], view.date)
    first = max(min(view.date - span // 2, newest - span), oldest)
    last = min(first + span, newest)
    return first + np.linspace(0, (last - first).astype(int), DATES).round().astype(int)


def _resolution(snapshot: Snapshot, box: Box) -> float:
    """The maps' own, unless the box would then have too few nodes across, or too many in all."""
    narrowest = min(box.east - box.west, box.north - box.south)
    wanted = min(snapshot.resolution, narrowest / FEWEST_NODES)
    affordable = np.sqrt(box.region.cells(1) / CELLS_OF_A_MAP)
    return float(min(max(wanted, affordable), narrowest / 2))


def _maps(snapshot: Snapshot, view: View, bounds: xr.Dataset, title: str) -> pn.pane.Bokeh:
    assert view.box
    offer = OFFERS[view.quantity]
    unit = labels.unit(bounds["estimate"])
    longitude, latitude = np.meshgrid(bounds["longitude"], bounds["latitude"])
    upper = bounds["upper_95"]
    colours = COLOURS.get(offer.definition, cmocean.cm.amp)
    if unit == "m":  # an interval that is open below is measured down to the floor, or the layer's bottom
        bottom = np.minimum(-gsw.z_from_p(snapshot.deepest, latitude), floor_depth(longitude, latitude))
        upper = upper.fillna(bottom)
        colours = cmocean.cm.deep
    estimate = bounds["estimate"].to_numpy()
    levels = look.round_levels(estimate)
    value = Shading(title, estimate, colours, levels[0], levels[-1], unit)
    width = interval_width(bounds["lower_95"], upper, unit)

    chart = look.Chart(view.box.region)
    raster = rasterise(Sheet.on(chart, bounds), value, width, value.contours, is_sea(longitude, latitude))
    maps = MapPair(chart, "quantity", "{0} {unit}, interval {1} {unit} wide")
    maps.show(raster)
    if raster.unmapped.any():
        maps.notes[0].text = labels.remarks([f"Grey: {offer.blank}."])
        maps.notes[1].text = labels.remarks(["Grey: the same, on the map or in some of the draws."])
    return maps.panel

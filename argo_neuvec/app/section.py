"""The tab of a vertical section."""

from collections.abc import Hashable

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.document import Document

from argo_neuvec.app import labels
from argo_neuvec.app.downloads import Download
from argo_neuvec.app.plots import Plot, card
from argo_neuvec.app.raster import Shading, contours, palette
from argo_neuvec.app.snapshot import Snapshot
from argo_neuvec.app.tab import Tab
from argo_neuvec.app.view import View
from argo_neuvec.plotting import cartography as look
from argo_neuvec.products import sections

AXES = [hv.Dimension("distance", label="Distance from A (km)"), hv.Dimension("pres", label="Pressure (dbar)")]


class SectionTab(Tab):
    title = "Section"
    hint = "Click the map twice: at the start of the section, and at its end."

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._plots = Plot(_slice), Plot(_slice)

    def subject(self, view: View) -> Hashable:
        return view.line and (view.line, view.date)

    def compute(self, snapshot: Snapshot, view: View) -> tuple[xr.Dataset, np.ndarray]:
        assert view.line
        start, end = (view.line[0], view.line[1]), (view.line[2], view.line[3])
        return sections.section(
            snapshot.mapper, view.date, start, end, snapshot.pressures
        ), snapshot.value_levels()

    def show(self, snapshot: Snapshot, view: View, result: tuple[xr.Dataset, np.ndarray]) -> None:
        assert view.line
        (section, levels), name, unit = result, snapshot.variable.name, snapshot.variable.unit
        ends = f"A ({labels.place(*view.line[:2])}) to B ({labels.place(*view.line[2:])})"
        self.set_caption(f"{ends}, {labels.day(view.date)}", "Click twice for another section.")
        value = Shading(f"{name.capitalize()} ({unit})", look.VALUE_COLOURS[name], levels[0], levels[-1])
        spread = Shading(
            f"Uncertainty: one standard deviation ({unit})", look.SPREAD_COLOURS, 0, snapshot.spread_limit()
        )
        self._plots[0].show(section[name], value, look.round_levels(levels, 20))
        self._plots[1].show(section[f"{name}_std"], spread, levels[:0])
        self.files["Section"] = Download(f"{name}_section_{view.date}", section, snapshot.mapper)
        if not self.body.objects:
            self.body.objects = [
                card(self._plots[0].panel, self.downloads("Section"), flex="1 1 420px"),
                card(self._plots[1].panel, flex="1 1 420px"),
            ]


def _slice(field: xr.DataArray, shading: Shading, levels: np.ndarray) -> hv.Overlay:
    distance, pres, values = field["distance"].to_numpy(), field["pres"].to_numpy(), field.to_numpy()
    lines, names = contours(distance, pres, values, levels)
    image = hv.Image((distance, pres, values.astype("float32")), AXES, "value").opts(
        cmap=list(palette(shading.colours)),
        clim=(shading.low, shading.high),
        colorbar=True,
        clabel="",
        colorbar_opts={"width": 9},
        hover_tooltips=[("km", "$x{0}"), ("dbar", "$y{0}"), ("Value", "@image{0.00}")],
    )
    layers = [
        image,
        hv.Curve((lines["x"], lines["y"]), *AXES).opts(color=look.INK, alpha=0.55, line_width=0.8),
        hv.Labels((names["x"], names["y"], names["text"]), AXES, "text").opts(
            text_font_size="10px", text_color=look.INK, background_fill_color="#ffffffb0"
        ),
    ]
    return hv.Overlay(layers).opts(
        title=shading.title,
        invert_yaxis=True,
        bgcolor=look.SEA_FLOOR,
        xlim=(0, distance[-1]),
        ylim=(pres[0], pres[-1]),
    )

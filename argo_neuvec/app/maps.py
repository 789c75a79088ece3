"""Two maps that pan and zoom together: a value and its uncertainty.

They are Bokeh models whose data are replaced in place: a HoloViews update of the same layers costs about
as much as the whole budget for following a slider.
"""

from functools import lru_cache

import numpy as np
import panel as pn
import shapely
from bokeh import models
from bokeh.core.properties import value
from bokeh.events import RangesUpdate
from bokeh.plotting import figure

from argo_neuvec.app.raster import Raster, palette
from argo_neuvec.geo.region import Region
from argo_neuvec.plotting import cartography as look

FONT = "system-ui, sans-serif"
BREAK = np.full((1, 2), np.nan)

# Side by side where they fit, and one above the other on a tablet held upright.
SIDE_BY_SIDE = """
:host {
  display: grid !important; grid-template: minmax(0, 1fr) / repeat(2, minmax(0, 1fr));
  flex: none !important; width: 100% !important; height: min(50vw / SHAPE, 70vh) !important;
}
@media (max-width: 860px) {
  :host {
    grid-template: repeat(2, minmax(0, 1fr)) / minmax(0, 1fr);
    height: calc(2 * min(100vw / SHAPE, 36vh)) !important;
  }
}
"""

# The browser converts between degrees and the chart by a table, so it needs to know no projection.
CONVERT = """
const convert = (value, from, to) => {
  let i = 1
  while (i < from.length - 1 && from[i] < value) i++
  return to[i - 1] + (value - from[i - 1]) / (from[i] - from[i - 1]) * (to[i] - to[i - 1])
}
const name = (place, digits) => {
  const turned = convert(place, places, degrees), angle = turned - 360 * Math.round(turned / 360)
  const size = Number(Math.abs(angle).toFixed(digits))
  return size + "°" + (size % 180 == 0 ? "" : sides[angle > 0 ? 1 : 0])
}
"""
TICKS = """
const [low, high] = [cb_data.start, cb_data.end].map((place) => convert(place, places, degrees))
const step = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30].find((s) => (high - low) / s < 7) ?? 60
const ticks = []
for (let i = Math.ceil(low / step); i * step <= high; i++) ticks.push(convert(i * step, degrees, places))
return ticks
"""
# Whatever the size of the frame, a unit of x is as long as a unit of y.
FIT = """
const {x_range: x, y_range: y, inner_width: width, inner_height: height} = plot
if (!width || !height) return
const framed = ([left, right, bottom, top]) => {
  const half = Math.max((right - left) / width, (top - bottom) / height) / 2
  const across = (left + right) / 2, up = (bottom + top) / 2
  return [across - half * width, across + half * width, up - half * height, up + half * height]
}
const all = framed(home), now = framed(plot.wanted ?? opening)
x.setv({start: now[0], end: now[1], reset_start: all[0], reset_end: all[1]})
y.setv({start: now[2], end: now[3], reset_start: all[2], reset_end: all[3]})
"""
REMEMBER = "plot.wanted = [cb_obj.x0, cb_obj.x1, cb_obj.y0, cb_obj.y1]"


class MapPair:
    """`tooltip` is Bokeh's, over @value and @spread. `zoom` is (west, east, south, north)."""

    def __init__(
        self, chart: look.Chart, name: str, tooltip: tuple[str, str], zoom: tuple[float, ...] | None = None
    ) -> None:
        self.chart = chart
        blank: dict[str, list] = {"x": [], "y": []}
        self.image = models.ColumnDataSource(
            blank | {"dw": [], "dh": [], "value": [], "spread": []}, name=f"{name} image"
        )
        self.lines = models.ColumnDataSource(blank)
        self.labels = models.ColumnDataSource(blank | {"text": []})
        self.shades = [models.LinearColorMapper(["white"], low=0, high=1, nan_color="#0000") for _ in "vs"]

        pad = 0.03 * (chart.right - chart.left)
        home = [chart.left - pad, chart.right + pad, chart.bottom - pad, chart.top + pad]
        opening = [*chart.x(zoom[:2]), *chart.y(zoom[2:])] if zoom else home
        ranges = {"x_range": models.Range1d(*opening[:2]), "y_range": models.Range1d(*opening[2:])}
        land = models.ColumnDataSource(_outline(chart.region))
        self.plots = [
            self._plot(f"{name} {field}", field, shade, ranges, land, tooltip)
            for field, shade in zip(("value", "spread"), self.shades, strict=True)
        ]
        left = self.plots[0]
        fit = models.CustomJS(args={"plot": left, "home": home, "opening": opening}, code=FIT)
        left.js_on_change("inner_width", fit)
        left.js_on_change("inner_height", fit)
        for plot in self.plots:
            plot.js_on_event(RangesUpdate, models.CustomJS(args={"plot": left}, code=REMEMBER))
        shape = float(np.clip(600 / (540 * (home[3] - home[2]) / (home[1] - home[0]) + 95), 1.15, 2.4))
        both = models.Row(children=self.plots, stylesheets=[SIDE_BY_SIDE.replace("SHAPE", f"{shape:.3f}")])
        self.panel = pn.pane.Bokeh(both, margin=0, sizing_mode="stretch_width")

    def show(self, raster: Raster) -> None:
        self.image.data, self.lines.data, self.labels.data = raster.image, raster.lines, raster.labels
        for plot, shade, shading in zip(self.plots, self.shades, raster.shadings, strict=True):
            shade.update(palette=palette(shading.colours), low=shading.low, high=shading.high)
            plot.title.text = shading.title

    def _plot(
        self,
        name: str,
        field: str,
        shade: models.LinearColorMapper,
        ranges: dict,
        land: models.ColumnDataSource,
        tooltip: tuple[str, str],
    ) -> figure:
        chart = self.chart
        # With a modifier, so that the wheel alone still scrolls the page.
        wheel = models.WheelZoomTool(zoom_on_axis=False, modifiers="ctrl", visible=False)
        plot = figure(
            name=name,
            title=" ",
            tools=["pan", wheel, "zoom_in", "zoom_out", "reset"],
            active_scroll=wheel,
            toolbar_location="above",
            sizing_mode="stretch_both",
            min_border_left=48,
            min_border_right=16,
            outline_line_color="#b8c0c8",
            **ranges,
        )
        plot.toolbar.logo = None
        plot.grid.visible = False
        plot.title.update(text_font=FONT, text_font_size="10pt", text_color=look.INK)
        for axis in plot.axis:
            axis.update(axis_line_color=None, major_tick_in=0, major_tick_out=3, major_label_text_font=FONT)

        # Not through Bokeh's shorthand: it makes three of each glyph, and pages open slowly.
        edges = {"left": chart.left, "right": chart.right, "top": chart.top, "bottom": chart.bottom}
        hatched = {"hatch_pattern": "/", "hatch_color": look.HATCH, "hatch_weight": 0.6}
        plot.add_layout(
            models.BoxAnnotation(
                **edges, **hatched, level="image", fill_color=look.SEA_FLOOR, fill_alpha=1, line_color=None
            )
        )
        shaded = models.Image(image=field, x="x", y="y", dw="dw", dh="dh", color_mapper=shade)
        image = plot.add_glyph(self.image, shaded)
        if field == "value":
            plot.add_glyph(self.lines, models.Line(line_color=look.INK, line_alpha=0.55, line_width=0.8))
            names = models.Text(
                anchor="center",
                text_font=value(FONT),
                text_font_size="10px",
                text_color=look.INK,
                background_fill_color="#ffffffb0",
                padding=(2, 0),
                border_radius=3,
            )
            plot.add_glyph(self.labels, names)
        plot.add_glyph(land, models.Patch(fill_color=look.LAND, line_color=look.COAST, line_width=0.6))
        bar = models.ColorBar(color_mapper=shade, height=9, padding=2, major_label_text_font=FONT)
        plot.add_layout(bar, "below")

        parallels = np.linspace(-chart.highest_latitude, chart.highest_latitude, 161)
        meridians = chart.longitude([chart.left, chart.right])
        east = {"degrees": meridians.tolist(), "places": [chart.left, chart.right], "sides": "WE"}
        north = {"degrees": parallels.tolist(), "places": chart.y(parallels).tolist(), "sides": "SN"}
        for axis, table in ((plot.xaxis, east), (plot.yaxis, north)):
            axis.ticker = models.CustomJSTicker(args=table, major_code=CONVERT + TICKS)
            axis.formatter = models.CustomJSTickFormatter(args=table, code=CONVERT + "return name(tick, 2)")
        position = {
            key: models.CustomJSHover(args=table, code=CONVERT + "return name(value, 2)")
            for key, table in (("$x", east), ("$y", north))
        }
        tooltips = [tooltip, ("Position", "$y{custom} $x{custom}")]
        plot.add_tools(
            models.HoverTool(
                renderers=[image], tooltips=tooltips, formatters=position, visible=False, attachment="below"
            )
        )
        return plot


@lru_cache(maxsize=8)
def _outline(region: Region) -> dict:
    """The land in and around the region, as one shape with breaks. Each islet slows every repaint."""
    chart = look.Chart(region)
    span = chart.right - chart.left
    land = chart.land(margin=min(region.width / 2, 15)).simplify(span / 1200)
    rings = [part.exterior.coords for part in shapely.get_parts(land) if part.area > (span / 300) ** 2]
    points = np.concatenate([BREAK[:0], *(piece for ring in rings for piece in (np.array(ring), BREAK))])
    return {"x": points[:, 0].astype("float32"), "y": points[:, 1].astype("float32")}

"""Two maps that pan and zoom together: a value and its uncertainty."""

from functools import lru_cache

import numpy as np
import shapely
from bokeh import models
from bokeh.events import RangesUpdate
from bokeh.plotting import figure

from argo_neuvec.app.drawing.plots import FONT
from argo_neuvec.app.drawing.raster import BREAK, as_columns
from argo_neuvec.app.drawing.shaded import FIELDS, ShadedPair, sea_floor
from argo_neuvec.app.view import Box
from argo_neuvec.geo.region import Region
from argo_neuvec.plotting import cartography as look

MARGIN = 0.03  # of the region's width, on each side of it
AXES_WIDE_PX = 84  # what a plot needs beside its map
AXES_HIGH_PX = 30
REST_OF_THE_PAGE_PX = 380  # the controls above the maps, and below them the bars and a result's first lines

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
# Under a finger the page must scroll, so the map pans only once its button is pressed.
LET_A_FINGER_SCROLL = """
if (!pan.offered && matchMedia("(pointer: coarse)").matches) pan.active = false
pan.offered = true
"""
TOOLBAR = """
@media (pointer: coarse) { :host { scale: 1.45; transform-origin: top right; } }
"""


class MapPair(ShadedPair):
    def __init__(
        self, chart: look.Chart, name: str, reading: str = "{0} ± {1} {unit}", zoom: Box | None = None
    ) -> None:
        super().__init__(name, reading)
        self.chart = chart
        margin = MARGIN * (chart.right - chart.left)
        home = [chart.left - margin, chart.right + margin, chart.bottom - margin, chart.top + margin]
        opening = [*chart.x([zoom.west, zoom.east]), *chart.y([zoom.south, zoom.north])] if zoom else home
        left, right, bottom, top = opening
        ranges = {"x_range": models.Range1d(left, right), "y_range": models.Range1d(bottom, top)}
        land = models.ColumnDataSource(_outline(chart.region))
        self.plots = [self._plot(f"{name} {field}", field, ranges, land) for field in FIELDS]

        first = self.plots[0]
        fit = models.CustomJS(args={"plot": first, "home": home, "opening": opening}, code=FIT)
        first.js_on_change("inner_width", fit)
        first.js_on_change("inner_height", fit)
        for plot in self.plots:
            plot.js_on_event(RangesUpdate, models.CustomJS(args={"plot": first}, code=REMEMBER))

        aspect = (chart.right - chart.left + 2 * margin) / (chart.top - chart.bottom + 2 * margin)

        def height(width: str, most: str) -> str:
            fitting = f"({width} - {AXES_WIDE_PX}px) / {aspect:.3f} + {AXES_HIGH_PX}px"
            return f"max(210px, min({fitting}, {most}))"

        self.arrange(height("50vw", f"100vh - {REST_OF_THE_PAGE_PX}px"), height("100vw", "45vh"))

    def _plot(self, name: str, field: str, ranges: dict, land: models.ColumnDataSource) -> figure:
        chart = self.chart
        pan = models.PanTool()
        # With a modifier, so that the wheel alone still scrolls the page.
        wheel = models.WheelZoomTool(zoom_on_axis=False, modifiers="ctrl", visible=False)
        plot = figure(
            name=name,
            title=None,
            tools=[pan, wheel, "zoom_in", "zoom_out", "reset"],
            active_scroll=wheel,
            toolbar_location="right",
            sizing_mode="stretch_both",
            min_border_left=48,
            outline_line_color=look.HATCH,
            **ranges,
        )
        plot.toolbar.update(logo=None, stylesheets=[TOOLBAR])
        plot.js_on_change("inner_width", models.CustomJS(args={"pan": pan}, code=LET_A_FINGER_SCROLL))
        plot.grid.visible = False
        for axis in plot.axis:
            axis.update(axis_line_color=None, major_tick_in=0, major_tick_out=3, major_label_text_font=FONT)

        edges = [chart.left, chart.right]
        parallels = np.linspace(-chart.highest_latitude, chart.highest_latitude, 161)
        east = {"degrees": chart.longitude(edges).tolist(), "places": edges, "sides": "WE"}
        north = {"degrees": parallels.tolist(), "places": chart.y(parallels).tolist(), "sides": "SN"}
        formatters = {}
        for axis, coordinate, table in ((plot.xaxis, "$x", east), (plot.yaxis, "$y", north)):
            axis.ticker = models.CustomJSTicker(args=table, major_code=CONVERT + TICKS)
            axis.formatter = models.CustomJSTickFormatter(args=table, code=CONVERT + "return name(tick, 2)")
            formatters[coordinate] = models.CustomJSHover(args=table, code=CONVERT + "return name(value, 2)")

        plot.add_layout(sea_floor(left=chart.left, right=chart.right, top=chart.top, bottom=chart.bottom))
        self.paint(plot, field, "$y{custom} $x{custom}", formatters)
        plot.add_glyph(land, models.Patch(fill_color=look.LAND, line_color=look.COAST, line_width=0.6))
        return plot


@lru_cache(maxsize=8)
def _outline(region: Region) -> dict:
    """The land in and around the region, as one shape with breaks. Each islet slows every repaint."""
    chart = look.Chart(region)
    span = chart.right - chart.left
    land = chart.land(margin=min(region.width / 2, 15)).simplify(span / 1200)
    pieces = [np.empty((0, 2))]
    for part in shapely.get_parts(land):
        if part.area > (span / 300) ** 2:
            pieces += [np.array(part.exterior.coords), BREAK]
    return as_columns(np.concatenate(pieces))

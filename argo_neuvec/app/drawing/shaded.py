"""What maps and sections have in common: two fields in colour, side by side, the first with contours.

They are Bokeh models whose data are replaced in place: a HoloViews update of the same layers costs about
as much as the whole budget for following a slider.
"""

from html import escape

import numpy as np
import panel as pn
from bokeh import models
from bokeh.core.properties import value
from bokeh.plotting import figure

from argo_neuvec.app.drawing.colour_bar import ColourBar
from argo_neuvec.app.drawing.plots import FOLLOWS_A_SLIDER, FONT
from argo_neuvec.app.drawing.raster import Raster
from argo_neuvec.app.drawing.shading import UNMAPPED
from argo_neuvec.plotting import cartography as look

FIELDS = ("value", "spread")
LABEL = {"anchor": "center", "text_font": value(FONT), "text_font_size": "10px"}
PLACED = {"x": "x", "y": "y", "dw": "dw", "dh": "dh"}
TITLE = {"font": f"bold 10pt {FONT}", "color": look.INK, "align-self": "end"}
NOTES = {"font": f"12px {FONT}", "color": "#56616c"}

# A title, a plot, a colour bar and notes for each field: side by side where they fit, and else stacked.
LAYOUT = """
:host {
  display: grid !important; flex: none !important; width: 100% !important; height: auto !important;
  grid-template: auto WIDE auto auto / repeat(2, minmax(0, 1fr)); grid-auto-flow: column;
}
@media (max-width: 760px) {
  :host { grid-template: repeat(2, auto NARROW auto auto) / minmax(0, 1fr); }
}
"""
# Bokeh's own tooltip would say NaN where there is no value, so this reads the pixel under the pointer.
READ = """
const {x: [left], y: [bottom], dw: [width], dh: [height]} = image.data
const read = (field, bar) => {
  const [pixels] = image.data[field], [rows, columns] = pixels.shape
  const row = Math.floor((special_vars.y - bottom) / height * rows)
  const column = Math.floor((special_vars.x - left) / width * columns)
  const span = bar.end - bar.start, digits = span > 200 ? 0 : span > 0.5 ? 2 : 3
  const number = bar.start + pixels[row * columns + column] * span
  return isNaN(number) ? null : number.toFixed(digits)
}
const first = read("value", bars[0]), second = read("spread", bars[1]), [unit] = image.tags
if (first == null) return "No value here"
if (second == null) return `${first} ${unit}`
return words.replace("{0}", first).replace("{1}", second).replaceAll("{unit}", unit)
"""


class ShadedPair:
    """A subclass makes the two `plots`, calls `paint` on each, and then `arrange`.

    `reading` is the tooltip, with {0} and {1} for the two fields, and {unit}.
    """

    plots: list[figure]
    panel: pn.pane.Bokeh

    def __init__(self, name: str, reading: str = "{0} ± {1} {unit}") -> None:
        self.image = source(f"{name} image", "dw", "dh", *FIELDS)
        self._blank = source(f"{name} blank", "dw", "dh", "image")
        self._lines = source(f"{name} lines")
        self._labels = source(f"{name} labels", "text")
        self._bars = {field: ColourBar(f"{name} {field}") for field in FIELDS}
        self._titles = [_words(f"{name} {field} title", TITLE) for field in FIELDS]
        self.notes = [_words(f"{name} {field} notes", NOTES) for field in FIELDS]
        bars = [bar.limits for bar in self._bars.values()]
        self._reading = models.CustomJSHover(
            args={"image": self.image, "bars": bars, "words": reading}, code=READ
        )

    def show(self, raster: Raster) -> None:
        self.image.update(data=raster.image, tags=[raster.shadings[0].unit])
        put(self._blank, raster.blank)
        put(self._lines, raster.lines)
        put(self._labels, raster.labels)
        for title, bar, shading in zip(self._titles, self._bars.values(), raster.shadings, strict=True):
            bar.show(shading)
            title.text = escape(shading.title)

    def paint(self, plot: figure, field: str, place: str, formatters: dict) -> None:
        """Add one of FIELDS. `place` is the tooltip's second line, for Bokeh."""
        bar = self._bars[field]
        grey = models.LinearColorMapper([UNMAPPED], low=0, high=1, nan_color="#0000")
        # Not through Bokeh's shorthand: it makes three of each glyph, and pages open slowly.
        plot.add_glyph(self._blank, models.Image(image="image", color_mapper=grey, **PLACED))
        image = plot.add_glyph(self.image, models.Image(image=field, color_mapper=bar.shares, **PLACED))
        if field == "value":
            add_line(plot, self._lines, width=0.7, alpha=0.75)
            add_labels(plot, self._labels)
        hover = models.HoverTool(
            renderers=[image],
            tooltips=[("Value", "$sx{custom}"), ("At", place)],
            formatters=formatters | {"$sx": self._reading},
            visible=False,
            attachment="below",
        )
        plot.add_tools(hover)

    def arrange(self, wide: str, narrow: str) -> None:
        """The arguments are the CSS height of a plot, when the two are side by side and when they are not."""
        bars = [bar.panel for bar in self._bars.values()]
        columns = zip(self._titles, self.plots, bars, self.notes, strict=True)
        layout = LAYOUT.replace("WIDE", wide).replace("NARROW", narrow)
        both = models.Row(children=[part for column in columns for part in column], stylesheets=[layout])
        self.panel = pn.pane.Bokeh(both, margin=0, sizing_mode="stretch_width")


def source(name: str, *columns: str) -> models.ColumnDataSource:
    """An empty one, with x, y and those columns."""
    return models.ColumnDataSource({column: [] for column in ("x", "y", *columns)}, name=name)


def put(target: models.ColumnDataSource, data: dict) -> None:
    """Every change sent costs the browser a repaint, so send none that changes nothing."""
    if (len(data["x"]) or len(target.data["x"])) and not _is_same(data, target.data):
        target.data = dict(data)


def _is_same(one: dict, other: dict) -> bool:
    return one.keys() == other.keys() and all(
        np.asarray(one[name]).tobytes() == np.asarray(other[name]).tobytes() for name in one
    )


def clear(target: models.ColumnDataSource) -> None:
    put(target, {column: [] for column in target.data})


def sea_floor(**edges: float) -> models.BoxAnnotation:
    """It shows wherever an image has no water."""
    hatched = {"hatch_pattern": "/", "hatch_color": look.HATCH, "hatch_weight": 0.6}
    return models.BoxAnnotation(
        **edges, **hatched, level="image", fill_color=look.SEA_FLOOR, fill_alpha=1, line_color=None
    )


def add_line(
    plot: figure, line: models.ColumnDataSource, width: float, alpha: float = 1, colour: str = look.INK
) -> None:
    """With a pale edge, so that it shows on dark water too."""
    plot.add_glyph(line, models.Line(line_color="white", line_width=width + 1.5, line_alpha=0.6 * alpha))
    plot.add_glyph(line, models.Line(line_color=colour, line_width=width, line_alpha=alpha))


def add_labels(
    plot: figure, labels: models.ColumnDataSource, colour: str = look.INK, **style: object
) -> None:
    """With a thin white edge, which reads on any colour and hides nothing."""
    edge = {"text_color": "white", "text_outline_color": "white", "text_outline_width": 3, "text_alpha": 0.9}
    plot.add_glyph(labels, models.Text(**LABEL | style, **edge))
    plot.add_glyph(labels, models.Text(**LABEL | style, text_color=colour))


def _words(name: str, styles: dict[str, str]) -> models.Div:
    """As HTML, which wraps in a narrow window. Words on a plot's canvas would be cut."""
    return models.Div(
        name=name,
        styles=styles,
        css_classes=[FOLLOWS_A_SLIDER],
        margin=(1, 14),
        disable_math=True,
        sizing_mode="stretch_width",
    )

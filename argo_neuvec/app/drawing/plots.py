"""The look of the plots under the maps, and their layout."""

from typing import Any

import numpy as np
import panel as pn
from bokeh import models
from bokeh.plotting import figure

from argo_neuvec.observations.profiles import stretch
from argo_neuvec.plotting import cartography as look

FOLLOWS_A_SLIDER = "follows-a-slider"  # a class of CSS, which page/browser.js knows
FONT = "system-ui, sans-serif"
ESTIMATE = "#0b6e99"
OBSERVED = "#d9822b"
CLIMATOLOGY = "#7d8790"
HEIGHT = 300
PRESSURE_TICKS = np.array([0, 20, 50, 100, 200, 300, 500, 750, 1000, 1500, 2000, 3000, 4000, 6000])
CROWDED_TICKS = [20, 300, 750]  # in a deep layer


def wrapping_row(*contents: Any, **options: Any) -> pn.Row:
    """Panel's FlexBox does the same, but walks every model of the page each time one is made."""
    return pn.Row(*contents, styles={"flex-wrap": "wrap"}, sizing_mode="stretch_width", **options)


def card(*contents: Any, flex: str = "1 1 100%") -> pn.Column:
    return pn.Column(
        *contents, styles={"flex": flex, "min-width": "0"}, margin=(0, 6), sizing_mode="stretch_width"
    )


def restyle(plot: figure) -> None:
    plot.output_backend = "canvas"
    plot.toolbar.logo = None
    for tool in plot.toolbar.tools:
        tool.visible = isinstance(tool, models.SaveTool)
    plot.title.update(text_font=FONT, text_font_size="10pt", text_color=look.INK)
    plot.grid.grid_line_color = look.SEA_FLOOR
    for axis in plot.axis:
        axis.update(
            axis_label_text_font=FONT,
            axis_label_text_font_style="normal",
            axis_label_text_font_size="12px",
            major_label_text_font=FONT,
            axis_line_color=None,
            major_tick_line_color=None,
            minor_tick_line_color=None,
        )
    for legend in plot.legend:
        legend.update(label_text_font=FONT, label_text_font_size="11px", padding=0, spacing=2, margin=2)
        legend.update(glyph_height=14, label_height=14, border_line_color=None)


def pressure_ticks(top: float, bottom: float) -> np.ndarray:
    ticks = PRESSURE_TICKS[(top <= PRESSURE_TICKS) & (bottom >= PRESSURE_TICKS)]
    if len(ticks) < 4:
        return look.round_degrees(top, bottom, 6)
    return np.setdiff1d(ticks, CROWDED_TICKS) if bottom > 1000 else ticks


def pressure_axis(plot: figure, top: float, bottom: float) -> None:
    """Make the plot's y the `stretch` of pressure, which gives the upper ocean room."""
    ticks = pressure_ticks(top, bottom)
    plot.y_range = models.Range1d(*stretch([bottom, top]))
    places = stretch(ticks).tolist()
    plot.yaxis.update(
        ticker=places,
        major_label_overrides={place: f"{tick:g}" for place, tick in zip(places, ticks, strict=True)},
        axis_label="Pressure (dbar)",
    )

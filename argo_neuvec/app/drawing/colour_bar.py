"""A colour bar in HTML. Bokeh's own lays out the whole plot again each time that a limit moves."""

from functools import cache

import matplotlib
import numpy as np
from bokeh import models
from matplotlib.colors import to_hex

from argo_neuvec.app.drawing.plots import FOLLOWS_A_SLIDER, FONT
from argo_neuvec.app.drawing.shading import Shading
from argo_neuvec.plotting import cartography as look

COLOURS = 128
GRADIENT_STOPS = 17
STYLE = f"""
:host {{ height: 28px; padding: 2px 30px 0 48px; box-sizing: border-box; font: 11px {FONT}; color: #444; }}
.bk-clearfix {{ display: block !important; }}
.bar {{ position: relative; height: 9px; }}
.bar > * {{ position: absolute; }}
.tick {{ top: 0; padding-top: 11px; translate: -50%; white-space: nowrap;
  background: linear-gradient(white, white) top / 1px 9px no-repeat; }}
.below, .above {{ width: 10px; height: 9px; }}
.below {{ right: 100%; clip-path: polygon(0 50%, 100% 0, 100% 100%); }}
.above {{ left: 100%; clip-path: polygon(100% 50%, 0 0, 0 100%); }}
"""


class ColourBar:
    """An end grows an arrowhead while the field passes it.

    Images hold shares of the way between the limits, or a browser would colour them anew as each limit moves.
    """

    def __init__(self, name: str) -> None:
        self.limits = models.Range1d(name=f"{name} limits")  # for the tooltips
        self.shares = models.LinearColorMapper(["white"], low=0, high=1, nan_color="#0000")
        self.panel = models.Div(
            name=f"{name} bar",
            margin=0,
            css_classes=[FOLLOWS_A_SLIDER],
            stylesheets=[STYLE],
            disable_math=True,
            sizing_mode="stretch_width",
        )

    def show(self, shading: Shading) -> None:
        colours = _palette(shading.colours.name, COLOURS)
        if colours != self.shares.palette:  # Bokeh is slow to check each colour
            self.shares.palette = colours
        self.limits.update(start=shading.low, end=shading.high)
        self.panel.text = as_html(shading)


def as_html(shading: Shading) -> str:
    colours = _palette(shading.colours.name, GRADIENT_STOPS)
    parts = []
    for tick in look.round_levels([shading.low, shading.high], 7):
        percent = round(100 * (tick - shading.low) / (shading.high - shading.low), 2)
        if 0 <= percent <= 100:
            parts.append(f'<span class="tick" style="left: {percent}%">{round(tick, 9) + 0:.8g}</span>')
    ends = zip(("below", "above"), (colours[0], colours[-1]), shading.passes, strict=True)
    parts += [f'<i class="{end}" style="background: {colour}"></i>' for end, colour, passed in ends if passed]
    gradient = f"linear-gradient(to right, {', '.join(colours)})"
    return f'<div class="bar" style="background: {gradient}">{"".join(parts)}</div>'


@cache
def _palette(name: str, count: int) -> tuple[str, ...]:
    return tuple(map(to_hex, matplotlib.colormaps[f"cmo.{name}"](np.linspace(0, 1, count))))

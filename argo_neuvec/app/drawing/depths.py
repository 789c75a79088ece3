"""Two fields against pressure: along a section, or through time."""

from bokeh import models
from bokeh.plotting import figure

from argo_neuvec.app.drawing.plots import pressure_axis, restyle
from argo_neuvec.app.drawing.raster import Raster
from argo_neuvec.app.drawing.shaded import FIELDS, ShadedPair, sea_floor
from argo_neuvec.observations.profiles import stretch

UNSTRETCH = "return (value ** 2 - surface ** 2).toFixed(0)"


class DepthPair(ShadedPair):
    """Its x is the distance from a section's start, or if it is `dated`, milliseconds since 1970."""

    def __init__(
        self, name: str, layer: tuple[float, float], reading: str = "{0} ± {1} {unit}", dated: bool = False
    ) -> None:
        super().__init__(name, reading)
        self._along = models.Range1d(0, 1)
        formatters = {"$y": models.CustomJSHover(args={"surface": float(stretch(0))}, code=UNSTRETCH)}
        if dated:
            formatters["$x"] = "datetime"
        place = "$x{%F}" if dated else "$x{0} km"
        self.plots = []
        for field in FIELDS:
            plot = figure(
                name=f"{name} {field}",
                tools="",
                toolbar_location=None,
                x_range=self._along,
                x_axis_type="datetime" if dated else "linear",
                x_axis_label=None if dated else "Distance from A (km)",
                sizing_mode="stretch_both",
                min_border_right=16,
            )
            plot.add_layout(sea_floor())
            pressure_axis(plot, *layer)
            self.paint(plot, field, f"{place}, $y{{custom}} dbar", formatters)
            restyle(plot)
            plot.grid.visible = False
            plot.xaxis.ticker.desired_num_ticks = 4
            self.plots.append(plot)
        self.arrange(wide="300px", narrow="260px")

    def show(self, raster: Raster) -> None:
        self._along.update(start=float(raster.sheet.x[0]), end=float(raster.sheet.x[-1]))
        super().show(raster)

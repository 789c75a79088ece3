"""The profile and the time series of a point. They follow both sliders, so like the maps they are Bokeh's."""

import numpy as np
import pandas as pd
import xarray as xr
from bokeh import models
from bokeh.plotting import figure

from argo_neuvec.app.plots import CLIMATOLOGY, ESTIMATE, HEIGHT, OBSERVED, restyle
from argo_neuvec.observations.schema import Variable

BAND = {"fill_color": ESTIMATE, "fill_alpha": 0.18}
USUAL = {"line_color": CLIMATOLOGY, "line_dash": "dashed"}
MAPPED = {"line_color": ESTIMATE, "line_width": 2}
CAST = [("Float", "@platform_number"), ("Date", "@date"), ("Distance", "@km{0} km")]
VALUES = [("Map", "@value{0.00}"), ("95% interval", "@lower_95{0.00} to @upper_95{0.00}")]


class PointPlot:
    """The prediction `along` pres or time, with its band, the climatology and real readings."""

    def __init__(self, along: str, variable: Variable) -> None:
        self._along, self._name = along, variable.name
        self._predicted, self._observed = models.ColumnDataSource(), models.ColumnDataSource()
        upright = along == "pres"
        self._cursor = models.Span(
            dimension="width" if upright else "height", line_color=CLIMATOLOGY, line_dash="dotted"
        )
        self.figure = figure(
            name=along,
            tools="save",
            toolbar_location="above",
            height=HEIGHT,
            sizing_mode="stretch_width",
            x_axis_type="linear" if upright else "datetime",
        )
        self.figure.add_layout(self._cursor)
        (self._as_profile if upright else self._as_series)(f"{variable.name.capitalize()} ({variable.unit})")
        restyle(self.figure)

    def show(
        self, title: str, predicted: xr.Dataset, observed: pd.DataFrame, cursor: float | np.datetime64
    ) -> None:
        table = predicted.rename({self._name: "value"}).to_dataframe().dropna().reset_index()
        columns = self._along, "value", "lower_95", "upper_95", "climatology"
        self._predicted.data = {name: table[name].to_numpy() for name in columns}
        self._observed.data = {name: observed[name].to_list() for name in observed}
        self._cursor.location, self.figure.title.text = cursor, title

    def _as_profile(self, label: str) -> None:
        plot, draw = self.figure, self.figure.add_glyph
        band = draw(self._predicted, models.HArea(y="pres", x1="lower_95", x2="upper_95", **BAND))
        usual = draw(self._predicted, models.Line(y="pres", x="climatology", **USUAL))
        casts = draw(self._observed, models.MultiLine(ys="pres", xs="reading", line_color=OBSERVED))
        mapped = draw(self._predicted, models.Line(y="pres", x="value", **MAPPED))
        named = {"Map": mapped, "95% interval": band, "Climatology": usual, "Nearest floats": casts}
        items = [models.LegendItem(label=name, renderers=[drawn]) for name, drawn in named.items()]
        plot.add_layout(models.Legend(items=items, location="top_left"))
        plot.add_tools(
            models.HoverTool(renderers=[casts], tooltips=CAST),
            models.HoverTool(renderers=[mapped], tooltips=[("Pressure", "@pres dbar"), *VALUES]),
        )
        plot.y_range.update(flipped=True, range_padding=0)
        plot.xaxis.axis_label, plot.yaxis.axis_label = label, "Pressure (dbar)"

    def _as_series(self, label: str) -> None:
        plot, draw = self.figure, self.figure.add_glyph
        draw(self._predicted, models.VArea(x="time", y1="lower_95", y2="upper_95", **BAND))
        draw(self._predicted, models.Line(x="time", y="climatology", **USUAL))
        mapped = draw(self._predicted, models.Line(x="time", y="value", **MAPPED))
        casts = draw(
            self._observed,
            models.Scatter(x="time", y="reading", size=7, fill_color=OBSERVED, line_color="white"),
        )
        dated = [("Date", "@time{%F}"), *VALUES]
        plot.add_tools(
            models.HoverTool(renderers=[casts], tooltips=[*CAST, ("Reading", "@reading{0.00}")]),
            models.HoverTool(renderers=[mapped], tooltips=dated, formatters={"@time": "datetime"}),
        )
        plot.x_range.range_padding = 0
        plot.yaxis.axis_label = label

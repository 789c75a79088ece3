"""The tab of one point: its profile, its time series, and the profiles that the prediction leaned on."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import holoviews as hv
import numpy as np
import pandas as pd
import panel as pn
import xarray as xr
from bokeh.document import Document

from argo_neuvec.app import labels
from argo_neuvec.app.atlas import Atlas
from argo_neuvec.app.details import BAND, CLIMATOLOGY, ESTIMATE, OBSERVED, Plot, Tab, card
from argo_neuvec.app.downloads import Downloads, Offer
from argo_neuvec.app.view import View
from argo_neuvec.data.basemap import is_sea
from argo_neuvec.data.schema import Variable
from argo_neuvec.errors import UserError
from argo_neuvec.mapping import cuts

NEAREST, HEAVIEST = 3, 8
SERIES_DAYS = np.arange(-180, 181, 2)
NEARBY_KM = 100


@dataclass(frozen=True)
class Sounding:
    here: xr.Dataset
    profile: xr.Dataset
    series: xr.Dataset
    nearest: pd.DataFrame  # a row for each level of the nearest profiles
    nearby: pd.DataFrame  # the profiles that passed by during the series
    leaned: pd.DataFrame  # heaviest first


class PointTab(Tab):
    title = "Point"
    hint = "Click the map for the profile and time series there. Click a float to see its track too."

    def __init__(self, document: Document, mark: Callable[[pd.DataFrame], None]) -> None:
        super().__init__(document)
        self._mark = mark
        self._profile, self._series = Plot(_profile), Plot(_series)
        self._weights = pn.pane.HTML(sizing_mode="stretch_width", css_classes=["weights"])
        self._downloads = Downloads("Profile"), Downloads("Time series")

    def subject(self, view: View) -> Hashable:
        return view.point and (view.point, view.date, view.pressure)

    def compute(self, atlas: Atlas, view: View) -> Sounding:
        assert view.point
        mapper, casts, point = atlas.mapper, atlas.casts, view.point
        if not is_sea(*point, atlas.shallowest):
            raise UserError(f"There is no water to map at {labels.place(*point)}. Click the sea.")
        km, days = casts.km_from(point), casts.days_from(view.date)
        rows = casts.nearest(view.date, point, NEAREST)
        nearest = casts.describe(rows.repeat(len(casts.levels)), view.pressure).assign(
            pres=np.tile(casts.levels, len(rows)), reading=casts.values[rows].ravel()
        )
        passed = np.flatnonzero((km <= NEARBY_KM) & (np.abs(days) <= SERIES_DAYS[-1]))
        weights = mapper.weights(view.date, *point, view.pressure)
        leaned = casts.describe(weights["profile"].to_numpy(), view.pressure)
        leaned = leaned.assign(weight=weights["weight"].to_numpy(), km=km[leaned.index])
        series = cuts.columns(mapper, view.date + SERIES_DAYS, *point, view.pressure).isel(pres=0)
        return Sounding(
            series.isel(site=len(SERIES_DAYS) // 2),
            cuts.columns(mapper, view.date, *point, atlas.pressures).isel(site=0),
            series.swap_dims(site="time"),
            nearest.assign(km=km[nearest.index].round()),
            casts.describe(passed, view.pressure),
            leaned.sort_values("weight", key=np.abs, ascending=False),
        )

    def show(self, atlas: Atlas, view: View, result: Sounding) -> None:
        assert view.point
        variable, here = atlas.variable, result.here
        where = f"{labels.place(*view.point)}, {view.pressure:g} dbar, {labels.day(view.date)}:"
        wet = bool(here[variable.name].notnull())
        if wet:
            interval = f"95% interval {float(here['lower_95']):.2f} to {float(here['upper_95']):.2f}"
            self.say(f"{where} {float(here[variable.name]):.2f} {variable.unit}", interval)
        else:
            self.say(where, "under the sea floor")
        leaned = result.leaned.head(HEAVIEST if wet else 0)
        self._mark(leaned)
        self._weights.object = _table(leaned, len(result.leaned), variable) if len(leaned) else ""
        self._profile.show(result, variable, view)
        self._series.show(result, variable, view)
        place = "{:g}_{:g}_{}".format(*view.point, view.date)
        for downloads, name in zip(self._downloads, ("profile", "series"), strict=True):
            data = getattr(result, name)
            downloads.offer = Offer(f"{variable.name}_{name}_{place}", data, atlas.mapper)
        if not self.body.objects:
            self.body.objects = [
                card(self._profile.panel, self._downloads[0].panel, flex="3 1 280px"),
                card(self._series.panel, self._downloads[1].panel, flex="5 1 400px"),
                card(self._weights, flex="2 1 350px"),
            ]


def _profile(sounding: Sounding, variable: Variable, view: View) -> hv.Overlay:
    table = sounding.profile.to_dataframe().dropna().reset_index()
    x, y = hv.Dimension("value", label=_axis(variable)), hv.Dimension("pres", label="Pressure (dbar)")
    band = np.r_[table[["lower_95", "pres"]], table[["upper_95", "pres"]][::-1]]
    casts = [
        {"value": cast["reading"].to_numpy(), "pres": cast["pres"].to_numpy()}
        | {"Float": cast["platform_number"].iloc[0], "Date": cast["date"].iloc[0], "km": cast["km"].iloc[0]}
        for _, cast in sounding.nearest.groupby(level=0)
    ]
    layers = [
        hv.Polygons([band], [x, y], label="95% interval").opts(**BAND, show_legend=True),
        hv.Curve((table["climatology"], table["pres"]), x, y, label="Climatology").opts(
            color=CLIMATOLOGY, line_dash="dashed", line_width=1
        ),
        hv.Contours(casts, [x, y], ["Float", "Date", "km"], label="Nearest floats").opts(
            color=OBSERVED, line_width=1.2, hover_tooltips=["Float", "Date", "km"], show_legend=True
        ),
        hv.Curve((table[variable.name], table["pres"]), x, y, label="Map").opts(color=ESTIMATE),
        hv.HLine(view.pressure).opts(color=CLIMATOLOGY, line_width=1, line_dash="dotted"),
    ]
    title = f"Profile on {labels.day(view.date)}"
    return hv.Overlay(layers).opts(title=title, invert_yaxis=True, legend_position="top_left", show_grid=True)


def _series(sounding: Sounding, variable: Variable, view: View) -> hv.Overlay:
    series, time = sounding.series, sounding.series["time"].to_numpy()
    x, y = hv.Dimension("time", label="Date"), hv.Dimension("value", label=_axis(variable))
    passed = sounding.nearby.rename(columns={"reading": "value", "platform_number": "Float", "date": "Day"})
    layers = [
        hv.Area((time, series["lower_95"], series["upper_95"]), x, [y, "upper"]).opts(**BAND),
        hv.Curve((time, series["climatology"]), x, y).opts(
            color=CLIMATOLOGY, line_dash="dashed", line_width=1
        ),
        hv.Curve((time, series[variable.name]), x, y).opts(color=ESTIMATE),
        hv.Scatter(passed, x, [y, "Float", "Day"]).opts(
            color=OBSERVED, size=6, hover_tooltips=["Float", "Day", "value"]
        ),
        hv.VLine(view.date).opts(color=CLIMATOLOGY, line_width=1, line_dash="dotted"),
    ]
    title = f"At {view.pressure:g} dbar, with floats within {NEARBY_KM} km"
    return hv.Overlay(layers).opts(title=title, xlabel="", show_grid=True)


def _table(leaned: pd.DataFrame, used: int, variable: Variable) -> str:
    columns = {
        "Float": leaned["platform_number"],
        "Date": leaned["date"],
        "km": leaned["km"].map("{:.0f}".format),
        variable.unit: leaned["reading"].map("{:.2f}".format),
        "Weight": leaned["weight"].map("{:.2f}".format),
    }
    return (
        f"<h3>What the prediction leaned on</h3>{pd.DataFrame(columns).to_html(index=False, border=0)}"
        f'<p class="quiet">The {len(leaned)} largest kriging weights of {used}, ringed on the map. '
        "They weigh departures from the climatology.</p>"
    )


def _axis(variable: Variable) -> str:
    return f"{variable.name.capitalize()} ({variable.unit})"

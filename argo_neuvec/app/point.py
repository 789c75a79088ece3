"""The tab of one point: its profile, its time series, and the profiles that the prediction leaned on."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import panel as pn
import xarray as xr
from bokeh.document import Document

from argo_neuvec.app import labels
from argo_neuvec.app.atlas import Atlas
from argo_neuvec.app.downloads import Offer
from argo_neuvec.app.plots import card
from argo_neuvec.app.point_plots import PointPlot
from argo_neuvec.app.tab import Tab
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
    nearest: pd.DataFrame  # their `pres` and `reading` are whole profiles
    nearby: pd.DataFrame  # the profiles that passed by during the series
    leaned: pd.DataFrame  # heaviest first


class PointTab(Tab):
    title = "Point"
    hint = "Click the map for the profile and time series there. Click a float to see its track too."

    def __init__(self, document: Document, mark: Callable[[pd.DataFrame], None]) -> None:
        super().__init__(document)
        self._mark = mark
        self._plots: list[PointPlot] = []
        self._weights = pn.pane.HTML(sizing_mode="stretch_width", css_classes=["weights"])

    def subject(self, view: View) -> Hashable:
        return view.point and (view.point, view.date, view.pressure)

    def compute(self, atlas: Atlas, view: View) -> Sounding:
        assert view.point
        mapper, casts, point = atlas.mapper, atlas.casts, view.point
        if not is_sea(*point, atlas.shallowest):
            raise UserError(f"There is no water to map at {labels.place(*point)}. Click the sea.")
        km, days = casts.km_from(point), casts.days_from(view.date)
        rows = casts.nearest(view.date, point, NEAREST)
        nearest = casts.describe(rows, view.pressure).assign(
            km=km[rows], pres=[casts.levels] * len(rows), reading=list(casts.values[rows])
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
            nearest,
            casts.describe(passed, view.pressure).assign(km=km[passed]),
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
        if not self._plots:
            self._plots = [PointPlot(along, variable) for along in ("pres", "time")]
        self._plots[0].show(
            f"Profile on {labels.day(view.date)}", result.profile, result.nearest, view.pressure
        )
        title = f"At {view.pressure:g} dbar, with floats within {NEARBY_KM} km"
        self._plots[1].show(title, result.series, result.nearby, view.date)
        name = f"{variable.name}_{view.point[0]:g}_{view.point[1]:g}_{view.date}"
        self.offers = {
            "Profile": Offer(f"{name}_profile", result.profile, atlas.mapper),
            "Time series": Offer(f"{name}_series", result.series, atlas.mapper),
        }
        if not self.body.objects:
            self.body.objects = [
                card(self._plots[0].figure, self.downloads("Profile"), flex="3 1 280px"),
                card(self._plots[1].figure, self.downloads("Time series"), flex="5 1 400px"),
                card(self._weights, flex="2 1 350px"),
            ]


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

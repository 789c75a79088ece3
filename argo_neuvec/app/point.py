"""The tab of one point: its profile, its time series, and the profiles behind the prediction."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import panel as pn
import xarray as xr
from bokeh.document import Document

from argo_neuvec.app import labels
from argo_neuvec.app.downloads import Download
from argo_neuvec.app.plots import card
from argo_neuvec.app.point_plots import PointPlot
from argo_neuvec.app.snapshot import Snapshot
from argo_neuvec.app.tab import Tab
from argo_neuvec.app.view import View
from argo_neuvec.errors import UserError
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.observations.schema import Variable
from argo_neuvec.products import sections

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
    neighbours: pd.DataFrame  # heaviest first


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

    def compute(self, snapshot: Snapshot, view: View) -> Sounding:
        assert view.point
        mapper, casts, point = snapshot.mapper, snapshot.casts, view.point
        if not is_sea(*point, snapshot.shallowest):
            raise UserError(f"There is no water to map at {labels.place(*point)}. Click the sea.")
        km, days = casts.km_from(point), casts.days_from(view.date)
        rows = casts.nearest(view.date, point, NEAREST)
        nearest = casts.describe(rows, view.pressure).assign(
            km=km[rows], pres=[casts.levels] * len(rows), reading=list(casts.values[rows])
        )
        passed = np.flatnonzero((km <= NEARBY_KM) & (np.abs(days) <= SERIES_DAYS[-1]))
        weights = casts.table.reset_index(names="profile").merge(
            mapper.weights(view.date, *point, view.pressure)
        )
        neighbours = casts.describe(weights["profile"].to_numpy(), view.pressure)
        neighbours = neighbours.assign(weight=weights["weight"].to_numpy(), km=km[neighbours.index])
        series = sections.columns(mapper, view.date + SERIES_DAYS, *point, view.pressure).isel(pres=0)
        return Sounding(
            series.isel(site=len(SERIES_DAYS) // 2),
            sections.columns(mapper, view.date, *point, snapshot.pressures).isel(site=0),
            series.swap_dims(site="time"),
            nearest,
            casts.describe(passed, view.pressure).assign(km=km[passed]),
            neighbours.sort_values("weight", key=np.abs, ascending=False),
        )

    def show(self, snapshot: Snapshot, view: View, result: Sounding) -> None:
        assert view.point
        variable, here = snapshot.variable, result.here
        where = f"{labels.place(*view.point)}, {view.pressure:g} dbar, {labels.day(view.date)}:"
        wet = bool(here[variable.name].notnull())
        if wet:
            interval = f"95% interval {float(here['lower_95']):.2f} to {float(here['upper_95']):.2f}"
            self.set_caption(f"{where} {float(here[variable.name]):.2f} {variable.unit}", interval)
        else:
            self.set_caption(where, "under the sea floor")
        neighbours = result.neighbours.head(HEAVIEST if wet else 0)
        self._mark(neighbours)
        self._weights.object = _table(neighbours, len(result.neighbours), variable) if len(neighbours) else ""
        if not self._plots:
            self._plots = [PointPlot(along, variable) for along in ("pres", "time")]
        self._plots[0].show(
            f"Profile on {labels.day(view.date)}", result.profile, result.nearest, view.pressure
        )
        title = f"At {view.pressure:g} dbar, with floats within {NEARBY_KM} km"
        self._plots[1].show(title, result.series, result.nearby, view.date)
        name = f"{variable.name}_{view.point[0]:g}_{view.point[1]:g}_{view.date}"
        self.files = {
            "Profile": Download(f"{name}_profile", result.profile, snapshot.mapper),
            "Time series": Download(f"{name}_series", result.series, snapshot.mapper),
        }
        if not self.body.objects:
            self.body.objects = [
                card(self._plots[0].figure, self.downloads("Profile"), flex="3 1 280px"),
                card(self._plots[1].figure, self.downloads("Time series"), flex="5 1 400px"),
                card(self._weights, flex="2 1 350px"),
            ]


def _table(neighbours: pd.DataFrame, used: int, variable: Variable) -> str:
    columns = {
        "Float": neighbours["platform_number"],
        "Date": neighbours["date"],
        "km": neighbours["km"].map("{:.0f}".format),
        variable.unit: neighbours["reading"].map("{:.2f}".format),
        "Weight": neighbours["weight"].map("{:.2f}".format),
    }
    return (
        f"<h3>The profiles behind the prediction</h3>{pd.DataFrame(columns).to_html(index=False, border=0)}"
        f'<p class="quiet">The {len(neighbours)} largest kriging weights of {used}, ringed on the map. '
        "They weigh anomalies from the climatology.</p>"
    )

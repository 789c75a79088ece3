"""The tab of one point: its profile, time series and T–S diagram, and the profiles behind the prediction."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import panel as pn
import xarray as xr
from bokeh.document import Document

from argo_neuvec.app import labels
from argo_neuvec.app.data.readings import km_from, remoteness
from argo_neuvec.app.data.snapshot import Snapshot
from argo_neuvec.app.downloads import Download
from argo_neuvec.app.drawing.plots import card
from argo_neuvec.app.drawing.point import ProfilePlot, SeriesPlot, TSDiagram
from argo_neuvec.app.maps import overlays
from argo_neuvec.app.tabs.tab import Tab
from argo_neuvec.app.view import View
from argo_neuvec.errors import UserError
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.observations.profiles import Points, Profiles
from argo_neuvec.observations.schema import PROFILE
from argo_neuvec.products.results.columns import columns

NEAREST = 3  # real profiles beside the mapped one
IN_THE_DIAGRAM = 8
HEAVIEST = 8
CANDIDATES = 40  # of each block of months, since the nearest may lack the variable
SERIES_DAYS = 180  # on either side
NEARBY_KM = 100


@dataclass(frozen=True)
class Sounding:
    profile: xr.Dataset
    series: xr.Dataset
    nearest: pd.DataFrame  # their `pres` and `reading` are whole profiles
    water: pd.DataFrame | None  # the nearest that have both variables, with each as a whole profile
    nearby: pd.DataFrame  # the profiles that passed by during the series
    neighbours: pd.DataFrame  # the heaviest, in order
    neighbours_in_all: int


class PointTab(Tab):
    title = "Point"
    hint = "Click the map for the profile and time series there. Click a float to see its track too."
    waiting = "Predicting at the point…"

    def __init__(self, document: Document, ring: Callable[[pd.DataFrame | None], None]) -> None:
        super().__init__(document)
        self._ring = ring
        self._weights = pn.pane.HTML(sizing_mode="stretch_width", css_classes=["list", "weights"])

    def subject(self, view: View) -> Hashable:
        return view.point and (view.point, view.date, view.pressure, view.variable, view.anomaly)

    def close(self) -> None:
        self._withdraw(self.waiting, keep_in_sight=False)  # so that the rings go, and come back with the tab

    def withdrawn(self) -> None:
        self._ring(None)

    def compute(self, snapshot: Snapshot, view: View) -> Sounding:
        assert view.point
        mapper = snapshot.mapper
        archive = snapshot.archive
        point = view.point
        if not is_sea(*point, snapshot.shallowest):
            raise UserError(f"There is no water to map at {labels.place(*point)}. Click the sea.")
        levels = np.union1d(snapshot.pressures, view.pressure)
        baseline = mapper.baseline if view.anomaly else None
        profile = columns(mapper, view.date, *point, levels, baseline).isel(site=0)
        if profile[mapper.variable.name].isnull().all():
            raise UserError(f"No float has reached the water at {labels.place(*point)}, so it is not mapped.")
        first = max(view.date - SERIES_DAYS, snapshot.first)
        last = min(view.date + SERIES_DAYS, snapshot.last)
        series = snapshot.series(point, first, last, view.pressure)

        # Density and sound speed have no weights of their own, and temperature's shape them most.
        variable = int(snapshot.both and view.variable == "salinity")
        weights = mapper.posterior.weights(Points.at(view.date, *point), view.pressure, variable)
        heaviest = weights.sort_values("weight", key=np.abs, ascending=False).head(HEAVIEST)
        neighbours = _described(snapshot, view, archive.find(heaviest, view.date))

        def near(casts: pd.DataFrame) -> np.ndarray:
            passed = np.flatnonzero(km_from(casts, point) <= NEARBY_KM)
            return np.union1d(passed, np.argsort(remoteness(casts, view.date, point))[:CANDIDATES])

        around = archive.between(first, last, near)
        casts = _described(snapshot, view, around)
        readings = archive.readings(around, view.variable)
        rows = readings.nearest(view.date, point, NEAREST)
        return Sounding(
            profile=snapshot.with_derived(profile, view.variable),
            series=snapshot.with_derived(series, view.variable),
            nearest=casts.iloc[rows].assign(
                pres=[around.levels] * len(rows), reading=list(readings.values[rows])
            ),
            water=_water(snapshot, view, around, casts) if snapshot.both else None,
            nearby=casts[casts["km"] <= NEARBY_KM].dropna(subset="reading"),
            neighbours=heaviest.merge(neighbours, on=PROFILE),
            neighbours_in_all=len(weights),
        )

    def show(self, snapshot: Snapshot, view: View, result: Sounding) -> None:
        assert view.point
        if not self.body.objects:
            self._build(snapshot)
        unit = snapshot.variables[view.variable].unit
        profile = snapshot.parts(result.profile, view.variable)
        here = profile.sel(pres=view.pressure)
        where = f"{labels.place(*view.point)}, {view.pressure:g} dbar, {labels.day(view.date)}:"
        if here["mean"].notnull():
            self.say(
                f"{where} {_rounded(here, 'mean')} {unit}", _remarks(snapshot, view, here, result.profile)
            )
            self._ring(result.neighbours)
            self._weights.object = _table(result.neighbours, result.neighbours_in_all, unit)
        else:
            wet = is_sea(*view.point, view.pressure)
            self.say(where, ["no float has reached this depth" if wet else "under the sea floor"])
            self._weights.object = ""

        label = f"{labels.VARIABLES[view.variable]} ({unit})"
        self._profile.show(f"Profile, {labels.day(view.date)}", label, profile, result.nearest, view.pressure)
        title = f"At {view.pressure:g} dbar, floats within {NEARBY_KM} km"
        series = snapshot.parts(result.series, view.variable)
        self._series.show(title, label, series, result.nearby, view.date, snapshot.days[[0, -1]])
        if result.water is not None:
            self._diagram.show(view.point, result.profile, result.water, view.pressure)

        self.offer("Profile", partial(download, snapshot, view, "profile", result.profile))
        self.offer("Time series", partial(download, snapshot, view, "series", result.series))

    def _build(self, snapshot: Snapshot) -> None:
        """On the first result, since most pages never need these plots."""
        self._profile = ProfilePlot(snapshot.mapper.pressures)
        self._series = SeriesPlot()
        cards = [card(self._profile.figure, self.buttons("Profile"), flex="3 1 260px")]
        if snapshot.both:
            self._diagram = TSDiagram()
            cards.append(card(self._diagram.figure, flex="3 1 280px"))
        cards.append(card(self._series.figure, self.buttons("Time series"), flex="5 1 340px"))
        cards.append(card(self._weights, flex="2 1 330px"))
        self.body.objects = cards


def download(snapshot: Snapshot, view: View, kind: str, mapped: xr.Dataset) -> Download:
    assert view.point
    longitude, latitude = view.point
    name = f"{view.variable}_{longitude:g}_{latitude:g}_{view.date}_{view.pressure:g}dbar_{kind}"
    choices = {"anomaly": f"{snapshot.mapper.variable.name}_anomaly" in mapped}
    return Download(name, f"mapped {kind}", choices, snapshot.with_derived(mapped), snapshot.mapper)


def _rounded(here: xr.Dataset, part: str) -> str:
    digits = 2 if here["std"] > 0.02 else 3
    return f"{float(here[part]):.{digits}f}"


def _remarks(snapshot: Snapshot, view: View, here: xr.Dataset, profile: xr.Dataset) -> list[str]:
    remarks = [f"95% interval {_rounded(here, 'lower_95')} to {_rounded(here, 'upper_95')}."]
    if view.anomaly:
        remarks.append(f"The anomaly is {_rounded(here, 'anomaly')}.")
    return [*remarks, overlays.fallback(snapshot.absent(profile), "here")]


def _described(snapshot: Snapshot, view: View, profiles: Profiles) -> pd.DataFrame:
    """With their reading at the view's pressure, and their `km` from its point."""
    assert view.point
    readings = snapshot.archive.readings(profiles, view.variable)
    return readings.describe(view.pressure).assign(km=km_from(readings.casts, view.point))


def _water(snapshot: Snapshot, view: View, around: Profiles, casts: pd.DataFrame) -> pd.DataFrame:
    """A profile has a density only where both of its variables are good."""
    assert view.point
    rows = snapshot.archive.readings(around, "density").nearest(view.date, view.point, IN_THE_DIAGRAM)
    temperature, salinity = around.values[rows].swapaxes(0, 1)
    return casts.iloc[rows].assign(
        pres=[around.levels] * len(rows), temperature=list(temperature), salinity=list(salinity)
    )


def _table(neighbours: pd.DataFrame, in_all: int, unit: str) -> str:
    table = pd.DataFrame(
        {
            "Float": neighbours["platform_number"],
            "Date": neighbours["date"],
            "km": neighbours["km"].map("{:.0f}".format),
            unit: labels.readings(neighbours),
            "Weight": neighbours["weight"].map("{:.2f}".format),
        }
    )
    remarks = [
        f"The {len(neighbours)} largest kriging weights of {in_all}, ringed on the map.",
        "They weigh anomalies from the climatology.",
    ]
    if (neighbours["left_out"] != "").any():
        remarks.append(
            "Where one variable of a profile is left out, the weight is that of its other variable."
        )
    return (
        f"<h3>The profiles behind the prediction</h3>{table.to_html(index=False, border=0)}"
        f"<p>{labels.remarks(remarks)}</p>"
    )

"""Keeps the maps up with the sliders: a sketch at once, then the exact map, then the likely next ones."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import panel as pn
from bokeh import models
from bokeh.document import Document
from bokeh.events import DocumentReady

from argo_neuvec.app import labels, lane
from argo_neuvec.app.atlas import Atlas
from argo_neuvec.app.raster import Raster, Shading, rasterise
from argo_neuvec.app.view import View
from argo_neuvec.mapping import cartography as look

LOOK_AHEAD_AFTER_MS = 150  # so that the browser has the processor while it paints


@dataclass(frozen=True)
class Frame:
    """All that the maps show for one day and pressure."""

    raster: Raster
    floats: pd.DataFrame
    days_to_data: int
    exact: bool


class Frames:
    """One page's. `settled` follows an exact frame. Asking for another view drops every stage."""

    def __init__(
        self,
        document: Document,
        show: Callable[[Frame], None],
        settled: Callable[[], None],
        fail: Callable[[str], None],
    ) -> None:
        self._document, self._show, self._settled = document, show, settled
        self._first = lane.Lane(document, lane.SKETCHES, partial(self._failed, fail))
        self._exact = lane.Lane(document, lane.MAPS, fail)
        self._ahead = lane.Lane(document, lane.AHEAD, fail)
        self._wanted: tuple[Atlas, View] | None = None
        self._onward = 1
        # A browser that paints more slowly than the server maps would queue frames, so it signs for each.
        self._held: Callable[[], None] | None = None
        self.sent, self._seen = models.ColumnDataSource(tags=[0]), models.ColumnDataSource(tags=[0])
        sign = models.CustomJS(args={"seen": self._seen}, code="seen.tags = [...cb_obj.tags]")
        self.sent.js_on_change("tags", sign)
        self._seen.on_change("tags", lambda attr, old, new: self._release())

    def open(self, atlas: Atlas, view: View) -> None:
        """Make the first frame now, so that it comes with the page, and go on when the page is ready."""
        asked = self._wanted = atlas, view
        frame = make_frame(atlas, view, atlas.maps.has(view.date, view.pressure))
        self._show(frame)
        self._document.on_event(DocumentReady, lambda event: self._go_on(asked, frame.exact))

    def request(self, atlas: Atlas, view: View, sketch: bool = True) -> None:
        if self._wanted and view.date != self._wanted[1].date:
            self._onward = 1 if view.date > self._wanted[1].date else -1
        asked = self._wanted = atlas, view
        exact = not sketch or atlas.maps.has(view.date, view.pressure)
        make = partial(make_frame, atlas, view, exact)
        self._held = partial(self._first.submit, make, partial(self._arrived, asked))
        self._release()

    def _release(self) -> None:
        if self._held and not self._first.busy and self._seen.tags[0] >= self.sent.tags[0] - 1:
            submit, self._held = self._held, None
            submit()

    def _failed(self, fail: Callable[[str], None], message: str) -> None:
        fail(message)
        self._release()

    def _arrived(self, asked: tuple[Atlas, View], frame: Frame) -> None:
        """A first frame is shown even if the slider has moved on, so that a drag is seen to move."""
        with pn.io.hold(self._document):  # one message, and so one repaint
            self._show(frame)
            self.sent.tags = [self.sent.tags[0] + 1]
        self._release()
        self._go_on(asked, frame.exact)

    def _go_on(self, asked: tuple[Atlas, View], exact: bool) -> None:
        if asked is not self._wanted:
            return
        if exact:
            self._settled()
            ahead = partial(self._ahead.submit, partial(self._look_ahead, asked), lambda _: None)
            self._document.add_timeout_callback(lambda: ahead(), LOOK_AHEAD_AFTER_MS)
        else:
            self._exact.submit(partial(self._refine, asked), partial(self._refined, asked))

    def _refine(self, asked: tuple[Atlas, View]) -> Frame | None:
        atlas, view = asked
        atlas.maps.prepare(view.date, view.pressure, partial(self._still, asked, lane.SKETCHES))
        return make_frame(atlas, view) if self._still(asked) else None

    def _refined(self, asked: tuple[Atlas, View], frame: Frame | None) -> None:
        if frame and self._still(asked):
            self._arrived(asked, frame)

    def _look_ahead(self, asked: tuple[Atlas, View]) -> None:
        (atlas, view), wanted = asked, partial(self._still, asked, lane.MAPS, lane.SKETCHES)
        for days in (1, -1):
            atlas.maps.prepare(view.date + days * self._onward, view.pressure, wanted)

    def _still(self, asked: tuple[Atlas, View], *urgent: ThreadPoolExecutor) -> bool:
        """Whether the view is still wanted, once any page's more urgent work is done."""
        lane.give_way(*urgent)
        return asked is self._wanted and self._document.session_context is not None


def make_frame(atlas: Atlas, view: View, exact: bool = True) -> Frame:
    name, unit, pressure = atlas.variable.name, atlas.variable.unit, view.pressure
    fields = (atlas.maps.exact if exact else atlas.maps.sketch)(view.date, pressure).isel(time=0, pres=0)
    if view.anomaly:
        title, colours, levels = "Anomaly", look.ANOMALY_COLOURS, atlas.anomaly_levels(pressure)
        # Far from floats the anomaly hovers about zero, where a contour would be all noise.
        value, contours = fields[name] - fields["climatology"], levels[~np.isclose(levels, 0)]
    else:
        title, colours, levels = name.capitalize(), look.VALUE_COLOURS[name], atlas.value_levels(pressure)
        value, contours = fields[name], levels
    title = f"{title} ({unit}) at {pressure:g} dbar, {labels.day(view.date)}"
    std, limit = fields[f"{name}_std"], atlas.spread_limit(pressure)
    spread = f"Uncertainty: one standard deviation ({unit})"
    if (widest := float(std.max())) > limit:  # the darkest colour must not pass for the worst that it gets
        spread = f"Uncertainty: one std ({unit}), off the scale to {widest:.3g}"
    shadings = (
        Shading(title, colours, levels[0], levels[-1]),
        Shading(spread, look.SPREAD_COLOURS, 0, limit),
    )
    raster = rasterise(atlas.chart, value, std, contours, *shadings)
    return Frame(raster, atlas.floats(view.date, pressure), atlas.days_to_data(view.date), exact)

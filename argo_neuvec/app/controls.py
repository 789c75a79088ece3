"""Depth, day, play and anomaly."""

from collections.abc import Callable
from functools import partial

import numpy as np
import panel as pn
from bokeh import models

from argo_neuvec.app.plots import wrapping_row
from argo_neuvec.app.snapshot import Snapshot
from argo_neuvec.app.view import View

BARS = 240


class Controls:
    """The sliders are Bokeh's own: Panel's wait 50 ms before they pass a change on."""

    def __init__(self, snapshot: Snapshot, view: View, change: Callable[..., None]) -> None:
        self._change = change
        slider = {"sizing_mode": "stretch_width", "bar_color": "#dfe4e8", "margin": (0, 12)}
        self.pressure = models.Slider(
            title="Pressure (dbar)",
            start=snapshot.shallowest,
            end=snapshot.deepest,
            step=snapshot.step,
            value=view.pressure,
            css_classes=["pressure"],
            **slider,
        )
        first, day, last = snapshot.first.item(), view.date.item(), snapshot.last.item()
        self.day = models.DateSlider(
            title="Day", start=first, end=last, value=day, format="%d %b %Y", css_classes=["day"], **slider
        )
        self.picker = pn.widgets.DatePicker(value=day, width=112, margin=3, css_classes=["picker"])
        self.coverage = pn.pane.HTML(height=16, margin=(0, 17), sizing_mode="stretch_width")
        self.play = pn.widgets.Toggle(label="Play", width=64, margin=3)
        self.anomaly = pn.widgets.Toggle(label="Anomaly", value=view.anomaly, margin=(3, 3, 3, 14))
        earlier, later = (
            pn.widgets.Button(label=label, on_click=partial(self._jump, step), margin=3)
            for label, step in (("‹ Data", -1), ("Data ›", 1))
        )
        self.follow(snapshot)
        self.pressure.on_change("value", lambda attr, old, new: change(pressure=round(new, 6)))
        self.day.on_change("value", lambda attr, old, new: change(date=np.datetime64(self.day.value_as_date)))
        self.picker.param.watch(self._picked, "value")
        self.anomaly.param.watch(lambda event: change(anomaly=event.new), "value")
        self.panel = wrapping_row(
            pn.Column(self.pressure, styles={"flex": "1 1 170px"}),
            pn.Column(self.day, self.coverage, styles={"flex": "3 1 380px"}),
            pn.Row(earlier, self.picker, later, self.play, self.anomaly, margin=(6, 0, 0, 9)),
            margin=(10, 4, 2, 4),
        )

    def follow(self, snapshot: Snapshot) -> None:
        """Take on the days of a new snapshot."""
        self._days = snapshot.days
        self.day.update(start=snapshot.first.item(), end=snapshot.last.item())
        self.picker.param.update(start=snapshot.first.item(), end=snapshot.last.item())
        self.coverage.object = _histogram(snapshot)

    def show(self, view: View) -> None:
        if self.day.value_as_date != view.date.item():
            self.day.value = view.date.item()
        self.picker.value = view.date.item()

    def _picked(self, event: object) -> None:
        if self.picker.value is not None:
            self._change(date=np.datetime64(self.picker.value, "D"))

    def _jump(self, step: int, event: object) -> None:
        """To the nearest day with a profile, backward or forward."""
        ahead = self._days[(self._days - np.datetime64(self.day.value_as_date)).astype(int) * step > 0]
        if len(ahead):
            self._change(date=ahead.min() if step > 0 else ahead.max())


def _histogram(snapshot: Snapshot) -> str:
    """Bars that hang under the day slider, as long as the number of profiles there."""
    span = int((snapshot.last - snapshot.first).astype(int)) + 1
    bars = min(span, BARS)
    counts, _ = np.histogram(snapshot.casts.days_from(snapshot.first), bars, (0, span))
    lengths = np.where(counts, 0.15 + 0.85 * counts / counts.max(), 0)
    path = "".join(f"M{bar} 0h.85v{length:.2f}h-.85z" for bar, length in enumerate(lengths) if length)
    return (
        f'<svg viewBox="0 0 {bars} 1" preserveAspectRatio="none" width="100%" height="14" role="img">'
        f"<title>Days with profiles, {snapshot.days[0]} to {snapshot.days[-1]}</title>"
        f'<path d="{path}" fill="#5d93ad"/></svg>'
    )

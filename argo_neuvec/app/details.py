"""What the tabs under the maps have in common."""

from collections.abc import Callable, Hashable
from functools import partial
from html import escape
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend, without hv.extension's notebook set-up
import panel as pn
from bokeh.document import Document

from argo_neuvec.app import labels, lane
from argo_neuvec.app.atlas import Atlas
from argo_neuvec.app.maps import FONT
from argo_neuvec.app.view import View
from argo_neuvec.mapping.cartography import INK

ESTIMATE, OBSERVED, CLIMATOLOGY = "#0b6e99", "#d9822b", "#7d8790"
BAND = {"color": ESTIMATE, "alpha": 0.18, "line_alpha": 0}


class Tab:
    """A subclass says what its picture depends on (`subject`), and how to `compute` and `show` it."""

    title: str
    hint: str
    workers = lane.DETAILS

    def __init__(self, document: Document) -> None:
        self._lane = lane.Lane(document, self.workers, self._fail)
        self._asked: tuple[Atlas, Hashable] | None = None
        self.caption = pn.pane.HTML(_caption(self.hint), sizing_mode="stretch_width", css_classes=["caption"])
        self.body = pn.FlexBox(sizing_mode="stretch_width")
        self.panel = pn.Column(self.caption, self.body, sizing_mode="stretch_width")

    def subject(self, view: View) -> Hashable:
        """None while there is nothing to show."""
        raise NotImplementedError

    def compute(self, atlas: Atlas, view: View) -> Any:
        raise NotImplementedError

    def show(self, atlas: Atlas, view: View, result: Any) -> None:
        raise NotImplementedError

    def update(self, atlas: Atlas, view: View) -> None:
        subject = self.subject(view)
        if subject is not None and (atlas, subject) != self._asked:
            self._asked = atlas, subject
            self.start(atlas, view)

    def start(self, atlas: Atlas, view: View) -> None:
        self._lane.submit(partial(self.compute, atlas, view), partial(self._show, atlas, view))

    def say(self, heading: str, remark: str = "") -> None:
        self.caption.object = _caption(remark, heading)

    def _show(self, atlas: Atlas, view: View, result: Any) -> None:
        self.body.visible = True
        self.show(atlas, view, result)

    def _fail(self, message: str) -> None:
        self.caption.object, self.body.visible = labels.notice(message), False


class Plot:
    """A HoloViews plot that is built on its first data, and updated in place from then on."""

    def __init__(self, draw: Callable[..., hv.Overlay]) -> None:
        self._draw, self._pipe = draw, hv.streams.Pipe()
        self.panel = pn.pane.HoloViews(sizing_mode="stretch_width", linked_axes=False, margin=(0, 6))

    def show(self, *data: Any) -> None:
        self._pipe.send(data)
        if self.panel.object is None:
            self.panel.object = hv.DynamicMap(partial(_draw, self._draw), streams=[self._pipe])


def card(*contents: Any, flex: str) -> pn.Column:
    return pn.Column(*contents, styles={"flex": flex, "min-width": "0"}, sizing_mode="stretch_width")


def _draw(draw: Callable[..., hv.Overlay], data: tuple) -> hv.Overlay:
    overlay = draw(*data)
    for layer in overlay:
        layer.opts(framewise=True, default_tools=["save"], backend="bokeh")
    return overlay.opts(
        responsive=True, height=300, framewise=True, toolbar="above", hooks=[_restyle], backend="bokeh"
    )


def _restyle(plot: Any, element: hv.Element) -> None:
    figure = plot.state
    figure.output_backend = "canvas"
    figure.toolbar.logo = None
    for tool in figure.toolbar.tools:
        tool.visible = type(tool).__name__ == "SaveTool"
    figure.title.update(text_font=FONT, text_font_size="10pt", text_color=INK)
    figure.grid.grid_line_color = "#eceef0"
    for axis in figure.axis:
        axis.update(
            axis_label_text_font=FONT,
            axis_label_text_font_style="normal",
            axis_label_text_font_size="12px",
            major_label_text_font=FONT,
            axis_line_color=None,
            minor_tick_line_color=None,
        )
    for legend in figure.legend:
        legend.update(label_text_font=FONT, label_text_font_size="11px", padding=4, spacing=0, margin=4)
        legend.update(glyph_height=14, label_height=14, border_line_color=None, background_fill_alpha=0.7)


def _caption(remark: str, heading: str = "") -> str:
    return f'<strong>{escape(heading)}</strong> <span class="quiet">{escape(remark)}</span>'

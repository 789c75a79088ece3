"""What the tabs under the maps have in common."""

from collections.abc import Hashable
from functools import partial
from html import escape
from typing import Any

import panel as pn
from bokeh.document import Document

from argo_neuvec.app import labels, lane
from argo_neuvec.app.atlas import Atlas
from argo_neuvec.app.downloads import Offer, download_buttons
from argo_neuvec.app.plots import wrapping_row
from argo_neuvec.app.view import View


class Tab:
    """A subclass says what its picture depends on (`subject`), and how to `compute` and `show` it."""

    title: str
    hint: str
    workers = lane.DETAILS

    def __init__(self, document: Document) -> None:
        self._lane = lane.Lane(document, self.workers, self._fail)
        self._asked: tuple[Atlas, Hashable] | None = None
        self.caption = pn.pane.HTML(_caption(self.hint), sizing_mode="stretch_width", css_classes=["caption"])
        self.body = wrapping_row()
        self.offers: dict[str, Offer] = {}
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

    def downloads(self, label: str) -> pn.Row:
        return download_buttons(label, lambda: self.offers[label])

    def say(self, heading: str, remark: str = "") -> None:
        self.caption.object = _caption(remark, heading)

    def _show(self, atlas: Atlas, view: View, result: Any) -> None:
        self.body.visible = True
        self.show(atlas, view, result)

    def _fail(self, message: str) -> None:
        self.caption.object, self.body.visible = labels.notice(message), False


def _caption(remark: str, heading: str = "") -> str:
    return f'<strong>{escape(heading)}</strong> <span class="quiet">{escape(remark)}</span>'

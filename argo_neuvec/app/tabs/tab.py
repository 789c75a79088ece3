"""What the tabs under the maps have in common."""

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from html import escape
from typing import Any

import panel as pn
from bokeh.document import Document

from argo_neuvec.app import jobs, labels
from argo_neuvec.app.data.snapshot import Snapshot
from argo_neuvec.app.downloads import Download, DownloadButtons
from argo_neuvec.app.drawing.plots import wrapping_row
from argo_neuvec.app.maps.gestures import Click
from argo_neuvec.app.view import View
from argo_neuvec.errors import UserError
from argo_neuvec.geo.region import Position

RESULT_PX = 330  # kept free, so that the page can scroll to a result before it has come


class Tab:
    """A subclass says what its result depends on (`subject`), and how to `compute` and `show` it.

    Once the view asks for something else, the old work stops, and the old result fades and cannot be saved.
    """

    title: str
    hint: str  # while nothing is chosen
    waiting: str
    chooses: tuple[str, ...] = ("point", "track")  # the fields of the view that clicks set
    workers = jobs.DETAILS
    slow = False  # then it has a button that cancels

    def __init__(self, document: Document, *options: pn.widgets.Widget) -> None:
        self.start: Position | None = None  # the first click of a line or a box
        self._document = document
        self._job = jobs.CancellableJob(document, self.workers, self._fail, self._show_progress)
        self._asked: tuple[Snapshot, View] | None = None
        self._words = ""  # the caption, less any progress
        self._doing = ""
        self._percent: int | None = None
        self._files: dict[str, Callable[[], Download]] = {}
        self._buttons: dict[str, DownloadButtons] = {}

        self._caption = pn.pane.HTML(
            labels.remarks([self.hint]), align="center", sizing_mode="stretch_width", css_classes=["caption"]
        )
        self._stop = pn.widgets.Button(
            label="Cancel", on_click=self._cancel_or_retry, visible=False, margin=2
        )
        self.body = wrapping_row()
        status = pn.Row(self._caption, self._stop, sizing_mode="stretch_width", margin=(0, 6))
        result = pn.Column(
            status, self.body, sizing_mode="stretch_width", min_height=RESULT_PX, css_classes=["result"]
        )
        self.panel = pn.Column(result, sizing_mode="stretch_width")
        if options:
            self.panel.insert(0, wrapping_row(*options, margin=(0, 6)))

    def subject(self, view: View) -> Hashable:
        """None while there is nothing to show."""
        raise NotImplementedError

    def compute(self, snapshot: Snapshot, view: View) -> Any:
        raise NotImplementedError

    def show(self, snapshot: Snapshot, view: View, result: Any) -> None:
        raise NotImplementedError

    def clicked(self, view: View, click: Click) -> dict[str, Any]:
        """The changes to the view that a click on the map makes. By default it chooses a point."""
        if not (click.in_the_region or click.profile):
            raise UserError("That place is outside the mapped region. Click the coloured sea.")
        return {"tab": "point", "point": click.profile or click.position, "track": click.platform}

    @property
    def awaits_clicks(self) -> bool:
        """Whether more clicks are likely, so that the maps should stay in sight."""
        return False

    def update(self, snapshot: Snapshot, view: View) -> None:
        self.outdate(snapshot, view)
        if self._asked is None and self.subject(view) is not None:
            self._asked = snapshot, view
            self.run(self.waiting, partial(self.compute, snapshot, view), partial(self._show, snapshot, view))

    def outdate(self, snapshot: Snapshot, view: View) -> None:
        """Give up the result, unless it is what this view asks for."""
        if self._asked is None:
            if self.subject(view) is None:
                self._withdraw(self.hint, keep_in_sight=False)
            return
        if not self._is_asked(snapshot, view):
            chosen = self.subject(view) is not None
            self._withdraw(self.waiting if chosen else self.hint, keep_in_sight=chosen)

    def close(self) -> None:
        """Another tab is being opened."""
        self.start = None
        if self._job.busy:
            self._withdraw(self.waiting, keep_in_sight=False)

    def run(self, doing: str, compute: jobs.Compute, show: jobs.Show) -> None:
        """`show` may call this too, for a slower part of the result."""
        self._doing = doing
        self._job.submit(compute, partial(self._finish, show))
        self._stop.param.update(label="Cancel", visible=self.slow)
        self._show_progress(None)

    def say(self, heading: str, remarks: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
        self._words = f"<strong>{escape(heading)}</strong> {labels.remarks(remarks, warnings)}"
        self._caption.object = self._words

    def say_meanwhile(self, snapshot: Snapshot, view: View, heading: str) -> None:
        """For `compute` to call from its worker, with a first part of the result."""

        def say() -> None:
            if self._job.busy and self._is_asked(snapshot, view):
                self.say(heading)
                self.body.objects = []
                self._show_progress(self._percent)

        if self._document.session_context is not None:
            self._document.add_next_tick_callback(say)

    def buttons(self, label: str, suffixes: tuple[str, ...] = ("nc", "csv")) -> pn.Row:
        """They save what is on `offer` under that label."""
        if label not in self._buttons:
            self._buttons[label] = DownloadButtons(label, lambda: self._files[label], suffixes)
            self._buttons[label].enable(label in self._files)
        return self._buttons[label].panel

    def offer(self, label: str, make: Callable[[], Download]) -> None:
        """`make` is called in a worker, if a button is pressed."""
        self._files[label] = make
        if label in self._buttons:
            self._buttons[label].enable(True)

    def withdrawn(self) -> None:
        """Called when the result no longer holds."""

    def _is_asked(self, snapshot: Snapshot, view: View) -> bool:
        if self._asked is None:
            return False
        asked_of, asked_view = self._asked
        return asked_of is snapshot and self.subject(asked_view) == self.subject(view)

    def _withdraw(self, remark: str, keep_in_sight: bool) -> None:
        self._job.cancel()
        self._asked = None
        self._words = ""
        self._caption.object = labels.remarks([remark])
        self._stop.visible = False
        self.body.param.update(css_classes=["stale"], visible=keep_in_sight and self.body.visible)
        for buttons in self._buttons.values():
            buttons.enable(False)
        self.withdrawn()

    def _show(self, snapshot: Snapshot, view: View, result: Any) -> None:
        self.show(snapshot, view, result)
        self.body.param.update(css_classes=[], visible=True)

    def _finish(self, show: jobs.Show, result: Any) -> None:
        self._stop.visible = False
        self._caption.object = self._words
        show(result)

    def _show_progress(self, percent: int | None) -> None:
        self._percent = percent
        done = "" if percent is None else f' value="{percent}"'
        bar = f'<div><progress max="100"{done}></progress>{labels.remarks([self._doing])}</div>'
        self._caption.object = self._words + bar

    def _cancel_or_retry(self, event: object) -> None:
        if self._job.busy:
            self._job.cancel()
            self._stop.label = "Try again"
            self._end_with(labels.remarks(["Cancelled."]))
        elif self._asked:
            asked = self._asked
            self._withdraw(self.waiting, keep_in_sight=True)
            self.update(*asked)

    def _fail(self, message: str) -> None:
        self._stop.visible = False
        self._end_with(labels.notice(labels.without_flags(message)))

    def _end_with(self, html: str) -> None:
        """The first part of a result stays, if it has been shown."""
        self._caption.object = f"{self._words} {html}"
        self.body.visible = bool(self._words)

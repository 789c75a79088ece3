"""Keeps the maps up with the sliders: a sketch at once, then the exact map, then the likely next ones."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import panel as pn
from bokeh import models
from bokeh.document import Document
from bokeh.events import DocumentReady

from argo_neuvec.app import jobs
from argo_neuvec.app.data.snapshot import Snapshot
from argo_neuvec.app.maps.frame import Frame, make_frame
from argo_neuvec.app.view import View

LOOK_AHEAD_AFTER_MS = 150  # so that the browser has the processor while it paints
SKETCH_IF_SECONDS = 0.25  # a map that takes less would only be held up by its sketch


class Wish(NamedTuple):
    snapshot: Snapshot
    view: View


class FrameSchedule:
    """One page's. `settled` follows an exact frame. Asking for another view drops every stage."""

    def __init__(
        self, document: Document, show: Callable[[Frame], None], settled: Callable[[], None], fail: jobs.Fail
    ) -> None:
        self._document = document
        self._show = show
        self._settled = settled
        self._first = jobs.LatestJob(document, jobs.SKETCHES, partial(self._failed, fail))
        self._exact = jobs.LatestJob(document, jobs.MAPS, fail)
        self._ahead = jobs.LatestJob(document, jobs.AHEAD, fail)
        self._wanted: Wish | None = None
        self._direction = 1  # in which the day last moved
        self._behind = False
        # A browser that paints more slowly than the server maps would queue frames, so it counts each off.
        self._held: Callable[[], None] | None = None
        self.sent = models.ColumnDataSource(tags=[0])
        self._seen = models.ColumnDataSource(tags=[0])
        count_off = models.CustomJS(args={"seen": self._seen}, code="seen.tags = [...cb_obj.tags]")
        self.sent.js_on_change("tags", count_off)
        self._seen.on_change("tags", lambda attr, old, new: self._release())

    def open(self, snapshot: Snapshot, view: View) -> None:
        """Make the first frame now, so that it comes with the page, and go on when the page is ready."""
        wish = self._wanted = Wish(snapshot, view)
        frame = make_frame(snapshot, view, exact=snapshot.maps.has(view.slice))
        self._show(frame)
        self._document.on_event(DocumentReady, lambda event: self._go_on(wish, frame.exact))

    def request(self, snapshot: Snapshot, view: View, sketch: bool = True) -> None:
        if self._wanted and view.date != self._wanted.view.date:
            self._direction = 1 if view.date > self._wanted.view.date else -1
        wish = self._wanted = Wish(snapshot, view)
        exact = not sketch or snapshot.maps.has(view.slice)
        dragged = self._behind
        self._behind = True
        if not (exact or dragged) and snapshot.maps.seconds < SKETCH_IF_SECONDS:
            self._go_on(wish, exact=False)
            return
        make = partial(make_frame, snapshot, view, exact)
        self._held = partial(self._first.submit, make, partial(self._arrived, wish))
        self._release()

    def _release(self) -> None:
        unseen = self.sent.tags[0] - self._seen.tags[0]
        if self._held and not self._first.busy and unseen <= 1:
            submit = self._held
            self._held = None
            submit()

    def _failed(self, fail: jobs.Fail, message: str) -> None:
        fail(message)
        self._release()

    def _arrived(self, wish: Wish, frame: Frame) -> None:
        """A first frame is shown even if the slider has moved on, so that a drag is seen to move."""
        with pn.io.hold(self._document):  # one message, and so one repaint
            self._show(frame)
            self.sent.tags = [self.sent.tags[0] + 1]
        self._release()
        self._go_on(wish, frame.exact)

    def _go_on(self, wish: Wish, exact: bool) -> None:
        if wish is not self._wanted:
            return
        if exact:
            self._behind = False
            self._settled()
            look_ahead = partial(self._ahead.submit, partial(self._look_ahead, wish), lambda _: None)
            self._document.add_timeout_callback(lambda: look_ahead(), LOOK_AHEAD_AFTER_MS)
        else:
            self._exact.submit(partial(self._refine, wish), partial(self._refined, wish))

    def _refine(self, wish: Wish) -> Frame | None:
        wish.snapshot.maps.prepare(wish.view.slice, partial(self._still_wanted, wish, jobs.SKETCHES))
        return make_frame(*wish) if self._still_wanted(wish) else None

    def _refined(self, wish: Wish, frame: Frame | None) -> None:
        if frame and self._still_wanted(wish):
            self._arrived(wish, frame)

    def _look_ahead(self, wish: Wish) -> None:
        still_wanted = partial(self._still_wanted, wish, jobs.MAPS, jobs.SKETCHES)
        for step in (self._direction, -self._direction):
            view = replace(wish.view, date=wish.view.date + step)
            wish.snapshot.maps.prepare(view.slice, still_wanted)
            if still_wanted():
                wish.snapshot.prepare_marks(view.date, view.pressure, view.variable)

    def _still_wanted(self, wish: Wish, *urgent: ThreadPoolExecutor) -> bool:
        """Asked once any page's more urgent work is done."""
        jobs.give_way(*urgent)
        return wish is self._wanted and self._document.session_context is not None

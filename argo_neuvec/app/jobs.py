"""Slow work off the event loop, with no queue behind it."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from bokeh.document import Document

from argo_neuvec.errors import UserError

log = logging.getLogger(__name__)

# Apart, so that one page's minute of joint draws never holds up another page's slider.
SKETCHES = ThreadPoolExecutor(1, "sketches")
MAPS = ThreadPoolExecutor(1, "maps")
AHEAD = ThreadPoolExecutor(1, "ahead")
DETAILS = ThreadPoolExecutor(2, "details")
DRAWS = ThreadPoolExecutor(1, "draws")
UPKEEP = ThreadPoolExecutor(1, "upkeep")


def give_way(*urgent: ThreadPoolExecutor) -> None:
    """Wait for the jobs that these single workers hold now."""
    for workers in urgent:
        workers.submit(lambda: None).result()


class LatestJob:
    """Runs one job at a time for one page. Of those that arrive meanwhile, only the last is run."""

    def __init__(self, document: Document, workers: ThreadPoolExecutor, fail: Callable[[str], None]) -> None:
        self._document, self._workers, self._fail = document, workers, fail
        self._waiting: tuple[Callable[[], Any], Callable[[Any], None]] | None = None
        self.busy = False

    def submit(self, compute: Callable[[], Any], show: Callable[[Any], None]) -> None:
        """`compute` runs in a worker, and then `show` gets its result on the event loop."""
        if self.busy:
            self._waiting = compute, show
            return
        self.busy = True
        self._workers.submit(compute).add_done_callback(partial(self._hand_back, show))

    def _hand_back(self, show: Callable[[Any], None], job: Future) -> None:
        if self._document.session_context is not None:  # else the page has closed meanwhile
            self._document.add_next_tick_callback(partial(self._finish, show, job))

    def _finish(self, show: Callable[[Any], None], job: Future) -> None:
        waiting, self._waiting, self.busy = self._waiting, None, False
        if waiting:
            self.submit(*waiting)
        try:
            show(job.result())
        except UserError as error:
            self._fail(str(error))
        except Exception:
            log.exception("A view could not be made")
            self._fail("This view could not be made. The server's log has the cause.")

import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from argo_neuvec.app.jobs import LatestJob
from argo_neuvec.errors import UserError


@pytest.fixture
def page():
    """A job runner, and an event loop that turns only when told to."""
    ticks, shown, failures = queue.Queue(), [], []
    document = SimpleNamespace(session_context=object(), add_next_tick_callback=ticks.put)
    with ThreadPoolExecutor(4) as workers:
        jobs = LatestJob(document, workers, failures.append)
        yield SimpleNamespace(jobs=jobs, turn=lambda: ticks.get(timeout=60)(), shown=shown, failures=failures)


def test_a_drag_computes_only_its_first_and_last_positions(page):
    computed, release = [], threading.Event()

    def compute(position):
        release.wait(60)
        computed.append(position)
        return position

    for position in range(100):
        page.jobs.submit(lambda position=position: compute(position), page.shown.append)
    release.set()
    while page.jobs.busy:
        page.turn()
    assert computed == page.shown == [0, 99]


@pytest.mark.parametrize(("error", "told"), [(UserError("Click the sea."), "sea"), (KeyError("/etc"), "log")])
def test_a_failure_is_told_and_the_lane_goes_on(page, error, told):
    def fail():
        raise error

    page.jobs.submit(fail, page.shown.append)
    page.jobs.submit(lambda: "next", page.shown.append)
    while page.jobs.busy:
        page.turn()
    assert page.shown == ["next"]
    assert told in page.failures[0] and "/etc" not in page.failures[0]

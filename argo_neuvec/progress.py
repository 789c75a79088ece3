"""Progress on standard error."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

from tqdm import tqdm

log = logging.getLogger(__name__)

Item = TypeVar("Item")
SECONDS_BETWEEN_LINES = 10


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """Count `items` off: a bar on a terminal, a line now and then in a log, nothing in a library call."""
    if not log.isEnabledFor(logging.INFO):
        return items
    if sys.stderr.isatty():
        return tqdm(items, label, total, delay=1, leave=False)
    return _logged(items, label, len(items) if isinstance(items, Sized) else total)


def _logged(items: Iterable[Item], label: str, total: int | None) -> Iterator[Item]:
    said = time.monotonic()
    for count, item in enumerate(items, 1):
        yield item
        if time.monotonic() - said > SECONDS_BETWEEN_LINES:
            log.info("%s: %d%s", label, count, f" of {total}" if total else "")
            said = time.monotonic()

"""Progress on standard error."""

import logging
import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """Count `items` off: a live bar on a terminal, a line now and then in a log, nothing in a library call."""
    interval = 0.2 if sys.stderr.isatty() else 15
    quiet = not logging.getLogger("argo_neuvec").isEnabledFor(logging.INFO)
    return tqdm(items, label, total, mininterval=interval, maxinterval=interval, delay=1, disable=quiet)

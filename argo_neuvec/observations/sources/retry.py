"""Asking again, and asking for less."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from time import monotonic, sleep
from typing import TypeVar

import pandas as pd

from argo_neuvec.observations.sources.base import Box, Source, TooLarge, Transient

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")


def retrying(ask: Callable[[], Answer], seconds: float) -> Answer:
    """Go on asking for `seconds` after the first failure, each pause twice as long as the last."""
    pause, deadline = seconds / 63, None  # six pauses fill the time
    while True:
        try:
            return ask()
        except Transient as failure:
            deadline = deadline or monotonic() + seconds
            left = deadline - monotonic()
            if left <= max(failure.wait, 0):
                raise
            wait = min(max(pause, failure.wait), left)
            log.log(logging.INFO if wait > 0.5 else logging.DEBUG, "%s; again in %.0f s", failure, wait)
            sleep(wait)
            pause *= 2


def read_whole(source: Source, box: Box, seconds: float) -> Iterator[pd.DataFrame]:
    """The box, in as many pieces as the source needs. If one piece fails, so does the whole."""
    try:
        yield from retrying(partial(source.read, box), seconds)
    except TooLarge:
        if (halves := box.halves()) is None:
            raise
        for half in halves:
            yield from read_whole(source, half, seconds)

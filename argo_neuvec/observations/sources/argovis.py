"""Argovis, asked directly: argopy's requests bring no flags, and lose the floats that have no salinity."""

import json
import os
import re
from dataclasses import replace
from urllib.parse import urlencode

import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.observations.readers.formats import argovis
from argo_neuvec.observations.sources import http
from argo_neuvec.observations.sources.base import Box, Source, Transient

PUBLIC_SERVER = "https://argovis-api.colorado.edu"
KEY_VARIABLE = "ARGOVIS_API_KEY"
# The body of a 429 is {"delay": [wait, cost], "message": "… another request in N seconds …"}.
WAIT = re.compile(rb'(?:"delay"\s*:\s*\[?|another request in)\s*(\d+(?:\.\d+)?)')


class Argovis(Source):
    name = "argovis"
    revision = 2  # months fetched without the flags on their values are fetched again

    def __init__(self, server: str | None, timeout: float) -> None:
        self.server = (server or PUBLIC_SERVER).rstrip("/")
        self.timeout = timeout
        self._key = os.environ.get(KEY_VARIABLE, "").strip() or "guest"
        if not (self._key.isascii() and self._key.isprintable()):
            raise UserError(f"{KEY_VARIABLE} holds characters that no key has. Set it to the key alone.")

    def read(self, box: Box) -> list[pd.DataFrame]:
        reply = http.get(f"{self.server}/argo?{_query(box)}", self.timeout, {"x-argokey": self._key})
        if reply.status in (200, 404) and b"".join(reply.body[:100].split()) == b"[]":
            return []
        if reply.status == 404 and b"No documents found" in reply.body:
            return []
        if reply.status == 429 and (wait := WAIT.search(reply.body)):
            reply = replace(reply, retry_after=max(reply.retry_after, float(wait[1])))
        content = reply.content()
        try:
            return [argovis.table_of(json.loads(content))]
        except (UserError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise Transient(f"the reply is not whole Argo data ({type(error).__name__})") from None


def _query(box: Box) -> str:
    west, east, south, north = box.area
    start, stop = box.period
    return urlencode(
        {
            # Naming a variable would drop the profiles that lack it. This brings each one's flags too.
            "data": "all",
            "box": f"[[{west},{south}],[{east},{north}]]",
            "startDate": f"{start}Z",
            "endDate": f"{stop}Z",
            "presRange": f"{box.min_pressure:.9g},{box.max_pressure:.9g}",
        },
        safe=",:",
    )

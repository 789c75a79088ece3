"""ERDDAP and Argovis. argopy writes each request and decodes the reply; the download between is ours.

To argopy an outage and an empty month are the same error, so it is handed a store that tells them apart.
"""

import os
import tempfile
from abc import abstractmethod
from typing import Any

import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.observations.quality import from_argopy
from argo_neuvec.observations.sources import http
from argo_neuvec.observations.sources.argopy_import import import_argopy
from argo_neuvec.observations.sources.base import Box, Source, SourceError, Transient

KEY_VARIABLE = "ARGOVIS_API_KEY"
PRESSURE_MARGIN = 25  # dbar; Argo flags a float whose pressure needs a correction of more than 20


class _Nothing(Exception):
    """The server said that the box is empty."""


class Service(Source):
    def __init__(self, server: str | None, timeout: float) -> None:
        self.server = server.rstrip("/") if server else None
        self.timeout = timeout

    @abstractmethod
    def _download(self, url: str) -> bytes: ...

    @abstractmethod
    def _fetcher(self, box: Box, **options: Any) -> Any: ...

    def read(self, box: Box) -> list[pd.DataFrame]:
        argopy = import_argopy()
        store = argopy.stores.httpstore()
        store.download_url = lambda url, **_: self._download(url)
        # argopy wants a writable cache folder even with its cache off.
        options = {"fs": store, "cachedir": tempfile.gettempdir()}
        fetcher = self._fetcher(box, server=self.server or argopy.options.DEFAULT[self.name], **options)
        try:
            return [from_argopy(fetcher.to_xarray(errors="raise"))]
        except _Nothing:
            return []
        except SourceError:
            raise
        except Exception as error:  # argopy has no error of its own for a reply that it cannot decode
            raise Transient(f"the reply is not whole Argo data ({type(error).__name__})") from None


class Erddap(Service):
    name = "erddap"

    def _fetcher(self, box: Box, **options: Any) -> Any:
        if "/erddap" not in options["server"]:
            options["server"] += "/erddap"  # without it, erddapy looks the name up on GitHub
        front = import_argopy().DataFetcher(src="erddap", mode="expert", **options)
        fetcher = front.region([*box.area, 0, 0, *box.period]).fetcher
        # The server bounds raw pressure, and the selection adjusted pressure. `region` refuses a negative.
        fetcher.BOX[4:6] = box.min_pressure - PRESSURE_MARGIN, box.max_pressure + PRESSURE_MARGIN
        return fetcher

    def _download(self, url: str) -> bytes:
        reply = http.get(url, self.timeout)
        if reply.status == 404 and b"produced no matching results" in reply.body:
            raise _Nothing
        if reply.status == 404 and b"unknown datasetID" in reply.body:
            raise Transient("the server does not offer the ArgoFloats data set at present")
        return reply.content()


class Argovis(Service):
    name = "argovis"

    def __init__(self, server: str | None, timeout: float) -> None:
        super().__init__(server, timeout)
        self._key = os.environ.get(KEY_VARIABLE, "").strip() or "guest"
        if not (self._key.isascii() and self._key.isprintable()):
            raise UserError(f"{KEY_VARIABLE} holds characters that no key has. Set it to the key alone.")

    def _fetcher(self, box: Box, **options: Any) -> Any:
        front = import_argopy().DataFetcher(product="argovis", mode="standard", **options)
        layer = [float(min(pressure, 10_000)) for pressure in (box.min_pressure, box.max_pressure)]
        return front.region([*box.area, *layer, *box.period]).fetcher

    def _download(self, url: str) -> bytes:
        reply = http.get(url, self.timeout, {"x-argokey": self._key})
        if reply.status in (200, 404) and b"".join(reply.body[:100].split()) == b"[]":
            raise _Nothing
        if reply.status == 404 and b"No documents found" in reply.body:
            raise _Nothing
        return reply.content()

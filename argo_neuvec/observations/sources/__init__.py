"""Where profiles are fetched from: a module for each source, each a `base.Source`."""

from argo_neuvec.observations.sources.argovis import Argovis
from argo_neuvec.observations.sources.base import Source
from argo_neuvec.observations.sources.erddap import Erddap
from argo_neuvec.observations.sources.gdac import Gdac


def open_source(name: str, server: str | None, timeout: float) -> Source:
    """Nothing is asked of the source, and argopy is not imported, until the first read."""
    if name == "gdac":
        return Gdac(server, timeout)
    return Erddap(server, timeout) if name == "erddap" else Argovis(server, timeout)

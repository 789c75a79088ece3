"""One folder with a configuration and all that the stages make, and the public API over it."""

from argo_neuvec.workspace.api import CONFIG, Workspace

__all__ = ["CONFIG", "Workspace"]

"""The innermost loops in C, on numpy arrays.

They are optional. Each has a plain twin in torch or numpy, which is its test, and which runs on a GPU and
wherever this library was not built.
"""

from argo_neuvec.compiled.library import is_built
from argo_neuvec.compiled.loops import Coasts, Systems, Tree, bilinear, cross_covariance

__all__ = ["Coasts", "Systems", "Tree", "bilinear", "cross_covariance", "is_built"]

"""Loading the compiled library, and calling it on numpy arrays. Other threads run during a call."""

import ctypes
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

# Raise it here and in about.c whenever an argument changes, so that an old build is not called wrongly.
INTERFACE = 1


def builds() -> dict[str, ctypes.CDLL]:
    """Those that this processor can run, by name, with the widest vectors first."""
    baseline = _load("baseline")
    if baseline is None:
        return {}
    wider = {name: _load(name) for name in ("avx512", "avx2") if baseline[f"runs_{name}"]()}
    return {name: each for name, each in wider.items() if each is not None} | {"baseline": baseline}


def _load(name: str) -> ctypes.CDLL | None:
    spec = find_spec(f"{__package__}._{name}")
    if spec is None:
        return None
    try:
        library = ctypes.CDLL(spec.origin)
    except OSError:  # it was built for another kind of machine
        return None
    return library if library.interface() == INTERFACE else None


LIBRARY = next(iter(builds().values()), None)


def is_built() -> bool:
    return LIBRARY is not None


def call(name: str, *arguments: Any) -> None:
    """Arrays must be contiguous, and of the types and shapes that the C function expects."""
    if getattr(LIBRARY, name)(*map(_as_c, arguments)):
        raise MemoryError


def record(*fields: Any) -> Any:
    """A pointer to a C struct of these. The caller keeps the arrays alive."""
    values = list(map(_as_c, fields))
    layout = _layout(tuple(map(type, values)))
    return ctypes.byref(layout(*values))


@cache
def _layout(kinds: tuple[type, ...]) -> type:
    return type(
        "Record", (ctypes.Structure,), {"_fields_": [(f"_{n}", kind) for n, kind in enumerate(kinds)]}
    )


def _as_c(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return value.ctypes.data_as(ctypes.c_void_p)
    if isinstance(value, int | np.integer):
        return ctypes.c_int64(int(value))
    return ctypes.c_double(float(value)) if isinstance(value, float | np.floating) else value

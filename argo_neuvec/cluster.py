"""Where dask work runs: in this process, or on a dask.distributed cluster."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from argo_neuvec.errors import UserError


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Inside the block, dask computes on the scheduler at `address`, or locally if there is none."""
    if address is None:
        yield
        return
    from distributed import Client

    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise UserError(
            f"No dask scheduler answers at {address}. Run `dask scheduler`, or leave out --scheduler."
        ) from error
    with client:
        yield


def compute(*tasks: Any) -> tuple[Any, ...]:
    """`dask.compute`, which would import all of distributed only to find that there is no cluster."""
    import dask
    import dask.threaded

    is_local = "distributed" not in sys.modules and dask.config.get("scheduler", None) is None
    return dask.compute(*tasks, scheduler=dask.threaded.get if is_local else None)


def workers() -> int:
    """How many the cluster in use has; 0 outside one."""
    import dask

    if dask.config.get("scheduler", None) != "dask.distributed":
        return 0
    from distributed import default_client

    return len(default_client().nthreads())

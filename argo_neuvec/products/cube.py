"""Maps too large for memory, written to Zarr a chunk at a time. A killed run goes on where it stopped."""

import hashlib
import logging
import shutil
from pathlib import Path

import dask
import dask.array
import numpy as np
import zarr
from filelock import FileLock, Timeout

from argo_neuvec.cluster import workers
from argo_neuvec.errors import UserError
from argo_neuvec.files import write_text
from argo_neuvec.products import grids
from argo_neuvec.products.grids import Grid
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.progress import progress

log = logging.getLogger(__name__)

POINTS_A_CHUNK = 500_000
MOST_VALUES = 10**11


def write_zarr(mapper: Mapper, nodes: Grid, path: Path) -> None:
    """The cube grows in a hidden folder, and takes the name `path` when it is whole."""
    if (size := nodes.values(mapper)) > MOST_VALUES:
        raise UserError(f"That cube has {size:,} numbers, and the limit is {MOST_VALUES:,}. Ask for less.")
    if path.exists() and not any((path / name).exists() for name in (".zgroup", "zarr.json")):
        raise UserError(f"{path} exists and is not a Zarr folder. Choose another --out.")
    work = path.with_name(f".{path.name}.unfinished")
    work.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(work / "lock", timeout=0):
            _write(mapper, nodes, work)
            if path.exists():
                shutil.rmtree(work / "replaced", ignore_errors=True)
                path.rename(work / "replaced")
            (work / "cube").rename(path)
    except Timeout:
        raise UserError(f"Another command is writing {path}. Wait for it, or choose another --out.") from None
    shutil.rmtree(work)


def _write(mapper: Mapper, nodes: Grid, work: Path) -> None:
    days, levels, rows, columns = nodes.shape
    # Joint draws need the whole map of a day at once.
    band = rows if nodes.samples else int(np.clip(POINTS_A_CHUNK // (levels * columns), 1, rows))
    chunks = [
        {"time": slice(day, day + 1), "latitude": slice(row, row + band)}
        for day in range(days)
        for row in range(0, rows, band)
    ]
    signature, record = _signature(mapper, nodes), work / "written"
    earlier, _, count = (record.read_text() if record.exists() else "").partition(" ")
    written = int(count) if earlier == signature and (work / "cube").exists() else 0
    if written:
        log.info("Going on from chunk %d of %d.", written, len(chunks))
    else:
        record.unlink(missing_ok=True)
        _lay_out(mapper, nodes, band, work / "cube")

    cube = zarr.open_group(work / "cube", mode="r+")
    (shared,) = dask.persist(dask.delayed(mapper, name=f"mapper-{signature}", traverse=False))
    together = 2 * workers() or 1
    for start in progress(range(written, len(chunks), together), "writing chunks"):
        batch = chunks[start : start + together]
        tasks = [
            dask.delayed(grids.fill)(shared, dask.delayed(nodes.part(**chunk), traverse=False))
            for chunk in batch
        ]
        for chunk, part in zip(batch, dask.compute(*tasks), strict=True):
            for name, field in part.items():
                where = tuple(chunk.get(str(dim), slice(None)) for dim in field.dims)
                cube[name][where] = field.to_numpy()  # type: ignore[index]
        write_text(record, f"{signature} {start + len(batch)}")
    if not mapper.observations.months.is_current() or _signature(mapper, nodes) != signature:
        log.warning("The workspace was refreshed meanwhile, so the cube's later days may use newer data.")


def _lay_out(mapper: Mapper, nodes: Grid, band: int, folder: Path) -> None:
    """Coordinates and attributes, and no values. Zarr's format 2 is the one that all tools read."""
    shapes = grids.shapes(mapper, nodes)
    empty = {
        name: dask.array.empty(shape, dtype=grids.blank(name, ()).dtype, chunks=-1)
        for name, shape in shapes.items()
    }
    layout, encoding = grids.for_a_file(grids.dataset(mapper, nodes, empty))
    chunked = {name: {"chunks": (1, 1, 1, band, shape[-1])[-len(shape) :]} for name, shape in shapes.items()}
    layout.to_zarr(folder, mode="w", compute=False, zarr_format=2, encoding=encoding | chunked)


def _signature(mapper: Mapper, nodes: Grid) -> str:
    """Changes with anything that would change a value."""
    inputs = mapper.facts, mapper.observations.fingerprint, mapper.grids.fingerprint()
    digest = hashlib.sha256(repr((inputs, nodes.shape, nodes.samples, nodes.seed, nodes.monthly)).encode())
    for name in grids.DIMS:
        digest.update(getattr(nodes, name).tobytes())
    return digest.hexdigest()[:32]

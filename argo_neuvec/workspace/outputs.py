"""A map to a file, in the format that its name asks for."""

from pathlib import Path

from argo_neuvec.errors import UserError
from argo_neuvec.products import grids
from argo_neuvec.products.grids import Grid
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.periods import require_joint


def write_map(mapper: Mapper, nodes: Grid, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".nc", ".zarr", ".png") or (path.is_dir() and suffix != ".zarr"):
        raise UserError(f"A map cannot be written to {path}. Give a name that ends in .nc, .zarr or .png.")
    if suffix == ".png" and (nodes.samples or nodes.monthly or nodes.shape[:2] != (1, 1)):
        raise UserError(
            "A PNG shows one date and one pressure, and no draws or means. Ask for that, or write a .nc file."
        )
    if nodes.monthly:
        require_joint(mapper)
    if suffix == ".nc":
        grids.write_netcdf(grids.fill(mapper, nodes), path)
    elif suffix == ".zarr":
        from argo_neuvec.products.cube import write_zarr

        write_zarr(mapper, nodes, path)
    else:
        from argo_neuvec.plotting.picture import write_png

        floats = mapper.profiles_around(nodes.time[0]).casts
        write_png(grids.fill(mapper, nodes), path, floats, grids.sea_level(mapper, nodes))

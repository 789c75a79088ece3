"""Buttons that save what a page shows."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import panel as pn
import xarray as xr

from argo_neuvec.app.snapshot import Snapshot
from argo_neuvec.app.view import View
from argo_neuvec.observations.tables import write_table
from argo_neuvec.plotting.picture import png
from argo_neuvec.products.grids import provenance, write_netcdf
from argo_neuvec.products.mapper import Mapper

FORMATS = {"nc": "NetCDF", "csv": "CSV", "png": "PNG"}
# One thread, because the NetCDF library is not safe in two.
WRITER = ThreadPoolExecutor(1, "downloads")


@dataclass(frozen=True)
class Download:
    name: str
    data: xr.Dataset
    mapper: Mapper
    floats: pd.DataFrame | None = None  # for a map's PNG

    def contents(self, suffix: str) -> bytes:
        variable = self.mapper.variable.name
        if suffix == "png":
            return png(self.data, self.floats, anomaly=f"{variable}_anomaly" in self.data)
        with TemporaryDirectory() as folder:
            path = Path(folder, f"download.{suffix}")
            if suffix == "nc":
                facts = provenance(self.mapper, f"sea water {variable}")
                write_netcdf(self.data.assign_attrs(facts | self.data.attrs), path)
            else:
                table = self.data.to_dataframe().reset_index()[[*self.data.coords, *self.data.data_vars]]
                table = table.dropna(how="all", subset=list(self.data.data_vars))
                write_table(table.assign(synthetic=True) if self.mapper.synthetic else table, path)
            return path.read_bytes()


def map_download(snapshot: Snapshot, view: View) -> Download:
    """The exact map, even while the page shows its sketch."""
    name, grid = snapshot.variable.name, snapshot.maps.exact(view.date, view.pressure)
    if view.anomaly:
        attrs = {"long_name": f"{name} minus the climatology", "units": snapshot.variable.cf_unit}
        grid[f"{name}_anomaly"] = grid[name].dims, (grid[name] - grid["climatology"]).data, attrs
    floats = snapshot.floats(view.date, view.pressure)
    return Download(f"{name}_{view.date}_{view.pressure:g}dbar", grid, snapshot.mapper, floats)


def download_buttons(
    label: str, offer: Callable[[], Download], suffixes: tuple[str, ...] = ("nc", "csv")
) -> pn.Row:
    """`offer` is called in a worker, when a button is pressed."""
    row = pn.Row(
        pn.pane.HTML(label, align="center", margin=(0, 4), css_classes=["quiet"]),
        margin=(0, 4),
        align=("start", "center"),
    )
    for suffix in suffixes:
        button = pn.widgets.FileDownload(
            label=FORMATS[suffix], filename=f"download.{suffix}", margin=2, css_classes=["download"]
        )
        button.callback = partial(_file, button, offer, suffix)
        row.append(button)
    return row


async def _file(button: pn.widgets.FileDownload, make_offer: Callable[[], Download], suffix: str) -> BytesIO:
    work = partial(asyncio.get_running_loop().run_in_executor, WRITER)
    offer: Download = await work(make_offer)
    contents = await work(partial(offer.contents, suffix))
    button.filename = f"{'synthetic_' if offer.mapper.synthetic else ''}{offer.name}.{suffix}"
    return BytesIO(contents)

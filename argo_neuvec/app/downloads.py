"""Buttons that save what a page shows."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import panel as pn
import xarray as xr

from argo_neuvec.data.tables import write_table
from argo_neuvec.mapping.grids import provenance, write_netcdf
from argo_neuvec.mapping.mapper import Mapper

FORMATS = {"nc": "NetCDF", "csv": "CSV", "png": "PNG"}
# One thread, because the NetCDF library is not safe in two.
WRITER = ThreadPoolExecutor(1, "downloads")


@dataclass(frozen=True)
class Offer:
    name: str
    data: xr.Dataset
    mapper: Mapper
    png: Callable[[], bytes] | None = None

    def contents(self, suffix: str) -> bytes:
        if suffix == "png" and self.png:
            return self.png()
        with TemporaryDirectory() as folder:
            path = Path(folder, f"download.{suffix}")
            if suffix == "nc":
                facts = provenance(self.mapper, f"sea water {self.mapper.variable.name}")
                write_netcdf(self.data.assign_attrs(facts | self.data.attrs), path)
            else:
                table = self.data.to_dataframe().reset_index()
                table = table[[*self.data.coords, *self.data.data_vars]]
                table = table.dropna(how="all", subset=list(self.data.data_vars))
                write_table(table.assign(synthetic=True) if self.mapper.synthetic else table, path)
            return path.read_bytes()


class Downloads:
    """Set `offer` whenever what is shown changes."""

    def __init__(self, label: str, suffixes: tuple[str, ...] = ("nc", "csv")) -> None:
        self.offer: Offer | None = None
        self.panel = pn.Row(
            pn.pane.HTML(label, align="center", margin=(0, 4), css_classes=["quiet"]), margin=(0, 10)
        )
        for suffix in suffixes:
            button = pn.widgets.FileDownload(
                label=FORMATS[suffix], filename=f"download.{suffix}", margin=2, css_classes=["download"]
            )
            button.callback = partial(self._file, button, suffix)
            self.panel.append(button)

    async def _file(self, button: pn.widgets.FileDownload, suffix: str) -> BytesIO:
        if (offer := self.offer) is None:
            return BytesIO()
        contents = await asyncio.get_running_loop().run_in_executor(WRITER, offer.contents, suffix)
        button.filename = f"{'synthetic_' if offer.mapper.synthetic else ''}{offer.name}.{suffix}"
        return BytesIO(contents)

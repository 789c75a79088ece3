"""Data centres' own formats, a module each.

To add one, write a module with `recognises(x) -> bool` and `table(x) -> RawTable`, where `x` is the
`RawTable` of a text file or an open NetCDF dataset, and list it below. It need only say what is special to
the format: names, units, dates and flags are converted afterwards, as for any table. Then describe it in
docs/files.md. (`argovis` stands apart, as the only JSON.)
"""

from typing import Any

from argo_neuvec.observations.readers.formats import easyoneargo, odv
from argo_neuvec.observations.readers.raw import RawTable


def of_table(raw: RawTable) -> RawTable:
    return next((module.table(raw) for module in (easyoneargo, odv) if module.recognises(raw)), raw)


def of_netcdf(dataset: Any) -> RawTable:
    from argo_neuvec.observations.readers.formats import argo, copernicus, en4, wod  # these load netCDF4

    return next((module for module in (wod, en4, copernicus) if module.recognises(dataset)), argo).table(
        dataset
    )

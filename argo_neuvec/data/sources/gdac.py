"""A Global Data Assembly Centre, as a folder or over HTTP.

argopy's index names the profiles in a box, and the reader of `import` opens their files. argopy's region
fetcher would load the index of three million profiles anew for each month, and it rounds pressures.
"""

import gzip
import tempfile
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from argo_neuvec.data import readers
from argo_neuvec.data.sources import grey_list, http
from argo_neuvec.data.sources.base import Box, Source, SourceError, Transient
from argo_neuvec.data.sources.grey_list import GreyList
from argo_neuvec.data.sources.quiet import import_argopy
from argo_neuvec.errors import UserError

INDEX = "ar_index_global_prof.txt"


class Gdac(Source):
    name = "gdac"

    def __init__(self, server: str | None, timeout: float) -> None:
        self.server = (server or import_argopy().options.DEFAULT["gdac"]).rstrip("/")
        self.timeout = timeout
        self.remote = "://" in self.server
        # A folder may be out of reach for a while, so its faults too are a source's and not a user's.
        self._damaged = Transient if self.remote else SourceError
        self._floats: dict[str, pd.DataFrame | None] = {}

    def read(self, box: Box) -> list[pd.DataFrame]:
        found = self._index.query.box([*box.area, *box.period]).search["file"].to_pylist()
        tables = {}
        for name in found:
            if (table := self._profiles(name)) is None:
                # Some mirrors keep only the one file that holds all of a float's profiles.
                folder = PurePosixPath(name).parent.parent
                whole = f"{folder}/{folder.name}_prof.nc"
                if whole not in self._floats:
                    self._floats[whole] = self._profiles(whole)
                if (table := self._floats[whole]) is None or not _holds(table, name):
                    raise SourceError(f"dac/{name} is in the GDAC's index, but is missing")
                name = whole
            tables[name] = table
        self._floats = {name: table for name, table in self._floats.items() if name in tables}
        return list(tables.values())

    def grey_list(self) -> GreyList:
        return self._grey_list

    @cached_property
    def _grey_list(self) -> GreyList:
        content = self._content(grey_list.FILE)
        try:
            return GreyList() if content is None else GreyList.parse(content.decode("latin-1"))
        except ValueError:
            raise self._damaged(f"the GDAC's {grey_list.FILE} is damaged") from None

    @cached_property
    def _index(self) -> Any:
        try:
            if not self.remote:
                return _load_index(Path(self.server))
            with tempfile.TemporaryDirectory() as folder:
                for name in (f"{INDEX}.gz", INDEX):
                    if (content := self._content(name)) is not None:
                        Path(folder, name).write_bytes(content)
                        break
                return _load_index(Path(folder))
        except SourceError:
            raise
        except Exception as error:  # from gzip, pyarrow or argopy
            raise self._damaged(f"the GDAC's {INDEX} cannot be read ({type(error).__name__})") from None

    def _profiles(self, name: str) -> pd.DataFrame | None:
        if (content := self._content(f"dac/{name}")) is None:
            return None
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "profiles.nc")
            path.write_bytes(content)
            try:
                return pd.concat(readers.read(path), ignore_index=True)
            except UserError:
                raise self._damaged(f"the GDAC's dac/{name} is damaged") from None

    def _content(self, name: str) -> bytes | None:
        if self.remote:
            reply = http.get(f"{self.server}/{name}", self.timeout)
            return None if reply.status == 404 else reply.content()
        try:
            return Path(self.server, name).read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise SourceError(f"the GDAC's {name} cannot be read: {error.strerror}") from None


def _holds(table: pd.DataFrame, profile_file: str) -> bool:
    """Whether a float's table has the cycle of a file such as D4901079_012.nc."""
    cycle = int(PurePosixPath(profile_file).stem.rpartition("_")[2].removesuffix("D"))
    return bool((table["cycle_number"] == cycle).any())


def _load_index(folder: Path) -> Any:
    copies = [path for path in (folder / INDEX, folder / f"{INDEX}.gz") if path.is_file()]
    if not copies:
        raise SourceError(f"there is no {INDEX}, so this is not a GDAC; check `server` in config.toml")
    index = import_argopy().ArgoIndex(host=str(folder), index_file=INDEX)
    index.index_file = max(copies, key=_date_of_update).name  # argopy would take a stale .gz
    return index.load()


def _date_of_update(index: Path) -> bytes:
    with gzip.open(index) if index.suffix == ".gz" else index.open("rb") as file:
        header = file.read(2000)
    return header.partition(b"Date of update :")[2].strip()[:14]

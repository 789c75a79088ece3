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

from argo_neuvec.errors import UserError
from argo_neuvec.observations import readers
from argo_neuvec.observations.sources import grey_list, http
from argo_neuvec.observations.sources.argopy_import import import_argopy
from argo_neuvec.observations.sources.base import Box, Source, SourceError, Transient
from argo_neuvec.observations.sources.grey_list import GreyList

INDEX = "ar_index_global_prof.txt"


class Gdac(Source):
    name = "gdac"

    def __init__(self, server: str | None, timeout: float) -> None:
        self.server = (server or import_argopy().options.DEFAULT["gdac"]).rstrip("/")
        self.timeout = timeout
        self.remote = "://" in self.server
        # A folder may be out of reach for a while, so its faults too are a source's and not a user's.
        self._damaged = Transient if self.remote else SourceError
        self._opened: dict[str, list[pd.DataFrame] | None] = {}

    def read(self, box: Box) -> list[pd.DataFrame]:
        found = self._index.query.box([*box.area, *box.period]).search["file"].to_pylist()
        files = dict(map(self._file_with, found))
        # What was read is kept until the next box is whole: a retry goes on where it stopped.
        self._opened = dict(files)
        return [table for tables in files.values() for table in tables]

    def _file_with(self, profile: str) -> tuple[str, list[pd.DataFrame]]:
        if (tables := self._open(profile)) is not None:
            return profile, tables
        # Some mirrors keep only the one file that holds all of a float's profiles.
        path = PurePosixPath(profile)
        whole = f"{path.parents[1]}/{path.parents[1].name}_prof.nc"
        cycle = int(path.stem.rpartition("_")[2].removesuffix("D"))
        tables = self._open(whole) or []
        if not any((table["cycle_number"] == cycle).any() for table in tables):
            raise SourceError(f"dac/{profile} is in the GDAC's index, but is missing")
        return whole, tables

    def _open(self, name: str) -> list[pd.DataFrame] | None:
        if name not in self._opened:
            content = self._content(f"dac/{name}")
            self._opened[name] = None if content is None else self._decode(name, content)
        return self._opened[name]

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

    def _decode(self, name: str, content: bytes) -> list[pd.DataFrame]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "profiles.nc")
            path.write_bytes(content)
            try:
                return list(readers.read(path))
            except readers.NoProfiles:
                return []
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

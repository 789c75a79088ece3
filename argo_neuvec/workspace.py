"""A workspace: one folder with a configuration and all that the stages make."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from argo_neuvec.config import Config
from argo_neuvec.data.store import Store
from argo_neuvec.errors import UserError
from argo_neuvec.models import Shelf

if TYPE_CHECKING:
    import dask.dataframe as dd

CONFIG = "config.toml"


class Workspace:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if not (self.path / CONFIG).is_file():
            raise UserError(
                f"{path} is not a workspace: it has no {CONFIG}. "
                f"Make one with `argo-neuvec init {path}` or `argo-neuvec import {path} FILE`."
            )
        self.store = Store(self.path / "store")
        self.shelf = Shelf(self.path / "models")

    @classmethod
    def create(cls, path: str | Path, config: Config) -> Workspace:
        if (Path(path) / CONFIG).exists():
            raise UserError(f"{path} is a workspace already. Edit its {CONFIG}, or choose another folder.")
        config.save(Path(path) / CONFIG)
        return cls(path)

    @property
    def config(self) -> Config:
        """Read anew each time, so that a long-lived app follows edits."""
        return Config.load(self.path / CONFIG)

    def observations(self) -> dd.DataFrame:
        """The values that the configuration selects, lazily, a partition a month."""
        config = self.config
        return self.store.lazy().map_partitions(
            lambda month: month[
                config.selection.contains(month) & ~month["platform_number"].isin(config.exclude_floats)
            ]
        )

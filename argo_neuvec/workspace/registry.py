"""The registry of a workspace's trained models: numbered folders, and a record of which is published."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from argo_neuvec.errors import UserError, require_format
from argo_neuvec.files import PARTIAL, write_json

FORMAT = 1


class Registry:
    """Writers hold the workspace's lock. `keep` is the number of published models that are kept."""

    def __init__(self, folder: Path, keep: int = 5) -> None:
        self.folder = Path(folder)
        self.keep = keep
        self._record = self.folder / "published.json"

    def current(self) -> Path | None:
        """The model that maps are made with."""
        published = self.published()
        return published[-1] if published else None

    def published(self) -> list[Path]:
        """The models that a rollback passes through, oldest first, ending with the current one."""
        try:
            record = json.loads(self._record.read_bytes())
            require_format(record["format"], FORMAT, self._record)
            return [self.folder / f"{int(name):04d}" for name in record["published"]]
        except FileNotFoundError:
            return []
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(f"{self._record} is damaged. Delete it, and train again.") from error

    def all(self) -> list[Path]:
        """Every model, published or not, oldest first."""
        return sorted(
            (path for path in self.folder.glob("[0-9]*") if path.name.isdecimal()),
            key=lambda path: int(path.name),
        )

    def newest(self) -> Path | None:
        """The model that was added last."""
        return next(reversed(self.all()), None)

    @contextmanager
    def add(self) -> Iterator[Path]:
        """Yield a hidden folder to fill. If the block ends well, it becomes `newest()`."""
        draft = self._hidden()
        draft.mkdir(parents=True)
        try:
            yield draft
            for path in filter(Path.is_file, draft.rglob("*")):
                with path.open("rb+") as written:
                    os.fsync(written.fileno())
            newest = self.newest()
            draft.rename(self.folder / f"{int(newest.name) + 1 if newest else 1:04d}")
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def publish(self, folder: Path) -> None:
        earlier = [path for path in self.published() if path.name != folder.name]
        self._write([*earlier, folder][-self.keep :])
        self.prune()

    def rollback(self, to: str | None = None) -> Path:
        """Go back to the model published before the current one, or to the one numbered `to`."""
        published = self.published()
        if to is None:
            if len(published) < 2:
                raise UserError(f"{self.folder} holds no earlier model to go back to.")
            self._write(published[:-1])
            return published[-2]
        chosen = next((path for path in self.all() if path.name.lstrip("0") == to.lstrip("0")), None)
        if chosen is None:
            kept = ", ".join(path.name for path in self.all()) or "none"
            raise UserError(f"There is no model {to}. The models kept are: {kept}.")
        self._write([*(path for path in published if int(path.name) < int(chosen.name)), chosen])
        return chosen

    def prune(self) -> None:
        """Delete all but the published models and the newest, so that no number is used twice."""
        for path in set(self.all()) - {*self.published(), self.newest()}:
            shutil.rmtree(path.rename(self._hidden()))

    def _write(self, published: list[Path]) -> None:
        write_json(self._record, {"format": FORMAT, "published": [path.name for path in published]})

    def _hidden(self) -> Path:
        return self.folder / f"{PARTIAL}{uuid.uuid4().hex[:8]}"

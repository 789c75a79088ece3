"""The record of fetching: for each month, what was asked, when, and how it went."""

import json
import logging
import math
from dataclasses import asdict, dataclass
from pathlib import Path

from argo_neuvec.errors import require_format
from argo_neuvec.files import write_json

log = logging.getLogger(__name__)
FORMAT = 1


@dataclass
class Entry:
    """Times are ISO text in UTC, so they sort; a blank one is never."""

    scope: str = ""  # what the last good answer was an answer to
    fetched: str = ""  # when it came
    values: int = 0  # how many it held; 0 with a `fetched` time is a month that the source called empty
    tried: str = ""
    error: str = ""  # why the last try failed, if it did


@dataclass(frozen=True)
class RequestLimit:
    """The size above which requests are split, once a server has refused one."""

    scope: str = ""  # the source, region and layer that it holds for
    size: float = math.inf  # square degrees times days
    learnt: str = ""


class FetchLog:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._entries: dict[str, Entry] = {}
        self.request_limit = RequestLimit()  # saved with the next month
        try:
            record = json.loads(path.read_bytes())
            require_format(record["format"], FORMAT, path)
            self._entries = {month: Entry(**entry) for month, entry in record["months"].items()}
            if limit := record.get("request_limit"):
                self.request_limit = RequestLimit(limit["scope"], float(limit["size"]), str(limit["learnt"]))
        except FileNotFoundError:
            pass
        except (ValueError, KeyError, TypeError, AttributeError):
            log.warning("%s is damaged, so every month counts as not yet fetched.", path)

    def __getitem__(self, month: str) -> Entry:
        return self._entries.get(month, Entry())

    def __setitem__(self, month: str, entry: Entry) -> None:
        """On disk at once, so that a killed run keeps what it has done."""
        self._entries[month] = entry
        months = {key: asdict(self._entries[key]) for key in sorted(self._entries)}
        limit = {"request_limit": asdict(self.request_limit)} if self.request_limit.learnt else {}
        write_json(self.path, {"format": FORMAT, "months": months, **limit})

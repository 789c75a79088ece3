"""What the readers have in common: a file seen as named columns that come in chunks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import pandas as pd

from argo_neuvec.errors import UserError


class NoProfiles(UserError):
    """The file is whole, but holds something else."""


@dataclass(frozen=True)
class Options:
    """What the user has said to settle an ambiguous file."""

    date_order: str | None = None  # dmy, mdy or ymd
    timezone: str | None = None  # of times that name none
    decimal: str | None = None  # point or comma
    temperature_unit: str | None = None  # celsius, kelvin or fahrenheit
    encoding: str | None = None


@dataclass(frozen=True)
class Sheet:
    headers: list[str]
    units: list[str]  # blank where the file has none apart from the header
    # The columns at these positions, labelled by position. The index counts lines or rows, for messages.
    chunks: Callable[[Sequence[int]], Iterator[pd.DataFrame]]
    counted_in: str = "row"


class BadCell(Exception):
    """A cell that cannot be read. Whoever knows its column and file turns it into a message."""

    def __init__(self, cells: pd.Series, cell: object, complaint: str) -> None:
        super().__init__(f"{str(cell)[:60]!r} {complaint}")
        self.column, self.row = cast(int, cells.name), (cells == cell).idxmax()


def refuse_past(amount: float, limit: float, unit: str) -> None:
    if amount > limit:
        raise UserError(
            f"It has {amount:,.0f} {unit}, past the limit of {limit:,.0f}. Split it into smaller files."
        )

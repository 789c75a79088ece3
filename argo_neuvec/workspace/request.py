"""The dates, pressures and points that a user asks for, parsed once into typed values."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.geo.dates import parse_time
from argo_neuvec.geo.region import Position, Region, wrap
from argo_neuvec.products.request import Request

Date = str | date | np.datetime64
Dates = Date | Sequence[Date] | np.ndarray
Pressures = float | str | Sequence[float | str] | np.ndarray

MOST_STEPS = 100_000
DATE_RANGE = re.compile(r"(\d{4}-\d\d-\d\d):(\d{4}-\d\d-\d\d)(?::(.*))?")
MONTH = re.compile(r"(?<![^:])(\d{4}-\d\d)(?![^:])")
LIMITS = {"longitude": (-180, 360), "latitude": (-90, 90), "pres": (-np.inf, np.inf)}


def parse(
    date: Dates | None,
    pressure: Pressures | None,
    edges: Sequence[float] | None,
    resolution: float | None,
    samples: int,
    seed: int,
    monthly: bool = False,
) -> Request:
    return Request(
        None if date is None else np.unique(dates(_first_days(date) if monthly else date)),
        None if pressure is None else np.unique(pressures(pressure)),
        None if edges is None else region(edges),
        None if resolution is None else _number(resolution, "resolution in degrees"),
        whole(samples, "number of samples"),
        whole(seed, "seed"),
        bool(monthly),
    )


def dates(given: Dates) -> np.ndarray:
    """A range is FIRST:LAST or FIRST:LAST:DAYS. A step that lands on LAST includes it."""
    found: list[np.datetime64] = []
    for item in _items(given):
        if isinstance(item, str) and (span := DATE_RANGE.fullmatch(item.strip())):
            first, last = _moment(span[1]), _moment(span[2])
            days = _steps(
                0, (last - first) / np.timedelta64(1, "D"), _number(span[3] or 1, "step in days"), item
            )
            found += list(first + (86_400 * days).round().astype("timedelta64[s]"))
        else:
            found.append(_moment(item))
    return np.array(found, "datetime64[s]")


def pressures(given: Pressures) -> np.ndarray:
    """A range is FIRST:LAST:STEP. A step that lands on LAST includes it."""
    found: list[float] = []
    for item in _items(given):
        parts = [_number(part, "pressure in dbar") for part in str(item).split(":")]
        if len(parts) not in (1, 3):
            raise UserError(
                f"{str(item)!r} is not a range of pressures. Give FIRST:LAST:STEP, such as 0:500:50."
            )
        found += parts if len(parts) == 1 else list(_steps(parts[0], parts[1], parts[2], item))
    return np.array(found)


def region(edges: Sequence[float]) -> Region:
    if np.shape(edges) != (4,):
        raise UserError(f"{edges!r} is not a region. Give four numbers: west, east, south and north.")
    return Region(*(_number(edge, "number of degrees") for edge in edges))


def section(ends: Sequence[float]) -> tuple[Position, Position]:
    """It goes the shorter way round, so its end may lie past 180°."""
    if len(numbers := np.ravel(np.array(ends, object))) != 4:
        raise UserError(
            f"{ends!r} is not a section. Give the longitude and latitude of its start and its end."
        )
    west, south, east, north = (_number(number, "number of degrees") for number in numbers)
    if max(abs(south), abs(north)) > 90 or not -180 <= min(west, east) <= max(west, east) <= 360:
        raise UserError(
            "An end of the section is off the globe. Give each as its longitude and then its latitude."
        )
    start, end = (west, south), (float(wrap(east, west - 180)), north)
    if start == end:
        raise UserError("The section has no length. Give two different ends.")
    return start, end


def whole(number: object, what: str) -> int:
    if not isinstance(number, int | np.integer) or not 0 <= number < 2**32:
        raise UserError(
            f"The {what} {number} is not a whole number from 0 to {2**32 - 1:,}. Give one that is."
        )
    return int(number)


def points(table: pd.DataFrame) -> pd.DataFrame:
    """Just `time` (UTC), `longitude`, `latitude` and `pres`, with nothing blank or impossible."""
    if not isinstance(table, pd.DataFrame):
        raise UserError(f"The points are a {type(table).__name__}. Give a pandas DataFrame.")
    if lacking := [name for name in ("time", *LIMITS) if name not in table]:
        raise UserError(f"The points have no `{lacking[0]}`. They need time, longitude, latitude and pres.")
    if table.empty:
        raise UserError("The table has no points. Add a row for each.")
    time = table["time"]
    if not pd.api.types.is_datetime64_any_dtype(time):
        time = time.map({value: _moment(value) for value in time.unique()})
    found = {"time": pd.to_datetime(time, utc=True).dt.tz_localize(None).to_numpy("datetime64[s]")}
    sound = {"time": ~np.isnat(found["time"])}
    for name, (low, high) in LIMITS.items():
        found[name] = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
        sound[name] = (low <= found[name]) & (found[name] <= high)
    for name, good in sound.items():
        if not good.all():
            row = int(good.argmin())
            raise UserError(
                f"Point {row + 1} has the impossible {name} {table[name].iloc[row]}. Correct or drop it."
            )
    return pd.DataFrame(found)


def _first_days(given: Dates) -> list:
    """A month, such as 2023-03, becomes its first day, in a range too."""
    return [MONTH.sub(r"\1-01", item) if isinstance(item, str) else item for item in _items(given)]


def _items(given: object) -> list:
    given = getattr(given, "values", given)  # of xarray or pandas
    items = list(np.ravel(given)) if isinstance(given, np.ndarray | list | tuple | range) else [given]
    if not items:
        raise UserError("The list of dates or pressures is empty. Give at least one.")
    return items


def _moment(item: object) -> np.datetime64:
    try:
        text = str(item.astype("datetime64[s]") if isinstance(item, np.datetime64) else item)
        return np.datetime64(parse_time(text), "s")
    except ValueError as error:
        raise UserError(f"{str(item)!r} is not {error}.") from None


def _number(text: str | float, what: str) -> float:
    try:
        if np.isfinite(number := float(text)):
            return number
    except (TypeError, ValueError):
        pass
    raise UserError(f"{str(text)!r} is not a {what}. Give a number.")


def _steps(first: float, last: float, step: float, text: str) -> np.ndarray:
    if step <= 0 or not 0 <= (last - first) / step <= MOST_STEPS:
        raise UserError(
            f"The range {text} must rise from FIRST to LAST, in at most {MOST_STEPS:,} steps above 0."
        )
    return (first + step * np.arange(int((last - first) / step + 1e-9) + 1)).round(9)

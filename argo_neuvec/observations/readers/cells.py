"""Columns of text as numbers, names and times. A cell that makes no sense is an error, never a gap."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from argo_neuvec.geo import dates
from argo_neuvec.observations.readers.sheet import BadCell

MISSING = ("", "nan", "NaN", "na", "NA", "n/a", "#n/a", "<na>", "nat", "null", "none", "-", "--", "—", "\\n")
LOOK_ALIKES = {0x200B: "", 0xFEFF: "", 0x2212: "-", 0x2013: "-"} | {
    n + 0xFEE0: chr(n) for n in range(33, 127)
}
PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf", re.IGNORECASE)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*(?P<fraction>(?!\1)[.,]\d*)?")
ANGLE = re.compile(
    r"(?P<before>[NSEW-])? ?(?P<degrees>\d+(\.\d+)?)"
    r"([°º ]+(?P<minutes>[0-5]?\d(\.\d+)?)(['′’ ]+(?P<seconds>[0-5]?\d(\.\d+)?))?)?"
    r"[°º'′’\"″” ]*(?P<after>[NSEW])?"
)
ISO = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?"
SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3, "microsecond": 1e-6}
SECONDS["nanosecond"] = 1e-9
SPREADSHEET_DAYS = "days since 1899-12-30"
# Counts with no stated unit, where only one reading gives a date from 1990 to 2039.
COUNTS = {
    (32_874, 51_136): SPREADSHEET_DAYS,
    (6.3e8, 2.2e9): "seconds since 1970-01-01",
    (6.3e11, 2.2e12): "milliseconds since 1970-01-01",
}


def is_text(cells: pd.Series) -> bool:
    return not (pd.api.types.is_numeric_dtype(cells) or pd.api.types.is_datetime64_any_dtype(cells))


def bare(cell: Any) -> str:
    """Without the padding, and the marks that keep a spreadsheet from touching it. Blank if it is missing."""
    text = " ".join(str(cell).translate(LOOK_ALIKES).split())
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
    return "" if text.lower() in MISSING else text


def names(cells: pd.Series) -> Any:
    return _each(cells, bare, "", object, pd.Categorical) if is_text(cells) else cells


def float_ids(cells: pd.Series) -> Any:
    def read(cell: Any) -> str:
        if str(cell).isascii() and str(cell).isdigit():
            return str(cell)
        text = bare(cell)
        if re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", text):
            raise ValueError("has lost digits in a spreadsheet. Save the column as text.")
        if re.fullmatch(r"\d[.,]\d{6,}[eE]\+\d\d|\d{5,}[.,]0+", text):
            return f"{float(text.replace(',', '.')):.0f}"
        return re.sub(r"\D", "", re.sub(r"[.,]0{1,2}$", "", text)) if GROUPED.fullmatch(text) else text

    return _each(cells, read, "", object, pd.Categorical) if is_text(cells) else cells


def decimal_mark(columns: Iterable[pd.Series]) -> str | None:
    """The one mark used in columns too small to have thousands, if there is one."""
    text = [cells.astype("str") for cells in columns if is_text(cells)]
    marks = [mark for mark in ".," if any(cells.str.contains(mark, regex=False).any() for cells in text)]
    return marks[0] if len(marks) == 1 else None


def numbers(
    cells: pd.Series, decimal: str | None = None, thousands: bool = False, sides: str = ""
) -> np.ndarray:
    """`thousands` says that values may pass 999. `sides` are the letters of an angle, such as "NS"."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(float, na_value=np.nan)
    if not (thousands and decimal == ",") and (plain := _plain_numbers(cells)) is not None:
        return plain

    def read(cell: Any) -> float:
        text = bare(cell)
        if thousands:
            text = _ungrouped(text, decimal)
        text = text.replace(",", ".")
        if not text or PLAIN.fullmatch(text):
            return float(text or "nan")
        if sides and (angle := ANGLE.fullmatch(text.upper())):
            side = (angle["before"] or "") + (angle["after"] or "")
            if side in ("", "-", *sides):
                degrees, minutes, seconds = (
                    float(angle[part] or 0) for part in ("degrees", "minutes", "seconds")
                )
                return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "S", "W") else 1)
        raise ValueError("is not a number. Correct it, or leave the cell empty.")

    return _each(cells, read, np.nan, float)


def times(cells: pd.Series, unit: str, zone: tzinfo, date_order: Callable[[], str | None]) -> np.ndarray:
    """UTC. `date_order` is asked only if some date needs it, since it may read the whole file."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        return _in_utc(cells, zone)
    if "since" in unit.lower():
        return _counted(numbers(cells), unit)
    codes, distinct = pd.factorize(cells)
    text = pd.Series(distinct).astype("str")
    counts = _plain_numbers(text.str.replace(",", ".").str.strip())
    if counts is not None:
        for (low, high), count_unit in COUNTS.items():
            if not ((counts < low) | (counts >= high)).any():
                moments = _counted(np.append(counts, np.nan), count_unit)[codes]
                return _in_utc(pd.Series(moments), zone if count_unit == SPREADSHEET_DAYS else UTC)
    moments = np.full(len(text) + 1, np.datetime64("NaT"), "datetime64[ms]")
    if zone is UTC:
        iso = text.where(text.str.fullmatch(ISO))
        moments[:-1] = _in_utc(pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce"), zone)
    unread = np.flatnonzero(np.isnat(moments[:-1]))
    for n, cell in zip(unread, distinct[unread].tolist(), strict=True):
        try:
            moments[n] = _moment(bare(cell), zone, date_order)
        except ValueError as error:
            raise BadCell(cells, cell, str(error)) from None
    return moments[codes]


def _moment(text: str, zone: tzinfo, date_order: Callable[[], str | None]) -> datetime | None:
    if not text:
        return None
    number = PLAIN.fullmatch(text)
    readings = dates.readings(text.removesuffix(".0") if number else text, zone)
    if not readings:
        cure = "For a count, name its unit in the header: `time (days since 1950-01-01)`."
        raise ValueError(f"is not {dates.EXPECTED}. {cure if number else 'Correct it.'}")
    if len(readings) < len(dates.ORDERS) or len(set(readings.values())) > 1:
        order = date_order()
        readings = dates.readings(text, zone, order)
        if not readings:
            raise ValueError(f"is no date in the order {order}. Correct it, or give another --date-order.")
        if len(set(readings.values())) > 1:
            raise ValueError(f"could be read in several orders. Give --date-order {' or '.join(readings)}.")
    return next(iter(readings.values()))


def _counted(counts: np.ndarray, unit: str) -> np.ndarray:
    step, origin = re.split("since", unit, maxsplit=1, flags=re.IGNORECASE)
    start = np.datetime64(dates.parse_time(origin), "ms")
    milliseconds = np.round(counts * (1000 * SECONDS[step.lower().split()[-1].removesuffix("s")]))
    return start + np.where(np.abs(milliseconds) < 1e14, milliseconds, np.nan).astype("timedelta64[ms]")


def _in_utc(moments: pd.Series, zone: tzinfo) -> np.ndarray:
    if moments.dt.tz is None:
        summer = np.ones(len(moments), bool)
        moments = moments.dt.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
    return moments.dt.tz_convert(UTC).dt.tz_localize(None).to_numpy("datetime64[ms]")


def _plain_numbers(cells: pd.Series) -> np.ndarray | None:
    text = pa.array(cells.astype("str"))
    try:
        filled = pc.if_else(pc.is_in(text, pa.array(MISSING, text.type)), None, text)
        return filled.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def _ungrouped(text: str, decimal: str | None) -> str:
    grouped = GROUPED.fullmatch(text)
    if grouped is None:
        if decimal and {".": ",", ",": "."}[decimal] in text:
            raise ValueError(f"lacks the decimal mark of the rest of the file, {decimal!r}. Correct it.")
        return text
    mark = grouped[1]
    if mark in ".," and text.count(mark) == 1 and not grouped["fraction"]:
        if mark == (decimal or "."):
            return text
        if decimal is None:
            raise ValueError("could have thousands or decimals. Give --decimal point or --decimal comma.")
    return text.replace(mark, "")


def _each(
    cells: pd.Series, read: Callable[[Any], Any], blank: Any, dtype: type, wrap: Any = np.asarray
) -> Any:
    """Read each distinct cell once."""
    codes, distinct = pd.factorize(cells)
    values = []
    for cell in distinct.tolist():
        try:
            values.append(read(cell))
        except ValueError as error:
            raise BadCell(cells, cell, str(error)) from None
    return wrap(np.array([*values, blank], dtype))[codes]

"""CSV and its kin: any usual delimiter, with titles, units, notes and empty rows about the data."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import pandas as pd
import pyarrow as pa

from argo_neuvec.data import text
from argo_neuvec.data.readers import columns
from argo_neuvec.data.readers.sheet import NoProfiles, Sheet
from argo_neuvec.errors import UserError

DELIMITERS = (",", ";", "\t", "|", " ")
LINES_BEFORE_HEADER = 200
LONGEST_LINE = 1_000_000
CHUNK_CELLS = 600_000
DATA_CELL = re.compile(r"""\s*["'=]*[-+−]?[.,]?\d""")


def open_sheet(path: Path, encoding: str | None) -> Sheet:
    encoding = encoding or text.encoding_of(text.head(path))
    with _open(path, encoding) as file:
        head = list(islice(_lines(file), LINES_BEFORE_HEADER))
    start, delimiter, headers = _header(head)
    below = next((row for line in head[start + 1 :] if any(row := _split(line, delimiter))), [])
    units = below if _is_units(below) else []
    units = [*units, *[""] * len(headers)][: len(headers)]

    def chunks(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        with _open(path, encoding) as file:
            lines = islice(_lines(file), start + 1, None)
            yield from _chunks(_records(lines, start + 1, delimiter, headers), len(headers), positions)

    return Sheet(headers, units, chunks, "line")


def _open(path: Path, encoding: str) -> TextIO:
    try:
        return path.open(encoding=encoding, errors=text.WINDOWS_FALLBACK, newline="")
    except LookupError:
        raise UserError(f"The encoding {encoding!r} is not known. Give one such as cp1251.") from None


def _lines(file: TextIO) -> Iterator[str]:
    for number, line in enumerate(iter(partial(file.readline, LONGEST_LINE), ""), 1):
        if "\0" * 64 in line:  # more than padding
            raise UserError(f"Line {number} is not text, so the file is damaged. Get a fresh copy.")
        if len(line) == LONGEST_LINE:
            raise UserError(f"Line {number} is past the limit of {LONGEST_LINE:,} characters. Is it a table?")
        yield line


def _reader(lines: Any, delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(line: str, delimiter: str) -> list[str]:
    return next(_reader([line[:100_000]], delimiter), [])


def _header(head: list[str]) -> tuple[int, str, list[str]]:
    """The line, and the delimiter, that give the most known columns."""
    best, most = None, 0.0
    for number, line in enumerate(head):
        for delimiter in DELIMITERS:
            row = _split(line.lstrip("\ufeff"), delimiter)
            if most >= 4 and _is_data(row):
                return best  # type: ignore[return-value]
            if len(row) < 2 or _is_data(row) or (delimiter == " " and re.search("[,;|]", line)):
                continue
            known = {name[0] for cell in row[:500] if (name := columns.name_of(cell))}
            # A title may name the columns too, among other words.
            score = len(known) - (delimiter == " ") * 0.5 - len(row) / 10_000
            if score > most:
                best, most = (number, delimiter, row), score
    if best is None:
        raise NoProfiles("It has no header with column names such as time, longitude, latitude and pres.")
    number, delimiter, row = best
    while not row[-1].strip():
        row.pop()
    return number, delimiter, row[row[0] == "#" and delimiter == " " :]


def _is_data(row: list[str]) -> bool:
    return sum(bool(DATA_CELL.match(cell)) for cell in row) > max(2, len(row) / 4)


def _is_units(row: list[str]) -> bool:
    plain = [cell for cell in row if cell.strip() not in ("", "1", "1e-3")]  # CF's units of salinity
    known = (columns.unit_key(cell) in columns.UNITS and re.search("[a-zA-Z°]", cell) for cell in plain)
    return not any(map(DATA_CELL.match, plain)) and any(known)


def _records(lines: Iterator[str], skipped: int, delimiter: str, headers: list[str]) -> Iterator[list]:
    """The rows of data, each with its line number at the end."""
    width, reader, previous = len(headers), _reader(lines, delimiter), 0
    known = [position for position, header in enumerate(headers) if columns.name_of(header)]
    probe = next((n for n in known if columns.name_of(headers[n])[0] == "latitude"), known[0])  # type: ignore[index]
    try:
        for row in reader:
            number = skipped + previous + 1
            if reader.line_num - previous > 1 and any(_swallowed(cell, delimiter, width) for cell in row):
                raise UserError(f"Line {number} opens a quotation mark that takes in other rows. Remove it.")
            previous = reader.line_num
            if len(row) != width or not row[probe][-1:].isdigit():
                if _is_aside(row, headers):
                    continue
                if "".join(row[width:]).strip() or len(row) <= known[-1]:
                    raise UserError(
                        f"Line {number} has {len(row)} cells, and the header {width}. "
                        "If the file was cut short, get a fresh copy; otherwise correct the line."
                    )
                row = [*row, *[""] * width][:width]
            row.append(number)
            yield row
    except csv.Error as error:
        raise UserError(
            f"Line {skipped + previous + 1} cannot be read ({error}). Check its quotation marks."
        ) from None


def _swallowed(cell: str, delimiter: str, width: int) -> bool:
    return any(
        line.count(delimiter) >= width - 1 and _is_data(line.split(delimiter))
        for line in cell.splitlines()[1:]
    )


def _is_aside(row: list[str], headers: list[str]) -> bool:
    """Whether the row is empty, a note, a rule, the units, or the header again (in joined files)."""
    filled = [cell for cell in row if cell.strip(" \t\xa0\x1a\ufeff-=_")]
    if not filled or (filled[0].startswith("#") and not _is_data(row)) or _is_units(row):
        return True
    if len(filled) == 1:
        return not re.match(r"\W*\d+\S*$|\W*\d{4}-", filled[0])
    return [cell.strip('\ufeff" ') for cell in row[: len(headers)]] == [header.strip() for header in headers]


def _chunks(records: Iterator[list], width: int, positions: Sequence[int]) -> Iterator[pd.DataFrame]:
    while rows := list(islice(records, CHUNK_CELLS // width + 1)):
        cells = list(zip(*rows, strict=True))
        chunk = pa.table({str(position): pa.array(cells[position], pa.string()) for position in positions})
        yield chunk.to_pandas().set_axis(list(positions), axis=1).set_axis(list(cells[-1]))

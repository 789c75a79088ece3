"""CSV and its kin: any usual delimiter, with titles, units, notes and empty rows about the data."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from argo_neuvec.errors import UserError
from argo_neuvec.observations.readers import columns, text
from argo_neuvec.observations.readers.sheet import NoProfiles, Sheet

DELIMITERS = (",", ";", "\t", "|", " ")
LINES_BEFORE_HEADER = 200
LONGEST_LINE = 1_000_000
CHUNK_CELLS = 1_000_000
DATA_CELL = re.compile(r"""\s*["'=]*[-+−]?[.,]?\d""")


def open_sheet(path: Path, encoding: str | None) -> Sheet:
    encoding = encoding or text.encoding_of(text.head(path))
    with _open(path, encoding) as file:
        head = list(islice(_lines(file), LINES_BEFORE_HEADER))
    start, delimiter, headers = _header(head)
    below = next((row for line in head[start + 1 :] if any(row := _split(line, delimiter))), [])
    units = below if _is_units(below) else []
    units = [*units, *[""] * len(headers)][: len(headers)]

    body = Body(headers, delimiter)

    def chunks(positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        with _open(path, encoding) as file:
            yield from body.chunks(islice(_lines(file), start + 1, None), start + 1, list(positions))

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
    """The line above the data, and the delimiter, that give the most known columns."""
    candidates: list[tuple[float, int, str, list[str]]] = []
    for number, line in enumerate(head):
        delimiters = DELIMITERS[:-1] if re.search("[,;|]", line) else DELIMITERS
        rows = {delimiter: _split(line.lstrip("\ufeff"), delimiter) for delimiter in delimiters}
        if any(score > 3 for score, *_ in candidates) and any(map(_is_data, rows.values())):
            break
        for delimiter, row in rows.items():
            if len(row) > 1 and not _is_data(row):
                known = {name[0] for cell in row[:500] if (name := columns.name_of(cell))}
                # A title may name the columns too, among other words.
                score = len(known) - (delimiter == " ") / 2 - min(len(row), 100) / 1000
                candidates += [(score, number, delimiter, row)] * bool(known)
    if not candidates:
        raise NoProfiles("It has no header with column names such as time, longitude, latitude and pres.")
    _, number, delimiter, row = max(candidates, key=lambda candidate: candidate[0])
    while not row[-1].strip():
        row.pop()
    return number, delimiter, row[1:] if delimiter == " " and row[0] == "#" else row


def _is_data(row: list[str]) -> bool:
    return sum(bool(DATA_CELL.match(cell)) for cell in row) > max(2, len(row) / 4)


def _is_units(row: list[str]) -> bool:
    plain = [cell for cell in row if cell.strip() not in ("", "1", "1e-3")]  # CF's units of salinity
    known = (columns.unit_key(cell) in columns.UNITS and re.search("[a-zA-Z°]", cell) for cell in plain)
    return not any(map(DATA_CELL.match, plain)) and any(known)


class Body:
    """The lines under a header."""

    def __init__(self, headers: list[str], delimiter: str) -> None:
        self.headers, self.delimiter, self.width = headers, delimiter, len(headers)
        known = {name[0]: n for n, header in enumerate(headers) if (name := columns.name_of(header))}
        self.last_known = max(known.values())
        self.probe = known.get("latitude", self.last_known)  # a full row with a number here is surely data

    def chunks(self, lines: Iterator[str], done: int, positions: list[int]) -> Iterator[pd.DataFrame]:
        while block := list(islice(lines, CHUNK_CELLS // self.width + 1)):
            cells = self._regular(block)
            if cells is None:
                reader = _reader(chain(block, lines), self.delimiter)  # a quoted cell may run past the block
                rows = dict(self._rows(reader, len(block), done))
                cells = [pa.array(column, pa.string()) for column in zip(*rows.values(), strict=True)]
                numbers, done = pd.Index(list(rows)), done + reader.line_num
            else:
                numbers, done = pd.RangeIndex(len(block)) + done + 1, done + len(block)
            if cells:
                chunk = pa.table({str(position): cells[position] for position in positions}).to_pandas()
                yield chunk.set_axis(positions, axis=1).set_axis(numbers)

    def _regular(self, block: list[str]) -> list[pa.ChunkedArray] | None:
        """The columns, several times faster than `_rows`, if each line is plainly one row of data."""
        content, names = "".join(block), list(map(str, range(self.width)))
        if self.delimiter == " " or ' "' in content or '" ' in content or block[-1].count('"') % 2:
            return None
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(content.encode()),
                arrow_csv.ReadOptions(column_names=names, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if (
            len(table) != len(block)
            or not pc.all(pc.match_substring_regex(table[self.probe], r"\d$")).as_py()
        ):
            return None
        return [pc.ascii_ltrim(column, " ") for column in table.columns]

    def _rows(self, reader: Any, lines: int, done: int) -> Iterator[tuple[int, list[str]]]:
        """The rows of data that start in the next `lines` lines, each with its line number."""
        while reader.line_num < lines:
            number = done + reader.line_num + 1
            try:
                row = next(reader)
            except csv.Error:
                raise UserError(f"Line {number} has a cell with no end. Check its quotation marks.") from None
            if done + reader.line_num > number and any(map(self._holds_rows, row)):
                raise UserError(f"Line {number} opens a quotation mark that takes in other rows. Remove it.")
            if len(row) != self.width or not row[self.probe][-1:].isdigit():
                if self._is_aside(row):
                    continue
                if "".join(row[self.width :]).strip() or len(row) <= self.last_known:
                    raise UserError(
                        f"Line {number} has {len(row)} cells, and the header {self.width}. "
                        "If the file was cut short, get a fresh copy; otherwise correct the line."
                    )
                row = [*row, *[""] * self.width][: self.width]
            yield number, row

    def _holds_rows(self, cell: str) -> bool:
        rows = (line.split(self.delimiter) for line in cell.splitlines()[1:])
        return any(len(row) >= self.width and _is_data(row) for row in rows)

    def _is_aside(self, row: list[str]) -> bool:
        """Whether the row is empty, a note, a rule, the units, or the header again (in joined files)."""
        filled = [cell for cell in row if cell.strip(" \t\xa0\x1a\ufeff-=_")]
        if not filled or (filled[0].startswith("#") and not _is_data(row)) or _is_units(row):
            return True
        if len(filled) == 1:  # a note, unless it is the stump of a row
            return not re.match(r"\W*\d+\S*$|\W*\d{4}-", filled[0])
        return [cell.strip('\ufeff" ') for cell in row[: self.width]] == [
            name.strip() for name in self.headers
        ]

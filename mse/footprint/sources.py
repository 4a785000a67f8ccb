"""The rows of a ping file, workbook or DataFrame, in batches, so that a long file is never held as text."""

import csv
import io
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import BinaryIO, TypeAlias

import pandas as pd

from mse._base.errors import InputError
from mse._base.progress import progress
from mse.data import grid
from mse.data.names import short_list
from mse.data.numbers import shown
from mse.data.text import detect_encoding, opened, read_bytes, tidy
from mse.footprint.fields import recognised

MAX_PINGS = 50_000_000
_WORKBOOK_BYTES = 100_000_000
_WORKBOOK_CELLS = 10_000_000
"""A workbook is held in memory whole, so it may have no more bytes or cells than these."""
_SAMPLE_BYTES = 100_000
"""The start of a text file, from which its encoding, its separator and its length in lines are judged."""
HEADER_ROWS = 200
"""The header is looked for among this many rows."""
_LEAST_RECOGNISED = 4
"""A sheet holds pings if its header names this many of a ping's columns."""
_BATCH = 500
"""A batch has few enough rows to stay in the cache, and not to set off the garbage collector."""

PingTable: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Batch = tuple[int, list[list[str]]]
"""The line of the first row, and the rows."""


@dataclass(frozen=True)
class PingSource:
    """An open table of pings: its header, and the rows below it as text."""

    label: str
    unit: str
    """What its rows are called in a message."""
    header: grid.Row
    batches: Iterator[Batch]
    spaced: bool = False
    """Cells are separated by spaces, so an empty one leaves no trace."""

    def place(self, line: int) -> str:
        """Return where a line is, for a message."""
        return f"{self.label}, {self.unit} {line}"


@contextmanager
def open_source(
    source: PingTable, named: Mapping[str, str], sheet: str | int | None, encoding: str | None
) -> Iterator[PingSource]:
    """Open a DataFrame, a workbook or a text file of pings. `named` has the user's names for columns, by their role."""
    if not isinstance(source, str | os.PathLike):
        yield _from_frame(source)
        return
    label = str(source)
    with opened(source) as stream:
        sample = stream.read(_SAMPLE_BYTES)
        if grid.is_workbook(sample):
            sheets = grid.from_workbook(read_bytes(source, _WORKBOOK_BYTES), label, sheet, _WORKBOOK_CELLS)
            yield _from_sheets(sheets, label, named)
            return
        size = Path(source).stat().st_size
        lines = size * sample.count(b"\n") / _SAMPLE_BYTES
        if lines > MAX_PINGS:
            raise InputError(f"{label}: has about {lines:.2g} pings, and the limit is {MAX_PINGS:,}. Split it by year.")
        encoding = detect_encoding(sample, encoding)
        text = tidy(sample.decode(encoding, errors="replace"), label)
        start = grid.from_text("\n".join(text.split("\n")[:HEADER_ROWS]), label)
        header = _header(start, named)
        stream.seek(0)
        with progress(f"Reading {Path(source).name}", size) as advance:
            batches = _text_batches(stream, encoding, start, header.line, advance)
            yield PingSource(label, "line", header, batches, spaced=start.separator == " ")


def _from_frame(frame: pd.DataFrame) -> PingSource:
    """Return the pings of a DataFrame. A named level of its index counts as a column."""
    if not (hasattr(frame, "columns") and hasattr(frame, "notna")):
        raise InputError(f"The pings must be a file name or a DataFrame, not a {type(frame).__name__}.")
    if set(frame.index.names) - {None, *frame.columns}:
        frame = frame.reset_index()
    header = grid.Row(0, [str(name) for name in frame.columns])
    return PingSource("DataFrame", "row", header, _frame_batches(frame))


def _texts(row: grid.Row) -> list[str]:
    return [shown(cell) for cell in row.cells]


def _header(start: grid.Grid, named: Mapping[str, str]) -> grid.Row:
    """Return the first row that names the most of a ping's columns. In a tie, one that is no comment wins."""
    rows = [row for row in start.rows[:HEADER_ROWS] if not row.blank]
    if not rows:
        raise InputError(f"{start.label}: is empty. It needs a vessel, time, latitude, longitude and speed a row.")
    return max(rows, key=lambda row: (recognised(_texts(row), named), not row.comment))


def _from_sheets(sheets: list[grid.Grid], label: str, named: Mapping[str, str]) -> PingSource:
    """Return the one sheet that holds pings. Failing that, return the first that has any rows."""
    filled = [sheet for sheet in sheets if not all(row.blank for row in sheet.rows[:HEADER_ROWS])]
    with_pings = [sheet for sheet in filled if recognised(_texts(_header(sheet, named)), named) >= _LEAST_RECOGNISED]
    if len(with_pings) > 1:
        names = short_list([str(sheet.sheet) for sheet in with_pings])
        raise InputError(f"{label}: several sheets hold pings ({names}). Give --sheet.")
    candidates = with_pings or filled
    sheet = candidates[0] if candidates else grid.Grid(label, [])
    header = _header(sheet, named)
    rows = [_texts(row) for row in sheet.rows[header.line :]]
    return PingSource(sheet.label, "row", header, iter([(header.line + 1, rows)]))


def _text_batches(
    stream: BinaryIO, encoding: str, start: grid.Grid, header_line: int, advance: Callable[[float], None]
) -> Iterator[Batch]:
    """Yield the rows below the header of a text file, and tell `advance` how many bytes each batch took."""
    separator = start.separator or ","
    text = io.TextIOWrapper(stream, encoding=encoding, errors="replace")
    # A quotation mark in a comment must not open a cell.
    lines = (line.replace('"', "") if line[0] == "#" else line for line in islice(text, header_line, None))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    lines_read = 0
    bytes_read = 0
    try:
        while rows := list(islice(reader, _BATCH)):
            some_row_spans_lines = reader.line_num - lines_read > len(rows)
            if some_row_spans_lines:
                for position, row in enumerate(rows):
                    if grid.swallows_rows(row, separator):
                        lines_read += position
                        raise csv.Error
            yield header_line + lines_read + 1, rows
            advance(stream.tell() - bytes_read)
            lines_read = reader.line_num
            bytes_read = stream.tell()
    except csv.Error:
        raise InputError(
            f"{start.label}, line {header_line + lines_read + 1} or soon after: a quotation mark is not closed."
        ) from None
    except UnicodeError:
        raise InputError(f"{start.label}: is not valid {encoding} text. Save the file as UTF-8.") from None


def _frame_batches(frame: pd.DataFrame) -> Iterator[Batch]:
    """Yield the rows of a DataFrame as text, with an empty cell for a missing value."""
    with progress("Reading pings", len(frame)) as advance:
        for start in range(0, len(frame), _BATCH):
            part = frame.iloc[start : start + _BATCH]
            values = part.astype(object).where(part.notna(), "").to_numpy()
            yield start + 1, [list(map(str, row)) for row in values]
            advance(len(part))

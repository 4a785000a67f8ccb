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
from mse.data.names import listed
from mse.data.numbers import shown
from mse.data.text import detect_encoding, opened, read_bytes, tidy
from mse.footprint.fields import recognised

MAX_PINGS = 50_000_000
_WORKBOOK_BYTES, _WORKBOOK_CELLS = 100_000_000, 10_000_000
_SAMPLE_BYTES = 100_000
_BATCH = 500
"""Few enough rows to stay in the cache, and not to set off the garbage collector."""

PingTable: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Batch = tuple[int, list[list[str]]]
"""The line of the first row, and the rows."""


@dataclass(frozen=True)
class Source:
    label: str
    unit: str
    """What its rows are called in a message."""
    header: grid.Row
    batches: Iterator[Batch]
    spaced: bool = False
    """Cells are separated by spaces, so an empty one leaves no trace."""

    def place(self, line: int) -> str:
        return f"{self.label}, {self.unit} {line}"


@contextmanager
def open_source(
    source: PingTable, named: Mapping[str, str], sheet: str | int | None, encoding: str | None
) -> Iterator[Source]:
    if not isinstance(source, str | os.PathLike):
        if not (hasattr(source, "columns") and hasattr(source, "notna")):
            raise InputError(f"The pings must be a file name or a DataFrame, not a {type(source).__name__}.")
        frame = source.reset_index() if set(source.index.names) - {None, *source.columns} else source
        yield Source("DataFrame", "row", grid.Row(0, list(map(str, frame.columns))), _frame_batches(frame))
        return
    label = str(source)
    with opened(source) as stream:
        sample = stream.read(_SAMPLE_BYTES)
        if grid.is_workbook(sample):
            sheets = grid.from_workbook(read_bytes(source, _WORKBOOK_BYTES), label, sheet, _WORKBOOK_CELLS)
            yield _sheet(sheets, label, named)
            return
        size = Path(source).stat().st_size
        if (lines := size * sample.count(b"\n") / _SAMPLE_BYTES) > MAX_PINGS:
            raise InputError(f"{label}: has about {lines:.2g} pings, and the limit is {MAX_PINGS:,}. Split it by year.")
        encoding = detect_encoding(sample, encoding)
        text = tidy(sample.decode(encoding, errors="replace"), label)
        start = grid.from_text("\n".join(text.split("\n")[:200]), label)
        header = _header(start, named)
        stream.seek(0)
        with progress(f"Reading {Path(source).name}", size) as advance:
            batches = _text_batches(stream, encoding, start, header.line, advance)
            yield Source(label, "line", header, batches, spaced=start.separator == " ")


def _header(start: grid.Grid, named: Mapping[str, str]) -> grid.Row:
    """The row that names most of a ping's columns."""
    rows = [row for row in start.rows[:200] if not row.blank]
    if not rows:
        raise InputError(f"{start.label}: is empty. It needs a vessel, time, latitude, longitude and speed a row.")
    return max(rows, key=lambda row: (recognised(list(map(shown, row.cells)), named), not row.comment))


def _sheet(sheets: list[grid.Grid], label: str, named: Mapping[str, str]) -> Source:
    filled = [sheet for sheet in sheets if not all(row.blank for row in sheet.rows[:200])]
    found = [sheet for sheet in filled if recognised(list(map(shown, _header(sheet, named).cells)), named) >= 4]
    if len(found) > 1:
        raise InputError(f"{label}: several sheets hold pings ({listed([str(s.sheet) for s in found])}). Give --sheet.")
    sheet = (found or filled or [grid.Grid(label, [])])[0]
    header = _header(sheet, named)
    rows = [list(map(shown, row.cells)) for row in sheet.rows[header.line :]]
    return Source(sheet.label, "row", header, iter([(header.line + 1, rows)]))


def _text_batches(
    stream: BinaryIO, encoding: str, start: grid.Grid, header_line: int, advance: Callable[[float], None]
) -> Iterator[Batch]:
    separator = start.separator or ","
    text = io.TextIOWrapper(stream, encoding=encoding, errors="replace")
    lines = (line.replace('"', "") if line[0] == "#" else line for line in islice(text, header_line, None))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = position = 0
    try:
        while rows := list(islice(reader, _BATCH)):
            if reader.line_num - done > len(rows):
                for at, row in enumerate(rows):
                    if grid.swallows_rows(row, separator):
                        done += at
                        raise csv.Error
            yield header_line + done + 1, rows
            advance(stream.tell() - position)
            done, position = reader.line_num, stream.tell()
    except csv.Error:
        raise InputError(
            f"{start.label}, line {header_line + done + 1} or soon after: a quotation mark is not closed."
        ) from None
    except UnicodeError:
        raise InputError(f"{start.label}: is not valid {encoding} text. Save the file as UTF-8.") from None


def _frame_batches(frame: pd.DataFrame) -> Iterator[Batch]:
    with progress("Reading pings", len(frame)) as advance:
        for start in range(0, len(frame), _BATCH):
            part = frame.iloc[start : start + _BATCH]
            yield start + 1, [list(map(str, row)) for row in part.astype(object).where(part.notna(), "").to_numpy()]
            advance(len(part))

"""The cells of a delimited text file, a workbook or a DataFrame, each row with its line number."""

import csv
import io
import math
import numbers
import re
import zipfile
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse._base.errors import InputError, suggest
from mse.data.extent import farthest_cells
from mse.data.names import holds_years, role_of
from mse.data.numbers import EARLIEST_YEAR, Cell, is_number

if TYPE_CHECKING:
    import pandas as pd

MAX_CELLS = 1_000_000
MAX_UNPACKED_BYTES = 100_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]{0,40}[)\]])?)')
"""A cell between spaces: in quotation marks, or else one word with any unit that follows it in brackets."""
_TRAILING_COMMENT = re.compile(r"\s#+\s.*")

_NEARLY_AS_GOOD = 0.7
"""The share of the best score at which a separator that comes earlier in the order of preference still wins."""


@dataclass(frozen=True)
class Row:
    """The cells of one line. Any column beyond its end reads as empty."""

    line: int
    cells: list[Cell]

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def blank(self) -> bool:
        return all(cell == "" for cell in self.cells)

    @property
    def comment(self) -> bool:
        """Whether the row is a comment. A spreadsheet's error, such as #N/A or #REF!, is not one."""
        first = self[0]
        if not isinstance(first, str):
            return False
        return first.startswith(("#", "//", "```")) and not re.match(r"#[A-Z/0]{3}", first)


@dataclass(frozen=True)
class Grid:
    """All the rows of a text file, a sheet or a DataFrame, before any table has been found in them."""

    label: str
    """The file, and the sheet if it has several."""
    rows: list[Row]
    separator: str | None = None
    """None where cells were not split from text. A space stands for any run of white space."""
    sheet: str | None = None

    def place(self, row: Row) -> str:
        """Return where a row stands, for the start of a message."""
        return f"{self.label}, {'line' if self.separator else 'row'} {row.line}"


def from_text(text: str, label: str) -> Grid:
    """Return the cells of a text, split at the separator that it seems to use. `label` names it in messages."""
    separator = find_separator(text)
    pieces = len(text.split(maxsplit=MAX_CELLS)) if separator == " " else text.count(separator)
    check_size(label, pieces + text.count("\n"))
    if separator == " ":
        lines = enumerate(text.split("\n"), start=1)
        return Grid(label, [Row(number, _words(line)) for number, line in lines], separator)
    # A quotation mark in a comment must not open a cell.
    source = [line.replace('"', "") if line.startswith("#") else line for line in io.StringIO(text)]
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    rows = []
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and swallows_rows(cells, separator):
                raise csv.Error
            rows.append(Row(line, [_clean(cell) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{label}, line {line}: a quotation mark is not closed, or a cell is too long.") from None
    return Grid(label, rows, separator)


def find_separator(text: str) -> str:
    """Return the separator that splits most lines alike, or a space for white space.

    A comma is preferred least, as it may be a decimal mark.
    """
    if declared := re.match(r'"?sep=([,;\t|])', text, re.IGNORECASE):
        return declared[1]
    sample = [line for line in text[:200_000].split("\n")[:1000] if line.strip() and not line.lstrip().startswith("#")]
    lines = [re.sub(r'"[^"]*"', "q", line) for line in sample]
    scores = {}
    for separator in "\t;|,":
        counts = Counter(line.count(separator) for line in lines if separator in line)
        # Decimal commas split the rows alike, but do not split their header.
        in_header = any(separator in line and re.search(r"[^\W\d_]", line) for line in lines)
        # The score is the mean of the number of lines that it splits, and the most that it splits alike.
        scores[separator] = (max(counts.values()) + counts.total()) / 2 if counts and in_header else 0
    best = max(scores.values())
    lines_with_spaces = sum(len(line.split()) > 1 for line in lines)
    if best < len(lines) / 4 and lines_with_spaces > best:
        return " "
    if best == 0:
        return ","
    return next(separator for separator, score in scores.items() if score >= _NEARLY_AS_GOOD * best)


def is_workbook(content: bytes) -> bool:
    return content.startswith(_WORKBOOK_MARKS)


def from_workbook(content: bytes, label: str, sheet: str | int | None, max_cells: int = MAX_CELLS) -> list[Grid]:
    """Return the cells of the sheet that is asked for, or of every visible one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        _check_unpacked(content, label, max_cells)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = [meta.name for meta in book.sheets_metadata if meta.visible == SheetVisibleEnum.Visible]
        grids = []
        wanted = visible if sheet is None else [_find_sheet(book.sheet_names, sheet, label)]
        for name in wanted:
            page = book.get_sheet_by_name(name)
            check_size(label, (page.total_height + 1) * (page.total_width + 1), max_cells)
            values = page.to_python(skip_empty_area=False)
            rows = [Row(number, [_cell(value) for value in row]) for number, row in enumerate(values, start=1)]
            grids.append(Grid(f"{label}, sheet {name}" if len(book.sheet_names) > 1 else label, rows, sheet=name))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic inside calamine is not an Exception.
        raise InputError(
            f"{label}: cannot be opened as a workbook. It may be damaged, or locked by a password. Save it again."
        ) from None
    return grids


def from_frame(frame: "pd.DataFrame") -> Grid:
    """Return a DataFrame's cells, with its index as a column if that is named or may hold the years.

    Its rows are counted from 1, below the column names.
    """
    check_size("DataFrame", frame.size)
    index = frame.index
    if any(name is not None for name in index.names):
        if not set(index.names) & set(frame.columns):
            frame = frame.reset_index()
    elif len(index) and index.nlevels == 1:
        counts_rows = index.dtype.kind in "iu" and not index.min() > EARLIEST_YEAR
        if not counts_rows and not _has_years(frame):
            frame = frame.rename_axis("year").reset_index()
    values = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [Row(0, [_cell(name) for name in frame.columns])]
    rows += [Row(number, [_cell(value) for value in row]) for number, row in enumerate(values, start=1)]
    return Grid("DataFrame", rows)


def _has_years(frame: "pd.DataFrame") -> bool:
    """Whether a column holds the years, so that the index is only what is left of a larger frame's row numbers."""
    return any(
        role_of(str(name)) == "year" or holds_years(str(name), [_cell(value) for value in column.dropna()])
        for name, column in frame.items()
    )


def _clean(text: str) -> str:
    """Return a cell's text without outer spaces, invisible marks, Excel's ="..." wrapper, or a number's comment."""
    text = text.strip() if text.isascii() else text.translate(_INVISIBLE).strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    if "#" in text:
        without_comment = _TRAILING_COMMENT.sub("", text).strip()
        if is_number(without_comment):
            return without_comment
    return text


def _cell(value: object) -> Cell:
    """Return a workbook's or a DataFrame's value as a cell: a finite number as a float, "" for NaN, or else text."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(float(value)) != math.inf:
        return "" if math.isnan(value) else float(value)
    return _clean(str(value))


def _words(line: str) -> list[Cell]:
    """Return the cells of a line whose separator is white space, without any comment at its end."""
    return [_clean(in_quotes or bare) for in_quotes, bare in _WORD.findall(_TRAILING_COMMENT.sub("", line))]


def swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell that spans lines holds what look like further rows of the table."""
    later = (line for cell in cells for line in cell.split("\n")[1:])
    return any(sum(is_number(piece.strip()) for piece in line.split(separator)) > 1 for line in later)


def _find_sheet(names: list[str], sheet: str | int, label: str) -> str:
    """Return the name of the sheet that is asked for by its name, in any case, or by its number from 1."""
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    known = by_number | {name.strip().lower(): name for name in names}
    if (found := known.get(str(sheet).strip().lower())) is None:
        raise InputError(f"{label}: has no sheet {sheet}. {suggest(sheet, names)}")
    return found


def check_size(label: str, cells: int, limit: int = MAX_CELLS) -> None:
    """Refuse a table with more cells than the limit."""
    if cells > limit:
        raise InputError(
            f"{label}: spans at least {cells:,} cells, and the limit is {limit:,}. Save only the table, as CSV."
        )


def _check_unpacked(content: bytes, label: str, max_cells: int) -> None:
    """Refuse a workbook that would fill the memory. A sheet is loaded as a full rectangle, up to its farthest cell."""
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limit = MAX_UNPACKED_BYTES * max_cells / MAX_CELLS
            if sum(part.file_size for part in archive.infolist()) > limit:
                raise InputError(
                    f"{label}: unpacks to more than the limit of {limit / 1e6:g} MB. Save the table as CSV."
                )
    for extent in farthest_cells(content):
        if extent.cells > max_cells:
            raise InputError(
                f"{label}: with the value in {extent}, a sheet spans {extent.cells:,} cells, and the limit is "
                f"{max_cells:,}. Delete what lies outside the table, or save the table as CSV."
            )

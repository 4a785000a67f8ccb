"""A table of yearly records, wherever it was found."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.data.grid import Grid, check_size
from mse.data.numbers import Cell, find_decimal, is_missing, is_number, quoted, shown, to_number

MAX_SERIES = 500


@dataclass(frozen=True)
class Record:
    """One year's cells."""

    year: int
    cells: list[Cell]
    place: str

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Table:
    """A table with named columns and dated rows. `label` names its file in messages, and `notes` go to the summary."""

    label: str
    names: list[str]
    records: list[Record]
    year_column: int
    separator: str | None
    notes: list[str] = field(default_factory=list)
    stock: str | None = None
    catch_unit: str | None = None
    lines: list[int] | None = None
    """Where years run across, the line that each series is on."""
    above: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """The stock of each column, where stocks stand side by side."""
    roles: dict[int, str] = field(default_factory=dict)
    """What some columns hold, where the layout has settled it whatever their names."""
    decimal: str | None = None
    below: list[Record] = field(default_factory=list)
    """Rows that lack the table's year but have one in another column, as a series with its own years may be longer."""

    def names_of(self, columns: Iterable[int]) -> list[str]:
        return [self.names[column] for column in columns]

    def cells(self, column: int) -> list[Cell]:
        return [record[column] for record in self.records]

    def labels(self, column: int) -> list[str]:
        """Return a column as text, with each blank cell taking the label above it."""
        return fill_down([" ".join(shown(cell).split()) for cell in self.cells(column)])

    def has_numbers(self, column: int) -> bool:
        return any(map(is_number, set(self.cells(column))))

    def with_numbers(self, columns: Iterable[int]) -> list[int]:
        """Return those of the columns that hold at least one number."""
        return [column for column in columns if self.has_numbers(column)]

    def rough(self, column: int) -> Array:
        """Return a column's values, only for judging what it holds. NaN stands for text and for negative codes."""
        cells = self.cells(column)
        commas = any(to_number(cell, ".") is None and is_number(cell) for cell in cells)
        mark = self.decimal or ("," if commas else ".")
        values = np.array([to_number(cell, mark) for cell in cells], dtype=float)
        return np.where((values >= 0) & (values < 1e100), values, np.nan)

    def number(self, record: Record, column: int) -> float:
        """Return the number in one cell, or NaN if it is missing. Any other text is refused."""
        cell = record[column]
        decimal = self.decimal or "."
        value = math.nan if is_missing(cell) else to_number(cell, decimal)
        if value is None:
            mark = f" with the decimal mark '{decimal}'" if is_number(cell) else ""
            raise InputError(
                f"{self.place(record, column)}: {self.names[column]} is {quoted(cell)}, which is not a number{mark}. "
                "Mend it, or write NA."
            )
        return value

    def with_decimal(self, columns: list[int]) -> "Table":
        """Return the table with its decimal mark settled, by these columns unless the user has named it."""
        records = [*self.records, *self.below]
        cells = ((self.place(record, column), record[column]) for record in records for column in columns)
        return replace(self, decimal=self.decimal or find_decimal(cells, self.separator))

    @property
    def repeats_years(self) -> bool:
        return len({record.year for record in self.records}) < len(self.records)

    def place(self, record: Record, column: int) -> str:
        """Return where a cell stands in the file, for the start of a message."""
        if self.lines is None:
            return record.place
        return f"{self.label}, {'line' if self.separator else 'row'} {self.lines[column]}, {record.place}"


def check_count(grid: Grid, series: int, length: int) -> None:
    """Refuse a table with too many series, or with too many cells in so many series of that length."""
    check_size(grid.label, series * length)
    if series > MAX_SERIES:
        raise InputError(f"{grid.label}: has {series:,} series, and the limit is {MAX_SERIES}. Keep those you need.")


def fill_down(labels: list[str]) -> list[str]:
    """Return the labels with each blank taking the one before.

    People write a name on its first row only, or merge cells.
    """
    filled = labels[:1]
    for label in labels[1:]:
        filled.append(label or filled[-1])
    return filled

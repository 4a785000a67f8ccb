"""Tables whose years run across."""

import re
from itertools import pairwise

from mse._base.errors import InputError
from mse.data.formats import dlmtool
from mse.data.grid import Grid, Row
from mse.data.names import SERIES, role_of, short_list, words
from mse.data.numbers import EARLIEST_YEAR, Cell, is_number, quoted, shown, to_year
from mse.data.sheets.stocks import choose_stock
from mse.data.sheets.table import Record, Table, check_count, fill_down
from mse.data.stock import spans
from mse.data.vocabulary import AVERAGES, TOTALS

_LABEL_COLUMNS = 16
"""The years must start within so many columns."""


def _year(cell: Cell) -> int | None:
    """Return the year in a heading, or None. Programs may dress it up as text: [2000], Y2000, yr_2000."""
    dressed = re.fullmatch(r"\[(\d{4})\]|(?:y|yr|year)[ _.]?(\d{4})", shown(cell), re.IGNORECASE)
    if dressed:
        return to_year(dressed[1] or dressed[2])
    return to_year(cell)


def first_year_across(row: Row) -> int | None:
    """Return the column at which a run of years starts, after the row's labels, or None if it is no row of years."""
    first = next((at for at, cell in enumerate(row.cells[:_LABEL_COLUMNS]) if _year(cell) is not None), 0)
    if not first or any(map(is_number, row.cells[:first])):
        return None
    if any({"assessment", "year"} <= set(words(shown(cell))) for cell in row.cells[first - 2 : first]):
        return None
    years = [found for cell in row.cells[first:] if (found := _year(cell)) is not None]
    steps = sum(abs(later - earlier) == 1 for earlier, later in pairwise(years))
    if len(years) < 3:
        return None
    is_labelled = role_of(shown(row[first - 1])) == "year"
    is_calendar = min(years) >= EARLIEST_YEAR and steps >= len(years) / 2
    return first if is_labelled or is_calendar else None


def read_across(grid: Grid, at: int, first: int, stock: str | None) -> Table:
    """Return the table whose years are in row `at` of the grid, from column `first` on.

    Each row below becomes a column, named by its labels. Rows that are labelled by fleet or stock give a long table
    instead.
    """
    top = grid.rows[at]
    rows = [row for row in grid.rows[at + 1 :] if not (row.blank or row.comment)]
    table = Table(grid.label, ["year"], [], 0, grid.separator)
    if first == 1:
        rows = dlmtool.series_rows(grid, top, rows, table)
    roles = [role_of(shown(cell)) for cell in top.cells[:first]]
    headings = [shown(cell) for row in rows for cell in row.cells[:first]]
    name_series = any(role_of(heading) in SERIES for heading in headings if len(heading) > 1)
    if "part" in roles or (not name_series and ("stock" in roles or ("area" in roles and first > 1))):
        return _as_long(grid, top, rows, first)
    stock_columns = [roles.index(role) for role in ("stock", "area") if role in roles]
    by_stock = stock_columns[0] if stock_columns and first > 1 else None
    if by_stock is not None:
        labels = fill_down([shown(row[by_stock]) for row in rows])
        table.stock = choose_stock([(label,) for label in labels], stock, grid.label)[0]
        rows = [row for row, label in zip(rows, labels, strict=True) if label == table.stock]
    check_count(grid, len(rows), len(top.cells))
    for row in rows:
        parts = [(shown(row[column]), roles[column]) for column in range(first) if column != by_stock]
        table.names.append(" ".join(f"({text})" if role == "unit" else text for text, role in parts if text))
    table.lines = [top.line, *(row.line for row in rows)]
    for column, year in _year_columns(grid, top, rows, first, table.notes).items():
        table.records.append(Record(year, [row[column] for row in (top, *rows)], f"column {column + 1}"))
    return table


def _year_columns(grid: Grid, top: Row, rows: list[Row], first: int, notes: list[str]) -> dict[int, int]:
    """Return the year of each column that has one in the row `top`, and note the others.

    Misaligned rows are refused.
    """
    for row in rows:
        if first_year_across(row) is not None and role_of(shown(row[first - 1])) in ("year", "period"):
            raise InputError(f"{grid.place(row)}: a second table starts here. Save each in its own file.")
        if any(map(is_number, row.cells[len(top.cells) :])):
            raise InputError(f"{grid.place(row)}: has more values than there are years. Quote numbers with commas.")
        if grid.separator == " " and any(map(is_number, row.cells)) and len(row.cells) != len(top.cells):
            raise InputError(f"{grid.place(row)}: does not have one value a year. Write NA for a missing value.")
    years = {}
    skipped = []
    for column in range(first, len(top.cells)):
        cells = [top[column], *(row[column] for row in rows)]
        if (year := _year(top[column])) is not None:
            years[column] = year
        elif any(map(is_number, cells)) and not set(words(shown(top[column]))) & (TOTALS | AVERAGES):
            raise InputError(f"{grid.place(top)}, column {column + 1}: {quoted(top[column])} is not a year. Mend it.")
        elif top[column] != "":
            skipped.append(shown(top[column]))
    if skipped:
        notes.append(f"ignored, as they are not years: the columns headed {short_list(list(dict.fromkeys(skipped)))}")
    return years


def _as_long(grid: Grid, top: Row, rows: list[Row], first: int) -> Table:
    """Return rows that are labelled by country, species or the like as a table with one row for each value."""
    table = Table(grid.label, [*map(shown, top.cells[:first]), "year", "value"], [], first, grid.separator)
    years = _year_columns(grid, top, rows, first, table.notes)
    stocks = [column for column in range(first) if role_of(table.names[column]) == "stock"]
    skipped = []
    for row in rows:
        # A total at the foot that names no stock is the total of all of them.
        footer = row is not rows[0] and set(words(shown(row[0]))) & TOTALS and not all(row[c] for c in stocks)
        if footer or not any(is_number(row[column]) for column in years):
            skipped.append(row.line)
            continue
        for column, year in years.items():
            cells = [*(row[at] for at in range(first)), float(year), row[column]]
            table.records.append(Record(year, cells, f"{grid.place(row)}, column {column + 1}"))
    if skipped:
        unit = "lines" if grid.separator else "rows"
        table.notes.append(f"ignored, as totals or without values: {unit} {spans(skipped)}")
    return table

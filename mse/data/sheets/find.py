"""Finding the yearly table in a grid of cells, among titles, notes and totals, with years running down or across."""

import re
from itertools import pairwise

from mse._base.errors import InputError
from mse.data.grid import Grid, Row
from mse.data.names import SERIES, hints_at_year, holds_years, in_full, key, matching, option, role_of, words
from mse.data.numbers import Cell, is_missing, is_number, quoted, shown, to_year, year_within
from mse.data.sheets.across import first_year_across, read_across
from mse.data.sheets.headings import read_headings
from mse.data.sheets.table import Record, Table, check_count
from mse.data.stock import spans
from mse.data.vocabulary import AVERAGES, ROW_NAMES, TOTALS

_TITLE_ROWS = 1000
"""Rows that may stand above the table."""
_HEADER_ROWS = 3
"""Rows of units or sub-headings that may stand between the names and the first year."""


class NoTableError(InputError):
    """The grid holds no yearly table, as on a workbook's sheet of notes."""


def find_table(grid: Grid, year: str | None, stock: str | None) -> Table:
    rows = grid.rows
    for at, row in enumerate(rows[:_TITLE_ROWS]):
        if row.blank:
            continue
        if not row.comment and (first := first_year_across(row)) is not None:
            return read_across(grid, at, first, stock)
        header = _uncommented(row)
        column = _year_column(header, year)
        if column is not None and (start := _first_record(rows, at, column, year)) is not None:
            if row.comment and any(_year_column(other, year) is not None for other in rows[:at] if not other.comment):
                continue
            return _down(grid, at, header, start, column, year)
    if year is None and (table := _by_values(grid)) is not None:
        return table
    raise NoTableError(_why_no_table(grid, year))


def _by_values(grid: Grid) -> Table | None:
    """A table whose years are plain from their values, under no name (R's row names) or one such as YearC."""
    rows = [(at, row) for at, row in enumerate(grid.rows[:_TITLE_ROWS]) if not (row.blank or row.comment)]
    first = next((n for n, (_, row) in enumerate(rows) if _is_record(row)), 0)
    if not first:
        return None
    heads = rows[max(0, first - _HEADER_ROWS - 1) : first]
    named = (head for head in heads if any(role_of(shown(cell)) in SERIES for cell in head[1].cells[1:]))
    at, header = next((head for head in named if sum(cell != "" for cell in head[1].cells) > 1), heads[-1])
    body = [row for _, row in rows[first:] if _is_record(row)]
    if all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] != "" for row in body):
        header = Row(header.line, ["", *header.cells])
    names = [shown(cell) for cell in header.cells]
    columns = [c for c, name in enumerate(names) if holds_years(name, [row[c] for row in body])]
    columns = [c for c in columns if hints_at_year(names[c])] or columns
    if len(columns) > 1 and all(later > earlier + 1 for earlier, later in pairwise(columns)):
        columns = columns[:1]  # Tables side by side, of which each has its own years.
    if len(columns) != 1 or not (hints_at_year(names[columns[0]]) or key(names[columns[0]]) in ROW_NAMES):
        return None
    table = _down(grid, at, header, rows[first][0], columns[0], None)
    table.names[table.year_column] = names[columns[0]] or f"column {columns[0] + 1} (no name)"
    return table


def _is_record(row: Row) -> bool:
    """Whether a row has a calendar year and a value, and is not a heading such as `Assessment year, 2024, 2025`."""
    dated = [at for at, cell in enumerate(row.cells) if (to_year(cell) or 0) >= 1500]
    heading = role_of(shown(row[0])) in ("other", "stock") and {"assessment", "stock"} & set(words(shown(row[0])))
    return bool(dated) and not heading and any(is_number(c) or is_missing(c) for c in row.cells[dated[0] + 1 :])


def _uncommented(row: Row) -> Row:
    """NumPy and some other programs write the header as a comment."""
    if not row.comment:
        return row
    first = shown(row[0]).lstrip("#/ ")
    return Row(row.line, [first, *row.cells[1:]] if first or row[0] != "#" or len(row.cells) < 2 else row.cells)


def _year_column(row: Row, year: str | None) -> int | None:
    if sum(isinstance(cell, str) and any(map(str.isalpha, cell)) for cell in row.cells) < 2:
        return None
    names = [shown(cell) for cell in row.cells]
    if year is not None:
        return next(iter(matching(names, year)), None)
    roles = [role_of(name) for name in names]
    return next((roles.index(role) for role in ("year", "period") if role in roles), None)


def _first_record(rows: list[Row], at: int, column: int, year: str | None) -> int | None:
    """Where the years start below this row, unless a later row is the real header."""
    passed = 0
    for below in range(at + 1, min(at + 200, len(rows))):
        row = rows[below]
        if row.blank or row.comment:
            continue
        if sum(map(is_number, row.cells)) > 1 or to_year(row[column]) is not None or _moment(row[column]):
            return below
        passed += 1
        if passed > _HEADER_ROWS or _year_column(row, year) is not None:
            break
    return None


def _down(grid: Grid, top: int, header: Row, start: int, column: int, year: str | None) -> Table:
    above = [row for row in grid.rows[:top] if not (row.blank or row.comment)]
    subheads = [row for row in grid.rows[top + 1 : start] if not (row.blank or row.comment)]
    body = [row for row in grid.rows[start:] if not row.comment]
    if grid.separator == " " and header[0] == "#":
        header, column = Row(header.line, header.cells[1:]), column - 1
    check_count(grid, max(at for at, cell in enumerate(header.cells) if cell != ""), sum(not row.blank for row in body))
    if _has_row_numbers(header, body):
        header, column = Row(header.line, ["", *header.cells]), column + 1
    for row in subheads:
        if any(map(is_number, row.cells)):
            raise _not_a_year(grid, row, column)
    names, stocks = read_headings(above, header, subheads, column)
    table = Table(grid.label, names, [], column, grid.separator, above=stocks)
    calendar = any((to_year(row[column]) or 0) >= 1000 for row in body)
    years = [to_year(row[column]) for row in body]
    years = [None if calendar and (found or 0) < 1000 else found for found in years]
    moments = [_moment(row[column]) for row in body]
    timed = sum(bool(moment and not found) for moment, found in zip(moments, years, strict=True)) > len(body) / 3
    if timed:
        years = [moment[0] if moment else found for moment, found in zip(moments, years, strict=True)]
    last = max((at for at, found in enumerate(years) if found is not None), default=-1)
    end = next((at for at in range(last + 1, len(body)) if body[at].blank), len(body))
    skipped = []
    for at, (row, found) in enumerate(zip(body, years, strict=True)):
        if found is not None:
            table.records.append(Record(found, row.cells, grid.place(row)))
        elif at < end and is_missing(row[column]) and (own := _other_year(row, names)):
            table.below.append(Record(own, row.cells, grid.place(row)))
        elif not row.blank:
            if at < end or re.fullmatch(r"\d{3}\S{1,3}", shown(row[column])):
                _check_not_data(grid, row, header, column, year, inside=at < last)
            skipped.append(row.line)
    if skipped:
        table.notes.append(f"ignored, as they hold no year: {'lines' if grid.separator else 'rows'} {spans(skipped)}")
    if any(re.fullmatch(r"\d{4}[/–-]\d+", shown(record[column])) for record in table.records):
        table.notes.append("a season such as 1990/91 counts as its first year")
    _check_widths(grid, header, [*table.records, *table.below])
    return _with_seasons(table) if timed else table


def _other_year(row: Row, names: list[str]) -> int | None:
    """Return the year that a row has under any heading that speaks of years."""
    years = (year_within(row[column]) for column, name in enumerate(names) if hints_at_year(name))
    return next(filter(None, years), None)


def _moment(cell: Cell) -> tuple[int, float] | None:
    """The year of a time such as 1990.25 or 1990Q2, and how much of it has passed."""
    found = re.fullmatch(r"([12]\d{3})(?:[.,](\d+)|[ _-]?[Qq]([1-4]))?", shown(cell))
    if not found:
        return None
    return int(found[1]), (int(found[3]) - 1) / 4 if found[3] else float(f"0.{found[2] or 0}")


def _with_seasons(table: Table) -> Table:
    """Give times within the year a column of their own: the quarter or, if they are closer than that, the month."""
    table.notes.append("a time within a year counts for that year")
    if not table.repeats_years:
        return table
    passed = [(_moment(cell) or (0, 0.0))[1] for cell in table.cells(table.year_column)]
    times = {(record.year, share) for record, share in zip(table.records, passed, strict=True)}
    count = 4 if len({(year, int(share * 4 + 0.05)) for year, share in times}) == len(times) else 12
    width = len(table.names)
    for at, (record, share) in enumerate(zip(table.records, passed, strict=True)):
        cells = [*(record[column] for column in range(width)), str(int(share * count + 0.05) + 1)]
        table.records[at] = Record(record.year, cells, record.place)
    table.names.append("quarter" if count == 4 else "month")
    return table


def _has_row_numbers(header: Row, body: list[Row]) -> bool:
    """R's write.table numbers the rows, and gives that column no name."""
    rows = [row for row in body if not row.blank]
    width = len(header.cells) + 1
    return all(
        len(row.cells) == width and row[0] == str(number) and row[width - 1] != ""
        for number, row in enumerate(rows, start=1)
    )


def _check_not_data(grid: Grid, row: Row, header: Row, column: int, year: str | None, *, inside: bool) -> None:
    """A row with no year may be skipped only if it is plainly a note or a total."""
    if inside and _year_column(row, year) is not None and row.cells != header.cells:
        raise InputError(f"{grid.place(row)}: a second table starts here. Join the two, or save each in its own file.")
    label = row[column] or next(cell for cell in row.cells if cell != "")
    if set(words(shown(label))) & (TOTALS | AVERAGES):
        return
    values = [cell for at, cell in enumerate(row.cells) if header[at] != "" and at != column]
    if any(map(is_number, values)) or re.match(r"\d{4}\s*[,;\t]\s*\d", shown(row[0])):
        raise _not_a_year(grid, row, column)


def _not_a_year(grid: Grid, row: Row, column: int) -> InputError:
    cause = "the year is missing" if row[column] == "" else f"{quoted(row[column])} is not a year"
    return InputError(f"{grid.place(row)}: {cause}. Give one row a year, or start the row with # to skip it.")


def _check_widths(grid: Grid, header: Row, records: list[Record]) -> None:
    """Refuse rows whose cells may have slid into the wrong columns."""
    if grid.separator is None:
        return
    width = len(header.cells)
    uneven = len({len(record.cells) for record in records}) > 1
    for record in records:
        cells = record.cells
        spilt = any(is_number(cell) or (is_missing(cell) and cell != "") for cell in cells[width:])
        cut = grid.separator == "," and uneven and len(cells) > width and _has_cut_number(cells)
        if spilt or cut or (grid.separator == " " and len(cells) < width):
            remedy = "Quote any number with a comma in it" if len(cells) > width else "Write NA for a missing value"
            raise InputError(
                f"{record.place}: has {len(cells)} cells, but the header has {width}. {remedy}, and name every column."
            )


def _has_cut_number(cells: list[Cell]) -> bool:
    pairs = pairwise(map(shown, cells))
    return any(re.fullmatch(r"\d{1,3},\d+(\.\d+)?", f"{left},{right}") for left, right in pairs)


def _why_no_table(grid: Grid, year: str | None) -> str:
    rows = [row for row in grid.rows if not (row.blank or row.comment)]
    if not rows:
        return f"{grid.label}: is empty. It needs a column of years and a column of catches."
    for row in rows[:200]:
        if _year_column(row, year) is not None:
            return f"{grid.place(row)}: has no years below its column names. Add one row a year."
    numeric = next((at for at, row in enumerate(rows) if sum(map(is_number, row.cells)) > 1), None)
    if numeric == 0:
        return f"{grid.place(rows[0])}: has numbers but no column names. Add a header, such as year,catch,cpue."
    header = rows[(numeric or 1) - 1]
    found = in_full([shown(cell) for cell in header.cells if cell != ""])
    if year is not None:
        return f"{grid.place(header)}: has no column {year}. Choose from: {found}."
    body = rows[numeric or 1 :][:5]
    dated = [name for at, name in enumerate(header.cells) if name and holds_years("", [row[at] for row in body])]
    remedy = option("year", shown(dated[0])) if dated else "--year"
    return f"{grid.place(header)}: has no column of years (found: {found}). Name it with {remedy}."

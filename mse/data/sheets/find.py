"""Finding the yearly table in a grid of cells, among titles, notes and totals, with years running down or across."""

import re
from itertools import pairwise

from mse._base.errors import InputError
from mse.data.grid import Grid, Row
from mse.data.names import SERIES, hints_at_year, holds_years, in_full, key, matching, option, role_of, words
from mse.data.numbers import EARLIEST_YEAR, Cell, is_missing, is_number, quoted, shown, to_year, year_within
from mse.data.sheets.across import first_year_across, read_across
from mse.data.sheets.headings import read_headings
from mse.data.sheets.table import Record, Table, check_count
from mse.data.stock import spans
from mse.data.vocabulary import AVERAGES, ROW_NAMES, TOTALS

_TITLE_ROWS = 1000
"""Rows that may stand above the table."""
_HEADER_ROWS = 3
"""Rows of units or sub-headings that may stand between the names and the first year."""
_EARLY = 0.05
"""The share of a quarter or a month by which a rounded time, such as 1990.08 for February, may fall short of it."""


class NoTableError(InputError):
    """The grid holds no yearly table, as on a workbook's sheet of notes."""


def find_table(grid: Grid, year: str | None, stock: str | None) -> Table:
    """Return the first yearly table in a grid, or raise `NoTableError`. `year` is the user's name for its years."""
    rows = grid.rows
    for at, row in enumerate(rows[:_TITLE_ROWS]):
        if row.blank:
            continue
        first = None if row.comment else first_year_across(row)
        if first is not None:
            return read_across(grid, at, first, stock)
        header = _uncommented(row)
        column = _year_column(header, year)
        if column is None:
            continue
        start = _first_record(rows, at, column, year)
        if start is None:
            continue
        # A comment is taken for the header only if no ordinary row above it could be.
        if row.comment and any(_year_column(other, year) is not None for other in rows[:at] if not other.comment):
            continue
        return _down(grid, at, header, start, column, year)
    if year is None and (table := _by_values(grid)) is not None:
        return table
    raise NoTableError(_why_no_table(grid, year))


def _by_values(grid: Grid) -> Table | None:
    """Return a table whose years are plain from their values, under no name (R's row names) or one such as YearC."""
    rows = [(at, row) for at, row in enumerate(grid.rows[:_TITLE_ROWS]) if not (row.blank or row.comment)]
    first = next((number for number, (_, row) in enumerate(rows) if _is_record(row)), 0)
    if not first:
        return None
    start, _ = rows[first]
    above = rows[max(0, first - _HEADER_ROWS - 1) : first]
    top, header = next(((at, row) for at, row in above if _names_a_series(row)), above[-1])
    body = [row for _, row in rows[first:] if _is_record(row)]
    # R gives the column of row names no heading, so its header is one cell short.
    if all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] != "" for row in body):
        header = Row(header.line, ["", *header.cells])

    names = [shown(cell) for cell in header.cells]
    column = _column_of_years(names, body)
    if column is None:
        return None
    table = _down(grid, top, header, start, column, None)
    table.names[table.year_column] = names[column] or f"column {column + 1} (no name)"
    return table


def _names_a_series(row: Row) -> bool:
    """Return whether a row could be a header: it has several cells, and one after the first names a series."""
    has_several_cells = sum(cell != "" for cell in row.cells) > 1
    return has_several_cells and any(role_of(shown(cell)) in SERIES for cell in row.cells[1:])


def _column_of_years(names: list[str], body: list[Row]) -> int | None:
    """Return the one column whose values are years and whose name allows that, or None if there is not just one."""
    columns = [column for column, name in enumerate(names) if holds_years(name, [row[column] for row in body])]
    columns = [column for column in columns if hints_at_year(names[column])] or columns
    if len(columns) > 1 and all(later > earlier + 1 for earlier, later in pairwise(columns)):
        columns = columns[:1]  # Tables side by side, of which each has its own years.
    if len(columns) != 1:
        return None
    name = names[columns[0]]
    return columns[0] if hints_at_year(name) or key(name) in ROW_NAMES else None


def _is_record(row: Row) -> bool:
    """Whether a row has a calendar year and a value, and is not a heading such as `Assessment year, 2024, 2025`."""
    dated = [at for at, cell in enumerate(row.cells) if (to_year(cell) or 0) >= EARLIEST_YEAR]
    heading = role_of(shown(row[0])) in ("other", "stock") and {"assessment", "stock"} & set(words(shown(row[0])))
    return bool(dated) and not heading and any(is_number(c) or is_missing(c) for c in row.cells[dated[0] + 1 :])


def _uncommented(row: Row) -> Row:
    """Return a row without its comment mark, since NumPy and some other programs write the header as a comment.

    A # that is a cell to itself stays, as it may head a column of row numbers.
    """
    if not row.comment:
        return row
    if row[0] == "#" and len(row.cells) > 1:
        return row
    return Row(row.line, [shown(row[0]).lstrip("#/ "), *row.cells[1:]])


def _year_column(row: Row, year: str | None) -> int | None:
    """Return the column of years, if the row is a header of two or more names with one for years, or else None."""
    if sum(isinstance(cell, str) and any(map(str.isalpha, cell)) for cell in row.cells) < 2:
        return None
    names = [shown(cell) for cell in row.cells]
    if year is not None:
        return next(iter(matching(names, year)), None)
    roles = [role_of(name) for name in names]
    return next((roles.index(role) for role in ("year", "period") if role in roles), None)


def _first_record(rows: list[Row], at: int, column: int, year: str | None) -> int | None:
    """Return the position of the first data below the header at `at`, or None if a later row is the real header."""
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
    """Return the table whose years run down `column`.

    Its header is row `top` of the grid, and its data begin at `start`.
    """
    above = [row for row in grid.rows[:top] if not (row.blank or row.comment)]
    subheads = [row for row in grid.rows[top + 1 : start] if not (row.blank or row.comment)]
    body = [row for row in grid.rows[start:] if not row.comment]
    if grid.separator == " " and header[0] == "#":
        header = Row(header.line, header.cells[1:])
        column -= 1
    last_named = max(at for at, cell in enumerate(header.cells) if cell != "")
    check_count(grid, last_named, sum(not row.blank for row in body))
    if _has_row_numbers(header, body):
        header = Row(header.line, ["", *header.cells])
        column += 1
    for row in subheads:
        if any(map(is_number, row.cells)):
            raise _not_a_year(grid, row, column)

    names, stocks = read_headings(above, header, subheads, column)
    table = Table(grid.label, names, [], column, grid.separator, above=stocks)
    years, is_timed = _years_of([row[column] for row in body])
    _add_records(table, grid, header, body, years, year)
    if any(re.fullmatch(r"\d{4}[/–-]\d+", shown(record[column])) for record in table.records):
        table.notes.append("a season such as 1990/91 counts as its first year")
    _check_widths(grid, header, [*table.records, *table.below])
    return _with_seasons(table) if is_timed else table


def _years_of(cells: list[Cell]) -> tuple[list[int | None], bool]:
    """Return the year in each cell of a column of years, or None, and whether it holds times within years."""
    years = [to_year(cell) for cell in cells]
    if any((year or 0) >= 1000 for year in years):  # Among calendar years, a small number is something else.
        years = [year if (year or 0) >= 1000 else None for year in years]
    moments = [_moment(cell) for cell in cells]
    within_years = sum(bool(moment and not year) for moment, year in zip(moments, years, strict=True))
    is_timed = within_years > len(cells) / 3
    if is_timed:
        years = [moment[0] if moment else year for moment, year in zip(moments, years, strict=True)]
    return years, is_timed


def _add_records(
    table: Table, grid: Grid, header: Row, body: list[Row], years: list[int | None], year_name: str | None
) -> None:
    """Add each row that has a year to the table. Note the others as ignored, or refuse them if they hold data."""
    column = table.year_column
    last_dated = max((at for at, year in enumerate(years) if year is not None), default=-1)
    # The table ends at the first blank row after its last year.
    end = next((at for at in range(last_dated + 1, len(body)) if body[at].blank), len(body))
    skipped = []
    for at, (row, year) in enumerate(zip(body, years, strict=True)):
        if year is not None:
            table.records.append(Record(year, row.cells, grid.place(row)))
        elif at < end and is_missing(row[column]) and (own_year := _other_year(row, table.names)):
            table.below.append(Record(own_year, row.cells, grid.place(row)))
        elif not row.blank:
            may_be_mistyped_year = re.fullmatch(r"\d{3}\S{1,3}", shown(row[column]))
            if at < end or may_be_mistyped_year:
                _check_not_data(grid, row, header, column, year_name, inside=at < last_dated)
            skipped.append(row.line)
    if skipped:
        table.notes.append(f"ignored, as they hold no year: {'lines' if grid.separator else 'rows'} {spans(skipped)}")


def _other_year(row: Row, names: list[str]) -> int | None:
    """Return the year that a row has under any heading that speaks of years."""
    years = (year_within(row[column]) for column, name in enumerate(names) if hints_at_year(name))
    return next(filter(None, years), None)


def _moment(cell: Cell) -> tuple[int, float] | None:
    """Return the year of a time such as 1990.25 or 1990Q2 and the share of it that has passed, or None."""
    found = re.fullmatch(r"([12]\d{3})(?:[.,](\d+)|[ _-]?[Qq]([1-4]))?", shown(cell))
    if not found:
        return None
    year, decimals, quarter = found.groups()
    if quarter:
        return int(year), (int(quarter) - 1) / 4
    return int(year), float(f"0.{decimals or 0}")


def _with_seasons(table: Table) -> Table:
    """Give times within the year a column of their own: the quarter or, if they are closer than that, the month."""
    table.notes.append("a time within a year counts for that year")
    if not table.repeats_years:
        return table
    passed = [(_moment(cell) or (0, 0.0))[1] for cell in table.cells(table.year_column)]
    times = {(record.year, share) for record, share in zip(table.records, passed, strict=True)}
    quarters = {(year, int(share * 4 + _EARLY)) for year, share in times}
    count = 4 if len(quarters) == len(times) else 12
    width = len(table.names)
    for at, (record, share) in enumerate(zip(table.records, passed, strict=True)):
        season = int(share * count + _EARLY) + 1
        cells = [*(record[column] for column in range(width)), str(season)]
        table.records[at] = Record(record.year, cells, record.place)
    table.names.append("quarter" if count == 4 else "month")
    return table


def _has_row_numbers(header: Row, body: list[Row]) -> bool:
    """Return whether each row starts with its number, in a column that the header lacks, as R's write.table has it."""
    rows = [row for row in body if not row.blank]
    width = len(header.cells) + 1
    return all(
        len(row.cells) == width and row[0] == str(number) and row[width - 1] != ""
        for number, row in enumerate(rows, start=1)
    )


def _check_not_data(grid: Grid, row: Row, header: Row, column: int, year: str | None, *, inside: bool) -> None:
    """Refuse a row with no year, unless it is plainly a note or a total.

    `inside` says that rows with years follow it.
    """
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
    """Return whether two neighbouring cells could be one number, such as 1,234, that was split at its comma."""
    pairs = pairwise(map(shown, cells))
    return any(re.fullmatch(r"\d{1,3},\d+(\.\d+)?", f"{left},{right}") for left, right in pairs)


def _why_no_table(grid: Grid, year: str | None) -> str:
    """Return a message that says why no yearly table was found in a grid, and what to do about it."""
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

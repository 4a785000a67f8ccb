"""The data file of DLMtool and MSEtool, whose years run across."""

import re

from mse.data.grid import Grid, Row
from mse.data.names import key, words
from mse.data.numbers import is_missing, shown
from mse.data.sheets.table import Table

_DLMTOOL_SERIES = re.compile(r"catch|effort|(cv )?(abundance index|index( \d+)?)")


def series_rows(grid: Grid, years: Row, rows: list[Row], table: Table) -> list[Row]:
    """Return those of the rows that hold yearly series, which in any layout but DLMtool's are all of them.

    In DLMtool's, `table` is given the stock's name and the unit of catch from the other rows.
    """
    labelled = {key(shown(row[0])): shown(row[1]) for row in reversed(grid.rows)}
    if "name" not in labelled or not {"abundance index", "lhyear", "units", "duration t"} & labelled.keys():
        return rows
    table.stock = None if labelled["name"] in ("", "Data") else labelled["name"]
    table.catch_unit = None if is_missing(labelled.get("units", "")) else labelled["units"]
    table.notes.append("DLMtool layout: rows other than catch, effort, indices and their CVs are ignored")
    return [_dlmtool_row(row, years) for row in rows if _DLMTOOL_SERIES.fullmatch(key(shown(row[0])))]


def _dlmtool_row(row: Row, years: Row) -> Row:
    """Return a row with a lone CV repeated for every year, and any other row as it is."""
    if words(shown(row[0]))[0] == "cv" and all(cell == "" for cell in row.cells[2:]):
        return Row(row.line, [row[0], *(row[1] if cell != "" else "" for cell in years.cells[1:])])
    return row

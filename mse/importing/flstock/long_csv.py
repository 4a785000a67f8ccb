"""An FLStock as R's as.data.frame writes it: a row for each slot, age and year."""

from collections import defaultdict

import numpy as np

from mse._base.errors import InputError
from mse._base.words import listed
from mse.data.grid import Grid, Row, from_text
from mse.data.numbers import find_decimal, is_missing, quoted, shown, to_number, to_year
from mse.data.text import MAX_BYTES, decode
from mse.importing.flstock.choosing import Label, choose
from mse.importing.flstock.slots import BY_AGE, FURTHER, TOTALS, Slot, Slots, refuse_further, refuse_size

_NEEDED = ("slot", "age", "year", "data")
_STOCK_COLUMNS = ("cname", "stock")
"""Where a table of several stocks names each. R's as.data.frame of an FLStocks writes the first."""
_HEADER_WITHIN = 30
"""The heading must come within so many lines, which leaves room for a title."""


def is_long_csv(start: bytes) -> bool:
    """Whether an early line names a slot and data column. A stock's yearly data have neither."""
    for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        for line in start.decode(encoding, errors="ignore").lower().splitlines()[:_HEADER_WITHIN]:
            if {"slot", "data"} <= set("".join(char if char.isalpha() else " " for char in line).split()):
                return True
    return False


def read_long_csv(content: bytes, stock: str | None = None) -> Slots:
    """Return the slots of the FLStock that `stock` names, or of the only one."""
    if len(content) > MAX_BYTES:
        raise InputError(f"is over {MAX_BYTES // 10**6} MB, the limit for a CSV. Write one iteration of one stock.")
    grid = from_text(decode(content, "the table"), "the table")
    columns, rows = _table(grid)
    rows, chosen = _of_one_stock(rows, columns, stock)
    decimal = find_decimal(((grid.place(row), row[columns["data"]]) for row in rows), grid.separator)
    by_slot: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_slot[shown(row[columns["slot"]]).lower()].append(row)
    dimensions = [dimension for dimension in FURTHER if dimension in columns]
    for name in (*BY_AGE, *TOTALS):
        if name not in by_slot:
            continue
        for dimension in dimensions:
            labels = {quoted(row[columns[dimension]]).lower() for row in by_slot[name]}
            refuse_further(name, dimension, len(labels), sorted(labels))
    if strange := [each[0] for name, each in by_slot.items() if name not in (*BY_AGE, *TOTALS, "stock")]:
        cell = quoted(strange[0][columns["slot"]])
        raise InputError(f"{grid.place(strange[0])}: {cell} is not a slot of an FLStock. Mend or remove the row.")
    slots = {name: _slot(grid, name, each, columns, decimal) for name, each in by_slot.items() if name != "stock"}
    _refuse_cut(slots, {name: len(each) for name, each in by_slot.items()})
    return Slots(slots, chosen=chosen)


def _of_one_stock(rows: list[Row], columns: dict[str, int], stock: str | None) -> tuple[list[Row], str]:
    """Return the rows of the chosen stock, and its name if `stock` chose it."""
    column = next((columns[name] for name in _STOCK_COLUMNS if name in columns), None)
    by_stock: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_stock["" if column is None else shown(row[column])].append(row)
    names = list(by_stock) or [""]
    name = names[choose([Label(each) for each in names], stock)]
    return by_stock[name], name if stock else ""


def _refuse_cut(slots: dict[str, Slot], rows: dict[str, int]) -> None:
    """Refuse a table whose last slot has too few rows.

    R writes one for every age and year, even for a missing value.
    """
    if not slots:
        raise InputError("has no rows below its heading. Write the file from as.data.frame(stock).")
    last = list(slots)[-1]
    ages, years = np.max([each.values.shape for each in slots.values()], axis=0)
    full = years if last in TOTALS else years * ages
    if rows[last] < full:
        raise InputError(
            f"seems to be cut short: its last slot, {last}, has {rows[last]:,} rows of {full:,}. Copy it again, or "
            "give NA for what is missing."
        )


def _table(grid: Grid) -> tuple[dict[str, int], list[Row]]:
    """Return the position of each column by its name, and the rows below the heading. Misshapen rows are refused."""
    rows = [row for row in grid.rows if not (row.blank or row.comment)]
    position, names = _heading(grid, rows)
    body = [row for row in rows[position + 1 :] if row.cells != rows[position].cells]
    # R's write.table gives the rows' names no heading, so each value may stand one column to the right of its name.
    is_shifted = bool(body) and shown(body[0][names.index("slot") + 1]).lower() in (*BY_AGE, *TOTALS, "stock")
    shift = 1 if is_shifted else 0
    columns = {name: place + shift for place, name in enumerate(names)}
    for row in body:
        if any(row.cells[len(names) + shift :]) or len(row.cells) < columns["data"]:
            raise InputError(
                f"{grid.place(row)}: has {len(row.cells)} cells, but the heading has {len(names)}. "
                "If the file is cut short, copy it again."
            )
    return columns, body


def _heading(grid: Grid, rows: list[Row]) -> tuple[int, list[str]]:
    """Return the position of the heading among the rows, and its names in lower case.

    Each needed one must occur once.
    """
    for position, row in enumerate(rows[:_HEADER_WITHIN]):
        names = [shown(cell).lower() for cell in row.cells]
        if "slot" not in names or "data" not in names:
            continue
        names = ["age" if name == "quant" else name for name in names]
        if lacking := [name for name in _NEEDED if name not in names]:
            raise InputError(
                f"{grid.place(row)}: lacks the column {listed(lacking)}. Write the file from as.data.frame(stock)."
            )
        if twice := [name for name in _NEEDED if names.count(name) > 1]:
            raise InputError(f"{grid.place(row)}: has two columns called {twice[0]}. Keep one.")
        return position, names
    raise InputError("has no heading with slot and data. Write the file from as.data.frame(stock).")


def _slot(grid: Grid, name: str, rows: list[Row], columns: dict[str, int], decimal: str) -> Slot:
    """Return one slot from its rows, with NaN for any age and year that has none. A total has the one age 0."""

    def not_a_number(row: Row, key: str) -> InputError:
        return InputError(f"{grid.place(row)}: {key} is {quoted(row[columns[key]])}, which is not a number. Mend it.")

    cells: dict[tuple[float, int], float] = {}
    for row in rows:
        age = 0.0 if name in TOTALS else to_number(shown(row[columns["age"]]).removesuffix("+"), decimal)
        if age is None:
            raise not_a_number(row, "age")
        year = to_year(row[columns["year"]])
        if year is None:
            raise not_a_number(row, "year")
        cell = row[columns["data"]]
        is_gap = is_missing(cell) or shown(cell) in ("Inf", "-Inf")  # R writes a division by 0 so.
        amount = np.nan if is_gap else to_number(cell, decimal)
        if amount is None:
            raise not_a_number(row, "data")
        if (age, year) in cells:
            what = f"{name} in {year}" if name in TOTALS else f"{name} in {year} at age {age:g}"
            raise InputError(f"{grid.place(row)}: gives {what} again. Keep one stock in the file, with each row once.")
        cells[age, year] = amount

    ages = sorted({age for age, _ in cells})
    years = sorted({year for _, year in cells})
    refuse_size(name, len(ages), len(years))
    values = np.array([[cells.get((age, year), np.nan) for year in years] for age in ages])
    unit = shown(rows[0][columns["units"]]) if "units" in columns else ""
    return Slot(tuple(f"{age:g}" for age in ages), tuple(map(str, years)), values, unit)

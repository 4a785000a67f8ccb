"""Net width: one number, or a table by permit."""

import math
import numbers
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from mse._base.arrays import Array
from mse._base.errors import InputError, warn
from mse.data import grid
from mse.data.names import key, short_list, words
from mse.data.numbers import Cell, is_missing, is_number, quoted, shown, to_number
from mse.data.text import decode, read_bytes
from mse.data.vocabulary import AVERAGES, TOTALS
from mse.footprint.fields import VESSEL_NAMES, preferred, vessel_name
from mse.footprint.sources import HEADER_ROWS

NetWidth: TypeAlias = float | str | os.PathLike[str] | Mapping[str, float] | Mapping[int, float] | pd.DataFrame

DEFAULT_WIDTH = 61.0
"""Metres. Derived from Rago (2020): 0.09755 nm2 in an hour's tow, at the middle of 2.6 to 3.3 knots."""

MAX_WIDTH = 1000.0
_WIDTH_NAMES = (
    "net width, mean net width, width, gear width, wing spread, net spread, ancho de red, ancho, anchura, abertura, "
    "largeur du filet, largeur, largura da rede, largura"
)
_METRES = {"m", "metres", "meters", "metros"}
_OTHER_UNITS = {"ft", "feet", "foot", "fm", "fathom", "fathoms", "yd", "yards", "km", "nm", "nmi", "cm", "pies"}


class _GivenWidth(NamedTuple):
    """One row of a table of widths, as it was written."""

    vessel: str
    width: Cell
    place: str
    """Where it is, for a message."""


def read_widths(net_width: NetWidth | None, encoding: str | None) -> float | dict[str, float]:
    """Return one width in metres for all vessels, or else each vessel's mean over its rows of a table."""
    if net_width is None:
        warn(
            f"No net width was given, so {DEFAULT_WIDTH:g} m is assumed, as in the US Illex fleet. "
            "Swept area is proportional to it: give your own with --net-width."
        )
        return DEFAULT_WIDTH
    if isinstance(net_width, numbers.Real) and not isinstance(net_width, bool):
        return _width(float(net_width), "net_width")
    rows: Iterator[_GivenWidth]
    if isinstance(net_width, Mapping):
        label = "net_width"
        rows = (_GivenWidth(str(name), str(width), f"net_width.{name}") for name, width in net_width.items())
    else:
        label, sheets = _sheets(net_width, encoding)
        rows = _first_table(sheets, label)
    measured = defaultdict(list)
    for row in rows:
        if is_missing(row.width):
            continue
        vessel = vessel_name(row.vessel)
        if not vessel:
            raise InputError(f"{row.place} belongs to no vessel. Name the vessel or permit on every row.")
        measured[vessel].append(_width(row.width, row.place))
    if not measured:
        raise InputError(f"{label}: has no widths. Give at least one, in metres.")
    return {name: math.fsum(widths) / len(widths) for name, widths in measured.items()}


def by_vessel(widths: float | dict[str, float], vessels: list[str]) -> tuple[Array, str]:
    """Return each vessel's width, and a note on where they came from. One that the table lacks gets its mean."""
    if not isinstance(widths, dict):
        return np.full(len(vessels), widths), f"net width: {widths:g} m"
    mean = math.fsum(widths.values()) / len(widths)
    missing = sum(name not in widths for name in vessels)
    if vessels and missing == len(vessels):
        raise InputError(
            f"net_width names {short_list(sorted(widths), 3)}, but the pings have none of them. "
            "Name the pings' column of permits with --vessel."
        )
    note = f"net width: from the table, whose mean of {mean:.4g} m stands in for {missing} of {len(vessels)} vessels"
    return np.array([widths.get(name, mean) for name in vessels]), note


def _width(cell: Cell, place: str) -> float:
    """Return a cell as a width in metres, or raise an error that names its place."""
    width = to_number(cell.replace(",", ".") if isinstance(cell, str) else cell, ".")
    if width is None or not 0.1 <= width <= MAX_WIDTH:
        raise InputError(f"{place} is {quoted(cell)}, but must be a number of metres from 0.1 to {MAX_WIDTH:,g}.")
    return width


def _sheets(source: object, encoding: str | None) -> tuple[str, list[grid.Grid]]:
    """Return what messages call a file or DataFrame of widths, and its sheets."""
    if isinstance(source, str | os.PathLike):
        label = str(source)
        content = read_bytes(source)
        if grid.is_workbook(content):
            return label, grid.from_workbook(content, label, None)
        return label, [grid.from_text(decode(content, label, encoding), label)]
    if hasattr(source, "columns"):
        return "net_width", [grid.from_frame(source)]
    raise InputError("net_width must be a number of metres, or a table of widths by permit.")


def _first_table(sheets: list[grid.Grid], label: str) -> Iterator[_GivenWidth]:
    """Return the rows under the first header that has one column of vessels and one of widths."""
    for sheet in sheets:
        for position, header in enumerate(sheet.rows[:HEADER_ROWS]):
            names = [shown(cell) for cell in header.cells]
            vessel_columns = preferred(names, VESSEL_NAMES, set())
            width_columns = preferred(names, _WIDTH_NAMES, _METRES | _OTHER_UNITS)
            if len(vessel_columns) == len(width_columns) == 1:
                return _rows(sheet, position, vessel_columns[0], width_columns[0])
    raise InputError(f"{label}: needs one column of vessels or permits and one of widths, such as permit,net_width.")


def _rows(sheet: grid.Grid, header_position: int, vessel_column: int, width_column: int) -> Iterator[_GivenWidth]:
    """Yield the rows under a header, apart from any row of units, totals or averages. Other units are refused."""
    header = sheet.rows[header_position]
    rows = [row for row in sheet.rows[header_position + 1 :] if not (row.blank or row.comment)]
    headings = [header]
    has_row_of_units = rows and not any(map(is_number, rows[0].cells)) and not words(shown(rows[0][vessel_column]))
    if has_row_of_units:
        headings.append(rows.pop(0))
    for row in headings:
        heading = shown(row[width_column]).replace("(", " ").replace("[", " ")
        if units := _OTHER_UNITS & set(words(heading)):
            raise InputError(f"{sheet.place(row)}: the width is in {min(units)}, but must be in metres. Convert it.")
    for row in rows:
        if any(map(is_number, row.cells[len(header.cells) :])):
            raise InputError(f"{sheet.place(row)}: has more cells than the header. Quote any number with a comma.")
        vessel = shown(row[vessel_column])
        if key(vessel) not in TOTALS | AVERAGES:
            yield _GivenWidth(vessel, row[width_column], f"{sheet.place(row)}: the width")

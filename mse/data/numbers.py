"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import math
import re
import unicodedata
from collections.abc import Iterable

from mse._base.errors import InputError, warn

Cell = str | float
"""Text with no space round it, or a number that a workbook or a DataFrame held as a number."""

EARLIEST_YEAR = 1500
"""A smaller number is not taken for a calendar year on the evidence of its value alone."""

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#n/d", "<na>", "nan", "null", "none", "nd", "n/d", "n.d.", "s/d", "s.d.", "\\n"}
    | {"-", "--", "–", "—", ".", "..", "...", "…", "?", "missing", "no data"}
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return a pattern for a number with that decimal mark. Its group `mark` is the separator of thousands, if any."""
    grouped = rf"[1-9][0-9]{{0,2}}(?P<mark>[{thousands} '’])[0-9]{{3}}(?:(?P=mark)[0-9]{{3}})*"
    return re.compile(rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eEdD][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def to_number(cell: Cell, decimal: str) -> float | None:
    """Return the value of a cell under one decimal mark, or None if it is not a finite number."""
    if isinstance(cell, str):
        if len(cell) > 60:
            return None
        text = cell
        if not cell.isascii():  # NFKC would also turn a footnote's raised digit into a plain one.
            text = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell)
        text = text.replace("−", "-").removeprefix("'")
        match = _PATTERNS[decimal].fullmatch(text)
        if not match:
            return None
        plain = text.replace(match["mark"], "") if match["mark"] else text
        cell = float(plain.replace(",", ".").lower().replace("d", "e"))
    return cell if math.isfinite(cell) else None


def is_number(cell: Cell) -> bool:
    """Return whether a cell is a number under either decimal mark."""
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def shown(cell: Cell) -> str:
    """Return a cell as the text that the user sees."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def quoted(cell: Cell) -> str:
    """Return a cell for a message: in quotes, short, and with no control character."""
    text = shown(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def find_decimal(cells: Iterable[tuple[str, Cell]], separator: str | None) -> str:
    """Return the decimal mark of these cells, each given with its place. Refuse them if they do not settle it.

    A cell that is a number under only one mark proves it. One such as 1,234 is ambiguous, and the separator may decide.
    """
    proofs: dict[str, tuple[str, Cell]] = {}
    ambiguous: list[tuple[str, str]] = []
    for place, cell in cells:
        with_point = to_number(cell, ".")
        with_comma = to_number(cell, ",")
        if with_point == with_comma:
            continue
        if with_comma is None:
            proofs.setdefault(".", (place, cell))
        elif with_point is None:
            proofs.setdefault(",", (place, cell))
        else:
            ambiguous.append((place, shown(cell)))
    if len(proofs) == 2:
        comma_place, comma_cell = proofs[","]
        point_place, point_cell = proofs["."]
        raise InputError(
            f"{comma_place}: {quoted(comma_cell)} needs a decimal comma, but {quoted(point_cell)} "
            f"({point_place}) needs a decimal point. Use one mark throughout."
        )
    if proofs:
        return next(iter(proofs))
    return _decimal_by_separator(ambiguous, separator) if ambiguous else "."


def _decimal_by_separator(ambiguous: list[tuple[str, str]], separator: str | None) -> str:
    """Return the decimal mark that usually goes with a file's separator, for cells that fit either, or refuse them."""
    with_comma = [(place, cell) for place, cell in ambiguous if "," in cell]
    if not with_comma and separator in (",", " "):
        return "."
    place, cell = (with_comma or ambiguous)[0]
    if len(with_comma) == len(ambiguous) and separator in (",", ";"):
        # Spreadsheets separate with semicolons where the comma is the decimal mark, and with commas elsewhere.
        usual, other = (".", ",") if separator == "," else (",", ".")
        warn(f"{place}: {quoted(cell)} is read as {to_number(cell, usual):.15g}. If not, give --decimal '{other}'.")
        return usual
    raise InputError(
        f"{place}: {quoted(cell)} could be {to_number(cell, '.'):.15g} or {to_number(cell, ','):.15g}. "
        "Name the decimal mark with --decimal '.' or --decimal ','."
    )


def to_year(cell: Cell) -> int | None:
    """Return the year in 1990, 1990.0, 1990*, a season such as 1990/91 or a year's first or last day, or else None.

    A season counts as its first year.
    """
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and 0 <= cell < 3000 else None
    match = _YEAR.fullmatch(cell)
    if not match:
        return None
    year = int(match["year"] or match["plain"] or f"{match['thousand']}{match['rest']}")
    if match["next"] and int(match["next"]) not in (year + 1, (year + 1) % 100):
        return None
    return year if year < 3000 else None


def year_within(cell: Cell) -> int | None:
    """Return the calendar year of a year, a season, a time such as 1990.5, or a date such as 15/06/1990 or 19900615."""
    year = to_year(cell)
    if year is None and (found := _DATE.fullmatch(shown(cell))):
        year = int(found["first"] or found["last"])
    return year if year is not None and year in _CALENDAR else None


_CALENDAR = range(1700, 2200)
_DATE = re.compile(
    r"(?P<first>\d{4})(?:[.,]\d+|[01]\d(?:[0-3]\d)?|[/.-]\d\d?[/.-]\d\d?(?:[ T].*)?)"
    r"|\d\d?[/.-]\d\d?[/.-](?P<last>\d{4})"
)
_YEAR = re.compile(
    r"(?:X?(?P<year>\d{4})(?:[/–-](?P<next>\d{2}|\d{4})|-(?:01-01|12-31)(?: 00:00:00)?|[.,]0+)?"
    r"|(?P<thousand>1(?=.[7-9])|2(?=.0))[.,\s](?P<rest>\d{3})|(?P<plain>\d{1,3})(?:[.,]0)?) ?\**"
)

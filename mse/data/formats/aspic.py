"""The input file of ASPIC 5."""

import math
import re
from dataclasses import replace

from mse._base.errors import InputError
from mse.data.numbers import quoted, to_number, to_year
from mse.data.series import Reading, Series, total_catch

_ASPIC_HEADER_LINES = 22
_ASPIC_VALUES = {"CC": 2, "CE": 2, "B0": 1, "B1": 1, "B2": 1, "I0": 1, "I1": 1, "I2": 1}
"""Values after the year: an index (CC) or effort (CE) with the catch, or a biomass (B) or an index (I) alone."""


def is_aspic(text: str) -> bool:
    """Return whether a text begins as ASPIC's input does, with a mode of the program or its version."""
    return bool(re.match(r"""\s*['"]?(FIT|BOT|IRF|ASPIC-V\d)['"]?[ \t]*(#|\n)""", text[:1000], re.IGNORECASE))


def read_aspic(text: str, label: str) -> Reading:
    """Return the series in an ASPIC 5 file. After its header, each has a title, a kind and a line a year."""
    lines = [(f"{label}, line {n}", line.strip()) for n, line in enumerate(text.split("\n"), start=1) if line.strip()]
    if lines[0][1].upper().startswith("ASPIC-V"):
        raise InputError(f"{lines[0][0]}: this is ASPIC 7 input, and only ASPIC 5 is read. Save the series as CSV.")
    if len(lines) <= _ASPIC_HEADER_LINES:
        raise InputError(f"{lines[-1][0]}: the file ends inside the {_ASPIC_HEADER_LINES} header lines of ASPIC 5.")
    count = _count(*lines[11], "series")
    length = _count(*lines[21], "years")
    series: list[Series] = []
    catches: list[Series] = []
    notes = [f"ASPIC 5 layout with {count} series: its starting guesses, bounds and weights are ignored"]
    at = _ASPIC_HEADER_LINES
    for number in range(1, count + 1):
        block = lines[at : at + length + 2]
        at += length + 2
        if len(block) < length + 2:
            raise InputError(f"{lines[-1][0]}: the file ends before series {number} has its {length} years.")
        name = _title(block[0][1]) or f"series {number}"
        kind, first, catch = _aspic_series(block, name, label)
        if catch is not None:
            catches.append(catch)
        if kind == "CE" and catch is not None and count > 1:
            # The efforts of different fleets cannot be added, so each gives a catch rate.
            rates = {year: catch.values[year] / f if f > 0 else math.nan for year, f in first.values.items()}
            first = replace(first, role="index", values=rates)
            notes.append(f"index {name} is that series' catch over its effort")
        if kind in ("B0", "B1", "B2", "I1", "I2"):
            notes.append(f"{name} ({kind}) is read as a relative index of the year in which it is listed")
        series.append(first)
    if at < len(lines) and to_year(_fields(lines[at][1] + " .")[0]) is not None:
        raise InputError(f"{lines[at][0]}: there are more years than the {length} that the header states. Mend it.")
    if at + 1 < len(lines) and _title(lines[at + 1][1]).upper() in _ASPIC_VALUES:
        raise InputError(f"{lines[at][0]}: there are more series than the {count} that the header states. Mend it.")
    if len(catches) > 1:
        notes.append(f"the catch is the sum of {len(catches)} series")
    if catches:
        series.insert(0, total_catch(catches))
    _, title_line = lines[1]
    return Reading(series, notes, stock=_title(title_line) or None)


def _fields(line: str) -> list[str]:
    """Return the values on a line, which spaces or commas separate, up to any comment."""
    return re.split(r"[\s,]+", line.split("#")[0].strip())


def _title(line: str) -> str:
    """Return the text in quotes at the start of a line, or else the line up to any comment."""
    in_quotes = re.match(r"""(["'])(.*?)\1""", line)
    return (in_quotes[2] if in_quotes else line.split("#")[0]).strip()


def _count(place: str, line: str, what: str) -> int:
    """Return the number of series or years that a line of the header states, and refuse anything but a whole number."""
    field = _fields(line)[0]
    if not re.fullmatch(r"[1-9][0-9]{0,3}", field):
        raise InputError(f"{place}: ASPIC 5 has the number of {what} here, not {quoted(field)}. Check the header.")
    return int(field)


def _aspic_series(block: list[tuple[str, str]], name: str, label: str) -> tuple[str, Series, Series | None]:
    """Return a series' kind, its effort or index, and its catch if it has one.

    `block` has its lines with their places.
    """
    kind = _title(block[1][1]).upper()
    if kind not in _ASPIC_VALUES:
        raise InputError(
            f"{block[1][0]}: {quoted(kind)} is not a kind of series ({', '.join(_ASPIC_VALUES)}). "
            "Check the header's number of years."
        )
    first = Series("effort" if kind == "CE" else "index", name, label)
    catch = Series("catch", f"the catch of {name}", label) if _ASPIC_VALUES[kind] == 2 else None
    for place, line in block[2:]:
        fields = _fields(line)
        year = to_year(fields[0])
        values = [value for field in fields[1:] if (value := to_number(field, ".")) is not None]
        if year is None or not len(values) == len(fields) - 1 == _ASPIC_VALUES[kind]:
            raise InputError(f"{place}: a {kind} series needs a year and {_ASPIC_VALUES[kind]} number(s) on each line.")
        first.add(year, values[0] if values[0] >= 0 else math.nan, place)
        if catch is not None:
            catch.add(year, values[1], place)
    return kind, first, catch

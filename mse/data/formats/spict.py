"""The input of SPiCT: its data file, and its list of times and observations saved as a table."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from mse._base.errors import InputError, warn
from mse.data.grid import Grid, Row
from mse.data.names import key, role_of, short_list
from mse.data.numbers import find_decimal, is_missing, is_number, shown, to_number
from mse.data.series import Reading, Series
from mse.data.sheets.table import Record, Table

_SPICT_COLUMNS = ("time start", "time end", "fleet", "obs")
_SPICT_CATCH = 1
_SPICT_EFFORT = 999
_DAY = 1 / 365


class _Observation(NamedTuple):
    """A value over an interval of time, in years, with its place in the file."""

    start: float
    end: float
    value: float
    place: str


def spict_header(grid: Grid) -> Row | None:
    """Return the row that has the column names of a SPiCT data file, or None if there is none."""
    rows = (row for row in grid.rows[:500] if not row.comment)
    return next((row for row in rows if {key(shown(cell)) for cell in row.cells} >= set(_SPICT_COLUMNS)), None)


def read_spict(grid: Grid, header: Row, decimal: str | None) -> Reading:
    """Return the series in a SPiCT data file, which has one row for each observation of each numbered fleet."""
    names = [key(shown(cell)) for cell in header.cells]
    columns = [names.index(name) for name in _SPICT_COLUMNS]
    rows = [row for row in grid.rows if row.line > header.line and not (row.blank or row.comment)]
    decimal = decimal or find_decimal(((grid.place(row), row[c]) for row in rows for c in columns), grid.separator)
    fleets: dict[int, list[_Observation]] = defaultdict(list)
    for row in rows:
        start, end, fleet, value = (to_number(row[column], decimal) for column in columns)
        value = math.nan if is_missing(row[columns[3]]) else value
        if start is None or end is None or value is None or any(row.cells[len(names) :]):
            raise InputError(f"{grid.place(row)}: needs one number each for time_start, time_end, fleet and obs.")
        if fleet is None or fleet not in range(1, 1000) or not 0 <= start <= end < 3000:
            raise InputError(f"{grid.place(row)}: fleet must be 1 to 999, and the times must be years in order.")
        fleets[int(fleet)].append(_Observation(start, end, value, grid.place(row)))
    series = []
    for fleet, observations in sorted(fleets.items()):
        if fleet in (_SPICT_CATCH, _SPICT_EFFORT):
            series.append(_yearly_totals("catch" if fleet == _SPICT_CATCH else "effort", observations, grid.label))
        else:
            series.append(_snapshots(f"fleet {fleet}", observations, grid.label))
    notes = ["SPiCT layout: fleet 1 is the catch, 999 is effort and the others are indices"]
    if "stdevfac" in names:
        notes.append("ignored: stdevfac, which holds relative weights and not CVs")
    return Reading(series, notes)


def _yearly_totals(role: str, observations: list[_Observation], label: str) -> Series:
    """Return the yearly sums of intervals, such as quarters, which together must cover each calendar year once."""
    by_year = defaultdict(list)
    for observation in sorted(observations):
        by_year[math.floor(observation.start)].append(observation)
    series = Series(role, role, label)
    for year, parts in by_year.items():
        # Each interval must start where the last one ended, from the start of this year to that of the next.
        ends = [year, *(part.end for part in parts)]
        starts = [*(part.start for part in parts), year + 1]
        for end, start, part in zip(ends, starts, [*parts, parts[-1]], strict=True):
            if abs(end - start) > 2 * _DAY:
                raise InputError(
                    f"{part.place}: the {role} intervals must cover the calendar year {year} exactly once."
                )
        values = [part.value for part in parts]
        # A negative value is passed on, and not hidden in a sum.
        series.add(year, min(values) if min(values) < 0 else sum(values), parts[0].place)
    return series


def _snapshots(name: str, observations: list[_Observation], label: str) -> Series:
    """Return an index with each value in the year of the middle of its interval. Warn that finer timing is lost."""
    series = Series("index", name, label)
    times = [(start + end) / 2 for start, end, _, _ in observations]
    for time, (_, _, value, place) in zip(times, observations, strict=True):
        series.add(math.floor(time), value if value >= 0 else math.nan, place)
    if late := [time for time in times if time % 1]:
        warn(f"{label}: {name} is timed within the year ({late[0]:g}), but is read as that year's index, untimed.")
    return series


def list_as_table(grid: Grid, decimal: str | None) -> Table | None:
    """Return a yearly table from columns such as timeC, obsC, timeI and obsI, or None if the grid is not such a list.

    Each series has times of its own, so a row of the grid need not be one year.
    """
    rows = [row for row in grid.rows if not (row.blank or row.comment)]
    heads = (at for at, row in enumerate(rows[:20]) if any(key(shown(cell)).startswith("obs") for cell in row.cells))
    if (top := next(heads, None)) is None:
        return None
    header, *rows = rows[top:]
    names = [shown(cell) for cell in header.cells]
    keys = [key(name).replace(" ", "") for name in names]
    pairs = {}  # The column of times for each column of observations.
    for column, name in enumerate(keys):
        found = re.fullmatch(r"obs([cie]\d*)", name)
        if found and f"time{found[1]}" in keys:
            pairs[column] = keys.index(f"time{found[1]}")
    others = [name for column, name in enumerate(names) if name and column not in {*pairs, *pairs.values()}]
    if not pairs or not set(map(role_of, others)) <= {None, "other", "se"}:
        return None
    if any(is_number(cell) for row in rows for cell in row.cells[len(names) :]):
        return None
    cells = ((grid.place(row), row[column]) for row in rows for column in pairs)
    decimal = decimal or find_decimal(cells, grid.separator)
    series = [_timed(grid, rows, names[column], column, time, decimal) for column, time in pairs.items()]
    table = Table(grid.label, [names[next(iter(pairs.values()))], *(one.name for one in series)], [], 0, grid.separator)
    for year in sorted({year for one in series for year in one.values}):
        values = [one.values.get(year, math.nan) for one in series]
        place = next(one.places[year] for one in series if year in one.places)
        table.records.append(Record(year, [float(year), *("" if math.isnan(v) else v for v in values)], place))
    table.notes.append("SPiCT's names: each value counts for the year of its own time, with catches added up by year")
    if others:
        table.notes.append(f"ignored: {short_list(others)}")
    return table


def _timed(grid: Grid, rows: list[Row], name: str, column: int, times: int, decimal: str) -> Series:
    """Return one column of observations as a yearly series, dated by the column `times`.

    A catch or an effort that is given more often than once a year is added up.
    """
    observed = []
    for row in rows:
        time = to_number(row[times], decimal)
        value = to_number(row[column], decimal)
        if is_missing(row[column]) and time is None:
            continue
        if time is None or not 0 <= time < 3000 or (value is None and not is_missing(row[column])):
            raise InputError(f"{grid.place(row)}: {name} needs a number, and a year as its time. Mend it, or write NA.")
        observed.append((time, math.nan if value is None else value, grid.place(row)))
    starts = sorted(time for time, _, _ in observed)
    step = min((later - earlier for earlier, later in pairwise(starts) if later > earlier), default=1.0)
    if role_of(name) != "index" and step < 1 - 2 * _DAY:
        intervals = [_Observation(time, time + step, value, place) for time, value, place in observed]
        return replace(_yearly_totals(str(role_of(name)), intervals, grid.label), name=name)
    series = Series(str(role_of(name)), name, grid.label)
    for time, value, place in observed:
        series.add(math.floor(time), value, place)
    return series

"""Reading vessel positions into arrays."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import TypeVar

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, warn
from mse.data.names import key, listed
from mse.data.numbers import quoted, shown
from mse.footprint import times
from mse.footprint.fields import UNREADABLE, check_named, check_speed_unit, find_columns, measurements, vessel_name
from mse.footprint.lone_vessel import SpareColumns, check_spans, check_track
from mse.footprint.sources import MAX_PINGS, PingTable, Source, open_source

_MOST_UNREADABLE = 0.2
"""Past this share of rows, the file has been misunderstood rather than damaged."""
_GARBLED = "?!"
_DIGIT = re.compile(r"\d")
_LONE_VESSEL = "the one vessel"

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Pings:
    """One value for each row that was read. NaN marks what is missing, and infinity what could not be read."""

    vessel: Array
    """An index into `vessels`, or -1."""
    time: Array
    """Seconds since 1970, in UTC."""
    latitude: Array
    longitude: Array
    speed: Array
    vessels: list[str]
    """Sorted, so that nothing depends on the order of the rows. Vessels of two countries may share a name."""
    source: str
    notes: list[str]


class _Codes(dict[Key, int]):
    """Numbers each distinct value as it is first met."""

    def __missing__(self, value: Key) -> int:
        return self.setdefault(value, len(self))

    def of(self, values: Sequence[Key]) -> Array:
        return np.fromiter(map(self.__getitem__, values), np.int32, len(values))


def read_pings(
    sources: Sequence[PingTable],
    named: Mapping[str, str],
    *,
    date_order: str | None,
    sheet: str | int | None,
    encoding: str | None,
) -> Pings:
    if not sources:
        raise InputError("No pings were given. Name a file of vessel positions.")
    if date_order not in (None, *times.ORDERS):
        raise InputError(f"date_order is {date_order!r}, but must be one of {', '.join(times.ORDERS)}.")
    check_named(named)
    spellings, files, labels, unnamed = _Codes[tuple[str, str]](), [], [], []
    notes: list[str] = []
    for item in sources:
        with open_source(item, named, sheet, encoding) as source:
            reader = _Reader(source, named, spellings)
            files.append(reader.read(date_order))
        labels.append(source.label)
        notes += reader.notes()
        unnamed += [source.label] * ("vessel" not in reader.columns)
    vessel, *rest = files[0] if len(files) == 1 else map(np.concatenate, zip(*files, strict=True))
    names = [(vessel_name(name), vessel_name(country)) for name, country in spellings]
    known = {name: number for number, name in enumerate(sorted({name for name in names if name[0]}))}
    vessel = np.array([known.get(name, -1) for name in names], dtype=np.int32)[vessel]
    time, latitude, longitude, speed = rest
    label = ", ".join(labels)
    time[times.placeholders(time, label)] = UNREADABLE
    if 0 < len(unnamed) < len(labels):
        raise InputError(f"{unnamed[0]}: has no column for vessel, though other files have. Add one.")
    if unnamed and "vessel" not in named:
        check_spans(labels, np.split(time, np.cumsum([len(file[0]) for file in files[:-1]], dtype=int)))
        check_track(label, time, latitude, longitude)
    vessels = [name for name, _ in known]
    if shared := [name for name, count in Counter(vessels).items() if count > 1]:
        warn(f"Vessel names that occur under several countries count once for each: {listed(shared, 5)}.")
    return Pings(vessel, time, latitude, longitude, speed, vessels, label, list(dict.fromkeys(notes)))


class _Reader:
    """Turns the rows of one source into arrays, a batch at a time."""

    def __init__(self, source: Source, named: Mapping[str, str], spellings: _Codes[tuple[str, str]]) -> None:
        self.source, self.spellings, self.dates = source, spellings, _Codes[str]()
        self.names = [shown(cell) for cell in source.header.cells]
        self.columns = find_columns(self.names, named, source.place(source.header.line))
        self.numeric = [at for role, at in self.columns.items() if role not in ("vessel", "country")]
        self.first_fault: tuple[int, str] | None = None
        self.date_lines: list[int] = []
        self.readings: set[str] = set()
        """How the times that are numbers were read."""
        in_doubt = "vessel" not in self.columns and "vessel" not in named
        self.spare = SpareColumns(self.names if in_doubt else [], list(self.columns.values()))

    def notes(self) -> Iterator[str]:
        yield "columns: " + "; ".join(f"{role} = {listed([self.names[at]])}" for role, at in self.columns.items())
        if "vessel" not in self.columns:
            yield "vessel: no column names one, so the pings are read as one vessel's log"
        yield from (f"times: read as {how}" for how in sorted(self.readings) if how)

    def read(self, date_order: str | None) -> list[Array]:
        parts: list[list[Array]] = [[] for _ in range(6)]
        count = 0
        for line, rows in self.source.batches:
            rows, lines = self._data_rows(rows, line)
            if (count := count + len(rows)) > MAX_PINGS:
                raise InputError(f"{self.source.label}: has more than the limit of {MAX_PINGS:,} pings. Split it.")
            self.spare.add(rows)
            for part, array in zip(parts, self._arrays(rows, lines) if rows else (), strict=False):
                part.append(array)
        if not count:
            raise InputError(f"{self.source.label}: has no pings below its column names.")
        vessel, date, clock, *values = (np.concatenate(parts.pop(0)) for _ in range(6))
        time = self._times(date, clock, date_order)
        self._report(np.logical_or.reduce([np.isinf(array) for array in (time, *values)]))
        self.spare.check(self.source.label)
        return [vessel, time, *values]

    def _data_rows(self, rows: list[list[str]], line: int) -> tuple[list[list[str]], Sequence[int]]:
        """The rows that are pings, all of one width, with their lines."""
        latitude, width = self.columns["latitude"], len(self.names)
        unusual = [
            at for at, row in enumerate(rows) if len(row) != width or not row[latitude][-1:].isdigit() or "#" in row[0]
        ]
        lines, dropped = range(line, line + len(rows)), set()
        for at in unusual:
            row = rows[at]
            if self._is_decoration(row, lines[at]):
                dropped.add(at)
            elif "".join(row[width:]).strip() or (len(row) < width and self.source.spaced):
                self._fault(lines[at], f"has {len(row)} cells, but the header has {width}")
                rows[at] = [_GARBLED] * width
            else:
                row += [""] * (width - len(row))
        if not dropped:
            return rows, lines
        kept = [at for at in range(len(rows)) if at not in dropped]
        return [rows[at] for at in kept], [lines[at] for at in kept]

    def _is_decoration(self, row: list[str], line: int) -> bool:
        """Whether a row is blank, a comment, a footnote, a row of units, or the header again."""
        if row and row[0].lstrip().startswith(("#", "```")) and not row[0].startswith("#N"):
            return True
        if any(_DIGIT.search(row[at]) for at in self.numeric if at < len(row)):
            return False
        if line == self.source.header.line + 1 and len(row) > self.columns["speed"]:
            check_speed_unit(row[self.columns["speed"]], self.source.place(line))
            return True
        if len(row) >= len(self.names):
            at = self.columns.get("vessel", self.columns["time"])
            return row[at].strip() in ("", self.names[at])
        # A row that was written with another separator is a lost ping, not a footnote.
        return not any(sum(map(cell.count, ",;\t")) > 3 for cell in row[:1])

    def _arrays(self, rows: list[list[str]], lines: Sequence[int]) -> list[Array]:
        cells = {role: list(map(itemgetter(at), rows)) for role, at in self.columns.items()}
        dates, clocks = self._dates_and_clocks(cells["time"], cells.get("date"))
        date = self.dates.of(dates)
        if len(self.dates) > len(self.date_lines):
            codes, firsts = np.unique(date, return_index=True)
            self.date_lines += [lines[at] for at in firsts[codes >= len(self.date_lines)]]
        values = {
            "time": np.fromiter(map(times.seconds_of, clocks), float, len(rows)),
            "latitude": measurements(cells["latitude"], "NS"),
            "longitude": measurements(cells["longitude"], "EW"),
            "speed": measurements(cells["speed"]),
        }
        for role, array in values.items():
            for at in np.flatnonzero(np.isinf(array))[:1]:
                self._fault(lines[at], f"{quoted(cells[role][at])} is not a {role}")
        countries = cells.get("country") or [""] * len(rows)
        vessels = cells.get("vessel") or [_LONE_VESSEL] * len(rows)
        return [self.spellings.of(list(zip(vessels, countries, strict=True))), date, *values.values()]

    def _dates_and_clocks(self, stamps: list[str], date_cells: list[str] | None) -> tuple[list[str], list[str]]:
        dates, clocks = times.split(stamps)
        if date_cells is None:
            return (dates, clocks) if all(clocks) else times.split(self._spelt_out(stamps))
        days = times.split(self._spelt_out(date_cells))[0]
        pairs = zip(dates, clocks, days, strict=True)
        dates = [own if clock and times.is_dated(own) else day for own, clock, day in pairs]
        clocks = [clock or times.clock_on(day, cell) for clock, day, cell in zip(clocks, days, stamps, strict=True)]
        return dates, clocks

    def _spelt_out(self, cells: list[str]) -> list[str]:
        read = {cell: times.from_number(cell) for cell in set(cells)}
        self.readings.update(how for _, how in read.values())
        return [read[cell][0] for cell in cells]

    def _times(self, date: Array, clock: Array, order: str | None) -> Array:
        dates = list(self.dates)
        usual = "dmy" if key(self.names[self.columns.get("date", 0)]) == "si date" else None
        days = times.days_of(dates, order, usual, self.source.label)
        for at in np.flatnonzero(np.isinf(days))[:1]:
            hint = "" if times.number_in(dates[at]) is None else f". {times.NUMBERS_READ}"
            self._fault(self.date_lines[at], f"{quoted(dates[at].strip())} is not a date{hint}")
        if np.isnan(clock).all() and np.isfinite(days).any():
            raise InputError(f"{self.source.label}: has dates but no times of day. Name their column with --time.")
        # Many programs write midnight as the date alone.
        seconds = clock if "date" in self.columns else np.where(np.isnan(clock), 0, clock)
        return np.where(np.isinf(seconds), seconds, days[date] * times.DAY + seconds)

    def _fault(self, line: int, cause: str) -> None:
        if self.first_fault is None or line < self.first_fault[0]:
            self.first_fault = line, cause

    def _report(self, unreadable: Array) -> None:
        if self.first_fault is None:
            return
        line, cause = self.first_fault
        message = f"{self.source.place(line)}: {cause}. {unreadable.sum():,} of {len(unreadable):,} rows cannot be read"
        if unreadable.mean() > _MOST_UNREADABLE:
            raise InputError(f"{message}. Mend them, or name the right columns.")
        warn(f"{message}, and are left out.")

"""Reading vessel positions into arrays."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple, TypeVar

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, warn
from mse.data.names import key, short_list
from mse.data.numbers import quoted, shown
from mse.footprint import times
from mse.footprint.fields import UNREADABLE, check_named, check_speed_unit, find_columns, measurements, vessel_name
from mse.footprint.lone_vessel import SpareColumns, check_spans, check_track
from mse.footprint.sources import MAX_PINGS, PingSource, PingTable, open_source

_MOST_UNREADABLE = 0.2
"""Past this share of rows, the file has been misunderstood rather than damaged."""
_GARBLED = "?!"
"""It fills a row whose cells do not match the header, so that the row is counted as unreadable."""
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


class _Columns(NamedTuple):
    """The pings of one source, as in `Pings`, but with each vessel known by the number of its spelling."""

    spelling: Array
    time: Array
    latitude: Array
    longitude: Array
    speed: Array


class _Fault(NamedTuple):
    """Why a line cannot be read."""

    line: int
    cause: str


class _Codes(dict[Key, int]):
    """Numbers each distinct value as it is first met."""

    def __missing__(self, value: Key) -> int:
        return self.setdefault(value, len(self))

    def of(self, values: Sequence[Key]) -> Array:
        """Return the number of each value."""
        return np.fromiter(map(self.__getitem__, values), np.int32, len(values))


def read_pings(
    sources: Sequence[PingTable],
    named: Mapping[str, str],
    *,
    date_order: str | None,
    sheet: str | int | None,
    encoding: str | None,
) -> Pings:
    """Return the pings of all the sources together. `named` has the user's names for columns, by their role."""
    if not sources:
        raise InputError("No pings were given. Name a file of vessel positions.")
    if date_order not in (None, *times.ORDERS):
        raise InputError(f"date_order is {date_order!r}, but must be one of {', '.join(times.ORDERS)}.")
    check_named(named)
    spellings = _Codes[tuple[str, str]]()
    files = []
    labels = []
    without_vessels = []
    notes: list[str] = []
    for table in sources:
        with open_source(table, named, sheet, encoding) as source:
            reader = _PingReader(source, named, spellings)
            files.append(reader.read(date_order))
        labels.append(source.label)
        notes += reader.notes()
        if "vessel" not in reader.columns:
            without_vessels.append(source.label)

    spelling, time, latitude, longitude, speed = _joined(files)
    vessels, vessel_of_spelling = _vessels(list(spellings))
    vessel = vessel_of_spelling[spelling]
    label = ", ".join(labels)
    time[times.placeholders(time, label)] = UNREADABLE
    if 0 < len(without_vessels) < len(labels):
        raise InputError(f"{without_vessels[0]}: has no column for vessel, though other files have. Add one.")
    if without_vessels and "vessel" not in named:
        file_ends = np.cumsum([len(file.time) for file in files])
        check_spans(labels, np.split(time, file_ends[:-1]))
        check_track(label, time, latitude, longitude)
    if shared := [name for name, count in Counter(vessels).items() if count > 1]:
        warn(f"Vessel names that occur under several countries count once for each: {short_list(shared, 5)}.")
    return Pings(vessel, time, latitude, longitude, speed, vessels, label, list(dict.fromkeys(notes)))


def _joined(files: list[_Columns]) -> _Columns:
    """Return the columns of several files end to end. Those of a single file are not copied."""
    if len(files) == 1:
        return files[0]
    return _Columns(*(np.concatenate(arrays) for arrays in zip(*files, strict=True)))


def _vessels(spellings: list[tuple[str, str]]) -> tuple[list[str], Array]:
    """Return the distinct vessels' names in order, and which of them each spelling of a name and a country is.

    A spelling that names no vessel gets -1.
    """
    identities = [(vessel_name(name), vessel_name(country)) for name, country in spellings]
    distinct = sorted({(name, country) for name, country in identities if name})
    positions = {identity: position for position, identity in enumerate(distinct)}
    vessel_of_spelling = np.array([positions.get(identity, -1) for identity in identities], dtype=np.int32)
    return [name for name, _ in distinct], vessel_of_spelling


class _PingReader:
    """Turns the rows of one source into arrays, a batch at a time."""

    def __init__(self, source: PingSource, named: Mapping[str, str], spellings: _Codes[tuple[str, str]]) -> None:
        self.source = source
        self.spellings = spellings
        """Each way of writing a vessel and its country. All the sources share them."""
        self.names = [shown(cell) for cell in source.header.cells]
        self.columns = find_columns(self.names, named, source.place(source.header.line))
        self.numeric_columns = [column for role, column in self.columns.items() if role not in ("vessel", "country")]
        self.dates = _Codes[str]()
        self.date_lines: list[int] = []
        """The line on which each of the dates was first met."""
        self.readings: set[str] = set()
        """How the times that are numbers were read."""
        self.first_fault: _Fault | None = None
        may_hide_vessels = "vessel" not in self.columns and "vessel" not in named
        self.spare = SpareColumns(self.names if may_hide_vessels else [], list(self.columns.values()))

    def notes(self) -> Iterator[str]:
        """Yield lines for the user on how the source was understood."""
        roles = [f"{role} = {short_list([self.names[column]])}" for role, column in self.columns.items()]
        yield f"columns: {'; '.join(roles)}"
        if "vessel" not in self.columns:
            yield "vessel: no column names one, so the pings are read as one vessel's log"
        for reading in sorted(self.readings):
            if reading:
                yield f"times: read as {reading}"

    def read(self, date_order: str | None) -> _Columns:
        """Return all the source's pings. Warn if some rows cannot be read, and raise an error if many cannot."""
        batches: dict[str, list[Array]] = defaultdict(list)
        count = 0
        for first_line, all_rows in self.source.batches:
            rows, lines = self._data_rows(all_rows, first_line)
            if not rows:
                continue
            count += len(rows)
            if count > MAX_PINGS:
                raise InputError(f"{self.source.label}: has more than the limit of {MAX_PINGS:,} pings. Split it.")
            self.spare.add(rows)
            for name, array in self._arrays(rows, lines).items():
                batches[name].append(array)
        if not count:
            raise InputError(f"{self.source.label}: has no pings below its column names.")
        # Each column's batches are let go as soon as they are joined, to spare memory.
        joined = {name: np.concatenate(batches.pop(name)) for name in list(batches)}
        time = self._times(joined["date"], joined["time"], date_order)
        pings = _Columns(joined["spelling"], time, joined["latitude"], joined["longitude"], joined["speed"])
        self._report(np.isinf(time) | np.isinf(pings.latitude) | np.isinf(pings.longitude) | np.isinf(pings.speed))
        self.spare.check(self.source.label)
        return pings

    def _data_rows(self, rows: list[list[str]], first_line: int) -> tuple[list[list[str]], Sequence[int]]:
        """Return the rows that are pings, none narrower than the header, and the line of each."""
        width = len(self.names)
        latitude = self.columns["latitude"]
        # A quick test passes nearly all the rows, and only the others are looked at closely.
        unusual = [
            position
            for position, row in enumerate(rows)
            if len(row) != width or not row[latitude][-1:].isdigit() or "#" in row[0]
        ]
        lines = range(first_line, first_line + len(rows))
        dropped = set()
        for position in unusual:
            row = rows[position]
            has_extra_cells = bool("".join(row[width:]).strip())
            has_lost_cells = len(row) < width and self.source.spaced
            if self._is_decoration(row, lines[position]):
                dropped.add(position)
            elif has_extra_cells or has_lost_cells:
                self._note_fault(lines[position], f"has {len(row)} cells, but the header has {width}")
                rows[position] = [_GARBLED] * width
            else:
                row += [""] * (width - len(row))
        if not dropped:
            return rows, lines
        kept = [position for position in range(len(rows)) if position not in dropped]
        return [rows[position] for position in kept], [lines[position] for position in kept]

    def _is_decoration(self, row: list[str], line: int) -> bool:
        """Return whether a row is blank, a comment, a footnote, a row of units, or the header again."""
        if not row:
            return True
        is_missing_code = row[0].startswith("#N")  # Such as a spreadsheet's #N/A.
        if row[0].lstrip().startswith(("#", "```")) and not is_missing_code:
            return True
        if any(_DIGIT.search(row[column]) for column in self.numeric_columns if column < len(row)):
            return False
        is_row_of_units = line == self.source.header.line + 1 and len(row) > self.columns["speed"]
        if is_row_of_units:
            check_speed_unit(row[self.columns["speed"]], self.source.place(line))
            return True
        if len(row) >= len(self.names):
            column = self.columns.get("vessel", self.columns["time"])
            return row[column].strip() in ("", self.names[column])
        # A row that was written with another separator is a lost ping, not a footnote.
        separators = sum(row[0].count(separator) for separator in ",;\t")
        return separators <= 3

    def _arrays(self, rows: list[list[str]], lines: Sequence[int]) -> dict[str, Array]:
        """Return a batch's columns: its spellings and dates as numbers, its seconds of the day, places and speeds."""
        cells = {role: list(map(itemgetter(column), rows)) for role, column in self.columns.items()}
        dates, clocks = self._dates_and_clocks(cells["time"], cells.get("date"))
        date_codes = self.dates.of(dates)
        if len(self.dates) > len(self.date_lines):
            codes, first_rows = np.unique(date_codes, return_index=True)
            is_new = codes >= len(self.date_lines)
            self.date_lines += [lines[row] for row in first_rows[is_new]]
        values = {
            "time": np.fromiter(map(times.seconds_of, clocks), float, len(rows)),
            "latitude": measurements(cells["latitude"], "NS"),
            "longitude": measurements(cells["longitude"], "EW"),
            "speed": measurements(cells["speed"]),
        }
        for role, array in values.items():
            unreadable = np.flatnonzero(np.isinf(array))
            if len(unreadable):
                first = unreadable[0]
                self._note_fault(lines[first], f"{quoted(cells[role][first])} is not a {role}")
        countries = cells.get("country") or [""] * len(rows)
        vessels = cells.get("vessel") or [_LONE_VESSEL] * len(rows)
        spellings = self.spellings.of(list(zip(vessels, countries, strict=True)))
        return {"spelling": spellings, "date": date_codes, **values}

    def _dates_and_clocks(self, time_cells: list[str], date_cells: list[str] | None) -> tuple[list[str], list[str]]:
        """Return each row's date and time of day as text. A date in the column of times wins over that beside it."""
        own_dates, own_clocks = times.split(time_cells)
        if date_cells is None:
            if all(own_clocks):
                return own_dates, own_clocks
            return times.split(self._spelt_out(time_cells))
        dates_beside, _ = times.split(self._spelt_out(date_cells))
        dates = [
            own_date if clock and times.is_dated(own_date) else date_beside
            for own_date, clock, date_beside in zip(own_dates, own_clocks, dates_beside, strict=True)
        ]
        clocks = [
            clock or times.clock_on(date_beside, cell)
            for clock, date_beside, cell in zip(own_clocks, dates_beside, time_cells, strict=True)
        ]
        return dates, clocks

    def _spelt_out(self, cells: list[str]) -> list[str]:
        """Return cells with any numbers written as dates and times, and note how those were read."""
        stamps = {cell: times.from_number(cell) for cell in set(cells)}
        self.readings.update(stamp.reading for stamp in stamps.values())
        return [stamps[cell].text for cell in cells]

    def _times(self, date_codes: Array, seconds_of_day: Array, order: str | None) -> Array:
        """Return each ping's seconds since 1970, from the number of its date and its seconds since midnight."""
        dates = list(self.dates)
        date_heading = self.names[self.columns.get("date", 0)]
        days = times.days_of(dates, order, self.source.label, usually_day_first=key(date_heading) == "si date")
        unreadable = np.flatnonzero(np.isinf(days))
        if len(unreadable):
            date = dates[unreadable[0]]
            hint = "" if times.number_in(date) is None else f". {times.NUMBERS_READ}"
            self._note_fault(self.date_lines[unreadable[0]], f"{quoted(date.strip())} is not a date{hint}")
        if np.isnan(seconds_of_day).all() and np.isfinite(days).any():
            raise InputError(f"{self.source.label}: has dates but no times of day. Name their column with --time.")
        if "date" not in self.columns:
            # Many programs write midnight as the date alone.
            seconds_of_day = np.where(np.isnan(seconds_of_day), 0, seconds_of_day)
        return np.where(np.isinf(seconds_of_day), seconds_of_day, days[date_codes] * times.DAY + seconds_of_day)

    def _note_fault(self, line: int, cause: str) -> None:
        """Keep a fault if it is the earliest in the source. Only that one is reported."""
        if self.first_fault is None or line < self.first_fault.line:
            self.first_fault = _Fault(line, cause)

    def _report(self, is_unreadable: Array) -> None:
        """Warn of the first fault and count the unreadable rows, or raise an error if there are too many."""
        if self.first_fault is None:
            return
        count = f"{is_unreadable.sum():,} of {len(is_unreadable):,}"
        message = f"{self.source.place(self.first_fault.line)}: {self.first_fault.cause}. {count} rows cannot be read"
        if is_unreadable.mean() > _MOST_UNREADABLE:
            raise InputError(f"{message}. Mend them, or name the right columns.")
        warn(f"{message}, and are left out.")

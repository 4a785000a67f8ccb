"""Dates and times of day. They repeat a great deal, so each distinct text is read once."""

import datetime
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, warn
from mse._base.words import counted, listed
from mse.data.numbers import is_missing, quoted, to_number
from mse.footprint.fields import UNREADABLE

DAY = 86_400
"""The seconds in a day."""
ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime.date(1970, 1, 1)
_FIRST_DAY = (datetime.date(1971, 1, 1) - _EPOCH).days
_LAST_DAY = (datetime.date(2098, 12, 31) - _EPOCH).days
"""No vessel sent pings outside these days. Most systems' zero dates and "never" dates lie there."""
_ROUND_DAYS = ("-01-01", "-12-30", "-12-31", "1980-01-06", "2038-01-19", "2079-06-06")
"""The turn of a year, the start of GPS time, and the ends of 32-bit Unix time and of SQL's smalldatetime."""
_SERIAL_OF_EPOCH = 25_569
"""A spreadsheet's number for 1970-01-01."""
_LAST_SERIAL = 51_501
"""A spreadsheet's number for 2040-12-31. Modified Julian dates since 2000 are higher."""
_FIRST_SHORT_YEAR = 70
"""A year of two digits is in the 1900s from this one on, and otherwise in the 2000s."""
_PLAIN_NUMBER = re.compile(r"[0-9]{5,14}(?:\.[0-9]*)?")
_PART_OF_DAY = re.compile(r"0|0?[.,][0-9]+|[1-9][.,]?[0-9]*E-0?[1-9]")
"""A spreadsheet's time of day, which is a fraction such as 0.25 or 4.2E-2."""
_SHORT_DATE = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d\d?")
NUMBERS_READ = "A number is read only as a spreadsheet's date of 1971 to 2040, or as seconds or milliseconds since 1970"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"""
    (?: (?P<hour>\d\d?) :[ ]* (?P<minute>\d\d?) (?: :[ ]* (?P<second>\d\d?) (?:[.,]\d*)? )?   # 14:05:30.2
      | (?P<packed_hour>\d\d) (?P<packed_minute>\d\d) (?P<packed_second>\d\d)?                 # 140530
    )
    \s* (?: (?P<half>[AP]) \.? M \.? )?                                                        # PM
    \s* (?: Z | UTC | GMT )?
    \s* (?: (?P<sign>[+-]) (?P<offset_hours>\d\d) :? (?P<offset_minutes>\d\d)? )?              # +01:00
    """,
    re.VERBOSE,
)


class Stamp(NamedTuple):
    """A cell as the text of a date and time."""

    text: str
    reading: str
    """How a number was read to get it, for a note to the user. It is empty if there is nothing to say."""


def split(stamps: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the date in each cell, and the time of day in each. The hour is what stands before the first colon."""
    if " :" in "\n".join(stamps):
        stamps = [re.sub(r"(?<=\d) +:", ":", stamp) for stamp in stamps]
    colons = set(map(str.find, stamps, repeat(":")))
    if len(colons) == 1 and min(colons) >= 2:
        # Usually every cell has one layout, and one cut serves for them all.
        cut = min(colons) - 2
        return [stamp[:cut] for stamp in stamps], [stamp[cut:] for stamp in stamps]
    dates = []
    clocks = []
    for stamp in stamps:
        colon = stamp.find(":")
        cut = max(colon - 2, 0) if colon >= 0 else len(stamp)
        dates.append(stamp[:cut])
        clocks.append(stamp[cut:])
    return dates, clocks


@lru_cache(maxsize=100_000)
def is_dated(date: str) -> bool:
    """Return whether a text is neither blank nor the early date that programs give to a bare time of day."""
    days = [_day(date, order, order_is_given=False) for order in ORDERS]
    return bool(date.strip()) and not any(day < _FIRST_DAY for day in days)


@lru_cache(maxsize=2 * DAY)
def seconds_of(clock: str) -> float:
    """Return the seconds from midnight UTC to a time of day: NaN if it is missing, `UNREADABLE` if it is garbled."""
    text = clock.strip().upper().removeprefix("T")
    if is_missing(text):
        return math.nan
    if _PART_OF_DAY.fullmatch(text):
        return float(round(DAY * float(text.replace(",", "."))))
    match = _CLOCK.fullmatch(text) if len(text) < 50 else None
    if not match:
        return UNREADABLE
    hour = int(match["hour"] or match["packed_hour"])
    minute = int(match["minute"] or match["packed_minute"])
    second = int(match["second"] or match["packed_second"] or 0)
    last_hour = 12 if match["half"] else 24
    is_past_midnight = hour == 24 and (minute > 0 or second > 0)
    if hour > last_hour or minute > 59 or second > 60 or is_past_midnight:
        return UNREADABLE
    if match["half"] == "A":
        hour = hour % 12
    elif match["half"] == "P":
        hour = hour % 12 + 12
    offset_minutes = 60 * int(match["offset_hours"] or 0) + int(match["offset_minutes"] or 0)
    if match["sign"] == "-":
        offset_minutes = -offset_minutes
    return 3600.0 * hour + 60 * (minute - offset_minutes) + second


def from_number(cell: str) -> Stamp:
    """Return a number as a date and time, with how it was read. Any other cell is left as it is, with nothing said.

    The ranges do not overlap, and they stop short of 1990010100, where dates that are written as digits begin.
    """
    number = number_in(cell)
    if number is None:
        return Stamp(cell, "")
    if _SERIAL_OF_EPOCH <= number < _LAST_SERIAL + 1:
        seconds = round((number - _SERIAL_OF_EPOCH) * DAY)
        reading = "a spreadsheet's days, with 1900 as year one"
    elif 1e8 <= number <= 1.99e9:
        seconds = int(number)
        reading = "seconds since 1970"
    elif 1e12 <= number <= 1.99e12:
        seconds = int(number / 1000)
        reading = "milliseconds since 1970"
    elif number in (-1, 0, 1):
        return Stamp(_EPOCH.isoformat(), "")  # A placeholder, whatever is counted.
    else:
        return Stamp(cell, "")
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)
    # A whole day has no time, so that a column of dates alone is seen for what it is.
    text = f"{moment:%Y-%m-%d %H:%M:%S}" if seconds % DAY else f"{moment:%Y-%m-%d}"
    return Stamp(text, reading)


@lru_cache(maxsize=100_000)
def clock_on(date: str, cell: str) -> str:
    """Return the time of day in a cell beside a date. 44726 could be 04:47:26, so is a timestamp only on that day."""
    stamp = from_number(cell)
    own_date, _, clock = stamp.text.partition(" ")
    if stamp.reading and own_date == date.strip():
        return clock or "00:00"
    return cell


def number_in(cell: str) -> float | None:
    """Return the number in a cell, or None if it has none."""
    text = cell.strip()
    if _PLAIN_NUMBER.fullmatch(text):
        return float(text)
    # Of the two readings of 44,726 only the larger can be a time.
    readings = [to_number(text, decimal_mark) for decimal_mark in ".,"]
    return max((number for number in readings if number is not None), default=None)


def placeholders(time: Array, label: str) -> Array:
    """Return which times stand for "not known", and warn of any. `time` is in seconds since 1970.

    They are those of impossible years, and round dates that are over a year from any ordinary one.
    """
    known = np.isfinite(time)
    day_of_ping = (time[known] // DAY).astype(np.int64)
    # Counting finds the distinct days without sorting all the pings.
    first = day_of_ping.min(initial=0)
    days = np.flatnonzero(np.bincount(day_of_ping - first)) + first
    dates = days.astype("datetime64[D]").astype(str)

    is_false = ~_is_possible(days)
    is_round = np.array([date.endswith(_ROUND_DAYS) for date in dates], dtype=bool)
    ordinary_days = days[~is_false & ~is_round]
    if len(ordinary_days):
        days_from_ordinary = np.abs(days[is_round, None] - ordinary_days).min(axis=1)
        is_false[is_round] |= days_from_ordinary > 366

    is_placeholder = np.zeros(len(time), dtype=bool)
    if is_false.any():
        is_placeholder[known] = np.isin(day_of_ping, days[is_false])
        warn(
            f"{label}: {listed(dates[is_false].tolist(), most=5)} cannot be when a vessel fished, and must be a "
            f"placeholder or a slip. That leaves out {counted(int(is_placeholder.sum()), 'ping')}, counted as "
            "unreadable."
        )
    return is_placeholder


def _is_possible(days: Array) -> Array:
    """Return which days since 1970 are ones on which a vessel could have sent a ping."""
    return (days >= _FIRST_DAY) & (days <= _LAST_DAY)


def days_of(dates: Sequence[str], order: str | None, label: str, *, usually_day_first: bool) -> Array:
    """Return days since 1970 for the distinct dates of one file.

    Without an `order`, that of day and month is the one that suits all the dates. If both do, the day comes first in
    a format that usually has it so, or in a date with full stops. Otherwise the user is asked.
    """
    if order:
        return np.array([_day(date, order, order_is_given=True) for date in dates])
    dmy = np.array([_day(date, "dmy", order_is_given=False) for date in dates])
    mdy = np.array([_day(date, "mdy", order_is_given=False) for date in dates])
    fits_dmy = _is_possible(dmy)
    fits_mdy = _is_possible(mdy)
    # A placeholder may have been written by another program than the dates, so it is read in whichever order it can
    # be, and says nothing of theirs.
    day_first = np.where(fits_mdy | np.isfinite(dmy), dmy, mdy)
    month_first = np.where(fits_dmy | np.isfinite(mdy), mdy, dmy)

    def first_date(where: Array) -> str:
        return dates[int(where.argmax())].strip()

    only_dmy = fits_dmy & ~fits_mdy
    only_mdy = fits_mdy & ~fits_dmy
    if only_dmy.any() and only_mdy.any():
        raise InputError(
            f"{label}: {quoted(first_date(only_dmy))} has the day first, but "
            f"{quoted(first_date(only_mdy))} has the month first. Write all dates alike."
        )
    if only_dmy.any():
        return day_first
    if only_mdy.any():
        return month_first
    is_ambiguous = fits_dmy & (day_first != month_first)
    if is_ambiguous.any() and not usually_day_first and "." not in first_date(is_ambiguous):
        date = quoted(first_date(is_ambiguous))
        raise InputError(f"{label}: {date} could have the day or the month first. Give --date-order dmy or mdy.")
    for date in dates:
        if _SHORT_DATE.fullmatch(date.strip()):
            raise InputError(f"{label}: {quoted(date.strip())} has no full year. Give --date-order dmy, mdy or ymd.")
    return day_first


def _day(date: str, order: str, *, order_is_given: bool) -> float:
    """Return a date as days since 1970: NaN if it is missing, and `UNREADABLE` if it is no date.

    A full year in first place, or a month's name, overrides `order`. Otherwise a short year needs a given order.
    """
    text = date.strip().lower()
    if text == "nat":  # That is pandas' missing time.
        return math.nan
    text = text.removesuffix("t")  # ISO 8601 has a T between the date and the time.
    if is_missing(text):
        return math.nan
    parts = re.findall(r"[0-9]+|[a-z]+", text[:40])
    if len(parts) == 1 and len(parts[0]) == 8:  # As in 20190531.
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return UNREADABLE
    month_names_at = [position for position, part in enumerate(parts) if part[:3] in _MONTHS]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif month_names_at and order != "ymd":
        order = "mdy" if month_names_at == [0] else "dmy"
    elif len(parts[2]) != 4 and not order_is_given:
        return UNREADABLE
    by_letter = dict(zip(order, parts, strict=True))
    try:
        month = _MONTHS.index(by_letter["m"][:3]) + 1 if month_names_at else int(by_letter["m"])
        return (datetime.date(_full_year(by_letter["y"]), month, int(by_letter["d"])) - _EPOCH).days
    except (ValueError, OverflowError):
        return UNREADABLE


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) > 2:
        return year
    return 1900 + year if year >= _FIRST_SHORT_YEAR else 2000 + year

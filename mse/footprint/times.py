"""Dates and times of day. They repeat a great deal, so each distinct text is read once."""

import datetime
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, warn
from mse._base.words import counted, listed
from mse.data.numbers import is_missing, quoted, to_number
from mse.footprint.fields import UNREADABLE

DAY = 86_400
ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime.date(1970, 1, 1)
_FIRST_DAY, _LAST_DAY = ((datetime.date(*date) - _EPOCH).days for date in ((1971, 1, 1), (2098, 12, 31)))
"""No vessel sent pings outside these days. Most systems' zero dates and "never" dates lie there."""
_ROUND_DAYS = ("-01-01", "-12-30", "-12-31", "1980-01-06", "2038-01-19", "2079-06-06")
"""The turn of a year, the start of GPS time, and the ends of 32-bit Unix time and of SQL's smalldatetime."""
_SERIAL_OF_EPOCH, _LAST_SERIAL = 25_569, 51_501
"""A spreadsheet's numbers for 1970-01-01 and 2040-12-31. Modified Julian dates since 2000 are higher."""
_PLAIN_NUMBER = re.compile(r"[0-9]{5,14}(?:\.[0-9]*)?")
_PART_OF_DAY = re.compile(r"0|0?[.,][0-9]+|[1-9][.,]?[0-9]*E-0?[1-9]")
NUMBERS_READ = "A number is read only as a spreadsheet's date of 1971 to 2040, or as seconds or milliseconds since 1970"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(\d\d?): *(\d\d?)(?:: *(\d\d?)(?:[.,]\d*)?)?|(\d\d)(\d\d)(\d\d)?)\s*(?:([AP])\.?M\.?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([+-])(\d\d):?(\d\d)?)?"
)


def split(stamps: Sequence[str]) -> tuple[list[str], list[str]]:
    """The date and the time of day in each cell. The hour is what stands before the first colon."""
    if " :" in "\n".join(stamps):
        stamps = [re.sub(r"(?<=\d) +:", ":", stamp) for stamp in stamps]
    if len(colons := set(map(str.find, stamps, repeat(":")))) == 1 and (cut := colons.pop() - 2) >= 0:
        return [stamp[:cut] for stamp in stamps], [stamp[cut:] for stamp in stamps]
    cuts = [max(colon - 2, 0) if (colon := stamp.find(":")) >= 0 else len(stamp) for stamp in stamps]
    return [s[:cut] for s, cut in zip(stamps, cuts, strict=True)], [s[c:] for s, c in zip(stamps, cuts, strict=True)]


@lru_cache(maxsize=100_000)
def is_dated(date: str) -> bool:
    """False for nothing, and for the date that spreadsheets, databases and pandas give to a bare time of day."""
    days = [_day(date, order, given=False) for order in ORDERS]
    return bool(date.strip()) and not any(day < _FIRST_DAY for day in days)


@lru_cache(maxsize=2 * DAY)
def seconds_of(clock: str) -> float:
    """Seconds from midnight UTC to a time of day. NaN if there is none."""
    text = clock.strip().upper().removeprefix("T")
    if is_missing(text):
        return math.nan
    if _PART_OF_DAY.fullmatch(text):
        return float(round(DAY * float(text.replace(",", "."))))
    match = _CLOCK.fullmatch(text) if len(text) < 50 else None
    if not match:
        return UNREADABLE
    hour, minute, second = (int(match[n] or match[n + 3] or 0) for n in (1, 2, 3))
    if hour > (12 if match[7] else 24) or minute > 59 or second > 60 or (hour == 24 and minute + second):
        return UNREADABLE
    if match[7]:
        hour = hour % 12 + 12 * (match[7] == "P")
    offset = (-1 if match[8] == "-" else 1) * (60 * int(match[9] or 0) + int(match[10] or 0))
    return 3600.0 * hour + 60 * (minute - offset) + second


def from_number(stamp: str) -> tuple[str, str]:
    """A number as a date and time, with how it was read. Any other cell is left as it is, with nothing said.

    The ranges do not overlap, and they stop short of 1990010100, where dates that are written as digits begin.
    """
    if (number := number_in(stamp)) is None:
        return stamp, ""
    if _SERIAL_OF_EPOCH <= number < _LAST_SERIAL + 1:
        seconds, reading = round((number - _SERIAL_OF_EPOCH) * DAY), "a spreadsheet's days, with 1900 as year one"
    elif 1e8 <= number <= 1.99e9:
        seconds, reading = int(number), "seconds since 1970"
    elif 1e12 <= number <= 1.99e12:
        seconds, reading = int(number / 1000), "milliseconds since 1970"
    elif number in (-1, 0, 1):
        seconds, reading = 0, ""  # A placeholder, whatever is counted.
    else:
        return stamp, ""
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)
    # A whole day has no time, so that a column of dates alone is seen for what it is.
    return f"{moment:%Y-%m-%d %H:%M:%S}" if seconds % DAY else f"{moment:%Y-%m-%d}", reading


@lru_cache(maxsize=100_000)
def clock_on(date: str, cell: str) -> str:
    """The time of day in a cell beside a date. 44726 could be 04:47:26, so it is a timestamp only on that day."""
    stamp, reading = from_number(cell)
    return (stamp[11:] or "00:00") if reading and stamp[:10] == date.strip() else cell


def number_in(cell: str) -> float | None:
    text = cell.strip()
    if _PLAIN_NUMBER.fullmatch(text):
        return float(text)
    # Of the two readings of 44,726 only the larger can be a time.
    return max((number for mark in ".," if (number := to_number(text, mark)) is not None), default=None)


def placeholders(time: Array, label: str) -> Array:
    """Which times stand for "not known": those of impossible years, and round dates over a year from any other."""
    known = np.isfinite(time)
    day = (time[known] // DAY).astype(np.int64)
    first = day.min(initial=0)
    pings = np.bincount(day - first)
    days = np.flatnonzero(pings) + first
    dates = days.astype("datetime64[D]").astype(str)
    false = (days < _FIRST_DAY) | (days > _LAST_DAY)
    suspect = np.array([date.endswith(_ROUND_DAYS) for date in dates], dtype=bool)
    if len(ordinary := days[~false & ~suspect]):
        false[suspect] |= np.abs(days[suspect, None] - ordinary).min(axis=1) > 366
    found = np.zeros(len(time), dtype=bool)
    if false.any():
        found[known] = np.isin(day, days[false])
        warn(
            f"{label}: {listed(dates[false].tolist(), most=5)} cannot be when a vessel fished, and must be a "
            f"placeholder or a slip. That leaves out {counted(int(found.sum()), 'ping')}, counted as unreadable."
        )
    return found


def days_of(dates: Sequence[str], order: str | None, usual: str | None, label: str) -> Array:
    """Days since 1970 for the distinct dates of one file, in the one order of day and month that suits them."""
    readings = {name: np.array([_day(date, name, given=bool(order)) for date in dates]) for name in ORDERS}
    if order:
        return readings[order]
    dmy, mdy = readings["dmy"], readings["mdy"]
    # A placeholder may have been written by another program than the dates, so it says nothing of their order.
    real_dmy, real_mdy = ((days >= _FIRST_DAY) & (days <= _LAST_DAY) for days in (dmy, mdy))
    dmy, mdy = np.where(real_mdy | np.isfinite(dmy), dmy, mdy), np.where(real_dmy | np.isfinite(mdy), mdy, dmy)
    only_dmy, only_mdy = real_dmy & ~real_mdy, real_mdy & ~real_dmy
    if only_dmy.any() and only_mdy.any():
        raise InputError(
            f"{label}: {quoted(dates[int(only_dmy.argmax())].strip())} has the day first, but "
            f"{quoted(dates[int(only_mdy.argmax())].strip())} has the month first. Write all dates alike."
        )
    if only_dmy.any() or only_mdy.any():
        return dmy if only_dmy.any() else mdy
    doubtful = real_dmy & (dmy != mdy)
    if doubtful.any() and usual is None and "." not in dates[doubtful.argmax()]:
        date = quoted(dates[doubtful.argmax()].strip())
        raise InputError(f"{label}: {date} could have the day or the month first. Give --date-order dmy or mdy.")
    if short := [date for date in dates if re.fullmatch(r"\d\d?[/.-]\d\d?[/.-]\d\d?", date.strip())]:
        raise InputError(f"{label}: {quoted(short[0].strip())} has no full year. Give --date-order dmy, mdy or ymd.")
    return dmy


def _day(date: str, order: str, *, given: bool) -> float:
    text = date.strip().lower().removesuffix("t") if date.strip().lower() != "nat" else ""
    if is_missing(text):
        return math.nan
    parts = re.findall(r"[0-9]+|[a-z]+", text[:40])
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return UNREADABLE
    named = [at for at, part in enumerate(parts) if part[:3] in _MONTHS]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif named and order != "ymd":
        order = "mdy" if named == [0] else "dmy"
    elif len(parts[2]) != 4 and not given:
        return UNREADABLE
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        number = _MONTHS.index(month[:3]) + 1 if named else int(month)
        full = int(year) + (0 if len(year) > 2 else 2000 if int(year) < 70 else 1900)
        return (datetime.date(full, number, int(day)) - _EPOCH).days
    except (ValueError, OverflowError):
        return UNREADABLE

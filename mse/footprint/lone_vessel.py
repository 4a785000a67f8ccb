"""Pings that name no vessel are one vessel's log, unless their columns or their track suggest several."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.data.names import short_list, words
from mse.data.numbers import is_missing

NO_COLUMN = "none"
"""Given as the vessel's column, it says that the pings are of one vessel."""

_INSTRUMENTS = {"course", "cog", "heading", "hdg", "he", "bearing", "rumbo", "depth", "altitude", "ele", "elevation"}
_INSTRUMENTS |= {"satellites", "sats", "sat", "hdop", "fix", "accuracy", "temperature", "temp"}
"""Words in the headings of columns that hold an instrument's readings, and so cannot name vessels."""
_MEASURED = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*")
"""A number that is not whole."""
_MOST_NAMES = 10_000
"""A column with more distinct values than this is taken not to name vessels."""
_TOP_SPEED = 50.0
"""A speed in knots that no fishing vessel is assumed to make."""
_SCATTER_NM = 0.5
"""The assumed error of a position, in nautical miles."""
_MOST_LEAPS = 0.02
"""The share of one vessel's positions that are assumed able to be wild."""
_REMEDY = f"If they are of one vessel, give --vessel {NO_COLUMN}."


class SpareColumns:
    """The columns that have no role, any of which might name vessels under a heading that is not known."""

    def __init__(self, names: list[str], used: Sequence[int]) -> None:
        self._names = names
        self._row_count = 0
        self._distinct: dict[int, set[str]] = {
            column: set()
            for column, name in enumerate(names)
            if column not in used and _INSTRUMENTS.isdisjoint(words(name))
        }

    def add(self, rows: list[list[str]]) -> None:
        """Note the distinct values that these rows have in each spare column."""
        self._row_count += len(rows)
        for column, values in self._distinct.items():
            if len(values) <= _MOST_NAMES:
                values.update(row[column].strip() for row in rows)

    def check(self, label: str) -> None:
        """Raise an error if the values of any spare column look like the names of several vessels."""
        doubtful = [self._names[column] for column, values in self._distinct.items() if self._like_names(values)]
        if doubtful:
            raise InputError(
                f"{label}: has no column for vessel, but {short_list(doubtful, len(doubtful))} could tell the pings of "
                f"several apart. Name the column with --vessel. {_REMEDY}"
            )

    def _like_names(self, values: set[str]) -> bool:
        """Return whether values could be names. Those repeat, unlike row numbers, and have no decimals."""
        names = [value for value in values if not is_missing(value)]
        are_measured = sum(bool(_MEASURED.fullmatch(name)) for name in names) > len(names) / 3
        are_repeated = len(names) <= self._row_count * 2 / 3
        return 1 < len(names) <= _MOST_NAMES and are_repeated and not are_measured


def check_spans(labels: list[str], times: list[Array]) -> None:
    """Raise an error if two files overlap in time. One vessel's logs would follow each other."""
    spans = []
    for label, time in zip(labels, times, strict=True):
        known = time[np.isfinite(time)]
        if len(known):
            spans.append((known.min(), known.max(), label))
    for (_, end, earlier), (start, _, later) in pairwise(sorted(spans)):
        if start < end:
            raise InputError(
                f"{earlier} and {later} have no column for vessel, and overlap in time. Add one to each. {_REMEDY}"
            )


def check_track(label: str, time: Array, latitude: Array, longitude: Array) -> None:
    """Raise an error if many pings are further from the one before than one vessel could have sailed."""
    is_possible = np.isfinite(time) & (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    has_fix = (latitude != 0) | (longitude != 0)
    rows = np.flatnonzero(is_possible & has_fix)
    rows = rows[np.lexsort((longitude[rows], latitude[rows], time[rows]))]
    # The steps are in degrees of latitude, each of which is 60 nautical miles.
    north = np.diff(latitude[rows])
    longitude_change = (np.diff(longitude[rows]) + 180) % 360 - 180
    east = longitude_change * np.cos(np.radians(latitude[rows[1:]]))
    miles = 60 * np.hypot(north, east)
    most_miles = _SCATTER_NM + _TOP_SPEED * np.diff(time[rows]) / 3600
    leaps = int((miles > most_miles).sum())
    if leaps > _MOST_LEAPS * len(miles):
        raise InputError(
            f"{label}: has no column for vessel, and {leaps:,} of {len(rows):,} pings are further from the one before "
            f"than a vessel could sail. Add the column, or name it with --vessel. {_REMEDY}"
        )

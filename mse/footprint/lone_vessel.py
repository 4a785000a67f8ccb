"""Pings that name no vessel are one vessel's log, unless their columns or their track suggest several."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.data.names import listed, words
from mse.data.numbers import is_missing

NO_COLUMN = "none"
"""Given as the vessel's column, it says that the pings are of one vessel."""

_INSTRUMENTS = {"course", "cog", "heading", "hdg", "he", "bearing", "rumbo", "depth", "altitude", "ele", "elevation"}
_INSTRUMENTS |= {"satellites", "sats", "sat", "hdop", "fix", "accuracy", "temperature", "temp"}
_MEASURED = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*")
_MOST_NAMES = 10_000
_TOP_SPEED, _SCATTER_NM, _MOST_LEAPS = 50.0, 0.5, 0.02
"""Assumed: knots that no fishing vessel makes, the error of a fix, and the share of fixes that may be wild."""
_REMEDY = f"If they are of one vessel, give --vessel {NO_COLUMN}."


class SpareColumns:
    """The columns that have no role, any of which might name vessels under a heading that is not known."""

    def __init__(self, names: list[str], used: Sequence[int]) -> None:
        self._names, self._rows = names, 0
        spare = [at for at, name in enumerate(names) if at not in used and not _INSTRUMENTS & set(words(name))]
        self._values: dict[int, set[str]] = {at: set() for at in spare}

    def add(self, rows: list[list[str]]) -> None:
        self._rows += len(rows)
        for at, seen in self._values.items():
            if len(seen) <= _MOST_NAMES:
                seen.update(row[at].strip() for row in rows)

    def check(self, label: str) -> None:
        if doubtful := [self._names[at] for at, seen in self._values.items() if self._like_names(seen)]:
            raise InputError(
                f"{label}: has no column for vessel, but {listed(doubtful, len(doubtful))} could tell the pings of "
                f"several apart. Name the column with --vessel. {_REMEDY}"
            )

    def _like_names(self, seen: set[str]) -> bool:
        """Names come again and again, unlike row numbers, and have no decimals, unlike measurements."""
        names = [value for value in seen if not is_missing(value)]
        measured = sum(bool(_MEASURED.fullmatch(name)) for name in names) > len(names) / 3
        return 1 < len(names) <= min(self._rows * 2 / 3, _MOST_NAMES) and not measured


def check_spans(labels: list[str], times: list[Array]) -> None:
    """One vessel's logs follow each other. Logs of the same hours are those of several vessels."""
    known = [time[np.isfinite(time)] for time in times]
    spans = sorted((time.min(), time.max(), label) for time, label in zip(known, labels, strict=True) if len(time))
    for (_, end, earlier), (start, _, later) in pairwise(spans):
        if start < end:
            raise InputError(
                f"{earlier} and {later} have no column for vessel, and overlap in time. Add one to each. {_REMEDY}"
            )


def check_track(label: str, time: Array, latitude: Array, longitude: Array) -> None:
    fixed = np.isfinite(time) & (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    rows = np.flatnonzero(fixed & ((latitude != 0) | (longitude != 0)))
    rows = rows[np.lexsort((longitude[rows], latitude[rows], time[rows]))]
    east = ((np.diff(longitude[rows]) + 180) % 360 - 180) * np.cos(np.radians(latitude[rows[1:]]))
    miles = 60 * np.hypot(np.diff(latitude[rows]), east)
    leaps = int((miles > _SCATTER_NM + _TOP_SPEED * np.diff(time[rows]) / 3600).sum())
    if leaps > _MOST_LEAPS * len(miles):
        raise InputError(
            f"{label}: has no column for vessel, and {leaps:,} of {len(rows):,} pings are further from the one before "
            f"than a vessel could sail. Add the column, or name it with --vessel. {_REMEDY}"
        )

"""From pings to the area swept in each cell and year, as in Rago (2020).

A ping at fishing speed stands for a tow until the vessel's next ping. It sweeps its speed times that time times the
net's width, and all of that is counted in the cell where the ping is.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse._base.arrays import ROUND_OFF, Array
from mse._base.errors import InputError, warn
from mse._base.words import listed
from mse.footprint.formulas import METRES_PER_NM
from mse.footprint.method import Method
from mse.footprint.pings import Pings

POOLED = "all"
"""The period that takes all the years together."""
_LONE_PING_HOURS = 1.0
"""The time that a ping stands for if no vessel has two, so that there is no interval to go by."""
_SPEED_SLACK = 1e-7
"""This fraction keeps the limits inclusive for speeds that were once stored in single precision."""
_MOST_IMPOSSIBLE = 0.2
"""If a greater share of the positions are impossible, the user is asked whether two columns are swapped."""
_TIME_BITS = 35
"""Times from 1971 to 2098 are under 2**35 seconds, so a vessel's number and a time fit in one integer."""
_EARTH_RADIUS_NM = 180 * 60 / np.pi
"""The radius of the sphere on which a minute of arc is a nautical mile."""

REASONS = {
    "unreadable": "unreadable",
    "no_vessel_or_time": "with no vessel or time",
    "duplicate": "repeating a vessel and time",
    "impossible_position": "with a missing or impossible position",
    "no_speed": "with no speed",
    "out_of_season": "outside the season",
    "not_fishing": "not at fishing speed",
}
"""Why a ping is left out. Each is counted under the first reason that applies."""


@dataclass(frozen=True)
class Sweep:
    """What the fleet swept, and which pings that rests on."""

    cells: pd.DataFrame
    """A row for each period and fished cell."""
    vessels: dict[str, int]
    """The number of vessels that fished in each period."""
    counts: dict[str, int]
    """How many pings were read, how many were left out for each of `REASONS`, and how many were fishing."""
    note: str
    """Words on the time between pings."""


def sweep(pings: Pings, widths: Array, method: Method) -> Sweep:
    """Return the area that the pings at fishing speed swept in each cell. `widths` has each vessel's, in metres."""
    is_placed = _is_placed(pings)
    is_readable = ~(np.isinf(pings.time) | np.isinf(pings.latitude) | np.isinf(pings.longitude) | np.isinf(pings.speed))
    is_timed = is_readable & (pings.vessel >= 0) & np.isfinite(pings.time)
    track = _tracks(pings, is_timed, is_complete=is_placed & (pings.speed >= 0))
    counts = {
        "read": len(is_timed),
        "unreadable": int((~is_readable).sum()),
        "no_vessel_or_time": int((is_readable & ~is_timed).sum()),
        "duplicate": int(is_timed.sum()) - len(track),
    }

    speed = pings.speed[track]
    year, in_season = _seasons(pings.time[track], method)
    slowest = method.min_speed * (1 - _SPEED_SLACK)
    fastest = method.max_speed * (1 + _SPEED_SLACK)
    passes = {
        "impossible_position": is_placed[track],
        "no_speed": speed >= 0,
        "out_of_season": in_season,
        "not_fishing": (speed >= slowest) & (speed <= fastest) & (speed > 0),
    }
    is_fishing = np.ones(len(track), dtype=bool)
    for reason, passed in passes.items():
        counts[reason] = int((is_fishing & ~passed).sum())
        is_fishing &= passed
    counts["fishing"] = int(is_fishing.sum())
    _check_counts(counts, pings.source, method)

    hours, note = _hours(pings.vessel[track], pings.time[track], is_fishing, method.max_interval)
    rows = track[is_fishing]
    vessel = pings.vessel[rows]
    year = year[is_fishing]
    swept_nm2 = speed[is_fishing] * hours * widths[vessel] / METRES_PER_NM
    cell = _cell_numbers(pings.latitude[rows], pings.longitude[rows], method)
    vessel_counts = {str(season): len(np.unique(vessel[year == season])) for season in np.unique(year)}
    vessel_counts[POOLED] = len(np.unique(vessel))
    cells = _totals(year, cell, vessel, swept_nm2)
    _add_places_and_coverage(cells, method)
    _check_years(cells, pings.source)
    return Sweep(cells, vessel_counts, counts, note)


def _is_placed(pings: Pings) -> Array:
    """Return which pings have a possible position. Longitude may run from -180 to 180, or from 0 to 360."""
    is_on_earth = (np.abs(pings.latitude) <= 90) & (pings.longitude >= -180) & (pings.longitude <= 360)
    has_fix = (pings.latitude != 0) | (pings.longitude != 0)  # A receiver with no fix reports 0, 0.
    return is_on_earth & has_fix


def left_out(counts: dict[str, int]) -> str:
    """Return how many pings were left out for each reason, in words."""
    return "; ".join(f"{counts[name]:,} {words}" for name, words in REASONS.items() if counts[name]) or "none"


def _check_counts(counts: dict[str, int], source: str, method: Method) -> None:
    """Raise an error if no ping was fishing, and warn if many have impossible positions."""
    if not counts["fishing"]:
        raise InputError(
            f"{source}: has no usable pings. Left out: {left_out(counts)}. Check the columns, the season, "
            f"and that fishing is at {method.min_speed:g} to {method.max_speed:g} knots."
        )
    if counts["impossible_position"] > _MOST_IMPOSSIBLE * counts["read"]:
        warn(f"{source}: {counts['impossible_position']:,} positions are impossible. Are two columns swapped?")


def _check_years(cells: pd.DataFrame, source: str) -> None:
    """Warn of years with very little fishing. A few wrong dates would count as a season, and dilute the pooled F."""
    yearly = cells.groupby("period")["swept_nm2"].sum().drop(POOLED)
    if slight := list(yearly.index[yearly < yearly.max() / 20]):
        warn(
            f"{source}: the fishing in {listed(slight)} is under 5% of the busiest year's, which lowers the pooled F. "
            "Remove those pings if they are strays, or part of a season."
        )


def _tracks(pings: Pings, is_timed: Array, is_complete: Array) -> Array:
    """Return the row numbers of the timed pings in order of vessel and time, with one row for each vessel and time."""
    rows = np.flatnonzero(is_timed)
    sort_key = (pings.vessel[rows].astype(np.int64) << _TIME_BITS) + pings.time[rows].astype(np.int64)
    order = np.argsort(sort_key)
    rows = rows[order]
    sort_key = sort_key[order]
    repeats_previous = np.diff(sort_key, prepend=sort_key[:1] - 1) == 0
    # Of rows that share a vessel and time, a complete one is put first, and kept. Their values break any tie, so that
    # their order in the file does not matter. The last of lexsort's keys counts most.
    tied = np.flatnonzero(repeats_previous | np.roll(repeats_previous, -1))
    rivals = rows[tied]
    keys = pings.speed[rivals], pings.longitude[rivals], pings.latitude[rivals], ~is_complete[rivals], sort_key[tied]
    rows[tied] = rivals[np.lexsort(keys)]
    return rows[~repeats_previous]


def _seasons(time: Array, method: Method) -> tuple[Array, Array]:
    """Return each ping's year, and whether it is in season. A season that spans New Year takes its first year."""
    months_since_1970 = time.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]").astype(np.int32)
    years_since_1970, months_since_opening = np.divmod(months_since_1970 - (method.first_month - 1), 12)
    last_month_of_season = (method.last_month - method.first_month) % 12
    return years_since_1970 + 1970, months_since_opening <= last_month_of_season


def _hours(vessel: Array, time: Array, is_fishing: Array, cap: float) -> tuple[Array, str]:
    """Return the hours that each fishing ping stands for, and a note on them. Pings are sorted by vessel and time.

    That is the time until the vessel's next ping, whether or not that one is fishing, and at most `cap`. A vessel's
    last ping takes the vessel's median interval, or the fleet's if it is the only one.
    """
    gaps = np.append(np.diff(time) / 3600, np.nan)
    lasts = np.append(np.flatnonzero(np.diff(vessel)), len(vessel) - 1)
    firsts = np.append(0, lasts[:-1] + 1)
    gaps[lasts] = np.nan
    usual = float(np.nanmedian(gaps)) if len(lasts) < len(gaps) else _LONE_PING_HOURS
    for first, last in zip(firsts, lasts, strict=True):
        if is_fishing[last]:
            gaps[last] = np.median(gaps[first:last]) if last > first else usual
    hours = gaps[is_fishing]
    capped = int((hours > cap).sum())
    if capped > len(hours) / 2:
        warn(
            f"Most fishing pings are over {cap:g} h before the next, but none stands for longer. "
            "If that is the polling interval, swept area is too small: raise --max-interval."
        )
    return np.minimum(hours, cap), f"median interval: {usual:.3g} h; {capped:,} fishing pings are capped at {cap:g} h"


def _cell_numbers(latitude: Array, longitude: Array, method: Method) -> Array:
    """Return the number of each position's cell. A point on an edge is in the cell to its north or east.

    Cells are counted eastwards from 180° W, and then northwards from the South Pole.
    """
    per_90_degrees = method.rows_to_pole
    rows = 2 * per_90_degrees
    columns = 4 * per_90_degrees
    from_equator = np.floor(latitude * per_90_degrees / 90 + ROUND_OFF).astype(np.int64)
    row = np.minimum(from_equator + rows // 2, rows - 1)  # The North Pole has no cell to its north.
    from_greenwich = np.floor(longitude * per_90_degrees / 90 + ROUND_OFF).astype(np.int64)
    column = (from_greenwich + columns // 2) % columns
    return row * columns + column


def _totals(year: Array, cell: Array, vessel: Array, swept: Array) -> pd.DataFrame:
    """Return the vessels, years, pings and swept area of each cell, in each year and then in all years together."""
    tows = pd.DataFrame({"year": year, "cell": cell, "vessel": vessel, "swept": swept}, copy=False)
    visits = tows.groupby(["year", "cell", "vessel"]).swept.agg(pings="size", swept="sum").reset_index()
    sums = {
        "vessels": ("vessel", "nunique"),
        "years": ("year", "nunique"),
        "pings": ("pings", "sum"),
        "swept_nm2": ("swept", "sum"),
    }
    yearly = visits.groupby(["year", "cell"]).agg(**sums).reset_index().rename(columns={"year": "period"})
    pooled = visits.groupby("cell").agg(**sums).reset_index().assign(period=POOLED)
    return pd.concat([yearly.astype({"period": str}), pooled], ignore_index=True)


def _add_places_and_coverage(cells: pd.DataFrame, method: Method) -> None:
    """Add columns for each cell's centre, its area, and the number of times that its area was swept."""
    per_90_degrees = method.rows_to_pole
    side = 90 / per_90_degrees
    row, column = np.divmod(cells["cell"].to_numpy(), 4 * per_90_degrees)
    south = (row - per_90_degrees) * side
    cells.insert(2, "latitude", (south + side / 2).round(9))
    cells.insert(3, "longitude", ((column - 2 * per_90_degrees + 0.5) * side).round(9))
    # On a sphere, a cell's area is the radius squared, times its width in radians, times this difference of sines.
    sine_difference = np.sin(np.radians(south + side)) - np.sin(np.radians(south))
    cells["area_nm2"] = method.cell_area or _EARTH_RADIUS_NM**2 * np.radians(side) * sine_difference
    cells["coverage"] = cells["swept_nm2"] / cells["area_nm2"]

"""From pings to the area swept in each cell and year."""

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
_LONE_PING_HOURS = 1.0
_EARTH_RADIUS_NM = 180 * 60 / np.pi
"""Of the sphere on which a minute of arc is a nautical mile."""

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
    cells: pd.DataFrame
    vessels: dict[str, int]
    """The number of vessels that fished in each period."""
    counts: dict[str, int]
    note: str


def sweep(pings: Pings, widths: Array, method: Method) -> Sweep:
    # A receiver with no fix reports 0, 0. Longitude may run from -180 to 180, or from 0 to 360.
    placed = (np.abs(pings.latitude) <= 90) & (pings.longitude >= -180) & (pings.longitude <= 360)
    placed &= (pings.latitude != 0) | (pings.longitude != 0)
    readable = ~(np.isinf(pings.time) | np.isinf(pings.latitude) | np.isinf(pings.longitude) | np.isinf(pings.speed))
    timed = readable & (pings.vessel >= 0) & np.isfinite(pings.time)
    track = _tracks(pings, timed, usable=placed & (pings.speed >= 0))
    counts = {"read": len(timed), "unreadable": (~readable).sum(), "no_vessel_or_time": (readable & ~timed).sum()}
    counts["duplicate"] = timed.sum() - len(track)

    speed = pings.speed[track]
    year, in_season = _seasons(pings.time[track], method)
    # The slack keeps the limits inclusive for speeds that were once stored in single precision.
    slowest, fastest = method.min_speed * (1 - 1e-7), method.max_speed * (1 + 1e-7)
    tests = {
        "impossible_position": placed[track],
        "no_speed": speed >= 0,
        "out_of_season": in_season,
        "not_fishing": (speed >= slowest) & (speed <= fastest) & (speed > 0),
    }
    kept = np.ones(len(track), dtype=bool)
    for reason, passed in tests.items():
        counts[reason] = (kept & ~passed).sum()
        kept &= passed
    counts = {name: int(count) for name, count in (counts | {"fishing": kept.sum()}).items()}
    _check_counts(counts, pings.source, method)

    hours, note = _hours(pings.vessel[track], pings.time[track], kept, method.max_interval)
    fishing = track[kept]
    vessel, year = pings.vessel[fishing], year[kept]
    swept = speed[kept] * hours * widths[vessel] / METRES_PER_NM
    cell = _cell_numbers(pings.latitude[fishing], pings.longitude[fishing], method)
    fleets = {str(y): len(np.unique(vessel[year == y])) for y in np.unique(year)} | {POOLED: len(np.unique(vessel))}
    cells = _totals(year, cell, vessel, swept, method)
    _check_years(cells, pings.source)
    return Sweep(cells, fleets, counts, note)


def left_out(counts: dict[str, int]) -> str:
    return "; ".join(f"{counts[name]:,} {words}" for name, words in REASONS.items() if counts[name]) or "none"


def _check_counts(counts: dict[str, int], source: str, method: Method) -> None:
    if not counts["fishing"]:
        raise InputError(
            f"{source}: has no usable pings. Left out: {left_out(counts)}. Check the columns, the season, "
            f"and that fishing is at {method.min_speed:g} to {method.max_speed:g} knots."
        )
    if counts["impossible_position"] > 0.2 * counts["read"]:
        warn(f"{source}: {counts['impossible_position']:,} positions are impossible. Are two columns swapped?")


def _check_years(cells: pd.DataFrame, source: str) -> None:
    """A few pings with a wrong date would count as a whole season, and so dilute the pooled F."""
    yearly = cells.groupby("period")["swept_nm2"].sum().drop(POOLED)
    if slight := list(yearly.index[yearly < yearly.max() / 20]):
        warn(
            f"{source}: the fishing in {listed(slight)} is under 5% of the busiest year's, which lowers the pooled F. "
            "Remove those pings if they are strays, or part of a season."
        )


def _tracks(pings: Pings, timed: Array, usable: Array) -> Array:
    """Row numbers in order of vessel and time, with one row for each."""
    rows = np.flatnonzero(timed)
    # Times from 1971 to 2098 span less than 2**35 seconds.
    stamp = (pings.vessel[rows].astype(np.int64) << 35) + pings.time[rows].astype(np.int64)
    order = np.argsort(stamp)
    rows, stamp = rows[order], stamp[order]
    repeat = np.diff(stamp, prepend=stamp[:1] - 1) == 0
    # Of rows that share a vessel and time, a complete one is kept. Their values break any tie, not their order.
    tied = np.flatnonzero(repeat | np.roll(repeat, -1))
    rivals = rows[tied]
    keys = pings.speed[rivals], pings.longitude[rivals], pings.latitude[rivals], ~usable[rivals], stamp[tied]
    rows[tied] = rivals[np.lexsort(keys)]
    return rows[~repeat]


def _seasons(time: Array, method: Method) -> tuple[Array, Array]:
    """Each ping's year and whether it is in season. A season that spans New Year takes the year of its start."""
    months = time.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]").astype(np.int32)
    year, month = np.divmod(months - (method.first_month - 1), 12)
    return year + 1970, month <= (method.last_month - method.first_month) % 12


def _hours(vessel: Array, time: Array, kept: Array, cap: float) -> tuple[Array, str]:
    """The time that each fishing ping stands for. Pings that are not fishing still end the interval before them."""
    gaps = np.append(np.diff(time) / 3600, np.nan)
    lasts = np.append(np.flatnonzero(np.diff(vessel)), len(vessel) - 1)
    gaps[lasts] = np.nan
    usual = float(np.nanmedian(gaps)) if len(lasts) < len(gaps) else _LONE_PING_HOURS
    for first, last in zip(np.append(0, lasts[:-1] + 1), lasts, strict=True):
        if kept[last]:
            gaps[last] = np.median(gaps[first:last]) if last > first else usual
    hours = gaps[kept]
    capped = int((hours > cap).sum())
    if capped > len(hours) / 2:
        warn(
            f"Most fishing pings are over {cap:g} h before the next, but none stands for longer. "
            "If that is the polling interval, swept area is too small: raise --max-interval."
        )
    return np.minimum(hours, cap), f"median interval: {usual:.3g} h; {capped:,} fishing pings are capped at {cap:g} h"


def _cell_numbers(latitude: Array, longitude: Array, method: Method) -> Array:
    """Cells are counted eastwards from 180° W, and then northwards. A point on an edge is in the cell north or east."""
    quarter = method.rows_to_pole
    row = np.minimum(np.floor(latitude * quarter / 90 + ROUND_OFF).astype(np.int64) + quarter, 2 * quarter - 1)
    column = (np.floor(longitude * quarter / 90 + ROUND_OFF).astype(np.int64) + 2 * quarter) % (4 * quarter)
    return row * 4 * quarter + column


def _totals(year: Array, cell: Array, vessel: Array, swept: Array, method: Method) -> pd.DataFrame:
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
    cells = pd.concat([yearly.astype({"period": str}), pooled], ignore_index=True)

    quarter = method.rows_to_pole
    row, column = np.divmod(cells["cell"].to_numpy(), 4 * quarter)
    side = 90 / quarter
    south = (row - quarter) * side
    band = np.sin(np.radians(south + side)) - np.sin(np.radians(south))
    cells.insert(2, "latitude", (south + side / 2).round(9))
    cells.insert(3, "longitude", ((column - 2 * quarter + 0.5) * side).round(9))
    cells["area_nm2"] = method.cell_area or _EARTH_RADIUS_NM**2 * np.radians(side) * band
    cells["coverage"] = cells["swept_nm2"] / cells["area_nm2"]
    return cells

"""Invented pings, for trying the method out. Real ones are confidential."""

import numpy as np
import pandas as pd
from pydantic import Field

from mse._base.arrays import Array
from mse._base.docstrings import documented
from mse._base.settings import Settings

INVENTED_PREFIX = "invented-"
"""Leads each vessel's name, so that the label stays with the pings wherever they are copied."""
INVENTED = "These pings are invented. They describe no real vessel, fleet or stock."

_PORT = np.array([38.95, -74.9])
_SHELF_EDGE = np.array([[37.2, -74.55], [39.9, -71.9]])
"""The latitude and longitude of the two ends of the line on which the grounds lie."""
_GROUNDS = 14
_TRIPS = 8
"""The trips of each vessel in each season."""
_TRIP_HOURS = 96
_STEAMING_HOURS = 12
_SHARE_WITHOUT_SPEED = 0.01
_SHARE_DOUBLED = 0.005
_FIRST_YEAR = 2017


class _InventedFleet(Settings):
    vessels: int = Field(ge=1, le=5000, description="Number of vessels")
    years: int = Field(ge=1, le=20, description="Number of seasons")
    seed: int = Field(ge=0, description="Seed of the random numbers")


@documented(_InventedFleet)
def example_pings(*, vessels: int = 24, years: int = 3, seed: int = 1) -> pd.DataFrame:
    """Hourly pings of an invented trawl fleet on the shelf edge off the north-east United States, from 2017.

    From May to October, vessels steam out to a few favoured grounds, tow by day and drift by night. A few pings are
    doubled or have no speed, as in real files. Every number behind them is invented.
    """
    fleet = _InventedFleet(vessels=vessels, years=years, seed=seed)
    rng = np.random.default_rng(fleet.seed)
    grounds = _SHELF_EDGE[0] + rng.random((_GROUNDS, 1)) * (_SHELF_EDGE[1] - _SHELF_EDGE[0])
    appeal = rng.lognormal(0, 0.9, _GROUNDS)
    names = [f"{INVENTED_PREFIX}{number:02}" for number in range(1, fleet.vessels + 1)]
    seasons = [_season(rng, year, names, grounds, appeal) for year in range(_FIRST_YEAR, _FIRST_YEAR + fleet.years)]
    return pd.concat(seasons, ignore_index=True)


def _season(rng: np.random.Generator, year: int, vessels: list[str], grounds: Array, appeal: Array) -> pd.DataFrame:
    """Return one season's pings. Arrays here are (trips, hours), with a last axis for latitude and longitude."""
    trips = len(vessels) * _TRIPS
    odds = appeal * rng.lognormal(0, 0.6, _GROUNDS)
    ground = grounds[rng.choice(_GROUNDS, trips, p=odds / odds.sum())]
    # Heavy tails along the shelf edge give a few crowded cells and many that are fished once.
    along_shelf = _SHELF_EDGE[1] - _SHELF_EDGE[0]
    drift = 0.012 * rng.standard_t(4, (trips, 1, 1)) + 0.015 * rng.normal(size=(trips, _TRIP_HOURS, 1))
    on_ground = ground[:, None] + drift * along_shelf + rng.normal(0, 0.014, (trips, _TRIP_HOURS, 2))

    hour_of_trip = np.arange(_TRIP_HOURS)
    hours_from_port = np.minimum(hour_of_trip, hour_of_trip[::-1])
    share_of_way_out = np.minimum(hours_from_port / _STEAMING_HOURS, 1)
    position = _PORT + share_of_way_out[:, None] * (on_ground - _PORT)

    # A vessel sails about every 22 days, and its trips never overlap.
    first_day = np.arange(trips) % _TRIPS * 22 + rng.integers(0, 18, trips)
    hours = 24 * first_day[:, None] + hour_of_trip
    is_daylight = (hours % 24 >= 10) & (hours % 24 <= 22)  # In UTC.
    towing_speed = rng.normal(2.95, 0.22, hours.shape)
    drifting_speed = rng.uniform(0, 1.5, hours.shape)
    steaming_speed = rng.normal(9, 0.8, hours.shape)
    speed_on_ground = np.where(is_daylight, towing_speed, drifting_speed)
    speed = np.where(share_of_way_out < 1, steaming_speed, speed_on_ground).round(1)
    speed[rng.random(speed.shape) < _SHARE_WITHOUT_SPEED] = np.nan

    columns = {
        "vessel": np.repeat(vessels, _TRIPS * _TRIP_HOURS),
        "time": np.datetime64(f"{year}-05-01T00:00:00") + hours.ravel() * np.timedelta64(3600, "s"),
        "latitude": position[..., 0].ravel().round(4),
        "longitude": position[..., 1].ravel().round(4),
        "speed": speed.ravel(),
    }
    season = pd.DataFrame(columns)
    copies = np.where(rng.random(len(season)) < _SHARE_DOUBLED, 2, 1)
    return season.loc[season.index.repeat(copies)]

"""Invented pings, for trying the method out. Real ones are confidential."""

import numpy as np
import pandas as pd
from pydantic import Field

from mse._base.docstrings import documented
from mse._base.settings import Settings

INVENTED_PREFIX = "invented-"
"""Leads each vessel's name, so that the label stays with the pings wherever they are copied."""
INVENTED = "These pings are invented. They describe no real vessel, fleet or stock."

_PORT = np.array([38.95, -74.9])
_SHELF_EDGE = np.array([[37.2, -74.55], [39.9, -71.9]])
_GROUNDS, _TRIPS, _TRIP_HOURS, _STEAMING_HOURS = 14, 8, 96, 12
_FIRST_YEAR = 2017


class _Fleet(Settings):
    vessels: int = Field(ge=1, le=5000, description="Number of vessels")
    years: int = Field(ge=1, le=20, description="Number of seasons")
    seed: int = Field(ge=0, description="Seed of the random numbers")


@documented(_Fleet)
def example_pings(*, vessels: int = 24, years: int = 3, seed: int = 1) -> pd.DataFrame:
    """Hourly pings of an invented trawl fleet on the shelf edge off the north-east United States, from 2017.

    From May to October, vessels steam out to a few favoured grounds, tow by day and drift by night. A few pings are
    doubled or have no speed, as in real files. Every number behind them is invented.
    """
    fleet = _Fleet(vessels=vessels, years=years, seed=seed)
    rng = np.random.default_rng(fleet.seed)
    along = _SHELF_EDGE[1] - _SHELF_EDGE[0]
    grounds = _SHELF_EDGE[0] + rng.random((_GROUNDS, 1)) * along
    appeal = rng.lognormal(0, 0.9, _GROUNDS)
    trips = fleet.vessels * _TRIPS
    hour = np.arange(_TRIP_HOURS)
    way_out = np.minimum(np.minimum(hour, hour[::-1]) / _STEAMING_HOURS, 1)
    names = np.repeat([f"{INVENTED_PREFIX}{n + 1:02}" for n in range(fleet.vessels)], _TRIPS * _TRIP_HOURS)
    seasons = []
    for year in range(_FIRST_YEAR, _FIRST_YEAR + fleet.years):
        odds = appeal * rng.lognormal(0, 0.6, _GROUNDS)
        ground = grounds[rng.choice(_GROUNDS, trips, p=odds / odds.sum())]
        # Heavy tails along the shelf edge give a few crowded cells and many that are fished once.
        drift = 0.012 * rng.standard_t(4, (trips, 1, 1)) + 0.015 * rng.normal(size=(trips, _TRIP_HOURS, 1))
        on_ground = ground[:, None] + drift * along + rng.normal(0, 0.014, (trips, _TRIP_HOURS, 2))
        position = _PORT + way_out[:, None] * (on_ground - _PORT)
        first_day = np.arange(trips) % _TRIPS * 22 + rng.integers(0, 18, trips)
        hours = 24 * first_day[:, None] + hour
        towing = (hours % 24 >= 10) & (hours % 24 <= 22)  # Daylight, in UTC.
        speed = np.where(towing, rng.normal(2.95, 0.22, hours.shape), rng.uniform(0, 1.5, hours.shape))
        speed = np.where(way_out < 1, rng.normal(9, 0.8, hours.shape), speed).round(1)
        columns = {
            "vessel": names,
            "time": np.datetime64(f"{year}-05-01T00:00:00") + hours.ravel() * np.timedelta64(3600, "s"),
            "latitude": position[..., 0].ravel().round(4),
            "longitude": position[..., 1].ravel().round(4),
            "speed": np.where(rng.random(speed.shape) < 0.01, np.nan, speed).ravel(),
        }
        season = pd.DataFrame(columns)
        seasons.append(season.loc[season.index.repeat(1 + (rng.random(len(season)) < 0.005))])
    return pd.concat(seasons, ignore_index=True)

"""What index-based rules read from the data. Years with a gap are passed over, and too few values are an error."""

from functools import lru_cache

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.words import counted
from mse.data.stock import spans
from mse.models.conditions import MAX_SURVEY_INTERVAL
from mse.rules.data import Data, TooFewYears


def last_values(data: Data, name: str, count: int) -> tuple[Array, Array]:
    """Return the years and values, as (years, replicates), of the last so many of the `index` or the `catch`."""
    series = getattr(data, name)
    if len(series) >= count and not np.isnan(series[-count:, 0]).any():
        return data.years[-count:], series[-count:]
    rows = np.flatnonzero(~np.isnan(series).all(axis=1))[-count:]
    if len(rows) < count:
        raise TooFewYears(
            f"it needs {counted(count, 'year')} with a value of the {name}, but the data have {len(rows)}"
        )
    return data.years[rows], series[rows]


def recent_mean(data: Data, name: str, count: int) -> Array:
    """Return the mean of the last so many values of the `index` or the `catch`."""
    years, values = last_values(data, name, count)
    return mean_step(data, name, years, values)


def trend(data: Data) -> Array:
    """Return the mean of the last two index values over that of the three before, which ICES calls r.

    It is 0 if the last two are, and 1 if only the three before are, as no trend can be told.
    """
    years, index = last_values(data, "index", 5)
    before = mean_step(data, "index", years[:3], index[:3])
    after = mean_step(data, "index", years[3:], index[3:])
    return data.step("Index ratio r", np.where((before == 0) & (after > 0), 1.0, after / (before + TINY)))


def historical(data: Data, name: str, count: int | None = None) -> tuple[Array, Array]:
    """Return the years and values of the `index` or the `catch` that a baseline rests on.

    Its period is the `count` years, or all of them, up to the reference year. The catch must have no gap there.
    """
    series = getattr(data, name)
    years_back = data.reference_year - data.years
    in_period = (years_back >= 0) & (years_back < (count or np.inf))
    has_value = ~np.isnan(series).all(axis=1)
    missing = in_period & ~has_value
    if name == "catch" and missing.any():
        raise TooFewYears(f"its baseline needs the catch of {spans(data.years[missing])}, which is missing")

    rows = np.flatnonzero(in_period & has_value)
    if not rows.size and name == "index":
        # The period falls between two surveys, so the last one before it serves.
        is_recent = (years_back >= 0) & (years_back < MAX_SURVEY_INTERVAL)
        rows = np.flatnonzero(is_recent & has_value)[-1:]
    if not rows.size:
        period = f"the {counted(count, 'year')}" if count else "the years"
        raise TooFewYears(f"its baseline needs a value of the {name} in {period} up to {data.reference_year}")
    return data.years[rows], series[rows]


def baseline_mean(data: Data, name: str, count: int) -> Array:
    """Return the mean of the `index` or the `catch` over so many years, up to the reference year."""
    return mean_step(data, f"baseline {name}", *historical(data, name, count))


def mean_step(data: Data, name: str, years: Array, values: Array) -> Array:
    """Return the mean of values over their years, and show it as a step on the way to the advice."""
    label = f"Mean {name}, {years[0]}-{years[-1]}" if len(years) > 1 else f"{name.capitalize()}, {years[0]}"
    return data.step(label, values.sum(axis=0) / len(values))


def positive(values: Array, what: str) -> Array:
    """Return a divisor with NaN where it is not above zero. Raise ValueError, naming `what`, if that is everywhere."""
    usable = values > 0
    if not usable.any():
        raise ValueError(f"{what} is zero, so it cannot serve as a baseline")
    return np.where(usable, values, np.nan)


def log_slope(years: Array, values: Array) -> Array:
    """Return the least-squares slope of the log of values of (years, replicates), leaving out any of zero or less.

    It is minus infinity where the last value is one of those, and 0 where the last is the only one above zero.
    """
    usable = values > 0
    time = (years - years[-1])[:, None] * usable
    mean_time = time.sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
    centred = (time - mean_time) * usable
    logs = np.log(np.where(usable, values, 1.0))
    slope = (centred * logs).sum(axis=0) / (np.square(centred).sum(axis=0) + TINY)
    return np.where(values[-1] <= 0, -np.inf, slope)


@lru_cache(maxsize=256)
def loess_weights(years: tuple[int, ...], span: float, last: int) -> Array:
    """Return the matrix, of (last, years), that takes a series to its `last` few smoothed values.

    The smoother is R's loess: a local quadratic, with tricube weights on the nearest share `span` of the years.
    """
    x = np.array(years, dtype=float)
    share_of_years = int(len(x) * span + 1e-5)  # The nudge keeps round-off from losing a year.
    neighbours = min(max(share_of_years, 2), len(x))
    rows = []
    for centre in x[-last:]:
        offset = x - centre
        bandwidth = np.sort(np.abs(offset))[neighbours - 1] * np.sqrt(max(span, 1))
        offset /= bandwidth
        root_of_weight = np.maximum(1 - np.abs(offset) ** 3, 0) ** 1.5
        weighted_design = np.vander(offset, 3, increasing=True) * root_of_weight[:, None]
        # The fitted value at the centre is the quadratic's intercept, which is its first coefficient.
        rows.append(np.linalg.pinv(weighted_design)[0] * root_of_weight)
    return np.array(rows)

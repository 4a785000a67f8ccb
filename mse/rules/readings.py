"""What index-based rules read from the data. Years with a gap are passed over, and too few values are an error."""

from functools import lru_cache

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.words import counted
from mse.data.stock import spans
from mse.models.conditions import MAX_SURVEY_INTERVAL
from mse.rules.data import Data, TooFewYears


def last_values(data: Data, name: str, count: int) -> tuple[Array, Array]:
    """The years and values of the last so many of the `index` or the `catch`."""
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
    years, values = last_values(data, name, count)
    return mean_step(data, name, years, values)


def trend(data: Data) -> Array:
    """The mean of the last two index values over that of the three before, which ICES calls r.

    It is 0 if the last two are, and 1 if only the three before are, as no trend can be told.
    """
    years, index = last_values(data, "index", 5)
    before, after = mean_step(data, "index", years[:3], index[:3]), mean_step(data, "index", years[3:], index[3:])
    return data.step("Index ratio r", np.where((before == 0) & (after > 0), 1.0, after / (before + TINY)))


def historical(data: Data, name: str, count: int | None = None) -> tuple[Array, Array]:
    """The years and values that a baseline rests on: so many years, or all, up to the reference year."""
    series, age = getattr(data, name), data.reference_year - data.years
    known = np.flatnonzero((age >= 0) & ~np.isnan(series).all(axis=1))
    rows = known[age[known] < (count or np.inf)]
    if name == "catch" and (unknown := (age >= 0) & (age < (count or np.inf)) & np.isnan(series).all(axis=1)).any():
        raise TooFewYears(f"its baseline needs the catch of {spans(data.years[unknown])}, which is missing")
    if not rows.size and name == "index":  # The period falls between two surveys.
        rows = known[age[known] < MAX_SURVEY_INTERVAL][-1:]
    if not rows.size:
        period = f"the {counted(count, 'year')}" if count else "the years"
        raise TooFewYears(f"its baseline needs a value of the {name} in {period} up to {data.reference_year}")
    return data.years[rows], series[rows]


def baseline_mean(data: Data, name: str, count: int) -> Array:
    return mean_step(data, f"baseline {name}", *historical(data, name, count))


def mean_step(data: Data, name: str, years: Array, values: Array) -> Array:
    label = f"Mean {name}, {years[0]}-{years[-1]}" if len(years) > 1 else f"{name.capitalize()}, {years[0]}"
    return data.step(label, values.sum(axis=0) / len(values))


def positive(values: Array, what: str) -> Array:
    """A divisor. Where it is zero the advice is undefined, and if that is everywhere the rule cannot start."""
    if not (usable := values > 0).any():
        raise ValueError(f"{what} is zero, so it cannot serve as a baseline")
    return np.where(usable, values, np.nan)


def log_slope(years: Array, values: Array) -> Array:
    """The least-squares slope of the log. Values of zero or less have none, and are left out.

    It is minus infinity where the last value is one of those, and 0 where the last is the only one above zero.
    """
    usable = values > 0
    time = (years - years[-1])[:, None] * usable
    centred = (time - time.sum(axis=0) / np.maximum(usable.sum(axis=0), 1)) * usable
    slope = (centred * np.log(np.where(usable, values, 1.0))).sum(axis=0) / (np.square(centred).sum(axis=0) + TINY)
    return np.where(values[-1] <= 0, -np.inf, slope)


@lru_cache(maxsize=256)
def loess_weights(years: tuple[int, ...], span: float, last: int) -> Array:
    """The matrix that takes values to the last fitted ones of a local quadratic with tricube weights, as in R."""
    x, rows = np.array(years, dtype=float), []
    neighbours = min(max(int(len(x) * span + 1e-5), 2), len(x))
    for centre in x[-last:]:
        offset = x - centre
        offset /= np.sort(np.abs(offset))[neighbours - 1] * np.sqrt(max(span, 1))
        root = np.maximum(1 - np.abs(offset) ** 3, 0) ** 1.5
        rows.append(np.linalg.pinv(np.vander(offset, 3, increasing=True) * root[:, None])[0] * root)
    return np.array(rows)

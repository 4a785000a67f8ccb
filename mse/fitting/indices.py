"""Which of a stock's series a production model is fitted to, and how much each counts."""

from dataclasses import replace

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import number
from mse.data.stock import Records, StockData, records_of, spans, with_records
from mse.fitting.production.likelihood import LogSeries

CATCH_RATE = "catch rate"
MOST_ASSUMED = 3
"""The years of catch that may be assumed so as to reach a newer survey."""
_FEWEST_SHARED = 4
"""The fewest years in which two indices must agree, for that to be no coincidence."""
_ROUNDING_SD = 0.01
"""The spread of the log ratio of two indices that rounding can give. No two surveys agree so well."""
_MOST_SHARE_OF_INDEX_SD = 0.05
"""The log ratio's spread must also be under this share of the log index's, since any two flat indices agree."""


_ENOUGH_INDEX_VALUES = 5
"""The values, beyond each index's first, with which the indices are fitted without the catch rate."""
_SHORT_SERIES = 10
"""A series with fewer values could be matched almost exactly, and would then outweigh all the others."""
_LEAST_SD_IF_SHORT = 0.1
"""The floor on the log error of a short series that is fitted beside others."""
_LEAST_SD_IF_LONG = 0.02
"""The floor on the log error of any other series that is fitted beside others."""


def with_assumed_catches(data: StockData, catch: float | None = None) -> tuple[StockData, list[str]]:
    """Return the data with catches assumed for the years between the last catch and the newest survey, and a warning.

    The assumed catch is the last one, unless it is given. If there are no such years, there is no warning.
    """
    records = records_of(data)
    last_catch_year = data.years[-1]
    survey_year = _last_index_year(records, last_catch_year + 1 + MOST_ASSUMED)
    between = (records.years > last_catch_year) & (records.years < survey_year)
    if not between.any():
        return data, []
    if catch is None:
        catch = data.catch[-1]
    filled = replace(records, catch=np.where(between, catch, records.catch))
    warning = (
        f"The catch of {spans(records.years[between])} is not known, and is taken to be {number(catch, 6)} so that the "
        "newest survey can count. Give your best estimate of it."
    )
    return with_records(data, filled), [warning]


def within_reach(data: StockData) -> Records:
    """Return the records that a fit can use: the years of the catch, and the next if it has a survey.

    That survey shows the stock that the last catch left.
    """
    records = records_of(data)
    last_catch_year = data.years[-1]
    survey_year = _last_index_year(records, last_catch_year + 1)
    return records.between(data.years[0], max(last_catch_year, survey_year))


def _last_index_year(records: Records, limit: int) -> int:
    """Return the last year, up to `limit`, in which any index is above 0, or else the records' first year."""
    last = records.years[0]
    for values in records.indices.values():
        usable_years = records.years[(values > 0) & (records.years <= limit)]
        if usable_years.size:
            last = max(last, usable_years[-1])
    return int(last)


def left_out(data: StockData, years: Array) -> list[str]:
    """Return warnings of the index values that a fit to these years cannot use: those of other years, and zeros."""
    records = records_of(data)
    is_fitted_year = np.isin(records.years, years)
    warnings = []
    for name, values in records.indices.items():
        outside = (values > 0) & ~is_fitted_year
        if outside.any():
            warnings.append(f"The fit leaves out {name} in {spans(records.years[outside])}, for want of the catch.")
        zero = values == 0
        if zero.any():
            warnings.append(
                f"The fit leaves out {name} in {spans(records.years[zero])}, where it is 0 and has no logarithm, so "
                "the stock may be lower than the fit says."
            )
    return warnings


def catch_rate(data: Records) -> Array:
    """Return catch over effort by year, with NaN where either is missing or zero."""
    if data.effort is None:
        return np.full(len(data.years), np.nan)
    return data.catch / np.where((data.effort > 0) & (data.catch > 0), data.effort, np.nan)


def without_copies(data: Records) -> tuple[dict[str, Array], list[str]]:
    """Return the indices without those that only repeat another on a different scale, and a note on each copy.

    Two such columns would count as two surveys that agree perfectly, and so as a survey without error. A copy that has
    two or more years which its original lacks is kept, with NaN in the original's years.
    """

    def rank(name: str) -> tuple[int, bool, str]:
        """Return a sort key that puts the likeliest original first: the longest series, and then one with CVs."""
        length = int((data.indices[name] > 0).sum())
        return -length, name not in data.index_cvs, name

    kept: dict[str, Array] = {}
    notes = []
    for name in sorted(data.indices, key=rank):
        values = data.indices[name]
        original = next((other for other in kept if _are_proportional(values, kept[other])), None)
        if original is None:
            kept[name] = values
            continue
        unshared_values = np.where(kept[original] > 0, np.nan, values)
        if (unshared_values > 0).sum() >= 2:
            kept[name] = unshared_values
            notes.append(f"The index {name} is {original} on another scale, and is used only in years without that.")
        else:
            notes.append(f"The index {name} is {original} on another scale, and is left out.")
    return {name: kept[name] for name in data.indices if name in kept}, notes


def _are_proportional(one: Array, other: Array) -> bool:
    """Return whether two indices have the same ratio, but for rounding, in all the years that they share."""
    shared = (one > 0) & (other > 0)
    if shared.sum() < _FEWEST_SHARED:
        return False
    spread = np.log(one[shared] / other[shared]).std()
    return bool(spread <= min(_ROUNDING_SD, _MOST_SHARE_OF_INDEX_SD * np.log(one[shared]).std()) + 1e-12)


def choose_series(data: Records) -> tuple[dict[str, LogSeries], list[str]]:
    """Return the series to fit, by name, and notes on that choice.

    They are the indices, with the catch rate only if those are too short: an index is often that rate, standardised.

    Where there are several series, each gets a floor on its log error, so that none can be fitted exactly and outweigh
    the rest.
    """
    chosen, notes = _index_series(data)
    rate = catch_rate(data)
    if data.effort is not None and np.isfinite(rate).sum() >= 2:
        if sum(series.count[0] - 1 for series in chosen.values()) >= _ENOUGH_INDEX_VALUES:
            notes.append("The model is fitted to the index. Effort only sets the fleet's catchability.")
        else:
            rate_name = "catch over effort" if CATCH_RATE in chosen else CATCH_RATE
            chosen[rate_name] = LogSeries.of(rate[:, None], is_catch_rate=True)
            zero = np.isnan(rate) & np.isfinite(data.effort + data.catch)
            if zero.any():
                notes.append(f"Catch or effort is 0 in {spans(data.years[zero])}, which gives no catch rate to fit.")
    if len(chosen) > 1:
        for name, series in chosen.items():
            floor = _LEAST_SD_IF_SHORT if series.count[0] < _SHORT_SERIES else _LEAST_SD_IF_LONG
            chosen[name] = replace(series, least_sd=max(series.least_sd, floor))
    return chosen, notes


def _index_series(data: Records) -> tuple[dict[str, LogSeries], list[str]]:
    """Return each distinct index that has two values or more, weighted by its CVs if it has any, and notes."""
    distinct, notes = without_copies(data)
    chosen = {}
    for name, values in distinct.items():
        has_value = values > 0
        if has_value.sum() < 2:
            notes.append(f"The index {name} is left out, as it needs two values to show a change.")
            continue
        cvs = data.index_cvs.get(name, np.full(len(values), np.nan))
        if np.isnan(cvs[has_value]).all():
            chosen[name] = LogSeries.of(values[:, None])
            continue
        lacks_cv = np.isnan(cvs) & has_value
        if lacks_cv.any():
            notes.append(f"The index {name} has no CV in {spans(data.years[lacks_cv])}; its median CV is used there.")
        cvs = np.where(np.isnan(cvs), np.nanmedian(cvs), cvs)
        sd = np.sqrt(np.log1p(cvs**2))
        # The floor is in units of the stated error: the fit may find an index noisier than that,
        # but never more precise.
        chosen[name] = replace(LogSeries.of(values[:, None], sd=sd[:, None]), least_sd=1.0, has_cvs=True)
    return chosen, notes

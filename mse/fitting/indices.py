"""Which of a stock's series a production model is fitted to, and how much each counts."""

from dataclasses import replace

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import number
from mse.data.stock import Records, StockData, records_of, spans, with_records
from mse.fitting.production.likelihood import Series

CATCH_RATE = "catch rate"
MOST_ASSUMED = 3
"""The years of catch that may be assumed so as to reach a newer survey."""
_FEWEST_SHARED = 4
"""The fewest years in which two indices must agree, for that to be no coincidence."""
_ROUNDING = 0.01
"""The spread of the log ratio of two indices that rounding can give. No two surveys agree so well."""
_OF_THE_SIGNAL = 0.05
"""That spread must also be under this share of the index's own, since two flat indices agree without being copies."""


def bridged(data: StockData, catch: float | None = None) -> tuple[StockData, list[str]]:
    """The data with a catch, by default the last, for the years between it and the newest survey, and a warning."""
    records, last = records_of(data), data.years[-1]
    between = (records.years > last) & (records.years < _newest(records, last + 1 + MOST_ASSUMED))
    if not between.any():
        return data, []
    catch = data.catch[-1] if catch is None else catch
    return with_records(data, replace(records, catch=np.where(between, catch, records.catch))), [
        f"The catch of {spans(records.years[between])} is not known, and is taken to be {number(catch, 6)} so that the "
        "newest survey can count. Give your best estimate of it."
    ]


def within_reach(data: StockData) -> Records:
    """The years of the catch, and the next if it has a survey, which shows the stock that the last catch left."""
    records, last = records_of(data), data.years[-1]
    return records.between(data.years[0], max(last, _newest(records, last + 1)))


def _newest(records: Records, limit: int) -> int:
    """The last year, up to a limit, with an index that can be fitted."""
    found = (records.years[(values > 0) & (records.years <= limit)] for values in records.indices.values())
    return int(max((years[-1] for years in found if years.size), default=records.years[0]))


def left_out(data: StockData, years: Array) -> list[str]:
    """Warnings of the index values that a fit to these years cannot use."""
    records, found = records_of(data), []
    inside = np.isin(records.years, years)
    for name, values in records.indices.items():
        if (outside := (values > 0) & ~inside).any():
            found.append(f"The fit leaves out {name} in {spans(records.years[outside])}, for want of the catch.")
        if (zero := values == 0).any():
            found.append(
                f"The fit leaves out {name} in {spans(records.years[zero])}, where it is 0 and has no logarithm, so "
                "the stock may be lower than the fit says."
            )
    return found


def catch_rate(data: Records) -> Array:
    """Catch over effort, with gaps where either is missing or zero."""
    if data.effort is None:
        return np.full(len(data.years), np.nan)
    return data.catch / np.where((data.effort > 0) & (data.catch > 0), data.effort, np.nan)


def without_copies(data: Records) -> tuple[dict[str, Array], list[str]]:
    """Return the indices with the values blank that only repeat another's on another scale, and a note on each.

    Two such columns would count as two surveys that agree perfectly, and so as a survey without error.
    """

    def rank(name: str) -> tuple[int, bool, str]:
        """The longest series is the original, and then one with CVs."""
        return -int((data.indices[name] > 0).sum()), name not in data.index_cvs, name

    kept: dict[str, Array] = {}
    notes = []
    for name in sorted(data.indices, key=rank):
        values = data.indices[name]
        original = next((other for other in kept if _are_proportional(values, kept[other])), None)
        if original is None:
            kept[name] = values
            continue
        own = np.where(kept[original] > 0, np.nan, values)
        if (own > 0).sum() >= 2:
            kept[name] = own
            notes.append(f"The index {name} is {original} on another scale, and is used only in years without that.")
        else:
            notes.append(f"The index {name} is {original} on another scale, and is left out.")
    return {name: kept[name] for name in data.indices if name in kept}, notes


def _are_proportional(one: Array, other: Array) -> bool:
    shared = (one > 0) & (other > 0)
    if shared.sum() < _FEWEST_SHARED:
        return False
    spread = np.log(one[shared] / other[shared]).std()
    return bool(spread <= min(_ROUNDING, _OF_THE_SIGNAL * np.log(one[shared]).std()) + 1e-12)


def choose_series(data: Records) -> tuple[dict[str, Series], list[str]]:
    """The indices, with the catch rate only if they are too short: an index is often that same rate, standardised."""
    chosen = {}
    distinct, notes = without_copies(data)
    for name, values in distinct.items():
        if (values > 0).sum() < 2:
            notes.append(f"The index {name} is left out, as it needs two values to show a change.")
            continue
        cvs = data.index_cvs.get(name, np.full(len(values), np.nan))
        if np.isnan(cvs[values > 0]).all():
            chosen[name] = Series.of(values[:, None])
            continue
        if (missing := np.isnan(cvs) & (values > 0)).any():
            notes.append(f"The index {name} has no CV in {spans(data.years[missing])}; its median CV is used there.")
        sd = np.sqrt(np.log1p(np.where(np.isnan(cvs), np.nanmedian(cvs), cvs) ** 2))
        # In units of the stated error: the fit may find an index noisier than stated, but never more precise.
        chosen[name] = replace(Series.of(values[:, None], sd=sd[:, None]), least_sd=1.0, has_cvs=True)

    rate = catch_rate(data)
    if data.effort is not None and np.isfinite(rate).sum() >= 2:
        if sum(series.count[0] - 1 for series in chosen.values()) >= 5:
            notes.append("The model is fitted to the index. Effort only sets the fleet's catchability.")
        else:
            chosen["catch over effort" if CATCH_RATE in chosen else CATCH_RATE] = Series.of(
                rate[:, None], is_catch_rate=True
            )
            if (zero := np.isnan(rate) & np.isfinite(data.effort + data.catch)).any():
                notes.append(f"Catch or effort is 0 in {spans(data.years[zero])}, which gives no catch rate to fit.")
    if len(chosen) > 1:
        # A short series could be matched exactly, and would then outweigh all the others.
        for name, series in chosen.items():
            chosen[name] = replace(series, least_sd=max(series.least_sd, 0.1 if series.count[0] < 10 else 0.02))
    return chosen, notes

"""One stock's yearly catch, effort and abundance indices."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from mse._base.arrays import Array
from mse._base.docstrings import documented
from mse._base.errors import InputError

_MOST_RUNS = 12
"""The runs of years that a message lists."""


@dataclass(frozen=True, eq=False)
class Records:
    """All that was recorded of a stock. The catch may be NaN in the first and last years, and an index may be 0."""

    years: Array
    catch: Array
    effort: Array | None
    indices: dict[str, Array]
    index_cvs: dict[str, Array]
    catch_left_blank: bool = False
    """Whether the catch series itself begins with unknown years, which suggests that there was fishing in them."""

    @property
    def with_catch(self) -> Array:
        return ~np.isnan(self.catch)

    def between(self, first: int, last: int) -> "Records":
        """Return the records of those years, with NaN in any that were not recorded. A series left empty is dropped."""
        years = np.arange(first, last + 1)

        def cut(values: Array) -> Array:
            return on_years(values, self.years, years)

        indices = {name: cut(values) for name, values in self.indices.items() if _has_values(cut(values))}
        return Records(
            years,
            cut(self.catch),
            cut(self.effort) if self.effort is not None and _has_values(cut(self.effort)) else None,
            indices,
            {name: cut(values) for name, values in self.index_cvs.items() if name in indices},
            self.catch_left_blank,
        )


@documented()
@dataclass(frozen=True, eq=False)
class StockData:
    """A stock's history. Every series has one value a year, and NaN marks a missing one.

    The years are consecutive and the catch is complete. `indices` holds only the indices that were given: it is never
    filled in from catch and effort. Units are labels, and no value is rescaled.

    A catch may be given as NaN in the first or last years, where only an index is known. The attributes then cover the
    years of the catch, and the other index values are kept for fits and advice, as are a file's indices of 0.

    Parameters
    ----------
    years
        The calendar years.
    catch
        The catch of each year.
    effort
        The fishing effort of each year.
    indices
        Abundance indices, by name.
    index_cvs
        The CV of each index's values, under the same names.
    catch_unit
        A label for the catch.
    effort_unit
        A label for the effort.
    name
        The stock's name.
    source
        The files that it was read from.
    notes
        How the file was understood, and what in it was ignored.
    """

    years: Array
    catch: Array
    effort: Array | None = None
    indices: dict[str, Array] = field(default_factory=dict)
    index_cvs: dict[str, Array] = field(default_factory=dict)
    catch_unit: str | None = None
    effort_unit: str | None = None
    name: str = "stock"
    source: str = ""
    notes: tuple[str, ...] = ()
    _records: Records | None = field(default=None, init=False, repr=False)
    """Not passed on by `dataclasses.replace`, whose new series it might contradict."""

    def __post_init__(self) -> None:
        """Check the series, cut them to the years of the catch, and keep the whole of them as the records."""
        years = _years(self.years)
        catch = _series("catch", self.catch, years, gaps=False)
        effort = None if self.effort is None else _series("effort", self.effort, years)
        indices = _named("indices", self.indices, years)
        cvs = _named("index_cvs", self.index_cvs, years)
        for name in cvs.keys() - indices.keys():
            raise InputError(f"index_cvs has {name}, but indices has not. Give each CV the name of its index.")
        known = np.flatnonzero(~np.isnan(catch))
        kept = slice(known[0], known[-1] + 1)
        checked: dict[str, Any] = {
            "years": years[kept],
            "catch": catch[kept],
            "effort": None if effort is None else effort[kept],
            "indices": {name: values[kept] for name, values in indices.items()},
            "index_cvs": {name: values[kept] for name, values in cvs.items()},
            "_records": Records(years, catch, effort, indices, cvs, catch_left_blank=bool(known[0])),
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    def up_to(self, year: int) -> "StockData":
        """The data as they stood at the end of `year`. A series with no value by then is left out.

        Parameters
        ----------
        year
            The last year to keep.
        """
        records = records_of(self)
        if not self.years[0] <= year <= records.years[-1]:
            raise InputError(
                f"year is {year}, but the data cover {self.years[0]}-{records.years[-1]}. Choose one of those."
            )
        return with_records(self, records.between(records.years[0], year))

    def summary(self) -> str:
        """What was read: the years, each series with its range and gaps, and what was ignored."""
        records = records_of(self)
        origin = f" from {self.source}" if self.source else ""
        years = records.years
        lines = [f"Read {self.name}{origin}: {len(years)} years, {spans(years)}"]
        lines.append(_describe("catch", records.catch, years, self.catch_unit))
        if records.effort is not None:
            lines.append(_describe("effort", records.effort, years, self.effort_unit))
        for name, values in records.indices.items():
            lines.append(_describe(f"index {name}", values, years))
            if name in records.index_cvs:
                lines.append(_describe(f"CV of {name}", records.index_cvs[name], years))
        if self.effort is None and not self.indices:
            lines.append("no effort and no index")
        return "\n  ".join([*lines, *self.notes])


def records_of(data: StockData) -> Records:
    """Return all that was recorded of a stock, including index values of 0, and those outside the years of catch."""
    return data._records or Records(data.years, data.catch, data.effort, data.indices, data.index_cvs)


def from_records(records: Records, **labels: Any) -> StockData:
    """Return the data that hold these records. `labels` are the other arguments of `StockData`, such as its name."""
    positive = {name: np.where(values > 0, values, np.nan) for name, values in records.indices.items()}
    data = StockData(records.years, records.catch, records.effort, positive, records.index_cvs, **labels)
    whole = replace(records_of(data), indices=records.indices, catch_left_blank=records.catch_left_blank)
    object.__setattr__(data, "_records", whole)
    return data


def with_records(data: StockData, records: Records, **changes: Any) -> StockData:
    """Return data with other records, under the same name, units and notes, except for any `changes`."""
    labels = {one.name: getattr(data, one.name) for one in fields(data) if one.init and one.name not in vars(records)}
    return from_records(records, **labels | changes)


def portable_summary(data: StockData) -> str:
    """Return the data's summary without the files' paths, which mean nothing on another machine."""
    return with_records(data, records_of(data), source="").summary()


def on_years(values: Array, own: Array, years: Array) -> Array:
    """Return a series whose `own` years are consecutive at other `years`, with NaN in those that it does not reach."""
    rows = years - own[0]
    is_reached = (rows >= 0) & (rows < len(own))
    return np.where(is_reached, values[np.clip(rows, 0, len(own) - 1)], np.nan)


def _describe(label: str, values: Array, years: Array, unit: str | None = None) -> str:
    """Return a series' line of the summary: its range and unit, its years if they are fewer, and its gaps."""
    if not _has_values(values):
        return f"{label}: no values"
    text = f"{label}: {np.nanmin(values):.10g} to {np.nanmax(values):.10g}"
    if unit:
        text += f" ({unit})" if unit[0].isdigit() else f" {unit}"
    known = years[~np.isnan(values)]
    covered = np.arange(known[0], known[-1] + 1)
    if len(covered) < len(years):
        text += f", in {spans(covered)}"
    gaps = np.setdiff1d(covered, known)
    if gaps.size:
        text += f", missing in {spans(gaps)}"
    return text


def spans(years: Any) -> str:
    """Return sorted years as text with their runs shortened, such as "1990-1993, 1997"."""
    years = np.asarray(years)
    runs = np.split(years, np.flatnonzero(np.diff(years) != 1) + 1)
    parts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_MOST_RUNS]]
    if len(runs) > _MOST_RUNS:
        parts.append("...")
    return ", ".join(parts)


def _has_values(values: Array) -> bool:
    return not np.isnan(values).all()


def _numbers(name: str, values: Any) -> Array:
    """Return the values as a new array of floats, and refuse anything but a flat list of at least one number."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a list of numbers, one a year.")
    return array


def _years(values: Any) -> Array:
    """Return the years as a read-only array of integers, and refuse them unless they rise by one."""
    years = _numbers("years", values)
    if not (np.abs(years) < 1e6).all() or (years != years.round()).any():
        raise InputError("years must be whole numbers, such as 1990.")
    years = years.astype(int)
    for at in np.flatnonzero(np.diff(years) != 1):
        raise InputError(f"years has {years[at + 1]} after {years[at]}. Give every year once, in rising order.")
    years.flags.writeable = False
    return years


def _series(name: str, values: Any, years: Array, *, gaps: bool = True) -> Array:
    """Return a series as a read-only array, and refuse a wrong length, or a negative or infinite value.

    If `gaps` is False, values may be missing only at either end.
    """
    series = _numbers(name, values)
    if len(series) != len(years):
        raise InputError(f"{name} has {len(series)} values, but there are {len(years)} years. Give one a year.")
    known = ~np.isnan(series)
    missing = ~known
    if known.any():
        first, last = years[known][[0, -1]]
        missing &= (years > first) & (years < last)
    if not gaps and missing.any():
        raise InputError(f"{name} is missing in {spans(years[missing])}. Give a value, or 0 for none.")
    bad = (series < 0) | np.isinf(series)
    if bad.any():
        remedy = "Use NaN for a missing value." if gaps else "Give a value, or 0 for none."
        raise InputError(f"{name} is negative or infinite in {spans(years[bad])}. {remedy}")
    series.flags.writeable = False
    return series


def _named(key: str, table: Any, years: Array) -> dict[str, Array]:
    """Return the checked series of the argument `key`, which maps names to values. A value of 0 is refused."""
    if not hasattr(table, "items"):
        raise InputError(f'{key} must map each name to its values, such as {{"survey": [1.0, 0.8]}}.')
    checked = {str(name): _series(f"{key}.{name}", values, years) for name, values in table.items()}
    for name, series in checked.items():
        if (series == 0).any():
            remedy = "Use NaN for a missing value."
            if key == "indices":
                remedy += " For a survey that found no fish, give the table to read_data."
            raise InputError(f"{key}.{name} is 0 in {spans(years[series == 0])}, but must be above 0. {remedy}")
    return checked

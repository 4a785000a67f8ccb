"""Joining yearly series into one stock's data."""

import math
import re

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, warn
from mse.data.names import short_list
from mse.data.series import Series, check_catch
from mse.data.stock import Records, StockData, from_records, spans

MIN_YEARS = 5
MAX_YEARS = 1000
MAX_INDICES = 100
MAX_GAP = 10
"""Outside the years of the catch, a survey further than this from any other value may well be misdated."""
MAX_CV = 5.0
"""A CV is a fraction. Above this it is surely a percentage, or on the scale of the index."""


def assemble(series: list[Series], notes: list[str], *, name: str, source: str) -> StockData:
    """Return one stock's data, with the series laid on the same years. What is left out is added to `notes`."""
    catch = _only(series, "catch")
    effort = _only(series, "effort")
    assert catch is not None
    years = _years(catch, series, notes)
    catches = catch.on(years)
    indices: dict[str, Array] = {}
    for one in series:
        if one.role != "index":
            continue
        if one.name in indices:
            raise InputError(f"{one.source}: two indices are called {one.name}. Give each its own name.")
        indices[one.name] = _index(one, years, notes)
    if len(indices) > MAX_INDICES:
        raise InputError(f"{source}: has {len(indices)} indices, and the limit is {MAX_INDICES}. Pick with --index.")
    efforts = None if effort is None else _effort(effort, years, catches, notes)

    empty = [label for label, values in indices.items() if not (values > 0).any()]
    indices = {label: values for label, values in indices.items() if label not in empty}
    if effort is not None and efforts is not None and np.isnan(efforts).all():
        empty.append(effort.name)
        effort = None
        efforts = None
    if empty:
        notes.append(f"ignored, as they hold no values: {short_list(empty)}")

    cvs = {one.name: _cvs(one, years, indices[one.name]) for one in series if one.role == "cv" and one.name in indices}
    cvs = {label: values for label, values in cvs.items() if not np.isnan(values).all()}
    # A blank row before the first catch suggests that there was fishing which nobody recorded.
    first_catch_year = int(years[~np.isnan(catches)][0])
    left_blank = bool(np.isnan(catches[0])) and first_catch_year - 1 in catch.values
    return from_records(
        Records(years, catches, efforts, indices, cvs, left_blank),
        catch_unit=catch.unit,
        effort_unit=effort.unit if effort else None,
        name=name,
        source=source,
        notes=tuple(notes),
    )


def _only(series: list[Series], role: str) -> Series | None:
    """Return the one series with that role, or None if there is none. Two are refused."""
    found = [one for one in series if one.role == role]
    if len(found) > 1:
        raise InputError(f"{found[1].source}: has {role}, and so has {found[0].source}. Give it in one file only.")
    return next(iter(found), None)


def _years(catch: Series, series: list[Series], notes: list[str]) -> Array:
    """Return the years of the catch, which must have no gap, with the nearby years that have an index."""
    known = sorted(year for year, value in catch.values.items() if not math.isnan(value))
    if not known:
        raise InputError(f"{catch.source}: {catch.name} has no values. Give the catch of every year.")
    if absent := [year for year in range(known[0], known[-1]) if year not in catch.values]:
        after = min(year for year in catch.values if year > absent[0])
        raise InputError(
            f"{catch.places[after]}: there is no catch for {spans(absent)}, before {after}. "
            "Give every year's catch, with 0 for none."
        )
    for year in range(known[0], known[-1] + 1):
        check_catch(catch, year, catch.places[year])

    years_with_data = list(known)
    for one in series:
        if one.role == "index" and any(value > 0 for value in one.values.values()):
            years_with_data += [year for year, value in one.values.items() if value >= 0]
    filled = np.unique(years_with_data)
    # Cut the years at each long gap, and keep the run that has the catch.
    runs = np.split(filled, np.flatnonzero(np.diff(filled) > MAX_GAP) + 1)
    joined = next(run for run in runs if known[0] in run)
    years = np.arange(joined[0], joined[-1] + 1)
    if empty := sorted(year for year in catch.values if not years[0] <= year <= years[-1]):
        notes.append(f"ignored, as they hold no values to use: years {spans(empty)}")
    if not MIN_YEARS <= len(years) <= MAX_YEARS:
        cause = f"too short: at least {MIN_YEARS} are needed" if len(years) < MIN_YEARS else f"over {MAX_YEARS:,}"
        raise InputError(f"{catch.places[known[-1]]}: the series ends after {len(years)} year(s), which is {cause}.")
    return years


def _is_code(value: float) -> bool:
    """Whether a negative value is a code for missing: -1, -999 or -99.9, but not -0.35."""
    return value.is_integer() or bool(re.fullmatch(r"-9+\.9+", f"{value:g}"))


def _on_years(one: Series, years: Array, notes: list[str]) -> Array:
    """Return a series' values in those years, with NaN for a code such as -999. Any other negative value is refused."""
    for year, value in one.values.items():
        if value < 0 and not _is_code(value):
            raise InputError(
                f"{one.places[year]}: {one.name} is {value:g}, which is neither positive nor a code such as -999. "
                "Give it on its natural scale, not as a logarithm or an anomaly."
            )
    values = one.on(years)
    if (values < 0).any():
        notes.append(f"negative values of {one.name} are read as missing")
    return np.where(values < 0, np.nan, values)


def _index(one: Series, years: Array, notes: list[str]) -> Array:
    """Return an index's values in those years. Warn of zeros, and of values in other years, which are left out."""
    values = _on_years(one, years, notes)
    if far := sorted(year for year, value in one.values.items() if value > 0 and not years[0] <= year <= years[-1]):
        warn(f"{one.places[far[0]]}: {one.name} is left out in {spans(far)}, over {MAX_GAP} years from the other data.")
    zero = values == 0
    if zero.any() and (values > 0).any():
        warn(
            f"{one.places[years[zero][0]]}: {one.name} is 0 in {spans(years[zero])}, which rules take for a survey "
            "that found no fish, and fits leave out. If there was no survey, leave the cell empty."
        )
    return values


def _effort(one: Series, years: Array, catches: Array, notes: list[str]) -> Array:
    """Return the effort in those years.

    It is NaN, with a warning, where there is no catch, or it is 0 beside a catch.
    """
    values = _on_years(one, years, notes)
    fished = years[~np.isnan(catches)]
    if outside := sorted(year for year, v in one.values.items() if v > 0 and not fished[0] <= year <= fished[-1]):
        warn(f"{one.places[outside[0]]}: {one.name} is left out in {spans(outside)}, for which there is no catch.")
    zero = (values == 0) & (catches > 0)
    if zero.any():
        warn(
            f"{one.places[years[zero][0]]}: {one.name} is 0 in {spans(years[zero])}, and is read as missing: a catch "
            "needs some effort."
        )
    return np.where(zero | np.isnan(catches), np.nan, values)


def _cvs(one: Series, years: Array, index: Array) -> Array:
    """Return an index's CVs in those years, with NaN where it has no value. A CV that is no fraction is refused."""
    values = one.on(years)
    values[~(index > 0)] = np.nan
    for year, value in zip(years.tolist(), values.tolist(), strict=True):
        if value > MAX_CV or (value < 0 and not _is_code(value)):
            raise InputError(
                f"{one.places[year]}: the CV of {one.name} is {value:g}, but a CV is a fraction. Write 20% as 0.2."
            )
    zero = values == 0
    if zero.any():
        warn(
            f"{one.places[years[zero][0]]}: the CV of {one.name} is 0 in {spans(years[zero])}, and is read as missing."
        )
    return np.where(values > 0, values, np.nan)

"""Each of a stock's real indices as a survey of its operating model, so that simulated values carry on from real ones.

A fit's estimates for a survey have keys such as "surveys.NAME.cv", as in an operating model's `draws`.
"""

import numpy as np

from mse._base.arrays import Array
from mse.data.stock import StockData, on_years, records_of
from mse.fitting.estimate import Keys
from mse.models.surveys import drawn_key

RECENT = 5
"""The last values of an index, whose stated errors it is taken to go on having."""
_LARGEST_VARIANCE = 2.3
"""The variance of a log whose CV is just under 3, which is the most that a model accepts."""
_LARGEST_ERROR = 10
"""The size within which a survey's last log error is held."""
_REGULAR_GAPS = 3
"""The last gaps between a survey's years that must be equal, for it to go on at that interval."""
_LONGEST_INTERVAL = 10
"""The most years between surveys that are taken as a regular interval."""


def as_cv(variance: Array) -> Array:
    """Return the CV of a lognormal error from the variance of its log, but no more than a model accepts."""
    return np.sqrt(np.expm1(np.minimum(variance, _LARGEST_VARIANCE)))


def survey_name(index: str) -> str:
    """Return the name of an index as a survey's, with a space for each line break or other unprintable character."""
    if not index.strip():
        return "index"
    return "".join(char if char.isprintable() else " " for char in index)


def survey_keys(name: str, per_biomass: Array, variance: Array, last_residual: Array | None = None) -> dict[str, Array]:
    """Return a survey's catchability, CV and last error in each of a batch of fits, under the keys that `draws` uses.

    `per_biomass` is the fitted index per unit of biomass, and `variance` is that of its log error. A fitted index's
    errors have a median of 1, and a simulated one's a mean of 1, so both the catchability and the last error are
    shifted.
    """
    keys = {"catchability": per_biomass * np.exp(variance / 2), "cv": as_cv(variance)}
    if last_residual is not None:
        keys["last_error"] = np.clip(last_residual - variance / 2, -_LARGEST_ERROR, _LARGEST_ERROR)
    # Adding zeros gives every value the length of the batch.
    return {f"surveys.{survey_name(name)}.{key}": value + np.zeros(len(per_biomass)) for key, value in keys.items()}


def of_surveys(values: dict[str, Array]) -> dict[str, Array]:
    """Return only those of the values whose keys belong to a survey."""
    return {name: value for name, value in values.items() if drawn_key(name)}


def survey_tables(data: StockData, stock: Array, fitted: dict[str, float]) -> dict[str, Keys]:
    """Return the keys of an operating model's surveys, by name: one for each index that has a level to go on from.

    `stock` is what is surveyed, from the first year of the catch to the year after the last. `fitted` has the estimates
    for the indices that were fitted, under the keys of `survey_keys`.
    """
    records = records_of(data)
    years = np.append(data.years, data.years[-1] + 1)
    tables = {}
    for index_name, recorded in records.indices.items():
        name = survey_name(index_name)
        values = on_years(recorded, records.years, years)
        known = np.isfinite(values)
        table: Keys = {"years": years[known], "values": values[known]}
        table |= _estimates_of_survey(name, fitted)
        if "cv" not in table:
            table |= _keys_of_unfitted(values, stock)
        if interval := _regular_interval(years[known]):
            table["interval"] = interval
        ends_above_zero = known.any() and values[known][-1] > 0
        if "catchability" in table or ends_above_zero:
            tables[name] = table
    return tables


def _estimates_of_survey(name: str, fitted: dict[str, float]) -> Keys:
    """Return the estimates that belong to one survey, under its own keys, such as "cv" for "surveys.NAME.cv"."""
    estimates = {}
    for drawn, value in fitted.items():
        if parts := drawn_key(drawn):
            survey, key = parts
            if survey == name:
                estimates[key] = value
    return estimates


def _keys_of_unfitted(values: Array, stock: Array) -> Keys:
    """Return the keys of an index that the fit did not use, from how it has compared with the stock.

    Its CV is its scatter about the stock. It needs a catchability only if it ends at 0, since it otherwise goes on from
    the level of its last values.
    """
    usable = (values > 0) & (stock > 0)
    if not usable.any():
        return {}
    log_ratios = np.log(values[usable] / stock[usable])
    keys = {}
    if len(log_ratios) > 2:
        keys["cv"] = float(as_cv(log_ratios.var(ddof=1)))
    if values[np.isfinite(values)][-1] == 0:
        keys["catchability"] = float(np.exp(log_ratios.mean()))
    return keys


def _regular_interval(years: Array) -> int | None:
    """Return the years between surveys if the last few were evenly spaced and not yearly, or else None."""
    gaps = np.diff(years)[-_REGULAR_GAPS:].tolist()
    is_regular = len(gaps) == _REGULAR_GAPS and len(set(gaps)) == 1
    if is_regular and 1 < gaps[0] <= _LONGEST_INTERVAL:
        return gaps[0]
    return None

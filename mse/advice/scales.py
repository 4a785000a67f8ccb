"""Putting real series on the scales that a study's models showed their rules.

An index has no natural unit, and may be standardised anew from year to year. The factor between two versions of a
series is the geometric mean of their ratio, over the years in which both are positive. A `model_info` is
what a saved study knows of one operating model. Its `table` has the model's keys, with any `history` of real data.
"""

import numpy as np

from mse._base.arrays import Array, Numbers
from mse._base.settings import Table
from mse.advice.context import surveys_of
from mse.data.stock import Records, on_years
from mse.evaluation.results.archive import ModelInfo
from mse.models.conditions import index_bias_in
from mse.models.surveys import real_series, real_values


def scale_to_history(model_info: ModelInfo, years: Array, index: Array) -> float | None:
    """Return the factor that puts an index on the scale of a model's past index, or None if they share no year."""
    history = model_info.table.get("history")
    if not history:
        return None
    if history.get("index"):
        past = np.array(history["index"], dtype=float)
    elif history.get("effort"):
        effort = np.array(history["effort"], dtype=float)
        past = _catch_rate_as_index(np.array(history["catch"]), effort, model_info.has_biomass)
    else:
        return None
    return _mean_ratio(_history_on(years, history, past) * _index_bias(model_info, years), index)


def scale_to_survey(model_info: ModelInfo, name: str, years: Array, index: Array) -> float | None:
    """Return the factor that puts an index on the scale of a model's named survey, or None if they share no year."""
    survey = surveys_of(model_info).get(name)
    if not survey:
        return None
    return _mean_ratio(real_series(survey, years) * _index_bias(model_info, years), index)


def _index_bias(model_info: ModelInfo, years: Array) -> Numbers:
    """Return the factor by which a model biases the index that rules see, in each of these years."""
    return index_bias_in(years, model_info.observation["index_bias"], model_info.observation.get("index_bias_from"))


def is_other_survey(model_info: ModelInfo, name: str | None) -> bool:
    """Return whether a model has a survey of this name, and it is not just its own past index on another scale."""
    if name is None or not (survey := surveys_of(model_info).get(name)):
        return False
    history = model_info.table.get("history") or {}
    years = np.array(list(real_values(survey)))
    if not (history.get("index") and years.size):
        return True
    own_index = _history_on(years, history, np.array(history["index"], dtype=float))
    surveyed = real_series(survey, years)
    shared = (own_index > 0) & (surveyed > 0)
    ratios = own_index[shared] / surveyed[shared]
    return len(ratios) < 2 or not np.allclose(ratios, ratios[0], rtol=1e-6, atol=0)


def _history_on(years: Array, history: Table, series: Array) -> Array:
    """Return a series of a model's history in the given years, with NaN in those that it lacks."""
    first_year = history["last_year"] - len(series) + 1
    return on_years(series, first_year + np.arange(len(series)), years)


def catch_scale(model_info: ModelInfo, data: Records) -> float:
    """Return the catch that the data report for each unit of a model's true catch.

    Without a catch bias it is 1. With one, the data may hold true catches, as the model's history does, or catches as
    the simulated rule saw them, which are 1 + bias times as large. So the ratio is measured, over the years that the
    data share with the history. If there are none, it is taken to be 1 + bias.
    """
    bias = model_info.observation["catch_bias"]
    history = model_info.table.get("history")
    if bias and history:
        past_catch = _history_on(data.years, history, np.array(history["catch"]))
        if ratio := _mean_ratio(data.catch, past_catch):
            return ratio
    return 1 + bias


def rate_per_index(data: Records, index: Array) -> float:
    """Return the factor that puts an index on the scale of the catch rate. It is NaN if they share no year."""
    if data.effort is None or not data.indices:
        return 1.0
    catch_rate = _catch_rate_as_index(data.catch, data.effort, has_biomass=True)
    return _mean_ratio(catch_rate, index) or np.nan


def _mean_ratio(one: Array, other: Array) -> float | None:
    """Return the geometric mean of one series over another where both are positive, or None if they never are."""
    both = (one > 0) & (other > 0)
    if not both.any():
        return None
    return float(np.exp(np.log(one[both] / other[both]).mean()))


def index_of(data: Records, model_info: ModelInfo | None) -> Array:
    """Return the one index of the data, or else their catch rate as the model would show it to a rule."""
    if data.indices:
        return next(iter(data.indices.values()))
    effort = np.full(len(data.years), np.nan) if data.effort is None else data.effort
    return _catch_rate_as_index(data.catch, effort, has_biomass=model_info is None or model_info.has_biomass)


def _catch_rate_as_index(catch: Array, effort: Array, has_biomass: bool) -> Array:
    """Return catch over effort, in place of an index of the stock at the start of each year.

    A model without biomass has the catch rate as its state, so each year starts with the rate of the year before.
    """
    rate = catch / np.where(effort > 0, effort, np.nan)
    return rate if has_biomass else np.append(np.nan, rate[:-1])

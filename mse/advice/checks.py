"""Exceptional circumstances: signs that the fishery has left the range in which its rule was tested."""

from collections.abc import Iterator

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.settings import Table
from mse._base.words import number
from mse.data.stock import Records, StockData, on_years, spans
from mse.evaluation.results.archive import Archive, ModelInfo
from mse.evaluation.study import WHOLE
from mse.metrics.estimates import Mixture
from mse.models.fields import MAX_YEARS
from mse.rules.base import Rule
from mse.rules.procedure import nested
from mse.rules.wrappers import Switch

_RANGE = (0.025, 0.975)
_CATCH_ALLOWANCE = 0.1
"""A simulated TAC is often caught exactly, and a real one never is."""
_ANCHOR_YEARS = 3


def scale_to_history(info: ModelInfo, years: Array, index: Array) -> float | None:
    """The factor that puts an index on the scale of the past index that a model shows its rules, over shared years."""
    if not (history := info.table.get("history")):
        return None
    past = np.array(history.get("index") or [np.nan] * len(history["catch"]), dtype=float)
    if not history.get("index") and history.get("effort"):
        past = _as_survey(np.array(history["catch"]), np.array(history["effort"], dtype=float), info.has_biomass)
    return _mean_ratio(_on(history, past, years) * (1 + info.observation["index_bias"]), index)


def _on(history: Table, past: Array, years: Array) -> Array:
    return on_years(past, history["last_year"] - np.arange(len(past))[::-1], years)


def catch_scale(info: ModelInfo, data: Records) -> float:
    """The data's catch for each unit of a model's true catch.

    A catch bias scales the history too, so the years that the data share with it show which scale is theirs.
    """
    bias, history = info.observation["catch_bias"], info.table.get("history")
    shared = bias and history and _mean_ratio(data.catch, _on(history, np.array(history["catch"]), data.years))
    return shared or 1 + bias


def rate_per_index(data: Records, index: Array) -> float:
    """The factor that puts an index on the scale of the catch rate. NaN where they share no year."""
    if data.effort is None or not data.indices:
        return 1.0
    return _mean_ratio(_as_survey(data.catch, data.effort, has_biomass=True), index) or np.nan


def _mean_ratio(one: Array, other: Array) -> float | None:
    both = (one > 0) & (other > 0)
    return float(np.exp(np.log(one[both] / other[both]).mean())) if both.any() else None


def index_of(data: Records, info: ModelInfo | None) -> Array:
    """The one index of the data, or else their catch rate as a model would show it to a rule."""
    if data.indices:
        return next(iter(data.indices.values()))
    effort = np.full(len(data.years), np.nan) if data.effort is None else data.effort
    return _as_survey(data.catch, effort, info is None or info.has_biomass)


def _as_survey(catch: Array, effort: Array, has_biomass: bool) -> Array:
    """Catch over effort in place of an index. Where a catch rate is the state, a year starts with the last one's."""
    rate = catch / np.where(effort > 0, effort, np.nan)
    return rate if has_biomass else np.append(np.nan, rate[:-1])


def refuse_undated(outer: Rule, data: StockData) -> None:
    """A switch in a year counted from 1 would seem long past."""
    for prefix, rule in nested(outer):
        if isinstance(rule, Switch) and rule.year is not None and rule.year <= MAX_YEARS < data.years[0]:
            raise InputError(
                f"The rule switches in year {rule.year}, but the data have calendar years. "
                f"Give the date with --set {prefix}year=YEAR."
            )


def above_tac(data: StockData, last_tac: float) -> Iterator[str]:
    if (catch := data.catch[-1]) > last_tac * (1 + 1e-9):
        yield f"The catch of {data.years[-1]}, {number(catch, 6)}, is above the last TAC of {number(last_tac, 6)}."


def missing(years: Array, index: Array, start: int, survey_interval: int) -> Iterator[str]:
    due = (years >= start) & ((years - start + 1) % survey_interval == 0)
    if (gaps := years[due & np.isnan(index)]).size:
        yield f"The index is missing in {spans(gaps)}."


def outside(archive: Archive, rule: str, data: Records, index: Array, start: int) -> tuple[list[str], list[str]]:
    """The new data that lie outside the middle 95% of the rule's futures, and remarks on the comparison."""
    about, found, remarks = archive.about, [], []
    if about.deterministic or archive.kept < 20 or archive.failed(WHOLE, rule):
        return [], ["The study has too few futures of this rule to show a range, so the new data were not checked."]
    if data.years[-1] >= start + about.years:
        found.append(f"The data go beyond {start + about.years - 1}, the last year that the study simulated.")
    infos = [info for info in about.models.values() if info.weight]
    surveys, biomass, catches = (
        archive.select(archive.arrays[name], WHOLE, rule) for name in ("index", "biomass", "total_catch")
    )
    factors = [scale_to_history(info, data.years, index_of(data, info)) for info in infos]
    if None in factors:
        anchor = index[(data.years < start) & ~np.isnan(index)][-_ANCHOR_YEARS:]
        if anchor.size and anchor.mean() > 0:
            remarks.append(
                f"The study shares no past index with the data, so the mean of the last index values before {start} "
                "is taken to match the stock that it started from."
            )
            levels = (_first_level(*pair) / anchor.mean() for pair in zip(surveys, biomass, strict=True))
            factors = [factor or level for factor, level in zip(factors, levels, strict=True)]
        else:
            remarks.append(f"The data have no index before {start} to scale the study's by, so it was not checked.")
    weights = archive.weights(WHOLE)
    if any((info.table.get("history") or {}).get("next_index") is not None for info in infos):
        index = np.where(data.years == start, np.nan, index)  # The study had that survey, and did not simulate it.
    catches = catches * np.array([catch_scale(info, data) for info in infos])[:, None, None]
    if None not in factors:
        found += _strays("index", data.years - start, index, surveys / np.array(factors)[:, None, None], weights, start)
    found += _strays("catch", data.years - start, data.catch, catches, weights, start, _CATCH_ALLOWANCE)
    return found, remarks


def _first_level(survey: Array, biomass: Array) -> float:
    """The index of the initial stock, although the first survey may come some years later."""
    year = int(np.argmin(np.isnan(survey[:, 0])))
    return float(survey[year].mean() / biomass[year].mean() * biomass[0].mean())


def _strays(
    name: str, rows: Array, seen: Array, simulated: Array, weights: Array, start: int, allowance: float = 1e-6
) -> Iterator[str]:
    for row, value in zip(rows, seen, strict=True):
        if 0 <= row < simulated.shape[1] and not np.isnan(value):
            low, high = Mixture(simulated[:, row], weights).quantiles(_RANGE)
            if value < low * (1 - allowance) or value > high * (1 + allowance):
                yield (
                    f"The {name} of {start + row}, {number(value)}, is {'below' if value < low else 'above'} the range "
                    f"of 95% of the study's futures, {number(low)} to {number(high)}."
                )

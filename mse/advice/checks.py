"""Exceptional circumstances: signs that the fishery has left the range in which its rule was tested."""

from collections.abc import Iterator, Sequence

import numpy as np

from mse._base.arrays import Array, Numbers
from mse._base.errors import InputError
from mse._base.numbers import number
from mse._base.settings import Table
from mse.advice.context import surveys_of
from mse.data.stock import Records, StockData, on_years, spans
from mse.evaluation.results.archive import Archive, ModelInfo
from mse.evaluation.study import WHOLE
from mse.metrics.estimates import Mixture
from mse.models.conditions import index_bias_in
from mse.models.fields import MAX_YEARS
from mse.models.surveys import real_series, real_values
from mse.rules.base import Rule
from mse.rules.procedure import nested
from mse.rules.wrappers import Switch

_RANGE = (0.025, 0.975)
_CATCH_ALLOWANCE = 0.1
"""A simulated TAC is often caught exactly, and a real one never is."""
_TAC_ROUNDING = 1e-3
"""The fraction by which a catch may pass a TAC that was written to four digits."""
_ANCHOR_YEARS = 3


def scale_to_history(info: ModelInfo, years: Array, index: Array) -> float | None:
    """The factor that puts an index on the scale of the past index that a model shows its rules, over shared years."""
    if not (history := info.table.get("history")):
        return None
    past = np.array(history.get("index") or [np.nan] * len(history["catch"]), dtype=float)
    if not history.get("index") and history.get("effort"):
        past = _as_survey(np.array(history["catch"]), np.array(history["effort"], dtype=float), info.has_biomass)
    return _mean_ratio(_on(history, past, years) * _index_bias(info, years), index)


def scale_to_survey(info: ModelInfo, name: str, years: Array, index: Array) -> float | None:
    """The same for a named survey."""
    survey = surveys_of(info).get(name)
    return _mean_ratio(real_series(survey, years) * _index_bias(info, years), index) if survey else None


def _index_bias(info: ModelInfo, years: Array) -> Numbers:
    return index_bias_in(years, info.observation["index_bias"], info.observation.get("index_bias_from"))


def is_other_survey(info: ModelInfo, name: str | None) -> bool:
    """Whether a name is that of a survey, other than one whose real values are the past of the model's own index."""
    if name is None or not (survey := surveys_of(info).get(name)):
        return False
    history, years = info.table.get("history") or {}, np.array(list(real_values(survey)))
    if not (history.get("index") and years.size):
        return True
    own, real = _on(history, np.array(history["index"], dtype=float), years), real_series(survey, years)
    shared = (own > 0) & (real > 0)
    ratios = own[shared] / real[shared]
    return len(ratios) < 2 or not np.allclose(ratios, ratios[0], rtol=1e-6, atol=0)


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


def above_tac(data: Records, tac: float) -> Iterator[str]:
    """Yield a sentence if the last catch is above the TAC of its year."""
    year = data.years[data.with_catch][-1]
    catch = data.catch[data.with_catch][-1]
    if catch > tac * (1 + _TAC_ROUNDING):
        yield f"The catch of {year}, {number(catch, 6)}, is above the last TAC of {number(tac, 6)}."


def missing(what: str, years: Array, index: Array, due: Array) -> Iterator[str]:
    if (gaps := years[due & np.isnan(index)]).size:
        yield f"The {what} is missing in {spans(gaps)}."


def outside(
    archive: Archive, rule: str, data: Records, plain: Records | None, start: int
) -> tuple[list[str], list[str]]:
    """The new data that lie outside the middle 95% of the rule's replicates, and remarks on the comparison.

    `plain` has only the series that stands for the model's own index, if there is one.
    """
    about, found = archive.about, []
    if about.deterministic or archive.kept < 20 or archive.failed(WHOLE, rule):
        return [], ["The study has too few futures of this rule to show a range, so the new data were not checked."]
    if data.years[-1] >= start + about.years:
        found.append(f"The data go beyond {start + about.years - 1}, the last year that the study simulated.")
    ranges = _Ranges(archive, rule, data.years, start)
    if plain is not None:
        factors = [scale_to_history(info, data.years, index_of(plain, info)) for info in ranges.infos]
        had = any((info.table.get("history") or {}).get("next_index") is not None for info in ranges.infos)
        index = index_of(plain, max(ranges.infos, key=lambda info: (info.weight, info.has_biomass)))
        found += ranges.index("index", index, ranges.simulated("index"), factors, had_first=had)
    for name in (name for name in about.surveys if name in data.indices):
        found += ranges.survey(name, data.indices[name])
    reported = [catch_scale(info, data) / (1 + info.management.get("unreported", 0)) for info in ranges.infos]
    catches = ranges.simulated("total_catch") * np.array(reported)[:, None, None]
    found += _strays("catch", data.years - start, data.catch, catches, ranges.weights, start, _CATCH_ALLOWANCE)
    return found, ranges.remarks


class _Ranges:
    """A rule's replicates on the weighted models, against which new values of an index are set."""

    def __init__(self, archive: Archive, rule: str, years: Array, start: int) -> None:
        self.archive, self.rule, self.years, self.start = archive, rule, years, start
        self.infos = [info for info in archive.about.models.values() if info.weight]
        self.weights = archive.weights(WHOLE)
        self.remarks: list[str] = []

    def simulated(self, variable: str) -> Array:
        return self.archive.select(self.archive.arrays[variable], WHOLE, self.rule)

    def survey(self, name: str, index: Array) -> Iterator[str]:
        simulated = self.simulated("indices")[:, :, self.archive.about.surveys.index(name)]
        new = self.years[(self.years >= self.start) & ~np.isnan(index)] - self.start
        new = new[new < self.archive.about.years]
        if (unseen := new[np.isnan(simulated[:, new, 0]).any(axis=0)] + self.start).size:
            self.remarks.append(f"Not every model simulated {name} in {spans(unseen)}, so it was not checked there.")
        if len(unseen) < len(new):
            factors = [scale_to_survey(info, name, self.years, index) for info in self.infos]
            had = any(self.start in real_values(surveys_of(info)[name]) for info in self.infos)
            index = np.where(np.isin(self.years, unseen), np.nan, index)
            yield from self.index(f"index {name}", index, simulated, factors, had_first=had)

    def index(
        self, what: str, index: Array, simulated: Array, factors: Sequence[float | None], *, had_first: bool
    ) -> Iterator[str]:
        """`factors` put the index on each model's scale. With `had_first`, the first year's value was not simulated."""
        start = self.start
        if None in factors:
            anchor = index[(self.years < start) & ~np.isnan(index)][-_ANCHOR_YEARS:]
            if not (anchor.size and anchor.mean() > 0):
                self.remarks.append(
                    f"The data have no {what} before {start} to scale the study's by, so it was not checked."
                )
                return
            self.remarks.append(
                f"The study shares no past {what} with the data, so the mean of the last index values before {start} "
                "is taken to match the stock that it started from."
            )
            pairs = zip(simulated, self.simulated("biomass"), strict=True)
            factors = [f or _first_level(*pair) / anchor.mean() for f, pair in zip(factors, pairs, strict=True)]
        index = np.where(had_first & (self.years == start), np.nan, index)
        scaled = simulated / np.array(factors)[:, None, None]
        yield from _strays(what, self.years - start, index, scaled, self.weights, start)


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
                tested = f"the range of 95% of the study's futures, {number(low)} to {number(high)}"
                if number(low) == number(high):
                    tested = f"the {number(low)} that the study simulated"
                side = "below" if value < low else "above"
                yield f"The {name} of {start + row}, {number(value)}, is {side} {tested}."

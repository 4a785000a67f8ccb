"""Exceptional circumstances: signs that the fishery has left the range in which its rule was tested.

The *default index* is the series that a rule sees as `data.index`. It stands for the operating model's own index, as
opposed to its named surveys.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.numbers import number
from mse.advice.context import surveys_of
from mse.advice.scales import catch_scale, index_of, scale_to_history, scale_to_survey
from mse.data.stock import Records, StockData, spans
from mse.evaluation.results.archive import Archive
from mse.evaluation.study import WHOLE
from mse.metrics.estimates import Mixture
from mse.models.fields import MAX_YEARS
from mse.models.surveys import real_values
from mse.rules.base import Rule
from mse.rules.procedure import nested
from mse.rules.wrappers import Switch

_RANGE = (0.025, 0.975)
"""The quantiles of the replicates between which a new value is expected."""
_FEWEST_REPLICATES = 20
"""With fewer, not even one replicate lies outside a range of 95%."""
_CATCH_ALLOWANCE = 0.1
"""The fraction by which a catch may pass its range. A simulated TAC is often caught exactly, and a real one never."""
_INDEX_ALLOWANCE = 1e-6
"""The fraction by which an index may pass its range, which is only round-off."""
_TAC_ROUNDING = 1e-3
"""The fraction by which a catch may pass a TAC that was written to four digits."""
_ANCHOR_YEARS = 3
"""So many of an index's last values stand for the initial stock, where the study has no past index of its own."""


def refuse_relative_switch_year(outer: Rule, data: StockData) -> None:
    """Raise `InputError` if a rule, or one inside it, switches in a year such as 5 but the data have calendar years.

    The switch would seem to have happened long ago.
    """
    for prefix, rule in nested(outer):
        if not isinstance(rule, Switch) or rule.year is None:
            continue
        if _is_calendar_year(data.years[0]) and not _is_calendar_year(rule.year):
            raise InputError(
                f"The rule switches in year {rule.year}, but the data have calendar years. "
                f"Give the date with --set {prefix}year=YEAR."
            )


def _is_calendar_year(year: int) -> bool:
    """Return whether a year is too large to be counted from the start of a projection."""
    return year > MAX_YEARS


def above_tac(data: Records, tac: float) -> Iterator[str]:
    """Yield a sentence if the last catch is above the TAC of its year."""
    year = data.years[data.with_catch][-1]
    catch = data.catch[data.with_catch][-1]
    if catch > tac * (1 + _TAC_ROUNDING):
        yield f"The catch of {year}, {number(catch, 6)}, is above the last TAC of {number(tac, 6)}."


def missing(name: str, years: Array, index: Array, due: Array) -> Iterator[str]:
    """Yield a sentence if an index has no value in some of the years in which one was `due`."""
    gaps = years[due & np.isnan(index)]
    if gaps.size:
        yield f"The {name} is missing in {spans(gaps)}."


class RangeCheck(NamedTuple):
    """What came of setting new data against a study's replicates."""

    outside: list[str]
    """A sentence for each value that is outside its range."""
    cautions: list[str]
    """What could not be checked, and what had to be assumed."""


def against_range(
    archive: Archive, rule: str, data: Records, default_records: Records | None, start: int
) -> RangeCheck:
    """Set the data from the year `start` on against the middle 95% of the rule's replicates, on the weighted models.

    `default_records` has the default index as its only index, or is None if there is none to check.
    """
    about = archive.about
    if about.deterministic or archive.kept < _FEWEST_REPLICATES or archive.failed(WHOLE, rule):
        caution = "The study has too few futures of this rule to show a range, so the new data were not checked."
        return RangeCheck([], [caution])
    outside = []
    last_simulated = start + about.years - 1
    if data.years[-1] > last_simulated:
        outside.append(f"The data go beyond {last_simulated}, the last year that the study simulated.")
    ranges = _Ranges(archive, rule, data.years, start)
    if default_records is not None:
        outside += ranges.check_default_index(default_records)
    for name in about.surveys:
        if name in data.indices:
            outside += ranges.check_survey(name, data.indices[name])
    outside += ranges.check_catch(data)
    return RangeCheck(outside, ranges.cautions)


class _Ranges:
    """A rule's replicates on the weighted models. Each check yields a sentence for every real value outside them."""

    def __init__(self, archive: Archive, rule: str, years: Array, start: int) -> None:
        self.archive = archive
        self.rule = rule
        self.years = years
        """The years of the real data."""
        self.start = start
        """The first year that the study simulated."""
        self.models = list(archive.members(WHOLE).values())
        self.cautions: list[str] = []

    def check_catch(self, data: Records) -> Iterator[str]:
        """Check the real catches against the part of the simulated ones that would be reported."""
        reported = [catch_scale(info, data) / (1 + info.management.get("unreported", 0)) for info in self.models]
        simulated = self._simulated("total_catch") * np.array(reported)[:, None, None]
        return self._outside("catch", data.catch, simulated, _CATCH_ALLOWANCE)

    def check_default_index(self, default_records: Records) -> Iterator[str]:
        """Check the one series in `default_records` against each model's own index."""
        factors = [scale_to_history(info, self.years, index_of(default_records, info)) for info in self.models]
        histories = [info.table.get("history") or {} for info in self.models]
        first_was_real = any(history.get("next_index") is not None for history in histories)
        main_model = max(self.models, key=lambda info: (info.weight, info.has_biomass))
        index = index_of(default_records, main_model)
        return self._check_index("index", index, self._simulated("index"), factors, first_was_real=first_was_real)

    def check_survey(self, name: str, index: Array) -> Iterator[str]:
        """Check an index against the survey of that name, in the years in which every model simulated it."""
        about = self.archive.about
        simulated = self._simulated("indices")[:, :, about.surveys.index(name)]
        is_new = (self.years >= self.start) & (self.years < self.start + about.years) & ~np.isnan(index)
        new_years = self.years[is_new]
        unsimulated = new_years[np.isnan(simulated[:, new_years - self.start, 0]).any(axis=0)]
        if unsimulated.size:
            self.cautions.append(
                f"Not every model simulated {name} in {spans(unsimulated)}, so it was not checked there."
            )
        if len(unsimulated) == len(new_years):
            return
        factors = [scale_to_survey(info, name, self.years, index) for info in self.models]
        first_was_real = any(self.start in real_values(surveys_of(info)[name]) for info in self.models)
        index = np.where(np.isin(self.years, unsimulated), np.nan, index)
        yield from self._check_index(f"index {name}", index, simulated, factors, first_was_real=first_was_real)

    def _check_index(
        self, name: str, index: Array, simulated: Array, factors: Sequence[float | None], *, first_was_real: bool
    ) -> Iterator[str]:
        """Check a real index against a simulated one, of the shape (models, years, replicates).

        `factors` put the real index on each model's scale. Where one is None, the last real values are taken to match
        the model's initial stock. With `first_was_real`, the study already had the value of its first year.
        """
        start = self.start
        if None in factors:
            last_values = index[(self.years < start) & ~np.isnan(index)][-_ANCHOR_YEARS:]
            if not (last_values.size and last_values.mean() > 0):
                self.cautions.append(
                    f"The data have no {name} before {start} to scale the study's by, so it was not checked."
                )
                return
            self.cautions.append(
                f"The study shares no past {name} with the data, so the mean of the last index values before {start} "
                "is taken to match the stock that it started from."
            )
            by_model = zip(factors, simulated, self._simulated("biomass"), strict=True)
            factors = [
                factor or _initial_index(survey, biomass) / last_values.mean() for factor, survey, biomass in by_model
            ]
        if first_was_real:
            index = np.where(self.years == start, np.nan, index)
        on_real_scale = simulated / np.array(factors)[:, None, None]
        yield from self._outside(name, index, on_real_scale, _INDEX_ALLOWANCE)

    def _simulated(self, variable: str) -> Array:
        """Return a variable's trajectories under the rule, as (models, years, ..., replicates)."""
        return self.archive.select(self.archive.arrays[variable], WHOLE, self.rule)

    def _outside(self, name: str, real: Array, simulated: Array, allowance: float) -> Iterator[str]:
        """Yield a sentence for each real value that passes its year's simulated range by over the `allowance`."""
        weights = self.archive.weights(WHOLE)
        for year, value in zip(self.years, real, strict=True):
            row = year - self.start
            if 0 <= row < simulated.shape[1] and not np.isnan(value):
                yield from outside_range(f"{name} of {year}", value, Mixture(simulated[:, row], weights), allowance)


def outside_range(name: str, value: float, simulated: Mixture, allowance: float = _INDEX_ALLOWANCE) -> Iterator[str]:
    """Yield a sentence if a real value is beyond the middle 95% of the simulated ones, by more than a fraction."""
    low, high = simulated.quantiles(_RANGE)
    is_outside = value < low * (1 - allowance) or value > high * (1 + allowance)
    if not is_outside:
        return
    if number(low) == number(high):
        tested = f"the {number(low)} that the study simulated"
    else:
        tested = f"the range of 95% of the study's futures, {number(low)} to {number(high)}"
    side = "below" if value < low else "above"
    yield f"The {name}, {number(value)}, is {side} {tested}."


def _initial_index(survey: Array, biomass: Array) -> float:
    """Return the mean index that a model's initial stock would give, from two arrays of (years, replicates).

    The survey may first be made some years in. Its value then is scaled back by the change in biomass.
    """
    first_surveyed = int(np.argmin(np.isnan(survey[:, 0])))
    catchability = survey[first_surveyed].mean() / biomass[first_surveyed].mean()
    return float(catchability * biomass[0].mean())

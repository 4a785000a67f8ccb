"""Applying a rule to real yearly data, through the same `Data` and the same formula as in the loop.

The *default index* is the series that a rule sees as `data.index`. It stands for the operating model's own index, as
opposed to its named surveys.

A rule sees each series as (years, replicates). Real data are a single replicate, so `[:, 0]` is the whole series.
"""

import warnings
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, RunError
from mse._base.words import listed
from mse.advice import checks, scales
from mse.advice.combining import combined_index
from mse.advice.context import Context
from mse.advice.ending import Case, Followed, conclude
from mse.advice.matching import DEFAULT_INDEX, default_index_name, matched
from mse.advice.result import Advised
from mse.data import StockData
from mse.data.stock import Records, on_years, records_of, spans, with_records
from mse.fitting.indices import with_assumed_catches, within_reach
from mse.fitting.options import AssessmentOptions, FitOptions, family_of
from mse.fitting.result import Fit
from mse.models.exchange import Baseline, Control
from mse.models.surveys import is_made_in, real_values
from mse.rules.assessed import Assessment
from mse.rules.base import Rule
from mse.rules.data import Data, Indices, Seen, Step
from mse.rules.following import Follower, choice_of, following, names_followed, names_in
from mse.rules.procedure import Procedure, nested
from mse.rules.sources import estimator_from
from mse.rules.status import Status
from mse.rules.wrappers import LeastTac

_SAME_SCALE = 1e-9
"""A factor that is nearer to 1 than this is round-off, and is not shown as a step."""
_HOW_TO_REFIT = "Look at it with mse fit, and choose another with --set status.KEY=VALUE."


@dataclass(frozen=True)
class _RealFishery:
    """Tells an assessment what was fished in the years whose catch is not in yet: the last TAC."""

    tac: Array

    def fishing(self, year: int) -> Control:
        return Control(tac=self.tac)


def surveys_named_by(rule: Rule) -> list[str]:
    """Return the surveys that a rule, or any rule inside it, follows by name."""
    return list(dict.fromkeys(name for _, part in nested(rule) for name in names_followed(part)))


class DataAdviser:
    """Shows a rule real series as the loop showed it simulated ones: the same years, names and scales.

    `assessment` is how the status is found if the rule asks for it, and `is_declared` whether the rule was tested so.

    Attributes
    ----------
    context
        The study in which the rule was tested, if any. Its `model_info` describes the operating model that speaks for
        the study.
    stock
        The real data, as they were read. Their `years` are those with a catch.
    records
        The real series, cut to the years that the rule is shown.
    index_names
        The indices in the data.
    surveys_needed
        Those that the rule follows by name.
    default_records
        The records with the default index as their only index.
    is_index_blended
        Whether the default index is a blend of several, made as the study's fit made it.
    is_index_ambiguous
        Whether the data have several indices, and nothing says which is the default.
    year
        The year that the advice is for.
    start
        The first year that the study simulated, if that is known.
    """

    def __init__(
        self,
        stock: StockData,
        rule: Rule,
        context: Context,
        *,
        assessment: Assessment,
        is_declared: bool,
        last_tac: float | None = None,
        reference_year: int | None = None,
    ) -> None:
        self.stock = stock
        self.rule = rule
        self.context = context
        self.assessment = assessment
        self.is_declared = is_declared
        self.label = stock.source or stock.name
        self.cautions: list[str] = []
        self.steps: list[Step] = []

        self.surveys_needed = surveys_named_by(rule)
        assessed = names_followed(assessment)
        records = matched(records_of(stock), self.surveys_needed, [*assessed, *context.surveys], self.label)
        self.index_names = list(records.indices)
        self.records = self._years_shown(records, [*self.surveys_needed, *assessed])
        self.year = int(self.records.years[-1]) + context.observation.lag
        self._choose_default_index(records)
        self.last_tac = self._studys_last_tac() if last_tac is None else last_tac
        self.has_own_baseline = reference_year is not None or not context.archive
        self.reference_year = self._checked_reference_year(reference_year)
        self.start = context.start
        if self.start is None and reference_year is not None:
            self.start = reference_year + self._lag
        self.cautions += self._cautions_on_timing()

    @property
    def _lag(self) -> int:
        """The years from the last catch that a rule sees to the year of its advice."""
        return max(self.context.observation.lag, 1)

    def advise(self, name: str) -> Advised:
        """Return the advice of the rule, which is called `name`."""
        checks.refuse_relative_switch_year(self.rule, self.stock)
        if self.is_index_ambiguous:
            self._refuse_if_the_index_matters(name)
            return self._advised(name, self._no_index)
        return self._advised(name, self._index_on_studys_scale())

    @property
    def _no_index(self) -> Array:
        return np.full(len(self.records.years), np.nan)

    def _refuse_if_the_index_matters(self, name: str) -> None:
        """Raise `InputError` unless the rule ends alike whichever of several indices is the default.

        So a rule that names its indices, or uses none, can advise on such data.
        """
        without_index = self._trial(name, self._no_index)
        if any(self._trial(name, index) != without_index for index in self.records.indices.values()):
            raise InputError(
                f"{self.label}: has the indices {listed(self.index_names)}. Choose one with --index, or name the "
                "rule's with --set index=NAME, or the assessment's with --set status.index=NAME."
            )

    def _trial(self, name: str, index: Array) -> str:
        """Return the steps and the advice that an index leads to, or else the error. This adviser is left as it was."""
        adviser = copy(self)
        adviser.cautions = []
        adviser.steps = []
        try:
            with warnings.catch_warnings(action="ignore"):
                return repr(adviser._advised(name, index).to_dict())
        except (InputError, RunError) as error:
            return str(error)

    def _advised(self, name: str, index: Array) -> Advised:
        """Return the rule's advice when it sees this series as `data.index`."""
        effort = self._effort()
        self.cautions += self._cautions_on_series()
        files = listed(Path(file).name for file in self.label.split(", "))
        case = Case(
            context=self.context,
            procedure=self._procedure(index, effort),
            seen=self._seen(index, effort),
            year=self.year,
            start=self.start,
            label=self.label,
            records=self.records,
            default_records=self.default_records if self.checks_default_index else None,
            followed=self._followed,
            last_tac=self.last_tac,
            tac_of_last_catch=self.last_tac,
            catch_unit=self.stock.catch_unit,
            data=f"{files}, {spans(self.records.years)}",
            cautions=self.cautions,
        )
        return conclude(name, case)

    # Which years, and which index

    def _years_shown(self, records: Records, named: list[str]) -> Records:
        """Return the records cut to the years that the rule is shown, as it was in the loop.

        `named` are the indices that the rule and its assessment name. With a lag of 0 the advice year is shown too.
        """
        first = int(records.years[0])
        history = self.context.model_info.table.get("history") if self.context.model_info else None
        if history:
            first_tested = history["last_year"] - len(history["catch"]) + 1
            first = max(first, min(first_tested, int(self.stock.years[0])))
        if first > records.years[0]:
            self.cautions.append(f"The index before {first} is left out, as the rule was tested without those years.")
        # An index that the rule does not follow has no say in the year of the advice.
        followed = [
            name for name in records.indices if not named or name in (*named, default_index_name(self.index_names))
        ]
        surveyed = [year for name in followed for year in records.years[~np.isnan(records.indices[name])]]
        last = self.stock.years[-1]
        if self.context.observation.lag == 0:
            last += 1
        return records.between(first, max([last, *surveyed]))

    def _choose_default_index(self, whole: Records) -> None:
        """Settle which series is the default index, `data.index`: the study's blend of several, or else one column.

        `whole` has all the years of the data. With several columns and no blend, the choice is left ambiguous.
        """
        name = default_index_name(self.index_names)
        combined = combined_index(self.stock, whole, self.context) if self._may_read_default_index() else None
        self.is_index_blended = combined is not None
        if combined:
            index, cautions = combined
            indices = {DEFAULT_INDEX: on_years(index, whole.years, self.records.years)}
            self.cautions += cautions
        else:
            indices = {name: self.records.indices[name]} if name in self.records.indices else {}
        self.default_records = replace(self.records, indices=indices)
        self.index = scales.index_of(self.default_records, self.context.model_info)
        self.is_index_ambiguous = bool(self.index_names) and name is None and not self.is_index_blended
        # An index that bears the name of a survey is checked as that survey.
        is_survey = name in [*self.surveys_needed, *self.context.surveys] and not self.is_index_blended
        self.checks_default_index = not is_survey and not self.is_index_ambiguous

    def _may_read_default_index(self) -> bool:
        """Return False only for a rule that names every index it follows."""
        return not self.surveys_needed or self._follows_default_index()

    def _follows_default_index(self) -> bool:
        """Return whether the rule, or one inside it, follows an index without naming which."""
        parts = [part for _, part in nested(self.rule) if isinstance(part, Follower) and not isinstance(part, LeastTac)]
        return any(choice_of(part) is None for part in parts)

    def _studys_last_tac(self) -> float | None:
        """Return the TAC of the year before the advice, if the study knows it."""
        model_info = self.context.model_info
        if model_info and self.year == self.context.start and model_info.table.get("last_tac") is not None:
            return float(np.sum(model_info.table["last_tac"]))
        return self.context.set_tacs.get(self.year - 1)

    def _checked_reference_year(self, given: int | None) -> int:
        """Return the last year that baselines rest on: as given, the study's, or else that of the last catch."""
        whose = "The reference year"
        if given is not None:
            year = given
        elif self.context.archive and self.context.start is not None:
            year = self.context.start - self._lag
            whose = "The study's reference year"
        else:
            year = int(self.stock.years[-1])
        first = int(self.records.years[0])
        last = int(self.records.years[-1])
        if not (isinstance(year, int | np.integer) and first <= year <= last):
            raise InputError(
                f"{whose} is {year}, but {self.label} covers {first}-{last}. "
                "Give one of those years as --reference-year."
            )
        return int(year)

    def _followed(self, start: int) -> Iterator[Followed]:
        """Yield each index that the rule rests on, with the years in which a study from `start` on had a value."""
        years = self.records.years
        observation = self.context.observation
        surveys = self.context.surveys
        # The last survey before the projection is in the year start - 1, and the others follow at the interval.
        usual_cycle = (years - start + 1) % observation.survey_interval == 0
        if self.checks_default_index and (self.index_names or not self.surveys_needed):
            yield Followed("index", self.index, usual_cycle)
        unnamed = [] if self.is_index_blended else [name for name in self.index_names if name in surveys]
        for name in self.surveys_needed or unnamed:
            due = usual_cycle
            if survey := surveys.get(name):
                last_seen = self.year if survey.time == 0 else self.year - 1
                due = is_made_in(survey, years, start, observation) & (years <= last_seen)
            yield Followed(f"index {name}", self.records.indices.get(name, np.full(len(years), np.nan)), due)

    def _cautions_on_timing(self) -> Iterator[str]:
        """Yield a sentence for each way in which the data's years differ from those that the rule was tested on.

        A rule with a lag of 0 may lack the survey of the advice year. Catches may end before the surveys do. And a
        study without calendar years cannot be lined up with the data at all.
        """
        context = self.context
        last_catch_year = self.stock.years[-1]
        # Without a study, the cycle of surveys is taken to have one in the advice year.
        for index in self._followed(start=self.start or self.year + 1):
            lacks_this_year = index.due[-1] and np.isnan(index.values[-1])
            if context.observation.lag == 0 and lacks_this_year:
                yield (
                    f"The rule was set up with a lag of 0, and so to see the {index.name} of {self.year}, but the data "
                    f"end in {last_catch_year}. Add that survey, or test the rule with a lag of 1."
                )
        # Real surveys often run a year beyond the catches, so that alone is not remarked on. But a rule that was tested
        # in a study always had the catch of every year that it saw before the advice.
        years_allowed = 0 if context.model_info else 1
        unknown = np.arange(last_catch_year + 1, min(self.records.years[-1] + 1, self.year))
        if len(unknown) > years_allowed:
            yield f"The catch of {spans(unknown)} is not known, so a rule that uses recent catches has older ones."
        if context.archive and self.start is None:
            yield (
                "The study has no calendar years, so baselines rest on all the data, and new data were not checked "
                "against its range. Give the last year of the data that it stood for as --reference-year."
            )

    # The series that the rule sees

    def _index_on_studys_scale(self) -> Array:
        """Return the default index, rescaled to agree with the past index that the study showed the rule."""
        model_info = self.context.model_info
        if not model_info:
            return self.index
        factor = scales.scale_to_history(model_info, self.records.years, self.index)
        if factor is None or abs(factor - 1) <= _SAME_SCALE:
            return self.index
        if default_index_name(self.index_names) not in self.surveys_needed:
            self.steps.append(("Factor that puts the index on the study's scale", factor))
        return self.index * factor

    def _effort(self) -> Array:
        """Return the real effort in each year, or NaN throughout if the data have none."""
        return np.full(len(self.records.years), np.nan) if self.records.effort is None else self.records.effort

    def _cautions_on_series(self) -> Iterator[str]:
        """Yield a sentence if the index or the past catches are not those that the rule was tested on."""
        model_info = self.context.model_info
        if not model_info:
            return
        name = default_index_name(self.index_names)
        if self._follows_default_index() and not self.is_index_blended and scales.is_other_survey(model_info, name):
            yield f"The rule follows {name} here, but it was tested on the model's own index."
        bias = model_info.observation["catch_bias"]
        # Both are multiples of the true catch. Without a bias both are 1.
        reported_in_data = scales.catch_scale(model_info, self.records)
        reported_in_study = 1 + bias
        if abs(reported_in_data / reported_in_study - 1) > 1e-6:
            yield (
                f"The study's catch_bias of {bias:g} showed the rule other past catches than these, so advice that "
                "rests on them differs from the study's."
            )

    def _seen(self, index: Array, effort: Array) -> Seen:
        """Return the series as the rule sees them: those of a single replicate."""
        surveys = Indices({name: self._survey_as_tested(name)[:, None] for name in self.records.indices})
        catch = self.records.catch[:, None]
        return Seen(
            years=self.records.years, catch=catch, effort=effort[:, None], index=index[:, None], indices=surveys
        )

    def _survey_as_tested(self, name: str) -> Array:
        """Return an index on the scale of the study's survey of that name, without a value that came too late."""
        values = self.records.indices[name]
        years = self.records.years
        model_info = self.context.model_info
        survey = self.context.surveys.get(name)
        if not (model_info and survey):
            return values
        factor = scales.scale_to_survey(model_info, name, years, values)
        if factor and abs(factor - 1) > _SAME_SCALE:
            values = values * factor
            self.steps.append((f"Factor that puts {name} on the study's scale", factor))
        elif not factor and real_values(survey):
            self.cautions.append(f"The index {name} shares no year with the study's, so it was not rescaled.")
        if survey.time and years[-1] == self.year and not np.isnan(values[-1]):
            values = np.append(values[:-1], np.nan)
            self.cautions.append(
                f"The index {name} of {self.year} is left out, as the rule was tested with that survey coming "
                "after the year's advice."
            )
        return values

    def _procedure(self, index: Array, effort: Array) -> Procedure:
        """Return the rule with the gears, base year and calendar under which it was tested."""
        model_info = self.context.model_info
        single_gear = tuple(model_info.gears) if model_info else ("fleet",)
        gears, baseline = self.context.mixed_fleet() or (single_gear, self._base_year(effort))
        return Procedure(
            rule=self.rule,
            estimate=self._status,
            gears=gears,
            baseline=baseline,
            first_year=min(self.year, self.start or self.year),
            reference_year=self.reference_year,
            interval=self.context.interval,
            set_tacs=self.context.set_tacs,
            rate_per_index=scales.rate_per_index(self.default_records, index),
            steps=self.steps,
        )

    def _base_year(self, effort: Array) -> Baseline:
        """Return the catch and effort of the year before the first decision, of which some rules advise multiples.

        If the study had a history of real catches, its own base catch is kept, unless the user gave a reference year.
        """
        year = min(self.reference_year + self._lag - 1, self.stock.years[-1])
        row = year - self.records.years[0]
        catch = self.records.catch[row]
        table = self.context.model_info.table if self.context.model_info else {}
        if not self.has_own_baseline and table.get("history"):
            catch = table["history"]["catch"][-1] if table.get("base_catch") is None else table["base_catch"]
        return Baseline(np.full((1, 1), catch), np.full((1, 1), effort[row]))

    # The status, from a fit

    def _status(self, data: Data) -> Status:
        """Fit the assessment's model to the data, and return the stock at the start of the advice year.

        The stock is carried through the years whose catch is not in yet with the last TAC, or else the last catch. The
        fit's warnings join the cautions, and its estimates the steps. A fit that fails raises `RunError`.
        """
        model_info = self.context.model_info
        if not self.is_declared and model_info and model_info.table.get("assessment"):
            self.cautions.append(
                "The study rests on an official assessment, whose spawning output and F a production model does not "
                "measure. Give the newest assessment in place of these data."
            )
        interim_catch = float(self.stock.catch[-1] if self.last_tac is None else self.last_tac)
        options = FitOptions(**{key: getattr(self.assessment, key) for key in AssessmentOptions.model_fields})
        has_biomass = family_of(options.model) == "production"
        data = following(data, self.assessment.index)
        stock = self._stock_with_one_index(data)
        assumptions: list[str] = []
        if has_biomass:
            stock, assumptions = with_assumed_catches(stock, interim_catch)

        # The status comes from the loop's own estimator, as it did when the rule was tested. That estimator has no
        # diagnostics, so a full fit is made too, only to say what is wrong with the data.
        fit = Fit(stock, options)
        seen = self._on_years_of_fit(data, stock)
        estimator, _ = estimator_from(self.assessment.replace(index=None))
        status, failed = estimator(seen, _RealFishery(np.full((1, 1), interim_catch)))  # type: ignore[arg-type]
        if np.any(failed):
            why = f": its search ended with {listed(fit.on_bounds)} on a bound" if fit.on_bounds else ""
            raise RunError(f"{self.label}: the {options.model} assessment found no usable fit{why}. {_HOW_TO_REFIT}")

        self.cautions += assumptions
        if not self.is_declared:
            tested = ", which is not how the study gave it" if self.context.archive else ""
            self.cautions.append(
                f"The status comes from a {options.model} model fitted to the data{tested}. {_HOW_TO_REFIT}"
            )
        self.cautions += fit.warnings
        for year in range(stock.years[-1] + 1, data.year):
            data.step(f"Catch assumed for {year}", interim_catch if year >= seen.first_year else stock.catch[-1])
        noun = "biomass" if has_biomass else "catch rate"
        data.step(f"Assessed {noun} at the start of {data.year}", status.biomass)
        data.step(f"Assessed {noun} at MSY", status.b_msy)
        data.step("Assessed FMSY", status.f_msy)
        data.step("Assessed MSY", status.msy)
        return status

    def _stock_with_one_index(self, data: Data) -> StockData:
        """Return the real data with a single index, for the fit that gives the diagnostics.

        Data with at most one index are returned as they were read. Otherwise the index is `data.index`, which the
        caller has set to the survey or weighted set of surveys that the assessment follows. It has no CVs of its own.
        """
        if self.assessment.index is None and len(self.index_names) < 2:
            return self.stock
        records = records_of(self.stock)
        name = listed(names_in(self.assessment.index)) or DEFAULT_INDEX  # It only labels the series in messages.
        index = on_years(data.index[:, 0], data.years, records.years)
        return with_records(self.stock, replace(records, indices={name: index}, index_cvs={}))

    def _on_years_of_fit(self, data: Data, stock: StockData) -> Data:
        """Return the rule's data cut to the years that a fit can use, with the catches of `stock`, gaps filled."""
        years = within_reach(stock).years
        # Data without an index show the rule their catch rate in its place. The fit must not take that for a survey at
        # the start of the year, so it gets no index, and uses the effort.
        index = data.index[:, 0] if stock.indices else np.full(len(data.years), np.nan)
        return replace(
            data,
            years=years,
            index=on_years(index, data.years, years)[:, None],
            effort=on_years(data.effort[:, 0], data.years, years)[:, None],
            catch=on_years(stock.catch, stock.years, years)[:, None],
            first_year=self.start or int(years[0]),
        )

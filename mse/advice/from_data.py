"""Applying a rule to real yearly data, through the same `Data` and the same formula as in the loop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, RunError
from mse._base.settings import as_table
from mse._base.words import counted, listed
from mse.advice import checks
from mse.advice.context import Context
from mse.advice.matching import matched, plain_name, unchosen
from mse.advice.result import Advised
from mse.data import StockData
from mse.data.stock import Records, on_years, records_of, spans, with_records
from mse.fitting.indices import bridged, within_reach
from mse.fitting.options import AssessmentOptions, FitOptions, family_of
from mse.fitting.result import Fit
from mse.models.exchange import Baseline, Control
from mse.models.surveys import is_run, real_values
from mse.rules.advice import Limits
from mse.rules.assessed import Assessment
from mse.rules.base import Rule
from mse.rules.data import Data, Indices, Seen, Step
from mse.rules.following import Follower, choice_of, following, names_in
from mse.rules.procedure import Decision, Procedure, nested
from mse.rules.sources import estimator_from
from mse.rules.status import Status
from mse.rules.wrappers import LeastTac


@dataclass(frozen=True)
class _Record:
    """The `Evidence` of a real fishery, which has no truth: the years whose catch is not in yet take the last TAC."""

    tac: Array

    def fishing(self, year: int) -> Control:
        return Control(tac=self.tac)


class Adviser:
    def __init__(
        self,
        stock: StockData,
        context: Context,
        last_tac: float | None,
        reference_year: Any,
        needed: list[str],
        assessed: list[str],
    ) -> None:
        """`needed` are the surveys that the rule names, and `assessed` those that it needs if it asks the status."""
        self.stock, self.context, self.last_tac, self.needed = stock, context, last_tac, needed
        self.cautions: list[str] = []
        self.steps: list[Step] = []
        self.label = stock.source or stock.name
        self.start, lag = context.start, max(context.observation.lag, 1)
        records = matched(records_of(stock), needed, [*assessed, *context.surveys], self.label)
        self.names = list(records.indices)
        self.records = self._seen(records, [*needed, *assessed])
        self.year = int(self.records.years[-1]) + context.observation.lag
        own = {name: values for name, values in self.records.indices.items() if name == plain_name(self.names)}
        self.plain = replace(self.records, indices=own)
        self.index = checks.index_of(self.plain, context.info)
        self.ambiguous = bool(self.names) and plain_name(self.names) is None
        # An index that bears the name of a survey is checked as that survey.
        self.checks_plain = plain_name(self.names) not in [*needed, *context.surveys] and not self.ambiguous
        first, last = int(self.records.years[0]), int(self.records.years[-1])
        if last_tac is None:
            self.last_tac = context.set_tacs.get(self.year - 1)
        if last_tac is None and self.year == self.start and context.info and "last_tac" in context.info.table:
            in_force = context.info.table["last_tac"]
            self.last_tac = None if in_force is None else float(np.sum(in_force))
        self.has_own_baseline = reference_year is not None or not context.archive
        self.reference_year, whose = reference_year, "The reference year"
        if reference_year is None and context.archive and context.start is not None:
            self.reference_year, whose = context.start - lag, "The study's reference year"
        elif reference_year is None:
            self.reference_year = int(stock.years[-1])
        if not (isinstance(self.reference_year, int | np.integer) and first <= self.reference_year <= last):
            raise InputError(
                f"{whose} is {self.reference_year}, but {self.label} covers {first}-{last}. "
                "Give one of those years as --reference-year."
            )
        if self.start is None and reference_year is not None:
            self.start = reference_year + lag
        for what, values, due in self._followed(self.start or self.year + 1):
            if context.observation.lag == 0 and due[-1] and np.isnan(values[-1]):
                self.cautions.append(
                    f"The rule was set up with a lag of 0, and so to see the {what} of {self.year}, but the data end "
                    f"in {stock.years[-1]}. Add that survey, or test the rule with a lag of 1."
                )
        # A survey that is a year ahead is usual, but a simulated rule had the catch of any year before the advice.
        unknown = np.arange(stock.years[-1] + 1, min(last + 1, self.year))
        if len(unknown) > (0 if context.info else 1):
            self.cautions.append(
                f"The catch of {spans(unknown)} is not known, so a rule that uses recent catches has older ones."
            )
        if context.archive and self.start is None:
            self.cautions.append(
                "The study has no calendar years, so baselines rest on all the data, and new data were not checked "
                "against its range. Give the last year of the data that it stood for as --reference-year."
            )

    def _seen(self, records: Records, named: list[str]) -> Records:
        """The years that the rule is shown, as in the loop: with a lag of 0 they include the advice year."""
        info, first = self.context.info, int(records.years[0])
        if info and (history := info.table.get("history")):
            first = max(first, min(history["last_year"] - len(history["catch"]) + 1, int(self.stock.years[0])))
        if first > records.years[0]:
            self.cautions.append(f"The index before {first} is left out, as the rule was tested without those years.")
        # An index that the rule does not follow has no say in the year of the advice.
        counting = [v for n, v in records.indices.items() if not named or n in named or n == plain_name(self.names)]
        surveyed = [year for values in counting for year in records.years[~np.isnan(values)]]
        return records.between(first, max([self.stock.years[-1] + (self.context.observation.lag == 0), *surveyed]))

    def _followed(self, start: int) -> Iterator[tuple[str, Array, Array]]:
        """Each index that the rule rests on: what to call it, its values, and the years in which it was to be seen."""
        years, observation, surveys = self.records.years, self.context.observation, self.context.surveys
        cycle = (years - start + 1) % observation.survey_interval == 0
        if self.checks_plain and (self.names or not self.needed):
            yield "index", self.index, cycle
        for name in self.needed or [name for name in self.names if name in surveys]:
            due = cycle
            if survey := surveys.get(name):
                due = is_run(survey, years, start, observation) & (years < self.year + (survey.time == 0))
            yield f"index {name}", self.records.indices.get(name, np.full(len(years), np.nan)), due

    def _indices(self) -> Indices:
        """Each by name, as the simulated rule saw it."""
        indices, years, info, surveys = Indices(), self.records.years, self.context.info, self.context.surveys
        for name, given in self.records.indices.items():
            values = given
            if info and name in surveys:
                if (factor := checks.scale_to_survey(info, name, years, given)) and abs(factor - 1) > 1e-9:
                    values = given * factor
                    self.steps.append((f"Factor that puts {name} on the study's scale", factor))
                elif not factor and real_values(surveys[name]):
                    self.cautions.append(f"The index {name} shares no year with the study's, so it was not rescaled.")
                if surveys[name].time and years[-1] == self.year and not np.isnan(given[-1]):
                    values = np.append(values[:-1], np.nan)
                    self.cautions.append(
                        f"The index {name} of {self.year} is left out, as the rule was tested with that survey coming "
                        "after the year's advice."
                    )
            indices[name] = values[:, None]
        return indices

    def advise(self, name: str, rule: Rule, assessment: Assessment, declared: bool) -> Advised:
        checks.refuse_undated(rule, self.stock)
        procedure, seen = self._procedure(rule, lambda data: self._status(data, assessment, declared))
        in_force = None if self.last_tac is None else Limits(tac=procedure.baseline.shares * self.last_tac)
        try:
            with np.errstate(all="ignore"):
                decision = procedure.decide(self.year, seen, in_force)
        except (InputError, RunError):
            raise
        except ValueError as error:
            raise InputError(f"{self.label}: the rule {name} cannot be applied: {error}.") from None
        except Exception as error:
            raise RunError(f"The rule {name} failed: {error} ({type(error).__name__})") from error
        tac, effort = self._checked(name, decision)
        if decision.stood_in and self.last_tac is None:
            self.cautions.append(
                f"No last TAC was given, so the fishing of {self.stock.years[-1]} stands for the last advice."
            )
        exceptional = self._exceptional(procedure)
        by_gear = {
            gear: {key: float(v[row]) for key, v in (("tac", tac), ("effort", effort)) if np.isfinite(v[row])}
            for row, gear in enumerate(procedure.gears)
        }
        return Advised(
            rule=name,
            description=rule.describe(),
            year=self.year,
            tac=float(tac[np.isfinite(tac)].sum()) if np.isfinite(tac).any() else None,
            effort=float(procedure.baseline.total_effort(effort[:, None])[0]) if np.isfinite(effort).all() else None,
            by_gear=by_gear if len(by_gear) > 1 else {},
            catch_unit=self.stock.catch_unit,
            reference_year=int(self.reference_year),
            steps={str(label): _plain(value) for label, value in self.steps},
            exceptional_circumstances=exceptional,
            cautions=self.cautions,
        )

    def _procedure(self, rule: Rule, estimate: Callable[[Data], Status]) -> tuple[Procedure, Seen]:
        """And the series that it sees."""
        stock, info, index = self.records, self.context.info, self.index
        factor = checks.scale_to_history(info, stock.years, index) if info and not self.ambiguous else None
        if factor is not None and abs(factor - 1) > 1e-9:
            index = index * factor
            if plain_name(self.names) not in self.needed:
                self.steps.append(("Factor that puts the index on the study's scale", factor))
        followers = [part for _, part in nested(rule) if isinstance(part, Follower) and not isinstance(part, LeastTac)]
        name = plain_name(self.names)
        if info and None in map(choice_of, followers) and checks.is_other_survey(info, name):
            self.cautions.append(f"The rule follows {name} here, but it was tested on the model's own index.")
        if info and abs(checks.catch_scale(info, stock) / (1 + (bias := info.observation["catch_bias"])) - 1) > 1e-6:
            self.cautions.append(
                f"The study's catch_bias of {bias:g} showed the rule other past catches than these, so advice that "
                "rests on them differs from the study's."
            )
        effort = np.full(len(stock.years), np.nan) if stock.effort is None else stock.effort
        gears, baseline = self.context.mixed_fleet() or (tuple(info.gears) if info else ("fleet",), self._base(effort))
        choose = (
            f"{self.label}: has the indices {listed(self.names)}. Choose one with --index, or name the rule's with "
            "--set index=NAME, or the assessment's with --set status.index=NAME."
        )
        shown = unchosen(len(index), choose) if self.ambiguous else index[:, None]
        return Procedure(
            rule=rule,
            estimate=estimate,
            gears=gears,
            baseline=baseline,
            first_year=min(self.year, self.start or self.year),
            reference_year=int(self.reference_year),
            interval=self.context.interval,
            set_tacs=self.context.set_tacs,
            rate_per_index=checks.rate_per_index(self.plain, index),
            steps=self.steps,
        ), Seen(
            years=stock.years, catch=stock.catch[:, None], effort=effort[:, None], index=shown, indices=self._indices()
        )

    def _base(self, effort: Array) -> Baseline:
        """The fishing of the year before the first decision. A study that had real catches has fixed it."""
        records, table = self.records, self.context.info.table if self.context.info else {}
        year = min(self.reference_year + max(self.context.observation.lag, 1) - 1, self.stock.years[-1])
        catch, effort = (values[None, [year - records.years[0]]] for values in (records.catch, effort))
        if not self.has_own_baseline and (history := table.get("history")):
            catch = np.full((1, 1), history["catch"][-1] if table.get("base_catch") is None else table["base_catch"])
        return Baseline(catch, effort)

    def _with_one_index(self, data: Data, assessment: Assessment) -> StockData:
        """The stock with only the index that the assessment follows."""
        if assessment.index is None and len(self.names) < 2:
            return self.stock
        records, name = records_of(self.stock), listed(names_in(assessment.index)) or "index"
        index = on_years(data.index[:, 0], data.years, records.years)
        return with_records(self.stock, replace(records, indices={name: index}, index_cvs={}))

    def _status(self, data: Data, assessment: Assessment, declared: bool) -> Status:
        if not declared and self.context.info and self.context.info.table.get("assessment"):
            self.cautions.append(
                "The study rests on an official assessment, whose spawning output and F a production model does not "
                "measure. Give the newest assessment in place of these data."
            )
        interim = float(self.stock.catch[-1] if self.last_tac is None else self.last_tac)
        options = FitOptions(**{key: getattr(assessment, key) for key in AssessmentOptions.model_fields})
        data = following(data, assessment.index)
        stock, assessment = self._with_one_index(data, assessment), assessment.replace(index=None)
        stock, assumed = bridged(stock, interim) if family_of(options.model) == "production" else (stock, [])
        # A fit of its own says what is wrong with the data, and runs the diagnostics, which a batched one does not.
        fit, years = Fit(stock, options), within_reach(stock).years
        # A catch rate that stands in for the index follows the year's mean biomass, and is fitted as what it is.
        index = data.index[:, 0] * (1 if stock.indices else np.nan)
        seen = replace(
            data,
            index=on_years(index, data.years, years)[:, None],
            effort=on_years(data.effort[:, 0], data.years, years)[:, None],
            years=years,
            catch=on_years(stock.catch, stock.years, years)[:, None],
            first_year=self.start or int(years[0]),
        )
        status, failed = estimator_from(assessment)[0](seen, _Record(np.full((1, 1), interim)))  # type: ignore[arg-type]
        remedy = "Look at it with mse fit, and choose another with --set status.KEY=VALUE."
        if np.any(failed):
            why = f": its search ended with {listed(fit.on_bounds)} on a bound" if fit.on_bounds else ""
            raise RunError(f"{self.label}: the {assessment.model} assessment found no usable fit{why}. {remedy}")
        self.cautions += assumed
        for year in range(stock.years[-1] + 1, data.year):
            data.step(f"Catch assumed for {year}", interim if year >= seen.first_year else stock.catch[-1])
        if not declared:
            tested = ", which is not how the study gave it" if self.context.archive else ""
            self.cautions.append(
                f"The status comes from a {assessment.model} model fitted to the data{tested}. {remedy}"
            )
        self.cautions += fit.warnings
        noun = "biomass" if family_of(options.model) == "production" else "catch rate"
        data.step(f"Assessed {noun} at the start of {data.year}", status.biomass)
        for label, value in ((f"{noun} at MSY", status.b_msy), ("FMSY", status.f_msy), ("MSY", status.msy)):
            data.step(f"Assessed {label}", value)
        return status

    def _checked(self, name: str, decision: Decision) -> tuple[Array, Array]:
        limits = decision.limits
        given = [amount for amount in (limits.tac, limits.effort) if amount is not None]
        if not given:
            raise InputError(f"The rule {name} sets no limit, so it gives no advice. Choose another.")
        if np.any(decision.invalid) and (unknown := self.records.years[~self.records.with_catch]).size:
            raise InputError(
                f"{self.label}: the rule {name} gave no usable number, and the catch is missing in {spans(unknown)}. "
                "Add the catch of the years that the rule needs."
            )
        if np.any(decision.invalid):
            raise RunError(f"{self.label}: the rule {name} gave no usable number. Check that it has the data it needs.")
        if np.any(decision.negative):
            self.cautions.append("The rule's advice was negative, and was taken as 0.")
        unlimited = np.full_like(given[0], np.inf)
        tac, effort = ((unlimited if v is None else v)[:, 0] for v in (limits.tac, limits.effort))
        return tac, effort

    def _exceptional(self, procedure: Procedure) -> list[str]:
        stock, archive, start = self.records, self.context.archive, self.start
        found = [] if self.last_tac is None else list(checks.above_tac(self.stock, self.last_tac))
        if not archive or start is None:
            for what, values, _ in self._followed(self.year):
                if (surveyed := stock.years[~np.isnan(values)]).size and surveyed[-1] < self.stock.years[-1]:
                    self.cautions.append(f"The {what} ends in {surveyed[-1]}, before the catch.")
            return found
        interval = self.context.interval
        if self.year > start and (due := procedure.decision_years(self.year)[-1]) < self.year:
            self.cautions.append(
                f"In the study, the advice for {due} stood for {counted(interval, 'year')}, so there was none for "
                f"{self.year}."
            )
        if stock.years[-1] < start:
            return found
        if self.last_tac is None:
            self.cautions.append("No last TAC was given, so the catch was not checked against it.")
        for what, values, run in self._followed(start):
            found += checks.missing(what, stock.years, values, run & (stock.years >= start))
        table = as_table(procedure.rule, labels=False)
        same = [name for name, info in archive.about.rules.items() if info.table == table]
        if not same:
            self.cautions.append("The study did not simulate this rule, so new data were not checked against a range.")
            return found
        strays, remarks = checks.outside(archive, same[0], stock, self.plain if self.checks_plain else None, start)
        self.cautions += remarks
        return found + strays


def _plain(value: Any) -> float | bool:
    single = np.ravel(value)[0]
    return bool(single) if single.dtype == bool else float(single)

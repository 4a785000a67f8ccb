"""Applying a rule to real data, through the same `Data` and the same formula as in the loop."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, RunError, warn
from mse._base.settings import as_table
from mse._base.words import counted
from mse.data import StockData, read_data
from mse.fitting.options import FitOptions
from mse.fitting.result import Fit
from mse.models.exchange import Baseline, Control
from mse.rules.advice import Limits
from mse.rules.assessed import Assessment
from mse.rules.base import Rule
from mse.rules.data import Data, latest
from mse.rules.status import Status
from mse.study import advising_checks as checks
from mse.study.advising_context import Context, context_of
from mse.study.advising_result import Advised
from mse.study.plugins import Paths, load_plugins


def advise(
    data: Any,
    rule: Any,
    *,
    study: Any = None,
    scenario: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    last_tac: float | None = None,
    reference_year: int | None = None,
    plugins: Paths = (),
) -> Advised:
    """The advice that a rule gives for the year after the data, or later by the study's lag.

    `data` is what `read_data` returns, or what it reads. `rule` is a rule, a kind, or the name of a rule in the
    `scenario` or in the finished `study`, which is a folder or `Results`. `settings` replace its parameters; those
    under `status.` choose the assessment. Baselines rest on the data up to `reference_year`: by default the study's, or
    else the last. The result's `cautions` are also issued as warnings.
    """
    load_plugins(plugins)
    if not isinstance(data, StockData):
        data = read_data(*data) if isinstance(data, list | tuple) else read_data(data)
    if last_tac is not None and not (isinstance(last_tac, int | float | np.number) and 0 <= last_tac < 1e18):
        raise InputError(f"The last TAC is {last_tac!r}, but must be a number, 0 or more.")
    context, own = context_of(scenario, study), dict(settings or {})
    status = {key.removeprefix("status."): own.pop(key) for key in list(own) if key.startswith("status.")}
    chosen = context.rule(rule, own)
    name = rule if isinstance(rule, str) else getattr(rule, "__name__", chosen.kind)
    advised = _Adviser(data, context, last_tac, reference_year).advise(
        name, chosen, *context.assessment(chosen, status)
    )
    for line in advised.cautions:
        warn(line)
    return advised


@dataclass(frozen=True)
class _Record:
    """The `Evidence` of a real fishery, which has no truth: the years whose catch is not in yet take the last TAC."""

    tac: Array

    def fishing(self, year: int) -> Control:
        return Control(tac=self.tac)


class _Adviser:
    def __init__(self, stock: StockData, context: Context, last_tac: float | None, reference_year: Any) -> None:
        self.stock, self.context, self.last_tac = stock, context, last_tac
        self.cautions: list[str] = []
        self.steps: list[tuple[str, Any]] = []
        self.label = stock.source or stock.name
        self.effort = np.full(len(stock.years), np.nan) if stock.effort is None else stock.effort
        self.index = checks.index_of(stock, context.info)
        first, last, lag = int(stock.years[0]), int(stock.years[-1]), max(context.observation.lag, 1)
        self.year, self.start = last + lag, context.start
        self.reference_year, whose = reference_year, "The reference year"
        if reference_year is None and context.archive and context.start is not None:
            self.reference_year, whose = context.start - lag, "The study's reference year"
        elif reference_year is None:
            self.reference_year = last
        if not (isinstance(self.reference_year, int | np.integer) and first <= self.reference_year <= last):
            raise InputError(
                f"{whose} is {self.reference_year}, but {self.label} covers {first}-{last}. "
                "Give one of those years as --reference-year."
            )
        if self.start is None and reference_year is not None:
            self.start = reference_year + lag
        if context.observation.lag == 0:
            self.cautions.append(
                f"The rule was set up with a lag of 0, and so to see the index of {self.year}, but the data end in "
                f"{last}. Test it with a lag of 1."
            )
        if context.archive and self.start is None:
            self.cautions.append(
                "The study has no calendar years, so baselines rest on all the data, and new data were not checked "
                "against its range. Give the last year of the data that it stood for as --reference-year."
            )

    def advise(self, name: str, rule: Rule, assessment: Assessment, declared: bool) -> Advised:
        checks.refuse_undated(rule, self.stock)
        data = self._data(lambda data: self._status(data, assessment, declared))
        try:
            with np.errstate(all="ignore"):
                limits = data._by_gear(rule.advise(data))
        except (InputError, RunError):
            raise
        except ValueError as error:
            raise InputError(f"{self.label}: the rule {name} cannot be applied: {error}.") from None
        except Exception as error:
            raise RunError(f"The rule {name} failed: {error} ({type(error).__name__})") from error
        tac, effort = self._checked(name, limits)
        if data._reliance.stood_in and self.last_tac is None:
            self.cautions.append(
                f"No last TAC was given, so the fishing of {self.stock.years[-1]} stands for the last advice."
            )
        exceptional = self._exceptional(rule)
        by_gear = {
            gear: {key: float(v[row]) for key, v in (("tac", tac), ("effort", effort)) if np.isfinite(v[row])}
            for row, gear in enumerate(data.gears)
        }
        return Advised(
            rule=name,
            description=rule.describe(),
            year=self.year,
            tac=float(tac[np.isfinite(tac)].sum()) if np.isfinite(tac).any() else None,
            effort=float(data._baseline.total_effort(effort[:, None])[0]) if np.isfinite(effort).all() else None,
            by_gear=by_gear if len(by_gear) > 1 else {},
            catch_unit=self.stock.catch_unit,
            reference_year=int(self.reference_year),
            steps={str(label): _plain(value) for label, value in self.steps},
            exceptional_circumstances=exceptional,
            cautions=self.cautions,
        )

    def _data(self, estimate: Any) -> Data:
        stock, info, index = self.stock, self.context.info, self.index
        factor = checks.scale_to_history(info, stock.years, index) if info else None
        if factor is not None and abs(factor - 1) > 1e-9:
            index = index * factor
            self.steps.append(("Factor that puts the index on the study's scale", factor))
        lag = self.year - stock.years[-1]
        base = min(self.reference_year + lag - 1, stock.years[-1]) - stock.years[0]
        own = Baseline(stock.catch[None, [base]], self.effort[None, [base]])
        gears, baseline = self.context.mixed_fleet() or (tuple(info.gears) if info else ("fleet",), own)
        series = {"catch": stock.catch, "effort": self.effort, "index": index}
        return Data(
            **{key: values[:, None] for key, values in series.items()},
            year=self.year,
            years=stock.years,
            gears=gears,
            first_year=min(self.year, self.start or self.year),
            reference_year=int(self.reference_year),
            _baseline=baseline,
            _previous=None if self.last_tac is None else Limits(tac=baseline.shares * self.last_tac),
            _estimate=estimate,
            _steps=self.steps,
            _rate_per_index=checks.rate_per_index(stock, index),
        )

    def _status(self, data: Data, assessment: Assessment, declared: bool) -> Status:
        stock = self.stock
        # A fit of its own says what is wrong with the data, and runs the diagnostics, which a batched one does not.
        fit = Fit(stock, FitOptions(**{key: getattr(assessment, key) for key in FitOptions.model_fields}))
        interim = latest(data.catch)[None] if self.last_tac is None else np.full((1, 1), float(self.last_tac))
        # A catch rate that stands in for the index follows the year's mean biomass, and is fitted as what it is.
        seen = data if stock.indices else replace(data, index=np.full(data.index.shape, np.nan))
        status = assessment._estimator()(seen, _Record(interim))  # type: ignore[arg-type]
        remedy = "Look at it with mse fit, and choose another with --set status.KEY=VALUE."
        if np.any(status._failed):
            raise RunError(f"{self.label}: the {assessment.model} assessment found no usable fit. {remedy}")
        if not declared:
            tested = ", which is not how the study gave it" if self.context.archive else ""
            self.cautions.append(
                f"The status comes from a {assessment.model} model fitted to the data{tested}. {remedy}"
            )
        self.cautions += fit.warnings
        noun = "biomass" if status._model.has_biomass else "catch rate"
        data.step(f"Assessed {noun} at the start of {data.year}", status.biomass)
        for label, value in ((f"{noun} at MSY", status.b_msy), ("FMSY", status.f_msy), ("MSY", status.msy)):
            data.step(f"Assessed {label}", value)
        return status

    def _checked(self, name: str, limits: Limits) -> tuple[Array, Array]:
        given = [amount for amount in (limits.tac, limits.effort) if amount is not None]
        if not given:
            raise InputError(f"The rule {name} sets no limit, so it gives no advice. Choose another.")
        if np.isnan(given).any():
            raise RunError(f"{self.label}: the rule {name} gave no usable number. Check that it has the data it needs.")
        if np.min(given) < 0:
            self.cautions.append("The rule's advice was negative, and was taken as 0.")
        unlimited = np.full_like(given[0], np.inf)
        tac, effort = (np.maximum(unlimited if v is None else v, 0)[:, 0] for v in (limits.tac, limits.effort))
        return tac, effort

    def _exceptional(self, rule: Rule) -> list[str]:
        stock, archive, start = self.stock, self.context.archive, self.start
        found = [] if self.last_tac is None else list(checks.above_tac(stock, self.last_tac))
        if not archive or start is None:
            if np.isnan(self.index[-1]) and not np.isnan(self.index).all():
                self.cautions.append(f"The index ends in {stock.years[~np.isnan(self.index)][-1]}, before the catch.")
            return found
        interval = self.context.info.management["interval"] if self.context.info else 1
        if (self.year - start) % interval and not rule._laid_down_for(self.year):
            self.cautions.append(
                f"The study gave advice every {counted(interval, 'year')} from {start}, and so none for {self.year}."
            )
        if stock.years[-1] < start:
            return found
        if self.last_tac is None:
            self.cautions.append("No last TAC was given, so the catch was not checked against it.")
        found += checks.missing(stock.years, self.index, start, self.context.observation.survey_interval)
        same = [name for name, info in archive.about.rules.items() if info.table == as_table(rule)]
        if not same:
            self.cautions.append("The study did not simulate this rule, so new data were not checked against a range.")
            return found
        strays, remarks = checks.outside(archive, same[0], stock, self.index, start)
        self.cautions += remarks
        return found + strays


def _plain(value: Any) -> float | bool:
    single = np.ravel(value)[0]
    return bool(single) if single.dtype == bool else float(single)

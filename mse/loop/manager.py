"""From the data to advice: when the rule is asked, what it knows, and what happens when it goes wrong."""

from dataclasses import replace

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse.loop.futures import Futures
from mse.loop.noise import lognormal
from mse.loop.observer import Observer
from mse.loop.record import Event, Record, flag
from mse.models.base import Model
from mse.models.exchange import Control
from mse.models.variation import log_sd
from mse.rules.advice import Limits
from mse.rules.base import Rule
from mse.rules.data import Data, TooFewYears
from mse.rules.status import Status


class TooShort(RunError):
    """A rule failed for want of years of data."""


class Manager:
    """Also serves as the `Evidence` from which the status is estimated."""

    def __init__(self, rule: Rule, futures: Futures, observer: Observer, record: Record) -> None:
        self.rule, self.futures, self.observer, self.record = rule, futures, observer, record
        self._estimator = (rule.status or futures.plan.status)._suited_to(futures.model)[0]._estimator()
        self._advice: dict[int, Limits] = {}
        if (in_force := futures.model._tac_in_force) is not None:
            self._advice[-1] = Limits(tac=in_force * np.ones(futures.size))
        years = range(futures.first_year, futures.first_year + futures.years)
        self._due = set(rule._decision_years(years, futures.management.interval))
        self._memory: dict[int, Array | Status] = {}
        self.leaning: Array | bool = False
        """The replicates in which the advice that stands was built on the last."""
        self._states: dict[int, Array] = {}
        self._status_errors: Array | None = None
        self._year = 0

    def limits(self, year: int, state: Array) -> Limits:
        """The advice that stands in a year of the projection, counted from 0."""
        self._year, self._states[year] = year, state
        self.record["estimated_b_ratio"][year] = np.nan
        due = self.futures.first_year + year in self._due
        self._advice[year] = self._decide(year) if due else self._advice[year - 1]
        forgotten = year - self.observer.settings.lag - self.observer.settings.survey_interval
        self._states.pop(forgotten, None)
        return self._advice[year]

    def _decide(self, year: int) -> Limits:
        futures, previous = self.futures, self._advice.get(year - 1)
        data = Data(
            **self.observer.seen(year),
            year=futures.first_year + year,
            gears=futures.model.gears,
            first_year=futures.first_year,
            reference_year=futures.first_year - max(self.observer.settings.lag, 1),
            _baseline=futures.model._baseline,
            _previous=previous,
            _estimate=self._status,
            _memory=self._memory,
            _interval=futures.management.interval,
        )
        try:
            limits = data._by_gear(self.rule.advise(data))
        except Exception as error:
            too_short = isinstance(error, TooFewYears) or (isinstance(error, IndexError) and not year)
            kind = "ValueError" if isinstance(error, TooFewYears) else type(error).__name__
            raise (TooShort if too_short else RunError)(f"failed in year {data.year}: {error} ({kind})") from error
        self.leaning = data._reliance.on_past
        real_catch = futures.model.history is not None or futures.model.base_catch is not None
        flag(self.record, year, Event.NO_LAST_TAC, real_catch and not previous and "tac" in data._reliance.stood_in)
        if all(amount is None or amount.min() >= 0 for amount in (limits.tac, limits.effort)):
            return limits
        return self._mended(limits, previous, data)

    def _mended(self, limits: Limits, previous: Limits | None, data: Data) -> Limits:
        for name in ("tac", "effort"):
            if (amount := getattr(limits, name)) is not None:
                flag(self.record, self._year, Event.NEGATIVE_ADVICE, (amount < 0).any(axis=0))
                limits = replace(limits, **{name: np.maximum(amount, 0)})
        given = np.vstack([amount for amount in (limits.tac, limits.effort) if amount is not None])
        invalid = np.isnan(given).any(axis=0)
        flag(self.record, self._year, Event.INVALID_ADVICE, invalid)
        if previous is None:
            previous = Limits(effort=data._last_effort) if limits.tac is None else Limits(tac=data._last_tac)
        return limits.where(~invalid, previous.capped(self.rule._cap(data)))

    def _status(self, data: Data) -> Status:
        status = self._estimator(data, self)
        self.record["estimated_b_ratio"][self._year] = status.b_ratio
        flag(self.record, self._year, Event.FAILED_ASSESSMENT, status._failed)
        return status

    def fishing(self, year: int) -> Control:
        year -= self.futures.first_year
        reported = self.record["catch"][year] * self.observer.catch_error(year)
        if year <= self._year - self.observer.settings.lag:
            return Control(tac=reported)
        advice = self._advice[year]
        if np.any(advice.open_access):
            # Nothing was advised that would tell the catch, so managers go by the landings.
            advice = Limits(tac=reported).where(advice.open_access, advice)
        return Control(advice.tac, advice.effort)

    def truth(self, year: int) -> tuple[Model, Array]:
        year -= self.futures.first_year
        return self.futures.model_in(year), self._states[year]

    def last_survey(self, year: int) -> tuple[int, Array]:
        year -= self.futures.first_year
        while not self.observer.has_survey(year):
            year -= 1
        return self.futures.first_year + year, self.observer.index_error(year, self.record["biomass"][max(year, 0)])

    def survey_cv(self) -> float:
        return self.observer.settings.index_cv

    def status_error(self, year: int, cv: float, autocorrelation: float) -> Array:
        futures = self.futures
        if futures.plan.deterministic:
            return np.ones(futures.size)
        if self._status_errors is None:
            self._status_errors = lognormal(futures.status_draws, log_sd(cv), autocorrelation, origin=futures.past)
        return self._status_errors[futures.past + year - futures.first_year]

"""From the data to advice: when the rule is asked, what it knows, and what happens when it goes wrong."""

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse.loop.noise import autocorrelated, lognormal
from mse.loop.observer import Observer
from mse.loop.record import Event, Record, flag
from mse.loop.replicates import Replicates
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control
from mse.models.variation import log_sd
from mse.rules.advice import Limits
from mse.rules.base import Rule
from mse.rules.data import Data, TooFewYears
from mse.rules.procedure import Procedure
from mse.rules.sources import estimator_from
from mse.rules.status import Status


class TooShort(RunError):
    """A rule failed for want of years of data."""


class Manager:
    """Also serves as the `Evidence` from which the status is estimated."""

    def __init__(self, rule: Rule, replicates: Replicates, observer: Observer, record: Record) -> None:
        self.replicates, self.observer, self.record = replicates, observer, record
        self._estimator = estimator_from(rule.status or replicates.plan.status, replicates.model)[0]
        self._procedure = Procedure(
            rule=rule,
            estimate=self._status,
            gears=replicates.model.gears,
            baseline=replicates.dynamics.baseline,
            first_year=replicates.first_year,
            reference_year=replicates.first_year - max(observer.settings.lag, 1),
            interval=replicates.management.interval,
            set_tacs=dict(enumerate(replicates.management.first_tacs, replicates.first_year)),
        )
        self._due = set(self._procedure.decision_years(replicates.first_year + replicates.years - 1))
        self.advice: dict[int, Limits] = {}
        if (in_force := replicates.dynamics.tac_in_force) is not None:
            self.advice[-1] = Limits(tac=in_force * np.ones(replicates.size))
        self.built_on_last_advice: Array | bool = False
        """The replicates in which the advice that stands was built on the last."""
        self._states: dict[int, Array] = {}
        self._status_errors: Array | None = None
        self._status_deviations: Array | None = None
        self._year = 0

    def limits(self, year: int, state: Array) -> Limits:
        """The advice that stands in a year of the projection, counted from 0."""
        self._year, self._states[year] = year, state
        self.record["estimated_b_ratio"][year] = np.nan
        due = self.replicates.first_year + year in self._due
        self.advice[year] = self._decide(year) if due else self.advice[year - 1]
        forgotten = year - self.observer.settings.lag - self.observer.settings.survey_interval
        self._states.pop(forgotten, None)
        if year == self.replicates.years - 1:
            del self._procedure  # It refers back to this manager, and the cycle would keep the whole run in memory.
        return self.advice[year]

    def _decide(self, year: int) -> Limits:
        model, date, in_force = self.replicates.model, self.replicates.first_year + year, self.advice.get(year - 1)
        try:
            decision = self._procedure.decide(date, self.observer.seen(year), in_force)
        except Exception as error:
            too_short = isinstance(error, TooFewYears) or (isinstance(error, IndexError) and not year)
            kind = "ValueError" if isinstance(error, TooFewYears) else type(error).__name__
            raise (TooShort if too_short else RunError)(f"failed in year {date}: {error} ({kind})") from error
        self.built_on_last_advice = decision.built_on_last_advice
        real_catch = model.history is not None or model.base_catch is not None
        flag(self.record, year, Event.NO_LAST_TAC, real_catch and not in_force and "tac" in decision.stood_in)
        flag(self.record, year, Event.NEGATIVE_ADVICE, decision.negative)
        flag(self.record, year, Event.INVALID_ADVICE, decision.invalid)
        return decision.limits

    def _status(self, data: Data) -> Status:
        status, failed = self._estimator(data, self)
        self.record["estimated_b_ratio"][self._year] = status.b_ratio
        flag(self.record, self._year, Event.FAILED_ASSESSMENT, failed)
        return status

    def fishing(self, year: int) -> Control:
        year -= self.replicates.first_year
        reported = self.record["catch"][year] * self.observer.catch_error(year)
        if year <= self._year - self.observer.settings.lag:
            return Control(tac=reported)
        advice = self.advice[year]
        if np.any(advice.open_access):
            # Nothing was advised that would tell the catch, so managers go by the landings.
            advice = Limits(tac=reported).where(advice.open_access, advice)
        control = Control(advice.tac, advice.effort)
        return self.replicates.dynamics.baseline.pooled(control) if advice.pooled else control

    def truth(self, year: int) -> tuple[Dynamics, Array]:
        year -= self.replicates.first_year
        return self.replicates.dynamics.in_year(year), self._states[year]

    def last_survey(self, year: int) -> tuple[int, Array]:
        year -= self.replicates.first_year
        while not self.observer.has_survey(year):
            year -= 1
        return self.replicates.first_year + year, self.observer.index_error(year, self.record["biomass"][max(year, 0)])

    def survey_cv(self) -> float:
        return self.observer.settings.index_cv

    def status_error(self, year: int, cv: float, autocorrelation: float) -> Array:
        replicates = self.replicates
        if replicates.plan.deterministic:
            return np.ones(replicates.size)
        if self._status_errors is None:
            self._status_errors = lognormal(
                replicates.status_draws, log_sd(cv), autocorrelation, origin=replicates.past
            )
        return self._status_errors[replicates.past + year - replicates.first_year]

    def status_deviation(self, year: int, autocorrelation: float) -> Array:
        """Return the standard normal error of the status in a calendar year, which is 0 in a run without noise."""
        replicates = self.replicates
        if replicates.plan.deterministic:
            return np.zeros(replicates.size)
        if self._status_deviations is None:
            self._status_deviations = autocorrelated(replicates.status_draws, autocorrelation, origin=replicates.past)
        return self._status_deviations[replicates.past + year - replicates.first_year]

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
    """Asks a rule for advice when it is due. It is also the `Simulation` from which the status is estimated."""

    def __init__(self, rule: Rule, replicates: Replicates, observer: Observer, record: Record) -> None:
        self.replicates = replicates
        self.observer = observer
        self.record = record
        self._estimator, _ = estimator_from(rule.status or replicates.plan.status, replicates.model)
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
        last_year = replicates.first_year + replicates.years - 1
        self._decision_years = set(self._procedure.decision_years(last_year))
        self.advice: dict[int, Limits] = {}
        """By year of the projection, counted from 0. The year -1 holds any TAC that was in force before it."""
        in_force = replicates.dynamics.tac_in_force
        if in_force is not None:
            self.advice[-1] = Limits(tac=in_force * np.ones(replicates.size))
        self.built_on_last_advice: Array | bool = False
        """The replicates in which the advice that stands was built on the last."""
        self._states: dict[int, Array] = {}
        """The true opening states of the recent years that an estimate of the status may still start from."""
        self._status_errors: Array | None = None
        self._status_deviations: Array | None = None
        self._year = 0

    def limits(self, year: int, state: Array) -> Limits:
        """Return the advice that stands in a year of the projection, counted from 0, which opens with this state."""
        self._year = year
        self._states[year] = state
        self.record["estimated_b_ratio"][year] = np.nan  # Unless the rule asks for the status.
        is_due = self.replicates.first_year + year in self._decision_years
        self.advice[year] = self._decide(year) if is_due else self.advice[year - 1]

        no_longer_needed = year - self.observer.settings.lag - self.observer.settings.survey_interval
        self._states.pop(no_longer_needed, None)
        if year == self.replicates.years - 1:
            del self._procedure  # It refers back to this manager, and the cycle would keep the whole run in memory.
        return self.advice[year]

    def _decide(self, year: int) -> Limits:
        """Return the rule's new advice for a year, and record any fallbacks. Raise RunError if the rule fails."""
        date = self.replicates.first_year + year
        in_force = self.advice.get(year - 1)
        try:
            decision = self._procedure.decide(date, self.observer.seen(year), in_force)
        except TooFewYears as error:
            raise TooShort(f"failed in year {date}: {error} (ValueError)") from error
        except Exception as error:
            # A user's rule that looks further back than the history goes does so in its first year.
            too_short = isinstance(error, IndexError) and year == 0
            failure = TooShort if too_short else RunError
            raise failure(f"failed in year {date}: {error} ({type(error).__name__})") from error

        self.built_on_last_advice = decision.built_on_last_advice
        model = self.replicates.model
        last_catch_is_real = model.history is not None or model.base_catch is not None
        catch_stood_for_tac = in_force is None and "tac" in decision.stood_in
        flag(self.record, year, Event.NO_LAST_TAC, last_catch_is_real and catch_stood_for_tac)
        flag(self.record, year, Event.NEGATIVE_ADVICE, decision.negative)
        flag(self.record, year, Event.INVALID_ADVICE, decision.invalid)
        return decision.limits

    def _status(self, data: Data) -> Status:
        """Return the estimate of the status that a rule has asked for, and record it with any failed assessment."""
        status, failed = self._estimator(data, self)
        self.record["estimated_b_ratio"][self._year] = status.b_ratio
        flag(self.record, self._year, Event.FAILED_ASSESSMENT, failed)
        return status

    # The methods of `Simulation`, whose years are calendar years

    def fishing(self, year: int) -> Control:
        """Return a projected year's fishing as managers know it: the reported catch, or the advice till that is in."""
        row = year - self.replicates.first_year
        reported = self.record["catch"][row] * self.observer.catch_error(row)
        is_reported = row <= self._year - self.observer.settings.lag
        if is_reported:
            return Control(tac=reported)
        advice = self.advice[row]
        if np.any(advice.open_access):
            # Nothing was advised that would tell the catch, so managers go by the landings.
            advice = Limits(tac=reported).where(advice.open_access, advice)
        control = Control(advice.tac, advice.effort)
        return self.replicates.dynamics.baseline.pooled(control) if advice.pooled else control

    def truth(self, year: int) -> tuple[Dynamics, Array]:
        """Return the true dynamics and state at the start of a projected year."""
        row = year - self.replicates.first_year
        return self.replicates.dynamics.in_year(row), self._states[row]

    def last_survey(self, year: int) -> tuple[int, Array]:
        """Return the latest year up to this one that had a survey, and the factor by which the index then erred."""
        row = year - self.replicates.first_year
        while not self.observer.has_survey(row):
            row -= 1
        biomass = self.record["biomass"][max(row, 0)]  # The initial biomass stands for that of the past.
        return self.replicates.first_year + row, self.observer.index_error(row, biomass)

    def survey_cv(self) -> float:
        return self.observer.settings.index_cv

    def status_error(self, year: int, cv: float, autocorrelation: float) -> Array:
        """Return the lognormal error of the status in a calendar year, which has the mean 1, and is 1 without noise."""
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

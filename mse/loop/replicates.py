"""Everything random about a model for a batch of replicates, drawn once and met by every rule."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse.loop.noise import Streams, lognormal
from mse.loop.plan import Plan
from mse.loop.process import process_errors, process_without_noise
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.models.dynamics import Dynamics
from mse.models.surveys import DRAWN_KEYS, real_values
from mse.models.variation import log_sd

STANDING_YEARS = 10
"""The length of the history that a model without one is given, unless a rule needs more."""
_MOST_STANDING_YEARS = 1000
"""Such a history is not doubled again beyond this length, so that a rule which can never be satisfied fails."""


@dataclass(frozen=True)
class SurveyValues:
    """The keys of a named survey that may differ by replicate, each as an array over them. NaN means not given."""

    catchability: Array
    cv: Array
    autocorrelation: Array
    last_error: Array

    @staticmethod
    def of(model: Model, name: str, observation: Observation, replicates: range, *, drawn: bool) -> "SurveyValues":
        """Return a survey's values in these replicates. Unless `drawn`, they are the declared ones, with a CV of 0."""
        survey = model.surveys[name]
        defaults = {"cv": observation.index_cv, "autocorrelation": observation.index_autocorrelation}
        values = {}
        for key in DRAWN_KEYS:
            declared = getattr(survey, key)
            if declared is None:
                declared = defaults.get(key, np.nan)
            draws = model.draws.get(f"surveys.{name}.{key}") if drawn else None
            values[key] = np.take(draws or [declared], replicates, mode="wrap")
        if not drawn:
            values["cv"] = np.zeros(len(replicates))
        return SurveyValues(**values)

    @staticmethod
    def joined(parts: Sequence["SurveyValues"]) -> "SurveyValues":
        """Return the values of several batches of replicates, laid end to end."""
        names = [field.name for field in fields(SurveyValues)]
        return SurveyValues(**{name: np.hstack([getattr(part, name) for part in parts]) for name in names})

    def errors(self, normal: Array, past: int, gap: int) -> Array:
        """Return the survey's errors as multipliers, from standard normal draws of (years, replicates).

        The first `past` rows are the history, and the projection begins `gap` years after the last real value. Given
        that value's log error e, the log error n years on has the mean m + rho^n (e - m) and the variance
        sd^2 (1 - rho^2n), where m = -sd^2/2 is the mean of them all. `normal` is changed in place.
        """
        sd = np.sqrt(np.log1p(self.cv**2))
        rho = self.autocorrelation
        has_last_error = ~np.isnan(self.last_error)
        if not has_last_error.any():
            return lognormal(normal, sd, rho, origin=past)
        normal[past] *= np.sqrt(1 - has_last_error * rho ** (2 * gap))
        errors = lognormal(normal, sd, rho, origin=past)
        years_since = gap + np.arange(len(normal) - past)[:, None]
        last_deviation = np.where(has_last_error, self.last_error + sd * sd / 2, 0)
        errors[past:] *= np.exp(rho**years_since * last_deviation)
        return errors


@dataclass(frozen=True)
class Replicates:
    """A batch of replicates of one model. Arrays have replicates last, and observation errors start in the past."""

    dynamics: Dynamics
    """With each replicate's own parameters, and before any changes."""
    plan: Plan
    observation: Observation
    management: Management
    start: Array
    """The initial state, as (rows, replicates)."""
    process: Array
    """The process error of each year's step, as (years, replicates)."""
    errors: dict[str, Array]
    """Multipliers under the keys index, catch, effort and implementation, where there is such an error."""
    streams: tuple[Streams, ...]
    """The source of any further draws, in the order of the replicates."""
    past: int
    """The years of history."""
    surveys: dict[str, SurveyValues]

    @property
    def model(self) -> Model:
        return self.dynamics.model

    @property
    def size(self) -> int:
        """The number of replicates."""
        return self.start.shape[-1]

    @property
    def years(self) -> int:
        return self.plan.years

    @property
    def first_year(self) -> int:
        return self.dynamics.first_year

    @cached_property
    def longer(self) -> "Replicates | None":
        """The same replicates after twice as many years of standing still. None if the history is real, or too long."""
        if self.model.history or self.past > _MOST_STANDING_YEARS:
            return None
        parts = [_observation_errors(self.observation, self.plan, streams, 2 * self.past) for streams in self.streams]
        errors = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
        return replace(self, past=2 * self.past, errors=self.errors | errors)

    @cached_property
    def status_draws(self) -> Array:
        """The standard normal draws behind errors in the status, for the history and then the projection."""
        return np.hstack([streams.around_start("status", self.past, self.years + 1) for streams in self.streams])

    @cached_property
    def survey_errors(self) -> dict[str, Array]:
        """Each named survey's errors, as multipliers of (years, replicates) that start with the history."""
        errors = {}
        for name, values in self.surveys.items():
            draws = [streams.around_start(f"survey {name}", self.past, self.years + 1) for streams in self.streams]
            last_real_year = max(real_values(self.model.surveys[name]), default=self.first_year)
            errors[name] = values.errors(np.hstack(draws), self.past, gap=self.first_year - last_real_year)
        return errors

    @cached_property
    def first_surveyed(self) -> dict[str, Array]:
        """What each named survey would see of each replicate's initial state, before its catchability and error."""
        dynamics = self.dynamics.in_year(0)
        return {name: dynamics.first_surveyed(survey, self.start) for name, survey in self.model.surveys.items()}

    def repeated(self, times: int) -> "Replicates":
        """Return these replicates laid end to end, so that many settings of a rule can run as one batch."""
        return replace(
            self,
            dynamics=self.dynamics.repeated(times),
            start=np.tile(self.start, times),
            process=np.tile(self.process, times),
            errors={name: np.tile(values, times) for name, values in self.errors.items()},
            streams=self.streams * times,
            surveys={name: SurveyValues.joined([values] * times) for name, values in self.surveys.items()},
        )


def draw_replicates(
    model: Model, plan: Plan, start: int = 0, stop: int | None = None, *, purpose: str = "evaluate"
) -> Replicates:
    """Return the replicates from `start` up to `stop`. Another `purpose`, such as training, gives independent ones."""
    stop = plan.size if stop is None else stop
    replicates = range(start, stop)
    streams = Streams(plan.seed, purpose, start, stop)
    observation = plan.observation_of(model)
    management = plan.management_of(model)
    dynamics = Dynamics.of(model)
    past = len(model.history.catch) if model.history else _standing_years(dynamics)

    errors = _observation_errors(observation, plan, streams, past)
    initial_errors = np.ones((1, len(replicates)))
    if plan.deterministic:
        process = process_without_noise(dynamics, plan.years) * np.ones(len(replicates))
    else:
        dynamics = dynamics.drawn(replicates, streams.normal, plan.years)
        process = process_errors(dynamics, streams, plan.years)
        if index_cvs := plan.index_cvs_of(model):
            own_cvs = np.take(index_cvs, replicates, mode="wrap")
            sd = np.sqrt(np.log1p(own_cvs**2))
            normal = streams.around_start("index", past, plan.years + 1)
            errors["index"] = lognormal(normal, sd, observation.index_autocorrelation, origin=past)
        if model.initial_sd:
            normal = streams.normal("initial", len(dynamics.first_state))
            initial_errors = lognormal(normal, model.initial_sd, mean_one=model.bias_correction)
        if management.implementation_cv:
            normal = streams.normal("implementation", plan.years)
            errors["implementation"] = lognormal(normal, log_sd(management.implementation_cv))

    return Replicates(
        dynamics=dynamics,
        plan=plan,
        observation=observation,
        management=management,
        start=dynamics.start(initial_errors, process[0]),
        process=process[1:],
        errors=errors,
        streams=(streams,),
        past=past,
        surveys={
            name: SurveyValues.of(model, name, observation, replicates, drawn=not plan.deterministic)
            for name in model.surveys
        },
    )


def _standing_years(dynamics: Dynamics) -> int:
    """Return the years of history to give a model that has none: at least enough for its surveys' real values."""
    real_years = [year for survey in dynamics.model.surveys.values() for year in real_values(survey)]
    earliest = min(real_years, default=dynamics.first_year)
    return max(STANDING_YEARS, dynamics.first_year - earliest)


def _observation_errors(observation: Observation, plan: Plan, streams: Streams, past: int) -> dict[str, Array]:
    """Return multipliers of (years, replicates) for each of index, catch and effort that is seen with error.

    They cover the `past` years of history, the projection, and the year after it.
    """
    if plan.deterministic:
        return {}
    sources = (
        ("index", observation.index_cv, observation.index_autocorrelation),
        ("catch", observation.catch_cv, 0.0),
        ("effort", observation.effort_cv, 0.0),
    )
    errors = {}
    for name, cv, autocorrelation in sources:
        if cv:
            normal = streams.around_start(name, past, plan.years + 1)
            errors[name] = lognormal(normal, log_sd(cv), autocorrelation, origin=past)
    return errors


def batch_key(model: Model, plan: Plan) -> object:
    """Return a key that is equal for models that can run as one batch."""
    return Dynamics.of(model).batch_key, plan.observation_of(model), plan.management_of(model)


def joined(parts: Sequence[Replicates]) -> Replicates:
    """Return one batch from the replicates of models that are alike. With few replicates, it runs many times faster."""
    if len(parts) == 1:
        return parts[0]
    return replace(
        parts[0],
        dynamics=Dynamics.joined([part.dynamics for part in parts], [part.size for part in parts]),
        start=np.hstack([part.start for part in parts]),
        process=np.hstack([part.process for part in parts]),
        errors={name: np.hstack([part.errors[name] for part in parts]) for name in parts[0].errors},
        streams=tuple(streams for part in parts for streams in part.streams),
        surveys={name: SurveyValues.joined([part.surveys[name] for part in parts]) for name in parts[0].surveys},
    )

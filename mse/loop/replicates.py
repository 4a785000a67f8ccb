"""Everything random about a model for a batch of replicates, drawn once and met by every rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse.loop.noise import Streams, lognormal
from mse.loop.plan import Plan
from mse.loop.process import process_errors, process_without_noise
from mse.loop.surveys import SurveyValues
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.models.dynamics import Dynamics
from mse.models.surveys import real_values
from mse.models.variation import log_sd

STANDING_YEARS = 10
"""The length of the history that a model without one is given, unless a rule needs more."""
_MOST_STANDING_YEARS = 1000


@dataclass(frozen=True)
class Replicates:
    """All arrays have replicates last. Those of observation errors begin with the years of the history."""

    dynamics: Dynamics
    """With each replicate's own parameters, and before any changes."""
    plan: Plan
    observation: Observation
    management: Management
    start: Array
    process: Array
    """The noise for each year's step."""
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
        return self.start.shape[-1]

    @property
    def years(self) -> int:
        return self.plan.years

    @property
    def first_year(self) -> int:
        return self.dynamics.first_year

    @cached_property
    def longer(self) -> "Replicates | None":
        """The same replicates after twice as many years of standing still, if the history is of that kind."""
        if self.model.history or self.past > _MOST_STANDING_YEARS:
            return None
        parts = [_observation_errors(self.observation, self.plan, streams, 2 * self.past) for streams in self.streams]
        errors = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
        return replace(self, past=2 * self.past, errors=self.errors | errors)

    @cached_property
    def status_draws(self) -> Array:
        return np.hstack([streams.around_start("status", self.past, self.years + 1) for streams in self.streams])

    @cached_property
    def survey_errors(self) -> dict[str, Array]:
        errors = {}
        for name, values in self.surveys.items():
            draws = [streams.around_start(f"survey {name}", self.past, self.years + 1) for streams in self.streams]
            gap = self.first_year - max(real_values(self.model.surveys[name]), default=self.first_year)
            errors[name] = values.errors(np.hstack(draws), self.past, gap)
        return errors

    @cached_property
    def first_surveyed(self) -> dict[str, Array]:
        dynamics = self.dynamics.in_year(0)
        return {name: dynamics.first_surveyed(survey, self.start) for name, survey in self.model.surveys.items()}

    def repeated(self, times: int) -> "Replicates":
        """These replicates laid end to end, so that many settings of a rule can run as one batch."""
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
    """The replicates from `start` up to `stop`. Another `purpose`, such as training, gives independent ones."""
    stop = plan.size if stop is None else stop
    size = stop - start
    years = plan.years
    streams = Streams(plan.seed, purpose, start, stop)
    observation = plan.observation_of(model)
    management = plan.management_of(model)
    dynamics = Dynamics.of(model)
    initial = np.ones((1, size))
    past = len(model.history.catch) if model.history else _standing_years(dynamics)
    errors = _observation_errors(observation, plan, streams, past)
    if plan.deterministic:
        process = process_without_noise(dynamics, years) * np.ones(size)
    else:
        dynamics = dynamics.drawn(range(start, stop), streams.normal, years)
        process = process_errors(dynamics, streams, years)
        if cvs := plan.index_cvs_of(model):
            sd = np.sqrt(np.log1p(np.take(cvs, range(start, stop), mode="wrap") ** 2))
            normal = streams.around_start("index", past, years + 1)
            errors["index"] = lognormal(normal, sd, observation.index_autocorrelation, origin=past)
        if model.initial_sd:
            normal = streams.normal("initial", len(dynamics.first_state))
            initial = lognormal(normal, model.initial_sd, mean_one=model.bias_correction)
        if management.implementation_cv:
            errors["implementation"] = lognormal(
                streams.normal("implementation", years), log_sd(management.implementation_cv)
            )
    state = dynamics.start(initial, process[0])
    surveys = {
        name: SurveyValues.of(model, name, observation, range(start, stop), drawn=not plan.deterministic)
        for name in model.surveys
    }
    return Replicates(dynamics, plan, observation, management, state, process[1:], errors, (streams,), past, surveys)


def _standing_years(dynamics: Dynamics) -> int:
    """Enough to hold every real value of a survey."""
    real = (year for survey in dynamics.model.surveys.values() for year in real_values(survey))
    return max([STANDING_YEARS, *(dynamics.first_year - year for year in real)])


def _observation_errors(observation: Observation, plan: Plan, streams: Streams, past: int) -> dict[str, Array]:
    sources = (
        ("index", observation.index_cv, observation.index_autocorrelation),
        ("catch", observation.catch_cv, 0.0),
        ("effort", observation.effort_cv, 0.0),
    )
    return {
        name: lognormal(streams.around_start(name, past, plan.years + 1), log_sd(cv), autocorrelation, origin=past)
        for name, cv, autocorrelation in sources
        if cv and not plan.deterministic
    }


def batch_key(model: Model, plan: Plan) -> object:
    """Return a key that is equal for models that can run as one batch."""
    return Dynamics.of(model).batch_key, plan.observation_of(model), plan.management_of(model)


def joined(parts: Sequence[Replicates]) -> Replicates:
    """One batch from the replicates of models that are alike. With few replicates, this is many times faster."""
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

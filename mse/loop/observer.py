"""From the truth to the data: the index, the named surveys, and reported catch and effort."""

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, Parameter
from mse.loop.futures import Futures
from mse.models.conditions import History, index_bias_in
from mse.models.exchange import Outcome
from mse.models.surveys import is_run, last_level, real_series, real_values
from mse.rules.data import Indices, Seen


class Observer:
    """Holds the series, history first. Its methods count years from 0 at the start of the projection."""

    def __init__(self, futures: Futures) -> None:
        self.futures, self.settings, self.past = futures, futures.observation, futures.past
        rows = self.past + futures.years + 1
        self.years = futures.first_year - self.past + np.arange(rows)
        self.index, self.catch, self.effort = np.full((3, rows, futures.size), np.nan)
        self.surveys = Surveys(futures, self.years)
        model = futures.model
        self._scale = futures.dynamics.index_scale()
        self._first_biomass = model.biomass(futures.start)
        if model.history:
            self._copy(model.history)
            # A bias that began only with the projection would be a step, which rules would take for a real change.
            self.index[: self.past] *= _bias(futures, self.years[: self.past, None])
            self.catch[: self.past] *= 1 + self.settings.catch_bias
            return
        base = futures.dynamics.baseline
        for year in range(-self.past, 0):
            self.survey(year, self._first_biomass)
            self.report(year, base.catch.sum(axis=0), base.total_effort(base.effort))

    def _copy(self, history: History) -> None:
        past = slice(self.past)
        self.catch[past] = np.array(history.catch)[:, None]
        if history.effort is not None:
            self.effort[past] = np.array(history.effort, dtype=float)[:, None]
        if history.index is not None:
            self.index[past] = np.array(history.index, dtype=float)[:, None]
            return
        rate = self.catch[past] / np.where(self.effort[past] > 0, self.effort[past], np.nan)
        # Where a catch rate is the state, the state at the start of a year is the rate of the year before.
        shift = 0 if self.futures.model.has_biomass else 1
        self.index[shift : self.past] = rate[: self.past - shift]

    def has_survey(self, year: int) -> bool:
        # The cycle is timed so that the last year of the history has a survey.
        return (year + 1) % self.settings.survey_interval == 0

    def index_error(self, year: int, biomass: Array) -> Parameter:
        """The index over its true value."""
        return _distorted(self._noise("index", year), self.futures, year, biomass, self._first_biomass)

    def catch_error(self, year: int) -> Numbers:
        """Return the reported catch over the true one."""
        unreported = self.futures.management.unreported if year >= 0 else 0.0
        return self._noise("catch", year) * (1 + self.settings.catch_bias) / (1 + unreported)

    def survey(self, year: int, biomass: Array) -> None:
        history = self.futures.model.history
        if year == 0 and history and history.next_index is not None:
            self.index[self.past] = history.next_index * _bias(self.futures, self.futures.first_year)
        elif self.has_survey(year):
            self.index[self.past + year] = biomass * (self._scale * self.index_error(year, biomass))

    def report(self, year: int, catch: Array, effort: Array) -> None:
        self.catch[self.past + year] = catch * self.catch_error(year)
        self.effort[self.past + year] = effort * self._noise("effort", year)

    def seen(self, year: int) -> Seen:
        """The series that the advice for a year may use. They are read-only, so that a rule cannot rewrite them."""
        end = self.past + year - self.settings.lag + 1

        def shown(series: Array) -> Array:
            view = series[:end]
            view.flags.writeable = False
            return view

        indices = Indices({name: shown(self.surveys.series[:, n]) for n, name in enumerate(self.futures.surveys)})
        years, catch, effort, index = map(shown, (self.years, self.catch, self.effort, self.index))
        return Seen(years=years, catch=catch, effort=effort, index=index, indices=indices)

    def _noise(self, name: str, year: int) -> Numbers:
        errors = self.futures.errors.get(name)
        return 1.0 if errors is None else errors[max(self.past + year, 0)]


class Surveys:
    """The named surveys' series, as (years, surveys, replicates). A value appears only once its survey is made."""

    def __init__(self, futures: Futures, years: Array) -> None:
        self._futures, self._opening = futures, futures.start
        self.series = np.full((len(years), len(futures.surveys), futures.size), np.nan)
        self._real: dict[str, Array] = {}
        self._simulated: dict[str, Array] = {}
        self._catchability: dict[str, Numbers] = {}
        for column, (name, survey) in enumerate(futures.model.surveys.items()):
            self._simulated[name] = is_run(survey, years, futures.first_year, futures.observation)
            if (real := real_values(survey)) or futures.model.history:  # Otherwise its past stands still.
                self._simulated[name] &= years > max([futures.first_year - 1, *real])
            self._real[name] = real_series(survey, years) * _bias(futures, years)
            self._catchability[name] = self._scale(name)
            for year in range(-futures.past, 0):
                self.series[futures.past + year, column] = self._value(name, year, futures.first_surveyed[name])

    def _scale(self, name: str) -> Numbers:
        survey, values = self._futures.model.surveys[name], self._futures.surveys[name]
        default: Numbers = 1.0
        if real_values(survey):
            known = ~np.isnan(values.last_error)
            level = np.where(known, last_level(survey, values.last_error), last_level(survey, None))
            default = level / self._futures.first_surveyed[name] ** survey.power
        scale = np.where(np.isnan(values.catchability), default, values.catchability)
        if not np.isfinite(scale).all():
            raise ValueError(f"its survey {name} sees no fish at the start, and so needs a catchability")
        return scale

    def at_start(self, year: int, state: Array) -> None:
        self._opening = state
        self._make(year, None)

    def during(self, year: int, outcome: Outcome) -> None:
        self._make(year, outcome)

    def _make(self, year: int, outcome: Outcome | None) -> None:
        futures = self._futures
        for column, (name, survey) in enumerate(futures.model.surveys.items()):
            dynamics = futures.dynamics.in_year(year)
            # A survey of late spawners with no time of its own is first made of their forecast, and later put right.
            due = not survey.time if outcome is None else dynamics.awaits_fishing(survey)
            if due:
                surveyed = dynamics.surveyed(survey, self._opening, outcome)
                self.series[futures.past + year, column] = self._value(name, year, surveyed)

    def _value(self, name: str, year: int, surveyed: Array) -> Numbers:
        futures, row = self._futures, self._futures.past + year
        if not self._simulated[name][row]:
            return self._real[name][row]
        noise = futures.survey_errors[name][row]
        error = _distorted(noise, futures, year, surveyed, futures.first_surveyed[name])
        return surveyed ** futures.model.surveys[name].power * self._catchability[name] * error


def _bias(futures: Futures, years: Numbers) -> Numbers:
    return index_bias_in(years, futures.observation.index_bias, futures.observation.index_bias_from)


def _distorted(noise: Numbers, futures: Futures, year: int, surveyed: Array, first: Array) -> Numbers:
    """An index over its true value. Drift and hyperstability count from the start, so that they make no step."""
    settings = futures.observation
    error = noise * _bias(futures, futures.first_year + year) * (1 + settings.index_drift) ** max(year + 1, 0)
    if settings.hyperstability != 1:
        error = error * (surveyed / first + TINY) ** (settings.hyperstability - 1)
    return error

"""From the truth to the data: the index, the named surveys, and reported catch and effort."""

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, Parameter
from mse.loop.replicates import Replicates
from mse.models.conditions import History, index_bias_in
from mse.models.exchange import Outcome
from mse.models.surveys import is_run, last_level, real_series, real_values
from mse.rules.data import Indices, Seen


class Observer:
    """Holds the series, history first. Its methods count years from 0 at the start of the projection."""

    def __init__(self, replicates: Replicates) -> None:
        self.replicates, self.settings, self.past = replicates, replicates.observation, replicates.past
        rows = self.past + replicates.years + 1
        self.years = replicates.first_year - self.past + np.arange(rows)
        self.index, self.catch, self.effort = np.full((3, rows, replicates.size), np.nan)
        self.surveys = Surveys(replicates, self.years)
        model = replicates.model
        self._scale = replicates.dynamics.index_scale()
        self._first_biomass = model.biomass(replicates.start)
        if model.history:
            self._copy(model.history)
            # A bias that began only with the projection would be a step, which rules would take for a real change.
            self.index[: self.past] *= _bias(replicates, self.years[: self.past, None])
            self.catch[: self.past] *= 1 + self.settings.catch_bias
            return
        base = replicates.dynamics.baseline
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
        shift = 0 if self.replicates.model.has_biomass else 1
        self.index[shift : self.past] = rate[: self.past - shift]

    def has_survey(self, year: int) -> bool:
        # The cycle is timed so that the last year of the history has a survey.
        return (year + 1) % self.settings.survey_interval == 0

    def index_error(self, year: int, biomass: Array) -> Parameter:
        """The index over its true value."""
        return _distorted(self._noise("index", year), self.replicates, year, biomass, self._first_biomass)

    def catch_error(self, year: int) -> Numbers:
        """Return the reported catch over the true one."""
        unreported = self.replicates.management.unreported if year >= 0 else 0.0
        return self._noise("catch", year) * (1 + self.settings.catch_bias) / (1 + unreported)

    def survey(self, year: int, biomass: Array) -> None:
        history = self.replicates.model.history
        if year == 0 and history and history.next_index is not None:
            self.index[self.past] = history.next_index * _bias(self.replicates, self.replicates.first_year)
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

        indices = Indices({name: shown(self.surveys.series[:, n]) for n, name in enumerate(self.replicates.surveys)})
        years, catch, effort, index = map(shown, (self.years, self.catch, self.effort, self.index))
        return Seen(years=years, catch=catch, effort=effort, index=index, indices=indices)

    def _noise(self, name: str, year: int) -> Numbers:
        errors = self.replicates.errors.get(name)
        return 1.0 if errors is None else errors[max(self.past + year, 0)]


class Surveys:
    """The named surveys' series, as (years, surveys, replicates). A value appears only once its survey is made."""

    def __init__(self, replicates: Replicates, years: Array) -> None:
        self._replicates, self._opening = replicates, replicates.start
        self.series = np.full((len(years), len(replicates.surveys), replicates.size), np.nan)
        self._real: dict[str, Array] = {}
        self._simulated: dict[str, Array] = {}
        self._catchability: dict[str, Numbers] = {}
        for column, (name, survey) in enumerate(replicates.model.surveys.items()):
            self._simulated[name] = is_run(survey, years, replicates.first_year, replicates.observation)
            if (real := real_values(survey)) or replicates.model.history:  # Otherwise its past stands still.
                self._simulated[name] &= years > max([replicates.first_year - 1, *real])
            self._real[name] = real_series(survey, years) * _bias(replicates, years)
            self._catchability[name] = self._scale(name)
            for year in range(-replicates.past, 0):
                self.series[replicates.past + year, column] = self._value(name, year, replicates.first_surveyed[name])

    def _scale(self, name: str) -> Numbers:
        survey, values = self._replicates.model.surveys[name], self._replicates.surveys[name]
        default: Numbers = 1.0
        if real_values(survey):
            known = ~np.isnan(values.last_error)
            level = np.where(known, last_level(survey, values.last_error), last_level(survey, None))
            default = level / self._replicates.first_surveyed[name] ** survey.power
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
        replicates = self._replicates
        for column, (name, survey) in enumerate(replicates.model.surveys.items()):
            dynamics = replicates.dynamics.in_year(year)
            # A survey of late spawners with no time of its own is first made of their forecast, and later put right.
            due = not survey.time if outcome is None else dynamics.awaits_fishing(survey)
            if due:
                surveyed = dynamics.surveyed(survey, self._opening, outcome)
                self.series[replicates.past + year, column] = self._value(name, year, surveyed)

    def _value(self, name: str, year: int, surveyed: Array) -> Numbers:
        replicates, row = self._replicates, self._replicates.past + year
        if not self._simulated[name][row]:
            return self._real[name][row]
        noise = replicates.survey_errors[name][row]
        error = _distorted(noise, replicates, year, surveyed, replicates.first_surveyed[name])
        return surveyed ** replicates.model.surveys[name].power * self._catchability[name] * error


def _bias(replicates: Replicates, years: Numbers) -> Numbers:
    return index_bias_in(years, replicates.observation.index_bias, replicates.observation.index_bias_from)


def _distorted(noise: Numbers, replicates: Replicates, year: int, surveyed: Array, first: Array) -> Numbers:
    """An index over its true value. Drift and hyperstability count from the start, so that they make no step."""
    settings = replicates.observation
    error = noise * _bias(replicates, replicates.first_year + year) * (1 + settings.index_drift) ** max(year + 1, 0)
    if settings.hyperstability != 1:
        error = error * (surveyed / first + TINY) ** (settings.hyperstability - 1)
    return error

"""From the truth to the data: the index, the named surveys, and reported catch and effort."""

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, Parameter
from mse.loop.replicates import Replicates
from mse.models.conditions import History, index_bias_in
from mse.models.exchange import Outcome
from mse.models.surveys import Survey, is_made_in, last_level, real_series, real_values
from mse.rules.data import Indices, Seen


class Observer:
    """Holds the observed index, catch and effort as (years, replicates), with the history first.

    Its methods count years from 0 at the start of the projection, so those of the history are negative.
    """

    def __init__(self, replicates: Replicates) -> None:
        self.replicates = replicates
        self.settings = replicates.observation
        self.past = replicates.past
        rows = self.past + replicates.years + 1
        self.years = replicates.first_year - self.past + np.arange(rows)
        """The calendar year of each row."""
        self.index, self.catch, self.effort = np.full((3, rows, replicates.size), np.nan)
        self.surveys = NamedSurveys(replicates, self.years)
        self._catchability = replicates.dynamics.index_scale()
        self._first_biomass = replicates.model.biomass(replicates.start)
        if replicates.model.history:
            self._copy_history(replicates.model.history)
        else:
            self._invent_history()

    def _invent_history(self) -> None:
        """Fill the past with observations of a stock that stood at its initial biomass, under base-year fishing."""
        base = self.replicates.dynamics.baseline
        for year in range(-self.past, 0):
            self.survey(year, self._first_biomass)
            self.report(year, base.catch.sum(axis=0), base.total_effort(base.effort))

    def _copy_history(self, history: History) -> None:
        """Fill the past with a model's real data, which get the study's biases but no further noise."""
        past = slice(self.past)
        self.catch[past] = np.array(history.catch)[:, None]
        if history.effort is not None:
            self.effort[past] = np.array(history.effort, dtype=float)[:, None]
        if history.index is not None:
            self.index[past] = np.array(history.index, dtype=float)[:, None]
        else:
            catch_rate = self.catch[past] / np.where(self.effort[past] > 0, self.effort[past], np.nan)
            # Where a catch rate is the state, the state at the start of a year is the rate of the year before.
            shift = 0 if self.replicates.model.has_biomass else 1
            self.index[shift : self.past] = catch_rate[: self.past - shift]
        # A bias that began only with the projection would be a step, which rules would take for a real change.
        self.index[past] *= _bias(self.replicates, self.years[past, None])
        self.catch[past] *= 1 + self.settings.catch_bias

    def has_survey(self, year: int) -> bool:
        """Return whether the index is surveyed in a year. Its cycle includes the last year of the history."""
        return (year + 1) % self.settings.survey_interval == 0

    def index_error(self, year: int, biomass: Array) -> Parameter:
        """Return the index over its true value, in a year that opens with this biomass."""
        return _index_error(self._noise("index", year), self.replicates, year, biomass, self._first_biomass)

    def catch_error(self, year: int) -> Numbers:
        """Return the reported catch over the true one."""
        unreported = self.replicates.management.unreported if year >= 0 else 0.0
        return self._noise("catch", year) * (1 + self.settings.catch_bias) / (1 + unreported)

    def survey(self, year: int, biomass: Array) -> None:
        """Observe the index from a year's opening biomass, if that year has a survey or a real value."""
        history = self.replicates.model.history
        if year == 0 and history and history.next_index is not None:
            self.index[self.past] = history.next_index * _bias(self.replicates, self.replicates.first_year)
        elif self.has_survey(year):
            self.index[self.past + year] = biomass * (self._catchability * self.index_error(year, biomass))

    def report(self, year: int, catch: Array, effort: Array) -> None:
        """Observe a year's total catch and effort, from their true values."""
        self.catch[self.past + year] = catch * self.catch_error(year)
        self.effort[self.past + year] = effort * self._noise("effort", year)

    def seen(self, year: int) -> Seen:
        """Return the series that a year's advice may use. They are read-only, so that a rule cannot rewrite them."""
        end = self.past + year - self.settings.lag + 1

        def shown(series: Array) -> Array:
            view = series[:end]
            view.flags.writeable = False
            return view

        indices = {name: shown(self.surveys.series[:, column]) for column, name in enumerate(self.replicates.surveys)}
        return Seen(
            years=shown(self.years),
            catch=shown(self.catch),
            effort=shown(self.effort),
            index=shown(self.index),
            indices=Indices(indices),
        )

    def _noise(self, name: str, year: int) -> Numbers:
        """Return a year's random multiplier on the index, catch or effort, which is 1 if that is seen without error."""
        errors = self.replicates.errors.get(name)
        return 1.0 if errors is None else errors[max(self.past + year, 0)]


class NamedSurveys:
    """The named surveys' series, as (years, surveys, replicates). A value appears only once its survey is made.

    `years` holds the calendar year of each row. The methods count years from 0 at the start of the projection.
    """

    def __init__(self, replicates: Replicates, years: Array) -> None:
        self._replicates = replicates
        self._opening_state = replicates.start
        self.series = np.full((len(years), len(replicates.surveys), replicates.size), np.nan)
        self._real: dict[str, Array] = {}
        self._is_simulated: dict[str, Array] = {}
        self._catchability: dict[str, Numbers] = {}
        for column, (name, survey) in enumerate(replicates.model.surveys.items()):
            self._is_simulated[name] = self._simulated_years(survey, years)
            self._real[name] = real_series(survey, years) * _bias(replicates, years)
            self._catchability[name] = self._find_catchability(name)
            for year in range(-replicates.past, 0):
                self.series[replicates.past + year, column] = self._value(name, year, replicates.first_surveyed[name])

    def _simulated_years(self, survey: Survey, years: Array) -> Array:
        """Return which calendar years have a simulated value. The past does only if nothing real is known of it."""
        replicates = self._replicates
        is_made = is_made_in(survey, years, replicates.first_year, replicates.observation)
        real = real_values(survey)
        if not real and not replicates.model.history:
            return is_made
        last_past_year = max([replicates.first_year - 1, *real])
        return is_made & (years > last_past_year)

    def _find_catchability(self, name: str) -> Numbers:
        """Return a survey's catchability: the given one, else the one that continues its real series, else 1."""
        survey = self._replicates.model.surveys[name]
        values = self._replicates.surveys[name]
        default: Numbers = 1.0
        if real_values(survey):
            has_last_error = ~np.isnan(values.last_error)
            level = np.where(has_last_error, last_level(survey, values.last_error), last_level(survey, None))
            default = level / self._replicates.first_surveyed[name] ** survey.power
        catchability = np.where(np.isnan(values.catchability), default, values.catchability)
        if not np.isfinite(catchability).all():
            raise ValueError(f"its survey {name} sees no fish at the start, and so needs a catchability")
        return catchability

    def at_start(self, year: int, state: Array) -> None:
        """Make the surveys that are due at the start of a year, which opens with this state."""
        self._opening_state = state
        self._make(year, None)

    def during(self, year: int, outcome: Outcome) -> None:
        """Make the surveys that depend on a year's fishing, once its outcome is known."""
        self._make(year, outcome)

    def _make(self, year: int, outcome: Outcome | None) -> None:
        """Make the surveys that are due at the start of a year or, given its outcome, those that awaited it."""
        replicates = self._replicates
        for column, (name, survey) in enumerate(replicates.model.surveys.items()):
            dynamics = replicates.dynamics.in_year(year)
            # A survey of late spawners with no time of its own is first made of their forecast, and later put right.
            is_due = survey.time == 0 if outcome is None else dynamics.awaits_fishing(survey)
            if is_due:
                surveyed = dynamics.surveyed(survey, self._opening_state, outcome)
                self.series[replicates.past + year, column] = self._value(name, year, surveyed)

    def _value(self, name: str, year: int, surveyed: Array) -> Numbers:
        """Return a survey's value in a year: simulated from what it surveys, or else the real one, or else NaN."""
        replicates = self._replicates
        row = replicates.past + year
        if not self._is_simulated[name][row]:
            return self._real[name][row]
        noise = replicates.survey_errors[name][row]
        error = _index_error(noise, replicates, year, surveyed, replicates.first_surveyed[name])
        return surveyed ** replicates.model.surveys[name].power * self._catchability[name] * error


def _bias(replicates: Replicates, years: Numbers) -> Numbers:
    """Return the factor by which the study's indices read too high in these calendar years."""
    return index_bias_in(years, replicates.observation.index_bias, replicates.observation.index_bias_from)


def _index_error(noise: Numbers, replicates: Replicates, year: int, surveyed: Array, first: Array) -> Numbers:
    """Return an index over its true value: its random `noise`, times its bias, drift and hyperstability.

    The last two count from the start, when `first` was surveyed, so that they make no step. `year` is 0 there.
    """
    settings = replicates.observation
    drift = (1 + settings.index_drift) ** max(year + 1, 0)
    error = noise * _bias(replicates, replicates.first_year + year) * drift
    if settings.hyperstability != 1:
        error = error * (surveyed / first + TINY) ** (settings.hyperstability - 1)
    return error

"""From the truth to the data: the survey index, and reported catch and effort."""

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, Parameter
from mse.loop.futures import Futures
from mse.models.conditions import History


class Observer:
    """Holds the series, history first. Its methods count years from 0 at the start of the projection."""

    def __init__(self, futures: Futures) -> None:
        self.futures, self.settings, self.past = futures, futures.observation, futures.past
        rows = self.past + futures.years + 1
        self.years = futures.first_year - self.past + np.arange(rows)
        self.index, self.catch, self.effort = np.full((3, rows, futures.size), np.nan)
        model = futures.model
        self._scale = futures.dynamics.index_scale()
        self._first_biomass = model.biomass(futures.start)
        if model.history:
            self._copy(model.history)
            # A bias that began only with the projection would be a step, which rules would take for a real change.
            self.index[: self.past] *= 1 + self.settings.index_bias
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
        settings = self.settings
        error = self._noise("index", year) * (1 + settings.index_bias) * (1 + settings.index_drift) ** max(year + 1, 0)
        if settings.hyperstability != 1:
            error = error * (biomass / self._first_biomass + TINY) ** (settings.hyperstability - 1)
        return error

    def catch_error(self, year: int) -> Numbers:
        return self._noise("catch", year) * (1 + self.settings.catch_bias)

    def survey(self, year: int, biomass: Array) -> None:
        history = self.futures.model.history
        if year == 0 and history and history.next_index is not None:
            self.index[self.past] = history.next_index * (1 + self.settings.index_bias)
        elif self.has_survey(year):
            self.index[self.past + year] = biomass * (self._scale * self.index_error(year, biomass))

    def report(self, year: int, catch: Array, effort: Array) -> None:
        self.catch[self.past + year] = catch * self.catch_error(year)
        self.effort[self.past + year] = effort * self._noise("effort", year)

    def seen(self, year: int) -> dict[str, Array]:
        """The series that the advice for a year may use. They are read-only, so that a rule cannot rewrite them."""
        end = self.past + year - self.settings.lag + 1
        series = {name: getattr(self, name)[:end] for name in ("years", "catch", "effort", "index")}
        for values in series.values():
            values.flags.writeable = False
        return series

    def _noise(self, name: str, year: int) -> Numbers:
        errors = self.futures.errors.get(name)
        return 1.0 if errors is None else errors[max(self.past + year, 0)]

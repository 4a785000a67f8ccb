"""A real assessment as the source of the status: a model refitted to the data at every decision."""

from collections.abc import Callable
from functools import cache
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import Array
from mse.fitting import assessment
from mse.fitting.estimate import Keys
from mse.fitting.options import AssessmentOptions, family_of
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control
from mse.rules.data import Data, first_year_without_catch, latest
from mse.rules.following import Choice, Follower, following, index_in_words
from mse.rules.sources import Estimated, Estimator, Simulation, StatusSource
from mse.rules.status import Status

_NAMES = {"pella": "Pella-Tomlinson", "inertia-schaefer": "Schaefer inertia", "inertia-fox": "Fox inertia"}
_WEAK_R = (0.3, 0.7)
"""The median and CV of an assumed prior on r, wide enough for most stocks."""
_WEAK_DEPLETION = (0.4, 0.7)
"""The median and CV of an assumed prior on the initial depletion, as wide."""


class Assessment(Follower, StatusSource, AssessmentOptions):
    """A model fitted to the catch and index that managers have seen, which gives the reference points too.

    Where a fit fails, the last good one is carried forward with the catches since. Where there has been none, the
    status is NaN, so that the last advice stands. A free p that runs to its highest value counts as a failure too,
    and the fit with p held there stands in.
    """

    kind: ClassVar[str] = "assessment"

    model: Literal["schaefer", "fox", "pella", "inertia-schaefer", "inertia-fox"] = Field(
        "schaefer", description="The model to fit"
    )

    @model_validator(mode="after")
    def _follows_an_index(self) -> Self:
        if self.index is not None and family_of(self.model) != "production":
            raise ValueError(f"index does not apply to the {self.model} model, which follows the catch rate. Remove it")
        return self

    def _estimator(self, *, compiled: bool = True) -> Estimator:
        options = {name: getattr(self, name) for name in AssessmentOptions.model_fields}
        return _Assessor(options | {"compiled": compiled}, self.index)

    def _single_estimator(self) -> Estimator:
        """Return an estimator that is not compiled. That would cost more than it saves, and needs an extra."""
        return self._estimator(compiled=False)

    def _suited_to(self, model: Model) -> tuple[StatusSource, str]:
        """Return this assessment or, on a model with no real history, one that estimates its start, with a caution."""
        if model.history or family_of(self.model) != "production" or "initial_depletion" in self.model_fields_set:
            return self, ""
        priors = {"r_prior": self.r_prior or _WEAK_R, "initial_depletion_prior": _WEAK_DEPLETION}
        said = "; ".join(f"{key}: median {median:g}, CV {cv:g}" for key, (median, cv) in priors.items())
        return self.replace(initial_depletion="free", **priors), (
            "Years of standing still do not begin with an unfished stock, and show nothing of its growth. So the "
            f"assessment estimates its starting point, with assumed priors ({said})."
        )

    def describe(self) -> str:
        start = ""
        if family_of(self.model) == "production" and self.initial_depletion != "free":
            depletion = self.initial_depletion
            level = "unfished" if depletion == 1 else f"at {depletion:.0%} of its unfished level"
            data = "the data" if "initial_depletion" in self.model_fields_set else "any real data"
            start = f" They assume that the stock was {level} when {data} began."
        return (
            f"Managers fit a {_NAMES.get(self.model, self.model.title())} model to the data at every decision, and "
            f"take the stock and its reference points from the fit.{start}{index_in_words(self.index)}"
        )


class _GoodFit(NamedTuple):
    """Each replicate's latest fit that did not fail."""

    dynamics: Dynamics
    state: Array
    year: int
    """The calendar year that `state` opens, which is the first whose catch is not yet reported."""
    exists: Array
    """False in the replicates in which every fit so far has failed."""


class _Assessor:
    """Estimates the status by refitting a model at each decision, and keeps the last good fit for when one fails."""

    def __init__(self, options: Keys, index: Choice | None) -> None:
        self._options = options
        self._index = index
        self._last_fit: assessment.Assessed | None = None
        self._good_fit: _GoodFit | None = None
        self._log_sd: Callable[[], Array] | None = None

    def __call__(self, data: Data, simulation: Simulation) -> Estimated:
        """Return the status at the start of the advice year, and the replicates in which a fallback stands in."""
        data = following(data, self._index)
        follows_catch_rate = self._options["model"].startswith("inertia")
        index = data.index * (data._rate_per_index if follows_catch_rate else 1.0)
        fit = assessment.assess(
            catch=data.catch, effort=data.effort, index=index, previous=self._last_fit, **self._options
        )
        self._last_fit = fit
        self._log_sd = _or_else(fit.log_catch_sd, None if fit.ok.all() else self._log_sd)

        good = _GoodFit(fit.dynamics, fit.state, year=first_year_without_catch(data), exists=fit.ok)
        if self._good_fit is not None and not fit.ok.all():
            good = _with_failures_replaced(good, self._good_fit, data)
        self._good_fit = good

        dynamics = good.dynamics
        state = good.state
        for year in range(good.year, data.year):
            state = dynamics.expected(state, _assumed_fishing(data, simulation, year)).state
        if not good.exists.all():
            parameters = {name: np.where(good.exists, value, np.nan) for name, value in dynamics.arrays.items()}
            dynamics = dynamics.with_values(**parameters)
            state = np.where(good.exists, state, np.nan)
        return Status(dynamics, state, self._log_sd), ~fit.ok | fit.shape_held


def _with_failures_replaced(new: _GoodFit, old: _GoodFit, data: Data) -> _GoodFit:
    """Return a new fit in which each failed replicate has its old fit, carried forward with the catches since."""
    old_state = old.state
    for year in range(old.year, new.year):
        catch = data.catch[year - data.years[0]]
        old_state = old.dynamics.expected(old_state, Control(tac=catch[None])).state
    parameters = {
        name: np.where(new.exists, values, getattr(old.dynamics.model, name))
        for name, values in new.dynamics.arrays.items()
    }
    return _GoodFit(
        dynamics=new.dynamics.with_values(**parameters),
        state=np.where(new.exists, new.state, old_state),
        year=new.year,
        exists=new.exists | old.exists,
    )


def _or_else(new: Callable[[], Array] | None, old: Callable[[], Array] | None) -> Callable[[], Array] | None:
    """Return a function that gives the `new` fit's error, or the `old` one's in the replicates where that is NaN.

    So a fit that is carried forward keeps its error. Few rules ask for it, so it is worked out only then, and once.
    """
    if new is None:
        return None
    if old is None:
        return cache(new)

    def new_or_old() -> Array:
        errors = new()
        return np.where(np.isnan(errors), old(), errors)

    return cache(new_or_old)


def _assumed_fishing(data: Data, simulation: Simulation, year: int) -> Control:
    """Return the fishing to assume, as one fleet, in a calendar year whose catch is not yet reported.

    That is the year's advice, or the last catch where the advice set no total.
    """
    last_catch = latest(data.catch)
    if year < data.first_year:
        return Control(tac=last_catch[None])
    advised = simulation.fishing(year)
    tac = np.full(data.replicates, np.inf) if advised.tac is None else advised.tac.sum(axis=0)
    if advised.effort is None or np.isnan(data.effort).all():
        return Control(tac=np.where(np.isinf(tac), last_catch, tac)[None])
    effort = data._baseline.total_effort(advised.effort)
    is_unlimited = np.isinf(tac) & np.isinf(effort)
    return Control(tac=np.where(is_unlimited, last_catch, tac)[None], effort=effort[None])

"""A real assessment as the source of the status: a model refitted to the data at every decision."""

from collections.abc import Callable
from functools import cache
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import Array
from mse.fitting import assessment
from mse.fitting.estimate import Keys
from mse.fitting.options import AssessmentOptions, family_of
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control
from mse.rules.data import Data, latest
from mse.rules.following import Choice, Follower, following, index_in_words
from mse.rules.sources import Estimated, Estimator, Evidence, StatusSource
from mse.rules.status import Status

_NAMES = {"pella": "Pella-Tomlinson", "inertia-schaefer": "Schaefer inertia", "inertia-fox": "Fox inertia"}
_WEAK_R, _WEAK_DEPLETION = (0.3, 0.7), (0.4, 0.7)
"""Assumed medians and CVs, wide enough for most stocks."""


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
        # Compiling would cost far more than it saves, and real advice should not depend on an extra.
        return self._estimator(compiled=False)

    def _suited_to(self, model: Model) -> tuple[StatusSource, str]:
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
            level = (
                "unfished" if self.initial_depletion == 1 else f"at {self.initial_depletion:.0%} of its unfished level"
            )
            data = "the data" if "initial_depletion" in self.model_fields_set else "any real data"
            start = f" They assume that the stock was {level} when {data} began."
        return (
            f"Managers fit a {_NAMES.get(self.model, self.model.title())} model to the data at every decision, and "
            f"take the stock and its reference points from the fit.{start}{index_in_words(self.index)}"
        )


class _Assessor:
    def __init__(self, options: Keys, index: Choice | None) -> None:
        self._options, self._index = options, index
        self._fit: assessment.Assessed | None = None
        self._good: tuple[Dynamics, Array, int, Array] | None = None
        """Each replicate's last good model, its state at the start of a year, that year, and where there is one."""
        self._log_sd: Callable[[], Array] | None = None

    def __call__(self, data: Data, evidence: Evidence) -> Estimated:
        data = following(data, self._index)
        index = data.index * (data._rate_per_index if self._options["model"].startswith("inertia") else 1.0)
        fit = self._fit = assessment.assess(
            catch=data.catch, effort=data.effort, index=index, previous=self._fit, **self._options
        )
        fitted, state, known = fit.dynamics, fit.state, fit.ok
        year = int(data.years[~np.isnan(data.catch[:, 0])][-1]) + 1
        self._log_sd = _or_else(fit.log_catch_sd, None if fit.ok.all() else self._log_sd)
        if self._good is not None and not fit.ok.all():
            old, old_state, since, had_one = self._good
            for row in range(since - data.years[0], year - data.years[0]):
                old_state = old.expected(old_state, Control(tac=data.catch[row][None])).state
            merged = {name: np.where(fit.ok, new, getattr(old.model, name)) for name, new in fitted.arrays.items()}
            fitted, state, known = fitted.with_values(**merged), np.where(fit.ok, state, old_state), fit.ok | had_one
        self._good = fitted, state, year, known

        for unseen in range(year, data.year):
            state = fitted.expected(state, _fishing(data, evidence, unseen)).state
        if not known.all():
            fitted = fitted.with_values(
                **{name: np.where(known, value, np.nan) for name, value in fitted.arrays.items()}
            )
            state = np.where(known, state, np.nan)
        return Status(fitted, state, self._log_sd), ~fit.ok | fit.shape_held


def _or_else(new: Callable[[], Array] | None, old: Callable[[], Array] | None) -> Callable[[], Array] | None:
    """A fit that is carried forward keeps its error. Few rules ask for it, so it is worked out only then."""
    if new is None or old is None:
        return new and cache(new)
    return cache(lambda: np.where(np.isnan(found := new()), old(), found))


def _fishing(data: Data, evidence: Evidence, year: int) -> Control:
    """A year whose catch is not in yet, for one fleet: the advice, or the last catch where that gives no total."""
    last = latest(data.catch)
    if year < data.first_year:
        return Control(tac=last[None])
    advised, unlimited = evidence.fishing(year), np.full(data.replicates, np.inf)
    tac = unlimited if advised.tac is None else advised.tac.sum(axis=0)
    if advised.effort is None or np.isnan(data.effort).all():
        return Control(tac=np.where(np.isinf(tac), last, tac)[None])
    effort = data._baseline.total_effort(advised.effort)
    return Control(np.where(np.isinf(tac) & np.isinf(effort), last, tac)[None], effort[None])

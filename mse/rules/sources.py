"""How a rule learns the stock's status: a choice apart from the rule."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar, Protocol

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf

from mse._base.arrays import Array
from mse._base.settings import Settings, from_table
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control
from mse.models.variation import log_sd
from mse.rules.data import Data
from mse.rules.status import Status, StatusWithErrorInF


class Simulation(Protocol):
    """What a source may use besides the data. All years are calendar years."""

    def fishing(self, year: int) -> Control:
        """Return a projected year's fishing as managers know it: the reported catch, or the advice till that is in."""

    def truth(self, year: int) -> tuple[Dynamics, Array]:
        """Return the true dynamics and state at the start of a projected year."""

    def last_survey(self, year: int) -> tuple[int, Array]:
        """Return the latest year up to this one that had a survey, and the factor by which the index then erred."""

    def survey_cv(self) -> float:
        """Return the CV of the index."""

    def status_error(self, year: int, cv: float, autocorrelation: float) -> Array:
        """Return a year's error in the status: a lognormal multiplier with mean 1, from a stream of its own."""

    def status_deviation(self, year: int, autocorrelation: float) -> Array:
        """Return the standard normal error behind `status_error`, which is 0 in a run without noise."""


Estimated = tuple[Status, Array | bool]
"""A status, and the replicates in which an assessment failed, so that a fallback stands in."""
Estimator = Callable[[Data, Simulation], Estimated]


class StatusSource(Settings):
    kind: ClassVar[str]

    @abstractmethod
    def _estimator(self) -> Estimator:
        """Return a new estimator, which serves one batch of replicates through all its years."""

    def _single_estimator(self) -> Estimator:
        """Return an estimator that is to be asked only once, about real data."""
        return self._estimator()

    @abstractmethod
    def describe(self) -> str:
        """How the status is learnt, in a plain sentence."""

    def _suited_to(self, model: Model) -> tuple["StatusSource", str]:
        """Return the source to use on a model, and a caution if it had to be adapted, or else an empty text."""
        return self, ""


def estimator_from(source: StatusSource, model: Model | None = None) -> tuple[Estimator, str]:
    """Return a new estimator for a model, or for real data, and what readers must be told if it had to be adapted."""
    if not model:
        return source._single_estimator(), ""
    source, caution = source._suited_to(model)
    return source._estimator(), caution


class Perfect(StatusSource):
    """The true state in the advice year, and the true reference points."""

    kind: ClassVar[str] = "perfect"

    def _estimator(self) -> Estimator:
        def estimate(data: Data, simulation: Simulation) -> Estimated:
            dynamics, state = simulation.truth(data.year)
            return Status(dynamics, state, _log_sd=lambda: 0.0), False

        return estimate

    def describe(self) -> str:
        return "Managers know the stock and its reference points perfectly."


class Shortcut(StatusSource):
    """The truth in the data year with an error, projected to the advice year with the catches since."""

    kind: ClassVar[str] = "shortcut"

    cv: float | None = Field(None, ge=0, le=3, description="CV of the estimate; by default it has the index's error")
    autocorrelation: float = Field(0.0, gt=-1, lt=1, description="Lag-1 correlation of the log error; needs cv")
    bias: float = Field(0.0, gt=-1, le=9, description="Fraction by which the estimate is too high")
    f_cv: float | None = Field(
        None,
        ge=0,
        le=3,
        description="CV of the F that a TAC exerts, about the F that was meant, as in EqSim; it stands for the whole "
        "error of the forecast, so cv is then that of the stock in the advice year",
    )

    def model_post_init(self, context: object) -> None:
        if self.f_cv is not None and self.cv is None:
            raise ValueError("f_cv is given without cv, the error in the stock that rules see. Add cv; EqSim's is 0")
        if self.autocorrelation and self.cv is None:
            raise ValueError("autocorrelation is given without cv. Add cv, or set the index's autocorrelation")

    def _estimator(self) -> Estimator:
        return self._estimate if self.f_cv is None else self._estimate_with_error_in_f

    def _estimate_with_error_in_f(self, data: Data, simulation: Simulation) -> Estimated:
        """Return the true stock of the advice year with an error, and with another in the F that its TAC exerts.

        One draw gives both errors, so a stock that is seen too large also gets too high an F.
        """
        assert self.cv is not None and self.f_cv is not None
        deviation = simulation.status_deviation(data.year, self.autocorrelation)
        f_sd = log_sd(self.f_cv)
        f_error = np.exp(f_sd * deviation) * (1 + self.bias)
        stock_error = np.exp(log_sd(self.cv) * deviation) * (1 + self.bias)
        dynamics, true_state = simulation.truth(data.year)
        seen_state = dynamics.scaled(true_state, stock_error)
        status = StatusWithErrorInF(dynamics, seen_state, true_state=true_state, f_error=f_error, log_sd=lambda: f_sd)
        return status, False

    def _estimate(self, data: Data, simulation: Simulation) -> Estimated:
        """Return the true stock of the latest year with data, times an error, and projected to the advice year."""
        year = int(data.years[-1])
        if self.cv is None:
            year, error = simulation.last_survey(year)
        else:
            error = simulation.status_error(year, self.cv, self.autocorrelation)
        # The state before the projection is unknown, so the initial state stands for it.
        year = max(year, data.first_year)
        dynamics, state = simulation.truth(year)
        state = dynamics.scaled(state, error * (1 + self.bias))
        for since in range(year, data.year):
            state = dynamics.expected(state, simulation.fishing(since)).state
        cv = simulation.survey_cv() if self.cv is None else self.cv
        return Status(dynamics, state, _log_sd=lambda: log_sd(cv)), False

    def describe(self) -> str:
        error = "the index's error" if self.cv is None else f"an error of CV {self.cv:g}"
        if self.autocorrelation > 0:
            error += f" that tends to last (autocorrelation {self.autocorrelation:g})"
        if self.bias:
            error += f" and a bias of {self.bias:+.0%}"
        if self.f_cv is None:
            return f"Managers see the stock of the data year with {error}, and know its reference points."
        return (
            f"Managers see the stock of the advice year with {error}, and know its reference points. The F that their "
            f"TAC exerts strays from the F that they meant with a CV of {self.f_cv:g}."
        )


def _as_source(value: object) -> object:
    """Return a source of the status from itself, its kind, or a table, whose kind is by default the shortcut."""
    table = {"kind": value} if isinstance(value, str) else value
    if isinstance(table, Mapping):
        return from_table(StatusSource, {"kind": "shortcut", **table})  # type: ignore[type-abstract]
    if not isinstance(value, StatusSource):
        raise ValueError("must be a table, or a name such as 'perfect'")
    return value


if TYPE_CHECKING:
    AnySource = StatusSource
else:
    AnySource = Annotated[InstanceOf[StatusSource], BeforeValidator(_as_source)]

"""An objective with a terminal value: the NPV of the study's years, and of carrying on after them.

`golden_rule` works out what carrying on is worth.
"""

from dataclasses import dataclass

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.loop.plan import Plan
from mse.metrics import Metric, Npv, Series

SUFFIX = " with terminal value"
"""Ends the name of an objective that has one."""
TERMINAL_VALUE = "Add to npv or cvar the present value of carrying on after the last year"


@dataclass(frozen=True)
class ContinuedSeries(Series):
    """A series that also holds what comes after its last year."""

    after: Series
    """A single year, whose profit has the present value of all the years after the last."""


class NpvCarriedOn(Npv):
    """Mean of the discounted sum of profit, with the present value of carrying on after the last year."""

    by_tac: bool = False
    """Whether several gears carry on under TACs. For a single gear it would make no difference."""
    free: bool = False
    """Whether each gear has a level of its own."""

    def values(self, series: Series) -> Array:
        assert isinstance(series, ContinuedSeries)
        return super().values(series) + super().values(series.after)

    @property
    def plain(self) -> Npv:
        """The same NPV without the terminal value."""
        return Npv(gear=self.gear, nation=self.nation, window=self.window)

    @property
    def name(self) -> str:
        return self.plain.name + SUFFIX


def carried_on(objective: Metric, years: int, *, by_tac: bool = False, free: bool = False) -> NpvCarriedOn:
    """Return the objective with a terminal value, or raise `InputError` if it cannot have one."""
    if not isinstance(objective, Npv) or type(objective) is not Npv:
        raise InputError(
            f"terminal_value has no meaning for the objective {objective.name}, which is not a discounted sum of "
            'profit. Remove it, or set objective = "npv".'
        )
    if objective.window and objective.window[1] < years:
        raise InputError(
            f"terminal_value carries on after year {years}, but the objective's window ends in year "
            f"{objective.window[1]}. Remove one of them."
        )
    return NpvCarriedOn(gear=objective.gear, nation=objective.nation, window=objective.window, by_tac=by_tac, free=free)


def reported(metric: Metric) -> Metric:
    """Return a metric as a study scores it, which is without a terminal value."""
    return metric.plain if isinstance(metric, NpvCarriedOn) else metric


def require_discounting(objective: Metric, plan: Plan) -> None:
    """Raise `InputError` if the objective has a terminal value, but the plan does not discount."""
    if isinstance(objective, NpvCarriedOn) and not plan.discount_rate:
        raise InputError(
            "terminal_value needs a discount_rate above 0, or carrying on for ever is worth an infinite sum. "
            "Set one, or remove it."
        )

"""What a route finds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Array
from mse.optimisation.scores import HELD
from mse.optimisation.trials import Trials

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

Edit = Callable[["ConcreteModel"], object]

REMNANT = "remnant"
"""The name of the solver's own floor under a yearly path."""

Cost = tuple[str, str, int | None, float, str]
"""A binding limit's name, gear and year from 0, the cost of tightening it by a unit, and what it is a limit on."""


@dataclass(frozen=True)
class Answer:
    """It has not been replayed yet."""

    status: str
    message: str
    solver: str = ""
    values: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """The controls in real units, by year and control."""
    objective: float = np.nan
    costs: list[Cost] = field(default_factory=list)
    shadow_prices: dict[str, Array] = field(default_factory=dict)
    """For each model, by year and row of the state."""
    several_tops: bool = False
    """Whether different starts led to different local optima."""
    rival: Array | None = None
    """A constant policy that meets the same limits, and that the answer ought to beat."""
    cautions: list[str] = field(default_factory=list)
    """About the way in which it was found."""
    pyomo: "ConcreteModel | None" = None

    @property
    def on_remnant(self) -> bool:
        return any(name == REMNANT for name, *_ in self.costs)

    def share_at_ceiling(self, trials: Trials) -> float:
        """Of the replicates. A solver stops just short of a ceiling, so this looks a little beyond the controls."""
        return float(trials.at(self.values * 1.002)[HELD] @ trials.weights)


def out_of_reach(trials: Trials, values: Array, solver: str) -> Answer:
    """The answer when these controls come nearest to the limits, and still miss."""
    missed = "; ".join(clause for _, clause in trials.shortfalls(trials.at(values), 1e-6))
    return Answer("infeasible", f"No policy meets the limits. Under the nearest, {missed}", solver)

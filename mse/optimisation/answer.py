"""What a search finds, whatever its method."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Array
from mse._base.cautions import Caution
from mse._base.errors import InputError
from mse._base.memory import is_out_of_memory
from mse.evaluation.backends.cluster import WorkersLost
from mse.rules.base import Rule

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from mse.optimisation.check import Check
    from mse.optimisation.feedback.search import FoundCurve


@dataclass(frozen=True)
class ConstraintCost:
    """What the objective would lose if a binding constraint were a unit tighter."""

    constraint: str
    gear: str
    year: int | None
    """Counted from 0. It is None for a constraint on all the years together."""
    variable: str
    """What the constraint limits, which gives the unit. It is "control" for a control, and "own" for a user's own."""
    value: float


@dataclass(frozen=True)
class Answer:
    """How a search ended. A method makes it, and `check.checked` then tests it and fills in `check`."""

    status: str
    message: str
    """What happened, without a full stop."""
    solver: str = ""
    point: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """The values of the search's variables. For a policy they are the controls in real units, by year and control."""
    objective: float = np.nan
    """On the training replicates."""
    candidate: Rule | None = None
    """The rule at `point`. If the status is "infeasible", it is the nearest that was found, or None."""
    replayed: bool = False
    """Whether the candidate has run alone in the simulator's whole loop, and gave what the method said."""
    check: "Check | None" = None
    cautions: list[Caution] = field(default_factory=list)

    # Only a policy has these.
    costs: list[ConstraintCost] = field(default_factory=list)
    shadow_prices: dict[str, Array] = field(default_factory=dict)
    """For each model, by year and row of the state."""
    several_maxima: bool = False
    """Whether different starts led to different local maxima."""
    rival: Array | None = None
    """A constant policy that meets the same limits, and that the answer ought to beat."""
    pyomo: "ConcreteModel | None" = None

    # Only a feedback rule has this.
    curve: "FoundCurve | None" = None

    @property
    def rule(self) -> Rule | None:
        """The candidate, if it is an optimum."""
        return self.candidate if self.status == "optimal" else None

    @property
    def objective_fresh(self) -> float:
        """The objective on fresh replicates, or NaN unless this is an optimum that has been checked."""
        return self.check.fresh.objective if self.check and self.rule else np.nan


def failed_answer(what: str, error: Exception) -> Answer:
    """Return the answer of a solve or a search, as `what` calls it, that raised an error.

    Bad input, lost workers and a lack of memory are no fault of the search, so those errors are raised again.
    """
    if isinstance(error, InputError | WorkersLost) or is_out_of_memory(error):
        raise error
    cause = str(error).strip().rstrip(".")
    return Answer("failed", f"The {what} failed: {cause} ({type(error).__name__})")

"""The `[optimise.NAME]` tables that solve each future on its own: `hindsight` and `regret`."""

from typing import ClassVar

from pydantic import Field

from mse._base.errors import Problems
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.optimisation.foresight import Foresight, find_hindsight, find_regret
from mse.optimisation.problem import Finding, Problem
from mse.optimisation.statement import Gears, Timing


class _EachFuture(Problem, Foresight):
    def problems(self, study: Study) -> list[str]:
        found = Problems()
        found.attempt("", self.posed, study)
        return found


class Hindsight(_EachFuture):
    """Which instrument would have won in each future, and the value of perfect information."""

    kind: ClassVar[str] = "hindsight"

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        return find_hindsight(self, name, study, pool)


class Regret(_EachFuture):
    """How far each rule's NPV falls short of the optimum with perfect foresight, on the same futures."""

    kind: ClassVar[str] = "regret"
    stage: ClassVar[int] = 9

    gears: Gears = Field("unrestricted", description="One control split by base-year shares, or one for each gear")
    controls: Timing = Field("yearly", description="One value for all years, or one for each")

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        return find_regret(self, name, study, pool)

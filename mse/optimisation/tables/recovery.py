"""The `[optimise.NAME]` table of the kind `recovery`."""

from typing import ClassVar

from mse._base.errors import Problems
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import WHOLE, Study
from mse.optimisation.findings import finding_of
from mse.optimisation.problem import Finding, Problem
from mse.optimisation.rebuilding import Rebuilding


class Rebuild(Problem, Rebuilding):
    """The highest constant TAC or effort, or the best path, that rebuilds by a deadline with a stated probability."""

    kind: ClassVar[str] = "recovery"

    def problems(self, study: Study) -> list[str]:
        found = Problems()
        found.attempt("", self.posed, study)
        return found

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        return finding_of(self.best(study), WHOLE, name, name, name)

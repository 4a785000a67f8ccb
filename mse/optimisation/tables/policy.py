"""The default `[optimise.NAME]` table: the sole owner's best TAC or effort."""

from dataclasses import replace
from typing import ClassVar

from pydantic import Field

from mse._base.errors import Problems
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import WHOLE, Study
from mse.optimisation.by_model import ByModel
from mse.optimisation.checking import assess, attempt, by_route
from mse.optimisation.findings import finding_of, merged
from mse.optimisation.posed import Posed
from mse.optimisation.posing import pose
from mse.optimisation.problem import Finding, Problem
from mse.optimisation.statement import Statement


class Policy(Problem, Statement):
    """The TAC or effort, constant or yearly, that a sole owner would choose."""

    kind: ClassVar[str] = "policy"

    per_model: bool = Field(False, description="Find a policy for each model, as if managers knew which is true")

    def problems(self, study: Study) -> list[str]:
        found = Problems()
        found.attempt("", self._posed, study)
        return found

    def _posed(self, study: Study) -> dict[str, Posed]:
        if self.per_model:
            return {name: pose(self, study, name) for name in study.models}
        return {WHOLE: pose(self, study)}

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        posed = self._posed(study)
        if not self.per_model:
            return _solve((posed[WHOLE], WHOLE, name, name))
        rule = f"{name} (knowing the truth)"
        findings = pool.map(_solve, [(each, model, name, rule) for model, each in posed.items()])
        whole = merged(findings)
        if whole.failures:
            whole.tables["policies"]["rule"] = ""
            return replace(whole, rules={})
        each_rule = {model: finding.rules[rule] for model, finding in zip(posed, findings, strict=True)}
        return replace(whole, rules={rule: ByModel(rules=each_rule)})


def _solve(task: tuple[Posed, str, str, str]) -> Finding:
    posed, model, problem, rule = task
    label = problem if model == WHOLE else f"{problem}, on {model}"
    return finding_of(assess(posed, attempt(posed, by_route)), model, problem, rule, label)

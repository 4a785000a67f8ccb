"""What an `[optimise.NAME]` table is, and what it adds to a study."""

import importlib
import pkgutil
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from mse._base.settings import Settings, from_table, kinds
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.metrics.base import Metric
from mse.optimisation import tables
from mse.rules.base import Rule

if TYPE_CHECKING:
    import pandas as pd

OPTIMA_COLUMNS = ["model", "problem", "control", "year", "value", "unit", "objective", "objective_fresh", "status"]


@dataclass
class Finding:
    rules: dict[str, Rule] = field(default_factory=dict)
    """Join the comparison. A failed solve gives none."""
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)
    """Joined end to end with other problems' tables of the same name, saved, and written as NAME.csv."""
    cautions: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    """Sentences on solves that failed or were infeasible, which make the run's exit status 1."""


class Problem(Settings):
    kind: ClassVar[str]
    stage: ClassVar[int] = 0
    """Problems are solved stage by stage, and each sees the rules that earlier stages found."""

    def problems(self, study: Study) -> list[str]:
        """Why it cannot be posed in this study, found quickly. Each line starts with the key at fault."""
        return []

    def metrics(self, study: Study) -> list[Metric]:
        """Further metrics on which the study should score every rule."""
        return []

    @abstractmethod
    def solve(self, name: str, study: Study, pool: Pool) -> Finding: ...


def problem_kinds() -> dict[str, type[Problem]]:
    for module in pkgutil.iter_modules(tables.__path__):
        importlib.import_module(f"{tables.__name__}.{module.name}")
    return kinds(Problem)  # type: ignore[type-abstract]


def as_problem(table: Mapping[str, Any]) -> Problem:
    """Without a `kind`, a table that names a rule tunes it, and any other finds the best policy."""
    problem_kinds()
    return from_table(Problem, {"kind": "tune" if "rule" in table else "policy", **table})  # type: ignore[type-abstract]

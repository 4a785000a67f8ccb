"""What an `[optimise.NAME]` table is, and what it adds to a study."""

import importlib
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import pandas as pd
from pydantic import Discriminator, Field, Tag

from mse._base.cautions import Caution, Gravity
from mse._base.errors import InputError, Problems
from mse._base.settings import Settings, branch, from_table, kinds
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study, build_study
from mse.loop.plan import Plan
from mse.metrics.base import Metric
from mse.models.naming import Label
from mse.rules.base import Rule

Given = Any
"""A value as a user wrote it, which may take several forms and is checked where it is read."""
Tables = Mapping[str, Given]

OBJECTIVES = "objectives"
SubjectTo = Annotated[
    Annotated[dict[str, Given], Tag(branch("table"))] | Annotated[Literal["objectives"], Tag(branch("name"))],
    Discriminator(lambda value: branch("name" if isinstance(value, str) else "table")),
    Field(description='Limits on any metrics, written as objectives are; or "objectives" for the study\'s own'),
]
S = TypeVar("S", bound=Settings)

OPTIMA_COLUMNS = ["model", "problem", "control", "year", "value", "unit", "objective", "objective_fresh", "status"]
_QUESTIONS = ("policy.table", "tuning.frontier", "rebuilding.table", "foresight.tables", "feedback.monitoring")
"""Importing these defines every built-in kind."""


@dataclass
class Finding:
    rules: dict[str, Rule] = field(default_factory=dict)
    """Join the comparison. A failed solve gives none."""
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)
    """Joined end to end with other problems' tables of the same name, saved, and written as NAME.csv."""
    cautions: list[Caution] = field(default_factory=list)
    """Those on solves that failed or were infeasible have the gravity of a failure."""

    @property
    def failures(self) -> list[Caution]:
        return [caution for caution in self.cautions if caution.gravity is Gravity.FAILURE]

    @property
    def notes(self) -> list[Caution]:
        return [caution for caution in self.cautions if caution.gravity is not Gravity.FAILURE]

    def fail(self, problem: str, text: str) -> None:
        """Record that a solve gave no answer."""
        self.cautions.append(Caution("no optimum", text, Gravity.FAILURE, problem=problem))

    def excused(self) -> "Finding":
        """That nothing meets the study's own objectives is an answer to its question, and no failure."""
        excused = [replace(failure, gravity=Gravity.NOTE) for failure in self.failures]
        return replace(self, cautions=[*excused, *self.notes])


class Problem(Settings):
    kind: ClassVar[str]
    stage: ClassVar[int] = 0
    """Problems are solved stage by stage, and each sees the rules that earlier stages found."""
    _labels: ClassVar[tuple[str, ...]] = ("label",)

    label: Label = Field("", description="What the report calls the rule that is found; by default the table's name")

    @classmethod
    def from_call(cls, arguments: Tables) -> tuple[Self, Study]:
        """From the `locals()` of a public function, whose arguments are the table's keys and the study's."""
        given = {key: value for key, value in arguments.items() if value is not None}
        own, plan = ({key: given[key] for key in kind.model_fields if key in given} for kind in (cls, Plan))
        return cls(**own), build_study(arguments["models"], arguments.get("rules", {}), Plan(**plan))

    def prepare(self, study: Study) -> object:
        """What `solve` starts from, found quickly. Bad keys raise `InputError`."""

    def problems(self, study: Study) -> list[str]:
        """Why it cannot be solved in this study. Each line starts with the key at fault."""
        found = Problems()
        found.attempt("", self.prepare, study)
        return found

    def metrics(self, study: Study) -> list[Metric]:
        """Further metrics on which the study should score every rule."""
        return []

    @abstractmethod
    def solve(self, name: str, study: Study, pool: Pool) -> Finding: ...


def limits_in(study: Study, subject_to: Tables | str) -> Tables:
    if not isinstance(subject_to, str):
        return subject_to
    if not study.objectives:
        raise InputError(
            'subject_to is "objectives", but the study has none. Add [objectives] to the scenario, or give the limits '
            "as a table, such as { p_green = { at_least = 0.6 } }."
        )
    return {name: dict(vars(objective)) for name, objective in study.objectives.items()}


def resolved(keys: S, study: Study) -> S:
    """With its limits as a table."""
    return keys.replace(subject_to=dict(limits_in(study, vars(keys)["subject_to"])))


def problem_kinds() -> dict[str, type[Problem]]:
    for module in _QUESTIONS:
        importlib.import_module(f"mse.optimisation.{module}")
    return kinds(Problem)  # type: ignore[type-abstract]


def as_problem(table: Tables) -> Problem:
    """Without a `kind`, a table that names a rule tunes it, and any other finds the best policy."""
    problem_kinds()
    return from_table(Problem, {"kind": "tune" if "rule" in table else "policy", **table})  # type: ignore[type-abstract]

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
"""The value of `subject_to` that stands for the study's own objectives."""
SubjectTo = Annotated[
    Annotated[dict[str, Given], Tag(branch("table"))] | Annotated[Literal["objectives"], Tag(branch("name"))],
    Discriminator(lambda value: branch("name" if isinstance(value, str) else "table")),
    Field(description='Limits on any metrics, written as objectives are; or "objectives" for the study\'s own'),
]
S = TypeVar("S", bound=Settings)

OPTIMA_COLUMNS = ["model", "problem", "control", "year", "value", "unit", "objective", "objective_fresh", "status"]
NO_OPTIMUM = "no optimum"
"""The kind of caution which says that a solve gave no answer."""
_QUESTIONS = ("policy.table", "tuning.frontier", "rebuilding.table", "foresight.tables", "feedback.monitoring")
"""Importing these modules defines every built-in kind."""


@dataclass
class Finding:
    """What one optimisation adds to a study."""

    rules: dict[str, Rule] = field(default_factory=dict)
    """The rules that join the comparison. A failed solve gives none."""
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)
    """Each is joined end to end with other problems' tables of the same name, saved, and written as NAME.csv."""
    cautions: list[Caution] = field(default_factory=list)
    """Those on solves that failed or were infeasible have the gravity of a failure."""

    @property
    def failures(self) -> list[Caution]:
        return [caution for caution in self.cautions if caution.gravity is Gravity.FAILURE]

    @property
    def notes(self) -> list[Caution]:
        return [caution for caution in self.cautions if caution.gravity is not Gravity.FAILURE]

    def fail(self, problem: str, text: str, models: tuple[str, ...] = ()) -> None:
        """Record that a solve gave no answer, naming the models if it was for some of them alone."""
        self.cautions.append(Caution(NO_OPTIMUM, text, Gravity.FAILURE, models, problem=problem))

    def excused(self) -> "Finding":
        """Return the finding with its failures as notes.

        That nothing meets the study's own objectives is an answer to its question, and no failure.
        """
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
        """Return the problem and the study in a public function's `locals()`, which hold the keys of both."""
        given = {key: value for key, value in arguments.items() if value is not None}
        own_keys = {key: given[key] for key in cls.model_fields if key in given}
        plan_keys = {key: given[key] for key in Plan.model_fields if key in given}
        problem = cls(**own_keys)
        study = build_study(arguments["models"], arguments.get("rules", {}), Plan(**plan_keys))
        return problem, study

    def prepare(self, study: Study) -> object:
        """Return what `solve` starts from, which is quick to find. Raise `InputError` if a key is bad."""

    def problems(self, study: Study) -> list[str]:
        """Return the reasons why it cannot be solved in this study. Each starts with the key at fault."""
        problems = Problems()
        problems.attempt("", self.prepare, study)
        return problems

    def metrics(self, study: Study) -> list[Metric]:
        """Return further metrics on which the study should score every rule."""
        return []

    @abstractmethod
    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        """Solve the problem that the scenario calls `name`, and return its rules, tables and cautions."""


def limits_in(study: Study, subject_to: Tables | str) -> Tables:
    """Return `subject_to` as a table of limits, which are the study's objectives if it asks for those."""
    if not isinstance(subject_to, str):
        return subject_to
    if not study.objectives:
        raise InputError(
            'subject_to is "objectives", but the study has none. Add [objectives] to the scenario, or give the limits '
            "as a table, such as { p_green = { at_least = 0.6 } }."
        )
    return {name: dict(vars(objective)) for name, objective in study.objectives.items()}


def resolved(keys: S, study: Study) -> S:
    """Return a copy of some keys in which `subject_to` is a table of limits."""
    return keys.replace(subject_to=dict(limits_in(study, vars(keys)["subject_to"])))


def problem_kinds() -> dict[str, type[Problem]]:
    """Return every kind of problem by its name."""
    for module in _QUESTIONS:
        importlib.import_module(f"mse.optimisation.{module}")
    return kinds(Problem)  # type: ignore[type-abstract]


def as_problem(table: Tables) -> Problem:
    """Return the problem in a table. Without a `kind`, one that names a rule tunes it, and any other is a policy."""
    problem_kinds()
    default_kind = "tune" if "rule" in table else "policy"
    return from_table(Problem, {"kind": default_kind, **table})  # type: ignore[type-abstract]

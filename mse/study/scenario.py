"""From a scenario file to a study, with all of the file's problems reported together."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field

from mse._base.errors import InputError, Problems, located, suggest
from mse._base.settings import Settings, Table, from_table, picked
from mse.data import StockData
from mse.evaluation.describing import FORMAT
from mse.evaluation.memory import check_memory
from mse.evaluation.study import MAX_MODELS, MAX_RULES, Study, build_study
from mse.loop.plan import Plan
from mse.metrics.base import as_metric
from mse.metrics.objectives import as_objectives
from mse.models import Model
from mse.models.catalogue import scenario_files, shipped_table
from mse.models.dynamics import Dynamics
from mse.models.fields import MAX_YEARS
from mse.optimisation.problem import Problem, as_problem
from mse.optimisation.terminal import reported
from mse.rules import Rule
from mse.rules.base import as_rule
from mse.rules.procedure import rule_problems
from mse.study.error_table import read_errors
from mse.study.grids import crossed
from mse.study.toml import read_toml

T = TypeVar("T")
_MAX_BOOTSTRAP = 10_000
_SECTIONS = ("models", "rules", "optimise", "objectives")


class Heading(Settings):
    """The top-level keys of a scenario, besides those of the plan and the tables."""

    format: int = Field(ge=1, description=f"Version of the file format, which is {FORMAT}")
    title: str = Field("", description="Title of the report")
    author: str = Field("", description="Author of the report")
    introduction: str = Field("", description="Opening text of the report")
    metrics: tuple[Any, ...] = Field((), description="Further metrics, each a name or a table with a kind")
    keep: int | None = Field(None, ge=1, description="Replicates whose trajectories are kept; metrics use all")


@dataclass(frozen=True)
class Scenario:
    path: Path
    heading: Heading
    study: Study
    problems: dict[str, Problem]
    fits: dict[str, Table] = field(default_factory=dict)
    """The diagnostics of each fitted model."""
    data: dict[str, StockData] = field(default_factory=dict)
    """The data of each fitted model."""


def locate(source: str | os.PathLike[str]) -> Path:
    """A file, or else the shipped scenario of that name."""
    path, shipped = Path(source), scenario_files()
    if os.path.isfile(path) or path.suffix == ".toml":  # noqa: PTH113 - unlike Path's, it survives any name
        return path
    if str(source) in shipped:
        return shipped[str(source)]
    raise InputError(f"{source}: there is no such file or shipped scenario. {suggest(source, shipped)}")


def read_scenario(source: str | os.PathLike[str], **overrides: object) -> Scenario:
    """`overrides` replace top-level keys, unless they are None."""
    path = locate(source)
    table = read_toml(path) | {key: value for key, value in overrides.items() if value is not None}
    try:
        with located(f"{source}: "):
            return _Reader(path).read(table)
    except UnicodeEncodeError as error:
        raise InputError(
            f"{source}: names the file {error.object}, which this locale cannot spell. Set PYTHONUTF8=1, or rename it."
        ) from None


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path, self.found = path, Problems()
        self.fits: dict[str, Table] = {}
        self.data: dict[str, StockData] = {}

    def read(self, table: Table) -> Scenario:
        found = self.found
        if isinstance(version := table.get("format"), int) and version > FORMAT:
            raise InputError(f"format is {version}, but this mse reads up to format {FORMAT}. Upgrade mse.")
        known = [*Heading.model_fields, *Plan.model_fields, *_SECTIONS]
        found += [f"{key} is not a known key. {suggest(key, known)}" for key in table if key not in known]
        heading = found.attempt("", Heading, **picked(table, Heading))
        plan = found.attempt("", Plan, **picked(table, Plan))
        sections = {name: self._tables(name, table.get(name, {})) for name in _SECTIONS}
        if not table.get("models"):
            found.append("models is missing. Add a table such as [models.my-stock].")
        if not (table.get("rules") or table.get("optimise")):
            found.append("rules is missing. Add a table such as [rules.steady], or an [optimise.NAME].")

        before = len(found)
        models = self._family("models", sections["models"], MAX_MODELS, lambda name, t: self._model(name, t, plan))
        models_are_whole = bool(models) and len(found) == before
        rules: dict[str, Rule] = self._family("rules", sections["rules"], MAX_RULES, lambda name, t: as_rule(t))
        rules_are_whole = models_are_whole and len(found) == before
        problems = self._family("optimise", sections["optimise"], MAX_RULES, lambda name, t: as_problem(t))
        found += [f"optimise.{name} has the name of a rule. Rename one of them." for name in problems if name in rules]

        study, extra = None, heading.metrics if heading else ()
        if plan and models_are_whole:
            goals, keep = sections["objectives"], heading.keep if heading else None
            study = found.attempt("", build_study, models, rules, plan, metrics=extra, objectives=goals, keep=keep)
        else:
            found.attempt("objectives.", as_objectives, sections["objectives"], plan.years if plan else MAX_YEARS, {})
            for number, value in enumerate(extra, 1):
                found.attempt(f"metrics[{number}].", as_metric, value)
            for name, rule in rules.items():
                found.add(f"rules.{name}.", rule_problems(rule, models))
        if study and rules_are_whole:
            study = self._posed(study, problems)
        found.refuse()
        assert heading and study
        check_memory(study, len(rules) + len(problems), on_disk=True)
        return Scenario(self.path, heading, study, problems, self.fits, self.data)

    def _posed(self, study: Study, problems: dict[str, Problem]) -> Study:
        """The study, with any further metrics that its problems need."""
        for name, problem in problems.items():
            lines = self.found.attempt(f"optimise.{name}.", problem.problems, study)
            self.found.add(f"optimise.{name}.", lines or ())
            if lines == []:
                study = replace(
                    study, metrics=study.metrics | {m.name: m for m in map(reported, problem.metrics(study))}
                )
        return study

    def _tables(self, section: str, value: object) -> dict[str, Table]:
        if not isinstance(value, dict):
            self.found.append(f"{section} must hold named tables, such as [{section}.NAME].")
            return {}
        for name, inner in value.items():
            if not isinstance(inner, dict) and section != "objectives":
                self.found.append(f"{section}.{name} is not a table. Put it under a heading such as [{section}.NAME].")
        return {name: inner for name, inner in value.items() if isinstance(inner, dict) or section == "objectives"}

    def _family(
        self, section: str, tables: dict[str, Table], most: int, make: Callable[[str, Table], T]
    ) -> dict[str, T]:
        """Each table's object, or those of its grid."""
        members: dict[str, Table] = {}
        prefixes: dict[str, str] = {}
        for name, table in tables.items():
            prefix = f"{section}.{name}."
            family = self.found.attempt(prefix, crossed, name, table, most, weighted=section == "models") or {}
            self.found += [f"{section}.{member} is named twice. Rename one." for member in family if member in members]
            members |= family
            prefixes |= dict.fromkeys(family, prefix)
            if len(members) > most:
                self.found.append(f"{section} has over {most:,} entries, which is the limit. Split the study.")
                return {}
        made = {name: self.found.attempt(prefixes[name], make, name, table) for name, table in members.items()}
        return {name: value for name, value in made.items() if value is not None}

    def _model(self, name: str, table: Table, plan: Plan | None) -> Model:
        table, first_year = dict(table), None
        if isinstance(table.get("errors"), str):
            try:
                first_year, table["errors"] = read_errors(self.path.parent / table["errors"])
            except InputError as error:
                self.found.add(f"models.{name}.errors: ", error.problems)
                del table["errors"]
        # A table under `assessment` is the record that a model keeps of its file, as in a saved scenario.
        from_file = "assessment" in table and not (isinstance(table["assessment"], dict) and "kind" in table)
        if len(sources := [key for key in ("base", "fit", *["assessment"] * from_file) if key in table]) > 1:
            raise InputError(f"{sources[0]} and {sources[1]} are both given. Keep one.")
        model: Model
        if from_file:
            from mse.importing.read import imported

            if not isinstance(file := table.pop("assessment"), str):
                raise InputError('assessment must name a file or folder, such as "base/Report.sso".')
            model = imported(self.path.parent / file, table, "assessment: ")
        elif "fit" in table:
            from mse.study.fitted import fitted_model

            replicates, seed = (min(plan.size, _MAX_BOOTSTRAP), plan.seed) if plan else (1, 1)
            model, fitted = fitted_model(table, folder=self.path.parent, replicates=replicates, seed=seed)
            self.fits[name] = fitted.diagnostics
            self.data[name] = fitted.data
        else:
            if "base" in table:
                with located("base: "):
                    table = shipped_table(table.pop("base"), table)
            model = from_table(Model, table)  # type: ignore[type-abstract]
        if first_year not in (None, 1, Dynamics.of(model).first_year):
            raise InputError(
                f"errors starts in year {first_year}, but the projection in {Dynamics.of(model).first_year}. "
                "Make them agree, or count the years from 1."
            )
        return model

"""From a scenario file to a study, with all of the file's problems reported together."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field

from mse._base.errors import InputError, Problems, located, suggest
from mse._base.settings import Settings, Table, picked
from mse.data import StockData
from mse.evaluation.describing import FORMAT
from mse.evaluation.memory import check_memory
from mse.evaluation.study import MAX_MODELS, MAX_RULES, Study, build_study
from mse.loop.plan import Plan
from mse.metrics.base import as_metric
from mse.metrics.objectives import as_objectives
from mse.models import Model
from mse.models.catalogue import scenario_files
from mse.models.dynamics import Dynamics
from mse.models.fields import MAX_YEARS
from mse.optimisation.problem import Problem, as_problem
from mse.optimisation.terminal import reported
from mse.rules import Rule
from mse.rules.base import as_rule
from mse.rules.procedure import rule_problems
from mse.study.grids import crossed
from mse.study.model_tables import model_from, read_errors
from mse.study.toml import read_toml

T = TypeVar("T")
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
    """Return the path of a scenario file, or else that of the shipped scenario of that name."""
    path = Path(source)
    shipped = scenario_files()
    if os.path.isfile(path) or path.suffix == ".toml":  # noqa: PTH113 - unlike Path's, it survives any name
        return path
    if str(source) in shipped:
        return shipped[str(source)]
    raise InputError(f"{source}: there is no such file or shipped scenario. {suggest(source, shipped)}")


def read_scenario(source: str | os.PathLike[str], **overrides: object) -> Scenario:
    """Return the scenario in a file, or a shipped one by name. `overrides` replace top-level keys, unless None."""
    path = locate(source)
    table = read_toml(path) | {key: value for key, value in overrides.items() if value is not None}
    try:
        with located(f"{source}: "):
            return _ScenarioReader(path).read(table)
    except UnicodeEncodeError as error:
        raise InputError(
            f"{source}: names the file {error.object}, which this locale cannot spell. Set PYTHONUTF8=1, or rename it."
        ) from None


class _ScenarioReader:
    """Reads as much of a scenario as it can, so that all of its faults are reported together."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.faults = Problems()
        self.fits: dict[str, Table] = {}
        self.data: dict[str, StockData] = {}

    def read(self, table: Table) -> Scenario:
        """Return the scenario in a file's table, or raise `InputError` with all that is wrong with it."""
        faults = self.faults
        version = table.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise InputError(f"format is {version}, but this mse reads up to format {FORMAT}. Upgrade mse.")
        known = [*Heading.model_fields, *Plan.model_fields, *_SECTIONS]
        faults += [f"{key} is not a known key. {suggest(key, known)}" for key in table if key not in known]
        heading = faults.attempt("", Heading, **picked(table, Heading))
        plan = faults.attempt("", Plan, **picked(table, Plan))
        sections = {name: self._tables(name, table.get(name, {})) for name in _SECTIONS}
        if not table.get("models"):
            faults.append("models is missing. Add a table such as [models.my-stock].")
        if not (table.get("rules") or table.get("optimise")):
            faults.append("rules is missing. Add a table such as [rules.steady], or an [optimise.NAME].")

        faults_before = len(faults)
        models = self._family("models", sections["models"], MAX_MODELS, partial(self._model, plan=plan))
        models_are_whole = bool(models) and len(faults) == faults_before
        rules: dict[str, Rule] = self._family("rules", sections["rules"], MAX_RULES, lambda _, keys: as_rule(keys))
        rules_are_whole = models_are_whole and len(faults) == faults_before
        problems = self._family("optimise", sections["optimise"], MAX_RULES, lambda _, keys: as_problem(keys))
        faults += [f"optimise.{name} has the name of a rule. Rename one of them." for name in problems if name in rules]

        objectives = sections["objectives"]
        metrics = heading.metrics if heading else ()
        keep = heading.keep if heading else None
        study = None
        if plan and models_are_whole:
            study = faults.attempt(
                "", build_study, models, rules, plan, metrics=metrics, objectives=objectives, keep=keep
            )
        else:
            # No study can be built, so its parts are checked one by one.
            faults.attempt("objectives.", as_objectives, objectives, plan.years if plan else MAX_YEARS, {})
            for number, value in enumerate(metrics, 1):
                faults.attempt(f"metrics[{number}].", as_metric, value)
            for name, rule in rules.items():
                faults.add(f"rules.{name}.", rule_problems(rule, models))
        if study and rules_are_whole:
            study = self._with_metrics_of(problems, study)
        faults.refuse()
        assert heading and study
        check_memory(study, len(rules) + len(problems), on_disk=True)
        return Scenario(self.path, heading, study, problems, self.fits, self.data)

    def _with_metrics_of(self, problems: dict[str, Problem], study: Study) -> Study:
        """Check each optimisation against the study. Return the study with any further metrics that they need."""
        for name, problem in problems.items():
            faults = self.faults.attempt(f"optimise.{name}.", problem.problems, study)
            if faults:
                self.faults.add(f"optimise.{name}.", faults)
            elif faults is not None:
                needed = [reported(metric) for metric in problem.metrics(study)]
                study = replace(study, metrics=study.metrics | {metric.name: metric for metric in needed})
        return study

    def _tables(self, section: str, value: object) -> dict[str, Table]:
        """Return the named tables of a section. Objectives are checked later, whatever their form."""
        if not isinstance(value, dict):
            self.faults.append(f"{section} must hold named tables, such as [{section}.NAME].")
            return {}
        tables = {}
        for name, inner in value.items():
            if isinstance(inner, dict) or section == "objectives":
                tables[name] = inner
            else:
                self.faults.append(f"{section}.{name} is not a table. Put it under a heading such as [{section}.NAME].")
        return tables

    def _family(
        self, section: str, tables: dict[str, Table], most: int, make: Callable[[str, Table], T]
    ) -> dict[str, T]:
        """Return what `make` makes of each table in a section, by name. A table with a grid gives several."""
        members: dict[str, Table] = {}
        prefixes: dict[str, str] = {}
        for name, table in tables.items():
            prefix = f"{section}.{name}."
            family = self.faults.attempt(prefix, crossed, name, table, most, weighted=section == "models") or {}
            self.faults += [f"{section}.{member} is named twice. Rename one." for member in family if member in members]
            members |= family
            prefixes |= dict.fromkeys(family, prefix)
            if len(members) > most:
                self.faults.append(f"{section} has over {most:,} entries, which is the limit. Split the study.")
                return {}
        made = {name: self.faults.attempt(prefixes[name], make, name, table) for name, table in members.items()}
        return {name: value for name, value in made.items() if value is not None}

    def _model(self, name: str, table: Table, plan: Plan | None) -> Model:
        """Return the model that a table declares, and keep its fit and data if it has any."""
        table = dict(table)
        first_year_of_errors = None
        if isinstance(table.get("errors"), str):
            try:
                first_year_of_errors, table["errors"] = read_errors(self.path.parent / table["errors"])
            except InputError as error:
                self.faults.add(f"models.{name}.errors: ", error.problems)
                del table["errors"]
        model, fitted = model_from(table, self.path.parent, plan)
        if fitted:
            self.fits[name] = fitted.diagnostics
            self.data[name] = fitted.data
        first_year = Dynamics.of(model).first_year
        if first_year_of_errors not in (None, 1, first_year):
            raise InputError(
                f"errors starts in year {first_year_of_errors}, but the projection in {first_year}. "
                "Make them agree, or count the years from 1."
            )
        return model

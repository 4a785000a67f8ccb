"""Where the rule for real advice comes from, and what a scenario or a finished study adds to it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mse._base.errors import InputError, located, suggest
from mse._base.settings import Settings, Table, as_table, from_table, kinds
from mse.evaluation.results.archive import About, Archive, ModelInfo
from mse.models.base import Model
from mse.models.conditions import Observation
from mse.models.dynamics import Dynamics
from mse.models.exchange import Baseline
from mse.models.surveys import Survey
from mse.rules.assessed import Assessment
from mse.rules.base import Rule, as_rule


@dataclass(frozen=True)
class Context:
    rules: Mapping[str, Rule | Table]
    """Rules or their tables, by name."""
    about: About | None = None
    archive: Archive | None = None
    unsolved: tuple[str, ...] = ()

    @property
    def main_model(self) -> str | None:
        """The one with the most weight, which speaks for all on the lag, the gears and the index's scale."""
        models = self.about.models if self.about else {}
        return max(models, key=lambda name: models[name].weight, default=None)

    @property
    def info(self) -> ModelInfo | None:
        return self.about.models[self.main_model] if self.about and self.main_model else None

    @property
    def observation(self) -> Observation:
        return Observation(**self.info.observation) if self.info else Observation()

    @property
    def surveys(self) -> dict[str, Survey]:
        return surveys_of(self.info) if self.info else {}

    @property
    def interval(self) -> int:
        return self.info.management["interval"] if self.info else 1

    @property
    def start(self) -> int | None:
        """The first year of the projection, if it is on the calendar."""
        table = self.info.table if self.info else {}
        return self.info.first_year if self.info and (table.get("history") or table.get("first_year")) else None

    @property
    def set_tacs(self) -> dict[int, float]:
        """By calendar year, those that were set before the study's rules start."""
        if self.info is None or self.start is None:
            return {}
        return dict(enumerate(self.info.management.get("first_tacs", ()), self.start))

    def mixed_fleet(self) -> tuple[tuple[str, ...], Baseline] | None:
        """The gears and their base year, where there are several."""
        if not self.info or len(self.info.gears) == 1:
            return None
        return tuple(self.info.gears), Dynamics.of(from_table(Model, self.info.table)).baseline  # type: ignore[type-abstract]

    def rule(self, given: object, settings: Mapping[str, object]) -> Rule:
        known = kinds(Rule)  # type: ignore[type-abstract]
        if isinstance(given, str) and given not in self.rules:
            if given in self.unsolved:
                raise InputError(f"rule is {given}, which is yet to be found. Run the scenario, and give its --study.")
            if given not in known:
                raise InputError(f"rule is {given}, which is not known. {suggest(given, [*self.rules, *known])}")
            return as_rule(_merged({}, settings) | {"kind": given})
        try:
            rule = as_rule(self.rules[given] if isinstance(given, str) else given)
        except InputError as error:
            if not isinstance(given, str):
                raise
            remedy = "If it is your own, give its file with --plugin, or in Python pass the rule itself."
            raise InputError(f"The study's rule {given} cannot be rebuilt: {error.problems[0]} {remedy}") from None
        return _with(rule, settings)

    def assessment(self, rule: Rule, settings: Mapping[str, object]) -> tuple[Assessment, bool]:
        """How to find the status from real data, and whether that is how the rule was set up to find it."""
        source = as_table(rule.status) or (self.about.scenario["status"] if self.about else {})
        declared = source.get("kind") == Assessment.kind
        options = source if declared else {} if "model" in settings else self._like_the_model()
        with located("status."):
            made = Assessment(**{key: value for key, value in {**options, **settings}.items() if key != "kind"})
        if settings.get("kind", Assessment.kind) != Assessment.kind:
            raise InputError("status.kind must be assessment, since real data come without the truth.")
        return made, declared

    def _like_the_model(self) -> Table:
        if not (self.about and self.info):
            return {}
        if fit := self.about.details.get("fits", {}).get(self.main_model):
            return {key: value for key, value in fit["options"].items() if key in Assessment.model_fields}
        table = self.info.table
        return {"model": {"inertia": f"inertia-{table.get('curve')}", "fox": "fox"}.get(table["kind"], "schaefer")}


def surveys_of(info: ModelInfo) -> dict[str, Survey]:
    return {name: Survey(**table) for name, table in info.table.get("surveys", {}).items()}


def context_of(scenario: str | os.PathLike[str] | None, study: Any) -> Context:
    if scenario is not None and study is not None:
        raise InputError("A scenario and a study are both given. Choose one: a study holds its scenario's rules too.")
    if study is not None:
        from mse.evaluation.results.results import Results, archive_of, load

        archive = archive_of(study if isinstance(study, Results) else load(study))
        return Context({name: info.table for name, info in archive.about.rules.items()}, archive.about, archive)
    if scenario is None:
        return Context({})
    from mse.evaluation.describing import describe
    from mse.study.scenario import read_scenario

    read = read_scenario(scenario, replicates=1)
    about = describe(read.study)
    about.details["fits"] = read.fits
    return Context(read.study.rules, about, unsolved=tuple(read.problems))


def _with(settings: Rule, changes: Mapping[str, object]) -> Rule:
    keys = {key.partition(".")[0] for key in changes} & type(settings).model_fields.keys()
    return settings.replace(**_merged({key: getattr(settings, key) for key in keys}, changes)) if changes else settings


def _merged(table: object, changes: Mapping[str, object]) -> Table:
    """A table with some values replaced. A dotted key reaches into an inner table or rule."""
    table = as_table(table) if isinstance(table, Settings) else table
    merged = dict(table) if isinstance(table, Mapping) else {}
    for name, value in changes.items():
        key, _, inner = name.partition(".")
        merged[key] = _merged(merged.get(key), {inner: value}) if inner else value
    return merged

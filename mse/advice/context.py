"""Where the rule for real advice comes from, and what a scenario or a finished study adds to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from mse._base.errors import InputError, located, suggest
from mse._base.settings import Settings, Table, as_table, from_table, kinds
from mse._base.words import listed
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
    """What is known of how a rule was tested. Without a scenario or a study, that is nothing."""

    rules: Mapping[str, Rule | Table]
    """Rules or their tables, by name."""
    about: About | None = None
    archive: Archive | None = None
    """The results, if the study has been run."""
    unsolved: tuple[str, ...] = ()
    """The names of a scenario's rules that a search has yet to find."""
    chosen_model: str | None = None

    @classmethod
    def of_results(cls, archive: Archive) -> Self:
        return cls({name: info.table for name, info in archive.about.rules.items()}, archive.about, archive)

    @property
    def models(self) -> dict[str, ModelInfo]:
        return self.about.models if self.about else {}

    def with_model(self, name: str | None) -> Self:
        """Return the context in which that model speaks for the study. None leaves the choice as it is."""
        if name is None:
            return self
        if not self.about:
            raise InputError(f"model is {name}, but there is no study or scenario to take it from. Give one.")
        if name not in self.models:
            raise InputError(f"model is {name}, which the study does not have. {suggest(name, self.models)}")
        return replace(self, chosen_model=name)

    @property
    def main_model(self) -> str | None:
        """The model that speaks for all on the lag, the gears and the index.

        Unless one was chosen, it is the one with the most weight. Among equals it is the first in the alphabet, so that
        the order of a scenario's tables has no say.
        """
        return self.chosen_model or min(self.models, key=lambda name: (-self.models[name].weight, name), default=None)

    @property
    def model_info(self) -> ModelInfo | None:
        """What the study knows of its main model, or None if there is no study."""
        return self.models[self.main_model] if self.main_model else None

    @property
    def fit(self) -> Table:
        """The diagnostics of the main model's fit to yearly data. They are empty if it has none."""
        return self._fit_of(self.main_model)

    def _fit_of(self, model: str | None) -> Table:
        return self.about.details.get("fits", {}).get(model, {}) if self.about else {}

    def cautions_on_choice_of_model(self) -> list[str]:
        """Return a caution if a model of equal weight would have given advice for another year, or from other data.

        Advice follows the main model. If the user did not choose it, and others weigh as much, it is arbitrary.
        """
        if self.chosen_model or not (self.model_info and self.main_model):
            return []

        def setting(name: str) -> object:
            """Return all that advice takes from a model: its timing, first year, gears and data."""
            info = self.models[name]
            timing = info.observation["lag"], info.management["interval"], list(info.management.get("first_tacs", ()))
            data_name = self._fit_of(name).get("name")
            return timing, info.first_year, info.gears, data_name

        rivals = [
            name
            for name, info in self.models.items()
            if info.weight == self.model_info.weight and setting(name) != setting(self.main_model)
        ]
        if not rivals:
            return []
        return [
            f"The advice follows the lag, calendar and gears of {self.main_model}. They differ in "
            f"{listed(sorted(rivals), most=3)}, of equal weight. Choose with --model."
        ]

    @property
    def observation(self) -> Observation:
        return Observation(**self.model_info.observation) if self.model_info else Observation()

    @property
    def surveys(self) -> dict[str, Survey]:
        return surveys_of(self.model_info) if self.model_info else {}

    @property
    def interval(self) -> int:
        return self.model_info.management["interval"] if self.model_info else 1

    @property
    def start(self) -> int | None:
        """The first year of the projection, if it is on the calendar."""
        if self.model_info and (self.model_info.table.get("history") or self.model_info.table.get("first_year")):
            return self.model_info.first_year
        return None

    @property
    def set_tacs(self) -> dict[int, float]:
        """The TACs that were set before the study's rules start, by calendar year."""
        if self.model_info is None or self.start is None:
            return {}
        return dict(enumerate(self.model_info.management.get("first_tacs", ()), self.start))

    def mixed_fleet(self) -> tuple[tuple[str, ...], Baseline] | None:
        """Return the gears and their base year, or None if there is only one gear."""
        if not self.model_info or len(self.model_info.gears) == 1:
            return None
        return tuple(self.model_info.gears), Dynamics.of(model_of(self.model_info)).baseline

    def rule(self, given: object, settings: Mapping[str, object]) -> Rule:
        """Return the rule that is given, as itself, a kind or a name in the study, with some settings replaced."""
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
        return _with_settings(rule, settings)

    def assessment(self, rule: Rule, settings: Mapping[str, object]) -> tuple[Assessment, bool]:
        """Return the assessment by which to find the status from yearly data, and whether the rule was tested with it.

        A rule that was tested with a simulated status gets an assessment like the main model. `settings` are the user's
        own options, which come first.
        """
        source = as_table(rule.status) or (self.about.scenario["status"] if self.about else {})
        is_declared = source.get("kind") == Assessment.kind
        if is_declared:
            options = source
        elif "model" in settings:
            options = {}
        else:
            options = self._like_the_model()
        with located("status."):
            made = Assessment(**{key: value for key, value in {**options, **settings}.items() if key != "kind"})
        if settings.get("kind", Assessment.kind) != Assessment.kind:
            raise InputError("status.kind must be assessment, since real data come without the truth.")
        return made, is_declared

    def _like_the_model(self) -> Table:
        """Return the options of an assessment that is as near as can be to the main model."""
        if not self.model_info:
            return {}
        if self.fit:
            return {key: value for key, value in self.fit["options"].items() if key in Assessment.model_fields}
        table = self.model_info.table
        if table["kind"] == "inertia":
            return {"model": f"inertia-{table.get('curve')}"}
        return {"model": "fox" if table["kind"] == "fox" else "schaefer"}


def model_of(info: ModelInfo) -> Model:
    """Return a study's model, made again from its saved keys."""
    return from_table(Model, info.table)  # type: ignore[type-abstract]


def surveys_of(info: ModelInfo) -> dict[str, Survey]:
    """Return a study's model's surveys, made again from their saved keys."""
    return {name: Survey(**table) for name, table in info.table.get("surveys", {}).items()}


def _with_settings(rule: Rule, changes: Mapping[str, object]) -> Rule:
    """Return a rule with some of its keys changed. A dotted key reaches into an inner table or rule."""
    if not changes:
        return rule
    keys = {key.partition(".")[0] for key in changes} & type(rule).model_fields.keys()
    return rule.replace(**_merged({key: getattr(rule, key) for key in keys}, changes))


def _merged(table: object, changes: Mapping[str, object]) -> Table:
    """Return a table with some values replaced. A dotted key reaches into an inner table or rule."""
    table = as_table(table) if isinstance(table, Settings) else table
    merged = dict(table) if isinstance(table, Mapping) else {}
    for name, value in changes.items():
        key, _, inner = name.partition(".")
        merged[key] = _merged(merged.get(key), {inner: value}) if inner else value
    return merged

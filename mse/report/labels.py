"""What readers see in place of the names of rules, models, gears and nations. Tables and keys keep the names."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from mse._base.cautions import Caution
from mse._base.words import listed
from mse.evaluation.results.archive import About

T = TypeVar("T")
_IDENTIFIER = re.compile(r"(?<![\w$])[^\W_]+(?:_[^\W_]+)+(?![\w$])")
"""Words that are joined by underscores."""
_GRID_LEVELS = re.compile(r"\([^()]*\)$")
"""The brackets that end the name of a member of a grid, and hold its levels."""


def readable(name: str) -> str:
    """Return a name's default label, in which purse_seine becomes purse seine."""
    return _IDENTIFIER.sub(lambda found: found[0].replace("_", " "), name)


def capitalised(text: str) -> str:
    """Return a text with a capital first letter, and the rest as it is."""
    return text[0].upper() + text[1:]


def named(labels: Iterable[str], most: int = 4) -> str:
    """Return labels in quotes, as a list for a sentence."""
    return listed((f"“{label}”" for label in labels), most=most)


class Lookup(dict[str, str]):
    """A label for each name, and no two alike."""

    def __init__(self, given: Mapping[str, str]) -> None:
        """Take the label that was given for each name, which is empty if none was."""
        super().__init__({name: label.strip() or readable(name) for name, label in given.items()})
        counts = Counter(self.values())
        for name, label in given.items():
            if label.strip() and counts[self[name]] > 1:  # The members of a grid share one label.
                levels = _GRID_LEVELS.search(name)
                self[name] += " " + readable(levels[0] if levels else f"({name})")
        # Labels that are still alike give way to their names, which may in turn match another label.
        while twins := {label for label, count in Counter(self.values()).items() if count > 1}:
            self.update({name: name for name, label in self.items() if label in twins})

    def __missing__(self, name: str) -> str:
        return readable(name)

    def of(self, names: Iterable[str]) -> list[str]:
        """Return the label of each name."""
        return [self[name] for name in names]

    def named(self, names: Iterable[str], most: int = 4) -> str:
        """Return the names' labels in quotes, as a list for a sentence."""
        return named(self.of(names), most)

    def keyed(self, table: Mapping[str, T]) -> dict[str, T]:
        """Return a table with labels for keys, in place of names."""
        return {self[name]: value for name, value in table.items()}


class Labels:
    """The labels of a study's optimisation problems, rules, models, gears and nations."""

    def __init__(self, about: About) -> None:
        self._about = about
        problems = about.scenario.get("optimise", {})
        self.problems = Lookup({name: table.get("label", "") for name, table in problems.items()})
        self.rules = Lookup({name: self._given_label_of_rule(name) for name in about.rules})
        self.models = Lookup({name: info.label for name, info in about.models.items()})

        gears = dict.fromkeys(about.gears, "")
        nations: dict[str, str] = {}
        for info in about.models.values():
            for shares in info.nations.values():
                nations |= dict.fromkeys(shares, "")
        for info in about.models.values():
            gears |= info.labels.get("gear_labels", {})
            nations |= info.labels.get("nation_labels", {})
        self.gears = Lookup(gears)
        self.nations = Lookup(nations)

    def _given_label_of_rule(self, rule: str) -> str:
        """Return the label that was given for a rule, or for the problem that found it. It may be empty."""
        info = self._about.rules[rule]
        if not info.problem:
            return info.label
        # A tuned rule's own label is that of the rule that it was tuned from, so it is not used.
        problem = self._about.scenario.get("optimise", {}).get(info.problem, {})
        if "label" not in problem:
            return ""
        return rule.replace(info.problem, self.problems[info.problem], 1)

    def reworded(self, caution: Caution) -> Caution:
        """Return a saved caution in the reader's words. Its problem keeps its name, by which it is found."""
        models = tuple(self.models.of(caution.models))
        if not caution.problem and caution.models:
            # A model's own cautions quote its keys, which must stay as they are typed.
            return replace(caution, models=models)
        if caution.heading and caution.heading == caution.problem:
            heading = self.problems[caution.problem]
        else:
            heading = self.prose(caution.heading)
        return replace(caution, text=self.prose(caution.text), heading=heading, models=models)

    def prose(self, text: str) -> str:
        """Return a saved sentence, with labels wherever a name cannot be mistaken for an ordinary word."""
        # A gear's name is known by its place after an amount, as in "120 for longline".
        gears = "|".join(map(re.escape, sorted(self.gears, key=len, reverse=True)))
        text = re.sub(rf"(?<=\d for )(?:{gears})(?!\w)", lambda found: self.gears[found[0]], text)
        surveys = Lookup(dict.fromkeys(self._about.surveys, ""))
        known = {**surveys, **self.problems, **self.models, **self.rules, **self.nations, **self.gears}
        return _IDENTIFIER.sub(lambda found: known.get(found[0], found[0]), text)

    def in_place_of_names(self) -> About:
        """Return the study with its models and rules renamed, so that its cautions come in the reader's words."""
        about = self._about
        models = self.models
        rules = Lookup({name: named([label]) for name, label in self.rules.items()})
        details = dict(about.details)
        for key, value in about.details.items():
            is_by_model = isinstance(value, dict) and value.keys() <= models.keys()
            if is_by_model:
                details[key] = models.keyed(value)
        return replace(
            about,
            models=models.keyed(about.models),
            rules=rules.keyed(about.rules),
            events={models[model]: rules.keyed(runs) for model, runs in about.events.items()},
            failed_runs={models[model]: rules.keyed(runs) for model, runs in about.failed_runs.items()},
            cautions=[self.reworded(caution) for caution in about.cautions],
            details=details,
        )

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
_GRID_LEVELS = re.compile(r"\([^()]*\)$")


def readable(name: str) -> str:
    """The default label: purse_seine is purse seine."""
    return _IDENTIFIER.sub(lambda found: found[0].replace("_", " "), name)


def named(labels: Iterable[str], most: int = 4) -> str:
    return listed((f"“{label}”" for label in labels), most=most)


class Lookup(dict[str, str]):
    """A label for each name, and no two alike."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__({name: label.strip() or readable(name) for name, label in given.items()})
        counts = Counter(self.values())
        for name, label in given.items():
            if label.strip() and counts[self[name]] > 1:  # The members of a grid share one label.
                levels = _GRID_LEVELS.search(name)
                self[name] += " " + readable(levels[0] if levels else f"({name})")
        while twins := {label for label, count in Counter(self.values()).items() if count > 1}:
            self.update({name: name for name, label in self.items() if label in twins})

    def __missing__(self, name: str) -> str:
        return readable(name)

    def of(self, names: Iterable[str]) -> list[str]:
        return [self[name] for name in names]

    def named(self, names: Iterable[str], most: int = 4) -> str:
        """In quotes, for a sentence."""
        return named(self.of(names), most)

    def keyed(self, table: Mapping[str, T]) -> dict[str, T]:
        return {self[name]: value for name, value in table.items()}


class Labels:
    def __init__(self, about: About) -> None:
        self._about, infos = about, about.models.values()
        stated = about.scenario.get("optimise", {})
        self.problems = Lookup({name: table.get("label", "") for name, table in stated.items()})
        # A rule that was tuned from another would otherwise take that one's label.
        found = {
            name: name.replace(info.problem, self.problems[info.problem], 1) * ("label" in stated.get(info.problem, ()))
            for name, info in about.rules.items()
            if info.problem
        }
        self.rules = Lookup({name: found.get(name, info.label) for name, info in about.rules.items()})
        self.models = Lookup({name: info.label for name, info in about.models.items()})
        gears = {name: label for info in infos for name, label in info.labels.get("gear_labels", {}).items()}
        self.gears = Lookup(dict.fromkeys(about.gears, "") | gears)
        nations = {name: "" for info in infos for shares in info.nations.values() for name in shares}
        self.nations = Lookup(nations | {n: t for i in infos for n, t in i.labels.get("nation_labels", {}).items()})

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
        gears = "|".join(map(re.escape, sorted(self.gears, key=len, reverse=True)))
        text = re.sub(rf"(?<=\d for )(?:{gears})(?!\w)", lambda found: self.gears[found[0]], text)
        surveys = Lookup(dict.fromkeys(self._about.surveys, ""))
        known = {**surveys, **self.problems, **self.models, **self.rules, **self.nations, **self.gears}
        return _IDENTIFIER.sub(lambda found: known.get(found[0], found[0]), text)

    def in_place_of_names(self) -> About:
        """The study with its models and rules renamed, from which its cautions come in the reader's words."""
        about, models = self._about, self.models
        rules = Lookup({name: named([label]) for name, label in self.rules.items()})
        by_model = {k: v for k, v in about.details.items() if isinstance(v, dict) and v.keys() <= models.keys()}
        return replace(
            about,
            models=models.keyed(about.models),
            rules=rules.keyed(about.rules),
            events={models[model]: rules.keyed(runs) for model, runs in about.events.items()},
            failed_runs={models[model]: rules.keyed(runs) for model, runs in about.failed_runs.items()},
            cautions=[self.reworded(caution) for caution in about.cautions],
            details=about.details | {key: models.keyed(value) for key, value in by_model.items()},
        )

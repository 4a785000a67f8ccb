"""Which index a rule or an assessment follows: the model's own, a survey by name, or a weighted set of surveys."""

from collections.abc import Iterable, Mapping
from typing import Annotated

import numpy as np
from pydantic import Discriminator, Field, Tag

from mse._base.arrays import Array, Numbers
from mse._base.errors import suggest
from mse._base.numbers import number
from mse._base.settings import Settings, branch
from mse._base.words import listed
from mse.models.base import Model
from mse.models.fields import Positive
from mse.rules.data import Data, TooFewYears


def _form(value: object) -> str:
    return branch("table" if isinstance(value, Mapping) else "name")


Choice = Annotated[
    Annotated[str, Tag(branch("name"))] | Annotated[dict[str, Positive], Field(min_length=1), Tag(branch("table"))],
    Discriminator(_form),
]


class Follower(Settings):
    """Reads an index. Its formula takes `following(data, self.index)` for the data, and finds that index in them."""

    index: Choice | None = Field(
        None, description="Name of the survey to follow, or a table of weights by name; by default the model's index"
    )


def names_in(choice: Choice | None) -> list[str]:
    return [choice] if isinstance(choice, str) else list(choice or ())


def choice_of(part: object) -> Choice | None:
    return part.index if isinstance(part, Follower) else None


def names_followed(part: object) -> list[str]:
    """The surveys that a rule or a source of the status names, not counting any rule inside it."""
    return names_in(choice_of(part))


def absent_surveys(part: object, models: Mapping[str, Model]) -> list[str]:
    """A line, which starts with the key, for each name that some model lacks."""
    found = []
    for name in names_followed(part):
        if lacking := [key for key, model in models.items() if name not in model.surveys]:
            known = models[lacking[0]].surveys
            remedy = suggest(name, known) if known else f"Add it to the model as surveys.{name}."
            found.append(f"index names the survey {name}, which the model {lacking[0]} does not have. {remedy}")
    return found


def index_in_words(choice: Choice | None) -> str:
    """A sentence to add to a description."""
    if not isinstance(choice, Mapping):
        return "" if choice is None else f" The index is the survey {choice}."
    parts = (f"{name} ({number(100 * weight / sum(choice.values()), 3)}%)" for name, weight in choice.items())
    return f" The index is a weighted mean of {listed(parts)}, each over its own historical mean."


def following(data: Data, choice: Choice | None) -> Data:
    """The data with the chosen index as their `index`."""
    if choice is None:
        return data
    if isinstance(choice, str):
        return data._for_inner(index=data.indices[choice])
    key = hash((id(choice), data.reference_year))
    if key not in data._memory:
        data._memory[key] = _WeightedSet(data, choice)
    return data._for_inner(index=data._memory[key].series(data))


class _WeightedSet:
    """The weighted mean of surveys, each over its own mean in the reference years, as in ICCAT's bluefin procedure.

    That procedure leaves a missing survey out, so its index jumps unless the surveys agree. Here a missing survey is
    taken to have moved as the others have since it was last seen. In a year with all of them, the two are the same.
    """

    def __init__(self, data: Data, weights: Mapping[str, Numbers]) -> None:
        self._weights = weights
        past = {name: ~np.isnan(data.indices[name][:, 0]) & (data.years <= data.reference_year) for name in weights}
        count = np.sum(list(past.values()), axis=0)
        shared = count == len(weights)
        self._means = {name: _mean(data, name, shared if shared.any() else own) for name, own in past.items()}
        # The set is followed both ways from the last historical year with the most surveys.
        anchor = int(np.flatnonzero(count == count.max())[-1])
        self._standing: dict[str, Array] = {}
        """Each survey over the whole set, when it was last seen."""
        level = self._level(data, anchor, self._standing)
        backwards = dict(self._standing)
        self._settled = [*reversed([self._level(data, row, backwards) for row in reversed(range(anchor))]), level]

    def series(self, data: Data) -> Array:
        # Under a lag of 0 the advice year may yet get a survey, so its value is not kept.
        settled = int(np.sum(data.years < data.year))
        self._settled += [self._level(data, row, self._standing) for row in range(len(self._settled), settled)]
        rest = [self._level(data, row, dict(self._standing)) for row in range(len(self._settled), len(data.years))]
        return np.array(self._settled + rest)

    def _level(self, data: Data, row: int, standing: dict[str, Array]) -> Array:
        """The set's value in a year. It brings `standing` up to that year."""
        seen = {name: data.indices[name][row] for name in self._weights}
        ratios = {name: value / self._means[name] for name, value in seen.items() if not np.isnan(value[0])}
        if not ratios:
            return np.full(data.replicates, np.nan)
        # A survey that is seen for the first time joins at the level of the others.
        linked = [name for name in ratios if name in standing] or list(ratios)
        level = self._sum(ratios, linked) / self._sum(standing, linked)
        # A survey that found no fish shows nothing of how it stands to the others.
        telling = np.all([ratio > 0 for ratio in ratios.values()], axis=0)
        for name, ratio in ratios.items():
            standing[name] = np.where(telling, ratio / np.where(telling, level, 1), standing.get(name, 1.0))
        return level

    def _sum(self, values: Mapping[str, Array], names: Iterable[str]) -> Array:
        return np.asarray(sum(self._weights[name] * values.get(name, 1.0) for name in names))


def _mean(data: Data, name: str, rows: Array) -> Array:
    if not rows.any():
        raise TooFewYears(f"its weighted index needs a value of {name} in the years up to {data.reference_year}")
    years, mean = data.years[rows], data.indices[name][rows].mean(axis=0)
    if not (mean > 0).all():
        raise ValueError(f"{name} is zero in all the reference years of its weighted index, {years[0]}-{years[-1]}")
    return data.step(f"Reference level of {name}, {years[0]}-{years[-1]}", mean)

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
    """Return the tag of the form that a choice of index has: a table of weights, or one name."""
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
    """Return the names of the surveys in a choice of index, of which the model's own index has none."""
    return [choice] if isinstance(choice, str) else list(choice or ())


def choice_of(part: object) -> Choice | None:
    """Return the index that a rule or a source of the status has chosen, or None if it names none."""
    return part.index if isinstance(part, Follower) else None


def names_followed(part: object) -> list[str]:
    """Return the surveys that a rule or a source of the status names, not counting any rule inside it."""
    return names_in(choice_of(part))


def absent_surveys(part: object, models: Mapping[str, Model]) -> list[str]:
    """Return a problem for each survey that a rule or a source of the status names, and some model lacks."""
    found = []
    for name in names_followed(part):
        if lacking := [key for key, model in models.items() if name not in model.surveys]:
            known = models[lacking[0]].surveys
            remedy = suggest(name, known) if known else f"Add it to the model as surveys.{name}."
            found.append(f"index names the survey {name}, which the model {lacking[0]} does not have. {remedy}")
    return found


def index_in_words(choice: Choice | None) -> str:
    """Return a sentence, led by a space, on which index is followed. It is empty for the model's own."""
    if choice is None:
        return ""
    if isinstance(choice, str):
        return f" The index is the survey {choice}."
    total = sum(choice.values())
    parts = (f"{name} ({number(100 * weight / total, 3)}%)" for name, weight in choice.items())
    return f" The index is a weighted mean of {listed(parts)}, each over its own historical mean."


def following(data: Data, choice: Choice | None) -> Data:
    """Return the data with the chosen survey, or weighted set of surveys, as their `index`."""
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
        """Fix each survey's reference mean from the history, and work out the set's values up to its anchor year."""
        self._weights = weights
        is_historical = data.years <= data.reference_year
        was_made = {name: ~np.isnan(data.indices[name][:, 0]) & is_historical for name in weights}
        surveys_made = np.sum(list(was_made.values()), axis=0)
        # Each mean is over the years that have all the surveys or, if there are none, over the survey's own years.
        has_all = surveys_made == len(weights)
        self._means = {
            name: _reference_mean(data, name, has_all if has_all.any() else own_years)
            for name, own_years in was_made.items()
        }

        # The set is followed both ways from the last historical year with the most surveys.
        anchor = int(np.flatnonzero(surveys_made == surveys_made.max())[-1])
        self._standing: dict[str, Array] = {}
        """Each survey over the whole set, when it was last seen."""
        at_anchor = self._level(data, anchor, self._standing)
        standing_backwards = dict(self._standing)
        backwards = [self._level(data, row, standing_backwards) for row in reversed(range(anchor))]
        self._settled = [*reversed(backwards), at_anchor]
        """The set's value in each year so far whose surveys are all in."""

    def series(self, data: Data) -> Array:
        """Return the set's value in each year of the data, as (years, replicates)."""
        settled_years = int(np.sum(data.years < data.year))
        for row in range(len(self._settled), settled_years):
            self._settled.append(self._level(data, row, self._standing))
        # Under a lag of 0 the advice year may yet get a survey, so its value is not kept.
        unsettled = [self._level(data, row, dict(self._standing)) for row in range(len(self._settled), len(data.years))]
        return np.array(self._settled + unsettled)

    def _level(self, data: Data, row: int, standing: dict[str, Array]) -> Array:
        """Return the set's value in one row of the data, or NaN if it has no survey, and bring `standing` up to it."""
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
        """Return the weighted sum of these surveys' values, in which a survey that has none counts as 1."""
        return np.asarray(sum(self._weights[name] * values.get(name, 1.0) for name in names))


def _reference_mean(data: Data, name: str, rows: Array) -> Array:
    """Return a survey's mean over the rows that are marked. Raise an error if there are none, or if it is zero."""
    if not rows.any():
        raise TooFewYears(f"its weighted index needs a value of {name} in the years up to {data.reference_year}")
    years = data.years[rows]
    mean = data.indices[name][rows].mean(axis=0)
    if not (mean > 0).all():
        raise ValueError(f"{name} is zero in all the reference years of its weighted index, {years[0]}-{years[-1]}")
    return data.step(f"Reference level of {name}, {years[0]}-{years[-1]}", mean)

"""An age model's keys as arrays.

A *cell* is one age of one group, and the cells run group after group. Arrays by cell are (cells, replicates), or a
single column. Those by gear and cell are matrices, with replicates as a third axis only if they differ by replicate.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, Parameter, column
from mse.models.age.baranov import Baranov
from mse.models.age.schedules import Group

if TYPE_CHECKING:
    from mse.models.age.keys import AgeKeys

BIOLOGY = ("weight_at_age", "maturity", "fecundity", "natural_mortality")
"""The keys that may differ by replicate and change over time. Groups and past years then move in proportion."""


@dataclass(frozen=True)
class Season:
    length: float
    natural: Array
    """Natural mortality over the whole season."""
    deaths: Array
    """The season's fishing mortality for each unit of a gear's F."""
    dead: Array
    landed: Array | None
    """The same, times the weight of the fish that die and of those that are landed, both over `weight`."""
    weight: Array
    moves: Array | None
    """By age, the share of each group that ends the season in each, as (ages, to, from)."""


@dataclass(frozen=True)
class Life:
    ages: int
    seasons: tuple[Season, ...]
    weight: Array
    fecundity: Array
    """Spawning output of a fish, mature or not."""
    recruit_shares: Array
    pope: bool
    spawning: tuple[int, float, Numbers]
    """The season of spawning, and the fractions of its natural and of its fishing mortality that come before."""
    f_ages: slice | None

    @property
    def cells(self) -> int:
        return len(self.weight)

    @cached_property
    def spawns_late(self) -> bool:
        return bool(self.spawning[0] or self.spawning[1] or np.any(self.spawning[2]))

    @cached_property
    def share_fished_before_spawning(self) -> float:
        """The share of the spawners' fishing mortality that comes before they spawn, with all gears alike."""
        season, _, fished = self.spawning
        each_gear = np.ones((len(self.selectivity), 1))
        by_season = [self.fecundity * exerted_by(each.deaths, each_gear) for each in self.seasons]
        before = np.sum(by_season[:season]) + np.sum(fished * by_season[season])
        return float(before / (np.sum(by_season) + TINY))

    @cached_property
    def potential(self) -> Array:
        """The spawning output of a fish that is alive at the start of the year, if it were left alone."""
        season, natural, _ = self.spawning
        before = sum(each.natural for each in self.seasons[:season]) + natural * self.seasons[season].natural
        return self.fecundity * np.exp(-before)

    @cached_property
    def selectivity(self) -> Array:
        """A year's fishing mortality for each unit of a gear's F."""
        return np.sum([season.deaths for season in self.seasons], axis=0)

    @cached_property
    def baranov(self) -> Baranov | None:
        """The quick solver for F, where it applies: one season, in which all gears' fish weigh the same."""
        first = self.seasons[0]
        plain = len(self.seasons) == 1 and not self.pope and first.dead is first.deaths and first.deaths.ndim == 2
        return Baranov(first.deaths) if plain else None

    def level(self, f: Array) -> Array:
        """The one F that stands for that of all gears: the highest at any age, or the mean over `f_ages`."""
        at_age = exerted_by(self.selectivity, f)
        return at_age.max(axis=0) if self.f_ages is None else at_age[self.f_ages].mean(axis=0)

    def ceiling(self, max_f: float) -> float:
        """The most that an age may suffer in a season: an F, or with Pope's approximation a fraction."""
        return min(float(-np.expm1(-max_f)), 1 - 1e-9) if self.pope else max_f

    def some(self, replicates: Array) -> "Life":
        def part(values: Parameter, rank: int = 2) -> Parameter:
            varies = np.ndim(values) == rank and values.shape[-1] > 1
            return values.take(replicates, axis=-1) if varies else values

        def season(s: Season) -> Season:
            deaths, dead, landed = (part(matrix, 3) for matrix in (s.deaths, s.dead, s.landed))
            return Season(s.length, part(s.natural), deaths, dead, landed, part(s.weight), s.moves)

        seasons = map(season, self.seasons)
        return replace(self, seasons=tuple(seasons), weight=part(self.weight), fecundity=part(self.fecundity))


def exerted_by(matrix: Array, f: Array) -> Array:
    """By cell, the sum over the gears."""
    return matrix.T @ f if matrix.ndim == 2 else (matrix * f[:, None]).sum(axis=0)


def gathered_by(matrix: Array, values: Array) -> Array:
    """By gear, the sum over the cells."""
    return matrix @ values if matrix.ndim == 2 else (matrix * values).sum(axis=1)


def life_of(model: "AgeKeys", declared: "AgeKeys", picks: Mapping[str, Array]) -> Life:
    """`picks` holds each replicate's choice of a past year, for each of the model's `resampled` sets."""
    lengths, ages = np.array(model.seasons), len(declared.weight_at_age)
    starts, groups = np.cumsum(lengths) - lengths, model.groups or {"": Group()}
    readers = [_Reader(model, declared, group, picks) for group in groups.values()]
    seasons = []
    for number, (start, length) in enumerate(zip(starts, lengths, strict=True)):
        parts = [reader.season(number, start, length) for reader in readers]
        natural, deaths, dead, landed, weight = (_stacked(each) for each in zip(*parts, strict=True))
        deaths, dead, landed = (m[..., 0] if m.shape[-1] == 1 else m for m in (deaths, dead, landed))
        dead, kept = deaths if np.array_equal(dead, deaths) else dead, None if np.array_equal(landed, dead) else landed
        seasons.append(Season(length, natural, deaths, dead, kept, weight, _moves(groups, readers, number, start)))
    season = int(np.searchsorted(starts, model.spawning_time + 1e-9)) - 1
    natural = max(model.spawning_time - starts[season], 0) / lengths[season]
    fished: Numbers = float(natural > 0.5) if model.catch_equation == "pope" else natural
    if model.fished_before_spawning is not None:
        fished = np.tile(column(model.fished_before_spawning) * np.ones((ages, 1)), (len(groups), 1))
    first = model.first_age
    return Life(
        ages=ages,
        seasons=tuple(seasons),
        weight=_stacked([reader.get("weight_at_age") * reader.settled(0) for reader in readers]),
        fecundity=_stacked([reader.fecundity * reader.settled(starts[season]) for reader in readers]),
        recruit_shares=column(
            [1 / len(groups) if g.recruit_share is None else g.recruit_share for g in groups.values()]
        ),
        pope=model.catch_equation == "pope",
        spawning=(season, natural, fished),
        f_ages=model.f_ages and slice(model.f_ages[0] - first, model.f_ages[1] - first + 1),
    )


def _stacked(parts: Parameter) -> Array:
    """The groups' ages end to end."""
    return parts[0] if len(parts) == 1 else np.concatenate(np.broadcast_arrays(*parts), axis=-2)


def _moves(groups: Mapping[str, Group], readers: list["_Reader"], season: int, start: float) -> Array | None:
    moves = np.tile(np.eye(len(groups)), (readers[0].ages, 1, 1))
    for source, reader in enumerate(readers):
        for name, shares in reader.group.moves_to.items():
            leaving = (reader.by_age(shares, season) * reader.settled(start))[:, 0]
            moves[:, list(groups).index(name), source] += leaving
            moves[:, source, source] -= leaving
    return None if (moves == np.eye(len(groups))).all() else moves


@dataclass(frozen=True)
class _Reader:
    """One group's values, each from the group itself, a past year or the model, as (ages, replicates)."""

    model: "AgeKeys"
    declared: "AgeKeys"
    group: Group
    picks: Mapping[str, Array]

    @property
    def ages(self) -> int:
        return len(self.declared.weight_at_age)

    def settled(self, start: float) -> Array:
        """Which ages have begun to live by a time of year. Until then recruits neither die nor count."""
        return (np.arange(self.ages) + start >= self.group.settles - 1e-6)[:, None]

    def by_age(self, value: Parameter, season: int) -> Array:
        seasonal = isinstance(value, tuple) and isinstance(value[0], tuple)
        return column(value[season] if seasonal else value) * np.ones((self.ages, 1))

    def get(self, key: str, season: int = 0, gear: str | None = None) -> Parameter:
        """None if nobody gives the key."""

        def given(owner: object) -> Array | None:
            value = getattr(owner, key)
            if owner is self.model and key == "selectivity":
                value = value[self.model.gears.index(gear or "")]
            value = value.get(gear) if isinstance(value, dict) else value
            return None if value is None else self.by_age(value, season)

        own = given(self.group)
        for name, picks in self.picks.items():
            if (years := [given(year) for year in self.model.resampled[name]])[0] is not None:
                own = np.hstack(years).take(picks, axis=1)  # type: ignore[arg-type]
        return given(self.model) if own is None else own * self.variation(key)

    def variation(self, key: str) -> Numbers:
        if key not in BIOLOGY or (now := getattr(self.model, key)) is (was := getattr(self.declared, key)):
            return 1.0
        return (column(now) + TINY) / (column(was) + TINY)

    @property
    def fecundity(self) -> Array:
        output = self.get("fecundity")
        output = self.get("weight_at_age") if output is None else output * self.variation("weight_at_age")
        return output * self.get("maturity") * self.group.spawns

    def season(self, number: int, start: float, length: float) -> tuple[Array, ...]:
        model, settled, weight = self.model, self.settled(start), self.get("weight_at_age")
        # Weights in the catch are kept as multiples of the stock's, so that they follow a change in growth.
        growth = self.variation("weight_at_age")
        weight = np.where(weight > 0, weight, growth)
        rows = []
        for gear in model.gears:
            keys = "selectivity", "retention", "discard_mortality", "catch_weight", "discard_weight"
            met, kept, dying, landed, discarded = (self.get(key, number, gear) for key in keys)
            here = model.gear_areas.get(gear, self.group.area) == self.group.area
            met = met * settled * here * length * model.fishing_seasons.get(gear, [1.0] * (number + 1))[number]
            kept, dying = (1.0 if value is None else value for value in (kept, dying))
            landed = 1.0 if landed is None else landed * growth / weight
            discarded = landed if discarded is None else discarded * growth / weight
            lost = (1 - kept) * dying
            rows.append((met * (kept + lost), met * (kept * landed + lost * discarded), met * kept * landed))
        matrices = (np.array(np.broadcast_arrays(*each)) for each in zip(*rows, strict=True))
        return self.get("natural_mortality", number) * settled * length, *matrices, weight

"""Putting an age model's keys together as the arrays of a `Life`.

A key by age may be given by a resampled past year, by a group or by the model, and the first of these counts.

A *group* is a sex, growth pattern or area, and a *cell* is one age of one group. `declared` is the model as the user
gave it, and `model` is the same after any draws and changes. `picks` gives, for each set of resampled past years, the
position of the year that each replicate takes. Recruits *settle* when they enter the stock, which may be after the
start of their first age. Until then they neither die nor count.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, Parameter, column
from mse.models.age.keys import AgeKeys
from mse.models.age.life import Life, Season, SpawningTime
from mse.models.age.schedules import SAME_TIME, Group

BIOLOGY = ("weight_at_age", "maturity", "fecundity", "natural_mortality")
"""The keys that may differ by replicate and change over time. Groups and past years then move in proportion."""


class _Rates(NamedTuple):
    """The `deaths`, `dead` and `landed` of a `Season`, for the ages of one group."""

    deaths: Array
    dead: Array
    landed: Array


def life_of(model: AgeKeys, declared: AgeKeys, picks: Mapping[str, Array]) -> Life:
    """Return the arrays of a model, which was `declared` with other values if its biology is drawn or has changed.

    `picks` holds each replicate's choice of a past year, for each of the model's `resampled` sets.
    """
    groups = model.groups or {"": Group()}
    readers = {name: _GroupReader(model, declared, group, picks) for name, group in groups.items()}
    lengths = np.array(model.seasons)
    starts = np.cumsum(lengths) - lengths
    ages = len(declared.weight_at_age)
    spawning = _spawning_time(model, starts, lengths, ages)

    weights = [reader.values_of("weight_at_age") * reader.has_settled(0) for reader in readers.values()]
    fecundities = [reader.fecundity * reader.has_settled(starts[spawning.season]) for reader in readers.values()]
    even_share = 1 / len(groups)
    shares = [even_share if group.recruit_share is None else group.recruit_share for group in groups.values()]
    return Life(
        ages=ages,
        seasons=tuple(_season(readers, season, starts[season], lengths[season]) for season in range(len(lengths))),
        weight=_stacked(weights),
        fecundity=_stacked(fecundities),
        recruit_shares=column(shares),
        pope=model.catch_equation == "pope",
        spawning=spawning,
        f_ages=_cells_of_f_ages(model),
    )


def _spawning_time(model: AgeKeys, starts: Array, lengths: Array, ages: int) -> SpawningTime:
    """Return the season of spawning and the mortality that comes before it, from the seasons' starts and lengths."""
    # The nudge puts a time on the boundary of two seasons in the later one, whatever the round-off.
    season = int(np.searchsorted(starts, model.spawning_time + 1e-9)) - 1
    fraction_of_season = max(model.spawning_time - starts[season], 0) / lengths[season]
    fraction_of_f: Numbers
    if model.fished_before_spawning is not None:
        by_age = column(model.fished_before_spawning) * np.ones((ages, 1))
        fraction_of_f = np.tile(by_age, (len(model.groups) or 1, 1))
    elif model.catch_equation == "pope":
        fraction_of_f = float(fraction_of_season > 0.5)  # All of the catch is taken in mid-season.
    else:
        fraction_of_f = fraction_of_season
    return SpawningTime(season, natural=fraction_of_season, fished=fraction_of_f)


def _cells_of_f_ages(model: AgeKeys) -> slice | None:
    """Return the cells of the model's `f_ages` in its first group, or None if it gives none."""
    if model.f_ages is None:
        return None
    youngest, oldest = model.f_ages
    return slice(youngest - model.first_age, oldest - model.first_age + 1)


def _season(readers: Mapping[str, "_GroupReader"], season: int, start: float, length: float) -> Season:
    """Return the arrays of one season for all groups. Its start and length are fractions of the year."""
    groups = readers.values()
    rates = [group.rates(season, start, length) for group in groups]
    deaths = _as_matrix([each.deaths for each in rates])
    dead = _as_matrix([each.dead for each in rates])
    landed = _as_matrix([each.landed for each in rates])
    natural = [group.values_of("natural_mortality", season) * group.has_settled(start) * length for group in groups]
    return Season(
        length=length,
        natural=_stacked(natural),
        deaths=deaths,
        dead=deaths if np.array_equal(dead, deaths) else dead,
        landed=None if np.array_equal(landed, dead) else landed,
        weight=_stacked([group.nonzero_weight for group in groups]),
        moves=_moves(readers, season, start),
    )


def _stacked(by_group: Sequence[Array]) -> Array:
    """Return the groups' arrays with their ages end to end. Ages are the last axis but one."""
    if len(by_group) == 1:
        return by_group[0]
    return np.concatenate(np.broadcast_arrays(*by_group), axis=-2)


def _as_matrix(by_group: Sequence[Array]) -> Array:
    """Return the groups' arrays of (gears, ages, replicates) joined as (gears, cells, replicates).

    The last axis is dropped if all replicates are alike.
    """
    stacked = _stacked(by_group)
    return stacked[..., 0] if stacked.shape[-1] == 1 else stacked


def _moves(readers: Mapping[str, "_GroupReader"], season: int, start: float) -> Array | None:
    """Return the share of each group that ends a season in each group, as (ages, to, from). None if no fish move."""
    names = list(readers)
    all_stay = np.eye(len(names))
    moves = np.tile(all_stay, (readers[names[0]].ages, 1, 1))
    for source, reader in enumerate(readers.values()):
        for destination, shares in reader.group.moves_to.items():
            leaving = (reader.by_age(shares, season) * reader.has_settled(start))[:, 0]
            moves[:, names.index(destination), source] += leaving
            moves[:, source, source] -= leaving
    return None if (moves == all_stay).all() else moves


@dataclass(frozen=True)
class _GroupReader:
    """Reads one group's values as (ages, replicates), or as one column."""

    model: AgeKeys
    declared: AgeKeys
    group: Group
    picks: Mapping[str, Array]

    @property
    def ages(self) -> int:
        return len(self.declared.weight_at_age)

    def has_settled(self, time: float) -> Array:
        """Return which ages have begun to live by a fraction of the year. Till then recruits neither die nor count."""
        return (np.arange(self.ages) + time >= self.group.settles - SAME_TIME)[:, None]

    def by_age(self, value: Parameter, season: int) -> Array:
        """Return a value for each age in a season, from one number, a list by age, or such a list for each season."""
        is_by_season = isinstance(value, tuple) and isinstance(value[0], tuple)
        return column(value[season] if is_by_season else value) * np.ones((self.ages, 1))

    def values_of(self, key: str, season: int = 0, gear: str | None = None) -> Parameter:
        """Return a key's values from each replicate's past year, else the group, else the model, and else None.

        They are (ages, replicates), or one column. The values of a past year or a group are multiplied by the factor by
        which draws and changes have moved the model's own.
        """
        own_values = self._given_by(self.group, key, season, gear)
        for name, picks in self.picks.items():
            values_by_year = [self._given_by(year, key, season, gear) for year in self.model.resampled[name]]
            if values_by_year[0] is not None:  # The years of a set all give the same keys.
                own_values = np.hstack(values_by_year).take(picks, axis=1)
        if own_values is None:
            return self._given_by(self.model, key, season, gear)
        return own_values * self.change_factor(key)

    def _given_by(self, owner: object, key: str, season: int, gear: str | None) -> Parameter:
        """Return the values by age that the model, a group or a past year gives for a key, or None if it gives none."""
        value = getattr(owner, key)
        if owner is self.model and key == "selectivity":
            value = value[self.model.gears.index(gear or "")]  # The model's own has a row for each gear.
        elif isinstance(value, dict):
            value = value.get(gear)
        return None if value is None else self.by_age(value, season)

    def change_factor(self, key: str) -> Numbers:
        """Return the factor by which draws and changes have moved the model's own value of a key."""
        if key not in BIOLOGY:
            return 1.0
        current = getattr(self.model, key)
        declared = getattr(self.declared, key)
        if current is declared:
            return 1.0
        return (column(current) + TINY) / (column(declared) + TINY)

    @property
    def fecundity(self) -> Array:
        """The mean spawning output of a fish, mature or not. It is 0 in a group that does not spawn."""
        given = self.values_of("fecundity")
        per_mature_fish = (
            self.values_of("weight_at_age") if given is None else given * self.change_factor("weight_at_age")
        )
        return per_mature_fish * self.values_of("maturity") * self.group.spawns

    @property
    def nonzero_weight(self) -> Array:
        """The weight of a fish in the stock, with a stand-in where that is 0, since it may still weigh in the catch."""
        weight = self.values_of("weight_at_age")
        # The stand-in is 1, times any change in growth. It cancels, as weights in the catch are divided by it.
        return np.where(weight > 0, weight, self.change_factor("weight_at_age"))

    def rates(self, season: int, start: float, duration: float) -> _Rates:
        """Return what a unit of each gear's F does in a season, as three arrays of (gears, ages, replicates).

        They are the fishing mortality, and that times the weight of the dead fish, and of the landed fish, each over
        the weight in the stock. The season's `start` and `duration` are fractions of the year.
        """
        weight = self.nonzero_weight
        by_gear = []
        for gear in self.model.gears:
            caught = self._capture_rate(gear, season, start, duration)
            by_gear.append(self._rates_after_discarding(caught, gear, season, weight))
        # Turn a `_Rates` for each gear into one `_Rates` whose arrays run over the gears.
        return _Rates(*(np.array(np.broadcast_arrays(*rate)) for rate in zip(*by_gear, strict=True)))

    def _capture_rate(self, gear: str, season: int, start: float, length: float) -> Array:
        """Return the rate at which a gear catches each age over a season, per unit of its F, before any discarding."""
        model = self.model
        # A gear with no area of its own fishes every group.
        fishes_here = model.gear_areas.get(gear, self.group.area) == self.group.area
        season_factor = model.fishing_seasons[gear][season] if gear in model.fishing_seasons else 1.0
        return (
            self.values_of("selectivity", season, gear) * self.has_settled(start) * fishes_here * length * season_factor
        )

    def _rates_after_discarding(self, caught: Array, gear: str, season: int, weight: Array) -> _Rates:
        """Return one gear's deaths, dead weight and landed weight by age, each per unit of its F.

        `caught` is the rate at which the gear catches fish. A retained fish dies, and a discarded one dies with the
        probability `discard_mortality`. The two weights are multiples of `weight`, that of a fish in the stock.
        """
        retention = self.values_of("retention", season, gear)
        share_retained = 1.0 if retention is None else retention
        discard_mortality = self.values_of("discard_mortality", season, gear)
        share_discarded_dead = (1 - share_retained) * (1.0 if discard_mortality is None else discard_mortality)

        # Weights in the catch are kept as multiples of the stock's, so that they follow a change in growth.
        weight_factor = self.change_factor("weight_at_age")
        catch_weight = self.values_of("catch_weight", season, gear)
        kept_weight = 1.0 if catch_weight is None else catch_weight * weight_factor / weight
        discard_weight = self.values_of("discard_weight", season, gear)
        discarded_weight = kept_weight if discard_weight is None else discard_weight * weight_factor / weight
        return _Rates(
            deaths=caught * (share_retained + share_discarded_dead),
            dead=caught * (share_retained * kept_weight + share_discarded_dead * discarded_weight),
            landed=caught * share_retained * kept_weight,
        )

"""A run's stock and fleets, as keys of the age model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse._base.arrays import Array, weighted_sum
from mse._base.errors import InputError, located
from mse.importing.synthesis.curve import Recruitment
from mse.importing.synthesis.run import Fleet
from mse.importing.synthesis.stock import GroupedStock, ratio
from mse.models import AgeStructured
from mse.models.age.dynamics import AgeDynamics
from mse.models.age.fishing import Fishing
from mse.models.dynamics import Dynamics
from mse.numerics.ops import NumpyOps

IDLE = 1e-9
"""The base effort of a fleet that does not fish, since every gear needs some."""
Keys = dict[str, object]


def dynamics_of(model: AgeStructured) -> AgeDynamics:
    dynamics = Dynamics.of(model)
    assert isinstance(dynamics, AgeDynamics)
    return dynamics


def build(keys: Keys) -> AgeStructured:
    """Return the age model with those keys. If it refuses them, the first problem is put down to the file."""
    try:
        with located("gives a model that cannot be used: "):
            return AgeStructured(**keys)
    except InputError as error:
        raise InputError(error.problems[0]) from None


@dataclass(frozen=True)
class Spawning:
    """When a run's fish spawn, and how much of their printed fecundity counts."""

    keys: Keys
    """The age model's keys for the time of spawning."""
    season: int
    """The season of spawning, counted from 0."""
    share: float
    """The share of the fish that count, which is under 1 if a model of one sex counts only its females."""
    overshoot: float
    """The years by which the run's spawning comes after the end of its season, and so after ours."""

    def fecundity_factor(self, mortality: Array) -> Array:
        """Return the factor on fecundity, as (groups, ages), given natural mortality as (groups, seasons, ages)."""
        return self.share * np.exp(-mortality[:, self.season] * self.overshoot)


class Translation:
    """Turns a run into keys of the age model. Any `f` is F as the file has it: by fishing fleet and season."""

    def __init__(self, stock: GroupedStock, recruitment: Recruitment) -> None:
        self.stock = stock
        self.run = stock.run
        self.recruitment = recruitment
        self.used = np.array([self._catches(fleet) for fleet in self.run.fishing])
        """Which of the fishing fleets are gears."""
        self.fleets = [fleet for fleet, used in zip(self.run.fishing, self.used, strict=True) if used]
        if not self.fleets:
            raise InputError("has no fleet that can catch any fish. Check that it is the right file.")

    def _catches(self, fleet: Fleet) -> bool:
        """Return whether a fleet can kill any fish at all, and note it if it cannot."""
        stock = self.stock
        run = self.run
        deaths = stock.of_fleet("Asel2", fleet, run.benchmark) * stock.fates(fleet).dead * stock.within(fleet)
        catches = any((deaths[:, season] * stock.settled(season)).any() for season in range(len(run.seasons)))
        if not catches:
            run.note(f"The fleet {fleet.name} kills no fish at any age, and is left out.")
        return catches

    def effort(self, f: Array) -> Array:
        """Return the model's effort for an F: each gear's F over a whole year, as (gears, 1)."""
        return self.run.effort(f)[self.used, None]

    @cached_property
    def last_fished(self) -> Array:
        """Each fleet's F in the last year in which it had any, or else the same in every season."""
        found = np.zeros((len(self.run.fishing), len(self.run.seasons)))
        for year in reversed(self.run.years):
            found = np.where(found.any(axis=1, keepdims=True), found, self.run.f(year))
            if found.any(axis=1).all():
                break
        return np.where(found.any(axis=1, keepdims=True), found, IDLE)

    def keys(self, years: Sequence[int], f: Array) -> Keys:
        """Return the model's keys, with the mean biology and selectivity of those years, and a base year of that F."""
        stock = self.stock
        run = self.run
        weight = _mean_over(years, stock.weight)
        maturity = _mean_over(years, stock.maturity)
        maturity[0] = 0  # Recruits come from the same year's spawning, and take no part in it.
        yearly_mortality = _mean_over(years, stock.natural_mortality)
        mortality = np.maximum(yearly_mortality * run.durations.sum(), 1e-12)
        spawning = self.spawning
        output = _mean_over(years, stock.fecundity) * spawning.fecundity_factor(yearly_mortality)
        # An age that does not spawn keeps a fecundity in proportion to its weight, in case it is made mature.
        output_per_weight = np.max(ratio(output[:, -1], weight[:, -1], 0))
        fecundity = ratio(output, maturity, weight * output_per_weight)
        shares = _mean_over(years, lambda year: stock.shares(self.recruitment.virgin_r0, year))
        gears = {fleet.name: self._gear(fleet, years) for fleet in self.fleets}

        groups: dict[str, Keys] = {}
        for place, (name, morph) in enumerate(zip(stock.names, stock.morphs, strict=True)):
            age, season = stock.settlement[place]
            group: Keys = {"weight_at_age": weight[place].tolist(), "natural_mortality": _short(mortality[place])}
            if morph.sex == 1:
                group["fecundity"] = fecundity[place].tolist()
            else:
                group["spawns"] = False
            group |= {"recruit_share": shares[place], "settles": age + run.starts[season]}
            groups[name] = group | self._gears_of_group(place, gears) | self._area_of_group(place)

        # The model's own schedules are those of the main group. They count only once a user replaces the groups'.
        main = int(np.argmax(output.sum(axis=1) * shares))
        selected = np.array([gear["selectivity"].max(axis=(0, 1)) for gear in gears.values()])
        keys: Keys = {
            "gears": list(gears),
            "first_age": 0,
            "weight_at_age": np.maximum(weight[main], 1e-9 * weight.max()),
            "maturity": maturity,
            "fecundity": fecundity[main].tolist(),
            "natural_mortality": np.clip(run.lengths @ mortality[main], 1e-4, 10),
            "selectivity": selected / np.maximum(selected.max(axis=1, keepdims=True), 1),
            "retention": 1.0,
            "groups": groups,
            "seasons": run.lengths,
            "q": 1.0,
            "catch_follows": "mortality",
            "catch_equation": "pope" if run.pope else "baranov",
            "split": "f",
        }
        if self._has_areas:
            keys["gear_areas"] = {fleet.name: f"area {fleet.area}" for fleet in self.fleets}
        return keys | spawning.keys | self.fishing(f) | self.recruitment.keys()

    @property
    def _has_areas(self) -> bool:
        return len({morph.area for morph in self.stock.morphs}) > 1

    def _gears_of_group(self, place: int, gears: dict[str, dict[str, Array]]) -> Keys:
        """Return the keys that say how each gear in its area meets the group at that place, from those of `_gear`."""
        here = [fleet.name for fleet in self.fleets if fleet.area == self.stock.morphs[place].area]
        keys: Keys = {}
        for key in ("selectivity", "retention", "discard_mortality", "catch_weight", "discard_weight"):
            if by_gear := {gear: _short(gears[gear][key][place]) for gear in here if key in gears[gear]}:
                keys[key] = by_gear
        return keys

    def _area_of_group(self, place: int) -> Keys:
        """Return the area of the group at that place and where it moves to, or nothing if the stock has one area."""
        stock = self.stock
        moves = {stock.names[to]: _short(rates) for (source, to), rates in stock.moves.items() if source == place}
        return {"area": f"area {stock.morphs[place].area}", "moves_to": moves} if self._has_areas else {}

    def fishing(self, f: Array) -> Keys:
        """Return the keys of a base year with that F.

        Effort is a year's F, which each gear spreads over the seasons as in `f`.
        """
        run = self.run
        keys: Keys = {"base_effort": np.maximum(self.effort(f)[:, 0], IDLE)}
        if len(run.seasons) > 1:
            pattern = np.where(f.any(axis=1, keepdims=True), f, self.last_fished)
            factors = pattern * (1 if run.pope else run.durations) / run.lengths / run.effort(pattern)[:, None]
            gears = [fleet.name for fleet in self.fleets]
            keys["fishing_seasons"] = dict(zip(gears, factors[self.used].tolist(), strict=True))
        return keys

    def _gear(self, fleet: Fleet, years: Sequence[int]) -> dict[str, Array]:
        """Return a fleet's mean selectivity and weights in those years, with its discarding if it has any.

        Each is by group, season and age, under the age model's key.
        """
        stock = self.stock
        weight = _mean_over(years, lambda year: stock.of_fleet("bodywt", fleet, year))
        selectivity = _mean_over(years, lambda year: stock.of_fleet("Asel2", fleet, year))
        keys = {"selectivity": selectivity, "catch_weight": weight}
        fates = stock.fates(fleet)
        if (fates.landed < 1).any() or (fates.landed_by_weight < 1).any():
            dead_discards = fates.dead - fates.landed
            keys["retention"] = fates.landed
            keys["discard_mortality"] = np.minimum(ratio(dead_discards, 1 - fates.landed, 1), 1)
            keys["catch_weight"] = weight * ratio(fates.landed_by_weight, fates.landed, 1)
            keys["discard_weight"] = weight * ratio(fates.dead_by_weight - fates.landed_by_weight, dead_discards, 1)
        return keys

    @cached_property
    def spawning(self) -> Spawning:
        """When the run's fish spawn, and how much of their fecundity counts."""
        run = self.run
        season = self.stock.spawning_season - 1
        duration = run.durations[season]
        share, time = self._spawners_share_and_time(season)
        # Some versions take a fraction of the season for a fraction of the year, which may overshoot the season.
        held = min(time, duration * (1 - 1e-6))
        if held < time:
            run.note("The assessment counts more than a season's fishing before spawning. We count the whole season's.")
        keys: Keys = {"spawning_time": run.starts[season] + held / run.durations.sum()}
        if run.pope and held:
            keys["fished_before_spawning"] = held / duration
        return Spawning(keys, season, share, overshoot=time - held)

    def _spawners_share_and_time(self, season: int) -> tuple[float, float]:
        """Return the share of the fish that count as spawners, and the years into the season at which they spawn.

        A model of one sex may or may not count only its females, and older versions do not print the time. Neither can
        be told from the report except by which gives the virgin spawning output, so each pair is tried.
        """
        stock = self.stock
        run = self.run
        stated = run.report.after("DEFINITIONS", "Spawn_timing_in_season", "spawntiming as frac. of year")
        times = list(np.arange(48) / 48)  # Every quarter of a month.
        if stated and 0 <= stated[0] < 1:
            times = [stated[0], stated[0] * run.durations[season]]
        shares = [1.0]
        if stock.females.all():
            fractions = [run.parameters[label].value for label in run.labelled(r"fracfemale(_gp_1)?$")]
            shares += [fraction for fraction in fractions if 0 < fraction < 1]
        output = stock.fecundity(run.virgin) * stock.numbers(run.virgin)[:, season]
        mortality = stock.natural_mortality(run.virgin)[:, season]

        def miss(choice: tuple[float, float]) -> float:
            share, time = choice
            ours = share * (output * np.exp(-mortality * time)).sum()
            return round(abs(ours / (run.spawning(run.virgin) or ours) - 1), 4)

        return min(((share, time) for share in shares for time in times), key=miss)

    # Numbers

    def opening(self, year: int) -> Array:
        """Return the numbers at the start of a year, as (groups, ages), with the recruits that are yet to settle.

        The report leaves those out, so they are taken from when they do settle, or else from their year's recruits.
        """
        stock = self.stock
        numbers = stock.numbers(year)[:, 0].copy()
        for place, age in zip(*np.nonzero(~stock.settled(0)), strict=True):
            born = year - int(age)
            if born > self.run.last:
                continue
            settling_age, season = stock.settlement[place]
            in_settling_year = stock.numbers(born + settling_age)
            if in_settling_year.any():
                numbers[place, age] = in_settling_year[place, season, settling_age]
            else:
                numbers[place, age] = self.run.recruits(born) * self._shares[place]
        return numbers

    @cached_property
    def _shares(self) -> Array:
        """Each group's settlers for each recruit, in the last year."""
        return self.stock.shares(self.recruitment.virgin_r0, self.run.last)

    def in_year(self, year: int) -> Fishing:
        """Return a year's printed fishing, on its own biology. Beyond the end of the file, both are the last year's."""
        f = self.run.f(year if self.stock.numbers(year).any() else self.run.last)
        return Fishing(dynamics_of(build(self.keys([year], f))).life, self.effort(f))

    @cached_property
    def start(self) -> Array:
        """The numbers that open the projection, apart from its first recruits."""
        run = self.run
        if self.stock.numbers(run.last + 1).any():
            return self.opening(run.last + 1)
        run.note(f"The file has no forecast, so the numbers of {run.last} are carried on a year at its printed F.")
        fishing = self.in_year(run.last)
        alive = fishing.survivors(fishing.path(self.opening(run.last).reshape(-1, 1))).reshape(-1, self.stock.ages)
        older = np.hstack([np.zeros((len(alive), 1)), alive[:, :-1]])
        older[:, -1] += alive[:, -1]
        return older

    def with_start(self, keys: Keys) -> Keys:
        """Return the keys with each group's numbers at the start of the projection.

        The first recruits are the curve's, since the projection gives them an error as it does all later ones.
        """
        dynamics = dynamics_of(build(keys))
        numbers = self.start.copy()
        numbers[:, 0] = 0
        spawners = dynamics.model.spawning_biomass(dynamics.state_of(numbers.reshape(-1, 1)))
        numbers[:, 0] = (dynamics.life.recruit_shares * dynamics.curve.recruits(spawners, NumpyOps()))[:, 0]
        groups = keys["groups"]
        assert isinstance(groups, dict)
        rows = zip(groups.items(), numbers.tolist(), strict=True)
        return keys | {"groups": {name: group | {"numbers": row} for (name, group), row in rows}}

    def biomass(self, model: AgeStructured, year: int) -> float:
        """Return the biomass at the start of a year, from the assessment's numbers and the model's weights."""
        return float(weighted_sum(dynamics_of(model).life.weight, self.stock.numbers(year)[:, 0].reshape(-1, 1))[0])


def _mean_over(years: Sequence[int], values_in: Callable[[int], Array]) -> Array:
    """Return the mean of a yearly array over those years."""
    return np.mean([values_in(year) for year in years], axis=0)


def _short(values: Array) -> float | list[float] | list[list[float]]:
    """Return an array of (seasons, ages) in the shortest form that a key takes: a number, a list, or lists."""
    if (values == values[0, 0]).all():
        return float(values[0, 0])
    return values[0].tolist() if (values == values[0]).all() else values.tolist()

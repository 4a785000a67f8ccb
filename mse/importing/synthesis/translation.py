"""A run's stock and fleets, as keys of the age model."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mse._base.arrays import Array, weighted_sum
from mse._base.errors import InputError, located
from mse.importing.synthesis.curve import Recruitment
from mse.importing.synthesis.run import Fleet
from mse.importing.synthesis.stock import Stock, ratio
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
    try:
        with located("gives a model that cannot be used: "):
            return AgeStructured(**keys)
    except InputError as error:
        raise InputError(error.problems[0]) from None


class Translation:
    """F is by fishing fleet and season, as the file has it."""

    def __init__(self, stock: Stock, recruitment: Recruitment) -> None:
        self.stock, self.run, self.recruitment = stock, stock.run, recruitment
        self.used = np.array([self._catches(fleet) for fleet in self.run.fishing])
        """Which of the fishing fleets are gears."""
        self.fleets = [fleet for fleet, used in zip(self.run.fishing, self.used, strict=True) if used]
        if not self.fleets:
            raise InputError("has no fleet that can catch any fish. Check that it is the right file.")

    def _catches(self, fleet: Fleet) -> bool:
        stock, run = self.stock, self.run
        deaths = stock.of_fleet("Asel2", fleet, run.benchmark) * stock.fates(fleet)[1] * stock.within(fleet)
        if not (catches := any((deaths[:, s] * stock.settled(s)).any() for s in range(len(run.seasons)))):
            run.note(f"The fleet {fleet.name} kills no fish at any age, and is left out.")
        return catches

    def effort(self, f: Array) -> Array:
        """By gear, as a column."""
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
        """With the mean biology and selectivity of some years, and a base year of that F."""
        stock, run = self.stock, self.run

        def mean(values: Callable[[int], Array]) -> Array:
            return np.mean([values(year) for year in years], axis=0)

        weight, maturity = mean(stock.weight), mean(stock.maturity)
        mortality = np.maximum(mean(stock.natural_mortality) * run.durations.sum(), 1e-12)
        timing, factor = self.spawning
        output = mean(stock.fecundity) * factor(mean(stock.natural_mortality))
        maturity[0] = 0  # Recruits come from the same year's spawning, and take no part in it.
        # An age that does not spawn keeps a fecundity, in case it is made mature.
        each = ratio(output, maturity, weight * np.max(ratio(output[:, -1], weight[:, -1], 0)))
        shares = mean(lambda year: stock.shares(self.recruitment.virgin_r0, year))
        gears = {fleet.name: self._gear(fleet, mean) for fleet in self.fleets}
        areas = len({morph.area for morph in stock.morphs}) > 1

        groups: dict[str, Keys] = {}
        for place, (name, morph) in enumerate(zip(stock.names, stock.morphs, strict=True)):
            age, season = stock.settlement[place]
            group: Keys = {"weight_at_age": weight[place].tolist(), "natural_mortality": _short(mortality[place])}
            group |= {"fecundity": each[place].tolist()} if morph.sex == 1 else {"spawns": False}
            group |= {"recruit_share": shares[place], "settles": age + run.starts[season]}
            for key in ("selectivity", "retention", "discard_mortality", "catch_weight", "discard_weight"):
                here = (fleet.name for fleet in self.fleets if fleet.area == morph.area and key in gears[fleet.name])
                if values := {gear: _short(gears[gear][key][place]) for gear in here}:
                    group[key] = values
            moves = {stock.names[to]: _short(rates) for (source, to), rates in stock.moves.items() if source == place}
            groups[name] = group | ({"area": f"area {morph.area}", "moves_to": moves} if areas else {})

        # The model's own schedules are those of the main group. They count only once a user replaces the groups'.
        main = int(np.argmax(output.sum(axis=1) * shares))
        selected = np.array([gear["selectivity"].max(axis=(0, 1)) for gear in gears.values()])
        keys: Keys = {
            "gears": list(gears),
            "first_age": 0,
            "weight_at_age": np.maximum(weight[main], 1e-9 * weight.max()),
            "maturity": maturity,
            "fecundity": each[main].tolist(),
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
        keys |= {"gear_areas": {fleet.name: f"area {fleet.area}" for fleet in self.fleets}} if areas else {}
        return keys | timing | self.fishing(f) | self.recruitment.keys()

    def fishing(self, f: Array) -> Keys:
        """Effort is a year's F, and each gear spreads it over the seasons as it does here."""
        run = self.run
        keys: Keys = {"base_effort": np.maximum(self.effort(f)[:, 0], IDLE)}
        if len(run.seasons) > 1:
            pattern = np.where(f.any(axis=1, keepdims=True), f, self.last_fished)
            factors = pattern * (1 if run.pope else run.durations) / run.lengths / run.effort(pattern)[:, None]
            keys["fishing_seasons"] = dict(zip((f.name for f in self.fleets), factors[self.used].tolist(), strict=True))
        return keys

    def _gear(self, fleet: Fleet, mean: Callable[[Callable[[int], Array]], Array]) -> dict[str, Array]:
        stock = self.stock
        weight = mean(lambda year: stock.of_fleet("bodywt", fleet, year))
        keys = {"selectivity": mean(lambda year: stock.of_fleet("Asel2", fleet, year)), "catch_weight": weight}
        landed, dead, landed_weight, dead_weight = stock.fates(fleet)
        if (landed < 1).any() or (landed_weight < 1).any():
            lost = dead - landed
            keys |= {"retention": landed, "discard_mortality": np.minimum(ratio(lost, 1 - landed, 1), 1)}
            keys["catch_weight"] = weight * ratio(landed_weight, landed, 1)
            keys["discard_weight"] = weight * ratio(dead_weight - landed_weight, lost, 1)
        return keys

    @cached_property
    def spawning(self) -> tuple[Keys, Callable[[Array], Array]]:
        """The keys of its time, and from natural mortality to a factor on fecundity.

        A model of one sex may or may not count only its females, and older versions do not print the time into the
        season. Neither can be told from the report except by which gives the virgin spawning output.
        """
        stock, run, season = self.stock, self.run, self.stock.spawning_season - 1
        duration = run.durations[season]
        stated = run.report.after("DEFINITIONS", "Spawn_timing_in_season", "spawntiming as frac. of year")[:1]
        times = [stated[0], stated[0] * duration] if stated and 0 <= stated[0] < 1 else list(np.arange(48) / 48)
        fractions = [run.parameters[label].value for label in run.labelled(r"fracfemale(_gp_1)?$")]
        counted = [1.0, *(fraction for fraction in fractions if 0 < fraction < 1 and stock.females.all())]
        output = stock.fecundity(run.virgin) * stock.numbers(run.virgin)[:, season]
        mortality = stock.natural_mortality(run.virgin)[:, season]

        def miss(choice: tuple[float, float]) -> float:
            ours = choice[0] * (output * np.exp(-mortality * choice[1])).sum()
            return round(abs(ours / (run.spawning(run.virgin) or ours) - 1), 4)

        share, time = min(((share, time) for share in counted for time in times), key=miss)
        # Some versions take a fraction of the season for a fraction of the year, which may overshoot the season.
        held = min(time, duration * (1 - 1e-6))
        if held < time:
            run.note("The assessment counts more than a season's fishing before spawning. We count the whole season's.")
        keys: Keys = {"spawning_time": run.starts[season] + held / run.durations.sum()}
        keys |= {"fished_before_spawning": held / duration} if run.pope and held else {}
        return keys, lambda mortality: share * np.exp(-mortality[:, season] * (time - held))

    # Numbers

    def opening(self, year: int, numbers: Array | None = None) -> Array:
        """At the start of a year, with the recruits that are yet to settle, which the report leaves out."""
        stock, run = self.stock, self.run
        numbers = stock.numbers(year)[:, 0].copy() if numbers is None else numbers
        for place, age in zip(*np.nonzero(~stock.settled(0)), strict=True):
            if (born := year - int(age)) <= run.last:
                settler, season = stock.settlement[place]
                printed = stock.numbers(born + settler)[place, season, settler]
                numbers[place, age] = (
                    printed if stock.numbers(born + settler).any() else run.recruits(born) * self._shares[place]
                )
        return numbers

    @cached_property
    def _shares(self) -> Array:
        return self.stock.shares(self.recruitment.virgin_r0, self.run.last)

    def in_year(self, year: int) -> Fishing:
        """A year's own biology, and its printed fishing. Beyond the end of the file both are the last year's."""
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
        """The first recruits are the curve's, since the projection gives them an error as it does all later ones."""
        dynamics, numbers = dynamics_of(build(keys)), self.start.copy()
        numbers[:, 0] = 0
        spawners = dynamics.model.spawning_biomass(dynamics.state_of(numbers.reshape(-1, 1)))
        numbers[:, 0] = (dynamics.life.recruit_shares * dynamics.curve.recruits(spawners, NumpyOps()))[:, 0]
        groups = keys["groups"]
        assert isinstance(groups, dict)
        rows = zip(groups.items(), numbers.tolist(), strict=True)
        return keys | {"groups": {name: group | {"numbers": row} for (name, group), row in rows}}

    def biomass(self, model: AgeStructured, year: int) -> float:
        """The assessment's numbers at the model's weights."""
        return float(weighted_sum(dynamics_of(model).life.weight, self.stock.numbers(year)[:, 0].reshape(-1, 1))[0])


def _short(values: Array) -> float | list[float] | list[list[float]]:
    """From an array by season and age to the shortest form that a key takes."""
    if (values == values[0, 0]).all():
        return float(values[0, 0])
    return values[0].tolist() if (values == values[0]).all() else values.tolist()

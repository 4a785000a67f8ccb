"""The age-structured model, made ready for a block of replicates.

`AgeDynamics` holds the model's parts, and answers the rest of the code by asking them:

- `life`: the keys as arrays, and `curve`: the stock-recruitment curve;
- `gear_mix`: the gears' catch rates, mix of F and ceilings;
- `per_recruit` and `equilibria`: where a constant F leads, and the reference points.

The modules `state`, `year`, `levels`, `surveying` and `checks` hold the functions that work on these.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self, cast

import numpy as np

from mse._base.arrays import Array, Numbers
from mse._base.cautions import Caution
from mse.models.age import checks, levels, surveying
from mse.models.age.assembly import BIOLOGY, life_of
from mse.models.age.equilibria import Equilibria
from mse.models.age.gears import GearMix
from mse.models.age.keys import AgeKeys
from mse.models.age.life import Life
from mse.models.age.per_recruit import PerRecruit
from mse.models.age.recruitment import CURVES, Curve, ScaledCurve
from mse.models.age.schedules import Schedules
from mse.models.age.state import first_numbers, opening_state
from mse.models.age.year import AgeOutcome, YearRecorder
from mse.models.dynamics import Dynamics
from mse.models.exchange import Baseline, Control, Equilibrium, Outcome, ReferencePoints
from mse.models.surveys import Survey
from mse.numerics.ops import NumpyOps, Ops

_MOSTLY = 0.5 - 1e-9
"""Where this share of a year's fishing comes before spawning, that year's spawners show its effect, not the next's."""


class _ResampledYear(NamedTuple):
    """What sets apart a projected year whose keys are taken from past years."""

    usual: "AgeDynamics"
    """The same year with the model's own keys, which gives the reference points."""
    picks: dict[str, Array]
    """For each set of past years, the position of the one that each replicate takes."""


class AgeDynamics(Dynamics):
    """An age model's dynamics. F is that of the most heavily fished age, or the mean over the model's `f_ages`."""

    model: AgeKeys
    declared: AgeKeys
    origin: "AgeDynamics"
    noise_at_start: ClassVar[bool] = True

    _picks: dict[str, Array] | None = None
    """For each set of past years, the one that each replicate takes in each year, as (years, replicates)."""
    _resampled_year: _ResampledYear | None = None
    """Set in the dynamics of a single year that takes such picks."""

    # The parts

    @cached_property
    def life(self) -> Life:
        """The model's keys as arrays by cell, gear and season."""
        picks = self._resampled_year.picks if self._resampled_year else {}
        return life_of(self.model, self.declared, picks)

    @cached_property
    def gear_mix(self) -> GearMix:
        return GearMix(self.model, self.life)

    @cached_property
    def per_recruit(self) -> PerRecruit:
        return PerRecruit(self.life)

    @cached_property
    def equilibria(self) -> Equilibria:
        return Equilibria(self)

    @cached_property
    def curve(self) -> Curve:
        """The mean of recruitment, about which its errors vary."""
        factor = self.model.curve_factor
        return self.declared_curve if np.all(factor == 1) else ScaledCurve(self.declared_curve, factor)

    @cached_property
    def declared_curve(self) -> Curve:
        """The stock-recruitment curve as its keys give it, without any `curve_factor`."""
        kind, keys = CURVES[self.model.recruitment]
        values = {key: getattr(self.model, key) for key in keys}
        if "r0" in keys:
            b0 = self.model.curve_ssb0
            if b0 is None:
                # A later change in mortality or growth moves the stock along the curve, not the curve itself.
                b0 = values["r0"] * self.origin.per_recruit.unfished_spawners
            values["b0"] = b0
        return kind(**values)

    # Batches, and years that are resampled from the past

    @property
    def batch_key(self) -> object:
        """Models with equal keys can be `joined`. One that resamples past years runs alone."""
        model = self.model
        if model.resampled:
            return id(model)
        # Groups and weights in the catch follow the biology's change from what was declared, so that must be alike.
        follows_declared = model.groups or model.fecundity or model.catch_weight or model.discard_weight
        declared = [getattr(self.declared, key) for key in BIOLOGY] if follows_declared else []
        return super().batch_key, repr(declared)

    def drawn(self, replicates: range, normal: Callable[[str, int], Array], years: int) -> Self:
        """Return the dynamics with each replicate's own parameters, and its picks of past years if it resamples."""
        drawn = super().drawn(replicates, normal, years)
        if not self.model.resampled:
            return drawn
        drawn = drawn.with_values()
        drawn._picks = {
            name: _evenly_among(len(past_years), normal(f"past years {name}", years + 1))
            for name, past_years in self.model.resampled.items()
        }
        return drawn

    def repeated(self, times: int) -> Self:
        """Return the dynamics of these replicates laid end to end that many times, with their picks of past years."""
        repeated = super().repeated(times)
        if self._picks:
            repeated = repeated.with_values()
            repeated._picks = {name: np.tile(picks, times) for name, picks in self._picks.items()}
        return repeated

    def in_year(self, year: int) -> Self:
        """Return the dynamics of a projected year, counted from 0, with its changes and the past years that it took."""
        usual = super().in_year(year)
        if not self._picks:
            return usual
        if year not in self._recent_years:
            resampled = usual.with_values()
            resampled.origin = self
            resampled._resampled_year = _ResampledYear(
                usual, {name: picks[year] for name, picks in self._picks.items()}
            )
            year_before = {known: dynamics for known, dynamics in self._recent_years.items() if known == year - 1}
            self._recent_years = year_before | {year: resampled}
        return self._recent_years[year]

    @cached_property
    def _recent_years(self) -> dict[int, Self]:
        """The last resampled year that was built and the one before. Each holds large arrays, so no more are kept."""
        return {}

    # The stock and its spawners

    def state_of(self, numbers: Array) -> Array:
        """Return the state that opens the first year with these numbers, which are (cells, replicates)."""
        return opening_state(self, numbers)

    def start(self, errors: Array, noise: Array) -> Array:
        """Return each replicate's initial state: its numbers times the `errors`, and its recruits times the `noise`."""
        numbers = first_numbers(self) * errors[: self.life.cells] * np.ones(len(noise))
        numbers[self.life.first_ages] *= noise
        return self.state_of(numbers)

    def scaled(self, state: Array, factor: Numbers) -> Array:
        """Return the state of a stock that is so many times as large. The share that escaped fishing is not scaled."""
        scaled = state * factor
        if self.spawns_late:
            scaled[-1] = state[-1]
        return scaled

    @property
    def spawns_late(self) -> bool:
        return self.life.spawns_late

    def spawned(self, opening: Array, following: Array) -> Array:
        """Return the spawning biomass that really spawned in a year, from the states before and after it."""
        if not self.spawns_late:
            return super().spawned(opening, following)
        escaped = following[-1]
        return self.life.potential_spawners(opening) * escaped

    @cached_property
    def spawning_shift(self) -> int:
        """0 if at least half of a year's fishing comes before its spawning, which then judges it, and otherwise 1."""
        if not self.spawns_late:
            return super().spawning_shift
        # The declared model decides, so that all replicates and years are dated alike.
        declared = AgeDynamics(self.declared).life
        return 0 if declared.share_fished_before_spawning >= _MOSTLY else 1

    def spawners_under_msy(self, state: Array) -> Array:
        """Return the spawning biomass of the year that a state opens, if as many survive to spawn as do at MSY."""
        if not self.spawns_late:
            return super().spawners_under_msy(state)
        return self.life.potential_spawners(state) * self.equilibria.escaped_at_msy

    # A year's fishing, and surveys

    def step(self, state: Array, control: Control, noise: Array, ops: Ops) -> Outcome:
        """Return the outcome of the model's step. In a simulation it is an `AgeOutcome`, which has the gears' F."""
        if type(ops) is not NumpyOps:
            return super().step(state, control, noise, ops)
        recorder = YearRecorder(ops)
        return recorder.with_year(self.model.step(state, control, noise, recorder))

    def catch_at(self, state: Array, f: Array) -> Array:
        return levels.catch_at(self, state, f)

    def f_ratio(self, outcome: Outcome) -> Array:
        return levels.f_ratio(self, cast(AgeOutcome, outcome))

    @property
    def highest_f(self) -> float:
        return self.gear_mix.highest_level

    @property
    def has_discards(self) -> bool:
        """Whether the model, any of its groups or any set of its past years gives a retention."""
        model = self.model
        first_years = [years[0] for years in model.resampled.values()]
        owners: list[AgeKeys | Schedules] = [model, *model.groups.values(), *first_years]
        return any(owner.retention is not None for owner in owners)

    def index_scale(self) -> Numbers:
        """Return the index's catchability. With an assessment, every replicate's index starts at the same level."""
        if not self.model.assessment or self.model is self.declared:
            return super().index_scale()
        # The index's past is the assessment's own, so a replicate that is drawn larger must show no step from it.
        declared = Dynamics.of(self.declared)
        first_index = declared.index_scale() * self.declared.biomass(declared.first_state)
        return first_index / self.model.biomass(self.first_state)

    def surveyed(self, survey: Survey, state: Array, outcome: Outcome | None) -> Array:
        return surveying.surveyed(self, survey, state, cast(AgeOutcome | None, outcome))

    # Equilibrium, reference points and the base year

    @property
    def reference_dynamics(self) -> "AgeDynamics":
        """The dynamics that the reference points come from, which never have the keys of resampled years."""
        usual = self._resampled_year.usual if self._resampled_year else self
        return usual.origin if self.model.reference_regime == "start" else usual

    def by_gear(self, f: Numbers) -> Array:
        """Return F by gear at a level of F, with the gears in the proportions that they have at MSY."""
        return self.equilibria.by_gear(f)

    def equilibrium(self, f: Numbers) -> Equilibrium:
        return self.equilibria.at(f)

    def find_references(self) -> ReferencePoints:
        return self.equilibria.reference_points()

    def steady_effort(self) -> Array:
        return self.equilibria.steady_effort()

    @cached_property
    def baseline(self) -> Baseline:
        """The base year's catch and effort, which also tell bycatch apart if the gears keep their mix of F."""
        baseline = super().baseline
        return replace(baseline, directed=self.gear_mix.directed) if self.gear_mix.is_fixed else baseline

    def cautions(self) -> list[Caution]:
        return [*super().cautions(), *checks.cautions(self)]


def _evenly_among(count: int, normal: Array) -> Array:
    """Return whole numbers from 0 to `count` - 1, all equally likely, from standard normal draws."""
    from scipy.special import ndtr

    just_under_count = count - 1e-9  # So that even a share of exactly 1 stays in range.
    return (ndtr(normal) * just_under_count).astype(int)

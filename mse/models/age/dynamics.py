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

_HALF_OF_THE_FISHING = 0.5 - 1e-9
"""Where this share of a year's fishing comes before spawning, that year's spawners show its effect, not the next's."""


class _ResampledYear(NamedTuple):
    """What sets apart a projected year whose keys are taken from past years."""

    not_resampled: "AgeDynamics"
    """The same year with the model's own keys, which gives the reference points."""
    picks: dict[str, Array]
    """For each set of past years, the position of the one that each replicate takes."""


class AgeDynamics(Dynamics):
    """An age model's dynamics. F is that of the most heavily fished age, or the mean over the model's `f_ages`.

    A *cell* is one age of one group, such as a sex or an area. A model may *resample* its past: it lists sets of past
    years, each year with its own weights, selectivity or the like, and in every projected year each replicate takes the
    values of one random year of each set. The *picks* are the positions of those years in their sets.

    As in `Dynamics`, `declared` is the model before any draws or changes, and `before_changes` is these replicates
    before any changes over time. Where fish spawn after the start of the year, a state's last row is the share of
    last year's potential spawners that escaped fishing until they spawned.
    """

    model: AgeKeys
    declared: AgeKeys
    before_changes: "AgeDynamics"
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
        """The stock-recruitment curve that gives mean recruitment: the declared one times `curve_factor`."""
        factor = self.model.curve_factor
        return self.declared_curve if np.all(factor == 1) else ScaledCurve(self.declared_curve, factor)

    @cached_property
    def declared_curve(self) -> Curve:
        """The stock-recruitment curve as its keys give it, without any `curve_factor`."""
        curve_class, keys = CURVES[self.model.recruitment]
        values = {key: getattr(self.model, key) for key in keys}
        # Such a curve also needs b0, the spawning biomass that gives r0 recruits.
        if "r0" in keys:
            b0 = self.model.curve_ssb0
            if b0 is None:
                # A later change in mortality or growth moves the stock along the curve, not the curve itself.
                b0 = values["r0"] * self.before_changes.per_recruit.unfished_spawners_per_recruit
            values["b0"] = b0
        return curve_class(**values)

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
        """Return the dynamics with each replicate's own parameters and, if the model resamples, its own past years.

        For each resampled set, every replicate picks one past year at random for each projected year. `normal(source,
        rows)` gives standard normal draws from the stream of that name, as (rows, replicates).
        """
        dynamics = super().drawn(replicates, normal, years)
        if not self.model.resampled:
            return dynamics
        # Make a copy to hold the picks, since `dynamics` is `self` if no parameter was drawn.
        dynamics = dynamics.with_values()
        # There is one row more than `years`, for the state that follows the last projected year.
        dynamics._picks = {
            name: _uniform_positions(len(past_years), normal(f"past years {name}", years + 1))
            for name, past_years in self.model.resampled.items()
        }
        return dynamics

    def repeated(self, times: int) -> Self:
        """Return the dynamics of `times` copies of these replicates, each copy with the same picks of past years."""
        dynamics = super().repeated(times)
        if self._picks:
            dynamics = dynamics.with_values()
            # That made a copy, since `dynamics` may have been `self`, whose picks must stay as they are.
            dynamics._picks = {name: np.tile(picks, times) for name, picks in self._picks.items()}
        return dynamics

    def in_year(self, year: int) -> Self:
        """Return the dynamics of a projected year, counted from 0, with its changes and the past years that it took."""
        not_resampled = super().in_year(year)
        if not self._picks:
            return not_resampled
        if year not in self._recent_years:
            # A fresh copy, which will build its arrays from this year's picks.
            resampled = not_resampled.with_values()
            resampled.before_changes = self
            resampled._resampled_year = _ResampledYear(
                not_resampled, {name: picks[year] for name, picks in self._picks.items()}
            )
            # Drop all cached years but the previous one, to save memory.
            year_before = {
                cached_year: dynamics for cached_year, dynamics in self._recent_years.items() if cached_year == year - 1
            }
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
        """Return the state of a stock that is `factor` times as large. A last row that is a share is not scaled."""
        scaled_state = state * factor
        if self.spawns_late:
            scaled_state[-1] = state[-1]
        return scaled_state

    @property
    def spawns_late(self) -> bool:
        return self.life.spawns_late

    def spawned(self, opening: Array, following: Array) -> Array:
        """Return the spawning biomass that really spawned in a year, from the states before and after it."""
        if not self.spawns_late:
            return super().spawned(opening, following)
        share_escaped = following[-1]
        return self.life.potential_spawners(opening) * share_escaped

    @cached_property
    def spawning_shift(self) -> int:
        """1 if statistics judge a year's fishing by the next year's spawning biomass, and 0 if by the same year's.

        It is 0 where at least half of the fishing comes before spawning.
        """
        if not self.spawns_late:
            return super().spawning_shift
        # The declared model decides, so that all replicates and years are dated alike.
        declared_life = AgeDynamics(self.declared).life
        return 0 if declared_life.share_fished_before_spawning >= _HALF_OF_THE_FISHING else 1

    def spawners_under_msy(self, state: Array) -> Array:
        """Return the spawning biomass of the year that starts in this state, if it were fished as at MSY."""
        if not self.spawns_late:
            return super().spawners_under_msy(state)
        return self.life.potential_spawners(state) * self.equilibria.escaped_at_msy

    # A year's fishing, and surveys

    def step(self, state: Array, control: Control, noise: Array, ops: Ops) -> Outcome:
        """Return the outcome of the model's step. In a simulation it is an `AgeOutcome`, which has the gears' F."""
        # Only a plain simulation records how the year was fished. An optimiser's `ops` must be passed on as they are.
        if type(ops) is not NumpyOps:
            return super().step(state, control, noise, ops)
        recorder = YearRecorder(ops)
        return recorder.with_year(self.model.step(state, control, noise, recorder))

    def catch_at(self, state: Array, f: Array) -> Array:
        """Return the total catch that a year at this F, held to the model's cap, takes from a state."""
        return levels.catch_at(self, state, f)

    def f_ratio(self, outcome: Outcome) -> Array:
        """Return a year's F over FMSY. With several gears it compares their losses of spawning potential."""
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
        not_resampled = self._resampled_year.not_resampled if self._resampled_year else self
        return not_resampled.before_changes if self.model.reference_regime == "start" else not_resampled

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


def _uniform_positions(count: int, normal: Array) -> Array:
    """Return a position from 0 to `count` - 1 for each standard normal draw, all positions being equally likely.

    The normal distribution function, `ndtr`, turns each draw into a uniform share between 0 and 1.
    """
    from scipy.special import ndtr

    just_under_count = count - 1e-9  # So that even a share of exactly 1 stays in range.
    return (ndtr(normal) * just_under_count).astype(int)

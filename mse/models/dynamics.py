"""What the engine, the status sources and the solvers need of a model.

`Dynamics` is the face that they call. Its longer calculations are in `batching`, `base_year`, `simulated_equilibria`
and `proxies`.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from mse._base.arrays import Array, Numbers, column
from mse._base.cautions import UNDEFENDED_FIT, Caution, Gravity, objection_in_words
from mse._base.settings import unchecked
from mse.models import batching, proxies, simulated_equilibria
from mse.models.base_year import find_baseline
from mse.models.exchange import Baseline, Control, Equilibrium, Outcome, ReferencePoints
from mse.models.surveys import Survey, counts_spawners
from mse.models.variation import changed_parameters, drawn_parameters
from mse.numerics.ops import NumpyOps, Ops

if TYPE_CHECKING:
    from mse.models.base import Model

_LIGHT_FISHING = 1e-6
"""A fraction of the effort of MSY that hardly depletes the stock, so that its catch rate shows the catchability."""


class Dynamics:
    """A model made ready for a block of replicates, in which each parameter may be an array over them.

    This class learns what it needs by running the model's `step`, and F is then total effort. So it serves a user's
    model as it is. Each built-in model has a subclass with closed forms. A state has the shape (rows, replicates).

    Terms:

    - `width` is the number of replicates that the parameters run over. It is 1 if all replicates share them.
    - `declared` is the model as the user gave it, before any parameter was drawn or changed.
    - `before_changes` is the dynamics of the same replicates after their parameters were drawn, but before any of the
      model's `changes` over time. For dynamics that no change has touched, it is themselves.
    - `baseline` is the catch and effort by gear in the base year, by which totals are split among the gears.
    """

    noise_at_start: ClassVar[bool] = False
    """True where a year's process error is already in the state at the start of that year."""

    def __init__(self, model: "Model") -> None:
        self.model = model
        self.gears = model.gears
        self.before_changes = self
        """The same replicates before any of the model's `changes`."""
        self.declared = model
        """The model before any of its parameters were drawn or changed."""
        self._by_stages: dict[tuple[int, ...], Self] = {}
        """The results of `in_year`, by the stage that each of the model's changes has reached."""
        self._last_proxy: dict[tuple[bytes, bool], proxies.Proxy] = {}
        """The latest result of `proxy_leaving`, by its arguments. A rule asks for the same year after year."""

    @staticmethod
    def of(model: "Model | Dynamics") -> "Dynamics":
        """Return a model's dynamics. The model keeps them, so that reference points and the like are found once."""
        return model if isinstance(model, Dynamics) else model._dynamics

    # Parameters

    @property
    def arrays(self) -> dict[str, Array]:
        """The parameters that are arrays over replicates."""
        values = ((name, getattr(self.model, name)) for name in type(self.model).model_fields)
        return {name: value for name, value in values if isinstance(value, np.ndarray)}

    @cached_property
    def width(self) -> int:
        """The number of replicates that the parameters run over, which is 1 if none is an array."""
        return max((value.shape[-1] for value in self.arrays.values()), default=1)

    def with_values(self, **values: object) -> Self:
        """Return a copy with these parameters replaced. The values are not checked, and may be arrays over replicates.

        The copy has none of this object's cached results. With no values, it is just such a fresh copy.
        """
        copy = type(self)(unchecked(self.model, **values))
        # Fill the new model's cached property, so that its `step` uses this copy and builds no dynamics of its own.
        vars(copy.model)["_dynamics"] = copy
        # A copy of unchanged dynamics is unchanged too, and so is its own `before_changes`.
        copy.before_changes = copy if self.before_changes is self else self.before_changes
        copy.declared = self.declared
        return copy

    def drawn(self, replicates: range, normal: Callable[[str, int], Array], years: int) -> Self:
        """Return the dynamics with each replicate's own parameters, from the model's `draws` and `uncertainty`.

        `normal(source, rows)` gives standard normal draws, as (rows, replicates).

        `source` names a stream of random numbers. `years`, the length of the projection, is for subclasses that draw
        something in each year.
        """
        values = drawn_parameters(self.model, replicates, normal)
        return self.with_values(**values) if values else self

    def repeated(self, times: int) -> Self:
        """Return the dynamics of `times` copies of these replicates, so that one batch can try several policies.

        Replicates a, b become a, b, a, b, and so on. If all replicates share their parameters, no copy is needed.
        """
        if self.width == 1:
            return self
        tiled = {name: np.tile(value, times) for name, value in self.arrays.items() if value.shape[-1] > 1}
        copy = self.with_values(**tiled)
        # The dynamics from before any changes must have the same replicates, so they are repeated too.
        copy.before_changes = copy if self.before_changes is self else self.before_changes.repeated(times)
        return copy

    @property
    def batch_key(self) -> object:
        """Models with equal keys differ only in values that may differ by replicate, and so can be `joined`."""
        return batching.batch_key_of(self.model)

    @staticmethod
    def joined(parts: Sequence["Dynamics"], sizes: Sequence[int]) -> "Dynamics":
        """Return one block from the blocks of models that are alike. `sizes` holds their numbers of replicates."""
        values = batching.joined_parameters([part.model for part in parts], sizes)
        return parts[0].with_values(**values)

    @staticmethod
    def solved_together(parts: Sequence["Dynamics"]) -> list["Dynamics"]:
        """Return copies of models that are alike, with reference points from one search, which is far quicker."""
        # Fresh copies, so that the reference points that are set below do not alter the originals.
        copies = [part.with_values() for part in parts]
        # Each model is one replicate of the batch.
        batch_points = Dynamics.joined(parts, [1] * len(parts)).references
        for position, copy in enumerate(copies):
            own_points = batching.points_of_replicate(batch_points, position)
            if own_points is not None:  # Otherwise the copy finds its own when they are first needed.
                copy.references = own_points
        return copies

    # The calendar, and changes over time

    @property
    def date(self) -> int | None:
        """The calendar year in which the projection starts, if the model names one."""
        return self.model.history.last_year + 1 if self.model.history else self.model.first_year

    @property
    def first_year(self) -> int:
        """The year in which the projection starts: its `date`, or 1 in a model that has none."""
        return 1 if self.date is None else self.date

    def in_year(self, year: int) -> Self:
        """Return the dynamics under the changes that are in force in a year of the projection, counted from 0."""
        changes = self.model.changes
        if not changes:
            return self
        # A stage says how far a change has got. Years with the same stages have the same parameters, and share
        # dynamics.
        stages = tuple(change._stage(self.first_year + year, self.first_year) for change in changes)
        if stages not in self._by_stages:
            values = changed_parameters(self.model, stages)
            changed = self.with_values(**values) if values else self
            changed.before_changes = self
            self._by_stages[stages] = changed
        return self._by_stages[stages]

    # The stock and its spawners

    @property
    def first_state(self) -> Array:
        """The initial state, before any error."""
        return column(self.model.initial_state()) * np.ones(self.width)

    def start(self, errors: Array, noise: Array) -> Array:
        """Return each replicate's initial state: the model's own times `errors`, which are (rows, replicates).

        `noise` is the first year's process error. Only a subclass with `noise_at_start` uses it.
        """
        return column(self.model.initial_state()) * errors

    def scaled(self, state: Array, factor: Numbers) -> Array:
        """Return the state of a stock that is `factor` times as large."""
        return state * factor

    @property
    def spawns_late(self) -> bool:
        """Whether the fish spawn after the start of the year, so that a state only forecasts its year's spawners."""
        return False

    def spawned(self, opening: Array, following: Array) -> Array:
        """Return the spawning biomass that really spawned in a year, from the states before and after it."""
        return self.model.spawning_biomass(opening)

    @property
    def spawning_shift(self) -> int:
        """1 if statistics judge a year's fishing by the next year's spawning biomass, and 0 if by the same year's."""
        return 1

    def spawners_left(self, opening: Array, following: Array) -> Array:
        """Return the spawning biomass by which a year's fishing is judged, from the states before and after it."""
        if self.spawning_shift:
            return self.model.spawning_biomass(following)
        return self.spawned(opening, following)

    def spawners_under_msy(self, state: Array) -> Array:
        """Return the spawning biomass of the year that starts in this state, if it were fished as at MSY.

        Fishing matters only where some of it comes before spawning, which by default none does.
        """
        return self.model.spawning_biomass(state)

    # A year's fishing

    def step(self, state: Array, control: Control, noise: Array, ops: Ops) -> Outcome:
        """Return the outcome of the model's step, with anything more that `f_ratio` and `surveyed` need of it."""
        return self.model.step(state, control, noise, ops)

    def expected(self, state: Array, control: Control) -> Outcome:
        """Return the outcome of one year without noise."""
        return self.step(state, control, np.ones(state.shape[-1]), NumpyOps())

    def catch_at(self, state: Array, f: Array) -> Array:
        """Return the total catch that a year at this F takes from a state, for each replicate.

        F is turned into total effort by the ratio of the two at MSY, and the gears share that as in the base year.
        """
        total_effort = f / self.references.f_msy * self.references.effort_msy
        effort = self.baseline.split_effort(total_effort) * np.ones(state.shape[-1])
        return self.expected(state, Control(effort=effort)).catch.sum(axis=0)

    def f_ratio(self, outcome: Outcome) -> Array:
        """Return a year's F over FMSY, for each replicate."""
        if outcome.mortality is None:
            return self.baseline.total_effort(outcome.effort) / self.references.effort_msy
        return outcome.mortality / self.references.f_msy

    @property
    def highest_f(self) -> float:
        """The cap on F, on the scale of `f_msy`."""
        return np.inf

    @property
    def has_discards(self) -> bool:
        """Whether landings and discards are to be recorded beside the catch."""
        return False

    def profit(self, outcome: Outcome) -> Array:
        """Return a year's profit, as (gears, replicates). Only landings earn anything."""
        sold = outcome.catch if outcome.landings is None else outcome.landings
        return self.model.profit(sold, outcome.effort)

    # Surveys

    def index_scale(self) -> Numbers:
        """Return the catchability of the abundance index, which is the index for each unit of biomass.

        By default it is catch / (total effort × initial biomass). Several gears use the base year's catch and effort. A
        single gear uses an effort so light that it does not deplete the stock.
        """
        state = self.first_state
        biomass = self.model.biomass(state)
        if len(self.gears) > 1:
            return self.baseline.catch.sum(axis=0) / biomass  # The base year's total effort is 1.
        effort = _LIGHT_FISHING * column(self.references.effort_msy) * np.ones(self.width)
        return self.expected(state, Control(effort=effort)).catch[0] / effort[0] / biomass

    def surveyed(self, survey: Survey, state: Array, outcome: Outcome | None) -> Array:
        """Return the biomass or spawning biomass that a survey sees, before its catchability and error.

        `state` opens the year, and `outcome` is that year's, or None for a survey at its start. When a fraction t of
        the year has passed, the survey sees B(start)^(1 - t) B(end)^t.
        """
        measure = self.model.spawning_biomass if survey.measure == "spawning" else self.model.biomass
        if outcome is None:
            return measure(state)
        return measure(state) ** (1 - survey.time) * measure(outcome.state) ** survey.time

    def first_surveyed(self, survey: Survey, start: Array) -> Array:
        """Return what a survey would see of an initial state, under the base year's effort."""
        if not self.awaits_fishing(survey):
            return self.surveyed(survey, start, None)
        fishing = Control(effort=self.baseline.effort * np.ones(start.shape[-1]))
        return self.surveyed(survey, start, self.expected(start, fishing))

    def awaits_fishing(self, survey: Survey) -> bool:
        """Return whether what a survey sees depends on the fishing of its own year."""
        return bool(survey.time) or (self.spawns_late and counts_spawners(survey))

    # Equilibrium and reference points

    @cached_property
    def references(self) -> ReferencePoints:
        """The reference points by which the stock is judged."""
        if self.reference_dynamics is self:
            return self.model.reference_points()
        return self.reference_dynamics.references

    @property
    def reference_dynamics(self) -> "Dynamics":
        """The dynamics that give the reference points: these, or with reference_regime "start" those before changes."""
        return self.before_changes if self.model.reference_regime == "start" else self

    def equilibrium(self, f: Numbers) -> Equilibrium:
        """Return where the stock settles under a constant F."""
        return simulated_equilibria.equilibrium(self, f)

    def find_references(self) -> ReferencePoints:
        """Return the model's own reference points, at the peak of its equilibrium yield."""
        return simulated_equilibria.reference_points(self)

    def proxy_leaving(self, fraction: Numbers, *, per_recruit: bool) -> proxies.Proxy:
        """Return the F, over FMSY, whose equilibrium has this fraction of the unfished spawners, and that equilibrium.

        With `per_recruit` the fraction is of spawning biomass per recruit, as in F40%. The last result is cached.
        """
        cache_key = np.asarray(fraction).tobytes(), per_recruit
        if cache_key not in self._last_proxy:
            self._last_proxy = {cache_key: proxies.proxy_leaving(self, fraction, per_recruit=per_recruit)}
        return self._last_proxy[cache_key]

    # The base year

    @cached_property
    def baseline(self) -> Baseline:
        """The base year's catch and effort by gear, which the model's later changes leave as they were."""
        return find_baseline(self) if self.before_changes is self else self.before_changes.baseline

    def steady_effort(self) -> Numbers:
        """Return the effort of a single gear under which the stock settles at its initial biomass.

        It is 0 for a stock at or above its unfished level, and that of MSY where no effort would do.
        """
        return simulated_equilibria.steady_effort(self)

    @property
    def tac_in_force(self) -> Array | None:
        """The TAC by gear before the first year, if the model gives one. A total is split by base-year catch."""
        tac = self.model.last_tac
        if tac is None:
            return None
        is_by_gear = isinstance(tac, tuple)
        return column(tac) if is_by_gear else column(tac) * self.baseline.shares

    # Cautions

    def cautions(self) -> list[Caution]:
        """Return the model's declared cautions, and the objections to its fit, to be shown with its results."""
        objection_by_text = {
            objection_in_words(reason): Caution(UNDEFENDED_FIT, reason, Gravity.OBJECTION)
            for reason in self.model.objections
        }
        # A fitted model lists its objections among its cautions too. Each is given once, in its place there.
        texts = dict.fromkeys([*self.model.cautions, *objection_by_text])
        return [objection_by_text.get(text) or Caution("declared", text) for text in texts]

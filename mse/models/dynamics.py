"""What the engine, the status sources and the solvers need of a model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from mse._base.arrays import TINY, Array, Numbers, column
from mse._base.cautions import UNDEFENDED_FIT, Caution, Gravity, objection_in_words
from mse._base.numbers import number
from mse._base.settings import unchecked
from mse.models import proxies
from mse.models.exchange import Baseline, Control, Equilibrium, Outcome, ProxyPoints, ReferencePoints
from mse.models.fields import DRAWN_ERRORS, MAX_YEARS
from mse.models.surveys import Survey, counts_spawners, drawn_key
from mse.numerics.ops import NumpyOps
from mse.numerics.roots import maximise, smallest_root

if TYPE_CHECKING:
    from mse.models.base import Model

_SPENT = {
    *("weight", "description", "cautions", "objections", "provenance", "nations", "observation", "management"),
    *("process_cut", "process_start", "label", "gear_labels", "nation_labels"),
    *("process_sd", "process_autocorrelation", "bias_correction", "initial_sd", "errors", "uncertainty", "draws"),
}
"""Keys that are labels, or that have done their work once the replicates are drawn."""
_FAR = 1000
"""The multiple of FMSY beyond which no proxy is looked for."""


class Dynamics:
    """A model made ready for a block of replicates, in which each parameter may be an array over them.

    This class learns what it needs by running the model's `step`, and F is then total effort. So it serves a user's
    model as it is. Each built-in model has a subclass with closed forms.
    """

    noise_at_start: ClassVar[bool] = False
    """True where a year's process error is already in the state at the start of that year."""

    def __init__(self, model: "Model") -> None:
        self.model, self.gears = model, model.gears
        self.origin = self
        """The same replicates before any of the model's `changes`."""
        self.declared = model
        """The model before any of its parameters were drawn or changed."""
        self._stages: dict[tuple[int, ...], Self] = {}
        self._left: dict[tuple[bytes, bool], tuple[Array, Equilibrium]] = {}

    @staticmethod
    def of(model: "Model | Dynamics") -> "Dynamics":
        """A model keeps its dynamics, so that reference points and the like are found only once."""
        return model if isinstance(model, Dynamics) else model._dynamics

    # Parameters

    @property
    def arrays(self) -> dict[str, Array]:
        """The parameters that are arrays over replicates."""
        values = ((name, getattr(self.model, name)) for name in type(self.model).model_fields)
        return {name: value for name, value in values if isinstance(value, np.ndarray)}

    @cached_property
    def width(self) -> int:
        """The number of replicates that the parameters run over."""
        return max((value.shape[-1] for value in self.arrays.values()), default=1)

    def with_values(self, **values: object) -> Self:
        """With other parameters, which are not checked and may be arrays over replicates."""
        copy = type(self)(unchecked(self.model, **values))
        vars(copy.model)["_dynamics"] = copy
        copy.origin, copy.declared = copy if self.origin is self else self.origin, self.declared
        return copy

    def drawn(self, replicates: range, normal: Callable[[str, int], Array], years: int) -> Self:
        """With each replicate's own `draws` and `uncertainty`. `normal` gives rows of standard draws, by source."""
        model = self.model
        own = (name for name in model.draws if not drawn_key(name) and name not in DRAWN_ERRORS)
        values: dict[str, Numbers] = {name: np.take(model.draws[name], replicates, mode="wrap") for name in own}
        for name, spread in model.uncertainty.items():
            values[name] = spread._sample(getattr(model, name), normal(f"parameter {name}", 1)[0])
        return self.with_values(**values) if values else self

    def repeated(self, times: int) -> Self:
        """For its replicates laid end to end that many times."""
        if self.width == 1:
            return self
        copy = self.with_values(**{n: np.tile(value, times) for n, value in self.arrays.items() if value.shape[-1] > 1})
        copy.origin = copy if self.origin is self else self.origin.repeated(times)
        return copy

    @property
    def batch_key(self) -> object:
        """Models with equal keys differ only in values that may differ by replicate, and so can be `joined`."""
        kind, variable = type(self.model), self.model._variable_parameters()
        if not kind.__module__.startswith("mse."):
            return id(self.model)  # A user's step need not cope with arrays of parameters.
        rest = [getattr(self.model, name) for name in kind.model_fields if name not in _SPENT and name not in variable]
        return repr((kind, variable, rest))

    @staticmethod
    def joined(parts: Sequence["Dynamics"], sizes: Sequence[int]) -> "Dynamics":
        """One block from those of models that are alike, each with so many replicates."""
        values = {}
        for name in parts[0].model._variable_parameters():
            each = [getattr(part.model, name) for part in parts]
            if any(isinstance(value, np.ndarray) or value != each[0] for value in each):
                rows = max(len(column(value)) for value in each)
                stacked = np.hstack([np.broadcast_to(column(v), (rows, n)) for v, n in zip(each, sizes, strict=True)])
                values[name] = stacked[0] if rows == 1 else stacked
        return parts[0].with_values(**values)

    @staticmethod
    def solved_together(parts: Sequence["Dynamics"]) -> list["Dynamics"]:
        """Copies of models that are alike, whose reference points were found in one search, which is far quicker."""
        copies, points = [part.with_values() for part in parts], Dynamics.joined(parts, [1] * len(parts)).references
        for place, copy in enumerate(copies):
            own = {name: value[place] for name, value in vars(points).items() if np.size(value) > 1}
            plain = isinstance(points, ProxyPoints) and np.any(points.peakless) and not own.get("peakless", True)
            if not plain:
                copy.references = replace(points, **own)
        return copies

    # The calendar, and changes over time

    @property
    def date(self) -> int | None:
        """The calendar year in which the projection starts, if the model names one."""
        return self.model.history.last_year + 1 if self.model.history else self.model.first_year

    @property
    def first_year(self) -> int:
        return 1 if self.date is None else self.date

    def in_year(self, year: int) -> Self:
        """With the changes that are in force in a year of the projection, counted from 0."""
        if not (changes := self.model.changes):
            return self
        stages = tuple(change._stage(self.first_year + year, self.first_year) for change in changes)
        if stages not in self._stages:
            values: dict[str, Numbers] = {}
            for change, stage in zip(changes, stages, strict=True):
                if stage:
                    name = change.parameter
                    values[name] = change._apply(values.get(name, getattr(self.model, name)), stage)
            self._stages[stages] = changed = self.with_values(**values) if values else self
            changed.origin = self
        return self._stages[stages]

    def variation_problems(self, years: int, *, deterministic: bool) -> Iterator[str]:
        """Why the model's changes or uncertainty cannot run for so many years. Each line starts with a key."""
        model = self.model
        for place, change in enumerate(model.changes, 1):
            for key, year in (("year", change.year), ("until", change.until)):
                lead = f"changes[{place}].{key} is {year}, but"
                if year is not None and year < self.first_year:
                    yield f"{lead} the projection starts in {self.first_year}. Give a calendar year from then on."
                elif year is not None and year > MAX_YEARS and self.date is None:
                    yield f"{lead} the model counts years from 1. Give it a first_year."
        names = dict.fromkeys(change.parameter for change in model.changes)
        for later in dict.fromkeys(self.in_year(year) for year in range(years + 1)):
            if lines := [line for n in names for line in model._out_of_range("changes", n, getattr(later.model, n))]:
                yield from lines
                return
        for name, spread in model.uncertainty.items():
            if spread.cv and not deterministic:
                likely = spread._sample(getattr(model, name), np.array([-4.0, 4.0]))
                yield from model._out_of_range(f"uncertainty.{name}.cv, in some replicates,", name, likely)

    # The stock, and a year's fishing

    @property
    def first_state(self) -> Array:
        """The initial state, before any error."""
        return column(self.model.initial_state()) * np.ones(self.width)

    def start(self, errors: Array, noise: Array) -> Array:
        """The initial state of each replicate, from multipliers for its rows and the process error at the start."""
        return column(self.model.initial_state()) * errors

    def scaled(self, state: Array, factor: Numbers) -> Array:
        """The state of a stock that is so many times as large."""
        return state * factor

    def expected(self, state: Array, control: Control) -> Outcome:
        """One year without noise."""
        return self.model.step(state, control, np.ones(state.shape[-1]), NumpyOps())

    @property
    def spawns_late(self) -> bool:
        """Whether the fish spawn after the start of the year, so that a state only forecasts its year's spawners."""
        return False

    def spawned(self, opening: Array, following: Array) -> Array:
        """Return the spawning biomass that really spawned in a year, from the states before and after it."""
        return self.model.spawning_biomass(opening)

    @property
    def spawning_shift(self) -> int:
        """The years from a year's fishing to the spawning by which statistics judge it, which is 1 or 0."""
        return 1

    def spawners_left(self, opening: Array, following: Array) -> Array:
        """Return the spawning biomass by which a year's fishing is judged, from the states before and after it."""
        if self.spawning_shift:
            return self.model.spawning_biomass(following)
        return self.spawned(opening, following)

    def spawners_under_msy(self, state: Array) -> Array:
        """Return the spawning biomass of the year that a state opens, if as many survive to spawn as do at MSY."""
        return self.model.spawning_biomass(state)

    def catch_at(self, state: Array, f: Array) -> Array:
        """The total catch that F takes from a state, through the catch equation."""
        effort = self.baseline.split_effort(f / self.references.f_msy * self.references.effort_msy)
        return self.expected(state, Control(effort=effort * np.ones(state.shape[-1]))).catch.sum(axis=0)

    def f_ratio(self, outcome: Outcome) -> Array:
        """A year's F over FMSY."""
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
        """By gear. Only landings earn anything."""
        return self.model.profit(outcome.catch if outcome.landings is None else outcome.landings, outcome.effort)

    def index_scale(self) -> Numbers:
        """The survey's catchability: by default the base year's catch per unit of total effort and of biomass."""
        state, biomass = self.first_state, self.model.biomass(self.first_state)
        if len(self.gears) > 1:
            return self.baseline.catch.sum(axis=0) / biomass
        effort = 1e-6 * column(self.references.effort_msy) * np.ones(self.width)
        return self.expected(state, Control(effort=effort)).catch[0] / effort[0] / biomass

    def surveyed(self, survey: Survey, state: Array, outcome: Outcome | None) -> Array:
        """What a survey sees in the year that opens with this state, before its catchability and error.

        `outcome` is that year's, or None for a survey at its start. Within the year the stock changes geometrically.
        """
        measure = self.model.spawning_biomass if survey.measure == "spawning" else self.model.biomass
        if outcome is None:
            return measure(state)
        return measure(state) ** (1 - survey.time) * measure(outcome.state) ** survey.time

    def first_surveyed(self, survey: Survey, start: Array) -> Array:
        """What a survey would see of an initial state, under the base year's effort."""
        if not self.awaits_fishing(survey):
            return self.surveyed(survey, start, None)
        fishing = Control(effort=self.baseline.effort * np.ones(start.shape[-1]))
        return self.surveyed(survey, start, self.expected(start, fishing))

    def awaits_fishing(self, survey: Survey) -> bool:
        """Return whether what a survey sees depends on the fishing of its own year."""
        return bool(survey.time) or (self.spawns_late and counts_spawners(survey))

    def cautions(self) -> list[Caution]:
        """Return what must be said wherever this model's results are shown."""
        objections = {
            objection_in_words(reason): Caution(UNDEFENDED_FIT, reason, Gravity.OBJECTION)
            for reason in self.model.objections
        }
        # A fitted model lists its objections among its cautions too. Each is given once, in its place there.
        lines = dict.fromkeys([*self.model.cautions, *objections])
        return [objections.get(line) or Caution("declared", line) for line in lines]

    # Equilibrium and reference points

    @cached_property
    def references(self) -> ReferencePoints:
        """Those by which the stock is judged."""
        return self.model.reference_points() if self.reference_dynamics is self else self.reference_dynamics.references

    @property
    def reference_dynamics(self) -> "Dynamics":
        """The dynamics that the reference points come from."""
        return self.origin if self.model.reference_regime == "start" else self

    def equilibrium(self, f: Numbers) -> Equilibrium:
        """Where a constant F leads."""
        control = Control(effort=self.baseline.split_effort(f))
        state = self.first_state * np.ones(np.size(f))
        size = np.abs(state).max(axis=0)
        for _ in range(150):
            before = state
            for _ in range(20):
                outcome = self.expected(state, control)
                state = outcome.state
            if not (np.abs(state - before) > 1e-12 * size).any():
                break
        spawners, biomass = self.model.spawning_biomass(state), self.model.biomass(state)
        return Equilibrium(spawners, outcome.catch.sum(axis=0), biomass=biomass)

    def find_references(self) -> ReferencePoints:
        """The model's own, at the peak of its equilibrium yield."""
        scan = 10.0 ** np.arange(-9, 13, 0.25)
        with np.errstate(all="ignore"):
            ends = self.repeated(len(scan)).equilibrium(np.repeat(scan, self.width))
        # The first peak is taken, since a step may return anything at efforts far beyond a collapse.
        grid = np.where(ends.spawning_biomass >= 0, ends.catch, 0).reshape(len(scan), -1)
        rising = grid[1:] > grid[:-1] * (1 + 1e-9)
        top = np.where(rising.all(axis=0), len(scan) - 2, np.argmin(rising, axis=0))
        near, each = scan[top], np.arange(grid.shape[1])
        effort = maximise(lambda f: self.equilibrium(f).catch, near / 1.8, near * 1.8, steps=32)
        # Yield that is still rising, or has levelled off under a ceiling, has no peak.
        peakless = (grid[top + 1, each] >= grid[top, each] * (1 - 1e-9)) & (grid[top, each] > 0)
        if peakless.any():
            proxy = proxies.f01(lambda f: self.equilibrium(f).catch, np.full(len(each), scan[0]), near * 1.8)
            if np.isnan(effort := np.where(peakless, proxy, effort)).any():
                raise ValueError("its yield rises with effort without end, so it has no MSY")
        best, b0 = self.equilibrium(effort), self.equilibrium(0 * effort).spawning_biomass
        levels = best.catch, effort, best.spawning_biomass, b0, effort
        return ProxyPoints(*levels, proxies.F01, peakless) if peakless.any() else ReferencePoints(*levels)

    def leaving(self, fraction: Numbers, *, per_recruit: bool) -> tuple[Array, Equilibrium]:
        """F/FMSY, and its equilibrium, that leaves this fraction of the unfished spawners, in all or per recruit."""
        points, key = self.references, (np.asarray(fraction).tobytes(), per_recruit)
        if key in self._left:  # A rule asks for the same year after year.
            return self._left[key]

        def left(f: Array) -> Array:
            settled = self.equilibrium(f)
            return settled.spr if per_recruit and settled.spr is not None else settled.spawning_biomass / points.b0

        far = _FAR * points.f_msy + np.zeros(max(np.size(fraction), self.width))
        f = proxies.f_leaving(left, fraction, far)
        # A replicate whose assessment failed has no FMSY either, and is counted as that.
        if (beyond := np.isnan(f) & np.isfinite(far)).any():
            wanted, least = (number(100 * np.broadcast_to(x, far.shape)[beyond][0], 3) for x in (fraction, left(far)))
            raise ValueError(
                f"its proxy is the F that leaves {wanted}% of the unfished spawners, but no F leaves less than "
                f"{least}%. Ask for a larger share, or check the model's selectivity and maturity"
            )
        self._left = {key: (f / points.f_msy, self.equilibrium(f))}
        return self._left[key]

    # The base year

    @cached_property
    def baseline(self) -> Baseline:
        if self.origin is not self:
            return self.origin.baseline
        model, state = self.model, self.first_state
        gears, history = np.ones((len(self.gears), 1)), model.history if len(self.gears) == 1 else None
        effort = model.base_effort
        if effort is None and history and history.effort:
            effort = history.effort[-1]
        catch = history.catch[-1] if model.base_catch is None and history else model.base_catch
        if effort is None:
            # Reference points, which may be needed on the way, split effort by a baseline. One gear can use any.
            alone = self.with_values(base_effort=1.0, base_catch=1.0)
            taking = catch is not None and alone.expected(state, Control(tac=column(catch) * np.ones(self.width)))
            effort = taking.effort if taking else alone.steady_effort()
        effort = column(effort) * gears
        if catch is None:
            catch = self.expected(state, Control(effort=effort * np.ones(self.width))).catch
        return Baseline(catch=column(catch) * gears, effort=effort)

    def steady_effort(self) -> Numbers:
        """The effort of a single gear under which the stock settles at its initial biomass.

        It is 0 for a stock at or above its unfished level, and that of MSY where no effort would do.
        """
        state, at_msy = self.first_state, self.references.effort_msy * np.ones(self.width)

        def loss(effort: Array) -> Array:
            # With a single row, what one year leaves unchanged every year does.
            year = len(state) == 1 and self.expected(state, Control(effort=effort[None]))
            after = self.model.biomass(year.state) if year else self.equilibrium(effort).biomass
            return 1 - after / (self.model.biomass(state) + TINY) + 1e-12

        effort, found = smallest_root(loss, at_msy, 10 * at_msy)
        return np.where(found, effort, at_msy)

    @property
    def tac_in_force(self) -> Array | None:
        """Before the first year, by gear. A total is split as any other is."""
        if (tac := self.model.last_tac) is None:
            return None
        return column(tac) * (1 if isinstance(tac, tuple) else self.baseline.shares)

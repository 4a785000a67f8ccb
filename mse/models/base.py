"""What the loop and the solvers ask of an operating model."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mse._base.arrays import TINY, Array, column
from mse._base.settings import unchecked
from mse.models import proxies
from mse.models.exchange import Baseline, Control, Equilibrium, Outcome, ProxyPoints, ReferencePoints
from mse.models.fishery import Fishery
from mse.models.ops import NumpyOps, Ops
from mse.models.roots import maximise, smallest_root


class Model(Fishery):
    """A hypothesis about the truth. A subclass declares its parameters, `initial_state` and `step`.

    A state has the shape (rows, replicates). In a simulation a parameter may be an array over replicates.
    """

    kind: ClassVar[str] = "custom"
    has_biomass: ClassVar[bool] = True
    """False where something else, such as a catch rate, stands in for biomass."""
    _noise_at_start: ClassVar[bool] = False
    """True where a year's process error is already in the state at the start of that year."""

    @abstractmethod
    def initial_state(self) -> Any:
        """The state at the start of the first year, before any error."""

    @abstractmethod
    def step(self, state: Any, control: Control, noise: Any, ops: Ops) -> Outcome:
        """One year, as a pure function. `noise` is the process error, a multiplier for each replicate."""

    def biomass(self, state: Any) -> Any:
        return state.sum(axis=0)

    def spawning_biomass(self, state: Any) -> Any:
        return self.biomass(state)

    def state_names(self) -> list[str]:
        rows = len(column(self.initial_state()))
        return ["biomass"] if rows == 1 else [f"state {row + 1}" for row in range(rows)]

    def _start(self, errors: Array, noise: Any) -> Array:
        """The initial state of each replicate, from multipliers for its rows and the process error at the start."""
        return column(self.initial_state()) * errors

    def profit(self, catch: Any, effort: Any) -> Any:
        """By gear, in the currency of the prices."""
        margin, cost = self._unit_values
        return margin * catch - cost * effort

    @cached_property
    def _unit_values(self) -> tuple[Array, Array]:
        return column(self.price) * (1 - column(self.crew_share)), column(self.effort_cost)

    @property
    def _highest_f(self) -> float:
        """The cap on F, on the scale of `f_msy`."""
        return np.inf

    def _limitations(self) -> list[str]:
        """What must be said wherever this model's results are shown."""
        return list(self.cautions)

    # What follows has a numerical default, found by running `step`. F is then total effort.

    def reference_points(self) -> ReferencePoints:
        """MSY and its companions, from this model's own dynamics without noise."""
        scan = 10.0 ** np.arange(-9, 13, 0.25)
        with np.errstate(all="ignore"):
            ends = self._repeated(len(scan))._equilibrium(np.repeat(scan, self._width))
        # The first peak is taken, since a step may return anything at efforts far beyond a collapse.
        grid = np.where(ends.spawning_biomass >= 0, ends.catch, 0).reshape(len(scan), -1)
        rising = grid[1:] > grid[:-1] * (1 + 1e-9)
        top = np.where(rising.all(axis=0), len(scan) - 2, np.argmin(rising, axis=0))
        near, each = scan[top], np.arange(grid.shape[1])
        effort = maximise(lambda f: self._equilibrium(f).catch, near / 1.8, near * 1.8, steps=32)
        # Yield that is still rising, or has levelled off under a ceiling, has no peak.
        peakless = (grid[top + 1, each] >= grid[top, each] * (1 - 1e-9)) & (grid[top, each] > 0)
        if peakless.any():
            proxy = proxies.f01(lambda f: self._equilibrium(f).catch, np.full(len(each), scan[0]), near * 1.8)
            if np.isnan(effort := np.where(peakless, proxy, effort)).any():
                raise ValueError("its yield rises with effort without end, so it has no MSY")
        best, b0 = self._equilibrium(effort), self._equilibrium(0 * effort).spawning_biomass
        levels = best.catch, effort, best.spawning_biomass, b0, effort
        return ProxyPoints(*levels, proxies.F01, peakless) if peakless.any() else ReferencePoints(*levels)

    def _equilibrium(self, f: Any) -> Equilibrium:
        control = Control(effort=self._baseline.split_effort(f))
        state = column(self.initial_state()) * np.ones(max(np.size(f), self._width))
        size = np.abs(state).max(axis=0)
        for _ in range(150):
            before = state
            for _ in range(20):
                outcome = self._expected(state, control)
                state = outcome.state
            if not (np.abs(state - before) > 1e-12 * size).any():
                break
        return Equilibrium(self.spawning_biomass(state), outcome.catch.sum(axis=0), biomass=self.biomass(state))

    def _catch_at(self, state: Array, f: Any) -> Array:
        """The total catch that F takes from a state, through the catch equation."""
        effort = self._baseline.split_effort(f / self._references.f_msy * self._references.effort_msy)
        return self._expected(state, Control(effort=effort * np.ones(state.shape[-1]))).catch.sum(axis=0)

    def _f_ratio(self, outcome: Outcome) -> Array:
        """F over FMSY."""
        if outcome.mortality is None:
            return self._baseline.total_effort(outcome.effort) / self._references.effort_msy
        return outcome.mortality / self._references.f_msy

    def _index_scale(self) -> Any:
        """The survey's catchability: by default the base year's catch per unit of total effort and of biomass."""
        base, state = self._baseline, self._first_state
        if len(self.gears) > 1:
            return base.catch.sum(axis=0) / self.biomass(state)
        effort = 1e-6 * column(self._references.effort_msy) * np.ones(self._width)
        return self._expected(state, Control(effort=effort)).catch[0] / effort[0] / self.biomass(state)

    def _steady_effort(self) -> Any:
        """The effort of a single gear under which the stock settles at its initial biomass.

        It is 0 for a stock at or above its unfished level, and that of MSY where no effort would do.
        """
        state, at_msy = self._first_state, self._references.effort_msy * np.ones(self._width)

        def loss(effort: Array) -> Array:
            if len(state) == 1:  # What one year leaves unchanged, every year does.
                after = self.biomass(self._expected(state, Control(effort=effort[None])).state)
            else:
                after = self._equilibrium(effort).biomass
            return 1 - after / (self.biomass(state) + TINY) + 1e-12

        effort, found = smallest_root(loss, at_msy, 10 * at_msy)
        return np.where(found, effort, at_msy)

    # What follows is the same for every model.

    def _expected(self, state: Array, control: Control) -> Outcome:
        """One year without noise."""
        return self.step(state, control, np.ones(state.shape[-1]), NumpyOps())

    @cached_property
    def _references(self) -> ReferencePoints:
        return self.reference_points() if self._yardstick is self else self._yardstick._references

    @property
    def _yardstick(self) -> Self:
        """The model whose reference points this one is judged by."""
        return self._origin if self.reference_regime == "start" else self

    @cached_property
    def _baseline(self) -> Baseline:
        if self._origin is not self:
            return self._origin._baseline
        gears, history = np.ones((len(self.gears), 1)), self.history if len(self.gears) == 1 else None
        effort: Any = self.base_effort
        if effort is None and history and history.effort:
            effort = history.effort[-1]
        catch = history.catch[-1] if self.base_catch is None and history else self.base_catch
        if effort is None:
            # Reference points, which may be needed on the way, split effort by a baseline. One gear can use any.
            alone = self._with_values(base_effort=1.0, base_catch=1.0)
            effort = alone._steady_effort() if catch is None else alone._effort_for(catch)
        effort = column(effort) * gears
        if catch is None:
            catch = self._expected(self._first_state, Control(effort=effort * np.ones(self._width))).catch
        return Baseline(catch=column(catch) * gears, effort=effort)

    @property
    def _tac_in_force(self) -> Array | None:
        """By gear. A total is split as any other is."""
        if self.last_tac is None:
            return None
        return column(self.last_tac) * (1 if isinstance(self.last_tac, tuple) else self._baseline.shares)

    def _effort_for(self, catch: Any) -> Array:
        return self._expected(self._first_state, Control(tac=column(catch) * np.ones(self._width))).effort

    @property
    def _first_state(self) -> Array:
        return column(self.initial_state()) * np.ones(self._width)

    @property
    def _start_year(self) -> int | None:
        return self.history.last_year + 1 if self.history else self.first_year

    @property
    def _origin(self) -> Self:
        """This model before any of its `changes`."""
        return self.__dict__.get("_unchanged", self)

    @property
    def _arrays(self) -> dict[str, Array]:
        """The parameters that are arrays over replicates."""
        values = ((name, self.__dict__[name]) for name in type(self).model_fields)
        return {name: value for name, value in values if isinstance(value, np.ndarray)}

    @cached_property
    def _width(self) -> int:
        """The number of replicates that the parameters run over."""
        return max((value.shape[-1] for value in self._arrays.values()), default=1)

    def _with_values(self, **values: Any) -> Self:
        """An unchecked copy, whose parameters may be arrays over replicates."""
        if self._origin is not self:
            values.setdefault("_unchanged", self._origin)
        return unchecked(self, **values)

    def _repeated(self, times: int) -> Self:
        """The model for its replicates laid end to end that many times."""
        if self._width == 1:
            return self
        values: dict[str, Any] = {n: np.tile(value, times) for n, value in self._arrays.items() if value.shape[-1] > 1}
        if self._origin is not self:
            values["_unchanged"] = self._origin._repeated(times)
        return self._with_values(**values)

    def _changed(self, stages: tuple[int, ...]) -> Self:
        """The model when each of its `changes` has reached the given stage."""
        values: dict[str, Any] = {}
        for change, stage in zip(self.changes, stages, strict=True):
            if stage:
                name = change.parameter
                values[name] = change._apply(values.get(name, getattr(self, name)), stage)
        return self._with_values(_unchanged=self, **values) if values else self

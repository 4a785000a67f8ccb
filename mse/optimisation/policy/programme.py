"""Each model's `step`, traced on its training replicates into one Pyomo model."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC

from mse._base.arrays import Array
from mse.evaluation.study import WHOLE
from mse.metrics import Metric, Series
from mse.numerics.ops import NumpyOps
from mse.optimisation.goal import Floor
from mse.optimisation.policy.answer import REMNANT, Cost
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.scores import HELD, STOCK, Scores, Yearly, values_of
from mse.optimisation.trials import Block
from mse_solvers import bridge, risk
from mse_solvers.recording import Recorder
from mse_solvers.tracing import PyomoOps

_REMNANT = 1e-3
"""The multiple of BMSY that every path leaves. With no fish at all, the catch equations have no derivatives."""
_FLOOR_CLEARANCE = 1e-6
"""Keeps a replay from counting a replicate as below a floor that the solver met only to its tolerance."""


class Programme:
    """The Pyomo model in real units, started from a simulation at the given controls."""

    def __init__(self, trials: PolicyTrials, start: Array) -> None:
        self.trials, self.scales = trials, ComponentMap()
        self.model = model = pyo.ConcreteModel(name="policy")
        model.years = pyo.RangeSet(trials.first_year, trials.first_year + trials.plan.years - 1)
        model.inner = pyo.Block()
        self.variables = self._controls(start)
        self.ops: list[PyomoOps] = []
        self._series = [self._traced(number, start) for number in range(len(trials.blocks))]
        metrics = [STOCK, *(metric for metric in trials.metrics if metric != HELD)]
        scores = trials.scores(metrics, [self._values(metric) for metric in metrics])
        self._publish(scores[STOCK])
        self.rows: list[tuple[pyo.Constraint, tuple[str, str, int | None, str]]] = []
        """Each limit's constraint, with its name, gear, year and what it limits."""
        self.floors: list[Array] = []
        self._require(scores)
        self._limit_change()
        if trials.variables.yearly:
            self._keep_alive(scores[STOCK])
        model.objective = pyo.Objective(expr=self._objective(scores[trials.goal.objective], start), sense=pyo.maximize)
        self.own = {id(component) for component in model.component_objects(pyo.Constraint)}

    def _controls(self, start: Array) -> Array:
        controls, model = self.trials.variables, self.model
        model.inner.controls = pyo.VarList()
        variables = np.empty(start.shape, dtype=object)
        for (year, number), value in np.ndenumerate(start):
            variables[year, number] = variable = model.inner.controls.add()
            variable.bounds, variable.value = (0, float(controls.caps[number])), float(value)
            self.scales[variable] = float(controls.sizes[number])
        by_year = np.broadcast_to(variables, (self.trials.plan.years, len(controls.names)))
        model.control = self._table(dict(zip(controls.names, by_year.T, strict=True)))
        return variables

    def _table(self, series: dict[str, Array]) -> pyo.Expression:
        first = self.trials.first_year
        return pyo.Expression(list(series), self.model.years, rule=lambda _, name, year: series[name][year - first])

    def _recorded(self, block: Block, controls: Array) -> Recorder:
        recorder = Recorder(NumpyOps())
        record = self.trials.variables.project(block, controls[..., None], recorder, recorder.carry)
        block.continued(record, recorder, recorder.carry)
        return recorder

    def restart(self, start: Array) -> None:
        bridge.move_to(ComponentMap(zip(self.variables.flat, start.flat, strict=True)))
        for block, ops in zip(self.trials.blocks, self.ops, strict=True):
            ops.restart(self._recorded(block, start))

    def _traced(self, number: int, start: Array) -> Series:
        block = self.trials.blocks[number]
        ((name, model),) = block.models.items()
        self.model.inner.add_component(f"stock_{number}", part := pyo.Block())
        self.ops.append(ops := PyomoOps(part, self._recorded(block, start), self.scales))
        try:
            record = self.trials.variables.project(block, self.variables[..., None], ops, ops.carry)
            return block.series(block.continued(record, ops, ops.carry), model)
        except Exception as error:
            cause = str(error).strip().split("\n")[0][:160]
            raise ValueError(
                f"the step of {name} cannot be traced ({cause}). It may use only arithmetic and ops; "
                'otherwise set route = "simulation"'
            ) from error

    def _values(self, metric: Metric) -> Array:
        return np.concatenate([values_of(metric, series, 0) for series in self._series], axis=-1)

    def _publish(self, stock: Array) -> None:
        """The series that a user's constraints may refer to."""
        model, weights, first = self.model, self.trials.weights, self.trials.first_year
        gears = [gear for gear in self._series[0].gears if all(gear in each.gears for each in self._series)]
        model.gears, model.futures = pyo.Set(initialize=gears), pyo.RangeSet(0, len(weights) - 1)
        for variable, names in (("catch", [*gears, WHOLE]), ("effort", gears), ("profit", [*gears, WHOLE])):
            means = {name: self._values(Yearly(variable=variable, gear=name)) @ weights for name in names}
            model.add_component(variable, self._table(means))
        spawners = self._values(Yearly(variable="spawning_biomass"))
        model.spawning_biomass = pyo.Expression(model.futures, model.years, rule=lambda _, f, y: spawners[y - first, f])
        model.b_ratio = pyo.Expression(model.futures, model.years, rule=lambda _, f, y: stock[y - first, f])

    def _require(self, scores: Scores) -> None:
        trials, inner = self.trials, self.model.inner
        inner.limits, inner.miss = pyo.ConstraintList(), pyo.Var(bounds=(0, None))
        inner.miss.fix(0)
        for limit in trials.limits:
            if isinstance(limit, Floor):
                gaps, years = scores[limit.scored] - limit.level * (1 + _FLOOR_CLEARANCE), list[int | None](limit.years)
            else:
                gaps, years = limit.margins(scores)[:, None], list(limit.row_years)
            made = np.empty(gaps.shape, dtype=object)
            for (row, replicate), gap in np.ndenumerate(gaps):
                made[row, replicate] = inner.limits.add(gap + inner.miss * trials.margin_size(limit) >= 0)
                self.rows.append((made[row, replicate], (limit.name, limit.gear, years[row], limit.variable)))
            self.floors.append(made)

    def _keep_alive(self, stock: Array) -> None:
        level = min(_REMNANT, 0.1 * min(pyo.value(value) for value in stock.flat))
        for (year, _), value in np.ndenumerate(stock):
            self.rows.append((self.model.inner.limits.add(value >= level), (REMNANT, WHOLE, year, "b_ratio")))

    def _limit_change(self) -> None:
        if change := self.trials.variables.keys.max_change:
            for (year, number), after in np.ndenumerate(self.variables[1:]):
                before, name = self.variables[year, number], self.trials.variables.names[number]
                for gap in ((1 + change) * before - after, after - (1 - change) * before):
                    self.rows.append((self.model.inner.limits.add(gap >= 0), ("max_change", name, year + 1, "control")))

    def _objective(self, values: Array, start: Array) -> pyo.Expression:
        trials, inner = self.trials, self.model.inner
        self.value_by_replicate = values
        if not trials.goal.tail:
            return values @ trials.weights
        # Rockafellar and Uryasev's form: a threshold, less the mean shortfall from it over the tail's share.
        inner.threshold = pyo.Var(initialize=float(trials.at(start)[trials.goal.objective].min()))
        inner.below = pyo.Var(self.model.futures, bounds=(0, None), initialize=0.0)
        inner.tail = pyo.Constraint(self.model.futures, rule=lambda b, f: b.below[f] + values[f] - b.threshold >= 0)
        self.scales.update((variable, trials.size) for variable in (inner.threshold, *inner.below.values()))
        return inner.threshold - np.array(list(inner.below.values())) @ trials.weights / trials.goal.tail

    @property
    def values(self) -> Array:
        """The controls, with those that stop a hair short of a bound put on it."""
        values, controls = np.vectorize(pyo.value, otypes=[float])(self.variables), self.trials.variables
        capped = np.where(values > controls.caps - 1e-7 * controls.sizes, controls.caps, values)
        closed = values < 1e-5 * controls.sizes
        # Under a limit on change, a gear cannot be closed in some years alone.
        return np.where(closed.all(axis=0) if self.trials.variables.keys.max_change else closed, 0.0, capped)

    def excuse(self) -> bool:
        """Lift each risk limit from the replicates that are now worst off. Say whether they have changed."""
        trials, changed = self.trials, False
        for limit, made in zip(trials.limits, self.floors, strict=True):
            if isinstance(limit, Floor) and limit.share:
                excused = risk.excused(*limit.sample(trials.at(self.values)), limit.share)
                chosen = np.broadcast_to(excused.reshape(-1, len(trials.weights)), made.shape)
                for constraint, lifted in zip(made.flat, chosen.flat, strict=True):
                    changed |= constraint.active == lifted
                    constraint.deactivate() if lifted else constraint.activate()
        return changed

    def solve(self, *, edited: bool = True, bold: bool = False) -> bridge.Solved:
        """Unless the model has been `edited` since the last solve, its derivatives serve again."""
        # Each year of each replicate should weigh about 1, as each of its equations does.
        size = self.trials.size / (self.trials.plan.years * len(self.trials.weights) ** 0.5)
        if edited:
            with PauseGC():
                self._bridge = bridge.Bridge(self.model, self.scales, size)
        return self._bridge.solve(bold=bold, verbose=self.trials.verbose)

    def added(self) -> list[pyo.Constraint]:
        """The user's own constraints."""
        every = self.model.component_data_objects(pyo.Constraint, active=True)
        return [constraint for constraint in every if id(constraint.parent_component()) not in self.own]


def costs(programme: Programme, prices: ComponentMap) -> list[Cost]:
    """A floor binds in each replicate, and its cost is that of raising it in all of them."""
    trials, controls = programme.trials, programme.trials.variables
    totals: dict[tuple[str, str, int | None, str], float] = defaultdict(float)
    for constraint, key in programme.rows:
        totals[key] -= prices.get(constraint, 0.0)
    for (year, number), variable in np.ndenumerate(programme.variables):
        if np.isfinite(controls.caps[number]):
            place = controls.cap_key, controls.names[number], year if trials.variables.yearly else None, "control"
            totals[place] = prices.get(variable, 0.0)
    found = [(name, gear, year, cost, what) for (name, gear, year, what), cost in totals.items() if cost > 0]
    for constraint in programme.added():
        if price := prices.get(constraint, 0.0):
            index = constraint.index() if isinstance(constraint.index(), tuple) else (constraint.index(),)
            sets = list(constraint.parent_component().index_set().subsets())
            years = [i - trials.first_year for i, s in zip(index, sets, strict=False) if s is programme.model.years]
            gears = [i for i in index if i in programme.model.gears]
            plain = len(years) + len(gears) == len(index) and len(gears) < 2 and len(years) < 2
            name = constraint.parent_component().name if plain else constraint.name
            cost = -price if constraint.equality else abs(price)
            found.append((name, [*gears, WHOLE][0], [*years, None][0], cost, "own"))
    return found


def shadow_prices(programme: Programme, prices: ComponentMap) -> dict[str, Array]:
    """Of one more unit in every replicate of a model, were that model true."""
    found: dict[str, Array] = {}
    for block, ops in zip(programme.trials.blocks, programme.ops, strict=True):
        by_replicate = np.vectorize(prices.__getitem__, otypes=[float])(np.array(ops.balances[: block.plan.years]))
        (name,) = block.models
        found[name] = found.get(name, 0) + by_replicate.sum(axis=-1) / programme.trials.shares[name]
    return found

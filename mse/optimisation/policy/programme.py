"""Each model's `step`, traced on its training replicates into one Pyomo model.

The controls and every year's state are variables, and the step gives the equations that link them. The names on the
model itself are for users' edits. All else is in its block `inner`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC

from mse._base.arrays import Array
from mse.evaluation.study import WHOLE
from mse.metrics import Metric, Series
from mse.numerics.ops import NumpyOps
from mse.optimisation.blocks import TrialBlock
from mse.optimisation.limits import Floor
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.jacobian import first_line_of
from mse.optimisation.policy.reach import REMNANT
from mse.optimisation.scores import AT_CEILING, B_RATIO, Scores, Yearly, values_of
from mse_solvers import bridge, risk
from mse_solvers.bridge import PyomoSolution
from mse_solvers.recording import Recorder
from mse_solvers.tracing import PyomoOps
from mse_solvers.types import Term

_REMNANT_B_RATIO = 1e-3
"""The multiple of BMSY that every path leaves. With no fish at all, the catch equations have no derivatives."""
_FLOOR_CLEARANCE = 1e-6
"""Keeps a replay from counting a replicate as below a floor that the solver met only to its tolerance."""
_AT_CAP = 1e-7
_CLOSED = 1e-5
"""IPOPT stops just short of a bound. A control within these shares of its size is put on its cap, or on 0."""


class ConstraintLabel(NamedTuple):
    """What a constraint stands for. The fields are those of a `ConstraintCost`."""

    constraint: str
    gear: str
    year: int | None
    variable: str


class Programme:
    """The Pyomo model in real units, started from a simulation at the controls `start`, by year and control."""

    def __init__(self, trials: PolicyTrials, start: Array) -> None:
        self.trials = trials
        self._scales = ComponentMap()
        """The typical size of each variable."""
        self.model = pyo.ConcreteModel(name="policy")
        self.model.years = pyo.RangeSet(trials.first_year, trials.first_year + trials.plan.years - 1)
        self.model.inner = pyo.Block()
        self.controls = self._add_controls(start)
        """The variables, in the shape of `start`."""

        self.ops: list[PyomoOps] = []
        """For each of the trials' blocks."""
        self._series = [self._add_stock(position, start) for position in range(len(trials.blocks))]
        metrics = [B_RATIO, *(metric for metric in trials.metrics if metric != AT_CEILING)]
        scores = trials.scores_from(metrics, [self._expressions(metric) for metric in metrics])
        self._add_public_series(scores[B_RATIO])

        self.labelled_constraints: list[tuple[pyo.Constraint, ConstraintLabel]] = []
        """The constraints whose costs are reported."""
        self._constraints_by_limit = self._add_limits(scores)
        self._add_limit_on_change()
        if trials.variables.yearly:
            self._add_remnant(scores[B_RATIO])

        self.objective_by_replicate = scores[trials.goal.objective]
        self.model.objective = pyo.Objective(expr=self._objective(start), sense=pyo.maximize)
        self._own_components = {id(component) for component in self.model.component_objects(pyo.Constraint)}

    # Building the model

    def _add_controls(self, start: Array) -> Array:
        """Add a variable for each control in `start`, and return them in its shape."""
        controls = self.trials.variables
        self.model.inner.controls = pyo.VarList()
        variables = np.empty(start.shape, dtype=object)
        for (year, control), value in np.ndenumerate(start):
            variable = self.model.inner.controls.add()
            variable.bounds = (0, float(controls.caps[control]))
            variable.value = float(value)
            self._scales[variable] = float(controls.sizes[control])
            variables[year, control] = variable
        by_year = np.broadcast_to(variables, (self.trials.plan.years, len(controls.names)))
        self.model.control = self._by_name_and_year(dict(zip(controls.names, by_year.T, strict=True)))
        return variables

    def _add_stock(self, position: int, start: Array) -> Series:
        """Add the equations of one of the trials' blocks, and return its series as Pyomo expressions."""
        block = self.trials.blocks[position]
        ((name, model),) = block.models.items()
        pyomo_block = pyo.Block()
        self.model.inner.add_component(f"stock_{position}", pyomo_block)
        ops = PyomoOps(pyomo_block, self._recording(block, start), self._scales)
        self.ops.append(ops)
        try:
            record = self.trials.variables.project(block, self.controls[..., None], ops, ops.carry)
            return block.series(block.continued(record, ops, ops.carry), model)
        except Exception as error:
            raise ValueError(
                f"the step of {name} cannot be traced ({first_line_of(error)}). It may use only arithmetic and ops; "
                'otherwise set route = "simulation"'
            ) from error

    def _recording(self, block: TrialBlock, controls: Array) -> Recorder:
        """Return a recording of a block's run on numbers, from which its variables take their values."""
        recorder = Recorder(NumpyOps())
        record = self.trials.variables.project(block, controls[..., None], recorder, recorder.carry)
        block.continued(record, recorder, recorder.carry)
        return recorder

    def _expressions(self, metric: Metric) -> Array:
        """Return a metric's expression in every replicate, model after model."""
        return np.concatenate([values_of(metric, series) for series in self._series], axis=-1)

    def _add_public_series(self, b_ratio: Array) -> None:
        """Add the series that a user's constraints may refer to: means by gear, and the stock by replicate."""
        model = self.model
        weights = self.trials.weights
        gears = [gear for gear in self._series[0].gears if all(gear in series.gears for series in self._series)]
        model.gears = pyo.Set(initialize=gears)
        model.futures = pyo.RangeSet(0, len(weights) - 1)
        # The efforts of different gears have different units, so they have no total.
        for variable, names in (("catch", [*gears, WHOLE]), ("effort", gears), ("profit", [*gears, WHOLE])):
            means = {name: self._expressions(Yearly(variable=variable, gear=name)) @ weights for name in names}
            model.add_component(variable, self._by_name_and_year(means))
        model.spawning_biomass = self._by_replicate_and_year(self._expressions(Yearly(variable="spawning_biomass")))
        model.b_ratio = self._by_replicate_and_year(b_ratio)

    def _by_name_and_year(self, series: Mapping[str, Array]) -> pyo.Expression:
        """Return named series as one expression, indexed by name and calendar year."""
        first = self.trials.first_year
        return pyo.Expression(list(series), self.model.years, rule=lambda _, name, year: series[name][year - first])

    def _by_replicate_and_year(self, values: Array) -> pyo.Expression:
        """Return an array of (years, replicates) as one expression, indexed by replicate and calendar year."""
        first = self.trials.first_year
        return pyo.Expression(
            self.model.futures, self.model.years, rule=lambda _, replicate, year: values[year - first, replicate]
        )

    def _add_constraint(self, inequality: Term, label: ConstraintLabel) -> pyo.Constraint:
        """Add and return a constraint whose cost is reported under this label."""
        constraint = self.model.inner.limits.add(inequality)
        self.labelled_constraints.append((constraint, label))
        return constraint

    def _add_limits(self, scores: Scores) -> list[Array]:
        """Add the goal's limits, and return the constraints of each, as (rows, replicates) or as one column.

        A floor gets a constraint for every year of every replicate. Every limit may be missed by the fraction
        `inner.miss`, which is fixed at 0 except in `minimise_miss`.
        """
        inner = self.model.inner
        inner.limits = pyo.ConstraintList()
        inner.miss = pyo.Var(bounds=(0, None))
        inner.miss.fix(0)
        by_limit = []
        for limit in self.trials.limits:
            years: list[int | None]
            if isinstance(limit, Floor):
                slacks = scores[limit.scored] - limit.level * (1 + _FLOOR_CLEARANCE)
                years = list(limit.years)
            else:
                slacks = limit.slacks(scores)[:, None]
                years = list(limit.constraint_years)
            size = self.trials.slack_size(limit)
            constraints = np.empty(slacks.shape, dtype=object)
            for (row, replicate), slack in np.ndenumerate(slacks):
                label = ConstraintLabel(limit.name, limit.gear, years[row], limit.variable)
                constraints[row, replicate] = self._add_constraint(slack + inner.miss * size >= 0, label)
            by_limit.append(constraints)
        return by_limit

    def _add_limit_on_change(self) -> None:
        """Hold each control within `max_change` of the year before's, if that is given."""
        controls = self.trials.variables
        max_change = controls.keys.max_change
        if not max_change:
            return
        for (year, control), after in np.ndenumerate(self.controls[1:]):
            before = self.controls[year, control]
            label = ConstraintLabel("max_change", controls.names[control], year + 1, "control")
            self._add_constraint((1 + max_change) * before - after >= 0, label)
            self._add_constraint(after - (1 - max_change) * before >= 0, label)

    def _add_remnant(self, b_ratio: Array) -> None:
        """Keep a remnant of the stock in every year. It is well below anything in the start, which must meet it."""
        lowest_at_start = min(pyo.value(value) for value in b_ratio.flat)
        level = min(_REMNANT_B_RATIO, 0.1 * lowest_at_start)
        for (year, _), value in np.ndenumerate(b_ratio):
            self._add_constraint(value >= level, ConstraintLabel(REMNANT, WHOLE, year, "b_ratio"))

    def _objective(self, start: Array) -> Term:
        """Return the objective's expression: the mean over the replicates, or over their lower tail.

        The mean of a tail is the maximum, over a threshold, of that threshold less the mean shortfall from it divided
        by the tail's share (Rockafellar and Uryasev 2000, Journal of Risk 2: 21-41).
        """
        trials = self.trials
        values = self.objective_by_replicate
        if not trials.goal.tail:
            return values @ trials.weights

        def covers_shortfall(inner: pyo.Block, replicate: int) -> Term:
            return inner.below[replicate] + values[replicate] - inner.threshold >= 0

        inner = self.model.inner
        inner.threshold = pyo.Var(initialize=float(trials.at(start)[trials.goal.objective].min()))
        inner.below = pyo.Var(self.model.futures, bounds=(0, None), initialize=0.0)
        inner.tail = pyo.Constraint(self.model.futures, rule=covers_shortfall)
        shortfalls = list(inner.below.values())
        for variable in (inner.threshold, *shortfalls):
            self._scales[variable] = trials.objective_size
        return inner.threshold - np.array(shortfalls) @ trials.weights / trials.goal.tail

    # Solving it

    @property
    def control_values(self) -> Array:
        """The controls' present values, with those that stop a hair short of a bound put on it."""
        controls = self.trials.variables
        values = np.vectorize(pyo.value, otypes=[float])(self.controls)
        at_cap = values > controls.caps - _AT_CAP * controls.sizes
        closed = values < _CLOSED * controls.sizes
        if controls.keys.max_change:  # A gear cannot then be closed in some years alone.
            closed = closed.all(axis=0)
        return np.where(closed, 0.0, np.where(at_cap, controls.caps, values))

    def users_constraints(self) -> list[pyo.Constraint]:
        """Return the active constraints that an edit has added."""
        active = self.model.component_data_objects(pyo.Constraint, active=True)
        return [constraint for constraint in active if id(constraint.parent_component()) not in self._own_components]

    def restart(self, start: Array) -> None:
        """Give every variable its value in a simulation at these controls."""
        bridge.move_to(ComponentMap(zip(self.controls.flat, start.flat, strict=True)))
        for block, ops in zip(self.trials.blocks, self.ops, strict=True):
            ops.restart(self._recording(block, start))

    def excuse_worst_replicates(self) -> bool:
        """Lift each risk limit from the replicates that are worst off at present, and return whether they changed."""
        trials = self.trials
        changed = False
        for limit, constraints in zip(trials.limits, self._constraints_by_limit, strict=True):
            if not (isinstance(limit, Floor) and limit.share):
                continue
            excused = risk.excused(*limit.sample(trials.at(self.control_values)), limit.share)
            by_constraint = np.broadcast_to(excused.reshape(-1, len(trials.weights)), constraints.shape)
            for constraint, is_excused in zip(constraints.flat, by_constraint.flat, strict=True):
                if is_excused and constraint.active:
                    constraint.deactivate()
                    changed = True
                elif not is_excused and not constraint.active:
                    constraint.activate()
                    changed = True
        return changed

    def solve(self, *, edited: bool = True, bold: bool = False) -> PyomoSolution:
        """Solve from the present values. Unless the model was `edited` since the last solve, its derivatives serve."""
        trials = self.trials
        if edited:
            # Each year of each replicate should weigh about 1, as each of its equations does.
            objective_scale = trials.objective_size / (trials.plan.years * len(trials.weights) ** 0.5)
            with PauseGC():
                self._bridge = bridge.Bridge(self.model, self._scales, objective_scale)
        return self._bridge.solve(bold=bold, verbose=trials.verbose)

    def minimise_miss(self) -> tuple[PyomoSolution, float]:
        """Solve for the least fraction by which the goal's limits must be missed, and return the solution and that.

        The variables stay at the solution, and the model gets its own objective back.
        """
        inner = self.model.inner
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        for objective in objectives:
            objective.deactivate()
        inner.miss.unfix()
        inner.nearness = pyo.Objective(expr=inner.miss * self.trials.objective_size)
        solution = self.solve()
        miss = inner.miss.value

        inner.miss.fix(0)
        inner.del_component("nearness")
        for objective in objectives:
            objective.activate()
        return solution, miss

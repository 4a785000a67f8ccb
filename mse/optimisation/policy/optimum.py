"""What an optimisation gives back, and its rows in a study's tables."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mse._base.cautions import Caution
from mse._base.memory import is_out_of_memory
from mse._base.notebook import as_html
from mse._base.numbers import number
from mse._base.settings import as_table
from mse._base.words import counted
from mse.models.age.record import spawning_unit
from mse.optimisation.check import Check
from mse.optimisation.policy.answer import Answer
from mse.optimisation.policy.cautions import cautions_on
from mse.optimisation.policy.controls import PolicyTrials, yardsticks
from mse.optimisation.problem import OPTIMA_COLUMNS, Finding
from mse.rules.base import Rule

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


@dataclass(frozen=True, repr=False, eq=False)
class Optimum:
    """A policy that has been replayed in the simulator. Unless `status` is "optimal" it has no rule, and NaN values.

    Attributes
    ----------
    rule
        The policy, for `mse.evaluate`.
    objective
        On the replicates that it was trained on.
    objective_fresh
        On the replicates that `mse.evaluate` draws with the same seed.
    cautions
        What a reader must know about it.
    """

    _trials: PolicyTrials
    _answer: Answer
    rule: Rule | None = None
    objective: float = np.nan
    objective_fresh: float = np.nan
    cautions: list[str] = field(default_factory=list)

    @property
    def status(self) -> str:
        return self._answer.status

    @property
    def message(self) -> str:
        trials = self._trials
        if self.rule is None:
            return f"{self._answer.message}."
        replicates = counted(len(trials.replicates), "future") + (" of each model" if len(trials.models) > 1 else "")
        return f"{self._answer.message}, on {replicates} by the {trials.variables.keys.route} route."

    @property
    def solver(self) -> str:
        """Which IPOPT ran: cyipopt or casadi. It is empty if none was needed."""
        return self._answer.solver

    @property
    def unit(self) -> str:
        """Of the controls."""
        return self._trials.variables.unit

    @property
    def pyomo(self) -> "ConcreteModel | None":
        """The solved Pyomo model, on the algebraic route."""
        return self._answer.pyomo

    @property
    def controls(self) -> "pd.Series | pd.DataFrame":
        """A pandas Series by gear, or for yearly controls a DataFrame with a row a year. A total is called all."""
        trials, names = self._trials, list(self._trials.variables.names)
        values = np.nan if self.rule is None else self._answer.values
        if not trials.variables.yearly:
            return pd.Series(np.ravel(values + np.zeros(len(names))), index=names, name=self.unit)
        years = pd.RangeIndex(trials.first_year, trials.first_year + trials.plan.years, name="year")
        return pd.DataFrame(values, index=years, columns=names)

    @property
    def shadow_prices(self) -> pd.DataFrame:
        """What one more unit of each state at the start of a year adds to the objective, on the algebraic route."""
        trials = self._trials
        rows = [
            (name, state, trials.first_year + year, value, self._per(self._state_unit(state)))
            for name, prices in self._answer.shadow_prices.items()
            for state, by_year in zip(trials.models[name].state_names(), prices.T, strict=True)
            for year, value in enumerate(by_year)
        ]
        return pd.DataFrame(rows, columns=["model", "state", "year", "value", "unit"])

    @property
    def constraint_costs(self) -> pd.DataFrame:
        """What the objective would lose if each binding limit were a unit tighter."""
        trials, rows = self._trials, []
        blocks = trials.blocks if self._answer.costs else []
        levels = {level for block in blocks for level in yardsticks(block.drawn())["b_ratio"][1:].flat}
        units = {"catch": self._catch_unit, "profit": self._currency, "control": self._control_unit, "own": "unit"}
        units |= {"depletion": "unfished stock", "spawning_biomass": self._spawning_unit}
        for name, gear, year, cost, what in self._answer.costs:
            unit = units.get(what, "BMSY" if what == "b_ratio" else f"unit of {what}")
            if what == "b_ratio" and len(levels) == 1 and all(m.has_biomass for m in trials.models.values()):
                cost, unit = cost / min(levels), self._spawning_unit
            rows.append((name, gear, None if year is None else trials.first_year + year, cost, self._per(unit)))
        table = pd.DataFrame(rows, columns=["constraint", "gear", "year", "value", "unit"])
        return table.astype({"year": "Int64", "value": float})

    @property
    def limits(self) -> pd.DataFrame | None:
        """For a feedback rule, each limit beside what the rule, or else the nearest to one, reaches."""
        return None

    @property
    def ladder(self) -> pd.DataFrame | None:
        """For a feedback rule with `ladder=True`, its objective beside those of simpler and of better informed ones."""
        return None

    @property
    def _mass(self) -> str:
        return next((m.catch_unit for m in self._trials.models.values() if m.catch_unit), "")

    @property
    def _spawning_unit(self) -> str:
        weighed = {spawning_unit(as_table(model)) for model in self._trials.models.values()} <= {"", self._mass}
        return f"{self._mass or 'unit'} of spawning biomass" if weighed else "unit of spawning output"

    @property
    def _catch_unit(self) -> str:
        return self._mass or "unit of catch"

    @property
    def _control_unit(self) -> str:
        """To follow "per". A user's unit of effort is often a plural, such as days."""
        key = self._trials.variables.key
        if key == "effort":
            return "unit of effort" + f" ({self.unit})" * (self.unit != "effort")
        return self._catch_unit if key == "tac" else self.unit

    @property
    def _currency(self) -> str:
        return next((m.currency for m in self._trials.models.values() if m.currency), "money")

    def _state_unit(self, state: str) -> str:
        if state.startswith("age "):
            return "fish"
        return (self._mass or "unit of stock") if "biomass" in state else f"unit of {state}"

    def _per(self, unit: str) -> str:
        objective = self._trials.goal.objective
        if objective.kind == "mean_catch":
            return f"{self._mass} of mean catch per {unit}".removeprefix(" of ")
        return f"{self._currency if objective.unit == 'money' else objective.name} per {unit}"

    @property
    def _objective_name(self) -> str:
        return self._trials.goal.name

    @property
    def _warnings(self) -> list[str]:
        """For a script, which has no report to show them in."""
        return self.cautions if self.rule else [self.message]

    def _optima(self, model: str, problem: str) -> pd.DataFrame:
        trials = self._trials
        scores = self.unit, self.objective, self.objective_fresh, self.status
        by_year = trials.variables.yearly and self.rule is not None
        values = self._answer.values if self.rule else np.full((1, len(trials.variables.names)), np.nan)
        optima = [
            (model, problem, name, trials.first_year + year if by_year else None, value, *scores)
            for name, series in zip(trials.variables.names, values.T, strict=True)
            for year, value in enumerate(series)
        ]
        return pd.DataFrame(optima, columns=OPTIMA_COLUMNS)

    def _finding(self, model: str, problem: str, rule: str, label: str) -> Finding:
        """`label` names the solve in cautions and failures."""
        trials = self._trials
        policy = {"model": model, "problem": problem, "rule": rule if self.rule else ""}
        policy |= {"objective_name": self._objective_name}
        policy |= {key: getattr(trials.variables.keys, key) for key in ("instrument", "gears", "controls")}
        policy |= {key: getattr(self, key) for key in ("solver", "status", "message")}
        prices, costs = self.shadow_prices, self.constraint_costs
        costs.insert(0, "model", model)
        for table in (prices, costs):
            table.insert(1, "problem", problem)
        tables = {
            "optima": self._optima(model, problem).astype({"year": "Int64"}),
            "policies": pd.DataFrame([policy]),
            "shadow_prices": prices,
            "constraint_costs": costs,
        }
        finding = Finding(
            {rule: self.rule} if self.rule else {},
            {name: table for name, table in tables.items() if len(table)},
            [Caution("search", line, problem=problem, heading=label) for line in self.cautions],
        )
        if not self.rule:
            finding.fail(problem, f"The optimisation {label} has no optimum ({self.status}). {self.message}")
        return finding

    @property
    def _heading(self) -> list[str]:
        scores = f"{number(self.objective, 6)} in training, {number(self.objective_fresh, 6)} on fresh futures"
        found = [f"{self._objective_name}: {scores}", f"Controls ({self.unit}):"] if self.rule else []
        return [f"{self.status}: {self.message}", *found]

    def __repr__(self) -> str:
        table = [self.controls.to_string(float_format=number)] if self.rule else []
        return "\n".join([*self._heading, *table, *(f"- {line}" for line in self.cautions)])

    def _repr_html_(self) -> str:
        return as_html(" ".join(self._heading), *[pd.DataFrame(self.controls)] * bool(self.rule), notes=self.cautions)


def checked(trials: PolicyTrials, answer: Answer) -> Optimum:
    """Score an answer on fresh replicates, and say what a reader must know about it."""
    if answer.status != "optimal":
        return Optimum(trials, answer)
    rule = trials.variables.rule(answer.values)
    try:
        check = Check(trials, rule)
    except Exception as error:
        if is_out_of_memory(error):
            raise
        return Optimum(trials, Answer("replay-failed", f"On fresh futures the policy {error}", answer.solver))
    cautions = list(cautions_on(trials, answer, check))
    taken = min(len(trials.plan.management_of(model).first_tacs) for model in trials.models.values())
    if taken and trials.variables.yearly:
        answer = replace(answer, values=np.where(np.arange(len(answer.values))[:, None] < taken, np.nan, answer.values))
        cautions.append(f"The path starts after the {counted(taken, 'year')} whose TAC is already set.")
    return Optimum(trials, answer, rule, answer.objective, check.objective, cautions)

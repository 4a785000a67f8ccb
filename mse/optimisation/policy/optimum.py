"""What an optimisation gives back, and its rows in a study's tables."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from mse._base.notebook import as_html
from mse._base.numbers import number
from mse.evaluation.study import WHOLE
from mse.optimisation.answer import Answer
from mse.optimisation.policy.controls import PolicyTrials, reference_levels
from mse.optimisation.policy.units import PriceUnits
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

    @classmethod
    def _of(cls, trials: PolicyTrials, answer: Answer) -> Self:
        """Return a checked answer as users see it."""
        cautions = [str(caution) for caution in answer.cautions]
        return cls(trials, answer, answer.rule, answer.objective, answer.objective_fresh, cautions)

    @property
    def status(self) -> str:
        return self._answer.status

    @property
    def message(self) -> str:
        if self.rule is None:
            return f"{self._answer.message}."
        route = self._trials.variables.keys.route
        return f"{self._answer.message}, on {self._trials.replicates_in_words} by the {route} route."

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
        trials = self._trials
        names = list(trials.variables.names)
        values = np.nan if self.rule is None else self._answer.point
        if not trials.variables.yearly:
            return pd.Series(np.ravel(values + np.zeros(len(names))), index=names, name=self.unit)
        years = pd.RangeIndex(trials.first_year, trials.first_year + trials.plan.years, name="year")
        return pd.DataFrame(values, index=years, columns=names)

    @property
    def shadow_prices(self) -> pd.DataFrame:
        """What one more unit of each state at the start of a year adds to the objective, on the algebraic route."""
        units = PriceUnits(self._trials)
        first_year = self._trials.first_year
        rows = []
        for name, prices in self._answer.shadow_prices.items():
            model = self._trials.models[name]
            for state, unit, by_year in zip(model.state_names(), units.of_states(model), prices.T, strict=True):
                rows += [(name, state, year, price, units.per(unit)) for year, price in enumerate(by_year, first_year)]
        return pd.DataFrame(rows, columns=["model", "state", "year", "value", "unit"])

    @property
    def constraint_costs(self) -> pd.DataFrame:
        """What the objective would lose if each binding limit were a unit tighter."""
        units = PriceUnits(self._trials)
        b_msy = _common_b_msy(self._trials) if self._answer.costs else None
        rows = []
        for cost in self._answer.costs:
            if cost.variable == "b_ratio" and b_msy is not None:
                cost = replace(cost, variable="spawning_biomass", value=cost.value / b_msy)
            year = None if cost.year is None else self._trials.first_year + cost.year
            rows.append((cost.constraint, cost.gear, year, cost.value, units.per(units.of_variable(cost.variable))))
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
    def _warnings(self) -> list[str]:
        """The sentences to warn a script of, since it has no report to show them in."""
        return self.cautions if self.rule else [self.message]

    def _optima(self, model: str, problem: str) -> pd.DataFrame:
        """Return its rows of a study's table of optima: one for each control, and for a path in each year."""
        trials = self._trials
        names = trials.variables.names
        is_path = trials.variables.yearly and self.rule is not None
        point = self._answer.point if self.rule else np.full((1, len(names)), np.nan)
        outcome = (self.unit, self.objective, self.objective_fresh, self.status)
        rows = [
            (model, problem, name, year if is_path else None, value, *outcome)
            for name, by_year in zip(names, point.T, strict=True)
            for year, value in enumerate(by_year, trials.first_year)
        ]
        return pd.DataFrame(rows, columns=OPTIMA_COLUMNS)

    def _tables(self, model: str, problem: str, rule: str) -> dict[str, pd.DataFrame]:
        """Return its rows of a study's tables, by the tables' names. Some may have none."""
        keys = self._trials.variables.keys
        policy = {
            "model": model,
            "problem": problem,
            "rule": rule if self.rule else "",
            "objective_name": self._trials.goal.name,
            "instrument": keys.instrument,
            "gears": keys.gears,
            "controls": keys.controls,
            "solver": self.solver,
            "status": self.status,
            "message": self.message,
        }
        prices = self.shadow_prices
        prices.insert(1, "problem", problem)
        costs = self.constraint_costs
        costs.insert(0, "model", model)
        costs.insert(1, "problem", problem)
        return {
            "optima": self._optima(model, problem).astype({"year": "Int64"}),
            "policies": pd.DataFrame([policy]),
            "shadow_prices": prices,
            "constraint_costs": costs,
        }

    def _finding(self, problem: str, model: str = WHOLE, rule: str = "") -> Finding:
        """Return what it adds to a study, as the answer to a problem for one `model` or for them all.

        Its rule is called `rule`, or else after the problem.
        """
        rule = rule or problem
        rules = {rule: self.rule} if self.rule else {}
        models = () if model == WHOLE else (model,)
        heading = problem if model == WHOLE else f"{problem}, on {model}"
        tables = {name: table for name, table in self._tables(model, problem, rule).items() if len(table)}
        cautions = [
            replace(caution, models=caution.models or models, rules=tuple(rules), problem=problem, heading=heading)
            for caution in self._answer.cautions
        ]
        finding = Finding(rules, tables, cautions)
        if not self.rule:
            finding.fail(problem, f"The optimisation {heading} has no optimum ({self.status}). {self.message}", models)
        return finding

    @property
    def _heading(self) -> list[str]:
        """The lines that are shown above the controls."""
        lines = [f"{self.status}: {self.message}"]
        if self.rule:
            scores = f"{number(self.objective, 6)} in training, {number(self.objective_fresh, 6)} on fresh futures"
            lines += [f"{self._trials.goal.name}: {scores}", f"Controls ({self.unit}):"]
        return lines

    def __repr__(self) -> str:
        tables = [self.controls.to_string(float_format=number)] if self.rule else []
        return "\n".join([*self._heading, *tables, *(f"- {line}" for line in self.cautions)])

    def _repr_html_(self) -> str:
        tables = [pd.DataFrame(self.controls)] if self.rule else []
        return as_html(" ".join(self._heading), *tables, notes=self.cautions)


def _common_b_msy(trials: PolicyTrials) -> float | None:
    """Return BMSY if it is a biomass, and is the same in every year and replicate of every model. Otherwise None."""
    levels: set[float] = set()
    for block in trials.blocks:
        levels.update(reference_levels(block.drawn())["b_ratio"][1:].flat)
    if len(levels) == 1 and all(model.has_biomass for model in trials.models.values()):
        return levels.pop()
    return None

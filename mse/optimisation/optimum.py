"""What an optimisation gives back, and its rows in a study's tables."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mse._base.words import counted, number
from mse.optimisation.posed import Answer, Posed
from mse.optimisation.problem import OPTIMA_COLUMNS
from mse.rules.base import Rule


@dataclass(frozen=True, repr=False, eq=False)
class Optimum:
    """A policy that has been replayed in the simulator. Unless `status` is "optimal" it has no rule, and NaN values."""

    _posed: Posed
    _answer: Answer
    rule: Rule | None = None
    objective: float = np.nan
    """On the futures that it was trained on."""
    objective_fresh: float = np.nan
    """On the futures that `mse.evaluate` draws with the same seed."""
    cautions: list[str] = field(default_factory=list)

    @property
    def status(self) -> str:
        return self._answer.status

    @property
    def message(self) -> str:
        posed = self._posed
        if self.rule is None:
            return f"{self._answer.message}."
        futures = counted(len(posed.replicates), "future") + (" of each model" if len(posed.models) > 1 else "")
        return f"{self._answer.message}, on {futures} by the {posed.statement.route} route."

    @property
    def solver(self) -> str:
        """Which IPOPT ran: cyipopt or casadi. It is empty if none was needed."""
        return self._answer.solver

    @property
    def unit(self) -> str:
        """Of the controls."""
        return self._posed.controls.unit

    @property
    def pyomo(self) -> Any:
        """The solved Pyomo model, on the algebraic route."""
        return self._answer.pyomo

    @property
    def controls(self) -> Any:
        """A pandas Series by gear, or for yearly controls a DataFrame with a row a year. A total is called all."""
        posed, names = self._posed, list(self._posed.controls.names)
        values = np.nan if self.rule is None else self._answer.values
        if not posed.yearly:
            return pd.Series(np.ravel(values + np.zeros(len(names))), index=names, name=self.unit)
        years = pd.RangeIndex(posed.first_year, posed.first_year + posed.plan.years, name="year")
        return pd.DataFrame(values, index=years, columns=names)

    @property
    def shadow_prices(self) -> pd.DataFrame:
        """What one more unit of each state at the start of a year adds to the objective, on the algebraic route."""
        posed = self._posed
        rows = [
            (name, state, posed.first_year + year, value, self._per(self._state_unit(state)))
            for name, prices in self._answer.shadow_prices.items()
            for state, by_year in zip(posed.models[name].state_names(), prices.T, strict=True)
            for year, value in enumerate(by_year)
        ]
        return pd.DataFrame(rows, columns=["model", "state", "year", "value", "unit"])

    @property
    def constraint_costs(self) -> pd.DataFrame:
        """What the objective would lose if each binding limit were a unit tighter."""
        posed, rows = self._posed, []
        levels = (
            np.hstack([block.yardsticks["b_ratio"] for block in posed.blocks])
            if self._answer.costs
            else np.zeros((1, 1))
        )
        units = {"catch": self._catch_unit, "profit": self._currency, "control": self._control_unit, "own": "unit"}
        units |= {"depletion": "unfished stock", "spawning_biomass": f"{self._mass or 'unit'} of spawning biomass"}
        for name, gear, year, cost, what in self._answer.costs:
            unit = units.get(what, "BMSY")
            if what == "b_ratio" and np.ptp(levels) == 0 and all(m.has_biomass for m in posed.models.values()):
                cost, unit = cost / levels[0, 0], f"{self._mass or 'unit'} of spawning biomass"
            rows.append((name, gear, None if year is None else posed.first_year + year, cost, self._per(unit)))
        table = pd.DataFrame(rows, columns=["constraint", "gear", "year", "value", "unit"])
        return table.astype({"year": "Int64", "value": float})

    @property
    def _mass(self) -> str:
        return next((m.catch_unit for m in self._posed.models.values() if m.catch_unit), "")

    @property
    def _catch_unit(self) -> str:
        return self._mass or "unit of catch"

    @property
    def _control_unit(self) -> str:
        """To follow "per". A user's unit of effort is often a plural, such as days."""
        key = self._posed.controls.key
        if key == "effort":
            return "unit of effort" + f" ({self.unit})" * (self.unit != "effort")
        return self._catch_unit if key == "tac" else self.unit

    @property
    def _currency(self) -> str:
        return next((m.currency for m in self._posed.models.values() if m.currency), "money")

    def _state_unit(self, state: str) -> str:
        if state.startswith("age "):
            return "fish"
        return (self._mass or "unit of stock") if "biomass" in state else f"unit of {state}"

    def _per(self, unit: str) -> str:
        if self._posed.statement.objective == "mean_catch":
            return f"{self._mass} of mean catch per {unit}".removeprefix(" of ")
        return f"{self._currency} per {unit}"

    @property
    def _warnings(self) -> list[str]:
        """For a script, which has no report to show them in."""
        return self.cautions if self.rule else [self.message]

    def _tables(self, model: str, problem: str, rule: str) -> dict[str, pd.DataFrame]:
        posed, statement = self._posed, self._posed.statement
        scores = self.unit, self.objective, self.objective_fresh, self.status
        by_year = posed.yearly and self.rule is not None
        values = self._answer.values if self.rule else np.full((1, len(posed.controls.names)), np.nan)
        optima = [
            (model, problem, name, posed.first_year + year if by_year else None, value, *scores)
            for name, series in zip(posed.controls.names, values.T, strict=True)
            for year, value in enumerate(series)
        ]
        policy = {"model": model, "problem": problem, "rule": rule if self.rule else ""}
        policy |= {"objective_name": statement.objective}
        policy |= {key: getattr(statement, key) for key in ("instrument", "gears", "controls")}
        policy |= {key: getattr(self, key) for key in ("solver", "status", "message")}
        prices, costs = self.shadow_prices, self.constraint_costs
        costs.insert(0, "model", model)
        for table in (prices, costs):
            table.insert(1, "problem", problem)
        tables = {
            "optima": pd.DataFrame(optima, columns=OPTIMA_COLUMNS).astype({"year": "Int64"}),
            "policies": pd.DataFrame([policy]),
            "shadow_prices": prices,
            "constraint_costs": costs,
        }
        return {name: table for name, table in tables.items() if len(table)}

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.message}"]
        if self.rule is not None:
            scores = f"{number(self.objective, 6)} in training, {number(self.objective_fresh, 6)} on fresh futures"
            lines += [f"{self._posed.statement.objective}: {scores}", f"Controls ({self.unit}):"]
            lines.append(self.controls.to_string(float_format=number))
        return "\n".join([*lines, *(f"- {line}" for line in self.cautions)])

"""The controls of a policy: their names, units, sizes and caps, and the rule that they make."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse._base.arrays import Array
from mse._base.words import listed
from mse.evaluation.study import WHOLE
from mse.loop.futures import Futures
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.optimisation.statement import Statement
from mse.rules.base import Rule
from mse.rules.fixed import ConstantEffort, ConstantTac, Schedule, absolute_effort_problems


@dataclass(frozen=True)
class Controls:
    """Values have the shape (years, controls), with a single row if they are constant."""

    key: str
    """The rule's key: tac, effort, or multiple for effort as a multiple of the base year."""
    names: tuple[str, ...]
    unit: str
    sizes: Array
    """The value at which each control alone would take about MSY. Solvers work in these units."""
    caps: Array
    mix: Array
    """The base year's shares of the catch."""

    @property
    def cap_key(self) -> str:
        return "max_catch" if self.key == "tac" else "max_effort_multiple"

    def rule(self, values: Array, *, yearly: bool) -> Rule:
        amounts: Any = dict(zip(self.names, (values.T if yearly else values[0]).tolist(), strict=True))
        kind: Any = Schedule if yearly else ConstantTac if self.key == "tac" else ConstantEffort
        return kind(**{self.key: amounts.get(WHOLE, amounts)})

    def per_unit(self, futures: Futures) -> Array:
        """The TAC or effort that the fleet goes for under controls of 1, by year, gear and future."""
        model = futures.model
        each = np.ones((futures.years, len(model.gears), futures.size))
        if self.key == "multiple":
            each *= Dynamics.of(model).baseline.effort
        elif self.key == "tac":
            each *= (Dynamics.of(model).baseline.shares if self.names == (WHOLE,) else 1) * (
                1 + futures.management.overshoot
            )
        errors = futures.errors.get("implementation")
        return each if errors is None else each * errors[:, None]


def _key(statement: Statement, models: Mapping[str, Model]) -> str:
    if statement.instrument == "tac":
        return "tac"
    return "multiple" if absolute_effort_problems("effort", models, total=True) else "effort"


def control_problems(statement: Statement, models: Mapping[str, Model]) -> list[str]:
    """One policy must suit all of these models."""
    found = []
    if statement.gears == "unrestricted" and len({model.gears for model in models.values()}) > 1:
        found.append(
            f"gears is unrestricted, but {listed(models, most=4)} do not have the same gears in the same order. "
            "Make them alike, or use restricted."
        )
    if _key(statement, models) == "multiple":
        found += [
            f"instrument is effort, set as a multiple of the base year, in which the model {name} has no fishing. "
            "Give it a base_effort, or use tac."
            for name, model in models.items()
            if not np.all(Dynamics.of(model).baseline.effort)
        ]
    return found


def controls_for(statement: Statement, models: Mapping[str, Model]) -> Controls:
    key, first = _key(statement, models), next(iter(models.values()))
    names = first.gears if statement.gears == "unrestricted" else (WHOLE,)

    def size(model: Model) -> float:
        if key == "tac":
            return Dynamics.of(model).references.msy
        alone = key == "multiple" and len(model.gears) == 1
        return Dynamics.of(model).references.effort_msy / (Dynamics.of(model).baseline.effort.item() if alone else 1)

    def cap(model: Model, gear: str) -> float:
        caps = model.max_catch if key == "tac" else model.max_effort_multiple
        return (
            caps[gear] * (Dynamics.of(model).baseline.effort.item() if key == "effort" else 1)
            if gear in caps
            else np.inf
        )

    with np.errstate(all="ignore"):
        mix = Dynamics.of(first).baseline.shares[:, 0] if len(names) > 1 else np.ones(1)
        sizes = np.median([size(model) for model in models.values()]) / (np.ones(len(mix)) if key == "tac" else mix)
    caps = np.array([min(cap(model, gear) for model in models.values()) for gear in names])
    unit = {
        "tac": first.catch_unit or "catch",
        "effort": "".join(first.effort_unit or "effort"),
        "multiple": "multiple of base-year effort",
    }[key]
    return Controls(key, names, unit, sizes, caps, mix)

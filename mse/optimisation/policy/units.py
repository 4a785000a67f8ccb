"""The units of a policy's shadow prices and of the costs of its constraints, in words."""

from dataclasses import dataclass

from mse._base.settings import as_table
from mse.models.age.dynamics import AgeDynamics
from mse.models.age.record import spawning_unit
from mse.models.base import Model
from mse.models.dynamics import Dynamics
from mse.optimisation.policy.controls import PolicyTrials


@dataclass(frozen=True)
class PriceUnits:
    """The words for a price: so much of the objective, per one of something else."""

    trials: PolicyTrials

    def per(self, unit: str) -> str:
        """Return the unit of a price of the objective for each `unit`, such as "EUR per t"."""
        objective = self.trials.goal.objective
        if objective.kind == "mean_catch":
            gained = f"{self._mass} of mean catch" if self._mass else "mean catch"
        elif objective.unit == "money":
            gained = self._currency
        else:
            gained = objective.name
        return f"{gained} per {unit}"

    def of_variable(self, variable: str) -> str:
        """Return one unit of what a constraint limits, to follow "per"."""
        units = {
            "catch": self._catch,
            "profit": self._currency,
            "control": self._control,
            "own": "unit",
            "depletion": "unfished stock",
            "b_ratio": "BMSY",
        }
        if variable == "spawning_biomass":
            return self._spawners
        return units.get(variable, f"unit of {variable}")

    def of_states(self, model: Model) -> list[str]:
        """Return one unit of each row of a model's state, to follow "per"."""
        dynamics = Dynamics.of(model)
        rows_of_numbers = dynamics.life.cells if isinstance(dynamics, AgeDynamics) else 0
        units = []
        for row, name in enumerate(model.state_names()):
            if row < rows_of_numbers:
                units.append("fish")
            elif "biomass" in name:  # A user's model declares nothing about a row but its name.
                units.append(self._mass or "unit of stock")
            else:
                units.append(f"unit of {name}")
        return units

    @property
    def _mass(self) -> str:
        """The unit of catch of the first model that states one, or nothing."""
        return next((model.catch_unit for model in self.trials.models.values() if model.catch_unit), "")

    @property
    def _currency(self) -> str:
        return next((model.currency for model in self.trials.models.values() if model.currency), "money")

    @property
    def _catch(self) -> str:
        return self._mass or "unit of catch"

    @property
    def _spawners(self) -> str:
        """One unit of spawners, which is a mass unless some model counts them in another way, such as eggs."""
        stated = {spawning_unit(as_table(model)) for model in self.trials.models.values()}
        if stated <= {"", self._mass}:
            return f"{self._mass or 'unit'} of spawning biomass"
        return "unit of spawning output"

    @property
    def _control(self) -> str:
        """One unit of the controls. A user's unit of effort is often a plural, such as days, so it is put aside."""
        controls = self.trials.variables
        if controls.rule_key == "tac":
            return self._catch
        if controls.rule_key == "multiple":
            return controls.unit
        return "unit of effort" if controls.unit == "effort" else f"unit of effort ({controls.unit})"

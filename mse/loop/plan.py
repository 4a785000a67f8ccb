"""The settings that all runs of a study share."""

from pydantic import Field

from mse._base.settings import Settings, given_keys
from mse.models.base import Model
from mse.models.checks import projection_problems
from mse.models.conditions import Management, Observation
from mse.models.dynamics import Dynamics
from mse.models.fields import MAX_YEARS
from mse.rules.following import names_followed
from mse.rules.sources import AnySource, Shortcut

MAX_REPLICATES = 10_000_000


class Plan(Settings):
    years: int = Field(25, ge=1, le=MAX_YEARS, description="Years to project")
    replicates: int = Field(1000, ge=1, le=MAX_REPLICATES, description="Futures to simulate for each model and rule")
    seed: int = Field(1, ge=0, lt=2**63, description="Seed of all random numbers")
    discount_rate: float = Field(
        0.04, ge=0, le=1, description="Yearly discount rate; the first year is discounted once"
    )
    deterministic: bool = Field(False, description="No noise of any kind, and one replicate")
    observation: Observation = Field(Observation(), description="Errors in what rules see")
    management: Management = Field(Management(), description="Management interval and implementation error")
    status: AnySource = Field(Shortcut(), description="How rules learn the stock's status")

    @property
    def size(self) -> int:
        """The replicates that really run."""
        return 1 if self.deterministic else self.replicates

    def observation_of(self, model: Model) -> Observation:
        """Return how a model is observed: by its own keys, else the study's, else the errors of its real data."""
        of_history = {key: getattr(model.history, key, None) for key in ("index_cv", "effort_cv")}
        keys = {key: cv for key, cv in of_history.items() if cv is not None}
        keys |= given_keys(self.observation)
        keys |= given_keys(model.observation or Observation())
        return Observation(**keys)

    def index_cvs_of(self, model: Model) -> tuple[float, ...] | None:
        """Return the index's CV for each replicate, if the model draws it and no `observation` sets one for all."""
        is_set = any("index_cv" in each.model_fields_set for each in (self.observation, model.observation) if each)
        return None if is_set else model.draws.get("index_cv")

    def management_of(self, model: Model) -> Management:
        """Return how a model is managed: by its own keys, and else by the study's."""
        return self.management.replace(**given_keys(model.management or Management()))

    def problems(self, model: Model) -> list[str]:
        """Return why a model cannot run under this plan. Each line starts with the model's key at fault."""
        dynamics = Dynamics.of(model)
        observation = self.observation_of(model)
        found = []
        if model.errors and not self.deterministic:
            rows = len(model.errors)
            if rows < self.replicates:
                found.append(f"errors has {rows} rows, but there are {self.replicates} replicates. Use at most {rows}.")
            columns = len(model.errors[0])
            if columns < self.years:
                found.append(f"errors has {columns} columns, but there are {self.years} years. Give one a year.")
        count = len(self.management_of(model).first_tacs)
        if count >= self.years:
            found.append(f"management.first_tacs has {count} TACs, which leaves a rule none of the years. Add years.")
        biased_from = observation.index_bias_from or 0
        if biased_from > MAX_YEARS and dynamics.date is None:
            found.append(
                f"observation.index_bias_from is {biased_from}, but the model counts from 1. Give it a first_year."
            )
        lag = observation.lag
        if model.history and len(model.history.catch) < lag:
            found.append(f"history is shorter than the lag of {lag} years, so the first advice has no data. Extend it.")
        for name in names_followed(self.status):
            if name not in model.surveys:
                found.append(f"surveys lacks {name}, which the study's status.index names. Add it, or name another.")
        found += projection_problems(dynamics, self.years, deterministic=self.deterministic)
        return found

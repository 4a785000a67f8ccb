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
        """The model's own keys come first, then the study's, and then the errors of the model's real data."""
        fitted = {key: getattr(model.history, key, None) for key in ("index_cv", "effort_cv")}
        known = {key: value for key, value in fitted.items() if value is not None}
        return Observation(**known | given_keys(self.observation) | given_keys(model.observation or Observation()))

    def index_cvs_of(self, model: Model) -> tuple[float, ...] | None:
        """Each replicate's own, unless the study or the model sets one for all."""
        is_set = any("index_cv" in each.model_fields_set for each in (self.observation, model.observation) if each)
        return None if is_set else model.draws.get("index_cv")

    def management_of(self, model: Model) -> Management:
        return self.management.replace(**given_keys(model.management or Management()))

    def problems(self, model: Model) -> list[str]:
        """Why a model cannot run under this plan. Each line starts with the model's key at fault."""
        found = []
        if model.errors and not self.deterministic:
            rows, columns = len(model.errors), len(model.errors[0])
            if rows < self.replicates:
                found.append(f"errors has {rows} rows, but there are {self.replicates} replicates. Use at most {rows}.")
            if columns < self.years:
                found.append(f"errors has {columns} columns, but there are {self.years} years. Give one a year.")
        if (count := len(self.management_of(model).first_tacs)) >= self.years:
            found.append(f"management.first_tacs has {count} TACs, which leaves a rule none of the years. Add years.")
        biased_from = self.observation_of(model).index_bias_from or 0
        if biased_from > MAX_YEARS and Dynamics.of(model).date is None:
            found.append(
                f"observation.index_bias_from is {biased_from}, but the model counts from 1. Give it a first_year."
            )
        lag = self.observation_of(model).lag
        if model.history and len(model.history.catch) < lag:
            found.append(f"history is shorter than the lag of {lag} years, so the first advice has no data. Extend it.")
        found += [
            f"surveys lacks {name}, which the study's status.index names. Add it, or name another."
            for name in names_followed(self.status)
            if name not in model.surveys
        ]
        return [*found, *projection_problems(Dynamics.of(model), self.years, deterministic=self.deterministic)]

"""What a sole owner is asked to maximise, with which controls and under which limits."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.errors import Problems, suggest
from mse._base.settings import Settings, kinds
from mse._base.words import listed
from mse.evaluation.study import WHOLE
from mse.loop.plan import MAX_REPLICATES
from mse.metrics.base import Metric
from mse.metrics.stock import Risk, RiskWorstYear
from mse.models.base import Model
from mse.models.fields import NonNegative
from mse.optimisation.goal import Goal, goal_of
from mse.optimisation.limits import Floor, Limit, limit_on
from mse.optimisation.problem import Given, SubjectTo
from mse.optimisation.scores import Yearly
from mse.optimisation.terminal import TERMINAL_VALUE, carried_on

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

Edit = Callable[["ConcreteModel"], object]
"""A user's function that changes the Pyomo model before it is solved."""
Instrument = Literal["effort", "tac"]
Gears = Literal["restricted", "unrestricted"]
Timing = Literal["constant", "yearly"]
Route = Literal["simulation", "algebraic", "gradient"]
MaxChange = Annotated[
    float | None,
    Field(gt=0, le=1, description="Largest change in a yearly or feedback control, as a fraction of the last"),
]
_DEFAULT_TAIL = 0.1


class PolicyKeys(Settings):
    objective: Given = Field(
        "npv", description="Metric to make as good as it can be, or cvar for mean NPV over the worst futures"
    )
    tail: float | None = Field(None, gt=0, le=1, description="Share of futures that cvar averages over; by default 0.1")
    instrument: Instrument = Field("effort", description="What is set")
    gears: Gears = Field("restricted", description="One control split by base-year shares, or one for each gear")
    controls: Timing = Field("constant", description="One value for all years, or one for each")

    min_b_ratio: float | None = Field(
        None, gt=0, le=10, description="Floor on spawning biomass after each year, as a multiple of BMSY"
    )
    min_final_b_ratio: float | None = Field(
        None, gt=0, le=10, description="Floor on spawning biomass after the last year, as a multiple of BMSY"
    )
    max_change: MaxChange = None
    min_catch: dict[str, NonNegative] = Field({}, description="Least mean catch in each year, by gear or for all")
    min_profit: dict[str, float] = Field({}, description="Least mean profit in each year, by gear or for all")
    subject_to: SubjectTo = Field({})

    route: Route | None = Field(
        None, description="How to solve; by default algebraic for yearly controls, or gradient if that is too large"
    )
    training: int | None = Field(
        None, ge=1, le=MAX_REPLICATES, description="Futures of each model to train on; by default all that are quick"
    )
    terminal_value: bool = Field(False, description=TERMINAL_VALUE)

    @model_validator(mode="after")
    def _no_idle_keys(self) -> Self:
        """Refuse a key that would have no effect."""
        problems = []
        if self.tail is not None and self.objective != "cvar":
            name = self.objective if isinstance(self.objective, str) else "that is given"
            problems.append(f'tail has no part in the objective {name}. Remove it, or set objective = "cvar".')
        if self.max_change is not None and self.controls == "constant":
            problems.append('max_change has no part with constant controls. Remove it, or set controls = "yearly".')
        Problems(problems).refuse()
        return self

    def goal(self, models: Mapping[str, Model], years: int) -> Goal:
        """Return the goal that the keys state, or raise `InputError` with all that is wrong with them.

        The keys that set floors become limits on metrics, like those of `subject_to`.
        """
        assert not isinstance(self.subject_to, str), "`resolved` puts the objectives in its place"
        is_cvar = self.objective == "cvar"
        objective = "npv" if is_cvar else self.objective
        problems = Problems(self._objective_problems(models))
        if problems:
            objective = "mean_catch"  # Any metric can stand in for one that is refused, so that the limits are read.
        stated = problems.attempt("", goal_of, models, years, objective, self.subject_to)
        problems.extend(self._gear_problems(models))

        limits = self._floor_limits(years)
        for limit in stated.limits if stated else ():
            always_met = isinstance(limit, Floor) and limit.share >= 1
            if isinstance(limit.metric, Risk) and limit.at_least is not None:
                problems.append(f"subject_to.{limit.name} is a risk, so it takes at_most alone.")
            elif not always_met:
                limits.append(limit)
        problems.refuse()
        assert stated

        metric = stated.objective
        if self.terminal_value:
            metric = carried_on(metric, years, by_tac=self.instrument == "tac", free=self.gears == "unrestricted")
        tail = self.tail or _DEFAULT_TAIL
        return Goal(metric, limits, tail=tail if is_cvar else None)

    def _objective_problems(self, models: Mapping[str, Model]) -> list[str]:
        """Return a problem if the objective has an unknown name, or if profit is asked of a model with no price."""
        name = self.objective if isinstance(self.objective, str) else None
        known = ["cvar", *kinds(Metric)]  # type: ignore[type-abstract]
        if name is not None and name not in known:
            return [f"objective is {name!r}, which is not known. {suggest(name, known)}"]
        unpriced = listed([key for key, model in models.items() if not np.any(model.price)], most=3)
        if unpriced and name in ("npv", "cvar"):
            return [
                f"objective is {name}, but there is no price in {unpriced}. "
                'Add price and effort_cost to the model, or set objective = "mean_catch".'
            ]
        if unpriced and self.min_profit:
            return [f"min_profit is given, but there is no price in {unpriced}. Add one."]
        return []

    def _gear_problems(self, models: Mapping[str, Model]) -> list[str]:
        """Return a problem for each gear in `min_catch` or `min_profit` that some model lacks."""
        first = next(iter(models.values()))
        common = [gear for gear in first.gears if all(gear in model.gears for model in models.values())]
        known = [WHOLE, *common]
        return [
            f"{key}.{gear} is not a gear of every model. {suggest(gear, known)}"
            for key, by_gear in (("min_catch", self.min_catch), ("min_profit", self.min_profit))
            for gear in by_gear
            if gear not in known
        ]

    def _floor_limits(self, years: int) -> list[Limit]:
        """Return the limits that the keys starting with min_ set. A floor under the stock is a risk of at most 0."""
        limits = []
        stock_floors = (("min_b_ratio", self.min_b_ratio, 1), ("min_final_b_ratio", self.min_final_b_ratio, years))
        for key, level, first_year in stock_floors:
            if level:
                risk = RiskWorstYear(limit=level, window=(first_year, years))
                limits.append(limit_on(risk, None, 0.0, key, years))
        for variable, by_gear in (("catch", self.min_catch), ("profit", self.min_profit)):
            for gear, least in by_gear.items():
                limits.append(limit_on(Yearly(variable=variable, gear=gear), least, None, f"min_{variable}", years))
        return limits

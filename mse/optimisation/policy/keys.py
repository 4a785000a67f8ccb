"""What a sole owner is asked to maximise, with which controls and under which limits."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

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
from mse.optimisation.goal import Floor, Goal, goal_of, limit_on
from mse.optimisation.problem import Given, SubjectTo
from mse.optimisation.scores import Yearly
from mse.optimisation.terminal import TERMINAL_VALUE, carried_on

Instrument = Literal["effort", "tac"]
Gears = Literal["restricted", "unrestricted"]
Timing = Literal["constant", "yearly"]
Route = Literal["simulation", "algebraic", "gradient"]
MaxChange = Annotated[
    float | None,
    Field(gt=0, le=1, description="Largest change in a yearly or feedback control, as a fraction of the last"),
]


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
        problems = []
        if self.tail is not None and self.objective != "cvar":
            name = self.objective if isinstance(self.objective, str) else "that is given"
            problems.append(f'tail has no part in the objective {name}. Remove it, or set objective = "cvar".')
        if self.max_change is not None and self.controls == "constant":
            problems.append('max_change has no part with constant controls. Remove it, or set controls = "yearly".')
        Problems(problems).refuse()
        return self

    def goal(self, models: Mapping[str, Model], years: int) -> Goal:
        """The keys that set floors become limits on metrics, like those of `subject_to`."""
        problems, name = Problems(), self.objective if isinstance(self.objective, str) else None
        objective = "npv" if name == "cvar" else self.objective
        unpriced = listed([key for key, model in models.items() if not np.any(model.price)], most=3)
        if name is not None and name not in (names := ["cvar", *kinds(Metric)]):  # type: ignore[type-abstract]
            problems.append(f"objective is {name!r}, which is not known. {suggest(name, names)}")
        elif unpriced and objective == "npv":
            problems.append(
                f"objective is {name}, but there is no price in {unpriced}. "
                'Add price and effort_cost to the model, or set objective = "mean_catch".'
            )
        elif unpriced and self.min_profit:
            problems.append(f"min_profit is given, but there is no price in {unpriced}. Add one.")
        # Any metric can stand in for an objective that is refused, so that the limits are read too.
        assert not isinstance(self.subject_to, str), "`resolved` puts the objectives in its place"
        given = problems.attempt("", goal_of, models, years, "mean_catch" if problems else objective, self.subject_to)
        limits = [
            limit_on(RiskWorstYear(limit=level, window=(first, years)), None, 0.0, key, years)
            for key, first in (("min_b_ratio", 1), ("min_final_b_ratio", years))
            if (level := getattr(self, key))
        ]
        known = [WHOLE, *(g for g in next(iter(models.values())).gears if all(g in m.gears for m in models.values()))]
        for variable in ("catch", "profit"):
            for gear, level in getattr(self, key := f"min_{variable}").items():
                limits.append(limit_on(Yearly(variable=variable, gear=gear), level, None, key, years))
                if gear not in known:
                    problems.append(f"{key}.{gear} is not a gear of every model. {suggest(gear, known)}")
        for limit in given.limits if given else ():
            if isinstance(limit.metric, Risk) and limit.at_least is not None:
                problems.append(f"subject_to.{limit.name} is a risk, so it takes at_most alone.")
            elif not (isinstance(limit, Floor) and limit.share >= 1):
                limits.append(limit)
        problems.refuse()
        assert given
        metric, form = given.objective, {"by_tac": self.instrument == "tac", "free": self.gears == "unrestricted"}
        metric = carried_on(metric, years, **form) if self.terminal_value else metric
        return Goal(metric, limits, tail=(self.tail or 0.1) if name == "cvar" else None)

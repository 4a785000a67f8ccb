"""Rebuilding any model by a deadline with a stated probability: the highest constant control, or the best path."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.arrays import Array
from mse._base.docstrings import documented
from mse._base.errors import InputError, warn
from mse.evaluation.backends.pool import Pool
from mse.evaluation.evaluate import STUDY_ARGUMENTS
from mse.evaluation.study import Study
from mse.loop.plan import Plan
from mse.models.base import Model
from mse.models.conditions import Management
from mse.numerics.roots import last_holding
from mse.optimisation.answer import Answer
from mse.optimisation.limits import Floor
from mse.optimisation.policy.cautions import checked_policy
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.keys import Gears, Instrument, MaxChange, PolicyKeys, Timing
from mse.optimisation.policy.optimum import Optimum
from mse.optimisation.policy.routes import by_route, solve, trials_for
from mse.optimisation.problem import Finding, Problem
from mse.optimisation.scores import B_RATIO
from mse_solvers import risk

_BRACKETS = np.geomspace(1e-2, 1e3, 11)
"""The multiples of the control that takes MSY among which the highest that rebuilds is first bracketed."""
_MOST_RISK = 1 - 1e-8
"""A risk of 1 would be no limit at all, and would be dropped from the goal."""


class Rebuild(Problem):
    """The highest constant TAC or effort, or the best path, that rebuilds by a deadline with a stated probability."""

    kind: ClassVar[str] = "recovery"

    within: int | None = Field(None, ge=1, description="Years in which to rebuild; by default all of the projection")
    probability: float = Field(
        0.5, gt=0, le=1, description="Least chance of being rebuilt then, and in each later year"
    )
    target: float = Field(1.0, gt=0, le=10, description="Spawning biomass to reach, as a multiple of BMSY")
    instrument: Instrument = Field("effort", description="What is set")
    controls: Timing = Field("constant", description="The highest constant value, or the best yearly path")
    gears: Gears = Field("restricted", description="For a path: one control, or one for each gear")
    objective: Literal["npv", "mean_catch"] | None = Field(
        None, description="What a path maximises; by default npv if the models have prices, else mean_catch"
    )
    max_change: MaxChange = None

    @model_validator(mode="after")
    def _one_highest(self) -> Self:
        """Refuse a constant control for each gear, since several have no one highest value."""
        if self.controls == "constant" and self.gears == "unrestricted":
            raise ValueError(
                'gears is unrestricted, but only a single control has a highest value. Set controls = "yearly"'
            )
        return self

    def prepare(self, study: Study) -> PolicyTrials:
        """Return the trials of a policy whose one limit is on the risk of being below the target from the deadline."""
        years = study.plan.years
        deadline = self.within or years
        if deadline > years:
            raise InputError(
                f"within is {self.within}, but there are {years} years. Give a number of years, not a date."
            )
        priced = all(np.any(study.models[name].price) for name in study.weights)
        default_objective = "npv" if priced else "mean_catch"
        limit = {
            "metric": "risk_worst_year",
            "limit": self.target,
            "window": [deadline, years],
            "at_most": min(1 - self.probability, _MOST_RISK),
        }
        keys = PolicyKeys(
            objective=self.objective or default_objective,
            subject_to={"rebuilding": limit},
            instrument=self.instrument,
            controls=self.controls,
            gears=self.gears,
            max_change=self.max_change,
        )
        return trials_for(keys, study)

    def best(self, study: Study) -> Optimum:
        """Return the checked optimum. If the deadline cannot be met, its message says which can."""
        trials = self.prepare(study)
        answer = solve(trials, by_route if trials.variables.yearly else _highest_constant)
        if answer.status == "infeasible":
            answer = replace(answer, message=f"{answer.message}. {_shortest_deadline(trials)}")
        return Optimum._of(trials, checked_policy(trials, answer))

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        return self.best(study)._finding(name)


def _highest_constant(trials: PolicyTrials) -> Answer:
    """Return the highest constant control that rebuilds in time.

    More fishing leaves fewer fish, so the limit is met on one interval from 0, whose end is narrowed down.
    """

    def rebuilds(levels: Array) -> Array:
        # The points are (years, controls, points), with one year and one control. There is one limit.
        (slacks,) = trials.slacks(trials.score(levels[None, None]))
        return slacks.min(axis=0) >= 0

    highest = last_holding(rebuilds, trials.variables.sizes[0] * _BRACKETS, rounds=12)
    if np.isinf(highest):
        return Answer(
            "unbounded",
            "The stock meets the target however hard it is fished, up to the model's cap on F or effort or 1,000 "
            "times the level of MSY, so no control is the highest",
        )
    point = np.array([[highest]])
    message = "A bracketing search found the highest value that rebuilds in time"
    return Answer("optimal", message, "bracketing", point, float(trials.goal.value(trials.at(point))))


def _shortest_deadline(trials: PolicyTrials) -> str:
    """Return a sentence, without its full stop, on how soon a closed fishery rebuilds the stock for good."""
    (floor,) = trials.limits
    assert isinstance(floor, Floor)
    closed = trials.replay(trials.variables.rule(trials.variables.closed), B_RATIO)
    is_rebuilt = risk.quantile(closed[B_RATIO], trials.weights, floor.share) >= floor.level
    years = len(is_rebuilt)
    if not is_rebuilt[-1]:
        return f"Even so the stock is not rebuilt with that probability in all {years} years of the projection"
    # Count back from the last year to the first in which it is not rebuilt.
    rebuilt_years_at_end = int(is_rebuilt[::-1].argmin())
    return f"The shortest deadline that can be met is {years - rebuilt_years_at_end + 1} years"


@documented(Rebuild, Plan, STUDY_ARGUMENTS)
def rebuild(
    models: Model | Mapping[str, Model],
    *,
    within: int | None = None,
    probability: float = 0.5,
    target: float = 1.0,
    instrument: Instrument = "effort",
    controls: Timing = "constant",
    gears: Gears = "restricted",
    objective: Literal["npv", "mean_catch"] | None = None,
    max_change: float | None = None,
    years: int = 25,
    replicates: int = 1000,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    management: Management | None = None,
) -> Optimum:
    """The highest constant TAC or effort, or the best yearly path, that rebuilds the weighted models in time.

    The stock must be at `target` times BMSY, with at least this `probability`, after `within` years and in each
    later year of the projection. The result is as that of `mse.optimise`.
    """
    problem, study = Rebuild.from_call(locals())
    with Pool():
        best = problem.best(study)
    for line in best._warnings:
        warn(line)
    return best

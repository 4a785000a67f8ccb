"""Rebuilding any model by a deadline with a stated probability: the highest constant control, or the best path."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse._base.errors import InputError
from mse._base.settings import Settings
from mse.evaluation.study import Study
from mse.optimisation.checking import assess, attempt, by_route
from mse.optimisation.optimum import Optimum
from mse.optimisation.posed import STOCK, Answer, Posed
from mse.optimisation.posing import pose
from mse.optimisation.statement import Gears, Instrument, Statement, Timing


class Rebuilding(Settings):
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
    max_change: float | None = Field(
        None, gt=0, le=1, description="Largest change in a yearly control, as a fraction of the year before"
    )

    @model_validator(mode="after")
    def _one_highest(self) -> Self:
        if self.controls == "constant" and self.gears == "unrestricted":
            raise ValueError(
                'gears is unrestricted, but only a single control has a highest value. Set controls = "yearly"'
            )
        return self

    def posed(self, study: Study) -> Posed:
        years = study.plan.years
        if (self.within or years) > years:
            raise InputError(
                f"within is {self.within}, but there are {years} years. Give a number of years, not a date."
            )
        priced = all(np.any(study.models[name].price) for name in study.weights)
        limit = {"metric": "risk_worst_year", "limit": self.target, "window": [self.within or years, years]}
        statement = Statement(
            objective=self.objective or ("npv" if priced else "mean_catch"),
            subject_to={"rebuilding": limit | {"at_most": min(1 - self.probability, 1 - 1e-8)}},
            **{key: getattr(self, key) for key in ("instrument", "controls", "gears", "max_change")},
        )
        return pose(statement, study)

    def best(self, study: Study) -> Optimum:
        posed = self.posed(study)
        answer = attempt(posed, by_route if posed.yearly else _highest)
        if answer.status == "infeasible":
            answer = replace(answer, message=f"{answer.message}. {_soonest(posed)}")
        return assess(posed, answer)


def _highest(posed: Posed) -> Answer:
    """More fishing leaves fewer fish, so the limit is met on one interval from 0, whose end is narrowed down."""
    size = posed.controls.sizes[0]
    low, levels = 0.0, size * np.geomspace(1e-2, 1e3, 11)
    for _ in range(12):
        scores = posed.score(levels[None, None])
        met = posed.margins(scores)[0].min(axis=0) >= 0
        if met.all() and not low and levels[-1] > size * 100:
            return Answer(
                "unbounded",
                "The stock meets the target however hard it is fished, up to the model's cap on F or effort or 1,000 "
                "times the level of MSY, so no control is the highest",
            )
        first = len(met) if met.all() else int(met.argmin())
        low, high = [low, *levels][first], [*levels, 2 * levels[-1] - levels[-2]][first]
        levels = np.linspace(low, high, 6)[1:-1]
    values = np.array([[low]])
    message = "A bracketing search found the highest value that rebuilds in time"
    return Answer("optimal", message, "bracketing", values, float(posed.objective(posed.at(values))))


def _soonest(posed: Posed) -> str:
    limit, closed = posed.requirements[0], posed.at(np.zeros((1, len(posed.controls.names))))[STOCK]
    met = replace(limit, years=range(len(closed))).reached(closed, posed.weights) >= limit.level
    if not met[-1]:
        return f"Even so the stock is not rebuilt with that probability in all {len(met)} years of the projection"
    return f"The shortest deadline that can be met is {len(met) - int(met[::-1].argmin()) + 1} years"

"""The effort that rebuilds a Schaefer stock in a given time, beside the bounds of Walter (1975).

In the formulas biomass is a fraction of its unfished level, and x is q times effort over r, so that 1/2 gives MSY.
"""

import math
from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np
from pydantic import Field

from mse._base.docstrings import documented
from mse._base.errors import warn
from mse._base.numbers import number
from mse._base.settings import Settings
from mse.loop.plan import MAX_YEARS
from mse.numerics.roots import bisect


class _Question(Settings):
    r: float = Field(ge=1e-6, le=10, description="Intrinsic growth rate, per year")
    depletion: float = Field(ge=1e-12, le=1, description="Initial biomass as a fraction of unfished biomass")
    years: float = Field(gt=0, le=MAX_YEARS, description="Years in which to reach BMSY")
    k: float = Field(ge=1e-12, le=1e18, description="Unfished biomass")
    q: float | None = Field(ge=1e-30, description="Catchability")


@dataclass(frozen=True, repr=False)
class RecoveryPlan:
    """Effort is given as x = q effort / r, so that 1/2 is the effort of MSY. What does not exist is None.

    Attributes
    ----------
    years
        The deadline.
    status
        optimal, or infeasible if the deadline comes before `min_years`.
    min_years
        Walter's n0: the time to BMSY with no fishing.
    x
        The highest constant effort that meets the deadline.
    f
        The same effort as a fishing mortality.
    effort
        The same in the fleet's own unit, if q was given.
    x_bound
        Walter's eq. 37, which is necessary but not sufficient.
    x_refined
        Walter's eq. 38.
    years_at_x
        The time to BMSY at `x`.
    years_at_bound
        The time to BMSY at `x_bound`.
    years_at_refined
        The time to BMSY at `x_refined`.
    catches
        In each year up to the deadline, at `x`, in the unit of k.
    biomass
        At the end of each of those years.
    """

    years: float
    status: str
    min_years: float
    x: float | None = None
    f: float | None = None
    effort: float | None = None
    x_bound: float | None = None
    x_refined: float | None = None
    years_at_x: float | None = None
    years_at_bound: float | None = None
    years_at_refined: float | None = None
    catches: tuple[float, ...] = ()
    biomass: tuple[float, ...] = ()

    @property
    def message(self) -> str:
        deadline = f"{self.years:g} year{'s' * (self.years != 1)}"
        if self.status != "optimal":
            return (
                f"Recovery in {deadline} is infeasible. The best that can be reached is {self.min_years:.2f} years, "
                "with no fishing at all."
            )
        if self.x_bound is None or self.years_at_bound is None:
            return (
                "The stock is already at or above BMSY, where the effort of MSY keeps it. "
                "No higher effort is tried, since any would take it below in the end."
            )
        if self.years_at_bound <= self.years * (1 + 1e-9):
            return "The deadline can be met only by closing the fishery."
        takes = "the stock never recovers"
        if math.isfinite(self.years_at_bound):
            takes = f"recovery takes {self.years_at_bound:.1f} years"
        return (
            f"Walter's bound does not meet the deadline: at x = {self.x_bound:.3f} {takes}, "
            f"where x = {self.x:.3f} takes {deadline}."
        )

    def to_dict(self) -> dict[str, object]:
        """Strict JSON values: a recovery that never comes is None."""
        return {key: None if value == math.inf else value for key, value in asdict(self).items()} | {
            "message": self.message
        }

    def __repr__(self) -> str:
        if self.x is None:
            return self.message
        lines = [f"Shortest recovery, with no fishing (n0): {self.min_years:.2f} years", ""]
        lines.append(f"{'':28}{'x':>8}  Years to BMSY")
        for name, x, years in (
            ("Exact effort", self.x, self.years_at_x),
            ("Walter's bound (eq. 37)", self.x_bound, self.years_at_bound),
            ("Walter's refinement (eq. 38)", self.x_refined, self.years_at_refined),
        ):
            if x is not None and years is not None:
                late = "  misses the deadline" * (years > self.years * (1 + 1e-9))
                lines.append(f"{name:28}{x:8.4f}  {f'{years:.2f}' if math.isfinite(years) else 'never':>13}{late}")
        effort = "" if self.effort is None else f", or an effort of {number(self.effort)}"
        lines += [
            "",
            f"x is F over r, and 0.5 gives MSY. The exact x is F = {number(self.f or 0)}{effort}.",
            self.message,
        ]
        lines += ["", f"Year{'Catch':>14}{'Biomass after':>16}  (in the unit of k, which is 1 unless given)"]
        lines += [
            f"{year:4}{number(catch):>14}{number(biomass):>16}"
            for year, (catch, biomass) in enumerate(zip(self.catches, self.biomass, strict=True), 1)
        ]
        return "\n".join(lines)


@documented(_Question)
def recovery_plan(*, r: float, depletion: float, years: float, k: float = 1.0, q: float | None = None) -> RecoveryPlan:
    """The constant effort that takes a Schaefer stock to BMSY in so many years, exactly and by Walter's (1975) bounds.

    `k` gives catches their unit, and `q` does so for effort. A deadline that cannot be met is warned of, and gives a
    plan whose status is "infeasible".
    """
    plan = plan_for(r=r, depletion=depletion, years=years, k=k, q=q)
    if plan.status != "optimal":
        warn(plan.message)
    return plan


def plan_for(**values: float | None) -> RecoveryPlan:
    asked = _Question(**values)
    r, depletion, years = asked.r, asked.depletion, asked.years
    shortest = years_to_recover(r, depletion, 0)
    if years < shortest:
        return RecoveryPlan(years, "infeasible", shortest)
    x, bounds = 0.5, {}
    if depletion < 0.5:
        x = exact_effort(r, depletion, years)
        for name, formula in (("bound", effort_bound), ("refined", refined_effort)):
            bounds[f"x_{name}"] = formula(r, depletion, years)
            bounds[f"years_at_{name}"] = years_to_recover(r, depletion, bounds[f"x_{name}"])
    stock = [biomass_after(r, depletion, x, year) for year in range(math.ceil(years) + 1)]
    return RecoveryPlan(
        years,
        "optimal",
        shortest,
        x=x,
        f=r * x,
        effort=None if asked.q is None else r * x / asked.q,
        years_at_x=years_to_recover(r, depletion, x),
        catches=tuple(asked.k * catch_between(r, x, *ends) for ends in pairwise(stock)),
        biomass=tuple(asked.k * level for level in stock[1:]),
        **bounds,
    )


def biomass_after(r: float, depletion: float, x: float, years: float) -> float:
    """Eq. 32, for x below 1."""
    return (1 - x) / (1 + ((1 - x) / depletion - 1) * math.exp(-(1 - x) * r * years))


def catch_between(r: float, x: float, opening: float, closing: float) -> float:
    """Eq. 7: a year's catch, from the biomass at its start and end."""
    return x * (r * (1 - x) + math.log(opening / closing))


def years_to_recover(r: float, depletion: float, x: float) -> float:
    """Eq. 34. At x = 0 it is the shortest time, n0 of eq. 35."""
    if depletion >= 0.5:
        return 0.0
    return math.inf if x >= 0.5 else math.log(((1 - x) / depletion - 1) / (1 - 2 * x)) / ((1 - x) * r)


def exact_effort(r: float, depletion: float, years: float) -> float:
    """The highest x up to 1/2 that recovers in this time, which must be at least n0."""
    in_time = np.vectorize(lambda x: years_to_recover(r, depletion, x) <= years)
    x = float(bisect(in_time, np.array(1e-20), np.array(0.5), steps=64))
    return x if x > 1e-20 else 0.0


def effort_bound(r: float, depletion: float, years: float) -> float:
    """Eq. 37. No higher x can recover in time, but this one need not either."""
    return 1 - years_to_recover(r, depletion, 0) / years


def refined_effort(r: float, depletion: float, years: float) -> float:
    """Eq. 38, a chord through x = 0 and x = 1/4, for a stock below half."""
    c = math.log(1.5 / depletion - 2) / math.log(1 / depletion - 1)
    share = years_to_recover(r, depletion, 0) / years
    return (1 - share) / (1 + 4 * (c - 1) * share)

"""The effort that rebuilds a Schaefer stock in a given time, beside the bounds of Walter (1975)."""

import math
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

from pydantic import Field

from mse._base.settings import Settings
from mse._base.words import number
from mse.loop.plan import MAX_YEARS
from mse_solvers import recovery


class _Question(Settings):
    r: float = Field(ge=1e-6, le=10, description="Intrinsic growth rate, per year")
    depletion: float = Field(ge=1e-12, le=1, description="Initial biomass as a fraction of unfished biomass")
    years: float = Field(gt=0, le=MAX_YEARS, description="Years in which to reach BMSY")
    k: float = Field(ge=1e-12, le=1e18, description="Unfished biomass")
    q: float | None = Field(ge=1e-30, description="Catchability")


@dataclass(frozen=True, repr=False)
class RecoveryPlan:
    """Effort is given as x = q effort / r, so that 1/2 is the effort of MSY. What does not exist is None."""

    years: float
    status: str
    """optimal, or infeasible if the deadline comes before `min_years`."""
    min_years: float
    """Walter's n0: the time to BMSY with no fishing."""
    x: float | None = None
    """The highest constant effort that meets the deadline."""
    f: float | None = None
    effort: float | None = None
    """In the fleet's own unit, if q was given."""
    x_bound: float | None = None
    """Walter's eq. 37, which is necessary but not sufficient."""
    x_refined: float | None = None
    """Walter's eq. 38."""
    years_at_x: float | None = None
    years_at_bound: float | None = None
    years_at_refined: float | None = None
    catches: tuple[float, ...] = ()
    """In each year up to the deadline, at `x`, in the unit of k."""
    biomass: tuple[float, ...] = ()
    """At the end of each of those years."""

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

    def to_dict(self) -> dict[str, Any]:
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


def plan_for(**values: Any) -> RecoveryPlan:
    asked = _Question(**values)
    r, depletion, years = asked.r, asked.depletion, asked.years
    shortest = recovery.years_to_recover(r, depletion, 0)
    if years < shortest:
        return RecoveryPlan(years, "infeasible", shortest)
    x, bounds = 0.5, {}
    if depletion < 0.5:
        x = recovery.exact_effort(r, depletion, years)
        for name, formula in (("bound", recovery.effort_bound), ("refined", recovery.refined_effort)):
            bounds[f"x_{name}"] = formula(r, depletion, years)
            bounds[f"years_at_{name}"] = recovery.years_to_recover(r, depletion, bounds[f"x_{name}"])
    stock = [recovery.biomass_after(r, depletion, x, year) for year in range(math.ceil(years) + 1)]
    return RecoveryPlan(
        years,
        "optimal",
        shortest,
        x=x,
        f=r * x,
        effort=None if asked.q is None else r * x / asked.q,
        years_at_x=recovery.years_to_recover(r, depletion, x),
        catches=tuple(asked.k * recovery.catch_between(r, x, *ends) for ends in pairwise(stock)),
        biomass=tuple(asked.k * level for level in stock[1:]),
        **bounds,
    )

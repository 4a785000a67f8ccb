"""The effort that rebuilds a Schaefer stock in a given time, beside the bounds of Walter (1975).

In the formulas biomass is a fraction of its unfished level, and x is q times effort over r, so that 1/2 gives MSY.
"""

import math
from dataclasses import asdict, dataclass, replace
from itertools import pairwise

import numpy as np
from pydantic import Field

from mse._base.docstrings import documented
from mse._base.errors import warn
from mse._base.numbers import number
from mse._base.settings import Settings
from mse.loop.plan import MAX_YEARS
from mse.numerics.roots import bisect

_LEAST_EFFORT = 1e-20
"""The lower end of the bisection for the exact x. An answer at this end is given as 0."""


class _RecoveryKeys(Settings):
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
        deadline = "1 year" if self.years == 1 else f"{self.years:g} years"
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
        if not self._is_late(self.years_at_bound):
            return "The deadline can be met only by closing the fishery."
        if math.isfinite(self.years_at_bound):
            at_bound = f"recovery takes {self.years_at_bound:.1f} years"
        else:
            at_bound = "the stock never recovers"
        return (
            f"Walter's bound does not meet the deadline: at x = {self.x_bound:.3f} {at_bound}, "
            f"where x = {self.x:.3f} takes {deadline}."
        )

    def to_dict(self) -> dict[str, object]:
        """Strict JSON values: a recovery that never comes is None."""
        fields = {key: None if value == math.inf else value for key, value in asdict(self).items()}
        return fields | {"message": self.message}

    def _is_late(self, years: float) -> bool:
        """Return whether a recovery in so many years misses the deadline, by more than round-off."""
        return years > self.years * (1 + 1e-9)

    def _effort_lines(self) -> list[str]:
        """Return the lines of a table of the exact effort and Walter's two, each with its time to BMSY."""
        lines = [f"{'':28}{'x':>8}  Years to BMSY"]
        for name, x, years in (
            ("Exact effort", self.x, self.years_at_x),
            ("Walter's bound (eq. 37)", self.x_bound, self.years_at_bound),
            ("Walter's refinement (eq. 38)", self.x_refined, self.years_at_refined),
        ):
            if x is None or years is None:
                continue
            time = f"{years:.2f}" if math.isfinite(years) else "never"
            late = "  misses the deadline" if self._is_late(years) else ""
            lines.append(f"{name:28}{x:8.4f}  {time:>13}{late}")
        return lines

    def _yearly_lines(self) -> list[str]:
        """Return the lines of a table of each year's catch, and of the biomass that it leaves."""
        lines = [f"Year{'Catch':>14}{'Biomass after':>16}  (in the unit of k, which is 1 unless given)"]
        for year, (catch, biomass) in enumerate(zip(self.catches, self.biomass, strict=True), 1):
            lines.append(f"{year:4}{number(catch):>14}{number(biomass):>16}")
        return lines

    def __repr__(self) -> str:
        if self.x is None:
            return self.message
        as_effort = "" if self.effort is None else f", or an effort of {number(self.effort)}"
        lines = [
            f"Shortest recovery, with no fishing (n0): {self.min_years:.2f} years",
            "",
            *self._effort_lines(),
            "",
            f"x is F over r, and 0.5 gives MSY. The exact x is F = {number(self.f or 0)}{as_effort}.",
            self.message,
            "",
            *self._yearly_lines(),
        ]
        return "\n".join(lines)


@documented(_RecoveryKeys)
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
    """Return the plan for the arguments of `recovery_plan`, without a warning if it is infeasible."""
    keys = _RecoveryKeys(**values)
    r = keys.r
    depletion = keys.depletion
    years = keys.years
    shortest = years_to_recover(r, depletion, 0)
    if years < shortest:
        return RecoveryPlan(years, "infeasible", shortest)

    is_depleted = depletion < 0.5
    x = exact_effort(r, depletion, years) if is_depleted else 0.5
    biomass = [biomass_after(r, depletion, x, year) for year in range(math.ceil(years) + 1)]
    plan = RecoveryPlan(
        years,
        "optimal",
        shortest,
        x=x,
        f=r * x,
        effort=None if keys.q is None else r * x / keys.q,
        years_at_x=years_to_recover(r, depletion, x),
        catches=tuple(keys.k * catch_between(r, x, opening, closing) for opening, closing in pairwise(biomass)),
        biomass=tuple(keys.k * closing for closing in biomass[1:]),
    )
    if not is_depleted:
        return plan
    x_bound = effort_bound(r, depletion, years)
    x_refined = refined_effort(r, depletion, years)
    return replace(
        plan,
        x_bound=x_bound,
        x_refined=x_refined,
        years_at_bound=years_to_recover(r, depletion, x_bound),
        years_at_refined=years_to_recover(r, depletion, x_refined),
    )


def biomass_after(r: float, depletion: float, x: float, years: float) -> float:
    """Return the biomass after so many years at an effort x below 1 (Walter's eq. 32)."""
    return (1 - x) / (1 + ((1 - x) / depletion - 1) * math.exp(-(1 - x) * r * years))


def catch_between(r: float, x: float, opening: float, closing: float) -> float:
    """Return a year's catch, from the biomass at its start and at its end (Walter's eq. 7)."""
    return x * (r * (1 - x) + math.log(opening / closing))


def years_to_recover(r: float, depletion: float, x: float) -> float:
    """Return the time to BMSY at an effort x (Walter's eq. 34). At x = 0 it is the shortest, n0 of his eq. 35."""
    if depletion >= 0.5:
        return 0.0
    if x >= 0.5:
        return math.inf
    return math.log(((1 - x) / depletion - 1) / (1 - 2 * x)) / ((1 - x) * r)


def exact_effort(r: float, depletion: float, years: float) -> float:
    """Return, by bisection, the highest x up to 1/2 that recovers in this time, which must be at least n0."""
    is_in_time = np.vectorize(lambda x: years_to_recover(r, depletion, x) <= years)
    x = float(bisect(is_in_time, np.array(_LEAST_EFFORT), np.array(0.5), steps=64))
    return x if x > _LEAST_EFFORT else 0.0


def effort_bound(r: float, depletion: float, years: float) -> float:
    """Return Walter's bound on x (eq. 37). No higher x can recover in time, but this one need not either."""
    return 1 - years_to_recover(r, depletion, 0) / years


def refined_effort(r: float, depletion: float, years: float) -> float:
    """Return Walter's refined x (eq. 38), from a chord through x = 0 and x = 1/4, for a stock below BMSY."""
    log_ratio = math.log(1.5 / depletion - 2) / math.log(1 / depletion - 1)
    shortest_share = years_to_recover(r, depletion, 0) / years
    return (1 - shortest_share) / (1 + 4 * (log_ratio - 1) * shortest_share)

"""Recovery, from a script."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from mse._base.errors import warn
from mse.models.base import Model
from mse.models.conditions import Management
from mse.optimisation.walter import RecoveryPlan, plan_for

if TYPE_CHECKING:
    from mse.optimisation.optimum import Optimum


def recovery_plan(*, r: float, depletion: float, years: float, k: float = 1.0, q: float | None = None) -> RecoveryPlan:
    """The constant effort that takes a Schaefer stock to BMSY in so many years, exactly and by Walter's (1975) bounds.

    `k` gives catches their unit, and `q` does so for effort. A deadline that cannot be met is warned of, and gives a
    plan whose status is "infeasible".
    """
    plan = plan_for(r=r, depletion=depletion, years=years, k=k, q=q)
    if plan.status != "optimal":
        warn(plan.message)
    return plan


def rebuild(
    models: Model | Mapping[str, Model],
    *,
    within: int | None = None,
    probability: float = 0.5,
    target: float = 1.0,
    instrument: str = "effort",
    controls: str = "constant",
    gears: str = "restricted",
    objective: str | None = None,
    max_change: float | None = None,
    years: int = 25,
    replicates: int = 1000,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    management: Management | None = None,
) -> "Optimum":
    """The highest constant TAC or effort, or the best yearly path, that rebuilds the weighted models in time.

    The stock must be at `target` times BMSY, with at least this `probability`, after `within` years and in each
    later year of the projection. The result is as that of `mse.optimise`.
    """
    from mse.evaluation.backends.pool import Pool
    from mse.evaluation.evaluate import plan_from
    from mse.evaluation.study import build_study
    from mse.optimisation.rebuilding import Rebuilding

    goal = {"within": within, "probability": probability, "target": target, "objective": objective}
    problem = Rebuilding(**goal, instrument=instrument, controls=controls, gears=gears, max_change=max_change)
    noise = {"replicates": replicates, "seed": seed, "deterministic": deterministic, "management": management}
    study = build_study(models, {}, plan_from(years=years, discount_rate=discount_rate, **noise))
    with Pool():
        best = problem.best(study)
    for line in best._warnings:
        warn(line)
    return best

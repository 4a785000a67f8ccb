"""The sole owner's best policy, from a script."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from mse._base.errors import InputError, warn
from mse.evaluation.backends.pool import Pool
from mse.evaluation.evaluate import plan_from
from mse.evaluation.study import build_study
from mse.models.base import Model
from mse.models.conditions import Management
from mse.optimisation.checking import assess, attempt, by_route
from mse.optimisation.optimum import Optimum
from mse.optimisation.posing import pose
from mse.optimisation.statement import Statement


def optimise(
    models: Model | Mapping[str, Model],
    *,
    objective: str = "npv",
    tail: float | None = None,
    instrument: str = "effort",
    gears: str = "restricted",
    controls: str = "constant",
    min_b_ratio: float | None = None,
    min_final_b_ratio: float | None = None,
    max_change: float | None = None,
    min_catch: Mapping[str, float] | None = None,
    min_profit: Mapping[str, float] | None = None,
    subject_to: Mapping[str, Mapping[str, Any]] | None = None,
    route: str | None = None,
    training: int | None = None,
    edit: Callable[[Any], object] | None = None,
    years: int = 25,
    replicates: int = 1000,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    management: Management | None = None,
    verbose: bool = False,
) -> Optimum:
    """Find the TAC or effort that does best over the weighted models.

    The arguments mean what the keys of an `[optimise.NAME]` table and of a scenario file do. `edit` is called with
    the Pyomo model before it is solved, and may add constraints. `verbose` lets IPOPT print. A solve that fails or is
    infeasible is warned of, and gives an `Optimum` with that status and no rule.
    """
    if edit is not None and (route == "simulation" or not callable(edit)):
        raise InputError("edit must be a function of the Pyomo model, which only the algebraic route has.")
    statement = Statement(
        objective=objective,
        tail=tail,
        instrument=instrument,
        gears=gears,
        controls=controls,
        min_b_ratio=min_b_ratio,
        min_final_b_ratio=min_final_b_ratio,
        max_change=max_change,
        min_catch={} if min_catch is None else min_catch,
        min_profit={} if min_profit is None else min_profit,
        subject_to={} if subject_to is None else subject_to,
        route=route or ("algebraic" if edit else None),
        training=training,
    )
    plan = plan_from(
        years=years,
        replicates=replicates,
        seed=seed,
        discount_rate=discount_rate,
        deterministic=deterministic,
        management=management,
    )
    posed = pose(statement, build_study(models, {}, plan), verbose=verbose)
    with Pool():
        best = assess(posed, attempt(posed, partial(by_route, edit=edit)))
    for line in best._warnings:
        warn(line)
    return best

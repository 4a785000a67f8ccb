"""Tuning a rule from a script."""

from collections.abc import Mapping, Sequence
from typing import Any

from mse._base.errors import warn
from mse._base.progress import progress
from mse.evaluation.backends.pool import Pool
from mse.evaluation.evaluate import RuleLike, plan_from
from mse.evaluation.study import build_study
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.optimisation.tables.tune import Tune, Tuned
from mse.rules.sources import StatusSource


def tune(
    models: Model | Mapping[str, Model],
    rule: RuleLike,
    *,
    vary: Mapping[str, Any] | Sequence[str],
    objective: Any = "mean_catch",
    subject_to: Mapping[str, Mapping[str, Any]] | None = None,
    target: Mapping[str, Any] | None = None,
    training: int | None = None,
    years: int = 25,
    replicates: int = 1000,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    observation: Observation | None = None,
    management: Management | None = None,
    status: StatusSource | str | None = None,
    workers: int = 1,
    executor: Any = None,
) -> Tuned:
    """Find the setting of a rule that does best on the weighted models, within limits or at a target.

    `vary` gives the range of each parameter; those of a plain function are its arguments with defaults. The search
    trains on futures of its own, and its answer is scored on those that `mse.evaluate` uses with the same arguments.
    If no setting meets the limits, there is a warning, and the result has no `rule` but the closest `settings`.
    """
    conditions = {"observation": observation, "management": management, "status": status}
    plan = plan_from(
        years=years,
        replicates=replicates,
        seed=seed,
        discount_rate=discount_rate,
        deterministic=deterministic,
        **conditions,
    )
    problem = Tune(
        rule=rule, vary=vary, objective=objective, subject_to=subject_to or {}, target=target or {}, training=training
    )
    with Pool(workers, executor) as pool, progress("Tuning", None):
        tuned = problem.tuned("Tuning", build_study(models, {}, plan), pool)
    for line in tuned.cautions:
        warn(line)
    return tuned

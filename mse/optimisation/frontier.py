"""Tracing a frontier from a script."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mse._base.errors import InputError, warn
from mse._base.progress import progress
from mse.evaluation.backends.pool import Pool
from mse.evaluation.evaluate import RuleLike, alarms, plan_from
from mse.evaluation.results.results import Results
from mse.evaluation.runner import run_study
from mse.evaluation.study import build_study
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.optimisation.tables.frontier import Frontier
from mse.rules.sources import StatusSource


def frontier(
    models: Model | Mapping[str, Model],
    rules: RuleLike | Mapping[str, RuleLike],
    *,
    vary: Mapping[str, Any] | Sequence[str],
    objective: Any = "mean_catch",
    against: Any = "risk_ever",
    levels: Sequence[float] | None = None,
    subject_to: Mapping[str, Mapping[str, Any]] | None = None,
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
) -> Results:
    """Tune rules to each of several levels of a metric, such as a risk. The points are in `tables["frontier"]`.

    With one rule, `vary` is as in `mse.tune`. With a dict of rules, it holds such an entry for each rule to trace.
    All the rules are also evaluated as they were given, so that they can be shown beside the frontier.
    """
    plan = plan_from(years=years, replicates=replicates, seed=seed, discount_rate=discount_rate)
    given = {"observation": observation, "management": management, "status": status}
    plan = plan.replace(deterministic=deterministic, **{key: v for key, v in given.items() if v is not None})
    study = build_study(models, rules, plan)
    rule = None if isinstance(rules, Mapping) else next(iter(study.rules))
    problem = Frontier(
        training=training,
        rule=rule,
        vary=vary,
        objective=objective,
        against=against,
        levels=levels,
        subject_to=subject_to or {},
    )
    if problems := problem.problems(study):
        raise InputError(*problems)
    study = replace(study, metrics=study.metrics | {metric.name: metric for metric in problem.metrics(study)})
    with Pool(workers, executor) as pool:
        with progress("Tracing the frontier", None):
            finding = problem.solve("frontier", study, pool)
        archive = run_study(study, pool)
    archive.tables |= finding.tables
    archive.about.notes += finding.cautions
    archive.about.failed_solves += finding.failures
    for line in alarms(archive.about) + finding.cautions:
        warn(line)
    return Results(archive)

"""Comparing rules from a script."""

from collections.abc import Callable, Iterable, Mapping
from typing import Literal

from mse._base.docstrings import documented
from mse._base.errors import InputError, warn
from mse._base.settings import Table, picked
from mse.evaluation.backends.pool import ExecutorLike, Pool
from mse.evaluation.results.cautions import to_warn_of
from mse.evaluation.results.results import Results
from mse.evaluation.runner import run_study
from mse.evaluation.study import build_study
from mse.loop.plan import Plan
from mse.metrics.base import MetricLike
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.rules.advice import Advice
from mse.rules.base import Rule
from mse.rules.data import Data
from mse.rules.sources import StatusSource

RuleLike = Rule | Callable[[Data], Advice]
StatusLike = StatusSource | Literal["perfect", "shortcut", "assessment"]

STUDY_ARGUMENTS = {
    "models": "An operating model, or several rival ones by name.",
    "rules": "A rule or a function of the data, or several of them by name.",
    "workers": "Processes that share the work. The results do not depend on their number.",
    "executor": "A `concurrent.futures` executor or a Dask client, which does the work in place of those processes.",
}
"""For `documented`: the arguments that many functions have, and that no class of settings declares."""


@documented(Plan, STUDY_ARGUMENTS)
def evaluate(
    models: Model | Mapping[str, Model],
    rules: RuleLike | Mapping[str, RuleLike],
    *,
    years: int = 25,
    replicates: int = 1000,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    observation: Observation | None = None,
    management: Management | None = None,
    status: StatusLike | None = None,
    objectives: Mapping[str, Table] | None = None,
    metrics: Iterable[MetricLike] = (),
    keep: int | None = None,
    title: str = "",
    workers: int = 1,
    executor: ExecutorLike = None,
) -> Results:
    """Run every rule on every model, through the same replicates.

    A rule that fails on a model leaves the other results intact: it is warned of, and listed in `Results.failures`.

    Parameters
    ----------
    objectives
        By name, what a rule should achieve: a table of `metric`, its options, and `at_least` or `at_most`.
    metrics
        Scored besides the standard ones. Each is a metric, its kind, its table, or a function of a `Series`.
    keep
        Saves memory by keeping the trajectories of only this many replicates. All are still scored.
    title
        The heading of the report.

    Examples
    --------
    >>> stock = mse.models.Schaefer(r=0.4, k=1000, depletion=0.5)
    >>> results = mse.evaluate(stock, {"msy": mse.rules.ConstantTac(tac=100)}, years=10, deterministic=True)
    >>> print(results.metrics("mean_catch")["value"].iloc[0].round())
    100.0
    """
    plan_keys = picked(locals(), Plan)
    plan = Plan(**{key: value for key, value in plan_keys.items() if value is not None})
    study = build_study(models, rules, plan, metrics=metrics, objectives=objectives, keep=keep)
    if not study.rules:
        raise InputError("rules is empty. Give at least one rule.")
    with Pool(workers, executor) as pool:
        archive = run_study(study, pool)
    archive.about.title = title
    for line in to_warn_of(archive.about):
        warn(line)
    return Results(archive)

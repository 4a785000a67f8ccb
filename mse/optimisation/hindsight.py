"""Hindsight and regret, from a script."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mse._base.errors import InputError, warn
from mse.evaluation.backends.pool import Pool
from mse.evaluation.evaluate import RuleLike, plan_from
from mse.evaluation.study import Study, build_study
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.optimisation.problem import Problem
from mse.optimisation.tables.hindsight import Hindsight, Regret
from mse.rules.sources import StatusSource


@dataclass(frozen=True, repr=False, eq=False)
class WithHindsight:
    futures: pd.DataFrame
    """The NPV of each instrument's optimum in each future. Replicates are counted from 1."""
    information: pd.DataFrame
    """For each instrument: the futures that it wins, and the `value` of perfect information with its error."""

    def __repr__(self) -> str:
        return self.information.to_string(index=False)


def hindsight(
    models: Model | Mapping[str, Model],
    *,
    instrument: str | None = None,
    gears: str = "restricted",
    controls: str = "constant",
    subsample: int = 10,
    years: int = 25,
    replicates: int = 1000,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    management: Management | None = None,
    workers: int = 1,
    executor: Any = None,
) -> WithHindsight:
    """Maximise NPV in each of the first `subsample` futures on its own, with each instrument unless one is named.

    The value of perfect information is the gain over the policy that `mse.optimise` finds, on the same futures.
    """
    problem = Hindsight(instrument=instrument, gears=gears, controls=controls, subsample=subsample)
    plan = plan_from(
        years=years,
        replicates=replicates,
        seed=seed,
        discount_rate=discount_rate,
        deterministic=deterministic,
        management=management,
    )
    tables = _tables(problem, build_study(models, {}, plan), Pool(workers, executor))
    return WithHindsight(tables["hindsight"], tables["information"])


def regret(
    models: Model | Mapping[str, Model],
    rules: RuleLike | Mapping[str, RuleLike],
    *,
    instrument: str | None = None,
    gears: str = "unrestricted",
    controls: str = "yearly",
    subsample: int = 10,
    years: int = 25,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    observation: Observation | None = None,
    management: Management | None = None,
    status: StatusSource | str | None = None,
    workers: int = 1,
    executor: Any = None,
) -> pd.DataFrame:
    """Each rule's mean loss of NPV against perfect foresight, on the first `subsample` futures of `mse.evaluate`."""
    problem = Regret(instrument=instrument, gears=gears, controls=controls, subsample=subsample)
    conditions = {"observation": observation, "management": management, "status": status}
    plan = plan_from(
        years=years,
        replicates=subsample,
        seed=seed,
        discount_rate=discount_rate,
        deterministic=deterministic,
        **conditions,
    )
    study = build_study(models, rules, plan)
    if not study.rules:
        raise InputError("rules is empty. Give at least one rule.")
    return _tables(problem, study, Pool(workers, executor))["regret"]


def _tables(problem: Problem, study: Study, pool: Pool) -> dict[str, pd.DataFrame]:
    with pool:
        finding = problem.solve(problem.kind, study, pool)
    for line in finding.failures + finding.cautions:
        warn(line)
    return {name: table.drop(columns="problem") for name, table in finding.tables.items()}

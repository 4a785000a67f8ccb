"""Hindsight and regret, from a script."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from mse._base.cautions import sentences
from mse._base.docstrings import documented
from mse._base.errors import InputError, warn
from mse.evaluation.backends.pool import ExecutorLike, Pool
from mse.evaluation.evaluate import STUDY_ARGUMENTS, RuleLike, StatusLike
from mse.evaluation.study import Study
from mse.loop.plan import Plan
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.optimisation.foresight.tables import Hindsight, Regret
from mse.optimisation.policy.keys import Gears, Instrument, Timing
from mse.optimisation.problem import Problem


@dataclass(frozen=True, repr=False, eq=False)
class WithHindsight:
    """What `mse.hindsight` finds.

    Attributes
    ----------
    futures
        The NPV of each instrument's optimum in each replicate. Replicates are counted from 1.
    information
        For each instrument: the replicates that it wins, and the `value` of perfect information with its error.
    """

    futures: pd.DataFrame
    information: pd.DataFrame

    def __repr__(self) -> str:
        return self.information.to_string(index=False)


@documented(Hindsight, Plan, STUDY_ARGUMENTS)
def hindsight(
    models: Model | Mapping[str, Model],
    *,
    instrument: Instrument | None = None,
    gears: Gears = "restricted",
    controls: Timing = "constant",
    subsample: int = 10,
    years: int = 25,
    replicates: int = 1000,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    management: Management | None = None,
    workers: int = 1,
    executor: ExecutorLike = None,
) -> WithHindsight:
    """Maximise NPV in each of the first `subsample` replicates on its own, with each instrument unless one is named.

    The value of perfect information is the gain over the policy that `mse.optimise` finds, on the same replicates.
    """
    problem, study = Hindsight.from_call(locals())
    tables = _tables(problem, study, Pool(workers, executor))
    return WithHindsight(tables["hindsight"], tables["information"])


@documented(Regret, Plan, STUDY_ARGUMENTS)
def regret(
    models: Model | Mapping[str, Model],
    rules: RuleLike | Mapping[str, RuleLike],
    *,
    instrument: Instrument | None = None,
    gears: Gears = "unrestricted",
    controls: Timing = "yearly",
    subsample: int = 10,
    years: int = 25,
    seed: int = 1,
    discount_rate: float = 0.04,
    deterministic: bool = False,
    observation: Observation | None = None,
    management: Management | None = None,
    status: StatusLike | None = None,
    workers: int = 1,
    executor: ExecutorLike = None,
) -> pd.DataFrame:
    """Each rule's mean loss of NPV against perfect foresight, on the first `subsample` replicates of `mse.evaluate`."""
    problem, study = Regret.from_call(locals() | {"replicates": subsample})
    if not study.rules:
        raise InputError("rules is empty. Give at least one rule.")
    return _tables(problem, study, Pool(workers, executor))["regret"]


def _tables(problem: Problem, study: Study, pool: Pool) -> dict[str, pd.DataFrame]:
    """Solve a problem, warn of its cautions, and return its tables without the column that names it."""
    with pool:
        finding = problem.solve(problem.kind, study, pool)
    for line in sentences(finding.failures + finding.notes):
        warn(line)
    return {name: table.drop(columns="problem") for name, table in finding.tables.items()}

"""Each replicate solved on its own, as if it were known in advance, and what that knowledge is worth."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field

from mse._base.arrays import Array
from mse._base.cautions import Caution
from mse._base.errors import InputError, RunError
from mse._base.memory import is_out_of_memory
from mse._base.words import counted, listed
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import WHOLE, Study
from mse.optimisation.policy import by_simulation
from mse.optimisation.policy.answer import Answer
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.keys import Gears, Instrument, PolicyKeys, Timing
from mse.optimisation.policy.routes import by_route, solve, trials_for
from mse.optimisation.problem import Finding, Problem, Tables
from mse.rules.base import Rule
from mse.rules.procedure import rule_for

T = TypeVar("T")
MAX_SOLVES = 20_000
_REPLICATE_COLUMNS = ["model", "problem", "replicate", "instrument", "gears", "npv", "status"]
Each = dict[tuple[str, str], T]
"""By model and instrument."""
_TIE = 1e-6
_BOUND = (
    "a bound: the model's cap on F or effort, or all the stock that can be taken. The NPV then depends on that bound."
)


class _EachReplicate(Problem):
    """The keys that hindsight and regret share."""

    instrument: Instrument | None = Field(None, description="What is set; by default both are tried")
    gears: Gears = Field("restricted", description="One control split by base-year shares, or one for each gear")
    controls: Timing = Field("constant", description="One value for all years, or one for each")
    subsample: int = Field(10, ge=1, le=MAX_SOLVES, description="How many of the study's first futures to solve")

    @property
    def instruments(self) -> list[str]:
        return [self.instrument] if self.instrument else ["effort", "tac"]

    def keys(self, instrument: str) -> PolicyKeys:
        return PolicyKeys(instrument=instrument, gears=self.gears, controls=self.controls)

    def replicates(self, study: Study) -> range:
        return range(min(self.subsample, study.plan.size))

    def prepare(self, study: Study) -> Each[PolicyTrials]:
        """On the subsample."""
        if unpriced := [name for name, model in study.models.items() if not np.any(model.price)]:
            raise InputError(f"kind compares NPV, but there is no price in {listed(unpriced, most=3)}. Add one.")
        if (solves := len(study.models) * len(self.instruments) * len(self.replicates(study))) > MAX_SOLVES:
            raise InputError(f"subsample asks for {solves:,} solves, but the limit is {MAX_SOLVES:,}. Lower it.")
        return {
            (name, instrument): trials_for(self.keys(instrument), study, name).on(self.replicates(study), "evaluate")
            for name in study.models
            for instrument in self.instruments
        }


def solved_alone(task: tuple[PolicyTrials, Array | None]) -> Answer:
    trials, hint = task
    route = by_route if trials.variables.yearly else partial(by_simulation.solve, hint=hint)
    return replace(solve(trials, route), pyomo=None)


def _npv(trials: PolicyTrials, rule: Rule) -> Array:
    return trials.replay(rule)[trials.goal.objective]


def _on_bound(trials: PolicyTrials, answer: Answer) -> bool:
    return answer.status == "optimal" and (answer.on_remnant or answer.share_at_ceiling(trials) > 0)


def _foreseen(name: str, trials: Each[PolicyTrials], pool: Pool, hints: Tables) -> tuple[Each[Array], Finding]:
    """The NPV of each replicate's own optimum, or NaN where the solve failed, and a finding that lists them."""
    tasks = [(each.on(range(n, n + 1)), hints.get(key[1])) for key, each in trials.items() for n in each.replicates]
    solved = list(pool.map(solved_alone, tasks))
    answers, found, npv, rows = iter(solved), Finding(), {}, []
    if bounded := sum(_on_bound(task[0], answer) for task, answer in zip(tasks, solved, strict=True)):
        text = f"{bounded:,} of {counted(len(tasks), 'solve')} with foresight ended on {_BOUND}"
        found.cautions.append(Caution("on a bound", text, problem=name, heading=name))
    for (model, instrument), each in trials.items():
        own = [next(answers) for _ in each.replicates]
        npv[model, instrument] = np.array([answer.objective for answer in own])
        for number, answer in enumerate(own, 1):
            rows.append((model, name, number, instrument, each.variables.keys.gears, answer.objective, answer.status))
        if failed := [answer for answer in own if answer.status != "optimal"]:
            found.fail(
                name,
                f"The optimisation {name} found no best {instrument} in {counted(len(failed), 'future')} of {model}, "
                f"so the figures that need it are left empty. {failed[0].message}.",
            )
    return npv, replace(found, tables={"hindsight": pd.DataFrame(rows, columns=_REPLICATE_COLUMNS)})


def _with_whole(by_model: dict[str, Array], study: Study) -> dict[str, Array]:
    whole = np.sum([weight * by_model[name] for name, weight in study.weights.items()], axis=0)
    return by_model | {WHOLE: whole}


def _mean_and_error(values: Array, study: Study) -> tuple[float, float]:
    if len(values) == 1:
        return float(values[0]), 0.0 if study.plan.deterministic else np.nan
    return float(values.mean()), float(values.std(ddof=1) / len(values) ** 0.5)


class Hindsight(_EachReplicate):
    """Which instrument would have won in each replicate, and the value of perfect information."""

    kind: ClassVar[str] = "hindsight"

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        trials, count = self.prepare(study), len(self.replicates(study))
        tasks = [(trials_for(self.keys(instrument), study), None) for instrument in self.instruments]
        policies = dict(zip(self.instruments, pool.map(solved_alone, tasks), strict=True))
        hints = {key: answer.values[0] for key, answer in policies.items() if answer.status == "optimal"}
        npv, found = _foreseen(name, trials, pool, hints)
        foreseen = {key: _with_whole({m: npv[m, key] for m in study.models}, study) for key in policies}
        rows = []
        for (instrument, answer), (trained, _) in zip(policies.items(), tasks, strict=True):
            blind = {model: np.full(count, np.nan) for model in study.models}
            if answer.status == "optimal":
                rule = trained.variables.rule(answer.values)
                blind = {model: _npv(trials[model, instrument], rule) for model in study.models}
                if _on_bound(trained, answer):
                    text = f"the best {instrument} policy without foresight reaches {_BOUND}"
                    found.cautions.append(Caution("on a bound", text, problem=name, heading=name))
            else:
                found.fail(name, f"The optimisation {name} found no best {instrument} policy. {answer.message}.")
            for model, policy in _with_whole(blind, study).items():
                own = foreseen[instrument][model]
                rivals = [foreseen[key][model] for key in policies if key != instrument]
                known = rivals and not np.isnan(own + rivals[0]).any()
                wins = int((own > rivals[0] + _TIE * np.abs(rivals[0])).sum()) if known else None
                gain = _mean_and_error(own - policy, study)
                rows.append((model, name, instrument, wins, count, own.mean(), policy.mean(), *gain))
        columns = ["model", "problem", "instrument", "wins", "replicates", "hindsight_npv", "policy_npv", "value", "se"]
        found.tables["information"] = pd.DataFrame(rows, columns=columns).astype({"wins": "Int64"})
        return found


class Regret(_EachReplicate):
    """How far each rule's NPV falls short of the optimum with perfect foresight, on the same replicates."""

    kind: ClassVar[str] = "regret"
    stage: ClassVar[int] = 9

    gears: Gears = Field("unrestricted", description="One control split by base-year shares, or one for each gear")
    controls: Timing = Field("yearly", description="One value for all years, or one for each")

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        trials, count = self.prepare(study), len(self.replicates(study))
        npv, found = _foreseen(name, trials, pool, {})
        best = {model: np.max([npv[model, key] for key in self.instruments], axis=0) for model in study.models}
        what = " or ".join("TAC" if key == "tac" else key for key in self.instruments)
        benchmark = f"the best {self.controls} {what}, {self.gears}, with perfect foresight"
        rows, beaten = [], []
        for label, rule in study.rules.items():
            gaps = {}
            for model in study.models:
                try:
                    gaps[model] = best[model] - _npv(trials[model, self.instruments[0]], rule_for(rule, model))
                except RunError as error:
                    if is_out_of_memory(error):
                        raise
                    gaps[model] = np.full(count, np.nan)  # The study itself reports why the rule failed.
            if any((gap < -1e-3 * np.abs(best[model])).any() for model, gap in gaps.items()):
                beaten.append(label)
            for model, gap in _with_whole(gaps, study).items():
                rows.append((model, name, label, *_mean_and_error(gap, study), count, benchmark))
        table = pd.DataFrame(rows, columns=["model", "problem", "rule", "regret", "se", "replicates", "benchmark"])
        if beaten:
            text = (
                f"in some futures the benchmark, {benchmark}, is beaten by {listed(beaten, most=5)}. "
                "A rule need not keep to its form or its caps, so regret can be negative."
            )
            found.cautions.append(Caution("negative regret", text, problem=name, heading=name))
        return Finding({}, {"regret": table}, found.cautions)

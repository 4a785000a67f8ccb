"""Each replicate solved on its own, as if it were known in advance, and what that knowledge is worth.

The value of perfect information is the mean gain of those solves over the one policy that is best for all the
replicates. A rule's regret is its mean loss against them. Both are paired, replicate by replicate.
"""

from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple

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
from mse.optimisation.answer import Answer
from mse.optimisation.policy.by_simulation import solve_by_simulation
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.keys import Gears, Instrument, PolicyKeys, Timing
from mse.optimisation.policy.reach import reaches_remnant, share_at_ceiling
from mse.optimisation.policy.routes import by_route, solve, trials_for
from mse.optimisation.problem import Finding, Problem
from mse.rules.base import Rule
from mse.rules.procedure import rule_for

MAX_SOLVES = 20_000
"""The most solves that one problem may ask for, since each is a whole optimisation."""
_TIE = 1e-6
"""Two instruments whose NPVs differ by less than this share are tied."""
_BEATEN_BY = 1e-3
"""A rule beats the benchmark if its NPV is higher by more than this share, which allows for the solver's tolerance."""
_BOUND = (
    "a bound: the model's cap on F or effort, or all the stock that can be taken. The NPV then depends on that bound."
)
_HINDSIGHT_COLUMNS = ["model", "problem", "replicate", "instrument", "gears", "npv", "status"]
_INFORMATION_COLUMNS = [
    "model",
    "problem",
    "instrument",
    "wins",
    "replicates",
    "hindsight_npv",
    "policy_npv",
    "value",
    "se",
]
_REGRET_COLUMNS = ["model", "problem", "rule", "regret", "se", "replicates", "benchmark"]

ModelAndInstrument = tuple[str, str]


class SolveTask(NamedTuple):
    """One policy to find, which a worker can take."""

    trials: PolicyTrials
    hint: Array | None = None
    """A good constant policy in real units, from which a constant one may start."""


class _Foresight(NamedTuple):
    """The optimum of each replicate on its own."""

    npv: dict[ModelAndInstrument, Array]
    """By replicate, with NaN where the solve failed."""
    finding: Finding
    """The table of the solves, and the cautions on them."""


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
        """Return the keys of a policy that maximises NPV with this instrument."""
        return PolicyKeys(instrument=instrument, gears=self.gears, controls=self.controls)

    def replicates(self, study: Study) -> range:
        """Return the study's replicates that are solved."""
        return range(min(self.subsample, study.plan.size))

    def prepare(self, study: Study) -> dict[ModelAndInstrument, PolicyTrials]:
        """Return the trials of each model with each instrument, on the replicates that are solved."""
        unpriced = [name for name, model in study.models.items() if not np.any(model.price)]
        if unpriced:
            raise InputError(f"kind compares NPV, but there is no price in {listed(unpriced, most=3)}. Add one.")
        replicates = self.replicates(study)
        solves = len(study.models) * len(self.instruments) * len(replicates)
        if solves > MAX_SOLVES:
            raise InputError(f"subsample asks for {solves:,} solves, but the limit is {MAX_SOLVES:,}. Lower it.")
        return {
            (name, instrument): trials_for(self.keys(instrument), study, name).on(replicates, "evaluate")
            for name in study.models
            for instrument in self.instruments
        }


def solved_alone(task: SolveTask) -> Answer:
    """Return a task's replayed answer without its Pyomo model, so that a worker can send it back."""
    route = by_route if task.trials.variables.yearly else partial(solve_by_simulation, hint=task.hint)
    return replace(solve(task.trials, route), pyomo=None)


def _npv(trials: PolicyTrials, rule: Rule) -> Array:
    """Return a rule's NPV in each of the trials' replicates."""
    return trials.replay(rule)[trials.goal.objective]


def _is_on_bound(trials: PolicyTrials, answer: Answer) -> bool:
    """Return whether an optimum is set by a bound of the model's or the solver's."""
    return answer.status == "optimal" and (reaches_remnant(answer) or share_at_ceiling(trials, answer) > 0)


def _foresight(
    name: str, all_trials: dict[ModelAndInstrument, PolicyTrials], pool: Pool, hints: dict[str, Array]
) -> _Foresight:
    """Find the best yearly controls for each replicate alone, as if its noise were known in advance.

    `all_trials` has the problem for each model and instrument (TAC or effort), and `hints` a constant policy for each
    instrument, from which its solves start. Return each replicate's NPV, and what the optimisation `name` adds to the
    study: the table "hindsight", with a row for each solve, and any failures and cautions.
    """
    tasks = [
        SolveTask(trials.on(range(replicate, replicate + 1)), hints.get(instrument))
        for (_, instrument), trials in all_trials.items()
        for replicate in trials.replicates
    ]
    answers = pool.map(solved_alone, tasks)

    finding = Finding()
    on_bound = sum(_is_on_bound(task.trials, answer) for task, answer in zip(tasks, answers, strict=True))
    if on_bound:
        text = f"{on_bound:,} of {counted(len(tasks), 'solve')} with foresight ended on {_BOUND}"
        finding.cautions.append(Caution("on a bound", text, problem=name, heading=name))

    npv = {}
    rows = []
    in_task_order = iter(answers)  # The loop below meets the replicates in the order in which the tasks were made.
    for (model, instrument), trials in all_trials.items():
        own_answers = [next(in_task_order) for _ in trials.replicates]
        npv[model, instrument] = np.array([answer.objective for answer in own_answers])
        gears = trials.variables.keys.gears
        for replicate, answer in enumerate(own_answers, 1):
            rows.append((model, name, replicate, instrument, gears, answer.objective, answer.status))
        failed = [answer for answer in own_answers if answer.status != "optimal"]
        if failed:
            text = (
                f"The optimisation {name} found no best {instrument} in {counted(len(failed), 'future')} of {model}, "
                f"so the figures that need it are left empty. {failed[0].message}."
            )
            finding.fail(name, text, models=(model,))
    finding.tables["hindsight"] = pd.DataFrame(rows, columns=_HINDSIGHT_COLUMNS)
    return _Foresight(npv, finding)


def _with_whole(by_model: dict[str, Array], study: Study) -> dict[str, Array]:
    """Return the values of each model by replicate, followed by their weighted mean under `WHOLE`."""
    whole = np.sum([weight * by_model[name] for name, weight in study.weights.items()], axis=0)
    return by_model | {WHOLE: whole}


def _mean_and_error(values: Array, study: Study) -> tuple[float, float]:
    """Return the mean over replicates and its standard error, which a single noisy replicate cannot tell."""
    if len(values) == 1:
        return float(values[0]), 0.0 if study.plan.deterministic else np.nan
    return float(values.mean()), float(values.std(ddof=1) / len(values) ** 0.5)


def _wins(own: Array, rivals: list[Array]) -> int | None:
    """Return in how many replicates an instrument beats the other, or None if there is none or a solve failed."""
    if not rivals:
        return None
    (rival,) = rivals
    if np.isnan(own + rival).any():
        return None
    return int((own > rival + _TIE * np.abs(rival)).sum())


class Hindsight(_EachReplicate):
    """Which instrument would have won in each replicate, and the value of perfect information."""

    kind: ClassVar[str] = "hindsight"

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        """Return the tables of each replicate's own optimum, and of their gain over one policy for them all."""
        all_trials = self.prepare(study)
        count = len(self.replicates(study))
        # For each instrument, the policy that is best for all the replicates together.
        training = {instrument: trials_for(self.keys(instrument), study) for instrument in self.instruments}
        answers = pool.map(solved_alone, [SolveTask(trials) for trials in training.values()])
        policies = dict(zip(self.instruments, answers, strict=True))

        hints = {instrument: answer.point[0] for instrument, answer in policies.items() if answer.status == "optimal"}
        npv, finding = _foresight(name, all_trials, pool, hints)
        foreseen = {
            instrument: _with_whole({model: npv[model, instrument] for model in study.models}, study)
            for instrument in self.instruments
        }

        rows = []
        for instrument, answer in policies.items():
            if answer.rule is None:
                unforeseen = {model: np.full(count, np.nan) for model in study.models}
                finding.fail(name, f"The optimisation {name} found no best {instrument} policy. {answer.message}.")
            else:
                unforeseen = {model: _npv(all_trials[model, instrument], answer.rule) for model in study.models}
            if _is_on_bound(training[instrument], answer):
                text = f"the best {instrument} policy without foresight reaches {_BOUND}"
                finding.cautions.append(Caution("on a bound", text, problem=name, heading=name))
            for model, policy_npv in _with_whole(unforeseen, study).items():
                own = foreseen[instrument][model]
                wins = _wins(own, [foreseen[other][model] for other in self.instruments if other != instrument])
                value, se = _mean_and_error(own - policy_npv, study)
                rows.append((model, name, instrument, wins, count, own.mean(), policy_npv.mean(), value, se))
        finding.tables["information"] = pd.DataFrame(rows, columns=_INFORMATION_COLUMNS).astype({"wins": "Int64"})
        return finding


class Regret(_EachReplicate):
    """How far each rule's NPV falls short of the optimum with perfect foresight, on the same replicates."""

    kind: ClassVar[str] = "regret"
    stage: ClassVar[int] = 9

    gears: Gears = Field("unrestricted", description="One control split by base-year shares, or one for each gear")
    controls: Timing = Field("yearly", description="One value for all years, or one for each")

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        """Return the table of each rule's mean loss against the better instrument's optimum in each replicate."""
        all_trials = self.prepare(study)
        count = len(self.replicates(study))
        npv, finding = _foresight(name, all_trials, pool, {})
        best = {model: np.max([npv[model, key] for key in self.instruments], axis=0) for model in study.models}
        instruments = " or ".join("TAC" if instrument == "tac" else instrument for instrument in self.instruments)
        benchmark = f"the best {self.controls} {instruments}, {self.gears}, with perfect foresight"

        rows = []
        winners = []
        for rule_name, rule in study.rules.items():
            regrets = {}
            for model in study.models:
                # A rule sets its own instrument, so the trials of either will do.
                trials = all_trials[model, self.instruments[0]]
                regrets[model] = best[model] - _npv_or_nan(trials, rule_for(rule, model))
            if any((regret < -_BEATEN_BY * np.abs(best[model])).any() for model, regret in regrets.items()):
                winners.append(rule_name)
            for model, regret in _with_whole(regrets, study).items():
                mean, se = _mean_and_error(regret, study)
                rows.append((model, name, rule_name, mean, se, count, benchmark))

        cautions = finding.cautions
        if winners:
            text = (
                f"in some futures the benchmark, {benchmark}, is beaten by {listed(winners, most=5)}. "
                "A rule need not keep to its form or its caps, so regret can be negative."
            )
            cautions.append(Caution("negative regret", text, rules=tuple(winners), problem=name, heading=name))
        return Finding({}, {"regret": pd.DataFrame(rows, columns=_REGRET_COLUMNS)}, cautions)


def _npv_or_nan(trials: PolicyTrials, rule: Rule) -> Array:
    """Return a rule's NPV in each replicate, or NaN if it fails. The study itself reports why it did."""
    try:
        return _npv(trials, rule)
    except RunError as error:
        if is_out_of_memory(error):
            raise
        return np.full(len(trials.replicates), np.nan)

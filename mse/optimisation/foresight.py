"""Each future solved on its own, as if it were known in advance, and what that knowledge is worth."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from mse._base.arrays import Array
from mse._base.errors import InputError, RunError
from mse._base.settings import Settings
from mse._base.words import counted, listed
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import WHOLE, Study
from mse.optimisation import by_simulation
from mse.optimisation.checking import attempt, by_route
from mse.optimisation.posed import VALUE, Answer, Posed
from mse.optimisation.posing import pose
from mse.optimisation.problem import Finding
from mse.optimisation.statement import Gears, Instrument, Statement, Timing

MAX_SOLVES = 20_000
_TIE = 1e-6
_BOUND = (
    "a bound: the model's cap on F or effort, or all the stock that can be taken. The NPV then depends on that bound."
)


class Foresight(Settings):
    """The keys that hindsight and regret share."""

    instrument: Instrument | None = Field(None, description="What is set; by default both are tried")
    gears: Gears = Field("restricted", description="One control split by base-year shares, or one for each gear")
    controls: Timing = Field("constant", description="One value for all years, or one for each")
    subsample: int = Field(10, ge=1, le=MAX_SOLVES, description="How many of the study's first futures to solve")

    @property
    def instruments(self) -> list[str]:
        return [self.instrument] if self.instrument else ["effort", "tac"]

    def statement(self, instrument: str) -> Statement:
        return Statement(instrument=instrument, gears=self.gears, controls=self.controls)

    def futures(self, study: Study) -> range:
        return range(min(self.subsample, study.plan.size))

    def posed(self, study: Study) -> dict[tuple[str, str], Posed]:
        """For each model and instrument, on the subsample."""
        if unpriced := [name for name, model in study.models.items() if not np.any(model.price)]:
            raise InputError(f"kind compares NPV, but there is no price in {listed(unpriced, most=3)}. Add one.")
        if (solves := len(study.models) * len(self.instruments) * len(self.futures(study))) > MAX_SOLVES:
            raise InputError(f"subsample asks for {solves:,} solves, but the limit is {MAX_SOLVES:,}. Lower it.")
        return {
            (name, instrument): pose(self.statement(instrument), study, name).on(self.futures(study), "evaluate")
            for name in study.models
            for instrument in self.instruments
        }


@dataclass
class _Optima:
    """The NPV of each future's own optimum, by model and instrument. It is NaN where the solve failed."""

    npv: dict[tuple[str, str], Array] = field(default_factory=dict)
    rows: list[tuple[Any, ...]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            self.rows, columns=["model", "problem", "replicate", "instrument", "gears", "npv", "status"]
        )


def _alone(task: tuple[Posed, Array | None]) -> Answer:
    posed, hint = task
    route = by_route if posed.yearly else partial(by_simulation.solve, hint=hint)
    return replace(attempt(posed, route), pyomo=None)


def _on_bound(posed: Posed, answer: Answer) -> bool:
    return answer.status == "optimal" and (answer.on_remnant or posed.share_at_ceiling(answer.values) > 0)


def _each_future(name: str, posed: dict[tuple[str, str], Posed], pool: Pool, hints: dict[str, Array]) -> _Optima:
    tasks = [(each.on(range(n, n + 1)), hints.get(key[1])) for key, each in posed.items() for n in each.replicates]
    solved = list(pool.map(_alone, tasks))
    answers, found = iter(solved), _Optima()
    if bounded := sum(_on_bound(task[0], answer) for task, answer in zip(tasks, solved, strict=True)):
        found.cautions.append(f"{name}: {bounded:,} of {counted(len(tasks), 'solve')} with foresight ended on {_BOUND}")
    for (model, instrument), each in posed.items():
        own = [next(answers) for _ in each.replicates]
        found.npv[model, instrument] = np.array(
            [answer.objective if answer.status == "optimal" else np.nan for answer in own]
        )
        for number, (npv, answer) in enumerate(zip(found.npv[model, instrument], own, strict=True), 1):
            found.rows.append((model, name, number, instrument, each.statement.gears, npv, answer.status))
        if failed := [answer for answer in own if answer.status != "optimal"]:
            found.failures.append(
                f"The optimisation {name} found no best {instrument} in {counted(len(failed), 'future')} of {model}, "
                f"so the figures that need it are left empty. {failed[0].message}."
            )
    return found


def _with_whole(by_model: dict[str, Array], study: Study) -> dict[str, Array]:
    whole = np.sum([weight * by_model[name] for name, weight in study.weights.items()], axis=0)
    return by_model | {WHOLE: whole}


def _mean_and_error(values: Array, study: Study) -> tuple[float, float]:
    if len(values) == 1:
        return float(values[0]), 0.0 if study.plan.deterministic else np.nan
    return float(values.mean()), float(values.std(ddof=1) / len(values) ** 0.5)


def find_hindsight(settings: Foresight, name: str, study: Study, pool: Pool) -> Finding:
    posed, count = settings.posed(study), len(settings.futures(study))
    tasks = [(pose(settings.statement(instrument), study), None) for instrument in settings.instruments]
    policies = dict(zip(settings.instruments, pool.map(_alone, tasks), strict=True))
    hints = {key: answer.values[0] for key, answer in policies.items() if answer.status == "optimal"}
    optima = _each_future(name, posed, pool, hints)
    foreseen = {key: _with_whole({m: optima.npv[m, key] for m in study.models}, study) for key in policies}
    rows = []
    for (instrument, answer), (trained, _) in zip(policies.items(), tasks, strict=True):
        blind = {model: np.full(count, np.nan) for model in study.models}
        if answer.status == "optimal":
            rule = trained.controls.rule(answer.values, yearly=trained.yearly)
            blind = {model: posed[model, instrument].replay(rule)[VALUE] for model in study.models}
            if _on_bound(trained, answer):
                optima.cautions.append(f"{name}: the best {instrument} policy without foresight reaches {_BOUND}")
        else:
            optima.failures.append(f"The optimisation {name} found no best {instrument} policy. {answer.message}.")
        for model, policy in _with_whole(blind, study).items():
            own, rivals = foreseen[instrument][model], [foreseen[key][model] for key in policies if key != instrument]
            known = rivals and not np.isnan(own + rivals[0]).any()
            wins = int((own > rivals[0] + _TIE * np.abs(rivals[0])).sum()) if known else None
            gain = _mean_and_error(own - policy, study)
            rows.append((model, name, instrument, wins, count, own.mean(), policy.mean(), *gain))
    columns = ["model", "problem", "instrument", "wins", "replicates", "hindsight_npv", "policy_npv", "value", "se"]
    information = pd.DataFrame(rows, columns=columns).astype({"wins": "Int64"})
    return Finding({}, {"hindsight": optima.table, "information": information}, optima.cautions, optima.failures)


def find_regret(settings: Foresight, name: str, study: Study, pool: Pool) -> Finding:
    posed, count = settings.posed(study), len(settings.futures(study))
    optima = _each_future(name, posed, pool, {})
    best = {model: np.max([optima.npv[model, key] for key in settings.instruments], axis=0) for model in study.models}
    what = " or ".join("TAC" if key == "tac" else key for key in settings.instruments)
    benchmark = f"the best {settings.controls} {what}, {settings.gears}, with perfect foresight"
    rows, beaten = [], []
    for label, rule in study.rules.items():
        gaps = {}
        for model in study.models:
            try:
                gaps[model] = best[model] - posed[model, settings.instruments[0]].replay(rule)[VALUE]
            except RunError:
                gaps[model] = np.full(count, np.nan)  # The study itself reports why the rule failed.
        if any((gap < -1e-3 * np.abs(best[model])).any() for model, gap in gaps.items()):
            beaten.append(label)
        for model, gap in _with_whole(gaps, study).items():
            rows.append((model, name, label, *_mean_and_error(gap, study), count, benchmark))
    table = pd.DataFrame(rows, columns=["model", "problem", "rule", "regret", "se", "replicates", "benchmark"])
    cautions = [
        f"{name}: in some futures the benchmark, {benchmark}, is beaten by {listed(beaten, most=5)}. "
        "A rule need not keep to its form or its caps, so regret can be negative."
    ]
    return Finding({}, {"regret": table}, optima.cautions + cautions * bool(beaten), optima.failures)

"""What the search for a feedback rule gives back, and its rows in a study's tables."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mse._base.numbers import number
from mse._base.progress import Tick
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.metrics.objectives import meets
from mse.optimisation.feedback.best import Outcome, outcome_of, search_for
from mse.optimisation.feedback.keys import LadderKeys
from mse.optimisation.feedback.ladder import ladder
from mse.optimisation.policy.answer import Answer
from mse.optimisation.policy.optimum import Optimum
from mse.optimisation.problem import OPTIMA_COLUMNS, Finding
from mse.optimisation.scores import Yearly
from mse.optimisation.trials import Trials

_LIMITS = ["limit", "metric", "at_least", "at_most", "held_to", "value", "value_fresh", "se_fresh", "met"]


@dataclass(frozen=True, repr=False, eq=False)
class BestRule(Optimum):
    """An `Optimum` whose controls are a curve."""

    _outcome: Outcome = field(kw_only=True)
    _ladder: pd.DataFrame | None = field(default=None, kw_only=True)

    @property
    def message(self) -> str:
        return self._outcome.message

    @property
    def unit(self) -> str:
        found = self._outcome.found
        return "F/FMSY" if self.rule and found and found.curves.relative else super().unit

    @property
    def controls(self) -> pd.DataFrame:
        """A row for each point of the curve, under its signal, and a column for each gear."""
        names, rule = list(self._trials.variables.names), self._outcome.rule
        if rule is None:
            return pd.DataFrame(np.nan, index=pd.Index([np.nan], name="signal"), columns=names)
        values = rule.tac or rule.effort or rule.multiple
        columns = values if isinstance(values, dict) else {names[0]: values}
        return pd.DataFrame(columns, index=pd.Index(rule.levels, name="signal"))

    @property
    def limits(self) -> pd.DataFrame:
        found, check, rows = self._outcome.found, self._outcome.check, []
        if found and check:
            trained = found.trials.replay(found.rule)
            for plain, held in zip(self._trials.goal.limits, found.trials.goal.limits, strict=True):
                metric = plain.metric
                value, fresh = (float(scores.figure(metric).min()) for scores in (trained, check.scores))
                yearly = isinstance(metric, Yearly)
                se = np.nan if yearly else check.scores.estimate(metric).se
                nearer = min((bound for bound, _ in held.sides), key=lambda bound: abs(bound - value))
                asked, name = (plain.at_least, plain.at_most), plain.variable if yearly else metric.name
                rows.append((plain.name, name, *asked, nearer, value, fresh, se, meets(fresh, *asked)))
        return pd.DataFrame(rows, columns=_LIMITS).astype({"at_least": float, "at_most": float})

    @property
    def ladder(self) -> pd.DataFrame | None:
        return self._ladder

    def _optima(self, model: str, problem: str) -> pd.DataFrame:
        scores, rule = (self.objective, self.objective_fresh, self.status), self._outcome.rule
        rows = [
            (model, problem, f"{gear} at {level:g}" if rule else gear, None, value, self.unit, *scores)
            for gear, curve in self.controls.items()
            for level, value in curve.items()
        ]
        rows += [(model, problem, "smoothing", None, rule.smoothing, "", *scores)] if rule else []
        return pd.DataFrame(rows, columns=OPTIMA_COLUMNS)

    def _finding(self, model: str, problem: str, rule: str, label: str) -> Finding:
        finding, tables = super()._finding(model, problem, rule, label), {"limits": self.limits, "ladder": self.ladder}
        if self.rule:
            points = self.controls.melt(var_name="gear", ignore_index=False).reset_index()
            tables["curves"] = points[["gear", "signal", "value"]].assign(unit=self.unit)
        for name, table in tables.items():
            if table is not None and len(table):
                finding.tables[name] = table.assign(problem=problem)[["problem", *table.columns]]
        return finding

    @property
    def _heading(self) -> list[str]:
        lines, rule = super()._heading, self._outcome.rule
        rungs = [] if self.ladder is None else self.ladder[self.ladder.value.notna()].itertuples()
        if steps := "; ".join(f"{row.rung}, {number(row.value)}" for row in rungs):
            lines.insert(2, f"Ladder: {steps}")
        return [lines[0], rule.describe(), *lines[1:]] if rule else lines


def best_rule(keys: LadderKeys, study: Study, pool: Pool, tick: Tick, *, rungs: bool) -> BestRule:
    """`rungs` asks for the ladder, unless the keys say."""
    search = search_for(keys, study, pool, tick)
    best, table, doubts = outcome_of(search, search.best), None, list[str]()
    if best.found and (rungs or keys.foresight if keys.ladder is None else keys.ladder):
        table, doubts = ladder(keys, study, search, best, pool, tick)
    own = search.trials
    trials = Trials(own.goal, own.variables.controls, own.metrics, own.models, own.plan, own.replicates)
    if best.found:
        best = replace(best, found=replace(best.found, trials=replace(best.found.trials, pool=None)))
    scores, cautions = (best.objective, best.objective_fresh), best.cautions + doubts
    answer = Answer(best.status, best.message)
    return BestRule(trials, answer, best.rule, *scores, cautions, _outcome=best, _ladder=table)

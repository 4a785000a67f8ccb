"""What the search for a feedback rule gives back, and its rows in a study's tables."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse._base.numbers import number
from mse._base.progress import Tick
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study
from mse.metrics.objectives import meets
from mse.optimisation.feedback.best import answer_of, search_for
from mse.optimisation.feedback.keys import LadderKeys
from mse.optimisation.feedback.ladder import ladder
from mse.optimisation.limits import Limit
from mse.optimisation.policy.optimum import Optimum
from mse.optimisation.problem import OPTIMA_COLUMNS
from mse.optimisation.scores import Scores, Yearly
from mse.optimisation.trials import Trials
from mse.rules.feedback import Feedback


class _LimitRow(NamedTuple):
    """A row of the table of limits. For a limit on yearly means, the values are those of the lowest year."""

    limit: str
    metric: str
    at_least: float | None
    at_most: float | None
    held_to: float
    """The threshold with its safety margin. Of two, it is the nearer to `value`."""
    value: float
    value_fresh: float
    se_fresh: float
    met: bool


@dataclass(frozen=True, repr=False, eq=False)
class BestRule(Optimum):
    """An `Optimum` whose controls are a curve."""

    rule: Feedback | None = None
    _ladder: pd.DataFrame | None = field(default=None, kw_only=True)

    @property
    def message(self) -> str:
        return f"{self._answer.message}."

    @property
    def unit(self) -> str:
        curve = self._answer.curve
        return "F/FMSY" if self.rule and curve and curve.curves.relative else super().unit

    @property
    def controls(self) -> pd.DataFrame:
        """A row for each point of the curve, under its signal, and a column for each gear."""
        names = list(self._trials.variables.names)
        rule = self.rule
        if rule is None:
            return pd.DataFrame(np.nan, index=pd.Index([np.nan], name="signal"), columns=names)
        values = rule.tac or rule.effort or rule.multiple
        columns = values if isinstance(values, dict) else {names[0]: values}
        return pd.DataFrame(columns, index=pd.Index(rule.levels, name="signal"))

    @property
    def limits(self) -> pd.DataFrame:
        curve = self._answer.curve
        check = self._answer.check
        rows = []
        if curve and check:
            in_training = curve.tightened_trials.replay(curve.rule)
            for stated, tightened in zip(self._trials.goal.limits, curve.tightened_trials.goal.limits, strict=True):
                rows.append(_limit_row(stated, tightened, in_training, check.fresh.scores))
        columns = list(_LimitRow.__annotations__)  # There may be no row to take them from.
        return pd.DataFrame(rows, columns=columns).astype({"at_least": float, "at_most": float})

    @property
    def ladder(self) -> pd.DataFrame | None:
        return self._ladder

    def _optima(self, model: str, problem: str) -> pd.DataFrame:
        """Return its rows of a study's table of optima: one for each gear at each knot, and one for the smoothing."""
        outcome = (self.objective, self.objective_fresh, self.status)
        rows = []
        for gear, curve in self.controls.items():
            for level, value in curve.items():
                control = f"{gear} at {level:g}" if self.rule else gear
                rows.append((model, problem, control, None, value, self.unit, *outcome))
        if self.rule:
            rows.append((model, problem, "smoothing", None, self.rule.smoothing, "", *outcome))
        return pd.DataFrame(rows, columns=OPTIMA_COLUMNS)

    def _tables(self, model: str, problem: str, rule: str) -> dict[str, pd.DataFrame]:
        """Return the tables of any optimum, with those of its limits, its ladder and its curve."""
        tables = super()._tables(model, problem, rule)
        own = {"limits": self.limits}
        if self.ladder is not None:
            own["ladder"] = self.ladder
        if self.rule:
            knots = self.controls.melt(var_name="gear", ignore_index=False).reset_index()
            own["curves"] = knots[["gear", "signal", "value"]].assign(unit=self.unit)
        for name, table in own.items():
            tables[name] = table.assign(problem=problem)[["problem", *table.columns]]
        return tables

    @property
    def _heading(self) -> list[str]:
        """The lines of any optimum, with the ladder after the objective, and the rule in words after the status."""
        lines = super()._heading
        if self.ladder is not None:
            reached = self.ladder[self.ladder.value.notna()]
            rungs = "; ".join(f"{row.rung}, {number(row.value)}" for row in reached.itertuples())
            if rungs:
                lines.insert(2, f"Ladder: {rungs}")
        if self.rule:
            lines.insert(1, self.rule.describe())
        return lines


def _limit_row(stated: Limit, tightened: Limit, in_training: Scores, fresh: Scores) -> _LimitRow:
    """Return a limit as the user `stated` it and as `tightened` by its safety margin, beside what the rule reaches."""
    metric = stated.metric
    is_yearly = isinstance(metric, Yearly)
    value = float(in_training.figure(metric).min())
    value_fresh = float(fresh.figure(metric).min())
    return _LimitRow(
        limit=stated.name,
        metric=stated.variable if is_yearly else metric.name,
        at_least=stated.at_least,
        at_most=stated.at_most,
        held_to=min((side.threshold for side in tightened.sides), key=lambda threshold: abs(threshold - value)),
        value=value,
        value_fresh=value_fresh,
        se_fresh=np.nan if is_yearly else fresh.estimate(metric).se,
        met=meets(value_fresh, stated.at_least, stated.at_most),
    )


def best_rule(keys: LadderKeys, study: Study, pool: Pool, tick: Tick, *, ladder_by_default: bool) -> BestRule:
    """Search for the best feedback rule, and return it checked, with its ladder if that is wanted."""
    search = search_for(keys, study, pool, tick)
    answer = answer_of(search, search.best_curve)

    wants_ladder = keys.ladder
    if wants_ladder is None:
        wants_ladder = ladder_by_default or bool(keys.foresight)
    table = None
    if answer.curve and wants_ladder:
        table, cautions = ladder(keys, study, search, answer, pool, tick)
        answer = replace(answer, cautions=[*answer.cautions, *cautions])

    # The result outlives the pool, so it must not refer to it.
    if answer.curve:
        answer = replace(
            answer, curve=replace(answer.curve, tightened_trials=replace(answer.curve.tightened_trials, pool=None))
        )
    trials = search.trials
    # An `Optimum` reads names and units from trials whose variables are the controls.
    control_trials = Trials(
        trials.goal, trials.variables.controls, trials.metrics, trials.models, trials.plan, trials.replicates
    )
    return replace(BestRule._of(control_trials, answer), _ladder=table)

"""The table that tunes a rule."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from mse._base.errors import InputError, Problems, located, suggest
from mse._base.words import listed, number, with_error
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import WHOLE, Study
from mse.loop.plan import MAX_REPLICATES
from mse.metrics.base import Metric
from mse.metrics.estimates import Estimate
from mse.metrics.objectives import Objective, meets
from mse.optimisation.problem import OPTIMA_COLUMNS, Finding, Problem
from mse.optimisation.tuning_goals import Goals, demand, goals_of
from mse.optimisation.tuning_search import Tuner, training_problems
from mse.optimisation.tuning_space import Setting, Space, in_words, space_of
from mse.rules.base import Rule, as_rule

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["metric", "role", "at_least", "at_most", "target", "value", "value_fresh", "se_fresh", "broken"]
OUT_OF_STEPS = "the search ran out of steps while it was still improving, so this may not be the best."


@dataclass(frozen=True, repr=False)
class Tuned:
    """A tuned rule. Where `status` is "infeasible" there is none, and the rest is of the closest setting."""

    rule: Rule | None
    settings: Setting
    objective: float
    """On the training futures."""
    objective_fresh: float
    status: str
    metrics: "pd.DataFrame"
    """The objective, limits and targets, on the training futures (`value`) and on fresh ones."""
    cautions: list[str]

    def __repr__(self) -> str:
        table = self.metrics.dropna(axis=1, how="all").to_string(index=False, na_rep="", float_format=number)
        return "\n".join([f"{self.status}: {in_words(self.settings)}", table, *(f"- {line}" for line in self.cautions)])


class Searching(Problem):
    """The keys that tuning and a frontier share."""

    vary: Any = Field(description="Range of each parameter to vary, or a list of those to vary over their bounds")
    objective: Any = Field("mean_catch", description="Metric to make as good as it can be: a name, or a table")
    subject_to: dict[str, Any] = Field({}, description="Limits on other metrics, written as objectives are")
    training: int | None = Field(
        None, ge=1, le=MAX_REPLICATES, description="Training futures of each model; by default the study's number"
    )


def rule_in(study: Study, key: str, value: Any) -> Rule:
    """One of the study's rules by its name, or a rule that is given in full."""
    if isinstance(value, str):
        if value not in study.rules:
            raise InputError(f"{key} is {value}, which is not a rule of this study. {suggest(value, study.rules)}")
        return study.rules[value]
    with located(f"{key}."):
        return as_rule(value)


class Tune(Searching):
    """The best setting of a rule's parameters, for the weighted models together."""

    kind: ClassVar[str] = "tune"

    rule: Any = Field(description="Name of the rule to tune, or a rule's own table")
    target: dict[str, Any] = Field({}, description="Values that metrics must equal, such as { p_green = 0.6 }")

    def problems(self, study: Study) -> list[str]:
        found = Problems()
        found.attempt("", self._posed, study)
        return found

    def metrics(self, study: Study) -> list[Metric]:
        return self._posed(study)[1].metrics

    def _posed(self, study: Study) -> tuple[Space, Goals]:
        found = Problems()
        space = found.attempt("", lambda: space_of(rule_in(study, "rule", self.rule), self.vary))
        goals = found.attempt("", goals_of, study, self.objective, self.subject_to, self.target)
        found += training_problems(study, [space] if space else [], self.training)
        found.refuse()
        assert space and goals
        return space, goals

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        import pandas as pd

        tuned = self.tuned(f"Tuning {name}", study, pool)
        outcome = tuned.objective, tuned.objective_fresh, tuned.status
        rows = [(WHOLE, name, key, None, float(value), "", *outcome) for key, value in tuned.settings.items()]
        tables = {
            "optima": pd.DataFrame(rows, columns=OPTIMA_COLUMNS).astype({"year": "Int64"}),
            "tuning": tuned.metrics.assign(problem=name, rule=name)[["problem", "rule", *_COLUMNS]],
        }
        if tuned.rule is None:
            return Finding({}, tables, tuned.cautions[1:], tuned.cautions[:1])
        return Finding({name: tuned.rule}, tables, tuned.cautions)

    def tuned(self, heading: str, study: Study, pool: Pool) -> Tuned:
        space, goals = self._posed(study)
        tuner = Tuner(study, space, goals, pool, self.training)
        limits = [limit for position in range(len(goals.limits)) for limit in tuner.limits(position)]
        best = tuner.solved(lambda search: [search.maximise(limits, tuner.targets())])[0]
        setting, values = space.setting(best.point), best.values.tolist()
        values[0] *= 1 if goals.objective.better == "higher" else -1
        fresh, faults = tuner.fresh([setting])[0]
        demands = list(zip([*goals.limits, *goals.targets], values[1:], fresh[1:], strict=False))
        slack = [0.0] * len(goals.limits) + [target.tolerance for target in tuner.targets()]
        broken = [is_broken(goal, found, room) for (goal, _, found), room in zip(demands, slack, strict=True)]

        if best.status == "infeasible":
            gives = listed(f"{goal.metric.name} {number(value)} (wanted: {demand(goal)})" for goal, value, _ in demands)
            lines = [
                f"no setting meets what was asked. The closest, {in_words(setting)}, gives {gives}. "
                "Widen the ranges, ease the limits, or try another rule."
            ]
        else:
            lines = [broken_line(goal, found) for (goal, _, found), bad in zip(demands, broken, strict=True) if bad]
            lines += space.edges(setting) + [f"at this setting, {fault}." for fault in faults]
        if best.status == "iteration-limit":
            lines.append(OUT_OF_STEPS)
        cautions = [f"{heading}: {line}" for line in lines + tuner.cautions()]
        table = _table(goals, values, fresh, [False, *broken])
        rule = None if best.status == "infeasible" else space.rule_at(setting)
        return Tuned(rule, setting, values[0], fresh[0].value, best.status, table, cautions)


def is_broken(goal: Objective, found: Estimate, slack: float = 0.0) -> bool:
    """Whether even the kinder end of the 95% interval fails. Where there is no interval, the value decides."""
    low, high = (end if end == end else found.value for end in (found.low, found.high))
    return not (meets(high + slack, goal.at_least, None) and meets(low - slack, None, goal.at_most))


def broken_line(goal: Objective, found: Estimate) -> str:
    shown = " ± ".join(filter(None, with_error(found.value, found.se)))
    return (
        f"on fresh futures {goal.metric.name} is {shown}, but should be {demand(goal)}. That is beyond Monte Carlo "
        "error: tune on more replicates, or leave a margin."
    )


def _table(goals: Goals, values: list[float], fresh: list[Estimate], broken: list[bool]) -> "pd.DataFrame":
    import pandas as pd

    roles: list[tuple[Any, ...]] = [("objective", None, None, None)]
    roles += [("limit", goal.at_least, goal.at_most, None) for goal in goals.limits]
    roles += [("target", None, None, goal.at_least) for goal in goals.targets]
    rows = [
        (metric.name, *role, value, found.value, found.se, bad)
        for metric, role, value, found, bad in zip(goals.metrics, roles, values, fresh, broken, strict=False)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:5], float))

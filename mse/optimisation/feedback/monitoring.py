"""The worth of monitoring: the best rule found afresh under other conditions, beside that under today's."""

from dataclasses import replace
from typing import ClassVar, Literal

import pandas as pd
from pydantic import Field

from mse._base.cautions import Caution
from mse._base.errors import Problems
from mse._base.progress import Tick, progress
from mse._base.settings import Settings, Table, given_keys
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study, build_study
from mse.loop.plan import Plan
from mse.metrics.base import Metric
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.optimisation.feedback.best import Outcome, outcome_of, search_for, trials_for
from mse.optimisation.feedback.keys import FeedbackKeys
from mse.optimisation.feedback.ladder import COMPARED, compared
from mse.optimisation.problem import OBJECTIVES, Finding, Problem, resolved
from mse.rules.sources import AnySource, Shortcut

TODAY = "as it is"
_SURVEY_KEYS = {"index_cv": "cv", "index_autocorrelation": "autocorrelation", "survey_interval": "interval"}


class Condition(Settings):
    """Other monitoring or management. Its keys replace those of the study, of each model and of each named survey."""

    precision: float = Field(
        1.0, ge=0.1, le=100, description="The CV of every index and of the status is divided by it"
    )
    observation: Observation = Field(Observation(), description="Other errors, lag or years between surveys")
    management: Management = Field(Management(), description="Another interval or implementation error")
    status: AnySource | None = Field(None, description="Another way to learn the status")

    def applied(self, study: Study) -> Study:
        status = self.status or study.plan.status
        if isinstance(status, Shortcut) and status.cv:
            status = status.replace(cv=status.cv / self.precision)
        if isinstance(status, Shortcut) and status.f_cv:
            status = status.replace(f_cv=status.f_cv / self.precision)
        models = {name: self._model(model, study.plan) for name, model in study.models.items()}
        return replace(build_study(models, {}, study.plan.replace(status=status)), objectives=study.objectives)

    def _model(self, model: Model, plan: Plan) -> Model:
        given = given_keys(self.observation)
        observation = plan.observation_of(model).replace(**given)
        changes: Table = {
            "observation": observation.replace(index_cv=observation.index_cv / self.precision),
            "management": plan.management_of(model).replace(**given_keys(self.management)),
        }
        if model.surveys:
            # Without a value of its own, a survey takes the study's.
            inherited = {own: None for key, own in _SURVEY_KEYS.items() if key in given}
            changes["surveys"] = {
                name: survey.replace(**{"cv": survey.cv and survey.cv / self.precision} | inherited)
                for name, survey in model.surveys.items()
            }
            changes["draws"] = {
                key: tuple(cv / self.precision for cv in values) if own == "cv" else values
                for key, values in model.draws.items()
                if (own := key.startswith("surveys.") and key.rpartition(".")[2]) not in inherited
            }
        return model.replace(**changes)


_USUAL = {
    "a survey twice as precise": Condition(precision=2),
    "a survey every third year": Condition(observation=Observation(survey_interval=3)),
    "no lag": Condition(observation=Observation(lag=0)),
}


class Monitoring(Problem, FeedbackKeys):
    """What better or cheaper monitoring would gain or lose, once the best rule has been found afresh for it."""

    kind: ClassVar[str] = "monitoring"

    controls: Literal["feedback"] = Field("feedback", description="Always a rule that responds to a signal")
    conditions: dict[str, Condition] | None = Field(
        None,
        min_length=1,
        max_length=50,
        description="By name; by default a survey twice as precise, one every third year, and no lag",
    )

    def prepare(self, study: Study) -> dict[str, Study]:
        found, studies = Problems(), {TODAY: study}
        found.attempt("", lambda: trials_for(resolved(self, study), study))
        for name, condition in (self.conditions or _USUAL).items():
            if name == TODAY:
                found.append(f"conditions.{name} has the name of the study's own conditions. Rename it.")
            elif changed := found.attempt(f"conditions.{name}: ", condition.applied, study):
                studies[name] = changed
        found.refuse()
        return studies

    def metrics(self, study: Study) -> list[Metric]:
        return [trials_for(resolved(self, study), study).goal.objective]

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        keys, outcomes, finding = resolved(self, study), dict[str, Outcome](), Finding()
        with progress(f"Monitoring, {name}", None) as tick:
            for condition, changed in self.prepare(study).items():
                outcomes[condition] = _best(keys, changed, pool, tick, outcomes.get(TODAY))
        trials, today = trials_for(keys, study), outcomes[TODAY]
        rows = [(name, condition, *compared(trials, each, today)) for condition, each in outcomes.items()]
        finding.tables["monitoring"] = pd.DataFrame(rows, columns=["problem", "condition", *COMPARED])
        for condition, each in outcomes.items():
            new = [line for line in each.cautions if each is today or line not in today.cautions]
            finding.cautions += [Caution("search", line, problem=name, heading=f"{name}, {condition}") for line in new]
            if each.status not in ("optimal", "infeasible"):
                finding.fail(name, f"The optimisation {name} has no optimum with {condition}. {each.message}")
        if self.subject_to != OBJECTIVES and all(each.status == "infeasible" for each in outcomes.values()):
            finding.fail(name, f"The optimisation {name} has no optimum under any condition. {today.message}")
        return finding


def _best(keys: FeedbackKeys, study: Study, pool: Pool, tick: Tick, today: Outcome | None) -> Outcome:
    """Today's rule is one of the starts, so that no loss is due to the search alone."""
    search = search_for(keys, study, pool, tick)
    return outcome_of(search, lambda: search.best(*[today.found] if today and today.found else []))

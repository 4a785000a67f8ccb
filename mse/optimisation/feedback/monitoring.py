"""The worth of monitoring: the best rule found afresh under other conditions, beside that under today's."""

from dataclasses import replace
from typing import ClassVar, Literal

import pandas as pd
from pydantic import Field

from mse._base.errors import Problems
from mse._base.progress import Tick, progress
from mse._base.settings import Settings, Table, given_keys
from mse.evaluation.backends.pool import Pool
from mse.evaluation.study import Study, build_study
from mse.loop.plan import Plan
from mse.metrics.base import Metric
from mse.models.base import Model
from mse.models.conditions import Management, Observation
from mse.optimisation.answer import Answer
from mse.optimisation.feedback.best import answer_of, curve_trials_for, search_for
from mse.optimisation.feedback.comparison import compared
from mse.optimisation.feedback.keys import FeedbackKeys
from mse.optimisation.problem import OBJECTIVES, Finding, Problem, resolved
from mse.rules.sources import AnySource, Shortcut

TODAY = "as it is"
"""The name of the study's own conditions."""
_SURVEY_KEYS = {"index_cv": "cv", "index_autocorrelation": "autocorrelation", "survey_interval": "interval"}
"""For each key of an observation that a named survey can override, the survey's own key."""


class Condition(Settings):
    """Other monitoring or management. Its keys replace those of the study, of each model and of each named survey."""

    precision: float = Field(
        1.0, ge=0.1, le=100, description="The CV of every index and of the status is divided by it"
    )
    observation: Observation = Field(Observation(), description="Other errors, lag or years between surveys")
    management: Management = Field(Management(), description="Another interval or implementation error")
    status: AnySource | None = Field(None, description="Another way to learn the status")

    def applied(self, study: Study) -> Study:
        """Return the study under these conditions, without its rules."""
        status = self.status or study.plan.status
        if isinstance(status, Shortcut) and status.cv:
            status = status.replace(cv=status.cv / self.precision)
        if isinstance(status, Shortcut) and status.f_cv:
            status = status.replace(f_cv=status.f_cv / self.precision)
        models = {name: self._changed_model(model, study.plan) for name, model in study.models.items()}
        return replace(build_study(models, {}, study.plan.replace(status=status)), objectives=study.objectives)

    def _changed_model(self, model: Model, plan: Plan) -> Model:
        """Return a model with these conditions as its own, since a model's keys come before those of the study."""
        given = given_keys(self.observation)
        observation = plan.observation_of(model).replace(**given)
        changes: Table = {
            "observation": observation.replace(index_cv=observation.index_cv / self.precision),
            "management": plan.management_of(model).replace(**given_keys(self.management)),
        }
        if model.surveys:
            replaced = {survey_key for key, survey_key in _SURVEY_KEYS.items() if key in given}
            changes["surveys"] = self._changed_surveys(model, replaced)
            changes["draws"] = self._changed_draws(model, replaced)
        return model.replace(**changes)

    def _changed_surveys(self, model: Model, replaced: set[str]) -> Table:
        """Return a model's surveys at this precision. The `replaced` keys are cleared, so the observation's apply."""
        surveys = {}
        for name, survey in model.surveys.items():
            changes: Table = {"cv": survey.cv / self.precision if survey.cv else survey.cv}
            surveys[name] = survey.replace(**changes | dict.fromkeys(replaced))
        return surveys

    def _changed_draws(self, model: Model, replaced: set[str]) -> Table:
        """Return a model's draws with its surveys' CVs at this precision, and none of their `replaced` keys."""
        draws = {}
        for key, values in model.draws.items():
            survey_key = key.rpartition(".")[2] if key.startswith("surveys.") else None
            if survey_key in replaced:
                continue
            draws[key] = tuple(cv / self.precision for cv in values) if survey_key == "cv" else values
        return draws


_DEFAULT_CONDITIONS = {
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
        """Return the study under each condition by its name, with the study's own conditions first."""
        problems = Problems()
        problems.attempt("", lambda: curve_trials_for(resolved(self, study), study))
        studies = {TODAY: study}
        for name, condition in (self.conditions or _DEFAULT_CONDITIONS).items():
            if name == TODAY:
                problems.append(f"conditions.{name} has the name of the study's own conditions. Rename it.")
                continue
            changed = problems.attempt(f"conditions.{name}: ", condition.applied, study)
            if changed:
                studies[name] = changed
        problems.refuse()
        return studies

    def metrics(self, study: Study) -> list[Metric]:
        return [curve_trials_for(resolved(self, study), study).goal.objective]

    def solve(self, name: str, study: Study, pool: Pool) -> Finding:
        """Find the best rule under each condition, and return a table of their gains over today's, but no rule."""
        keys = resolved(self, study)
        answers: dict[str, Answer] = {}
        with progress(f"Monitoring, {name}", None) as tick:
            for condition, changed in self.prepare(study).items():
                answers[condition] = _best_answer(keys, changed, pool, tick, answers.get(TODAY))

        today = answers[TODAY]
        trials = curve_trials_for(keys, study)
        table = pd.DataFrame([compared(trials, answer, today) for answer in answers.values()])
        table.insert(0, "problem", name)
        table.insert(1, "condition", list(answers))
        finding = Finding(tables={"monitoring": table})
        for condition, answer in answers.items():
            for caution in answer.cautions:
                if condition == TODAY or caution not in today.cautions:
                    finding.cautions.append(replace(caution, problem=name, heading=f"{name}, {condition}"))
            if answer.status not in ("optimal", "infeasible"):
                finding.fail(name, f"The optimisation {name} has no optimum with {condition}. {answer.message}.")
        if self.subject_to != OBJECTIVES and all(answer.status == "infeasible" for answer in answers.values()):
            finding.fail(name, f"The optimisation {name} has no optimum under any condition. {today.message}.")
        return finding


def _best_answer(keys: FeedbackKeys, study: Study, pool: Pool, tick: Tick, today: Answer | None) -> Answer:
    """Return the best rule in a study. Today's rule competes too, so that no loss is due to the search alone."""
    search = search_for(keys, study, pool, tick)
    hints = [today.curve] if today and today.curve else []
    return answer_of(search, lambda: search.best_curve(hints))

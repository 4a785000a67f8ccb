"""From a study's objects to the plain data that is saved with its results."""

import platform
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, fields, replace
from functools import cache
from importlib import metadata

import numpy as np

from mse._base.cautions import Caution
from mse._base.errors import RunError, blamed
from mse._base.settings import Table, as_table, labels_of
from mse._version import __version__
from mse.evaluation.model_cautions import model_cautions
from mse.evaluation.results.archive import About, ModelInfo, ObjectiveInfo, RuleInfo
from mse.evaluation.study import Study
from mse.fitting import fast
from mse.fitting.options import AssessmentOptions
from mse.metrics.objectives import Objective
from mse.metrics.scoring import info_of
from mse.models.dynamics import Dynamics
from mse.models.exchange import ReferencePoints
from mse.rules.base import Rule
from mse.rules.procedure import rule_for
from mse.rules.sources import estimator_from

FORMAT = 1
"""The version of scenario files and of `results.nc`."""


def describe(study: Study) -> About:
    """Return all that is saved about a study before it runs. This finds each model's reference points."""
    plan = study.plan
    models = study.models.values()
    dynamics = _dynamics_of(study)
    first_years = {Dynamics.of(model).date for model in models} - {None}
    shared_first_year = first_years.pop() if len(first_years) == 1 else None
    return About(
        years=plan.years,
        replicates=plan.size,
        seed=plan.seed,
        discount_rate=plan.discount_rate,
        deterministic=plan.deterministic,
        first_year=1 if shared_first_year is None else shared_first_year,
        catch_unit=next((model.catch_unit for model in models if model.catch_unit), ""),
        currency=next((model.currency for model in models if model.currency), ""),
        gears=list(dict.fromkeys(gear for model in models for gear in model.gears)),
        models={name: _model_info(name, dynamics[name], study) for name in study.models},
        rules={name: _rule_info(name, rule, study) for name, rule in study.rules.items()},
        metrics={name: info_of(metric, plan.years) for name, metric in study.metrics.items()},
        objectives={name: _objective_info(objective) for name, objective in study.objectives.items()},
        versions=dict(versions()),
        scenario=resolved(study),
        cautions=[caution for name in study.models for caution in _cautions_on(name, dynamics[name], study)],
    )


@cache
def versions() -> dict[str, str]:
    """Return the versions of mse, Python and the libraries on which results depend."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "pyomo", "casadi")}
    return {"mse": __version__, "python": platform.python_version(), **libraries}


def assessment_versions(study: Study) -> dict[str, str]:
    """Return whether the assessments that the study's rules run are compiled, and by what. This loads the compiler."""
    rules = (rule_for(rule, model) for rule in study.rules.values() for model in study.models)
    sources: Iterable[object] = (rule.status or study.plan.status for rule in rules)
    return fast.versions(source for source in sources if isinstance(source, AssessmentOptions))


def resolved(study: Study) -> Table:
    """Return a study as the plain data of a scenario file, with the plan's defaults filled in."""
    return {
        "format": FORMAT,
        **{name: as_table(getattr(study.plan, name)) for name in type(study.plan).model_fields},
        "models": as_table(study.models),
        "rules": as_table(study.rules),
        "objectives": {name: _objective_table(objective) for name, objective in study.objectives.items()},
    }


def _objective_table(objective: Objective) -> Table:
    table = {"metric": as_table(objective.metric), "at_least": objective.at_least, "at_most": objective.at_most}
    if objective.note:
        table["note"] = objective.note
    return table


def _objective_info(objective: Objective) -> ObjectiveInfo:
    return ObjectiveInfo(objective.metric.name, objective.at_least, objective.at_most, objective.note)


def _dynamics_of(study: Study) -> dict[str, Dynamics]:
    """Return each model's dynamics. For speed, those that are alike have their reference points found together."""
    found = {name: Dynamics.of(model) for name, model in study.models.items()}
    families = defaultdict(list)
    for name, dynamics in found.items():
        families[dynamics.batch_key].append(name)
    for names in families.values():
        if len(names) == 1:
            continue
        # If this fails, each model is solved alone later on, and the error then names the one at fault.
        with np.errstate(all="ignore"), suppress(ValueError, RunError):
            solved = Dynamics.solved_together([found[name] for name in names])
            found |= zip(names, solved, strict=True)
    return found


def _model_info(name: str, dynamics: Dynamics, study: Study) -> ModelInfo:
    """Return what is saved about one model."""
    model = dynamics.model
    with blamed(f"The model {name} failed before its first year"), np.errstate(all="ignore"):
        points = dynamics.references
        reference_points = {key.name: float(np.mean(getattr(points, key.name))) for key in fields(ReferencePoints)}
    table = as_table(model, labels=False)
    if model.surveys:
        table["surveys"] = as_table(model.surveys)
    if isinstance(model.effort_unit, tuple):
        effort_units = list(model.effort_unit)
    else:
        effort_units = [model.effort_unit or "" for _ in model.gears]
    return ModelInfo(
        table=table,
        weight=study.weights.get(name, 0.0),
        first_year=dynamics.first_year,
        gears=list(model.gears),
        nations=model.nations,
        has_biomass=model.has_biomass,
        has_prices=model.price is not None,
        effort_units=effort_units,
        reference_points=reference_points,
        observation=study.plan.observation_of(model).model_dump(),
        management=study.plan.management_of(model).model_dump(),
        labels=labels_of(model),
        spawning_shift=dynamics.spawning_shift,
    )


def _cautions_on(name: str, dynamics: Dynamics, study: Study) -> list[Caution]:
    """Return what can be said against a model, and against the way that rules will assess it, before it runs."""
    with blamed(f"The model {name} failed before its first year"), np.errstate(all="ignore"):
        cautions = dynamics.cautions() + model_cautions(dynamics, study.plan)
    for rule in study.rules.values():
        _, adaptation = estimator_from(rule.status or study.plan.status, dynamics.model)
        if adaptation:
            cautions.append(Caution("adapted assessment", adaptation))
    return [replace(caution, models=(name,)) for caution in dict.fromkeys(cautions)]


def _rule_info(name: str, rule: Rule, study: Study) -> RuleInfo:
    """Return what is saved about one rule."""
    with blamed(f"The rule {name} could not describe itself"):
        curve = rule.response()
        description = rule.describe()
    status_source = rule.status or study.plan.status
    return RuleInfo(
        table=as_table(rule, labels=False),
        description=description,
        status=status_source.describe(),
        curve=as_table(asdict(curve)) if curve else None,
        label=labels_of(rule).get("label", ""),
    )

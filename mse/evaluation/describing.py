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
from mse.metrics.scoring import info_of
from mse.models.dynamics import Dynamics
from mse.models.exchange import ReferencePoints
from mse.rules.base import Rule
from mse.rules.procedure import rule_for
from mse.rules.sources import estimator_from

FORMAT = 1
"""The version of scenario files and of `results.nc`."""


def describe(study: Study) -> About:
    plan, models = study.plan, study.models.values()
    dynamics = _dynamics_of(study)
    starts = {date for model in models if (date := Dynamics.of(model).date) is not None}
    return About(
        years=plan.years,
        replicates=plan.size,
        seed=plan.seed,
        discount_rate=plan.discount_rate,
        deterministic=plan.deterministic,
        first_year=starts.pop() if len(starts) == 1 else 1,
        catch_unit=next((model.catch_unit for model in models if model.catch_unit), ""),
        currency=next((model.currency for model in models if model.currency), ""),
        gears=list(dict.fromkeys(gear for model in models for gear in model.gears)),
        models={name: _model_info(name, dynamics[name], study) for name in study.models},
        rules={name: _rule_info(name, rule, study) for name, rule in study.rules.items()},
        metrics={name: info_of(metric, plan.years) for name, metric in study.metrics.items()},
        objectives={
            n: ObjectiveInfo(o.metric.name, o.at_least, o.at_most, o.note) for n, o in study.objectives.items()
        },
        versions=dict(versions()),
        scenario=resolved(study),
        cautions=[caution for name in study.models for caution in _cautions_on(name, dynamics[name], study)],
    )


@cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "pyomo", "casadi")}
    return {"mse": __version__, "python": platform.python_version(), **libraries}


def assessment_versions(study: Study) -> dict[str, str]:
    """Whether the study's assessments are compiled, and by what. To be sure of that, it loads the compiler."""
    rules = (rule_for(rule, model) for rule in study.rules.values() for model in study.models)
    sources: Iterable[object] = (rule.status or study.plan.status for rule in rules)
    return fast.versions(source for source in sources if isinstance(source, AssessmentOptions))


def resolved(study: Study) -> Table:
    return {
        "format": FORMAT,
        **{name: as_table(getattr(study.plan, name)) for name in type(study.plan).model_fields},
        "models": as_table(study.models),
        "rules": as_table(study.rules),
        "objectives": {
            name: {"metric": as_table(goal.metric), "at_least": goal.at_least, "at_most": goal.at_most}
            | ({"note": goal.note} if goal.note else {})
            for name, goal in study.objectives.items()
        },
    }


def _dynamics_of(study: Study) -> dict[str, Dynamics]:
    found, families = {name: Dynamics.of(model) for name, model in study.models.items()}, defaultdict(list)
    for name, dynamics in found.items():
        families[dynamics.batch_key].append(name)
    for names in (names for names in families.values() if len(names) > 1):
        with np.errstate(all="ignore"), suppress(ValueError, RunError):  # The model at fault is named when it is alone.
            found |= zip(names, Dynamics.solved_together([found[name] for name in names]), strict=True)
    return found


def _model_info(name: str, dynamics: Dynamics, study: Study) -> ModelInfo:
    model = dynamics.model
    with blamed(f"The model {name} failed before its first year"), np.errstate(all="ignore"):
        points = {f.name: float(np.mean(getattr(dynamics.references, f.name))) for f in fields(ReferencePoints)}
    units = model.effort_unit if isinstance(model.effort_unit, tuple) else [model.effort_unit or ""] * len(model.gears)
    return ModelInfo(
        table=as_table(model, labels=False) | ({"surveys": as_table(model.surveys)} if model.surveys else {}),
        weight=study.weights.get(name, 0.0),
        first_year=dynamics.first_year,
        gears=list(model.gears),
        nations=model.nations,
        has_biomass=model.has_biomass,
        has_prices=model.price is not None,
        effort_units=list(units),
        reference_points=points,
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
    with blamed(f"The rule {name} could not describe itself"):
        curve, description = rule.response(), rule.describe()
    status = (rule.status or study.plan.status).describe()
    table, label = as_table(rule, labels=False), labels_of(rule).get("label", "")
    return RuleInfo(table, description, status, as_table(asdict(curve)) if curve else None, label=label)

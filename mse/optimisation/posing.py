"""From a statement and a study to a posed problem: the checks, the route, and the futures to train on."""

from collections.abc import Mapping

import numpy as np

from mse._base.errors import InputError, Problems, RunError
from mse._base.words import listed
from mse.evaluation.study import Study
from mse.loop.futures import draw_futures
from mse.models.base import Model
from mse.numerics.ops import NumpyOps
from mse.optimisation.controls import control_problems, controls_for
from mse.optimisation.posed import Posed
from mse.optimisation.projection import project
from mse.optimisation.requirements import requirements_of
from mse.optimisation.statement import Statement
from mse_solvers import ipopt
from mse_solvers.recording import Recorder

MAX_VARIABLES = 100_000
"""In a Pyomo model."""
MAX_SIMULATED_CONTROLS = 200
_QUICK_VARIABLES, _QUICK_TRACED = 6500, 50
"""By default a Pyomo model has at most so many variables, and so many futures of each model."""
_QUICK_FUTURES, _QUICK_CONTROLS = 10_000, 50
"""By default the simulation route takes at most so many futures in all, and so many yearly controls."""


def pose(statement: Statement, study: Study, only: str | None = None, *, verbose: bool = False) -> Posed:
    """For the weighted models together, or `only` for one. The posed statement has its route filled in."""
    models = {name: study.models[name] for name in ([only] if only else study.weights)}
    # The policy will be run on the robustness tests too, so its controls must suit them.
    suited = models if only else models | study.models
    plan, problems = study.plan, Problems(control_problems(statement, suited))
    unpriced = [name for name, model in models.items() if not np.any(model.price)]
    if unpriced and statement.objective != "mean_catch":
        problems.append(
            f"objective is {statement.objective}, but there is no price in {listed(unpriced, most=3)}. "
            'Add price and effort_cost to the model, or set objective = "mean_catch".'
        )
    elif unpriced and statement.min_profit:
        problems.append(f"min_profit is given, but there is no price in {listed(unpriced, most=3)}. Add one.")
    limits = problems.attempt("", requirements_of, statement, models, plan.years) or []
    if statement.training and statement.training > plan.size and not plan.deterministic:
        problems.append(f"training is {statement.training:,}, but there are {plan.size:,} replicates. Lower it.")
    try:
        ipopt.backend()
    except ValueError as error:
        problems.append(f"solver: {error}")
    problems.refuse()

    gears = len(next(iter(models.values())).gears) if statement.gears == "unrestricted" else 1
    count = gears * (plan.years if statement.controls == "yearly" else 1)
    # The few futures of a Pyomo model cannot measure a small risk.
    risky = plan.size > 1 and any(limit.share for limit in limits) and count <= _QUICK_CONTROLS
    route = statement.route or ("simulation" if statement.controls == "constant" or risky else "algebraic")
    if route == "algebraic":
        training = _algebraic_training(statement, models, study, count)
    elif count > MAX_SIMULATED_CONTROLS:
        raise InputError(
            f"route is simulation, which takes at most {MAX_SIMULATED_CONTROLS} controls, but there are {count:,}. "
            'Set route = "algebraic".'
        )
    else:
        training = statement.training or max(_QUICK_FUTURES // len(models), 50)
    statement = statement.replace(route=route)
    controls = controls_for(statement, suited)
    return Posed(statement, models, plan, controls, limits, range(min(training, plan.size)), verbose=verbose)


def _algebraic_training(statement: Statement, models: Mapping[str, Model], study: Study, controls: int) -> int:
    plan = study.plan
    each = plan.years * sum(_variables_a_year(name, statement, study) for name in models)
    training = min(statement.training or min(max(_QUICK_VARIABLES // each, 1), _QUICK_TRACED), plan.size)
    if (total := training * each + controls) > MAX_VARIABLES:
        fits = (MAX_VARIABLES - controls) // each
        remedy = f"Set training = {fits} or fewer" if fits > 0 else "Use fewer years or models"
        raise InputError(
            f"training on {training:,} futures makes a Pyomo model of about {total:,} variables, but the limit is "
            f'{MAX_VARIABLES:,}. {remedy}, or set route = "simulation".'
        )
    return training


def _variables_a_year(name: str, statement: Statement, study: Study) -> int:
    futures, recorder = draw_futures(study.models[name], study.plan, 0, 1), Recorder(NumpyOps())
    closed = np.zeros((1, len(futures.model.gears), 1))
    try:
        with np.errstate(all="ignore"):
            project(futures, statement.instrument, closed, recorder)
    except Exception as error:
        raise RunError(f"The model {name} failed in its first year: {error} ({type(error).__name__})") from error
    return recorder.variables + len(futures.start)

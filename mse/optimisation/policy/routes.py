"""From a policy's keys to its answer: the route, the replicates to train on, and the replay."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mse._base.errors import InputError, Problems, RunError
from mse._base.memory import is_out_of_memory
from mse._base.words import listed
from mse.evaluation.study import Study
from mse.models import AgeStructured, Model
from mse.numerics.ops import NumpyOps
from mse.optimisation.check import replayed
from mse.optimisation.goal import Floor
from mse.optimisation.policy import by_gradient, by_simulation
from mse.optimisation.policy.answer import Answer, Edit
from mse.optimisation.policy.controls import PolicyTrials, control_problems, controls_for
from mse.optimisation.policy.keys import PolicyKeys
from mse.optimisation.scores import HELD
from mse.optimisation.terminal import require_discounting
from mse.optimisation.trials import Trials
from mse_solvers import ipopt
from mse_solvers.recording import Recorder

MAX_VARIABLES = 100_000
"""In a Pyomo model."""
MAX_INTRICATE = 15_000
"""Variables for a single replicate of a stock with many cells."""
MAX_SIMULATED_CONTROLS = 200
_QUICK_VARIABLES, _QUICK_TRACED = 6500, 50
"""By default a Pyomo model has at most so many variables, and so many replicates of each model."""
_QUICK_REPLICATES, _QUICK_CONTROLS = 10_000, 50
"""By default the simulation route takes at most so many replicates in all, and so many yearly controls."""


def trials_for(keys: PolicyKeys, study: Study, only: str | None = None) -> PolicyTrials:
    """For the weighted models together, or `only` for one."""
    models = {name: study.models[name] for name in ([only] if only else study.weights)}
    # The policy will be run on the robustness tests too, so its controls must suit them.
    suited = models if only else models | study.models
    plan, problems = study.plan, Problems(control_problems(keys, suited))
    goal = problems.attempt("", keys.goal, models, plan.years)
    if goal:
        problems.attempt("", require_discounting, goal.objective, plan)
    if keys.training and keys.training > plan.size and not plan.deterministic:
        problems.append(f"training is {keys.training:,}, but there are {plan.size:,} replicates. Lower it.")
    try:
        ipopt.backend()
    except ValueError as error:
        problems.append(f"solver: {error}")
    problems.refuse()
    assert goal

    gears = len(next(iter(models.values())).gears) if keys.gears == "unrestricted" else 1
    count = gears * (plan.years if keys.controls == "yearly" else 1)
    # The few replicates of a Pyomo model cannot measure a small risk.
    risky = any(isinstance(limit, Floor) and limit.share for limit in goal.limits) and plan.size > 1
    beyond = listed(list(dict.fromkeys(metric.name for metric in goal.beyond_algebra)))
    simulated = beyond or keys.controls == "constant" or (risky and count <= _QUICK_CONTROLS)
    route = keys.route or ("simulation" if simulated else "algebraic")
    if route != "simulation" and beyond:
        raise InputError(
            f"route is {route}, which cannot express {beyond}: it takes npv and mean_catch, and limits on risks. "
            'Set route = "simulation", which takes any metric but no edit.'
        )
    if route == "simulation" and count > MAX_SIMULATED_CONTROLS:
        remedy = f"Only that route takes {beyond}, so use fewer years or gears" if beyond else 'Set route = "gradient"'
        raise InputError(
            f"route is simulation, which takes at most {MAX_SIMULATED_CONTROLS} controls, but there are {count:,}. "
            f"{remedy}."
        )
    controls = controls_for(keys.replace(route=route), suited, lean=not beyond)
    metrics = [goal.objective, *(limit.scored for limit in goal.limits), HELD]
    trials = Trials(goal, controls, metrics, models, plan, range(1), side_by_side=True)
    quick = keys.training or max(_QUICK_REPLICATES // len(models), 50)
    if route == "algebraic":
        if training := _algebraic_training(trials, count, insist=keys.route is not None):
            return trials.on(range(training))
        trials.variables = replace(controls, keys=keys.replace(route="gradient"))
    return trials.on(range(min(quick, plan.size)))


def _algebraic_training(single: PolicyTrials, count: int, *, insist: bool) -> int:
    """From a year of one replicate of each model, for so many controls. It is 0 if the model would be too large."""
    controls, plan, each = single.variables, single.plan, 0
    for name, block in zip(single.models, single.blocks, strict=True):
        state, recorder = block.drawn().start, Recorder(NumpyOps())
        try:
            controls.project(block, controls.closed[..., None], recorder, years=1)
        except Exception as error:
            raise RunError(f"The model {name} failed in its first year: {error} ({type(error).__name__})") from error
        each += block.years * (recorder.variables + len(state))
    training = min(controls.keys.training or min(max(_QUICK_VARIABLES // each, 1), _QUICK_TRACED), plan.size)
    if any(map(_is_intricate, single.models.values())) and each > (MAX_INTRICATE if insist else _QUICK_VARIABLES):
        if not insist:
            return 0
        raise InputError(
            f"route is algebraic, but a single future makes a Pyomo model of about {each:,} variables, and for a stock "
            f"from an assessment, or with groups or seasons, the limit is {MAX_INTRICATE:,}. Use fewer years, "
            'or set route = "gradient", which takes no edit.'
        )
    if (total := training * each + count) > MAX_VARIABLES:
        if not insist:
            return 0
        fits = (MAX_VARIABLES - count) // each
        remedy = f"Set training = {fits} or fewer" if fits > 0 else "Use fewer years or models"
        raise InputError(
            f"training on {training:,} futures makes a Pyomo model of about {total:,} variables, but the limit is "
            f'{MAX_VARIABLES:,}. {remedy}, or set route = "gradient", which takes no edit.'
        )
    return training


def _is_intricate(model: Model) -> bool:
    """Whether its catch equations run over so many cells that Pyomo takes far longer for each variable."""
    return isinstance(model, AgeStructured) and bool(model.assessment or model.groups or len(model.seasons) > 1)


def by_route(trials: PolicyTrials, edit: Edit | None = None) -> Answer:
    if trials.variables.keys.route == "simulation":
        return by_simulation.solve(trials)
    if trials.variables.keys.route == "gradient":
        return by_gradient.solve(trials)
    from mse.optimisation.policy import by_algebra

    return by_algebra.solve(trials, edit)


def solve(trials: PolicyTrials, route: Callable[[PolicyTrials], Answer] = by_route) -> Answer:
    """A route's answer once it has been replayed, or why there is none. A model that fails gives a failed answer."""
    try:
        if (answer := _hopeless(trials) or route(trials)).status != "optimal":
            return replace(answer, objective=np.nan)
        objective, faults = replayed(trials, trials.variables.rule(answer.values), answer.objective)
    except Exception as error:
        if isinstance(error, InputError) or is_out_of_memory(error):
            raise
        return Answer("failed", f"The solve failed: {str(error).strip().rstrip('.')} ({type(error).__name__})")
    if faults:
        message = f"The simulator does not bear the answer out: {'; '.join(faults)}"
        return Answer("replay-failed", message, answer.solver)
    return replace(answer, objective=objective)


def _hopeless(trials: PolicyTrials) -> Answer | None:
    if not any(isinstance(limit, Floor) for limit in trials.limits):
        return None
    closed = trials.at(trials.variables.closed)
    missed = "; ".join(clause for limit, clause in trials.shortfalls(closed, 1e-8) if isinstance(limit, Floor))
    return Answer("infeasible", f"No policy meets the limits. With no fishing at all, {missed}") if missed else None

"""From a policy's keys to its answer: the route, the replicates to train on, and the replay."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mse._base.errors import InputError, RunError
from mse._base.words import listed
from mse.evaluation.study import Study
from mse.loop.plan import Plan
from mse.models import AgeStructured, Model
from mse.numerics.ops import NumpyOps
from mse.optimisation.answer import Answer, failed_answer
from mse.optimisation.check import replayed
from mse.optimisation.goal import Goal
from mse.optimisation.limits import Floor
from mse.optimisation.policy.by_simulation import solve_by_gradient, solve_by_simulation
from mse.optimisation.policy.controls import PolicyTrials, controls_for
from mse.optimisation.policy.keys import Edit, PolicyKeys, Route
from mse.optimisation.policy.question import question_of
from mse.optimisation.scores import AT_CEILING
from mse.optimisation.trials import Trials
from mse_solvers import ipopt
from mse_solvers.recording import Recorder

MAX_VARIABLES = 100_000
"""The most variables in a Pyomo model."""
MAX_INTRICATE = 15_000
"""The most variables in a Pyomo model of a single replicate of a stock with many cells."""
MAX_SIMULATED_CONTROLS = 200
"""The most controls on the simulation route, where each costs a simulation for every gradient."""

# The defaults keep a solve quick.
_QUICK_VARIABLES = 6500
"""By default a Pyomo model has at most so many variables."""
_QUICK_TRACED = 50
"""By default a Pyomo model has at most so many replicates of each model."""
_QUICK_REPLICATES = 10_000
_LEAST_REPLICATES = 50
"""By default the other routes train on `_QUICK_REPLICATES` in all, but on at least so many of each model."""
_QUICK_CONTROLS = 50
"""By default a path under a limit on risk takes the simulation route if it has at most so many controls."""


def trials_for(keys: PolicyKeys, study: Study, only: str | None = None) -> PolicyTrials:
    """Return the trials of a policy, for the weighted models together or `only` for one. Bad keys raise `InputError`.

    The trials' keys have the route filled in, and their replicates are those that it trains on.
    """
    plan = study.plan
    question = question_of(keys, study, _solver_problems(keys, plan), only)
    goal = question.goal
    gears = next(iter(question.models.values())).gears
    control_count = len(gears) if keys.gears == "unrestricted" else 1
    if keys.controls == "yearly":
        control_count *= plan.years

    route = keys.route or _default_route(keys, goal, plan, control_count)
    _refuse_unfit_route(route, goal, control_count)
    controls = controls_for(keys.replace(route=route), question.must_suit, open_loop=not goal.non_algebraic_metrics)
    metrics = [goal.objective, *(limit.scored for limit in goal.limits), AT_CEILING]
    on_one = Trials(goal, controls, metrics, question.models, plan, range(1), side_by_side=True)
    if route == "algebraic":
        training = _algebraic_training(on_one, control_count, insist=keys.route is not None)
        if training is not None:
            return on_one.on(range(training))
        on_one.variables = replace(controls, keys=keys.replace(route="gradient"))
    training = keys.training or max(_QUICK_REPLICATES // len(question.models), _LEAST_REPLICATES)
    return on_one.on(range(min(training, plan.size)))


def _solver_problems(keys: PolicyKeys, plan: Plan) -> list[str]:
    """Return what is wrong with the number of training replicates, or with the choice of IPOPT."""
    problems = []
    if keys.training and keys.training > plan.size and not plan.deterministic:
        problems.append(f"training is {keys.training:,}, but there are {plan.size:,} replicates. Lower it.")
    try:
        ipopt.backend()
    except ValueError as error:
        problems.append(f"solver: {error}")
    return problems


def _default_route(keys: PolicyKeys, goal: Goal, plan: Plan, control_count: int) -> Route:
    """Return the route to take if none is given. An algebraic model that proves too large gives way to "gradient"."""
    if goal.non_algebraic_metrics or keys.controls == "constant":
        return "simulation"
    # The few replicates of a Pyomo model cannot measure a small risk.
    limits_a_risk = plan.size > 1 and any(isinstance(limit, Floor) and limit.share for limit in goal.limits)
    return "simulation" if limits_a_risk and control_count <= _QUICK_CONTROLS else "algebraic"


def _refuse_unfit_route(route: Route, goal: Goal, control_count: int) -> None:
    """Raise `InputError` if the route cannot express the goal, or cannot take so many controls."""
    beyond = listed(dict.fromkeys(metric.name for metric in goal.non_algebraic_metrics))
    if route != "simulation" and beyond:
        raise InputError(
            f"route is {route}, which cannot express {beyond}: it takes npv and mean_catch, and limits on risks. "
            'Set route = "simulation", which takes any metric but no edit.'
        )
    if route == "simulation" and control_count > MAX_SIMULATED_CONTROLS:
        remedy = f"Only that route takes {beyond}, so use fewer years or gears" if beyond else 'Set route = "gradient"'
        raise InputError(
            f"route is simulation, which takes at most {MAX_SIMULATED_CONTROLS} controls, but there are "
            f"{control_count:,}. {remedy}."
        )


def _algebraic_training(on_one: PolicyTrials, control_count: int, *, insist: bool) -> int | None:
    """Return how many replicates of each model to put in a Pyomo model, given trials on one of each.

    If the Pyomo model would be too large, return None, or raise `InputError` if the user has `insist`ed on the route.
    """
    per_replicate = _variables_per_replicate(on_one)
    most_for_one = MAX_INTRICATE if insist else _QUICK_VARIABLES
    if any(map(_is_intricate, on_one.models.values())) and per_replicate > most_for_one:
        if not insist:
            return None
        raise InputError(
            f"route is algebraic, but a single future makes a Pyomo model of about {per_replicate:,} variables, and "
            f"for a stock from an assessment, or with groups or seasons, the limit is {MAX_INTRICATE:,}. Use fewer "
            'years, or set route = "gradient", which takes no edit.'
        )

    quick_training = min(max(_QUICK_VARIABLES // per_replicate, 1), _QUICK_TRACED)
    training = min(on_one.variables.keys.training or quick_training, on_one.plan.size)
    total = training * per_replicate + control_count
    if total <= MAX_VARIABLES:
        return training
    if not insist:
        return None
    most_training = (MAX_VARIABLES - control_count) // per_replicate
    remedy = f"Set training = {most_training} or fewer" if most_training > 0 else "Use fewer years or models"
    raise InputError(
        f"training on {training:,} futures makes a Pyomo model of about {total:,} variables, but the limit is "
        f'{MAX_VARIABLES:,}. {remedy}, or set route = "gradient", which takes no edit.'
    )


def _variables_per_replicate(on_one: PolicyTrials) -> int:
    """Return the Pyomo variables that one replicate of every model needs, going by a recording of its first year."""
    controls = on_one.variables
    total = 0
    for name, block in zip(on_one.models, on_one.blocks, strict=True):
        state_rows = len(block.drawn().start)
        recorder = Recorder(NumpyOps())
        try:
            controls.project(block, controls.closed[..., None], recorder, years=1)
        except Exception as error:
            raise RunError(f"The model {name} failed in its first year: {error} ({type(error).__name__})") from error
        total += block.years * (recorder.variable_count + state_rows)
    return total


def _is_intricate(model: Model) -> bool:
    """Return whether a model's catch equations run over so many cells that Pyomo takes far longer for each variable."""
    return isinstance(model, AgeStructured) and bool(model.assessment or model.groups or len(model.seasons) > 1)


def by_route(trials: PolicyTrials, edit: Edit | None = None) -> Answer:
    """Return the answer of the route that the trials' keys name, which has not been replayed."""
    route = trials.variables.keys.route
    if route == "simulation":
        return solve_by_simulation(trials)
    if route == "gradient":
        return solve_by_gradient(trials)
    from mse.optimisation.policy.by_algebra import solve_by_algebra  # Pyomo is slow to import.

    return solve_by_algebra(trials, edit)


def solve(trials: PolicyTrials, route: Callable[[PolicyTrials], Answer] = by_route) -> Answer:
    """Return a route's answer once it has been replayed, or why there is none. A model that fails gives "failed"."""
    try:
        answer = _refusal_without_fishing(trials) or route(trials)
        if answer.status != "optimal":
            return replace(answer, objective=np.nan)
        return replayed(trials, replace(answer, candidate=trials.variables.rule(answer.point)))
    except Exception as error:
        return failed_answer("solve", error)


def _refusal_without_fishing(trials: PolicyTrials) -> Answer | None:
    """Return an infeasible answer if even a closed fishery misses a floor, since no search is then needed."""
    if not any(isinstance(limit, Floor) for limit in trials.limits):
        return None
    shortfalls = trials.shortfalls(trials.at(trials.variables.closed), 1e-8)
    missed = "; ".join(shortfall.clause for shortfall in shortfalls if isinstance(shortfall.limit, Floor))
    if not missed:
        return None
    return Answer("infeasible", f"No policy meets the limits. With no fishing at all, {missed}")

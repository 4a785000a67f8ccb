"""The algebraic route: solve the Pyomo model from several starts, or find how near it comes to its limits."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.words import listed
from mse.optimisation.policy.answer import Answer, Edit, out_of_reach
from mse.optimisation.policy.by_simulation import best_scanned, pulses, scan, scouts
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.programme import Programme, costs, shadow_prices
from mse.optimisation.scores import HELD
from mse_solvers import bridge

_REDRAWS = 3
"""Times that the replicates which a risk limit excuses may be chosen again."""


def solve(trials: PolicyTrials, edit: Edit | None = None) -> Answer:
    first, *others = _starts(trials)
    with PauseGC():
        programme = Programme(trials, first)
    if edit:
        try:
            edit(programme.model)
        except Exception as error:
            raise InputError(f"edit failed on the Pyomo model: {error} ({type(error).__name__}). Mend it.") from error
    rival = None if edit else best_scanned(trials)
    return replace(_solved(programme, first, others), rival=rival, pyomo=programme.model)


def _starts(trials: PolicyTrials) -> list[Array]:
    """A little below the best constant policy, and then the most promising paths of pulses."""
    controls, steady = trials.variables, scan(scouts(trials), clear=True)[0][0]
    points = [np.tile(0.8 * steady, (trials.plan.years if controls.yearly else 1, 1))]
    # Each start costs a whole solve, and pulses gain little once the gears are free.
    tried = (3 if len(trials.weights) <= 3 else 1) if len(controls.names) == 1 else int(len(trials.weights) <= 3)
    if controls.yearly and tried:
        points += [0.9 * path for path in pulses(trials, steady)[:tried]]
    starts = []
    for point in points:
        start = np.minimum((point + 0.03 * controls.mix) * controls.sizes, 0.95 * controls.caps)
        for _ in range(20):
            if not trials.at(start)[HELD].any():
                break
            start *= 0.7
        starts.append(start)
    return starts


def _solved(programme: Programme, first: Array, others: list[Array]) -> Answer:
    trials = programme.trials
    programme.excuse()
    tries = [programme.solve()]
    if tries[0].status != "optimal" and (trials.limits or programme.added()):
        programme.restart(first)
        if (refusal := _nearest(programme)) is not None:
            return refusal
        tries = [programme.solve()]
    for start in others:
        programme.restart(start)
        tries.append(programme.solve(edited=False))
    if tries[0].status != "optimal":
        programme.restart(first / 2)
        tries.append(programme.solve(edited=False, bold=True))
    solved = max(tries, key=lambda each: (each.status == "optimal", each.merit))
    bridge.move_to(solved.point)
    for _ in range(_REDRAWS):
        if solved.status == "optimal" and programme.excuse():
            solved = programme.solve()
    if solved.status != "optimal":
        return Answer(solved.status, solved.message, solved.solver)
    by_replicate = np.array([pyo.value(value) for value in programme.value_by_replicate])
    objective = float(trials.goal.value(trials.scores([trials.goal.objective], [by_replicate])))
    prices = costs(programme, solved.prices), shadow_prices(programme, solved.prices)
    tops = [each.merit for each in tries if each.status == "optimal"]
    several = max(tops) - min(tops) > 1e-3 * abs(max(tops))
    return Answer(solved.status, solved.message, solved.solver, programme.values, objective, *prices, several)


def _nearest(programme: Programme) -> Answer | None:
    """Say how near the limits can be approached, or leave the model at a point that meets them."""
    trials, model, inner = programme.trials, programme.model, programme.model.inner
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    for objective in objectives:
        objective.deactivate()
    inner.miss.unfix()
    inner.nearness = pyo.Objective(expr=inner.miss * trials.size)
    solved = programme.solve()
    miss = inner.miss.value
    inner.miss.fix(0)
    inner.del_component("nearness")
    for objective in objectives:
        objective.activate()
    if solved.status == "infeasible":
        added = {id(constraint) for constraint in programme.added()}
        broken = [f"{c.name} (which reaches {pyo.value(c.body):.6g})" for c in solved.broken if id(c) in added]
        where = f" At the nearest point it misses {listed(broken, most=4)}" if broken else ""
        return Answer("infeasible", f"{solved.message}.{where}".rstrip("."), solved.solver)
    return out_of_reach(trials, programme.values, solved.solver) if solved.status == "optimal" and miss > 1e-5 else None

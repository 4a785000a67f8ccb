"""The gradient route: from the best constant policy on a few replicates to a path on them all, with exact slopes."""

from dataclasses import replace

import numpy as np

from mse._base.arrays import Array
from mse._base.progress import Tick, progress
from mse.optimisation.policy import by_simulation
from mse.optimisation.policy.answer import Answer
from mse.optimisation.policy.by_simulation import answer_at, box_for, pulses, scan, scouts
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.slopes import SlopedBox, untraceable
from mse_solvers import search


def solve(trials: PolicyTrials) -> Answer:
    years = trials.plan.years if trials.variables.yearly else 1
    if fault := untraceable(box_for(trials.on(trials.replicates[:2]), years, kind=SlopedBox)):
        caution = (
            f"A model's step cannot be traced ({fault}), so the slopes came from finite differences, which is slower. "
            "Use only arithmetic and ops in it."
        )
        return replace(by_simulation.solve(trials), cautions=[caution])
    if years == 1:
        return by_simulation.solve(trials, kind=SlopedBox)
    with progress("Climbing to the best path", None) as tick:
        return replace(_path(trials, tick), rival=by_simulation.best_scanned(trials))


def _path(trials: PolicyTrials, tick: Tick) -> Answer:
    years, few = trials.plan.years, scouts(trials)
    steady, size = scan(few, clear=True)
    small, whole = (box_for(each, years, size / years, kind=SlopedBox) for each in (few, trials))
    small.tick = whole.tick = tick
    starts, tops = _starts(few, steady[0]), list[float]()
    if len(starts) > 1:
        climbs = []
        for start in starts:
            small.align(start)
            climbs.append(small.climb(start, rough=True))
        starts = [max(climbs, key=lambda climb: search.rank(climb)[1]).x]
        tops = [climb.objective for climb in climbs if search.feasible(climb)]
    several = bool(tops) and max(tops) - min(tops) > 1e-3 * abs(max(tops))
    return replace(answer_at(whole, whole.optimum(starts[0])), several_tops=several)


def _starts(trials: PolicyTrials, steady: Array) -> list[Array]:
    """A little below the best constant policy, with every gear open, and the most promising paths of pulses."""
    controls = trials.variables
    paths = [np.tile(0.8 * steady, (trials.plan.years, 1))]
    # Each start costs a whole solve, and pulses gain little once the gears are free.
    if len(controls.names) == 1 and not controls.keys.max_change:
        paths += [0.9 * path for path in pulses(trials, steady)[: 3 if len(trials.weights) <= 3 else 1]]
    return [np.minimum(path + 0.03 * controls.mix, 0.95 * controls.caps / controls.sizes).ravel() for path in paths]

"""The simulation route's search: IPOPT on a black box whose objective may have jumps.

A black box takes points as columns, and returns the objective and then constraints that must be at least 0. All are
scaled to about 1, and every variable is at least 0.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import permutations
from typing import TypedDict, Unpack

import numpy as np

from mse_solvers import ipopt
from mse_solvers.ipopt import Solution
from mse_solvers.types import Array

BlackBox = Callable[[Array], Array]


class How(TypedDict, total=False):
    steps: bool
    """Whether the function may move in steps."""
    slopes: BlackBox
    """Its exact Jacobian at a single point, in place of finite differences."""
    pattern: Array
    """Where a constraint may depend on a variable."""
    barrier: float
    """How strongly IPOPT at first keeps away from bounds and constraints."""
    verbose: bool


SLACK = 1e-5
"""A scaled constraint that is missed by less than this counts as met."""
_MOST_FOR_DIRECT_SEARCH = 12
_AT_A_CORNER = "IPOPT stalled at a jump or corner, and a fresh start beside it gained less than 0.1%"
_RESTARTS, _WORTH = 8, 1e-3
_MOST_RAY_SCANS = 20
_FIRST_STEP, _LAST_STEP = 0.02, 1e-4


def merit(values: Array) -> Array:
    """The objective where the constraints are met. Other points rank lower, by how far they miss."""
    miss = -values[1:].min(axis=0, initial=0.0)
    return np.nan_to_num(np.where(miss <= SLACK, values[0], -1e6 * (1 + miss)), nan=-np.inf)


def feasible(found: Solution) -> bool:
    return bool(found.constraints.min(initial=0.0) >= -SLACK)


def rank(found: Solution) -> tuple[bool, float]:
    return found.status == "optimal", float(merit(np.append(found.objective, found.constraints)))


class _Spent(Exception):
    """IPOPT has gone on for too long, as it does at the edge of a jump."""


class _Watched:
    """A black box that remembers the best point that it has been asked for."""

    def __init__(self, function: BlackBox, patience: int, most: int, worth: float = 1e-5, haste: int = 1) -> None:
        """A gain below `worth` is none. Each idle point that meets the constraints counts `haste` times."""
        self._worth, self._haste = worth, haste
        self._function, self._patience, self._idle, self._left = function, patience, 0, most
        self.x, self.values = np.zeros(0), np.array([-np.inf])

    def __call__(self, points: Array) -> Array:
        values = self._function(points)
        gain = merit(values[:, 0]) - merit(self.values)
        self._idle = 0 if gain > self._worth else self._idle + (self._haste if merit(values[:, 0]) > -1e6 else 1)
        if gain > 0 or not len(self.x):
            self.x, self.values = points[:, 0].copy(), values[:, 0].copy()
        self._left -= 1
        if self._idle > self._patience or self._left < 0:
            raise _Spent
        return values


def climb(function: BlackBox, start: Array, upper: Array, *, rough: bool = False, **how: Unpack[How]) -> Solution:
    """A local maximum. Where IPOPT stalls on few variables a direct search goes on, unless a `rough` answer will do.

    A function that may move in `steps` has its slopes taken across many of them, and always gets the direct search.
    """
    few, steps = len(start) <= _MOST_FOR_DIRECT_SEARCH, how.get("steps", False)
    constrained = len(function(start[:, None])) > 1
    patience = (40 if constrained else 12) if few else 40 if steps else 600
    if sloped := "slopes" in how and not few:
        watched = _Watched(function, 100, 1000, worth=3e-4, haste=4)
    else:
        watched = _Watched(function, patience, 8 * patience)
    try:
        found = ipopt.maximise(
            watched,
            start,
            0.0,
            upper,
            slopes=how.get("slopes"),
            pattern=how.get("pattern"),
            step=_FIRST_STEP / 2 if steps else 1e-7,
            central=steps,
            tolerance=1e-5 if few else 1e-4,
            max_iterations=100 if few else 500,
            options={
                "mu_strategy": "monotone",
                "mu_init": how.get("barrier", 1e-4 if few else 1e-2),
                "constr_viol_tol": SLACK / 10,
                "acceptable_constr_viol_tol": SLACK,
                "acceptable_compl_inf_tol": 1e-5 if few else 1e-4,
            },
            verbose=how.get("verbose", False),
        )
    except _Spent:
        values = watched.values
        stalled = "stalled", "IPOPT could make no more progress", ipopt.backend()
        found = Solution(watched.x, values[0], values[1:], 0 * values[1:], *stalled, 0 * start)
    if found.status == "optimal" and not steps and rank(found)[1] >= merit(watched.values) - (1e-4 if few else 1e-2):
        return _snapped(function, found, upper)
    if rough:
        return replace(_at(found, watched.x, watched.values), status="stalled")
    if sloped and merit(watched.values) > -1e6:
        return _climbed_again(function, _at(found, watched.x, watched.values), upper, how)
    if not (few or steps) or merit(watched.values) < -1e6:
        return (
            replace(found, status="stalled", message="IPOPT stopped short of a point that it had passed")
            if found.status == "optimal"
            else found
        )
    return _direct_search(function, _at(found, watched.x, watched.values), upper)


def _climbed_again(function: BlackBox, found: Solution, upper: Array, how: How) -> Solution:
    """There are too many variables for a direct search. So step back from the corner, and start afresh.

    The barrier is now faint, or IPOPT would stall at the same corner while it still kept clear of every bound.
    """
    how = how | {"barrier": 2e-5}
    for _ in range(_RESTARTS):
        again = climb(function, 0.98 * found.x, upper, rough=True, **how)
        gain, worth = rank(again)[1] - rank(found)[1], _WORTH * max(abs(found.objective), 1e-3)
        if again.status == "optimal" and gain > -worth:
            return again
        found = again if gain > 0 else found
        if gain < worth:
            found = replace(_snapped(function, found, upper), status="optimal", message=_AT_A_CORNER)
            return _with_multipliers(function, found, upper, how["slopes"])
    return replace(found, status="iteration-limit", message="IPOPT stalled again and again, while it was still gaining")


def _at(found: Solution, x: Array, values: Array) -> Solution:
    return replace(found, x=x, objective=float(values[0]), constraints=values[1:])


def _snapped(function: BlackBox, found: Solution, upper: Array) -> Solution:
    """An interior-point method stops just short of a bound. Close a gear or cap it outright where that is no worse."""
    for reach in (1e-2, 1e-4):
        x = np.where(found.x < reach, 0.0, np.where(found.x > upper - reach, upper, found.x))
        if (x != found.x).any() and merit(values := function(x[:, None])[:, 0]) >= rank(found)[1] - 1e-9:
            return _at(found, x, values)
    return found


def _direct_search(function: BlackBox, found: Solution, upper: Array) -> Solution:
    """Step each variable up and down, and trade a few in pairs. Shorten the step when nothing is better."""
    found, axes, step = _snapped(function, found, upper), np.eye(len(upper)), _FIRST_STEP
    few = len(upper) <= _MOST_FOR_DIRECT_SEARCH
    for _ in range(300):
        x = found.x
        free = np.flatnonzero((x > 0) & (x < upper) & few)
        moves = np.array([*axes, *-axes, *(axes[i] - axes[j] for i, j in permutations(free, 2))]).T
        points = np.clip(x[:, None] + step * max(x.max(), 0.1) * moves, 0, upper[:, None])
        points = points[:, (points != x[:, None]).any(axis=0)]
        values = function(points)
        best = int(merit(values).argmax())
        if merit(values[:, best]) > rank(found)[1] + (1e-7 if few else 1e-3):
            found, step = _at(found, points[:, best], values[:, best]), min(step * 1.5, _FIRST_STEP * 10)
        elif step > _LAST_STEP:
            step /= 4
        else:
            message = "IPOPT stalled at a jump or corner, and a direct search went on until no nearby point was better"
            return _with_multipliers(function, replace(found, status="optimal", message=message), upper)
    return replace(found, status="iteration-limit", message="Neither IPOPT nor a direct search converged")


def along_ray(function: BlackBox, found: Solution, upper: Array, count: int) -> Solution:
    """Try about `count` multiples of a local maximum, then narrow in on the best, as another tooth may be higher."""
    capped = found.x >= upper
    if not found.x[~capped].any():
        return found
    near = np.linspace(0.94, 1.06, count // 2)
    levels = np.unique([1, *near, *np.linspace(0.4, 0.94, count // 3), *np.linspace(1.06, 1.5, count // 6)])
    narrowings = 0
    for _ in range(_MOST_RAY_SCANS):
        points = np.where(capped[:, None], upper[:, None], np.minimum(found.x[:, None] * levels, upper[:, None]))
        values = function(points)
        best = int(np.where(values[1:].min(axis=0, initial=0.0) < 0, merit(values) - 1e3, merit(values)).argmax())
        level, around = levels[best], levels[max(best - 1, 0) : best + 2]
        at_end = not narrowings and best in (0, len(levels) - 1)
        if at_end and merit(values[:, best]) > merit(values[:, 1 if best == 0 else -2]) + 1e-9:
            # Still rising at an end of the scan, so look beyond it.
            levels = np.unique([*around, *level * np.geomspace(1, 4 if best else 1 / 4, max(count // 4, 6))])
        elif (narrowings := narrowings + 1) < 4:
            levels = np.unique([level, *np.linspace(around[0], around[-1], max(count // 8, 6))])
        else:
            break
    else:
        return replace(found, status="unbounded", message="The objective still rose at the end of the widest scan")
    if not merit(values[:, best]) > rank(found)[1] + 1e-4 * abs(found.objective):
        return found
    better = _at(found, points[:, best], values[:, best])
    if abs(level - 1) < _FIRST_STEP:
        return better
    message = "A scan about the point where IPOPT stopped found a better one, and narrowed it down"
    return _with_multipliers(function, replace(better, message=message), upper)


def _with_multipliers(function: BlackBox, found: Solution, upper: Array, exact: BlackBox | None = None) -> Solution:
    """Those that best balance the slopes. Unless `exact`, these are taken over steps that span small jumps."""
    from scipy.optimize import nnls

    x, axes, near = found.x, np.eye(len(upper)), found.constraints < 1e-3
    if not (near.any() or (x >= upper).any()):
        return replace(found, multipliers=0 * found.constraints, bound_multipliers=0 * x)
    steps = np.where(x >= _FIRST_STEP, -_FIRST_STEP, _FIRST_STEP / 10)
    here = np.append(found.objective, found.constraints)[:, None]
    slopes = exact(x) if exact else (function(x[:, None] + axes * steps) - here) / steps
    normals = np.vstack([-slopes[1:] * near[:, None], axes * (x >= upper), -axes * (x <= 0)])
    weights = nnls(normals.T, slopes[0])[0]
    return replace(found, multipliers=-weights[: len(near)], bound_multipliers=weights[len(near) : -len(x)])


def nearest(function: BlackBox, start: Array, upper: Array, **how: Unpack[How]) -> Solution:
    """The point at which the worst of the constraints is best."""

    def relaxed(points: Array) -> Array:
        return np.vstack([-points[-1], function(points[:-1])[1:] + points[-1]])

    if slopes := how.get("slopes"):

        def relaxed_slopes(point: Array) -> Array:
            found = np.pad(slopes(point[:-1]), ((0, 0), (0, 1)), constant_values=1.0)
            found[0] = -np.eye(len(point))[-1]
            return found

        how["slopes"] = relaxed_slopes
    if "pattern" in how:
        how["pattern"] = np.pad(how["pattern"], ((0, 0), (0, 1)), constant_values=True)
    miss = -function(start[:, None])[1:].min(initial=0.0)
    found = climb(relaxed, np.append(start, miss + 0.01), np.append(upper, np.inf), **how)
    return _at(found, found.x[:-1], function(found.x[:-1, None])[:, 0])

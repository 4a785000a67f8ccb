"""The simulation route: scan coarsely, climb from several starts on a few replicates, and finish on them all."""

from typing import TypeVar

import numpy as np

from mse._base.arrays import Array
from mse.optimisation.climbing import Box
from mse.optimisation.policy.answer import Answer, Cost, out_of_reach
from mse.optimisation.policy.controls import PolicyTrials
from mse.optimisation.policy.slopes import SlopedBox, untraceable
from mse.optimisation.scores import HELD, Scores, is_linear
from mse_solvers import search
from mse_solvers.ipopt import Solution

B = TypeVar("B", bound=Box)

_SCOUTS = 48
"""Replicates on which the scan and the several starts are run."""
_STARTS = 3
_MANY = 200
"""Replicates from which a run's time depends on their number, and exact slopes can save any."""
_RAY_RUNS = 24_000
"""Points times replicates in the last scan. The more replicates there are, the smaller the teeth of the saw."""


def box_for(trials: PolicyTrials, years: int = 1, size: float | None = None, *, kind: type[B]) -> B:
    """A point is the controls over their sizes, year after year."""
    controls, change = trials.variables, trials.variables.keys.max_change

    def steady(points: Array) -> list[Array]:
        before, after = points[: -len(controls.names)], points[len(controls.names) :]
        return [(1 + change) * before - after, after - (1 - change) * before] if change else []

    sizes, caps = np.tile(controls.sizes, (years, 1)), np.tile(controls.caps, (years, 1))
    return kind(trials, sizes, caps, size or trials.size, steady)


def scan(trials: PolicyTrials, *, clear: bool = False) -> tuple[Array, float]:
    """The best constant point on each of several mixes of gears, best first, and the size of the objective.

    With `clear`, points that meet one of the model's ceilings rank last.
    """
    box, count = box_for(trials, kind=Box), len(trials.variables.names)
    mixes = np.array([trials.variables.mix, *([np.full(count, 1 / count), *np.eye(count)] if count > 1 else [])])
    near = np.linspace(0.1, 1.5, 57 if count == 1 else 15)
    levels = np.concatenate([[0, 0.01, 0.03], near, np.geomspace(1.7, 200, 36 if count == 1 else 8)])
    points = np.minimum(mixes.T[:, :, None] * levels, box.upper[:, None, None])
    scores = box.score(points.reshape(count, -1))
    objective, linear = trials.goal.value(scores), is_linear(trials.goal.objective)
    if not linear and (seen := np.abs(objective[np.isfinite(objective) & (objective != 0)])).size:
        box.size = float(np.median(seen))  # Nothing else tells the scale of a user's metric.
    merit = _merit(box, points.reshape(count, -1), scores, clear=clear).reshape(len(mixes), -1)
    best = merit.argmax(axis=1)
    order = np.argsort(-merit.max(axis=1), kind="stable")
    starts = points[:, order, best[order]].T
    if count == 1:
        # With a single mix, the other starts are the next best teeth of the saw.
        peaks = np.flatnonzero(
            (merit[0] > np.append(-np.inf, merit[0, :-1])) & (merit[0] >= np.append(merit[0, 1:], -np.inf))
        )
        starts = points[:, 0, peaks[np.argsort(-merit[0, peaks], kind="stable")]].T
    return starts, box.size * (max(float(np.nanmax(objective / box.size)), 0.01) if linear else 1)


def best_scanned(trials: PolicyTrials) -> Array | None:
    """The scan's best constant policy in real units, ceilings allowed, if it meets the limits."""
    box, point = box_for(trials, kind=Box), scan(scouts(trials))[0][0][:, None]
    return box.values(point)[..., 0] if box.exact(point)[1:].min(initial=0.0) >= 0 else None


def pulses(trials: PolicyTrials, steady: Array) -> list[Array]:
    """Paths that fish hard every few years and do better than a constant point. The best of each period, best first.

    Where effort is cheap or the gear takes young fish, such paths lie on other hills than the smooth ones.
    """
    years, few = trials.plan.years, trials.on(trials.replicates[:4])
    box, year = box_for(few, years, kind=Box), np.arange(years)
    beats = [(period, last) for period in range(2, min(years, 13) + 1) for last in range(min(period, 3))]
    if not beats:
        return []
    strengths = np.geomspace(0.6, 5, 12)
    shapes = [((years - 1 - last - year) % period == 0) * period * s for period, last in beats for s in strengths]
    points = np.minimum(np.kron([np.ones(years), *shapes], steady).T, box.upper[:, None])
    merit = _merit(box, points, box.score(points), clear=True)
    best: dict[int, Array] = {}
    for place in np.argsort(-merit, kind="stable"):
        if not merit[place] > merit[0]:
            break
        best.setdefault(beats[(place - 1) // len(strengths)][0], points[:, place].reshape(years, -1))
    return list(best.values())


def _merit(box: Box, points: Array, scores: Scores, *, clear: bool) -> Array:
    values = box.stacked(points, scores)
    # A user's metric may have no value at the first point, which is no fishing.
    usable = np.isfinite(values).all(axis=0)
    if not (usable.any() if box.trials.goal.beyond_algebra else usable[0]):
        raise ValueError("the model gives values that are infinite or not a number")
    return search.merit(values) - 1e9 * clear * scores[HELD].any(axis=-1)


def scouts(trials: PolicyTrials) -> PolicyTrials:
    few = trials.replicates[: max(_SCOUTS // len(trials.models), 4)]
    return trials if few == trials.replicates else trials.on(few)


def solve(trials: PolicyTrials, hint: Array | None = None, kind: type[Box] = Box) -> Answer:
    """`hint` is a good constant policy in real units, which takes the place of all but the best start.

    `kind` is the box in which to climb.
    """
    few = scouts(trials)
    starts, size = scan(few)
    starts = starts[:_STARTS] if hint is None else np.vstack([hint / trials.variables.sizes, starts[:1]])
    box = box_for(few, 1, size, kind=kind)
    if hint is None and starts.shape[1] > 1 and box.score(starts.T)[HELD].any():
        # Mixes that empty the stock can crowd out one that would climb higher without doing so.
        starts = np.unique(np.vstack([starts, scan(few, clear=True)[0][:2]]), axis=0)
    climbs = []
    for start in starts:
        box.align(start)
        climbs.append(box.climb(start, rough=True))
    # Starts that reach the same top differ by round-off, and one that converged is then the one to keep.
    found = max(climbs, key=lambda climb: search.rank(climb)[1] + 1e-6 * (climb.status == "optimal"))
    if few is not trials:
        box, start = box_for(trials, 1, size, kind=SlopedBox if _slopes_pay(trials) else kind), found.x
        if trials.limits or trials.goal.tail or _rough(box, start):
            # More replicates hold worse ones, so the best level may be lower.
            along = np.minimum(start[:, None] * np.array([1, 0.96, 0.9, 0.8, 0.6, 0.3]), box.upper[:, None])
            start = along[:, search.merit(box.exact(along)).argmax()]
        found = box.optimum(start)
    elif found.status != "optimal" or trials.limits:
        found = box.optimum(found.x)
    if trials.variables.yearly and trials.plan.years > 1:
        box = box_for(trials, trials.plan.years, size / trials.plan.years, kind=Box)
        found = box.optimum(np.tile(found.x, trials.plan.years))
    elif found.status == "optimal" and _rough(box, found.x):
        count = int(np.clip(_RAY_RUNS // len(trials.weights), 18, 400))
        found = search.along_ray(box.exact, found, box.upper, count)
    return answer_at(box, found)


def answer_at(box: Box, found: Solution) -> Answer:
    trials, values = box.trials, box.values(found.x[:, None])[..., 0]
    if found.status == "infeasible":
        return out_of_reach(trials, values, found.solver)
    costs = _costs(box, found) if found.status == "optimal" else []
    objective = trials.goal.value(trials.at(values)) if trials.goal.beyond_algebra else found.objective * box.size
    return Answer(found.status, found.message, found.solver, values, float(objective), costs)


def _slopes_pay(trials: PolicyTrials) -> bool:
    """A run on tape costs about two plain ones, and each row of slopes one more. Differences cost one a control."""
    rows = 1 + sum(len(limit.row_years) for limit in trials.limits)
    if trials.goal.beyond_algebra or len(trials.weights) < _MANY or rows + 2 > len(trials.variables.names):
        return False
    return not untraceable(box_for(trials.on(trials.replicates[:2]), kind=SlopedBox))


def _rough(box: Box, point: Array) -> bool:
    """Whether steps, counts of replicates, or ceilings nearby can have hidden a better point from IPOPT."""
    return bool(box.trials.goal.beyond_algebra or box.counts_replicates or box.score(1.01 * point[:, None])[HELD].any())


def _costs(box: Box, found: Solution) -> list[Cost]:
    trials, controls = box.trials, box.trials.variables
    years = len(found.x) // len(controls.names)
    rows: list[Cost] = [
        (limit.name, limit.gear, year, 1 / trials.margin_size(limit), limit.variable)
        for limit in trials.limits
        for year in limit.row_years
    ]
    places = [(year, number) for year in range(years) for number in range(len(controls.names))]
    if len(found.multipliers) > len(rows):
        rows += 2 * [
            ("max_change", controls.names[n], year, 1 / controls.sizes[n], "control") for year, n in places if year
        ]
    binding = -found.multipliers > np.maximum(found.constraints, 1e-5)
    costs = [
        (*row[:3], -price * box.size * row[3], row[4])
        for row, price, binds in zip(rows, found.multipliers, binding, strict=True)
        if binds
    ]
    for (year, n), price, capped in zip(places, found.bound_multipliers, found.x > box.upper - 1e-4, strict=True):
        if capped and price > 0:
            cost = price * box.size / controls.sizes[n]
            costs.append((controls.cap_key, controls.names[n], year if years > 1 else None, cost, "control"))
    return costs

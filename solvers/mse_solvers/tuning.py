"""Maximising a simulator over a few parameters, under limits and targets, without derivatives.

Shares, medians and whole-number parameters make steps, so finite differences would mislead. A scan of the unit cube
gives several starts, and each is improved within a shrinking box, as in a trust-region method. Quadratics fitted to the
points nearby propose where to look; only simulated values decide which point is best. One parameter with one target
needs only the scan, and bisection wherever that crosses the target.

A *row* is one of the figures that the simulator gives for each point. Row 0 is the objective, and limits and targets
name the others by number. A limit's *slack* is by how much it is met, and is negative where it is missed. A target's
*band* is the pair of limits that keep its row within its tolerance. A point is known by its *position* among all those
tried.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mse_solvers.surface import Surface, spread_out
from mse_solvers.types import Array

_SCAN_POINTS = 16
"""The points of the first scan, for each parameter."""
_MOST_FOR_CORNERS = 4
"""The scan takes the cube's corners too for up to so many parameters. Each further one would double their number."""
_STARTS = 3
"""The most points of the scan that are improved, in case the objective has several local maxima."""
_FIRST_RADIUS = 0.25
"""The half-width of the first box about a start. Starts are further apart than this."""
_COARSE_RADIUS = 0.06
"""Each start is improved until its box is this small. Only the best goes on from there."""
_MOST_ROUNDS = 200
"""If a box has not shrunk to its last size after so many moves, the search has not converged."""
_NARROW_BAND = 0.02
"""A search that must stay on a target is held to this share of its tolerance."""
_SAME_POINT = 1e-9
"""Points that are no further apart than this on any axis are not both tried."""


@dataclass(frozen=True)
class RowLimit:
    """A row of the function's values must be at least (`sign` 1) or at most (`sign` -1) the threshold."""

    row: int
    threshold: float
    sign: int
    guide: int | None = None
    """A smoother row, which is at least 0 just where the limit is met."""


@dataclass(frozen=True)
class RowTarget:
    """A row of the function's values must be within `tolerance` of `value`."""

    row: int
    value: float
    tolerance: float

    def band(self, width: float = 1.0) -> list[RowLimit]:
        """Return the two limits that hold the row within `width` tolerances of the target."""
        reach = width * self.tolerance
        return [RowLimit(self.row, self.value - reach, 1), RowLimit(self.row, self.value + reach, -1)]


@dataclass(frozen=True)
class BestPoint:
    """A search's answer, which is an optimum only if `status` is "optimal". If "infeasible", it is the closest."""

    point: Array
    values: Array
    status: str


class CubeSearch:
    """A search of the unit cube that remembers every point, so that other limits start from all that is known.

    `function` takes points as the columns of a (parameters, points) array. It returns (rows, points), with the
    objective first, and NaN for a point that cannot be used. `resolution` is the half-width of the last box. The first
    scan, which includes `start`, is made at once. Inside, a point is known by its position in `points` and `values`.
    """

    def __init__(self, function: Callable[[Array], Array], start: Array, resolution: float) -> None:
        self._function = function
        self._resolution = resolution
        self._dimensions = len(start)
        inside = _scan_points(self._dimensions)
        self.points = np.hstack([start[:, None], _corners(self._dimensions), inside])
        self.values = function(self.points)
        self._spread_count = inside.shape[1]
        """How many points of the evenly spread sequence have been used."""

        finite_rows = [row[np.isfinite(row)] for row in self.values]
        self._scales = np.array([_scale_of(row) for row in finite_rows])
        self._infinity_stand_ins = 3 * self._scales + [np.abs(row).max(initial=0) for row in finite_rows]
        """For each row, what stands for an infinite value, such as the years to a recovery that never comes."""

    def maximise(self, limits: Sequence[RowLimit] = (), targets: Sequence[RowTarget] = ()) -> BestPoint:
        """Search for the best point that meets the limits and the targets, and return it or else the closest."""
        if not targets:
            return self._climb_to_best(limits)
        bands = _with_bands(limits, targets)

        # The objective presses against a target from one side. As a limit on that side, it is met to the last step.
        untargeted = self.values[:, self._ranked(limits)[0]]
        signs = [1 if untargeted[target.row] < target.value else -1 for target in targets]
        if self._dimensions == len(targets) == 1:
            crossing = self._best_crossing(targets[0], signs[0], bands)
            if crossing is not None:
                return crossing
        # Try the side on which each target holds the objective back, and then the other side.
        for direction in (1, -1):
            one_sided = [
                RowLimit(target.row, target.value, sign * direction)
                for target, sign in zip(targets, signs, strict=True)
            ]
            best = self._climb_to_best([*limits, *one_sided])
            if self._meets(best.values, bands) and best.status != "infeasible":
                return best

        # The objective presses from neither side, so the search is held to the targets from both.
        narrow_bands = _with_bands(limits, targets, _NARROW_BAND)
        converged = self._climb(narrow_bands)
        best = self.best(narrow_bands)
        if not self._meets(best.values, bands):
            return self.best(bands, converged=converged)
        return BestPoint(best.point, best.values, "optimal" if converged else "iteration-limit")

    def trace(self, levels: Sequence[RowLimit], others: Sequence[RowLimit] = ()) -> list[BestPoint]:
        """Return a frontier: the best point under each of the `levels` in turn, and under all the `others`.

        Each level takes the best of the points tried at any level, so a looser one never does worse.
        """
        statuses = [self.maximise([level, *others]).status for level in levels]
        return [
            self.best([level, *others], converged=status != "iteration-limit")
            for level, status in zip(levels, statuses, strict=True)
        ]

    def best(self, limits: Sequence[RowLimit], *, converged: bool = True) -> BestPoint:
        """Return the best of the points tried so far."""
        position = self._ranked(limits)[0]
        values = self.values[:, position]
        if not self._meets(values, limits):
            status = "infeasible"
        elif converged:
            status = "optimal"
        else:
            status = "iteration-limit"
        return BestPoint(self.points[:, position], values, status)

    # One parameter with one target

    def _best_crossing(self, target: RowTarget, sign: int, bands: Sequence[RowLimit]) -> BestPoint | None:
        """Return the best point at which a single parameter crosses its target within the `bands`, if there is one."""
        crossings = self._crossings(target, sign)
        for position in self._ranked(bands):
            if position in crossings and self._meets(self.values[:, position], bands):
                return BestPoint(self.points[:, position], self.values[:, position], "optimal")
        return None

    def _crossings(self, target: RowTarget, sign: int) -> list[int]:
        """Bisect wherever the row crosses its target, and return the position of the nearest point to each crossing.

        Those points are on or above the target if `sign` is 1, and on or below it if -1.
        """
        while True:
            order = np.argsort(self.points[0])
            gaps = sign * (self.values[target.row, order] - target.value)
            # A NaN is on neither side.
            inside = gaps >= 0
            outside = gaps < 0
            # In sorted order, the left end of each interval across which the row changes sides.
            lefts = np.flatnonzero((inside[:-1] & outside[1:]) | (outside[:-1] & inside[1:]))
            low = self.points[0, order[lefts]]
            high = self.points[0, order[lefts + 1]]
            wide = high - low > self._resolution / 16
            if not wide.any():
                inner_ends = np.where(inside[lefts], lefts, lefts + 1)
                return order[inner_ends].tolist()
            self._try((low + high)[None, wide] / 2)

    # Shrinking boxes

    def _climb_to_best(self, limits: Sequence[RowLimit]) -> BestPoint:
        converged = self._climb(limits)
        return self.best(limits, converged=converged)

    def _climb(self, limits: Sequence[RowLimit]) -> bool:
        """Improve several starts coarsely and then the best point finely, and return whether that converged."""
        for start in self._starts(limits):
            self._improve(start, limits, _FIRST_RADIUS, _COARSE_RADIUS)
        return self._improve(self._ranked(limits)[0], limits, 2 * _COARSE_RADIUS, self._resolution)

    def _starts(self, limits: Sequence[RowLimit]) -> list[int]:
        """Return a few points from the best quarter of those tried, each outside the first box of any better one."""
        ranked = self._ranked(limits)
        starts: list[int] = []
        for position in ranked[: max(len(ranked) // 4, 1)]:
            if all(self._distances(start)[position] > _FIRST_RADIUS for start in starts):
                starts.append(position)
            if len(starts) == _STARTS:
                break
        return starts

    def _improve(self, centre: int, limits: Sequence[RowLimit], radius: float, last_radius: float) -> bool:
        """Move a box to the best point within it until it has shrunk to `last_radius`, and return whether it did.

        The box is halved after a small gain or a short move, and grows after a move to its edge.
        """
        for _ in range(_MOST_ROUNDS):
            if radius < last_radius or np.isnan(self.values[:, centre]).any():
                return True
            self._try(self._proposals(centre, limits, radius))
            ranked = self._ranked(limits)
            distances = self._distances(centre)
            best = ranked[distances[ranked] <= radius * (1 + 1e-9)][0]
            least_gain = 0.01 * max(radius**2, self._resolution)
            if self._gain(centre, best, limits) < least_gain or distances[best] < 0.2 * radius:
                radius *= 0.5
            elif distances[best] > 0.9 * radius:
                radius = min(1.5 * radius, _FIRST_RADIUS)
            centre = best
        return False

    def _gain(self, old: int, new: int, limits: Sequence[RowLimit]) -> float:
        """Return a move's scaled rise in the objective or, from outside the limits, its fall in violation."""
        values = self._finite(self.values[:, [old, new]])
        old_violation, new_violation = self._violation(values, limits)
        if old_violation:
            return old_violation - new_violation
        old_objective, new_objective = values[0]
        return (new_objective - old_objective) / self._scales[0]

    def _proposals(self, centre: int, limits: Sequence[RowLimit], radius: float) -> Array:
        """Return the points to try next in a box, as columns: the peaks of fitted quadratics, and a few spread out.

        The box has this `radius` around the point whose index is `centre`. A limit on a row that moves in steps is
        fitted by its *guide*: a smooth row that is at least 0 just where the limit is met.
        """
        here = self.points[:, [centre]]
        values = self._finite(self.values)
        slacks = [self._slack(values, limit) if limit.guide is None else values[limit.guide] for limit in limits]
        surface = Surface((self.points - here) / radius, np.array([values[0], *slacks]), centre)

        # Steps are in units of the radius, and stay in the cube.
        low = np.maximum(-here[:, 0] / radius, -1)
        high = np.minimum((1 - here[:, 0]) / radius, 1)
        # The fit may be wrong, so the boldest step has two more cautious ones beside it: a shorter step, and one that
        # stays a whole error of the fit inside each limit.
        peaks = [surface.peak(low, high), surface.peak(low / 2, high / 2, clearance=0.2)]
        if limits:
            peaks.append(surface.peak(low, high, clearance=1.0))

        # Further points keep the fit well spread, and find what a quadratic cannot show.
        count = self._dimensions + 1
        spread = low[:, None] + (high - low)[:, None] * spread_out(self._dimensions, count, self._spread_count)
        self._spread_count += count
        return here + radius * np.column_stack([*peaks, spread])

    def _try(self, points: Array) -> None:
        """Evaluate those of the points that are new, and remember them."""
        points = np.unique(np.clip(points, 0, 1).round(10), axis=1)
        distance_to_known = np.abs(points[:, :, None] - self.points[:, None]).max(axis=0).min(axis=1)
        new_points = points[:, distance_to_known > _SAME_POINT]
        if new_points.size:
            self.values = np.hstack([self.values, self._function(new_points)])
            self.points = np.hstack([self.points, new_points])

    # Ranking points

    def _distances(self, position: int) -> Array:
        """Return each point's distance from one of them, on the axis where it is greatest."""
        return np.abs(self.points - self.points[:, [position]]).max(axis=0)

    def _finite(self, values: Array) -> Array:
        """Return the values with each infinity replaced by a number far beyond those of the scan."""
        return np.where(np.isinf(values), np.copysign(self._infinity_stand_ins[:, None], values), values)

    def _slack(self, values: Array, limit: RowLimit) -> Array:
        """Return by how much each point meets a limit, as a share of the row's range in the scan."""
        return limit.sign * (values[limit.row] - limit.threshold) / self._scales[limit.row]

    def _violation(self, values: Array, limits: Sequence[RowLimit]) -> Array:
        """Return the sum of each point's scaled misses of the limits. It is infinite for a point with a NaN."""
        total = np.where(np.isnan(values).any(axis=0), np.inf, 0.0)
        for limit in limits:
            miss = -self._slack(self._finite(values), limit)
            infinitely_bad = limit.sign * values[limit.row] == -np.inf
            miss = np.where(infinitely_bad, np.maximum(miss, 1), miss)
            # A guide breaks ties between points whose row is on the same step.
            guide_miss = 0 if limit.guide is None else np.maximum(-values[limit.guide], 0)
            total += np.where(miss > 1e-12, miss + 1e-3 * guide_miss, 0)
        return total.round(12)

    def _meets(self, values: Array, limits: Sequence[RowLimit]) -> bool:
        """Return whether a single point with these values meets every limit."""
        return not self._violation(values[:, None], limits)[0]

    def _ranked(self, limits: Sequence[RowLimit]) -> Array:
        """Return the points' positions from the best: by violation, then by the objective, and then the oldest."""
        return np.lexsort((-self.values[0], self._violation(self.values, limits)))


def _scan_points(dimensions: int) -> Array:
    """Return points that cover the inside of the unit cube evenly, as columns."""
    if dimensions == 1:
        return np.arange(1, _SCAN_POINTS)[None] / _SCAN_POINTS
    return spread_out(dimensions, _SCAN_POINTS * dimensions)


def _corners(dimensions: int) -> Array:
    """Return the corners of the unit cube as columns, or none if there would be too many."""
    if dimensions > _MOST_FOR_CORNERS:
        return np.empty((dimensions, 0))
    return np.array(list(itertools.product((0.0, 1.0), repeat=dimensions))).T


def _scale_of(values: Array) -> float:
    """Return the range of a row's finite values. If they are all alike it is their size, and failing that 1."""
    if not values.size:
        return 1.0
    return np.ptp(values) or abs(values[0]) or 1.0


def _with_bands(limits: Sequence[RowLimit], targets: Sequence[RowTarget], width: float = 1.0) -> list[RowLimit]:
    """Return the limits, followed by those that hold each target within `width` tolerances."""
    combined = list(limits)
    for target in targets:
        combined += target.band(width)
    return combined

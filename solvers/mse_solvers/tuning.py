"""Maximising a simulator over a few parameters, under limits and targets, without derivatives.

Shares, medians and whole-number parameters make steps, so finite differences would mislead. A scan of the unit cube
gives several starts, and each is improved within a shrinking box. Quadratics fitted to the points nearby propose where
to look; only simulated values decide which point is best. One parameter with one target needs only the scan, and
bisection wherever that crosses the target.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mse_solvers.surface import Surface, spread_out
from mse_solvers.types import Array

_STARTS = 3
_FIRST_RADIUS, _COARSE_RADIUS = 0.25, 0.06
_ROUNDS = 200


@dataclass(frozen=True)
class Limit:
    """A row of the function's values must be at least (`sign` 1) or at most (`sign` -1) the bound."""

    row: int
    bound: float
    sign: int
    guide: int | None = None
    """A smoother row, which is at least 0 just where the limit is met."""


@dataclass(frozen=True)
class Target:
    row: int
    value: float
    tolerance: float

    def band(self, width: float = 1.0) -> list[Limit]:
        return [Limit(self.row, self.value - sign * width * self.tolerance, sign) for sign in (1, -1)]


@dataclass(frozen=True)
class Best:
    """An optimum only if `status` is "optimal". If it is "infeasible", this is the closest point."""

    point: Array
    values: Array
    status: str


class Search:
    """Remembers every point, so that a problem with other limits starts from all that is known.

    `function` takes points in the unit cube, as the columns of a (parameters, points) array. It returns (rows, points),
    with the objective first, and NaN for a point that cannot be used. `resolution` is the last width of the box.
    """

    def __init__(self, function: Callable[[Array], Array], start: Array, resolution: float) -> None:
        self._function, self._resolution, self._size = function, resolution, len(start)
        size = self._size
        corners = np.array(list(itertools.product((0.0, 1.0), repeat=size)) if size <= 4 else np.empty((0, size))).T
        inside = spread_out(size, 16 * size) if size > 1 else np.arange(1, 16)[None] / 16
        self.points = np.hstack([start[:, None], corners, inside])
        self.values = function(self.points)
        self._drawn = inside.shape[1]
        finite = [row[np.isfinite(row)] for row in self.values]
        self._scale = np.array([np.ptp(row) or abs(row[0]) or 1.0 if row.size else 1.0 for row in finite])
        # An infinite value, such as the years to a recovery that never comes, counts as far beyond the others.
        self._far = 3 * self._scale + [np.abs(row).max(initial=0) for row in finite]

    def maximise(self, limits: Sequence[Limit] = (), targets: Sequence[Target] = ()) -> Best:
        if not targets:
            return self.best(limits, converged=self._climb(limits))
        # The objective presses against a target from one side. As a limit on that side, it is met to the last step.
        free = self.values[:, self._order(limits)[0]]
        sides = [1 if free[target.row] < target.value else -1 for target in targets]
        bands = [*limits, *(limit for target in targets for limit in target.band())]
        if self._size == len(targets) == 1 and (ends := self._crossings(targets[0], sides[0])):
            met = [at for at in self._order(bands) if at in ends and not self._shortfall(self.values[:, [at]], bands)]
            if met:
                return Best(self.points[:, met[0]], self.values[:, met[0]], "optimal")
        for flip in (1, -1):
            walls = [Limit(t.row, t.value, side * flip) for t, side in zip(targets, sides, strict=True)]
            found = self.best([*limits, *walls], converged=self._climb([*limits, *walls]))
            if not self._shortfall(found.values[:, None], bands)[0] and found.status != "infeasible":
                return found
        narrow = [*limits, *(limit for target in targets for limit in target.band(0.02))]
        converged = self._climb(narrow)
        found = self.best(narrow)
        if self._shortfall(found.values[:, None], bands)[0]:
            return self.best(bands, converged=converged)
        return Best(found.point, found.values, "optimal" if converged else "iteration-limit")

    def trace(self, levels: Sequence[Limit], others: Sequence[Limit] = ()) -> list[Best]:
        """A frontier. Each level takes the best of the points tried at any level, so a looser one never does worse."""
        stalled = [self.maximise([level, *others]).status == "iteration-limit" for level in levels]
        return [self.best([level, *others], converged=not late) for level, late in zip(levels, stalled, strict=True)]

    def best(self, limits: Sequence[Limit], *, converged: bool = True) -> Best:
        """The best of the points tried so far."""
        at = self._order(limits)[0]
        status = "optimal" if converged else "iteration-limit"
        missed = self._shortfall(self.values[:, [at]], limits)[0]
        return Best(self.points[:, at], self.values[:, at], "infeasible" if missed else status)

    def _crossings(self, target: Target, side: int) -> list[int]:
        """Where a single parameter takes a row across its target, by bisection: the last points on that side of it."""
        while True:
            order = np.argsort(self.points[0])
            gaps = side * (self.values[target.row, order] - target.value)
            pairs = np.flatnonzero(((gaps[:-1] >= 0) & (gaps[1:] < 0)) | ((gaps[:-1] < 0) & (gaps[1:] >= 0)))
            low, high = self.points[0, order[pairs]], self.points[0, order[pairs + 1]]
            if not (wide := high - low > self._resolution / 16).any():
                return [int(at) for at in order[pairs + (gaps[pairs] < 0)]]
            self._try((low + high)[None, wide] / 2)

    def _climb(self, limits: Sequence[Limit]) -> bool:
        order, starts = self._order(limits), list[int]()
        for at in order[: max(len(order) // 4, 1)]:
            if len(starts) < _STARTS and all(self._distances(start)[at] > _FIRST_RADIUS for start in starts):
                starts.append(at)
        for start in starts:
            self._improve(start, limits, _FIRST_RADIUS, _COARSE_RADIUS)
        return self._improve(self._order(limits)[0], limits, 2 * _COARSE_RADIUS, self._resolution)

    def _improve(self, centre: int, limits: Sequence[Limit], radius: float, smallest: float) -> bool:
        for _ in range(_ROUNDS):
            if radius < smallest or np.isnan(self.values[:, centre]).any():
                return True
            self._try(self._proposals(centre, limits, radius))
            order, distances = self._order(limits), self._distances(centre)
            best = order[distances[order] <= radius * (1 + 1e-9)][0]
            pair = self._bounded(self.values[:, [centre, best]])
            before, after = self._shortfall(pair, limits)
            gain = before - after if before else (pair[0, 1] - pair[0, 0]) / self._scale[0]
            if gain < 0.01 * max(radius**2, self._resolution) or distances[best] < 0.2 * radius:
                radius *= 0.5
            elif distances[best] > 0.9 * radius:
                radius = min(1.5 * radius, _FIRST_RADIUS)
            centre = best
        return False

    def _proposals(self, centre: int, limits: Sequence[Limit], radius: float) -> Array:
        here, values = self.points[:, [centre]], self._bounded(self.values)
        margins = [self._margin(values, limit) if limit.guide is None else values[limit.guide] for limit in limits]
        surface = Surface((self.points - here) / radius, np.array([values[0], *margins]), centre)
        low, high = np.maximum(-here[:, 0] / radius, -1), np.minimum((1 - here[:, 0]) / radius, 1)
        steps = [surface.peak(low, high), surface.peak(low / 2, high / 2, caution=0.2)]
        if limits:
            steps.append(surface.peak(low, high, caution=1.0))
        # Further points keep the fit well spread, and find what a quadratic cannot show.
        others = spread_out(self._size, self._size + 1, self._drawn)
        self._drawn += self._size + 1
        return here + radius * np.column_stack([*steps, low[:, None] + (high - low)[:, None] * others])

    def _try(self, points: Array) -> None:
        points = np.unique(np.clip(points, 0, 1).round(10), axis=1)
        gaps = np.abs(points[:, :, None] - self.points[:, None]).max(axis=0).min(axis=1)
        if (points := points[:, gaps > 1e-9]).size:
            self.values = np.hstack([self.values, self._function(points)])
            self.points = np.hstack([self.points, points])

    def _distances(self, at: int) -> Array:
        return np.abs(self.points - self.points[:, [at]]).max(axis=0)

    def _bounded(self, values: Array) -> Array:
        return np.where(np.isinf(values), np.copysign(self._far[:, None], values), values)

    def _margin(self, values: Array, limit: Limit) -> Array:
        return limit.sign * (values[limit.row] - limit.bound) / self._scale[limit.row]

    def _shortfall(self, values: Array, limits: Sequence[Limit]) -> Array:
        """How far each point is from meeting the limits, each measured against its range in the scan."""
        total = np.where(np.isnan(values).any(axis=0), np.inf, 0.0)
        for limit in limits:
            missed = -self._margin(self._bounded(values), limit)
            missed = np.where(limit.sign * values[limit.row] == -np.inf, np.maximum(missed, 1), missed)
            depth = 0 if limit.guide is None else np.maximum(-values[limit.guide], 0)
            total += np.where(missed > 1e-12, missed + 1e-3 * depth, 0)
        return total.round(12)

    def _order(self, limits: Sequence[Limit]) -> Array:
        """Best first: by the shortfall, then by the objective, and then by age."""
        return np.lexsort((-self.values[0], self._shortfall(self.values, limits)))

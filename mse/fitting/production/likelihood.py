"""The observation-error likelihood of a production model, and its maximum, for a batch of data sets.

The search runs over the logs of r, of MSY as a share of the largest catch, and of the initial depletion and shape where
those are free. So it does not depend on units. Each series' catchability and variance have closed forms.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Unpack

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.settings import unchecked
from mse.fitting.options import AssessmentOptions, has_free_shape, highest_r
from mse.models.production import Fox, PellaTomlinson, Production, ProductionDynamics, Schaefer
from mse.models.production.trajectory import Trajectory, trajectory
from mse.models.variation import log_sd
from mse.numerics.least_squares import BLOCK, Effort, Minimum, minimise, total

SHORTFALL_WEIGHT = 100.0
"""Steers the search away from stocks too small to have given their catches."""

_STARTS = {
    "r": (0.03, 0.08, 0.17, 0.33, 0.6, 1.1),
    "msy": (0.05, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.95, 1.2, 2, 5),
    "initial_depletion": (0.2, 0.5, 1.0),
    "p": (0.2, 2.0),
}


@dataclass(frozen=True)
class Series:
    """An index or a catch rate, as (years, data sets). An index may run a year beyond the catch."""

    logs: Array
    weights: Array
    """One over the relative standard deviation of each log; 0 in a gap."""
    is_catch_rate: bool = False
    least_sd: float = 1e-3
    has_cvs: bool = False
    """Whether the weights come from CVs that the data state."""

    @classmethod
    def of(cls, values: Array, *, sd: Array | float = 1.0, is_catch_rate: bool = False) -> "Series":
        """Zeros have no log, and count as gaps."""
        known = np.isfinite(values) & (values > 0)
        return cls(np.log(np.where(known, values, 1.0)), np.where(known, 1 / sd, 0.0), is_catch_rate)

    @cached_property
    def count(self) -> Array:
        return (self.weights > 0).sum(axis=0)

    def followed(self, path: Trajectory) -> Array:
        if self.is_catch_rate and len(self.logs) > len(path.fished):  # A year with a survey, and no fishing yet.
            return np.vstack([path.fished, path.depletion[-1:]])
        return (path.fished if self.is_catch_rate else path.depletion)[: len(self.logs)]

    def misfit(self, path: Trajectory, which: Array) -> tuple[Array, Array]:
        """Weighted log residuals (years, variants, n), and the log of the series' level in an unfished stock."""
        weights = self.weights.take(which, axis=1)[:, None]
        gap, squares = (self.followed(path) + TINY).reshape(len(weights), -1, len(which)), weights**2
        # In place, since fresh arrays of this size cost more than the arithmetic.
        np.subtract(self.logs.take(which, axis=1)[:, None], np.log(gap, out=gap), out=gap)
        level = total(gap * squares) / (total(squares) + TINY)
        gap -= level
        gap *= weights
        return gap, level


@cache
def template(model: str, step: str) -> ProductionDynamics:
    """A stock with r and k of 1, whose parameters a fit replaces."""
    kinds: dict[str, Callable[..., Production]] = {"schaefer": Schaefer, "fox": Fox}
    return ProductionDynamics(kinds.get(model, partial(PellaTomlinson, p=1.0))(r=1.0, k=1.0, time_step=step))


@dataclass(frozen=True)
class Likelihood:
    options: AssessmentOptions
    catch: Array
    """(years, data sets)"""
    series: tuple[Series, ...]
    prior_shifts: Array | None = None
    """Shifts of the priors' medians in standard deviations, (priors, data sets), for a bootstrap."""
    held_msy: Array | None = None
    """For a profile: the log MSY, as in a point, at which each data set is held."""

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The free parameters, in order."""
        options = self.options
        ranges = {"r": (0.01, highest_r(options)), "msy": (0.001, 10.0)}
        if options.initial_depletion == "free":
            ranges["initial_depletion"] = (0.02, 2.0)
        if has_free_shape(options):
            ranges["p"] = (0.01, 5.0)
        return ranges

    @cached_property
    def limits(self) -> Array:
        """The lowest and the highest point, as columns."""
        return np.log(list(self.ranges.values())).T[:, :, None]

    def on_bounds(self, point: Array, *, shape: bool = True) -> Array:
        """Which points of (parameters, n) lie on an end of a range, that of p included if `shape`.

        The least p is Fox's curve, and so no end.
        """
        low, high = np.abs(point - self.limits) < 1e-3
        others = np.array([[name != "p"] for name in self.ranges])
        return np.asarray(((high & (others | shape)) | (low & others)).any(axis=0))

    @cached_property
    def scale(self) -> Array:
        largest = self.catch.max(axis=0)
        return np.where(largest > 0, largest, 1.0)

    @property
    def template(self) -> ProductionDynamics:
        return template(self.options.model, self.options.step)

    def model(self, point: Array, which: Array) -> Production:
        """The model at the start of the data, for points of (parameters, n)."""
        values = dict(zip(self.ranges, np.exp(point), strict=True))
        msy = values["msy"] if self.held_msy is None else np.exp(self.held_msy[which])
        del values["msy"]
        values["depletion"] = values.pop("initial_depletion", self.options.initial_depletion)
        if self.options.p is not None:
            values["p"] = self.options.p
        unit = self.template.with_values(**values)
        return unchecked(unit.model, k=msy * self.scale[which] / unit.equilibrium(unit.f_msy).catch)

    def path(self, point: Array, which: Array) -> Trajectory:
        model = self.model(point, which)
        catch = self.catch.take(which, axis=1)
        return trajectory(model, np.divide(catch, model.k, out=catch))

    def __call__(self, points: Array, which: Array) -> tuple[Array, Array, Array]:
        """The negative log likelihood with its priors, less a constant, as a batch `Objective`."""
        shape = points.shape[1:]
        path = self.path(points.reshape(len(points), -1), np.tile(which, shape[0]))
        penalties = np.array([SHORTFALL_WEIGHT * path.shortfall.reshape(shape), *self.priors(points, path, which)])
        value, rows = total(penalties[:, 0] ** 2) / 2, [penalties]
        for series in self.series:
            residuals, count = series.misfit(path, which)[0], series.count[which]
            squares = total(residuals[:, 0] ** 2)
            variance = np.maximum(squares / np.maximum(count, 1), series.least_sd**2)
            value = value + (count * np.log(variance) + squares / variance) / 2
            rows.append(np.divide(residuals, np.sqrt(variance), out=residuals))
        return value, np.concatenate(rows), path.headroom.reshape(shape)

    def priors(self, points: Array, path: Trajectory, which: Array) -> list[Array]:
        """How many standard deviations the points lie from each prior that is given."""
        options = self.options
        rows: list[Array] = []
        priors = options.r_prior, options.initial_depletion_prior, options.final_depletion_prior
        for row, prior in enumerate(priors):
            if prior:
                logs = np.log(path.depletion[(0, -1)[row - 1]] + TINY).reshape(points[0].shape) if row else points[0]
                shift = 0.0 if self.prior_shifts is None else self.prior_shifts[len(rows)][which]
                rows.append((logs - np.log(prior[0])) / log_sd(prior[1]) - shift)
        return rows

    def descend(self, start: Array, which: Array, **effort: Unpack[Effort]) -> Minimum:
        """The nearest maximum of the likelihood, for the data sets at `which`."""
        return minimise(lambda points, at: self(points, which[at]), start, *self.limits, **effort)

    def search(self, which: Array, *, starts: int, **effort: Unpack[Effort]) -> Minimum:
        """The best of several descents from the grid."""
        return self.best_of(self.grid_starts(which, starts), which, **effort)

    def best_of(self, starts: Array, which: Array, **effort: Unpack[Effort]) -> Minimum:
        """The best descent from each data set's starts, (parameters, data sets, starts). Some may be NaN, not all."""
        sets, columns = np.nonzero(np.isfinite(starts[0]))
        found = self.descend(starts[:, sets, columns], which[sets], **effort)
        best = np.lexsort((found.value, sets))[np.searchsorted(sets, np.arange(len(which)))]
        return Minimum(found.point[:, best], found.value[best], found.left[best])

    def grid_starts(self, which: Array, starts: int) -> Array:
        """A grid's best points for each data set, of which no two differ only in MSY."""
        axes = [np.log(_STARTS[name]) for name in self.ranges]
        grid = np.array([(r, msy, *rest) for r, *rest in itertools.product(axes[0], *axes[2:]) for msy in axes[1]]).T
        grid = np.clip(grid, *self.limits)
        values = self.grid_values(grid, which).reshape(len(which), -1, len(axes[1]))
        lines = np.argsort(values.min(axis=2), axis=1, kind="stable")[:, :starts]
        chosen = lines * len(axes[1]) + np.take_along_axis(values.argmin(axis=2), lines, axis=1)
        return grid[:, chosen]

    def grid_values(self, grid: Array, which: Array) -> Array:
        """As (data sets, points)."""
        points, sets = np.tile(grid, len(which)), np.repeat(which, grid.shape[1])
        parts = [slice(first, first + 4 * BLOCK) for first in range(0, len(sets), 4 * BLOCK)]
        return np.concatenate([self(points[:, None, part], sets[part])[0] for part in parts]).reshape(len(which), -1)

    def viable(self, point: Array, which: Array) -> Array:
        """The points, with MSY raised as far as the stock needs to have given its catches."""
        point, short = point.copy(), np.arange(len(which))
        for doubling in range(10):
            short = short[self.path(point[:, short], which[short]).shortfall > 0]
            if not short.size:
                break
            point[1, short] += 0.01 * 2**doubling
        return point

    def log_catch_sd(self, point: Array, which: Array, years: Array) -> Array:
        """The standard error of the log of FMSY times the biomass after so many years, by the delta method."""
        size, nudge = len(point), 1e-6
        points = point[:, None] + nudge * np.eye(size + 1)[1:, :, None]
        flat, everyone = points.reshape(size, -1), np.tile(which, size + 1)
        model, residuals = self.model(flat, everyone), self(points, which)[1]
        left = self.path(flat, everyone).depletion[np.tile(years, size + 1), np.arange(len(everyone))]
        logs = np.log(ProductionDynamics(model).f_msy * model.k * left + TINY).reshape(size + 1, -1)
        gradient, slopes = (logs[1:] - logs[0]).T / nudge, (residuals[:, 1:] - residuals[:, :1]) / nudge
        information = np.einsum("yin,yjn->nij", slopes, slopes) + 1e-9 * np.eye(size)
        return np.sqrt((gradient * np.linalg.solve(information, gradient[..., None])[..., 0]).sum(axis=1))

    def copies(self, count: int) -> "Likelihood":
        """A single data set, as a batch of that many."""
        series = tuple(
            replace(one, logs=np.tile(one.logs, count), weights=np.tile(one.weights, count)) for one in self.series
        )
        return replace(self, catch=np.tile(self.catch, count), series=series)

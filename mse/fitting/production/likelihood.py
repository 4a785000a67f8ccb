"""The observation-error likelihood of a production model, and its maximum, for a batch of data sets.

The stock follows its catches without error, and each index is lognormal about a multiple of it, as in Polacheck,
Hilborn and Punt (1993). Each series' catchability and variance have closed forms, and so are not searched for.

A *point* holds the logs of r, of MSY as a share of the largest catch, and of the initial depletion and shape where
those are free. So the search does not depend on units. `which` gives, for each point, the position of its data set.

Depletion is biomass over k. A *past*, or *path*, is a `Trajectory`: the depletion in each year of the data. A *series*
is an index or a catch rate (CPUE), and its *level* is its value in an unfished stock, q k. n is the number of points in
a batch.

The *variants* of a point are the point itself, and then that point with each parameter nudged in turn, for forward
differences. The *shortfall* is the share of each year's catch that the stock could not give, summed over years. The
*headroom* is the fraction by which the catch could have been higher in the tightest year. To *descend* is to minimise
the negative log likelihood from one start.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Unpack

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.settings import unchecked
from mse.fitting.options import AssessmentOptions, has_free_shape, highest_r
from mse.models.production import Fox, PellaTomlinson, Production, ProductionDynamics, Schaefer
from mse.models.production.trajectory import Trajectory, trajectory
from mse.models.variation import log_sd
from mse.numerics.least_squares import BLOCK, Minimum, Stopping, minimise, ordered_sum

# The first two rows of a point.
LOG_R = 0
LOG_MSY = 1

SHORTFALL_WEIGHT = 100.0
"""The weight of the shortfall as a residual. It steers the search away from stocks too small for their catches."""
MOST_SHORTFALL = 0.01
"""The shortfall, in years' catches, beyond which a fitted stock could not have given the catches."""
ON_BOUND = 1e-3
"""The distance in logs within which a parameter counts as lying on a bound."""

_GRID = {
    "r": (0.03, 0.08, 0.17, 0.33, 0.6, 1.1),
    "msy": (0.05, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.95, 1.2, 2, 5),
    "initial_depletion": (0.2, 0.5, 1.0),
    "p": (0.2, 2.0),
}
"""The values whose combinations are scored to find where a search should start."""
_GRID_BLOCK = 4 * BLOCK
"""The grid points that are scored together. They have no nudged variants, so more of them fit in the cache."""
_FIRST_RAISE = 0.01
"""The first rise in the log MSY of a stock that is too small. Each further rise is twice the last."""
_MOST_RAISES = 10
"""These rises add up to more than the whole range of MSY that is searched."""
_DELTA_NUDGE = 1e-6
"""The step of the forward differences in the delta method."""
_RIDGE = 1e-9
"""Added to the diagonal of the information matrix, which is singular if the data say nothing of a parameter."""


class Misfit(NamedTuple):
    """How a series differs from a stock's past, at the catchability that fits it best."""

    residuals: Array
    """The weighted log residuals, as (years, variants, n)."""
    log_level: Array
    """The log of the series' value in an unfished stock, as (variants, n)."""


@dataclass(frozen=True)
class LogSeries:
    """An index or a catch rate, as (years, data sets). An index may run a year beyond the catch."""

    logs: Array
    weights: Array
    """One over the relative standard deviation of each log; 0 in a gap."""
    is_catch_rate: bool = False
    least_sd: float = 1e-3
    """The least standard deviation of the weighted residuals. At 0, an exact fit would be infinitely likely."""
    has_cvs: bool = False
    """Whether the weights come from CVs that the data state."""

    @classmethod
    def of(cls, values: Array, *, sd: Array | float = 1.0, is_catch_rate: bool = False) -> "LogSeries":
        """Return the series of these values, whose logs have the error `sd`. Zeros have no log, and count as gaps."""
        known = np.isfinite(values) & (values > 0)
        logs = np.log(np.where(known, values, 1.0))
        return cls(logs, np.where(known, 1 / sd, 0.0), is_catch_rate)

    @cached_property
    def count(self) -> Array:
        """The number of values in each data set."""
        return (self.weights > 0).sum(axis=0)

    def tracked_depletion(self, path: Trajectory) -> Array:
        """Return the depletion that the series is proportional to, in each of its years.

        An index follows the stock at the start of the year, and a catch rate the biomass that is fished.
        """
        years = len(self.logs)
        if not self.is_catch_rate:
            return path.depletion[:years]
        if years > len(path.fished):  # A year with a survey, and no fishing yet.
            return np.vstack([path.fished, path.depletion[-1:]])
        return path.fished[:years]

    def misfit(self, path: Trajectory, which: Array) -> Misfit:
        """Return the residuals and the best level of the data sets at `which`, given a past for each.

        The path may hold several variants of those pasts, one batch after another.

        With w the weight of a year, and P the depletion that the series tracks:

            log level = sum(w^2 (log I - log P)) / sum(w^2)
            residual = w (log I - log P - log level)
        """
        weights = self.weights.take(which, axis=1)[:, None]
        precisions = weights**2
        observed = self.logs.take(which, axis=1)[:, None]
        depletion = (self.tracked_depletion(path) + TINY).reshape(len(weights), -1, len(which))
        # One array is reused throughout, since fresh arrays of this size cost more than the arithmetic.
        log_depletion = np.log(depletion, out=depletion)
        residuals = np.subtract(observed, log_depletion, out=log_depletion)
        log_level = ordered_sum(residuals * precisions) / (ordered_sum(precisions) + TINY)
        residuals -= log_level
        residuals *= weights
        return Misfit(residuals, log_level)


@cache
def template(model: str, step: str) -> ProductionDynamics:
    """Return a stock of that model and time step with r, k and any p equal to 1, for a fit to replace."""
    if model == "schaefer":
        return ProductionDynamics(Schaefer(r=1.0, k=1.0, time_step=step))
    if model == "fox":
        return ProductionDynamics(Fox(r=1.0, k=1.0, time_step=step))
    return ProductionDynamics(PellaTomlinson(r=1.0, k=1.0, p=1.0, time_step=step))


@dataclass(frozen=True)
class Likelihood:
    """The likelihood of one production model for each of a batch of data sets, and the search for its maximum."""

    options: AssessmentOptions
    catch: Array
    """The catches, as (years, data sets)."""
    series: tuple[LogSeries, ...]
    prior_shifts: Array | None = None
    """For a bootstrap: shifts of the priors' medians in standard deviations, as (priors, data sets)."""
    held_msy: Array | None = None
    """For a profile: the log MSY, as in a point, at which each data set is held."""

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest value of each free parameter, in the order of a point's rows."""
        options = self.options
        ranges = {"r": (0.01, highest_r(options)), "msy": (0.001, 10.0)}
        if options.initial_depletion == "free":
            ranges["initial_depletion"] = (0.02, 2.0)
        if has_free_shape(options):
            ranges["p"] = (0.01, 5.0)
        return ranges

    @cached_property
    def limits(self) -> Array:
        """The lowest and the highest point, as (2, parameters, 1)."""
        return np.log(list(self.ranges.values())).T[:, :, None]

    def on_bounds(self, point: Array, *, shape: bool = True) -> Array:
        """Return a mask of the points, (parameters, n), that have a parameter on an end of its range.

        The highest p counts only if `shape` is True. The lowest never does, since it is Fox's curve, and so an answer.
        """
        on_lowest, on_highest = np.abs(point - self.limits) < ON_BOUND
        is_not_p = np.array([[name != "p"] for name in self.ranges])
        stuck_low = on_lowest & is_not_p
        stuck_high = on_highest if shape else on_highest & is_not_p
        return np.asarray((stuck_low | stuck_high).any(axis=0))

    @cached_property
    def largest_catch(self) -> Array:
        """Each data set's largest catch, which is the unit of its MSY. It is 1 if nothing was caught."""
        largest = self.catch.max(axis=0)
        return np.where(largest > 0, largest, 1.0)

    @property
    def template(self) -> ProductionDynamics:
        """A stock of the model that is fitted, with r and k of 1."""
        return template(self.options.model, self.options.step)

    def model(self, point: Array, which: Array) -> Production:
        """Return the model at the start of the data, with arrays of parameters from points of (parameters, n).

        A point holds MSY in place of k. MSY is proportional to k, so k is MSY over the MSY of a stock whose k is 1.
        """
        values = dict(zip(self.ranges, np.exp(point), strict=True))
        relative_msy = values.pop("msy")
        if self.held_msy is not None:
            relative_msy = np.exp(self.held_msy[which])
        values["depletion"] = values.pop("initial_depletion", self.options.initial_depletion)
        if self.options.p is not None:
            values["p"] = self.options.p
        unit_stock = self.template.with_values(**values)
        msy_over_k = unit_stock.equilibrium(unit_stock.f_msy).catch
        return unchecked(unit_stock.model, k=relative_msy * self.largest_catch[which] / msy_over_k)

    def path(self, point: Array, which: Array) -> Trajectory:
        """Return the stock's past at points of (parameters, n), for the data sets at `which`."""
        model = self.model(point, which)
        catch = self.catch.take(which, axis=1)
        catch_over_k = np.divide(catch, model.k, out=catch)
        return trajectory(model, catch_over_k)

    def __call__(self, points: Array, which: Array) -> tuple[Array, Array, Array]:
        """Return the negative log likelihood with its priors, less a constant, and the residuals and the headroom.

        This is an `Objective` for `minimise`, and `points` has the shape (parameters, variants, n).

        A series with m values, whose residuals have the sum of squares S, adds (m log v + S / v) / 2. Its variance v is
        S / m, or its floor if that is higher. Each prior, and the weighted shortfall, adds half of its squared
        residual.

        The value, (n,), is that of the first variant. The residuals are (rows, variants, n), with those of the
        shortfall and the priors first, and each series' divided by its standard deviation. The headroom is (variants,
        n).
        """
        variants, count = points.shape[1:]
        path = self.path(points.reshape(len(points), -1), np.tile(which, variants))
        shortfall = path.shortfall.reshape(variants, count)
        penalties = np.array([SHORTFALL_WEIGHT * shortfall, *self.prior_residuals(points, path, which)])
        value = ordered_sum(penalties[:, 0] ** 2) / 2
        all_residuals = [penalties]
        for series in self.series:
            residuals = series.misfit(path, which).residuals
            observations = series.count[which]
            squares = ordered_sum(residuals[:, 0] ** 2)
            variance = np.maximum(squares / np.maximum(observations, 1), series.least_sd**2)
            value = value + (observations * np.log(variance) + squares / variance) / 2
            residuals /= np.sqrt(variance)
            all_residuals.append(residuals)
        return value, np.concatenate(all_residuals), path.headroom.reshape(variants, count)

    def prior_residuals(self, points: Array, path: Trajectory, which: Array) -> list[Array]:
        """Return, for each prior that is given, how many standard deviations the points lie from its median."""
        options = self.options
        log_r = points[LOG_R]
        given = []
        if options.r_prior:
            given.append((options.r_prior, log_r))
        for prior, year in ((options.initial_depletion_prior, 0), (options.final_depletion_prior, -1)):
            if prior:
                log_depletion = np.log(path.depletion[year] + TINY).reshape(log_r.shape)
                given.append((prior, log_depletion))

        residuals = []
        for row, ((median, cv), logs) in enumerate(given):
            shift = 0.0 if self.prior_shifts is None else self.prior_shifts[row][which]
            residuals.append((logs - np.log(median)) / log_sd(cv) - shift)
        return residuals

    def descend(self, start: Array, which: Array, **stopping: Unpack[Stopping]) -> Minimum:
        """Return the nearest maximum of the likelihood from each start, for the data sets at `which`."""
        return minimise(lambda points, positions: self(points, which[positions]), start, *self.limits, **stopping)

    def search(self, which: Array, *, starts: int, **stopping: Unpack[Stopping]) -> Minimum:
        """Return, for each data set at `which`, the best of so many descents from the grid."""
        return self.best_of(self.grid_starts(which, starts), which, **stopping)

    def best_of(self, starts: Array, which: Array, **stopping: Unpack[Stopping]) -> Minimum:
        """Return each data set's best descent from its starts, (parameters, data sets, starts).

        Starts that are NaN are skipped, but each data set needs at least one.
        """
        data_sets, columns = np.nonzero(np.isfinite(starts[0]))
        ends = self.descend(starts[:, data_sets, columns], which[data_sets], **stopping)
        # After sorting by data set and then by value, the first descent of each data set is its best.
        by_data_set_then_value = np.lexsort((ends.value, data_sets))
        first_of_each = np.searchsorted(data_sets, np.arange(len(which)))
        best = by_data_set_then_value[first_of_each]
        return Minimum(ends.point[:, best], ends.value[best], ends.remaining_gain[best])

    def grid_starts(self, which: Array, starts: int) -> Array:
        """Return the grid's best points for each data set, as (parameters, data sets, starts).

        A *line* of the grid is the points that differ only in MSY. No two starts come from the same line.
        """
        r_values, msy_values, *other_axes = (np.log(_GRID[name]) for name in self.ranges)
        points = []
        for r, *others in itertools.product(r_values, *other_axes):
            points += [(r, msy, *others) for msy in msy_values]
        grid = np.clip(np.array(points).T, *self.limits)

        line_length = len(msy_values)
        # As (data sets, lines, values of MSY).
        values = self.grid_values(grid, which).reshape(len(which), -1, line_length)
        best_lines = np.argsort(values.min(axis=2), axis=1, kind="stable")[:, :starts]
        best_on_line = np.take_along_axis(values.argmin(axis=2), best_lines, axis=1)
        return grid[:, best_lines * line_length + best_on_line]

    def grid_values(self, grid: Array, which: Array) -> Array:
        """Return the objective at each point of a grid, (parameters, points), as (data sets, points)."""
        points = np.tile(grid, len(which))
        data_sets = np.repeat(which, grid.shape[1])
        values = []
        for first in range(0, len(data_sets), _GRID_BLOCK):
            block = slice(first, first + _GRID_BLOCK)
            values.append(self(points[:, None, block], data_sets[block])[0])
        return np.concatenate(values).reshape(len(which), -1)

    def with_msy_raised_to_give_catches(self, point: Array, which: Array) -> Array:
        """Return the points, (parameters, n), with MSY raised until each stock could have given all its catches.

        At a given r, a higher MSY is a larger stock. The rises in log MSY double each time, so they may overshoot.
        """
        point = point.copy()
        too_small = np.arange(len(which))
        for doubling in range(_MOST_RAISES):
            shortfall = self.path(point[:, too_small], which[too_small]).shortfall
            too_small = too_small[shortfall > 0]
            if not too_small.size:
                break
            point[LOG_MSY, too_small] += _FIRST_RAISE * 2**doubling
        return point

    def log_catch_sd(self, point: Array, which: Array, years: Array) -> Array:
        """Return the standard error of the log of FMSY times the biomass after so many years, by the delta method.

        The variance is g' (J'J)^-1 g, where g is the gradient of that log, and J is the Jacobian of the residuals.
        """
        size = len(point)
        variants = size + 1
        # As (parameters, variants, n). Variant 0 is the point, and variant i + 1 has parameter i nudged.
        points = point[:, None] + _DELTA_NUDGE * np.eye(variants)[1:, :, None]
        flat_points = points.reshape(size, -1)
        data_sets = np.tile(which, variants)

        model = self.model(flat_points, data_sets)
        depletion = self.path(flat_points, data_sets).depletion
        final_depletion = depletion[np.tile(years, variants), np.arange(len(data_sets))]
        catch_at_fmsy = ProductionDynamics(model).f_msy * model.k * final_depletion
        log_catch = np.log(catch_at_fmsy + TINY).reshape(variants, -1)
        gradient = (log_catch[1:] - log_catch[0]).T / _DELTA_NUDGE

        _, residuals, _ = self(points, which)
        jacobian = (residuals[:, 1:] - residuals[:, :1]) / _DELTA_NUDGE
        information = np.einsum("yin,yjn->nij", jacobian, jacobian) + _RIDGE * np.eye(size)
        solved = np.linalg.solve(information, gradient[..., None])[..., 0]
        return np.sqrt((gradient * solved).sum(axis=1))

    def copies(self, count: int) -> "Likelihood":
        """Return the likelihood of a batch that holds so many copies of this one's single data set."""
        series = tuple(
            replace(one, logs=np.tile(one.logs, count), weights=np.tile(one.weights, count)) for one in self.series
        )
        return replace(self, catch=np.tile(self.catch, count), series=series)

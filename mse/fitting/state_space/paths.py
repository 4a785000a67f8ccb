"""A stock's past, drawn for each of a batch of parameter sets, with the weight that makes the draws exact.

With P = B/k, catch C and an index I:

    log P[t+1] = log(the model's own year, from P[t] with C[t] taken) + N(-process_sd^2 / 2, process_sd^2)
    log I[t] = level + log P[t] + N(0, stated variance + index_sd^2)

The first P has a process error too, and the levels have flat priors. With the year linearised, the path and the levels
are jointly normal, and their precision is tridiagonal but for a row for each level. A draw from that normal is then
weighted by the true density over its own, which removes the error of linearising.

A *path* is log P at the start of each year and of the year after the last, as (years + 1, parameter sets).

A *set* is one draw of the parameters. A series' `level` here is the log of its value in an unfished stock, log(q k).
*Precision* is the inverse of a variance, or of a covariance matrix.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._base.arrays import TINY, Array
from mse.fitting.options import HIGHEST_DEPLETION
from mse.models.production import Production
from mse.models.production.trajectory import fished_year

_NUDGE = 1e-5
"""The step in log depletion of the forward differences by which a year is linearised."""
_DAMPING = 0.5
"""The share of a Gauss-Newton step that is taken. Where the catch takes much of the stock, a whole one overshoots."""
_LARGEST_STEP = 1.5
"""The most that one such step may change a log depletion."""
_HIGHEST_LINEARISED = 0.7
"""The highest log depletion about which a year is linearised, which is about twice k."""
_MOST_TAKEN = 0.9
"""A year is linearised about a stock of which the catch is at most this share. A smaller one has no useful slope."""
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class Observed:
    """The data. Series are (years + 1, series, 1), since a survey may show the stock that the last catch left."""

    catch: Array
    """The catch of each year, as (years,)."""
    logs: Array
    """The log of each value of each index or catch rate."""
    known: Array
    """True where a series has a value, and False in a gap."""
    stated_variance: Array
    """The variance of each log that its given CV implies, or 0."""
    follows_mean: Array
    """(series, 1): 1 for a catch rate in continuous time, which follows the year's mean biomass, and 0 for the rest."""
    final_mean: float = 0.0
    """The mean of a normal that is near the prior on the last log depletion."""
    final_precision: float = 0.0
    """The precision of that normal, or 0 if there is no such prior."""


class _Years(NamedTuple):
    """What the model makes of each year of a path, before process error. Each is (years, sets)."""

    log_next: Array
    """The log depletion at the start of the next year."""
    log_mean_ratio: Array | None
    """The log of the year's mean biomass over that at its start, or None if the step is annual."""
    possible_catch: Array
    """The most that could be caught, as a share of k."""


class _NormalEquations(NamedTuple):
    """The joint normal of a path and the levels, as a precision matrix Q and a vector b. Its mean solves Q x = b."""

    path_diagonal: Array
    """The diagonal of Q for the path, as (years + 1, sets)."""
    path_coupling: Array
    """Minus the element of Q between each year and the next, as (years, sets)."""
    path_right: Array
    """The part of b for the path, as (years + 1, sets)."""
    cross: Array
    """The elements of Q between each year and each level, as (years + 1, series, sets)."""
    level_diagonal: Array
    """The diagonal of Q for the levels, as (series, sets). No two levels are tied directly."""
    level_right: Array
    """The part of b for the levels, as (series, sets)."""


class _Solution(NamedTuple):
    """The mean of that normal, or a draw from it."""

    path: Array
    levels: Array
    half_log_determinant: Array
    """Half the log determinant of Q, which only a draw needs. It is left at 0 for the mean."""


class Paths:
    """The distribution of a stock's past, given the data and each of a batch of parameter sets.

    Arrays are (years, sets), or (years, series, sets). The model's own k is not used: catches are shares of `k`.
    """

    def __init__(
        self, observed: Observed, model: Production, k: Array, start: Array, process_sd: Array, index_sds: Array
    ) -> None:
        """Take k, the initial depletion `start` and `process_sd` as (sets,), and `index_sds` as (series, sets)."""
        self.observed = observed
        self.model = model
        self.catch = observed.catch[:, None] / k
        self.process_variance = process_sd**2
        self.log_start = np.log(start)
        self.precision = observed.known / (observed.stated_variance + index_sds**2)
        """One over the variance of each log index, or 0 in a gap."""

    def draw(self, guess: Array, steps: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Return one path for each parameter set, the series' log levels, and the log of the draw's weight.

        The model is linearised about `guess`, after so many Gauss-Newton steps from it towards the likeliest path.

        The weight is the true density of the draw over its density in the linearised model. The levels are (series,
        sets), and the log weights (sets,).
        """
        for _ in range(steps):
            likeliest = _solve(self._linearised(guess), noise=None).path
            guess = guess + np.clip(_DAMPING * (likeliest - guess), -_LARGEST_STEP, _LARGEST_STEP)
        rows, series, sets = self.precision.shape
        noise = rng.standard_normal((rows + series, sets))
        path, levels, half_log_determinant = _solve(self._linearised(guess), noise)
        log_proposal = half_log_determinant - _sum_of_squares(noise) / 2 - len(noise) * _LOG_ROOT_TWO_PI
        return path, levels, self._log_density(path, levels) - log_proposal

    def errors(self, path: Array) -> Array:
        """Return the log process error that ends each year of the paths, about its expected value."""
        return path[1:] - self._run_years(path[:-1]).log_next + self.process_variance / 2

    def _run_years(self, log_depletion: Array) -> _Years:
        """Run each year on its own, from the log depletion at its start, (years, sets), with its catch taken."""
        depletion = np.exp(log_depletion)
        if self.model.time_step == "annual":
            following, _, possible = fished_year(self.model, depletion, self.catch)
            return _Years(np.log(following + TINY), None, possible)
        years = [fished_year(self.model, start, catch) for start, catch in zip(depletion, self.catch, strict=True)]
        following, mean, possible = map(np.array, zip(*years, strict=True))
        return _Years(np.log(following + TINY), np.log(mean) - log_depletion, possible)

    def _log_density(self, path: Array, levels: Array) -> Array:
        """Return the true joint log density of each path and the indices.

        It is minus infinity if the stock could not have given a catch, or ends higher than a model may start.
        """
        observed = self.observed
        years = self._run_years(path[:-1])
        # Each process error about its mean of -variance / 2. A deviance below is -2 log density, less a constant.
        errors = path + self.process_variance / 2
        errors[0] -= self.log_start
        errors[1:] -= years.log_next
        process_deviance = _sum_of_squares(errors) / self.process_variance + len(path) * np.log(self.process_variance)

        residuals = observed.logs - levels - path[:, None]
        if years.log_mean_ratio is not None:
            residuals[:-1] -= observed.follows_mean * years.log_mean_ratio[:, None]
        known = observed.known[..., 0]
        precision = self.precision[known]
        index_deviance = (residuals[known] ** 2 * precision - np.log(precision)).sum(axis=0)

        density = -(process_deviance + index_deviance) / 2 - (len(path) + known.sum()) * _LOG_ROOT_TWO_PI
        gives_catches = (years.possible_catch >= self.catch).all(axis=0)
        return np.where(gives_catches & (path[-1] <= np.log(HIGHEST_DEPLETION)), density, -np.inf)

    def _linearised(self, guess: Array) -> _NormalEquations:
        """Return the joint normal of the path x and the levels, with each year linearised about the path `guess`.

        The process becomes x[t+1] = intercept[t+1] + slope[t] x[t] + error, and x[0] = intercept[0] + error.
        """
        observed = self.observed
        variance = self.process_variance
        lowest = np.log(self.catch / _MOST_TAKEN + 1e-9)
        centre = np.maximum(np.minimum(guess[:-1], _HIGHEST_LINEARISED), lowest)
        years = self._run_years(centre)
        nudged = self._run_years(centre + _NUDGE)
        slope = (nudged.log_next - years.log_next) / _NUDGE
        intercept = np.vstack([self.log_start[None], years.log_next - slope * centre]) - variance / 2

        # Each log index, less an offset, becomes level + loading x[t] + error. For most series the loading is 1.
        log_indices = observed.logs
        cross = self.precision
        index_information = self.precision
        if years.log_mean_ratio is not None and nudged.log_mean_ratio is not None and observed.follows_mean.any():
            ratio_slope = (nudged.log_mean_ratio - years.log_mean_ratio) / _NUDGE
            ratio_intercept = years.log_mean_ratio - ratio_slope * centre
            one_more_year = ((0, 1), (0, 0))
            log_indices = log_indices - observed.follows_mean * np.pad(ratio_intercept, one_more_year)[:, None]
            loading = 1 + observed.follows_mean * np.pad(ratio_slope, one_more_year)[:, None]
            cross = self.precision * loading
            index_information = cross * loading

        # Collect the terms in x of the squared errors over their variances: x'Qx - 2 b'x, with `right` as b.
        coupling = slope / variance
        diagonal = index_information.sum(axis=1) + 1 / variance
        diagonal[:-1] += slope * coupling
        diagonal[-1] += observed.final_precision
        right = (cross * log_indices).sum(axis=1) + intercept / variance
        right[:-1] -= coupling * intercept[1:]
        right[-1] += observed.final_mean * observed.final_precision
        return _NormalEquations(
            path_diagonal=diagonal,
            path_coupling=coupling,
            path_right=right,
            cross=cross,
            level_diagonal=self.precision.sum(axis=0) * (1 + 1e-12),  # A hair more, so that no pivot rounds to 0.
            level_right=(self.precision * log_indices).sum(axis=0),
        )


def _solve(equations: _NormalEquations, noise: Array | None) -> _Solution:
    """Return the mean of the normal, or a draw from it if standard normal `noise` is given. `equations` is overwritten.

    This is Gaussian elimination: of the years in turn, and then of the levels. Substituting back gives the mean, and
    adding noise over the root of each pivot on the way gives a draw. `noise` has the levels' rows, and then the years'.
    """
    # Eliminate the years. Each has a column for every level, and a last one for the right-hand side.
    pivots = equations.path_diagonal
    columns = np.concatenate([equations.cross, equations.path_right[:, None]], axis=1)
    multipliers = np.empty(equations.path_coupling.shape)
    for year, coupling in enumerate(equations.path_coupling):
        multiplier = np.divide(coupling, pivots[year], out=multipliers[year])
        pivots[year + 1] -= multiplier * coupling
        columns[year + 1] += multiplier * columns[year]
    scaled = columns / pivots[:, None]

    # What remains is a small, dense system for the levels.
    series_count = len(equations.level_diagonal)
    diagonal = range(series_count)
    system = -np.einsum("yin,yjn->ijn", scaled[:, :-1], columns)
    system[diagonal, diagonal] += equations.level_diagonal
    system[:, -1] += equations.level_right
    levels, level_pivots = _solve_levels(system, noise)

    # Substitute back, from the last year to the first.
    path = scaled[:, -1] - np.einsum("yjn,jn->yn", scaled[:, :-1], levels)
    half_log_determinant = np.zeros(path.shape[1])
    if noise is not None:
        path += noise[series_count:] / np.sqrt(pivots)
        half_log_determinant = (np.log(pivots).sum(axis=0) + np.log(level_pivots).sum(axis=0)) / 2
    for year in reversed(range(len(multipliers))):
        path[year] += multipliers[year] * path[year + 1]
    return _Solution(path, levels, half_log_determinant)


def _solve_levels(system: Array, noise: Array | None) -> tuple[Array, Array]:
    """Return the levels' mean, or a draw if `noise` is given, and the pivots of the elimination.

    `system` is (series, series + 1, sets), with the right-hand side as its last column. It is overwritten.
    """
    rows = range(len(system))
    for row in rows:
        system[row + 1 :] -= system[row + 1 :, row, None] * (system[row] / system[row, row])
    pivots = system[rows, rows]
    levels = np.zeros(pivots.shape)
    for row in reversed(rows):
        from_later_levels = (system[row, :-1] * levels).sum(axis=0)
        levels[row] = (system[row, -1] - from_later_levels) / pivots[row]
        if noise is not None:
            levels[row] += noise[row] / np.sqrt(pivots[row])
    return levels, pivots


def _sum_of_squares(values: Array) -> Array:
    """Return the sum of the squares in each column."""
    return np.einsum("yn,yn->n", values, values)

"""A stock's past, drawn for each of a batch of parameter sets, with the weight that makes the draws exact.

With P = B/k, catch C and an index I:

    log P[t+1] = log(the model's own year, from P[t] with C[t] taken) + N(-process_sd^2 / 2, process_sd^2)
    log I[t] = level + log P[t] + N(0, stated variance + index_sd^2)

The first P has a process error too, and the levels have flat priors. With the year linearised, the path and the levels
are jointly normal, and their precision is tridiagonal but for a row for each level. A draw from that normal is then
weighted by the true density over its own, which removes the error of linearising.
"""

import math
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import TINY, Array
from mse.models.production import Production
from mse.models.production.trajectory import fished_year

HIGHEST_DEPLETION = 3.0
"""The most that an operating model may start from."""
_NUDGE = 1e-5
_DAMPING = 0.5
"""Where the catch takes much of the stock, a whole Gauss-Newton step overshoots."""
_LOG_ROOT_TAU = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class Observed:
    """The data. Series are (years + 1, series, 1), since a survey may show the stock that the last catch left."""

    catch: Array
    logs: Array
    known: Array
    stated: Array
    """The variance of each log that its given CV implies, or 0."""
    of_mean: Array
    """(series, 1): 1 for a catch rate in continuous time, which follows the year's mean biomass."""
    last: tuple[float, float] = (0.0, 0.0)
    """Mean and precision of a normal that is near the prior on the last log depletion."""


class Paths:
    """Arrays are (years, sets), or (years, series, sets). The model's k is not used: its catches are shares of k."""

    def __init__(
        self, observed: Observed, model: Production, k: Array, start: Array, process_sd: Array, index_sds: Array
    ) -> None:
        self.observed, self.model, self.catch = observed, model, observed.catch[:, None] / k
        self.variance, self.start = process_sd**2, np.log(start)
        self.precision = observed.known / (observed.stated + index_sds**2)

    def year(self, logs: Array) -> tuple[Array, Array | None, Array]:
        """From each year's log depletion: the next before its error, the log mean over it, and what could be caught."""
        depletion = np.exp(logs)
        if self.model.time_step == "annual":
            following, _, possible = fished_year(self.model, depletion, self.catch)
            return np.log(following + TINY), None, possible
        years = (fished_year(self.model, *each) for each in zip(depletion, self.catch, strict=True))
        following, mean, possible = map(np.array, zip(*years, strict=True))
        return np.log(following + TINY), np.log(mean) - logs, possible

    def draw(self, guess: Array, steps: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Paths, levels and log weights, after so many Gauss-Newton steps from a guess at the likeliest path."""
        for _ in range(steps):
            guess = guess + np.clip(_DAMPING * (self._solved(guess, None)[0] - guess), -1.5, 1.5)
        rows, series, count = self.precision.shape
        noise = rng.standard_normal((rows + series, count))
        logs, levels, log_height = self._solved(guess, noise)
        proposed = log_height - np.einsum("yn,yn->n", noise, noise) / 2 - len(noise) * _LOG_ROOT_TAU
        return logs, levels, self._log_density(logs, levels) - proposed

    def errors(self, logs: Array) -> Array:
        """The log process error that ends each year, about its expected value."""
        return logs[1:] - self.year(logs[:-1])[0] + self.variance / 2

    def _log_density(self, logs: Array, levels: Array) -> Array:
        """Of the paths and the indices. It is nothing where the stock could not have given a catch."""
        observed = self.observed
        following, within, possible = self.year(logs[:-1])
        errors = logs + self.variance / 2
        errors[0] -= self.start
        errors[1:] -= following
        process = np.einsum("yn,yn->n", errors, errors) / self.variance + len(logs) * np.log(self.variance)
        misfit = observed.logs - levels - logs[:, None]
        if within is not None:
            misfit[:-1] -= observed.of_mean * within[:, None]
        known = observed.known[..., 0]
        index = (misfit[known] ** 2 * (precision := self.precision[known]) - np.log(precision)).sum(axis=0)
        density = -(process + index) / 2 - (len(logs) + known.sum()) * _LOG_ROOT_TAU
        able = (possible >= self.catch).all(axis=0) & (logs[-1] <= np.log(HIGHEST_DEPLETION))
        return np.where(able, density, -np.inf)

    def _solved(self, guess: Array, noise: Array | None) -> tuple[Array, Array, Array]:
        """The mean of the linearised model, or a draw from it, and half the log determinant of its precision."""
        observed, precision = self.observed, self.precision
        # The year has a useful slope only where the stock can give the catch.
        at = np.maximum(np.minimum(guess[:-1], 0.7), np.log(self.catch / 0.9 + 1e-9))
        (following, within, _), (nudged, within_nudged, _) = self.year(at), self.year(at + _NUDGE)
        slope = (nudged - following) / _NUDGE
        shift = np.vstack([self.start[None], following - slope * at]) - self.variance / 2
        seen, ties, gain = observed.logs, precision, precision
        if within is not None and within_nudged is not None and observed.of_mean.any():
            extra = np.pad((within_nudged - within) / _NUDGE, ((0, 1), (0, 0)))
            seen = seen - observed.of_mean * np.pad(within - extra[:-1] * at, ((0, 1), (0, 0)))[:, None]
            ties = precision * (factor := 1 + observed.of_mean * extra[:, None])
            gain = ties * factor

        beside = slope / self.variance
        diagonal, right = gain.sum(axis=1) + 1 / self.variance, (ties * seen).sum(axis=1) + shift / self.variance
        diagonal[:-1] += slope * beside
        right[:-1] -= beside * shift[1:]
        diagonal[-1] += observed.last[1]
        right[-1] += observed.last[0] * observed.last[1]

        # Eliminate the years in turn, and then the levels. The last column is the right-hand side.
        columns, carry = np.concatenate([ties, right[:, None]], axis=1), np.empty(beside.shape)
        for year, link in enumerate(beside):
            diagonal[year + 1] -= np.divide(link, diagonal[year], out=carry[year]) * link
            columns[year + 1] += carry[year] * columns[year]
        scaled, series = columns / diagonal[:, None], range(precision.shape[1])
        system = -np.einsum("yin,yjn->ijn", scaled[:, :-1], columns)
        system[series, series] += precision.sum(axis=0) * (1 + 1e-12)
        system[:, -1] += (precision * seen).sum(axis=0)
        for one in series:
            system[one + 1 :] -= system[one + 1 :, one, None] * (system[one] / system[one, one])
        pivots, levels = system[series, series], np.zeros(precision.shape[1:])
        for one in reversed(series):
            levels[one] = (system[one, -1] - (system[one, :-1] * levels).sum(axis=0)) / pivots[one]
            levels[one] += 0 if noise is None else noise[one] / np.sqrt(pivots[one])
        logs = scaled[:, -1] - np.einsum("yjn,jn->yn", scaled[:, :-1], levels)
        log_height = np.zeros(logs.shape[1])
        if noise is not None:
            logs += noise[len(series) :] / np.sqrt(diagonal)
            log_height = (np.log(diagonal).sum(axis=0) + np.log(pivots).sum(axis=0)) / 2
        for year in reversed(range(len(carry))):
            logs[year] += carry[year] * logs[year + 1]
        return logs, levels, log_height

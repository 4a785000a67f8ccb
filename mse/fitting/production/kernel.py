"""`Likelihood` for an annual step, compiled by Numba. The year's equations are the model's own.

Importing this compiles it, or loads it from disk, so leave that to `mse.fitting.fast`. Slopes are forward differences,
as with NumPy: exact ones would be quicker, but take the search elsewhere for a stock that has collapsed.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple, Unpack

import numpy as np

from mse._base import arrays
from mse._base.arrays import TINY, Array
from mse.fitting.production import likelihood
from mse.fitting.production.likelihood import SHORTFALL_WEIGHT, Likelihood
from mse.models.production import year as equations
from mse.models.production.trajectory import Trajectory
from mse.models.production.year import annual_year, fox_growth, pella_growth, schaefer_growth
from mse.models.variation import log_sd
from mse.numerics import least_squares
from mse.numerics.compiled.caching import build
from mse.numerics.compiled.lanes import (
    WIDTH,
    LaneOps,
    Lanes,
    Rows,
    after,
    cells,
    compiled,
    exp,
    inlined,
    log,
    maximum,
    minimum,
    room_for,
    rows_in,
    scratch,
    spread,
    where,
)
from mse.numerics.compiled.least_squares import (
    HEADROOM,
    POINT,
    SEARCH,
    SLOPE,
    VALUE,
    VARIANTS,
    add_slopes,
    advance,
    asked,
    begin,
    clear,
    nudged,
    report,
)
from mse.numerics.least_squares import NUDGE, Effort, Minimum

for _function in (
    *(schaefer_growth, fox_growth, pella_growth),
    *(annual_year, equations.after_growth, equations.largest_catch),
):
    inlined(_function)

_CURVES = ("schaefer", "fox", "pella")
_SCHAEFER, _FOX, _PELLA = range(3)

# The rows of the work: a search, the largest catch, the shortfall, and then blocks with a row for each year.
_SCALE, _SHORTFALL, _BLOCKS = range(SEARCH, SEARCH + 3)
_CATCH, _SERIES, _DEPLETION, _LOGS = 0, 1, 5, 6
"""Two series have a block of logs and one of weights each. Each variant has one for the logs of its depletion."""
_RESIDUALS = _LOGS + VARIANTS
_PENALTIES = 4
"""The shortfall and three priors."""
_ALL_PENALTIES = _PENALTIES * VARIANTS


class _Terms(NamedTuple):
    """What is the same for every data set. A parameter that is free is NaN, and a prior that is absent has weight 0."""

    curve: float
    initial_depletion: float
    p: float
    highest_f: float
    least_variance: float
    log_r: float
    r_weight: float
    log_initial: float
    initial_weight: float
    log_final: float
    final_weight: float


@inlined
def _block(work: Rows, block: int, years: int) -> Rows:
    return after(work, _BLOCKS + block * (years + 1))


@compiled
def _take(work: Rows, lane: int, data: Array, scale: Array, which: int) -> None:
    """Put a data set in a lane. `data` are the catch and each series' logs and weights, as (blocks, years, sets)."""
    cells(work, _SCALE)[lane] = scale[which]
    for block in range(data.shape[0]):
        for year in range(data.shape[1]):
            cells(_block(work, block, data.shape[1]), year)[lane] = data[block, year, which]


@inlined
def _growth(curve: float, depletion: Lanes, r: Lanes, p: Lanes, ops: Any) -> Lanes:
    if curve == _SCHAEFER:
        return schaefer_growth(depletion, r)
    return fox_growth(depletion, r, ops) if curve == _FOX else pella_growth(depletion, r, p)


@inlined
def _run(work: Rows, years: int, terms: _Terms, variant: int) -> tuple[Lanes, Lanes]:
    """`Likelihood.path`. It gives the shortfall and the headroom, and leaves the depletion and its logs in the work."""
    ops: Any = LaneOps(0)
    local, curve, free = asked(work), terms.curve, math.isnan(terms.initial_depletion)
    r, msy = exp(nudged(local, 0, variant)), exp(nudged(local, 1, variant)) * work[_SCALE]
    depletion = exp(nudged(local, 2, variant)) if free else spread(terms.initial_depletion)
    p = exp(nudged(local, 2 + free, variant)) if math.isnan(terms.p) else spread(terms.p)
    peak = (1.0 + p) ** (-1.0 / p) if curve == _PELLA else spread(0.5 if curve == _SCHAEFER else 1 / math.e)
    per_k = peak * _growth(curve, peak, r, p, ops) / msy

    catches, path, logs = (
        _block(work, _CATCH, years),
        _block(work, _DEPLETION, years),
        _block(work, _LOGS + variant, years),
    )
    shortfall, headroom = spread(0.0), spread(10.0)
    for year in range(years):
        path[year], logs[year], catch = depletion, log(depletion + TINY), catches[year] * per_k
        depletion, possible = annual_year(depletion, _growth(curve, depletion, r, p, ops), catch, terms.highest_f, ops)
        spare = where(catch > 0.0, (possible - catch) / (catch + TINY), 10.0)
        shortfall, headroom = shortfall - minimum(spare, 0.0), minimum(spare, headroom)
    path[years], logs[years] = depletion, log(depletion + TINY)
    return shortfall, headroom


@compiled
def _objective(work: Rows, blocks: int, years: int, terms: _Terms, size: int) -> None:
    """`Likelihood.__call__` at the point that the search asks for, with its slopes by the first `size` parameters."""
    local, penalties = asked(work), scratch(_ALL_PENALTIES)
    for variant in range(1 + size):
        shortfall, headroom = _run(work, years, terms, variant)
        if variant:
            local[SLOPE + variant - 1] = (headroom - local[HEADROOM]) * (1 / NUDGE)
        else:
            work[_SHORTFALL], local[HEADROOM] = shortfall, headroom
        own, logs = after(penalties, _PENALTIES * variant), _block(work, _LOGS + variant, years)
        own[0] = SHORTFALL_WEIGHT * shortfall
        own[1] = (nudged(local, 0, variant) - terms.log_r) * terms.r_weight
        own[2] = (logs[0] - terms.log_initial) * terms.initial_weight
        own[3] = (logs[years] - terms.log_final) * terms.final_weight
    clear(local, size)
    local[VALUE] += 0.5 * _squares(penalties, _PENALTIES)
    add_slopes(local, penalties, _PENALTIES, spread(1.0), size)
    for block in range(_SERIES, blocks, 2):
        _add_series(work, block, years, terms.least_variance, size)


@inlined
def _add_series(work: Rows, block: int, years: int, least_variance: float, size: int) -> None:
    seen, weights, residuals = (
        _block(work, block, years),
        _block(work, block + 1, years),
        _block(work, _RESIDUALS, years),
    )
    count, per_weight = spread(0.0), 1.0 / (_squares(weights, years) + TINY)
    for year in range(years):
        count += (weights[year] > 0.0) & 1.0
    for variant in range(1 + size):
        logs, own, level = _block(work, _LOGS + variant, years), after(residuals, years * variant), spread(0.0)
        for year in range(years):
            level += (seen[year] - logs[year]) * (weights[year] * weights[year])
        level *= per_weight
        for year in range(years):
            own[year] = (seen[year] - logs[year] - level) * weights[year]
    squares, local = _squares(residuals, years), asked(work)
    variance = maximum(squares / maximum(count, 1.0), least_variance)
    local[VALUE] += 0.5 * (count * log(variance) + squares / variance)
    add_slopes(local, residuals, years, 1.0 / variance, size)


@inlined
def _squares(rows: Rows, count: int) -> Lanes:
    total = spread(0.0)
    for row in range(count):
        total += rows[row] * rows[row]
    return total


def _descend(
    room: Array,
    data: Array,
    scale: Array,
    terms: tuple,
    which: Array,
    starts: Array,
    limits: Array,
    tolerance: float,
    iterations: int,
    found: Array,
) -> None:
    work, problems = rows_in(room), np.full(WIDTH, -1)
    begun, ended, free = 0, 0, -1
    while True:
        for lane in range(WIDTH):
            if free >> lane & 1:
                if problems[lane] >= 0:
                    report(work, lane, found, problems[lane])
                    problems[lane], ended = -1, ended + 1
                if begun < len(which):
                    _take(work, lane, data, scale, which[begun])
                    begin(work, lane, starts, begun, limits)
                    problems[lane], begun = begun, begun + 1
        if ended == len(which):
            return
        _objective(work, len(data), data.shape[1], _Terms(*terms), len(starts))
        free = advance(work, limits, tolerance, iterations)


def _score(
    room: Array, data: Array, scale: Array, terms: tuple, which: Array, points: Array, values: Array, path: Array
) -> None:
    """The values at points of (parameters, sets, tries). `path` takes the shortfall, headroom and depletion, if any."""
    work, years = rows_in(room), data.shape[1]
    local = asked(work)
    for first in range(0, len(which), WIDTH):
        used = min(WIDTH, len(which) - first)
        for lane in range(used):
            _take(work, lane, data, scale, which[first + lane])
        for attempt in range(points.shape[2]):
            for i in range(len(points)):
                for lane in range(used):
                    cells(local, POINT + i)[lane] = points[i, first + lane, attempt]
            _objective(work, len(data), years, _Terms(*terms), np.int64(0))
            for lane in range(used):
                values[first + lane, attempt] = cells(local, VALUE)[lane]
        for row in range(len(path)):
            source = cells(work, _SHORTFALL) if row == 0 else cells(local, HEADROOM)
            if row >= 2:
                source = cells(_block(work, _DEPLETION, years), row - 2)
            for lane in range(used):
                path[row, first + lane] = source[lane]


_SOURCES = arrays, equations, least_squares, likelihood
_SHARED = f"f8[::1], f8[:, :, ::1], f8[::1], UniTuple(f8, {len(_Terms.__annotations__)}), i8[::1]"
_DESCEND = build(_descend, f"void({_SHARED}, f8[:, ::1], f8[:, ::1], f8, i8, f8[:, ::1])", *_SOURCES)
_SCORE = build(_score, f"void({_SHARED}, Array(f8, 3, 'A', True), f8[:, ::1], f8[:, ::1])", *_SOURCES)


class CompiledLikelihood(Likelihood):
    """For an assessment: one or two series as long as the catch, and neither shifted priors nor a held MSY."""

    @cached_property
    def _shared(self) -> tuple[Array, Array, Array, tuple[float, ...]]:
        options = self.options
        if len(self.series) > 2 or self.prior_shifts is not None or self.held_msy is not None:
            raise NotImplementedError("the compiled likelihood serves only an assessment")
        data = np.array([self.catch, *(rows for one in self.series for rows in (one.logs, one.weights))], dtype=float)
        terms = [
            _CURVES.index(options.model),
            math.nan if "initial_depletion" in self.ranges else options.initial_depletion,
            math.nan if "p" in self.ranges else options.p or 1.0,
            self.template.highest_f,
            self.series[0].least_sd ** 2,
        ]
        for prior in (options.r_prior, options.initial_depletion_prior, options.final_depletion_prior):
            terms += (math.log(prior[0]), 1 / log_sd(prior[1])) if prior else (0, 0)
        room = room_for(_BLOCKS + (_RESIDUALS + VARIANTS) * (len(self.catch) + 1))
        return room, data, _c(self.scale), tuple(map(float, terms))

    def path(self, point: Array, which: Array) -> Trajectory:
        path = np.empty((len(self.catch) + 3, len(which)))
        room, data, *rest = self._shared
        _SCORE(room, data[:1], *rest, _c(which, np.int64), _c(point)[:, :, None], np.empty((len(which), 1)), path)
        return Trajectory(path[2:], path[2:-1], path[0], path[1])

    def grid_values(self, grid: Array, which: Array) -> Array:
        points = np.broadcast_to(_c(grid)[:, None], (len(grid), len(which), grid.shape[1]))
        values = np.empty(points.shape[1:])
        _SCORE(*self._shared, _c(which, np.int64), points, values, np.empty((0, 0)))
        return values

    def descend(self, start: Array, which: Array, **effort: Unpack[Effort]) -> Minimum:
        found = np.empty((2 + len(start), len(which)))
        problems = _c(which, np.int64), _c(start), _c(self.limits[:, :, 0])
        _DESCEND(*self._shared, *problems, effort["tolerance"], effort["iterations"], found)
        return Minimum(found[2:], found[0], found[1])


def _c(values: Array, kind: type = float) -> Array:
    """Laid out as a kernel's signature says, which nothing checks."""
    return np.ascontiguousarray(values, dtype=kind)

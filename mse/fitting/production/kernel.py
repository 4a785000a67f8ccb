"""`Likelihood` for an annual step, compiled by Numba. The year's equations are the model's own.

Importing this compiles it, or loads it from disk, so leave that to `mse.fitting.fast`. Derivatives are forward
differences, as with NumPy: exact ones would be quicker, but take the search elsewhere for a stock that has collapsed.

Several data sets (one replicate's catch and indices each) are fitted at once by the processor's vector instructions.
All their numbers are in one table, the *workspace* `work`, with a column, or *lane*, for each data set:

- `work[row]` is a `Lanes`, with a number for each lane, and `cells(work, row)[lane]` is one of those numbers.
- `spread(x)` is x in every lane, and `after(rows, n)` is `rows[n:]`.
- A *block* is a run of rows that holds one yearly quantity, such as the catch, or the logs or weights of an index.
- `asked(work)` is the search's *quadratic*: the rows of the point to try next, and of its value and derivatives.

*Point*, *variant*, *level*, *shortfall* and *headroom* are defined in `mse.fitting.production.likelihood`.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple, Unpack

import numpy as np

from mse._base import arrays
from mse._base.arrays import TINY, Array
from mse.fitting.production import likelihood
from mse.fitting.production.likelihood import LOG_MSY, LOG_R, SHORTFALL_WEIGHT, Likelihood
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
    HEADROOM_GRADIENT,
    POINT,
    SEARCH_ROWS,
    VALUE,
    VARIANTS,
    add_derivatives,
    advance,
    asked,
    begin,
    clear,
    nudged,
    report,
)
from mse.numerics.least_squares import NUDGE, Minimum, Stopping

# Let compiled code call the model's equations.
inlined(schaefer_growth)
inlined(fox_growth)
inlined(pella_growth)
inlined(annual_year)
inlined(equations.after_growth)
inlined(equations.largest_catch)

_CURVES = ("schaefer", "fox", "pella")
_SCHAEFER, _FOX, _PELLA = range(3)

# The rows of the workspace: a search, two single rows, and then blocks with a row for each year and one more.
_LARGEST_CATCH_ROW = SEARCH_ROWS
_SHORTFALL_ROW = SEARCH_ROWS + 1
_FIRST_BLOCK_ROW = SEARCH_ROWS + 2

# The blocks.
_CATCH_BLOCK = 0
_SERIES_BLOCK = 1  # Each of two series has a block of logs, and then one of weights.
_DEPLETION_BLOCK = 5
_LOG_DEPLETION_BLOCK = 6  # Each variant has a block.
_RESIDUALS_BLOCK = _LOG_DEPLETION_BLOCK + VARIANTS  # Each variant has a block.
_BLOCK_COUNT = _RESIDUALS_BLOCK + VARIANTS

_PENALTIES = 4
"""The residuals besides those of the series: the shortfall, and three priors."""
_ALL_PENALTIES = _PENALTIES * VARIANTS
_AMPLE_HEADROOM = 10.0
"""The headroom of a year with no catch, and the most that any path is given."""
_ALL_LANES = -1
"""An integer with every bit set."""


class _Terms(NamedTuple):
    """What is the same for every data set. A parameter that is free is NaN, and a prior that is absent has weight 0."""

    curve: float
    """The position of the model in `_CURVES`."""
    initial_depletion: float
    p: float
    highest_f: float
    least_variance: float
    # Each prior has the log of its median, and one over the standard deviation of that log.
    log_r: float
    r_weight: float
    log_initial: float
    initial_weight: float
    log_final: float
    final_weight: float


class _Inputs(NamedTuple):
    """The arguments that both kernels begin with."""

    room: Array
    """The memory of the workspace."""
    data: Array
    """The catch, and then each series' logs and weights, as (blocks, years, data sets)."""
    largest_catch: Array
    terms: tuple[float, ...]
    """The values of `_Terms`."""


@inlined
def _block(work: Rows, block: int, years: int) -> Rows:
    """Return the rows of one block of the workspace, to be indexed by year."""
    return after(work, _FIRST_BLOCK_ROW + block * (years + 1))


@compiled
def _load_data_set(work: Rows, lane: int, data: Array, largest_catch: Array, data_set: int) -> None:
    """Copy the catches, the indices and the largest catch of one data set into one lane (column) of the workspace.

    `data` is (blocks, years, data sets). Its blocks are the catch, and then the logs and the weights of each index or
    catch rate, in the same order as the workspace's first blocks.
    """
    years = data.shape[1]
    cells(work, _LARGEST_CATCH_ROW)[lane] = largest_catch[data_set]
    for block in range(data.shape[0]):
        for year in range(years):
            cells(_block(work, block, years), year)[lane] = data[block, year, data_set]


@inlined
def _growth(curve: float, depletion: Lanes, r: Lanes, p: Lanes, ops: Any) -> Lanes:
    """Return the surplus production per unit of biomass, by the curve with that position in `_CURVES`."""
    if curve == _SCHAEFER:
        return schaefer_growth(depletion, r)
    if curve == _FOX:
        return fox_growth(depletion, r, ops)
    return pella_growth(depletion, r, p)


@inlined
def _depletion_at_msy(curve: float, p: Lanes) -> Lanes:
    """Return BMSY over k, for the curve with that position in `_CURVES`."""
    if curve == _PELLA:
        return (1.0 + p) ** (-1.0 / p)
    return spread(0.5 if curve == _SCHAEFER else 1 / math.e)


@inlined
def _run_stock(work: Rows, years: int, terms: _Terms, variant: int) -> tuple[Lanes, Lanes]:
    """Run the stock through its catches, as `Likelihood.path` does, at one variant of the point that is asked for.

    Return the shortfall and the headroom. Each year's depletion, and its log, are left in the workspace.
    """
    ops: Any = LaneOps(0)
    quadratic = asked(work)
    curve = terms.curve
    r = exp(nudged(quadratic, LOG_R, variant))
    msy = exp(nudged(quadratic, LOG_MSY, variant)) * work[_LARGEST_CATCH_ROW]
    next_parameter = LOG_MSY + 1
    if math.isnan(terms.initial_depletion):
        depletion = exp(nudged(quadratic, next_parameter, variant))
        next_parameter += 1
    else:
        depletion = spread(terms.initial_depletion)
    p = exp(nudged(quadratic, next_parameter, variant)) if math.isnan(terms.p) else spread(terms.p)
    depletion_at_msy = _depletion_at_msy(curve, p)
    # MSY is k times the depletion at MSY times the growth rate there, which gives k.
    inverse_k = depletion_at_msy * _growth(curve, depletion_at_msy, r, p, ops) / msy

    catches = _block(work, _CATCH_BLOCK, years)
    path = _block(work, _DEPLETION_BLOCK, years)
    log_path = _block(work, _LOG_DEPLETION_BLOCK + variant, years)
    shortfall = spread(0.0)
    headroom = spread(_AMPLE_HEADROOM)
    for year in range(years):
        log_path[year] = log(depletion + TINY)
        path[year] = depletion
        catch = catches[year] * inverse_k
        growth = _growth(curve, depletion, r, p, ops)
        depletion, possible_catch = annual_year(depletion, growth, catch, terms.highest_f, ops)
        year_headroom = where(catch > 0.0, (possible_catch - catch) / (catch + TINY), _AMPLE_HEADROOM)
        shortfall = shortfall - minimum(year_headroom, 0.0)
        headroom = minimum(year_headroom, headroom)
    path[years] = depletion
    log_path[years] = log(depletion + TINY)
    return shortfall, headroom


@compiled
def _objective(work: Rows, blocks: int, years: int, terms: _Terms, size: int) -> None:
    """Write the negative log likelihood, as `Likelihood.__call__` gives it, at the point that the search asks for.

    The value, its derivatives and the headroom go into the search's quadratic. Derivatives are taken with respect to
    the first `size` parameters, so 0 gives the value alone. `blocks` is the number of blocks of data: one for the
    catch, and two for each series.
    """
    quadratic = asked(work)
    all_penalties = scratch(_ALL_PENALTIES)
    for variant in range(1 + size):
        shortfall, headroom = _run_stock(work, years, terms, variant)
        if variant == 0:
            work[_SHORTFALL_ROW] = shortfall
            quadratic[HEADROOM] = headroom
        else:
            quadratic[HEADROOM_GRADIENT + variant - 1] = (headroom - quadratic[HEADROOM]) * (1 / NUDGE)
        log_path = _block(work, _LOG_DEPLETION_BLOCK + variant, years)
        penalties = after(all_penalties, _PENALTIES * variant)
        # The residuals of the shortfall, and of the priors on r, the initial depletion and the final depletion.
        penalties[0] = SHORTFALL_WEIGHT * shortfall
        penalties[1] = (nudged(quadratic, LOG_R, variant) - terms.log_r) * terms.r_weight
        penalties[2] = (log_path[0] - terms.log_initial) * terms.initial_weight
        penalties[3] = (log_path[years] - terms.log_final) * terms.final_weight

    clear(quadratic, size)
    quadratic[VALUE] += 0.5 * _sum_of_squares(all_penalties, _PENALTIES)
    add_derivatives(quadratic, all_penalties, _PENALTIES, spread(1.0), size)
    for block in range(_SERIES_BLOCK, blocks, 2):
        _add_series(work, block, years, terms.least_variance, size)


@inlined
def _add_series(work: Rows, block: int, years: int, least_variance: float, size: int) -> None:
    """Add to the objective the negative log likelihood of the series whose logs are in `block`, with its derivatives.

    The series' level and variance take their best values, which have closed forms.
    """
    observed = _block(work, block, years)
    weights = _block(work, block + 1, years)
    inverse_total_weight = 1.0 / (_sum_of_squares(weights, years) + TINY)
    count = spread(0.0)
    for year in range(years):
        count += (weights[year] > 0.0) & 1.0  # 1 where the year has a value, and 0 elsewhere.

    all_residuals = _block(work, _RESIDUALS_BLOCK, years)
    for variant in range(1 + size):
        log_path = _block(work, _LOG_DEPLETION_BLOCK + variant, years)
        log_level = spread(0.0)
        for year in range(years):
            log_level += (observed[year] - log_path[year]) * (weights[year] * weights[year])
        log_level *= inverse_total_weight
        residuals = after(all_residuals, years * variant)
        for year in range(years):
            residuals[year] = (observed[year] - log_path[year] - log_level) * weights[year]

    squares = _sum_of_squares(all_residuals, years)
    variance = maximum(squares / maximum(count, 1.0), least_variance)
    quadratic = asked(work)
    quadratic[VALUE] += 0.5 * (count * log(variance) + squares / variance)
    add_derivatives(quadratic, all_residuals, years, 1.0 / variance, size)


@inlined
def _sum_of_squares(rows: Rows, count: int) -> Lanes:
    """Return the sum of the squares of the first `count` rows."""
    total = spread(0.0)
    for row in range(count):
        total += rows[row] * rows[row]
    return total


def _descend(
    room: Array,
    data: Array,
    largest_catch: Array,
    terms: tuple,
    which: Array,
    starts: Array,
    limits: Array,
    tolerance: float,
    iterations: int,
    answers: Array,
) -> None:
    """Descend from each column of `starts`, for the data set at the same place in `which`.

    A lane takes the next problem as soon as it has finished one. Each column of `answers` is given the value, the
    remaining gain, and then the point.
    """
    work = rows_in(room)
    problem_in_lane = np.full(WIDTH, -1)  # -1 is none.
    begun = 0
    ended = 0
    # A bit for each lane, which is set when that lane is ready for a new problem.
    free_lanes = _ALL_LANES
    while True:
        for lane in range(WIDTH):
            is_free = (free_lanes >> lane) & 1
            if not is_free:
                continue
            if problem_in_lane[lane] >= 0:
                report(work, lane, answers, problem_in_lane[lane])
                problem_in_lane[lane] = -1
                ended += 1
            if begun < len(which):
                _load_data_set(work, lane, data, largest_catch, which[begun])
                begin(work, lane, starts, begun, limits)
                problem_in_lane[lane] = begun
                begun += 1
        if ended == len(which):
            return
        _objective(work, len(data), data.shape[1], _Terms(*terms), len(starts))
        free_lanes = advance(work, limits, tolerance, iterations)


def _score(
    room: Array,
    data: Array,
    largest_catch: Array,
    terms: tuple,
    which: Array,
    points: Array,
    values: Array,
    path: Array,
) -> None:
    """Write into `values`, (data sets, tries), the objective at `points`, (parameters, data sets, tries).

    If `path` has any rows, they are given the last try's shortfall, its headroom, and then its depletion by year.
    """
    work = rows_in(room)
    years = data.shape[1]
    quadratic = asked(work)
    for first in range(0, len(which), WIDTH):
        lanes_used = min(WIDTH, len(which) - first)
        for lane in range(lanes_used):
            _load_data_set(work, lane, data, largest_catch, which[first + lane])

        for attempt in range(points.shape[2]):
            for i in range(len(points)):
                for lane in range(lanes_used):
                    cells(quadratic, POINT + i)[lane] = points[i, first + lane, attempt]
            _objective(work, len(data), years, _Terms(*terms), np.int64(0))
            for lane in range(lanes_used):
                values[first + lane, attempt] = cells(quadratic, VALUE)[lane]

        for row in range(len(path)):
            if row == 0:
                source = cells(work, _SHORTFALL_ROW)
            elif row == 1:
                source = cells(quadratic, HEADROOM)
            else:
                source = cells(_block(work, _DEPLETION_BLOCK, years), row - 2)
            for lane in range(lanes_used):
                path[row, first + lane] = source[lane]


_SOURCES = arrays, equations, least_squares, likelihood
"""The other modules whose code or constants are compiled into the kernels."""
_SHARED_TYPES = f"f8[::1], f8[:, :, ::1], f8[::1], UniTuple(f8, {len(_Terms.__annotations__)}), i8[::1]"
"""Numba's types for `_Inputs`, and for `which`."""
_DESCEND = build(_descend, f"void({_SHARED_TYPES}, f8[:, ::1], f8[:, ::1], f8, i8, f8[:, ::1])", *_SOURCES)
_SCORE = build(_score, f"void({_SHARED_TYPES}, Array(f8, 3, 'A', True), f8[:, ::1], f8[:, ::1])", *_SOURCES)


class CompiledLikelihood(Likelihood):
    """The likelihood of an assessment in the loop, with its slowest methods replaced by compiled ones.

    It takes one or two series as long as the catch, and neither shifted priors nor a held MSY.
    """

    @cached_property
    def _inputs(self) -> _Inputs:
        """The workspace, the data and the fixed terms, laid out for the kernels."""
        if len(self.series) > 2 or self.prior_shifts is not None or self.held_msy is not None:
            raise NotImplementedError("the compiled likelihood serves only an assessment")
        blocks = [self.catch]
        for series in self.series:
            blocks += [series.logs, series.weights]
        room = room_for(_FIRST_BLOCK_ROW + _BLOCK_COUNT * (len(self.catch) + 1))
        return _Inputs(room, np.array(blocks, dtype=float), _contiguous(self.largest_catch), self._terms())

    def _terms(self) -> tuple[float, ...]:
        """Return the values of `_Terms` as a plain tuple of floats, which is what the kernels' signatures name."""
        options = self.options
        fixed_p = options.p or 1.0
        terms = [
            _CURVES.index(options.model),
            math.nan if "initial_depletion" in self.ranges else options.initial_depletion,
            math.nan if "p" in self.ranges else fixed_p,
            self.template.highest_f,
            self.series[0].least_sd ** 2,
        ]
        for prior in (options.r_prior, options.initial_depletion_prior, options.final_depletion_prior):
            if prior:
                median, cv = prior
                terms += [math.log(median), 1 / log_sd(cv)]
            else:
                terms += [0, 0]
        return tuple(map(float, terms))

    def path(self, point: Array, which: Array) -> Trajectory:
        """Return the stock's past at points of (parameters, n), for the data sets at `which`."""
        room, data, largest_catch, terms = self._inputs
        inputs = _Inputs(room, data[:1], largest_catch, terms)  # The catch alone, since no series need be scored.
        unused_values = np.empty((len(which), 1))
        # The shortfall, the headroom, and then the depletion in each year and in the year after the last.
        rows = np.empty((len(self.catch) + 3, len(which)))
        _SCORE(*inputs, _contiguous(which, np.int64), _contiguous(point)[:, :, None], unused_values, rows)
        depletion = rows[2:]
        return Trajectory(depletion, fished=depletion[:-1], shortfall=rows[0], headroom=rows[1])

    def grid_values(self, grid: Array, which: Array) -> Array:
        """Return the objective at each point of a grid, (parameters, points), as (data sets, points)."""
        points = np.broadcast_to(_contiguous(grid)[:, None], (len(grid), len(which), grid.shape[1]))
        values = np.empty(points.shape[1:])
        no_path = np.empty((0, 0))
        _SCORE(*self._inputs, _contiguous(which, np.int64), points, values, no_path)
        return values

    def descend(self, start: Array, which: Array, **stopping: Unpack[Stopping]) -> Minimum:
        """Minimise the negative log likelihood of the data sets at `which`, each from its own column of `start`.

        Return the points reached, their values, and how much further each value was still expected to fall.
        """
        answers = np.empty((2 + len(start), len(which)))
        _DESCEND(
            *self._inputs,
            _contiguous(which, np.int64),
            _contiguous(start),
            _contiguous(self.limits[:, :, 0]),  # The bounds on the parameters, which all data sets share.
            stopping["tolerance"],
            stopping["iterations"],
            answers,
        )
        return Minimum(point=answers[2:], value=answers[0], remaining_gain=answers[1])


def _contiguous(values: Array, kind: type = float) -> Array:
    """Return the values laid out as a kernel's signature says, which nothing checks when it is called."""
    return np.ascontiguousarray(values, dtype=kind)

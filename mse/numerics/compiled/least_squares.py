"""Levenberg-Marquardt in compiled code. It takes the steps of `mse.numerics.least_squares`, so change the two together.

Each lane holds a descent of its own. The caller fills in the objective at `asked(search)` and calls `advance`, over and
over, and gives a new problem to each lane that has finished. Lanes cannot branch, so every choice is made by `where`.

All data are rows of `Lanes`, at the offsets below. A *quadratic* is the Gauss-Newton approximation of the objective
about one point. A *search* is three quadratics, and what each descent remembers. `size` is the number of parameters.
"""

import math

from mse._base.arrays import Array
from mse.numerics.compiled.lanes import (
    Lanes,
    Rows,
    after,
    cells,
    compiled,
    flags,
    inlined,
    maximum,
    minimum,
    scratch,
    spread,
    where,
)
from mse.numerics.least_squares import (
    CORRECTION_DAMPING,
    FASTEST_FALL,
    FIRST_DAMPING,
    NUDGE,
    PATIENCE,
    PROGRESS,
    RIDGE,
    RISE,
    SLIGHT_DAMPING,
    WALL,
)

MAX_SIZE = 4
"""The most parameters that a problem may have."""
VARIANTS = 1 + MAX_SIZE
"""The number of points in a forward difference: the point itself, and then with each parameter nudged."""

# The rows of a quadratic. Element (i, j) of the curvature is at CURVATURE + MAX_SIZE * i + j, and only j <= i is used.
VALUE = 0
HEADROOM = 1
HEADROOM_GRADIENT = 2
POINT = HEADROOM_GRADIENT + MAX_SIZE
GRADIENT = POINT + MAX_SIZE
CURVATURE = GRADIENT + MAX_SIZE
QUADRATIC_ROWS = CURVATURE + MAX_SIZE * MAX_SIZE

# The rows of a search.
_BEST = 0  # The quadratic about the lowest point so far.
_TRIAL = QUADRATIC_ROWS  # That about the end of the step that is being judged.
_ASKED = 2 * QUADRATIC_ROWS  # That which the caller fills in.
_DAMPING = 3 * QUADRATIC_ROWS
_VALUE_AT_PROGRESS = _DAMPING + 1
_IDLE_STEPS = _DAMPING + 2
_STEPS = _DAMPING + 3
_REMAINING_GAIN = _DAMPING + 4
_PREDICTED_GAIN = _DAMPING + 5
_STAGE = _DAMPING + 6
SEARCH_ROWS = _STAGE + 1

# The stages, which say what kind of point was last asked for.
_STARTING = -1.0
_STEPPING = 0.0
_CORRECTING = 1.0


@inlined
def clear(quadratic: Rows, size: int) -> None:
    """Set the value, the gradient and the curvature to 0, so that terms can be added to them."""
    quadratic[VALUE] = spread(0.0)
    for i in range(size):
        quadratic[GRADIENT + i] = spread(0.0)
        for j in range(i + 1):
            quadratic[CURVATURE + MAX_SIZE * i + j] = spread(0.0)


@inlined
def nudged(quadratic: Rows, parameter: int, variant: int) -> Lanes:
    """Return a parameter's value in one variant of the point. Variant i + 1 has parameter i nudged."""
    nudge = NUDGE if variant == parameter + 1 else 0.0
    return quadratic[POINT + parameter] + nudge


@compiled
def add_derivatives(quadratic: Rows, residuals: Rows, count: int, weight: Lanes, size: int) -> None:
    """Add the gradient and Gauss-Newton curvature of half the weighted sum of the squared residuals.

    `residuals` has `count` rows for each variant. Those of the nudged variants are overwritten by their differences.
    """
    weight *= 1 / NUDGE
    for i in range(size):
        differences = after(residuals, count * (1 + i))
        gradient = spread(0.0)
        square = spread(0.0)
        for row in range(count):
            difference = differences[row] - residuals[row]
            differences[row] = difference
            gradient += difference * residuals[row]
            square += difference * difference
        quadratic[GRADIENT + i] += gradient * weight
        quadratic[CURVATURE + MAX_SIZE * i + i] += square * weight * (1 / NUDGE)
        for j in range(i):
            other_differences = after(residuals, count * (1 + j))
            product = spread(0.0)
            for row in range(count):
                product += differences[row] * other_differences[row]
            quadratic[CURVATURE + MAX_SIZE * i + j] += product * weight * (1 / NUDGE)


@inlined
def asked(search: Rows) -> Rows:
    """Return the quadratic whose point is to be tried next, and whose other rows the caller fills in."""
    return after(search, _ASKED)


@inlined
def begin(search: Rows, lane: int, starts: Array, problem: int, limits: Array) -> None:
    """Start a descent in a lane, from column `problem` of `starts`. `limits` has the lower bounds, then the upper."""
    cells(search, _STAGE)[lane] = _STARTING
    for i in range(len(starts)):
        cells(search, _ASKED + POINT + i)[lane] = min(max(starts[i, problem], limits[0, i]), limits[1, i])


@inlined
def report(search: Rows, lane: int, answers: Array, problem: int) -> None:
    """Write a lane's result into column `problem` of `answers`: the value, the remaining gain, and then the point."""
    answers[0, problem] = cells(search, _BEST + VALUE)[lane]
    answers[1, problem] = cells(search, _REMAINING_GAIN)[lane]
    for i in range(len(answers) - 2):
        answers[2 + i, problem] = cells(search, _BEST + POINT + i)[lane]


@compiled
def advance(search: Rows, limits: Array, tolerance: float, iterations: int) -> int:
    """Take in the objective at the points that were asked for, and ask for the next.

    Return an integer with a bit set for each lane that has finished.
    """
    size = limits.shape[1]
    low = scratch(MAX_SIZE)
    high = scratch(MAX_SIZE)
    for i in range(size):
        low[i] = spread(limits[0, i])
        high[i] = spread(limits[1, i])
    best = after(search, _BEST)
    trial = after(search, _TRIAL)
    latest = asked(search)
    starting = search[_STAGE] < _STEPPING
    correcting = search[_STAGE] > _STEPPING

    # The latest point becomes the trial, unless it is a correction that did no better than the step before it.
    finite = _is_finite(latest, size)
    latest[VALUE] = where(finite, latest[VALUE], math.inf)
    predicted_gain = where(correcting, search[_PREDICTED_GAIN], _predicted_gain(best, latest, size))
    search[_PREDICTED_GAIN] = predicted_gain
    _copy(trial, latest, ~correcting | (latest[VALUE] < trial[VALUE]))

    # A step that gains under half of what was predicted is not judged until a corrective step has been tried.
    gain = best[VALUE] - trial[VALUE]
    to_correct = ~starting & ~correcting & finite & (gain < 0.5 * predicted_gain)
    damping_factor = where(to_correct, 1.0, _damping_factor(gain, predicted_gain))
    damping = where(starting, FIRST_DAMPING, search[_DAMPING] * damping_factor)
    search[_DAMPING] = damping
    _copy(best, trial, starting | (~to_correct & (gain > 0.0)))
    _count_step(search, starting, to_correct, tolerance)

    # Find the lanes that have finished.
    remaining_gain = where(search[_IDLE_STEPS] >= float(PATIENCE), 0.0, _remaining_gain(best, low, high, size))
    bad_start = starting & ~finite
    out_of_steps = search[_STEPS] >= float(iterations)
    converged = ~(to_correct | (remaining_gain > tolerance))
    reported_gain = where(to_correct | out_of_steps, search[_REMAINING_GAIN], remaining_gain)
    search[_REMAINING_GAIN] = where(bad_start, math.inf, reported_gain)

    # Ask for a corrective step from the trial, or an ordinary one from the best point.
    search[_STAGE] = where(to_correct, _CORRECTING, _STEPPING)
    for row in range(QUADRATIC_ROWS):
        latest[row] = where(to_correct, trial[row], best[row])
    _move_point(latest, where(to_correct, 1.0 + CORRECTION_DAMPING * damping, damping), low, high, size)
    return flags(bad_start | out_of_steps | converged)


@inlined
def _is_finite(quadratic: Rows, size: int) -> Lanes:
    """Return a mask of the lanes in which the value and the whole gradient are finite."""
    total = quadratic[VALUE]
    for i in range(size):
        total += quadratic[GRADIENT + i]
    return abs(total) < math.inf


@inlined
def _predicted_gain(quadratic: Rows, target: Rows, size: int) -> Lanes:
    """Return the fall in value that a quadratic predicts for the step from its own point to that of `target`."""
    step = scratch(MAX_SIZE)
    gain = spread(0.0)
    for i in range(size):
        step[i] = target[POINT + i] - quadratic[POINT + i]
        mean_gradient = quadratic[GRADIENT + i] + 0.5 * quadratic[CURVATURE + MAX_SIZE * i + i] * step[i]
        for j in range(i):
            mean_gradient += quadratic[CURVATURE + MAX_SIZE * i + j] * step[j]
        gain -= step[i] * mean_gradient
    return gain


@inlined
def _damping_factor(gain: Lanes, predicted_gain: Lanes) -> Lanes:
    """Return the factor on the damping after a step, by Nielsen's update."""
    gain_ratio = minimum(maximum(gain / maximum(predicted_gain, 1e-100), 0.0), 1.0)
    centred = 2.0 * gain_ratio - 1.0
    return where(gain > 0.0, maximum(1.0 - centred * centred * centred, FASTEST_FALL), RISE)


@inlined
def _count_step(search: Rows, starting: Lanes, to_correct: Lanes, tolerance: float) -> None:
    """Update each lane's count of steps, and of steps without progress. One that awaits correction is not counted."""
    counted = where(to_correct, 0.0, 1.0)
    search[_STEPS] = where(starting, 0.0, search[_STEPS] + counted)

    value = search[_BEST + VALUE]
    progressed = starting | (~to_correct & (search[_VALUE_AT_PROGRESS] - value >= PROGRESS * tolerance))
    search[_VALUE_AT_PROGRESS] = where(progressed, value, search[_VALUE_AT_PROGRESS])
    idle_steps = where(progressed, 0.0, search[_IDLE_STEPS] + counted)
    search[_IDLE_STEPS] = where(starting, 1.0, idle_steps)


@inlined
def _remaining_gain(quadratic: Rows, low: Rows, high: Rows, size: int) -> Lanes:
    """Return the fall in value that a full Gauss-Newton step predicts."""
    held = scratch(MAX_SIZE)
    _find_held(held, quadratic, low, high, size)
    step = scratch(MAX_SIZE)
    _find_damped_step(step, quadratic, spread(SLIGHT_DAMPING), held, size)
    gain = spread(0.0)
    for i in range(size):
        gain -= 0.5 * quadratic[GRADIENT + i] * step[i]
    return gain


@compiled
def _copy(into: Rows, quadratic: Rows, mask: Lanes) -> None:
    """Copy a quadratic over another, in the lanes where the mask holds."""
    for row in range(QUADRATIC_ROWS):
        into[row] = where(mask, quadratic[row], into[row])


@compiled
def _move_point(quadratic: Rows, damping: Lanes, low: Rows, high: Rows, size: int) -> None:
    """Replace the quadratic's point by the one to try next. This spoils its gradient and curvature.

    A step that would use up the headroom is worked out again, with the headroom as one more residual of great weight.
    """
    moved = scratch(MAX_SIZE)
    _find_point_within_bounds(moved, quadratic, damping, low, high, size)
    headroom_gradient = after(quadratic, HEADROOM_GRADIENT)
    headroom_after = quadratic[HEADROOM]
    for i in range(size):
        headroom_after += headroom_gradient[i] * (moved[i] - quadratic[POINT + i])

    crossing = (quadratic[HEADROOM] > 0.0) & (headroom_after < 0.0)
    if flags(crossing):
        for i in range(size):
            quadratic[GRADIENT + i] += WALL**2 * headroom_gradient[i] * quadratic[HEADROOM]
            for j in range(i + 1):
                quadratic[CURVATURE + MAX_SIZE * i + j] += WALL**2 * headroom_gradient[i] * headroom_gradient[j]
        along_wall = scratch(MAX_SIZE)
        _find_point_within_bounds(along_wall, quadratic, damping, low, high, size)
        for i in range(size):
            moved[i] = where(crossing, along_wall[i], moved[i])

    for i in range(size):
        quadratic[POINT + i] = moved[i]


@compiled
def _find_point_within_bounds(moved: Rows, quadratic: Rows, damping: Lanes, low: Rows, high: Rows, size: int) -> None:
    """Write into `moved` the point after one damped step, in which no parameter moves by over 1 or crosses a bound."""
    held = scratch(MAX_SIZE)
    _find_held(held, quadratic, low, high, size)
    step = scratch(MAX_SIZE)
    # If the step would take a parameter out through the bound that it is on, hold that one too, and solve once more.
    for _ in range(2):
        _find_damped_step(step, quadratic, damping, held, size)
        lanes_going_out = 0
        for i in range(size):
            point = quadratic[POINT + i]
            outward = where(step[i] < 0.0, point <= low[i], (point >= high[i]) & (step[i] > 0.0))
            held[i] = held[i] | outward
            lanes_going_out |= flags(outward)
        if not lanes_going_out:
            break

    longest = spread(1.0)
    for i in range(size):
        longest = maximum(longest, abs(step[i]))
    for i in range(size):
        moved[i] = minimum(maximum(quadratic[POINT + i] + step[i] / longest, low[i]), high[i])


@compiled
def _find_held(held: Rows, quadratic: Rows, low: Rows, high: Rows, size: int) -> None:
    """Write into `held` a mask of the parameters that lie on a bound beyond which the value would go on falling."""
    for i in range(size):
        point = quadratic[POINT + i]
        gradient = quadratic[GRADIENT + i]
        held[i] = where(gradient > 0.0, point <= low[i], (point >= high[i]) & (gradient < 0.0))


@compiled
def _find_damped_step(step: Rows, quadratic: Rows, damping: Lanes, held: Rows, size: int) -> None:
    """Write into `step` the solution of (curvature + damping * I) step = -gradient. The `held` parameters do not move.

    This is Gaussian elimination, which needs no pivoting since the matrix is positive definite.
    """
    largest = spread(0.0)
    for i in range(size):
        largest = maximum(largest, quadratic[CURVATURE + MAX_SIZE * i + i])

    # Set up the lower triangle and the right-hand side. `x & ~mask` is 0 where the mask holds, and x elsewhere.
    matrix = scratch(QUADRATIC_ROWS)
    for i in range(size):
        step[i] = -quadratic[GRADIENT + i] & ~held[i]
        for j in range(i + 1):
            matrix[MAX_SIZE * i + j] = quadratic[CURVATURE + MAX_SIZE * i + j] & ~(held[i] | held[j])
        matrix[MAX_SIZE * i + i] += damping + RIDGE * largest

    # Eliminate, and keep the factors in the upper triangle.
    for k in range(size):
        inverse_pivot = 1.0 / matrix[MAX_SIZE * k + k]
        for i in range(k + 1, size):
            factor = matrix[MAX_SIZE * i + k] * inverse_pivot
            matrix[MAX_SIZE * k + i] = factor
            step[i] -= factor * step[k]
            for j in range(k + 1, i + 1):
                matrix[MAX_SIZE * i + j] -= factor * matrix[MAX_SIZE * j + k]
        step[k] *= inverse_pivot

    # Substitute back.
    for k in range(size - 2, -1, -1):
        for i in range(k + 1, size):
            step[k] -= matrix[MAX_SIZE * k + i] * step[i]

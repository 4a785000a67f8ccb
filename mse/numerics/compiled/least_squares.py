"""The compiled twin of `mse.numerics.least_squares.minimise`. It takes the same steps, so change the two together.

Each lane holds a descent of its own. The caller fills in the objective at `asked(search)` and calls `advance`, over and
over, and gives a new problem to each lane that has finished.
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
from mse.numerics.least_squares import NUDGE, PATIENCE, WALL

SLOPES = 4
"""The most parameters that a problem may have."""
VARIANTS = 1 + SLOPES
"""The point itself, and then with each parameter nudged."""

# The rows of a *local*, which is the objective about a point. Only the lower triangle of the curvature is used.
VALUE, HEADROOM = 0, 1
SLOPE, POINT, GRADIENT, CURVATURE = (2 + SLOPES * block for block in range(4))
LOCAL = CURVATURE + SLOPES * SLOPES

# The rows of a *search*: three locals, and what each descent remembers.
_HERE, _TRIAL, _ASKED = 0, LOCAL, 2 * LOCAL
_DAMPING, _MARK, _IDLE, _STEPS, _LEFT, _PROMISED, _STAGE, SEARCH = range(3 * LOCAL, 3 * LOCAL + 8)
_STARTING, _STEPPING, _STEPPING_BACK = -1.0, 0.0, 1.0


@inlined
def clear(local: Rows, size: int) -> None:
    local[VALUE] = spread(0.0)
    for i in range(size):
        local[GRADIENT + i] = spread(0.0)
        for j in range(i + 1):
            local[CURVATURE + SLOPES * i + j] = spread(0.0)


@inlined
def nudged(local: Rows, parameter: int, variant: int) -> Lanes:
    return local[POINT + parameter] + NUDGE * (variant == parameter + 1)


@compiled
def add_slopes(local: Rows, residuals: Rows, count: int, weight: Lanes, size: int) -> None:
    """The gradient and Gauss-Newton curvature of half the weighted squares of residuals, which it overwrites.

    Each variant has `count` rows of them.
    """
    weight *= 1 / NUDGE
    for i in range(size):
        own, gradient, square = after(residuals, count * (1 + i)), spread(0.0), spread(0.0)
        for row in range(count):
            own[row] = change = own[row] - residuals[row]
            gradient += change * residuals[row]
            square += change * change
        local[GRADIENT + i] += gradient * weight
        local[CURVATURE + SLOPES * i + i] += square * weight * (1 / NUDGE)
        for j in range(i):
            other, product = after(residuals, count * (1 + j)), spread(0.0)
            for row in range(count):
                product += own[row] * other[row]
            local[CURVATURE + SLOPES * i + j] += product * weight * (1 / NUDGE)


@inlined
def asked(search: Rows) -> Rows:
    """The local whose point is to be tried next."""
    return after(search, _ASKED)


@inlined
def begin(search: Rows, lane: int, starts: Array, problem: int, limits: Array) -> None:
    cells(search, _STAGE)[lane] = _STARTING
    for i in range(len(starts)):
        cells(search, _ASKED + POINT + i)[lane] = min(max(starts[i, problem], limits[0, i]), limits[1, i])


@inlined
def report(search: Rows, lane: int, found: Array, problem: int) -> None:
    """Into rows of `found`: the value, what is left to gain, and the point."""
    found[0, problem], found[1, problem] = cells(search, _HERE + VALUE)[lane], cells(search, _LEFT)[lane]
    for i in range(len(found) - 2):
        found[2 + i, problem] = cells(search, _HERE + POINT + i)[lane]


@compiled
def advance(search: Rows, limits: Array, tolerance: float, iterations: int) -> int:
    """Take in the objective at the points asked for, and ask for the next. Gives the flags of the finished lanes."""
    here, trial, fresh, size = after(search, _HERE), after(search, _TRIAL), asked(search), limits.shape[1]
    low, high, held, step = scratch(SLOPES), scratch(SLOPES), scratch(SLOPES), scratch(SLOPES)
    starting, back = search[_STAGE] < _STEPPING, search[_STAGE] > _STEPPING
    check, promised = fresh[VALUE], spread(0.0)
    for i in range(size):
        low[i], high[i] = spread(limits[0, i]), spread(limits[1, i])
        check += fresh[GRADIENT + i]
        step[i] = fresh[POINT + i] - here[POINT + i]
        slope = here[GRADIENT + i] + 0.5 * here[CURVATURE + SLOPES * i + i] * step[i]
        for j in range(i):
            slope += here[CURVATURE + SLOPES * i + j] * step[j]
        promised -= step[i] * slope
    finite = abs(check) < math.inf
    fresh[VALUE] = where(finite, fresh[VALUE], math.inf)
    search[_PROMISED] = promised = where(back, search[_PROMISED], promised)
    _copy(trial, fresh, ~back | (fresh[VALUE] < trial[VALUE]))

    gain = here[VALUE] - trial[VALUE]
    off = ~starting & ~back & finite & (gain < 0.5 * promised)
    share = 2.0 * minimum(maximum(gain / maximum(promised, 1e-100), 0.0), 1.0) - 1.0
    change = where(gain > 0.0, maximum(1.0 - share * share * share, 0.1), 8.0)
    search[_DAMPING] = damping = where(starting, 0.1, search[_DAMPING] * where(off, 1.0, change))
    search[_STEPS] = where(starting, 0.0, search[_STEPS] + where(off, 0.0, 1.0))
    _copy(here, trial, starting | (~off & (gain > 0.0)))

    _hold(held, here, low, high, size)
    _step(step, here, spread(1e-6), held, size)
    left = spread(0.0)
    for i in range(size):
        left -= 0.5 * here[GRADIENT + i] * step[i]
    progress = starting | (~off & (search[_MARK] - here[VALUE] >= 10 * tolerance))
    search[_MARK] = where(progress, here[VALUE], search[_MARK])
    search[_IDLE] = where(starting, 1.0, where(progress, 0.0, search[_IDLE] + where(off, 0.0, 1.0)))
    hopeless, tired = starting & ~finite, search[_STEPS] >= float(iterations)
    left = where(search[_IDLE] >= float(PATIENCE), 0.0, left)
    search[_LEFT] = where(hopeless, math.inf, where(off | tired, search[_LEFT], left))

    search[_STAGE] = where(off, _STEPPING_BACK, _STEPPING)
    for row in range(LOCAL):
        fresh[row] = where(off, trial[row], here[row])
    _move(fresh, where(off, 1.0 + 30.0 * damping, damping), low, high, size)
    return flags(hopeless | tired | ~(off | (left > tolerance)))


@compiled
def _copy(into: Rows, local: Rows, mask: Lanes) -> None:
    for row in range(LOCAL):
        into[row] = where(mask, local[row], into[row])


@compiled
def _move(local: Rows, damping: Lanes, low: Rows, high: Rows, size: int) -> None:
    """Replaces the local's point, and spoils the rest of it."""
    moved, slid = scratch(SLOPES), scratch(SLOPES)
    _bounded(moved, local, damping, low, high, size)
    headroom = local[HEADROOM]
    for i in range(size):
        headroom += local[SLOPE + i] * (moved[i] - local[POINT + i])
    over = (local[HEADROOM] > 0.0) & (headroom < 0.0)
    if flags(over):
        for i in range(size):
            local[GRADIENT + i] += WALL**2 * local[SLOPE + i] * local[HEADROOM]
            for j in range(i + 1):
                local[CURVATURE + SLOPES * i + j] += WALL**2 * local[SLOPE + i] * local[SLOPE + j]
        _bounded(slid, local, damping, low, high, size)
        for i in range(size):
            moved[i] = where(over, slid[i], moved[i])
    for i in range(size):
        local[POINT + i] = moved[i]


@compiled
def _bounded(moved: Rows, local: Rows, damping: Lanes, low: Rows, high: Rows, size: int) -> None:
    held, step = scratch(SLOPES), scratch(SLOPES)
    _hold(held, local, low, high, size)
    for _ in range(2):
        _step(step, local, damping, held, size)
        crossing = 0
        for i in range(size):
            point = local[POINT + i]
            outward = where(step[i] < 0.0, point <= low[i], (point >= high[i]) & (step[i] > 0.0))
            held[i] = held[i] | outward
            crossing |= flags(outward)
        if not crossing:
            break
    longest = spread(1.0)
    for i in range(size):
        longest = maximum(longest, abs(step[i]))
    for i in range(size):
        moved[i] = minimum(maximum(local[POINT + i] + step[i] / longest, low[i]), high[i])


@compiled
def _hold(held: Rows, local: Rows, low: Rows, high: Rows, size: int) -> None:
    for i in range(size):
        point, gradient = local[POINT + i], local[GRADIENT + i]
        held[i] = where(gradient > 0.0, point <= low[i], (point >= high[i]) & (gradient < 0.0))


@compiled
def _step(step: Rows, local: Rows, damping: Lanes, held: Rows, size: int) -> None:
    """By Gauss's elimination, which needs no pivoting since the matrix is positive definite."""
    matrix, largest = scratch(LOCAL), spread(0.0)
    for i in range(size):
        largest = maximum(largest, local[CURVATURE + SLOPES * i + i])
    for i in range(size):
        step[i] = -local[GRADIENT + i] & ~held[i]
        for j in range(i + 1):
            matrix[SLOPES * i + j] = local[CURVATURE + SLOPES * i + j] & ~(held[i] | held[j])
        matrix[SLOPES * i + i] += damping + 1e-13 * largest
    for k in range(size):
        inverse = 1.0 / matrix[SLOPES * k + k]
        for i in range(k + 1, size):
            matrix[SLOPES * k + i] = factor = matrix[SLOPES * i + k] * inverse
            step[i] -= factor * step[k]
            for j in range(k + 1, i + 1):
                matrix[SLOPES * i + j] -= factor * matrix[SLOPES * j + k]
        step[k] *= inverse
    for k in range(size - 2, -1, -1):
        for i in range(k + 1, size):
            step[k] -= matrix[SLOPES * k + i] * step[i]

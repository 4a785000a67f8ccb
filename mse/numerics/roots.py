"""Root finding and maximising for a whole batch at once.

The methods are golden-section search, bisection, the secant method, Newton's method, and fixed-point iteration with the
acceleration of Anderson (1965). Each replicate stops when it has itself converged, so that its answer does not depend
on its neighbours in the batch.
"""

from collections.abc import Callable

import numpy as np

from mse._base.arrays import TINY, Array, Numbers
from mse._base.errors import RunError

Function = Callable[[Array], Array]

_GOLDEN = (5**0.5 - 1) / 2
"""The share of the bracket that each step of a golden-section search keeps."""
_PIECES = 5
"""The pieces into which each round of `last_holding` cuts its bracket."""
_JUST_BELOW = 1 - 1e-4
"""The share of the upper limit at which a residual is tried again, to see whether it is falling there."""
_ROOT_TOLERANCE = 1e-12
"""The relative change, or relative gap, at which a root is taken to be found. It is a little above round-off."""
_SECANT_STEPS = 30
"""The secant steps after which a search has evidently stalled."""
_BRACKETED_STEPS = 300
"""The secant steps and bisections after which a search within a bracket is given up."""
_RATE_TOLERANCE = 1e-13
"""The relative gap at which a rate is taken to be found. It is tight because fits take differences of the result."""
_SECANT_SLOPES = (0.02, 2)
"""The range within which a secant's slope is held, so that round-off cannot reverse a step or make it huge."""
_FIXED_POINT_STEPS = 2000
"""The iterations after which a fixed point is given up. Without acceleration, they may converge slowly."""
_ACCELERATED_STEPS = 50
"""The iterations after which acceleration has evidently not helped, and plain iteration goes on alone."""
_NEWTON_STEPS = 500
"""The steps, accepted or not, after which Newton's method is given up."""
_NUDGE = 1e-7
"""The step in log x of the finite differences that give Newton's method its Jacobian."""
_EASING = 1e-6
"""The share by which that Jacobian is shrunk. Where the image rises just as fast as x, the system would be singular."""
_ERROR_SLACK = 1e-6
"""The share by which a step may raise the error and still be accepted, so that it can cross a stretch that is flat."""
_LEAST_RADIUS = 1e-3
"""The trust radius, as a share of the error, under which a step is as good as the plain one, and always accepted."""
_LARGEST_RADIUS = 2
"""The most, in log x, that Newton's method may add to the plain step."""


def maximise(function: Function, low: Array, high: Array, *, steps: int = 45) -> Array:
    """Return the x between `low` and `high` at which a function with one peak is highest, by golden-section search.

    Ties go to the lower x, since yield is flat at zero beyond a collapse.
    """
    left = high - _GOLDEN * (high - low)
    right = low + _GOLDEN * (high - low)
    at_left = function(left)
    at_right = function(right)
    for _ in range(steps):
        # Where the function falls between the two inner points, the peak is not beyond the right one.
        falling = at_left >= at_right
        low = np.where(falling, low, left)
        high = np.where(falling, right, high)

        # One inner point is still inside the new bracket, so only one new value is needed.
        kept = np.where(falling, left, right)
        at_kept = np.where(falling, at_left, at_right)
        trial = np.where(falling, high - _GOLDEN * (high - low), low + _GOLDEN * (high - low))
        at_trial = function(trial)

        left = np.where(falling, trial, kept)
        at_left = np.where(falling, at_trial, at_kept)
        right = np.where(falling, kept, trial)
        at_right = np.where(falling, at_kept, at_trial)
    return np.where(at_left >= at_right, left, right)


def bisect(holds: Function, low: Array, high: Array, *, steps: int) -> Array:
    """Return the highest x for which `holds(x)` is true, by bisection on a log scale.

    The test must be true up to some x, and false beyond it. The answer is NaN where it is still true at `high`.
    """
    is_bracketed = ~holds(high)
    for _ in range(steps):
        middle = np.sqrt(low * high)
        holds_at_middle = holds(middle)
        low = np.where(holds_at_middle, middle, low)
        high = np.where(holds_at_middle, high, middle)
    return np.where(is_bracketed, low, np.nan)


def last_holding(holds: Function, levels: Array, *, rounds: int) -> float:
    """Return the highest x for which `holds(x)` is true, for one test that costs little more at several x than at one.

    The test must be true at 0. The rising `levels` are tried first, and the answer is infinite if it is true at all of
    them. Each later round cuts the bracket into equal pieces, and keeps the one in which the test turns false.
    """
    low = 0.0
    for round_number in range(rounds):
        met = holds(levels)
        if met.all():
            if round_number == 0:
                return np.inf
            low = levels[-1]
            high = 2 * levels[-1] - levels[-2]
        else:
            first_failure = int(met.argmin())
            high = levels[first_failure]
            if first_failure > 0:
                low = levels[first_failure - 1]
        levels = np.linspace(low, high, _PIECES + 1)[1:-1]
    return float(low)


def smallest_root(residual: Function, guess: Numbers, upper: Numbers) -> tuple[Array, Array]:
    """Return the first zero in [0, upper] of a residual that rises and perhaps then falls, and whether there is one.

    Where there is none, the point that comes closest is returned.
    """
    at_upper = residual(upper + np.zeros(np.shape(guess)))
    upper = np.broadcast_to(upper, at_upper.shape)
    if (at_upper < 0).any():
        # A residual that is falling at the limit may have crossed zero earlier. Search only up to its peak.
        past_peak = (at_upper < 0) & (residual(upper * _JUST_BELOW) > at_upper)
        if past_peak.any():
            upper = np.where(past_peak, maximise(residual, 0 * upper, upper), upper)
            at_upper = residual(upper)
    return _root_in_bracket(residual, guess, upper, at_upper), at_upper >= 0


def _root_in_bracket(residual: Function, guess: Numbers, high: Array, at_high: Array) -> Array:
    """Return the zero of a rising residual in [0, high], or the nearer end where it has none.

    This is the secant method, which bisects instead whenever its step would leave the bracket.
    """
    low = np.zeros(high.shape)
    previous = low
    at_previous = residual(low)
    active = (at_previous < 0) & (at_high > 0)
    start = np.where((guess > 0) & (guess < high), guess, high / 2)
    nearer_end = np.where(at_previous < 0, high, 0 * high)
    root = np.where(active, start, nearer_end)

    for iteration in range(_BRACKETED_STEPS):
        if not active.any():
            return root
        value = residual(root)
        low = np.where(value < 0, root, low)
        high = np.where(value > 0, root, high)

        with np.errstate(divide="ignore", invalid="ignore"):
            secant = root - value * ((root - previous) / (value - at_previous))
        trusted = (secant >= low) & (secant <= high) & (iteration < _SECANT_STEPS)
        trial = np.where(trusted, secant, (low + high) / 2)

        previous = root
        at_previous = value
        active &= value != 0
        root = np.where(active, trial, root)
        active &= np.abs(root - previous) > _ROOT_TOLERANCE * root
    raise RunError("the catch equation could not be solved")


def rate_that_takes(amount: Array, base: Function, guess: Array, upper: float) -> tuple[Array, Array]:
    """Return the rate in [0, upper] at which `rate * base(rate)` comes closest to an amount, and the base at that rate.

    The base must fall as the rate rises, as a year's mean biomass does with F. The gap `rate - amount / base(rate)` is
    then almost linear, so the secant method needs far fewer calls than `smallest_root`.
    """
    rate = np.minimum(guess, upper)
    previous = previous_gap = slope = np.ones(rate.shape)
    for iteration in range(_SECANT_STEPS):
        base_at_rate = base(rate) + TINY
        gap = rate - np.minimum(amount / base_at_rate, 2 * upper)
        if iteration > 0:
            slope = np.clip((gap - previous_gap) / (rate - previous + TINY), *_SECANT_SLOPES)
        trial = np.clip(rate - gap / slope, 0, upper)
        moving = (np.abs(gap) > _RATE_TOLERANCE * rate) & (trial != rate)
        if not moving.any():
            break
        previous = rate
        previous_gap = gap
        rate = np.where(moving, trial, rate)
    return rate, base_at_rate


def fixed_point(update: Function, start: Array, *, tolerance: Numbers) -> Array:
    """Return the x for which x = update(x), as `settle` does, but raise `RunError` if any replicate does not settle."""
    x, unsettled = settle(update, start, tolerance=tolerance, iterations=_FIXED_POINT_STEPS)
    if unsettled.any():
        raise RunError("the gears' fishing mortalities could not be balanced")
    return x


def settle(update: Function, start: Array, *, tolerance: Numbers, iterations: int) -> tuple[Array, Array]:
    """Return the positive x for which x = update(x), and a mask of the replicates that have not settled.

    x has the shape (rows, replicates), and `tolerance` is relative. The image of x is `update(x)`. Anderson's one-step
    acceleration moves to the blend of the last two images whose gap would be least if `update` were linear.
    """
    x = update(start)
    previous_image = x
    previous_gap = x - start
    active = np.ones(x.shape[-1], dtype=bool)
    for iteration in range(iterations):
        image = update(x)
        gap = image - x
        scale = 1 / (image + TINY)
        relative_gap = gap * scale
        gap_change = (gap - previous_gap) * scale
        blend = (relative_gap * gap_change).sum(axis=0) / ((gap_change * gap_change).sum(axis=0) + TINY)
        accelerated = image - blend * (image - previous_image)

        # A blend that more than halves any row is not trusted, which also keeps x positive.
        trusted = (accelerated >= image / 2).all(axis=0) & (iteration < _ACCELERATED_STEPS)
        following = np.where(trusted, accelerated, image)
        x = np.where(active, following, x)
        active &= np.abs(relative_gap).max(axis=0) > tolerance
        if not active.any():
            break
        previous_image = image
        previous_gap = gap
    return x, active


def held_fixed_point(update: Callable[[Array, Array], Array], start: Array, top: Array) -> Array:
    """Return the x, of shape (rows, replicates), for which x = min(update(x), top).

    `update` rises with x, but perhaps nearly as fast as x itself, where plain iteration would crawl. Its second
    argument is the replicate of each column. This is Newton's method on a log scale, within a trust radius that shrinks
    whenever a step leaves x further off.
    """
    rows, replicates = top.shape
    log_top = np.log(top + TINY)
    # `update` is given x itself and then x with each row nudged down in turn, side by side.
    replicate_of_column = np.tile(np.arange(replicates), rows + 1)
    nudges = np.repeat(_NUDGE * np.eye(rows + 1)[1:], replicates, axis=1)

    def gap_and_step(log_x: Array) -> tuple[Array, Array]:
        """Return the gap in logs from x to min(update(x), top), and Newton's step to close it."""
        variants = np.exp(np.tile(log_x, rows + 1) - nudges)
        images = np.clip(update(variants, replicate_of_column), 1e-250, 1e250)
        log_images = np.log(images).reshape(rows, rows + 1, replicates)
        gap = np.minimum(log_images[:, 0], log_top) - log_x

        below_top = log_images[:, 0] <= log_top
        differences = log_images[:, :1] - log_images[:, 1:]
        jacobian = differences * (below_top * (1 - _EASING) / _NUDGE)[:, None]
        step = np.linalg.solve(np.eye(rows) - jacobian.transpose(2, 0, 1), gap.T[..., None])
        return gap, step[..., 0].T

    log_x = np.log(start + TINY)
    first_gap, _ = gap_and_step(log_x)
    log_x += first_gap
    gap, step = gap_and_step(log_x)
    radius = np.ones(replicates)
    for _iteration in range(_NEWTON_STEPS):
        error = np.abs(gap).max(axis=0)
        moving = error > _ROOT_TOLERANCE
        if not moving.any():
            return np.exp(log_x)

        # The plain step across the gap is always safe, so the radius limits only what Newton's step adds to it.
        extra = step - gap
        extra *= np.minimum(1, radius / (np.abs(extra).max(axis=0) + TINY))
        trial = np.minimum(log_x + gap + extra, log_top)
        trial_gap, trial_step = gap_and_step(trial)

        no_worse = np.abs(trial_gap).max(axis=0) <= error * (1 + _ERROR_SLACK)
        accepted = moving & (no_worse | (radius < _LEAST_RADIUS * error))
        wider = np.clip(2 * radius, _LEAST_RADIUS * error, _LARGEST_RADIUS)
        narrower = np.abs(extra).max(axis=0) / 4
        radius = np.where(accepted, wider, narrower)
        log_x = np.where(accepted, trial, log_x)
        gap = np.where(accepted, trial_gap, gap)
        step = np.where(accepted, trial_step, step)
    raise RunError("the fishing mortality that takes the catch could not be found")

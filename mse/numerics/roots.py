"""Root finding and maximising for a whole batch at once.

Each replicate stops when it has itself converged, so that its answer does not depend on its neighbours in the batch.
"""

from collections.abc import Callable

import numpy as np

from mse._base.arrays import TINY, Array, Numbers
from mse._base.errors import RunError

Function = Callable[[Array], Array]

_GOLDEN = (5**0.5 - 1) / 2


def maximise(function: Function, low: Array, high: Array, *, steps: int = 45) -> Array:
    """Golden-section search. Ties go left, since yield is flat at zero beyond a collapse."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    for _ in range(steps):
        falling = at_left >= at_right
        low, high = np.where(falling, low, left), np.where(falling, right, high)
        trial = np.where(falling, high - _GOLDEN * (high - low), low + _GOLDEN * (high - low))
        value = function(trial)
        left, right = np.where(falling, trial, right), np.where(falling, left, trial)
        at_left, at_right = np.where(falling, value, at_right), np.where(falling, at_left, value)
    return np.where(at_left >= at_right, left, right)


def bisect(holds: Function, low: Array, high: Array, *, steps: int) -> Array:
    """The highest x, on a log scale, for which something holds that fails beyond it. NaN if it holds at `high`."""
    found = ~holds(high)
    for _ in range(steps):
        middle = np.sqrt(low * high)
        below = holds(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(found, low, np.nan)


def last_holding(holds: Function, levels: Array, *, rounds: int) -> float:
    """As `bisect`, for a single test that costs little more at several x than at one. It must hold at 0.

    The rising `levels` are tried first, and each later round cuts the bracket in five. Infinite if all of them hold.
    """
    low = 0.0
    for done in range(rounds):
        met = holds(levels)
        if met.all() and not done:
            return np.inf
        first = len(met) if met.all() else int(met.argmin())
        low, high = [low, *levels][first], [*levels, 2 * levels[-1] - levels[-2]][first]
        levels = np.linspace(low, high, 6)[1:-1]
    return float(low)


def smallest_root(residual: Function, guess: Numbers, upper: Numbers) -> tuple[Array, Array]:
    """The first zero in [0, upper] of a residual that rises, and perhaps then falls.

    Where there is none, the point that comes closest is returned, with False beside it.
    """
    at_upper = residual(upper + np.zeros(np.shape(guess)))
    upper = np.broadcast_to(upper, at_upper.shape)
    if (at_upper < 0).any():
        past_peak = (at_upper < 0) & (residual(upper * (1 - 1e-4)) > at_upper)
        if past_peak.any():
            upper = np.where(past_peak, maximise(residual, 0 * upper, upper), upper)
            at_upper = residual(upper)
    return _bracketed(residual, guess, upper, at_upper), at_upper >= 0


def _bracketed(residual: Function, guess: Numbers, high: Array, at_high: Array) -> Array:
    """The secant method, bisecting whenever it would leave the bracket."""
    low = previous = np.zeros(high.shape)
    at_previous = residual(low)
    active = (at_previous < 0) & (at_high > 0)
    root = np.where(active, np.where((guess > 0) & (guess < high), guess, high / 2), high * (at_previous < 0))
    for iteration in range(300):
        if not active.any():
            return root
        value = residual(root)
        low, high = np.where(value < 0, root, low), np.where(value > 0, root, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            trial = root - value * ((root - previous) / (value - at_previous))
        trusted = (trial >= low) & (trial <= high) & (iteration < 30)
        trial = np.where(trusted, trial, (low + high) / 2)
        previous, at_previous = root, value
        active &= value != 0
        root = np.where(active, trial, root)
        active &= np.abs(root - previous) > 1e-12 * root
    raise RunError("the catch equation could not be solved")


def rate_that_takes(amount: Array, base: Function, guess: Array, upper: float) -> tuple[Array, Array]:
    """The x in [0, upper] at which x times a falling base(x) comes closest to an amount, and that base.

    x less amount over base is almost linear, so the secant method needs far fewer calls than `smallest_root`.
    """
    x = np.minimum(guess, upper)
    before = gap_before = slope = np.ones(x.shape)
    for attempt in range(30):
        value = base(x) + TINY
        gap = x - np.minimum(amount / value, 2 * upper)
        if attempt:
            slope = np.clip((gap - gap_before) / (x - before + TINY), 0.02, 2)
        trial = np.clip(x - gap / slope, 0, upper)
        moving = (np.abs(gap) > 1e-13 * x) & (trial != x)
        if not moving.any():
            break
        before, gap_before, x = x, gap, np.where(moving, trial, x)
    return x, value


def fixed_point(update: Function, start: Array, *, tolerance: Numbers) -> Array:
    x, unsettled = settle(update, start, tolerance=tolerance, iterations=2000)
    if unsettled.any():
        raise RunError("the gears' fishing mortalities could not be balanced")
    return x


def settle(update: Function, start: Array, *, tolerance: Numbers, iterations: int) -> tuple[Array, Array]:
    """Solve x = update(x) for positive x of shape (rows, replicates), with Anderson's one-step acceleration.

    The replicates that have not settled are given too.
    """
    x = update(start)
    previous_image, previous_gap = x, x - start
    active = np.ones(x.shape[-1], dtype=bool)
    for iteration in range(iterations):
        image = update(x)
        gap = image - x
        scale = 1 / (image + TINY)
        relative, change = gap * scale, (gap - previous_gap) * scale
        blend = (relative * change).sum(axis=0) / ((change * change).sum(axis=0) + TINY)
        leap = image - blend * (image - previous_image)
        x = np.where(active, np.where((leap >= image / 2).all(axis=0) & (iteration < 50), leap, image), x)
        active &= np.abs(relative).max(axis=0) > tolerance
        if not active.any():
            break
        previous_image, previous_gap = image, gap
    return x, active


def held_fixed_point(update: Callable[[Array, Array], Array], start: Array, top: Array) -> Array:
    """Solve x = min(update(x), top), where `update` rises with x, but perhaps nearly as fast as x itself.

    `update` is also told the replicate of each column. Newton's method works on a log scale, and shortens any step
    that leaves it further off.
    """
    (rows, size), nudge = top.shape, 1e-7
    log_top, columns = np.log(top + TINY), np.tile(np.arange(size), rows + 1)
    nudges = np.repeat(nudge * np.eye(rows + 1)[1:], size, axis=1)

    def towards(log_x: Array) -> tuple[Array, Array]:
        """The gap to the image of x, and Newton's step."""
        images = np.log(np.clip(update(np.exp(np.tile(log_x, rows + 1) - nudges), columns), 1e-250, 1e250))
        images = images.reshape(rows, rows + 1, size)
        gap, free = np.minimum(images[:, 0], log_top) - log_x, images[:, 0] <= log_top
        # Where the image rises just as fast as x the Jacobian is singular, so the coupling is eased by a hair.
        coupling = (images[:, :1] - images[:, 1:]) * (free * (1 - 1e-6) / nudge)[:, None]
        return gap, np.linalg.solve(np.eye(rows) - coupling.transpose(2, 0, 1), gap.T[..., None])[..., 0].T

    log_x = np.log(start + TINY)
    log_x += towards(log_x)[0]
    (gap, step), reach = towards(log_x), np.ones(size)
    for _ in range(500):
        error = np.abs(gap).max(axis=0)
        if not (moving := error > 1e-12).any():
            return np.exp(log_x)
        # The plain step to the image is always safe, so it is what remains of a step that is cut short.
        extra = step - gap
        extra *= np.minimum(1, reach / (np.abs(extra).max(axis=0) + TINY))
        trial = np.minimum(log_x + gap + extra, log_top)
        found = towards(trial)
        better = moving & ((np.abs(found[0]).max(axis=0) <= error * (1 + 1e-6)) | (reach < 1e-3 * error))
        reach = np.where(better, np.clip(2 * reach, 1e-3 * error, 2), np.abs(extra).max(axis=0) / 4)
        log_x, gap, step = (np.where(better, *pair) for pair in zip((trial, *found), (log_x, gap, step), strict=True))
    raise RunError("the fishing mortality that takes the catch could not be found")

"""When the data contradict a fit, so that no study may rest on it. Each objection ends with what would settle it.

The thresholds are assumed. `benchmarks/collapses.py` measures what they catch, and how many sound stocks they refuse.
"""

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import number
from mse.data.stock import StockData
from mse.fitting.estimate import Fitted
from mse.fitting.options import FitOptions

_WINDOW = 3
_MISSED = 2.5
"""The factor by which the index must have fallen further than the fit."""
_SMALL_CATCH = 0.2
"""Of the peak."""
_RECOVERED = 3.0
"""The factor by which an index must have risen to show a recovery."""
DEPLETED = 0.5
"""Of BMSY."""
_OVERGROWN = 2.0
"""Of k."""
_STANDARD_ERRORS = 2.75
_LEAST_EXPLAINED = 0.2
"""The share of the variation in the log indices below which a fit has found no signal in them."""
_FLAT = 0.05
"""The spread in logs under which an index is flat, however closely a fit follows it."""
_BEYOND_THE_CATCH = 2.0
"""The multiple of the largest catch beyond which an MSY needs a signal to stand on."""

GIVE_DEPLETION = "Give final_depletion_prior, from what else is known of the stock today"


def _smoothed(values: Array) -> Array:
    return np.convolve(values, np.ones(_WINDOW) / _WINDOW, mode="valid")


def missed_decline(years: Array, index: Fitted, options: FitOptions) -> str:
    """The index has fallen from its peak much further than the fitted stock has, and further than noise explains."""
    known = np.isfinite(index.residuals)
    if known.sum() < 2 * _WINDOW:
        return ""
    seen, fitted = (_smoothed(np.log(values[known])) for values in (index.observed, index.expected))
    fall, fitted_fall = seen[-1] - seen[(peak := seen.argmax())], fitted[-1] - fitted[peak]
    # From the steps between residuals, which a trend in them hardly adds to.
    noise = np.sqrt(np.mean(np.diff(index.residuals[known]) ** 2) / _WINDOW)
    if fall > -np.log(_MISSED) or fitted_fall - fall < max(np.log(_MISSED), 4 * noise):
        return ""
    other = ', or fit with method = "state-space"' * (options.method != "state-space")
    return (
        f"The index has fallen to {np.exp(fall):.0%} of its level around {years[known][peak + 1]}, but the fitted "
        f"stock stands at {np.exp(fitted_fall):.0%} of what it was then. {GIVE_DEPLETION}{other}."
    )


def unseen_recovery(data: StockData, index: Array) -> str:
    """The catch has all but stopped, and the index does not bear out a fit in which the stock may be healthy.

    A fishery that ran out of fish and one that was given up leave the same catches. Only an index that goes back to
    the large catches, or that shows a recovery since, tells them apart.
    """
    if len(data.catch) < 2 * _WINDOW or (catch := _smoothed(data.catch))[-1] > _SMALL_CATCH * catch.max():
        return ""
    large, known = np.flatnonzero(catch > catch.max() / 2)[-1] + 1, np.flatnonzero(index > 0)
    logs, then = np.log(index[known]), known <= large
    if known[-1] < min(large + _WINDOW, len(data.catch) - 2 * _WINDOW):
        cause = f"the index ends in {data.years[0] + known[-1]}"
    elif then.sum() < 2:
        if logs[-_WINDOW:].mean() - logs[:_WINDOW].mean() > np.log(_RECOVERED):
            return ""
        cause = f"the index begins in {data.years[0] + known[0]}, as the large catches end or later"
    elif (left := np.exp(logs[-_WINDOW:].mean() - logs[then][-_WINDOW:].mean())) < 1 / _MISSED:
        cause = f"the index to {left:.0%} of its level when the catch was last large"
    else:
        return ""
    return (
        f"The catch has fallen to {number(100 * catch[-1] / catch.max(), 2)}% of its peak, and {cause}. The fit allows "
        f"that the stock has recovered, but nothing shows that it has not collapsed. {GIVE_DEPLETION}."
    )


def shows_no_signal(series: list[Fitted]) -> bool:
    """Return whether the indices are flat, or are at least four fifths noise.

    Noise is measured by the residuals, and by the steps between values, since a fit with process error can follow it.
    """
    logs = [np.log(one.observed[np.isfinite(one.residuals)]) for one in series if one.count > 1]
    count = sum(map(len, logs))
    variation = sum(len(values) * values.var() for values in logs)
    in_residuals = sum(one.count * one.sd**2 for one in series if one.count > 1)
    in_steps = sum(np.sum(np.diff(values) ** 2) / 2 for values in logs)
    is_flat = variation < _FLAT**2 * count
    return bool(is_flat or max(in_residuals, in_steps) > (1 - _LEAST_EXPLAINED) * variation)


def unmarked_by_fishing(series: list[Fitted], msy: float, data: StockData) -> str:
    """The index shows no response to the catches, which the fit can explain only by a stock of any vast size."""
    beyond = msy / data.catch.max()
    if beyond <= _BEYOND_THE_CATCH or not shows_no_signal(series):
        return ""
    return (
        f"The index shows no response to fishing, so nothing in the data limits the size of the stock. The fit puts "
        f"MSY at {number(beyond, 2)} times the largest catch. Check that the index follows the stock. "
        f"{GIVE_DEPLETION}, or use a rule that needs no fit."
    )


def lost_productivity(years: Array, errors: Array) -> str:
    """The last years' process errors, in standard deviations, are too low on the whole to be luck."""
    scores = (np.cumsum(errors[::-1]) / np.sqrt(np.arange(1, len(errors) + 1)))[4:]
    if not scores.size or scores.min() > -_STANDARD_ERRORS:
        return ""
    return (
        f"Since {years[-5 - scores.argmin()]} the stock has grown far less than the model says it should (by "
        f"{-scores.min():.1f} standard errors), so a projection would count on growth that has not come. Give the "
        "resilience or r_prior of the stock as it is now, with a final_depletion_prior, or leave out the years before."
    )


def overgrown(depletion: float) -> str:
    """Luck alone, and not the model, has carried the stock to where the index is."""
    if depletion < _OVERGROWN:
        return ""
    return (
        f"The fit puts the stock at {depletion:.1f} times its unfished level. Check k_prior, or set initial_depletion "
        'to "free" if the stock was already fished when the data begin.'
    )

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
"""The years over which a series is averaged, so that no objection rests on one value."""
_LARGE_FALL = 2.5
"""The factor by which an index must fall to show a decline, and fall beyond the fit for it to be missed."""
_SMALL_CATCH_SHARE = 0.2
"""The share of its peak under which the catch has all but stopped."""
_RECOVERY_FACTOR = 3.0
"""The factor by which an index must have risen to show a recovery."""
DEPLETED = 0.5
"""The share of BMSY under which a stock is depleted."""
_MOST_CREDIBLE_DEPLETION = 2.0
"""The multiple of k beyond which a fitted stock is not credible."""
_DECLINE_Z_SCORE = 4
"""The standard errors by which the index must have fallen further than the fit."""
_LOST_GROWTH_Z_SCORE = 2.75
"""The standard errors by which the mean of the recent process errors must lie below 0."""
_SHORTEST_RUN = 5
"""The fewest recent years over which that mean is taken."""
_LEAST_EXPLAINED = 0.2
"""The share of the variation in the log indices below which a fit has found no signal in them."""
_FLAT_LOG_SD = 0.05
"""The spread in logs under which an index is flat, however closely a fit follows it."""
_MOST_MSY_OVER_CATCH = 2.0
"""The multiple of the largest catch beyond which an MSY is credible only if the index responds to fishing."""

GIVE_DEPLETION = "Give final_depletion_prior, from what else is known of the stock today"


def running_mean(values: Array) -> Array:
    """Return the mean of each three consecutive values. Position i of the result is centred on position i + 1."""
    return np.convolve(values, np.ones(_WINDOW) / _WINDOW, mode="valid")


def missed_decline(years: Array, index: Fitted, options: FitOptions) -> str:
    """Return an objection if the index has fallen from its peak much further than the fitted stock has, or else "".

    The difference must also be more than noise explains.
    """
    known = np.isfinite(index.residuals)
    if known.sum() < 2 * _WINDOW:
        return ""
    observed = running_mean(np.log(index.observed[known]))
    fitted = running_mean(np.log(index.expected[known]))
    peak = observed.argmax()
    observed_change = observed[-1] - observed[peak]
    fitted_change = fitted[-1] - fitted[peak]
    # A difference of two running means has the variance 2 sd^2 / _WINDOW. The mean squared step between residuals
    # estimates 2 sd^2, and a trend in the residuals hardly adds to it.
    change_se = np.sqrt(np.mean(np.diff(index.residuals[known]) ** 2) / _WINDOW)
    if observed_change > -np.log(_LARGE_FALL):
        return ""
    if fitted_change - observed_change < max(np.log(_LARGE_FALL), _DECLINE_Z_SCORE * change_se):
        return ""

    remedy = GIVE_DEPLETION
    if options.method != "state-space":
        remedy += ', or fit with method = "state-space"'
    return (
        f"The index has fallen to {np.exp(observed_change):.0%} of its level around {years[known][peak + 1]}, but the "
        f"fitted stock stands at {np.exp(fitted_change):.0%} of what it was then. {remedy}."
    )


def unseen_recovery(data: StockData, index: Array) -> str:
    """Return an objection if the catch has all but stopped and the index does not show a healthy stock, or else "".

    It applies to a fit in which the stock may be healthy. A fishery that ran out of fish and one that was given up
    leave the same catches. Only an index that goes back to the large catches, or shows a recovery since, tells them
    apart.
    """
    if len(data.catch) < 2 * _WINDOW:
        return ""
    catch = running_mean(data.catch)
    if catch[-1] > _SMALL_CATCH_SHARE * catch.max():
        return ""
    # Adding 1 turns a position among the running means into that of the year on which the mean is centred.
    last_large_catch = np.flatnonzero(catch > catch.max() / 2)[-1] + 1
    cause = _why_index_shows_no_recovery(data, index, last_large_catch)
    if not cause:
        return ""
    return (
        f"The catch has fallen to {number(100 * catch[-1] / catch.max(), 2)}% of its peak, and {cause}. The fit allows "
        f"that the stock has recovered, but nothing shows that it has not collapsed. {GIVE_DEPLETION}."
    )


def _why_index_shows_no_recovery(data: StockData, index: Array, last_large_catch: int) -> str:
    """Return a clause which says that the index ends too soon, begins too late or has fallen, or else "".

    `last_large_catch` is the position of the last year in which the catch was over half of its peak.
    """
    positions = np.flatnonzero(index > 0)
    if positions[-1] < min(last_large_catch + _WINDOW, len(data.catch) - 2 * _WINDOW):
        return f"the index ends in {data.years[0] + positions[-1]}"

    logs = np.log(index[positions])
    latest = logs[-_WINDOW:].mean()
    during_large_catches = logs[positions <= last_large_catch]
    if len(during_large_catches) < 2:
        has_recovered = latest - logs[:_WINDOW].mean() > np.log(_RECOVERY_FACTOR)
        if has_recovered:
            return ""
        return f"the index begins in {data.years[0] + positions[0]}, as the large catches end or later"

    share_left = np.exp(latest - during_large_catches[-_WINDOW:].mean())
    if share_left < 1 / _LARGE_FALL:
        return f"the index to {share_left:.0%} of its level when the catch was last large"
    return ""


def shows_no_signal(series: list[Fitted]) -> bool:
    """Return whether the indices are flat, or at least four fifths of their variation in logs is noise.

    The noise's sum of squares is the larger of two estimates: that of the residuals, and half that of the steps between
    consecutive values. The second is needed since a fit with process error can follow the noise, and leave small
    residuals.
    """
    logs = [np.log(one.observed[np.isfinite(one.residuals)]) for one in series if one.count > 1]
    count = sum(map(len, logs))
    total_squares = sum(len(values) * values.var() for values in logs)
    noise_from_residuals = sum(one.count * one.sd**2 for one in series if one.count > 1)
    noise_from_steps = sum(np.sum(np.diff(values) ** 2) / 2 for values in logs)
    is_flat = total_squares < _FLAT_LOG_SD**2 * count
    return bool(is_flat or max(noise_from_residuals, noise_from_steps) > (1 - _LEAST_EXPLAINED) * total_squares)


def unmarked_by_fishing(series: list[Fitted], msy: float, data: StockData) -> str:
    """Return an objection if the index shows no response to the catches and MSY is far above them, or else "".

    A fit can explain such an index only by a vast stock, and any vast size will do.
    """
    msy_over_catch = msy / data.catch.max()
    if msy_over_catch <= _MOST_MSY_OVER_CATCH or not shows_no_signal(series):
        return ""
    return (
        f"The index shows no response to fishing, so nothing in the data limits the size of the stock. The fit puts "
        f"MSY at {number(msy_over_catch, 2)} times the largest catch. Check that the index follows the stock. "
        f"{GIVE_DEPLETION}, or use a rule that needs no fit."
    )


def lost_productivity(years: Array, errors: Array) -> str:
    """Return an objection if the recent process errors are too low on the whole to be luck, or else "".

    `errors` has each year's error in standard deviations. Every long enough run that ends in the last year is tested.
    """
    run_lengths = np.arange(1, len(errors) + 1)
    # Element n - 1 is the z score of the mean of the last n errors.
    z_scores = np.cumsum(errors[::-1]) / np.sqrt(run_lengths)
    z_scores = z_scores[run_lengths >= _SHORTEST_RUN]
    if not z_scores.size or z_scores.min() > -_LOST_GROWTH_Z_SCORE:
        return ""
    worst_run = _SHORTEST_RUN + z_scores.argmin()
    return (
        f"Since {years[-worst_run]} the stock has grown far less than the model says it should (by "
        f"{-z_scores.min():.1f} standard errors), so a projection would count on growth that has not come. Give the "
        "resilience or r_prior of the stock as it is now, with a final_depletion_prior, or leave out the years before."
    )


def overgrown(depletion: float) -> str:
    """Return an objection if the stock ends far above its unfished level, or else "".

    Process errors alone, and not the model, have then carried it to where the index is.
    """
    if depletion < _MOST_CREDIBLE_DEPLETION:
        return ""
    return (
        f"The fit puts the stock at {depletion:.1f} times its unfished level. Check k_prior, or set initial_depletion "
        'to "free" if the stock was already fished when the data begin.'
    )

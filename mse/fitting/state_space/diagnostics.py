"""What a review panel asks of a Bayesian fit, beyond the retrospective.

These are each prior beside its posterior, the runs test of Wald and Wolfowitz (1940), and a hindcast that is scored by
the mean absolute scaled error of Hyndman and Koehler (2006).
"""

import math
from collections.abc import Mapping

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import number
from mse.fitting.estimate import Findings, Fitted
from mse.fitting.state_space.priors import Prior

LITTLE_NARROWER = 0.8
"""The posterior's standard deviation over the prior's, in logs, beyond which the data have added little. Assumed."""
_AXIS_POINTS = 41
"""The points at which densities are drawn across the prior, and again across the posterior, which may be narrower."""
_KERNEL_WIDTH = 0.25
"""The width of the normal kernel that smooths the draws for a figure, in their own standard deviations."""
_SMOOTHED_DRAWS = 1000
"""The draws that are smoothed, which are enough for a figure."""


def band(draws: Array) -> Array:
    """Return the 5%, 50% and 95% points of the draws, which run along the last axis."""
    return np.quantile(draws, [0.05, 0.5, 0.95], axis=-1)


def prior_and_posterior(name: str, prior: Prior, logs: Array) -> Findings:
    """Return how far the data moved and narrowed a prior, and both densities of the parameter's log.

    `logs` are equally weighted draws of that log from the posterior.
    """
    prior_mean, prior_sd = prior.moments
    prior_low, prior_high = prior.quantiles([0.005, 0.995])
    log_low, log_median, log_high = np.quantile(logs, [0.002, 0.5, 0.998])
    sd = logs.std()
    is_hardly_narrowed = sd > LITTLE_NARROWER * prior_sd
    is_hardly_moved = abs(logs.mean() - prior_mean) < prior_sd / 2

    across_prior = np.linspace(np.log(prior_low), np.log(prior_high), _AXIS_POINTS)
    across_posterior = np.linspace(log_low - sd, log_high + sd, _AXIS_POINTS)
    axis = np.union1d(across_prior, across_posterior)
    return {
        "name": name,
        "key": prior.key,
        "given": _in_words(prior),
        "prior": list(prior.quantiles([0.05, 0.5, 0.95])),
        "posterior": np.exp(band(logs)),
        "median": np.exp(log_median),
        "narrowed_to": sd / prior_sd,
        "from_prior": bool(is_hardly_narrowed and is_hardly_moved),
        "conflicts": not prior_low <= np.exp(log_median) <= prior_high,
        "values": np.exp(axis),
        "prior_density": np.exp(prior.log_density(axis)),
        "posterior_density": _kernel_density(logs, axis),
    }


def _in_words(prior: Prior) -> str:
    """Return a description of a prior, which says if it is the default."""
    if callable(prior.given):
        words = "a log density from Python"
    else:
        median, cv = prior.given
        words = f"lognormal, median {number(median, 3)} and CV {number(cv, 3)}"
    return f"{words} (the default)" if prior.is_default else words


def _kernel_density(draws: Array, axis: Array) -> Array:
    """Return the density of the draws at each point of an axis, smoothed with a normal kernel."""
    width = _KERNEL_WIDTH * draws.std() + 1e-9
    z = (axis[:, None] - draws[:_SMOOTHED_DRAWS]) / width
    return np.exp(-(z**2) / 2).mean(axis=1) / (width * math.sqrt(2 * math.pi))


def runs(residuals: Array) -> Findings:
    """Return the number of runs of residuals with one sign, and the exact chance of so few if their order were random.

    The chance is None if all the residuals have the same sign.
    """
    is_positive = residuals[np.isfinite(residuals)] > 0
    above = int(is_positive.sum())
    below = len(is_positive) - above
    count = 1 + int((is_positive[1:] != is_positive[:-1]).sum())
    if above == 0 or below == 0:
        return {"count": count, "p": None}

    def orders_with(run_count: int) -> int:
        """Return the number of orders of the signs that have just so many runs."""
        # Runs alternate, so either sign has half of them, rounded up or down. n signs make m runs
        # in C(n - 1, m - 1) ways.
        fewer = run_count // 2
        more = run_count - fewer
        starting_above = math.comb(above - 1, more - 1) * math.comb(below - 1, fewer - 1)
        starting_below = math.comb(above - 1, fewer - 1) * math.comb(below - 1, more - 1)
        return starting_above + starting_below

    as_few = sum(orders_with(run_count) for run_count in range(2, count + 1))
    return {"count": count, "p": as_few / math.comb(above + below, above)}


def hindcast(years: Array, series: list[Fitted], forecasts: Mapping[int, Mapping[str, Array]]) -> Findings:
    """Return each series' recent values beside two forecasts from the year before: the model's, and one of no change.

    `forecasts` holds, by the last year of its index data, what a refit expected of each series. The mean absolute
    scaled error (MASE) is the mean size of the model's log errors over that of the naive forecast's.
    """
    by_series = []
    all_errors = []
    for one in series:
        rows = []
        for last_year, expected in sorted(forecasts.items()):
            position = last_year + 1 - years[0]
            if one.name in expected and one.observed[position] > 0:
                earlier = one.observed[:position]
                last_seen = earlier[earlier > 0][-1]
                rows.append((last_year + 1, one.observed[position], expected[one.name][position], last_seen))
        if not rows:
            continue
        table = np.array(rows).T
        forecast_years, observed, model, naive = table
        both_forecasts = table[2:]
        # As (2, years): the model's errors, and then the naive forecast's.
        errors = np.abs(np.log(both_forecasts / observed))
        all_errors.append(errors)
        columns = {"years": forecast_years, "observed": observed, "model": model, "naive": naive}
        by_series.append({"name": one.name, "mase": _mase(errors), **columns})
    return {"series": by_series, "mase": _mase(np.hstack(all_errors)) if all_errors else None}


def _mase(errors: Array) -> float | None:
    """Return the sum of the model's errors, in the first row, over that of the naive ones, or None if that is 0."""
    model, naive = errors.sum(axis=1)
    return float(model / naive) if naive else None

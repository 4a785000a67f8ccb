"""What a review panel asks of a Bayesian fit, beyond the retrospective."""

import math
from collections.abc import Mapping

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import number
from mse.fitting.estimate import Findings, Fitted
from mse.fitting.state_space.priors import Prior

LITTLE_NARROWER = 0.8
"""The posterior's standard deviation over the prior's, in logs, beyond which the data have added little. Assumed."""


def band(draws: Array) -> Array:
    """The 5%, 50% and 95% points."""
    return np.quantile(draws, [0.05, 0.5, 0.95], axis=-1)


def update(name: str, prior: Prior, logs: Array) -> Findings:
    """How far the data moved and narrowed a prior, with both densities of the log."""
    (mean, sd), (low, high, *ends) = prior.moments, prior.quantiles([0.005, 0.995, 0.05, 0.5, 0.95])
    least, middle, most = np.quantile(logs, [0.002, 0.5, 0.998])
    axis = np.union1d(
        np.linspace(np.log(low), np.log(high), 41), np.linspace(least - logs.std(), most + logs.std(), 41)
    )
    width = 0.25 * logs.std() + 1e-9
    density = np.exp(-(((axis[:, None] - logs[:1000]) / width) ** 2) / 2).mean(axis=1) / (
        width * math.sqrt(2 * math.pi)
    )
    given = "a log density from Python"
    if not callable(prior.given):
        given = f"lognormal, median {number(prior.given[0], 3)} and CV {number(prior.given[1], 3)}"
    return {
        "name": name,
        "key": prior.key,
        "given": given + " (the default)" * prior.is_default,
        "prior": ends,
        "posterior": np.exp(band(logs)),
        "median": np.exp(middle),
        "narrowed_to": logs.std() / sd,
        "from_prior": bool(logs.std() > LITTLE_NARROWER * sd and abs(logs.mean() - mean) < sd / 2),
        "conflicts": not low <= np.exp(middle) <= high,
        "values": np.exp(axis),
        "prior_density": np.exp(prior.log_density(axis)),
        "posterior_density": density,
    }


def runs(residuals: Array) -> Findings:
    """The runs of residuals with one sign, and the exact chance of so few if their order were random."""
    signs = residuals[np.isfinite(residuals)] > 0
    above, below, count = int(signs.sum()), int((~signs).sum()), int(1 + (signs[1:] != signs[:-1]).sum())
    if not (above and below):
        return {"count": count, "p": None}

    def orders(total: int) -> int:
        halves = (total // 2 - 1, (total + 1) // 2 - 1)
        return sum(math.comb(above - 1, a) * math.comb(below - 1, b) for a, b in (halves, halves[::-1]))

    return {"count": count, "p": sum(map(orders, range(2, count + 1))) / math.comb(above + below, above)}


def hindcast(years: Array, series: list[Fitted], foreseen: Mapping[int, Mapping[str, Array]]) -> Findings:
    """Each value as it was foreseen from the data up to the year before, against no change from the last value.

    `foreseen` holds, by the last year of its index data, what a refit expected of each series. The mean absolute
    scaled error (MASE) is the mean size of the model's log errors over that of the naive forecast's.
    """
    found, errors = [], []
    for one in series:
        rows = []
        for last, expected in sorted(foreseen.items()):
            at = last + 1 - years[0]
            earlier = one.observed[:at][one.observed[:at] > 0]
            if one.name in expected and one.observed[at] > 0:
                rows.append((last + 1, one.observed[at], expected[one.name][at], earlier[-1]))
        if rows:
            columns = np.array(rows).T
            errors.append(np.abs(np.log(columns[2:] / columns[1])))
            named = zip(("years", "observed", "model", "naive"), columns, strict=True)
            found.append({"name": one.name, "mase": _mase(errors[-1]), **dict(named)})
    return {"series": found, "mase": _mase(np.hstack(errors)) if errors else None}


def _mase(errors: Array) -> float | None:
    model, naive = errors.sum(axis=1)
    return float(model / naive) if naive else None

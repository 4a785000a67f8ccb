"""The metrics that count the years or replicates in which a continuous quantity, the *standing*, is below a level.

A count has no gradient. A limit on such a share is the same as a limit on a quantile of the standing, which has one.
"""

from typing import Literal, NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse.metrics import stock
from mse.metrics.base import Metric
from mse.metrics.series import Series
from mse.models.scales import Scale

Over = Literal["each_year", "any_year", "every_year", "all_years"]
"""What is counted: replicates below in the worst year, those ever below, those always below, or all their years."""

_OVER: dict[object, Over] = {
    stock.RiskWorstYear.values: "each_year",
    stock.RiskEver.values: "any_year",
    stock.PRecovered.values: "every_year",
    stock.RiskMean.values: "all_years",
    stock.POverfished.values: "all_years",
    stock.POverfishing.values: "all_years",
    stock.PGreen.values: "all_years",
}
"""What each metric counts. Its key is the metric's method, so that a subclass which scores in its own way has none."""


class Threshold(NamedTuple):
    """A metric that is better low is the share below the level, and one that is better high is the rest."""

    level: float
    over: Over
    scale: Scale | None = None
    """Of a risk, whose standing is the stock on this scale."""


def threshold_of(metric: Metric) -> Threshold | None:
    """Return the level below which a metric counts its standing, and what it counts. None if it is no such count."""
    over = _OVER.get(type(metric).values)
    if over is None:
        return None
    if isinstance(metric, stock.Risk):
        return Threshold(metric.limit, over, metric.relative_to)
    if isinstance(metric, stock.Recovery):
        return Threshold(metric.target, over)
    return Threshold(1.0, over)


def standing(metric: Metric, series: Series) -> Array:
    """Return the quantity that a metric compares with its threshold, as (years, replicates). Higher is better."""
    if isinstance(metric, stock.AgainstLevel):
        return metric._stock(series)
    if isinstance(metric, stock.POverfished):
        return series.b_ratio
    mirrored_f_ratio = 2 - series.f_ratio  # It is below 1 just where F is above FMSY.
    if isinstance(metric, stock.POverfishing):
        return mirrored_f_ratio
    return np.minimum(series.b_ratio, mirrored_f_ratio)  # A year is green only if both are at least 1.

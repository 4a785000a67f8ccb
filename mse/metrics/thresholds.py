"""The shares of years or futures whose event is a continuous standing that falls below a level.

A count has no slopes. A limit on such a share is the same as a limit on a quantile of the standing, which has.
"""

from typing import Literal, NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse.metrics import stock
from mse.metrics.base import Metric
from mse.metrics.series import Series
from mse.models.scales import Scale

Over = Literal["each_year", "any_year", "every_year", "all_years"]
"""What is counted: futures in the worst year, those that are ever below, those that always are, or all their years."""

_OVER: dict[object, Over] = {
    stock.RiskWorstYear.values: "each_year",
    stock.RiskEver.values: "any_year",
    stock.PRecovered.values: "every_year",
    stock.RiskMean.values: "all_years",
    stock.POverfished.values: "all_years",
    stock.POverfishing.values: "all_years",
    stock.PGreen.values: "all_years",
}
"""By the method, so that a subclass which scores in its own way has no threshold."""


class Threshold(NamedTuple):
    """A metric that is better low is the share below the level, and one that is better high is the rest."""

    level: float
    over: Over
    scale: Scale | None = None
    """Of a risk, whose standing is the stock on this scale."""


def threshold_of(metric: Metric) -> Threshold | None:
    if (over := _OVER.get(type(metric).values)) is None:
        return None
    if isinstance(metric, stock.Risk):
        return Threshold(metric.limit, over, metric.relative_to)
    return Threshold(metric.target if isinstance(metric, stock.Recovery) else 1.0, over)


def standing(metric: Metric, series: Series) -> Array:
    """By year and replicate, for a metric that has a threshold."""
    if isinstance(metric, stock.AgainstLevel):
        return metric._stock(series)
    if isinstance(metric, stock.POverfished):
        return series.b_ratio
    restraint = 2 - series.f_ratio
    return restraint if isinstance(metric, stock.POverfishing) else np.minimum(series.b_ratio, restraint)

"""What a trial gives: the values of metrics in each replicate, and the figures that sum them up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mse._base.arrays import Array
from mse.evaluation.study import WHOLE
from mse.loop.plan import Plan
from mse.loop.record import Event
from mse.metrics import MeanCatch, Metric, Npv, Series
from mse.metrics.estimates import Estimate, estimate
from mse.metrics.scoring import events_in, in_window, info_of, score
from mse.metrics.thresholds import standing
from mse.optimisation.terminal import NpvCarriedOn


class SearchMetric(Metric):
    """A metric that a search needs for itself, and no user sees. Its values may have an axis before the replicates."""


class Yearly(SearchMetric):
    """A variable in each year. A limit on it holds its mean over the replicates, year by year."""

    variable: str
    gear: str = WHOLE

    def values(self, series: Series) -> Array:
        if self.gear == WHOLE:
            return getattr(series, self.variable)
        return getattr(series, f"{self.variable}_by_gear")[:, series.gears.index(self.gear)]


class ComparedQuantity(SearchMetric):
    """The quantity, such as B/BMSY, that the metric `share` compares with its threshold, as (years, replicates)."""

    share: Metric

    def values(self, series: Series) -> Array:
        return standing(self.share, in_window(self.share, series))


class _AtCeiling(SearchMetric):
    """Whether a replicate ever met one of the model's ceilings: its cap on F or effort, or the whole stock."""

    def values(self, series: Series) -> Array:
        return (events_in(series) & int(Event.CEILING | Event.STOCK_OUT)).any(axis=0)


AT_CEILING = _AtCeiling()
B_RATIO = Yearly(variable="b_ratio")


def is_linear(metric: Metric) -> bool:
    """Return whether a metric is a weighted sum of catch or profit, which can be differentiated and put in algebra.

    It is told by its method, so that a subclass which scores in its own way is not taken for one.
    """
    linear_methods = (Npv.values, NpvCarriedOn.values, MeanCatch.values, Yearly.values)
    return type(metric).values in linear_methods and metric.statistic == "mean" and metric.better == "higher"


def values_of(metric: Metric, series: Series, replicates: int = 0) -> Array:
    """Return a metric's value in each replicate. Those of a user's metric are checked to be so many `replicates`.

    A `SearchMetric` or a linear one is our own, so it needs no checks, and may hold a solver's expressions.
    """
    if isinstance(metric, SearchMetric) or is_linear(metric):
        return metric.values(in_window(metric, series))
    return score(metric, series, replicates)


def distinct(metrics: Iterable[Metric]) -> list[Metric]:
    """Return the metrics in their order, each once. They are compared for equality, since not all can be hashed."""
    kept: list[Metric] = []
    for metric in metrics:
        if metric not in kept:
            kept.append(metric)
    return kept


@dataclass(frozen=True)
class Scores:
    """For each metric an array of ([years,] [points,] replicates), in which the replicates run model after model."""

    metrics: Sequence[Metric]
    arrays: Sequence[Array]
    plan: Plan
    shares: Array
    """The weight of each model."""
    weights: Array
    """The weight of each replicate."""

    def __getitem__(self, metric: Metric) -> Array:
        return self.arrays[self.metrics.index(metric)]

    @property
    def replicates_per_model(self) -> int:
        return len(self.weights) // len(self.shares)

    def at(self, point: int) -> "Scores":
        """Return the scores of the point at this position, without an axis for points."""
        return replace(self, arrays=[array[..., point, :] for array in self.arrays])

    def estimate(self, metric: Metric) -> Estimate:
        """Return a metric's figure with its Monte Carlo error, from the scores of a single point."""
        return weighted_estimate(metric, self[metric], self.shares, self.plan)

    def figure(self, metric: Metric) -> Array:
        """Return the metric for the weighted models together, at each point."""
        values = self[metric]
        if is_linear(metric):
            return values @ self.weights
        # A metric of the worst year keeps an axis for years. Any further axis runs over points.
        axes_of_one_point = 2 if metric.statistic == "worst_year" else 1
        if values.ndim == axes_of_one_point:
            return np.array(self.estimate(metric).value)
        return np.array([self.at(point).figure(metric) for point in range(values.shape[-2])])


def weighted_estimate(metric: Metric, values: Array, shares: Array, plan: Plan) -> Estimate:
    """Return a metric's figure and error from values that run model after model, where the models have `shares`."""
    by_model = np.moveaxis(values.reshape(*values.shape[:-1], len(shares), -1), -2, 0)
    return estimate(info_of(metric, plan.years), by_model, shares, exact=plan.deterministic)

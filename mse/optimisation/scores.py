"""What a trial gives: the values of metrics in each replicate, and the figures that sum them up."""

from collections.abc import Sequence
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


class Probe(Metric):
    """Values that a search itself needs, which may have several rows."""


class Yearly(Probe):
    """A variable in each year. A limit on it holds its mean over the replicates, year by year."""

    variable: str
    gear: str = WHOLE

    def values(self, series: Series) -> Array:
        if self.gear == WHOLE:
            return getattr(series, self.variable)
        return getattr(series, f"{self.variable}_by_gear")[:, series.gears.index(self.gear)]


class Standing(Probe):
    """What a share compares with its threshold, in each year of its window."""

    share: Metric

    def values(self, series: Series) -> Array:
        return standing(self.share, in_window(self.share, series))


class _Held(Probe):
    def values(self, series: Series) -> Array:
        return (events_in(series) & int(Event.CEILING | Event.STOCK_OUT)).any(axis=0)


HELD = _Held()
"""Whether a replicate met one of the model's ceilings."""
STOCK = Yearly(variable="b_ratio")


def is_linear(metric: Metric) -> bool:
    """Whether it is a weighted sum of catch or profit, which has slopes and can be written in algebra."""
    sums = Npv.values, NpvCarriedOn.values, MeanCatch.values, Yearly.values
    return type(metric).values in sums and (metric.statistic, metric.better) == ("mean", "higher")


def values_of(metric: Metric, series: Series, replicates: int) -> Array:
    """Probes and sums are our own, so they need no checks, and may hold a solver's expressions."""
    if isinstance(metric, Probe) or is_linear(metric):
        return metric.values(in_window(metric, series))
    return score(metric, series, replicates)


@dataclass(frozen=True)
class Scores:
    """For each metric an array of ([years,] [points,] replicates), in which the replicates run model after model."""

    metrics: Sequence[Metric]
    arrays: Sequence[Array]
    plan: Plan
    shares: Array
    """Of the models."""
    weights: Array
    """Of the replicates."""

    def __getitem__(self, metric: Metric) -> Array:
        return self.arrays[self.metrics.index(metric)]

    def at(self, point: int) -> "Scores":
        return replace(self, arrays=[array[..., point, :] for array in self.arrays])

    def estimate(self, metric: Metric) -> Estimate:
        """At a single point."""
        values = self[metric]
        by_model = np.moveaxis(values.reshape(*values.shape[:-1], len(self.shares), -1), -2, 0)
        return estimate(info_of(metric, self.plan.years), by_model, self.shares, exact=self.plan.deterministic)

    def figure(self, metric: Metric) -> Array:
        """The metric for the weighted models together, at each point."""
        values = self[metric]
        if is_linear(metric):
            return values @ self.weights
        if values.ndim == 1 + (metric.statistic == "worst_year"):
            return np.array(self.estimate(metric).value)
        return np.array([self.at(point).figure(metric) for point in range(values.shape[-2])])

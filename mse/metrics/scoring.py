"""What a study and a search ask of a metric."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError, blamed
from mse._base.settings import as_table
from mse.metrics.base import Metric, MetricInfo, ScoredModel
from mse.metrics.series import Series


def info_of(metric: Metric, years: int) -> MetricInfo:
    """Return a metric's description as data, in a study of so many years."""
    return MetricInfo(
        name=metric.name,
        kind=metric._stem,
        label=metric._title(),
        definition=metric.describe(),
        unit=metric.unit,
        better=metric.better,
        statistic=metric.statistic,
        quantile=metric.quantile,
        window=metric.window or (1, years),
        options=as_table(metric._options),
    )


def applies(metric: Metric, model: ScoredModel) -> bool:
    """Return whether the model has what the metric needs, such as prices."""
    return metric._applies_to(model)


def metric_problems(metric: Metric, years: int, models: Mapping[str, ScoredModel]) -> list[str]:
    """Return why a metric cannot be scored in a study. Each line starts with the key at fault."""
    return metric._problems(years, models)


def in_window(metric: Metric, whole: Series) -> Series:
    """Return a run's series, cut to the metric's window if it has one."""
    return replace(whole, first=metric.window[0], last=metric.window[1]) if metric.window else whole


def score(metric: Metric, whole: Series, replicates: int) -> Array:
    """Return a metric's values over its window, which are checked, since it may be a user's own.

    There is one for each replicate, or for a metric of the worst year a 0 or 1 for each year and replicate.
    """
    by_year = metric.statistic == "worst_year"
    with blamed(f"The metric {metric.name} failed"):
        values = np.asarray(metric.values(in_window(metric, whole)), dtype=None if by_year else float)
    shape_of_a_year = values.shape[1:] if by_year else values.shape
    if shape_of_a_year != (replicates,):
        raise RunError(f"The metric {metric.name} gave the shape {values.shape}, but must give one value a replicate.")
    if by_year and values.dtype != bool and not np.isin(values, (0, 1)).all():
        raise RunError(f"The metric {metric.name} is of the worst year, so it must give true or false for each year.")
    return values.astype(np.int8) if by_year else values


def events_in(series: Series) -> Array:
    """Return the fallbacks of each year and replicate, as sums of the flags of `Event`."""
    return series._record["events"][series.first - 1 : series.last]

"""The quantiles of a variable in each year, by name, as the figures draw them."""

from typing import NamedTuple

from mse._base.arrays import Array
from mse.evaluation.results import summaries
from mse.loop.record import VARIABLES
from mse.report.evidence import Evidence

MOST_REPLICATES = 5000
"""More replicates than this would not move a band by the width of its line."""


class Bands(NamedTuple):
    """The 5%, 25%, 50%, 75% and 95% quantiles over replicates, each with a value for each year."""

    low: Array
    lower_quartile: Array
    median: Array
    upper_quartile: Array
    high: Array

    @classmethod
    def of(cls, values: Array, weights: Array) -> "Bands":
        """Return the bands of values that are (models, years, replicates), with a weight for each model."""
        _mean, *quantiles = summaries.bands(values, weights).T
        return cls(*quantiles)


def replicates(evidence: Evidence, variable: str, model: str, rule: str) -> Array:
    """Return a variable's first replicates as (models, years, replicates), without the empty last year of a flow."""
    years = evidence.about.years + 1 if VARIABLES[variable].stock else evidence.about.years
    values = evidence.archive.arrays[variable][:, :, :years, :MOST_REPLICATES]
    return evidence.archive.select(values, model, rule)


def yearly_medians(evidence: Evidence, variable: str, model: str, rule: str) -> Array:
    """Return a variable's median in each year."""
    return Bands.of(replicates(evidence, variable, model, rule), evidence.archive.weights(model)).median

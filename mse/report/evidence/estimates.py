"""Each metric's estimate for each model and rule, and the differences between rules.

An estimate is a value with its Monte Carlo standard error and interval. `model` is the name of an operating model, or
`WHOLE` for the models' weighted mixture.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.evaluation.results.results import Results, archive_of
from mse.evaluation.study import WHOLE
from mse.metrics.estimates import Estimate
from mse.metrics.stock import below

COLLAPSE = 0.1
"""A stock under this multiple of BMSY counts as collapsed. The level is a convention of this report."""
RELATIVE_ROUND_OFF = 1e-7
"""Two results that differ by less than this fraction are taken to be equal."""
ROUND_OFF = 1e-12
"""An amount or a share that is smaller than this is taken to be zero."""
_NO_INFLUENCE = np.empty(0)
"""The table of metrics does not keep each replicate's influence, which only differences need."""


class Gap(NamedTuple):
    """One rule's result less another's, paired by replicate."""

    difference: Estimate | None
    """None if either rule has no result."""
    is_clear: bool
    """Whether it is more than round-off and Monte Carlo error."""


class Estimates:
    """The figures of `metrics.csv`, by metric, model and rule."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._archive = archive_of(results)

    @cached_property
    def _table(self) -> dict[tuple[str, str, str], Estimate]:
        rows = self._results.metrics(intervals=True).dropna(subset="value")
        return {
            (row.metric, row.model, row.rule): Estimate(row.value, row.se, row.low, row.high, _NO_INFLUENCE)
            for row in rows.itertuples(index=False)
        }

    def get(self, metric: str, model: str, rule: str) -> Estimate | None:
        """Return a value with its error and interval, or None if the run failed or the metric does not apply."""
        return self._table.get((metric, model, rule))

    def value(self, metric: str, model: str, rule: str) -> float:
        """Return the value alone, or NaN if there is none."""
        estimate = self.get(metric, model, rule)
        return estimate.value if estimate else math.nan

    def all_values(self, metric: str) -> list[float]:
        """Return every value that a metric has, over all models and rules."""
        return [estimate.value for (name, _, _), estimate in self._table.items() if name == metric]

    def has(self, metric: str, model: str = WHOLE) -> bool:
        """Return whether any rule has a value of the metric on the model."""
        return any(self.get(metric, model, rule) for rule in self._archive.about.rules)

    def gap(self, metric: str, model: str, rule: str, baseline: str) -> Gap:
        """Return a rule's result less the baseline's, and whether its 95% interval leaves out zero."""
        difference = self._archive.difference(metric, model, rule, baseline)
        if difference is None or self.tied(metric, model, rule, baseline):
            return Gap(difference, is_clear=False)
        return Gap(difference, is_clear=difference.low > 0 or difference.high < 0)

    def tied(self, metric: str, model: str, rule: str, other: str) -> bool:
        """Return whether two rules' values differ only by round-off."""
        own_value = self.value(metric, model, rule)
        other_value = self.value(metric, model, other)
        return math.isclose(own_value, other_value, rel_tol=RELATIVE_ROUND_OFF, abs_tol=ROUND_OFF)

    def collapses(self, model: str, rule: str) -> bool:
        """Return whether the stock ends up collapsed in at least half of the replicates."""
        archive = self._archive
        final_b_ratios = archive.select(archive.scores["final_biomass"], model, rule)
        # The share of each operating model's replicates that collapse, averaged by the models' weights.
        share = archive.weights(model) @ below(final_b_ratios, COLLAPSE).mean(axis=-1)
        return bool(share >= 0.5 - 1e-9)

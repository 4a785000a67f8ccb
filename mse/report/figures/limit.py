"""The study's limit as the plots of the stock draw it, whatever scale it was given on."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from mse._base.arrays import Array
from mse.evaluation.results.summaries import bands
from mse.report.evidence import Evidence
from mse.report.figures.sheet import Key
from mse.report.marks import Mark

LIMIT = Mark("#a61b1b", "dotted")
_SPREAD = Mark(LIMIT.colour, "area", opacity=0.12)
_MOST_REPLICATES = 1000
"""Enough to place a faint band."""
_SAME = 0.01
"""Heights that differ by less than this fraction are drawn as one line."""


@dataclass(frozen=True)
class LimitLine:
    """The limit's height in each year of the stock: its median over futures, and the middle nine tenths."""

    words: str
    years: Array
    low: Array
    median: Array
    high: Array

    @property
    def varies(self) -> bool:
        """Whether its height differs from one future to another."""
        return not np.allclose(self.low, self.high, rtol=_SAME, atol=0)

    @property
    def key(self) -> Key:
        if self.varies:
            return [(f"limit, {self.words}: median", LIMIT), ("the limit in nine of ten futures", _SPREAD)]
        return [(f"limit, {self.words}", LIMIT)]

    def draw(self, axes: Axes, first_year: float) -> None:
        """Draw it by year. Its first height is carried back to `first_year`, under the stock's past."""
        axes.plot(np.append(first_year, self.years), np.append(self.median[0], self.median), **LIMIT.line())
        if self.varies:
            axes.fill_between(self.years, self.low, self.high, color=LIMIT.colour, alpha=_SPREAD.opacity, linewidth=0)


def can_be_drawn(evidence: Evidence, model: str) -> bool:
    """Return whether the results hold the stock on the limit's own scale."""
    limit = evidence.limit
    has_biomass = all(info.has_biomass for info in evidence.archive.members(model).values())
    return limit.variable in evidence.archive.arrays and (has_biomass or limit.scale != "absolute")


def limit_line(evidence: Evidence, model: str, variable: str) -> LimitLine | None:
    """Return the limit on the scale of a variable of the stock, which is either its own or `b_ratio`.

    An amount is another multiple of BMSY in each future that has another BMSY, and in each year when BMSY changes.
    """
    limit = evidence.limit
    archive = evidence.archive
    if not can_be_drawn(evidence, model):
        return None
    if variable == limit.variable:
        height = np.full(len(archive.years), float(limit.value))
        return LimitLine(limit.words, archive.years, height, height, height)
    heights = np.array(np.nan)
    for rule in evidence.drawn(model):
        # Every rule has the same BMSY, but one that leaves no stock does not show it.
        own, plotted = (
            archive.select(archive.arrays[name][..., :_MOST_REPLICATES], model, rule)
            for name in (limit.variable, variable)
        )
        heights = np.where(np.isnan(heights), limit.value * plotted / np.where(own > 0, own, np.nan), heights)
        if not np.isnan(heights).any():
            break
    _, low, _, median, _, high = bands(heights, archive.weights(model)).T
    known = np.isfinite(median)
    if not known.any():
        return None
    return LimitLine(limit.words, archive.years[known], low[known], median[known], high[known])

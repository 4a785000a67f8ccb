"""The study's limit as the plots of the stock draw it, whatever scale it was given on."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from mse._base.arrays import Array
from mse.report.evidence import Evidence
from mse.report.figures.bands import Bands
from mse.report.figures.sheet import Key
from mse.report.marks import Mark

LIMIT = Mark("#a61b1b", "dotted")
_SPREAD = Mark(LIMIT.colour, "area", opacity=0.12)
_MOST_REPLICATES = 1000
"""This many replicates are enough to place a faint band."""
_SAME = 0.01
"""Heights that differ by less than this fraction are drawn as one line."""


@dataclass(frozen=True)
class LimitLine:
    """The limit's height in each year of the stock: its median over replicates, and the middle nine tenths."""

    words: str
    years: Array
    low: Array
    median: Array
    high: Array

    @property
    def varies(self) -> bool:
        """Whether its height differs from one replicate to another."""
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
    limit = evidence.metrics.limit
    has_biomass = all(info.has_biomass for info in evidence.archive.members(model).values())
    return limit.variable in evidence.archive.arrays and (has_biomass or limit.scale != "absolute")


def limit_line(evidence: Evidence, model: str, variable: str) -> LimitLine | None:
    """Return the limit on the scale of a variable of the stock, which is either its own or `b_ratio`.

    An amount is another multiple of BMSY in each replicate that has another BMSY, and in each year when BMSY changes.
    """
    limit = evidence.metrics.limit
    archive = evidence.archive
    if not can_be_drawn(evidence, model):
        return None
    if variable == limit.variable:
        height = np.full(len(archive.years), float(limit.value))
        return LimitLine(limit.words, archive.years, height, height, height)
    heights = np.array(np.nan)
    for rule in evidence.marks.drawn(model):
        # Every rule has the same BMSY, but one that leaves no stock does not show it. The next rules fill the gaps.
        on_own_scale = archive.select(archive.arrays[limit.variable][..., :_MOST_REPLICATES], model, rule)
        as_plotted = archive.select(archive.arrays[variable][..., :_MOST_REPLICATES], model, rule)
        converted = limit.value * as_plotted / np.where(on_own_scale > 0, on_own_scale, np.nan)
        heights = np.where(np.isnan(heights), converted, heights)
        if not np.isnan(heights).any():
            break
    bands = Bands.of(heights, archive.weights(model))
    known = np.isfinite(bands.median)
    if not known.any():
        return None
    return LimitLine(limit.words, archive.years[known], bands.low[known], bands.median[known], bands.high[known])

"""The regressions of Lleonart, Salat and Roel (1985), and their scan over the inertia G, for a batch of data sets."""

from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse.fitting.options import AssessmentOptions, curve_of
from mse.models.inertia import inertia_dynamics
from mse.numerics.least_squares import total

GRID = np.arange(1000) / 1000
"""The values of G that the paper tries."""


def regress(effort: Array, rate: Array, counts: Array, options: AssessmentOptions) -> tuple[Array, Array, Array]:
    """The curve's a and b, and the correlation, over the first axis. Each pair is used `counts` times."""
    y = np.log(rate) if curve_of(options.model) == "fox" else rate
    shares = counts / total(counts)
    mean_x, mean_y = total(shares * effort), total(shares * y)
    dx, dy = effort - mean_x, y - mean_y
    sd_x, sd_y = np.sqrt(total(shares * dx * dx)), np.sqrt(total(shares * dy * dy))
    correlation = np.where(sd_x > 1e-9 * mean_x, total(shares * dx * dy) / (sd_x * sd_y), np.nan)
    slope = (np.sign(correlation) if options.regression == "geometric-mean" else correlation) * sd_y / sd_x
    intercept = mean_y - slope * mean_x
    return np.exp(intercept) if curve_of(options.model) == "fox" else intercept, slope, correlation


@dataclass(frozen=True)
class Scan:
    """Arrays of (values of G, data sets), or of data sets alone. `ss` is infinite where there is no fit."""

    inertia: Array
    a: Array
    b: Array
    correlation: Array
    ss: Array
    on_bound: Array
    """Whether the next G gives no fit, so that a least error here is only where the search had to stop."""

    def best(self) -> "Scan":
        at = self.ss.argmin(axis=0)[None]
        return Scan(*(np.take_along_axis(values, at, axis=0)[0] for values in vars(self).values()))

    @property
    def has_msy(self) -> Array:
        """At the end of the grid the stock never nears an equilibrium, and the curve is arbitrary."""
        return np.isfinite(self.ss) & (self.b < 0) & (self.a > 0) & (self.inertia < GRID[-1])


@dataclass(frozen=True)
class Pairs:
    """Each year's effort and catch rate with the rate of the year before, as (years, data sets)."""

    effort: Array
    rate: Array
    before: Array
    counts: Array
    """How often each is used: 0 in a gap, and any number in a bootstrap."""

    @classmethod
    def of(cls, effort: Array, rate: Array) -> "Pairs":
        known = np.isfinite(rate[1:] + rate[:-1] + effort[1:])
        effort, now, before = (np.where(known, values, 1.0) for values in (effort[1:], rate[1:], rate[:-1]))
        return cls(effort, now, before, known * 1.0)

    def scan(self, inertia: Array, options: AssessmentOptions) -> Scan:
        """The fit at each G of (values, data sets), by the paper's eqs 3 to 5."""
        effort, rate, before, counts = (values[:, None] for values in vars(self).values())
        with np.errstate(all="ignore"):
            carried = inertia * before
            settled = np.where(counts > 0, (rate - carried) / (1 - inertia), 1.0)
            a, b, correlation = regress(effort, settled, counts, options)
            curve = inertia_dynamics(curve_of(options.model), a=a, b=b).settled_rate(np.where(counts, effort, 0))
            expected = effort * (carried + (1 - inertia) * curve)
            # A Fox curve needs the log of every settled rate, which is positive only while G < rate / before.
            edge = (rate / before).min(axis=0, where=(counts > 0) & (curve_of(options.model) == "fox"), initial=np.inf)
            ss = total(counts * (np.sqrt(effort * rate) - np.sqrt(np.abs(expected))) ** 2) / total(counts)
        inertia, ss = inertia + np.zeros(ss.shape), np.where(np.isfinite(ss), ss, np.inf)
        return Scan(inertia, a, b, correlation, ss, inertia + GRID[1] >= edge)

    def search(self, options: AssessmentOptions) -> Scan:
        """The best G of each data set, from every tenth value of the grid and then those around the best."""
        found = []
        for first in range(0, self.counts.shape[1], 32):
            part = Pairs(*(values[:, first : first + 32] for values in vars(self).values()))
            near = np.rint(1000 * part.scan(np.append(GRID[::10], GRID[-1])[:, None], options).best().inertia)
            around = np.clip(near.astype(int) + np.arange(-9, 10)[:, None], 0, len(GRID) - 1)
            found.append(vars(part.scan(GRID[around], options).best()).values())
        return Scan(*map(np.concatenate, zip(*found, strict=True)))

"""The regressions of Lleonart, Salat and Roel (1985), and their scan over the inertia G, for a batch of data sets.

The catch rate is U[t] = G U[t-1] + (1 - G) Ue(f[t]), where Ue is its equilibrium for the effort f: a + b f on a
Schaefer curve, and a exp(b f) on a Fox curve. For a given G, each year implies a value of Ue, and a regression of those
on effort gives a and b. The best G is the one that leaves the least squared error in the root of the catch.

A *rate* is a catch rate, U. A *pair* is two consecutive years, which give one point of the regression.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse.fitting.options import AssessmentOptions, curve_of
from mse.models.inertia import inertia_dynamics
from mse.numerics.least_squares import ordered_sum

GRID = np.arange(1000) / 1000
"""The values of G that the paper tries."""
FEWEST_PAIRS = 3
"""A line fits any two points exactly."""
SAME_EFFORT = 1e-9
"""The relative spread under which efforts differ only by round-off."""
_COARSE_STEP = 10
"""A quick search first tries one in so many of the grid's values."""
_BLOCK = 32
"""The data sets that are scanned together. Each takes a hundred values of G at once, so the arrays are large."""


class Line(NamedTuple):
    """A curve of equilibrium catch rate against effort f, with the correlation of the regression that gave it.

    The curve is a + b f for Schaefer, and a exp(b f) for Fox.
    """

    a: Array
    b: Array
    correlation: Array


def regress(effort: Array, rate: Array, counts: Array, options: AssessmentOptions) -> Line:
    """Return the regression of the catch rate on effort, or of its log for a Fox curve, over the first axis.

    Each pair is used `counts` times. The results are NaN where the effort does not vary.
    """
    is_fox = curve_of(options.model) == "fox"
    y = np.log(rate) if is_fox else rate
    shares = counts / ordered_sum(counts)
    mean_x = ordered_sum(shares * effort)
    mean_y = ordered_sum(shares * y)
    dx = effort - mean_x
    dy = y - mean_y
    sd_x = np.sqrt(ordered_sum(shares * dx * dx))
    sd_y = np.sqrt(ordered_sum(shares * dy * dy))
    correlation = np.where(sd_x > SAME_EFFORT * mean_x, ordered_sum(shares * dx * dy) / (sd_x * sd_y), np.nan)

    # The geometric-mean regression keeps only the sign of the correlation, and so is steeper than least squares.
    strength = np.sign(correlation) if options.regression == "geometric-mean" else correlation
    slope = strength * sd_y / sd_x
    intercept = mean_y - slope * mean_x
    return Line(np.exp(intercept) if is_fox else intercept, slope, correlation)


@dataclass(frozen=True)
class Scan:
    """The fits at several values of G, as arrays of (values of G, data sets), or at one G, as arrays of data sets."""

    inertia: Array
    a: Array
    b: Array
    correlation: Array
    ss: Array
    """The mean squared error of the root of the catch. It is infinite where there is no fit."""
    on_bound: Array
    """Whether the next G gives no fit, so that a least error here is only where the search had to stop."""

    def best(self) -> "Scan":
        """Return each data set's fit at the G with the least error."""
        least = self.ss.argmin(axis=0)[None]
        return Scan(*(np.take_along_axis(values, least, axis=0)[0] for values in vars(self).values()))

    @classmethod
    def joined(cls, scans: list["Scan"]) -> "Scan":
        """Return the best fits of several batches of data sets, as one batch."""
        return cls(*(np.concatenate([getattr(scan, name) for scan in scans]) for name in vars(scans[0])))

    @property
    def has_msy(self) -> Array:
        """Whether each fit has an MSY: its catch rate falls with effort, and G is short of the end of the grid.

        At that end the stock never nears an equilibrium, and the curve is arbitrary.
        """
        return np.isfinite(self.ss) & (self.b < 0) & (self.a > 0) & (self.inertia < GRID[-1])


@dataclass(frozen=True)
class Pairs:
    """Each year's effort and catch rate with the rate of the year before, as (years, data sets)."""

    effort: Array
    rate: Array
    previous_rate: Array
    counts: Array
    """How often each is used: 0 in a gap, and any number in a bootstrap."""

    @classmethod
    def of(cls, effort: Array, rate: Array) -> "Pairs":
        """Return the pairs of consecutive years in yearly series. One with a gap has placeholders, and a count of 0."""
        known = np.isfinite(rate[1:] + rate[:-1] + effort[1:])
        return cls(
            effort=np.where(known, effort[1:], 1.0),
            rate=np.where(known, rate[1:], 1.0),
            previous_rate=np.where(known, rate[:-1], 1.0),
            counts=known.astype(float),
        )

    def scan(self, inertia: Array, options: AssessmentOptions) -> Scan:
        """Return the fit at each G of `inertia`, (values of G, data sets), by the paper's equations 3 to 5.

        Each pair implies the equilibrium Ue = (U[t] - G U[t-1]) / (1 - G), which is regressed on effort to give a and
        b. The fit is scored by the mean of (sqrt(catch) - sqrt(|fitted catch|))^2.
        """
        curve = curve_of(options.model)
        # From here on, arrays are (pairs, values of G, data sets).
        effort = self.effort[:, None]
        rate = self.rate[:, None]
        previous_rate = self.previous_rate[:, None]
        counts = self.counts[:, None]
        is_used = counts > 0
        with np.errstate(all="ignore"):
            carried_over = inertia * previous_rate
            implied_equilibrium = np.where(is_used, (rate - carried_over) / (1 - inertia), 1.0)
            a, b, correlation = regress(effort, implied_equilibrium, counts, options)
            fitted_equilibrium = inertia_dynamics(curve, a=a, b=b).equilibrium_catch_rate(np.where(is_used, effort, 0))
            fitted_catch = effort * (carried_over + (1 - inertia) * fitted_equilibrium)
            errors = np.sqrt(effort * rate) - np.sqrt(np.abs(fitted_catch))
            ss = ordered_sum(counts * errors**2) / ordered_sum(counts)

            # A Fox curve needs the log of every implied equilibrium, which is positive only while G < U[t] / U[t-1].
            highest_inertia = np.inf
            if curve == "fox":
                highest_inertia = (rate / previous_rate).min(axis=0, where=is_used, initial=np.inf)
        ss = np.where(np.isfinite(ss), ss, np.inf)
        inertia = inertia + np.zeros(ss.shape)
        # GRID[1] is the step of the grid.
        next_inertia = inertia + GRID[1]
        return Scan(inertia, a, b, correlation, ss, on_bound=next_inertia >= highest_inertia)

    def search(self, options: AssessmentOptions) -> Scan:
        """Return each data set's best fit, from every tenth value of the grid and then those near the best."""
        coarse_grid = np.append(GRID[::_COARSE_STEP], GRID[-1])[:, None]
        offsets = np.arange(1 - _COARSE_STEP, _COARSE_STEP)[:, None]
        fits = []
        for first in range(0, self.counts.shape[1], _BLOCK):
            block = Pairs(*(values[:, first : first + _BLOCK] for values in vars(self).values()))
            rough_inertia = block.scan(coarse_grid, options).best().inertia
            # The grid runs evenly from 0 to just under 1, so this is the position of that G in it.
            position = np.rint(len(GRID) * rough_inertia).astype(int)
            nearby = np.clip(position + offsets, 0, len(GRID) - 1)
            fits.append(block.scan(GRID[nearby], options).best())
        return Scan.joined(fits)

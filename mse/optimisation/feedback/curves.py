"""A feedback rule as a point that a search can move.

The rule is a curve from a signal to a TAC or an effort, which is linear between a few *knots*. Each knot has a *level*
of the signal, and a *value* for each control. Levels are scaled by the signal of a stock at BMSY, and values by the
control that takes MSY, so that all are of about size 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import to_digits
from mse._base.settings import Table, unchecked
from mse.loop.record import Record
from mse.optimisation.blocks import TrialBlock, Variables
from mse.optimisation.policy.controls import Controls
from mse.rules.feedback import Feedback
from mse_solvers.ascent import Region

LEAST_GAP = 0.04
"""The least distance between two knots, as a fraction of the signal at BMSY."""
_MOST_SMOOTHING = 0.8
"""The most weight that a rule may give to the past. Near 1 it would hardly respond to the signal."""
_LEAST_SMOOTHING = 5e-3
"""Less smoothing than this is written as none."""
_LEAST_VALUE = 2e-3
"""A value below this share of its curve's highest is written as 0, so that the fishery is closed outright."""
_ROUND_OFF = 1e-6
"""A scaled value or level below this is written as 0."""
_WRITTEN_DIGITS = 4
"""The significant digits of a rule's levels and values, so that it can be copied from a report."""
_EXACT_DIGITS = 12
"""Rounding to so many digits clears the round-off of scaling a number and scaling it back."""


class CurveParts(NamedTuple):
    """A batch of points, taken apart."""

    values: Array
    """As (open controls, knots, points)."""
    levels: Array
    """As (knots, points)."""
    smoothing: Array
    """For each point."""


@dataclass(frozen=True)
class Curves(Variables):
    """The curves of one form. A point is each open control's values, then the levels, and then the smoothing.

    A curve with a single knot is a constant policy, whose point has the values alone.
    """

    controls: Controls
    fixed: Table
    """The rule's keys that are not searched."""
    knots: int = 1
    signal_at_msy: float = 1.0
    """The signal of a stock at BMSY, roughly."""
    relative: bool = False
    """Whether the values are F/FMSY, and not amounts."""

    @property
    def is_constant(self) -> bool:
        return self.knots == 1

    @property
    def sizes(self) -> Array:
        """What each control's values are scaled by."""
        return np.ones(1) if self.relative else self.controls.sizes

    @cached_property
    def caps(self) -> Array:
        """The cap on each control, scaled."""
        return self.controls.caps / self.sizes

    @cached_property
    def open(self) -> Array:
        """The positions of the controls that may be above zero. The others have no place in a point."""
        return np.flatnonzero(self.caps > 0)

    @property
    def dimensions(self) -> int:
        """The length of a point."""
        value_count = len(self.open) * self.knots
        return value_count if self.is_constant else value_count + self.knots + 1

    def with_knots(self, knots: int, signal_at_msy: float, *, relative: bool) -> "Curves":
        """Return curves of another form, for the same controls."""
        return replace(self, knots=knots, signal_at_msy=signal_at_msy, relative=relative)

    # Points

    def parts(self, points: Array) -> CurveParts:
        """Take points apart. A constant policy gets a level and a smoothing of 0."""
        count = points.shape[-1]
        value_count = len(self.open) * self.knots
        values = points[:value_count].reshape(len(self.open), self.knots, count)
        if self.is_constant:
            return CurveParts(values, np.zeros((1, count)), np.zeros(count))
        return CurveParts(values, points[value_count:-1], points[-1])

    def joined(self, values: Array, levels: Array, smoothing: Array) -> Array:
        """Return the points that have these parts."""
        if self.is_constant:
            return np.vstack(list(values))
        return np.vstack([*values, levels, smoothing])

    def flat(self, constants: Array) -> Array:
        """Return flat curves at these values, which are (open controls, points), with knots spread around BMSY."""
        count = constants.shape[-1]
        values = np.repeat(constants[:, None], self.knots, axis=1)
        levels = np.linspace(0.3, 1.8, self.knots)[:, None] * np.ones(count)
        return self.joined(values, levels, np.zeros(count))

    def multiples(self, point: Array, factors: Array) -> Array:
        """Return, for each factor, the tidy point of the same curve with that many times the fishing."""
        values, levels, smoothing = self.parts(np.repeat(point[:, None], len(factors), axis=1))
        return self.tidy(self.joined(values * factors, levels, smoothing))

    @cached_property
    def region(self) -> Region:
        """The points that make a rule: curves that never fall and keep to the caps, with their knots in order."""
        # Taken apart, the identity matrix gives the row of coefficients that picks out each variable.
        values, levels, smoothing = self.parts(np.eye(self.dimensions))
        # Each item is (coefficients, bound), and asks that coefficients @ point be at least the bound.
        at_least: list[tuple[Array, float]] = []
        for curve in values:
            at_least += [(rise, 0.0) for rise in np.diff(curve, axis=0, prepend=0)]
        for curve, cap in zip(values, self.caps[self.open], strict=True):
            if cap < np.inf:
                at_least.append((-curve[-1], -cap))
        if not self.is_constant:
            at_least.append((levels[0], 0.0))
            at_least += [(gap, LEAST_GAP) for gap in np.diff(levels, axis=0)]
            at_least.append((smoothing, 0.0))
            at_least.append((-smoothing, -_MOST_SMOOTHING))
        coefficients, bounds = zip(*at_least, strict=True)
        return Region(np.array(coefficients), np.array(bounds))

    def tidy(self, points: Array) -> Array:
        """Return the points with round-off cleared from their bounds, and to the digits in which a rule is written."""
        values, levels, smoothing = self.parts(points)

        sizes = self.sizes[self.open, None, None]
        negligible = values < np.maximum(_LEAST_VALUE * values[:, -1:], _ROUND_OFF)
        values = np.where(negligible, 0, _rounded(values * sizes, _WRITTEN_DIGITS) / sizes)
        never_falling = np.maximum.accumulate(values, axis=1)
        values = np.minimum(never_falling, self.caps[self.open, None, None])

        levels = np.where(levels < _ROUND_OFF, 0, levels)
        levels = _rounded(levels * self.signal_at_msy, _WRITTEN_DIGITS) / self.signal_at_msy

        smoothing = np.where(smoothing < _LEAST_SMOOTHING, 0, np.minimum(smoothing, _MOST_SMOOTHING))
        return self.joined(values, levels, smoothing.round(3))

    # Rules

    def rule(self, point: Array) -> Feedback:
        """Return the rule at the tidy form of a point, in plain numbers."""
        amounts, levels, smoothing = self._in_real_units(self.tidy(point[:, None]))
        amounts = np.minimum(_rounded(amounts[..., 0], _EXACT_DIGITS), self.controls.caps[:, None])
        levels = _rounded(levels[:, 0], _EXACT_DIGITS)
        return Feedback(**self.fixed | self._rule_keys(amounts.tolist(), levels.tolist(), smoothing[0].item()))

    @cached_property
    def example(self) -> Feedback:
        """A valid rule of this form, which closes the fishery."""
        return self.rule(self.flat(np.zeros((len(self.open), 1)))[:, 0])

    def side_by_side_rule(self, points: Array, width: int) -> Feedback:
        amounts, levels, smoothing = self._in_real_units(np.repeat(points, width, axis=-1))
        return unchecked(self.example, **self._rule_keys(amounts, levels, smoothing))

    def record(self, block: TrialBlock, points: Array) -> Record:
        """Simulate the points as they are. Not even a single one is tidied, since it may be of a finite difference."""
        return block.run(self.side_by_side_rule(points, block.width), points.shape[-1])

    def _in_real_units(self, points: Array) -> CurveParts:
        """Return the parts of points in real units, with a row of values for every control, and none negative."""
        values, levels, smoothing = self.parts(points)
        amounts = np.zeros((len(self.caps), *values.shape[1:]))
        amounts[self.open] = np.maximum(values, 0) * self.sizes[self.open, None, None]
        return CurveParts(amounts, levels * self.signal_at_msy, np.maximum(smoothing, 0))

    def _rule_keys(self, amounts: Array | list, levels: Array | list, smoothing: Array | float) -> Table:
        """Return the keys of a `Feedback` rule that are searched, given its amounts by control and knot."""
        keys: Table = {"levels": levels, "smoothing": smoothing}
        if self.relative:
            return keys | {self.controls.keys.instrument: amounts[0], "relative_to": "fmsy"}
        return keys | {self.controls.rule_key: self.controls.for_rule(amounts)}


def _rounded(values: Array, digits: int) -> Array:
    """Return each value to so many significant digits."""
    return np.array([to_digits(value, digits) for value in values.flat]).reshape(values.shape)

"""A feedback rule as a point that a search can move, and the shapes that it starts from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse._base.numbers import to_digits
from mse._base.settings import Table, unchecked
from mse.evaluation.study import WHOLE
from mse.loop.record import Record
from mse.optimisation.policy.controls import Controls
from mse.optimisation.trials import Block, Variables
from mse.rules.feedback import Feedback
from mse_solvers.ascent import Region

_GAP = 0.04
"""The least distance between two points, as a fraction of the signal at BMSY."""
_MOST_SMOOTHING = 0.8
_RAMPS = ((0, 2.5), (0.1, 0.6), (0.4, 1), (0.75, 1.15), (0.5, 2), (0.9, 1.6), (0.9, 2.8), (1.3, 2.2))
"""Where a starting shape leaves zero and where it levels off, in BMSY."""


@dataclass(frozen=True)
class Curves(Variables):
    """A point is each control's values, then the levels, then the smoothing, all of about size 1.

    A curve of a single point is a constant policy, which has values alone.
    """

    controls: Controls
    fixed: Table
    """The rule's keys that are not searched."""
    count: int = 1
    """Of the points on a curve."""
    at_msy: float = 1.0
    """The signal of a stock at BMSY, roughly."""
    relative: bool = False
    """Whether the values are F/FMSY."""

    @property
    def sizes(self) -> Array:
        return np.ones(1) if self.relative else self.controls.sizes

    @cached_property
    def caps(self) -> Array:
        return self.controls.caps / self.sizes

    @cached_property
    def open(self) -> Array:
        """The controls that may be above zero. The others have no place in a point."""
        return np.flatnonzero(self.caps > 0)

    def parts(self, points: Array) -> tuple[Array, Array, Array]:
        """The values as (open controls, count, points), the levels, and the smoothing."""
        values, rest = np.split(points, [len(self.open) * self.count])
        rest = rest if self.count > 1 else np.zeros((2, points.shape[-1]))
        return values.reshape(len(self.open), self.count, points.shape[-1]), rest[:-1], rest[-1]

    def joined(self, values: Array, levels: Array, smoothing: Array) -> Array:
        return np.vstack([*values, *([levels, smoothing] if self.count > 1 else [])])

    @cached_property
    def region(self) -> Region:
        """Curves that never fall and keep to the caps, at levels that are in order."""
        size = len(self.open) * self.count + (self.count + 1) * (self.count > 1)
        values, levels, smoothing = self.parts(np.eye(size))
        pairs = [(row, 0.0) for curve in values for row in np.diff(curve, axis=0, prepend=0)]
        pairs += [(-curve[-1], -cap) for curve, cap in zip(values, self.caps[self.open], strict=True) if cap < np.inf]
        if self.count > 1:
            pairs += [(levels[0], 0.0), *((row, _GAP) for row in np.diff(levels, axis=0))]
            pairs += [(smoothing, 0.0), (-smoothing, -_MOST_SMOOTHING)]
        return Region(np.array([row for row, _ in pairs]), np.array([bound for _, bound in pairs]))

    def tidy(self, points: Array) -> Array:
        """With round-off cleared from the bounds, and to the digits in which the rule is written."""
        values, levels, smoothing = self.parts(points)
        sizes, caps = (each[self.open, None, None] for each in (self.sizes, self.caps))
        least = np.maximum(2e-3 * values[:, -1:], 1e-6)
        values = np.maximum.accumulate(np.where(values < least, 0, _rounded(values * sizes) / sizes), axis=1)
        levels = _rounded(np.where(levels < 1e-6, 0, levels) * self.at_msy) / self.at_msy
        smoothing = np.where(smoothing < 5e-3, 0, np.minimum(smoothing, _MOST_SMOOTHING))
        return self.joined(np.minimum(values, caps), levels, smoothing.round(3))

    def _keys(self, points: Array, *, plain: bool) -> Table:
        values, levels, smoothing = self.parts(points)
        amounts = np.zeros((len(self.caps), *values.shape[1:]))
        amounts[self.open] = np.maximum(values, 0) * self.sizes[self.open, None, None]
        levels, smoothing = levels * self.at_msy, np.maximum(smoothing, 0)
        if plain:
            amounts = np.minimum(_rounded(amounts[..., 0], 12), self.controls.caps[:, None]).tolist()
            levels, smoothing = _rounded(levels[:, 0], 12).tolist(), smoothing[0].item()
        by_gear = dict(zip(self.controls.names, amounts, strict=True))
        key = self.controls.keys.instrument if self.relative else self.controls.key
        keys = {"levels": levels, key: by_gear.get(WHOLE, by_gear), "smoothing": smoothing}
        return keys | ({key: amounts[0], "relative_to": "fmsy"} if self.relative else {})

    def rule(self, point: Array) -> Feedback:
        return Feedback(**self.fixed | self._keys(self.tidy(point[:, None]), plain=True))

    @cached_property
    def example(self) -> Feedback:
        return self.rule(self.flat(np.zeros((len(self.open), 1)))[:, 0])

    def rule_over(self, points: Array, width: int) -> Feedback:
        return unchecked(self.example, **self._keys(np.repeat(points, width, axis=-1), plain=False))

    def record(self, block: Block, points: Array) -> Record:
        """A single point is not rounded either, since it may be one of a finite difference."""
        return block.run(self.rule_over(points, block.width), points.shape[-1])

    # Starts

    def flat(self, constants: Array) -> Array:
        """From values by open control and point."""
        levels = np.linspace(0.3, 1.8, self.count)[:, None] * np.ones(constants.shape[-1])
        return self.joined(np.repeat(constants[:, None], self.count, axis=1), levels, 0 * levels[0])

    def constants(self) -> list[Array]:
        """For each of several mixes of gears, its multiples."""
        count, caps = len(self.open), self.caps[self.open, None]
        mixes = [self.controls.mix[self.open], *([np.full(count, 1 / count), *np.eye(count)] if count > 1 else [])]
        near = np.linspace(0.1, 1.5, 22 if count == 1 else 8)
        heights = np.concatenate([[0, 0.03], near, np.geomspace(1.8, 12, 6 if count == 1 else 3)])
        return [self.flat(np.minimum(np.outer(mix, heights), caps)) for mix in mixes]

    def shapes(self, constant: Array) -> list[Array]:
        """For each of several ramps, its multiples. They keep the mix of gears of a constant policy that fishes.

        A TAC also gets shapes that go on rising with the stock, as a ramp of F and an escapement do.
        """
        used = constant if constant.sum() > 0.05 else self.controls.mix[self.open]
        caps, found = self.caps[self.open], []
        # A gear at its cap would take more if it could, so its share says little.
        mix = used / max(used.sum(), 1e-9) if len(used) == 1 else used / min(used.sum(), 1.0)
        rising = [False, True] if self.controls.key == "tac" and not self.relative else [False]
        for (low, high), grows in ((ramp, grows) for ramp in _RAMPS for grows in rising):
            if grows and high > 2:
                continue
            beyond = self.count > 2 and high < 2.5
            levels = np.linspace(low, max(high, low + _GAP * self.count), self.count - beyond)
            levels = np.append(levels, [high + 1.2] * beyond)
            shape = np.minimum((levels - low) / (high - low), 1) * (levels if grows else 1)
            heights = np.geomspace(0.3, 4, 8)
            values = np.minimum(mix[:, None, None] * shape[:, None] * heights, caps[:, None, None])
            found.append(self.joined(values, levels[:, None] + 0 * heights, 0 * heights))
        return found

    def respaced(self, point: Array) -> Array | None:
        """Much the same curve, with points that huddle to no purpose moved to its longest stretches, if any do."""
        values, levels, smoothing = (part[..., 0] for part in self.parts(point[:, None]))

        def through(kept: Array, x: Array) -> Array:
            return np.array([np.interp(x, kept, np.interp(kept, levels, curve)) for curve in values])

        kept = levels
        for level in levels[1:-1]:
            rest = kept[kept != level]
            same = np.abs(through(rest, levels) - values) <= 0.05 * values[:, -1:] + 1e-9
            kept = rest if same.all() and np.abs(rest - level).min() < 3 * _GAP else kept
        if len(kept) == self.count:
            return None
        while len(kept) < self.count:
            at = int(np.diff(kept).argmax())
            # With no room between the points, the curve gets one beyond its end.
            roomy = kept[at + 1] - kept[at] > 6 * _GAP
            kept = np.sort(np.append(kept, kept[at : at + 2].mean() if roomy else kept[-1] + 0.5))
        return self.joined(through(levels, kept)[..., None], kept[:, None], smoothing[None])[:, 0]

    def scaled(self, point: Array, factors: Array) -> Array:
        """The same curve with so many times the fishing."""
        values, levels, smoothing = self.parts(point[:, None] + 0 * factors)
        return self.tidy(self.joined(values * factors, levels, smoothing))

    def curved(self, count: int, at_msy: float, *, relative: bool) -> "Curves":
        return replace(self, count=count, at_msy=at_msy, relative=relative)


def _rounded(values: Array, digits: int = 4) -> Array:
    return np.array([to_digits(value, digits) for value in values.flat]).reshape(values.shape)

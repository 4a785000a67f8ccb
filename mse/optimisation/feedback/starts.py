"""Where the search for a curve starts: the forms that it tries, and shapes to scan in each.

A *ray* is a batch of points, as columns, that are multiples of one shape. A scan takes the best point of each ray.

A *curve* is a feedback rule that gives a TAC or an effort from a signal of the stock, and is linear between a few
*knots*. A *point* is the vector of a curve's scaled parameters. A curve's *form* is whether it gives amounts or F/FMSY.
A *ramp* is a shape that rises from 0 and then levels off, and a *mix* is the proportions in which the gears fish.
"""

from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse.loop.engine import simulate
from mse.optimisation.blocks import TrialBlock
from mse.optimisation.feedback.curves import LEAST_GAP, Curves
from mse.optimisation.policy.starts import mixes_to_scan
from mse.optimisation.trials import Trials
from mse.rules.advice import Tac
from mse.rules.base import FunctionRule
from mse.rules.data import Data
from mse.rules.feedback import Feedback, signal_of


class _Ramp(NamedTuple):
    """A starting shape, by the stock in multiples of BMSY."""

    leaves_zero: float
    levels_off: float


_RAMPS = (
    _Ramp(0, 2.5),
    _Ramp(0.1, 0.6),
    _Ramp(0.4, 1),
    _Ramp(0.75, 1.15),
    _Ramp(0.5, 2),
    _Ramp(0.9, 1.6),
    _Ramp(0.9, 2.8),
    _Ramp(1.3, 2.2),
)
"""Gentle and steep ramps, from those that fish a depleted stock to those that wait for one above BMSY."""
_RAMP_HEIGHTS = np.geomspace(0.3, 4, 8)
"""The multiples of each ramp that are scanned, where 1 takes about MSY."""
_LAST_KNOT_BEYOND = 1.2
"""A ramp that levels off early has a last knot so much further on, which lets the search make it rise again."""
_HARDLY_FISHING = 0.05
"""A constant policy whose scaled controls sum to no more than this says nothing of the best mix of gears."""
_READER_SMOOTHING = 0.3
"""The smoothing with which an index is read to find its scale, which damps the survey's noise."""
_SAME_CURVE = 0.05
"""A knot is idle if the curve without it differs nowhere by more than this share of its highest value."""


def curve_forms(trials: Trials[Curves], knots: int) -> list[Curves]:
    """Return the forms of curve to search: one in amounts and, where it may do better, one in F/FMSY.

    `trials` are those of a constant policy, on the replicates from which to judge.
    """
    constant = trials.variables
    signal_at_msy = _signal_at_msy(trials)
    forms = [constant.with_knots(knots, signal_at_msy, relative=False)]
    if _relative_may_pay(trials):
        forms.append(constant.with_knots(knots, signal_at_msy, relative=True))
    return forms


def _relative_may_pay(trials: Trials[Curves]) -> bool:
    """Return whether a curve in F/FMSY is possible, and can do what one in amounts cannot.

    It uses an estimate's size as well as its status, as a ramp does. That needs the status, and one uncapped control.
    """
    curves = trials.variables
    if curves.fixed["signal"] == "index" or len(curves.caps) > 1 or curves.caps[0] < np.inf:
        return False
    if curves.controls.rule_key == "tac":
        return True
    # An effort is just a multiple of F/FMSY, unless the effort of MSY varies.
    drawn = [block.drawn() for block in trials.blocks]
    efforts_at_msy = {effort for each in drawn for effort in np.ravel(each.dynamics.references.effort_msy)}
    return len(efforts_at_msy) != 1 or any(each.model.changes for each in drawn)


def _signal_at_msy(trials: Trials[Curves]) -> float:
    """Return the signal of a stock at BMSY. For an index, that is its median ratio to B/BMSY in a closed fishery."""
    curves = trials.variables
    if curves.fixed["signal"] == "status":
        return 1.0
    reader = curves.example.replace(smoothing=_READER_SMOOTHING)
    ratios = np.concatenate([_signal_over_b_ratio(block, reader) for block in trials.blocks])
    usable = ratios[np.isfinite(ratios) & (ratios > 0)]
    if not usable.size:
        raise RunError("the index is never above zero, so it gives no signal")
    return float(np.median(usable))


def _signal_over_b_ratio(block: TrialBlock, reader: Feedback) -> Array:
    """Return the signal that a rule would read over the true B/BMSY, at every decision in a closed fishery."""
    signal_by_year: dict[int, Array] = {}

    def closed(data: Data) -> Tac:
        signal_by_year[data.year - data.first_year] = signal_of(reader, data)
        return Tac(0.0)

    b_ratio = simulate(block.drawn(), FunctionRule(function=closed))["b_ratio"]
    with np.errstate(all="ignore"):
        return np.ravel([signal / b_ratio[year] for year, signal in signal_by_year.items()])


def constant_rays(curves: Curves) -> list[Array]:
    """Return a ray of flat curves for each of several mixes of gears. A single mix can afford more heights."""
    single = len(curves.open) == 1
    near_msy = np.linspace(0.1, 1.5, 22 if single else 8)
    far_above = np.geomspace(1.8, 12, 6 if single else 3)
    heights = np.concatenate([[0, 0.03], near_msy, far_above])
    caps = curves.caps[curves.open, None]
    mixes = mixes_to_scan(curves.controls.mix[curves.open])
    return [curves.flat(np.minimum(np.outer(mix, heights), caps)) for mix in mixes]


def ramp_rays(curves: Curves, constant: Array) -> list[Array]:
    """Return a ray for each of several ramps, with the mix of gears of the best `constant` policy.

    A TAC also gets shapes that go on rising with the stock, as a ramp of F and an escapement do.
    """
    mix = _mix_of(curves, constant)
    may_keep_rising = curves.controls.rule_key == "tac" and not curves.relative
    rays = []
    for ramp in _RAMPS:
        levels = _knots_on(ramp, curves.knots)
        shape = np.minimum((levels - ramp.leaves_zero) / (ramp.levels_off - ramp.leaves_zero), 1)
        rays.append(_ray(curves, mix, levels, shape))
        if may_keep_rising and ramp.levels_off <= 2:
            rays.append(_ray(curves, mix, levels, shape * levels))
    return rays


def _mix_of(curves: Curves, constant: Array) -> Array:
    """Return the scaled controls of a ramp of height 1, in proportion to a constant policy if that fishes."""
    if not constant.sum() > _HARDLY_FISHING:
        constant = curves.controls.mix[curves.open]
    if len(constant) == 1:
        return constant / max(constant.sum(), 1e-9)
    # A gear at its cap would take more if it could, so its share says little, and a total above 1 is not cut.
    return constant / min(constant.sum(), 1.0)


def _knots_on(ramp: _Ramp, count: int) -> Array:
    """Return the levels of so many knots, spread evenly along a ramp's slope, with perhaps the last beyond it."""
    top = max(ramp.levels_off, ramp.leaves_zero + LEAST_GAP * count)
    if count > 2 and ramp.levels_off < 2.5:
        return np.append(np.linspace(ramp.leaves_zero, top, count - 1), ramp.levels_off + _LAST_KNOT_BEYOND)
    return np.linspace(ramp.leaves_zero, top, count)


def _ray(curves: Curves, mix: Array, levels: Array, shape: Array) -> Array:
    """Return the points of a shape at each of `_RAMP_HEIGHTS`, under the caps and without smoothing."""
    count = len(_RAMP_HEIGHTS)
    values = np.minimum(mix[:, None, None] * shape[:, None] * _RAMP_HEIGHTS, curves.caps[curves.open, None, None])
    return curves.joined(values, np.repeat(levels[:, None], count, axis=1), np.zeros(count))


def respaced(curves: Curves, point: Array) -> Array | None:
    """Return much the same curve with its idle knots moved to its longest stretches, or None if it has none.

    A knot is idle if it lies close to another, and the curve would be nearly the same without it.
    """
    parts = curves.parts(point[:, None])
    values = parts.values[..., 0]
    levels = parts.levels[:, 0]

    def values_at(signals: Array, knots: Array) -> Array:
        """Return each control's values at some signals, were the curve to keep only these knots."""
        return np.array([np.interp(signals, knots, np.interp(knots, levels, curve)) for curve in values])

    kept = levels
    for level in levels[1:-1]:
        others = kept[kept != level]
        change = np.abs(values_at(levels, others) - values)
        nearly_same = (change <= _SAME_CURVE * values[:, -1:] + 1e-9).all()
        if nearly_same and np.abs(others - level).min() < 3 * LEAST_GAP:
            kept = others
    if len(kept) == curves.knots:
        return None

    while len(kept) < curves.knots:
        widest = int(np.diff(kept).argmax())
        has_room = kept[widest + 1] - kept[widest] > 6 * LEAST_GAP
        # With no room between the knots, the curve gets one beyond its end.
        new_level = kept[widest : widest + 2].mean() if has_room else kept[-1] + 0.5
        kept = np.sort(np.append(kept, new_level))
    return curves.joined(values_at(kept, levels)[..., None], kept[:, None], parts.smoothing)[:, 0]

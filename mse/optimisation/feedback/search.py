"""The search for the best curve: scan shapes and climb from the best on a few replicates, then finish on them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import RunError
from mse._base.progress import Tick
from mse.loop.engine import simulate
from mse.optimisation.climbing import Box
from mse.optimisation.confidence import Margins
from mse.optimisation.feedback.curves import Curves
from mse.optimisation.goal import Goal, Limit
from mse.optimisation.scores import Scores, is_linear
from mse.optimisation.trials import Block, Trials
from mse.rules.advice import Tac
from mse.rules.base import FunctionRule
from mse.rules.data import Data
from mse.rules.feedback import Feedback, signal_of
from mse_solvers.ascent import Ascent, Region, ascend, settle

_SCOUTS, _LEAST_SCOUTS = 200, 32
"""Replicates for the scans and the first climbs: in all, and at least so many of each model."""
_GRADIENT_RUNS = 12_000
"""Points times replicates in a gradient of the last climb."""
_SCOUTING, _FINISHING = 20, 7
"""Iterations. Without noise they are cheap, and there are several times as many."""
_FACTORS = np.array([0.997, 0.99, 0.97, 0.93, 0.86, 0.75, 0.55, 0.3, 0.0])


@dataclass
class CurveTrials(Trials[Curves]):
    """Its copies keep their replicates in common, since a search goes back and forth between them."""

    token: int = field(default_factory=lambda: hash(np.random.SeedSequence().entropy))

    @cached_property
    def blocks(self) -> list[Block]:
        return [replace(block, trials=hash((self.token, self.purpose))) for block in super().blocks]


@dataclass(frozen=True)
class Climbed:
    curves: Curves
    ascent: Ascent

    @property
    def rule(self) -> Feedback:
        return self.curves.rule(self.ascent.x)


@dataclass(frozen=True)
class Found(Climbed):
    """The best curve that meets the limits, or else the nearest to them."""

    trials: CurveTrials
    """With the limits as they were held."""
    cautions: list[str]

    @property
    def feasible(self) -> bool:
        return _meets(self.ascent)


class Search:
    """`trials` are of a constant policy, on all the training replicates."""

    def __init__(self, trials: CurveTrials, confidence: float, points: int, tick: Tick) -> None:
        self.trials, self.points, self._tick = trials, points, tick
        self._margins = Margins(trials.goal, confidence, len(trials.replicates))
        self._few = trials.replicates[: max(_SCOUTS // len(trials.models), _LEAST_SCOUTS)]
        self._goal, self._size = trials.goal, trials.size

    def after(self, other: "Search") -> "Search":
        """With the constant policy of a search that differs only in what managers know."""
        steady = other._steady
        self._steady = replace(steady, curves=self.trials.variables)
        self._goal, self._size = other._goal, other._size
        return self

    def constant(self) -> Found:
        return self._finished([self._steady])

    def best(self, *hints: Climbed) -> Found:
        """`hints` are curves that were found under other conditions."""
        steady, at_msy = self._steady, self._signal_at_msy()
        forms = [steady.curves.curved(self.points, at_msy, relative=relative) for relative in self._scales()]
        climbs = []
        for curves in forms:
            starts = self._scan(curves, curves.shapes(np.ones(1) if curves.relative else steady.ascent.x))
            most = 4 if self.trials.plan.deterministic else 1 if len(forms) > 1 or len(curves.open) > 1 else 2
            climbs.append(self._climb(curves, starts[:most]))
        flat = forms[0].flat(steady.ascent.x[:, None])
        if (top := max(steady, *climbs, key=lambda climb: _promise(climb.ascent, climb.ascent.values))) is steady:
            climbs.append(self._climb(forms[0], flat.T))
        elif (spread := top.curves.respaced(top.ascent.x)) is not None:
            climbs.append(self._climb(top.curves, spread[None]))
        return self._finished([*climbs, *hints])

    def _scales(self) -> list[bool]:
        """Whether the curve is in F/FMSY. That lets it use an estimate's size too, as a ramp does."""
        curves = self.trials.variables
        if curves.fixed["signal"] == "index" or len(curves.caps) > 1 or curves.caps[0] < np.inf:
            return [False]
        if curves.controls.key == "tac":
            return [False, True]
        replicates = [block.drawn() for block in self.trials.on(self._few).blocks]
        known = len({e for each in replicates for e in np.ravel(each.dynamics.references.effort_msy)}) == 1
        return [False] if known and not any(each.model.changes for each in replicates) else [False, True]

    def _signal_at_msy(self) -> float:
        """From a closed fishery, in which the signal is read beside the true stock."""
        curves = self.trials.variables
        if curves.fixed["signal"] == "status":
            return 1.0
        reader, ratios = curves.example.replace(smoothing=0.3), []
        for block in self.trials.on(self._few).blocks:
            read: dict[int, Array] = {}

            def closed(data: Data, read: dict[int, Array] = read) -> Tac:
                read[data.year - data.first_year] = signal_of(reader, data)
                return Tac(0.0)

            stock = simulate(block.drawn(), FunctionRule(function=closed))["b_ratio"]
            with np.errstate(all="ignore"):
                ratios += [signal / stock[year] for year, signal in read.items()]
        usable = (every := np.concatenate(ratios))[np.isfinite(every) & (every > 0)]
        if not usable.size:
            raise RunError("the index is never above zero, so it gives no signal")
        return float(np.median(usable))

    # On a few replicates

    @cached_property
    def _steady(self) -> Climbed:
        """The best constant policy. Its scan also sets the objective's size and a first margin on each limit."""
        curves = self.trials.variables
        lines = curves.constants()
        box = self._box(curves, self._few)
        scores = box.score(points := np.hstack(lines))
        top, objective = int(_region(box).ranked(box.stacked(points, scores))[0]), np.abs(self._goal.value(scores))
        if (seen := objective[np.isfinite(objective) & (objective > 0)]).size:
            typical = float(np.median(seen))
            self._size = min(typical, self._size) if is_linear(self._goal.objective) else typical
            self._size = max(self._size, objective[top] if np.isfinite(objective[top]) else 0)
        self._goal = self._margins.tightened(scores.at(top))
        return self._climb(curves, self._scan(curves, lines, scores)[: 1 if len(lines) == 1 else 3])

    def _scan(self, curves: Curves, lines: Sequence[Array], scores: Scores | None = None) -> Array:
        """The best point of each line, from the best."""
        box, points = self._box(curves, self._few), np.hstack(lines)
        values = box.stacked(points, scores or box.score(points))
        if not np.isfinite(values[0]).any():
            raise RunError(f"{self._goal.objective.name} has no finite value under any curve that was tried")
        self._tick(1)
        order = _region(box).ranked(values)
        firsts = np.unique(order // lines[0].shape[-1], return_index=True)[1]
        return points[:, order[np.sort(firsts)]].T

    def _climb(self, curves: Curves, starts: Array) -> Climbed:
        climbs = []
        for start in starts:
            box = self._box(curves, self._few)
            box.align(start)
            climbs.append(self._ascend(box, start, _SCOUTING // (1 + (curves.count == 1))))
        return Climbed(curves, max(climbs, key=lambda climb: _promise(climb, climb.values)))

    # On all of them

    def _finished(self, climbs: Sequence[Climbed]) -> Found:
        everyone = self.trials.replicates
        scored = [self._box(c.curves, everyone).score(c.ascent.x[:, None]) for c in climbs]
        promises = [
            _promise(c.ascent, self._box(c.curves, everyone).stacked(c.ascent.x[:, None], scores)[:, 0])
            for c, scores in zip(climbs, scored, strict=True)
        ]
        at = int(np.argmax(promises))
        curves, found, scores = climbs[at].curves, climbs[at].ascent, scored[at].at(0)
        margins: Margins | None = self._margins
        while margins:
            held = margins
            found = self._polished(curves, found, held.tightened(scores))
            # The errors were told at the start, and a limit may have come to bind since.
            scores = self._box(curves, everyone).score(found.x[:, None]).at(0)
            box = self._box(curves, everyone, goal := held.tightened(scores))
            found = self._inside(box, found)
            scores = box.score(found.x[:, None]).at(0)
            margins = held.waiving(goal, scores) if not _meets(found) else None
        found = found if _meets(found) else self._nearest(box, found)
        return Found(curves, found, replace(self.trials, variables=curves, goal=goal), held.cautions(scores))

    def _polished(self, curves: Curves, found: Ascent, goal: Goal) -> Ascent:
        everyone, start = self.trials.replicates, found.x
        some = everyone[: max(_GRADIENT_RUNS // (len(start) + 1) // len(self.trials.models), len(self._few))]
        box = self._box(curves, everyone, goal)
        cheaper = box if some == everyone else self._box(curves, some, goal)
        for each in {box, cheaper}:
            each.align(start)
        return self._ascend(box, start, _FINISHING, cheaper, found.curvature)

    def _inside(self, box: Box, found: Ascent) -> Ascent:
        """Within the exact limits: by the least move, or else by fishing less."""
        curves, region = box.trials.variables, _region(box)
        found = settle(box.exact, found, region, curves.tidy)
        if not _meets(found):
            points = curves.scaled(found.x, _FACTORS)
            best = region.ranked(values := box.exact(points))[0]
            if region.miss(values[:, best]) < region.miss(found.values):
                return replace(found, x=points[:, best], values=values[:, best])
        return found

    def _nearest(self, box: Box, found: Ascent) -> Ascent:
        """A far quantile ignores most replicates, so less fishing may bring the metrics themselves nearer."""
        points = box.trials.variables.scaled(found.x, np.append(1, _FACTORS))
        scores, limits = box.score(points), self.trials.goal.limits
        misses = [-Limit.margins(limit, scores).min(axis=0, initial=0.0) / _size(limit) for limit in limits]
        best = int(np.nan_to_num(np.sum(misses, axis=0), nan=np.inf).argmin())
        return replace(found, x=points[:, best], values=box.stacked(points, scores)[:, best])

    def _ascend(
        self, box: Box, start: Array, iterations: int, cheaper: Box | None = None, curvature: Array | None = None
    ) -> Ascent:
        exact = self.trials.plan.deterministic
        return ascend(
            box.smooth,
            start,
            _region(box),
            iterations=iterations * (4 if exact else 1),
            step=0.02 if box.trials.goal.beyond_algebra and not exact else 1e-3 if exact else 4e-3,
            tolerance=2e-5 if exact else 3e-4,
            cheaper=cheaper.smooth if cheaper else None,
            curvature=curvature,
            tick=lambda: self._tick(1),
        )

    def _box(self, curves: Curves, replicates: range, goal: Goal | None = None) -> Box:
        trials = replace(self.trials, variables=curves, replicates=replicates, goal=goal or self._goal)
        each = np.ones(curves.region.rows.shape[1])
        return Box(trials, each, np.inf * each, self._size, lambda points: [])


def _region(box: Box) -> Region:
    return replace(box.trials.variables.region, groups=[len(limit.row_years) for limit in box.trials.limits])


def _size(limit: Limit) -> float:
    return 1.0 if limit.metric.unit == "probability" else limit.size or 1.0


def _meets(found: Ascent) -> bool:
    return bool(found.values[1:].min(initial=0.0) >= -1e-9)


def _promise(climb: Ascent, values: Array) -> float:
    """The objective that a point with these values would have once it just met the limits."""
    margins = np.minimum(values[1:], 0.02)
    prices = climb.multipliers if len(climb.multipliers) == len(margins) else 0 * margins
    return float(np.nan_to_num(values[0] + prices @ margins + 0.3 * margins.min(initial=0), nan=-np.inf))

"""Where an age-structured stock settles under a constant F, and the F of its largest yield."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse._base.arrays import TINY, Array
from mse.models import proxies
from mse.models.age.fishing import Fishing
from mse.models.age.life import Life
from mse.models.age.recruitment import Curve
from mse.models.exchange import Equilibrium
from mse.numerics.roots import fixed_point, maximise

Settling = Callable[[Array], Equilibrium]
"""From a level of F to its equilibrium."""


def spawners_per_recruit(fishing: Fishing) -> Array:
    return fishing.spawners(fishing.per_recruit())


@dataclass(frozen=True)
class PerRecruit:
    """F is by gear in all of these. Equilibria know no cap on it."""

    life: Life

    @property
    def far(self) -> float:
        """The highest F at which a peak in yield, or a level of spawning potential, is looked for."""
        return 0.99 if self.life.pope else 50.0

    @cached_property
    def unfished(self) -> Fishing:
        return Fishing(self.life, np.zeros((len(self.life.selectivity), 1)))

    @cached_property
    def unfished_spawners(self) -> Array:
        return spawners_per_recruit(self.unfished)

    def spr(self, fishing: Fishing) -> Array:
        return spawners_per_recruit(fishing) / self.unfished_spawners

    def settled(self, f: Array, curve: Curve, *, landings: bool = False) -> tuple[Equilibrium, Array, Array]:
        """Return the equilibrium, its numbers at the start of the year, and its dead catch or landings by gear."""
        path = (fishing := Fishing(self.life, f)).per_recruit()
        spawners = fishing.spawners(path) + TINY
        recruits = curve.equilibrium(spawners)
        catch = recruits * f * (fishing.yields(path)[1] if landings else fishing.available(path))
        return (
            Equilibrium(recruits * spawners, catch.sum(axis=0), spawners / self.unfished_spawners),
            recruits * path[0],
            catch,
        )

    def pattern(self, level: Array, shares: Array, start: Array) -> Array:
        """F by gear, for each unit of its level, that gives the gears their shares of the equilibrium catch."""

        def rebalance(pattern: Array) -> Array:
            fishing = Fishing(self.life, pattern * level)
            wanted = shares / fishing.available(fishing.per_recruit())
            return wanted / self.life.level(wanted)

        return start / self.life.level(start) if len(shares) == 1 else fixed_point(rebalance, start, tolerance=1e-10)

    def matching(self, f: Array, shares: Array, available: Callable[[Array], Array], size: int) -> Array:
        """F by gear that leaves the spawning potential of `f`, and splits this year's catch by the shares."""

        def loss(f: Array) -> Array:
            return TINY - np.log(self.spr(Fishing(self.life, f)))

        fished = loss(f) > 1e-9
        wanted = loss(f := np.where(fished, f, 0.1))

        def rebalance(trial: Array) -> Array:
            mix = shares / available(trial)
            return mix * (trial.sum(axis=0) * wanted / loss(trial) / mix.sum(axis=0))

        return fixed_point(rebalance, f * np.ones(size), tolerance=1e-9 + 1e-14 / wanted) * fished


def peak(settled: Settling, near: Array, far: Array) -> tuple[Array, Array]:
    """The F of the largest yield, and where yield has no peak, so that F0.1 is given in its place."""

    def below(top: Array, span: float, steps: int) -> tuple[Array, Array]:
        """The best F under `top`, and whether it lies on an end of the search."""
        low, high = np.log(top) - span, np.log(top)
        log_f = maximise(lambda log_f: settled(np.exp(log_f)).catch, low, high, steps=steps)
        return np.exp(log_f), np.minimum(log_f - low, high - log_f) < 1e-3

    # The cap on F bounds a first, quick search. What lies beyond it must not depend on it.
    f, peakless = below(np.minimum(near, far), 9, 36)
    if peakless.any():
        wide, on_end = below(far, 22, 38)
        f, peakless = np.where(peakless, wide, f), peakless & on_end & (wide > far / 2)
    if peakless.any():
        f = np.where(peakless, proxies.f01(lambda f: settled(f).catch, far * 1e-9, far), f)
    return f, peakless

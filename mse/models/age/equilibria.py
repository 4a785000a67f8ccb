"""An age model's equilibria at a level of F, and its reference points.

A *level* of F is the highest F at any age, or the mean F over the model's `f_ages`. The gears keep their base-year
shares of the catch or, with split = "f", their base-year mix of F. FMSY is found by golden-section search over the log
of that level, on the yield that per-recruit analysis gives.

F by gear is (gears, replicates). A *pattern* is F by gear for each unit of the level. The *spawning potential ratio*
(SPR) is spawning biomass per recruit over its unfished value. A replicate is *peakless* if its yield keeps rising with
F, and F0.1 then stands for FMSY. `curve` on the dynamics is the stock-recruitment curve.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mse._base.arrays import Array, Numbers, column, weighted_sum
from mse.models import proxies
from mse.models.age.fishing import Fishing
from mse.models.exchange import Equilibrium, ProxyPoints, ReferencePoints
from mse.numerics.ops import NumpyOps
from mse.numerics.roots import maximise

if TYPE_CHECKING:
    from mse.models.age.dynamics import AgeDynamics

EquilibriumCurve = Callable[[Array], Equilibrium]
"""Gives the equilibrium at a level of F."""

_QUICK_SPAN = 9
"""The width in log F of the first search for a peak, which reaches down to about a ten-thousandth of its top."""
_QUICK_STEPS = 36
"""Golden-section steps that narrow that span to about 3e-7."""
_WIDE_SPAN = 22
"""The width in log F of the search that follows if the first ends on an edge. It reaches down to an F of about 1e-8."""
_WIDE_STEPS = 38
"""Golden-section steps that narrow the wide span about as far."""
_ON_THE_EDGE = 1e-3
"""A best log F that is this near an end of its search is taken to lie on that end, and so to be no peak."""
_LIGHT_FISHING = 1e-9
"""A fraction of the highest F that hardly touches the stock, at which F0.1 takes the first slope of yield."""
_UNDIMINISHED = 1 + 1e-12
"""The share of the initial biomass that a steady F must leave. Being over 1, it gives an unfished stock no F."""
_NO_FISHING = 1e-11
"""A steady F under this fraction of the highest is at the lower end of its search, and so stands for 0."""


class MsyFishing(NamedTuple):
    """The fishing that gives MSY, or its proxy, in each replicate."""

    f: Array
    """The level of F."""
    pattern: Array
    """F by gear for each unit of that level. It is not used where the gears keep a mix of F."""
    peakless: Array
    """The replicates in which yield has no peak, so that F0.1 stands for FMSY."""


class Equilibria:
    """Finds the equilibria and the reference points of an age model's dynamics."""

    def __init__(self, dynamics: "AgeDynamics") -> None:
        self._dynamics = dynamics
        self._model = dynamics.model
        self._per_recruit = dynamics.per_recruit
        self._gear_mix = dynamics.gear_mix

    def by_gear(self, f: Numbers) -> Array:
        """Return F by gear at a level of F, with the gears in the proportions that they have at MSY."""
        if self._gear_mix.is_fixed:
            return self._gear_mix.at_level(f)
        return self._msy_fishing.pattern * f

    def at(self, f: Numbers) -> Equilibrium:
        """Return the equilibrium at a level of F, under mean recruitment and with the gears as in `by_gear`."""
        return self._per_recruit.equilibrium_at(self.by_gear(f), self._dynamics.curve).equilibrium

    def equilibrium_function(self, *, landings: bool = False) -> EquilibriumCurve:
        """Return a function that gives the equilibrium at a level of F, for use in a search over F.

        The gears keep their shares of the catch, or their mix of F, at every level. With `landings`, the equilibrium's
        catch is only what is landed. Recruits follow the declared stock-recruitment curve, without any `curve_factor`:
        a stock lasts only at an F at which its median recruits replace it, so the mean would give too high an FMSY.
        """
        pattern = self._pattern_of_ones()

        def equilibrium(f: Array) -> Equilibrium:
            nonlocal pattern  # Each call starts from the pattern of the last, which a search keeps close.
            if self._gear_mix.is_fixed:
                by_gear = self._gear_mix.at_level(f)
            else:
                pattern = self._per_recruit.pattern(f, self._catch_shares, pattern)
                by_gear = pattern * f
            return self._per_recruit.equilibrium_at(
                by_gear, self._dynamics.declared_curve, landings=landings
            ).equilibrium

        return equilibrium

    def reference_points(self) -> ReferencePoints:
        """Return MSY and its companions, as `ProxyPoints` if a proxy stands for FMSY in any replicate."""
        model = self._model
        f, _, peakless = self._msy_fishing
        at_msy = self.at(f)
        _, effort = self._biomass_and_effort(f)
        if len(model.gears) > 1:
            effort = self._dynamics.baseline.total_effort(effort)
        b0 = self.at(0.0).spawning_biomass
        points = ReferencePoints(msy=at_msy.catch, f_msy=f, b_msy=at_msy.spawning_biomass, b0=b0, effort_msy=effort)

        if model.fmsy_spr is not None:
            return ProxyPoints(**vars(points), proxy=f"F{100 * model.fmsy_spr:g}%")
        if model.fmsy is not None:
            return ProxyPoints(**vars(points), proxy="The given F")
        if peakless.any():
            return ProxyPoints(**vars(points), proxy=proxies.F01, peakless=peakless)
        return points

    def steady_effort(self) -> Array:
        """Return the effort of a single gear under which the stock settles at its initial biomass.

        It is 0 for a stock at or above its unfished level, and the effort of MSY where no F leaves so little.
        """
        dynamics = self._dynamics
        initial_biomass = self._model.biomass(dynamics.first_state)

        def share_left(f: Array) -> Array:
            biomass, _ = self._biomass_and_effort(f)
            return biomass / initial_biomass

        highest = np.full(dynamics.width, min(dynamics.highest_f, self._per_recruit.highest_searched_f))
        f = proxies.f_leaving(share_left, _UNDIMINISHED, highest)
        # F is NaN where the search failed. It counts as 0 here, and that result is replaced below.
        _, effort = self._biomass_and_effort(np.nan_to_num(f))
        is_fished = f > highest * _NO_FISHING
        return np.where(np.isnan(f), dynamics.references.effort_msy, effort[0] * is_fished)

    @cached_property
    def spr_at_msy(self) -> Array:
        """The spawning potential ratio at FMSY."""
        return self.at(self._dynamics.references.f_msy).spr

    @cached_property
    def escaped_at_msy(self) -> Array:
        """The share of a year's potential spawners that escapes fishing until it spawns, in the equilibrium at FMSY."""
        life = self._dynamics.life
        fishing = Fishing(life, self.by_gear(self._dynamics.references.f_msy))
        numbers_per_recruit = fishing.per_recruit()
        # The first season's numbers open the year, and their potential is what they would spawn if unfished.
        return fishing.spawners(numbers_per_recruit) / life.potential_spawners(numbers_per_recruit[0])

    @cached_property
    def _msy_fishing(self) -> MsyFishing:
        """The fishing at FMSY or its proxy, held to any `fmsy_at_most`."""
        f, peakless = self._uncapped_fmsy()
        if np.isnan(f).any():
            raise ValueError("no F gives the proxy for FMSY in some of its replicates or years")
        cap = self._model.fmsy_at_most
        if cap is not None:
            # Where the cap takes the place of F0.1, FMSY is no longer that proxy.
            peakless = peakless & (f < cap)
            f = np.minimum(f, cap)
        pattern = self._pattern_of_ones()
        if not self._gear_mix.is_fixed:
            pattern = self._per_recruit.pattern(f, self._catch_shares, pattern)
        return MsyFishing(f, pattern, peakless)

    def _uncapped_fmsy(self) -> tuple[Array, Array]:
        """Return FMSY before any `fmsy_at_most`, and whether each replicate's yield has no peak.

        FMSY is the model's `fmsy` if given, else the F that leaves its `fmsy_spr`, and else the F of the largest yield.
        """
        model = self._model
        each_replicate = np.ones(self._dynamics.width)
        highest = self._per_recruit.highest_searched_f * each_replicate
        none_peakless = np.zeros(self._dynamics.width, dtype=bool)
        if model.fmsy is not None:
            return model.fmsy * each_replicate, none_peakless
        if model.fmsy_spr is not None:
            equilibrium_at = self.equilibrium_function()
            return proxies.f_leaving(lambda f: equilibrium_at(f).spr, model.fmsy_spr, highest), none_peakless
        equilibrium_at = self.equilibrium_function(landings=model.msy_of == "landings")
        return _peak_of_yield(equilibrium_at, model.max_f * each_replicate, highest)

    def _biomass_and_effort(self, f: Numbers) -> tuple[Array, Array]:
        """Return the total biomass at which a level of F settles, and the effort by gear that exerts it there."""
        by_gear = self.by_gear(f)
        settled = self._per_recruit.equilibrium_at(by_gear, self._dynamics.curve)
        biomass = weighted_sum(self._dynamics.life.weight, settled.numbers)
        if self._model.catch_follows == "mortality":
            return biomass, by_gear / column(self._model.q)
        return biomass, settled.catch / self._gear_mix.catch_rate(settled.numbers, biomass, NumpyOps())

    def _pattern_of_ones(self) -> Array:
        """Return an F of 1 for every gear and replicate, from which the search for a pattern starts."""
        return np.ones((len(self._model.gears), self._dynamics.width))

    @property
    def _catch_shares(self) -> Array:
        """The gears' shares of the catch. A single gear's needs no baseline, which may itself need these equilibria."""
        return np.ones((1, 1)) if len(self._model.gears) == 1 else self._dynamics.baseline.shares


def _peak_of_yield(equilibrium_at: EquilibriumCurve, max_f: Array, highest: Array) -> tuple[Array, Array]:
    """Return the F of the largest equilibrium yield, and whether each replicate has no peak and so gets F0.1.

    A quick search looks below the model's cap, `max_f`. Replicates whose best F is on an end of that range take the
    result of a wider search, up to `highest`.
    """

    def best_below(top: Array, span: float, steps: int) -> tuple[Array, Array]:
        """Return the best F within `span` under `top` on a log scale, and whether it lies on an end of that range."""
        high = np.log(top)
        low = high - span
        log_f = maximise(lambda log_f: equilibrium_at(np.exp(log_f)).catch, low, high, steps=steps)
        return np.exp(log_f), np.minimum(log_f - low, high - log_f) < _ON_THE_EDGE

    # The cap on F bounds only the quick search, so that a peak beyond the cap does not depend on the cap.
    f, on_edge = best_below(np.minimum(max_f, highest), _QUICK_SPAN, _QUICK_STEPS)
    if not on_edge.any():
        return f, on_edge
    wide_f, on_wide_edge = best_below(highest, _WIDE_SPAN, _WIDE_STEPS)
    f = np.where(on_edge, wide_f, f)
    # A best F on the lower end belongs to a stock that yields nothing, and not to a yield that keeps rising.
    peakless = on_edge & on_wide_edge & (wide_f > highest / 2)
    if peakless.any():
        f01 = proxies.f01(lambda f: equilibrium_at(f).catch, highest * _LIGHT_FISHING, highest)
        f = np.where(peakless, f01, f)
    return f, peakless

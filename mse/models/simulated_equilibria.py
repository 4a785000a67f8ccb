"""Equilibria and reference points of a model that has no closed forms, found by running its `step` without noise.

F is total effort here. An equilibrium is where the stock has stopped changing under a constant effort. MSY is found by
scanning efforts over many powers of ten, and refining the first peak in yield by golden-section search.
"""

from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import TINY, Array, Numbers
from mse.models import proxies
from mse.models.exchange import Control, Equilibrium, ProxyPoints, ReferencePoints
from mse.numerics.roots import maximise, smallest_root

if TYPE_CHECKING:
    from mse.models.dynamics import Dynamics

_YEARS_PER_CHECK = 20
"""The years that are run between checks on whether the stock has settled."""
_MOST_CHECKS = 150
"""A stock that cycles never settles, so after this many checks it is taken as it then is."""
_SETTLED_WITHIN = 1e-12
"""A stock has settled if it changes between checks by no more than this fraction of its initial state."""
_SCANNED_EFFORTS = 10.0 ** np.arange(-9, 13, 0.25)
"""The efforts among which a peak is looked for. They span so much because the unit of effort is the user's own."""
_BRACKET = 1.8
"""A little more than the ratio of one scanned effort to the last, so that a bracket holds both neighbours."""
_PEAK_STEPS = 32
"""Steps of golden-section search, which narrow the bracket to about 2e-7 of its width."""
_SAME_YIELD = 1e-9
"""Yields within this fraction of each other count as equal, so that round-off makes no peak."""
_MOST_STEADY_EFFORT = 10
"""The multiple of the effort of MSY beyond which no steady effort is looked for."""
_LEAST_LOSS = 1e-12
"""Added to the loss of biomass, so that round-off gives an unfished stock no steady effort above 0."""


def equilibrium(dynamics: "Dynamics", effort: Numbers) -> Equilibrium:
    """Return where the stock settles, from its initial state, under a constant total effort."""
    control = Control(effort=dynamics.baseline.split_effort(effort))
    state = dynamics.first_state * np.ones(np.size(effort))
    initial_size = np.abs(state).max(axis=0)
    for _ in range(_MOST_CHECKS):
        before = state
        for _ in range(_YEARS_PER_CHECK):
            outcome = dynamics.expected(state, control)
            state = outcome.state
        still_changing = np.abs(state - before) > _SETTLED_WITHIN * initial_size
        if not still_changing.any():
            break
    model = dynamics.model
    return Equilibrium(model.spawning_biomass(state), outcome.catch.sum(axis=0), biomass=model.biomass(state))


def reference_points(dynamics: "Dynamics") -> ReferencePoints:
    """Return the reference points at the peak of equilibrium yield, or at F0.1 in replicates that have no peak."""

    def equilibrium_yield(effort: Array) -> Array:
        return dynamics.equilibrium(effort).catch

    near_peak, peakless = _scan_for_peak(dynamics)
    effort = maximise(equilibrium_yield, near_peak / _BRACKET, near_peak * _BRACKET, steps=_PEAK_STEPS)
    if peakless.any():
        lowest = np.full(len(near_peak), _SCANNED_EFFORTS[0])
        f01 = proxies.f01(equilibrium_yield, lowest, near_peak * _BRACKET)
        effort = np.where(peakless, f01, effort)
        if np.isnan(effort).any():
            raise ValueError("its yield rises with effort without end, so it has no MSY")

    at_msy = dynamics.equilibrium(effort)
    unfished = dynamics.equilibrium(0 * effort)
    points = ReferencePoints(
        msy=at_msy.catch, f_msy=effort, b_msy=at_msy.spawning_biomass, b0=unfished.spawning_biomass, effort_msy=effort
    )
    if peakless.any():
        return ProxyPoints(**vars(points), proxy=proxies.F01, peakless=peakless)
    return points


def _scan_for_peak(dynamics: "Dynamics") -> tuple[Array, Array]:
    """Return, for each replicate, the scanned effort at which yield first stops rising, and whether yield has no peak.

    The first such effort is taken, since a step may return anything at efforts far beyond a collapse.
    """
    effort_count = len(_SCANNED_EFFORTS)
    # All efforts run as one batch. The largest may overflow, which is expected and needs no warning.
    with np.errstate(all="ignore"):
        settled = dynamics.repeated(effort_count).equilibrium(np.repeat(_SCANNED_EFFORTS, dynamics.width))
    yields = np.where(settled.spawning_biomass >= 0, settled.catch, 0).reshape(
        effort_count, -1
    )  # (efforts, replicates)
    rising = yields[1:] > yields[:-1] * (1 + _SAME_YIELD)
    # `argmin` finds the first False. A yield that always rises takes the last effort but one.
    peak_row = np.where(rising.all(axis=0), effort_count - 2, np.argmin(rising, axis=0))

    # Yield that is still rising, or has levelled off under a ceiling, has no peak.
    replicates = np.arange(yields.shape[1])
    at_peak = yields[peak_row, replicates]
    after_peak = yields[peak_row + 1, replicates]
    peakless = (after_peak >= at_peak * (1 - _SAME_YIELD)) & (at_peak > 0)
    return _SCANNED_EFFORTS[peak_row], peakless


def steady_effort(dynamics: "Dynamics") -> Array:
    """Return the effort of a single gear that holds the stock at its initial biomass, or else the effort of MSY."""
    model = dynamics.model
    state = dynamics.first_state
    effort_msy = dynamics.references.effort_msy * np.ones(dynamics.width)

    def share_of_biomass_lost(effort: Array) -> Array:
        if len(state) == 1:
            # A state of one row that one year leaves unchanged is at equilibrium, so one year is enough to run.
            biomass_left = model.biomass(dynamics.expected(state, Control(effort=effort[None])).state)
        else:
            biomass_left = dynamics.equilibrium(effort).biomass
        return 1 - biomass_left / (model.biomass(state) + TINY) + _LEAST_LOSS

    effort, found = smallest_root(share_of_biomass_lost, effort_msy, _MOST_STEADY_EFFORT * effort_msy)
    return np.where(found, effort, effort_msy)

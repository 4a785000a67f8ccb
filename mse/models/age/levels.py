"""Between a level of F, on the scale of FMSY, and the fishing of an age model's gears in one year.

With several gears a policy may change their mix, so two years count as equally fished if they would leave the same
spawning potential per recruit.

A *level* of F is the highest F at any age, or the mean over the model's `f_ages`. The *spawning potential ratio* (SPR)
is spawning biomass per recruit over its unfished value. `reference` is the dynamics that the reference points come
from, whose biology may differ from this year's. In a *stock-out* the fleet takes nearly all the biomass.
"""

from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Array
from mse.models.age.fishing import Fishing
from mse.models.age.year import STOCK_OUT, AgeOutcome

if TYPE_CHECKING:
    from mse.models.age.dynamics import AgeDynamics


def catch_at(dynamics: "AgeDynamics", state: Array, f: Array) -> Array:
    """Return the total catch that a level of F, held to the model's cap, takes from a state."""
    life = dynamics.life

    def catch_per_f(f_by_gear: Array) -> Array:
        fishing = Fishing(life, f_by_gear)
        return fishing.catch_per_f(fishing.path(state[: life.cells]))

    reference = dynamics.reference_dynamics
    highest = min(reference.highest_f, dynamics.model.max_f)
    f_by_gear = reference.by_gear(np.minimum(f, highest))
    if len(dynamics.gears) > 1 and not dynamics.gear_mix.is_fixed:
        # The gears will share this catch as in the base year, which on this stock needs another mix than at MSY.
        f_by_gear = reference.per_recruit.matching(f_by_gear, dynamics.baseline.shares, catch_per_f, state.shape[-1])
    return (f_by_gear * catch_per_f(f_by_gear)).sum(axis=0)


def f_ratio(dynamics: "AgeDynamics", outcome: AgeOutcome) -> Array:
    """Return a year's F over FMSY, which is 0 in a year with no catch.

    With several gears it is (1 - SPR) / (1 - SPR at MSY), where SPR is the spawning potential ratio. A stock-out counts
    as the F that would leave the share 1 - `STOCK_OUT` alive.
    """
    year = outcome.year
    reference = dynamics.reference_dynamics
    has_catch = outcome.catch.any(axis=0)
    if len(dynamics.gears) == 1:
        # This solves exp(-F - M) = 1 - STOCK_OUT, with the lowest M of any age.
        stock_out_f = -np.log(1 - STOCK_OUT) - dynamics.life.seasons[0].natural.min(axis=0)
        f = np.where(year.alive, reference.life.level(year.fishing.f), stock_out_f)
        return f * has_catch / dynamics.references.f_msy

    fishing = year.fishing
    # SPR must be on the same biology as the SPR at MSY with which it is compared.
    if reference is not dynamics:
        fishing = Fishing(reference.life, fishing.f, dynamics.gear_mix.max_f)
    # A stock-out has no F, so its survival is written in directly. Such a model has only one season.
    if not np.all(year.alive):
        fishing.survivals[0] = np.where(year.alive, fishing.survival(0), 1 - STOCK_OUT)
    potential_lost = np.where(has_catch, 1 - reference.per_recruit.spr(fishing), 0)
    return potential_lost / (1 - reference.equilibria.spr_at_msy)

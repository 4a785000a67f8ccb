"""The problems of an age model that show only once its keys are put together, and the cautions on it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import column
from mse._base.cautions import Caution
from mse.models.age.state import first_numbers

if TYPE_CHECKING:
    from mse.models.age.dynamics import AgeDynamics

_LEAST_SHARE_SELECTED = 0.75
"""If a gear can catch a smaller share of the biomass, it matters that its catch follows all of it."""


def problems(dynamics: "AgeDynamics", *, with_proxy: bool) -> list[str]:
    """Return the first reason why the stock cannot be simulated, if there is one. It starts with a key.

    A proxy for FMSY is checked only `with_proxy`, since that needs a sound base year.
    """
    problem = _structure_problem(dynamics) or _recruitment_problem(dynamics)
    if problem is None and with_proxy:
        problem = _proxy_problem(dynamics)
    return [] if problem is None else [problem]


def _structure_problem(dynamics: "AgeDynamics") -> str | None:
    """Return why the stock cannot spawn or be fished as the model says, or None if it can."""
    model = dynamics.model
    life = dynamics.life
    if not life.fecundity.any() or not dynamics.per_recruit.unfished_spawners_per_recruit.any():
        return "maturity is 0 at every age, so nothing spawns. Give the mature ages."
    if model.recruitment_lag == 0 and life.fecundity[life.first_ages].any():
        return "recruitment_lag is 0, but the first age is mature and would spawn itself. Use a lag of 1."
    if not life.selectivity.any(axis=1).all():
        return "selectivity has a row of zeros, so that gear can catch nothing. Remove the gear."
    if model.stock_out and not life.selectivity.all():
        return "stock_out needs every age to be open to every gear. Give selectivities above 0."
    if model.stock_out and (not life.baranov or model.resampled or model.catch_follows == "mortality"):
        return "stock_out is for a catch of q E B^alpha in one season, with no weights of its own. Remove it."
    return None


def _recruitment_problem(dynamics: "AgeDynamics") -> str | None:
    """Return why the stock would die out even without fishing, or None if it would not."""
    curve_name = dynamics.model.recruitment
    spawners_per_recruit = dynamics.per_recruit.unfished_spawners_per_recruit
    if curve_name == "survival" and spawners_per_recruit <= 1:
        return "fecundity must count the young, since survival recruitment lets only some of them live."
    if dynamics.curve.equilibrium(spawners_per_recruit).all():
        return None
    if curve_name == "hockey-stick":
        return "ssb_min is above the spawning biomass of the unfished stock, which would die out. Lower it."
    return "recruitment is too low for the stock to replace itself even without fishing. Check its keys."


def _proxy_problem(dynamics: "AgeDynamics") -> str | None:
    """Return why the model's own proxy for FMSY cannot serve, or None if it can or there is none."""
    model = dynamics.model
    if model.fmsy_spr is not None:
        equilibrium_at = dynamics.equilibria.equilibrium_function()
        # The lowest spawning potential ratio that can be reached, at the highest F that is searched.
        least = float(equilibrium_at(np.array([dynamics.per_recruit.highest_searched_f])).spr[0])
        if least >= model.fmsy_spr:
            return f"fmsy_spr is {model.fmsy_spr:g}, but no F leaves less than {least:.3g} of the potential. Raise it."
        if not dynamics.references.b_msy > 0:
            return f"fmsy_spr is {model.fmsy_spr:g}, but the stock dies out at that spawning potential. Raise it."
    elif model.fmsy is not None and not dynamics.references.b_msy > 0:
        return f"fmsy is {model.fmsy:g}, but the stock dies out at that F. Lower it."
    return None


def cautions(dynamics: "AgeDynamics") -> Iterator[Caution]:
    """Yield the cautions that only an age model has: on its catch rates, its assessment and its bycatch."""
    model = dynamics.model
    if "catch_follows" not in model.model_fields_set:
        yield from _catch_follows_total_biomass(dynamics)
    if model.assessment and model.assessment.mismatch:
        text = f"The model does not match its assessment. {model.assessment.mismatch}"
        yield Caution("mismatch with assessment", text)
    if model.bycatch:
        text = (
            f"The bycatch of {' and '.join(model.bycatch)} counts against the TAC, and is cut only by a TAC "
            "below it. If it would go on through a closure, the risks are higher than they are shown."
        )
        yield Caution("bycatch", text)


def _catch_follows_total_biomass(dynamics: "AgeDynamics") -> Iterator[Caution]:
    """Yield a caution if a gear's catch rate follows the whole initial biomass, much of which it cannot catch."""
    selectivity = dynamics.life.selectivity
    biomass = first_numbers(dynamics) * dynamics.life.weight
    # The share of the biomass that is open to each gear, with its selectivity scaled to a peak of 1.
    shares_selected = selectivity @ biomass / biomass.sum() / selectivity.max(axis=1, keepdims=True)
    # A gear whose catch does not depend on biomass needs no caution, so it counts as selecting everything.
    follows_biomass = column(dynamics.model.stock_elasticity) > 0
    shares_selected = np.where(follows_biomass, shares_selected, 1)[:, 0]
    if shares_selected.min() < _LEAST_SHARE_SELECTED:
        gear = "the gear" if len(dynamics.gears) == 1 else dynamics.gears[int(shares_selected.argmin())]
        text = (
            f"The catch of a unit of effort follows the total biomass, though {gear} can catch only "
            f"{shares_selected.min():.0%} of it, so fish that it cannot catch raise its catch. Set catch_follows to "
            '"vulnerable" to count only the rest, or to "total" if this is meant.'
        )
        yield Caution("catch follows total biomass", text)

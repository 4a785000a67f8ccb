"""The state of an age model: how it starts, and how it moves on a year.

A state is (rows, replicates), and its rows are, in order:

- the numbers in each cell, that is at each age of each group;
- with a `recruitment_lag` over 1, the spawning biomass of the lag - 1 years before, latest first;
- if the fish spawn late, the share of last year's potential spawners that escaped fishing until they spawned.

*Potential* spawners are the spawning biomass that a year's opening numbers would give without fishing. Fish *spawn
late* if some of the year's mortality comes before spawning. `ops.keep(name, value)` returns the value, which an
optimiser makes a variable to keep its expressions small.
"""

from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import TINY, Array, column
from mse.models.age.fishing import Fishing
from mse.models.age.year import AgeYear
from mse.numerics.ops import Ops

if TYPE_CHECKING:
    from mse.models.age.dynamics import AgeDynamics


def row_names(dynamics: "AgeDynamics") -> list[str]:
    """Return a name for each row of the state."""
    model = dynamics.model
    ages = range(model.first_age, model.first_age + dynamics.life.ages)
    names = []
    for group in model.groups or [""]:
        suffix = f", {group}" if group else ""
        names += [f"age {age}{suffix}" for age in ages]
    names += [f"spawning biomass {years} years before" for years in range(1, model.recruitment_lag)]
    if dynamics.life.spawns_late:
        names.append("share that escaped before spawning")
    return names


def first_numbers(dynamics: "AgeDynamics") -> Array:
    """Return the numbers that open the first year, as (cells, replicates): those given, or else the unfished stock."""
    model = dynamics.model
    life = dynamics.life
    # The numbers per recruit are by season, and the first season opens the year.
    unfished_per_recruit = dynamics.per_recruit.unfished.per_recruit()[0]
    given_by_group = [value for group in model.groups.values() for value in group.numbers or ()]
    if given_by_group:
        numbers = column(given_by_group)
    elif model.numbers is None:
        numbers = unfished_per_recruit * dynamics.curve.equilibrium(dynamics.per_recruit.unfished_spawners_per_recruit)
    else:
        # The groups share each age as they would if unfished.
        by_group = unfished_per_recruit.reshape(life.groups, life.ages, -1)
        shares = by_group / (by_group.sum(axis=0) + TINY)
        numbers = (column(model.numbers) * shares).reshape(life.cells, -1)
    return numbers * model.initial_scale


def opening_state(dynamics: "AgeDynamics", numbers: Array) -> Array:
    """Return the state that opens the first year with these numbers, which are (cells, replicates).

    The other rows look back before the first year. Past spawning biomass is the model's `past_spawning_biomass`, or
    else that of these numbers. The share that escaped fishing is that of these numbers under the base year's F, if it
    is known, and else 1.
    """
    model = dynamics.model
    spawners = dynamics.life.potential_spawners(numbers)
    share_escaped = None
    if dynamics.life.spawns_late:
        fishing = _fishing_before_the_start(dynamics)
        share_escaped = fishing.spawners(fishing.path(numbers)) / (spawners + TINY)
        spawners = spawners * share_escaped

    rows = [numbers * np.ones(spawners.shape)]
    for years_before in range(1, model.recruitment_lag):
        past_spawners = model.past_spawning_biomass[-years_before] if model.past_spawning_biomass else spawners
        rows.append(0 * spawners + past_spawners)  # This gives one number a value for each replicate.
    if share_escaped is not None:
        rows.append(share_escaped)
    return np.vstack(rows)


def _fishing_before_the_start(dynamics: "AgeDynamics") -> Fishing:
    """Return the fishing of the base year if its F is known without solving for it, and otherwise no fishing."""
    model = dynamics.model
    f_is_known = model.catch_follows == "mortality" and model.base_effort is not None
    effort = model.base_effort if f_is_known else 0.0
    f = column(model.q) * column(effort) * np.ones((len(model.gears), 1))
    return Fishing(dynamics.life, f, model.max_f)


def following_state(dynamics: "AgeDynamics", state: Array, year: AgeYear, noise: Array, ops: Ops) -> Array:
    """Return the state that follows a year's fishing: the survivors a year older, and recruits times the `noise`.

    The last age of each group is a plus group, and keeps its survivors. Recruits come by the stock-recruitment curve
    from the spawning biomass of `recruitment_lag` years before they join. The rows for past spawning biomass and for
    the share that escaped fishing are brought up to date too.
    """
    life = dynamics.life
    lag = dynamics.model.recruitment_lag
    survivors = year.fishing.survivors(year.numbers_by_season)

    # `empty_like` keeps the kind of array, which for an optimiser holds expressions and not floats.
    following = np.empty_like(survivors, shape=(len(state), survivors.shape[-1]), order="C")
    following[1 : life.cells] = survivors[:-1]
    following[life.first_ages] = 0.0  # That shift moved each group's plus group into the next group's first age.
    following[life.plus_groups] += survivors[life.plus_groups]

    if lag or life.spawns_late:
        spawned = year.fishing.spawners(year.numbers_by_season)
    if life.spawns_late:
        following[-1] = spawned / (life.potential_spawners(state) + TINY)
    # With no lag, recruits come from the spawners of the year that they join.
    parent_biomass = ops.keep("spawning_biomass", spawned if lag else dynamics.model.spawning_biomass(following))
    if lag > 1:
        # This year's spawners join the queue of past years, and the oldest in it give the recruits.
        latest_row = life.cells
        oldest_row = life.cells + lag - 2
        following[latest_row] = parent_biomass
        following[latest_row + 1 : oldest_row + 1] = state[latest_row:oldest_row]
        parent_biomass = state[oldest_row]
    following[life.first_ages] = life.recruit_shares * (dynamics.curve.recruits(parent_biomass, ops) * noise)
    return following

"""The F that takes a catch.

Each gear's F is its catch over the biomass open to it, or else its own ceiling. More F for one gear leaves less open to
every gear, so there is one such fixed point, and a larger quota for one gear can only raise every gear's F.

A quick method is tried first: `Baranov`'s where it applies, and otherwise repeated substitution. The replicates that it
leaves unsolved, which are near a ceiling, go on to a Newton's method that allows for ceilings.

The *intensity* of fishing is F by gear or, for a total catch, one multiple of a mix of F. Numbers are (cells,
replicates), where a *cell* is one age of one group. `max_f` caps the F of all gears together on any age.
"""

from collections.abc import Callable

import numpy as np

from mse._base.arrays import TINY, Array
from mse.models.age.fishing import Fishing
from mse.models.age.life import Life
from mse.numerics.roots import held_fixed_point, settle

_SUBSTITUTIONS = 12
"""A replicate that has not settled after so many is near a ceiling, and goes on to Newton's method."""
_TOLERANCE = 1e-10
"""The relative change in F at which substitution stops."""
_FIRST_GUESS = 0.1
"""A light F, from which substitution starts."""


def fishing_for(
    wanted: Array,
    life: Life,
    numbers: Array,
    max_f: float,
    highest: Array,
    to_gears: Callable[[Array, Array], Array] | None,
) -> Array:
    """Return the intensity of fishing, at most `highest`, that takes the wanted catch from these numbers by cell.

    The catch and the intensity, which is F, are (gears, replicates). With `to_gears` they are a single row instead: a
    total catch, and a multiple of a mix of F. `to_gears(multiple, replicates)` gives F by gear in those replicates.
    """
    replicate_count = max(wanted.shape[-1], numbers.shape[-1])
    wanted = _for_each_replicate(wanted, replicate_count)
    numbers = _for_each_replicate(numbers, replicate_count)
    all_replicates = np.arange(replicate_count)

    def intensity_needed(intensity: Array, replicates: Array) -> Array:
        """Return the intensity that would take the catch, if the biomass open to it stayed as it is at this one."""
        is_whole_batch = replicates is all_replicates
        columns = slice(None) if is_whole_batch else replicates
        f = intensity if to_gears is None else to_gears(intensity, replicates)
        fishing = Fishing(life if is_whole_batch else life.of_replicates(replicates), f, max_f)
        numbers_by_season = fishing.path(numbers[:, columns])
        if to_gears is None:
            return wanted[:, columns] / fishing.catch_per_f(numbers_by_season)
        catch_per_multiple = fishing.catch(numbers_by_season).sum(axis=0) / (intensity + TINY)
        return wanted[:, columns] / (catch_per_multiple + TINY)

    if life.baranov and to_gears is None and wanted.max() < np.inf:
        season = life.seasons[0]
        intensity, unsolved = life.baranov.solve(wanted, numbers * season.weight, season.natural, max_f)
        # Baranov's solver knows only `max_f`, so a replicate in which a gear passes `highest` is still unsolved.
        if intensity.max() > highest.min():
            unsolved |= (intensity > highest).any(axis=0)
    else:
        intensity, unsolved = settle(
            lambda intensity: np.minimum(intensity_needed(intensity, all_replicates), highest),
            np.minimum(highest, _FIRST_GUESS) * (wanted > 0),
            tolerance=_TOLERANCE,
            iterations=_SUBSTITUTIONS,
        )
        intensity = np.minimum(intensity, highest)

    unsolved_positions = np.flatnonzero(unsolved)
    if unsolved_positions.size:
        ceiling = np.broadcast_to(highest, intensity.shape)[:, unsolved_positions]
        so_far = intensity[:, unsolved_positions]
        # A replicate that was given up has an intensity of 0, and starts again from its ceiling.
        start = np.where(so_far > 0, np.minimum(so_far, ceiling), ceiling)
        found = held_fixed_point(
            lambda trial, columns: intensity_needed(trial, unsolved_positions[columns]), start, ceiling
        )
        intensity[:, unsolved_positions] = np.minimum(found, ceiling) * (wanted[:, unsolved_positions] > 0)
    return intensity


def _for_each_replicate(values: Array, size: int) -> Array:
    """Return an array with `size` columns, repeating its one column if need be."""
    return values if values.shape[-1] == size else np.repeat(values, size, axis=-1)

"""The F that takes a catch.

Each gear's F is its catch over the biomass open to it, or else its own ceiling. More F for one gear leaves less open to
every gear, so there is one such fixed point, and a larger quota for one gear can only raise every gear's F.
"""

from collections.abc import Callable

import numpy as np

from mse._base.arrays import TINY, Array
from mse.models.age.fishing import Fishing
from mse.models.age.life import Life
from mse.numerics.roots import held_fixed_point, settle

_TRIES = 12
"""Substitutions, after which a replicate is near a ceiling and goes on to Newton's method."""


def fishing_for(
    wanted: Array, life: Life, numbers: Array, max_f: float, top: Array, mix: Callable[[Array, Array], Array] | None
) -> Array:
    """F by gear, each at most its `top`. With a `mix`, the catch is a total, and the answer is the mix's multiple.

    `mix` gives F by gear from that multiple, for the replicates that it is told of.
    """
    everyone = np.arange(size := max(wanted.shape[-1], numbers.shape[-1]))
    wanted, numbers = (v if v.shape[-1] == size else np.repeat(v, size, axis=-1) for v in (wanted, numbers))

    def needed(x: Array, rows: Array) -> Array:
        some = (life, numbers, wanted) if rows is everyone else (life.some(rows), numbers[:, rows], wanted[:, rows])
        fishing = Fishing(some[0], x if mix is None else mix(x, rows), max_f)
        available = fishing.available(fishing.path(some[1]))
        return some[2] / (available if mix is None else (fishing.f * available).sum(axis=0) / (x + TINY) + TINY)

    if life.baranov and mix is None and wanted.max() < np.inf:
        season = life.seasons[0]
        x, hard = life.baranov.solve(wanted, numbers * season.weight, season.natural, max_f)
        hard |= x.max() > top.min() and (x > top).any(axis=0)
    else:
        start = np.minimum(top, 0.1) * (wanted > 0)
        x, hard = settle(lambda x: np.minimum(needed(x, everyone), top), start, tolerance=1e-10, iterations=_TRIES)
        x = np.minimum(x, top)
    if (rows := np.flatnonzero(hard)).size:
        top = np.broadcast_to(top, x.shape)[:, rows]
        start = np.where(x[:, rows] > 0, np.minimum(x[:, rows], top), top)
        found = held_fixed_point(lambda x, at: needed(x, rows[at]), start, top)
        x[:, rows] = np.minimum(found, top) * (wanted[:, rows] > 0)
    return x

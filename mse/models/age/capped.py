"""The catch equation where the cap on F binds.

No gear exerts more than the cap on any age. Where the gears together would, that age suffers just the cap, and they
share its catch in proportion to what each exerts. So a gear that cannot find its fish holds back no other, and one
gear's larger quota can only raise every gear's F.
"""

import numpy as np

from mse._base.arrays import TINY, Array
from mse._base.errors import RunError
from mse.numerics.ops import NumpyOps, Ops

_ERROR = 1e-12
"""The relative error in a catch that may be left."""


def catch(selectivity: Array, f: Array, biomass: Array, natural: Array, cap: float, ops: Ops) -> Array:
    """By gear, when the gears exert `f`."""
    return f * (selectivity @ _open(selectivity.T @ f + TINY, biomass, natural, cap, ops))


def _open(exerted: Array, biomass: Array, natural: Array, cap: float, ops: Ops) -> Array:
    """At each age, the catch for each unit of F that is exerted."""
    suffered = ops.minimum(exerted, cap)
    return ops.exprel(-natural - suffered) * biomass * (suffered / exerted)


def solve(selectivity: Array, wanted: Array, biomass: Array, natural: Array, cap: float) -> tuple[Array, Array]:
    """The F that each gear exerts, and whether it takes its catch.

    Each gear's F is its catch over the biomass open to it, or else the cap. Newton's method finds that fixed point on a
    log scale, and halves any step that leaves it further off.
    """
    gears, top = len(selectivity), np.log(cap / selectivity.max(axis=1, keepdims=True))
    pairs = (selectivity[:, None] * selectivity[None]).reshape(gears * gears, -1)
    log_wanted = np.log(wanted + 1e-290)

    def towards(log_f: Array) -> tuple[Array, Array, Array]:
        """The gap to the F that each gear would then choose, Newton's step, and whether that F is under the cap."""
        f = np.exp(log_f)
        exerted = selectivity.T @ f + TINY
        mean, z = _open(exerted, biomass, natural, cap, NumpyOps()), natural + exerted
        fall = np.where(exerted < cap, (mean - np.exp(-z) * biomass) / z, mean / exerted)  # Of that, with more F.
        available = selectivity @ mean + TINY
        needed = log_wanted - np.log(available)
        gap, free = np.minimum(needed, top) - log_f, needed <= top
        # Where every age is at the cap the Jacobian is singular, so the coupling is eased by a hair.
        coupling = (pairs @ fall).reshape(gears, gears, -1) * f * (free * (1 - 1e-9) / available)[:, None]
        step = np.linalg.solve(np.eye(gears) - coupling.transpose(2, 0, 1), gap.T[..., None])[..., 0].T
        return gap, step, free

    log_f = top + np.zeros(wanted.shape)
    log_f += towards(log_f)[0]
    gap, step, free = towards(log_f)
    reach = np.ones(wanted.shape[-1])
    for _ in range(500):
        size = np.abs(gap).max(axis=0)
        if not (moving := size > _ERROR).any():
            return np.exp(log_f) * (wanted > 0), free | (wanted == 0)
        # The plain step to the chosen F never widens the gap, so it is what remains of a step that is cut short.
        extra = step - gap
        extra *= np.minimum(1, reach / (np.abs(extra).max(axis=0) + TINY))
        trial = np.minimum(log_f + gap + extra, top)
        found = towards(trial)
        better = moving & (np.abs(found[0]).max(axis=0) <= size * (1 + 1e-6))
        reach = np.where(better, np.minimum(2 * reach, 2), np.abs(extra).max(axis=0) / 4)
        log_f, gap, step, free = (
            np.where(better, new, old) for new, old in zip((trial, *found), (log_f, gap, step, free), strict=True)
        )
    raise RunError("the fishing mortality that takes the catch could not be found")

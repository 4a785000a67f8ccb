"""Random numbers by key, so that a replicate's draws depend on nothing but the seed and its own number.

Each purpose, source of noise and block of replicates has a generator of its own, spawned from the seed by NumPy's
`SeedSequence`. Errors are lognormal, and their logs follow a first-order autoregression, AR(1).
"""

import hashlib
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array, Numbers
from mse.models.variation import mean_over_median

STREAM_WIDTH = 256
"""Replicates that share one generator. Changing it would change every result."""


def _key(text: str) -> int:
    """Return a 32-bit number for a name, which unlike Python's `hash` is the same in every process."""
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4], "big")


@dataclass(frozen=True)
class Streams:
    """The standard draws of the replicates from `start` up to `stop`. Every model and rule meets the same ones."""

    seed: int
    purpose: str
    start: int
    stop: int

    def normal(self, source: str, rows: int) -> Array:
        """Return standard normal draws of (rows, replicates). Asking for more rows leaves the first as they were."""
        first_block = self.start // STREAM_WIDTH
        last_block = (self.stop - 1) // STREAM_WIDTH
        blocks = []
        for block in range(first_block, last_block + 1):
            sequence = np.random.SeedSequence(self.seed, spawn_key=(_key(self.purpose), _key(source), block))
            blocks.append(np.random.default_rng(sequence).standard_normal((rows, STREAM_WIDTH)))
        offset = first_block * STREAM_WIDTH
        return np.hstack(blocks)[:, self.start - offset : self.stop - offset]

    def around_start(self, source: str, past: int, projected: int) -> Array:
        """Return draws for so many `past` years and then so many `projected` ones, as (years, replicates).

        Both are drawn outwards from the start, so a year's draw does not depend on how many years there are.
        """
        backwards = self.normal(f"past {source}", past)
        return np.vstack([backwards[::-1], self.normal(source, projected)])


def autocorrelated(normal: Array, autocorrelation: Numbers, *, origin: int = 0, before: Numbers | None = None) -> Array:
    """Return a stationary AR(1) series with the spread of these draws, grown both ways from the row `origin`.

    If `before` is given, the series goes on from that known value in the row before the first, and only tends to be
    stationary.
    """
    series = normal.copy()
    if np.any(autocorrelation):
        fresh = np.sqrt(1 - autocorrelation**2)
        if before is not None:
            series[0] = autocorrelation * before + fresh * series[0]
        for row in range(origin + 1, len(series)):
            series[row] = autocorrelation * series[row - 1] + fresh * series[row]
        for row in reversed(range(origin)):
            series[row] = autocorrelation * series[row + 1] + fresh * series[row]
    return series


def lognormal(
    normal: Array,
    sd: Numbers,
    autocorrelation: Numbers = 0.0,
    *,
    origin: int = 0,
    mean_one: bool = True,
    cut: float | None = None,
    before: Numbers | None = None,
) -> Array:
    """Return multipliers whose logs are `autocorrelated`, and held within any `cut`, in standard deviations."""
    logs = autocorrelated(sd * normal, autocorrelation, origin=origin, before=before)
    if cut is not None:
        np.clip(logs, -cut * sd, cut * sd, out=logs)
        if mean_one:
            logs -= np.log(mean_over_median(sd, cut))
    elif mean_one:
        logs -= sd * sd / 2
    return np.exp(logs, out=logs)

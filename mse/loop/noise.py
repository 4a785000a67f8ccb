"""Random numbers by key, so that a replicate's replicate depends on nothing but the seed and its own number."""

import hashlib
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array, Numbers
from mse.models.variation import mean_over_median

STREAM_WIDTH = 256
"""Replicates that share one generator. Changing it would change every result."""


def _key(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4], "big")


@dataclass(frozen=True)
class Streams:
    """The standard draws of the replicates from `start` up to `stop`. Every model and rule meets the same ones."""

    seed: int
    purpose: str
    start: int
    stop: int

    def normal(self, source: str, rows: int) -> Array:
        """Draws of the shape (rows, replicates). Asking for more rows leaves the first ones as they were."""
        first, last = self.start // STREAM_WIDTH, (self.stop - 1) // STREAM_WIDTH
        parts = []
        for block in range(first, last + 1):
            sequence = np.random.SeedSequence(self.seed, spawn_key=(_key(self.purpose), _key(source), block))
            parts.append(np.random.default_rng(sequence).standard_normal((rows, STREAM_WIDTH)))
        offset = first * STREAM_WIDTH
        return np.hstack(parts)[:, self.start - offset : self.stop - offset]

    def around_start(self, source: str, past: int, replicate: int) -> Array:
        """Draws for years before and from the start. The replicate's do not depend on the length of the past."""
        return np.vstack([self.normal(f"past {source}", past)[::-1], self.normal(source, replicate)])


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

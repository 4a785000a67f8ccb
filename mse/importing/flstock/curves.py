"""Three stock-recruitment curves, fitted and bootstrapped as ICES's EqSim does (the R package msy).

The errors are lognormal, so a curve is the median of recruitment. Each array has a value for each sample of the pairs.
"""

from dataclasses import dataclass, fields

import numpy as np

from mse._base.arrays import Array
from mse.numerics.roots import maximise

NAMES = {1: "segmented", 2: "Beverton-Holt", 3: "Ricker"}
"""By the age model's `curve_number`."""
SAMPLES = 1000
_SEED = 1
_HALF_SATURATIONS = np.linspace(-7, 7, 29)
"""Beverton-Holt's log b, for spawning biomass in units of its mean. At the ends the curve is straight, or flat."""

# Pairs that lie on a straight line do not say where recruitment levels off, and a free fit may then put that a
# thousand times beyond them. So no curve may ever give over twice the recruits that it gives at the largest stock
# seen, S. That sets a least value for b S.
_LEAST_BEVERTON_HOLT_BEND = 1.0
"""The plateau over the recruits at S is 1 + 1/(b S)."""
_LEAST_RICKER_BEND = 0.232
"""The peak over the recruits at S is exp(b S - 1)/(b S)."""


@dataclass(frozen=True)
class Fits:
    number: Array
    a: Array
    b: Array
    sd: Array
    """Of the log residuals. It is infinite where the fit ended on a bound, and so is no answer."""

    def take(self, which: Array | slice) -> "Fits":
        return Fits(*(getattr(self, each.name)[which] for each in fields(self)))

    def log_recruits(self, ssb: Array) -> Array:
        """As (years, samples)."""
        ssb = ssb[:, None]
        shapes = np.log(np.minimum(ssb, self.b)), np.log(ssb / (1 + self.b * ssb)), np.log(ssb) - self.b * ssb
        return np.log(self.a) + np.choose(self.number - 1, shapes)

    def autocorrelation(self, ssb: Array, recruits: Array) -> Array:
        """Of each curve's residuals from the real pairs, in their order."""
        residuals = np.log(recruits)[:, None] - self.log_recruits(ssb)
        before, after = (part - part.mean(axis=0) for part in (residuals[:-1], residuals[1:]))
        return (before * after).sum(axis=0) / (np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0)) + 1e-12)


def fit_each(ssb: Array, recruits: Array) -> list[Fits]:
    """Fit the three curves to pairs as (years, samples). Each must bend near the largest stock in any sample."""
    survival = np.log(recruits / ssb)
    largest = float(ssb.max())
    return [
        _segmented(ssb, survival),
        _beverton_holt(ssb, survival, least_b=_LEAST_BEVERTON_HOLT_BEND / largest),
        _ricker(ssb, survival, least_b=_LEAST_RICKER_BEND / largest),
    ]


def best(fits: list[Fits], unfished_per_recruit: float) -> Fits:
    """In each sample, the closest curve on which an unfished stock replaces itself. If none, `sd` is infinite."""
    sds = np.array([np.where(fit.a * unfished_per_recruit > 1.01, fit.sd, np.inf) for fit in fits])
    chosen = sds.argmin(axis=0)
    a, b = (np.choose(chosen, [getattr(fit, key) for fit in fits]) for key in ("a", "b"))
    return Fits(chosen + 1, a, b, sds.min(axis=0))


def bootstrap(ssb: Array, recruits: Array, unfished_per_recruit: float) -> tuple[Fits, float]:
    """The best curve of each resampling of the pairs, and the share of resamplings that had none and were replaced."""
    rng, found, tried = np.random.default_rng(_SEED), list[Fits](), 0
    while sum(np.isfinite(each.sd).sum() for each in found) < SAMPLES and tried < 20 * SAMPLES:
        picks = rng.integers(len(ssb), size=(len(ssb), SAMPLES))
        found.append(best(fit_each(ssb[picks], recruits[picks]), unfished_per_recruit))
        tried += SAMPLES
    every = Fits(*(np.concatenate([getattr(each, key.name) for each in found]) for key in fields(Fits)))
    usable = np.isfinite(every.sd)
    return every.take(np.flatnonzero(usable)[:SAMPLES]), float(1 - usable.mean())


def _fits(number: int, log_a: Array, b: Array, usable: Array | bool) -> Fits:
    """`log_a` is what each pair alone would make it, at that b."""
    a = np.exp(np.clip(log_a.mean(axis=0), -300, 300))
    return Fits(np.full(len(b), number), a, b, np.where(usable, log_a.std(axis=0), np.inf))


def _segmented(ssb: Array, survival: Array) -> Fits:
    """The break lies within the spawning biomass that was seen. Between two neighbours, its best place is exact."""
    order = ssb.argsort(axis=0)
    x, survival = (np.take_along_axis(values, order, axis=0) for values in (np.log(ssb), survival))
    least, place = np.full(x.shape[1], np.inf), x[0]
    for below in range(1, len(x)):
        trial = np.clip((x + survival)[below:].mean(axis=0) - survival[:below].mean(axis=0), x[below - 1], x[below])
        spread = (survival + np.maximum(x - trial, 0)).var(axis=0)
        least, place = np.minimum(spread, least), np.where(spread < least, trial, place)
    return _fits(1, survival + np.maximum(x - place, 0), np.exp(place), True)


def _beverton_holt(ssb: Array, survival: Array, least_b: float) -> Fits:
    """Search for b on a grid, and then between its neighbours there. A flat or too straight fit is no answer."""
    mean = ssb.mean(axis=0)
    grid = _HALF_SATURATIONS

    def log_a(log_b: Array) -> Array:
        return survival + np.log1p(np.exp(log_b) / mean * ssb)

    nearest = np.argmin([log_a(value).var(axis=0) for value in grid], axis=0)
    low = grid[np.maximum(nearest - 1, 0)]
    high = grid[np.minimum(nearest + 1, len(grid) - 1)]
    log_b = maximise(lambda value: -log_a(value).var(axis=0), low, high, steps=30)
    b = np.exp(log_b) / mean
    flat = log_b > grid[-1] - 1e-3
    return _fits(2, log_a(log_b), b, ~flat & (b >= least_b))


def _ricker(ssb: Array, survival: Array, least_b: float) -> Fits:
    """Fit a straight line through log survival. One that falls too slowly is no answer."""
    centred = ssb / ssb.mean(axis=0) - 1
    fall = -(centred * survival).sum(axis=0) / ((centred**2).sum(axis=0) + 1e-12)
    b = fall / ssb.mean(axis=0)
    return _fits(3, survival + b * ssb, b, b >= least_b)
